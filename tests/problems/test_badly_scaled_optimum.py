"""The reference optimum where one feature is as large as a Unix time: right, or refused."""

import numpy as np
import pytest

import workbench as wb

RING = wb.topologies.ring(4)


def data(width, scale, samples=32):
    rng = np.random.default_rng(0)
    features = rng.standard_normal((samples, width)) * (rng.random((samples, width)) < 30 / width)
    features[:, 0] = scale * (1 + rng.random(samples))
    return features, np.sign(rng.standard_normal(samples))


def by_elimination(features, targets):
    """Ridge regression with the weight 1, from a Schur complement that takes out the column."""
    large, rest = features[:, 0], features[:, 1:]
    a, b = np.linalg.solve(rest @ rest.T + np.eye(len(rest)), np.c_[large, targets]).T
    first = large @ b / (1 + large @ a)
    return np.r_[first, rest.T @ (b - first * a)]


@pytest.fixture(autouse=True)
def newton_alone(monkeypatch):
    """As on data that is too large for cvxpy."""
    monkeypatch.setattr("workbench.problems.sampled._CVXPY_ENTRIES", 0)


def shards(kind, features, targets):
    return kind(np.split(features, 4), np.split(targets, 4), l2=0.25)


@pytest.mark.parametrize("scale", [1, 1e7, 1e12])
@pytest.mark.parametrize("width", [100, 2100])
def test_least_squares_has_its_closed_form(width, scale):
    given = data(width, scale)
    found = wb.Problem(shards(wb.LeastSquares, *given)).optimum.x
    true = by_elimination(*given)
    np.testing.assert_allclose(found, true, rtol=1e-9, atol=1e-13)


@pytest.mark.parametrize("kind", [wb.Logistic, wb.Softmax])
@pytest.mark.parametrize("g", [None, wb.L1(0.2)])
def test_empty_columns_change_no_optimum(kind, g):
    features, labels = data(60, 1.7e9)
    wide = np.pad(features, [(0, 0), (0, 2000)])
    narrow, found = (wb.Problem(shards(kind, a, labels), g).optimum for a in (features, wide))
    assert found.value == pytest.approx(narrow.value, rel=1e-12)


def test_a_loss_without_a_diagonal_is_right_or_refused(monkeypatch):
    monkeypatch.setattr(wb.LeastSquares, "_total_diagonal", wb.Loss._total_diagonal)
    found = wb.Problem(shards(wb.LeastSquares, *(given := data(2100, 1e12)))).optimum.x
    np.testing.assert_allclose(found, by_elimination(*given), atol=1e-12)
    with pytest.raises(wb.ProblemError, match="ill-conditioned"):
        _ = wb.Problem(shards(wb.LeastSquares, *data(2100, 1e30))).optimum


def test_a_prox_that_round_off_stops_is_refused():
    loss = shards(wb.LeastSquares, *data(6, 1e6, samples=200))
    with pytest.raises(wb.ProblemError, match="ill-conditioned"):
        _ = wb.Problem(loss, wb.GroupLasso(2.0, [[0], [1, 2], [3, 4, 5]])).optimum


def test_a_condition_number_beyond_round_off_is_not_given_as_a_small_one():
    problem = wb.Problem(shards(wb.LeastSquares, *data(2100, 1e8)))
    assert "over 1e+14" in wb.check_limit(wb.EXTRA(), problem, RING, 300).reason


@pytest.mark.parametrize(("mean", "size", "intercept"), [(100, 1, True), (0, 1e-8, False)])
def test_newtons_method_ends_at_round_off_from_cvxpys_answer(mean, size, intercept, monkeypatch):
    monkeypatch.undo()
    rng = np.random.default_rng(1)
    features, targets = mean + rng.standard_normal((60, 1600)), size * rng.standard_normal(60)
    loss = wb.LeastSquares(np.split(features, 4), np.split(targets, 4), 0.25, intercept=intercept)
    centre, level = intercept * features.mean(axis=0), intercept * targets.mean()
    left, values, right = np.linalg.svd(features - centre, full_matrices=False)
    true = values / (values**2 + 1) * ((targets - level) @ left) @ right
    true = np.r_[true, level - centre @ true] if intercept else true
    assert np.linalg.norm(wb.Problem(loss).optimum.x - true) < 1e-12 * np.linalg.norm(true)


def test_a_condition_number_of_a_thousand_is_given_as_it_is():
    problem = wb.Problem(wb.Quadratic([np.diag([1.0, 1000.0])] * 4, np.ones((4, 2))))
    assert "is 1e+03;" in wb.check_limit(wb.EXTRA(step=1e-10), problem, RING, 300).reason
