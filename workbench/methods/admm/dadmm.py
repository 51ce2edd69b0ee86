"""DADMM: decentralized ADMM with its subproblem solved to round-off."""

from dataclasses import dataclass

from workbench.agents.agents import Agents
from workbench.agents.newton import first_inverse
from workbench.common.arrays import Array
from workbench.methods.admm.dqm import SecondOrderADMM
from workbench.methods.admm.family import ADMMState


@dataclass(frozen=True, repr=False)
class DADMM(SecondOrderADMM):
    """DADMM, the Decentralized Alternating Direction Method of Multipliers.

    Each agent solves a subproblem of its own at every iteration. `DQM` and `DLM` are cheaper
    approximations of this step::

        xᵢ ← argmin over v of  fᵢ(v) + (φᵢ + c(Lx)ᵢ)ᵀv + c dᵢ‖v − xᵢ‖²
        φ ← φ + cLx

    Agent i has the loss fᵢ and the iterate xᵢ, which is row i of x. L is the graph's Laplacian, and
    dᵢ is the degree of agent i. The dual variable φ starts at zero, and its step uses the new x.
    Newton's method solves the subproblem to round-off, and its gradients and Hessians are counted.

    An iteration takes one communication round. The method is exact: its fixed point is the optimum.
    It takes no regularizer.

    Parameters
    ----------
    c : float, optional
        The penalty c > 0 on disagreement between neighbours. A larger value makes the agents agree
        sooner, but slows their common progress towards the optimum. The default is H/√(2Dλ₂).

    Notes
    -----
    The defaults use these quantities. H is the geometric mean of the least and the greatest
    eigenvalue of the average loss's Hessian at the optimum. D is the mean degree, and λ₂ is the
    least non-zero eigenvalue of the Laplacian.

    References
    ----------
    W. Shi, Q. Ling, K. Yuan, G. Wu and W. Yin, "On the linear convergence of the ADMM in
    decentralized consensus optimization", IEEE Transactions on Signal Processing 62(7), 1750-1761,
    2014.

    The update is (5)-(7) in A. Mokhtari, W. Shi, Q. Ling and A. Ribeiro, "Decentralized
    quadratically approximated alternating direction method of multipliers", arXiv:1510.07356, 2015.

    Examples
    --------
    >>> problem = wb.synthetic.quadratic(agents=6, dimension=3)
    >>> network = wb.topologies.ring(6)
    >>> run = wb.run(wb.DADMM(), problem, network, tolerance=1e-6)
    >>> run.status, run.iterations
    ('converged', 53)
    """

    def inverse(self, agents: Agents, x: Array) -> Array | None:
        return first_inverse(agents, x, self.shift(agents))

    def primal(self, state: ADMMState, agents: Agents, pull: Array) -> ADMMState:
        x, inverse = agents.minimise(state.x, pull, self.shift(agents), state.curvature)
        return state._replace(x=x, curvature=inverse)
