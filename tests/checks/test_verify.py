from collections import Counter
from dataclasses import dataclass

import numpy as np
import pytest

import workbench as wb
from tests.instances import irregular, small


def random_case(name, seed):
    """A problem, graph, start and parameters that are meant to meet the hypotheses."""
    rng = np.random.default_rng(seed)
    n, scale = int(rng.integers(2, 9)), 10 ** rng.uniform(-3, 3)
    if seed % 2:
        problem = wb.synthetic.quadratic(n, 2, rng.uniform(1, 8), seed)
    else:
        problem = wb.synthetic.logistic(n, 4, 2, rng.uniform(0.3, 3), seed)
    if name in ("BFGSADMM", "FirstOrderADMM", "HIPPO"):
        problem = wb.Problem(problem.loss, [None, wb.L1(0.5), wb.Box(0.1, 2)][seed % 3])
    problem = problem.scaled(scale)
    a, b = scale * 10 ** rng.uniform(-1, 1, 2)
    safe = problem.M * (problem.m + problem.M) / (2 * problem.m) * rng.uniform(1.05, 3)
    method = {
        "PMM": wb.PMM(a, b),
        "ESOM": wb.ESOM(a, b + a, int(rng.integers(2, 9))),
        "DADMM": wb.DADMM(a),
        "DQM": wb.DQM(a),
        "BFGSADMM": wb.BFGSADMM(1 / a, 1 / b, 4 * safe, nu=[None, problem.M][seed % 5 < 3]),
        "FirstOrderADMM": wb.FirstOrderADMM(1 / a, 1 / b, safe),
        "HIPPO": wb.HIPPO(2 * a, a, *[(b, 1.0), (safe, 0.5)][seed % 5 < 2]),
    }[name]
    network = wb.topologies.binomial(n, 0.6, seed, ["metropolis", "laplacian"][seed % 7 < 3])
    return method, problem, network, 80, rng.standard_normal((n, 2)) * (seed % 4 < 2)


@pytest.mark.parametrize(
    "name", ["PMM", "ESOM", "DADMM", "DQM", "BFGSADMM", "FirstOrderADMM", "HIPPO"]
)
def test_no_derived_bound_is_violated_on_random_cases(name):
    outcomes = Counter(wb.verify(*random_case(name, seed)).outcome for seed in range(40))
    assert outcomes["violated"] == 0
    assert outcomes["holds"] >= 25


@pytest.mark.parametrize("method", [wb.PMM(), wb.ESOM(1, 3, 3), wb.DQM(), wb.HIPPO()], ids=repr)
def test_an_inflated_constant_is_violated(method):
    arguments = method, small("quadratic"), irregular()
    honest = wb.verify(*arguments)
    least = honest.numbers["least observed V/V₊ − 1"]
    assert honest.outcome == "holds" and honest.looseness > 1
    assert wb.verify(*arguments, constant=0.999 * least).outcome == "holds"
    assert wb.verify(*arguments, constant=1.001 * least).outcome == "violated"


@dataclass(frozen=True)
class Leaky(wb.DQM):
    def step(self, state, agents):
        return super().step(state._replace(phi=0.999 * state.phi), agents)


def test_a_broken_method_violates_its_parents_constant():
    case = small("quadratic"), irregular()
    constant = wb.bound(wb.DQM(), *case).constant
    assert wb.verify(Leaky(), *case, constant=constant).outcome == "violated"


@pytest.mark.parametrize(
    ("method", "problem", "network", "reason"),
    [
        (wb.DQM(), wb.synthetic.logistic(6), irregular(), "l2 > 0"),
        (wb.DQM(), small(), wb.topologies.ring(6), "bipartite"),
        (wb.ESOM(5, 0.1, 0), small(), irregular(), r"K = "),
        (wb.BFGSADMM(), small(), irregular(), "ε > τ²/s = "),
        (wb.HIPPO(1, 1), small(), irregular(), "mu_theta = 0.5"),
        (wb.HIPPO(activation=0.5), small(), irregular(), "ε > τ²/s = "),
        (wb.PDQN(), small(), irregular(), "Neither κ"),
        (wb.DLM(), small(), irregular(), "None of the five"),
    ],
)
def test_not_applicable_names_the_hypothesis_and_still_measures(method, problem, network, reason):
    result = wb.verify(method, problem, network, 300)
    assert result.outcome == "not applicable" and reason in result.reason
    assert not wb.bound(method, problem, network).applies
    assert result.proved_rate is None and 0 < result.measured_rate < 1


def test_the_suggested_k_is_the_least_that_meets_the_hypothesis():
    reason = wb.bound(wb.ESOM(5, 0.1, 0), small(), irregular()).reason
    K = int(reason.split("K = ")[1].split()[0])
    applies = [wb.bound(wb.ESOM(5, 0.1, k), small(), irregular()).applies for k in (K - 1, K)]
    assert applies == [False, True]


def test_dqm_on_a_bipartite_graph_holds_for_a_quadratic():
    assert wb.verify(wb.DQM(), small("quadratic"), wb.topologies.ring(6)).outcome == "holds"


def test_a_check_of_nothing_is_inconclusive():
    solved = wb.Problem(wb.Quadratic(np.ones(6), np.zeros(6)))
    assert wb.verify(wb.DQM(), solved, irregular()).outcome == "inconclusive"
    assert wb.verify(wb.DQM(), small("quadratic"), irregular(), 2).outcome == "inconclusive"


def test_h1():
    problem, pair = wb.Problem(wb.Quadratic([1, 1], [0, 2])), wb.topologies.ring(2)
    for dual, limit, outcome in [("published", -2 / 3, "violated"), ("edges", -1, "holds")]:
        method = wb.HIPPO(2, 1, 0, activation=wb.activation.Schedule([[0], [1]]), dual=dual)
        np.testing.assert_allclose(wb.run(method, problem, pair).x, limit)
        assert wb.check_limit(method, problem, pair).outcome == outcome


def test_h2():
    arguments = (
        wb.HIPPO(2, 1, 1, 0),
        wb.Problem(wb.Quadratic([10, 10], [1, -3])),
        wb.topologies.ring(2),
    )
    assert wb.verify(*arguments, form="printed").outcome == "violated"
    assert wb.verify(*arguments).outcome == "not applicable"


@pytest.mark.parametrize(("dual", "limit"), [("literal", -0.75904), ("published", -0.83969)])
def test_p2(dual, limit):
    method = wb.PDQN(0.1, 0.1, 0, dual=dual)
    arguments = (
        method,
        wb.Problem(wb.Quadratic([1, 1, 1], [0, 3, 0])),
        wb.topologies.named("path", 3),
    )
    np.testing.assert_allclose(wb.run(*arguments, 3000).x, limit, atol=5e-6)
    assert wb.bound(*arguments).terms["printed (33)"] == pytest.approx(2.0e-4, abs=5e-6)
    assert wb.verify(*arguments, form="printed").outcome == "violated"


@pytest.mark.parametrize(("dual", "outcome"), [("edges", "holds"), ("published", "violated")])
def test_in_expectation(dual, outcome):
    method = wb.HIPPO(activation=0.5, dual=dual)
    assert wb.verify(method, small("quadratic"), irregular(), 300, trials=8).outcome == outcome
