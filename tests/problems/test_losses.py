import numpy as np
import pytest
from scipy import sparse
from scipy.special import expit

import workbench as wb
from tests.instances import shards, small

SIZES = (3, 40, 0, 12, 11, 1)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("mean", [False, True])
@pytest.mark.parametrize("kind", [wb.Logistic, wb.LeastSquares])
def test_values_derivatives_and_constants(kind, mean, storage):
    features, labels = shards(SIZES)
    loss = kind([storage(a) for a in features], labels, l2=0.3, mean=mean)
    x, v = np.random.default_rng(1).standard_normal((2, 6, 3))
    for i, (a, y) in enumerate(zip(features, labels)):
        each = (
            np.log(1 + np.exp(-y * (a @ x[i]))) if kind is wb.Logistic else (a @ x[i] - y) ** 2 / 2
        )
        expected = each.sum() / (max(len(y), 1) if mean else 1) + 0.15 * x[i] @ x[i]
        assert loss.value(x)[i] == pytest.approx(expected)
    slope = (loss.value(x + 1e-6 * v) - loss.value(x - 1e-6 * v)) / 2e-6
    bend = (loss.gradient(x + 1e-6 * v) - loss.gradient(x - 1e-6 * v)) / 2e-6
    np.testing.assert_allclose((loss.gradient(x) * v).sum(axis=1), slope, atol=1e-6)
    np.testing.assert_allclose(np.einsum("nij,nj->ni", loss.hessian(x), v), bend, atol=1e-6)
    np.testing.assert_allclose(loss.hessian_times(x, v), bend, atol=1e-6)
    rows = np.array([1, 2, 4])
    np.testing.assert_allclose(loss.take(rows).gradient(x[rows]), loss.gradient(x)[rows])
    assert pytest.approx(np.linalg.eigvalsh(loss.hessian(0 * x)).max()) == loss.M
    assert loss.m == pytest.approx(0.3)
    change = np.linalg.norm(loss.hessian(x) - loss.hessian(v), 2, axis=(1, 2))
    assert (change <= loss.hessian_lipschitz * np.linalg.norm(x - v, axis=1)).all()


def test_the_lipschitz_constant_is_attained_by_one_sample():
    loss = wb.Logistic([[[2.0]]], [[1]])
    x = np.linspace(-3, 3, 4001)
    bends = [loss.hessian(np.array([[point]])).item() for point in x]
    assert np.abs(np.gradient(bends, x)).max() == pytest.approx(loss.hessian_lipschitz, rel=1e-4)


def test_large_margins_are_stable():
    loss, x = wb.Logistic([[[1.0]], [[1.0]]], [[1], [-1]]), np.full((2, 1), 1e6)
    with np.errstate(over="raise", invalid="raise"):
        assert loss.value(x).tolist() == [0, 1e6]
        np.testing.assert_allclose(loss.gradient(x).ravel(), [0, 1], atol=1e-300)
        np.testing.assert_allclose(loss.hessian(x), 0, atol=1e-300)


@pytest.mark.parametrize("pair", [(0, 1), (1, 2), ("benign", "malignant"), (False, True)])
def test_any_two_labels_and_a_shard_of_one_class(pair):
    features, labels = shards()
    labels[0][:] = -1
    renamed = [np.where(y > 0, pair[1], pair[0]).tolist() for y in labels]
    x = np.ones((6, 3))
    assert np.array_equal(
        wb.Logistic(features, renamed).value(x), wb.Logistic(features, labels).value(x)
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: wb.Logistic([[[1, np.nan]]], [[1]]), r"NaN in the features of agent 0"),
        (lambda: wb.LeastSquares([[[1]]], [[np.nan]]), "NaN in the targets"),
        (lambda: wb.Logistic([[[1], [2], [3]]], [[0, 1, 2]]), "two classes"),
        (lambda: wb.Logistic([[[1]], [[1, 2]]], [[0], [1]]), "Agent 1 has 2 features"),
        (lambda: wb.Logistic([[[1], [2]]], [[0]]), "2 samples"),
        (lambda: wb.Logistic([[[1]]], [[0], [1]]), "1 shards"),
        (lambda: wb.Logistic(np.ones((4, 2)), [0, 1, 0, 1]), "one array an agent"),
        (lambda: wb.Logistic([[[1]]], [[1]], l2=-1), "l2"),
        (lambda: wb.Quadratic([[[1, 2], [0, 1]]], [[0, 0]]), "not symmetric"),
        (lambda: wb.Quadratic([-1], [0]), "not convex"),
        (lambda: wb.Quadratic(np.ones((2, 2, 2)), np.ones((3, 2))), "shape"),
        (lambda: wb.L1(-1), "weight"),
        (lambda: wb.Box(1, 0), "empty"),
        (lambda: wb.GroupLasso(1, [[0, 1], [1]]), "overlap"),
        (lambda: wb.Problem(wb.Quadratic([1], [0]), wb.GroupLasso(1, [[3]])), "coordinate 3"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_the_papers_instances_have_their_stated_shapes():
    esom = wb.synthetic.esom_least_squares()
    assert np.linalg.cond(esom.loss.total_hessian(np.zeros(5))) == pytest.approx(10)
    assert np.linalg.norm(esom.optimum.x) == pytest.approx(100)
    wide = wb.synthetic.pdqn_quadratic(eta=1)
    assert (wide.m, wide.M) == pytest.approx((0.1, 10))


@pytest.mark.parametrize("kind", ["logistic", "quadratic", "least squares"])
def test_the_mean_value_over_many_points(kind):
    loss, points = small(kind).loss, 30 * np.random.default_rng(0).standard_normal((700, 3))
    expected = np.mean([loss.total_value(point) for point in points])
    assert loss.mean_value(points) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("sizes", [(300, 300), (1, 250, 90, 0)])
@pytest.mark.parametrize("reach", [0.1, 10, 1e4])
def test_the_compiled_gradient_against_scipy(sizes, reach):
    features, labels = shards(sizes, 7)
    x = reach * np.random.default_rng(0).standard_normal((len(sizes), 7))
    expected = [0.3 * v - a.T @ (y * expit(-y * (a @ v))) for a, y, v in zip(features, labels, x)]
    loss = wb.Logistic(features, labels, l2=0.3)
    np.testing.assert_allclose(loss.gradient(x), expected, rtol=1e-14, atol=1e-13)
    assert np.isnan(loss.gradient(np.nan * x)).all()
