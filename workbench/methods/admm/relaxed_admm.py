"""Relaxed ADMM, which stays exact when messages are lost."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from workbench.agents.agents import Agents
from workbench.agents.newton import first_inverse
from workbench.common.arrays import Array
from workbench.methods.method import Method, hyper
from workbench.methods.penalties import admm_penalty
from workbench.networks.network import Network
from workbench.problems.problem import Problem


class RelaxedState(NamedTuple):
    """The iterate, a variable z for each slot, and recent inverse Hessians."""

    x: Array
    z: Array
    inverse: Array | None


@dataclass(frozen=True, repr=False)
class RelaxedADMM(Method):
    """Relaxed ADMM, which stays exact when messages are lost or late.

    This form of the alternating direction method of multipliers (ADMM) keeps a variable zᵢⱼ at
    agent i for each neighbour j, and changes it only when a message from j arrives::

        xᵢ ← argmin over v of  fᵢ(v) + (ρdᵢ/2)‖v‖² − vᵀΣⱼzᵢⱼ
        qᵢⱼ = 2ρxᵢ − zᵢⱼ,   which agent i sends to agent j
        zⱼᵢ ← (1 − a)zⱼᵢ + a qᵢⱼ,   if that message arrives

    Agent i has the loss fᵢ, the iterate xᵢ and the degree dᵢ. Every zᵢⱼ starts at zero, whatever
    the starting point is. Newton's method solves the subproblem to round-off.

    An iteration takes one communication round. The method is exact: its fixed point is the optimum.
    It takes no regularizer.

    Parameters
    ----------
    rho : float, optional
        The penalty ρ > 0 on disagreement between neighbours. A larger value makes the agents agree
        sooner, but slows their common progress towards the optimum. The default is 2H/√(2Dλ₂).
    a : float, optional
        The relaxation factor, above 0 and at most 0.99. The value 0.5 gives plain ADMM, and a
        larger one gives more weight to each new message. The default is 0.75.

    Notes
    -----
    The defaults use these quantities. H is the geometric mean of the least and the greatest
    eigenvalue of the average loss's Hessian at the optimum. D is the mean degree, and λ₂ is the
    least non-zero eigenvalue of the Laplacian. The defaults are rules of thumb, so use `tune`
    before you rank methods.

    References
    ----------
    N. Bastianello, R. Carli, L. Schenato and M. Todescato, "Asynchronous distributed optimization
    over lossy networks via relaxed ADMM: stability and linear convergence", IEEE Transactions on
    Automatic Control, 2021.

    Examples
    --------
    >>> problem = wb.synthetic.quadratic(agents=6, dimension=3)
    >>> network = wb.topologies.ring(6).with_faults(drop=0.4)
    >>> run = wb.run(wb.RelaxedADMM(), problem, network, tolerance=1e-6)
    >>> run.status
    'converged'
    """

    name = "Relaxed ADMM"
    exact = redundant = True

    rho: float = hyper()
    a: float = hyper(at_most=0.99)

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        return {"rho": 2 * admm_penalty(problem, network), "a": 0.75}

    def init(self, agents: Agents, x: Array) -> RelaxedState:
        z = np.zeros_like(x)[agents.links.owner]
        return RelaxedState(x, z, first_inverse(agents, x, self.rho * agents.degree))

    def step(self, state: RelaxedState, agents: Agents) -> RelaxedState:
        links, shift, z = agents.links, self.rho * agents.degree, state.z
        pull = shift * state.x - links.by_owner @ z
        x, inverse = agents.minimise(state.x, pull, shift, state.inverse)
        inbox = agents.exchange(2 * self.rho * x[links.owner] - z, addressed=True)
        z = z + self.a * inbox.arrived * (inbox.received - z)
        return RelaxedState(x, z * (links.owner != links.member)[:, None], inverse)
