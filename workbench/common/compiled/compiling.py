"""numba's compiler: at a kernel's first use, with a cache where one can be written.

A cache is renewed when its kernel's own file changes, and not when that of a `part` does.
"""

from collections.abc import Callable
from functools import cache, wraps
from time import perf_counter
from typing import Any

from numba import njit, types

# What a kernel reads, by the number of axes. Stating them spares a second, writable version.
FLAT, ROWS, STACK = (types.Array(types.float64, n, "C", readonly=True) for n in (1, 2, 3))
INDICES = types.Array(types.intp, 1, "C", readonly=True)
MASK = types.Array(types.boolean, 1, "C", readonly=True)
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}
_compiling = 0.0  # seconds so far


def clock() -> float:
    """Seconds, which stand still while a kernel is compiled or loaded: that is no method's cost."""
    return perf_counter() - _compiling


def compiled(*arguments: Any, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """A kernel that takes these types of arguments, and raises a TypeError for others."""

    def define(function: Callable[..., Any]) -> Any:
        @cache
        def ready() -> Any:
            global _compiling
            began = clock()
            try:
                kernel = njit(arguments, cache=True, **_OPTIONS | options)(function)
            except (RuntimeError, OSError):  # there is no folder to write to
                kernel = njit(arguments, **_OPTIONS | options)(function)
            _compiling = perf_counter() - began
            return kernel

        return wraps(function)(lambda *given: ready()(*given))

    return define


def part(function: Callable[..., Any]) -> Any:
    """A function that only kernels call, and that is compiled into them."""
    return njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
