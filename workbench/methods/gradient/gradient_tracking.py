"""Gradient tracking: each agent follows an estimate of the average gradient."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from workbench.agents.agents import Agents
from workbench.common.arrays import Array
from workbench.methods.method import Method, hyper
from workbench.networks.network import Network
from workbench.problems.problem import Problem


class TrackingState(NamedTuple):
    """The iterate, the tracker y, and ∇f(x)."""

    x: Array
    y: Array
    gradient: Array


@dataclass(frozen=True, repr=False)
class GradientTracking(Method):
    """DIGing of Nedić, Olshevsky and Shi (2017). x and y travel in one round.

    x₊ = Wx − step y,    y ← Wy + ∇f(x₊) − ∇f(x),    y₀ = ∇f(x₀)
    """

    name = "Gradient tracking"
    exact = True

    step: float = hyper()

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        spectrum, scales = network.spectrum, problem.scales
        stable = 0.45 * max(2 - spectrum.disagreement.greatest, 0.1) ** 2 / scales.peak
        return {"step": min(stable, 0.5 * (spectrum.gap or 1.0) / scales.typical)}

    def init(self, agents: Agents, x: Array) -> TrackingState:
        gradient = agents.gradient(x)
        return TrackingState(x, gradient, gradient)

    def advance(self, state: TrackingState, agents: Agents) -> TrackingState:
        mixed, d = agents.exchange(np.hstack([state.x, state.y])).mixed, agents.dimension
        x = mixed[:, :d] - self.step * state.y
        gradient = agents.gradient(x)
        return TrackingState(x, mixed[:, d:] + gradient - state.gradient, gradient)
