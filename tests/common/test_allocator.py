import os
import platform

import numpy as np
import psutil
import pytest

from workbench.common.allocator import kept_memory


def left_by_a_freed_array():
    before = psutil.Process().memory_info().rss
    np.ones(25_000_000)
    return (psutil.Process().memory_info().rss - before) / 200e6


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="it sets glibc's allocator")
def test_freed_memory_is_kept_only_during_a_large_run(monkeypatch):
    for name in [name for name in os.environ if name.startswith(("MALLOC_", "GLIBC_"))]:
        monkeypatch.delenv(name)
    with kept_memory(10**8):
        pass  # which hands back what earlier tests have freed
    before = psutil.Process().memory_info().rss
    with kept_memory(10**8):
        assert left_by_a_freed_array() > 0.5
    assert psutil.Process().memory_info().rss - before < 50e6
    with kept_memory(1000):
        assert left_by_a_freed_array() < 0.5
    monkeypatch.setenv("MALLOC_TOP_PAD_", "0")
    with kept_memory(10**8):
        assert left_by_a_freed_array() < 0.5
