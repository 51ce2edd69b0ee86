"""Scaffnew: local gradient steps, with a round now and again."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from workbench.agents.agents import Agents
from workbench.common.arrays import Array
from workbench.methods.method import Method, hyper
from workbench.networks.network import Network
from workbench.problems.problem import Problem


class ScaffnewState(NamedTuple):
    """The iterate, and each agent's estimate of its gradient at the optimum."""

    x: Array
    h: Array


@dataclass(frozen=True, repr=False)
class Scaffnew(Method):
    """The decentralized form of Mishchenko, Malinovsky, Stich and Richtárik (2022).

    v = x − step(∇f − h),    x ← v − (I − W)v/2 with probability p, else v,
    h ← h + (p/step)(x − v)
    """

    exact = irregular = True

    step: float = hyper()
    p: float = hyper(at_most=1)

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        step = self.step or 1 / problem.scales.peak
        balanced = (2 * step * problem.scales.low / (network.spectrum.gap or 1)) ** 0.5
        return {"step": step, "p": min(balanced, 1.0)}

    def init(self, agents: Agents, x: Array) -> ScaffnewState:
        return ScaffnewState(x, np.zeros_like(x))

    def advance(self, state: ScaffnewState, agents: Agents) -> ScaffnewState:
        v = state.x - self.step * (agents.gradient(state.x) - state.h)
        if not agents.draw(lambda rng: rng.random() < self.p):
            return ScaffnewState(v, state.h)
        half = agents.exchange(v).disagreement / 2
        return ScaffnewState(v - half, state.h - self.p / self.step * half)
