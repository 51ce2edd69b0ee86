"""The compiled logistic loss against NumPy, and against its formula on the samples as given."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit

import workbench as wb
from tests.instances import shards
from workbench.common import machine
from workbench.problems.compiled.logistic_kernels import logistic_gradient

SIZES = 700, 611, 0, 5, 256, 257, 699


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("dimension", [1, 2, 3, 4, 9, 22])
def test_derivatives(dimension, threads, monkeypatch):
    monkeypatch.setattr(machine, "threads", lambda: threads)
    monkeypatch.setattr(machine, "_WORTH_A_THREAD", 100)
    loss = wb.Logistic(*shards(SIZES, dimension), l2=0.3, mean=True)
    x = np.random.default_rng(1).normal(size=(7, dimension)) * [[1], [900], *[[1]] * 5]
    for ours, plain in zip(loss.derivatives(x), loss._plain_derivatives(x)):
        np.testing.assert_allclose(ours, plain, rtol=1e-11, atol=1e-14)


@pytest.mark.parametrize("seed", range(8))
def test_categories_and_other_zeros(seed):
    """Such samples are stored in another order, and their zeros are skipped."""
    rng = np.random.default_rng(seed)
    kinds, rest = rng.integers(1, 14), rng.integers(1, 9)
    whole = np.c_[
        np.eye(kinds)[rng.integers(kinds, size=sum(SIZES))], rng.normal(size=(sum(SIZES), rest))
    ]
    whole *= (rng.random(whole.shape) > seed % 3 / 3) * (rng.random(whole.shape[1]) > 0.1)
    features = np.split(
        rng.permutation(whole, axis=1) if seed % 2 else whole, np.cumsum(SIZES)[:-1]
    )
    labels, kept = [rng.choice([-1, 1], size) for size in SIZES], np.array([0, 2, 3, 5, 6])
    loss = wb.Logistic(features, labels, l2=0.3).take(kept)
    signed = [features[k] * labels[k][:, None] for k in kept]
    x = rng.normal(size=(len(kept), whole.shape[1]))
    picks = rng.integers(5, size=(len(kept), 3))
    found = zip(loss.gradient(x), *loss.derivatives(x), loss.sample_gradients(x, picks), picks)
    for A, v, (alone, gradient, hessian, sampled, own) in zip(signed, x, found):
        p = expit(-A @ v)
        np.testing.assert_allclose([alone, gradient], [0.3 * v - p @ A] * 2, atol=1e-11)
        np.testing.assert_allclose(
            hessian, A.T * (p - p * p) @ A + 0.3 * np.eye(len(v)), atol=1e-11
        )
        if len(A):
            np.testing.assert_allclose(sampled, 0.3 * v - len(A) * (A.T * p).T[own], atol=1e-11)
    points = rng.normal(size=(1100 if seed == 0 else 3, x.shape[1]))
    values = np.logaddexp(0, -np.vstack(signed) @ points.T).sum(axis=0) + 0.75 * (points**2).sum(1)
    assert loss.mean_value(points) == pytest.approx(values.mean(), rel=1e-13)


def test_a_block_of_any_length():
    rng = np.random.default_rng(0)
    block, x, result, both = (
        rng.normal(size=(2, 3, 11)),
        np.ones((2, 3)),
        np.empty((2, 3)),
        np.arange(2),
    )
    logistic_gradient(block, both, np.ones(22), 0.0, x, both, result)
    np.testing.assert_allclose(result, -np.einsum("nds,ns->nd", block, expit(-block.sum(axis=1))))


@pytest.mark.slow
def test_a_processor_with_narrower_vectors(tmp_path):
    variables = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    files = [__file__, Path(__file__).parents[1] / "agents" / "test_newton_kernels.py"]
    command = [sys.executable, "-m", "pytest", "-q", "-m", "not slow", "-p", "no:cacheprovider"]
    subprocess.run([*command, *files], env=variables, check=True)
