"""What the two forms for a loss on samples share: the Hessian's parts, and the care for a miss.

With a square root Rⱼ of the curvature in the scores of the sample aⱼ, the Hessian is

    Σⱼ RⱼᵀRⱼ ⊗ aⱼaⱼᵀ + l2·I + Δ,

where Δ touches only the intercepts. Rⱼ is a number, or for `Softmax` a row and a column a class.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from workbench.common.arrays import Array, add_diagonal, norm
from workbench.common.errors import NotSupported
from workbench.problems.systems.base import Bill, Solver, Systems

if TYPE_CHECKING:
    from workbench.problems.sampled import SampledLoss

Attempt = Callable[[Array], tuple[Array, Array]]  # v ↦ u, and a mask of the agents that missed
EPSILON = float(np.finfo(float).eps)
_MENDED_UP_TO = 4000  # dimensions, at which one dense matrix takes 128 MB
_UNSOLVED = 1e-3  # a residual this large, after a dense solve, shows a singular matrix
_SINGULAR = (
    "An agent's Newton system is singular, or too nearly so. Standardize the features, raise l2, "
    "or give every agent samples."
)


class Unsolved(NotSupported):
    """A step's Newton system could not be solved, so the method's next iterate is not known."""


class Checked(Systems):
    """An agent whose answer misses takes the dense form, or else the step is refused."""

    missed: str  # what went wrong, and the remedy

    def __init__(self, loss: "SampledLoss") -> None:
        self._loss = loss
        self._classes = loss.dimension // loss._shards.dimension

    @abstractmethod
    def _attempt(self, x: Array, shift: Array, active: Array, bill: Bill) -> Attempt:
        """As `solver`."""

    def solver(self, x: Array, shift: Array, active: Array, bill: Bill) -> Solver:
        x, shift = np.array(x, float), np.array(shift, float)  # which later changes cannot reach
        attempt = self._attempt(x, shift, active, bill)
        finite = active & np.isfinite(x).all(axis=1)

        def solve(v: Array) -> Array:
            with np.errstate(all="ignore"):  # what overflows is a miss
                u, missed = attempt(v)
            for agent in np.flatnonzero(missed & finite).tolist():
                if not np.isfinite(np.vdot(v[agent], v[agent])):
                    u[agent] = np.nan  # so the run ends as diverged
                elif x.shape[1] <= _MENDED_UP_TO:
                    u[agent] = self._dense(agent, x[agent], shift[agent], v[agent], bill)
                else:
                    raise Unsolved(self.missed if np.isfinite(u[agent]).all() else _SINGULAR)
            return u

        return solve

    def _dense(self, agent: int, x: Array, shift: Array, v: Array, bill: Bill) -> Array:
        own = self._loss.take(np.array([agent]))
        bill.flops += own.flops()[1] + len(x) ** 2 * (2 * len(x) / 3 + 2)
        matrix = add_diagonal(own.hessian(x[None]), shift[None])[0]
        u, scales = np.linalg.solve(matrix, v), np.sqrt(abs(matrix.diagonal()))
        if norm((matrix @ u - v) / scales) > _UNSOLVED * norm(v / scales):
            raise Unsolved(_SINGULAR)
        return u

    def _intercept_blocks(self) -> Array:
        """Each agent's Δ."""
        loss = self._loss
        return loss._anchor[:, :, None] - loss.l2 * np.eye(loss.intercepts)
