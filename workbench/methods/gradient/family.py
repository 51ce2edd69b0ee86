"""What the gradient methods with a step size and a correction term q share."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from workbench.agents.agents import Agents
from workbench.common.arrays import Array
from workbench.methods.method import Method, hyper
from workbench.methods.penalties import STABLE_SHARE, balanced_step
from workbench.networks import estimates
from workbench.networks.network import Network
from workbench.problems.problem import Problem


class CorrectedState(NamedTuple):
    """The iterate, and the sum of past disagreements that removes gradient descent's bias."""

    x: Array
    q: Array


@dataclass(frozen=True, repr=False)
class CorrectedGradient(Method):
    """Below, Q = (I − W)/2, q starts at 0, and prox is that of step·g/n."""

    exact = True

    step: float = hyper()

    @abstractmethod
    def advance(self, state: CorrectedState, agents: Agents) -> CorrectedState:
        """One iteration."""

    def stable_step(self, spread: float) -> float:
        """The longest stable step times M, where `spread` is the greatest eigenvalue of I − W."""
        return 2 - 0.75 * spread

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        scales = problem.scales
        stable = STABLE_SHARE * self.stable_step(estimates.spread(network)) / scales.peak
        return {"step": min(stable, balanced_step(problem, estimates.gap(network) or 1.0))}

    def init(self, agents: Agents, x: Array) -> Any:
        return CorrectedState(x, np.zeros_like(x))

    def prox(self, agents: Agents, z: Array) -> Array:
        """Each agent's share of the regularizer."""
        return agents.prox(z, self.step / agents.count)
