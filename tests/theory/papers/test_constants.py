"""The constants against a generic optimiser on the formulas, written out again."""

import numpy as np
import pytest
from scipy.optimize import differential_evolution

import workbench as wb
from tests.instances import irregular, small

PROBLEM, NETWORK = small("quadratic"), irregular()
m, M, s = 1.0, 5.0, 10 / 6
A, W = NETWORK.adjacency.toarray(), NETWORK.W.toarray()
L = np.diag(A.sum(axis=1)) - A
GAP, FIEDLER = np.linalg.eigvalsh(np.eye(6) - W)[1], np.linalg.eigvalsh(L)[1]
LOW, HIGH = np.linalg.eigvalsh(L + 2 * A)[[0, -1]]
ANCHORED = np.linalg.eigvalsh(L + np.diag(np.eye(6)[0]))[0]


def esom(beta, phi, zeta, alpha=1.0, eps=3.0, K=3):
    reach, zeta = 2 * alpha * (1 - W.diagonal().min()), zeta / s
    G = (M + eps + reach) * (reach / (reach + m + eps)) ** (K + 1)
    last = (1 - zeta * G**2 / eps) / (1 + phi * G**2 * (beta - 1) / ((phi - 1) * eps**2))
    first = 2 * alpha * GAP / (phi * beta * (m + M))
    return first, (s - 1 / zeta) / eps, (beta - 1) * alpha * GAP / (beta * eps) * last


def dadmm(mu, c=0.7):
    return (mu - 1) * FIEDLER / (mu * HIGH), m / (c * HIGH / 2 + mu * M**2 / (2 * c * FIEDLER))


def dqm(mu, prime, eta, c=0.7, zeta=0.2):
    eta, o, u, U = eta * zeta / m, 2 * FIEDLER, 2 * LOW, 2 * HIGH
    below = mu * prime * (c * U + 4 * zeta**2 / (c * u * (prime - 1)))
    second = (m - zeta / eta) / (c * U / 4 + mu * M**2 / (c * o))
    return (mu - 1) * o * (c - eta * zeta / u) / below, second


def bfgs(beta, gamma, psi, rho, zeta, mu1=0.5, mu2=0.8, eps=90.0, tau=M + 3):
    mu, a, b, zeta = max(2 * mu1, mu2), LOW / (2 * mu1) + eps, HIGH / (2 * mu1) + eps, zeta / s
    below = mu * beta * (b**2 + gamma * tau**2 * (beta - 1) / (gamma - 1))
    return (
        (s - 1 / zeta) / (b + rho / mu2),
        (rho - 1) / rho,
        (beta - 1) * ANCHORED * (a - zeta * tau**2) / below,
        2 * ANCHORED / ((m + M) * mu * beta * psi * gamma),
        ANCHORED * mu2 * (psi - 1) / (mu * beta * psi * gamma),
    )


def hippo(zeta, mu=1.0, eps=40.0):
    zeta = zeta / s
    return (
        (s - 1 / zeta) / (eps + mu * (HIGH + 2)),
        2 * mu * ANCHORED / (5 * (m + M)),
        mu * ANCHORED * (eps - zeta * M**2) / (5 * (M**2 + eps**2)),
        ANCHORED / (5 * HIGH),
    )


def maximum(terms, count):
    """Over `count` parameters above 1."""
    result = differential_evolution(
        lambda z: -np.min(terms(*(1 + np.exp(z))), axis=0),
        [(-9, 9)] * count,
        seed=0,
        tol=1e-9,
        polish=False,
        vectorized=True,
        updating="deferred",
    )
    return -result.fun


@pytest.mark.parametrize(
    ("method", "terms", "count"),
    [
        (wb.ESOM(1.0, 3.0, 3), esom, 3),
        (wb.DADMM(0.7), dadmm, 1),
        (wb.DQM(0.7), dadmm, 1),
        (wb.BFGSADMM(0.5, 0.8, 90.0, nu=3.0), bfgs, 5),
        (wb.HIPPO(2.0, 1.0, 40.0, newton=0), lambda z: np.broadcast_arrays(*hippo(z)), 1),
    ],
    ids=lambda value: getattr(value, "label", ""),
)
def test_the_constant_is_the_maximum_over_the_free_parameters(method, terms, count):
    bound = wb.bound(method, PROBLEM, NETWORK)
    assert bound.constant == pytest.approx(maximum(terms, count), rel=1e-4)
    assert bound.rate == pytest.approx((1 + bound.constant) ** -0.5)
    assert min(bound.terms.values()) == bound.constant and bound.binding


def test_dqm_at_a_positive_zeta():
    theorem = wb.theory.papers.bounds.theorem_of(wb.Case(wb.DQM(0.7), PROBLEM, NETWORK))
    assert theorem.best([0.2])[0][0] == pytest.approx(maximum(dqm, 3), rel=1e-4)


def test_pmm_in_closed_form():
    for alpha, epsilon, binding in [(2, 1, "smoothness"), (1e3, 9, "strong convexity")]:
        bound = wb.bound(wb.PMM(alpha, epsilon), PROBLEM, NETWORK)
        assert bound.constant == pytest.approx(
            min(alpha * GAP / ((m + M) / 2 + epsilon), s / epsilon)
        )
        assert binding in bound.binding


@pytest.mark.parametrize(
    ("method", "kind", "weights"),
    [
        (wb.HIPPO(1.4, 0.7, 0.3), "composite", (0.3, 0.7, 1 / 0.7, 0.7)),
        (wb.DQM(0.7), "plain", (0.0, 0.35, 1 / 1.4, 0.0)),
    ],
)
def test_lyapunov_functions_equal_the_papers_norms_on_edge_variables(method, kind, weights):
    state = wb.run(method, PROBLEM, NETWORK, 3).state
    best, i, j = PROBLEM.optimum.x, *np.nonzero(np.triu(A))
    gradient = PROBLEM.loss.gradient(np.tile(best, (6, 1)))
    alpha = np.linalg.lstsq((np.eye(6)[i] - np.eye(6)[j]).T, state["phi"] + gradient)[0]
    offset = state["x"] - best
    parts = [offset, offset[i] + offset[j], alpha, state.get("theta", best) - best]
    expected = sum(weight * (part**2).sum() for weight, part in zip(weights, parts))
    assert wb.verify(method, PROBLEM, NETWORK).evidence["lyapunov"][3] == pytest.approx(expected)
