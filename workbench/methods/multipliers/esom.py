"""ESOM: the proximal method of multipliers with a truncated Newton step."""

from dataclasses import dataclass
from typing import Any

from workbench.agents.agents import Agents
from workbench.agents.newton import newton_system, series_shift, truncated_series
from workbench.common.arrays import Array
from workbench.methods.method import series_length
from workbench.methods.multipliers.family import MethodOfMultipliers, MultiplierState
from workbench.networks.network import Network
from workbench.problems.problem import Problem


@dataclass(frozen=True, repr=False)
class ESOM(MethodOfMultipliers):
    """Mokhtari, Shi, Ling and Ribeiro, "A decentralized second-order method with exact linear
    convergence rate", (16)-(21). K + 1 rounds an iteration.

    g = ∇f + q + α(I − W)x,    Dᵢ = ∇²fᵢ + (ε + 2α(1 − wᵢᵢ))I,    B = α(I − 2 diag(W) + W)
    d = −D⁻¹g;   K times d ← D⁻¹(Bd − g);    x ← x + d;    q ← q + α(I − W)x
    """

    K: int = series_length()

    @property
    def label(self) -> str:
        return self.name if self.K is None else f"{self.name}-{self.K}"

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        return super().defaults(problem, network) | {"K": 1}

    def primal(self, state: MultiplierState, agents: Agents) -> Array:
        shift = series_shift(agents, self.alpha, self.epsilon)
        gradient, solve = newton_system(agents, state.x, shift, state.inverse, self.K + 1)
        g = gradient + state.q + self.alpha * state.disagreement
        return state.x - truncated_series(agents, solve, g, self.alpha, self.K)
