"""Which of two runs is ahead, and by how much. A run that failed has no rank."""

import math
from collections.abc import Iterable
from itertools import pairwise, product

import numpy as np
import pandas as pd

from workbench.engine.run import Run
from workbench.studies.comparison import Comparison, column_of

Group = str | Iterable[str]


def listed(group: Group) -> list[str]:
    """One label or several, as a list."""
    return [group] if isinstance(group, str) else list(group)


def sound(run: Run | None, metric: str, level: float) -> bool:
    """Whether a run reached the level, or was still on its way there when it ended.

    An exact method must still be falling. One that is not known to be exact must have halved its
    metric over the later half of the run, and one with a wrong limit is never on its way.
    """
    if run is None or run.status == "diverged":
        return False
    values = run.history[metric].abs().to_numpy()
    if values.min() <= level:
        return True
    if run.method.exact is False or len(values) < 3:
        return False
    half, tenth = len(values) // 2, 1 + len(values) // 10
    middle, late = values[max(half - tenth, 0) : half].max(), values[-tenth:].max()
    return bool(late < values[0] and middle > late * (1 + 1e-6 if run.method.exact else 2))


def lead(a: Run | None, b: Run | None, metric: str, level: float, cost: str) -> float:
    """How many times a's cost b needs: to the level, or else to the best one that both reach.

    0 if only a failed. NaN if b did: a rival that fails says that the set-up is not the paper's.
    """
    if a is None or b is None or not sound(b, metric, level):
        return math.nan
    if not sound(a, metric, level):
        return 0.0
    column = column_of(cost)
    common = max(level, *(run.history[metric].abs().min() for run in (a, b)))
    mine, theirs = (run.cost_to(common, column, metric) for run in (a, b))
    if not mine:
        return math.inf if theirs else math.nan
    # A run that ended short of the level needs at least what it spent.
    mine_all, theirs_all = (run.cost_to(level, column, metric) for run in (a, b))
    least = min(theirs_all, b.history[column].iloc[-1]) / mine_all
    most = theirs_all / min(mine_all, a.history[column].iloc[-1])
    return float(np.clip(theirs / mine, least, most))


def leads(
    reading: Comparison | pd.DataFrame,
    groups: Iterable[Group],
    cost: str = "iterations",
    level: float | None = None,
) -> pd.DataFrame:
    """A row a seed, with the lead of each method over each of the next group.

    A table holds costs already, a column a method: ∞ if it was too slow, NaN if it diverged.
    """
    pairs = [p for a, b in pairwise(map(listed, groups)) for p in product(a, b)]
    if isinstance(reading, pd.DataFrame):
        return pd.concat([reading[b] / reading[a].fillna(np.inf) for a, b in pairs], axis=1)
    goal = reading.metric, reading.tolerance if level is None else level, cost
    runs = reading.select({label: label for pair in pairs for label in pair}).outcomes
    columns = [[lead(x.run, y.run, *goal) for x, y in zip(runs[a], runs[b])] for a, b in pairs]
    return pd.DataFrame(np.transpose(columns), pd.Index(reading.seeds, name="seed"))


def all_above(values: pd.DataFrame, threshold: float) -> pd.Series:
    """For each row 0 if a value is not above the threshold, else NaN if one is NaN, else 1."""
    refuted, unknown = (values <= threshold).any(axis=1), values.isna().any(axis=1)
    return (~refuted).astype(float).mask(unknown & ~refuted)


def _truths(passed: pd.Series) -> pd.Series:
    result = (passed == 1).rename_axis(None)
    result.attrs["unranked"] = passed.index[passed.isna()].tolist()
    return result


def faster(
    comparison: Comparison, quick: Group, slow: Group, cost: str = "iterations", by: float = 1.0
) -> pd.Series:
    """For each seed, whether every `quick` method needs under 1/`by` of every `slow` one's cost.

    Where a slow one failed there is no rank. Such seeds are False and are listed in
    `.attrs["unranked"]`, and `reproduce` counts them neither way.
    """
    return _truths(all_above(leads(comparison, [quick, slow], cost), by))


def in_order(comparison: Comparison, labels: Iterable[str], cost: str = "iterations") -> pd.Series:
    """For each seed, whether each method is `faster` than the next."""
    return _truths(all_above(leads(comparison, labels, cost), 1.0))
