"""The three forms of a Newton system, against LAPACK on the dense Hessians."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest
from scipy import sparse

import workbench as wb
from workbench.engine.simulation import all_agents
from workbench.problems.systems import by_products, checked

WIDE = "samples", "products"
SIZES = 7, 1, 12, 9


def loss_of(kind, width=30, sizes=SIZES, zeros=False, scales=1.0, seed=0, l2=0.3, **options):
    rng = np.random.default_rng(seed)
    features = [scales * rng.standard_normal((size, width)) / width**0.5 for size in sizes]
    if zeros:
        features = [sparse.csr_array(a * (rng.random(a.shape) < 0.1)) for a in features]
    labels = [rng.permutation(size) % (3 if kind is wb.Softmax else 2) for size in sizes]
    if options.pop("weighted", False):
        options |= {"mean": True, "sample_weight": [rng.random(size) for size in sizes]}
    return kind(features, labels, l2=l2, **options)


def agents_of(loss, form, tolerance=None):
    problem = wb.Problem(loss.with_newton_systems(form, tolerance))
    return all_agents(problem, wb.topologies.ring(loss.agents))


def matrices(loss, x, shift):
    shift = np.broadcast_to(shift, (len(x), 1))[:, :, None]
    return wb.Problem(loss).loss.hessian(x) + shift * np.eye(loss.dimension)


def points(loss):
    return np.random.default_rng(1).standard_normal((2, loss.agents, loss.dimension))


def apart(found, true):
    return (np.linalg.norm(found - true, axis=1) / np.linalg.norm(true, axis=1)).max()


@pytest.fixture
def unmended(monkeypatch):
    """No dense solve stands in for an answer that missed."""
    monkeypatch.setattr(checked, "_MENDED_UP_TO", 0)


@pytest.mark.parametrize("form", ["dense", *WIDE])
@pytest.mark.parametrize("kind", [wb.Logistic, wb.LeastSquares, wb.Softmax])
@pytest.mark.parametrize(
    "options",
    [{}, {"zeros": True, "width": 150}, {"intercept": True, "weighted": True}, {"width": 4}],
)
def test_each_form_solves_the_dense_system(form, kind, options, unmended):
    loss = loss_of(kind, **options)
    (x, v), agents = points(loss), agents_of(loss, form)
    for shift in (0.0, np.array([[0.1], [2.0], [0.0], [30.0]])):
        true = np.linalg.solve(matrices(loss, x, shift), v[:, :, None])[:, :, 0]
        allowed = 1e-8 if form == "products" else 1e-12
        gradient, solve = agents.newton_system(x, shift)
        assert apart(gradient, wb.Problem(loss).loss.gradient(x)) < 1e-13
        assert apart(solve(v), true) < allowed
        rows = np.array([0, 3])
        assert apart(agents.newton_solver(x, shift, rows)(v[rows]), true[rows]) < allowed
        assert agents.newton_solver(x, shift, rows[:0])(v[:0]).shape == (0, loss.dimension)


@pytest.mark.parametrize("form", WIDE)
def test_an_agent_without_samples_has_only_its_ridge(form, unmended):
    loss = loss_of(wb.Logistic, sizes=(5, 0, 8))
    x, v = points(loss)
    assert agents_of(loss, form).newton_solver(x, 0.2)(v)[1] == pytest.approx(v[1] / 0.5)


def test_large_systems_in_the_samples_space_are_solved(unmended):
    loss = loss_of(wb.Logistic, width=220, sizes=(170, 200, 3))
    x, v = points(loss)
    u = agents_of(loss, "samples").newton_solver(x, 0.1)(v)
    assert apart(np.einsum("nij,nj->ni", matrices(loss, x, 0.1), u), v) < 1e-13


@pytest.mark.parametrize("size", [1e2, 1e4, 1e6])
def test_the_samples_space_keeps_its_digits_on_unscaled_features(size, unmended):
    loss = loss_of(wb.LeastSquares, scales=np.r_[size, np.ones(29)])
    x, true = points(loss)
    true[:, 0] /= size
    v = np.einsum("nij,nj->ni", matrices(loss, x, 0.0), true)
    assert apart(agents_of(loss, "samples").newton_solver(x)(v), true) < 1e-9


@pytest.mark.parametrize("tolerance", [1e-2, 1e-6, 1e-12])
def test_conjugate_gradients_meet_their_tolerance_and_stop_there(tolerance, unmended):
    loss = loss_of(wb.Softmax, width=120, sizes=(150, 90, 200), l2=0.01)
    x, v = points(loss)
    u = agents_of(loss, "products", tolerance).newton_solver(x)(v)
    residual = apart(np.einsum("nij,nj->ni", matrices(loss, x, 0.0), u), v)
    assert tolerance / 100 < residual <= tolerance


@pytest.mark.parametrize("form", WIDE)
def test_an_answer_that_misses_is_mended_in_the_dense_form(form):
    loss = loss_of(wb.LeastSquares, scales=np.r_[1e10, np.ones(29)], sizes=(7, 12, 9))
    x, v = points(loss)
    true = np.linalg.solve(matrices(loss, x, 0.0), v[:, :, None])[:, :, 0]
    assert apart(agents_of(loss, form).newton_solver(x)(v), true) < 1e-8


def test_a_run_that_misses_its_tolerance_is_refused(unmended, monkeypatch):
    monkeypatch.setattr(by_products, "_MOST_PRODUCTS", 2)
    case = wb.Problem(loss_of(wb.Logistic).with_newton_systems("products")), wb.topologies.ring(4)
    with pytest.raises(wb.NotSupported, match="to 1e-10"):
        wb.run(wb.DQM(c=0.01), *case, iterations=3)
    with pytest.raises(wb.NotSupported, match="to 1e-10"):
        wb.tune(wb.DQM(), *case, trials=5)


def test_tuning_passes_over_a_setting_whose_systems_cannot_be_solved(monkeypatch):
    case = wb.Problem(loss_of(wb.Logistic, width=300)), wb.topologies.ring(4)
    least, solver, refused = 0.9 * wb.DQM().resolved(*case).c, checked.Checked.solver, []

    def fussy(self, x, shift, active, bill):
        if shift.min() < 4 * least:
            refused.append(shift)
            raise checked.Unsolved("no")
        return solver(self, x, shift, active, bill)

    monkeypatch.setattr(checked.Checked, "solver", fussy)
    assert wb.tune(wb.DQM(), *case, trials=8).c >= least and refused


@pytest.mark.parametrize("form", WIDE)
def test_the_dense_form_does_not_mend_a_singular_system(form):
    x, v = points(loss := loss_of(wb.LeastSquares, l2=0.0))
    with pytest.raises(wb.NotSupported, match="singular"):
        agents_of(loss, form).newton_solver(x)(v)


@pytest.mark.parametrize("form", ["dense", *WIDE])
def test_every_form_takes_rows_in_any_order_and_refuses_the_same_mistakes(form):
    (x, v), rows = points(loss := loss_of(wb.Logistic)), np.array([3, 1, 0, 2])
    agents = agents_of(loss, form)
    gradient, solve = agents.newton_system(x, 0.5, rows)
    np.testing.assert_allclose(gradient, loss.gradient(x)[rows], atol=1e-13)
    np.testing.assert_allclose(agents.value(x, rows), loss.value(x)[rows])
    true = np.linalg.solve(matrices(loss, x, 0.5)[rows], v[:, :, None])[:, :, 0]
    assert apart(solve(v), true) < 1e-9
    with pytest.raises(wb.MethodError, match="shape"):
        solve(v[0])
    for cause, wrong in {"mask": rows > 1, "twice": np.array([1, 1])}.items():
        with pytest.raises(wb.MethodError, match=cause):
            agents.newton_system(x, 0.5, wrong)


def test_a_loose_tolerance_is_stated_and_is_needed_to_resume():
    loss, ring = loss_of(wb.Logistic, width=80), wb.topologies.ring(4)
    loose = wb.Problem(loss.with_newton_systems("products", 0.5))
    result = wb.compare([wb.DQM(), wb.AdaptiveDQM(), wb.EXTRA()], loose, ring, 3)
    assert [text for text in result.remarks if "inexact" in text] == [
        "DQM: inexact Newton systems: products, to 0.5"
    ]
    for made, other in [(loose, wb.Problem(loss)), (wb.Problem(loss), loose)]:
        run = wb.run(wb.DQM(), made, ring, 3)
        assert wb.resume(run, made, iterations=2).iterations == 5
        with pytest.raises(wb.ParameterError, match="with_newton_systems"):
            wb.resume(run, other, iterations=2)


def test_a_resumed_run_does_not_pay_again_for_constant_factors():
    case = wb.GIANT(), wb.Problem(loss_of(wb.LeastSquares, width=80)), wb.Server(4)
    resumed = wb.resume(wb.run(*case, 2), iterations=2)
    np.testing.assert_allclose(resumed.history["flops"], wb.run(*case, 4).history["flops"])


def test_the_local_rate_of_very_wide_data_is_that_of_the_space_that_its_samples_span():
    narrow, ring = np.random.default_rng(0).standard_normal((4, 2, 12)), wb.topologies.ring(4)
    rates = [
        wb.local_rate(wb.DQM(c=0.3), wb.Problem(wb.LeastSquares(a, np.ones((4, 2)), l2=0.5)), ring)
        for a in (narrow, np.pad(narrow, [(0, 0), (0, 0), (0, 15_000)]))
    ]
    assert rates[1] == pytest.approx(rates[0], rel=1e-6)


@pytest.mark.parametrize("form", WIDE)
def test_a_singular_system_is_refused(form, unmended):
    loss = loss_of(wb.LeastSquares, l2=0.0, sizes=(3, 0, 4))
    x, v = points(loss)
    with pytest.raises(wb.NotSupported, match="singular"):
        agents_of(loss, form).newton_solver(x)(v)


METHODS = [
    wb.DQM(),
    wb.ESOM(K=2),
    wb.HIPPO(),
    wb.HIPPO(newton=0.5, activation=0.6),
    wb.DADMM(),
    wb.RelaxedADMM(),
    wb.DualAscent(),
    wb.NetworkNewton(),
    wb.NetworkGIANT(),
    wb.PMM(),
    wb.GIANT(),
]


def network_for(method, agents=4):
    return wb.Server(agents) if method.federated else wb.topologies.ring(agents)


def run_in(form, method, loss, **options):
    problem = wb.Problem(loss.with_newton_systems(form))
    return wb.run(method, problem, network_for(method), **{"iterations": 4} | options)


@pytest.mark.parametrize("method", METHODS, ids=repr)
@pytest.mark.parametrize("kind", [wb.Logistic, wb.LeastSquares])
def test_all_forms_give_the_same_iterates(method, kind, unmended):
    loss = loss_of(kind, width=14)
    dense, samples, products = (run_in(form, method, loss) for form in ("dense", *WIDE))
    assert np.abs(samples.x - dense.x).max() < 1e-12
    assert np.abs(products.x - dense.x).max() < 1e-8
    assert all(np.ndim(array) < 3 for array in samples.state.values())


@pytest.mark.parametrize("method", METHODS, ids=repr)
@pytest.mark.parametrize("kind", [wb.Logistic, wb.LeastSquares])
def test_a_run_with_dense_inverses_resumes_in_the_samples_space(method, kind):
    loss = loss_of(kind, width=14)
    whole, half = (run_in("dense", method, loss, iterations=k) for k in (4, 2))
    problem = wb.Problem(loss.with_newton_systems("samples"))
    resumed = wb.resume(half, problem, network_for(method), iterations=2)
    assert resumed.iterations == 4
    assert np.abs(resumed.x - whole.x).max() < 1e-12


@pytest.mark.parametrize("form", WIDE)
@pytest.mark.parametrize("kind", [wb.Logistic, wb.LeastSquares])
def test_a_resumed_run_has_the_same_iterates_and_costs(form, kind):
    whole, half = (run_in(form, wb.ESOM(), loss_of(kind), iterations=k) for k in (6, 3))
    resumed = wb.resume(half, iterations=3)
    assert np.array_equal(resumed.x, whole.x)
    for cost in ("flops", "hessians"):
        assert resumed.history[cost].tolist() == pytest.approx(whole.history[cost].tolist())


def test_the_flops_are_those_of_the_form():
    samples, width = 10, 400
    loss = loss_of(wb.Logistic, width=width, sizes=[samples] * 4)
    dense, few = (run_in(form, wb.DQM(), loss).history for form in ("dense", "samples"))
    assert few["hessians"].tolist() == dense["hessians"].tolist()
    products = 5 * 2 * samples * width  # two for the gradient, the scores, and two for the solve
    assert few["flops"].diff().iloc[-1] / 4 == pytest.approx(products + samples**3 / 3, rel=0.1)
    assert dense["flops"].diff().iloc[-1] / 4 > width**3 / 3
    loose, tight = (agents_of(loss, "products", tolerance) for tolerance in (1e-1, 1e-12))
    for agents in (loose, tight):
        agents.newton_solver(points(loss)[0])(points(loss)[1])
    assert tight.costs.flops > loose.costs.flops + 4 * 3 * (4 * samples * width)


@pytest.mark.parametrize(
    ("kind", "samples", "width", "form"),
    [
        (wb.Logistic, 5, 64, "dense"),
        (wb.Logistic, 5, 65, "samples"),
        (wb.Logistic, 100, 100, "dense"),
        (wb.LeastSquares, 60, 100, "dense"),
        (wb.LeastSquares, 40, 100, "samples"),
        (wb.Softmax, 20, 30, "samples"),
        (wb.Softmax, 510, 505, "products"),
    ],
)
def test_the_form_follows_the_shape(kind, samples, width, form):
    loss = loss_of(kind, width=width, sizes=(samples, 3))
    assert loss.newton_systems.form == loss.take(np.array([1])).newton_systems.form == form
    assert ("products, to 1e-10" in repr(wb.Problem(loss))) == (form == "products")


def test_a_subclass_with_its_own_derivatives_stays_dense():
    class Stiff(wb.Logistic):
        def hessian(self, x):
            return 2 * super().hessian(x)

    loss = loss_of(Stiff, width=100)
    assert loss.newton_systems.form == "dense"
    with pytest.raises(wb.NotSupported, match="its own derivatives"):
        loss.with_newton_systems("samples")


@pytest.mark.parametrize(
    "choice", [("cg",), ("samples", 1e-3), ("products", 0), ("products", 1), ("products", "tight")]
)
def test_a_bad_choice_is_refused(choice):
    with pytest.raises(wb.ParameterError):
        loss_of(wb.Logistic).with_newton_systems(*choice)


@pytest.mark.parametrize("form", ["dense", *WIDE])
def test_a_shift_for_each_feature_is_refused(form):
    loss = loss_of(wb.Logistic, width=4)
    with pytest.raises(wb.MethodError, match="column"):
        agents_of(loss, form).newton_system(points(loss)[0], np.ones(4))


def test_giants_default_needs_no_dense_hessian_on_wide_data():
    loss = loss_of(wb.Logistic, width=510, intercept=True, sizes=(7, 5, 12, 9))
    wide, dense = (run_in(form, wb.GIANT(), loss, iterations=0) for form in ("samples", "dense"))
    assert wide.method.step == pytest.approx(dense.method.step, rel=1e-3)


def test_studies_form_no_hessian_on_wide_data(monkeypatch):
    def problem(seed):
        return wb.Problem(loss_of(wb.Logistic, width=1600, zeros=True, seed=seed))

    def refuse(*_):
        raise AssertionError("A dense Hessian was formed.")

    for name in ("hessian", "derivatives"):
        monkeypatch.setattr(wb.Logistic, name, refuse)
    monkeypatch.setattr(wb.Logistic, "_has_own_derivatives", False)
    monkeypatch.setattr(wb.Logistic, "cvxpy", lambda *_: None)
    ring = wb.topologies.ring(4)
    alone = [wb.run(wb.DQM(c=0.2), problem(seed), ring, tolerance=1e-6) for seed in (0, 1)]
    together = wb.trials(wb.DQM(c=0.2), problem, ring, seeds=2, tolerance=1e-6)
    assert together["iterations"].tolist() == [run.iterations for run in alone]
    assert wb.local_rate(wb.DQM(c=0.2), problem(0), ring) == pytest.approx(alone[0].rate, abs=0.03)
    wb.compare([wb.DQM(), wb.DADMM()], problem(0), ring, tolerance=1e-4, tuned=6)


def test_trials_may_mix_the_forms():
    def problem(seed):
        return wb.Problem(loss_of(wb.Logistic).with_newton_systems(["dense", *WIDE][seed]))

    table = wb.trials(wb.DQM(c=0.2), problem, wb.topologies.ring(4), seeds=3, tolerance=1e-6)
    alone = wb.run(wb.DQM(c=0.2), problem(0), wb.topologies.ring(4), tolerance=1e-6)
    assert table["iterations"].tolist() == [alone.iterations] * 3


class State(NamedTuple):
    x: np.ndarray
    phi: np.ndarray
    laplacian: np.ndarray


@dataclass(frozen=True)
class Written(wb.Method):
    """DQM with c = 1, or with `solved` DADMM, from the public members alone."""

    solved: bool = False
    exact = True

    def init(self, agents, x):
        return State(x, np.zeros_like(x), agents.exchange(x).laplacian)

    def step(self, state, agents):
        pull, shift = state.phi + state.laplacian, 2 * agents.degree
        if self.solved:
            x, _ = agents.minimise(state.x, pull, shift)
        else:
            gradient, solve = agents.newton_system(state.x, shift)
            x = state.x - solve(gradient + pull)
        laplacian = agents.exchange(x).laplacian
        return State(x, state.phi + laplacian, laplacian)


@pytest.mark.parametrize("form", ["dense", "samples"])
@pytest.mark.parametrize(("solved", "shipped"), [(False, wb.DQM), (True, wb.DADMM)])
def test_a_users_method_gets_the_same_steps(form, solved, shipped):
    loss = loss_of(wb.Logistic, scales=30.0)
    mine, theirs = run_in(form, Written(solved), loss), run_in("dense", shipped(c=1.0), loss)
    assert np.abs(mine.x - theirs.x).max() < 1e-11


@pytest.mark.parametrize(("solved", "shipped"), [(False, wb.DQM), (True, wb.DADMM)])
def test_a_users_method_gets_the_same_certificate(solved, shipped):
    mine, theirs = (
        wb.certify(method, wb.topologies.ring(3), m=1, M=1.5)
        for method in (Written(solved), shipped(c=1.0))
    )
    assert mine.rate == pytest.approx(theirs.rate, abs=2e-3)
    assert mine.rate < 1


def test_a_run_states_its_tolerance_also_from_a_file(tmp_path):
    problem = wb.Problem(loss_of(wb.Logistic).with_newton_systems("products", 1e-3))
    newton, plain = (wb.run(k, problem, wb.topologies.ring(4), 2) for k in (wb.DQM(), wb.EXTRA()))
    newton.save(tmp_path / "run.npz")
    loaded = wb.load_run(tmp_path / "run.npz")
    assert "products, to 0.001" in repr(newton) and "products, to 0.001" in repr(loaded)
    assert "products" not in repr(plain)
    assert wb.resume(loaded, problem, wb.topologies.ring(4), 2).iterations == 4


def test_no_check_blames_a_method_for_a_loose_tolerance():
    loss, ring = loss_of(wb.Logistic, width=14, scales=3.0), wb.topologies.ring(4)
    exact, loose = wb.Problem(loss), wb.Problem(loss.with_newton_systems("products", 0.9))
    method = wb.DQM(c=0.3)
    assert wb.run(method, loose, ring, 5).error != pytest.approx(
        wb.run(method, exact, ring, 5).error
    )
    assert wb.local_rate(method, loose, ring) == pytest.approx(wb.local_rate(method, exact, ring))
    ours, true = (wb.verify(wb.ESOM(), problem, ring, 30) for problem in (loose, exact))
    assert (ours.outcome, ours.reason) == (true.outcome, true.reason)
    states = [list(wb.Case(method, problem, ring).states(5))[-1] for problem in (loose, exact)]
    assert np.abs(states[0].x - states[1].x).max() < 1e-12
