"""Choose the hyper-parameters that were left open."""

import itertools
import warnings
from dataclasses import dataclass
from numbers import Real
from operator import itemgetter
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from workbench.common.arrays import Array
from workbench.common.checks import one_of, positive, whole
from workbench.common.errors import NotSupported
from workbench.engine import metrics
from workbench.engine.loop import follow
from workbench.engine.simulation import Simulation, all_agents, starting_point
from workbench.engine.stopping import DIVERGED, Gauge, Stop, Watch
from workbench.methods.method import Method, check_arguments, moved
from workbench.networks.network import Network
from workbench.problems.problem import Problem
from workbench.studies.descent import FAILED, WALL, Descent
from workbench.theory.case import Case
from workbench.theory.papers.bounds import theorem_of, theorem_type
from workbench.theory.rates.local import exact_rate

_LOOKS = 20  # times in a trial run that a costly metric is measured


class TuningWarning(UserWarning):
    """The tuned method is the best found, but falls short of what was asked."""


def tune(
    method: Method,
    problem: Problem,
    network: Network,
    objective: str = "iterations",
    *,
    tolerance: float = 1e-8,
    iterations: int = 3000,
    x0: Any = None,
    seed: int = 0,
    metric: str = "error",
    trials: int | None = None,
    spread: bool = False,
    progress: bool = True,
) -> Any:
    """The method with its open hyper-parameters filled in.

    `objective` is "iterations" or "rounds" until `metric` is at most `tolerance`, or "bound" for
    the parameters that maximise the paper's constant. The local rate, where there is one, finds
    the region. Trial runs from `x0`, of at most `iterations` steps, then decide. With `trials`,
    only trial runs are used, and at most so many: the same budget for any method. `spread`
    spends half of them on a wide, even look before the search narrows.
    """
    one_of("objective", objective, ("iterations", "rounds", "bound"))
    check_arguments(method, problem, network)
    open_fields = method.left_open()
    tuned = [field for field in open_fields if field.metadata.get("tuned", True)]
    discrete = {f.name: f.metadata["choices"] for f in open_fields if "choices" in f.metadata}
    settings = [dict(zip(discrete, values)) for values in itertools.product(*discrete.values())]
    spaces = [Space(method, each, [f.name for f in tuned], problem, network) for each in settings]
    if objective == "bound":
        return _for_the_bound(spaces)
    budget = None if trials is None else max(1, whole("trials", trials, 1) // len(spaces))
    start, level = starting_point(x0, problem), positive("tolerance", tolerance)
    with tqdm(desc=f"tuning {method.label}", delay=3, leave=False, disable=not progress) as bar:
        steps = whole("iterations", iterations, 1)
        trial = Trial(problem, network, start, seed, metric, level, steps, objective, bar)
        score, best = min(
            (_for_speed(space, trial, budget, spread) for space in spaces), key=itemgetter(0)
        )
    if score > trial.limit(best):
        warnings.warn(
            f"No setting of {method.label} that was tried reached {metric} {tolerance:g} within "
            f"{iterations:,} iterations. {best!r} came nearest.",
            TuningWarning,
            stacklevel=2,
        )
    return best


class Space:
    """A method's open positive hyper-parameters, as base-2 logarithms of factors of defaults."""

    def __init__(
        self,
        method: Method,
        fixed: dict[str, Any],
        names: list[str],
        problem: Problem,
        network: Network,
    ) -> None:
        method = method.replace(**fixed)
        self.centre = method.centred(problem, network)
        self.method, self.problem, self.network = method, problem, network
        self._fields = {field.name: field for field in method.left_open() if field.name in names}
        self.names = [name for name in self._fields if self._value(name, 2) is not None]

    def _value(self, name: str, factor: float) -> Any:
        value = getattr(self.centre, name)
        return moved(self._fields[name], value, factor) if isinstance(value, Real) else None

    def at(self, point: Array) -> Method:
        """The resolved method at a point. Defaults that depend on these parameters follow them."""
        values = {k: self._value(k, 2.0 ** float(z)) for k, z in zip(self.names, point)}
        return self.method.replace(**values).resolved(self.problem, self.network)


@dataclass
class Trial:
    """Scores a method by a run from the real start."""

    problem: Problem
    network: Network
    start: Array
    seed: int
    metric: str
    tolerance: float
    steps: int
    objective: str
    bar: Any

    def __post_init__(self) -> None:
        self._gauge = Gauge.of(self.problem, self.start)
        self._stride = min(20, 1 + self.steps // _LOOKS) if self.metric == "cost_error" else 1
        self._measure: metrics.Metric | None = None
        if one_of("metric", self.metric, metrics.DISTANCES) != "error":
            self._measure = metrics.build([self.metric], self.problem, self.start)[self.metric]

    def _simulation(self, method: Method) -> Simulation:
        return Simulation(method, all_agents(self.problem, self.network, self.seed), self.start)

    def price(self, method: Method) -> float:
        """The cost of an iteration."""
        if self.objective == "iterations":
            return 1.0
        simulation = self._simulation(method)
        before = simulation.agents.costs.rounds
        with np.errstate(all="ignore"):
            simulation.advance()
        return max(simulation.agents.costs.rounds - before, 1)

    def limit(self, method: Method) -> float:
        """The greatest score of a run that reached the tolerance."""
        return (self.steps + self._stride) * self.price(method)

    def _levels(self, method: Method, spans: int) -> list[float]:
        """The metric at the start, and after each of up to `spans` strides."""
        stop = Stop(spans * self._stride, self.tolerance, least=1)
        watch, values = Watch(self._gauge, stop, self._measure, self._stride), []
        for _ in follow(self._simulation(method), watch):
            if watch.done % self._stride:
                continue
            values.append(max(watch.level, 1e-300))
            if (
                len(values) % 20 == 0
                and np.ptp(values[-20:]) < 1e-4 * values[-1] < 5e-5 * values[0]
            ):
                return values + [values[-1]] * (spans + 1 - len(values))  # it has come to rest
        unseen = watch.done % self._stride or watch.error <= self._gauge.ceiling
        return values + [np.inf] * bool(watch.status == DIVERGED and unseen)

    def __call__(self, method: Method, to_beat: float) -> float:
        """The cost to the tolerance; extrapolated from the progress made, if it is not reached."""
        self.bar.update()
        price, goal = self.price(method), np.log(self.tolerance)
        spans = int(np.ceil(min(self.steps, 1.2 * to_beat / price + 5) / self._stride))
        values = self._levels(method, spans)
        logs, cost = np.log(values), self._stride * price
        if logs[-1] <= goal:
            overshoot = (goal - logs[-1]) / (logs[-2] - logs[-1]) if logs[-2] > goal else 0.0
            return cost * max(len(values) - 1 - overshoot, 1e-3)
        gain = logs[0] - logs[-1 - len(logs) // 10 :].max()  # the late peaks, not a lucky dip
        if not gain > 1e-5:
            return FAILED * (1 + min(np.nan_to_num(1e-5 - gain, nan=99), 99) / len(values))
        needed = cost * (len(values) - 1) * (logs[0] - goal) / gain
        return min(max(needed, cost * len(values) + price), FAILED / 2)


def _has_exact_rate(space: Space) -> bool:
    try:
        exact_rate(space.centre, space.problem, space.network, accuracy=1e-2)
    except NotSupported:
        return False
    return True


def _for_speed(
    space: Space, trial: Trial, budget: int | None, spread: bool
) -> tuple[float, Method]:
    size = len(space.names)
    starts, width = [np.zeros(size)], 1.5
    if budget is None and size and space.centre.exact and _has_exact_rate(space):

        def by_rate(point: Array, _: float) -> float:
            trial.bar.update()
            try:
                rate = exact_rate(space.at(point), space.problem, space.network, accuracy=1e-2)
            except NotSupported:
                return 2 * FAILED
            return FAILED * min(rate, 1e3) if rate >= 1 - 1e-9 else -1 / np.log(max(rate, 1e-3))

        local = Descent(by_rate, size, 8 * size - 2)
        local.search(starts, width, precision=0.04)
        if trial(space.at(local.point), np.inf) <= trial.limit(space.centre):
            starts, width, budget = [local.point, *starts], 0.6, 12 * size - 3
        else:
            starts.append(local.point)
    budget = budget or 10 + 20 * size
    runs = Descent(lambda z, best: trial(space.at(z), best), size, budget)
    if spread:
        runs.scatter(budget // 2)
        width = 0.9
    runs.search(starts, width)
    return runs.best, space.at(runs.point)


def _for_the_bound(spaces: list[Space]) -> Method:
    def best_in(space: Space) -> tuple[float, Method]:
        def at(point: Array) -> Method:
            return theorem_type(space.centre).tied(space.at(point), space.names)

        def score(point: Array, _: float) -> float:
            bound = theorem_of(Case(at(point), space.problem, space.network)).bound()
            if bound.constant is None:
                return FAILED
            return float(np.log1p(1 / bound.constant))  # falls as the constant rises

        descent = Descent(score, len(space.names), 150 * len(space.names) + 1)
        descent.search([np.zeros(len(space.names))], 1.5, precision=1e-4)
        if descent.best < FAILED and descent.point.max(initial=0) >= WALL:
            message = f"The bound keeps rising with {space.names[descent.point.argmax()]}."
            warnings.warn(f"{message} It has no greatest value.", TuningWarning, stacklevel=4)
        return descent.best, at(descent.point)

    score, best = min(map(best_in, spaces), key=itemgetter(0))
    if score >= FAILED:
        reason = theorem_of(Case(best, spaces[0].problem, spaces[0].network)).bound().reason
        raise NotSupported(f"No setting that was tried meets the theorem's hypotheses. {reason}")
    return best
