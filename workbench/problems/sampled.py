"""What the losses share that sum a function of aᵀx over each agent's samples."""

import copy
from abc import abstractmethod
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from workbench.common.arrays import Array, add_diagonal, digest, dots
from workbench.common.checks import finite, positive
from workbench.common.errors import NotSupported, ProblemError
from workbench.common.labels import index_of, labels_of, matched
from workbench.problems.loss import Loss
from workbench.problems.samples import (
    Samples,
    by_sample,
    new_samples,
)
from workbench.problems.shards import store
from workbench.problems.systems.base import Systems
from workbench.problems.systems.by_products import ByProducts
from workbench.problems.systems.forms import NewtonSystems, asked_for, best_for
from workbench.problems.systems.in_samples import InSamples

# Past this many samples, or samples times features, cvxpy takes tens of seconds to return what
# Newton's method finds from zero in one.
_CVXPY_SAMPLES, _CVXPY_ENTRIES = 50_000, 600_000
_BLOCK_ENTRIES, _BLOCK_POINTS = 50_000, 500  # so that a block of losses stays in the cache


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

    def _total_diagonal(self, x: Array) -> Array:
        bends = (self._roots(self.everywhere(x)) ** 2).sum(axis=1)
        ridge = self._ridge_gradient(np.ones((self.agents, self.dimension))).sum(axis=0)
        return self._points(((self._shards.stacked() ** 2).T @ bends).T) + ridge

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
        penalised = x[: self._penalised] if self.intercepts else x  # a slice costs cvxpy accuracy
        ridge = self.agents * self.l2 / 2 * cp.sum_squares(penalised)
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
