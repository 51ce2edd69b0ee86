"""Deciding a theorem, against an independent program's values, closed forms and plain runs."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np
import pytest

import workbench as wb
from benchmarks import decisions
from workbench.theory.papers.bounds import theorem_of

KITE = wb.Network(nx.Graph([(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (3, 5)]))
ALONE, PAIR, TRIANGLE = (wb.topologies.named("complete", n) for n in (1, 2, 3))


class Point(NamedTuple):
    x: np.ndarray


@dataclass(frozen=True)
class Descent(wb.Method):
    size: float = 0.1

    def init(self, agents, x):
        return Point(x)

    def step(self, state, agents):
        return Point(state.x - self.size * agents.gradient(state.x))


def gap(state, case):
    return case.problem.objective(state.x[0]) - case.problem.optimum.value


def slope(state, case):
    return np.sum(case.problem.loss.gradient(state.x) ** 2)


@pytest.mark.parametrize(
    ("method", "tau", "outcome", "stated", "best", "any_v"),
    [
        (wb.DADMM(1), None, "holds", 0.007856, 0.055771, 0.0908),
        (wb.PMM(10, 1), None, "holds", 0.168634, 0.189535, 0.2340),
        (wb.ESOM(10, 1, 1), 1, "holds", 0.0737, 0.140167, None),
        (wb.DQM(10), 1, "holds", 0.01146, 0.033671, None),
        (wb.HIPPO(4, 2, 60, newton=0.0), None, "holds", 0.00004817, 0.002715, 0.0155),
        (wb.HIPPO(4, 2, 6, newton=0.0), None, "not applicable", None, 0.013844, None),
        (wb.HIPPO(4, 2, 1, newton=0.0), None, "not applicable", None, 1 / 9.37 - 1, None),
    ],
)
def test_the_constants_of_an_independent_program(method, tau, outcome, stated, best, any_v):
    found = wb.prove(method, KITE, 1, 10, tau=tau)
    assert (found.outcome, found.proved) == (outcome, outcome == "holds")
    assert found.constant == (stated and pytest.approx(stated, rel=1e-3))
    assert found.best == pytest.approx(best, rel=1e-3)
    if any_v:
        four = found.constants()
        assert four["best for any V"] == pytest.approx(any_v, abs=1e-4)
        assert (np.diff(four.to_numpy()) > -1e-4).all() and four["measured"] < 1.2 * any_v


@pytest.mark.parametrize("size", [0.05, 2 / 11, 0.19])
@pytest.mark.parametrize("lyapunov", [None, gap, slope])
def test_gradient_descent_has_its_known_rate_in_three_measures(size, lyapunov):
    best = max(1 - size, 10 * size - 1) ** -2 - 1
    equal = wb.prove(Descent(size), ALONE, 1, 10, constant=best, lyapunov=lyapunov)
    assert (
        equal.proved and "to within 1e-6" in equal.reason and best * (1 - 1e-6) < equal.best <= best
    )
    assert equal.nearly and not wb.prove(Descent(size), ALONE, 1, 10, constant=best / 2).nearly
    above = wb.prove(Descent(size), ALONE, 1, 10, constant=1.001 * best, lyapunov=lyapunov)
    assert above.outcome == "violated" and not above.proved


def breaks(decision, delta, lyapunov):
    """By a run of the public loop, and the test's own arithmetic."""
    case = decision.counterexample
    assert (case.problem.m, case.problem.M) == pytest.approx((1, 10))
    problem = wb.Problem(case.problem.loss, case.problem.regularizer)
    fresh = wb.Case(case.method, problem, case.network, case.x0)
    V = np.array([lyapunov(state, fresh) for state in fresh.states(6)])
    return ((1 + delta) * V[1:] > V[:-1] * (1 + 1e-9)).any()


def composite_v(state, case):
    mu_z, mu_theta, epsilon = case.method.penalties
    A = nx.to_numpy_array(case.network.graph, weight=None)
    x, lam = state.x - case.x_star, -case.gradient_star.sum(axis=0)
    phi = state.phi + case.gradient_star + np.eye(len(A), 1) * lam
    L, unsigned = np.diag(A.sum(1)) - A, np.diag(A.sum(1)) + A
    primal = epsilon * np.sum(x**2) + mu_z / 2 * np.vdot(x, unsigned @ x)
    leader = (
        mu_theta * np.sum((state.theta - case.x_star) ** 2)
        + np.sum((state.lam - lam) ** 2) / mu_theta
    )
    return primal + 2 / mu_z * np.vdot(phi, np.linalg.pinv(L) @ phi) + leader


@pytest.mark.parametrize(
    ("method", "network"),
    [
        (wb.BFGSADMM(10, 10, 250, 1, nu=10), PAIR),
        (wb.FirstOrderADMM(10, 10, 250), PAIR),
        (wb.HIPPO(4, 2, 1, newton=0.0), KITE),
        (wb.HIPPO(4, 2, 1), TRIANGLE),
    ],
)
def test_a_printed_constant_is_refuted_and_the_corrected_one_is_proved(method, network):
    printed = wb.prove(method, network, 1, 10, form="printed")
    assert printed.outcome == "violated" and breaks(printed, printed.constant, composite_v)
    with pytest.raises(wb.NotSupported, match="no proof"):
        printed.save_proof("unwritten")
    corrected = wb.prove(method.replace(epsilon=250), network, 1, 10)
    assert corrected.proved and corrected.counterexample is None and corrected.margin > 1


@pytest.mark.parametrize("method", [wb.DQM(10), wb.ESOM(10, 60, 1), wb.HIPPO(4, 2, 60)])
def test_the_pieces_of_a_newton_theorem_cover_every_error_that_it_allows(method):
    found = wb.prove(method, TRIANGLE, 1, 10)
    tops, proved = found.evidence.to_numpy().T
    low, high = found.question.theorem.tau_range()
    taus = low + (high - low) * np.random.default_rng(0).random(2000) ** 2
    stated = found.question.theorem.best(taus)[0]
    taus, stated = taus[np.isfinite(stated)], stated[np.isfinite(stated)]
    assert (
        found.proved and len(taus) > 100 and (proved[np.searchsorted(tops, taus)] >= stated).all()
    )


@pytest.mark.parametrize("method", [wb.DQM(3), wb.ESOM(3, 30, 2), wb.HIPPO(4, 2, 30, newton=0.5)])
def test_the_error_in_a_proof_is_the_one_that_the_paper_bounds(method):
    problem = wb.synthetic.logistic(3, l2=1.0)
    case = wb.Case(method, problem, TRIANGLE, np.random.default_rng(0).normal(size=(3, 3)))
    theorem, states = theorem_of(case), list(case.states(8))
    for t, (before, after) in enumerate(pairwise(states)):
        error = np.linalg.norm(problem.loss.gradient(after.x) + theorem.pull(before, after))
        assert 0 < error <= theorem.tau(before, after, t) * np.linalg.norm(after.x - before.x)


def test_random_theorems_are_proved_just_below_their_best_and_broken_just_above():
    rows = list(decisions.decided([11, 13, 14, 26, 27, 30, 35, 42, 48, 49]))  # mostly two agents
    assert {row["below"] for row in rows} == {"proved"} and len({row["method"] for row in rows}) > 8
    for row in rows:
        assert row["above"] == ("unreachable" if row["method"] == "BFGS-ADMM" else "violated")


class Lagged(NamedTuple):
    x: np.ndarray
    y: np.ndarray


@dataclass(frozen=True)
class Trailing(wb.Method):
    """Gradient descent that remembers its last point, and starts with two equal points."""

    def init(self, agents, x):
        return Lagged(x, x)

    def step(self, state, agents):
        return Lagged(state.x - 0.1 * agents.gradient(state.x), state.x)


class Longer(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    z: np.ndarray


@dataclass(frozen=True)
class TrailingTwice(wb.Method):
    def init(self, agents, x):
        return Longer(x, x, x)

    def step(self, state, agents):
        return Longer(state.x - 0.1 * agents.gradient(state.x), state.x, state.y)


def test_a_true_theorem_that_only_an_unreachable_state_breaks_is_not_called_false():
    """Each point is at most 0.9 times as far from x* as the one before, so δ = 0.2 is true."""

    def lyapunov(state, case):
        return sum(np.sum((v - case.x_star) ** 2) * w for v, w in zip(state, (1, 0.01, 0.01)))

    assert wb.prove(Trailing(), ALONE, 1, 10, constant=0.2, lyapunov=lyapunov).proved
    found = wb.prove(TrailingTwice(), ALONE, 1, 10, constant=0.2, lyapunov=lyapunov)
    assert (found.outcome, found.unreachable, found.proved) == ("inconclusive", True, False)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"lyapunov": lambda s, c: np.linalg.norm(s.x - c.x_star)}, "not a quadratic"),
        ({"lyapunov": lambda s, c: np.sum((s.x - c.x_star) ** 4)}, "not a quadratic"),
        ({"lyapunov": lambda s, c: np.abs(s.x - c.x_star).max() ** 2}, "not a quadratic"),
        (
            {"lyapunov": lambda s, c: s.x.shape[1] * np.sum((s.x - c.x_star) ** 2)},
            "not a quadratic",
        ),
        (
            {"lyapunov": lambda s, c: (1 + c.x_star @ c.x_star) * np.sum((s.x - c.x_star) ** 2)},
            "not a quadratic",
        ),
        ({"lyapunov": lambda s, c: 0.0}, "0 at every state"),
        ({"lyapunov": lambda s, c: max(np.sum((s.x - c.x_star) ** 2), 1e-60)}, "compares"),
        (
            {"lyapunov": lambda s, c: max(float(np.sum((s.x - c.x_star) ** 2)), 1e-22)},
            "not a quadratic",
        ),
        ({"lyapunov": lambda s, c: -np.sum((s.x - c.x_star) ** 2)}, "negative"),
        ({"constant": lambda c: 0.01 * max(1, c.problem.dimension / 1e3)}, "problem.dimension"),
        ({"constant": lambda c: min(0.01, 1e9 / c.radius)}, "reads case.radius"),
    ],
)
def test_a_theorem_that_cannot_be_read_is_never_proved(options, words):
    found = wb.prove(Descent(), ALONE, 1, 10, **{"constant": 0.01} | options)
    assert (found.outcome, found.best) == ("inconclusive", None) and words in found.reason


def test_a_v_with_another_branch_near_consensus_is_not_proved():
    def lyapunov(state, case):
        mean = np.asarray(state.x).mean(axis=0) - case.x_star
        return max(decisions.nids_lyapunov(state, case), float(50 * mean @ mean))

    found = wb.prove(wb.NIDS(0.1), wb.topologies.ring(10), 1, 10, constant=0.06, lyapunov=lyapunov)
    assert not found.proved and "not a quadratic" in found.reason


def test_a_constant_may_be_made_from_the_papers():
    def constant(case):
        return 2 * wb.bound(case.method, case.problem, case.network).constant

    assert wb.prove(wb.DADMM(1), KITE, 1, 10, constant=constant).proved


@dataclass(frozen=True)
class Nesterov(wb.Method):
    M: float = 10.0

    def init(self, agents, x):
        return Lagged(x, x)

    def step(self, state, agents):
        q = self.M**-0.5
        g = agents.gradient(middle := (state.x + q * state.y) / (1 + q))
        return Lagged(middle - g / self.M, (1 - q) * state.y + q * middle - q * g)


@pytest.mark.parametrize("M", [4.0, 10.0, 50.0])
def test_nesterovs_theorem_is_proved_whether_or_not_its_step_is_rational(M):
    def lyapunov(state, case):
        return gap(state, case) + np.sum((state.y - case.x_star) ** 2) / 2

    found = wb.prove(Nesterov(M), ALONE, 1, M, constant=1 / (1 - M**-0.5) - 1, lyapunov=lyapunov)
    assert found.proved and (M != 10 or found.best == pytest.approx(1 / 0.6406 - 1, rel=1e-3))


@pytest.mark.parametrize("m", [1e-9, 1e9])
def test_the_units_of_the_loss_do_not_matter(m):
    usual = wb.prove(wb.DADMM(1), KITE, 1, 10).best
    scaled = wb.prove(wb.DADMM(m), KITE, m, 10 * m)
    assert scaled.proved and scaled.best == pytest.approx(usual, rel=1e-6)


def test_a_v_that_falls_without_bounding_the_error_proves_nothing():
    @dataclass(frozen=True)
    class Still(Trailing):
        def step(self, state, agents):
            gradient = agents.gradient(state.x)
            return Lagged(state.x - gradient, (state.y - state.x) / 2 + state.x - gradient)

        def init(self, agents, x):
            return Lagged(x, x + agents.gradient(x))

    found = wb.prove(
        Still(), ALONE, 1, 10, constant=1.0, lyapunov=lambda s, c: np.sum((s.y - s.x) ** 2)
    )
    assert not found.proved and "bound the error" in found.reason


@pytest.mark.parametrize(
    ("method", "outcome", "words"),
    [
        (wb.DGD(0.05), "violated", "inexact"),
        (wb.EXTRA(0.05), "violated", "quadratic losses"),
        (wb.BFGSADMM(1, 1, 300), "inconclusive", "cap nu"),
    ],
)
def test_it_says_why_where_it_has_no_program(method, outcome, words):
    found = wb.prove(method, TRIANGLE, 1, 10, constant=1e-5 if method.quasi_newton else 0.01)
    assert found.outcome == outcome and words in found.reason


def test_a_class_states_its_own_theorem_and_the_start_that_it_needs():
    @dataclass(frozen=True)
    class Averaged(Descent):
        needs_start = "shared"

        def step(self, state, agents):
            return Point(state.x - self.size * agents.exchange(agents.gradient(state.x)).mixed)

        def constant(self, case):
            return 2 * self.size * case.m

    class Anywhere(Averaged):
        needs_start = "any"

    assert "all agents share" in wb.prove(Averaged(), TRIANGLE, 1, 10).statement
    assert wb.prove(Anywhere(), TRIANGLE, 1, 10).outcome == "violated"


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"m": 0}, wb.ParameterError, "m must"),
        ({"m": 10}, wb.ParameterError, "m must be below M"),
        ({"constant": -1.0}, wb.ParameterError, "constant"),
        ({"lyapunov": lambda s, c: c.problem.loss.A.sum()}, wb.ParameterError, "not quadratic"),
        ({"tau": 1}, wb.ParameterError, "leave tau out"),
        ({"form": "best"}, wb.ParameterError, "printed"),
        ({"regularizer": True}, wb.NotSupported, "regularizer"),
        ({"network": wb.AnyGraph(0.1, 1)}, wb.NotSupported, "one network"),
    ],
)
def test_bad_input_is_refused_with_its_cause(change, error, words):
    with pytest.raises(error, match=words):
        wb.prove(**{"method": wb.DADMM(1), "network": PAIR, "m": 1, "M": 10} | change)


def test_many_cases_get_the_worst_verdict_and_nothing_holds_by_default():
    damped, light = (wb.HIPPO(4, 2, epsilon, newton=0.0) for epsilon in (60, 1))
    cases = [(damped, PAIR, 1, 10), (light, PAIR, 1, 10)]
    derived, printed = (wb.prove_all(cases, form=form) for form in ("derived", "printed"))
    assert (derived.outcome, derived.numbers["proved"]) == ("holds", 1)
    assert [bool(row["proof"]) for row in derived.summary()["cases"]] == [True, False]
    assert printed.outcome == "violated" and "constants" not in printed.summary()
    assert "to within 1e-6" in wb.prove_all([(Descent(), ALONE, 1, 10)], constant=0.2345681).reason
    assert wb.prove_all(cases[1:]).outcome == "not applicable"
    with pytest.raises(wb.ParameterError, match="at least one"):
        wb.prove_all([])
