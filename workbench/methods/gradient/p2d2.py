"""P2D2: the proximal primal-dual diffusion method."""

from dataclasses import dataclass
from typing import Any

from workbench.agents.agents import Agents
from workbench.common.arrays import Array
from workbench.methods.gradient.family import CorrectedGradient, CorrectedState
from workbench.methods.method import hyper
from workbench.networks.network import Network
from workbench.problems.problem import Problem


@dataclass(frozen=True, repr=False)
class P2D2(CorrectedGradient):
    """Alghunaim, Yuan and Sayed (2019).

    z = x − Qx − step ∇f − q,    q ← q + αQz,    x ← prox(z)

    The state keeps q + Qx in place of q, so that one message, αz + Δx, is enough.
    """

    proximal = True

    alpha: float = hyper()

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        return super().defaults(problem, network) | {"alpha": 1.0}

    def init(self, agents: Agents, x: Array) -> CorrectedState:
        return CorrectedState(x, 0.5 * agents.exchange(x).disagreement)

    def advance(self, state: CorrectedState, agents: Agents) -> CorrectedState:
        z = state.x - self.step * agents.gradient(state.x) - state.q
        x = self.prox(agents, z)
        change = agents.exchange(self.alpha * z + (x - state.x)).disagreement
        return CorrectedState(x, state.q + 0.5 * change)
