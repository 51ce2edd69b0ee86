"""Gradient tracking: each agent follows an estimate of the average gradient."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from workbench.agents.agents import Agents
from workbench.common.arrays import Array
from workbench.methods.method import Method, hyper
from workbench.methods.penalties import STABLE_SHARE
from workbench.networks import estimates
from workbench.networks.network import Network
from workbench.problems.problem import Problem

_LEAST_ROOM = 0.1  # for 1 + the least eigenvalue of W, so that the step size never vanishes
_SHRINK, _MOST_TRIES = 0.8, 100  # the search for a stable step size spans ten decades
_BALANCE = 0.5  # step·curvature/gap, beyond which agreement limits the speed


class TrackingState(NamedTuple):
    """The iterate, the tracker y, and ∇f(x)."""

    x: Array
    y: Array
    gradient: Array


@dataclass(frozen=True, repr=False)
class GradientTracking(Method):
    """Gradient tracking, in the form known as DIGing.

    Each agent keeps an estimate yᵢ of the average of all agents' gradients, and steps along that
    estimate in place of its own gradient::

        x₊ = Wx − step·y
        y ← Wy + ∇f(x₊) − ∇f(x)

    The matrix x has one row xᵢ for each agent i, and ∇f(x) has the rows ∇fᵢ(xᵢ), where fᵢ is that
    agent's loss. W is the network's mixing matrix, x₊ is the next iterate, and y starts at the
    gradients of the starting point.

    An iteration takes one communication round, whose message holds both x and y, and each agent
    computes one gradient. The method is exact: its fixed point is the optimum. It takes no
    regularizer.

    Parameters
    ----------
    step : float, optional
        The step size, above 0. A larger value is faster until the run becomes unstable. The default
        is the smaller of 0.45 max(2 − Λ, 0.1)²/M and 0.5δ/H.

    Notes
    -----
    The defaults use these quantities. H is the geometric mean of the least and the greatest
    eigenvalue of the average loss's Hessian at the optimum. M is the greatest curvature of any
    agent's loss. The spectral gap δ is the least non-zero eigenvalue of I − W, and Λ is the
    greatest.

    References
    ----------
    A. Nedić, A. Olshevsky and W. Shi, "Achieving geometric convergence for distributed optimization
    over time-varying graphs", SIAM Journal on Optimization 27(4), 2597-2633, 2017.

    Examples
    --------
    >>> problem = wb.synthetic.quadratic(agents=6, dimension=3)
    >>> network = wb.topologies.ring(6)
    >>> run = wb.run(wb.GradientTracking(), problem, network, tolerance=1e-6)
    >>> run.status, run.iterations
    ('converged', 173)
    """

    name = "Gradient tracking"
    exact = True

    step: float = hyper()

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        scales = problem.scales
        room = max(2 - estimates.spread(network), _LEAST_ROOM)
        stable = STABLE_SHARE / 2 * room**2 / scales.peak
        step = min(stable, _BALANCE * (estimates.gap(network) or 1.0) / scales.typical)
        if not network.directed:
            return {"step": step}
        # At one curvature h, an eigenvalue λ has the modes (z − λ)² + step·h·felt(λ)(z − 1) = 0.
        values = network.eigenvalues
        for _ in range(_MOST_TRIES):
            pull = 2 * step * scales.peak * self._felt(values)
            middle, spread = values - pull / 2, np.sqrt(pull * (pull / 4 + 1 - values) + 0j)
            if np.abs([middle + spread, middle - spread]).max(initial=0) < 1:
                break
            step *= _SHRINK
        return {"step": step / 2}

    def _felt(self, eigenvalues: Array) -> Array:
        """The share of the gradient step that reaches x along each eigenvector."""
        return np.ones_like(eigenvalues)

    def init(self, agents: Agents, x: Array) -> TrackingState:
        gradient = agents.gradient(x)
        return TrackingState(x, gradient, gradient)

    def advance(self, state: TrackingState, agents: Agents) -> TrackingState:
        mixed, d = agents.exchange(np.hstack([state.x, state.y])).mixed, agents.dimension
        x = mixed[:, :d] - self.step * state.y
        gradient = agents.gradient(x)
        return TrackingState(x, mixed[:, d:] + gradient - state.gradient, gradient)
