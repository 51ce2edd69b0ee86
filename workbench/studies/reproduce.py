"""Decide a paper's statement about an experiment, by a test on each of several seeds."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd

from workbench.common import drawing
from workbench.engine.run import Run
from workbench.studies.comparison import Comparison, column_of
from workbench.theory.finding import INCONCLUSIVE, NOT_REPRODUCED, REPRODUCED, Finding

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAJORITY = 0.8
_FEWEST_SEEDS = 3


class Data(Protocol):
    """What an experiment needs to know of its data set."""

    @property
    def name(self) -> str: ...

    @property
    def stands_in_for(self) -> str | None: ...


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Reproduction(Finding):
    """With `stand_in`, other data took the place of the paper's."""

    stand_in: bool = False

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"stand_in": self.stand_in}


def faster(
    comparison: Comparison,
    quick: str | Iterable[str],
    slow: str | Iterable[str],
    cost: str = "iterations",
    by: float = 1.0,
) -> pd.Series:
    """For each seed, whether every `quick` method needs under 1/`by` of every `slow` one's cost.

    The goal is the tolerance or, where the runs are too short to tell, the best level that both
    reach. A method that diverges fails the test on either side: none does in the papers' figures.
    """

    def wins(a: Run | None, b: Run | None) -> bool:
        if a is None or b is None or "diverged" in (a.status, b.status):
            return False
        column, metric = column_of(cost), comparison.metric
        mine, theirs = (run.cost_to(comparison.tolerance, column, metric) for run in (a, b))
        if by * mine < min(theirs, b.history[column].iloc[-1]):
            return True
        if theirs <= min(by * mine, by * a.history[column].iloc[-1]):
            return False
        level = max(comparison.tolerance, *(run.history[metric].min() for run in (a, b)))
        return by * a.cost_to(level, column, metric) < b.cost_to(level, column, metric)

    firsts, seconds = ([each] if isinstance(each, str) else list(each) for each in (quick, slow))
    pairs = [(comparison.outcomes[a], comparison.outcomes[b]) for a in firsts for b in seconds]
    passed = np.all([[wins(a.run, b.run) for a, b in zip(*pair)] for pair in pairs], axis=0)
    return pd.Series(passed, comparison.seeds)


def in_order(comparison: Comparison, labels: Iterable[str], cost: str = "iterations") -> pd.Series:
    """For each seed, whether each method is faster than the next."""
    return pd.concat([faster(comparison, a, b, cost) for a, b in pairwise(labels)], axis=1).all(
        axis=1
    )


def _verdict(passed: pd.Series, test: str) -> tuple[str, str]:
    reason = f"Test: {test} It passes on {passed.sum()} of {len(passed)} seeds."
    if len(passed) < _FEWEST_SEEDS:
        return INCONCLUSIVE, f"{reason} That is too few seeds."
    if passed.mean() >= _MAJORITY:
        return REPRODUCED, reason
    return NOT_REPRODUCED if (~passed).mean() >= _MAJORITY else INCONCLUSIVE, reason


def reproduce(
    comparison: Comparison,
    passed: pd.Series,
    test: str,
    paper: str,
    x: str = "iterations",
    *,
    quoted: Iterable[tuple[str, float, float]] = (),
    data: Data | None = None,
) -> Reproduction:
    """`reproduced` if the test passed on at least 80% of three or more seeds, `not reproduced` if
    on at most 20%, and otherwise `inconclusive`, as it always is when `data` is a stand-in.

    `paper` says what the paper found, and `quoted` are its points (label, x, y) for the plot.
    """
    outcome, reason = _verdict(passed, test)
    missing = data and data.stands_in_for
    if missing:
        outcome = INCONCLUSIVE
        reason = (
            f"{missing} is not on this machine, so {data and data.name} stood in, which says "
            f"nothing about the paper. Run `workbench fetch {missing}`. {reason}"
        )
    table, goal = comparison.table, f"{x} to {comparison.metric} {comparison.tolerance:g}"
    last = table[f"last {comparison.metric}"]
    ours = {
        label: float(f"{cost:.4g}")
        if cost < np.inf
        else f"never ({table.status[label]}, at {last[label]:.1e})"
        for label, cost in table[x].items()
    }
    numbers = {"the paper": paper, f"ours: median {goal}": ours}
    setting = {"seeds": comparison.seeds, "on the first seed": "; ".join(table["setting"])}
    draw = partial(_draw, comparison, x, list(quoted), outcome)
    return Reproduction(outcome, reason, numbers, table, setting, draw, stand_in=bool(missing))


def _draw(comparison: Comparison, x: str, quoted: list[Any], title: str, ax: "Axes") -> None:
    comparison.plot(ax, x)
    for k, (label, *point) in enumerate(quoted):
        colour = drawing.style(comparison.outcomes[label][0].method.name)["color"]
        star: dict[str, Any] = {
            "markersize": 13,
            "markeredgecolor": "black",
            "label": None if k else "quoted in the paper",
        }
        ax.plot(*point, "*", color=colour, **star)
    if quoted:
        ax.set_xlim(right=max(ax.get_xlim()[1], 1.05 * max(point[1] for point in quoted)))
    drawing.finish(ax, ax.get_xlabel(), ax.get_ylabel(), title)


def reproduce_histogram(
    exchanges: pd.DataFrame, passed: pd.Series, test: str, paper: Mapping[str, float] | str
) -> Reproduction:
    """`reproduce` for a table of exchanges, with a row a seed and a column a method."""
    outcome, reason = _verdict(passed, test)
    numbers = {"the paper": paper, "ours: median exchanges": exchanges.median().to_dict()}

    def draw(ax: "Axes") -> None:
        reached = exchanges.to_numpy()[np.isfinite(exchanges)]
        marks = paper if isinstance(paper, Mapping) else {}
        ends = [max(value, 1) for value in (*reached, *marks.values())] or [1]
        bins = np.geomspace(min(ends) / 1.2, 1.2 * max(ends), 60).tolist()
        ax.set_xscale("log")
        for k, (label, values) in enumerate(exchanges.items()):
            never, colour = (
                int(np.isinf(values).sum()),
                drawing.style(label.split(" (")[0])["color"],
            )
            name = label + f", {never} never" * bool(never)
            ax.hist(
                values[np.isfinite(values)],
                bins,
                color=colour,
                alpha=0.6,
                hatch=["", "//", ".."][k % 3],
                label=name,
            )
            if label in marks:
                ax.axvline(
                    marks[label], color=colour, linestyle="--", label=f"{label} in the paper"
                )
        drawing.finish(ax, "exchanges", "trials", outcome)

    return Reproduction(outcome, reason, numbers, exchanges, {"trials": len(exchanges)}, draw)
