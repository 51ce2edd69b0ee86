"""Network-GIANT: local Newton steps on the tracked average gradient."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from workbench.agents.agents import Agents
from workbench.common.errors import NotSupported, TooLarge
from workbench.methods.gradient.gradient_tracking import GradientTracking, TrackingState
from workbench.networks import estimates
from workbench.networks.network import Network
from workbench.problems.problem import Problem

# Rules of thumb for the step size: at most this share of the gap, and this share of √gap over the
# factor by which the agents' own Newton steps overshoot.
_OF_GAP, _OF_ROOT_GAP = 0.4, 0.7
_NORM = 8  # this norm of the agents' factors is near their maximum, and is a sum over ranks


@dataclass(frozen=True, repr=False)
class NetworkGIANT(GradientTracking):
    """Network-GIANT, a decentralized approximate Newton method with gradient tracking.

    This is the network form of GIANT, the Globally Improved Approximate Newton method. Each agent
    applies the inverse of its own Hessian to its estimate yᵢ of the average gradient::

        uᵢ = xᵢ − step·∇²fᵢ(xᵢ)⁻¹yᵢ
        x₊ = Wu
        y ← W(y + ∇f(x₊) − ∇f(x))

    The matrix x has one row xᵢ for each agent i, and ∇f(x) has the rows ∇fᵢ(xᵢ), where fᵢ is that
    agent's loss. W is the network's mixing matrix, x₊ is the next iterate, and y starts at the
    gradients of the starting point.

    An iteration takes two communication rounds, and each agent computes one gradient and one
    Hessian. The method is exact: its fixed point is the optimum. It takes no regularizer.

    Parameters
    ----------
    step : float, optional
        The step size, above 0. A larger value is faster until the run becomes unstable. The default
        is at most 0.4 times the least non-zero eigenvalue of I − W. It is smaller where an agent's
        Hessian at the optimum is far below the average Hessian.

    Raises
    ------
    NotSupported
        When it is run on a problem in which some agent's loss is not strongly convex, so that
        `problem.m` is 0. Give the loss an `l2` above zero, and a classifier no free intercept.

    Notes
    -----
    The default is a rule of thumb, so use `tune` before you rank methods.

    References
    ----------
    Maritan, Sharma, Schenato and Dey, "Network-GIANT: Fully distributed Newton-type optimization
    via harmonic Hessian consensus", arXiv:2305.07898, 2023.

    Examples
    --------
    >>> problem = wb.synthetic.quadratic(agents=6, dimension=3)
    >>> network = wb.topologies.ring(6)
    >>> run = wb.run(wb.NetworkGIANT(), problem, network, tolerance=1e-6)
    >>> run.status, run.iterations, int(run.history["rounds"].iloc[-1])
    ('converged', 81, 162)
    """

    name = "Network-GIANT"

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        self.check(problem, network)
        try:
            problem.loss.require_matrices()
        except TooLarge as cause:
            if problem.loss.newton_systems.form == "dense":
                raise
            raise TooLarge(
                f"Only the default step size of {self.name} needs dense Hessians, so it runs if "
                f"you give one yourself. {cause}"
            ) from cause
        # Each agent's own curvature stands for the average's, and may be far below it.
        loss, best, gap = problem.loss, problem.optimum.x, min(estimates.gap(network) or 1.0, 1.0)
        ratios = np.linalg.solve(loss.hessian(loss.everywhere(best)), loss.total_hessian(best))
        sizes = np.linalg.eigvals(ratios).real.max(axis=1) / problem.agents
        overshoot = float(loss.total(sizes**_NORM)) ** (1 / _NORM)
        return {"step": min(_OF_GAP * gap, _OF_ROOT_GAP * gap**0.5 / overshoot)}

    def check(self, problem: Problem, network: Network) -> None:
        if network.directed:
            raise NotSupported(f"{self.name} needs symmetric weights, and the network is directed.")
        if problem.m <= 0:
            raise NotSupported(
                f"{self.name} inverts each agent's Hessian, so each loss must be strongly convex, "
                f"but m = 0. {problem.loss._how_to_raise_m()}"
            )

    def advance(self, state: TrackingState, agents: Agents) -> TrackingState:
        move = agents.newton_solver(state.x)(state.y)
        gradient = agents.gradient(x := agents.exchange(state.x - self.step * move).mixed)
        return TrackingState(
            x, agents.exchange(state.y + gradient - state.gradient).mixed, gradient
        )
