"""Adaptive DQM with a new Hessian only where it renews its penalties."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from workbench.agents.agents import Agents
from workbench.common.arrays import Array
from workbench.common.compiled import cholesky
from workbench.common.compiled.products import apply
from workbench.methods.admm.adaptive_dqm import REFRESHES, AdaptiveDQM, AdaptiveState
from workbench.problems.problem import Problem
from workbench.problems.systems.base import Solver

_PERIOD = 64  # iterations, for which a Hessian serves at most


@dataclass(frozen=True, repr=False)
class LazyAdaptiveDQM(AdaptiveDQM):
    """Adaptive DQM that keeps each Hessian for many steps, which makes a step cheaper.

    The iteration is that of `AdaptiveDQM`, except that ∇²fᵢ(xᵢ) is replaced by the last Hessian
    that the agent took. It takes one whenever the penalties are renewed, and at every 64th
    iteration. Any other step needs only a gradient and a solve with factors that it already has.

    The penalties are usually the larger part of the step's matrix, so from a start at zero it needs
    about as many iterations as `AdaptiveDQM`. From a far start with a small ridge term, Hessians
    change quickly and it can need many times more. It is exact, takes the same regularizers, and
    has no proof either.

    Parameters
    ----------
    c : float, optional
        The factor c > 0 of the penalties, with the default of `AdaptiveDQM`.
    relaxation : float, default 1.5
        The relaxation factor ρ, strictly between 0 and 2.

    Raises
    ------
    NotSupported, TooLarge
        As for `AdaptiveDQM`.

    Examples
    --------
    In 60 iterations each of the 6 agents takes 12 Hessians, and one more for its first penalties.

    >>> problem, network = wb.synthetic.logistic(agents=6, l2=0.1), wb.topologies.ring(6)
    >>> run = wb.run(wb.LazyAdaptiveDQM(), problem, network, 60)
    >>> run.error < 1e-6, int(run.history["hessians"].iloc[-1])
    (True, 78)
    """

    name = "Lazy adaptive DQM"

    def why_slow(self, problem: Problem) -> str | None:
        if problem.loss.constant_hessian:
            return None
        return "perhaps slow from old Hessians: far from the optimum, AdaptiveDQM() does better."

    def _newton_system(
        self, state: AdaptiveState, agents: Agents
    ) -> tuple[AdaptiveState, Array, Solver]:
        now = agents.iteration
        if renewed := now in REFRESHES or not now % _PERIOD:
            state, gradient, matrix = self._with_new_hessians(state, agents)
            state = state._replace(matrix=matrix, taken_at=state.x)
        else:
            gradient = agents.gradient(state.x)
        assert state.matrix is not None
        # The factors follow from the state, so a run that is resumed makes them again.
        kept = agents.keep("lazy factors", dict)
        if kept.get("matrix") is not state.matrix:
            kept["solve"], kept["flops"] = _factored(state.matrix)
            kept["matrix"] = state.matrix
        agents.costs.flops += 2 * state.matrix.size + renewed * kept["flops"]
        return state, gradient, kept["solve"]


def _factored(matrices: Array) -> tuple[Solver, float]:
    """v ↦ matrices⁻¹v, and the flops of preparing it."""
    cubes = float(matrices.size * matrices.shape[1])
    if solve := cholesky.solver(matrices):
        return solve, cubes / 3
    return partial(apply, np.linalg.inv(matrices)), 2 * cubes
