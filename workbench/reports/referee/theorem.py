"""Whether a method's theorem holds: on the review's problem, in a search, and for every loss."""

import math
from typing import Any, NamedTuple

from workbench.checks.deciding.prove import prove
from workbench.checks.search import Search, find_counterexample
from workbench.checks.verify import Verification, verify
from workbench.common.presentation import plot_style
from workbench.common.presentation.figure_files import png
from workbench.methods.method import Method
from workbench.networks.network import Network
from workbench.problems.problem import Problem
from workbench.reports.referee import statement
from workbench.reports.referee.review import REFUSALS, Answer
from workbench.reports.referee.settings import Setting
from workbench.theory.finding import (
    HOLDS,
    INCONCLUSIVE,
    NOT_APPLICABLE,
    VIOLATED,
    WORST_FIRST,
    Finding,
)
from workbench.theory.papers.bounds import Claim, Stated, theorem_type
from workbench.theory.papers.own_claims import passed_over

_ITERATIONS, _INSTANCES = 200, 60  # a few seconds on the default problem
_MOST_AGENTS = 20  # for a proof, which then takes up to about half a minute


class _Evidence(NamedTuple):
    """On one claim. A search that was refused, or a proof not tried, is a plain finding."""

    claim: Claim
    here: Verification
    search: Finding
    decision: Finding | None

    @property
    def outcome(self) -> str:
        here, search = self.here.outcome, self.search.outcome
        decided = self.decision and self.decision.outcome
        if VIOLATED in (here, search, decided):
            return VIOLATED
        # On a directed network, only the run is evidence for the theorem.
        support = (here,) if self.here.case.network.directed else (search, decided)
        if HOLDS in support and self.here.bounds_error:
            return HOLDS
        return NOT_APPLICABLE if here == NOT_APPLICABLE else INCONCLUSIVE


def _claims(method: Method, claim: Claim) -> list[Claim]:
    """That on one step and that on k steps, where they are made."""
    one_step, k_steps = Claim(claim.constant, claim.lyapunov), Claim(None, None, *claim[2:])
    papers = theorem_type(method) is not Stated and (k_steps == Claim() or one_step != Claim())
    made = [(one_step, claim.constant is not None or papers), (k_steps, claim.envelope is not None)]
    return [each for each, is_made in made if is_made]


def _none_stated(method: Method, claim: Claim) -> Answer:
    words = ["None is stated." if claim.lyapunov is None else "It has a lyapunov, but no constant."]
    words += [
        f"Its attribute {name} {cause}, so it is not read as a claim."
        for name in ("constant", "envelope")
        if (cause := passed_over(method, name))
    ]
    words.append("State a theorem with constant= and perhaps lyapunov=, or with envelope=.")
    return Answer(NOT_APPLICABLE, " ".join(words))


def _evidence(
    method: Method, setting: Setting, problem: Problem, network: Network, claim: Claim
) -> _Evidence:
    stated = {name: part for name, part in claim._asdict().items() if part is not None}
    here = verify(setting.method, problem, network, _ITERATIONS, **stated)
    try:
        search: Finding = find_counterexample(method, trials=_INSTANCES, **stated)
    except REFUSALS as cause:
        search = Finding(NOT_APPLICABLE, f"It was refused. {cause}")
    return _Evidence(claim, here, search, _decision(setting.method, problem, network, claim))


def _decision(method: Method, problem: Problem, network: Network, claim: Claim) -> Finding | None:
    """For every loss with this problem's curvatures. An envelope has none."""
    if claim.envelope is not None:
        return None
    if not (0 < problem.m < problem.M < math.inf and network.agents <= _MOST_AGENTS):
        needs = f"0 < m < M < ∞, and at most {_MOST_AGENTS} agents"
        return Finding(NOT_APPLICABLE, f"No proof was tried, since the review's needs {needs}.")
    stated: dict[str, Any] = {"constant": claim.constant, "lyapunov": claim.lyapunov}
    stated |= {"regularizer": problem.regularizer is not None}
    try:
        return prove(method, network, problem.m, problem.M, **stated)
    except REFUSALS as cause:
        return Finding(NOT_APPLICABLE, f"The proof was refused. {cause}")


def theorem(
    method: Method, setting: Setting, problem: Problem, network: Network, claim: Claim
) -> Answer:
    """`setting` is run on this problem, and the search varies what `method` leaves open."""
    if not (claims := _claims(method, claim)):
        return _none_stated(method, claim)
    found = [_evidence(method, setting, problem, network, each) for each in claims]
    words, notes, sources = [], [], []
    for each, here, search, decision in found:
        k_steps = each.envelope is not None
        if len(found) > 1:
            words.append("The envelope:" if k_steps else "The bound on one step:")
        words.append(f"On this problem: {here.reason} In the search: {search.reason}")
        if decision is not None:
            words.append(f"For every loss, on this network: {decision.reason}")
        notes += (
            statement.of_k_steps(each, here)
            if k_steps
            else statement.of_one_step(method, each, here)
        )
        sources += statement.sources(method, each)
    if network.directed:
        words.append("The search draws undirected graphs only.")
    notes.append(f"The run on this problem has {setting}.")
    drawn: list[tuple[str, Finding]] = [("On this problem", each.here) for each in found]
    broken = [e.search for e in found if isinstance(e.search, Search) and e.search.instance]
    drawn += [("On the counterexample", search) for search in broken]
    refuted = [e.decision for e in found if e.decision and e.decision.outcome == VIOLATED]
    drawn += [("On the worst loss", decision) for decision in refuted if not broken]
    panels = plot_style.panels(len(drawn), min(len(drawn), 2))
    for ax, (where, finding) in zip(panels, drawn):
        finding.plot(ax).set_title(f"{where}: {finding.outcome}", fontsize=11)
    return Answer(
        min((each.outcome for each in found), key=WORST_FIRST.index),
        " ".join(words),
        picture=png(panels[0]),
        code=broken[0].code if broken else None,
        notes=tuple(notes),
        sources=tuple(sources),
    )
