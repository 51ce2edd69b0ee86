"""Lets a large run use its freed arrays' memory again, without asking the system for it anew.

glibc hands a freed block of over 32 MB straight back, and the system must clear every page before
the next step can write there. With a million agents that is a third of a step's time or more.
"""

import ctypes
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager

_LARGE = 2**23  # bytes of the iterates, from which some of a step's arrays are such blocks
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _MMAP_MAX = -1, -3, -4  # mallopt's numbers for its settings
_KEEPING = {_MMAP_MAX: 0, _TRIM_THRESHOLD: -1}
# The settings cannot be read. These are what glibc moves to by itself as it frees large blocks.
_USUAL = {_MMAP_MAX: 65536, _MMAP_THRESHOLD: 2**25, _TRIM_THRESHOLD: 2**26}


def _is_plain_glibc() -> bool:
    """Whether that is the C library, and the user has not given it settings of their own."""
    tuned = any(name.startswith(("MALLOC_", "GLIBC_TUNABLES")) for name in os.environ)
    return not tuned and platform.libc_ver()[0] == "glibc"


@contextmanager
def kept_memory(size: int) -> Iterator[None]:
    """For a run whose iterates have `size` bytes. At its end the memory goes back to the system."""
    if size < _LARGE or not _is_plain_glibc():
        yield
        return
    libc = ctypes.CDLL(None)
    try:
        for setting in _KEEPING.items():
            libc.mallopt(*setting)
        yield
    finally:
        for setting in _USUAL.items():
            libc.mallopt(*setting)
        libc.malloc_trim(0)
