"""The local rate of a step that varies: the growth of an offset along a long, rescaled run."""

import math
from typing import Self

import numpy as np

from workbench.common.arrays import Array, norm
from workbench.common.errors import NotSupported
from workbench.engine.simulation import Simulation, all_agents
from workbench.methods.method import Method, arrays_of, with_arrays
from workbench.networks.network import Network
from workbench.problems.problem import Problem
from workbench.theory.rates.tangent import tangent_problem, tilted

CONFIDENCE = 0.999
_BATCHES = 20
_FEWEST_STEPS, _MOST_STEPS = 8000, 64_000
_RANGE = 1e7  # an offset is rescaled once it has shrunk or grown so many times
_DIGITS = 40  # followed, for the slowest mode to take over


class Estimate(float):
    """A rate that is not exact. `label` says what it is, and `interval` where the truth lies."""

    label: str
    interval: tuple[float, float] | None

    def __new__(
        cls, value: float, label: str = "", interval: tuple[float, float] | None = None
    ) -> Self:
        estimate = super().__new__(cls, value)
        estimate.label, estimate.interval = label, interval
        return estimate

    def __repr__(self) -> str:
        within = (
            "" if self.interval is None else ", between {:.6g} and {:.6g}".format(*self.interval)
        )
        return f"{float(self):.6g} (not exact: {self.label}{within})"

    def __str__(self) -> str:
        return repr(self)


def _offset_fields(method: Method, model: Problem, network: Network, start: Array) -> list[str]:
    """The fields that scale with the start. The others, such as counters, must not depend on it."""

    def after(x: Array) -> dict[str, Array]:
        simulation = Simulation(method, all_agents(model, network), x)
        for _ in range(40):
            simulation.advance()
        return arrays_of(simulation.state)

    usual, small, other = after(start), after(start * 2.0**-30), after(start[::-1] ** 2 - 1)
    floats = [name for name, value in usual.items() if value.dtype.kind == "f"]
    offsets = [k for k in floats if norm(2.0**30 * small[k] - usual[k]) <= 1e-6 * norm(usual[k])]
    for name in floats:
        fixed = all(
            norm(each[name] - usual[name]) <= 1e-9 * norm(usual[name]) for each in (small, other)
        )
        if name not in offsets and (name == "x" or not fixed):
            raise NotSupported(
                f"{method.name} has no local rate: near the optimum its {name} is neither "
                "proportional to the offset nor free of it, as with a threshold, added noise or "
                "a matrix that it learns. local_rate(..., approximate=True) measures runs instead."
            )
    return offsets


def _rescale(simulation: Simulation, fields: list[str], patience: int) -> bool:
    """Bring the offset back to length 1. False if nothing is left of it but round-off.

    Round-off gathers in what the step conserves, and would be enlarged too. The same run holds it
    unchanged further on, where the offset has gone: so that later state is subtracted.
    """
    now, size = arrays_of(simulation.state), norm(simulation.state.x)
    if size < 1:
        ahead = simulation.fork()
        for _ in range(patience):
            if norm(ahead.advance().x) < 1e-3 * size:
                break
        now = {k: now[k] - v for k, v in arrays_of(ahead.state).items() if k in fields}
    if (left := norm(now["x"])) <= 1e-6 * size:
        return False
    simulation.state = with_arrays(simulation.state, {k: now[k] / left for k in fields})
    return True


def _slopes(logs: list[float]) -> Array:
    """The mean change of the logarithm in each of some stretches of the later two thirds."""
    blocks = np.array_split(np.array(logs[len(logs) // 3 :]), 2 * _BATCHES + 1)[::2]
    middles = np.cumsum([len(b) for b in np.array_split(logs[len(logs) // 3 :], 2 * _BATCHES + 1)])
    middles = middles[::2] - np.array([len(block) for block in blocks]) / 2
    return np.diff([block.mean() for block in blocks]) / np.diff(middles)


def _summary(logs: list[float]) -> tuple[float, float, bool]:
    """The exponent, the half-width of its interval, and whether it has stopped changing."""
    from scipy import stats

    slopes = _slopes(logs)
    early, late = np.array_split(slopes, 2)
    trend, noise = abs(late.mean() - early.mean()), np.std(np.diff(slopes)) / _BATCHES**0.5 * 2**0.5
    # Means over blocks make neighbouring slopes alike, which the factor 1.2 allows for.
    width = 1.2 * stats.t.ppf((1 + CONFIDENCE) / 2, _BATCHES - 1) * stats.sem(slopes)
    width += 3 * np.abs(slopes - np.median(slopes)).max() / _BATCHES  # for rare, large events
    steady = trend <= max(0.03 * abs(slopes.mean()), 4 * noise)
    return float(slopes.mean()), float(width + trend + 2e-3 * abs(slopes.mean())), bool(steady)


def top_exponent(
    method: Method, problem: Problem, network: Network, period: int = 1, span: float = _RANGE
) -> Estimate:
    """The factor an iteration of almost every run near the optimum, with its interval.

    `period` is the length of the step's cycle, as far as it is known. The offset is rescaled
    whenever it has changed `span` times.
    """
    model = tangent_problem(problem)
    start = np.random.default_rng(0).standard_normal((problem.agents, problem.dimension))
    agents = all_agents(model, network)
    with np.errstate(all="ignore"):
        fields = _offset_fields(method, model, network, start)
        # A first step on other gradients reaches the modes that a start alone may not.
        simulation = Simulation(
            method, agents.twin(loss=tilted(model.loss, problem.scales.high)), start
        )
        simulation.advance()
        simulation, logs, base, since = simulation.fork(loss=model.loss), [0.0], 0.0, 0
        goal = min(max(_FEWEST_STEPS, 100 * period), _MOST_STEPS)
        while True:
            size = norm(simulation.advance().x)
            if not size < math.inf:
                break
            logs.append(base + math.log(size) if size else logs[-1])
            if not 1 / span < size < span:
                if not _rescale(simulation, fields, 100 + 2 * period + len(logs) - since):
                    if size or len(logs) - since > 100 + 2 * period:
                        return Estimate(
                            0.0, "the offset vanishes in finitely many steps", (0.0, 0.0)
                        )
                    continue
                base, since = logs[-1], len(logs)
                if max(norm(arrays_of(simulation.state)[k]) for k in fields) > 1e100:
                    break  # a field that x does not feel falls more slowly
            if len(logs) >= goal:
                exponent, width, steady = _summary(logs)
                if span == _RANGE and base < 0 and abs(exponent) * len(logs) < 1:
                    # Round-off that the step sums up has outgrown what was left of the offset.
                    return top_exponent(method, problem, network, period, 1e4)
                enough = abs(logs[-1]) > _DIGITS * math.log(10) and width < 0.05 * abs(exponent)
                # Draws that have made no difference yet may be waiting for a rare event.
                enough &= "draw" not in simulation.agents.used or width > 5e-3 * abs(exponent)
                if (steady and enough) or goal >= _MOST_STEPS:
                    break
                goal = min(2 * goal, _MOST_STEPS)
    if len(logs) < max(200, 10 * period):
        why = (
            f"changes too seldom (by iteration {period:,})"
            if len(logs) > 200
            else "overflows too soon"
        )
        raise NotSupported(f"{method.name} has no local rate here: its step {why} to measure one.")
    exponent, width, steady = _summary(logs)
    label = f"the top Lyapunov exponent over {len(logs):,} steps"
    if not steady or abs(exponent) * len(logs) < 10:
        why = (
            "is too near 1 to measure"
            if steady
            else "has not settled, as with a shrinking step or slow modes"
        )
        raise NotSupported(
            f"{method.name} has no local rate here: over {len(logs):,} steps its factor an "
            f"iteration, about {math.exp(exponent):.6g}, {why}."
        )
    return Estimate(
        math.exp(exponent), label, (math.exp(exponent - width), math.exp(exponent + width))
    )
