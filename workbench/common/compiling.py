"""numba's compiler, with a cache where one can be written."""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(*signature: Any, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """As `njit(cache=True)`, but an install with no folder to write to compiles anew each time."""

    def compile_(function: Callable[..., Any]) -> Any:
        try:
            return njit(*signature, cache=True, **options)(function)
        except (RuntimeError, OSError):
            return njit(*signature, **options)(function)

    return compile_
