"""The one loop that runs every method."""

import math
import warnings
from array import array
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from workbench.common.arrays import Array, norm
from workbench.common.checks import fits_in_memory, positive, whole
from workbench.common.errors import DivergenceWarning, ParameterError
from workbench.engine import metrics as measures
from workbench.engine.run import Run
from workbench.engine.simulation import Simulation, all_agents, starting_point
from workbench.methods.method import Method, arrays_of, prepare
from workbench.networks.network import Network
from workbench.problems.problem import Problem

COUNTS = ["rounds", "floats", "gradients", "hessians"]
COLUMNS = ["error", "consensus", *COUNTS, "flops", "seconds"]
RUNAWAY = 1e9  # a run has diverged this many times further out than the problem's own extent
_QUIET_SECONDS = 3.0  # before a progress bar appears


def run(
    method: Method,
    problem: Problem,
    network: Network,
    iterations: int | None = None,
    tolerance: float | None = None,
    x0: Any = None,
    seed: int = 0,
    *,
    metrics: measures.Metrics = (),
    keep_iterates: bool = False,
    progress: bool = True,
) -> Run:
    """Run a method for `iterations` steps, or until its error is at most `tolerance`.

    Without `iterations` the limit is 500 steps, or 50,000 with a tolerance. `x0` is one point or
    a row an agent; zero by default. `metrics` adds columns to the history: "objective",
    "cost_error", "squared_error", or a dict of your own functions of x.
    """
    method = prepare(method, problem, network)
    start = starting_point(x0, problem)
    recorder = Recorder(problem, start, measures.build(metrics, problem, start), keep_iterates)
    limits = stopping_rule(iterations, tolerance)
    agents = all_agents(problem, network, seed)
    began = perf_counter()
    simulation = Simulation(method, agents, start)
    recorder.record(simulation, perf_counter() - began)
    status = drive(simulation, recorder, *limits, progress)
    return recorder.finish(simulation, status, seed)


def stopping_rule(iterations: int | None, tolerance: float | None) -> tuple[int, float]:
    """The number of steps, and a tolerance that is negative when there is none."""
    if iterations is None:
        iterations = 500 if tolerance is None else 50_000
    level = -1.0 if tolerance is None else positive("tolerance", tolerance, or_zero=True)
    return whole("iterations", iterations), level


def error_unit(problem: Problem, start: Array) -> float:
    """What distances are divided by: the start's, or 1 where the start is the optimum."""
    distance = norm(start - problem.optimum.x)
    return distance if distance > 1e-14 * problem.extent else 1.0


class Recorder:
    """Measures each iterate and keeps the history, as one flat array of numbers."""

    def __init__(
        self, problem: Problem, start: Array, extra: dict[str, measures.Metric], keep_iterates: bool
    ) -> None:
        if clash := set(extra) & {"iteration", *COLUMNS}:
            raise ParameterError(f"The history already has a column called {clash.pop()}.")
        self.start, self.extra, self.best = start, extra, problem.optimum.x
        self.unit = error_unit(problem, start)
        self.ceiling = RUNAWAY * (1 + problem.extent / self.unit)
        self.columns = COLUMNS + list(extra)
        self.rows = array("d")
        self.iterates: list[Array] | None = [] if keep_iterates else None
        self._mean = np.full(len(start), 1 / len(start))

    def squared_distances(self, x: Array) -> tuple[float, float]:
        """From the optimum, and from the agents' mean."""
        offset = x - self.best
        flat = offset.ravel()
        to_optimum = flat.dot(flat)
        offset -= self._mean.dot(offset)
        flat = offset.ravel()
        return to_optimum, flat.dot(flat)

    def record(self, simulation: Simulation, seconds: float) -> float:
        """Add the current state's row, unless its error is not finite, and return that error."""
        x, spent = simulation.state.x, simulation.agents.costs
        to_optimum, to_mean = self.squared_distances(x)
        error = math.sqrt(to_optimum) / self.unit
        if error < math.inf:
            row = [error, math.sqrt(to_mean) / self.unit, spent.rounds, spent.floats]
            row += spent.gradients, spent.hessians, spent.flops, seconds
            if self.extra:
                row += [float(metric(x)) for metric in self.extra.values()]
            if self.iterates is not None:
                self.iterates.append(x)
            self.rows.fromlist(row)
        return error

    def last(self, column: str) -> float:
        """A value of the last row."""
        return self.rows[self.columns.index(column) - len(self.columns)]

    def __len__(self) -> int:
        return len(self.rows) // len(self.columns)

    def finish(self, simulation: Simulation, status: str, seed: int) -> Run:
        """The Run, with a warning if it diverged."""
        if status == "diverged":
            warnings.warn(
                f"{simulation.method!r} diverged after {len(self) - 1} iterations. A shorter step "
                "or a larger penalty or epsilon may help.",
                DivergenceWarning,
                stacklevel=3,
            )
        table = np.array(self.rows).reshape(len(self), -1)
        columns: dict[str, Array] = {"iteration": np.arange(len(self))}
        for name, values in zip(self.columns, table.T):
            columns[name] = values.astype(np.int64) if name in COUNTS else values
        iterates = None if self.iterates is None else np.array(self.iterates[: len(self)])
        state = {name: np.array(value) for name, value in arrays_of(simulation.state).items()}
        history = pd.DataFrame(columns)
        return Run(simulation.method, status, history, state, self.start, seed, iterates)


def drive(
    simulation: Simulation, recorder: Recorder, steps: int, tolerance: float, progress: bool
) -> str:
    """Step and record until a limit is met, and return the status.

    Whatever ends the loop, the simulation is left at the last recorded state.
    """
    if recorder.iterates is not None:
        size = 2.0 * steps * recorder.start.size
        fits_in_memory(f"Keeping {steps:,} iterates", size, "Ask for fewer iterations.")
    error, seconds = recorder.last("error"), recorder.last("seconds")
    first, opened, bar = len(recorder), perf_counter(), None
    before, done = simulation.state, 0
    try:
        with np.errstate(all="ignore"):
            while done < steps and tolerance < error <= recorder.ceiling:
                before, began = simulation.state, perf_counter()
                simulation.advance()
                now = perf_counter()
                seconds += now - began
                error = recorder.record(simulation, seconds)
                if not error < math.inf:
                    break
                before, done = simulation.state, done + 1
                if bar is not None:
                    bar.update()
                elif progress and now - opened > _QUIET_SECONDS:
                    bar = tqdm(desc=simulation.method.label, total=steps, initial=done, leave=False)
    except KeyboardInterrupt:
        return "interrupted"
    except np.linalg.LinAlgError:
        return "diverged"
    finally:
        if len(recorder) == first + done:
            simulation.state = before
        if bar is not None:
            bar.close()
    if error <= tolerance:
        return "converged"
    return "max_iterations" if error <= recorder.ceiling else "diverged"
