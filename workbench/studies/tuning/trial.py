"""The score of a setting: what its run costs, or would cost, to reach the tolerance."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from workbench.agents.server_links import links_of
from workbench.common.arrays import Array
from workbench.common.checks import one_of
from workbench.engine import metrics
from workbench.engine.loop import follow
from workbench.engine.simulation import Simulation, all_agents
from workbench.engine.stopping import DIVERGED, OUT_OF_TIME, Gauge, Stop, Watch
from workbench.methods.method import Method
from workbench.networks.network import Network
from workbench.problems.problem import Problem
from workbench.problems.systems.checked import Unsolved
from workbench.studies.tuning.descent import FAILED, TIE, Spent

_LOOKS = 20  # times in a trial run that a costly metric is measured
_OVERRUN = 1.2  # a trial may outlast the best by this factor, so that near misses get true scores
_SPARE_STEPS = 5  # and by so many steps


class Course(NamedTuple):
    """The metric and the cost so far, at the start and after each stride.

    The levels of a run that came to rest go on unchanged, beyond its costs.
    """

    levels: Any
    spent: list[int]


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
    deadline: float = math.inf

    def __post_init__(self) -> None:
        self.count, self.out_of_time = 0, False
        self._reached: set[float] = set()
        self._links = links_of(self.network)
        self.gauge = Gauge.of(self.problem, self.start)
        # With a row an agent, the subtraction in every step has nothing to broadcast.
        self._gauge_by_rows = self.gauge._replace(best=self.gauge.best + np.zeros_like(self.start))
        self.stride = min(20, 1 + self.steps // _LOOKS) if self.metric == "cost_error" else 1
        self.measure: metrics.Metric | None = None
        if one_of("metric", self.metric, metrics.DISTANCES) != "error":
            self.measure = metrics.build([self.metric], self.problem, self.start)[self.metric]

    def simulation(self, method: Method) -> Simulation:
        """At the start."""
        agents = all_agents(self.problem, self.network, self.seed, self._links)
        return Simulation(method, agents, self.start)

    def spent(self, done: int, rounds: int) -> int:
        """What a run has cost after so many steps and rounds."""
        return done if self.objective == "iterations" else rounds

    def price(self, method: Method) -> float:
        """The mean cost of an iteration, over a whole trial run. Scores do not rely on it."""
        return _mean_price(self.course(method).spent) / self.stride

    def limit(self, method: Method) -> float:
        """What the longest trial run of a method would cost."""
        return (self.steps + self.stride) * self.price(method)

    def reached(self, score: float) -> bool:
        """Whether a score is that of a run which reached the tolerance, and no forecast."""
        return score in self._reached

    def course(self, method: Method, to_beat: float = math.inf) -> Course:
        """A run, until it has reached the tolerance or cannot beat a score."""
        simulation = self.simulation(method)
        costs = simulation.agents.costs
        return self.course_along(
            lambda watch: (costs.rounds for _ in follow(simulation, watch)), to_beat
        )

    def course_along(self, run: Callable[[Watch], Iterator[int]], to_beat: float) -> Course:
        """`course`, of a run that shows each state to a watch and then yields its rounds."""
        spans = self.spans(to_beat)
        stop = Stop(spans * self.stride, self.tolerance, 1, self.deadline)
        watch, values, spent = Watch(self._gauge_by_rows, stop, self.measure, self.stride), [], []
        for rounds in run(watch):
            if watch.done % self.stride:
                continue
            values.append(max(watch.level, 1e-300))
            spent.append(self.spent(watch.done, rounds))
            looked = len(values) % 20 == 0 and spent[-1] > spent[-20]  # or it awaits a round
            if looked and at_rest(np.array(values[-20:]), values[0]):
                return Course(values + [values[-1]] * (spans + 1 - len(values)), spent)
            if self.is_beaten(spent, to_beat):
                break
        if watch.status == OUT_OF_TIME:
            self.out_of_time = True
            return Course(values, spent)
        unseen = watch.done % self.stride or watch.error <= self.gauge.ceiling
        return Course([*values, np.inf] if watch.status == DIVERGED and unseen else values, spent)

    def __call__(self, method: Method, to_beat: float) -> float:
        """The cost to the tolerance; extrapolated from the progress made, if it is not reached."""
        try:
            course = self.course(method, to_beat)
        except Unsolved:
            if to_beat == math.inf:  # no setting has run yet, so the cause is the data's
                raise
            self.tried(1)
            return 2 * FAILED
        self.tried(1)
        return self.score(course)

    def spans(self, to_beat: float) -> int:
        """The most strides that a run may take to beat a score. Rounds put no bound on them."""
        return self.spans_to_beat(to_beat if self.objective == "iterations" else math.inf)

    def spans_to_beat(self, steps: float) -> int:
        """The strides that are worth taking, if the best setting so far needs so many steps."""
        return int(np.ceil(min(self.steps, _OVERRUN * steps + _SPARE_STEPS) / self.stride))

    def spans_to_tie(self, steps: float) -> int:
        """The strides after which a run is known to be worse than one of so many steps."""
        return int(np.ceil(min(self.steps, TIE * steps + 1) / self.stride))

    def is_beaten(self, spent: list[int], to_beat: float) -> bool:
        """Whether a run has cost clearly more than the best score."""
        if spent[-1] < _OVERRUN * to_beat or len(spent) < 2:
            return False
        return spent[-1] >= _OVERRUN * to_beat + _SPARE_STEPS * _mean_price(spent) / self.stride

    def tried(self, count: int) -> None:
        """Count some trials, unless the time ran out during them."""
        if self.out_of_time:
            raise Spent
        self.count += count
        self.bar.update(count)

    def score(self, course: Course) -> float:
        """What a run cost, or a forecast that is above what it has cost so far."""
        goal, logs, spent = np.log(self.tolerance), np.log(course.levels), course.spent
        if logs[-1] <= goal:
            overshoot = (goal - logs[-1]) / (logs[-2] - logs[-1]) if logs[-2] > goal else 0.0
            before, after = spent[len(logs) - 2 : len(logs)]
            self._reached.add(cost := max(after - overshoot * (after - before), 1e-3))
            return float(cost)
        gain = logs[0] - logs[-1 - len(logs) // 10 :].max()  # the late peaks, not a lucky dip
        if not gain > 1e-5:
            return FAILED * (1 + min(np.nan_to_num(1e-5 - gain, nan=99), 99) / len(logs))
        price = _mean_price(spent)
        if len(logs) > self.spans(math.inf) or len(logs) > len(spent):
            # It ran out of steps, or came to rest. The rounds that it skipped must not let it win.
            price = max(np.diff(spent).max(initial=0), self.stride)
        needed = spent[0] + price * (len(logs) - 1) * (logs[0] - goal) / gain
        least = spent[0] + price * (len(logs) + 1 / self.stride)
        return float(min(max(needed, least), FAILED / 2))


def _mean_price(spent: list[int]) -> float:
    """The cost of a stride."""
    return (spent[-1] - spent[0]) / max(len(spent) - 1, 1)


def at_rest(latest: Array, first: Any) -> Any:
    """Whether the level has fallen and then stopped. Columns are runs of their own."""
    return (np.ptp(latest, axis=0) < 1e-4 * latest[-1]) & (latest[-1] < first / 2)
