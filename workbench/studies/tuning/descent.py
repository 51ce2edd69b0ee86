"""A derivative-free search over positive parameters, on a logarithmic scale."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from workbench.common.arrays import Array
from workbench.common.compiled.compiling import clock

FAILED = 1e9  # a score from here up says that the point does not work at all
WALL = 24.0  # the search stays within 2^±WALL of where it was centred
GAIN = 0.995  # a score must fall below this share of the best for a search to go further out
TIE = 1.005  # a score within this factor of the best is as good
Key = tuple[float, ...]


class Spent(Exception):
    """The budget of evaluations, or of time, is used up."""


def key_of(point: Array) -> Key:
    """What a point is remembered by."""
    return tuple(point.round(6).tolist())


def halton(count: int, size: int, skip: int = 0) -> Array:
    """Points spread evenly in the unit cube. SciPy's come with a second's import."""
    primes = [p for p in range(2, 20 * size + 3) if all(p % q for q in range(2, p))][:size]
    digits = np.arange(skip + 1, skip + count + 1)[:, None].repeat(size, axis=1)
    points, worth = np.zeros((count, size)), np.ones(size)
    while digits.any():
        worth = worth / primes
        points, digits = points + worth * (digits % primes), digits // primes
    return points


class Descent:
    """Minimises `score` over base-2 logarithms of factors, within a budget of evaluations.

    `foresee` is told of points that will probably be scored next.
    """

    def __init__(
        self,
        score: Callable[[Array, float], float],
        size: int,
        budget: int,
        deadline: float = np.inf,
        foresee: Callable[[list[Array]], None] | None = None,
    ) -> None:
        self._score, self._budget, self._deadline = score, budget, deadline
        self._foresee = foresee
        self._seen: dict[Key, float] = {}
        self.point, self.best = np.zeros(size), np.inf

    def __call__(self, point: Array) -> float:
        """The score, remembered. `score` also gets the best so far, to give up early."""
        point = np.clip(point, -WALL, WALL)
        key = key_of(point)
        if key not in self._seen:
            if len(self._seen) >= self._budget or (self._seen and clock() > self._deadline):
                raise Spent
            self._seen[key] = self._score(point, self.best)
            if self._seen[key] < self.best:
                self.point, self.best = point, self._seen[key]
        return self._seen[key]

    def search(self, starts: list[Array], width: float, precision: float = 0.01) -> None:
        """From the best start, look along each axis and then refine with a simplex."""
        from scipy.optimize import minimize

        with contextlib.suppress(Spent):
            axes = np.eye(len(self.point))
            moves = width * axes if width >= 1 else axes[:0]
            self._expect([*starts, *_both_ways(starts[0], moves)])
            for start in starts:
                self(start)
            self._find_a_working_point(axes)
            for move in moves:
                self._expect(_both_ways(self.point, move[None]))
                self._widen(move)
            for turn in range(8 if len(axes) else 0):
                before, size = self.best, width / 2 * (-0.6) ** (turn % 2)
                simplex = self.point + np.vstack([0 * self.point, size * axes])
                self._expect(simplex)
                # Only the scores must agree: a parameter that no longer matters never settles.
                options = {"initial_simplex": simplex, "xatol": np.inf, "fatol": precision / 2}
                minimize(
                    lambda z: np.log(self(z)), self.point, method="Nelder-Mead", options=options
                )
                if turn and self.best > (1 - precision) * before:
                    break

    def several(self, points: Any) -> None:
        """Score each of some points."""
        for point in points:
            self(point)

    def scatter(self, count: int, reach: float = 3.0) -> None:
        """Try points spread evenly within 2^±reach of the centre, for a score with many valleys."""
        with contextlib.suppress(Spent):
            self.several([self.point, *reach * (2 * halton(count, len(self.point)) - 1)])

    def _expect(self, points: Any) -> None:
        if self._foresee is not None:
            new = [z for z in np.clip(points, -WALL, WALL) if key_of(z) not in self._seen]
            self._foresee(new[: self._budget - len(self._seen)])

    def _find_a_working_point(self, axes: Array) -> None:
        centre = self.point
        for distance in (2, 4, 7, 10, 14, 19, WALL):
            for direction in [*-axes, *axes]:
                if self.best < FAILED:
                    return
                self(centre + distance * direction)

    def _widen(self, move: Array) -> None:
        """While the best value is the outermost one tried, go further out."""
        for direction in (move, -move):
            start = before = self.best
            while self(self.point + direction) < GAIN * before:
                direction, before = 1.5 * direction, self.best
            if self.best < GAIN * start:
                return


def _both_ways(point: Array, moves: Array) -> list[Array]:
    return [point + direction for move in moves for direction in (move, -move)]
