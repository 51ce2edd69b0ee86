"""The best worst-case rate that a semidefinite program proves.

After Lessard, Recht and Packard (2016), and Sundararajan, Van Scoy and Lessard (2020). Curvature in
[m, M] gives Σ(u − my)ᵀ(My − u) ≥ 0 over the agents, and an orthogonal change of basis keeps
that sum. So if each eigenvalue of the graph has a P ≻ 0 with

    ξ₊ᵀPξ₊ − ρ²ξᵀPξ + (u − my)(My − u) < 0   for all (ξ, u) ≠ 0,

then ΣξᵀPξ shrinks by ρ² at every step, for every such loss.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag, matrix_balance, solve_discrete_lyapunov

from workbench.common.arrays import Array
from workbench.common.checks import positive
from workbench.common.display import Displayed
from workbench.common.errors import NotSupported, ParameterError
from workbench.methods.method import Method
from workbench.networks.network import Network
from workbench.problems.problem import Problem
from workbench.problems.quadratic import Quadratic
from workbench.theory.rates import feedback
from workbench.theory.rates.feedback import Mode

_SEARCHED_AGENTS = 60  # up to here, agents of different curvatures are tried for the lower bound


@dataclass(frozen=True, repr=False, eq=False)
class Certificate(Displayed):
    """`rate` holds for all losses with curvature in [m, M]; at 1 or more it proves no convergence.

    `lower_bound` is the rate of the worst quadratic found, whose agents have the
    `worst_curvatures`. The true worst case lies between the two. `matrices` maps each eigenvalue
    of the graph to its P.
    """

    method: Method
    network: Network
    m: float
    M: float
    rate: float
    lower_bound: float
    worst_curvatures: Array
    matrices: dict[float, Array]

    def check(self) -> bool:
        """Whether every inequality holds, in NumPy alone."""
        return all(
            value in self.matrices
            and _proves(
                _System(feedback.mode(self.method, self.network, value), self.m, self.M),
                self.matrices[value],
                self.rate,
            )
            for value in _eigenvalues(self.method, self.network)
        )

    def facts(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "curvature": f"[{self.m:g}, {self.M:g}]",
            "certified rate": self.rate,
            "worst quadratic": self.lower_bound,
            "proves convergence": self.rate < 1,
            "inequalities": len(self.matrices),
        }


class _System:
    """A mode around the middle curvature: u = (m + M)y/2 + (M − m)w/2, so that Σw² ≤ Σy².

    The inequality is then the same up to a positive factor, and far better conditioned.
    """

    def __init__(self, mode: Mode, m: float, M: float) -> None:
        middle, radius, size = (m + M) / 2, (M - m) / 2, len(mode.update)
        change = np.eye(size + 1)
        change[-1] = np.r_[middle * mode.output[:-1], radius] / (1 - middle * mode.output[-1])
        self.update, output = mode.update @ change, mode.output @ change
        self.supply = np.outer(output, output) - np.diag(np.eye(size + 1)[-1])
        self.state = np.eye(size, size + 1)

    def inequality(self, P: Array, rate: float) -> Array:
        return (
            self.update.T @ P @ self.update - rate**2 * self.state.T @ P @ self.state + self.supply
        )


def _proves(system: _System, P: Array, rate: float) -> bool:
    def definite(matrix: Array) -> bool:
        diagonal = np.diag(matrix)
        if not (diagonal > 0).all():
            return False
        return bool(np.linalg.eigvalsh(matrix / np.sqrt(np.outer(diagonal, diagonal)))[0] > 1e-13)

    return np.allclose(P, P.T, atol=0) and definite(P) and definite(-system.inequality(P, rate))


class _Program:
    """The inequality with the greatest margin, compiled once for a size of state."""

    def __init__(self, size: int) -> None:
        import cvxpy as cp

        self.P, margin = cp.Variable((size, size), symmetric=True), cp.Variable()
        self.linear = cp.Parameter(((size + 1) ** 2, size**2))
        self.supply = cp.Parameter((size + 1, size + 1))
        left = cp.reshape(self.linear @ cp.vec(self.P, order="C"), self.supply.shape, order="C")
        left = left + self.supply
        constraints = [(left + left.T) / 2 << -margin * np.eye(size + 1), self.P >> 0]
        self.problem = cp.Problem(cp.Maximize(margin), constraints)

    def solve(self, system: _System, rate: float) -> Array | None:
        """A P that NumPy confirms, if the solver finds one."""
        import cvxpy as cp

        A, output = system.update[:, :-1] / rate, system.supply[:-1, :-1]
        if np.abs(np.linalg.eigvals(A)).max() >= 1:
            return None
        # P is at least the observability Gramian. In that one's basis its entries are of one size.
        _, (units, _) = matrix_balance(A, permute=False, separate=True)
        gramian = solve_discrete_lyapunov(
            (A * units / units[:, None]).T,
            output * np.outer(units, units) + 1e-6 * np.eye(len(A)) * units[0] ** 2,
        )
        back = np.linalg.cholesky(gramian).T / units
        change = block_diag(np.linalg.inv(back), 1)
        update, state = back @ system.update @ change, system.state
        self.linear.value = np.kron(update.T, update.T) - rate**2 * np.kron(state.T, state.T)
        self.supply.value = change.T @ system.supply @ change
        try:
            self.problem.solve(solver=cp.CLARABEL)
        except cp.SolverError:
            return None
        if self.P.value is None:
            return None
        P = back.T @ self.P.value @ back
        return (P + P.T) / 2 if _proves(system, (P + P.T) / 2, rate) else None


def certify(method: Method, network: Network, m: float, M: float) -> Certificate:
    """Prove a rate for all smooth losses with curvature in [m, M] on this network.

    Covers PMM, EXTRA, NIDS and gradient tracking, and DADMM and DLM on regular graphs.
    """
    if positive("m", m) > positive("M", M):
        raise ParameterError(f"m = {m} must not be above M = {M}.")
    feedback.require_form(method, network)
    typical = Quadratic(
        np.tile(np.diag([m, M]), (network.agents, 1, 1)), np.ones((network.agents, 2))
    )
    method = method.resolved(Problem(typical), network)
    modes = {
        value: feedback.mode(method, network, value) for value in _eigenvalues(method, network)
    }
    curvatures = np.geomspace(m, M, 9)
    radii = {value: [_radius(mode.closed(h)) for h in curvatures] for value, mode in modes.items()}
    hardest = sorted(modes, key=lambda value: -max(radii[value]))
    lower, worst = (
        max(radii[hardest[0]]),
        np.full(network.agents, curvatures[np.argmax(radii[hardest[0]])]),
    )
    programs, matrices, rate = {1: _Program(1), 2: _Program(2)}, {}, lower
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of inaccurate solutions, which NumPy's check rejects
        for value in hardest:
            system = _System(modes[value], m, M)
            rate, matrices[value] = _least_rate(programs[len(system.update)], system, rate)
    if network.agents <= _SEARCHED_AGENTS and rate - lower > 1e-4:
        lower, worst = _worst_mixture(method, network, (m, M), lower, worst)
    return Certificate(method, network, m, M, rate, lower, worst, matrices)


def _eigenvalues(method: Method, network: Network) -> list[float]:
    """The distinct ones, to round-off."""
    values = feedback.graph_matrix(method, network).eigenvalues
    return [0.0, *values[1:][np.diff(values, prepend=-1)[1:] > 1e-12].tolist()]


def _radius(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def _least_rate(program: _Program, system: _System, low: float) -> tuple[float, Array]:
    """The least provable rate from `low` on, and its P. A P also proves every greater rate."""
    precision = float(np.clip(1e-4 * abs(1 - low), 1e-9, 1e-5))
    high, width = max(low, 1e-6), precision
    while (P := program.solve(system, high)) is None:
        if width > 1e9:
            raise NotSupported("The solver found no certificate at any rate. Check the step size.")
        low, high, width = high, high + width, 8 * width
    while high - low > 1.5 * precision * max(1, high):
        middle = (low + high) / 2
        if (better := program.solve(system, middle)) is None:
            low = middle
        else:
            high, P = middle, better
    return high, P


def _worst_mixture(
    method: Method, network: Network, ends: tuple[float, float], rate: float, worst: Array
) -> tuple[float, Array]:
    """Improve on the uniform quadratics by giving some agents curvature m and the others M."""
    values, basis = np.linalg.eigh(feedback.graph_matrix(method, network).matrix.toarray())
    modes = [feedback.mode(method, network, value) for value in [0.0, *values[1:]]]
    A, B = (block_diag(*(mode.update[:, part] for mode in modes)) for part in (slice(-1), [-1]))
    C, D = (block_diag(*(mode.output[part] for mode in modes)) for part in (slice(-1), [-1]))
    n = network.agents
    for high in [*(basis.T[1:] > 0), *(np.arange(n) < np.arange(1, n)[:, None])]:
        curvatures = np.where(high, ends[1], ends[0])
        H = basis.T * curvatures @ basis
        radius = _radius(A + B @ np.linalg.solve(np.eye(n) - H @ D, H @ C))
        if radius > rate:
            rate, worst = radius, curvatures
    return rate, worst
