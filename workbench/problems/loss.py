"""What a loss is: one smooth convex function fᵢ an agent, evaluated for all agents at once."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from workbench.common.arrays import Array, apply, digest
from workbench.common.checks import fits_in_memory
from workbench.common.errors import NotSupported
from workbench.common.labels import Labels
from workbench.common.presentation.display import Displayed
from workbench.problems.systems.base import Systems
from workbench.problems.systems.forms import NewtonSystems

_LIGHTEST_RUN = 8  # vectors an agent, which a run of a first-order method holds
_WITHOUT_MATRICES = "DQM, ESOM, HIPPO and agents.newton_system need no such matrices on this loss. "


class Loss(Displayed, ABC):
    """The base class of the losses, which hold one smooth convex function fᵢ for each agent.

    A loss evaluates all n functions at once. So the `x` of `value`, `gradient` and `hessian` has a
    row for each agent, and agent i's function is evaluated at its own row xᵢ.

    `CustomLoss` is the easy way to make your own. A subclass must set `agents` and `dimension`, and
    implement `value`, `gradient`, `hessian` and `take`. The theorems also need `curvature`. Its
    convexity, m and M are tested around the optimum, but you must call `check_derivatives`
    yourself.

    Attributes
    ----------
    agents, dimension : int
        The number of agents n, and the dimension d.
    constant_hessian : bool
        Whether every fᵢ is quadratic, so that methods may reuse their work on the Hessians.
    intercepts : int
        How many of the last entries of x are intercepts, which no regularizer touches.
    checked : bool
        If False, a loss that fails a test of its curvature gives a warning and is not refused.
    agent_labels, feature_labels : object or None
        The names of the agents and of the entries of x, if the data came with any.

    Examples
    --------
    >>> import numpy as np
    >>> loss = wb.Quadratic(A=[1, 3], b=[0, 0])
    >>> loss.gradient(np.array([[1.0], [2.0]]))
    array([[1.],
           [6.]])
    """

    agents: int
    dimension: int
    constant_hessian: bool = False
    intercepts: int = 0
    _needs_penalty: bool = False  # whether it is flat along some direction, whatever the data
    checked: bool = True  # False: a fault in what it declares gives a warning, not a refusal
    agent_labels: Labels | None = None  # if the data came with any
    feature_labels: pd.Index | None = None  # in the order of the entries of x

    @abstractmethod
    def value(self, x: Array) -> Array:
        """Evaluate each agent's loss at its own point.

        Parameters
        ----------
        x : ndarray of shape (n, d)
            Each agent's point.

        Returns
        -------
        ndarray of shape (n,)
            The values fᵢ(xᵢ).
        """

    @abstractmethod
    def gradient(self, x: Array) -> Array:
        """Evaluate each agent's gradient at its own point.

        Parameters
        ----------
        x : ndarray of shape (n, d)
            Each agent's point.

        Returns
        -------
        ndarray of shape (n, d)
            The gradients ∇fᵢ(xᵢ).
        """

    @abstractmethod
    def hessian(self, x: Array) -> Array:
        """Evaluate each agent's Hessian at its own point.

        Parameters
        ----------
        x : ndarray of shape (n, d)
            Each agent's point.

        Returns
        -------
        ndarray of shape (n, d, d)
            The Hessians ∇²fᵢ(xᵢ). It must be a new array, because the caller may change it.
        """

    @abstractmethod
    def take(self, rows: Array) -> "Loss":
        """Return the loss of some of the agents.

        Parameters
        ----------
        rows : ndarray of int
            Their positions, in the order that you want.

        Returns
        -------
        Loss
            A loss with one agent for each position.
        """

    def _labels_at(self, rows: Array) -> Labels | None:
        """The labels of some agents, for `take`."""
        return self.agent_labels and replace(self.agent_labels, index=self.agent_labels.index[rows])

    def _identified(self) -> "Loss":
        """The loss that a `Problem` holds, which picks one of several equivalent minimisers."""
        return self

    @property
    def _ridge(self) -> float:
        """A lower bound on every agent's curvature along all entries of x but the intercepts."""
        return self.m

    def _how_to_raise_m(self) -> str:
        """The remedy for m = 0, in full sentences."""
        return "Any ridge term l2 > 0 would meet this."

    def _preconditioner(self, x: Array) -> Callable[[Array], Array] | None:
        """A cheap and rough product with the inverse of `total_hessian`, if the loss has one."""
        return None

    @property
    def newton_systems(self) -> NewtonSystems:
        """The form in which the agents solve their Newton systems, and its tolerance."""
        return NewtonSystems()

    def _in_exact_form(self) -> "Loss":
        """The same functions, with Newton systems that have no tolerance."""
        return self

    def _systems(self) -> Systems | None:
        """A new solver of the Newton systems for one run, or None for the dense form."""
        return None

    def _total_hessian_times(self, x: Array) -> Callable[[Array], Array]:
        """The product with `total_hessian(x)`, which is not formed."""
        rows = self.everywhere(x)
        return lambda v: self.total(self.hessian_times(rows, self.everywhere(v)))

    def _total_diagonal(self, x: Array) -> Array | None:
        """About the diagonal of `total_hessian(x)`, if the loss has it without that matrix."""
        return None

    def _class_weights(self) -> dict[Any, float]:
        """The total weight of each class's samples, for a classifier with an intercept."""
        return {}

    @property
    def declared(self) -> bool:
        """Whether its convexity, m and M are stated by its author, and so have to be tested."""
        return not type(self).gradient.__module__.startswith("workbench.")

    def scaled(self, factor: float) -> "Loss":
        """Return the loss with every function multiplied by a number.

        Parameters
        ----------
        factor : float
            The positive multiplier.

        Returns
        -------
        Loss
            The new loss.

        Raises
        ------
        NotSupported
            Unless the subclass implements it.
        """
        raise NotSupported(f"A {type(self).__name__} cannot be rescaled.")

    def fingerprint(self) -> str:
        """Compute a hash by which `resume` recognises the loss of a saved run.

        Returns
        -------
        str
            By default, a hash of the gradients at one fixed point.
        """
        probe = np.sin(np.arange(1.0, 1 + self.agents * self.dimension)).reshape(self.agents, -1)
        return digest(self.gradient(probe).astype(np.float32))

    def curvature(self) -> tuple[float, float, float]:
        """Compute the bounds on curvature that the theorems use.

        Returns
        -------
        m : float
            A lower bound on the eigenvalues of every agent's Hessian, or 0 if none is known.
        M : float
            An upper bound on them, or infinity if none is known.
        hessian_lipschitz : float
            A Lipschitz constant of every agent's Hessian, or infinity if none is known.
        """
        return 0.0, np.inf, np.inf

    def cvxpy(self, x: Any) -> Any:
        """Write the sum of the losses for cvxpy, which helps to find the reference optimum.

        Parameters
        ----------
        x : cvxpy.Variable
            The variable, of shape (d,).

        Returns
        -------
        cvxpy.Expression or None
            The sum Σfᵢ(x), or None if it has no such form of a practical size.
        """
        return None

    def derivatives(self, x: Array) -> tuple[Array, Array]:
        """Evaluate the gradients and the Hessians together, which saves work for some losses.

        Parameters
        ----------
        x : ndarray of shape (n, d)
            Each agent's point.

        Returns
        -------
        gradients : ndarray of shape (n, d)
            The result of `gradient`.
        hessians : ndarray of shape (n, d, d)
            The result of `hessian`.
        """
        return self.gradient(x), self.hessian(x)

    def some_gradients(self, x: Array, rows: Array) -> Array | None:
        """Evaluate the gradients of some agents, if that needs no copy of their data.

        Parameters
        ----------
        x : ndarray of shape (n, d)
            Each agent's point.
        rows : ndarray of int
            The positions of the agents that are wanted.

        Returns
        -------
        ndarray or None
            A row for each of those agents, or None if the loss has no such shortcut.
        """
        return None

    def samples(self) -> Array:
        """Count the terms among which a minibatch chooses.

        Returns
        -------
        ndarray of int, shape (n,)
            Each agent's number of samples. A loss without samples counts as one term.
        """
        return np.ones(self.agents, dtype=int)

    def sample_gradients(self, x: Array, picks: Array) -> Array:
        """Estimate each agent's gradient from single samples.

        The estimates are scaled so that their mean over all of an agent's samples is ∇fᵢ(xᵢ).

        Parameters
        ----------
        x : ndarray of shape (n, d)
            Each agent's point.
        picks : ndarray of int, shape (n, batch)
            The chosen samples, counted from 0 within each agent.

        Returns
        -------
        ndarray of shape (n, batch, d)
            An estimate for each agent and each chosen sample.
        """
        return np.repeat(self.gradient(x)[:, None], picks.shape[1], axis=1)

    def hessian_times(self, x: Array, v: Array) -> Array:
        """Multiply each agent's Hessian by a vector.

        The losses on samples do this without forming the Hessian.

        Parameters
        ----------
        x : ndarray of shape (n, d)
            Each agent's point.
        v : ndarray of shape (n, d)
            Each agent's vector.

        Returns
        -------
        ndarray of shape (n, d)
            The products ∇²fᵢ(xᵢ)vᵢ.
        """
        return apply(self.hessian(x), v)

    def length_scales(self) -> Array:
        """Estimate the length of x beside which each agent's gradient loses digits near zero.

        A logistic gradient cannot tell a margin of 1e-17 from 0, so its length is that of an x with
        margins near 1. The solvers of subproblems use it to recognise round-off.

        Returns
        -------
        ndarray of shape (agents,)
            The lengths. They are 0 by default, so that round-off is judged beside x alone.
        """
        return np.zeros(self.agents)

    def _concordance(self) -> Array:
        """For each agent an R with ∇²fᵢ(x + v) ⪯ exp(R‖v‖)∇²fᵢ(x), or infinity if none is known."""
        return np.full(self.agents, np.inf)

    def for_steps(self) -> "Loss":
        """Return the loss that a run differentiates, which may be a cheaper form of this one.

        Returns
        -------
        Loss
            A loss with the same derivatives. Its values may differ by a constant, as when least
            squares on many samples becomes a `Quadratic`.
        """
        return self

    def flops(self) -> tuple[float, float]:
        """Estimate the floating-point operations that one agent spends on its derivatives.

        Returns
        -------
        gradient : float
            The operations for one gradient.
        hessian : float
            The operations for one Hessian.
        """
        return 2.0 * self.dimension**2, 0.0

    def why_no_minimiser(self) -> str:
        """Name the likely cause if the sum of the losses has no unique minimizer.

        Returns
        -------
        str
            Words for the error's message.
        """
        return "the sum of the losses is flat or unbounded along some direction"

    def require_matrices(self, copies: float = 3) -> None:
        """Refuse to go on if dense d × d matrices for all agents would not fit in memory.

        Parameters
        ----------
        copies : float, default 3
            How many such matrices each agent needs.

        Raises
        ------
        TooLarge
            If they would not fit.
        """
        fits_in_memory(
            f"Dense {self.dimension:,} × {self.dimension:,} matrices for {self.agents:,} agents",
            copies * self.agents * float(self.dimension) ** 2,
            ("" if self.newton_systems.form == "dense" else _WITHOUT_MATRICES)
            + "Use BFGSADMM(memory=10), a first-order method, or fewer features.",
        )

    def require_vectors(self, copies: float = _LIGHTEST_RUN) -> None:
        """Refuse to go on if vectors of length d for all agents would not fit in memory.

        Parameters
        ----------
        copies : float, default 8
            How many such vectors each agent needs. The default suits a first-order method.

        Raises
        ------
        TooLarge
            If they would not fit.
        """
        fits_in_memory(
            f"Vectors of {self.dimension:,} features for {self.agents:,} agents",
            copies * self.agents * float(self.dimension),
            "Renumber the features that occur, hash them, or use fewer agents.",
        )

    def everywhere(self, x: Array) -> Array:
        """Give every agent a copy of one point.

        Parameters
        ----------
        x : ndarray of shape (d,)
            The point.

        Returns
        -------
        ndarray of shape (n, d)
            An array with that point in every row.
        """
        return np.tile(x, (self.agents, 1))

    def total(self, values: Array) -> Array:
        """Sum an array over the agents.

        Parameters
        ----------
        values : ndarray of shape (n, ...)
            An entry for each agent.

        Returns
        -------
        ndarray
            The sum over the first axis.
        """
        return values.sum(axis=0)

    def total_value(self, x: Array) -> float:
        """Evaluate the sum of the losses at one point.

        Parameters
        ----------
        x : ndarray of shape (d,)
            The point.

        Returns
        -------
        float
            The sum Σfᵢ(x).
        """
        return float(self.total(self.value(self.everywhere(x))))

    def mean_value(self, points: Array) -> float:
        """Evaluate the sum of the losses at several points, and take the mean.

        Parameters
        ----------
        points : ndarray of shape (k, d)
            A point in each row, such as the agents' iterates.

        Returns
        -------
        float
            The mean of `total_value` over the points.
        """
        return float(np.mean([self.total_value(point) for point in points]))

    def greatest_curvature(self, x: Array) -> float:
        """Find the greatest eigenvalue of any agent's Hessian at one point.

        Parameters
        ----------
        x : ndarray of shape (d,)
            The point.

        Returns
        -------
        float
            That eigenvalue.
        """
        return float(np.linalg.eigvalsh(self.hessian(self.everywhere(x))).max())

    def total_gradient(self, x: Array) -> Array:
        """Evaluate the gradient of the sum of the losses at one point.

        Parameters
        ----------
        x : ndarray of shape (d,)
            The point.

        Returns
        -------
        ndarray of shape (d,)
            The sum Σ∇fᵢ(x).
        """
        return self.total(self.gradient(self.everywhere(x)))

    def total_hessian(self, x: Array) -> Array:
        """Evaluate the Hessian of the sum of the losses at one point.

        Parameters
        ----------
        x : ndarray of shape (d,)
            The point.

        Returns
        -------
        ndarray of shape (d, d)
            The sum Σ∇²fᵢ(x).
        """
        return self.total(self.hessian(self.everywhere(x)))

    @cached_property
    def _curvature(self) -> tuple[float, float, float]:
        return self.curvature()

    @property
    def m(self) -> float:
        """A lower bound m on the eigenvalues of every agent's Hessian, or 0 if none is known."""
        return self._curvature[0]

    @property
    def M(self) -> float:
        """An upper bound M on the eigenvalues of every agent's Hessian, or ∞ if none is known."""
        return self._curvature[1]

    @property
    def hessian_lipschitz(self) -> float:
        """A Lipschitz constant of every agent's Hessian."""
        return self._curvature[2]

    def facts(self) -> dict[str, Any]:
        return {"agents": self.agents, "dimension": self.dimension, "m": self.m, "M": self.M}
