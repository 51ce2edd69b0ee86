"""The consensus problem: minimise Σ fᵢ(x) + g(x)."""

import copy
import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from workbench.common.arrays import Array, norm
from workbench.common.checks import unmasked
from workbench.common.errors import ProblemError
from workbench.common.labels import index_of, leading, matched
from workbench.common.presentation.display import Displayed
from workbench.problems.curvature import around, check_curvature
from workbench.problems.loss import Loss
from workbench.problems.optimum import Optimum, extreme_curvature, solve
from workbench.problems.regularizers import Regularizer

_SINGULAR = 1e-14  # the least curvature over the greatest, below which it may be round-off
_STAND_IN = 1e-3  # the ratio that is taken in its place


class Scales(NamedTuple):
    """Curvatures that default hyper-parameters are chosen from."""

    low: float  # the least of the average loss, at the optimum
    high: float  # the greatest of the average loss, at the optimum
    peak: float  # the greatest of any one agent: M, or else as seen at zero and the optimum

    @property
    def typical(self) -> float:
        """The geometric mean of `low` and `high`."""
        return (self.low * self.high) ** 0.5


def _fitted(regularizer: Regularizer, features: pd.Index, intercepts: int) -> Regularizer:
    try:
        return regularizer._fitted(features, intercepts)
    except ProblemError as fault:
        if not intercepts:
            raise
        raise ProblemError(
            f"{fault} A regularizer sees only the {len(features) - intercepts} entries of x that "
            "are not intercepts. To penalise or bound an intercept, use data.with_intercept() in "
            "place of intercept=True."
        ) from None


class Problem(Displayed):
    """A consensus problem, made of the agents' losses and an optional regularizer.

    Each of the n agents knows only its own loss fᵢ. Together they look for the one point x of
    dimension d that solves::

        minimize  f₁(x) + ... + fₙ(x) + g(x).

    Parameters
    ----------
    loss : Loss
        The smooth, convex functions fᵢ, such as `Quadratic`, `LeastSquares`, `Logistic`, `Softmax`
        or `CustomLoss`.
    regularizer : Regularizer, optional
        The convex function g, such as `L1` or `Box`. It counts once for the whole network, and not
        once for each agent. Only methods with a proximal step accept one. If the loss has
        intercepts, g is a function of the other entries of x, and leaves them free.

    Attributes
    ----------
    agents, dimension : int
        The numbers n and d.
    feature_labels : pandas.Index
        The names of the entries of x. They are the columns of the first agent's data that has
        labels, or else 0, 1, 2, ...

    Notes
    -----
    If the loss was given by node, as a dict or with a pandas index, its agents are matched with a
    network's nodes by those labels. Otherwise they go by position, in the order of `network.nodes`.

    Examples
    --------
    The losses x²/2 − x and x²/2 − 3x have their joint minimum at 2. An L1 term moves it toward 0.

    >>> loss = wb.Quadratic(A=[1, 1], b=[-1, -3])
    >>> wb.Problem(loss).optimum.x
    array([2.])
    >>> wb.Problem(loss, wb.L1(1.0)).optimum.x
    array([1.5])
    """

    def __init__(self, loss: Loss, regularizer: Regularizer | None = None) -> None:
        if not isinstance(loss, Loss):
            raise ProblemError(f"A Problem needs a loss, such as Logistic; got {type(loss)}.")
        features = [loss.feature_labels, pd.RangeIndex(loss.dimension)]
        if regularizer is not None:
            if not isinstance(regularizer, Regularizer):
                raise ProblemError(f"Expected a regularizer, such as L1; got {type(regularizer)}.")
            regularizer = _fitted(regularizer, leading(features), loss.intercepts)
            if regularizer.feature_labels:
                features.append(regularizer.feature_labels.index)
        self.feature_labels = leading(features)
        self._reordered: dict[tuple[Any, ...], Problem] = {}
        self.loss, self.regularizer = loss._identified(), regularizer
        self.agents, self.dimension = loss.agents, loss.dimension

    def ordered(self, nodes: Iterable[Any]) -> "Problem":
        """Return this problem with its agents in the order of some nodes.

        Runs and checks do this for you, with the network's nodes.

        Parameters
        ----------
        nodes : iterable
            The nodes, in the order that you want.

        Returns
        -------
        Problem
            The reordered problem, or this one if its agents have no labels.
        """
        if (labels := self.loss.agent_labels) is None:
            return self
        if (key := tuple(nodes)) not in self._reordered:
            wanted = index_of(key)
            places = labels.order(wanted, "the problem's agents", "the nodes", quiet=True)
            if places is None:
                return self
            other = copy.copy(self)  # with the optimum, which no order changes
            vars(other).pop("fingerprint", None)
            other.loss, other._reordered = self.loss.take(places), {}
            other.loss.agent_labels = replace(labels, index=wanted, bare=None)
            self._reordered[key] = other
        return self._reordered[key]

    def _solved_exactly(self) -> "Problem":
        """This problem in an exact form, so that no check blames a method for an inexact solve."""
        if self.loss.newton_systems.tolerance is None:
            return self
        _ = self.optimum  # which the two then share
        other = copy.copy(self)
        other.loss, other._reordered = self.loss._in_exact_form(), {}
        return other

    @property
    def m(self) -> float:
        """A lower bound m on the eigenvalues of every agent's Hessian, or 0 if none is known."""
        return self.loss.m

    @property
    def M(self) -> float:
        """An upper bound M on the eigenvalues of every agent's Hessian, or ∞ if none is known."""
        return self.loss.M

    @property
    def hessian_lipschitz(self) -> float:
        """A Lipschitz constant of every agent's Hessian."""
        return self.loss.hessian_lipschitz

    @cached_property
    def optimum(self) -> Optimum:
        """The centralized solution, as an `Optimum`, which is computed when it is first used.

        Its attribute `x` is the minimizer, from which every run's error is measured. cvxpy solves
        the problem with Clarabel, and a semismooth Newton method refines the answer to round-off.
        Newton's method works alone if there is no cvxpy form, if Clarabel gives up, or if the data
        has over 50,000 samples or 600,000 entries.

        Raises
        ------
        ProblemError
            If the minimizer is not unique, as with separable classes or dependent features without
            a ridge term. Also if Newton's method does not settle or disagrees with cvxpy, or a loss
            of your own turns out not to be convex.
        """
        optimum = solve(self.loss, self.regularizer)
        if self.loss.declared:
            self.check_curvature(around(self.loss, optimum.x), "near the optimum", bounds=False)
        return optimum

    def check_curvature(self, points: Iterable[Array], where: str, bounds: bool = True) -> None:
        """Test at some points that a loss of your own is convex, and that its m and M are true.

        The shipped losses compute their own bounds, so they are not tested.

        Parameters
        ----------
        points : iterable of ndarray of shape (n, d)
            The points, each with a row for each agent.
        where : str
            Words for the message that say where the points are, such as "along the run".
        bounds : bool, default True
            Whether to test m and M too, and not only convexity.

        Raises
        ------
        ProblemError
            If a test fails. A loss that was made with `check=False` gives a warning instead.
        """
        try:
            check_curvature(self.loss, points if self.loss.declared else (), where, bounds)
        except ProblemError as fault:
            if self.loss.checked:
                raise
            warnings.warn(str(fault), RuntimeWarning, stacklevel=2)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The pair (m, M). For a loss of your own, they are first tested around the optimum."""
        points = around(self.loss, self.optimum.x) if self.loss.declared else []
        self.check_curvature(points[:1], "at the optimum")
        self.check_curvature(points[1:], "near the optimum")
        return self.m, self.M

    @cached_property
    def scales(self) -> Scales:
        """The curvatures from which the methods choose their default parameters.

        `low` and `high` are the least and greatest eigenvalue of the agents' average Hessian at the
        optimum, and `typical` is their geometric mean. If that Hessian is singular, `low` is a
        thousandth of `high`. `peak` is M or, if M is unknown, the greatest curvature that any agent
        has at zero or at the optimum.
        """
        best = self.optimum.x
        low, high = (value / self.agents for value in extreme_curvature(self.loss, best))
        high = high or 1.0
        peak = self.M
        if not np.isfinite(peak):
            peak = max(self.loss.greatest_curvature(x) for x in (best, 0 * best))
        low = low if low > _SINGULAR * high else _STAND_IN * high
        return Scales(low, high, max(float(peak), high))

    @property
    def _condition(self) -> str:
        """The condition number, for a message."""
        least, greatest = extreme_curvature(self.loss, self.optimum.x)
        if least <= _SINGULAR * greatest:
            return f"over {1 / _SINGULAR:g}"
        return f"{self.scales.peak / self.scales.low:.2g}"

    @cached_property
    def extent(self) -> float:
        """The typical norm of the stacked iterates, against which divergence is judged.

        It is √n times the norm of the optimum, plus the length of one gradient step of size 1/M
        that all agents take from there.
        """
        return self.extent_around(self.optimum.x)

    def extent_around(self, best: Array) -> float:
        """Compute `extent` for an optimum that you already know, without solving the problem.

        Parameters
        ----------
        best : ndarray of shape (d,)
            The optimum.

        Returns
        -------
        float
            The extent.
        """
        pulls = self.loss.gradient(self.loss.everywhere(best))
        pull = float(self.loss.total((pulls**2).sum(axis=1))) ** 0.5
        peak = self.M if 0 < self.M < np.inf else self.scales.peak
        return self.agents**0.5 * norm(best) + pull / peak

    @cached_property
    def fingerprint(self) -> str:
        """A text by which `resume` recognises the problem of a saved run."""
        g = self.regularizer
        parts = (
            type(self.loss).__name__,
            self.loss.fingerprint(),
            g and g.fingerprint(self.dimension),
        )
        return " ".join(map(str, parts))

    def objective(self, x: Array) -> float:
        """Evaluate the objective Σfᵢ(x) + g(x) at one point.

        Parameters
        ----------
        x : array-like of shape (d,), Series or dict
            The point. A Series or a dict is matched with the features by its labels.

        Returns
        -------
        float
            The value. A constraint adds nothing to it, so a point that breaks the constraint can
            cost less than the optimum.
        """
        x = np.asarray(matched(unmasked("x", x), self.feature_labels, "x", "the features"), float)
        penalty = self.regularizer.value(x) if self.regularizer else 0.0
        return self.loss.total_value(x) + float(penalty)

    def scaled(self, factor: float) -> "Problem":
        """Return the problem with its whole objective multiplied by a number.

        Parameters
        ----------
        factor : float
            The positive multiplier. It multiplies m and M too, and leaves the minimizer as it is.

        Returns
        -------
        Problem
            The new problem.

        Raises
        ------
        NotSupported
            If the loss or the regularizer cannot be rescaled, as the custom ones cannot.
        """
        loss = self.loss.scaled(factor)
        return Problem(loss, self.regularizer.scaled(factor) if self.regularizer else None)

    def facts(self) -> dict[str, Any]:
        kind = {"loss": type(self.loss).__name__}
        return (
            kind
            | self.loss.facts()
            | ({"regularizer": self.regularizer} if self.regularizer else {})
        )
