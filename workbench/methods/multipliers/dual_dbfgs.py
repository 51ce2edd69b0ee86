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
    inverse: Array
    y: Array
    nu: Array
    C: Array
    last_gradient: Array
    last_variable: Array
    variable: Array


@dataclass(frozen=True, repr=False)
class DualDBFGS(DualAscent):
    """Eisen, Mokhtari and Ribeiro (2017), on the dual. Four rounds an iteration.

    xᵢ ← argmin fᵢ(v) + yᵢᵀv,    h = (I − W)x,    ν ← ν + step·QN(ν, h, −Δh),    y = (I − W)ν

    The matrices start at C = I/`initial_curvature`.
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
