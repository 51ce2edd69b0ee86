"""The one loop that runs every method."""

import math
from contextlib import nullcontext
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from workbench.common.checks import fits_in_memory, one_of, positive, whole
from workbench.engine import metrics as measures
from workbench.engine.distributed import Block, BlockRecorder, together
from workbench.engine.recorder import Recorder
from workbench.engine.run import Run
from workbench.engine.simulation import Simulation, all_agents, starting_point
from workbench.methods.method import Method, prepare
from workbench.networks.network import Network
from workbench.problems.problem import Problem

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
    until: str = "error",
    keep_iterates: bool = False,
    progress: bool = True,
    comm: Any = None,
) -> Run:
    """Run a method for `iterations` steps, or until its error is at most `tolerance`.

    Without `iterations` the limit is 500 steps, or 50,000 with a tolerance. `x0` is one point or
    a row an agent; zero by default. `metrics` adds columns to the history: "objective",
    "cost_error", "squared_error", or a dict of your own functions of x. `until` names
    another distance for the tolerance.

    With an MPI `comm`, each rank runs a block of the agents, and `problem` may hold that block
    alone (see `own_agents`). Rank 0 gets the whole Run; the others' has only their own rows.
    """
    with nullcontext() if comm is None else together(comm) as ranks:
        block = None if ranks is None else Block(problem, network, ranks)
        problem = problem if block is None else block.problem
        method, limits = prepare(method, problem, network), stopping_rule(iterations, tolerance)
        start = starting_point(x0, problem)
        extra = measures.build(metrics, problem, start)
        if one_of("until", until, measures.DISTANCES) != "error":
            extra |= measures.build(until, problem, start)
        if block is None:
            recorder = Recorder(problem, start, extra, keep_iterates)
            begin = partial(Simulation, method, all_agents(problem, network, seed), start)
        else:
            recorder = BlockRecorder(block, start, extra, keep_iterates)
            begin, progress = (
                partial(block.simulation, method, start, seed),
                progress and not block.comm.rank,
            )
        began = perf_counter()
        simulation = begin()
        recorder.record(simulation, perf_counter() - began)
        status = drive(simulation, recorder, *limits, progress, until)
        return recorder.finish(simulation, status, seed, network)


def stopping_rule(iterations: int | None, tolerance: float | None) -> tuple[int, float]:
    """The number of steps, and a tolerance that is negative when there is none."""
    if iterations is None:
        iterations = 500 if tolerance is None else 50_000
    level = -1.0 if tolerance is None else positive("tolerance", tolerance, or_zero=True)
    return whole("iterations", iterations), level


def drive(
    simulation: Simulation,
    recorder: Recorder,
    steps: int,
    tolerance: float,
    progress: bool,
    until: str = "error",
) -> str:
    """Step and record until a limit is met, and return the status.

    Whatever ends the loop, the simulation is left at the last recorded state.
    """
    if recorder.iterates is not None:
        size = 2.0 * steps * recorder.start.size
        fits_in_memory(f"Keeping {steps:,} iterates", size, "Ask for fewer iterations.")
    error, seconds = recorder.last("error"), recorder.last("seconds")
    first, opened, bar = len(recorder), perf_counter(), None
    before, done, level = simulation.state, 0, abs(recorder.last(until))
    try:
        with np.errstate(all="ignore"):
            while done < steps and tolerance < level and error <= recorder.ceiling:
                before, began = simulation.state, perf_counter()
                simulation.advance()
                now = perf_counter()
                seconds += now - began
                error = recorder.record(simulation, seconds)
                if not error < math.inf:
                    break
                before, done = simulation.state, done + 1
                level = error if until == "error" else abs(recorder.last(until))
                if bar is not None:
                    bar.update()
                elif progress and now - opened > _QUIET_SECONDS:
                    bar = tqdm(desc=simulation.method.label, total=steps, initial=done, leave=False)
    except (KeyboardInterrupt, np.linalg.LinAlgError) as cause:
        if not recorder.alone:
            raise
        return "interrupted" if isinstance(cause, KeyboardInterrupt) else "diverged"
    finally:
        if len(recorder) == first + done:
            simulation.state = before
        if bar is not None:
            bar.total = 0  # or a notebook keeps an unfinished bar, in red
            bar.close()
    if level <= tolerance:
        return "converged"
    return "max_iterations" if error <= recorder.ceiling else "diverged"
