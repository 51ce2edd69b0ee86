"""A search that asks for its points a generation at a time, so that they can run side by side."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtri

from workbench.common.arrays import Array
from workbench.studies.tuning.descent import FAILED, GAIN, TIE, WALL, Descent, Spent, halton, key_of

_MOST_AT_ONCE = 24


class BatchSearch(Descent):
    """A `Descent` that also has `scores`, for many points.

    `scores` also gets the best score so far, and how many of the best points it must rank.
    """

    def __init__(
        self,
        scores: Callable[[Array, float, int], list[float]],
        score: Callable[[Array, float], float],
        size: int,
        budget: int,
        foresee: Callable[[list[Array]], None] | None = None,
    ) -> None:
        super().__init__(score, size, budget, foresee=foresee)
        self._scores = scores

    def several(self, points: Any, ranked: int = 1) -> None:
        new = {key_of(z): z for z in np.clip(points, -WALL, WALL)}
        keys = [key for key in new if key not in self._seen]
        allowed = keys[: self._budget - len(self._seen)]
        for first in range(0, len(allowed), _MOST_AT_ONCE):
            part = allowed[first : first + _MOST_AT_ONCE]
            scores = self._scores(np.array([new[key] for key in part]), self.best, ranked)
            for key, score in zip(part, scores):
                self._seen[key] = score
                if score < self.best:
                    self.point, self.best = new[key], score
        if len(allowed) < len(keys):
            raise Spent

    def close_in(self, count: int) -> None:
        """Look widely, then ever nearer the best, at `count` points a time."""
        size = len(self.point)
        with contextlib.suppress(Spent):
            if not self._seen:
                self.scatter(count - 1 if size == 1 else 3 * count // 2 - 1)
            self._find_a_working_point(np.eye(size))
            if size == 1:
                self._along_a_line(count)
            else:
                self._in_space(count)

    def _along_a_line(self, count: int) -> None:
        for _ in range(20):
            places = np.sort([key[0] for key in self._seen])
            k, best = int(np.abs(places - self.point[0]).argmin()), self.point[0]
            if k in (0, len(places) - 1):  # the best may lie further out
                reach, before = max(np.ptp(places), 2) / 2 * (1 if k else -1), self.best
                self.several(best + reach * np.geomspace(0.1, 1, count // 2)[:, None])
                if self.point[0] != best and self.best > GAIN * before:
                    return
                continue
            sides = places[[k - 1, k + 1]]
            if np.ptp(sides) < 0.02 or max(self._seen[z,] for z in sides) < TIE * self.best:
                return
            shares = np.arange(1, count // 2 + 1) / (count // 2 + 1)
            self.several(best + np.outer(sides - best, shares).reshape(-1, 1))

    def _in_space(self, count: int) -> None:
        """A generation is drawn around the best point, shaped like the moves that did well."""
        size, calm = len(self.point), 0
        shape, ranks = np.eye(size), np.log(count // 3 + 1.5) - np.log(np.arange(1, count // 3 + 2))
        for generation in range(40):
            centre, before = self.point, self.best
            draws = ndtri(halton(count // 2, size, 7 + generation * count // 2))
            moves = np.vstack([draws, -draws]) @ np.linalg.cholesky(shape).T
            self.several(centre + moves, len(ranks))
            scores = [self._seen[key_of(z)] for z in np.clip(centre + moves, -WALL, WALL)]
            good = moves[np.argsort(scores)[: len(ranks)]]
            gained = self.best < 0.99 * before
            shape = (0.25 * shape + 0.75 * good.T * ranks @ good / ranks.sum()) * (
                1.2 if gained else 0.5
            )
            calm = 0 if gained else calm + 1
            close = np.sort(scores)[len(ranks) - 1] < 1.05 * self.best < FAILED
            if calm >= 2 + size // 2 or (calm >= 2 and close):
                return
