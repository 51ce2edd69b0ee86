"""Check a convergence theorem on a run."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from workbench.checks.rates import sharp_rates
from workbench.common import drawing
from workbench.common.arrays import Array
from workbench.common.checks import whole
from workbench.engine.loop import states
from workbench.engine.metrics import fitted_rate
from workbench.methods.method import Method
from workbench.networks.network import Network
from workbench.problems.problem import Problem
from workbench.theory.case import Case
from workbench.theory.finding import HOLDS, INCONCLUSIVE, NOT_APPLICABLE, VIOLATED, Finding
from workbench.theory.papers.bounds import Constant, Lyapunov, theorem_of
from workbench.theory.papers.hippo.theorem import AsynchronousHIPPOTheorem
from workbench.theory.theorem import Bound, Theorem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FEWEST_STEPS = 5  # checked, for a theorem to hold
HEADROOM = 1e3  # a quantity is checked while it is this many times its round-off
_WINDOWS = 20
_CONFIDENCE = 0.999


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Verification(Finding):
    """A theorem checked on a run.

    `evidence` has a row an iteration: the `error`, the `lyapunov` function, and for the step
    that led there the theorem's `constant`, the `observed` V/V₊ − 1, and whether the step was
    `checked` and `violated` the bound.
    """

    case: Case
    bound: Bound
    measured_rate: float

    @property
    def proved_rate(self) -> float | None:
        """The theorem's rate, if it applies."""
        return self.bound.rate

    @property
    def looseness(self) -> float | None:
        """How many times more iterations the theorem asks for than the run needs."""
        if self.proved_rate is None or not 0 < self.measured_rate < 1 - 1e-9:
            return None
        return float(np.log(self.measured_rate) / np.log(min(self.proved_rate, 1 - 1e-16)))

    def summary(self) -> dict[str, Any]:
        names = "proved_rate", "measured_rate", "looseness"
        found, missing = sharp_rates(self.case)
        sharp = {f"{name}_rate": rate for name, rate in found.items()}
        missing |= {} if self.bound.applies else {"proved": self.bound.reason}
        rates = {name: getattr(self, name) for name in names} | sharp | {"no_rate": missing}
        return super().summary() | rates

    def facts(self) -> dict[str, Any]:
        rates = {"proved rate": self.proved_rate, "measured rate": self.measured_rate}
        return super().facts() | rates | {"looseness": self.looseness}


def verify(
    method: Method,
    problem: Problem,
    network: Network,
    iterations: int = 2000,
    x0: Any = None,
    seed: int = 0,
    *,
    form: str = "derived",
    constant: Constant | None = None,
    lyapunov: Lyapunov | None = None,
    trials: int = 20,
) -> Verification:
    """Check V₊ ≤ V/(1 + δ) at every step above round-off at which the hypotheses hold.

    `form="printed"` takes the paper's formula to the letter. `constant` (a number, or a function
    of the `Case`) and `lyapunov(state, case)` replace the theorem's δ and V with your own.
    An asynchronous method is checked in expectation, over `trials` seeds.
    """
    case = Case(method, problem, network, x0, seed)
    theorem = theorem_of(case, form, constant, lyapunov)
    bound, steps = theorem.bound(), whole("iterations", iterations)
    if isinstance(theorem, AsynchronousHIPPOTheorem) and bound.applies:
        outcome, reason, evidence = _in_expectation(
            theorem, bound, steps, whole("trials", trials, 3)
        )
    else:
        outcome, reason, evidence = _step_by_step(theorem, bound, steps)
    checked = evidence[evidence["checked"]]
    numbers = {
        bound.symbol: bound.constant,
        "binding terms": ", ".join(bound.binding) or None,
        "steps checked": len(checked),
        "least observed V/V₊ − 1": float(checked["observed"].min()),
    } | ({} if bound.applies else bound.terms)
    return Verification(
        outcome,
        reason,
        numbers,
        evidence,
        case.facts(),
        partial(_draw, evidence, case.method, f"{bound.theorem}: {outcome}"),
        margin=float((checked["observed"] / checked["constant"]).min())
        if outcome == HOLDS
        else None,
        case=case,
        bound=bound,
        measured_rate=fitted_rate(evidence["error"].to_numpy()),
    )


def _follow(theorem: Theorem, case: Case, steps: int) -> tuple[pd.DataFrame, int]:
    """Error, V and τ along a run, and the first step that the theorem speaks of."""
    rows, before, first = [], None, 0
    usable = theorem.obstacle() is None
    for t, state in enumerate(case.states(steps)):
        tau = theorem.tau(before, state, t - 1) if t and usable else np.nan
        first = first if t else theorem.first_step(state)
        rows.append((case.gauge.error(state.x), theorem.lyapunov(state), tau))
        before = state
    return pd.DataFrame(rows, columns=["error", "lyapunov", "tau"]).rename_axis("iteration"), first


def _noise(theorem: Theorem, start: float) -> float:
    """The round-off in √V. V at the origin gives the size of the numbers that it subtracts."""
    case = theorem.case
    origin = next(states(case.method, case.problem, case.network))
    return case.round_off * float(np.sqrt(max(start, theorem.lyapunov(origin), 0)))


def _step_by_step(theorem: Theorem, bound: Bound, steps: int) -> tuple[str, str, pd.DataFrame]:
    table, first = _follow(theorem, theorem.case, steps)
    V, tau = table["lyapunov"].to_numpy(), table["tau"].to_numpy()
    before, delta = np.r_[np.nan, V[:-1]], np.full(len(V), np.nan)
    spoken = (table.index > first) & ~np.isnan(tau)
    if spoken.any():
        distinct, where = np.unique(tau[spoken], return_inverse=True)
        delta[spoken] = theorem.best(distinct)[0][where]
    noise = _noise(theorem, V[0])
    with np.errstate(all="ignore"):
        clear = np.sqrt(before) > HEADROOM * noise
        checked = clear & ~np.isnan(delta)
        violated = checked & ~(np.sqrt(V * (1 + delta)) <= np.sqrt(before) + noise)
        table = table.assign(constant=delta, observed=before / V - 1)
    table = table.assign(
        checked=checked, violated=violated, ceiling=_ceiling(V, delta, checked, violated)
    )
    count, silent = int(checked.sum()), int((clear & spoken & ~checked).sum())
    if violated.any():
        t = int(violated.argmax())
        reason = (
            f"{violated.sum()} of {count} steps break the bound. At step {t} V/V₊ − 1 is "
            f"{table['observed'][t]:.3g}, against {theorem.symbol} = {delta[t]:.3g}."
        )
        return VIOLATED, reason, table
    if count >= FEWEST_STEPS:
        rest = f" At {silent} more the hypotheses fail, and the theorem is silent." * bool(silent)
        return HOLDS, f"The bound holds at all {count} steps checked.{rest}", table
    if not bound.applies:
        return NOT_APPLICABLE, bound.reason, table
    if silent and not count and (reason := theorem.unmet(float(tau[clear & spoken].min())) or ""):
        return NOT_APPLICABLE, f"No step of this run met the hypotheses. {reason}", table
    return (
        INCONCLUSIVE,
        f"Only {count} steps were above round-off and inside the hypotheses.",
        table,
    )


def _ceiling(V: Array, delta: Array, checked: Array, violated: Array) -> Array:
    """The most that V may be: the bound, compounded over each stretch of checked steps.

    It starts afresh where steps begin to break it, so that an early lead does not hide them.
    """
    ceiling = np.full(len(V), np.nan)
    for t in np.flatnonzero(checked):
        if not checked[t - 1] or (violated[t] and not violated[t - 1]):
            ceiling[t - 1] = V[t - 1]
        ceiling[t] = ceiling[t - 1] / (1 + delta[t])
    return ceiling


def _in_expectation(
    theorem: Theorem, bound: Bound, steps: int, trials: int
) -> tuple[str, str, pd.DataFrame]:
    """Test E[V₊/V] against the bound in each of some windows of iterations, across seeds."""
    from scipy import stats

    case, factor = theorem.case, (bound.rate or 1.0) ** 2
    cases = [
        Case(case.method, case.problem, case.network, case.x0, case.seed + k) for k in range(trials)
    ]
    tables = [_follow(theorem, each, steps)[0] for each in cases]
    length = min(map(len, tables))
    V = np.array([table["lyapunov"][:length] for table in tables])
    clear = np.sqrt(V.min(axis=0)) > HEADROOM * _noise(theorem, V[0, 0])
    usable = int(np.argmin(np.r_[clear, False]))
    mean, spread = V.mean(axis=0), stats.sem(V, axis=0) * stats.t.ppf(0.975, trials - 1)
    t = np.arange(length)
    table = pd.DataFrame(
        {
            "error": np.sqrt(np.mean([each["error"][:length] ** 2 for each in tables], axis=0)),
            "lyapunov": mean,
            "low": mean - spread,
            "high": mean + spread,
            "constant": 1 / factor - 1,
            "observed": np.r_[np.nan, mean[:-1] / np.maximum(mean[1:], 1e-300) - 1],
            "checked": (t > 0) & (t < usable),
            "violated": False,
            "ceiling": mean[0] * factor**t,
        }
    ).rename_axis("iteration")
    if usable <= FEWEST_STEPS:
        return INCONCLUSIVE, f"Only {max(usable - 1, 0)} steps were above round-off.", table
    windows = np.array_split(t[1:usable], min(_WINDOWS, usable - 1))
    width = stats.t.ppf(1 - (1 - _CONFIDENCE) / len(windows), trials - 1)
    broken = 0
    for window in windows:
        ratios = (V[:, window] / V[:, window - 1]).mean(axis=1)
        table.loc[window, "observed"] = 1 / ratios.mean() - 1
        if ratios.mean() - width * stats.sem(ratios) > factor + 1e-12:
            table.loc[window, "violated"], broken = True, broken + 1
    test = f"of {len(windows)} windows, over {trials} seeds at {_CONFIDENCE:.1%} confidence"
    if broken:
        first = int(table["violated"].argmax()) - 1
        table.loc[first:, "ceiling"] = mean[first] * factor ** (t[first:] - first)
        return VIOLATED, f"The mean of V₊/V is above {factor:.6g} in {broken} {test}.", table
    reason = f"The mean of V₊/V is above {factor:.6g} in none {test}. That is evidence, not proof."
    return HOLDS, reason, table


def _draw(evidence: pd.DataFrame, method: Method, title: str, ax: "Axes") -> None:
    V, style = evidence["lyapunov"], drawing.style(method.name)
    if (V > 0).any() and (V >= 0).all():
        ax.semilogy(V.where(V > 0), label=f"V of {drawing.literal(method.caption)}", **style)
        label = "Lyapunov function"
    else:
        ax.semilogy(evidence["error"] ** 2, label=drawing.literal(method.caption), **style)
        label = "squared relative error"
    if "low" in evidence:
        low = evidence["low"].where(evidence["low"] > 0)
        band = {"color": style["color"], "alpha": 0.25, "label": "95% band of the mean"}
        ax.fill_between(evidence.index, low, evidence["high"], **band)
    if evidence["checked"].any():
        ax.semilogy(evidence["ceiling"], "k--", linewidth=1.2, label="bound")
    broken = V[evidence["violated"]]
    if len(broken):
        ax.semilogy(broken[:: 1 + len(broken) // 30], "rx", label="steps that break it")
    drawing.finish(ax, "iteration", label, title)
