"""EXTRA: the exact first-order method."""

from dataclasses import dataclass

from workbench.agents.agents import Agents
from workbench.methods.gradient.family import CorrectedGradient, CorrectedState


@dataclass(frozen=True, repr=False)
class EXTRA(CorrectedGradient):
    """Shi, Ling, Wu and Yin (2015), with W̃ = (I + W)/2.

    x ← Wx − step ∇f − q,    q ← q + Qx (the old x)
    """

    def advance(self, state: CorrectedState, agents: Agents) -> CorrectedState:
        x, q = state
        disagreement = agents.exchange(x).disagreement
        z = x - disagreement - self.step * agents.gradient(x) - q
        return CorrectedState(self.prox(agents, z), q + 0.5 * disagreement)
