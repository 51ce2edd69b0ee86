"""The logistic loss's derivatives where each agent has only a few samples of a few features.

Such a shard cannot fill a vector. So a group of agents takes each step together, an agent a lane.
"""

from functools import partial

import numpy as np
from numba import types

from workbench.common.arrays import Array
from workbench.common.compiled.compiling import FLAT, INDICES, ROWS, STACK, compiled, part
from workbench.common.compiled.simd import LANES, entry, load, room, splat, store
from workbench.common.machine import in_parts
from workbench.problems.compiled.sigmoid import slope_and_bend

_NO_HESSIANS = np.empty((0, 0, 0))


class ShortBlock:
    """As `logistic_kernels.Block`, for samples that are not padded to whole cache lines."""

    def __init__(self, samples: Array, members: Array, weights: Array) -> None:
        self.data = samples, members, weights

    def gradient(self, l2: float, x: Array, rows: Array, result: Array) -> None:
        """Fill in `result` for those of the agents in `rows` that are members."""
        self._fill(l2, x, rows, result, _NO_HESSIANS)

    def derivatives(self, l2: float, x: Array, gradient: Array, hessian: Array) -> None:
        """Fill in the members' gradients and Hessians."""
        self._fill(l2, x, np.arange(len(x)), gradient, hessian)

    def _fill(self, l2: float, x: Array, rows: Array, gradient: Array, hessian: Array) -> None:
        _, d, width = self.data[0].shape
        work = partial(_derivatives, *self.data, l2, x, rows, gradient, hessian)
        in_parts(len(rows), len(rows) * width * d * (4 + hessian.shape[1]), work)


@part
def _into_lane(source: Array, first: int, count: int, lanes: Array, lane: int) -> None:
    for k in range(count):
        lanes[np.uint64(k * LANES + lane)] = entry(source, first + k)


@part
def _slopes(A: Array, v: Array, d: int, width: int, slopes: Array, bends: Array) -> None:
    """`slopes` holds the samples' weights at first."""
    for s in range(0, width * LANES, LANES):
        margin = splat(0.0)
        for j in range(0, d * LANES, LANES):
            margin += load(v, j) * load(A, j * width + s)
        slope, bend = slope_and_bend(margin, load(slopes, s))
        store(slopes, s, slope)
        store(bends, s, bend)


@compiled(
    STACK,
    INDICES,
    FLAT,
    types.float64,
    ROWS,
    INDICES,
    types.float64[:, ::1],
    types.float64[:, :, ::1],
    types.intp,
    types.intp,
)
def _derivatives(
    block: Array,
    members: Array,
    weights: Array,
    l2: float,
    x: Array,
    rows: Array,
    gradient: Array,
    hessian: Array,
    first: int,
    last: int,
) -> None:
    """For the members among `rows[first:last]`. An empty `hessian` is left out."""
    _, d, width = block.shape
    row = width * LANES
    A, v, slopes, bends, sums = room(d * row), room(d * LANES), room(row), room(row), room(LANES)
    A[:], v[:], slopes[:] = 0.0, 0.0, 0.0
    places, lanes = np.empty(LANES, np.uint64), 0
    for k in range(first, last):
        a = agent = rows[k]
        if not 0 <= agent < len(x):
            raise IndexError("rows must hold the places of agents, from 0.")
        if len(members) < len(x):
            a = np.searchsorted(members, agent)
        if a < len(members) and members[a] == agent:
            _into_lane(block, a * d * width, d * width, A, lanes)
            _into_lane(weights, a * width, width, slopes, lanes)
            _into_lane(x, agent * d, d, v, lanes)
            places[lanes] = k
            lanes += 1
        if lanes < LANES and k < last - 1:
            continue
        _slopes(A, v, d, width, slopes, bends)
        for i in range(d):
            total = l2 * load(v, i * LANES)
            for s in range(0, row, LANES):
                total += load(slopes, s) * load(A, i * row + s)
            store(sums, 0, total)
            for lane in range(lanes):
                gradient[places[lane], i] = entry(sums, lane)
            for j in range(i + 1 if len(hessian) else 0):
                total = splat(l2 if i == j else 0.0)
                for s in range(0, row, LANES):
                    total += load(bends, s) * load(A, i * row + s) * load(A, j * row + s)
                store(sums, 0, total)
                for lane in range(lanes):
                    hessian[places[lane], i, j] = hessian[places[lane], j, i] = entry(sums, lane)
        lanes = 0
