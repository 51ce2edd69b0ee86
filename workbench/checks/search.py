"""Look for a small instance that breaks a stated bound."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from workbench.checks.instances import Instance, random_instance
from workbench.checks.lemmas import check_lemma
from workbench.checks.verify import verify
from workbench.common.checks import whole
from workbench.common.errors import NetworkError, ParameterError, ProblemError
from workbench.methods.method import Method
from workbench.theory.finding import HOLDS, INCONCLUSIVE, VIOLATED, Finding
from workbench.theory.papers.bounds import Constant, Lyapunov

_FEWEST_INSTANCES = 5


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Search(Finding):
    """A search's verdict, with the `instance` that broke the claim, or else the `hardest` one."""

    instance: Instance | None
    check: Callable[..., Finding]
    hardest: Instance | None = None

    def _found(self) -> Instance:
        if self.instance is None:
            raise ParameterError("The search found no counterexample, so there is none to replay.")
        return self.instance

    @property
    def code(self) -> str:
        """Python that rebuilds the counterexample's method, problem and network."""
        return self._found().code()

    def replay(self) -> Finding:
        """Run the check again on the counterexample."""
        return self.check(*self._found().build())


def find_counterexample(
    method: Method,
    lemma: str | None = None,
    *,
    form: str = "derived",
    constant: Constant | None = None,
    lyapunov: Lyapunov | None = None,
    trials: int = 200,
    iterations: int = 60,
    seed: int = 0,
    refine: int = 0,
) -> Search:
    """Try the method's theorem, a lemma, or your own `constant` and `lyapunov` on random instances.

    Graphs, problems and the hyper-parameters that were left open all vary. The first instance
    that breaks the claim is shrunk for as long as it still does. `refine` more trials each
    vary the hardest instance so far: the one with the least margin.
    """
    if lemma is not None and (constant is not None or lyapunov is not None):
        raise ParameterError("Name a lemma, or state a constant and a Lyapunov function, not both.")
    check: Any = partial(verify, constant=constant, lyapunov=lyapunov)
    check = partial(
        check if lemma is None else partial(check_lemma, lemma), iterations=iterations, form=form
    )
    seen: Counter[str] = Counter()
    hardest, tightest = None, Finding(INCONCLUSIVE, "")
    total = whole("trials", trials, 1) + whole("refine", refine)
    for trial in (bar := tqdm(range(total), "instances", delay=3, leave=False)):
        key = [whole("seed", seed), trial]
        if trial < trials or hardest is None:
            instance = random_instance(method, key)
        else:
            instance = hardest.varied(method, key)
        finding = check(*instance.build())
        if (finding.margin or np.inf) < (tightest.margin or np.inf):
            hardest, tightest = instance, finding
        seen[finding.outcome] += 1
        if finding.outcome == VIOLATED:
            bar.total = 0  # or a notebook keeps the unfinished bar, in red
            instance, finding = _shrunk(instance, finding, check)
            reason = f"Instance {trial + 1} broke it, and was shrunk. {finding.reason}"
            parts = finding.numbers, finding.evidence, finding.setting, finding.draw
            return Search(VIOLATED, reason, *parts, instance=instance, check=check)
    reason = f"Of {total} instances, {seen[HOLDS]} met the hypotheses and none broke the claim."
    enough = seen[HOLDS] >= _FEWEST_INSTANCES
    reason += " That is evidence, not proof." if enough else f" The last said: {finding.reason}"
    outcome, setting = HOLDS if enough else INCONCLUSIVE, {"method": repr(method), "seed": seed}
    setting |= {"hardest instance": hardest.code()} if hardest else {}
    parts = dict(seen), tightest.evidence, setting, tightest.draw
    margin = tightest.margin if enough else None
    return Search(
        outcome, reason, *parts, margin=margin, instance=None, check=check, hardest=hardest
    )


def _shrunk(instance: Instance, finding: Finding, check: Any) -> tuple[Instance, Finding]:
    for candidate in instance.smaller():
        try:
            attempt = check(*candidate.build())
        except (NetworkError, ProblemError, ParameterError):  # it fell apart, or no longer fits
            continue
        if attempt.outcome == VIOLATED:
            return _shrunk(candidate, attempt, check)
    return instance, finding
