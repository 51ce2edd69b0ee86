"""The least-squares loss on each agent's samples."""

from functools import cached_property
from typing import Any

import numpy as np

from workbench.common.arrays import Array
from workbench.common.checks import finite
from workbench.problems.loss import Loss
from workbench.problems.quadratic import Quadratic
from workbench.problems.sampled import SampledLoss
from workbench.problems.samples import (
    stack,
)

_EXPANDED_UP_TO = 100  # features, above which the d × d Hessian is not formed for a mean value
_EXACT_UP_TO = 200  # features, above which m and M with an intercept are bounded, not computed


class LeastSquares(SampledLoss):
    """The least-squares loss on each agent's own samples.

    Agent i has a matrix Aᵢ with a row for each sample, the targets bᵢ, and the loss::

        fᵢ(x) = ½‖Aᵢx − bᵢ‖² + (l2/2)‖x‖².

    Parameters
    ----------
    features : sequence or dict of matrices
        A matrix for each agent, with a row for each sample and d columns, as `Dataset.split` makes
        them. It may be an array, a sparse matrix or a DataFrame. Agents may have different numbers
        of samples.
    targets : sequence or dict of vectors
        Each agent's targets, one for each of its samples.
    l2 : float, default 0.0
        Each agent's ridge weight, so the whole objective has n times this weight. Raising it raises
        both m and M by the same amount, which improves the conditioning.
    mean : bool, default False
        Whether each agent takes the mean over its samples in place of the sum. The ridge term is
        not divided.
    sample_weight : sequence or dict of vectors, optional
        Each agent's weights, one for each of its samples and at least 0. A weight multiplies its
        sample's loss, and `mean` then divides by the agent's total weight. A sample of weight 0 is
        left out, also from minibatches.
    intercept : bool, default False
        Whether to add an intercept to aᵀx, as the last entry of x. Neither the ridge term nor the
        problem's regularizer or constraint touches it.

    Raises
    ------
    ProblemError
        If the shapes do not fit, the data holds NaN or infinity, or a weight is negative.

    Notes
    -----
    A dict by node is matched with the network's nodes. DataFrames are matched with each other by
    their columns, and the first sets the order of the entries of x. A Series is matched with its
    agent's DataFrame by the index. Plain lists and arrays go by position.

    Examples
    --------
    >>> loss = wb.LeastSquares(features=[[[1.0]], [[2.0]]], targets=[[3.0], [6.0]])
    >>> wb.Problem(loss).optimum.x
    array([3.])
    """

    constant_hessian = True

    def __init__(
        self,
        features: Any,
        targets: Any,
        l2: float = 0.0,
        mean: bool = False,
        *,
        sample_weight: Any = None,
        intercept: bool = False,
    ) -> None:
        data = stack(features, targets, "targets", sample_weight).weighted()
        super().__init__(data.with_ones(intercept), data.sizes, l2, mean, data.weights, intercept)
        self._take_labels(data)
        self._targets = self._shards.pack(finite("the targets", data.targets))

    def mean_value(self, points: Array) -> float:
        if self.dimension > _EXPANDED_UP_TO:
            return super().mean_value(points)
        centre = points.mean(axis=0)  # where the expansion is exact, and its linear term vanishes
        apart = points - centre
        spread = np.vdot(apart @ self._bend, apart) / (2 * len(points))
        return super().mean_value(centre[None]) + float(spread)

    @cached_property
    def _bend(self) -> Array:
        return self.total_hessian(np.zeros(self.dimension))

    def for_steps(self) -> Loss:
        wide = self.newton_systems.form != "dense"
        if wide or self.agents * self.dimension**2 > 2 * self._shards.entries:
            return self
        origin = np.zeros((self.agents, self.dimension))
        return Quadratic.unchecked(self._gram(self._weights), self.gradient(origin))

    def _losses(self, z: Array, targets: Array) -> Array:
        return (z - targets) ** 2 / 2

    def _sample_slopes(self, z: Array, targets: Array) -> Array:
        return z - targets

    def _slopes(self, z: Array) -> Array:
        return self._weights * (z - self._targets)

    def _bends(self, z: Array) -> Array:
        return self._weights

    def _cvxpy_losses(self, z: Any) -> Any:
        return (z - self._shards.unpack(self._targets)) ** 2 / 2

    def curvature(self) -> tuple[float, float, float]:
        if not (self.intercepts and self.l2):
            least, greatest = self._gram_eigenvalues() + self.l2
        elif self.dimension <= _EXACT_UP_TO:
            least, greatest = np.linalg.eigvalsh(self._gram(self._weights))[:, [0, -1]].T
            least = np.where(least > 1e-14 * greatest, least, 0.0)
        else:
            # With the total weight s and the mean sample ā, the curvature along (v, b) is at least
            # s(āᵀv + b)² + l2‖v‖². That form's least and greatest eigenvalue multiply to s·l2.
            least, greatest = self._gram_eigenvalues()
            greatest += self.l2
            least = np.maximum(least, self._shards.sums(self._weights) * self.l2 / greatest)
        return float(least.min()), float(greatest.max()), 0.0
