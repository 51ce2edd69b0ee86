"""A stated theorem, read into the form that the checker and the programs take."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from workbench.checks.verify import Verification, verify
from workbench.common.arrays import Array, norm
from workbench.common.errors import NotSupported
from workbench.methods.method import Method
from workbench.networks.network import Network
from workbench.theory.case import Case, allowed_starts
from workbench.theory.certificates.checker.arithmetic import Data
from workbench.theory.certificates.checker.notation import GRAPH
from workbench.theory.estimation.decrease import Decrease, EveryStep
from workbench.theory.estimation.instance import case_of
from workbench.theory.estimation.quadratics import STEPS, Quadratics
from workbench.theory.estimation.stated.agreement import require_agreement
from workbench.theory.estimation.stated.offsets import Offsets
from workbench.theory.estimation.stated.probes import centred_case, probe_cases
from workbench.theory.estimation.stated.reading import Reading, read_error, read_lyapunov
from workbench.theory.estimation.stated.watching import of_the_class
from workbench.theory.estimation.subject import setting_of, traced_subject
from workbench.theory.finding import VIOLATED
from workbench.theory.papers.bounds import Constant, Lyapunov, theorem_of
from workbench.theory.theorem import Theorem

SEARCHED_STEPS = 3  # from the start, at each of which the worst loss of the class is sought
_MOST_VECTORS = 70  # in the programs for the later of those steps, whose cost grows quickly
_PROBE_STEPS = 100  # of a run that is tried when the theorem cannot be read


@dataclass(frozen=True, eq=False)
class Question:
    """Does V₊ ≤ V/(1 + δ) hold for every loss of a class? The method is resolved.

    With `tau`, it is asked only of the steps whose error is at most τ‖Δx‖.
    """

    method: Method
    network: Network
    m: float
    M: float
    regularizer: bool
    form: str
    constant: Constant | None
    lyapunov: Lyapunov | None
    tau: float | None

    @cached_property
    def probes(self) -> list[Case]:
        """Some problems of the class."""
        return probe_cases(self.method, self.network, self.m, self.M, self.regularizer)

    def theorem_on(self, case: Case) -> Theorem:
        """The stated theorem on one problem."""
        return theorem_of(case, self.form, self.constant, self.lyapunov)

    @cached_property
    def theorem(self) -> Theorem:
        """On a problem whose Hessians may change at any speed, so that it stands for the class."""
        return self.theorem_on(self.probes[0])

    @cached_property
    def taus(self) -> tuple[float, float] | None:
        """The range of τ that must be covered, if the constant depends on a step's error."""
        if self.tau is not None:
            return self.tau, self.tau
        low, high = self.theorem.tau_range()
        return (low, high) if high > low else None

    @property
    def every_tau(self) -> bool:
        """Whether the constant is a function of τ, to be proved over its whole range."""
        return self.tau is None and self.taus is not None

    def constants(self, taus: Array) -> Array:
        """The stated constant at each τ, or NaN where the assumptions fail."""
        return self.theorem.best(taus)[0]

    def facts(self) -> dict[str, Any]:
        """The question, for a report."""
        setting = setting_of(self.method, self.network, self.m, self.M, self.regularizer)
        return setting | ({} if self.tau is None else {"τ": self.tau})

    def _delta_of(self, theorem: Theorem) -> float | None:
        if theorem.obstacle():
            return None
        tau = theorem.tau_range()[0] if self.tau is None else self.tau
        return None if np.isnan(delta := float(theorem.best([tau])[0][0])) else delta

    @cached_property
    def delta(self) -> float | None:
        """The stated constant at the least τ, or None if the theorem's assumptions fail."""
        if callable(self.constant):
            self.constant(of_the_class(self.probes[0]))
        first, *others = (self._delta_of(self.theorem_on(case)) for case in self.probes)
        for other in others:
            if other != first and not (first and other and abs(other - first) <= 1e-12 * first):
                raise NotSupported(
                    f"its constant is {first} on one problem of the class and {other} on another. "
                    "It may depend only on m, M, the network and the method"
                )
        return first

    @property
    def obstacle(self) -> str:
        """The assumption that fails, if `delta` is None."""
        unmet = None if self.tau is None else self.theorem.unmet(self.tau)
        return self.theorem.obstacle() or unmet or self.theorem.bound().reason

    @cached_property
    def _read(self) -> tuple[Data, Reading]:
        subject = self.method, self.network, self.m, self.M, self.regularizer
        claim, layout = traced_subject(*subject, None)
        waits = any(self.theorem_on(k).first_step(k.simulation().state) for k in self.probes)
        claim |= {"theorem": "decrease", "start": allowed_starts(self.method)[-1]}
        claim |= {"start minimises g": waits}
        reading = read_lyapunov(self.theorem_on, Offsets(claim, layout), self.probes[0])
        cases = [*self.probes, centred_case(self.probes[0])]
        require_agreement(reading, [*map(self.theorem_on, cases)])
        claim |= {"lyapunov": reading.definition()}
        if self.taus:
            claim |= {"error": read_error(self.theorem, reading.offsets)}
        return claim, reading

    @property
    def claim(self) -> Data:
        """All of a proof but its constants and its witness."""
        return self._read[0]

    @property
    def subspace(self) -> Data:
        """In which the method's state stays."""
        return self._read[1].offsets.subspace

    def steps(self, tau: Fraction | None) -> EveryStep:
        """The programs for every step, at one τ or for any Hessian."""
        return EveryStep(self.claim, self.subspace, tau)

    def broken_on(self, case: Case, iterations: int = STEPS) -> Verification | None:
        """The check of a real run, if a step of it breaks the theorem."""
        options: dict[str, Any] = {"constant": self.constant, "lyapunov": self.lyapunov}
        options |= {"form": self.form} if self.tau is None else {"constant": self.delta}
        options |= {} if self.lyapunov is None else {"cross_check": False}
        found = verify(case.method, case.problem, case.network, iterations, case.x0, **options)
        if found.outcome != VIOLATED or "lyapunov" not in found.evidence:
            return None
        return (
            found
            if self._has_a_small_error(case, int(found.evidence["violated"].idxmax()))
            else None
        )

    def _has_a_small_error(self, case: Case, step: int) -> bool:
        if self.tau is None:
            return True
        simulation = case.simulation()
        before, after = [simulation.state, *(simulation.advance() for _ in range(step))][-2:]
        error = case.problem.loss.gradient(after.x) + self.theorem_on(case).pull(before, after)
        return norm(error) <= self.tau * norm(after.x - before.x)

    def broken_on_a_probe(self) -> Verification | None:
        """All that can be tried if the step or V cannot be read."""
        return next(filter(None, (self.broken_on(k, _PROBE_STEPS) for k in self.probes)), None)

    def quadratics(self, delta: float) -> Iterator[Case]:
        """Scalar quadratics that are predicted to break the theorem."""
        return Quadratics(self.probes[0], *self._read).candidates(delta)

    def early_steps(self, known: EveryStep) -> Iterator[Decrease]:
        """The programs for the first steps from the method's own start, for any Hessian."""
        yield known.parts["first"] if known.tau is None else Decrease(self.claim, None, 0)
        calls = sum(line["call"] not in GRAPH for line in self.claim["steps"][0]["lines"])
        for t in range(1, SEARCHED_STEPS):
            if (2 + calls * (t + 1)) * self.network.agents > _MOST_VECTORS:
                return
            yield Decrease(self.claim, None, t)

    def interpolated(self, step: Decrease, delta: float) -> Iterator[Case]:
        """Losses through the vectors that break the theorem at such a step."""
        for vectors in step.solution.vectors(below=delta / (2 + delta)):
            if case := case_of(
                self.method, self.network, step.step.forms.run, vectors, step.step.x0
            ):
                yield case
