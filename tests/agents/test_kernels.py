"""Compiled code against NumPy."""

import numpy as np
import pytest

import workbench as wb
from tests.instances import irregular, shards, small
from workbench.agents import kernels, neighbourhood
from workbench.common import machine
from workbench.engine.simulation import all_agents


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("dimension", [1, 3, 9, 22])
def test_logistic_derivatives(dimension, threads, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", str(threads))
    monkeypatch.setattr(machine, "_WORTH_A_THREAD", 100)
    loss = wb.Logistic(*shards((700, 611, 0, 5, 256, 257, 699), dimension), l2=0.3, mean=True)
    x = np.random.default_rng(1).normal(size=(7, dimension)) * [[1], [900], *[[1]] * 5]
    for ours, plain in zip(loss.derivatives(x), loss.plain_derivatives(x)):
        np.testing.assert_allclose(ours, plain, rtol=1e-11, atol=1e-14)


@pytest.mark.parametrize("size", [3, 7, 40])
@pytest.mark.parametrize("kind", ["definite", "indefinite", "unsymmetric", "badly scaled"])
def test_any_system_is_solved(kind, size):
    rng = np.random.default_rng(size)
    A, x = rng.normal(size=(5, size, size)), rng.normal(size=(5, size))
    M, scale = A @ A.mT + np.eye(size), np.logspace(-8, 8, size) ** (kind == "badly scaled")
    M[3] = {"indefinite": A[3] + A[3].T, "unsymmetric": M[3] + np.triu(A[3], 1)}.get(kind, M[3])
    right = np.einsum("nij,nj->ni", M, x) * scale
    found = all_agents(small(), irregular()).solve(M * np.outer(scale, scale), right)
    np.testing.assert_allclose(found * scale, x, atol=1e-9)


def test_a_singular_system_is_an_error():
    with pytest.raises(np.linalg.LinAlgError):
        all_agents(small(), irregular()).solve(np.ones((6, 3, 3)), np.ones((6, 3)))


@pytest.mark.parametrize("dual", ["centred", "literal"])
def test_pdqn_on_wide_data_has_the_iterates_of_direct_solves(dual, monkeypatch):
    problem, converged = wb.Problem(wb.Logistic(*shards(dimension=45), l2=0.5)), []
    solve = kernels.conjugate_gradients
    monkeypatch.setattr(
        kernels, "conjugate_gradients", lambda *k: converged.append(solve(*k)) or converged[-1]
    )
    wide = wb.run(wb.PDQN(dual=dual), problem, irregular(), 25)
    monkeypatch.setattr(neighbourhood, "_WIDE", 1000)
    direct = wb.run(wb.PDQN(dual=dual), problem, irregular(), 25)
    np.testing.assert_allclose(wide.x, direct.x, atol=1e-10)
    assert wide.history["flops"].iloc[-1] == pytest.approx(direct.history["flops"].iloc[-1])
    assert np.mean(converged) > 0.9
