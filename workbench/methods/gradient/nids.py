"""NIDS: a first-order method whose step size does not depend on the network."""

from dataclasses import dataclass

from workbench.agents.agents import Agents
from workbench.methods.gradient.family import CorrectedGradient, CorrectedState


@dataclass(frozen=True, repr=False)
class NIDS(CorrectedGradient):
    """Li, Shi and Yan (2019).

    v = x − step ∇f − q,    q ← q + Qv,    x ← prox(v − Qv)

    With a prox this is the exact-diffusion form: it accumulates the disagreement before the prox,
    where the paper's own has the disagreement after it. Without one they are the same.
    """

    proximal = True

    def stable_step(self, spread: float) -> float:
        return 2.0

    def advance(self, state: CorrectedState, agents: Agents) -> CorrectedState:
        v = state.x - self.step * agents.gradient(state.x) - state.q
        half = 0.5 * agents.exchange(v).disagreement
        return CorrectedState(self.prox(agents, v - half), state.q + half)
