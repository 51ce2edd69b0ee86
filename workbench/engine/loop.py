"""The one loop that runs every method."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from contextvars import copy_context
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from workbench.common.allocator import kept_memory
from workbench.common.checks import fits_in_memory, one_of
from workbench.common.errors import NotSupported, ParameterError, SlowWarning
from workbench.common.machine import kept_threads
from workbench.common.options import unused
from workbench.common.presentation.progress import QUIET_SECONDS, progress_bar
from workbench.engine import metrics as measures
from workbench.engine.distributed import Block, BlockRecorder, together
from workbench.engine.recorder import Recorder
from workbench.engine.run import Run
from workbench.engine.simulation import Simulation, all_agents, starting_point
from workbench.engine.stopping import (
    OUT_OF_STEPS,
    OUT_OF_TIME,
    Gauge,
    Stop,
    Watch,
    deadline_in,
    stopping_rule,
)
from workbench.methods.method import Method, State, prepare
from workbench.methods.per_agent import arranged
from workbench.networks.network import Network
from workbench.problems.problem import Problem


def follow(simulation: Simulation, watch: Watch) -> Iterator[State]:
    """The current state and each later one, until the watch has a status."""

    def stepped() -> bool:
        simulation.advance()
        return watch.see(simulation)

    with np.errstate(all="ignore"):
        quiet = copy_context()  # entering it costs a tenth of a new `errstate`
    counts = watch.see(simulation)
    while counts:
        yield simulation.state
        if watch.status:
            return
        try:
            counts = quiet.run(stepped)
        except np.linalg.LinAlgError as cause:
            watch.broke(cause)
            return


def states(
    method: Method, problem: Problem, network: Network, x0: Any = None, seed: int = 0
) -> Iterator[State]:
    """A resolved method's states from the start on, until it diverges."""
    start = starting_point(x0, problem, network)
    simulation = Simulation(method, all_agents(problem, network, seed), start)
    return follow(simulation, Watch(Gauge.of(problem, start), Stop()))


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
    seconds: float | None = None,
) -> Run:
    """Run a method on a problem and a network.

    The run takes exactly `iterations` steps, unless it reaches the `tolerance`, diverges, runs out
    of time or is interrupted. In each case you get the run so far, and its `status` says how it
    ended.

    Parameters
    ----------
    method : Method
        The method, such as `wb.DQM()`. Hyper-parameters that you left out get their defaults, and
        the result's `method` shows the values used.
    problem : Problem
        The agents' losses, and the regularizer if there is one.
    network : Network
        The network, which must have as many agents as the problem.
    iterations : int, optional
        The greatest number of steps. The default is 500, or 50,000 if you give a tolerance.
    tolerance : float, optional
        Stop once the error is at most this. The error is the distance of all iterates from the
        optimum, divided by that distance at the start. By default there is no tolerance.
    x0 : array_like, Series, dict or DataFrame, optional
        The starting point: either one point for all agents, or one row for each agent. If it has
        labels, they are matched with the features and the nodes. The default is zero.
    seed : int, default 0
        The seed of all that is random, in the method and in the network's faults.
    metrics : list or dict, optional
        More columns for the history. Give some of the names "objective", "cost_error" and
        "squared_error", which the notes define, and the results of `accuracy` and `held_out_loss`.
        Or give a dict from names to functions, each of which takes the iterate, with a row for each
        agent, and returns a number.
    until : {"error", "squared_error", "cost_error"}, default "error"
        The measure to which the tolerance applies. It is added to the history.
    keep_iterates : bool, default False
        Keep every iterate in the result's `iterates`.
    progress : bool, default True
        Show a progress bar for a run that takes more than three seconds, if it is in a terminal or
        a notebook. False also turns off the `SlowWarning`.
    comm : mpi4py.MPI.Comm, optional
        Run under MPI, with a consecutive block of the agents on each rank. Every rank passes the
        same network, and either the whole problem or the part that `own_agents` names. Rank 0 gets
        the whole result, and the others get the history and their own rows. An exception on one
        rank ends all ranks. By default the run uses this process alone.
    seconds : float, optional
        End the run with the status "out_of_time" after this many seconds. By default there is no
        limit.

    Returns
    -------
    Run
        The last iterate, the status, and the history of errors and costs.

    Raises
    ------
    ParameterError
        If an argument is invalid, or a hyper-parameter has neither a value nor a default.
    ProblemError
        If the problem does not fit the network, or has no unique optimum.
    NotSupported
        If the method cannot run on this problem or network, or if you give both `seconds` and
        `comm`.
    TooLarge
        If the method's matrices or the kept iterates would not fit in memory.

    Warns
    -----
    DivergenceWarning
        If the run diverges. That means that an iterate is not finite, is a billion times further
        from the optimum than the problem's own scale, or that a step met a singular matrix.
    SlowWarning
        If the run misses its tolerance, and scales, conditioning or overshooting explain why.
    OptionWarning
        If you give `until` without a tolerance.

    Notes
    -----
    The named metrics are these.

    - "objective" is the whole objective at each agent's iterate, averaged over the agents. It
      evaluates every loss at every iterate, so it is slow on a large network.
    - "cost_error" is the excess of that average over the optimal value, divided by the excess at
      the start. The BFGS-ADMM and HIPPO papers plot it.
    - "squared_error" is the mean over the agents of the squared distance from the optimum, divided
      by the squared length of the optimum unless that is zero. The PD-QN paper plots it.

    Examples
    --------
    >>> problem = wb.synthetic.quadratic(agents=6, dimension=3)
    >>> network = wb.topologies.ring(6)
    >>> run = wb.run(wb.DQM(), problem, network, tolerance=1e-6)
    >>> run.status, run.iterations
    ('converged', 53)
    >>> run.x[0].round(3).tolist()
    [0.039, -0.015, -0.182]
    """
    if seconds is not None and comm is not None:
        raise NotSupported("Ranks have clocks of their own, so seconds= does not go with comm=.")
    with kept_threads(), nullcontext() if comm is None else together(comm) as ranks:
        block = None if ranks is None else Block(problem, network, ranks)
        problem = arranged(problem, network) if block is None else block.problem
        method, limits = prepare(method, problem, network), stopping_rule(iterations, tolerance)
        start = starting_point(x0, problem, network)
        extra = measures.build(metrics, problem, start)
        if one_of("until", until, measures.DISTANCES) != "error":
            if isinstance(metrics, Mapping) and until in metrics:
                raise ParameterError(f"until={until!r} takes that column. Rename your own metric.")
            if tolerance is None:
                unused(
                    "on when a run stops without a tolerance. Give one, or use metrics=", "until="
                )
            extra |= measures.build(until, problem, start)
        if block is None:
            recorder = Recorder(problem, start, extra, keep_iterates, network)
            begin = partial(Simulation, method, all_agents(problem, network, seed), start)
        else:
            recorder = BlockRecorder(block, start, extra, keep_iterates, network)
            begin, progress = (
                partial(block.simulation, method, start, seed),
                progress and not block.comm.rank,
            )
        deadline, simulation = deadline_in(seconds), begin()
        recorder.record(simulation, simulation.seconds)
        status = drive(simulation, recorder, *limits, progress, until, deadline)
        result = recorder.finish(simulation, status, seed, network)
    missed = tolerance and status in (OUT_OF_STEPS, OUT_OF_TIME)
    if missed and progress and comm is None and result.advice:
        warnings.warn(f"{method.caption} is {result.advice}", SlowWarning, stacklevel=2)
    return result


class _Recording(Watch):
    """Adds a row to a history that already has the first state's."""

    def __init__(self, recorder: Recorder, stop: Stop, until: str) -> None:
        super().__init__(recorder.gauge, stop)
        self._recorder, self._until = recorder, until

    def measure(self, simulation: Simulation) -> tuple[float, float]:
        recorder, first = self._recorder, self.done < 0
        error = recorder.last("error") if first else recorder.record(simulation, simulation.seconds)
        return error, error if self._until == "error" else abs(recorder.last(self._until))

    def broke(self, cause: Exception) -> None:
        if not self._recorder.alone:
            raise cause
        super().broke(cause)


@kept_threads()
def drive(
    simulation: Simulation,
    recorder: Recorder,
    steps: int,
    tolerance: float,
    progress: bool,
    until: str = "error",
    deadline: float = np.inf,
) -> str:
    """Step and record until a limit is met, and return the status.

    Whatever ends the loop, the simulation is left at the last recorded state.
    """
    if recorder.iterates is not None:
        size = 2.0 * steps * recorder.start.size
        fits_in_memory(f"Keeping {steps:,} iterates", size, "Ask for fewer iterations.")
    watch, opened, bar = (
        _Recording(recorder, Stop(steps, tolerance, 0, deadline), until),
        perf_counter(),
        None,
    )
    simulation.seconds, first = recorder.last("seconds"), len(recorder)
    kept = 0, simulation.state
    try:
        with kept_memory(recorder.start.nbytes):
            for kept in enumerate(follow(simulation, watch)):
                if bar is not None:
                    bar.update()
                elif progress and perf_counter() - opened > QUIET_SECONDS:
                    bar = progress_bar(
                        desc=simulation.method.caption, total=steps, initial=kept[0], delay=0
                    )
    except KeyboardInterrupt:
        if not recorder.alone:
            raise
    finally:
        if len(recorder) == first + kept[0]:
            simulation.state = kept[1]
        if bar is not None:
            bar.total = 0  # or a notebook keeps an unfinished bar, in red
            bar.close()
    return watch.status or "interrupted"
