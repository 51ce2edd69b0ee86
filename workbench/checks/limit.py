"""Check that a method's limit is the optimum."""

from typing import TYPE_CHECKING, Any

import numpy as np

from workbench.common.checks import whole
from workbench.common.presentation import plot_style
from workbench.engine.loop import run
from workbench.engine.stopping import CONVERGED, DIVERGED
from workbench.methods.method import Method
from workbench.networks.network import Network
from workbench.problems.problem import Problem
from workbench.theory.case import Case
from workbench.theory.finding import HOLDS, INCONCLUSIVE, VIOLATED, Finding
from workbench.theory.rates.limit_point import (
    AT_OPTIMUM,
    AT_REST,
    RESOLVED_BY_VALUES,
    TOO_SLOW,
    ending,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def check_limit(
    method: Method,
    problem: Problem,
    network: Network,
    iterations: int = 3000,
    seed: int = 0,
    *,
    x0: Any = None,
) -> Finding:
    """Check that a method's iterates tend to the optimum.

    Parameters
    ----------
    method : Method
        The method. Hyper-parameters that were left open take their defaults.
    problem : Problem
        The agents' losses, and the regularizer if there is one.
    network : Network
        A fixed network without faults. It may be directed.
    iterations : int, default 3000
        The length of the run. A run that has almost stopped may go on for up to ten times as long,
        to show whether it has.
    seed : int, default 0
        The seed of the method's random draws.
    x0 : array_like, optional
        The start: one point that all agents share, or a row for each agent. The default is zero, or
        a vector of ones if zero is the optimum.

    Returns
    -------
    Finding
        It "holds" if the error falls to 1e-10. It is "violated" if the run diverges, or comes to
        rest at another point. Otherwise it is "inconclusive". Its `evidence` is the run's history.

    Notes
    -----
    A slow run is not mistaken for one at rest. The whole state must stay within round-off for
    longer than a slow method's could, given the problem's condition number and the network's
    spectral gap. If the step varies with time, x must also stay put when the iteration number and
    the state's counters are moved far ahead.

    Examples
    --------
    >>> problem = wb.synthetic.quadratic(agents=5, dimension=2)
    >>> network = wb.topologies.ring(5)
    >>> wb.check_limit(wb.EXTRA(step=0.05), problem, network).outcome
    'holds'

    With a constant step, decentralized gradient descent stops short of the optimum.

    >>> wb.check_limit(wb.DGD(step=0.05), problem, network).outcome
    'violated'
    """
    case = Case(method, problem, network, x0, seed)
    x0 = case.x0
    if x0 is None and case.gauge.error(case.start) <= 0.5 and method.needs_start != "zero":
        x0 = np.ones(problem.dimension)  # from the optimum a method would have nothing to show
    end = ending(case.method, case.problem, network, whole("iterations", iterations), seed, x0)
    steps, error, x = len(end.errors) - 1, float(end.errors[-1]), end.state.x
    reached, optimum = (np.array2string(v, precision=5, threshold=6) for v in (x[0], case.x_star))
    condition = problem._condition if end.kind == TOO_SLOW else ""
    outcome, reason = {
        CONVERGED: (HOLDS, f"The error is below 1e-10 after {steps} iterations."),
        DIVERGED: (VIOLATED, f"The run diverges after {steps} iterations."),
        AT_REST: (VIOLATED, f"The run comes to rest at {reached}, and x* = {optimum}."),
        TOO_SLOW: (
            INCONCLUSIVE,
            f"The run hardly moves, at error {error:.2g}, and may only be slow. The problem's "
            f"condition number is {condition}; if that is large, scale the features.",
        ),
    }.get(end.kind, (INCONCLUSIVE, "The run neither reached the optimum nor came to rest."))
    result = run(case.method, case.problem, network, steps, x0=x0, seed=seed, progress=False)
    if outcome == INCONCLUSIVE and error < RESOLVED_BY_VALUES and result.history["values"].any():
        reason = (
            f"The run reaches error {error:.2g}, but not {AT_OPTIMUM:g}. The function values that "
            "it compares there may differ only by round-off, so let its test allow for that."
        )

    def draw(ax: "Axes") -> None:
        plot_style.finish(
            result.plot(ax), "iteration", "relative error", f"x tends to x*: {outcome}"
        )

    numbers = {"first agent's x": x[0].tolist(), "x*": case.x_star.tolist()}
    numbers = (numbers if problem.dimension <= 3 else {}) | {"last error": error}
    accuracy = error if outcome == HOLDS else None
    return Finding(outcome, reason, numbers, result.history, case.facts(), draw, accuracy=accuracy)
