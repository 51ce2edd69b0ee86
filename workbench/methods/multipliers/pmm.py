"""PMM: the proximal method of multipliers, ESOM's centralized benchmark."""

from dataclasses import dataclass

from workbench.agents.agents import Agents
from workbench.common.arrays import Array
from workbench.methods.multipliers.family import MethodOfMultipliers, MultiplierState


@dataclass(frozen=True, repr=False)
class PMM(MethodOfMultipliers):
    """The ESOM paper's (6)-(7). Centralized: its subproblem couples all agents.

    x ← argmin f(v) + qᵀv + (α/2)‖v‖²_{I−W} + (ε/2)‖v − x‖²,    q ← q + α(I − W)x

    The subproblem is solved to round-off by Newton's method with conjugate gradients. Each of
    their products counts as a round; their sums over the network are not counted.
    """

    centralized = True

    def primal(self, state: MultiplierState, agents: Agents) -> Array:
        return agents.minimise_jointly(state.x, state.q, self.alpha, self.epsilon, state.inverse)
