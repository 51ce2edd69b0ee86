"""The logistic loss on each agent's samples."""

from functools import cached_property
from typing import Any

import numpy as np

from workbench.common.arrays import Array
from workbench.common.compiled.compiling import COMPILING
from workbench.problems.compiled.logistic_kernels import Block
from workbench.problems.compiled.short_shards import ShortBlock
from workbench.problems.compiled.sparse_rows import SparseBlock
from workbench.problems.sampled import SampledLoss
from workbench.problems.samples import (
    as_labels,
    class_numbers,
    stack,
    two_classes,
)
from workbench.problems.shards import SparseShards, is_short

_BLAS_FROM = 128  # features, above which it forms a Hessian faster than the compiled loop
_GREATEST_EXPONENT = 700.0  # exp overflows a little above 709


class Logistic(SampledLoss):
    """The logistic loss of a linear classifier on each agent's own samples.

    With the features a and the label y = ±1 of each of its samples, agent i has the loss::

        fᵢ(x) = Σ log(1 + exp(−y aᵀx)) + (l2/2)‖x‖².

    Its constant of strong convexity m is `l2`, so the theorems need `l2` above 0. Without it,
    classes that a hyperplane through zero separates have no minimizer, and the problem is refused.
    With an intercept m is 0, because the curvature along it vanishes far from the optimum. The
    theorems then do not apply, and the few methods that need an m above 0 are refused.

    Parameters
    ----------
    features : sequence or dict of matrices
        A matrix for each agent, with a row for each sample and d columns, as `Dataset.split` makes
        them. It may be an array, a sparse matrix or a DataFrame. Agents may have different numbers
        of samples.
    labels : sequence or dict of vectors
        Each agent's labels, one for each of its samples. They may be any two values, and the
        greater counts as y = +1.
    l2 : float, default 0.0
        Each agent's ridge weight, so the whole objective has n times this weight. Raising it raises
        both m and M by the same amount, which improves the conditioning.
    mean : bool, default False
        Whether each agent takes the mean over its samples in place of the sum. The ridge term is
        not divided.
    classes : tuple, optional
        The pair (negative label, positive label). Give it to choose the signs yourself, or if the
        data holds only one of the two classes.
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
        If the shapes do not fit, the data holds NaN or infinity, a weight is negative, or there are
        more than two classes.

    Notes
    -----
    A dict by node is matched with the network's nodes. DataFrames are matched with each other by
    their columns, and the first sets the order of the entries of x. A Series is matched with its
    agent's DataFrame by the index. Plain lists and arrays go by position.

    Examples
    --------
    >>> loss = wb.Logistic([[[2.0]], [[-2.0]]], labels=[["yes"], ["no"]], l2=0.5)
    >>> loss.classes, loss.m, loss.M
    (('no', 'yes'), 0.5, 1.5)
    """

    def __init__(
        self,
        features: Any,
        labels: Any,
        l2: float = 0.0,
        mean: bool = False,
        classes: tuple[Any, Any] | None = None,
        *,
        sample_weight: Any = None,
        intercept: bool = False,
    ) -> None:
        data = stack(features, labels, "labels", sample_weight)
        self.classes, data = two_classes(data.targets, classes), data.weighted()
        samples, signs = data.with_ones(intercept), self._signs(data.targets)  # z is the margin
        super().__init__(samples, data.sizes, l2, mean, data.weights, intercept, signs)
        self._take_labels(data)

    def _signs(self, labels: Array) -> Array:
        return 2.0 * class_numbers(labels, self.classes) - 1

    def _predictions(self, z: Array) -> Array:
        return as_labels(self.classes)[(z > 0).astype(int)]

    def _new_losses(self, z: Array, targets: Array) -> Array:
        return self._losses(self._signs(targets) * z, targets)

    def _class_weights(self) -> dict[Any, float]:
        if not self.intercepts:
            return {}
        samples, weights, _ = self._pooled
        signs = samples @ np.eye(1, self.dimension, self.dimension - 1)[0]
        return dict(zip(self.classes, np.bincount(signs > 0, weights, 2)))

    def _losses(self, z: Array, targets: Array) -> Array:
        return np.maximum(-z, 0) + np.log1p(np.exp(-np.abs(z)))

    @cached_property
    def _blocks(self) -> list[Block | ShortBlock | SparseBlock]:
        """The samples, for compiled derivatives."""
        if not COMPILING:
            return []
        if isinstance(self._shards, SparseShards):
            return [SparseBlock(self._shards.rows, self._weights)]
        return [
            (ShortBlock if is_short(block.shape[2], self.dimension) else Block)(
                block, members, self._weights[span]
            )
            for members, block, span in self._shards.large_blocks
        ]

    @cached_property
    def _value_blocks(self) -> list[Block | SparseBlock]:
        """The samples, for compiled values. Short shards are padded only for these."""
        return [Block(*own.data) if isinstance(own, ShortBlock) else own for own in self._blocks]

    def _total_losses(self, points: Array) -> float:
        if not self._compiles or points.shape[1:] != (self.dimension,):
            return super()._total_losses(points)
        points = np.ascontiguousarray(points, float)
        return sum(block.losses(points) for block in self._value_blocks)

    def _sample_slopes(self, z: Array, targets: Array) -> Array:
        return -1 / (1 + np.exp(np.minimum(z, _GREATEST_EXPONENT)))

    def _slopes(self, z: Array) -> Array:
        np.exp(np.minimum(z, _GREATEST_EXPONENT, out=z), out=z)
        return np.divide(self._weights, np.subtract(-1.0, z, out=z), out=z)

    def _bends(self, z: Array) -> Array:
        tail = np.exp(-np.abs(z))
        return self._weights * tail / (1 + tail) ** 2

    def gradient(self, x: Array) -> Array:
        result = self.some_gradients(x, np.arange(self.agents))
        return super().gradient(x) if result is None else result

    def some_gradients(self, x: Array, rows: Array) -> Array | None:
        if not self._blocks or np.shape(x) != (self.agents, self.dimension):
            return None
        x, result = np.ascontiguousarray(x, float), np.empty((len(rows), self.dimension))
        for block in self._blocks:
            block.gradient(self._kernel_ridge, x, np.ascontiguousarray(rows, np.intp), result)
        return result + self._ridge_gradient(x[rows]) if self.intercepts else result

    @property
    def _kernel_ridge(self) -> float:
        """The compiled code adds its ridge to every entry, so with an intercept it gets none."""
        return 0.0 if self.intercepts else self.l2

    def hessian(self, x: Array) -> Array:
        return self.derivatives(x)[1] if self._compiles else super().hessian(x)

    @cached_property
    def _compiles(self) -> bool:
        return COMPILING and (self.dimension <= _BLAS_FROM or not self._shards.large_blocks)

    def total_hessian(self, x: Array) -> Array:
        if self._compiles and self.agents * self.dimension**2 <= self._shards.entries:
            return self.hessian(self.everywhere(x)).sum(axis=0)
        return super().total_hessian(x)

    def derivatives(self, x: Array) -> tuple[Array, Array]:
        x = np.ascontiguousarray(x, float)
        if not self._compiles or x.shape != (self.agents, self.dimension):
            return self._plain_derivatives(x)
        if self.dimension > _BLAS_FROM:
            self.require_matrices(1)
        both = np.empty(x.shape), np.empty((*x.shape, self.dimension))
        for block in self._blocks:
            block.derivatives(self._kernel_ridge, x, *both)
        if self.intercepts:
            return both[0] + self._ridge_gradient(x), self._with_ridge(both[1])
        return both

    def _plain_derivatives(self, x: Array) -> tuple[Array, Array]:
        """`derivatives` in NumPy alone."""
        odds = np.exp(np.minimum(self._shards.times(x), _GREATEST_EXPONENT))
        miss = 1 / (1 + odds)
        weighted = self._weights * miss
        return self._pull_back(-weighted, x), self._gram(weighted * (odds * miss))

    def _cvxpy_losses(self, z: Any) -> Any:
        import cvxpy as cp

        return cp.logistic(-z)

    def curvature(self) -> tuple[float, float, float]:
        greatest = self._shards.greatest_eigenvalue(self._weights) / 4 + self.l2
        return 0.0 if self.intercepts else self.l2, greatest, self._cubes() / (6 * 3**0.5)

    def length_scales(self) -> Array:
        return self._unit_margins()

    def _concordance(self) -> Array:
        """The length of the longest sample, because |ℓ‴| ≤ ℓ″."""
        shards, longest = self._shards, np.zeros(self.agents)
        filled = np.flatnonzero(shards.sizes)
        filled = filled[np.argsort(shards.starts[filled])]
        longest[filled] = np.maximum.reduceat(shards.squared_norms(), shards.starts[filled])
        return np.sqrt(longest)

    def why_no_minimiser(self) -> str:
        values = np.linalg.eigvalsh(self.total_hessian(np.zeros(self.dimension)))
        if values[0] <= 1e-13 * values[-1]:
            return super().why_no_minimiser()
        return "the classes are separable, so the loss keeps falling as x grows. Set l2 > 0"
