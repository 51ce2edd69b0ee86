"""The logistic loss and its derivatives as compiled passes, which read each shard once."""

from functools import partial
from typing import Any

import numpy as np
from numba import types

from workbench.common.arrays import LINE, Array
from workbench.common.compiled.compiling import FLAT, INDICES, ROWS, STACK, compiled, part
from workbench.common.compiled.simd import LANES, at_most, load, store
from workbench.common.machine import in_parts
from workbench.problems.compiled.gram import (
    STRETCH,
    find_spans,
    gram_scratch,
    margins,
    pull_back,
    scratch,
    spare,
)
from workbench.problems.compiled.sigmoid import exp, slope_and_bend, summed_losses

_BLOCK = STACK, types.intp[:, :, ::1], INDICES, FLAT


class Block:
    """Some agents' samples times their labels' signs, with shape (members, dimension, samples).

    `weights` has an entry a sample. The kernels trust the shapes of what they are given.
    """

    def __init__(self, samples: Array, members: Array, weights: Array) -> None:
        if short := -samples.shape[2] % LINE:
            samples = np.pad(samples, [(0, 0), (0, 0), (0, short)])
            weights = np.pad(weights.reshape(len(members), -1), [(0, 0), (0, short)]).ravel()
        self._data = samples, _support(samples), members, weights

    def gradient(self, l2: float, x: Array, rows: Array, result: Array) -> None:
        """Fill in `result` for those of the agents in `rows` that are members."""
        _gradient(*self._data, l2, x, rows, result)

    def derivatives(self, l2: float, x: Array, gradient: Array, hessian: Array) -> None:
        """Fill in the members' gradients and Hessians."""
        samples, work = self._data[0], partial(_derivatives, *self._data, l2, x, gradient, hessian)
        in_parts(len(samples), samples.size * x.shape[1], work)

    def losses(self, points: Array) -> float:
        """The weighted sum over the samples and these points."""
        return summed_losses(partial(_losses, *self._data), points, self._data[3])


def logistic_gradient(
    block: Array, members: Array, weights: Array, l2: float, x: Array, rows: Array, result: Array
) -> None:
    """`Block.gradient`, for one use."""
    Block(block, members, weights).gradient(l2, x, rows, result)


def _support(samples: Array) -> Array:
    """For each member and row, the first and last cache line with more than zeros, as places."""
    lines: Any = (samples != 0).view(f"u{LINE}") != 0  # a line's flags, as one number
    ends = lines.argmax(axis=2), lines.shape[2] - lines[..., ::-1].argmax(axis=2)
    return LINE * np.where(
        lines.any(axis=2)[..., None], np.stack(ends, axis=2), [lines.shape[2], 0]
    )


@part
def _filled(weights: Array, first: int, width: int) -> int:
    """How many of the `width` samples from `first` on lie in vectors that are not all padding."""
    while width and not weights[first + width - LANES]:
        width -= LANES
    return width


@compiled(*_BLOCK, types.float64, ROWS, INDICES, types.float64[:, ::1])
def _gradient(
    block: Array,
    support: Array,
    members: Array,
    weights: Array,
    l2: float,
    x: Array,
    rows: Array,
    result: Array,
) -> None:
    _, d, width = block.shape
    spans, z, _ = scratch(d)
    for k, agent in enumerate(rows):
        if not 0 <= agent < len(x):
            raise IndexError("rows must hold the places of agents, from 0.")
        a = np.searchsorted(members, agent)
        if a == len(members) or members[a] != agent:
            continue
        for j in range(d):
            result[k, j] = l2 * x[agent, j]
        filled = _filled(weights, a * width, width)
        for start in range(0, filled, STRETCH):
            count = min(STRETCH, filled - start)
            find_spans(support[a], start, count, spans)
            margins(block[a], start, count, spans, x[agent], z)
            for s in range(0, count, LANES):
                store(z, s, load(weights, a * width + start + s) / (-1.0 - exp(load(z, s))))
            pull_back(block[a], start, spans, z, result[k], None)


@compiled(
    *_BLOCK,
    types.float64,
    ROWS,
    types.float64[:, ::1],
    types.float64[:, :, ::1],
    types.intp,
    types.intp,
)
def _derivatives(
    block: Array,
    support: Array,
    members: Array,
    weights: Array,
    l2: float,
    x: Array,
    gradient: Array,
    hessian: Array,
    first: int,
    last: int,
) -> None:
    _, d, width = block.shape
    (spans, z, bends), (panel, sums), shift = scratch(d), gram_scratch(d), np.uint64(spare(d))
    for a in range(first, last):
        agent, filled, sums[:] = members[a], _filled(weights, a * width, width), 0.0
        for j in range(np.uint64(d)):
            gradient[agent, j], sums[j + shift, j + shift] = l2 * x[agent, j], l2
        for start in range(0, filled, STRETCH):
            count = min(STRETCH, filled - start)
            find_spans(support[a], start, count, spans)
            margins(block[a], start, count, spans, x[agent], z)
            for s in range(0, count, LANES):
                slope, bend = slope_and_bend(load(z, s), load(weights, a * width + start + s))
                store(z, s, slope)
                store(bends, s, bend)
            pull_back(block[a], start, spans, z, gradient[agent], (bends, panel, sums))
        own = hessian[agent]
        for i in range(np.uint64(d)):
            for j in range(i, np.uint64(d)):
                own[i, j] = own[j, i] = sums[i + shift, j + shift]


@compiled(*_BLOCK, ROWS)
def _losses(
    block: Array, support: Array, members: Array, weights: Array, points: Array
) -> tuple[Array, Array]:
    """The `factors` of `summed_losses`."""
    _, d, width = block.shape
    (spans, z, _), products, sums = scratch(d), np.ones(len(weights)), np.zeros(len(weights))
    for a in range(len(members)):
        filled = _filled(weights, a * width, width)
        for start in range(0, filled, STRETCH):
            count = min(STRETCH, filled - start)
            find_spans(support[a], start, count, spans)
            for k in range(len(points)):
                margins(block[a], start, count, spans, points[k], z)
                for s in range(0, count, LANES):
                    margin, at = load(z, s), a * width + start + s
                    below = at_most(margin, 0.0)
                    store(products, at, load(products, at) * (1.0 + exp(2.0 * below - margin)))
                    store(sums, at, load(sums, at) + below)
    return products, sums
