"""Continue a run exactly as if it had never stopped."""

import numpy as np

from workbench.agents.agents import Costs
from workbench.common.arrays import frozen
from workbench.common.errors import NotSupported, ParameterError
from workbench.engine import metrics as measures
from workbench.engine.loop import drive
from workbench.engine.recorder import COLUMNS, COUNTS, DIRECTIONS, ON_LINKS, Recorder, directions_of
from workbench.engine.run import Origin, Run
from workbench.engine.simulation import Simulation, all_agents
from workbench.engine.stopping import stopping_rule
from workbench.methods.method import Method, prepare, with_arrays
from workbench.methods.per_agent import arranged
from workbench.methods.records import Recorded, record_of, same_record, with_defaults_of
from workbench.networks.network import Network
from workbench.problems.problem import Problem
from workbench.problems.systems.forms import FACT


def resume(
    run: Run,
    problem: Problem | None = None,
    network: Network | None = None,
    iterations: int | None = None,
    tolerance: float | None = None,
    *,
    method: Method | None = None,
    metrics: measures.Metrics | None = None,
    progress: bool = True,
) -> Run:
    """Continue a run as if it had never stopped.

    On the same machine, the result equals an uninterrupted run bit for bit, even if the method or
    the network is random. You can continue a run that was interrupted, that ran out of steps or of
    time, or that met a looser tolerance.

    Parameters
    ----------
    run : Run
        The run to continue. It is not changed.
    problem : Problem, optional
        The problem that the run was made with. Only a run from a file needs it.
    network : Network, optional
        The network that the run was made with. Only a run from a file needs it.
    iterations : int, optional
        The greatest number of further steps. The default is 500, or 50,000 if you give a tolerance.
    tolerance : float, optional
        Stop once the error, relative to the original start, is at most this. By default there is no
        tolerance, even if the first run had one.
    method : Method, optional
        The method that the run was made with. Only a run from a file needs it, and only if the
        method holds code of your own.
    metrics : list or dict, optional
        The metrics that the run recorded. Only a run from a file needs them, and only those that
        are your own functions or have a test set.
    progress : bool, default True
        Show a progress bar for a run that takes more than three seconds.

    Returns
    -------
    Run
        A new run, whose history begins with the old one.

    Raises
    ------
    ParameterError
        If the problem, the network, the method or the metrics are missing, or differ from the
        run's.
    NotSupported
        If the run diverged, or if it was made under MPI with only a part of the problem on each
        rank.

    Examples
    --------
    >>> problem = wb.synthetic.quadratic(agents=6, dimension=3)
    >>> network = wb.topologies.ring(6)
    >>> first = wb.run(wb.DQM(), problem, network, iterations=10)
    >>> both = wb.resume(first, iterations=15)
    >>> both.iterations
    25
    >>> both.error == wb.run(wb.DQM(), problem, network, iterations=25).error
    True
    """
    problem, network = problem or run.origin.problem, network or run.origin.network
    if problem is None or network is None:
        raise ParameterError("A run from a file needs its problem and its network to continue.")
    problem = arranged(problem, network)
    if run.status == "diverged":
        raise NotSupported("This run diverged, so there is nothing to continue.")
    if isinstance(method or run.method, Recorded):
        raise ParameterError(f"{run.method.label} holds your own code: pass it again as method=.")
    if "problem" not in (recorded := run.origin.fingerprints):
        raise NotSupported("No one process held this run's problem, so it cannot be continued.")
    for part, given in Origin(problem, network).fingerprints.items():
        if given != recorded[part]:
            raise ParameterError(
                f"This run was made with a different {part}, and cannot continue on this one."
            )
    if (form := run._systems.get(FACT)) and not problem.loss.newton_systems._agrees_with(form):
        raise ParameterError(
            f'This run solved its Newton systems in the form "{form}", and this loss would give '
            "other iterates. Choose the same with loss.with_newton_systems."
        )
    method = with_defaults_of(run.method, method, network.agents) if method else run.method
    method = prepare(method, problem, network)
    if not same_record(record_of(method), record_of(run.method)):
        raise ParameterError(f"This run was made with a different method: {run.method!r}.")
    start, names = frozen(run.x0.copy()), list(run.history)[1 + len(COLUMNS) :]
    history = (
        run.history if "bits" in names else run.history.assign(bits=64 * run.history["floats"])
    )
    given_metrics = measures.build(metrics or (), problem, start)
    own = {*run.origin.metrics, *given_metrics}
    names = [name for name in names if name != "bits" or name in own]
    names = [name for name in names if history[name].dtype.kind == "f"]  # a count is no metric
    history = history if "values" in history else history.assign(values=0)
    extra = run.origin.metrics or measures.build(
        [k for k in names if k in measures.NAMED], problem, start
    )
    extra = extra | given_metrics
    if set(extra) != set(names):
        raise ParameterError(f"This run records the metrics {names}: pass the same as metrics=.")
    extra = {name: extra[name] for name in names}
    tests = Origin(metrics=extra).test_sets
    if other := [part for part, was in run.origin.test_sets.items() if tests.get(part) != was]:
        raise ParameterError(
            f"This run recorded its {other[0]} on another test set, or differently."
        )
    recorder = Recorder(problem, start, extra, run.iterates is not None, network)
    recorder.rows.fromlist(history[recorder.columns].to_numpy(dtype=float).ravel().tolist())
    recorder.iterates = None if run.iterates is None else list(run.iterates)
    simulation = Simulation(method, all_agents(problem, network, run.seed), start)
    arrays = {k: np.array(v) if v.ndim else v.item() for k, v in run.state.items()}
    held = {k.removeprefix(ON_LINKS): arrays.pop(k) for k in run.state if k.startswith(ON_LINKS)}
    simulation.state = with_arrays(simulation.state, arrays)
    if simulation.agents.faulty_exchange:
        simulation.agents.faulty_exchange.memory = held
    simulation.agents.iteration = run.iterations
    simulation.agents.costs = Costs(**{k: int(recorder.last(k)) for k in COUNTS})
    simulation.agents.costs.flops = recorder.last("flops")
    if "values" not in names:
        simulation.agents.costs.values = int(recorder.last("values"))
    if "bits" not in own:
        spared = 64 * recorder.last("floats") - recorder.last("bits")
        simulation.agents.costs.spared_bits = int(spared)
    if directions_of(network):
        costs = simulation.agents.costs
        costs.uplink_floats, _, costs.uplink_bits, down = (
            int(recorder.last(k)) for k in DIRECTIONS
        )
        costs.spared_bits = 64 * costs.floats - costs.uplink_bits - down
    status = drive(simulation, recorder, *stopping_rule(iterations, tolerance), progress)
    return recorder.finish(simulation, status, run.seed, network)
