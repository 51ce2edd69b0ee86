"""The way to a decision: the proof, then quadratics, then the worst losses of the class."""

from decimal import ROUND_CEILING, ROUND_FLOOR
from fractions import Fraction
from functools import partial
from typing import Any

import pandas as pd

from workbench.checks.deciding.decision import NEARLY, Decision, draw_constants
from workbench.checks.deciding.question import Question
from workbench.checks.verify import Verification
from workbench.common.errors import NotSupported, TooLarge
from workbench.theory.certificates.exact import Exact
from workbench.theory.estimation.checker.theorems import verify
from workbench.theory.estimation.cover import Cover, cover
from workbench.theory.estimation.decrease import EveryStep
from workbench.theory.estimation.program import rounded
from workbench.theory.estimation.subject import has_call
from workbench.theory.finding import HOLDS, INCONCLUSIVE, NOT_APPLICABLE, VIOLATED
from workbench.theory.tracing.trace import sentence

_EQUAL = 1e-6  # a stated constant this near to the best one, relative to it, counts as equal to it
_SHORT = 1e-5  # of m: the τ that stands for 0, where a program would have no interior


def decide(question: Question) -> Decision:
    """A refusal of the step, of V or of the program's size is part of the answer."""
    try:
        return _Decider(question).decide()
    except (NotSupported, TooLarge) as cause:
        return _unread(question, sentence(str(cause)))


def _unread(question: Question, cause: str) -> Decision:
    """A run may still break a theorem for which no program can be made."""
    given: dict[str, Any] = {"setting": question.facts(), "question": question}
    unknown = f"No best constant is known for {question.method.name}: {cause}"
    if found := question.broken_on_a_probe():
        reason = f"A run on a smooth loss of the class breaks it. {found.reason} {unknown}"
        given |= {"run": found, "draw": found.draw, "constant": found.bound.constant}
        return Decision(VIOLATED, reason, found.numbers, found.evidence, **given)
    if not any(question.theorem_on(case).bound().applies for case in question.probes):
        return Decision(NOT_APPLICABLE, f"{question.obstacle} {unknown}", **given)
    reason = f"Three runs did not break it, but it cannot be decided for {question.method.name}"
    return Decision(INCONCLUSIVE, f"{reason}: {cause}", **given)


def _one_piece(steps: EveryStep, delta: float) -> Cover | None:
    """At the stated constant or, if that is the best one, just below it."""
    exact = rounded(delta, ROUND_CEILING)
    if steps.best is not None and delta * (1 - _EQUAL) <= steps.best < exact:
        exact = steps.best
    return Cover.of(knot) if (knot := steps.knot(exact)) else None


class _Decider:
    """`steps` are the programs at the least τ, or without one, and `best` is their δ."""

    def __init__(self, question: Question) -> None:
        self.question, self.symbol, self.delta = question, question.theorem.symbol, question.delta
        least = None if question.taus is None else max(question.taus[0], _SHORT * question.m)
        self.steps = question.steps(None if least is None else rounded(least, ROUND_CEILING))
        self.best = None if self.steps.best is None else float(self.steps.best)

    def decide(self) -> Decision:
        question, delta = self.question, self.delta
        if delta is None:
            return self._decision(NOT_APPLICABLE, question.obstacle)
        if not (question.taus and question.every_tau):
            pieces = _one_piece(self.steps, delta)
        elif (self.best or 0) >= delta:
            pieces = cover(question.steps, question.constants, self.steps, *question.taus)
        else:
            pieces = None
        if pieces:
            return self._proved(pieces, delta)
        for case in question.quadratics(delta):
            if found := question.broken_on(case):
                return self._violated(found, "quadratic losses")
        obeying = 0
        for t, step in enumerate(question.early_steps(self.steps)):
            for case in question.interpolated(step, delta):
                if found := question.broken_on(case, t + 1):
                    return self._violated(found, "losses that interpolate the worst case")
            if obeying == t and (step.best or -1) >= delta:
                obeying += 1
        if question.every_tau and (pieces := _one_piece(question.steps(None), delta)):
            return self._proved(pieces, delta)
        if found := question.broken_on_a_probe():
            return self._violated(found, "smooth losses")
        return self._undecided(delta, obeying)

    def _decision(self, outcome: str, reason: str, **more: Any) -> Decision:
        question, run = self.question, more.get("run")
        numbers = {self.symbol: self.delta, f"best {self.symbol} for this V": self.best}
        rows = [
            [
                float(Fraction(piece["tau"])) if piece["tau"] else None,
                float(Fraction(piece["constant"])),
            ]
            for piece in more.get("proof", {}).get("pieces", [])
        ]
        evidence = pd.DataFrame(rows, columns=["τ up to", "proved constant"], dtype=float)
        draw = run.draw if run else partial(draw_constants, question, evidence, self.best)
        parts = numbers, run.evidence if run else evidence, question.facts(), draw
        more |= {"question": question, "constant": self.delta, "best": self.best}
        return Decision(outcome, f"{reason} {self._best_in_words()}", *parts, **more)

    def _best_in_words(self) -> str:
        limit = ", in the limit of short steps" if self.question.every_tau else ""
        if self.best is None:
            return f"No {self.symbol} for this V passed the checker."
        if self.best > 0:
            value = f"{'' if self.steps.sharp else 'at least '}{self.best:.6g}"
            return f"The best {self.symbol} for this V is {value}{limit}."
        if self.best < -1 + _EQUAL:
            return "No limit was found on how much this V can grow in a step."
        factor = 1 / (1 + self.best)
        return f"The best that is proved of this V is V₊ ≤ {factor:.7g} V{limit}."

    def _proved(self, found: Cover, delta: float) -> Decision:
        question, claims = self.question, found.pieces
        witness = {"subspace": question.subspace, "knots": found.knots, "means": found.means}
        if question.lyapunov is not None:
            if not (bounding := self.steps.bounding()):
                reason = "V falls as stated, but it could not be shown to bound the error."
                return self._decision(INCONCLUSIVE, f"{reason} No rate is proved.")
            claims, witness["share"] = [claims[0] | {"share": bounding[0]}], bounding[1]
        verify(proof := question.claim | {"pieces": claims, "witness": witness}, Exact)
        short = Fraction(claims[0]["constant"]) < rounded(delta, ROUND_FLOOR, 14)
        reason = (
            f"It is proved{f' {NEARLY}' if short else ''} for every loss with curvature "
            f"from {question.m:g} to {question.M:g}"
        )
        if question.regularizer:
            reason += " and every convex regularizer"
        if claims[-1]["tau"] is not None:
            limit = (
                "the theorem allows" if question.every_tau else f"is at most {question.tau:g}‖Δx‖"
            )
            reason += f", at every step whose error {limit}"
        if question.claim["start minimises g"]:
            reason += ". The first step is covered if the start minimizes the regularizer"
        reason += f". The stated {self.symbol} is {delta:.6g}."
        margin = (self.best or delta) / delta
        return self._decision(HOLDS, reason, proof=proof, margin=margin, nearly=short)

    def _violated(self, found: Verification, losses: str) -> Decision:
        return self._decision(VIOLATED, f"A run on {losses} breaks it. {found.reason}", run=found)

    def _undecided(self, delta: float, obeying: int) -> Decision:
        question = self.question
        broken = self.steps.parts["later"].ceiling < delta * (1 - _EQUAL)
        unreachable = "A state breaks it, but that state may be unreachable."
        if question.taus:
            reason = (
                "It was neither proved nor broken by a run. The proof allows any error up to "
                "τ‖Δx‖. For some such error, which the step may never make, the constant is above "
                "the best or too near to it."
            )
        elif broken and has_call(question.claim, "secant"):
            reason = (
                f"{unreachable} The proof allows any BFGS matrix up to the cap, and no run was "
                "found whose updates make one that breaks the bound."
            )
        elif broken and obeying:
            steps = "step obeys" if obeying == 1 else f"{obeying} steps obey"
            reason = (
                f"{unreachable} From the method's own start, the first {steps} the bound for "
                "every loss, and no later one was seen to break it."
            )
        else:
            reason = (
                "It was neither proved nor broken by a run. The constant may be too small or "
                "too near the best for floating point, or V may miss a part of the state that "
                "the step depends on."
            )
        named = reason.startswith(unreachable)
        return self._decision(INCONCLUSIVE, reason, unreachable=named)
