"""Push-DIGing: gradient tracking with push-sum, for directed graphs."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from workbench.agents.agents import Agents
from workbench.common.arrays import Array
from workbench.methods.gradient.push_pull import PushPull


class PushSumState(NamedTuple):
    """x = u/v, the tracker y, and ∇f(x)."""

    x: Array
    u: Array
    v: Array
    y: Array
    gradient: Array


@dataclass(frozen=True, repr=False)
class PushDIGing(PushPull):
    """Nedić, Olshevsky and Shi (2017). u, v and y travel in one round.

    u ← C(u − step y),    v ← Cv,    x₊ = u/v,    y ← Cy + ∇f(x₊) − ∇f(x),    v₀ = 1
    """

    name = "Push-DIGing"
    irregular = True

    def init(self, agents: Agents, x: Array) -> Any:
        gradient = agents.gradient(x)
        return PushSumState(x, x, np.ones((len(x), 1)), gradient, gradient)

    def advance(self, state: Any, agents: Agents) -> Any:
        message = np.hstack([state.u - self.step * state.y, state.y, state.v])
        u, y, v = np.hsplit(agents.exchange(message).pushed, [agents.dimension, -1])
        gradient = agents.gradient(x := u / v)
        return PushSumState(x, u, v, y + gradient - state.gradient, gradient)
