"""One theorem, decided on many networks, classes of losses and hyper-parameters."""

from collections import Counter
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from workbench.checks.deciding.decision import NEARLY, Decision
from workbench.checks.deciding.prove import prove
from workbench.common.errors import ParameterError
from workbench.common.presentation import plot_style
from workbench.common.presentation.progress import progress_bar
from workbench.methods.method import Method
from workbench.networks.network import Network
from workbench.theory.estimation.saving import Proofs
from workbench.theory.finding import (
    HOLDS,
    INCONCLUSIVE,
    NOT_APPLICABLE,
    VIOLATED,
    WORST_FIRST,
    Finding,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WORDS = {
    HOLDS: ("proved for every loss", "o", "#0072B2"),
    VIOLATED: ("broken by a run", "X", "#D55E00"),
    INCONCLUSIVE: ("undecided", "s", "#777777"),
    NOT_APPLICABLE: ("outside its assumptions", "", ""),
}


def prove_all(cases: Iterable[tuple[Method, Network, float, float]], **options: Any) -> Finding:
    """Decide one theorem on several cases with `prove`, and give one verdict for a report.

    Parameters
    ----------
    cases : iterable of tuple
        For each case, the method, the network, m and M.
    **options : object
        The keywords of `prove`, such as `form`, which are the same for all cases.

    Returns
    -------
    Finding
        It is "violated" if any case is, and otherwise "inconclusive" if any case is. It "holds" if
        every case that meets the assumptions is proved, and is "not applicable" if none meets them.
        Its `evidence` has a row for each case, and its plot sets each stated δ against the best.
        If it holds, its `numbers` include `Decision.constants` of the first proved case. Once it is
        recorded, `workbench verify` checks each proof again, saves it, and links it in the report.

    Examples
    --------
    >>> cases = [(wb.DADMM(c), wb.topologies.ring(5), 1, 10) for c in (0.5, 5)]
    >>> wb.prove_all(cases).reason
    'Of 2 cases, it is proved for every loss in 2. They have 5 agents, and M/m is 10.'
    """
    if not (listed := list(cases)) or any(len(case) != 4 for case in listed):
        raise ParameterError("Give at least one case, each as (method, network, m, M).")
    decisions = [prove(*case, **options) for case in progress_bar(listed, "cases")]
    counts = Counter(each.outcome for each in decisions)
    outcome = min(counts, key=WORST_FIRST.index)
    parts = [f"{words} in {counts[k]}" for k, (words, *_) in _WORDS.items() if counts[k]]
    agents = _span([each.question.network.agents for each in decisions])
    ratios = _span([each.question.M / each.question.m for each in decisions])
    cases_in_words = f"{len(listed)} case{'s' if len(listed) > 1 else ''}"
    reason = f"Of {cases_in_words}, it is {', '.join(parts)}. "
    reason += f"They have {agents} agents, and M/m is {ratios}."
    if nearly := sum(each.nearly for each in decisions):
        reason += f" In {nearly} its constant is the best one, and is proved {NEARLY}."
    numbers: dict[str, Any] = {
        "cases": len(listed),
        "proved": counts[HOLDS],
        "broken": counts[VIOLATED],
    }
    constants, margin, rows = None, None, [each.row() for each in decisions]
    if outcome == HOLDS:
        proved = [each for each in decisions if each.proved]
        numbers |= (four := proved[0].constants().to_dict())
        constants, margin = proved[0].setting | four, min(each.margin or 1 for each in proved)
    evidence = pd.DataFrame(rows).drop(columns=["proof", "nearly"])
    draw = partial(_draw, evidence, decisions[0])
    return Proofs(
        outcome, reason, numbers, evidence, {}, draw, margin=margin, cases=rows, constants=constants
    )


def _span(values: list[float]) -> str:
    low, high = f"{min(values):.4g}", f"{max(values):.4g}"
    return low if low == high else f"{low} to {high}"


def _draw(table: pd.DataFrame, first: Decision, ax: "Axes") -> None:
    """A case in which V can grow has no positive best δ, and is drawn on the lower edge."""
    table, symbol = (
        table.dropna(subset="stated").astype({"best": float}),
        first.question.theorem.symbol,
    )
    values = pd.concat([table["stated"], table["best"][table["best"] > 0]])
    if len(values):
        ends = [values.min() / 3, values.max() * 3]
        ax.loglog(ends, ends, "k--", linewidth=1, label="stated = best")
        for outcome, rows in table.groupby("outcome"):
            words, marker, colour = _WORDS[str(outcome)]
            for positive, part in rows.groupby(rows["best"] > 0):
                best, label = (
                    (part["best"], words)
                    if positive
                    else (0 * part["stated"] + ends[0], f"{words}, no positive {symbol}")
                )
                ax.loglog(
                    part["stated"], best, marker if positive else "v", color=colour, label=label
                )
    plot_style.finish(
        ax, f"stated {symbol}", f"best {symbol} for its V", first.question.theorem.title
    )
