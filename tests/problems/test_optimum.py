import cvxpy as cp
import numpy as np
import pytest
from sklearn.linear_model import Lasso, LogisticRegression

import workbench as wb
from tests.instances import breast_cancer, shards, small

REGULARIZERS = [
    wb.L1(2.0),
    wb.ElasticNet(2.0, 1.0),
    wb.GroupLasso(2.0, [[0, 2], [1]]),
    wb.Box([-np.inf, 0.2, -1], 0.3),
    wb.NonNegative(),
]


def test_quadratic_closed_form():
    problem = wb.synthetic.quadratic(condition=1e6)
    exact = -np.linalg.solve(problem.loss.A.sum(axis=0), problem.loss.b.sum(axis=0))
    np.testing.assert_allclose(problem.optimum.x, exact, rtol=1e-12)


def test_logistic_against_scikit_learn():
    data, optimum = (
        wb.load_dataset("breast_cancer").standardized(),
        wb.Problem(breast_cancer()).optimum,
    )
    model = LogisticRegression(C=0.5, fit_intercept=False, solver="newton-cholesky", tol=1e-14)
    np.testing.assert_allclose(
        optimum.x, model.fit(data.features, data.targets).coef_[0], atol=1e-9
    )
    assert optimum.residual < 1e-13 < optimum.cvxpy_distance < 1e-3


@pytest.mark.parametrize("samples", [40, 6])
def test_lasso_against_scikit_learn_also_with_fewer_samples_than_features(samples):
    features, targets = shards([samples], dimension=10)
    model = Lasso(1 / samples, fit_intercept=False, tol=1e-15, max_iter=10**6)
    optimum = wb.Problem(wb.LeastSquares(features, targets), wb.L1(1.0)).optimum
    np.testing.assert_allclose(optimum.x, model.fit(features[0], targets[0]).coef_, atol=1e-11)


@pytest.mark.parametrize("g", REGULARIZERS, ids=repr)
def test_prox_and_optimum_for_each_regularizer(g):
    v, x = np.array([1.5, -0.4, -2.0]), cp.Variable(3)
    penalty, constraints = g.cvxpy(x)
    cp.Problem(cp.Minimize(penalty + cp.sum_squares(x - v)), constraints).solve(solver=cp.CLARABEL)
    np.testing.assert_allclose(g.prox(v, 0.5), x.value, atol=1e-4)
    slopes = (g.prox(v + 1e-7 * np.eye(3), 0.5) - g.prox(v, 0.5)).T / 1e-7
    np.testing.assert_allclose(g.prox_jacobian(v, 0.5).toarray(), slopes, atol=1e-6)
    best = wb.Problem(small().loss, g).optimum.x
    np.testing.assert_allclose(
        g.prox(best - small().loss.total_gradient(best), 1), best, atol=1e-13
    )


def test_columns_of_very_different_scales():
    features, targets = shards([50, 50])
    units = np.array([1e-3, 1, 1e7])
    plain = wb.Problem(wb.LeastSquares(features, targets)).optimum.x
    scaled = wb.Problem(wb.LeastSquares([a * units for a in features], targets)).optimum.x
    np.testing.assert_allclose(scaled * units, plain, rtol=1e-9)


def test_an_all_zero_column_works_with_a_ridge_or_l1():
    data = wb.Dataset(np.c_[shards([30])[0][0], np.full(30, 0.1)], np.arange(30) % 2).standardized()
    ridge, sparse = wb.Logistic(*data.split(3), l2=0.1), wb.Logistic(*data.split(3))
    assert wb.Problem(ridge).optimum.x[3] == wb.Problem(sparse, wb.L1(0.1)).optimum.x[3] == 0


@pytest.mark.parametrize(
    ("loss", "cause"),
    [
        (wb.Logistic([[[1.0], [2.0]], [[-1.0]]], [[1, 1], [0]]), "separable"),
        (wb.Logistic([[[1, 0], [0, 1]], [[0, 1.0]]], [[1, 1], [0]]), "separable"),
        (wb.LeastSquares([[[1, 2]], [[2, 4]]], [[1], [0]]), "linearly dependent"),
        (wb.LeastSquares([[[1, 0]], [[2, 0]]], [[1], [0]]), "feature 1 is zero"),
        (wb.Quadratic([np.diag([1, 0])] * 2, [[1, 1], [0, 0]]), "singular"),
        (wb.Quadratic([np.diag([1, 0])] * 2, [[1, 1], [0, -1]]), "singular"),
        (wb.Quadratic([0, 0], [1, 2]), "singular"),
    ],
)
def test_no_unique_minimiser_is_refused_before_the_first_step(loss, cause):
    with pytest.raises(wb.ProblemError, match=f"no unique minimiser.*{cause}"):
        wb.run(wb.DQM(1.0), wb.Problem(loss), wb.topologies.ring(2))


def test_separable_real_data_is_refused():
    loss = wb.Logistic(*wb.load_dataset("breast_cancer").standardized().split(4))
    unridged = wb.Logistic(
        *wb.Dataset(*(a[0][:100] for a in wb.load_dataset("breast_cancer").split(1))).split(4)
    )
    with pytest.raises(wb.ProblemError, match="no unique minimiser"):
        wb.Problem(unridged).optimum  # noqa: B018
    assert wb.Problem(loss, wb.L1(0.1)).optimum.residual < 1e-10


def test_a_disagreement_with_cvxpy_fails_loudly():
    class Mistaken(wb.Quadratic):
        def cvxpy(self, x):
            return cp.sum_squares(x - 5)

    with pytest.raises(wb.ProblemError, match="disagree"):
        wb.Problem(Mistaken([1, 1], [0, 2])).optimum  # noqa: B018
