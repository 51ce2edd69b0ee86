import numpy as np
import pytest
from scipy import sparse

import workbench as wb
from benchmarks.adaptive import problems
from tests.instances import irregular, shards, small

RING = wb.topologies.ring(20, 4)
BOTH = pytest.mark.parametrize("kind", [wb.AdaptiveDQM, wb.LazyAdaptiveDQM])


@BOTH
def test_it_is_weighted_admm_on_the_links(kind):
    """Each step against the updates of x, z and the multipliers, written link by link."""
    problem, network, c, rho = small("quadratic"), irregular(), 0.7, 1.3
    A, b, W = problem.loss.A, problem.loss.b, network.W.toarray()
    links = [(i, j) for i in range(6) for j in network.graph[i]]
    x, z, y = np.zeros((6, 3)), *({link: np.zeros(3) for link in links} for _ in "zy")
    run, S = wb.run(kind(c, rho), problem, network, 8, keep_iterates=True), A
    for t in range(8):
        if t in (0, 1, 2, 3, 4, 6):
            S = np.einsum("ij,jkl->ikl", W @ W, 0.75 * A + 0.25 * S)
        P = {(i, j): c * (S[i] + S[j]) / 2 for i, j in links}
        for i in range(6):
            own = [link for link in links if link[0] == i]
            pull = sum(2 * P[k] @ z[k] - y[k] for k in own)
            x[i] = np.linalg.solve(A[i] + 2 * sum(P[k] for k in own), pull - b[i])
        aims = {k: rho * x[k[0]] + (1 - rho) * z[k] for k in links}
        z = {k: (aims[k] + aims[k[::-1]]) / 2 for k in links}
        y = {k: y[k] + 2 * P[k] @ (aims[k] - z[k]) for k in links}
        np.testing.assert_allclose(run.iterates[t + 1], x, atol=1e-12)
    last = run.history.iloc[-1]
    assert (last.rounds, last.floats) == (8 + 3 * 6, len(links) * (8 * 3 + 3 * 6 * 6))


def test_the_features_scales_change_nothing():
    (features, labels), scale = shards((30,) * 6), np.array([1e-4, 1, 1e5])
    usual, scaled = (
        wb.run(
            wb.AdaptiveDQM(),
            wb.Problem(wb.Logistic([s * a for a in features], labels)),
            irregular(),
            20,
        )
        for s in (1, scale)
    )
    np.testing.assert_allclose(scaled.x * scale, usual.x, rtol=1e-7)


def test_raw_data_from_zero_and_from_far():
    raw = problems()["breast_cancer, as it comes"]
    assert wb.run(wb.AdaptiveDQM(), raw, RING, 131, 1e-6).status == "converged"
    assert wb.run(wb.AdaptiveDQM(), raw, RING, 500, 1e-6, x0=np.full(30, 10)).status == "converged"
    with pytest.warns(wb.SlowWarning, match=r"slow from scale.*standardized\(\)"):
        assert "AdaptiveDQM" in repr(wb.run(wb.DQM(), raw, RING, 300, 1e-6))
    table = wb.compare([wb.DQM(), wb.AdaptiveDQM()], raw, RING, 300, 1e-6).table
    assert table["note"].tolist() == ["slow from scale", ""]


def test_scale_is_not_blamed_for_a_poor_step_or_for_correlation():
    assert wb.run(wb.EXTRA(step=1e-5), small(), irregular(), 100).advice is None
    features, targets = shards((30,) * 6)
    alike = wb.Problem(wb.LeastSquares([a + 300 * a[:, :1] for a in features], targets))
    assert wb.run(wb.EXTRA(), alike, irregular(), 200).advice.startswith("slow from conditioning")


def test_one_sample_an_agent_and_no_ridge():
    problem = wb.Problem(wb.LeastSquares(*wb.load_dataset("diabetes").sample(40).split(40)))
    assert wb.run(wb.AdaptiveDQM(), problem, wb.topologies.ring(40), 1000, 1e-6).error <= 1e-6


@BOTH
@pytest.mark.parametrize("regularizer", [wb.L1(2.0), wb.Box(0, 0.1), wb.ElasticNet(1, 1)], ids=repr)
def test_a_regularizer(kind, regularizer):
    problem = wb.Problem(small().loss, regularizer)
    assert wb.run(kind(), problem, irregular(), 1000, 1e-9).status == "converged"


def test_a_regularizer_that_joins_features_is_refused():
    problem = wb.Problem(small().loss, wb.GroupLasso(1.0, [[0, 1]]))
    with pytest.raises(wb.NotSupported, match="a prox step of its own"):
        wb.run(wb.AdaptiveDQM(), problem, irregular())


@BOTH
@pytest.mark.parametrize("far", [0.0, 3.0, 30.0])
def test_short_steps_skip_only_tests_that_they_would_pass(kind, far, monkeypatch):
    def run():
        problem = wb.Problem(wb.Logistic(*shards((30, 0, 2, 30, 45, 9)), l2=0.01))
        return wb.run(kind(), problem, irregular(), 40, x0=[far] * 3, keep_iterates=True)

    skipping = run()
    monkeypatch.setattr(wb.Logistic, "_concordance", wb.Loss._concordance)
    testing = run()
    np.testing.assert_array_equal(skipping.iterates, testing.iterates)
    assert skipping.history["gradients"].iloc[-1] < testing.history["gradients"].iloc[-1]


def test_wide_data_is_refused_with_the_methods_that_fit():
    features = [sparse.eye_array(2, 200_000, k=k, format="csr") for k in range(6)]
    problem = wb.Problem(wb.Logistic(features, [[0, 1]] * 6, l2=1.0))
    with pytest.raises(wb.TooLarge, match=r"200,000 × 200,000.*DQM, ESOM, HIPPO or BFGSADMM"):
        wb.run(wb.AdaptiveDQM(), problem, irregular())


@pytest.mark.parametrize("width", [3, 170])  # with compiled factors, and with inverses
def test_one_lazy_agent_takes_newton_steps_with_an_old_hessian(width):
    rng = np.random.default_rng(0)
    loss = wb.Logistic(rng.standard_normal((1, 9, width)) / width, [np.arange(9) % 2], l2=0.02)
    case = wb.Problem(loss), wb.topologies.ring(1)
    run = wb.run(wb.LazyAdaptiveDQM(), *case, 8, x0=np.full(width, 3.0), keep_iterates=True)
    for t, taken in {4: 4, 5: 4, 6: 6, 7: 6}.items():
        x, hessian = run.iterates[t], loss.hessian(run.iterates[taken])[0]
        newton = x[0] - np.linalg.solve(hessian, loss.gradient(x)[0])
        np.testing.assert_allclose(run.iterates[t + 1][0], newton, atol=1e-12)
    assert np.diff(run.history["hessians"])[4:].tolist() == [1, 0, 1, 0]


def test_the_lazy_form_needs_about_as_many_iterations_and_fewer_flops():
    raw = problems()["breast_cancer, as it comes"]
    eager, lazy = (
        wb.run(method, raw, RING, 500, 1e-6).history.iloc[-1]
        for method in (wb.AdaptiveDQM(), wb.LazyAdaptiveDQM())
    )
    assert lazy.iteration < 1.1 * eager.iteration and lazy.flops < eager.flops / 2


def test_a_lazy_run_that_is_slow_from_afar_names_the_eager_form():
    loss = wb.Logistic(*wb.load_dataset("breast_cancer").split(10), l2=1e-3)
    case = wb.Problem(loss), wb.topologies.ring(10, 4), 1000, 1e-6, np.full(30, 10)
    assert "AdaptiveDQM()" in wb.run(wb.LazyAdaptiveDQM(), *case, progress=False).advice
    assert wb.run(wb.AdaptiveDQM(), *case).status == "converged"
