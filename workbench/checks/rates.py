"""Four rates side by side: the paper's, the certified, the local and the measured."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from workbench.common import drawing
from workbench.common.display import Displayed, text
from workbench.common.errors import DivergenceWarning, NotSupported
from workbench.engine.loop import run
from workbench.methods.method import Method
from workbench.networks.network import Network
from workbench.problems.problem import Problem
from workbench.theory.case import Case
from workbench.theory.finding import HOLDS, INCONCLUSIVE, VIOLATED, Finding
from workbench.theory.papers.bounds import theorem_of
from workbench.theory.rates.certify import certify
from workbench.theory.rates.local import exact_rate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINES: dict[str, dict[str, Any]] = {
    "paper": {"color": "black", "linestyle": "--", "marker": "^"},
    "certified": {"color": "#D55E00", "linestyle": "-.", "marker": "s", "markerfacecolor": "none"},
    "local": {"color": "#0072B2", "linestyle": "-"},
    "measured": {"color": "#009E73", "linestyle": "none", "marker": "x"},
}


@dataclass(frozen=True, repr=False)
class Rates(Displayed):
    """A rate that does not exist here is None, and `missing` says why."""

    paper: float | None
    certified: float | None
    local: float | None
    measured: float
    missing: dict[str, str]

    def facts(self) -> dict[str, Any]:
        return {name: self.missing.get(name) or text(getattr(self, name)) for name in _LINES}


def sharp_rates(case: Case) -> tuple[dict[str, float | None], dict[str, str]]:
    """The certified and the local rate, and the reason for each that is None."""

    def certified() -> float:
        if case.problem.regularizer is not None or not 0 < case.m <= case.M < np.inf:
            raise NotSupported("A certificate needs 0 < m ≤ M < ∞ and no regularizer.")
        return certify(case.method, case.network, case.m, case.M).rate

    local = partial(exact_rate, case.method, case.problem, case.network)
    values: dict[str, float | None] = {}
    missing = {}
    for name, compute in [("certified", certified), ("local", local)]:
        try:
            values[name] = compute()  # type: ignore[operator]
        except NotSupported as reason:
            values[name], missing[name] = None, str(reason)
    return values, missing


def rates(
    method: Method, problem: Problem, network: Network, iterations: int = 5000, seed: int = 0
) -> Rates:
    """All four rates. The measured one is fitted to a run to error 1e-12."""
    case = Case(method, problem, network, seed=seed)
    bound, (sharp, missing) = theorem_of(case).bound(), sharp_rates(case)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DivergenceWarning)  # the rate shows it
        measured = run(case.method, problem, network, iterations, 1e-12, seed=seed).rate
    missing |= {} if bound.applies else {"paper": bound.reason}
    return Rates(bound.rate, sharp["certified"], sharp["local"], measured, missing)


def rate_curve(
    cases: Mapping[float, tuple[Method, Problem, Network]], label: str, iterations: int = 5000
) -> Finding:
    """The four rates against the keys of `cases`, with the claim that the local rate is never
    above the paper's or the certified one."""
    found = {key: rates(*case, iterations) for key, case in sorted(cases.items())}
    rows = {key: {name: getattr(each, name) for name in _LINES} for key, each in found.items()}
    table = pd.DataFrame(rows, dtype=float).T.rename_axis(label)
    margins = table[["paper", "certified"]].sub(table["local"], axis=0)
    pairs, broken = int(margins.count().sum()), int((margins < -1e-7).sum().sum())
    outcome = VIOLATED if broken else HOLDS if pairs else INCONCLUSIVE
    reason = f"The local rate is above a proved rate in {broken} of {pairs} comparisons."
    factors = (1 / np.log(table[table < 1])).mul(np.log(table["local"]), axis=0)
    looseness, least = factors.median(), factors[["paper", "certified"]].min().min()
    numbers = {f"median iterations, {k} over local": v for k, v in looseness.drop("local").items()}
    method = next(iter(cases.values()))[0]
    return Finding(
        outcome,
        reason,
        numbers,
        table,
        {"method": repr(method)},
        partial(_draw, table, method.name),
        margin=float(least) if outcome == HOLDS and least > 0 else None,
    )


def _draw(table: pd.DataFrame, title: str, ax: "Axes") -> None:
    for name, line in _LINES.items():
        cost = np.log(0.1) / np.log(table[name].where(table[name] < 1))
        if cost.count():
            ax.semilogy(cost, label=name, **line)
    ax.set_xscale("log" if table.index.min() > 0 else "linear")
    ax.tick_params(axis="x", which="minor", labelbottom=False)
    drawing.finish(
        ax, drawing.literal(str(table.index.name)), "iterations to gain one digit", title
    )
