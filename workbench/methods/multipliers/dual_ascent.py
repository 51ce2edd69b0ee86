"""Dual ascent: each agent minimises its Lagrangian, and the multipliers climb."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from workbench.agents.agents import Agents
from workbench.agents.newton import first_inverse
from workbench.common.arrays import Array
from workbench.common.errors import NotSupported
from workbench.methods.method import Method, hyper
from workbench.networks import estimates
from workbench.networks.network import Network
from workbench.problems.problem import Problem

_NEARLY_TWO = 1.9  # the classical step 2/(least + greatest curvature), with a margin


class AscentState(NamedTuple):
    """The iterate, the multiplier, and recent inverse Hessians."""

    x: Array
    y: Array
    inverse: Array | None


@dataclass(frozen=True, repr=False)
class DualAscent(Method):
    """Dual ascent, which is gradient ascent on the dual of the consensus problem.

    Each agent minimises its own part of the Lagrangian, and then the multipliers y move along the
    agents' disagreement::

        xᵢ ← argmin over v of  fᵢ(v) + yᵢᵀv
        y ← y + step·(I − W)x

    Agent i has the loss fᵢ and the iterate xᵢ, which is row i of x. W is the network's mixing
    matrix, and y starts at zero. Newton's method solves the subproblem to round-off.

    An iteration takes one communication round. The method is exact: its fixed point is the optimum.
    It takes no regularizer.

    Parameters
    ----------
    step : float, optional
        The dual step size, above 0. A larger value is faster until the run becomes unstable. The
        default is 1.9m/(δ + Λ).

    Raises
    ------
    NotSupported
        When it is run on a problem in which some agent's loss is not strongly convex, so that
        `problem.m` is 0. Give the loss an `l2` above zero, and a classifier no free intercept.

    Notes
    -----
    The defaults use these quantities. m is the least curvature of any agent's loss. The spectral
    gap δ is the least non-zero eigenvalue of I − W, and Λ is the greatest.

    References
    ----------
    It is a classical method, and a baseline in M. Eisen, A. Mokhtari and A. Ribeiro, "A primal-dual
    quasi-Newton method for exact consensus optimization", arXiv:1809.01212, 2018.

    Examples
    --------
    >>> problem = wb.synthetic.quadratic(agents=6, dimension=3)
    >>> network = wb.topologies.ring(6)
    >>> run = wb.run(wb.DualAscent(), problem, network, tolerance=1e-6)
    >>> run.status, run.iterations
    ('converged', 207)
    """

    name = "Dual ascent"
    exact = True

    step: float = hyper()

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        self.check(problem, network)
        ends = estimates.spread(network) + estimates.gap(network)
        return {"step": _NEARLY_TWO * problem.m / (ends or 2.0)}

    def check(self, problem: Problem, network: Network) -> None:
        if problem.m <= 0:
            raise NotSupported(
                f"{self.name} minimises each agent's loss on its own, so each must be strongly "
                f"convex, but m = 0. {problem.loss._how_to_raise_m()}"
            )

    def init(self, agents: Agents, x: Array) -> Any:
        return AscentState(x, np.zeros_like(x), first_inverse(agents, x, 0 * agents.degree))

    def primal(self, state: Any, agents: Agents) -> tuple[Array, Array]:
        """The minimisers of the local Lagrangians, and the inverses to keep."""
        return agents.minimise(state.x, state.y, 0 * agents.degree, state.inverse)

    def advance(self, state: Any, agents: Agents) -> Any:
        x, inverse = self.primal(state, agents)
        return AscentState(x, state.y + self.step * agents.exchange(x).disagreement, inverse)
