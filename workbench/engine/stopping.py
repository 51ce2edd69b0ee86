"""The one definition of a run's error, of its divergence, and of when it stops."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from workbench.common.arrays import Array, norm
from workbench.common.checks import positive, whole
from workbench.common.compiled.compiling import clock
from workbench.engine.simulation import Simulation
from workbench.problems.problem import Problem

Metric = Callable[[Array], float]
CONVERGED, DIVERGED, OUT_OF_STEPS = "converged", "diverged", "max_iterations"
OUT_OF_TIME = "out_of_time"
RUNAWAY = 1e9  # a run has diverged this many times further out than the problem's own extent


class Gauge(NamedTuple):
    """The error is the distance from `best` over `unit`, and above `ceiling` a run has diverged.

    For stacked trials each field has an entry a trial.
    """

    best: Array
    unit: Any
    ceiling: Any

    @classmethod
    def of(cls, problem: Problem, start: Array, best: Array | None = None) -> "Gauge":
        """The unit is the start's distance, or 1 where the start is the optimum.

        `best` is the optimum, if it is known without solving for it.
        """
        extent = problem.extent if best is None else problem.extent_around(best)
        best = problem.optimum.x if best is None else best
        distance = norm(start - best)
        unit = distance if distance > 1e-14 * extent else 1.0
        return cls(best, unit, RUNAWAY * (1 + extent / unit))

    def relative(self, squared: Any) -> Any:
        """A squared distance as an error."""
        return squared**0.5 / self.unit

    def error(self, x: Array) -> float:
        """The error of an iterate."""
        return norm(x - self.best) / self.unit


def error_unit(problem: Problem, start: Array) -> float:
    """What distances are divided by."""
    return Gauge.of(problem, start).unit


class Stop(NamedTuple):
    """At most `steps` steps, until a level of at most `tolerance` from step `least` on.

    `deadline` is a reading of `clock`.
    """

    steps: float = math.inf
    tolerance: float = -1.0
    least: int = 0
    deadline: float = math.inf

    def due(self, done: int, level: Any, error: Any, ceiling: Any) -> Any:
        """Whether a run ends here, or for arrays which runs do."""
        met = (level <= self.tolerance) & (done >= self.least)
        return met | (error > ceiling) | (error != error) | (done >= self.steps)

    def status(self, done: int, level: float, error: float, ceiling: float) -> str:
        """How a run that is due has ended."""
        if level <= self.tolerance and done >= self.least:
            return CONVERGED
        return OUT_OF_STEPS if error <= ceiling else DIVERGED


def stopping_rule(iterations: int | None, tolerance: float | None) -> tuple[int, float]:
    """The number of steps, and a tolerance that is negative when there is none."""
    if iterations is None:
        iterations = 500 if tolerance is None else 50_000
    level = -1.0 if tolerance is None else positive("tolerance", tolerance, or_zero=True)
    return whole("iterations", iterations), level


def deadline_in(seconds: float | None) -> float:
    """When a budget that starts now is spent. None is no budget."""
    return math.inf if seconds in (None, math.inf) else clock() + positive("seconds", seconds)


class Watch:
    """Looks at each iterate of a run, and has a `status` once the run should end.

    The tolerance applies to the `level`: the error, or else `metric` at every `stride`th step.
    """

    def __init__(
        self, gauge: Gauge, stop: Stop, metric: Metric | None = None, stride: int = 1
    ) -> None:
        self.gauge, self.stop, self._metric, self._stride = gauge, stop, metric, stride
        self.done, self.error, self.level = -1, math.nan, math.nan
        self.status: str | None = None

    def measure(self, simulation: Simulation) -> tuple[float, float]:
        """The error and the level."""
        x = simulation.state.x
        error = self.gauge.error(x)
        if self._metric is None:
            return error, error
        return error, math.inf if (self.done + 1) % self._stride else abs(self._metric(x))

    def see(self, simulation: Simulation) -> bool:
        """Judge the current state."""
        return self.judge(*self.measure(simulation))

    def judge(self, error: float, level: float) -> bool:
        """Whether a state counts. One that is not finite does not, and ends the run."""
        if not error < math.inf:
            self.status = DIVERGED
            return False
        self.done, self.error, self.level = self.done + 1, error, level
        if self.stop.due(self.done, level, error, self.gauge.ceiling):
            self.status = self.stop.status(self.done, level, error, self.gauge.ceiling)
        elif self.stop.deadline < math.inf and self.done and clock() > self.stop.deadline:
            self.status = OUT_OF_TIME
        return True

    def broke(self, cause: Exception) -> None:
        """A step met a singular matrix."""
        self.status = DIVERGED
