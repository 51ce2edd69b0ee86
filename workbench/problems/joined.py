"""Several losses side by side, as one loss for all their agents."""

from collections.abc import Sequence

import numpy as np

from workbench.common.arrays import Array
from workbench.problems.loss import Loss
from workbench.problems.quadratic import Quadratic
from workbench.problems.systems.base import Dense, SideBySide, Systems


def join(parts: Sequence[Loss]) -> Loss:
    """Quadratics merge into one array; other losses are called in turn."""
    quadratics = [part for part in parts if isinstance(part, Quadratic)]
    if len(quadratics) < len(parts):
        return _Joined(parts)
    return Quadratic.unchecked(
        np.concatenate([q.A for q in quadratics]), np.concatenate([q.b for q in quadratics])
    )


class _Joined(Loss):
    def __init__(self, parts: Sequence[Loss]) -> None:
        self._parts, self._ends = parts, np.cumsum([part.agents for part in parts])
        self.agents, self.dimension = int(self._ends[-1]), parts[0].dimension
        self.constant_hessian = all(part.constant_hessian for part in parts)

    def _each(self, name: str, x: Array) -> Array:
        blocks = zip(self._parts, np.split(x, self._ends[:-1]))
        return np.concatenate([getattr(part, name)(rows) for part, rows in blocks])

    def value(self, x: Array) -> Array:
        return self._each("value", x)

    def gradient(self, x: Array) -> Array:
        return self._each("gradient", x)

    def hessian(self, x: Array) -> Array:
        return self._each("hessian", x)

    def _systems(self) -> Systems | None:
        if not any(each := [part._systems() for part in self._parts]):
            return None
        parts = [own or Dense(part.hessian) for own, part in zip(each, self._parts)]
        return SideBySide(parts, self._ends.tolist())

    def length_scales(self) -> Array:
        return np.concatenate([part.length_scales() for part in self._parts])

    def _concordance(self) -> Array:
        return np.concatenate([part._concordance() for part in self._parts])

    def take(self, rows: Array) -> Loss:
        blocks = zip(
            self._parts, self._ends, np.split(rows, np.searchsorted(rows, self._ends[:-1]))
        )
        return _Joined(
            [part.take(own - end + part.agents) for part, end, own in blocks if len(own)]
        )
