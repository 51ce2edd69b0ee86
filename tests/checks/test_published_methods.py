"""Three more published methods, one random and one periodic, against their own matrices."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest

import workbench as wb

A, SIZE = np.array([1.0, 2, 5, 3, 1.5, 4]), 0.03
CASE = wb.Problem(wb.Quadratic(A, np.arange(6.0))), wb.topologies.ring(6)
W, EYE, ZERO = CASE[1].W.toarray(), np.eye(6), np.zeros((6, 6))


class Tracking(NamedTuple):
    x: np.ndarray
    y: np.ndarray  # tracks the mean gradient
    g: np.ndarray  # the gradient at x


@dataclass(frozen=True)
class AugDGM(wb.Method):
    """Xu, Zhu, Soh and Xie (2015)."""

    size: float = wb.hyper()
    exact = True

    def defaults(self, problem, network):
        return {"size": 0.3 / problem.M}

    def init(self, agents, x):
        g = agents.gradient(x)
        return Tracking(x, g, g)

    def step(self, state, agents):
        x = agents.exchange(state.x - self.size * state.y).mixed
        g = agents.gradient(x)
        return Tracking(x, agents.exchange(state.y + g - state.g).mixed, g)


@dataclass(frozen=True)
class RGTA(AugDGM):
    """Berahas, Bollapragada and Gupta (2023): it communicates with chance p."""

    p: float = wb.hyper(at_most=1)

    def defaults(self, problem, network):
        return {"size": 0.1 / problem.M, "p": 0.5}

    def step(self, state, agents):
        if agents.draw(lambda rng: rng.random() < self.p):
            return super().step(state, agents)
        x = state.x - self.size * state.y
        g = agents.gradient(x)
        return Tracking(x, state.y + g - state.g, g)


class Corrected(NamedTuple):
    x: np.ndarray
    y: np.ndarray


@dataclass(frozen=True)
class LED(wb.Method):
    """Local exact diffusion, of Alghunaim (2024)."""

    size: float = wb.hyper()
    tau: int = 4
    exact = True

    def defaults(self, problem, network):
        return {"size": 0.3 / problem.M}

    def init(self, agents, x):
        return Corrected(x, np.zeros_like(x))

    def step(self, state, agents):
        x = state.x - self.size * agents.gradient(state.x) - state.y / self.tau
        if (agents.iteration + 1) % self.tau:
            return Corrected(x, state.y)
        pull = agents.exchange(x).disagreement / 2  # mixing by (I + W)/2
        return Corrected(x - pull, state.y + pull)


def tracking(mixing):
    """On x and y − ∇f(x), which sums to zero."""
    y = np.hstack([np.diag(A), EYE])
    x = mixing @ (np.hstack([EYE, ZERO]) - SIZE * y)
    return np.vstack(
        [x, (EYE - 1 / 6) @ (mixing @ (np.hstack([ZERO, EYE]) + A[:, None] * x) - A[:, None] * x)]
    )


def radius(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


def of_aug_dgm():
    return radius(tracking(W))


def of_rgta():
    steps, rng, v, logs = [tracking(W), tracking(EYE)], np.random.default_rng(0), np.ones(12), []
    for which in rng.integers(2, size=40_000):
        v = steps[which] @ v
        logs.append(np.log(size := np.linalg.norm(v)))
        v /= size
    return np.exp(np.mean(logs[1000:]))


def of_led():
    x, y = np.hstack([EYE - SIZE * np.diag(A), -EYE / 4]), np.hstack([ZERO, EYE - 1 / 6])
    pull = (EYE - W) @ x / 2
    return (
        radius(np.vstack([x - pull, y + pull]) @ np.linalg.matrix_power(np.vstack([x, y]), 3))
        ** 0.25
    )


@pytest.mark.parametrize(
    ("method", "truth"),
    [(AugDGM(SIZE), of_aug_dgm), (RGTA(SIZE, 0.5), of_rgta), (LED(SIZE), of_led)],
    ids=["Aug-DGM", "RGTA", "LED"],
)
def test_every_tool_is_right(method, truth):
    found, rate = wb.rates(method, *CASE), truth()
    low, high = getattr(found.local, "interval", [found.local] * 2)
    assert low - 1e-7 <= rate <= high + 1e-7 < low + 0.02
    assert found.measured == pytest.approx(rate, abs=0.01) and not found.contradictions
    assert wb.check_method(type(method)(), iterations=40)
    assert (
        wb.verify(method, *CASE, 100, constant=3 * (rate**-2 - 1), trials=3).outcome == "violated"
    )
    table = wb.compare({"given": method, "tuned": type(method)()}, *CASE, tuned=12).table
    assert table["iterations"]["tuned"] < table["iterations"]["given"] and "note" not in table
