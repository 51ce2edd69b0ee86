"""What this process may use of the machine."""

import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import psutil
from threadpoolctl import ThreadpoolController

_ROOT = Path("/")
_WORTH_A_THREAD = 1e7  # flops
MPI_RANKS = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")  # a launcher sets one of these
# For every cvxpy solve. A forked child would wait for ever on the threads of its parent's solver.
CLARABEL = {"solver": "CLARABEL", "max_threads": 1}
_THREAD_VARIABLES = "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"
_THREADS: ContextVar[int | None] = ContextVar("threads", default=None)


def memory() -> int:
    """In bytes: the least of the machine's, a container's or job's, and what `ulimit` leaves."""
    return min([psutil.virtual_memory().total, *_control_groups_limits(), *_left_by_ulimit()])


def _left_by_ulimit() -> list[int]:
    """Under -v and -d, which also count what the libraries have reserved and never use."""
    if not hasattr(psutil.Process, "rlimit"):  # only Linux and FreeBSD enforce them
        return []
    process = psutil.Process()
    used = process.memory_info()
    limits = [
        (process.rlimit(psutil.RLIMIT_AS)[0], used.vms),
        (process.rlimit(psutil.RLIMIT_DATA)[0], used.data),
    ]
    return [max(limit - taken, 0) for limit, taken in limits if limit != psutil.RLIM_INFINITY]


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
    """For compiled loops: one a core, or the least of the limits that the user has set."""
    if (fixed := _THREADS.get()) is not None:
        return fixed
    if any(name in os.environ for name in MPI_RANKS):
        return 1
    stated = [os.environ.get(name, "").split(",")[0].strip() for name in _THREAD_VARIABLES]
    limits = [int(each) for each in stated if each.isdecimal()]
    for kind in ("blas", "openmp"):  # `threadpool_limits` sets all; some are built with one thread
        pools = _pools().select(user_api=kind).lib_controllers
        limits.append(max((pool.num_threads or 0 for pool in pools), default=0))
    if numba := sys.modules.get("numba"):
        with suppress(ValueError):  # numba has no threads yet, and asking would start them
            numba.threading_layer()
            limits.append(numba.get_num_threads())
    return min(filter(None, [_cores(), *limits]))


@contextmanager
def one_blas_thread(crowded: bool) -> Iterator[None]:
    """Compiled loops keep their threads, unless other processes have `crowded` the cores."""
    token = _THREADS.set(1 if crowded else threads())
    try:
        with _pools().limit(limits=1):
            yield
    finally:
        _THREADS.reset(token)


@cache
def _pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 - a controller sees only the libraries that are loaded

    return ThreadpoolController()


@cache
def _cores() -> int:
    from joblib import cpu_count  # which knows a container's share

    return int(cpu_count())


class _Crew:
    """Threads that are counted and started when work first needs them."""

    def __init__(self) -> None:
        self.process = os.getpid()  # a forked child has none of its parent's threads
        self.pool: ThreadPoolExecutor | None = None

    @cached_property
    def size(self) -> int:
        return threads()

    def share(self, ends: list[int], work: Callable[[int, int], Any]) -> None:
        if self.pool is None:
            self.pool = ThreadPoolExecutor(self.size - 1)
        others = self.pool.map(work, ends[1:-1], ends[2:])
        work(0, ends[1])
        list(others)

    def dismiss(self) -> None:
        self.process = -1  # a copied context may still hold it
        if self.pool is not None:
            self.pool.shutdown()


_CREW: ContextVar[_Crew | None] = ContextVar("crew", default=None)


@contextmanager
def kept_threads() -> Iterator[_Crew]:
    """Within it, all calls of `in_parts` use the same threads. None of them outlives it."""
    if (crew := _CREW.get()) is not None and crew.process == os.getpid():
        yield crew
        return
    token = _CREW.set(crew := _Crew())
    try:
        yield crew
    finally:
        _CREW.reset(token)
        crew.dismiss()


def in_parts(count: int, flops: float, work: Callable[[int, int], Any]) -> None:
    """`work(first, last)` over `count` agents, on several threads if there is enough of it."""
    if (parts := min(count, int(flops / _WORTH_A_THREAD))) > 1:
        with kept_threads() as crew:
            if (parts := min(parts, crew.size)) > 1:
                crew.share([count * k // parts for k in range(parts + 1)], work)
                return
    work(0, count)
