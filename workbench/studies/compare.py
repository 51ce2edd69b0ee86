"""Run several methods over several seeds."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from workbench.checks.locality import locality_on_a_long_graph
from workbench.common.checks import one_of, positive, seeds_of
from workbench.common.errors import (
    DivergenceWarning,
    MethodWarning,
    NotSupported,
    ParameterError,
    TooLarge,
)
from workbench.engine.loop import run
from workbench.engine.metrics import DISTANCES
from workbench.engine.run import Run
from workbench.methods.method import Method, check_arguments
from workbench.networks.network import Network
from workbench.problems.problem import Problem
from workbench.studies import parallel
from workbench.studies.comparison import Comparison, Outcome
from workbench.studies.tune import TuningWarning, tune
from workbench.theory.finding import INCONCLUSIVE, VIOLATED


def compare(
    methods: Iterable[Method] | Mapping[str, Method],
    problem: Problem | Callable[[int], Problem],
    network: Network | Callable[[int], Network],
    iterations: int = 3000,
    tolerance: float = 1e-8,
    seeds: int | Iterable[int] = 1,
    *,
    metric: str = "error",
    x0: Any = None,
    tuned: bool | int = False,
    objective: str = "iterations",
    retune: bool = True,
    spread: bool = False,
    weights: Mapping[str, Any] | None = None,
    jobs: int = 1,
) -> Comparison:
    """Each method on each seed, until `metric` is at most `tolerance` or `iterations` are spent.

    `methods` is a list, or a dict by label. `problem` and `network` may be functions of the seed.
    `tuned=True` tunes what was left open for `objective`; a number gives every method that many
    trial runs, and `spread` is as in `tune`.
    With `retune=False` the first seed's setting serves the others, except where it
    ends 100 times worse. `weights` gives some labels another mixing matrix on the same graph.
    """
    chosen = seeds_of(seeds)
    cases: dict[int, Any] = {
        s: [p(s) if callable(p) else p for p in (problem, network)] for s in chosen
    }
    labelled = _labelled(methods, *cases[chosen[0]])
    for label in weights or {}:
        one_of("A label in weights", label, labelled)
    for each, _ in cases.values():
        each.scales  # noqa: B018 - solved once, before the problem is copied to workers
    goal = {"iterations": iterations, "tolerance": positive("tolerance", tolerance), "x0": x0}
    goal["metric"] = one_of("metric", metric, DISTANCES)
    tuning = {"objective": objective, "trials": None if tuned is True else tuned} if tuned else None
    tuning = tuning and tuning | {"spread": spread}
    groups = [[seed] for seed in chosen] if retune else [chosen]
    tasks = [
        (label, method, (weights or {}).get(label), {seed: cases[seed] for seed in group})
        for label, method in labelled.items()
        for group in groups
    ]
    outcomes: dict[str, list[Outcome]] = {label: [] for label in labelled}
    for task, found in zip(
        tasks, parallel.each(partial(_attempt, goal, tuning), tasks, jobs, "runs")
    ):
        outcomes[task[0]] += found
    notes = {
        label: note for label, each in outcomes.items() if (note := _locality_note(label, each[0]))
    }
    return Comparison(outcomes, chosen, metric, tolerance, notes)


def _locality_note(label: str, outcome: Outcome) -> str | None:
    """What a reader must know before comparing this method's rounds with others'."""
    method, result = outcome.method, outcome.run
    if method.centralized:
        return "not local: it is centralized"
    if method.shipped or result is None or not result.iterations:
        return None
    problem, network = result.origin.problem, result.origin.network
    assert problem is not None and network is not None
    found = locality_on_a_long_graph(method, problem, network, min(result.iterations + 25, 500))
    if found.outcome == VIOLATED:
        warnings.warn(f"{label} is not local. {found.reason}", MethodWarning, stacklevel=3)
    return {VIOLATED: "not local", INCONCLUSIVE: "locality not shown"}.get(found.outcome)


def _labelled(methods: Any, problem: Any, network: Any) -> dict[str, Method]:
    """By label; by repr where two would share a label."""
    if not isinstance(methods, Iterable) or isinstance(methods, str):
        raise ParameterError("methods must be a list, such as [wb.DQM(), wb.EXTRA()], or a dict.")
    listed = list(methods.values() if isinstance(methods, Mapping) else methods)
    if not listed:
        raise ParameterError("There are no methods to compare.")
    for method in listed:
        check_arguments(method, problem, network)
    if isinstance(methods, Mapping):
        return {str(label): method for label, method in methods.items()}
    labels = [method.label for method in listed]
    labels = [repr(m) if labels.count(m.label) > 1 else m.label for m in listed]
    labels = [f"{k} #{i + 1}" if labels.count(k) > 1 else k for i, k in enumerate(labels)]
    return dict(zip(labels, listed))


def _attempt(goal: dict[str, Any], tuning: dict[str, Any] | None, task: Any) -> list[Outcome]:
    _, method, weights, cases = task
    metric, options = goal["metric"], {k: v for k, v in goal.items() if k != "metric"}
    outcomes: list[Outcome] = []
    setting, acceptable = method, None
    for seed, (problem, network) in cases.items():
        network = network if weights is None else Network(network.graph, weights)
        go: Any = partial(
            _whole_run, problem=problem, network=network, seed=seed, until=metric, **options
        )
        try:
            with warnings.catch_warnings():  # the table's status says both
                warnings.simplefilter("ignore", DivergenceWarning)
                warnings.simplefilter("ignore", TuningWarning)
                result = None if tuning and acceptable is None else go(setting)
                if result is None or (tuning and not _last(result, metric) <= (acceptable or 0)):
                    setting = tune(
                        method, problem, network, seed=seed, progress=False, **tuning or {}, **goal
                    )
                    result = go(setting)
                    acceptable = 100 * max(_last(result, metric), goal["tolerance"])
        except (NotSupported, TooLarge) as reason:
            outcomes.append(Outcome(method, None, str(reason)))
            continue
        outcomes.append(Outcome(result.method, result))
    return outcomes


def _whole_run(method: Method, **options: Any) -> Run:
    """`run`, except that an interrupt ends the comparison, not one run of it."""
    result = run(method, **options)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    return result


def _last(result: Run, metric: str) -> float:
    return float(result.history[metric].iloc[-1])
