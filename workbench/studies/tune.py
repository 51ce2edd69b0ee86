"""Choose the hyper-parameters that were left open."""

import warnings
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from workbench.common.arrays import Array
from workbench.common.checks import one_of, positive, whole
from workbench.common.compiled.compiling import clock
from workbench.common.errors import NotSupported
from workbench.common.options import given, unused
from workbench.common.presentation.progress import progress_bar
from workbench.engine.simulation import starting_point
from workbench.engine.stopping import deadline_in
from workbench.methods.method import Method, check_arguments
from workbench.methods.per_agent import arranged
from workbench.networks.any_network import NetworkClass
from workbench.networks.network import Network
from workbench.problems.problem import Problem
from workbench.studies.tuning.batch_search import BatchSearch
from workbench.studies.tuning.budget import announce, step_seconds
from workbench.studies.tuning.descent import FAILED, WALL, Descent
from workbench.studies.tuning.lookahead import Lookahead
from workbench.studies.tuning.space import Space, spaces_of
from workbench.studies.tuning.stacked_trials import StackedTrials
from workbench.studies.tuning.trial import Trial
from workbench.theory.case import Case
from workbench.theory.certificates.certify import class_of, sector_rate
from workbench.theory.papers.bounds import theorem_of, theorem_type
from workbench.theory.rates.local import exact_rate

WITHOUT_RUNS = ("bound", "certified")
OBJECTIVES = ("iterations", "rounds", *WITHOUT_RUNS)
_TELLING = 1e-3  # a trial that has time to get no further says too little to tune by
# Distances in a search are base-2 logarithms of factors of the defaults.
_FIRST_WIDTH = 1.5  # of the first moves, when only the defaults are known
_WIDTH_AFTER_SPREAD, _WIDTH_AFTER_RATE = 0.9, 0.6  # shorter, since a good region is known
_FAR_SPREAD = 7
_UNCERTIFIED = 1e6  # a score from here up says that no rate below 1 is proved


class TuningWarning(UserWarning):
    """The warning that a tuned method is the best one found, but falls short of what was asked.

    `tune` gives it if no setting reached the tolerance, if its time ran out, or if the paper's
    constant keeps rising with a hyper-parameter and so has no maximum.

    Examples
    --------
    >>> import warnings
    >>> problem = wb.synthetic.quadratic(agents=5, dimension=2)
    >>> network = wb.topologies.ring(5)
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", wb.TuningWarning)
    ...     nearest = wb.tune(wb.DQM(), problem, network, iterations=5)
    >>> print(caught[-1].message)
    No setting of DQM that was tried reached error 1e-08 within 5 iterations...
    """


def tune(
    method: Method,
    problem: Problem,
    network: Any,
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
    seconds: float | None = None,
) -> Any:
    """Choose the hyper-parameters that were left open, for one problem and one network.

    Parameters
    ----------
    method : Method
        The method. The hyper-parameters that you gave stay as they are.
    problem : Problem
        The agents' losses, and the regularizer if there is one.
    network : Network or AnyNetwork
        The network. For trial runs it may be directed, change or have faults. An `AnyNetwork` is
        allowed with the objective "certified".
    objective : {"iterations", "rounds", "bound", "certified"}, default "iterations"
        What to optimise. The first two minimise the iterations, or the communication rounds, that a
        trial run needs to reach the tolerance. With "bound", the constant of the paper's theorem is
        maximised. With "certified", the rate of the sector certificate at the problem's m and M is
        minimised. These two make no trial runs, so the arguments from `tolerance` to `spread` have
        no effect on them.
    tolerance : float, default 1e-8
        The value of `metric` that a trial run must reach.
    iterations : int, default 3000
        The greatest length of a trial run.
    x0 : array_like, optional
        The start: one point that all agents share, or a row for each agent. The default is zero.
    seed : int, default 0
        The seed of the trial runs' random draws.
    metric : {"error", "squared_error", "cost_error"}, default "error"
        What the tolerance applies to. See `run`.
    trials : int, optional
        The greatest number of trial runs. With it the search uses trial runs alone, so the same
        number is an equal budget for any method. By default the budget grows with the number of
        open hyper-parameters.
    spread : bool, default False
        Whether to spend half of the runs evenly within a factor of 8 of the defaults, before the
        search narrows. This helps a method with many local optima. If several hyper-parameters are
        open and none of those runs reaches the tolerance, a quarter more are spread within a factor
        of 128.
    progress : bool, default True
        Whether to show a progress bar in a long search, and to print an estimate first if it may
        take over three minutes.
    seconds : float, optional
        A limit on the time, after which the best setting so far is returned. If the defaults cannot
        gain three digits in a third of that time, they are returned untuned. A result that was cut
        short depends on the machine.

    Returns
    -------
    Method
        A copy of the method, with every hyper-parameter filled in.

    Raises
    ------
    NotSupported
        If the objective is "bound" or "certified", and no setting that was tried meets the
        theorem's assumptions or has a certificate.

    Warns
    -----
    TuningWarning
        If no setting reached the tolerance, in which case the nearest is returned. Also if the time
        ran out, or if the paper's constant has no maximum.

    See Also
    --------
    compare : Tune several methods equally, and compare them.

    Notes
    -----
    The search is local. It starts at the defaults, varies them by factors, and can reach 2²⁴ times
    a default in either direction. An open K is chosen among 0, 1 and 2.

    On a small problem, several settings of a shipped method run side by side on copies of the
    network. Those that fall far behind are stopped, and the next settings are drawn around the
    best. Otherwise the local rate, where there is one, finds a good region, and a Nelder-Mead
    search over single runs decides.

    Examples
    --------
    >>> problem = wb.synthetic.quadratic(agents=5, dimension=2)
    >>> network = wb.topologies.ring(5)
    >>> def iterations(method):
    ...     return wb.run(method, problem, network, tolerance=1e-8).iterations
    >>> best = wb.tune(wb.DQM(), problem, network)
    >>> iterations(wb.DQM(c=20)) > 5 * iterations(best)
    True
    """
    one_of("objective", objective, OBJECTIVES)
    goal = {"tolerance": tolerance, "iterations": iterations, "x0": x0, "metric": metric}
    if objective in WITHOUT_RUNS:
        idle = given(tune, **goal, seed=seed, trials=trials, spread=spread)
        unused(f'with the objective "{objective}", which makes no trial runs', *idle)
        end, search = (
            deadline_in(seconds),
            _for_the_bound if objective == "bound" else _for_the_certificate,
        )
        found = search(method, problem, network, end)
        if clock() > end:
            message = f"{method.label}: tuning cut short: its time ran out. It is {found!r}."
            warnings.warn(message, TuningWarning, stacklevel=2)
        return found
    check_arguments(method, problem, network)
    if progress:
        runs = whole("iterations", iterations, 1) * (
            50 if trials is None else whole("trials", trials, 1)
        )
        announce("Tuning", [step_seconds(method, problem, network, x0)], runs, seconds)
    if not method.left_open():
        unused("when no hyper-parameter is left open", *given(tune, trials=trials, spread=spread))
    effort = {"trials": trials, "spread": spread, "progress": progress, "seconds": seconds}
    best, reached, cut = by_trials(method, problem, network, objective, seed, goal | effort)
    if cut:
        warnings.warn(f"{method.label}: {cut}. It is {best!r}.", TuningWarning, stacklevel=2)
    elif not reached:
        warnings.warn(
            f"No setting of {method.label} that was tried reached {metric} {tolerance:g} within "
            f"{iterations:,} iterations. {best!r} came nearest.",
            TuningWarning,
            stacklevel=2,
        )
    return best


class Tuned(NamedTuple):
    """The best setting, whether it reached the tolerance, and what a budget of time cut short."""

    method: Method
    reached: bool
    cut: str = ""


def by_trials(
    method: Method,
    problem: Problem,
    network: Network,
    objective: str,
    seed: int,
    asked: dict[str, Any],
) -> Tuned:
    """`tune` for speed. `asked` holds its other keywords."""
    problem = arranged(problem, network)
    spaces, end = spaces_of(method, problem, network), deadline_in(asked["seconds"])
    start = starting_point(asked["x0"], problem, network)
    level = positive("tolerance", asked["tolerance"])
    steps, hidden = whole("iterations", asked["iterations"], 1), not asked["progress"]
    trials = None if asked["trials"] is None else whole("trials", asked["trials"], 1)
    with progress_bar(desc=f"tuning {method.label}", disable=hidden) as bar:
        trial = Trial(problem, network, start, seed, asked["metric"], level, steps, objective, bar)
        usual, cut = method.centred(problem, network), False
        if end < np.inf:
            if (affordable := _pilot(trial, usual, end)) < 2:
                return Tuned(usual, False, "not tuned: its time allows too few trials")
            cut = trial.steps < steps
            if affordable < 8 * len(spaces) > 8:
                spaces, cut = [space for space in spaces if space.holds(usual)] or spaces[:1], True
        budget, found = trials and max(1, trials // len(spaces)), []
        stacked = StackedTrials(trial)
        for left, space in zip(range(len(spaces), 0, -1), spaces):
            trial.deadline = clock() + (end - clock()) / left
            found.append(_for_speed(space, stacked, budget, asked["spread"]))
            cut, trial.out_of_time = cut or trial.out_of_time, False
    score, best = min(found, key=itemgetter(0))
    words = f"tuning cut short: its time ran out after {trial.count} trials"
    return Tuned(best, trial.reached(score), words if cut else "")


def _pilot(trial: Trial, usual: Method, end: float) -> float:
    """The number of trials that there is time for. None may take over a third of it."""
    began = clock()
    trial.deadline = began + (end - began) / 3
    values = trial.course(usual).levels
    if trial.out_of_time:
        if values[-1] > _TELLING * values[0]:
            return 0
        trial.steps, trial.out_of_time = (len(values) - 1) * trial.stride, False
        return 2
    return (end - clock()) / (clock() - began)


def _has_exact_rate(space: Space) -> bool:
    try:
        exact_rate(space.centre, space.problem, space.network, accuracy=1e-2)
    except NotSupported:
        return False
    return True


def _for_speed(
    space: Space, stacked: StackedTrials, budget: int | None, spread: bool
) -> tuple[float, Method]:
    size, trial = len(space.names), stacked.trial
    starts, width = [np.zeros(size)], _FIRST_WIDTH
    if size and stacked.suits(space.centre, space.at(np.full(size, -0.3))):
        return _by_stacked_trials(space, stacked, budget, spread)
    if (
        budget is None
        and trial.deadline == np.inf
        and size
        and space.centre.exact
        and _has_exact_rate(space)
    ):

        def by_rate(point: Array, _: float) -> float:
            trial.bar.update()
            try:
                rate = exact_rate(space.at(point), space.problem, space.network, accuracy=1e-2)
            except NotSupported:
                return 2 * FAILED
            return FAILED * min(rate, 1e3) if rate >= 1 - 1e-9 else -1 / np.log(max(rate, 1e-3))

        local = Descent(by_rate, size, 8 * size - 2)
        local.search(starts, width, precision=0.04)
        if trial.reached(trial(space.at(local.point), np.inf)):
            starts, width, budget = [local.point, *starts], _WIDTH_AFTER_RATE, 12 * size - 3
        else:
            starts.append(local.point)
    budget = budget or 10 + 20 * size
    runs = Descent(lambda z, best: trial(space.at(z), best), size, budget)
    if spread:
        _spread_out(runs, budget, trial)
        width = _WIDTH_AFTER_SPREAD
    runs.search(starts, width)
    return runs.best, space.at(runs.point)


def _spread_out(runs: Descent, budget: int, trial: Trial) -> None:
    """With half of a budget, and a quarter more further out if no trial reached the tolerance."""
    runs.scatter(budget // 2)
    if not trial.reached(runs.best) and len(runs.point) > 1:
        runs.scatter(budget // 4, reach=_FAR_SPREAD)


def _by_stacked_trials(
    space: Space, stacked: StackedTrials, budget: int | None, spread: bool
) -> tuple[float, Method]:
    size = len(space.names)
    ahead = Lookahead(space, stacked)
    runs = BatchSearch(
        lambda zs, best, ranked: stacked([space.at(z) for z in zs], best, ranked),
        ahead,
        size,
        budget or 120 * size,
        ahead.foresee if stacked.cheap else None,
    )
    if spread:
        _spread_out(runs, budget or 10 + 20 * size, stacked.trial)
    enough = 12 if size == 1 else np.inf if spread else max(36, 13 * size)
    if budget is None or budget >= enough:
        runs.close_in(8 + 4 * size if budget is None else int(np.clip(budget // 8 * 2, 4, 8)))
    else:  # a simplex gets further with few trials, and along the narrow valleys of a rough score
        runs.search([np.zeros(size)], _WIDTH_AFTER_SPREAD if spread else _FIRST_WIDTH)
    return runs.best, space.at(runs.point)


def _for_the_bound(method: Method, problem: Problem, network: Network, end: float) -> Method:
    check_arguments(method, problem, network)
    spaces = spaces_of(method, problem, network)

    def best_in(space: Space) -> tuple[float, Method]:
        def at(point: Array) -> Method:
            return theorem_type(space.centre).tied(space.at(point), space.names)

        def score(point: Array, _: float) -> float:
            bound = theorem_of(Case(at(point), space.problem, space.network)).bound()
            if bound.constant is None:
                return FAILED
            return float(np.log1p(1 / bound.constant))  # falls as the constant rises

        descent = Descent(score, len(space.names), 150 * len(space.names) + 1, end)
        descent.search([np.zeros(len(space.names))], _FIRST_WIDTH, precision=1e-4)
        if descent.best < FAILED and descent.point.max(initial=0) >= WALL:
            message = f"The bound keeps rising with {space.names[descent.point.argmax()]}."
            warnings.warn(f"{message} It has no greatest value.", TuningWarning, stacklevel=4)
        return descent.best, at(descent.point)

    score, best = min(map(best_in, spaces), key=itemgetter(0))
    if score >= FAILED:
        reason = theorem_of(Case(best, spaces[0].problem, spaces[0].network)).bound().reason
        raise NotSupported(f"No setting that was tried meets the theorem's hypotheses. {reason}")
    return best


def _for_the_certificate(method: Method, problem: Problem, network: Any, end: float) -> Method:
    graph = network.example(problem.agents) if isinstance(network, NetworkClass) else network
    check_arguments(method, problem, graph)
    setting = network, *class_of(problem)

    def best_in(space: Space) -> tuple[float, Method]:
        sector_rate(space.centre, *setting)  # a refusal here is of the method, not of a setting

        def score(point: Array, _: float) -> float:
            try:
                rate = sector_rate(space.at(point), *setting)
            except NotSupported:
                rate = np.inf
            return -1 / np.log(max(rate, 1e-3)) if rate < 1 else min(_UNCERTIFIED * rate, FAILED)

        descent = Descent(score, len(space.names), 40 * len(space.names) ** 2 + 1, end)
        descent.search([np.zeros(len(space.names))], _FIRST_WIDTH, precision=1e-3)
        return descent.best, space.at(descent.point)

    score, best = min(map(best_in, spaces_of(method, problem, graph)), key=itemgetter(0))
    if score >= _UNCERTIFIED:
        raise NotSupported(f"No setting of {method.label} that was tried has a certificate.")
    return best
