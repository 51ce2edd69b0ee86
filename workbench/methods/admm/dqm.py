"""DQM: decentralized ADMM with one Newton step for its subproblem."""

from dataclasses import dataclass
from typing import Any

from workbench.agents.agents import Agents
from workbench.agents.newton import constant_inverse, newton_system
from workbench.common.arrays import Array
from workbench.methods.admm.family import ADMM, ADMMState, Penalties
from workbench.methods.method import hyper
from workbench.methods.penalties import admm_penalty
from workbench.networks.network import Network
from workbench.problems.problem import Problem


@dataclass(frozen=True, repr=False)
class SecondOrderADMM(ADMM):
    """What DQM and DADMM share: the penalty c and a Hessian."""

    c: float = hyper()

    @property
    def penalties(self) -> Penalties:
        return Penalties(2 * self.c)

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        return {"c": admm_penalty(problem, network)}

    def inverse(self, agents: Agents, x: Array) -> Array | None:
        """What the state keeps of (∇²fᵢ + 2c dᵢ I)⁻¹."""
        return constant_inverse(agents, x, self.shift(agents))

    def init(self, agents: Agents, x: Array) -> ADMMState:
        return super().init(agents, x)._replace(curvature=self.inverse(agents, x))


@dataclass(frozen=True, repr=False)
class DQM(SecondOrderADMM):
    """Mokhtari, Shi, Ling and Ribeiro, "Decentralized quadratically approximated ADMM", (14)-(15).

    xᵢ ← xᵢ − (∇²fᵢ + 2c dᵢ I)⁻¹(∇fᵢ + φᵢ + c(Lx)ᵢ),    φ ← φ + cLx
    """

    def primal(self, state: ADMMState, agents: Agents, pull: Array) -> ADMMState:
        gradient, solve = newton_system(agents, state.x, self.shift(agents), state.curvature)
        return state._replace(x=state.x - solve(gradient + pull))
