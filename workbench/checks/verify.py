"""Check a convergence theorem on a run."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from workbench.agents.faulty_exchange import NeedsSymmetry
from workbench.checks import envelope as envelopes
from workbench.checks.expectation import in_expectation
from workbench.checks.lyapunov import FEWEST_STEPS, Path, fault, measured_at, trace, unbounded
from workbench.checks.rates import contradictions, sharp_rates
from workbench.common.arrays import Array
from workbench.common.checks import one_of, whole
from workbench.common.options import given, unused
from workbench.common.presentation import plot_style
from workbench.engine.metrics import fitted_rate
from workbench.engine.stopping import DIVERGED
from workbench.methods.method import Method
from workbench.networks.network import Network
from workbench.problems.problem import Problem
from workbench.theory.case import Case
from workbench.theory.finding import (
    HOLDS,
    INCONCLUSIVE,
    NOT_APPLICABLE,
    VIOLATED,
    WORST_FIRST,
    Finding,
)
from workbench.theory.papers.bounds import (
    Claim,
    Constant,
    Envelope,
    Lyapunov,
    Measure,
    Stated,
    claim_of,
    theorem_of,
    theorem_type,
)
from workbench.theory.papers.hippo.theorem import AsynchronousHIPPOTheorem
from workbench.theory.rates.limit_point import AT_REST, ending
from workbench.theory.theorem import Bound, Theorem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHARP = 1.01  # a step's decrease is taken as observed if round-off could not raise it by more


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Verification(Finding):
    """A convergence theorem checked on a run.

    `verify` returns it. It is a `Finding` that also holds the proved and the measured rate. Its
    `plot` shows the Lyapunov function V under the theorem's bound, or the metric under an envelope.

    Parameters
    ----------
    outcome : str
        One of "holds", "violated", "not applicable" and "inconclusive". See `verify`.
    reason : str
        Why, in a sentence or two.
    numbers : dict
        The theorem's constant, its binding terms, the number of steps checked, and the least
        decrease of V that was observed.
    evidence : pandas.DataFrame
        A row for each iteration, with the `error`, the value of the `lyapunov` function, and the
        `ceiling` that the theorem puts on it. For the step that led there, it has the theorem's
        `constant`, the `observed` V/V₊ − 1, the greatest constant that is `allowed` within
        round-off, and whether the step was `checked` and `violated` the bound. For a random step,
        `lyapunov` is the mean over the runs, and `low` and `high` are its 95% band. For an
        envelope, it has `error`, the metric's `value`, `ceiling`, `checked` and `violated`.
    setting : dict
        The method, the problem, the network and the seed.
    draw : callable
        The function that `plot` calls.
    margin : float or None
        If the theorem holds, the factor by which its constant could grow before a step broke the
        bound. For an envelope, it is the factor by which that could be lowered at every k ≥ 1.
    accuracy : None
        Not used for a theorem.
    figure : None
        Not used for a theorem.
    case : Case
        The instance that was run.
    bound : Bound
        What the theorem promised before the run.
    measured_rate : float
        The factor by which the error shrank in one iteration, fitted to the later half of the run.
    bounds_error : bool, default True
        False if a Lyapunov function of your own was seen not to bound the error.

    Examples
    --------
    >>> problem = wb.synthetic.quadratic(agents=5, dimension=2)
    >>> network = wb.topologies.ring(5)
    >>> found = wb.verify(wb.DQM(c=2), problem, network)
    >>> round(found.proved_rate, 2), round(found.measured_rate, 2)
    (0.98, 0.73)

    The theorem asks for about 16 times the iterations that this run needs.

    >>> round(found.looseness)
    16
    """

    case: Case
    bound: Bound
    measured_rate: float
    bounds_error: bool = True  # False if the stated V was seen not to

    @property
    def claimed_rate(self) -> float | None:
        """The rate that the theorem states, true or not, or None if the theorem does not apply."""
        return self.bound.rate

    @property
    def proved_rate(self) -> float | None:
        """The theorem's rate, or None if the theorem does not apply.

        It is also None if the bound was violated, or if your Lyapunov function does not bound the
        error. `claimed_rate` has the number in those cases too.
        """
        return self.claimed_rate if self.bounds_error and self.outcome != VIOLATED else None

    @property
    def looseness(self) -> float | None:
        """How many times more iterations the theorem asks for than the run needs.

        It is log(measured rate)/log(proved rate), or None if no rate is proved or the error did not
        fall.
        """
        if self.proved_rate is None or not 0 < self.measured_rate < 1 - 1e-9:
            return None
        return float(np.log(self.measured_rate) / np.log(min(self.proved_rate, 1 - 1e-16)))

    def summary(self) -> dict[str, Any]:
        names = "proved_rate", "measured_rate", "looseness"
        found, missing = sharp_rates(self.case, quick=True)
        sharp = {f"{name}_rate": rate for name, rate in found.items()}
        missing |= {} if self.bound.applies else {"proved": self.bound.reason}
        rates = {name: getattr(self, name) for name in names} | sharp | {"no_rate": missing}
        if self.outcome == VIOLATED:
            rates["claimed_rate"] = self.claimed_rate
        rates["method"] = self.case.method.caption
        claimed = {"proved": self.proved_rate if self.outcome == HOLDS else None}
        return super().summary() | rates | {"contradictions": contradictions(claimed | found)}

    def facts(self) -> dict[str, Any]:
        if self.bound.theorem == envelopes.TITLE:  # which states no rate
            return super().facts() | {"measured rate": self.measured_rate}
        if self.outcome == VIOLATED:
            rates = {"claimed rate": self.claimed_rate, "measured rate": self.measured_rate}
            return super().facts() | rates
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
    envelope: Envelope | None = None,
    metric: Measure | None = None,
    trials: int = 20,
    cross_check: bool = True,
) -> Verification:
    """Check a convergence theorem at every step of a run.

    The claim is V₊ ≤ V/(1 + δ), where V is a Lyapunov function of the method's state and V₊ is its
    value after one more iteration. V and δ are those of the method's paper, unless you give your
    own. With `envelope`, the claim is instead a bound on the error after k steps, such as Cρᵏ.

    Parameters
    ----------
    method : Method
        The method. Hyper-parameters that were left open take their defaults.
    problem : Problem
        The agents' losses, and the regularizer if there is one.
    network : Network
        A fixed network without faults. On a directed one, the papers' theorems are "not
        applicable", and a claim of your own is checked.
    iterations : int, default 2000
        The greatest length of the run. It ends sooner if it reaches round-off or diverges.
    x0 : array_like, optional
        The start: one point that all agents share, or a row for each agent. The default is zero.
    seed : int, default 0
        The seed of the method's random draws.
    form : {"derived", "printed"}, default "derived"
        With "derived", the constant is the one that the paper's proof supports. With "printed", it
        is the paper's formula to the letter, which differs where the paper has an error.
    constant : float or callable, optional
        Your own δ, which must be positive. A function receives the `Case`, and returns δ, or None
        where your assumptions fail.
    lyapunov : callable, optional
        Your own V, as `lyapunov(state, case)`. It must be finite and at least 0, and it must bound
        the squared error up to a factor. The default is the paper's V, or ‖x − x*‖² over all agents
        for a method that no paper covers. Without `constant`, it is tested against the paper's
        constant for steps of any length.
    envelope : callable, optional
        Your bound on the `metric` after k steps, as `envelope(case, k)`. The start is k = 0. It
        returns a number of at least 0, or None where your assumptions fail or k is not covered.
    metric : str or callable, default "distance"
        What the envelope bounds. Below, Xₖ has a row for each agent, and x̄ₖ is the rows' mean.

        - "distance" is ‖Xₖ − X*‖², summed over the agents.
        - "consensus" is the sum of the agents' squared distances from x̄ₖ.
        - "gap" is F(x̄ₖ) − F(x*), where F = Σfᵢ + g is a sum and not a mean.
        - "average_distance", "average_consensus" and "average_gap" are the same with
          (X₁ + … + Xₖ)/k for Xₖ. They leave out the start, and begin at k = 1.
        - A function is called as `metric(state, case)`. For another average, keep it in the state.
    trials : int, default 20
        The number of runs, at least 3, if the step draws random numbers. An envelope gets more
        while its verdict is in doubt.
    cross_check : bool, default True
        Whether to test a `lyapunov` of your own beyond this run: a longer run must not diverge or
        stop short of the optimum, and the local rate must not be above the claimed one.

    Returns
    -------
    Verification
        The outcome, the proved and the measured rate, and the evidence for each step.

    See Also
    --------
    bound : The theorem's constant and its assumptions.
    find_counterexample : The same check on many random instances.

    Notes
    -----
    Your class may state its own theorem, with the methods `constant(self, case)`,
    `lyapunov(self, state, case)`, `envelope(self, case, k)` and `metric(self, state, case)`. Its
    `constant` may also be a number, and its `metric` a name. A hyper-parameter, or an attribute
    that running the method uses, is never read as a claim. An argument replaces the attribute of
    its name, and leaves the class's other kind of theorem unchecked. If both kinds are stated, both
    are checked, and you get the worse result.

    There are four outcomes.

    - "holds": at least 5 steps were checked, and none broke the bound. For an envelope one is
      enough, since a theorem may speak of its last iteration alone.
    - "violated": a step that met the assumptions broke the bound.
    - "not applicable": an assumption fails, and the reason names it. The rate is still measured.
    - "inconclusive": too few steps were above round-off, or your V does not bound the error.

    The round-off in √V is taken as 1e-13 of its starting size, or more if the optimum is known less
    accurately. A step is checked while √V is 1,000 times its round-off, and it breaks the bound
    only by more than the round-off. The digits that V loses by subtracting large numbers are
    measured around the state that seems to break the bound, and are allowed for too.

    A random step is checked in expectation, as E[V₊ | state] ≤ V/(1 + δ). The next step is repeated
    with fresh draws from about 50 states along the runs. At the state with the highest mean, up to
    about 30,000 more draws decide. The test for "violated" is valid for any distribution, and
    rejects a true claim at most once in a million. A mean that is above the bound by too little for
    that test is "inconclusive". A claim that is false only slightly, or only through a very rare
    event, can pass.

    If the method draws random numbers, an envelope bounds the metric's mean over independent runs.
    Runs are added while that is in doubt, for up to 200,000 steps. The same test decides, and its
    chance of one in a million covers all k together.

    For HIPPO with sleeping agents the claim is E V₊ ≤ (1 − pη/(1 + η))V, where p is the least
    chance that an agent is awake. Each block of V is divided by its own chance of an update, and V
    is evaluated on the agents' own state.

    Examples
    --------
    >>> problem = wb.synthetic.quadratic(agents=5, dimension=2)
    >>> network = wb.topologies.ring(5)
    >>> wb.verify(wb.DQM(c=2), problem, network).outcome
    'holds'

    The paper's V does not halve at every step, so the constant δ = 1 is false.

    >>> wb.verify(wb.DQM(c=2), problem, network, constant=1.0).outcome
    'violated'

    An envelope allows the error to rise at some steps. Here it stays under 2·0.6ᵏ of its start.

    >>> def envelope(case, k):
    ...     return 2 * 0.6**k * case.radius**2
    >>> wb.verify(wb.DQM(c=2), problem, network, 100, envelope=envelope).outcome
    'holds'
    """
    case = Case(method, problem, network, x0, seed)
    claim = claim_of(case.method, constant, lyapunov, envelope, metric)
    steps, checks = whole("iterations", iterations), []
    if claim.envelope is None or claim.constant is not None or claim.lyapunov is not None:
        checks.append(_one_step(case, claim, form, steps, trials, cross_check))
    elif one_of("form", form, ("derived", "printed")) == "printed":
        unused("where no paper's formula is used", 'form="printed"')
    if claim.envelope is not None:
        checks.append(_k_steps(case, claim.envelope, claim.metric, steps, trials))
    if not any(random for _, random in checks):
        unused("on a step that draws no random numbers", *given(verify, trials=trials))
    if claim.lyapunov is None:
        unused("without a lyapunov= of your own", *given(verify, cross_check=cross_check))
    worst, *others = sorted((found for found, _ in checks), key=_severity)
    for other in others:
        also = f"{other.bound.theorem} was checked too, with the outcome {other.outcome}."
        worst = replace(worst, reason=f"{worst.reason} {also}")
    return worst


def _severity(found: Verification) -> int:
    return WORST_FIRST.index(found.outcome)


def _k_steps(
    case: Case, envelope: Envelope, metric: Measure | None, steps: int, trials: int
) -> tuple[Verification, bool]:
    """The check of an envelope, and whether the method is random."""
    verdict = envelopes.check_envelope(case, envelope, metric, steps, trials)
    outcome, reason, evidence = verdict[:3]
    applies = outcome != NOT_APPLICABLE
    found = Verification(
        outcome,
        reason,
        {"metric": verdict.label, "iterations checked": int(evidence["checked"].sum())},
        evidence,
        case.facts(),
        partial(envelopes.draw, verdict, case.method),
        margin=envelopes.margin(evidence) if outcome == HOLDS else None,
        case=case,
        bound=Bound(envelopes.TITLE, applies, "The hypotheses hold." if applies else reason),
        measured_rate=fitted_rate(evidence["error"].to_numpy()),
    )
    return found, verdict.random


def _one_step(
    case: Case, claim: Claim, form: str, steps: int, trials: int, cross_check: bool
) -> tuple[Verification, bool]:
    """The check of V₊ ≤ V/(1 + δ), and whether it is one in expectation."""
    lyapunov = claim.lyapunov
    theorem = theorem_of(case, form, claim.constant, lyapunov)
    bound = theorem.bound()
    try:
        path = trace(theorem, steps)
    except NeedsSymmetry:
        if theorem_type(case.method) is Stated or bound.applies:
            raise
        return _without_a_run(case, bound), False
    flaw = fault(path) if lyapunov is not None else None
    random = path.random and isinstance(theorem, Stated | AsynchronousHIPPOTheorem)
    if random and bound.rate is not None and not flaw:
        runs = whole("trials", trials, 3)
        outcome, reason, evidence = in_expectation(theorem, path, bound.rate**2, steps, runs)
        if outcome == VIOLATED:
            reason = f"{reason} {theorem.caveat(0)}".strip()
    else:
        outcome, reason, evidence = _step_by_step(theorem, bound, path)
        while outcome == VIOLATED and not flaw:
            t = int(evidence["violated"].idxmax())
            if (closer := measured_at(theorem, path, t)).round_off == path.round_off:
                break
            outcome, reason, evidence = _step_by_step(theorem, bound, path := closer)
    if flaw:
        outcome, reason, evidence = (
            INCONCLUSIVE,
            flaw,
            evidence.assign(checked=False, violated=False),
        )
    if outcome == HOLDS and lyapunov is not None:
        flaw = unbounded(path, case.round_off)
        flaw = flaw or (_beyond_the_run(case, bound.rate or 1.0) if cross_check else None)
        if flaw:
            outcome = INCONCLUSIVE
            reason = (
                f"V falls as stated, but it does not bound the error: {flaw}. No rate is proved."
            )
    checked = evidence[evidence["checked"]]
    seen, room = checked["observed"], checked.get("allowed", checked["observed"])
    room = seen.where((room <= _SHARP * seen) & (seen >= checked["constant"]), room)
    numbers = {
        bound.symbol: bound.constant,
        "binding terms": ", ".join(bound.binding) or None,
        "steps checked": len(checked),
        "least observed V/V₊ − 1": float(checked["observed"].min()),
    } | ({} if bound.applies else bound.terms)
    found = Verification(
        outcome,
        reason,
        numbers,
        evidence,
        case.facts(),
        partial(_draw, evidence, case.method, f"{bound.theorem}: {outcome}"),
        margin=float((room / checked["constant"]).min()) if outcome == HOLDS else None,
        bounds_error=not flaw,
        case=case,
        bound=bound,
        measured_rate=fitted_rate(evidence["error"].to_numpy()),
    )
    return found, random


def _without_a_run(case: Case, bound: Bound) -> Verification:
    """For a paper's method on a network on which it cannot take a step."""
    start = {"error": case.gauge.error(case.start), "lyapunov": np.nan, "ceiling": np.nan}
    evidence = pd.DataFrame([start | {"checked": False, "violated": False}])
    return Verification(
        NOT_APPLICABLE,
        f"{bound.reason} {case.method.name} cannot run on it.",
        {"steps checked": 0},
        evidence,
        case.facts(),
        partial(_draw, evidence, case.method, NOT_APPLICABLE),
        case=case,
        bound=bound,
        measured_rate=np.nan,
    )


def _beyond_the_run(case: Case, proved: float) -> str | None:
    """What else shows that the error does not fall at the proved rate."""
    method, instance = case.method, (case.problem, case.network)
    end = ending(method, *instance, 3000, case.seed, case.x0)
    if end.kind in (AT_REST, DIVERGED):
        return f"a longer run ends {end.kind}, at error {end.errors[-1]:.3g}"
    local = sharp_rates(case, ["local"])[0]["local"]
    return next(iter(contradictions({"stated": proved, "local": local})), "").rstrip(".") or None


def _step_by_step(theorem: Theorem, bound: Bound, path: Path) -> tuple[str, str, pd.DataFrame]:
    table, first, errors = path.table, path.first, path.table["error"].to_numpy()
    round_off, earlier = path.round_off, np.roll(errors, 1)
    V, tau = table["lyapunov"].to_numpy(), table["tau"].to_numpy()
    before, delta = np.r_[np.nan, V[:-1]], np.full(len(V), np.nan)
    spoken = (table.index > first) & ~np.isnan(tau)
    if spoken.any():
        distinct, where = np.unique(tau[spoken], return_inverse=True)
        delta[spoken] = theorem.best(distinct)[0][where]
    with np.errstate(all="ignore"):
        clear = round_off.clear(before, earlier)
        checked = clear & ~np.isnan(delta)
        # The greatest constant that a step allows, if all its round-off is read in its favour.
        allowed = round_off.most(before, earlier) / np.maximum(V - round_off.floor, 0) - 1
        violated = checked & ~(delta <= allowed)
        table = table.assign(constant=delta, observed=before / V - 1, allowed=allowed)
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
        return VIOLATED, f"{reason} {theorem.caveat(t)}".strip(), table
    if count >= FEWEST_STEPS:
        reason = f"The bound holds at all {count} steps checked."
        if silent:
            reason += f" At {silent} more the hypotheses fail, and the theorem is silent."
        return HOLDS, reason, table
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


def _draw(evidence: pd.DataFrame, method: Method, title: str, ax: "Axes") -> None:
    V, style = evidence["lyapunov"], plot_style.style(method.name)
    if (V > 0).any() and (V >= 0).all():
        ax.semilogy(V.where(V > 0), label=f"V of {plot_style.literal(method.caption)}", **style)
        label = "Lyapunov function"
    else:
        ax.semilogy(evidence["error"] ** 2, label=plot_style.legend_entry(method.caption), **style)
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
    plot_style.finish(ax, "iteration", label, title)
