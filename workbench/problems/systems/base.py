"""What every solver of Newton systems offers, and those that stand on others."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

import numpy as np

from workbench.common.arrays import Array, add_diagonal, apply

Solver = Callable[[Array], Array]


class Bill(Protocol):
    """Where the work is counted."""

    flops: float
    hessians: int


class Systems(ABC):
    """The systems (∇²fᵢ(xᵢ) + shiftᵢI)uᵢ = vᵢ of one run. Every array has a row for each agent."""

    @abstractmethod
    def solver(self, x: Array, shift: Array, active: Array, bill: Bill) -> Solver:
        """v ↦ u, for a column `shift`. Only the agents in the mask `active` get an answer."""


class Dense(Systems):
    """Those of a loss in the dense form, where it stands beside losses in another."""

    def __init__(self, hessian: Callable[[Array], Array]) -> None:
        self._hessian = hessian

    def solver(self, x: Array, shift: Array, active: Array, bill: Bill) -> Solver:
        inverse = np.zeros((*x.shape, x.shape[1]))
        inverse[active] = np.linalg.inv(add_diagonal(self._hessian(x), shift)[active])
        bill.flops += 2.0 * active.sum() * x.shape[1] ** 3
        return partial(apply, inverse)


class Moved(Systems):
    """Those of a loss whose Hessians are `factor` times another's, taken at `point(x)`."""

    def __init__(self, systems: Systems, point: Solver, factor: Array | float) -> None:
        self._systems, self._point, self._factor = systems, point, factor

    def solver(self, x: Array, shift: Array, active: Array, bill: Bill) -> Solver:
        solve = self._systems.solver(self._point(x), shift / self._factor, active, bill)
        return lambda v: solve(v / self._factor)


def moved(systems: Systems | None, point: Solver, factor: Array | float = 1.0) -> Systems | None:
    """`Moved`, unless the other loss has the dense form."""
    return systems and Moved(systems, point, factor)


class SideBySide(Systems):
    """Those of several losses, whose agents end at the rows `ends`."""

    def __init__(self, parts: Sequence[Systems], ends: Sequence[int]) -> None:
        self._parts = [(part, slice(*span)) for part, span in zip(parts, zip([0, *ends], ends))]

    def solver(self, x: Array, shift: Array, active: Array, bill: Bill) -> Solver:
        each = [(part.solver(x[k], shift[k], active[k], bill), k) for part, k in self._parts]
        return lambda v: np.concatenate([solve(v[k]) for solve, k in each])
