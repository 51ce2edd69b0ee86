"""Work in parts, on threads that a run keeps."""

import threading

import numpy as np
import pytest

from workbench.common import machine
from workbench.common.compiled.products import apply


@pytest.fixture(autouse=True)
def two_threads(monkeypatch):
    monkeypatch.setattr(machine, "threads", lambda: 2)


def test_one_thread_serves_every_call_and_ends_with_the_block():
    done = []
    with machine.kept_threads():
        for _ in range(3):
            machine.in_parts(5, 1e12, lambda *ends: done.append((ends, threading.current_thread())))
    assert sorted(ends for ends, _ in done) == [(0, 2)] * 3 + [(2, 5)] * 3
    (other,) = {thread for _, thread in done} - {threading.current_thread()}
    assert not other.is_alive()


def test_an_error_on_another_thread_reaches_the_caller():
    with machine.kept_threads(), pytest.raises(ZeroDivisionError):
        machine.in_parts(2, 1e12, lambda first, _: 1 / (first - 1))


def test_a_large_product_in_parts():
    rng = np.random.default_rng(0)
    matrices, vectors = rng.normal(size=(5, 400, 600)), rng.normal(size=(5, 600))
    expected = np.einsum("nij,nj->ni", matrices, vectors)
    np.testing.assert_allclose(apply(matrices, vectors), expected, atol=1e-11)
