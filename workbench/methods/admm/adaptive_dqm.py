"""DQM with a matrix penalty on each link that learns the curvature: this project's own variant."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf

from workbench.agents.agents import Agents
from workbench.common.arrays import Array, add_diagonal, dots
from workbench.common.checks import fits_in_memory, positive
from workbench.common.compiled import cholesky
from workbench.common.errors import NotSupported, ParameterError
from workbench.methods.method import Method, hyper, setting
from workbench.networks import estimates
from workbench.networks.network import Network
from workbench.problems.problem import Problem
from workbench.problems.regularizers import Box, ElasticNet, as_given
from workbench.problems.systems.base import Solver

REFRESHES = frozenset({0, *(round(2 ** (k / 2)) for k in range(17))})  # 0, 1, 2, 3, 4, 6, ..., 256
_FLAT = 1e-12  # with a unit diagonal, an eigenvalue below this is taken for 0
_PENALTY_FACTOR = 1.25  # chosen, like the default relaxation, on the problems of the benchmark
_FRESH = 0.75  # the weight of a new Hessian; without some of the old S, far starts can fail
_ASSUMED = 0.1  # the curvature, on a unit diagonal, that stands in where there is none
_ROUND_OFF, _MOST_HALVINGS = 1e-13, 40  # a slope this small, or a step this short, is noise
_SAFE_GROWTH = 0.75  # an r for which (eʳ − 1 − r)/r is below ½


def _relaxation(name: str, value: Any) -> float:
    if positive(name, value) >= 2:
        raise ParameterError(f"{name} must be below 2, not {value!r}.")
    return float(value)


class AdaptiveState(NamedTuple):
    """`z` and `P` have a row a slot, and the others a row an agent."""

    x: Array
    phi: Array
    z: Array  # what the two ends of a link are drawn to
    S: Array  # the curvature nearby
    P: Array  # the links' penalties
    stiffness: Array  # 2ΣⱼPᵢⱼ + D
    D: Array  # the diagonal penalty on x − θ, which is 0 without a regularizer
    theta: Array
    lam: Array
    tension: Array | None = None  # 2ΣⱼPᵢⱼ(xᵢ − zᵢⱼ), which is None until P has been applied
    matrix: Array | None = None  # the Hessian plus the stiffness, if later steps use it again
    taken_at: Array | None = None  # the x of the Hessian in that matrix


@dataclass(frozen=True, repr=False)
class AdaptiveDQM(Method):
    """Adaptive DQM, a decentralized ADMM whose penalties learn the curvature.

    The penalty of `DQM` is a number times the identity, so DQM stalls when the features have very
    different scales. This variant puts a matrix Pᵢⱼ on each link and learns it from the Hessians
    nearby, so that its speed does not depend on those scales. It is this project's own method, and
    it has no proof of convergence. An iteration is::

        xᵢ ← xᵢ − tᵢ(∇²fᵢ(xᵢ) + 2ΣⱼPᵢⱼ)⁻¹(∇fᵢ(xᵢ) + φᵢ + 2ΣⱼPᵢⱼ(xᵢ − zᵢⱼ))
        φᵢ ← φᵢ + ρΣⱼPᵢⱼ(xᵢ − xⱼ)
        zᵢⱼ ← zᵢⱼ + ρ((xᵢ + xⱼ)/2 − zᵢⱼ)

    Agent i has the loss fᵢ and the iterate xᵢ, and the sums run over its neighbours j. The dual
    variable φᵢ starts at zero, and zᵢⱼ starts midway between xᵢ and xⱼ. The step size tᵢ starts at
    1, and is halved until the step does not overshoot. At the 17 iterations 0, 1, 2, 3, 4, 6, 8,
    11, ..., 256 the penalties are renewed first::

        S ← W²(¾∇²f(x) + ¼S),   or S = W²∇²f(0) at iteration 0
        Pᵢⱼ = c(Sᵢ + Sⱼ)/2

    Here Sᵢ is agent i's estimate of the curvature nearby, and W² averages the agents' matrices
    twice with the network's mixing matrix.

    An iteration takes one communication round, and each renewal takes three more. The method is
    exact: its fixed point is the optimum. It takes the regularizers `L1`, `ElasticNet`, `Box` and
    `NonNegative`.

    Parameters
    ----------
    c : float, optional
        The factor c > 0 of the penalties. A larger value makes the agents agree sooner, but slows
        their common progress towards the optimum. The default is 1.25/√(2Dλ₂), where D is the mean
        degree, and λ₂ is the least non-zero eigenvalue of the Laplacian. It needs no knowledge of
        the losses.
    relaxation : float, default 1.5
        The relaxation factor ρ, strictly between 0 and 2. The value 1 gives plain ADMM, and a
        larger one gives longer dual steps.

    Raises
    ------
    NotSupported
        When it is run with any other regularizer, such as `GroupLasso`.
    TooLarge
        When its d × d matrices, one for each end of each link, would not fit in memory. They mix
        the Hessians of many agents, so they have no low rank that would make them smaller.

    Notes
    -----
    In dimension d, each message of a renewal holds d(d + 1)/2 numbers. Compare methods by `floats`
    if bandwidth matters.

    An agent whose Hessian is singular gives it less weight than ¾. Where the agents nearby have too
    few samples to show a curvature, a small one is assumed until more is heard.

    Each agent ties its iterate to a copy that takes its share of the regularizer. The penalty on
    that tie is diagonal, so it corrects for the scales of the features but not for their
    correlation. A problem with a regularizer can therefore still take thousands of iterations.

    References
    ----------
    The method builds on DQM: A. Mokhtari, W. Shi, Q. Ling and A. Ribeiro, "Decentralized
    quadratically approximated alternating direction method of multipliers", arXiv:1510.07356, 2015.

    Examples
    --------
    The curvatures of these two features differ by a factor of a million.

    >>> A = [[[1.0 + i, 0.0], [0.0, 1e6 * (6 - i)]] for i in range(6)]
    >>> b = [[1.0, 1e6 * i] for i in range(6)]
    >>> problem, network = wb.Problem(wb.Quadratic(A, b)), wb.topologies.ring(6)
    >>> [wb.run(m, problem, network, 60).error < 1e-6 for m in (wb.DQM(), wb.AdaptiveDQM())]
    [False, True]
    """

    name = "Adaptive DQM"
    exact = True
    proximal = True
    scale_free = True

    c: float = hyper()
    relaxation: float = setting(1.5, _relaxation)

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        if network.agents == 1:
            return {"c": 1.0}
        connectivity = float(2 * network.degree.mean() * estimates.connectivity(network))
        return {"c": _PENALTY_FACTOR / connectivity**0.5}

    def check(self, problem: Problem, network: Network) -> None:
        if not isinstance(as_given(problem.regularizer), ElasticNet | Box | None):
            raise NotSupported(
                f"{self.name} gives each feature a prox step of its own, which "
                f"{problem.regularizer!r} does not take. Use BFGSADMM or HIPPO."
            )

    def why_no_local_rate(self) -> str:
        return "its penalties depend on the whole path"

    def init(self, agents: Agents, x: Array) -> AdaptiveState:
        d, slots = agents.dimension, len(agents.links.owner)
        fits_in_memory(
            f"{self.name}'s {d:,} × {d:,} matrices for {agents.size:,} agents and their links",
            (5 * agents.size + 3 * slots) * float(d) ** 2,
            "Use DQM, ESOM, HIPPO or BFGSADMM(memory=10), which avoid them on wide data.",
        )
        z, zero = (x[agents.links.owner] + agents.exchange(x).stacked) / 2, np.zeros_like(x)
        S, P = (np.zeros((*rows.shape, agents.dimension)) for rows in (x, z))
        return AdaptiveState(x, zero, z, S, P, S, zero, x, zero)

    def step(self, state: AdaptiveState, agents: Agents) -> AdaptiveState:
        state, gradient, solve = self._newton_system(state, agents)
        x, phi, z, _, P, stiffness, D, theta, lam, tension, _, taken_at = state
        links, rho = agents.links, self.relaxation
        if tension is None:
            tension = 2 * (links.by_owner @ agents.apply(P, x[links.owner] - z))
        pull = phi + tension
        if agents.regularized:
            pull += lam + D * (x - theta)
        move = solve(gradient + pull)
        resistance = agents.apply(stiffness, move)
        if not agents.constant_hessian:
            _shorten(agents, x, move, resistance, gradient, pull, taken_at)
        x = x - move
        own, others = x.take(links.owner, 0), agents.exchange(x).stacked
        rise = rho * (links.by_owner @ agents.apply(P, own - others))
        if agents.regularized:
            resistance -= D * move
            aim = theta + rho * (x - theta)
            theta = agents.prox(aim + lam / D, 1 / (agents.count * D))
            lam = lam + D * (aim - theta)
        # The tension follows from the updates of x and z, which spares a second pass over all of P.
        phi, tension = phi + rise, (1 - rho) * (tension - resistance) + rise
        z = z + rho * ((own + others) / 2 - z)
        return state._replace(x=x, phi=phi, z=z, theta=theta, lam=lam, tension=tension)

    def _newton_system(
        self, state: AdaptiveState, agents: Agents
    ) -> tuple[AdaptiveState, Array, Solver]:
        """The state with any renewal made, the gradients, and a solver for the step's matrix."""
        state, gradient, matrix = self._with_new_hessians(state, agents)
        return state, gradient, partial(agents.solve, matrix)

    def _with_new_hessians(
        self, state: AdaptiveState, agents: Agents
    ) -> tuple[AdaptiveState, Array, Array]:
        """As `_newton_system`, with the matrix itself."""
        gradient, hessian = agents.derivatives(state.x)
        if agents.iteration in REFRESHES:
            state = self._refreshed(state, agents, hessian)
        hessian += state.stiffness
        return state, gradient, hessian

    def _refreshed(self, state: AdaptiveState, agents: Agents, hessian: Array) -> AdaptiveState:
        links, d = agents.links, agents.dimension
        upper, place = agents.keep("triangle", lambda: _triangle(d))

        def packed(matrices: Array) -> Array:
            return matrices.reshape(len(matrices), -1).take(upper, 1)

        if agents.iteration:
            # An agent with too few samples for a curvature of its own passes on what it has heard.
            fresh = _FRESH * _share_of_rank(agents, hessian)[:, None] ** 0.5
            sent = fresh * packed(hessian) + (1 - fresh) * packed(state.S)
        else:
            sent = packed(agents.hessian(np.zeros_like(state.x)))
        S = agents.exchange(agents.exchange(sent).mixed).mixed.take(place, 1)
        least = _make_definite(agents, S)
        sent = packed(S)
        pairs = sent[links.owner]
        pairs += agents.exchange(sent).stacked
        halves = (agents.own(self.c) * np.full((agents.size, 1), 0.5))[links.owner]
        pairs *= np.where((links.owner == links.member)[:, None], 0, halves)
        D = 2 * np.einsum("nii->ni", S) * least**0.5 if agents.regularized else state.D
        stiffness = add_diagonal((2 * (links.by_owner @ pairs)).take(place, 1), D)
        return state._replace(S=S, P=pairs.take(place, 1), stiffness=stiffness, D=D, tension=None)


def _triangle(d: int) -> tuple[Array, Array]:
    """The flat places of a matrix's upper triangle, and each entry's place in that list."""
    (rows, columns), place = np.triu_indices(d), np.zeros((d, d), dtype=int)
    place[rows, columns] = place[columns, rows] = np.arange(len(rows))
    return rows * d + columns, place


def _squared_scales(matrices: Array) -> Array:
    """The diagonals, with a usual value in place of any zero."""
    diagonal = np.einsum("nii->ni", matrices)
    usual = diagonal.mean(axis=1, keepdims=True)
    return np.where(diagonal > 0, diagonal, np.where(usual > 0, usual, 1))


def _flat_agents(agents: Agents, matrices: Array) -> Array:
    """Those whose matrix has no curvature in some direction. The others need no eigenvalues."""
    agents.costs.flops += matrices.size * agents.dimension / 3
    lowered = add_diagonal(matrices.copy(), -_FLAT * _squared_scales(matrices))
    if agents.dimension <= cholesky.LARGEST and cholesky.factor(lowered)[1]:
        return np.zeros(0, int)
    return np.flatnonzero([dpotrf(each.T, lower=True, overwrite_a=True)[1] for each in lowered])


def _spectrum(agents: Agents, matrices: Array) -> tuple[Array, Array, Array]:
    """The scales that give each matrix a unit diagonal, and then its eigenvalues and vectors."""
    scale = _squared_scales(matrices) ** 0.5
    agents.costs.flops += 9 * matrices.size * agents.dimension
    values, vectors = np.linalg.eigh(matrices / scale[:, :, None] / scale[:, None])
    return scale, values, vectors


def _share_of_rank(agents: Agents, matrices: Array) -> Array:
    """Each Hessian's rank, divided by d."""
    shares = np.ones(len(matrices))
    if agents._loss.m > 2 * _FLAT * _squared_scales(matrices).max():
        return shares
    if len(rows := _flat_agents(agents, matrices)):
        shares[rows] = (_spectrum(agents, matrices[rows])[1] > _FLAT).mean(axis=1)
    return shares


def _make_definite(agents: Agents, S: Array) -> Array:
    """Give S a small curvature where it has none.

    With a regularizer, the result is each S's least eigenvalue on a unit diagonal.
    """
    least = np.full((len(S), 1), np.nan)
    if len(rows := np.arange(len(S)) if agents.regularized else _flat_agents(agents, S)):
        scale, values, vectors = _spectrum(agents, S[rows])
        added, basis = np.where(values <= _FLAT, _ASSUMED, 0.0), vectors * scale[:, :, None]
        S[rows] += basis * added[:, None] @ basis.mT
        least[rows, 0] = (values + added).min(axis=1)
    return least


def _shorten(
    agents: Agents,
    x: Array,
    move: Array,
    resistance: Array,
    gradient: Array,
    pull: Array,
    taken_at: Array | None,
) -> None:
    """Halve `move`, and its product `resistance` with the stiffness, in place until it is safe.

    At its end the subproblem may then rise at most half as steeply as it fell at its start.
    If the curvature grows at most by the factor eʳ along the move, that ratio is at most
    (eʳ − 1 − r)/r. So a short move passes without a gradient at its end. A Hessian that
    was `taken_at` another point may be too small by a factor of its own, which counts twice in r.
    """
    concordance = agents.keep("concordance", agents._loss._concordance)
    reach = dots(move, move) ** 0.5
    if taken_at is not None:
        reach += 2 * np.linalg.norm(x - taken_at, axis=1)
    if (short := concordance * reach <= _SAFE_GROWTH).all():
        return
    fall, bend = dots(move, gradient + pull), dots(move, resistance)
    round_off = _ROUND_OFF * dots(np.abs(move), np.abs(gradient) + np.abs(pull))
    t, rows = np.ones((len(x), 1)), np.flatnonzero((fall > round_off) & ~short)
    for _ in range(_MOST_HALVINGS):
        if not len(rows):
            break
        there = agents.gradient(x - t * move, rows) + pull[rows]
        rise = t[rows, 0] * bend[rows] - dots(move[rows], there)
        rows = rows[rise > fall[rows] / 2 + round_off[rows]]
        t[rows] /= 2
    move *= t
    resistance *= t
