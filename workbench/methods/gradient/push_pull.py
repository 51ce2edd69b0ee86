"""Push-Pull: gradient tracking on a directed graph."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from workbench.agents.agents import Agents
from workbench.methods.gradient.gradient_tracking import GradientTracking, TrackingState
from workbench.networks.network import Network
from workbench.problems.problem import Problem


@dataclass(frozen=True, repr=False)
class PushPull(GradientTracking):
    """Pu, Shi, Xu and Nedić (2021). x and y travel in one round.

    x₊ = R(x − step y),    y ← Cy + ∇f(x₊) − ∇f(x),    y₀ = ∇f(x₀)
    """

    name = "Push-Pull"

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        caution = 0.25 if network.directed else 1  # its graph mixes less well than the undirected
        return {"step": caution * super().defaults(problem, network)["step"]}

    def advance(self, state: TrackingState, agents: Agents) -> TrackingState:
        inbox, d = (
            agents.exchange(np.hstack([state.x - self.step * state.y, state.y])),
            agents.dimension,
        )
        gradient = agents.gradient(x := inbox.pulled[:, :d])
        return TrackingState(x, inbox.pushed[:, d:] + gradient - state.gradient, gradient)
