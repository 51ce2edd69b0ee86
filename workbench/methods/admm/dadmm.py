"""DADMM: decentralized ADMM with its subproblem solved to round-off."""

from dataclasses import dataclass

from workbench.agents.agents import Agents
from workbench.agents.newton import inverse_at
from workbench.common.arrays import Array
from workbench.methods.admm.dqm import SecondOrderADMM
from workbench.methods.admm.family import ADMMState


@dataclass(frozen=True, repr=False)
class DADMM(SecondOrderADMM):
    """The DQM paper's (5)-(7).

    xᵢ ← argmin fᵢ(v) + (φᵢ + c(Lx)ᵢ)ᵀv + c dᵢ‖v − xᵢ‖²,    φ ← φ + cLx
    """

    def inverse(self, agents: Agents, x: Array) -> Array:
        return inverse_at(agents, x, self.shift(agents))

    def primal(self, state: ADMMState, agents: Agents, pull: Array) -> ADMMState:
        assert state.curvature is not None
        x, inverse = agents.minimise(state.x, pull, self.shift(agents), state.curvature)
        return state._replace(x=x, curvature=inverse)
