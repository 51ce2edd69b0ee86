"""Four rates side by side: the paper's, the certified, the local and the measured."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from workbench.common.errors import DivergenceWarning, MethodWarning, NotSupported
from workbench.common.presentation import plot_style
from workbench.common.presentation.display import Displayed, text
from workbench.engine.loop import run
from workbench.engine.run import Run
from workbench.methods.method import Method
from workbench.networks.network import Network
from workbench.problems.problem import Problem
from workbench.theory.case import Case
from workbench.theory.certificates.certify import SECTOR, certified, class_of, system_of
from workbench.theory.finding import HOLDS, INCONCLUSIVE, VIOLATED, Finding
from workbench.theory.papers.bounds import theorem_of
from workbench.theory.rates.local import local_rate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_QUICK_CHANNELS = 20  # up to which a sector certificate takes about a second
_RATE_ERROR = 1e-7  # two computed rates that differ by less do not contradict each other
_LINES: dict[str, dict[str, Any]] = {
    "paper": {"color": "black", "linestyle": "--", "marker": "^"},
    "certified": {"color": "#D55E00", "linestyle": "-.", "marker": "s", "markerfacecolor": "none"},
    "local": {"color": "#0072B2", "linestyle": "-"},
    "measured": {"color": "#009E73", "linestyle": "none", "marker": "x"},
}


@dataclass(frozen=True, repr=False)
class Rates(Displayed):
    """Four rates of one method on one problem and network, as `rates` returns them.

    Each is a factor by which a distance shrinks in one iteration, so smaller is faster.

    Attributes
    ----------
    paper : float or None
        The rate that the paper's theorem promises. See `bound`.
    certified : float or None
        The rate that is proved for all losses with this problem's m and M. At 1 or more it proves
        no convergence. See `certify`.
    local : float or None
        The exact rate near the limit. See `local_rate`.
    measured : float
        The rate fitted to one run.
    missing : dict of str to str
        The reason for each rate that is None or says nothing, by the rate's name.
    contradictions : tuple of str
        A sentence for each way in which the four disagree.
    """

    paper: float | None
    certified: float | None
    local: float | None
    measured: float
    missing: dict[str, str]
    contradictions: tuple[str, ...] = ()

    def facts(self) -> dict[str, Any]:
        shown = {name: self.missing.get(name) or text(getattr(self, name)) for name in _LINES}
        return shown | (
            {"contradiction": " ".join(self.contradictions)} if self.contradictions else {}
        )


def sharp_rates(
    case: Case, names: Iterable[str] = ("certified", "local"), quick: bool = False
) -> tuple[dict[str, float | None], dict[str, str]]:
    """The certified and the local rate, and the reason for each that is None or proves nothing.

    With `quick`, only a certificate that takes about a second is sought.
    """
    missing = {}

    def certificate() -> float:
        system = system_of(case.method, case.network, *class_of(case.problem))
        if quick and len(set(system.calls)) > 1 and len(system.kinds) > _QUICK_CHANNELS:
            raise NotSupported("A certificate takes some seconds here. Call wb.certify.")
        found = certified(system, SECTOR if quick else "best")
        if found.rate >= 1:
            missing["certified"] = found.verdict
        if found.rate >= (1 if quick else np.inf):
            raise NotSupported(found.verdict)
        return found.rate

    local = partial(local_rate, case.method, case.problem, case.network)
    values: dict[str, float | None] = {}
    for name in names:
        try:
            values[name] = certificate() if name == "certified" else local()
        except NotSupported as reason:
            values[name], missing[name] = None, str(reason)
    return values, missing


def contradictions(rates: Mapping[str, float | None]) -> list[str]:
    """A sentence for each rate that is claimed for all runs, and that the "local" one exceeds."""
    if (local := rates.get("local")) is None:
        return []
    least = (getattr(local, "interval", None) or [local])[0]
    return [
        f"The local rate {local:.6g} is above the {name} rate {rate:.6g}, so that one is false."
        for name, rate in rates.items()
        if name != "local" and rate is not None and least > rate + _RATE_ERROR
    ]


def _against_the_run(rates: Mapping[str, float | None], result: Run) -> list[str]:
    """A sentence for each rate that the run does not bear out."""
    found, measured, local = [], result.rate, rates["local"]
    diverged = result.status == "diverged"
    settled = result.error < 1e-9 and result.iterations > 20 and 0 < measured < 1
    for name, rate in rates.items():
        if rate is None or not 0 < rate < 1:
            continue
        # A rate promises digits, but a constant factor may hide some of them for a while.
        overdue = result.error > 1e-9 and result.iterations * np.log10(rate) < -30
        if diverged or (overdue and (result.method.exact or name != "local")):
            how = "diverges" if diverged else f"is still at error {result.error:.2g}"
            verdict = "holds only nearer the limit" if name == "local" else "is false here"
            found.append(f"The run {how}, so the {name} rate {rate:.6g} {verdict}.")
        elif settled and np.log(measured) > 0.5 * np.log(rate):
            found.append(f"The run's rate {measured:.6g} is far above the {name} rate {rate:.6g}.")
    if local is not None and settled and np.log(measured) < 2 * np.log(max(local, 1e-300)):
        found.append(
            f"The run's rate {measured:.6g} is far below the local rate {local:.6g}: this start "
            "leaves the slowest mode all but unexcited."
        )
    return found


def rates(
    method: Method, problem: Problem, network: Network, iterations: int = 5000, seed: int = 0
) -> Rates:
    """Compute the paper's rate, the certified rate, the local rate and the measured rate.

    The paper's rate and the certified one are worst cases over all losses with this problem's
    bounds on curvature. The local rate is exact for this problem near the limit, and the measured
    rate is fitted to one run from zero.

    Parameters
    ----------
    method : Method
        The method. Hyper-parameters that were left open take their defaults.
    problem : Problem
        The agents' losses, and the regularizer if there is one.
    network : Network
        A fixed network without faults. It may be directed.
    iterations : int, default 5000
        The greatest length of the measured run, which stops at the error 1e-12.
    seed : int, default 0
        The seed of the method's random draws.

    Returns
    -------
    Rates
        The attributes `paper`, `certified`, `local` and `measured`. A rate that does not exist is
        None, and `missing` says why.

    Warns
    -----
    MethodWarning
        If the local rate is above a proved one, or if the run disagrees with a rate. The same
        sentences are in `contradictions`.

    See Also
    --------
    rate_curve : The four rates against a parameter.

    Examples
    --------
    >>> problem = wb.synthetic.quadratic(agents=5, dimension=2)
    >>> network = wb.topologies.ring(5)
    >>> found = wb.rates(wb.DADMM(c=2), problem, network)
    >>> print(f"{found.paper:.2f} {found.certified:.2f} {found.local:.2f} {found.measured:.2f}")
    0.98 0.89 0.73 0.73
    """
    case = Case(method, problem, network, seed=seed)
    bound, (sharp, missing) = theorem_of(case).bound(), sharp_rates(case)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DivergenceWarning)  # the rate shows it
        result = run(case.method, case.problem, network, iterations, 1e-12, seed=seed)
    problem.check_curvature([result.x], "where the run ends")
    missing |= {} if bound.applies else {"paper": bound.reason}
    claimed = {"paper's": bound.rate} | sharp
    if clashes := (*contradictions(claimed), *_against_the_run(claimed, result)):
        warnings.warn(" ".join(clashes), MethodWarning, stacklevel=2)
    measured = result.rate
    if result.status != "converged" and not abs(measured - 1) * result.iterations > 0.1:
        missing["measured"] = f"The run ends at error {result.error:.2g}, where it hardly moves."
    return Rates(bound.rate, sharp["certified"], sharp["local"], measured, missing, clashes)


def rate_curve(
    cases: Mapping[float, tuple[Method, Problem, Network]], label: str, iterations: int = 5000
) -> Finding:
    """Compute the four rates of `rates` at each value of a parameter.

    The parameter may be anything that is a number, such as a step size, a condition number or the
    size of a graph.

    Parameters
    ----------
    cases : dict of float to tuple
        For each value of the parameter, the method, the problem and the network.
    label : str
        The parameter's name, for the table and the horizontal axis.
    iterations : int, default 5000
        The greatest length of each measured run.

    Returns
    -------
    Finding
        The verdict on the claim that the local rate is never above the paper's or the certified
        one. It is "inconclusive" if there was no pair to compare. Its `evidence` has a row for each
        value and a column for each rate. Its `plot` shows each rate as the iterations needed to
        gain one digit.

    Examples
    --------
    >>> problem = wb.synthetic.quadratic(agents=5, dimension=2)
    >>> network = wb.topologies.ring(5)
    >>> curve = wb.rate_curve({c: (wb.DADMM(c), problem, network) for c in (1, 4)}, "c")
    >>> curve.outcome, list(curve.evidence.columns)
    ('holds', ['paper', 'certified', 'local', 'measured'])
    """
    found = {key: rates(*case, iterations) for key, case in sorted(cases.items())}
    rows = {key: {name: getattr(each, name) for name in _LINES} for key, each in found.items()}
    table = pd.DataFrame(rows, dtype=float).T.rename_axis(label)
    margins = table[["paper", "certified"]].sub(table["local"], axis=0)
    pairs, broken = int(margins.count().sum()), int((margins < -_RATE_ERROR).sum().sum())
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
    plot_style.finish(ax, str(table.index.name), "iterations to gain one digit", title)
