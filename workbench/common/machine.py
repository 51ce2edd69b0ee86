"""What this process may use of the machine."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

import psutil

_ROOT = Path("/")
_WORTH_A_THREAD = 1e7  # flops
MPI_RANKS = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")  # a launcher sets one of these
ONE_THREAD = ContextVar("one thread", default=False)  # while other processes have the other cores


def memory() -> int:
    """In bytes: the machine's, or the limit of a container or a cluster's job if that is less."""
    return min([psutil.virtual_memory().total, *_control_groups_limits()])


def _control_groups_limits() -> list[int]:
    """Those of this process's group and the groups above it, in versions 1 and 2."""
    groups = _ROOT / "sys/fs/cgroup"
    places = [(groups, "", "memory.max"), (groups / "memory", "", "memory.limit_in_bytes")]
    for line in _text(_ROOT / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            top, _, file = places[bool(controllers)]
            own = Path(path.lstrip("/"))
            places += [(top, str(folder), file) for folder in (own, *own.parents)]
    limits = [_text(Path(*place)).strip() for place in places]
    return [int(limit) for limit in limits if limit.isdigit()]


def _text(file: Path) -> str:
    try:
        return file.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""


def threads() -> int:
    """For compiled loops: one a core, unless OMP_NUM_THREADS says, or MPI has the cores."""
    if ONE_THREAD.get() or any(name in os.environ for name in MPI_RANKS):
        return 1
    stated = os.environ.get("OMP_NUM_THREADS", "")
    return int(stated) if stated.isdecimal() and int(stated) else _cores()


@cache
def _cores() -> int:
    from joblib import cpu_count  # which knows a container's share

    return int(cpu_count())


def in_parts(count: int, flops: float, work: Callable[[int, int], Any]) -> None:
    """`work(first, last)` over `count` agents, on several threads if there is enough of it."""
    parts = min(threads(), count, int(flops / _WORTH_A_THREAD)) if flops > _WORTH_A_THREAD else 1
    if parts == 1:
        work(0, count)
        return
    ends = [count * k // parts for k in range(parts + 1)]
    with ThreadPoolExecutor(parts - 1) as pool:
        others = pool.map(work, ends[1:-1], ends[2:])
        work(0, ends[1])
        list(others)
