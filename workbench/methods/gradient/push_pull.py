"""Push-Pull: gradient tracking on a directed graph."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from workbench.agents.agents import Agents
from workbench.methods.gradient.gradient_tracking import GradientTracking, TrackingState
from workbench.networks.imperfect import DirectedNetwork
from workbench.networks.network import Network
from workbench.problems.problem import Problem


@dataclass(frozen=True, repr=False)
class PushPull(GradientTracking):
    """Pu, Shi, Xu and Nedić (2021). x and y travel in one round.

    x₊ = R(x − step y),    y ← Cy + ∇f(x₊) − ∇f(x),    y₀ = ∇f(x₀)
    """

    name = "Push-Pull"

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        step = super().defaults(problem, network)["step"]
        if not isinstance(network, DirectedNetwork):
            return {"step": step}
        # At one curvature h, an eigenvalue λ has the modes (z − λ)² + step·h·λ(z − 1) = 0.
        values = network.eigenvalues
        for _ in range(100):
            pull = 2 * step * problem.scales.peak * values
            middle, spread = values - pull / 2, np.sqrt(pull * (pull / 4 + 1 - values) + 0j)
            if np.abs([middle + spread, middle - spread]).max(initial=0) < 1:
                break
            step *= 0.8
        return {"step": step / 2}

    def advance(self, state: TrackingState, agents: Agents) -> TrackingState:
        inbox, d = (
            agents.exchange(np.hstack([state.x - self.step * state.y, state.y])),
            agents.dimension,
        )
        gradient = agents.gradient(x := inbox.pulled[:, :d])
        return TrackingState(x, inbox.pushed[:, d:] + gradient - state.gradient, gradient)
