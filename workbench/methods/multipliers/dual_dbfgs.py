"""Dual D-BFGS: dual ascent with a quasi-Newton step."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from workbench.agents.agents import Agents
from workbench.common.arrays import Array
from workbench.methods.method import hyper
from workbench.methods.multipliers.dual_ascent import DualAscent
from workbench.methods.quasi_dual import Dual, dual_step, initial_dual
from workbench.networks.network import Network
from workbench.problems.problem import Problem


class DualDBFGSState(NamedTuple):
    """The primal fields, then those of `Dual`."""

    x: Array
    inverse: Array | None
    y: Array
    nu: Array
    C: Array
    last_gradient: Array
    last_variable: Array
    variable: Array


@dataclass(frozen=True, repr=False)
class DualDBFGS(DualAscent):
    """Dual D-BFGS, the decentralized BFGS method applied to the dual problem.

    This is `DualAscent` with a quasi-Newton step on the multipliers. Each agent keeps a
    Broyden-Fletcher-Goldfarb-Shanno (BFGS) matrix Cᵢ for its whole neighbourhood::

        xᵢ ← argmin over v of  fᵢ(v) + yᵢᵀv
        h = (I − W)x
        vᵢ = [Δνⱼ/mⱼ],   stacked over agent i and its neighbours j, as every [ ] is
        Cᵢ ← BFGS(Cᵢ, vᵢ, [−Δhⱼ] − γvᵢ) + γI
        eⁱ = Cᵢ⁻¹[hⱼ],   whose block j is sent to agent j
        νᵢ ← νᵢ + step·(Σⱼeʲᵢ + Γhᵢ)
        y = (I − W)ν

    Agent i has the loss fᵢ and the iterate xᵢ, which is row i of x. W is the network's mixing
    matrix, and the dual variable ν starts at zero. Δ is the change since the last iteration, and mⱼ
    is the degree of agent j plus one. BFGS(C, v, r) is C + rrᵀ/(vᵀr) − CvvᵀC/(vᵀCv). The whole
    update of a matrix is skipped unless vᵀr is clearly positive.

    An iteration takes four communication rounds. The method is exact: its fixed point is the
    optimum. It takes no regularizer.

    Parameters
    ----------
    step : float, optional
        The dual step size, above 0. A larger value is faster until the run becomes unstable. The
        default is 2/(1 + the greatest degree).
    gamma : float, optional
        The number γ > 0 that each update adds to the diagonal of Cᵢ. A larger value keeps Cᵢ
        further from singular, and so limits the step. The default is 0.01/s₀.
    Gamma : float, optional
        The weight Γ > 0 of the plain gradient that is added to the quasi-Newton direction. A larger
        value lengthens that part of the step. The default is 0.1s₀, and `tune` does not vary it.
    initial_curvature : float, optional
        The number s₀ > 0. Each Cᵢ starts as I/s₀, so a larger value makes the first steps longer.
        The default is `problem.m`, the least curvature of any agent's loss.

    Raises
    ------
    NotSupported
        When it is run on a problem in which some agent's loss is not strongly convex, so that
        `problem.m` is 0. Give the loss an `l2` above zero, and a classifier no free intercept.

    Notes
    -----
    This method amplifies round-off, so its path can differ between machines.

    References
    ----------
    M. Eisen, A. Mokhtari and A. Ribeiro, "Decentralized quasi-Newton methods", IEEE Transactions on
    Signal Processing 65(10), 2613-2628, 2017.

    Examples
    --------
    >>> problem = wb.synthetic.quadratic(agents=6, dimension=3)
    >>> network = wb.topologies.ring(6)
    >>> run = wb.run(wb.DualDBFGS(), problem, network, tolerance=1e-4)
    >>> run.status
    'converged'
    """

    name = "Dual D-BFGS"
    quasi_newton = True

    gamma: float = hyper()
    Gamma: float = hyper(tuned=False)
    initial_curvature: float = hyper()

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        self.check(problem, network)
        scale = self.initial_curvature or problem.m
        step = 2 / (1 + network.degree.max())
        return {
            "step": step,
            "gamma": 0.01 / scale,
            "Gamma": 0.1 * scale,
            "initial_curvature": scale,
        }

    def init(self, agents: Agents, x: Array) -> DualDBFGSState:
        inverse = super().init(agents, x).inverse
        return DualDBFGSState(x, inverse, *initial_dual(agents, self.initial_curvature))

    def advance(self, state: DualDBFGSState, agents: Agents) -> DualDBFGSState:
        x, inverse = self.primal(state, agents)
        h, gammas = agents.exchange(x).disagreement, (self.gamma, self.Gamma)
        dual = dual_step(agents, Dual(*state[2:]), h, self.step, gammas, multiplier=True)
        return DualDBFGSState(x, inverse, *dual)
