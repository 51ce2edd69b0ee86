"""The DQM paper's results beside its theorem."""

from collections.abc import Iterator

import numpy as np

from workbench.common.arrays import norm
from workbench.methods.admm.dqm import DQM
from workbench.theory.papers import admm
from workbench.theory.papers.dqm.theorem import DADMMTheorem, DQMTheorem
from workbench.theory.papers.lemma import Lemma, Test, Trace, at_most, has_reached, require


def primal_bound(trace: Trace) -> Iterator[Test]:
    """‖x − x*‖² ≤ 4V/(cγᵤ²)."""
    trace.require_assumptions()
    theorem = trace.theorem
    require(theorem.floor > 0, "It divides by γᵤ, which is 0 on a bipartite graph.")
    for state in trace.states:
        bound = np.sqrt(4 * theorem.lyapunov(state) / (trace.method.c * theorem.floor))
        yield at_most(norm(state.x - trace.case.x_star), bound, trace.x_noise)


def limit(trace: Trace) -> Iterator[Test]:
    """δₖ tends to DADMM's δ of (24)."""
    theorem = DQMTheorem(trace.case, trace.printed)
    require(theorem.obstacle() is None, theorem.obstacle() or "")
    target = DADMMTheorem(trace.case).bound().constant or np.nan
    taus = [theorem.tau(trace.states[t], trace.states[t + 1], t) for t in trace.settled()]
    yield from (has_reached(delta, target) for delta in theorem.best(taus)[0])


LEMMAS = {
    "dqm.proposition1": Lemma((DQM,), admm.reduced),
    "dqm.corollary1": Lemma((DQM,), primal_bound),
    "dqm.limit": Lemma((DQM,), limit),
}
