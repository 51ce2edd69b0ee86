"""Losses that sum a function of aᵀx over each agent's samples: least squares and logistic."""

import copy
from abc import abstractmethod
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from workbench.common.arrays import Array, add_diagonal, digest, dots
from workbench.common.checks import finite, positive
from workbench.common.compiled.compiling import COMPILING
from workbench.common.errors import NotSupported, ProblemError
from workbench.common.labels import index_of, labels_of, matched
from workbench.problems.compiled.short_shards import ShortBlock
from workbench.problems.compiled.sparse_rows import SparseBlock
from workbench.problems.logistic_kernels import Block
from workbench.problems.loss import Loss
from workbench.problems.quadratic import Quadratic
from workbench.problems.samples import (
    Samples,
    as_labels,
    by_sample,
    class_numbers,
    new_samples,
    stack,
    two_classes,
)
from workbench.problems.shards import SparseShards, is_short, store
from workbench.problems.systems.base import Systems
from workbench.problems.systems.by_products import ByProducts
from workbench.problems.systems.forms import NewtonSystems, asked_for, best_for
from workbench.problems.systems.in_samples import InSamples

# Past this many samples, or samples times features, cvxpy takes tens of seconds to return what
# Newton's method finds from zero in one.
_CVXPY_SAMPLES, _CVXPY_ENTRIES = 50_000, 600_000
_BLAS_FROM = 128  # features, above which it forms a Hessian faster than the compiled loop
_GREATEST_EXPONENT = 700.0  # exp overflows a little above 709
_BLOCK_ENTRIES, _BLOCK_POINTS = 50_000, 500  # so that a block of losses stays in the cache
_EXPANDED_UP_TO = 100  # features, above which the d × d Hessian is not formed for a mean value
_EXACT_UP_TO = 200  # features, above which m and M with an intercept are bounded, not computed


class SampledLoss(Loss):
    """fᵢ(x) = Σ w ℓ(aᵀx) + (l2/2)‖x‖² over agent i's samples a, with their weights w.

    With an `intercept` the last column of the samples is its own, and the norm leaves it out.
    With `signs`, each sample is stored times its own.
    """

    _columns: pd.Index | None = None  # the names of the features, without the intercept
    _scaling: Array | None = None  # how a data set had mapped them, which a test set must match
    _newton: NewtonSystems | None = None  # if it is not to be chosen from this loss's own shape

    def __init__(
        self,
        samples: Any,
        sizes: Array,
        l2: float,
        mean: bool,
        weights: Array | None = None,
        intercept: bool = False,
        signs: Array | None = None,
    ) -> None:
        self.l2, self.intercepts = positive("l2", l2, or_zero=True), int(intercept)
        self._shards, self._uneven = store(samples, sizes, signs), weights is not None
        own = None if weights is None else self._shards.pack(weights)
        totals = self._shards.sizes if own is None else self._shards.sums(own)
        self._weight = 1 / np.where(totals > 0, totals, 1) if mean else np.ones(len(sizes))
        self._weights = self._shards.repeated(self._weight)
        if own is not None:
            self._weights *= own
        self._targets = np.zeros(self._shards.length)
        self.agents, self.dimension = len(sizes), samples.shape[1]

    def _take_labels(self, data: Samples) -> None:
        self.agent_labels, self._columns = data.agent_labels, data.feature_labels
        self.feature_labels, self._scaling = self._columns, data.scaling
        if self.intercepts and self._columns is not None:
            self.feature_labels = index_of([*self._columns, "intercept"])

    @property
    def _penalised(self) -> int:
        """How many entries of x come before the intercepts."""
        return self.dimension - self.intercepts

    @property
    def _ridge(self) -> float:
        return max(self.m, self.l2)

    def _how_to_raise_m(self) -> str:
        if not self.intercepts:
            return super()._how_to_raise_m()
        if not self.constant_hessian:
            cause = "Far from the optimum the loss is flat along a free intercept"
        elif not self._shards.sizes.all():
            cause = "An agent without samples has no curvature along a free intercept"
        else:
            return super()._how_to_raise_m()
        return (
            f"{cause}, whatever l2 is. Use data.with_intercept() in place of intercept=True, so "
            "that a ridge term l2 > 0 covers the intercept too."
        )

    def coefficients(self, x: Any) -> tuple[Array, Any]:
        """Split a point into the features' coefficients and the intercept.

        Parameters
        ----------
        x : array-like of shape (d,), Series or dict
            The point, such as `problem.optimum.x` or `run.x.mean(axis=0)`.

        Returns
        -------
        coefficients : ndarray
            An entry for each feature. For `Softmax`, a row of them for each of its `classes`.
        intercept : float or ndarray
            The intercept, which is 0 if the loss has none. For `Softmax`, one for each class.
        """
        x = self._point(x)
        return x[: self._penalised], float(x[-1]) if self.intercepts else 0.0

    def _point(self, x: Any) -> Array:
        x = finite("x", matched(x, self.feature_labels, "x", "the features"))
        if x.shape != (self.dimension,):
            raise ProblemError(f"x must be one point of shape ({self.dimension},), not {x.shape}.")
        return x

    def _new_scores(self, x: Any, features: Any) -> Array:
        """The scores aᵀx of new samples, which lie along the last axis."""
        coefficients, intercept = self.coefficients(x)
        features = new_samples(features, self._columns, coefficients.shape[-1])
        return (features @ coefficients.T + intercept).T

    def predict(self, x: Any, features: Any) -> Array:
        """Predict the targets or the labels of new samples.

        Parameters
        ----------
        x : array-like of shape (d,), Series or dict
            The point, such as `problem.optimum.x` or `run.x.mean(axis=0)`.
        features : matrix
            A row for each sample, with the columns that the loss was made from. It may be an array,
            a sparse matrix or a DataFrame.

        Returns
        -------
        ndarray
            A prediction for each sample. A classifier gives the most probable of its `classes`, and
            the first of them in a tie.
        """
        return self._predictions(self._new_scores(x, features))

    def mean_loss(self, x: Any, features: Any, targets: Any) -> float:
        """Evaluate the mean loss of new samples, without weights and without the ridge term.

        Parameters
        ----------
        x : array-like of shape (d,), Series or dict
            The point, such as `problem.optimum.x` or `run.x.mean(axis=0)`.
        features : matrix
            A row for each sample, as in `predict`.
        targets : vector
            Each sample's target or label.

        Returns
        -------
        float
            Half the mean squared error for `LeastSquares`, and the mean cross-entropy otherwise.

        Raises
        ------
        ProblemError
            If there is no sample, or a label is not among a classifier's `classes`.
        """
        z = self._new_scores(x, features)
        if not z.shape[-1]:
            raise ProblemError("The new data has no samples, so it has no mean loss.")
        targets = by_sample(targets, "targets", "the new data", z.shape[-1], labels_of(features))
        return float(self._new_losses(z, targets).mean())

    def _predictions(self, z: Array) -> Array:
        return z

    def _new_losses(self, z: Array, targets: Array) -> Array:
        """ℓ for targets as the user gives them."""
        return self._losses(z, finite("the targets", targets))

    @abstractmethod
    def _losses(self, z: Array, targets: Array) -> Array:
        """ℓ at each sample's z = aᵀx."""

    @abstractmethod
    def _slopes(self, z: Array) -> Array:
        """wℓ′; may overwrite z."""

    @abstractmethod
    def _bends(self, z: Array) -> Array:
        """wℓ″."""

    @abstractmethod
    def _cvxpy_losses(self, z: Any) -> Any:
        """ℓ for cvxpy, agent after agent."""

    def value(self, x: Array) -> Array:
        losses = self._weights * self._losses(self._scores(x), self._targets)
        return self._shards.sums(losses) + dots(x, self._ridge_gradient(x)) / 2

    def _scores(self, x: Array) -> Array:
        """Each sample's z, at its agent's point."""
        return self._shards.times(x)

    def _ridge_gradient(self, x: Array) -> Array:
        result = self.l2 * x
        result[:, self._penalised :] = 0
        return result

    def _with_ridge(self, hessians: Array, agents: int = 1) -> Array:
        """Add the ridge terms of so many agents to each matrix, in place."""
        add_diagonal(hessians[:, : self._penalised, : self._penalised], agents * self.l2)
        return hessians

    @cached_property
    def _pooled(self) -> tuple[Any, Array, Array]:
        """All samples, weights and targets without padding, for products with many points."""
        shards = self._shards
        return shards.stacked(), shards.unpack(self._weights), shards.unpack(self._targets)

    def mean_value(self, points: Array) -> float:
        ridge = self.agents / 2 * np.vdot(points, self._ridge_gradient(points))
        return float(self._total_losses(points) + ridge) / len(points)

    def _total_losses(self, points: Array) -> float:
        """wℓ, summed over all samples and these points."""
        samples, weights, targets = self._pooled
        rows = np.clip(_BLOCK_ENTRIES // len(weights), 1, _BLOCK_POINTS)
        blocks = (points[first : first + rows] @ samples.T for first in range(0, len(points), rows))
        return float(sum(self._losses(z, targets).sum(axis=0) @ weights for z in blocks))

    def gradient(self, x: Array) -> Array:
        return self._pull_back(self._slopes(self._scores(x)), x)

    def samples(self) -> Array:
        return np.maximum(self._shards.sizes, 1)

    def sample_gradients(self, x: Array, picks: Array) -> Array:
        (samples, weights, targets), sizes = self._pooled, self._shards.sizes[:, None]
        rows = np.minimum(np.cumsum(sizes)[:, None] - sizes + picks, len(weights) - 1)
        chosen = samples[rows.ravel()]
        chosen = (chosen.toarray() if sparse.issparse(chosen) else chosen).reshape(*rows.shape, -1)
        gradients = self._single_gradients(x, chosen, targets[rows], sizes * weights[rows])
        return gradients + self._ridge_gradient(x)[:, None]

    def _single_gradients(self, x: Array, chosen: Array, targets: Array, weights: Array) -> Array:
        """w∇ℓ for samples of shape (agents, batch, features)."""
        slopes = self._sample_slopes(np.einsum("nbd,nd->nb", chosen, x), targets)
        return (weights * slopes)[:, :, None] * chosen

    def _sample_slopes(self, z: Array, targets: Array) -> Array:
        """ℓ′."""
        raise NotSupported(f"A {type(self).__name__} has no gradients of single samples.")

    def hessian(self, x: Array) -> Array:
        return self._gram(self._bends(self._scores(x)))

    def hessian_times(self, x: Array, v: Array) -> Array:
        return self._pull_back(self._bends(self._shards.times(x)) * self._shards.times(v), v)

    @property
    def newton_systems(self) -> NewtonSystems:
        return self._newton or self._systems_among(self.agents, int(self._shards.sizes.max()))

    def _systems_among(self, agents: int, samples: int) -> NewtonSystems:
        """The choice for so many agents, of whom the largest has so many samples."""
        scores = samples * self.dimension // self._shards.dimension
        choice = best_for(agents, scores, self.dimension, self.constant_hessian)
        return NewtonSystems() if self._has_own_derivatives else choice

    @property
    def _has_own_derivatives(self) -> bool:
        """Whether a user's subclass has replaced them, so that the samples do not give them."""
        members = (getattr(self, name) for name in ("gradient", "hessian", "derivatives"))
        return any(not str(getattr(f, "__module__", "")).startswith("workbench.") for f in members)

    def with_newton_systems(self, form: str, tolerance: float | None = None) -> Self:
        """Return this loss with another way of solving its Newton systems.

        Parameters
        ----------
        form : {"dense", "samples", "products"}
            One of the forms that `NewtonSystems` describes.
        tolerance : float, optional
            For "products", the greatest residual that is accepted, as a share of the right-hand
            side's norm. The default is 1e-10. A looser one makes a step cheaper, but its iterates
            are then those of an inexact variant of the method, which the theorems do not cover.

        Returns
        -------
        Loss
            A loss with the same functions, which shares this one's data.

        Examples
        --------
        >>> loss = wb.Logistic([[[2.0]], [[-2.0]]], labels=[[1], [0]], l2=0.5)
        >>> loss.with_newton_systems("products", tolerance=1e-3).newton_systems.tolerance
        0.001
        """
        other = copy.copy(self)
        other._newton = asked_for(form, tolerance)
        if form != "dense" and self._has_own_derivatives:
            raise NotSupported(
                f"{type(self).__name__} has its own derivatives, so its Newton systems are dense."
            )
        return other

    def _in_exact_form(self) -> Loss:
        few = self._shards.sizes.max() < self._shards.dimension
        return self.with_newton_systems("samples" if few else "dense")

    def _systems(self) -> Systems | None:
        choice = self.newton_systems
        if choice.tolerance is not None:
            return ByProducts(self, choice.tolerance)
        return InSamples(self) if choice.form == "samples" else None

    def _roots(self, x: Array) -> Array:
        """For each sample, agent after agent, a matrix R for which RᵀR is wℓ″."""
        return np.sqrt(self._shards.unpack(self._bends(self._scores(x))))[:, None, None]

    def _transposed(self, flat: Array) -> Array:
        """The adjoint of `_scores`, for one flat vector for each class."""
        return self._shards.transposed_times(flat[0])

    @cached_property
    def _anchor(self) -> Array:
        """Each agent's curvature between any two intercepts beside the samples', as a column."""
        return np.zeros((self.agents, 1))

    def _matrices(self, x: Array) -> Array:
        """Points as matrices with a row for each class, which ends with its intercept."""
        return x[..., None, :]

    def _points(self, matrices: Array) -> Array:
        """The inverse of `_matrices`."""
        return matrices[..., 0, :]

    def total_hessian(self, x: Array) -> Array:
        self.require_matrices(2 / self.agents)
        total = self._shards.total_gram(self._bends(self._shards.times(self.everywhere(x))))
        return self._with_ridge(total[None], self.agents)[0]

    def _pooled_gram(self, weights: Array) -> Array:
        """Aᵀdiag(w)A over all samples, as a stack of one matrix."""
        return self._shards.total_gram(self._shards.pack(weights))[None]

    def _gram_eigenvalues(self) -> Array:
        """A lower bound on each agent's least eigenvalue of Aᵀdiag(w)A, and its greatest."""
        shards = self._shards
        if not self._uneven:
            return self._weight * np.array(shards.extreme_eigenvalues())
        roots = np.sqrt(shards.unpack(self._weights))[:, None]
        return np.array(store(shards.as_given() * roots, shards.sizes).extreme_eigenvalues())

    def _cubes(self) -> float:
        """The greatest of the agents' sums Σw‖a‖³."""
        cubes = self._shards.squared_norms()
        cubes *= np.sqrt(cubes)
        cubes *= self._weights
        return float(self._shards.sums(cubes).max())

    def _unit_margins(self) -> Array:
        """For each agent, the length of an x whose scores are near 1."""
        shards = self._shards
        squares = shards.sums(shards.squared_norms())
        return np.sqrt(shards.sizes / np.where(squares > 0, squares, np.inf))

    def _pull_back(self, flat: Array, x: Array) -> Array:
        result = self._shards.transposed_times(flat)
        if self.l2:
            result += self._ridge_gradient(x)
        return result

    def _gram(self, bends: Array) -> Array:
        self.require_matrices(1)
        return self._with_ridge(self._shards.gram(bends))

    def _copy(self) -> Self:
        other = copy.copy(self)
        for cached in ("_curvature", "_pooled", "_bend", "_blocks", "_value_blocks", "_anchor"):
            vars(other).pop(cached, None)
        return other

    def take(self, rows: Array) -> Self:
        part = self._copy()
        part._shards, part._weight = self._shards.take(rows), self._weight[rows]
        here, there = self._shards.positions(rows), part._shards.positions()
        part._weights, part._targets = np.zeros((2, part._shards.length))
        part._weights[there], part._targets[there] = self._weights[here], self._targets[here]
        part.agents, part.agent_labels = len(rows), self._labels_at(rows)
        part._newton = self.newton_systems
        return part

    def scaled(self, factor: float) -> Self:
        other, factor = self._copy(), positive("factor", factor)
        other._weight, other._weights = factor * self._weight, factor * self._weights
        other.l2 = factor * self.l2
        return other

    def fingerprint(self) -> str:
        shards = self._shards
        targets = shards.unpack(self._targets)
        parts = [shards.as_given(), targets, shards.sizes, self._weight, self.l2]
        if self._uneven or self.intercepts:
            parts += [shards.unpack(self._weights), self.intercepts]
        return digest(*parts)

    def flops(self) -> tuple[float, float]:
        return 4 * self._shards.entries / self.agents, 2 * self._shards.pairs / self.agents

    def cvxpy(self, x: Any) -> Any:
        import cvxpy as cp

        samples = self._shards.sizes.sum()
        if samples > _CVXPY_SAMPLES or samples * self.dimension > _CVXPY_ENTRIES:
            return None
        losses = self._cvxpy_losses(self._shards.stacked() @ x)
        ridge = self.agents * self.l2 / 2 * cp.sum_squares(x[: self._penalised])
        return self._shards.unpack(self._weights) @ losses + ridge

    def why_no_minimiser(self) -> str:
        empty = np.flatnonzero(abs(self._shards.stacked()).sum(axis=0) == 0)
        if len(empty):
            return f"feature {empty[0]} is zero in every sample. Drop it or set l2 > 0"
        if self.intercepts:
            return (
                "the features are linearly dependent, or together give a constant as the intercept "
                "does. Drop the redundant ones or set l2 > 0"
            )
        return "the features are linearly dependent. Drop the redundant ones or set l2 > 0"

    def facts(self) -> dict[str, Any]:
        facts = super().facts() | {"samples": int(self._shards.sizes.sum()), "l2": self.l2}
        facts |= {"intercepts": self.intercepts} if self.intercepts else {}
        return facts | self.newton_systems._stated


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
