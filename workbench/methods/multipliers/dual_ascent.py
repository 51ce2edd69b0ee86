"""Dual ascent: each agent minimises its Lagrangian, and the multipliers climb."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from workbench.agents.agents import Agents
from workbench.agents.newton import inverse_at
from workbench.common.arrays import Array
from workbench.common.errors import NotSupported
from workbench.methods.method import Method, hyper
from workbench.networks.network import Network
from workbench.problems.problem import Problem


class AscentState(NamedTuple):
    """The iterate, the multiplier, and recent inverse Hessians."""

    x: Array
    y: Array
    inverse: Array


@dataclass(frozen=True, repr=False)
class DualAscent(Method):
    """xᵢ ← argmin fᵢ(v) + yᵢᵀv,    y ← y + step (I − W)x"""

    name = "Dual ascent"
    exact = True

    step: float = hyper()

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        self.check(problem, network)
        spread = network.spectrum.disagreement
        return {"step": 1.9 * problem.m / (spread.greatest + spread.least or 2.0)}

    def check(self, problem: Problem, network: Network) -> None:
        if problem.m <= 0:
            raise NotSupported(
                f"{self.name} minimises each agent's loss on its own, so each must be strongly "
                "convex, but m = 0. Set l2 > 0."
            )

    def init(self, agents: Agents, x: Array) -> Any:
        return AscentState(x, np.zeros_like(x), inverse_at(agents, x, 0 * agents.degree))

    def primal(self, state: Any, agents: Agents) -> tuple[Array, Array]:
        """The minimisers of the local Lagrangians, and the inverses to keep."""
        return agents.minimise(state.x, state.y, 0 * agents.degree, state.inverse)

    def advance(self, state: Any, agents: Agents) -> Any:
        x, inverse = self.primal(state, agents)
        return AscentState(x, state.y + self.step * agents.exchange(x).disagreement, inverse)
