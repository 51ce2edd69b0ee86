"""Independent jobs on several processes, with results that do not depend on how many."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from joblib import Parallel, delayed
from threadpoolctl import ThreadpoolController
from tqdm.auto import tqdm

from workbench.common.checks import whole
from workbench.common.machine import ONE_THREAD


def each(function: Callable[[Any], Any], items: Sequence[Any], jobs: int, label: str) -> list[Any]:
    """`function` of every item, in order, with a progress bar if it takes long."""
    count = min(whole("jobs", jobs, 1), len(items) or 1)
    workers = Parallel(count, return_as="generator")
    results = workers(delayed(_on_one_thread)(function, item, count > 1) for item in items)
    return list(tqdm(results, label, len(items), delay=3, leave=False))


def _on_one_thread(function: Callable[[Any], Any], item: Any, crowded: bool = False) -> Any:
    with _blas().limit(limits=1):  # BLAS rounds differently with more
        token = ONE_THREAD.set(crowded or ONE_THREAD.get())
        try:
            return function(item)
        finally:
            ONE_THREAD.reset(token)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()
