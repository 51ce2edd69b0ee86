"""Steps that a careless probe would take for DQM's, or for DLM's."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pytest

import workbench as wb

RING = wb.topologies.ring(5)


class State(NamedTuple):
    x: Any
    phi: Any
    count: Any = 0


@dataclass(frozen=True)
class Newton(wb.Method):
    """DQM(6), with `move` in place of its solve."""

    move: Any = None
    counts: bool = False

    def init(self, agents, x):
        return State(x, 0 * x)

    def step(self, state, agents):
        pull = agents.gradient(state.x) + state.phi + 6 * agents.exchange(state.x).laplacian
        matrix = agents.hessian(state.x) + 24 * np.eye(agents.dimension)
        x = state.x - self.move(agents, matrix, pull)
        return State(x, state.phi + 6 * agents.exchange(x).laplacian, state.count + self.counts)


def solve(agents, matrix, pull):
    return agents.solve(matrix, pull)


def twice(agents, matrix, pull):
    return agents.solve(2 * matrix - agents.hessian(pull), pull)


def band(agents, matrix, pull):
    return np.where((pull > 1234.5) & (pull < 1234.6), 9, 1) * agents.solve(matrix, pull)


@pytest.mark.parametrize("move", [solve, lambda agents, H, v: agents.apply(agents.invert(H), v)])
def test_a_users_newton_step_has_dqms_rate(move):
    ours, dqm = (wb.certify(m, RING, 1, 10, model="sector") for m in (Newton(move), wb.DQM(6)))
    assert ours.rate == pytest.approx(dqm.rate, abs=1e-4) and ours.rate < 1


@pytest.mark.parametrize(
    ("move", "cause"),
    [
        (lambda a, H, v: np.linalg.solve(H, v[..., None])[..., 0], "real step differs"),
        (lambda a, H, v: a.solve(H * np.eye(a.dimension), v), "real step differs"),
        (lambda a, H, v: a.solve(H, v) * (1 + a.constant_hessian), "real step differs"),
        (lambda a, H, v: a.solve(H @ H / 30, v), "neither"),
        (twice, "need not lie in"),
        (band, "not linear"),
        (lambda a, H, v: np.clip(a.solve(H, v), -1e200, 1e200), "not linear"),
        (lambda a, H, v: a.solve(H, v.astype(float).clip(-1e9, 1e9)), "not linear"),
        (lambda a, H, v: a.solve(H, v) / a.dimension, "not linear"),
        (lambda a, H, v: a.solve(H, v) + 1e-12, "not linear"),
        (lambda a, H, v: a.solve(H, v) * (1 + (a.iteration > 10**9)), "agents.iteration"),
        (lambda a, H, v: a.solve(H, v) * a.draw(lambda rng: rng.random() > 1e-9), "random"),
        (lambda a, H, v: a.solve(H, v + 1e-3 * a.gradient(0 * v)), "not a fixed point"),
    ],
)
def test_a_step_that_would_fool_the_probe_is_refused(move, cause):
    with pytest.raises(wb.NotSupported, match=cause):
        wb.certify(Newton(move), RING, 1, 10)


def test_a_counter_is_refused():
    with pytest.raises(wb.NotSupported, match="its count changes"):
        wb.certify(Newton(solve, counts=True), RING, 1, 10)


class Tracked(NamedTuple):
    x: Any
    y: Any
    last: Any


@dataclass(frozen=True)
class AugDGM(wb.Method):
    """With two rounds of gossip at a time. `again` asks anew for the last gradient."""

    size: float
    again: bool = False

    def init(self, agents, x):
        return Tracked(x, agents.gradient(x), agents.gradient(x))

    def step(self, state, agents):
        def mixed(v):
            return agents.exchange(agents.exchange(v).mixed).mixed

        last = agents.gradient(state.x) if self.again else state.last
        gradient = agents.gradient(x := mixed(state.x - self.size * state.y))
        return Tracked(x, mixed(state.y + gradient - last), gradient)


@pytest.mark.parametrize(("network", "scale"), [(RING, 1), (RING, 1e9), (wb.AnyNetwork(0.3), 1)])
def test_a_conserved_sum_is_no_slow_mode(network, scale):
    kept, anew = (
        wb.certify(AugDGM(0.1 / scale, k), network, scale, 5 * scale, model="sector")
        for k in (False, True)
    )
    assert kept.rate == pytest.approx(0.9, abs=1e-3) and anew.lower_bound == pytest.approx(0.9)
    assert "exists" not in anew.verdict


def test_a_step_that_counts_the_agents_has_no_rate_for_any_network():
    @dataclass(frozen=True)
    class Counting(wb.Method):
        def init(self, agents, x):
            return State(x, 0 * x)

        def step(self, state, agents):
            v = state.x - 0.02 * agents.count * agents.gradient(state.x) - state.phi
            half = agents.exchange(v).disagreement / 2
            return State(v - half, state.phi + half)

    with pytest.raises(wb.NotSupported, match="number of agents"):
        wb.certify(Counting(), wb.AnyNetwork(0.3), 1, 10)
