"""What ESOM and PMM share: the augmented Lagrangian on I − W and its dual step."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from workbench.agents.agents import Agents
from workbench.agents.newton import constant_inverse, series_shift
from workbench.common.arrays import Array
from workbench.methods.method import Method, hyper
from workbench.methods.penalties import damping, mixing_penalty
from workbench.networks.network import Network
from workbench.problems.problem import Problem


class MultiplierState(NamedTuple):
    """The iterate x and the dual variable q."""

    x: Array
    q: Array
    disagreement: Array  # (I − W)x, from the last round
    inverse: Array | None  # D⁻¹, if the Hessians are constant


@dataclass(frozen=True, repr=False)
class MethodOfMultipliers(Method):
    """A primal step on f(x) + qᵀx + (α/2)‖x‖²_{I−W} + (ε/2)‖x − xₜ‖², then q ← q + α(I − W)x."""

    exact = True

    alpha: float = hyper()
    epsilon: float = hyper(or_zero=True)

    @abstractmethod
    def primal(self, state: MultiplierState, agents: Agents) -> Array:
        """The next x."""

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        return {"alpha": mixing_penalty(problem, network), "epsilon": damping(problem)}

    def init(self, agents: Agents, x: Array) -> MultiplierState:
        inverse = constant_inverse(agents, x, series_shift(agents, self.alpha, self.epsilon))
        return MultiplierState(x, np.zeros_like(x), agents.exchange(x).disagreement, inverse)

    def step(self, state: MultiplierState, agents: Agents) -> MultiplierState:
        x = self.primal(state, agents)
        disagreement = agents.exchange(x).disagreement
        return MultiplierState(x, state.q + self.alpha * disagreement, disagreement, state.inverse)
