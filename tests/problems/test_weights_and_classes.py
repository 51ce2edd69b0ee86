"""Softmax, sample weights and free intercepts."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.linear_model import ElasticNet, LogisticRegression, Ridge
from sklearn.metrics import log_loss

import workbench as wb
from tests.instances import classified, irregular
from workbench.problems import least_squares, optimum

FEATURES, LABELS, WEIGHTS = classified()
A, W = np.vstack(FEATURES), np.concatenate(WEIGHTS)
TARGETS = {
    wb.Softmax: LABELS,
    wb.Logistic: [np.where(y == "ant", "yes", "no") for y in LABELS],
    wb.LeastSquares: [3 + a[:, 0] + (y == "ant") for a, y in zip(FEATURES, LABELS)],
}
each_loss = pytest.mark.parametrize("kind", TARGETS)
each_storage = pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
each_intercept = pytest.mark.parametrize("intercept", [False, True])


def make(kind=wb.Softmax, storage=np.asarray, l2=0.3, **options):
    options = {"sample_weight": WEIGHTS, "intercept": True} | options
    return kind([storage(a) for a in FEATURES], TARGETS[kind], l2, **options)


def points(loss, count, seed=0):
    return np.random.default_rng(seed).standard_normal((count, loss.agents, loss.dimension))


def fitted(kind, l1, l2, weights, intercept):
    """scikit-learn's fit of Σwℓ + l1‖x‖₁ + (l2/2)‖x‖²."""
    options = {"fit_intercept": intercept, "tol": 1e-12, "max_iter": 100_000}
    total, share = len(A) if weights is None else weights.sum(), l1 / (l1 + l2)
    if kind is wb.LeastSquares:
        model = ElasticNet((l1 + l2) / total, l1_ratio=share, **options) if l1 else None
        model = model or Ridge(l2, **options)
    else:
        options |= {"solver": "saga", "random_state": 0} if l1 else {"solver": "newton-cg"}
        if LogisticRegression().penalty == "l2" and l1:  # before scikit-learn 1.8
            options["penalty"] = "elasticnet"
        options |= {"l1_ratio": share} if l1 else {}
        model = LogisticRegression(C=1 / (l1 + l2), **options)
    return model.fit(A, np.concatenate(TARGETS[kind]), weights)


@each_loss
@each_intercept
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("l1", [0, 4.0])
def test_the_optimum_and_its_predictions_are_scikit_learns(kind, intercept, weighted, l1):
    model = fitted(kind, l1, 6 * 0.3, W if weighted else None, intercept)
    y = np.concatenate(TARGETS[kind])
    for storage in (np.asarray, sparse.csr_array):
        loss = make(kind, storage, sample_weight=WEIGHTS if weighted else None, intercept=intercept)
        best = wb.Problem(loss, wb.L1(l1) if l1 else None).optimum
        coefficients, intercepts = loss.coefficients(best.x)
        np.testing.assert_allclose(coefficients, model.coef_.squeeze(), atol=1e-6)
        np.testing.assert_allclose(intercepts, model.intercept_, atol=1e-6)
        assert np.array_equal(best.x, np.r_[coefficients.ravel(), intercepts][: loss.dimension])
        predicted = loss.predict(best.x, storage(A))
        if kind is wb.LeastSquares:
            np.testing.assert_allclose(predicted, model.predict(A), atol=1e-5)
            expected = np.mean((model.predict(A) - y) ** 2) / 2
        else:
            assert predicted.tolist() == model.predict(A).tolist()
            expected = log_loss(y, model.predict_proba(A))
        assert loss.mean_loss(best.x, storage(A), y) == pytest.approx(expected, abs=1e-6)


@each_loss
@each_storage
@each_intercept
def test_derivatives_and_all_that_is_made_from_them(kind, storage, intercept):
    loss = wb.Problem(make(kind, storage, intercept=intercept, mean=True)).loss
    wb.check_derivatives(loss)
    x, v = points(loss, 2)
    gradient, hessian = loss.derivatives(x)
    close = lambda a, b: np.testing.assert_allclose(a, b, atol=1e-12)  # noqa: E731
    close(gradient, loss.gradient(x))
    close(np.einsum("nij,nj->ni", hessian, v), loss.hessian_times(x, v))
    close(loss.total_hessian(x[0]), loss.hessian(loss.everywhere(x[0])).sum(axis=0))
    close(loss.mean_value(x), np.mean([loss.total_value(point) for point in x]))
    close(loss.for_steps().gradient(x), gradient)
    close(loss.cvxpy(cp.Constant(x[0])).value, loss.total_value(x[0]))
    rows = np.array([5, 0, 2, 0])
    close(loss.take(rows).hessian(x[rows]), hessian[rows])
    close(loss.take(rows).gradient(x[rows]), gradient[rows])
    close(loss.scaled(3).gradient(x), 3 * gradient)
    close(loss.scaled(3).curvature(), 3 * np.array(loss.curvature()))
    counts = loss.samples()
    singles = loss.sample_gradients(x, np.arange(counts.max()) % counts[:, None])
    close([each[:count].mean(axis=0) for each, count in zip(singles, counts)], gradient)


@each_loss
def test_whole_weights_repeat_their_samples(kind):
    counts = [np.round(w).astype(int) for w in WEIGHTS]
    counts[1][:] = 0
    repeated = [[a.repeat(k, 0) for a, k in zip(v, counts)] for v in (FEATURES, TARGETS[kind])]
    for mean in (False, True):
        one = make(kind, sample_weight=counts, mean=mean)
        other = kind(*repeated, 0.3, mean, intercept=True)
        (x,) = points(one, 1)
        np.testing.assert_allclose(one.value(x), other.value(x))
        np.testing.assert_allclose(one.gradient(x), other.gradient(x), atol=1e-12)
        np.testing.assert_allclose(one.curvature(), other.curvature())


@each_loss
@each_intercept
@pytest.mark.parametrize("exact_up_to", [0, 200])
def test_the_constants_are_true_bounds(kind, intercept, exact_up_to, monkeypatch):
    monkeypatch.setattr(least_squares, "_EXACT_UP_TO", exact_up_to)
    rng = np.random.default_rng(0)
    for trial in range(12):
        sizes = rng.integers(1, 5, 2)
        features = [10 ** rng.uniform(-1, 1) * rng.normal(1, 1, (k, 2)) for k in sizes]
        count = 3 if kind is wb.Softmax else 2
        loss = kind(
            features,
            [rng.integers(count, size=k) for k in sizes],
            l2=10 ** rng.uniform(-2, 2) * (trial % 4 > 0),
            mean=trial % 3 == 0,
            sample_weight=[rng.exponential(size=k) for k in sizes],
            intercept=intercept,
            **({} if kind is wb.LeastSquares else {"classes": range(count)}),
        )
        many = wb.Problem(loss).loss.take(np.arange(200) % 2)
        x, v = points(many, 2, trial) * 10 ** rng.uniform(-2, 1.5, (2, 200, 1))
        values, slack = np.linalg.eigvalsh(many.hessian(x)), 1e-12 * loss.M
        assert loss.m - slack <= values.min() and values.max() <= loss.M + slack
        assert (loss.m > 0) or not loss.l2 or (intercept and kind is not wb.LeastSquares)
        change = np.linalg.norm(many.hessian(x + v) - many.hessian(x), 2, axis=(1, 2))
        assert (change <= loss.hessian_lipschitz * np.linalg.norm(v, axis=1) + slack).all()


def test_one_sample_of_two_classes_attains_softmaxs_constants():
    loss, t = wb.Softmax([[[2.0]]], [[0]], classes=[0, 1]), np.linspace(-2, 2, 4001)
    x = t[:, None] * [1, -1] / 2**0.5
    bends = np.linalg.eigvalsh(loss.take(np.zeros(len(t), int)).hessian(x))[:, -1]
    assert bends.max() == pytest.approx(loss.M)
    assert np.abs(np.gradient(bends, t)).max() == pytest.approx(loss.hessian_lipschitz, rel=1e-4)


def test_large_scores_keep_their_digits():
    loss, x = wb.Softmax([[[1.0]], [[1.0]]], [[0], [1]]), np.array([[50.0, 0], [1e6, 0]])
    with np.errstate(over="raise", invalid="raise"):
        np.testing.assert_allclose(loss.value(x), [np.exp(-50), 1e6])
        np.testing.assert_allclose(loss.gradient(x), [np.exp(-50) * np.r_[-1, 1], [1, -1]])
        np.testing.assert_allclose(loss.hessian(x)[:, 0, 0], [np.exp(-50), 0])


@each_loss
@pytest.mark.parametrize(
    "g",
    [
        wb.L1(1e4),
        wb.ElasticNet(1e4, 5.0),
        wb.Box(0, 0),
        wb.CustomRegularizer(lambda v, step: 0 * v),
        "groups",
    ],
)
def test_a_regularizer_that_removes_every_feature_leaves_the_intercept(kind, g):
    loss, y = make(kind, l2=50.0), np.concatenate(TARGETS[kind])
    g = wb.GroupLasso(1e4, [range(loss.dimension - loss.intercepts)]) if g == "groups" else g
    coefficients, intercept = loss.coefficients(wb.Problem(loss, g).optimum.x)
    assert not coefficients.any()
    if kind is wb.LeastSquares:
        assert intercept == pytest.approx(np.average(y, weights=W))
    else:
        logs = np.log([W[y == label].sum() for label in loss.classes])
        expected = logs - logs.mean() if kind is wb.Softmax else logs[1] - logs[0]
        np.testing.assert_allclose(intercept, expected)


def test_a_common_shift_of_the_intercepts_is_free_in_the_loss_and_undone_in_a_run():
    loss = make()
    problem, shift = wb.Problem(loss), np.r_[np.zeros(9), 1, 1, 1]
    best = problem.optimum
    assert loss.total_value(best.x + shift) == pytest.approx(best.value, rel=1e-14)
    for method in (wb.DQM(), wb.BFGSADMM(), wb.AdaptiveDQM(), wb.NIDS()):
        run = wb.run(method, problem, irregular(), 1500, 1e-7, x0=shift)
        np.testing.assert_allclose(run.x, np.tile(best.x, (6, 1)), atol=1e-6)
    run = wb.run(wb.DQM(), problem, irregular(), tolerance=1e-11)
    assert wb.local_rate(wb.DQM(), problem, irregular()) == pytest.approx(run.rate, abs=5e-3)


@pytest.mark.parametrize("method", [wb.HIPPO(), wb.AdaptiveDQM(), wb.PGEXTRA()])
def test_proximal_methods_leave_the_intercepts_free(method):
    problem = wb.Problem(make(), wb.L1(4.0))
    assert wb.run(method, problem, irregular(), 2000, 1e-7).status == "converged"


@pytest.mark.parametrize("kind", [wb.Logistic, wb.Softmax, wb.LeastSquares])
def test_where_m_is_zero_the_remedy_is_one_that_works(kind):
    problem = wb.Problem(make(kind))  # least squares has m = 0 from its empty shard
    bound = wb.bound(wb.DQM(), problem, irregular())
    assert not bound.applies and "with_intercept()" in bound.reason
    with pytest.raises(wb.NotSupported, match="with_intercept"):
        wb.run(wb.DualAscent(), problem, irregular())
    ones = [np.c_[a, np.ones(len(a))] for a in FEATURES]
    assert wb.bound(wb.DQM(), wb.Problem(kind(ones, TARGETS[kind], 0.3)), irregular()).applies


@pytest.mark.parametrize("g", [None, wb.L1(4.0)])
def test_wide_softmax_finds_the_same_optimum_without_a_hessian(g, monkeypatch):
    expected = wb.Problem(make(), g).optimum.x
    monkeypatch.setattr(optimum, "DENSE_DIMENSION", 2)
    monkeypatch.setattr(wb.Softmax, "cvxpy", lambda *_: None)
    monkeypatch.setattr(wb.Softmax, "_assembled", None)
    problem = wb.Problem(make(), g)
    np.testing.assert_allclose(problem.optimum.x, expected, atol=1e-11)
    assert wb.run(wb.NIDS(), problem, irregular(), 2000, 1e-6).status == "converged"


def test_sparse_softmax_on_digits_meets_its_optimality_conditions():
    data = wb.load_dataset("digits").standardized()
    features, labels = data.split(agents=2, seed=0)
    loss = wb.Softmax([a[:400, 18:46] for a in features], [y[:400] for y in labels], 0.01)
    best = wb.Problem(loss, wb.L1(1.0)).optimum
    slope, used = loss.total_gradient(best.x), best.x != 0
    assert best.cvxpy_distance is None and 0.2 < used.mean() < 0.8
    np.testing.assert_allclose(slope[used], -np.sign(best.x[used]), atol=1e-9)
    assert np.abs(slope[~used]).max() <= 1


def test_newton_steps_that_overshoot_are_not_called_ill_conditioning():
    data = wb.load_dataset("digits").standardized()
    order = np.argsort(data.targets, kind="stable")
    components = data.features @ np.linalg.svd(data.features, full_matrices=False)[2][:4].T
    shards = (np.array_split(each[order], 5) for each in (components, data.targets))
    problem, ring = wb.Problem(wb.Softmax(*shards, 0.1, intercept=True)), wb.topologies.ring(5)
    with pytest.warns(wb.SlowWarning, match="overshooting.*AdaptiveDQM.*larger penalty"):
        run = wb.run(wb.DQM(), problem, ring, 100, 1e-6)
    assert run.error > 1
    assert wb.run(wb.AdaptiveDQM(), problem, ring, 100, 1e-6).status == "converged"
    steady = wb.run(wb.DQM(10 * run.method.c), problem, ring, 200)
    assert steady.error < 0.5 and "overshooting" not in str(steady.advice)


def test_classes_set_the_order_and_may_name_one_that_nobody_has():
    loss = make(classes=["cat", "dog", "ant", "bee"], intercept=False)
    x = wb.Problem(loss).optimum.x
    scores = A @ loss.coefficients(x)[0].T
    chances = np.exp(scores) / np.exp(scores).sum(axis=1, keepdims=True)
    own = np.concatenate(LABELS)[:, None] == np.array(["cat", "dog", "ant", "bee"])
    np.testing.assert_allclose((W * (chances - own).T @ A).ravel(), -6 * 0.3 * x, atol=1e-10)


@each_loss
def test_labels_are_followed(kind):
    frames = {k: pd.DataFrame(a, columns=list("pqr")) for k, a in enumerate(FEATURES)}
    frames[3] = frames[3][list("rpq")]
    weights = {k: pd.Series(WEIGHTS[k])[::-1] for k in reversed(range(6))}
    with pytest.warns(wb.LabelWarning):
        loss = kind(
            frames, dict(enumerate(TARGETS[kind])), 0.3, sample_weight=weights, intercept=True
        )
    assert loss.fingerprint() == make(kind).fingerprint()
    names = loss.feature_labels.tolist()
    expected = [("ant", "q"), ("cat", "intercept")] if kind is wb.Softmax else ["q", "intercept"]
    assert [names[1], names[-1]] == expected
    x = points(loss, 1)[0, 0]
    by_name = dict(zip(names[::-1], x[::-1]))
    np.testing.assert_array_equal(loss.predict(by_name, frames[3]), loss.predict(x, FEATURES[3]))
    assert wb.Problem(loss).objective(by_name) == wb.Problem(loss).objective(x)


@each_loss
def test_a_fingerprint_tells_weights_and_intercepts_apart(kind):
    ones = [np.c_[a, np.ones(len(a))] for a in FEATURES]
    losses = [make(kind), make(kind, sample_weight=[w**2 for w in WEIGHTS])]
    losses += [make(kind, intercept=False), kind(ones, TARGETS[kind], 0.3, sample_weight=WEIGHTS)]
    assert len({loss.fingerprint() for loss in losses}) == 4


TWO = [[[1.0], [2.0]]], [[0, 1]]


@each_loss
@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([[1, -1]], "negative weight -1 in the sample_weight of agent 0"),
        ([[1, np.nan]], "NaN in the sample_weight of agent 0"),
        ([[1, np.inf]], "infinite value in the sample_weight"),
        ([[1, 1, 1]], r"2 samples but sample_weight of shape \(3,\)"),
        ([1, 1], "sample_weight has 2"),
        (2.0, "for each agent, not 2.0"),
        ([["a", "b"]], "real numbers"),
        ([[0, 0]], "Every sample_weight is zero"),
    ],
)
def test_bad_weights(kind, weights, message):
    with pytest.raises(wb.ProblemError, match=message):
        kind(*TWO, sample_weight=weights)


def solved(kind, *arguments, g=None, **options):
    return wb.Problem(kind(*arguments, **options), g).optimum


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: wb.Softmax(TWO[0], [["a", "a"]]), "Every label is 'a'"),
        (lambda: wb.Softmax(TWO[0], [[0.5, 1]]), "measurement"),
        (lambda: wb.Softmax(*TWO, classes=[0, 2]), "label 1 is not among"),
        (lambda: wb.Softmax(*TWO, classes=[0, 1, 1]), "two different"),
        (lambda: wb.Softmax(*TWO, classes=2), "two different"),
        (lambda: wb.Softmax(*TWO, intercept="no"), "True or False"),
        (lambda: solved(wb.Softmax, *TWO), "no unique minimiser: adding one vector"),
        (lambda: solved(wb.Softmax, *TWO, g=wb.L1(0.1)), "no unique minimiser"),
        (lambda: solved(wb.Softmax, *TWO, 1, classes=[0, 1, 2], intercept=True), "class 2"),
        (lambda: solved(wb.Logistic, *TWO, 1, sample_weight=[[0, 1]], intercept=True), "class 0"),
        (lambda: solved(wb.Logistic, *TWO, intercept=True), "separable"),
        (lambda: solved(wb.LeastSquares, [[[1], [1]]], TWO[1], intercept=True), "a constant"),
        (lambda: wb.Problem(make(wb.Logistic), wb.Box([0] * 4)), "only the 3 entries"),
        (lambda: wb.Problem(make(), wb.GroupLasso(1, [[8, 9]])), "only the 9 entries"),
        (lambda: make().mean_loss(np.zeros(12), A[:1], ["dog"]), "'dog' is not among"),
        (lambda: make(wb.Logistic).mean_loss(np.zeros(4), A[:1], [1]), "1 is not among"),
        (lambda: make().predict(np.zeros(12), A[:, :2]), r"not \(samples, 3\)"),
        (lambda: make().predict(np.zeros((6, 12)), A), "one point"),
    ],
)
def test_what_has_no_answer_is_refused(call, message):
    with pytest.raises(wb.ProblemError, match=message):
        call()


def test_the_end_of_a_flat_stretch_is_not_called_unique():
    """With two classes and L1, only the difference of the two weights is determined."""
    loss, g = wb.Softmax(*TWO), wb.L1(0.1)
    (difference,) = solved(wb.Logistic, *TWO, g=g).x
    for nudge in (-1e-13, 1e-13):
        assert not optimum._is_isolated(loss, g, np.array([0, difference + nudge]))


@pytest.mark.parametrize("weight", ["balanced", "auto"])
def test_one_value_for_the_weights_is_refused_with_its_cause(weight):
    with pytest.raises(wb.ProblemError, match=f"for each agent, not {weight!r}. To balance"):
        wb.Softmax(*wb.load_dataset("iris").split(4), sample_weight=weight)
