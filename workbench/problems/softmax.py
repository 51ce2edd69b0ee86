"""The cross-entropy of a linear classifier with a weight vector for every class."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import combinations
from typing import Any, Self

import numpy as np

from workbench.common.arrays import Array, add_diagonal, digest
from workbench.common.labels import index_of
from workbench.problems.loss import Loss
from workbench.problems.sampled import SampledLoss
from workbench.problems.samples import as_labels, class_numbers, many_classes, stack

# Past this many scores, or scores times features, cvxpy takes several seconds to return what
# Newton's method finds from zero in a fraction of one.
_CVXPY_SCORES, _CVXPY_ENTRIES = 5_000, 100_000
_PRECONDITIONED_UP_TO = 2_000  # features, above which their Gram matrix costs more than it saves
_STAND_IN_RIDGE = 0.1  # of the mean curvature, which keeps a preconditioner bounded if l2 is 0
_ANCHOR_SHARE = 0.01  # of an intercept's curvature at zero, so that it limits no step size


class Softmax(SampledLoss):
    """The loss of multinomial logistic regression on each agent's own samples.

    Each of the K classes has a weight vector wₖ, which gives a sample with the features a the score
    zₖ = aᵀwₖ. With the class y of each of its samples, agent i has the loss::

        fᵢ(x) = Σ (log Σₖ exp(zₖ) − z_y) + (l2/2) Σₖ‖wₖ‖².

    The point x holds w₁, then w₂, and so on in the order of `classes`, and last the K intercepts if
    there are any. `coefficients(x)` returns the weights as a matrix with a row for each class.

    Adding one vector to every wₖ changes no probability, so give `l2` above 0. Without it the
    problem is refused, unless a regularizer makes the minimizer unique. The constant of strong
    convexity m is `l2`. With intercepts it is 0, so the theorems do not apply, and the few methods
    that need each agent's loss to be strongly convex are refused.

    Parameters
    ----------
    features : sequence or dict of matrices
        A matrix for each agent, with a row for each sample, as `Dataset.split` makes them. It may
        be an array, a sparse matrix or a DataFrame. Agents may have different numbers of samples.
    labels : sequence or dict of vectors
        Each agent's labels, one for each of its samples. They may be whole numbers or text, and an
        agent need not have every class.
    l2 : float, default 0.0
        Each agent's ridge weight, so the whole objective has n times this weight. Raising it
        improves the conditioning.
    mean : bool, default False
        Whether each agent takes the mean over its samples in place of the sum. The ridge term is
        not divided.
    classes : sequence, optional
        All classes, in the order that you want. It may name a class that no sample has, but then
        intercepts have no minimizer. The default is the sorted labels of all agents together.
    sample_weight : sequence or dict of vectors, optional
        Each agent's weights, one for each of its samples and at least 0. A weight multiplies its
        sample's loss, and `mean` then divides by the agent's total weight. A sample of weight 0 is
        left out, also from minibatches.
    intercept : bool, default False
        Whether to add an intercept bₖ to each class's score. Neither the ridge term nor the
        problem's regularizer or constraint touches the intercepts.

    Attributes
    ----------
    classes : tuple
        The classes, in the order of their weight vectors.

    Raises
    ------
    ProblemError
        If the shapes do not fit, the data holds NaN or infinity, a weight is negative, or there are
        fewer than two classes.

    Notes
    -----
    Adding one number to all intercepts changes no probability either. Among these equally good
    minimizers, `problem.optimum` is the one whose intercepts sum to zero, as in scikit-learn. So
    that every method converges to that one, a `Problem` adds this term to each agent's loss::

        (κ/2K)(b₁ + ... + b_K)².

    The term changes neither the optimal value nor the optimal classifier. It is zero along a run
    that starts at zero and keeps the sum, as gradient and Newton steps do. Its curvature κ is `l2`,
    which the loss already has along a common shift of the wₖ, so it adds no faster or slower mode.
    If `l2` is 0, κ is the agent's total weight divided by 100K.

    Unlike for `Logistic`, the curvature is not greatest at zero, so a full Newton step from there
    can overshoot. With a small `l2`, the default penalties of `DQM`, `ESOM` and their like may then
    be too weak for a run to settle. `Run.advice` says so, and `AdaptiveDQM` shortens such steps.

    Under MPI, ranks that hold only their own shards run on the classes of all ranks together. Give
    `classes` if a rank may have only one, or to call `predict` on a rank's own loss.

    Labels are matched as for `Logistic`. If the columns have names, an entry of x has the label
    (class, column) or (class, "intercept").

    Examples
    --------
    >>> features = [[[-2.0], [0.0]], [[0.2], [2.0]]]
    >>> labels = [["low", "middle"], ["middle", "high"]]
    >>> loss = wb.Softmax(features, labels, l2=0.1, intercept=True)
    >>> loss.classes, loss.dimension
    (('high', 'low', 'middle'), 6)
    >>> loss.predict(wb.Problem(loss).optimum.x, [[-3.0], [0.1], [3.0]]).tolist()
    ['low', 'middle', 'high']
    """

    _needs_penalty = True
    _anchored = False  # whether it has the term that holds the intercepts' sum at zero

    def __init__(
        self,
        features: Any,
        labels: Any,
        l2: float = 0.0,
        mean: bool = False,
        classes: Sequence[Any] | None = None,
        *,
        sample_weight: Any = None,
        intercept: bool = False,
    ) -> None:
        data = stack(features, labels, "labels", sample_weight)
        found, data = many_classes(data.targets, classes), data.weighted()
        super().__init__(data.with_ones(intercept), data.sizes, l2, mean, data.weights, intercept)
        self._take_labels(data)
        self._targets = self._shards.pack(class_numbers(data.targets, found))
        self._classes_given = classes is not None
        self._lay_out(found)

    def _lay_out(self, classes: tuple[Any, ...]) -> None:
        """Set all that depends on the classes, but for the targets."""
        count, width = len(classes), self._shards.dimension
        self.classes, self.dimension = classes, count * width
        self.intercepts = count if self.intercepts else 0
        if self._columns is not None:
            names = [(label, column) for label in classes for column in self._columns]
            names += [(label, "intercept") for label in classes[: self.intercepts]]
            self.feature_labels = index_of(names)

    def _with_classes(self, classes: Sequence[Any]) -> Self:
        """The same samples, among more classes."""
        other = self._copy()
        numbers = class_numbers(as_labels(self.classes), classes)
        other._targets = numbers[self._targets.astype(int)].astype(float)
        other._lay_out(tuple(classes))
        return other

    def _identified(self) -> Loss:
        if self._anchored or not self.intercepts:
            return self
        other = self._copy()
        other._anchored = True
        return other

    @cached_property
    def _anchor(self) -> Array:
        """Each agent's κ/K, as a column."""
        count = len(self.classes)
        if not self._anchored or self.l2:
            return np.full((self.agents, 1), self.l2 / count if self._anchored else 0.0)
        return _ANCHOR_SHARE * self._shards.sums(self._weights)[:, None] / count**2

    def _class_weights(self) -> dict[Any, float]:
        totals = np.bincount(self._targets.astype(int), self._weights, len(self.classes))
        return dict(zip(self.classes, totals)) if self.intercepts else {}

    def _matrices(self, x: Array) -> Array:
        weights = x[..., : self._penalised].reshape(*x.shape[:-1], len(self.classes), -1)
        if not self.intercepts:
            return weights
        return np.concatenate([weights, x[..., self._penalised :, None]], axis=-1)

    def _points(self, matrices: Array) -> Array:
        if not self.intercepts:
            return matrices.reshape(*matrices.shape[:-2], -1)
        weights = matrices[..., :-1].reshape(*matrices.shape[:-2], -1)
        return np.concatenate([weights, matrices[..., -1]], axis=-1)

    def coefficients(self, x: Any) -> tuple[Array, Any]:
        x, count = self._point(x), len(self.classes)
        intercepts = x[self._penalised :] if self.intercepts else np.zeros(count)
        return x[: self._penalised].reshape(count, -1), intercepts

    def _predictions(self, z: Array) -> Array:
        return as_labels(self.classes)[z.argmax(axis=0)]

    def _new_losses(self, z: Array, targets: Array) -> Array:
        return self._losses(z, class_numbers(targets, self.classes))

    def _scores(self, x: Array) -> Array:
        """A row for each class, and a column for each sample."""
        return self._shards.times_many(self._matrices(x))

    def _losses(self, z: Array, targets: Array) -> Array:
        own, below = _own(targets), z - z.max(axis=0)
        others = np.exp(below)
        others[own] = 0  # so that a loss near zero keeps its digits
        return np.log1p(others.sum(axis=0) + np.expm1(below[own])) - below[own]

    def _sample_slopes(self, z: Array, targets: Array) -> Array:
        own, slopes = _own(targets), _probabilities(z)
        slopes[own] = 0
        slopes[own] = -slopes.sum(axis=0)  # p − 1, without cancellation
        return slopes

    def _slopes(self, z: Array) -> Array:
        return self._weights * self._sample_slopes(z, self._targets)

    def _bends(self, z: Array) -> Array:
        """√w times the probabilities. The product of two rows is the curvature between them."""
        return np.sqrt(self._weights) * _probabilities(z)

    def _ridge_gradient(self, x: Array) -> Array:
        result = super()._ridge_gradient(x)
        if self._anchored:
            intercepts = x[:, self._penalised :]
            result[:, self._penalised :] = self._anchor * intercepts.sum(axis=1, keepdims=True)
        return result

    def _roots(self, x: Array) -> Array:
        """Row k is √(w pₖ)(eₖ − p)."""
        places, others = self._shards.positions(), 1 - np.eye(len(self.classes))
        chances = _probabilities(self._scores(x)[:, places]).T
        roots = -others * chances[:, None]
        add_diagonal(roots, chances @ others)  # 1 − p, without cancellation
        return np.sqrt(self._weights[places, None] * chances)[:, :, None] * roots

    def _transposed(self, flat: Array) -> Array:
        return self._points(self._shards.transposed_times_many(flat))

    def _pull_back(self, flat: Array, x: Array) -> Array:
        return self._transposed(flat) + self._ridge_gradient(x)

    def mean_value(self, points: Array) -> float:
        return Loss.mean_value(self, points)

    def _single_gradients(self, x: Array, chosen: Array, targets: Array, weights: Array) -> Array:
        z = (chosen @ self._matrices(x).mT).reshape(targets.size, -1)
        slopes = self._sample_slopes(z.T, targets.ravel()) * weights.ravel()
        return self._points(slopes.T.reshape(*targets.shape, -1, 1) * chosen[:, :, None])

    def hessian_times(self, x: Array, v: Array) -> Array:
        return self._bent(_probabilities(self._scores(x)), v)

    def _total_hessian_times(self, x: Array) -> Callable[[Array], Array]:
        chances = _probabilities(self._scores(self.everywhere(x)))
        return lambda v: self.total(self._bent(chances, self.everywhere(v)))

    def _bent(self, chances: Array, v: Array) -> Array:
        """`hessian_times` where the classes have these probabilities."""
        change = self._scores(v)
        change -= (chances * change).sum(axis=0)
        return self._pull_back(self._weights * chances * change, v)

    def _gram(self, bends: Array) -> Array:
        self.require_matrices(1)
        hessians = self._with_ridge(self._assembled(self._shards.gram, bends, self.agents))
        hessians[:, self._penalised :, self._penalised :] += self._anchor[:, :, None]
        return hessians

    def total_hessian(self, x: Array) -> Array:
        self.require_matrices(2 / self.agents)
        bends = self._bends(self._scores(self.everywhere(x)))[:, self._shards.positions()]
        hessian = self._with_ridge(self._assembled(self._pooled_gram, bends, 1), self.agents)[0]
        hessian[self._penalised :, self._penalised :] += self._anchor.sum()
        return hessian

    def _preconditioner(self, x: Array) -> Callable[[Array], Array] | None:
        """It treats all classes alike, so one matrix of the features' size serves them all."""
        count, width = len(self.classes), self._shards.dimension
        if width > _PRECONDITIONED_UP_TO:
            return None
        chances = _probabilities(self._scores(self.everywhere(x)))
        bends = self._weights * (chances * (1 - chances)).sum(axis=0) / (count - 1)
        gram = self._pooled_gram(self._shards.unpack(bends))[0]
        ridge = self.agents * self.l2 or _STAND_IN_RIDGE * (np.trace(gram) / width or 1.0)
        inverse = np.linalg.inv(gram + ridge * np.eye(width))

        def product(v: Array) -> Array:
            common = (rows := self._matrices(v)).mean(axis=0)  # along which only the ridge curves
            return self._points((rows - common) @ inverse + common / ridge)

        return product

    def _assembled(self, gram: Callable[[Array], Array], bends: Array, count: int) -> Array:
        """The sum over pairs of classes of (eₖ − eₗ)(eₖ − eₗ)ᵀ ⊗ Aᵀdiag(w pₖ pₗ)A.

        No term of it cancels another, so a confident classifier's small curvature is accurate.
        """
        hessians, width = np.empty((count, *[self.dimension] * 2)), self._shards.dimension
        each, last = self._penalised // len(bends), self._penalised

        def put(row: int, column: int, block: Array) -> None:
            rows, columns = (slice(k * each, (k + 1) * each) for k in (row, column))
            hessians[:, rows, columns] = block[:, :each, :each]
            if self.intercepts:
                hessians[:, rows, last + column] = block[:, :each, each]
                hessians[:, last + row, columns] = block[:, each, :each]
                hessians[:, last + row, last + column] = block[:, each, each]

        diagonal = np.zeros((len(bends), count, width, width))
        for one, other in combinations(range(len(bends)), 2):
            block = -gram(bends[one] * bends[other])
            put(one, other, block)
            put(other, one, block)
            diagonal[one] -= block
            diagonal[other] -= block
        for one, block in enumerate(diagonal):
            put(one, one, block)
        return hessians

    def curvature(self) -> tuple[float, float, float]:
        # Along a unit vector the scores of a sample a lie within √2‖a‖ of each other. In a range
        # R, a variance is at most R²/4, and a third central moment is at most R³/(6√3).
        greatest = float(self._gram_eigenvalues()[1].max() / 2 + self.l2)
        return 0.0 if self.intercepts else self.l2, greatest, 2**1.5 * self._cubes() / (6 * 3**0.5)

    def length_scales(self) -> Array:
        return self._unit_margins()

    def flops(self) -> tuple[float, float]:
        count, entries = len(self.classes), self._shards.entries / self.agents
        return 4 * entries * count, count * (count - 1) * entries * self._shards.dimension

    def fingerprint(self) -> str:
        return super().fingerprint() + digest(len(self.classes))

    def _cvxpy_losses(self, z: Any) -> Any:
        import cvxpy as cp

        own = np.eye(len(self.classes))[self._pooled[2].astype(int)]
        return cp.log_sum_exp(z, axis=1) - cp.sum(cp.multiply(own, z), axis=1)

    def cvxpy(self, x: Any) -> Any:
        import cvxpy as cp

        scores, width = self._shards.sizes.sum() * len(self.classes), self._shards.dimension
        if scores > _CVXPY_SCORES or scores * width > _CVXPY_ENTRIES:
            return None
        samples, weights, _ = self._pooled
        places = self._matrices(np.arange(self.dimension)).T
        z = samples @ cp.reshape(x[places.ravel()], places.shape, order="C")
        ridge = self.agents * self.l2 * cp.sum_squares(x[: self._penalised])
        if self._anchored:
            ridge += self._anchor.sum() * cp.square(cp.sum(x[self._penalised :]))
        return weights @ self._cvxpy_losses(z) + ridge / 2

    def why_no_minimiser(self) -> str:
        return "adding one vector to the weights of every class changes no probability. Set l2 > 0"

    def facts(self) -> dict[str, Any]:
        return super().facts() | {"classes": len(self.classes)}


def _own(targets: Array) -> tuple[Array, Array]:
    """Where each sample's own class stands among the scores."""
    return targets.astype(int), np.arange(len(targets))


def _probabilities(z: Array) -> Array:
    chances = np.exp(z - z.max(axis=0))
    chances /= chances.sum(axis=0)
    return chances
