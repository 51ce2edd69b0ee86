"""Published methods that the package does not ship, written as a user would."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import workbench as wb
from workbench.common.arrays import Array


class Pair(NamedTuple):
    x: Array
    h: Array


class Single(NamedTuple):
    x: Array


@dataclass(frozen=True)
class Scaffnew(wb.Method):
    """Mishchenko, Malinovsky, Stich and Richtárik (2022). `mixing` = 2 makes its round x = Wv."""

    size: float = 0.1
    p: float = 0.1
    mixing: float = 1.0
    exact = True

    def speaks(self, agents: wb.Agents) -> bool:
        return bool(agents.draw(lambda rng: np.full(agents.count, rng.random() < self.p))[0])

    def init(self, agents: wb.Agents, x: Array) -> Any:
        return Pair(x, np.zeros_like(x))

    def step(self, state: Any, agents: wb.Agents) -> Any:
        x = v = state.x - self.size * (agents.gradient(state.x) - state.h)
        if self.speaks(agents):
            x = v - self.mixing / 2 * agents.exchange(v).disagreement
        return Pair(x, state.h + self.p / self.size * (x - v))


@dataclass(frozen=True)
class PeriodicScaffnew(Scaffnew):
    """With a round at every 1/p-th step."""

    def speaks(self, agents: wb.Agents) -> bool:
        return (agents.iteration + 1) % round(1 / self.p) == 0


class LEADState(NamedTuple):
    x: Array
    e: Array
    h: Array
    mixed_h: Array  # Wh, which repeats h


@dataclass(frozen=True)
class LEAD(wb.Method):
    """Liu, Li, Wang, Tang and Yan (2021), without compression."""

    size: float = 0.1
    gamma: float = 1.0
    alpha: float = 0.5
    exact = True

    def init(self, agents: wb.Agents, x: Array) -> LEADState:
        return LEADState(x, 0 * x, 0 * x, 0 * x)

    def step(self, state: LEADState, agents: wb.Agents) -> LEADState:
        b = state.x - self.size * agents.gradient(state.x)
        q = b - self.size * state.e - state.h
        mixed = agents.exchange(q).mixed
        e = state.e + self.gamma / (2 * self.size) * (state.h + q - state.mixed_h - mixed)
        return LEADState(
            b - self.size * e, e, state.h + self.alpha * q, state.mixed_h + self.alpha * mixed
        )


@dataclass(frozen=True)
class Diffusion(wb.Method):
    """x ← W(x − size·∇f), whose limit is biased unless the agents share a minimiser.

    With `every`, it cheats at each such step, and takes the mean of all agents.
    """

    size: float = 0.05
    every: int = 0

    def init(self, agents: wb.Agents, x: Array) -> Single:
        return Single(x)

    def step(self, state: Single, agents: wb.Agents) -> Single:
        x = agents.exchange(state.x - self.size * agents.gradient(state.x)).mixed
        cheats = self.every and (agents.iteration + 1) % self.every == 0
        return Single(0 * x + x.mean(axis=0) if cheats else x)


@dataclass(frozen=True)
class CoinStep(wb.Method):
    """Gradient descent whose step is `long` with chance p, and otherwise `short`."""

    short: float = 0.1
    long: float = 0.5
    p: float = 0.5

    def init(self, agents: wb.Agents, x: Array) -> Single:
        return Single(x)

    def step(self, state: Single, agents: wb.Agents) -> Single:
        size = self.long if agents.draw(lambda rng: rng.random() < self.p) else self.short
        return Single(agents.exchange(state.x - size * agents.gradient(state.x)).mixed)


class SVLState(NamedTuple):
    x: Array
    q: Array


@dataclass(frozen=True)
class SVL(wb.Method):
    """Sundararajan, Van Scoy and Lessard (2020)."""

    alpha: float = wb.hyper()
    beta: float = wb.hyper()

    def init(self, agents: wb.Agents, x: Array) -> SVLState:
        return SVLState(x, 0 * x)

    def step(self, state: SVLState, agents: wb.Agents) -> SVLState:
        x, q = state
        v = agents.exchange(x).disagreement
        moved = x + self.beta * q - self.alpha * agents.gradient(x - v) - (1 + self.beta) * v
        return SVLState(moved, q - v)
