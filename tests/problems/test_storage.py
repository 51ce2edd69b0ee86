"""Each way of storing the samples, against the formulas on the samples as given."""

import numpy as np
import pytest
from scipy import sparse
from scipy.special import expit

import workbench as wb
from workbench.common import machine
from workbench.common.arrays import digest
from workbench.problems.shards import CompressedShards, DenseShards, SparseShards

# The agents' sizes, the features, the share that is not zero, and the storage that this gets.
CASES = {
    "short": ((10,) * 19, 5, 1.0, DenseShards),
    "short and uneven": ((10, 9, 0, 15, 3, 40, 1, 10, 8, 9, 10), 3, 0.7, DenseShards),
    "mostly zeros": ((300, 0, 65, 64, 401, 7), 70, 0.08, CompressedShards),
    "wide, mostly zeros": ((90, 130, 1), 250, 0.02, CompressedShards),
    "half zeros": ((300, 400, 500), 70, 0.5, DenseShards),
    "sparse": ((30, 0, 129, 1), 21, 0.3, SparseShards),
}


def drawn(case):
    (sizes, d, share, kind), rng = CASES[case], np.random.default_rng(0)
    dense = [rng.normal(size=(size, d)) * (rng.random((size, d)) < share) for size in sizes]
    given = list(map(sparse.csr_array, dense)) if kind is SparseShards else dense
    return given, dense, [rng.choice([-1.0, 1.0], size) for size in sizes], rng


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("case", CASES)
def test_the_logistic_loss(case, threads, monkeypatch):
    monkeypatch.setattr(machine, "threads", lambda: threads)
    monkeypatch.setattr(machine, "_WORTH_A_THREAD", 10)
    given, dense, labels, rng = drawn(case)
    weights = [rng.uniform(0.5, 2, len(y)) for y in labels]
    loss = wb.Logistic(given, labels, l2=0.3, sample_weight=weights)
    assert type(loss._shards) is CASES[case][3]
    x, v = rng.normal(size=(2, loss.agents, loss.dimension))
    x[0] *= 900

    def formulas(A, y, w, point):
        p, ridge = expit(-y * (A @ point)), 0.3 * np.eye(len(point))
        value = w @ np.logaddexp(0, -y * (A @ point)) + 0.15 * point @ point
        return value, 0.3 * point - (w * y * p) @ A, A.T * (w * p * (1 - p)) @ A + ridge

    value, gradient, hessian = map(np.array, zip(*map(formulas, dense, labels, weights, x)))
    shared = [formulas(*own, v[0]) for own in zip(dense, labels, weights)]
    rows = np.array([loss.agents - 1, 0, 2])
    for ours, theirs in [
        (loss.value(x), value),
        (loss.gradient(x), gradient),
        (loss.some_gradients(x, rows), gradient[rows]),
        *zip(loss.derivatives(x), (gradient, hessian)),
        (loss.take(np.sort(rows)).hessian(x[np.sort(rows)]), hessian[np.sort(rows)]),
        (loss.hessian_times(x, v), np.einsum("nij,nj->ni", hessian, v)),
        (loss.total_hessian(v[0]), sum(own[2] for own in shared)),
        (loss._concordance(), [np.linalg.norm(A, axis=1).max(initial=0) for A in dense]),
        (loss.mean_value(v[:1]), sum(own[0] for own in shared)),
        (
            loss.M,
            max(np.linalg.eigvalsh(A.T * w @ A)[-1] for A, w in zip(dense, weights)) / 4 + 0.3,
        ),
        (
            loss.hessian_lipschitz * 6 * 3**0.5,
            max(w @ np.linalg.norm(A, axis=1) ** 3 for A, w in zip(dense, weights)),
        ),
    ]:
        np.testing.assert_allclose(ours, theirs, rtol=1e-11, atol=1e-11)
    points = rng.normal(size=(1011 if case == "sparse" else 11, loss.dimension))
    assert loss.mean_value(points) == pytest.approx(
        np.mean(list(map(loss.total_value, points))), rel=1e-12
    )
    with pytest.raises(IndexError):
        loss.some_gradients(x, np.array([loss.agents]))


@pytest.mark.parametrize("case", CASES)
def test_least_squares(case):
    given, dense, targets, rng = drawn(case)
    loss, grams = wb.LeastSquares(given, targets), np.array([A.T @ A for A in dense])
    x = rng.normal(size=(loss.agents, loss.dimension))
    gradient = [(A @ point - b) @ A for A, b, point in zip(dense, targets, x)]
    np.testing.assert_allclose(loss.gradient(x), gradient, atol=1e-11)
    np.testing.assert_allclose(loss.hessian(x), grams, atol=1e-11)
    np.testing.assert_allclose(loss.total_hessian(x[0]), grams.sum(axis=0), atol=1e-11)


def test_wide_data_that_came_dense_keeps_its_least_curvature():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(900, 210)) * (rng.random((900, 210)) < 0.05)
    loss = wb.LeastSquares([A], [np.ones(900)])
    assert isinstance(loss._shards, SparseShards)
    assert loss.m == pytest.approx(np.linalg.eigvalsh(A.T @ A)[0])


@pytest.mark.parametrize("case", [case for case in CASES if case != "sparse"])
def test_a_fingerprint_is_that_of_the_dense_samples_with_their_signed_zeros(case):
    _, dense, labels, _ = drawn(case)
    loss = wb.Logistic(dense, labels, l2=0.3)
    for part, rows in (loss, range(loss.agents)), (loss.take(np.array([0, 2])), [0, 2]):
        signed = np.vstack([dense[k] * labels[k][:, None] for k in rows])
        sizes = [len(labels[k]) for k in rows]
        assert part.fingerprint() == digest(
            signed, np.zeros(len(signed)), sizes, np.ones(len(rows)), 0.3
        )


def test_sparse_entries_out_of_order_and_repeated():
    A = sparse.csr_array(([1.0, 2, 3, 4, 5, 6], [4, 0, 4, 2, 1, 3], [0, 5, 6]), shape=(2, 5))
    hessian = wb.LeastSquares([A], [np.ones(2)]).hessian(np.zeros((1, 5)))
    np.testing.assert_allclose(hessian[0], A.toarray().T @ A.toarray())


def test_short_shards_are_not_padded_and_do_not_follow_the_callers_arrays():
    rng = np.random.default_rng(0)
    features, targets = rng.normal(size=(4, 10, 5)), rng.normal(size=(4, 10))
    loss, expected = wb.LeastSquares(features, targets), (targets**2).sum(axis=1) / 2
    fingerprint = wb.LeastSquares(features.tolist(), targets.tolist()).fingerprint()
    features[:], targets[:] = 0, 0
    assert (loss._shards.length, loss.fingerprint()) == (40, fingerprint)
    np.testing.assert_allclose(loss.value(np.zeros((4, 5))), expected)


def test_a_fault_in_one_large_array_is_traced_to_its_agent():
    features, targets = np.ones((2, 3, 4, 2))[0], np.ones((3, 4))
    with pytest.raises(wb.ProblemError, match="negative weight"):
        wb.LeastSquares(features, targets, sample_weight=-targets)
    with pytest.raises(wb.ProblemError, match="4 samples but targets of shape"):
        wb.LeastSquares(features, targets.reshape(3, 2, 2))
    features[2, 1, 0] = np.nan
    with pytest.raises(wb.ProblemError, match=r"NaN in the features of agent 2 at index \(1, 0\)"):
        wb.LeastSquares(features, targets)
