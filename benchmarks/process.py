"""A case in a process of its own, so that its peak memory is its own."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np


def peak() -> float:
    """MB, of the whole process. Linux only; getrusage would count the parent's too."""
    status = Path("/proc/self/status")
    return (
        float(status.read_text().split("VmHWM:")[1].split()[0]) * 1.024e-3
        if status.exists()
        else np.nan
    )


def alone(case: Callable[..., Any], *arguments: Any) -> Any:
    """What `case` returns in a new process."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(case, *arguments).result()
