"""Check that a method's limit is the optimum."""

from typing import TYPE_CHECKING

import numpy as np

from workbench.common import drawing
from workbench.common.arrays import norm
from workbench.engine.loop import run
from workbench.methods.method import Method
from workbench.networks.network import Network
from workbench.problems.problem import Problem
from workbench.theory.case import Case
from workbench.theory.finding import HOLDS, INCONCLUSIVE, VIOLATED, Finding

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AT_OPTIMUM = 1e-10


def check_limit(
    method: Method, problem: Problem, network: Network, iterations: int = 3000, seed: int = 0
) -> Finding:
    """The claim "x tends to x*". It holds at error 1e-10. It is violated by a run that diverges,
    or that moves less than a millionth of its error over its last quarter."""
    case = Case(method, problem, network, seed=seed)
    result = run(method, problem, network, iterations, _AT_OPTIMUM, seed=seed, keep_iterates=True)
    assert result.iterates is not None
    late = result.iterates[3 * result.iterations // 4 :]
    drift, offset = max(norm(x - result.x) for x in late), norm(result.x - case.x_star)
    reached, optimum = (
        np.array2string(x, precision=5, threshold=6) for x in (result.x[0], case.x_star)
    )
    if result.status == "converged" and result.iterations:
        outcome, reason = HOLDS, f"The error is below 1e-10 after {result.iterations} iterations."
    elif result.status == "diverged":
        outcome, reason = VIOLATED, f"The run diverges after {result.iterations} iterations."
    elif len(late) > 10 and drift < 1e-6 * offset:
        outcome, reason = VIOLATED, f"The run comes to rest at {reached}, and x* = {optimum}."
    else:
        outcome, reason = INCONCLUSIVE, "The run neither reached the optimum nor came to rest."

    def draw(ax: "Axes") -> None:
        drawing.finish(result.plot(ax), "iteration", "relative error", f"x tends to x*: {outcome}")

    numbers = {"first agent's x": result.x[0].tolist(), "x*": case.x_star.tolist()}
    numbers = (numbers if problem.dimension <= 3 else {}) | {"last error": result.error}
    accuracy = result.error if outcome == HOLDS else None
    return Finding(outcome, reason, numbers, result.history, case.facts(), draw, accuracy=accuracy)
