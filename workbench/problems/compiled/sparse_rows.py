"""Products with sparse samples, and the logistic loss's derivatives on them, compiled.

Indices are unsigned, which spares numba its test for a negative one at every entry.
"""

from functools import partial
from typing import Any

import numpy as np
from numba import types

from workbench.common.arrays import Array
from workbench.common.compiled.compiling import FLAT, INDICES, ROWS, compiled, part
from workbench.common.compiled.simd import LANES, at_most, entry, load, room, splat, store, total
from workbench.common.machine import in_parts
from workbench.problems.compiled.sigmoid import exp, slope_and_bend, summed_losses

MATRIX = (
    types.Array(types.uint64, 1, "C", readonly=True),
    types.Array(types.uint32, 1, "C", readonly=True),
    FLAT,
)
_VECTORS, _MATRICES, _RANGE = types.float64[:, ::1], types.float64[:, :, ::1], [types.intp] * 2
_NO_HESSIANS = np.empty((0, 0, 0))
_STRETCH = 64  # samples, so that they stay in the cache between their two uses
_SHORT_ROW = 32  # entries, below which a mispredicted end of a row is much of its time
_TILE = 16  # rows and columns that are mirrored at a time
_SCATTERED = 16  # a flop at a scattered place takes as long as so many in a vector
_ONE, _TWO, _THREE, _FOUR = np.arange(1, 5, dtype=np.uint64)


class SparseRows:
    """A CSR matrix whose rows belong to the agents in turn. The kernels trust all shapes."""

    def __init__(self, samples: Any, sizes: Array) -> None:
        if not samples.has_canonical_format:
            samples = samples.copy()
            samples.sum_duplicates()
        starts, values = samples.indptr.astype(np.uint64), np.ascontiguousarray(samples.data, float)
        self.matrix = starts, samples.indices.astype(np.uint32), values
        self.ends = np.append(0, np.cumsum(sizes)).astype(np.intp)
        self.agents, self.dimension = len(sizes), samples.shape[1]
        self.product_cost = 2.0 * _SCATTERED * samples.nnz
        self.pairs = float((np.diff(starts) ** 2).sum())
        self.gram_cost = _SCATTERED * self.pairs

    def times(self, x: Array) -> Array:
        """Aᵢxᵢ, flat."""
        result = np.empty(self.ends[-1])
        work = partial(_times, *self.matrix, self.ends, np.ascontiguousarray(x), result)
        in_parts(self.agents, self.product_cost, work)
        return result

    def transposed_times(self, flat: Array) -> Array:
        """Aᵢᵀwᵢ, a row an agent."""
        result, flat = np.empty((self.agents, self.dimension)), np.ascontiguousarray(flat)
        work = partial(_transposed_times, *self.matrix, self.ends, flat, result)
        in_parts(self.agents, self.product_cost, work)
        return result

    def gram(self, weights: Array, pooled: bool = False) -> Array:
        """Aᵢᵀdiag(wᵢ)Aᵢ for each agent, or for all samples as if one agent had them."""
        ends = self.ends[[0, -1]] if pooled else self.ends
        result = np.empty((len(ends) - 1, self.dimension, self.dimension))
        work = partial(_gram, *self.matrix, ends, np.ascontiguousarray(weights, float), result)
        in_parts(len(result), self.gram_cost, work)
        return result


class SparseBlock:
    """As `logistic_kernels.Block`, for the sparse samples of all agents."""

    def __init__(self, rows: SparseRows, weights: Array) -> None:
        starts, columns, values = rows.matrix
        lengths = np.diff(starts).astype(np.intp)
        if len(values) < _SHORT_ROW * len(lengths) and np.ptp(lengths):
            # With rows of one length side by side, the processor predicts where each one ends.
            order = np.lexsort([lengths, np.repeat(np.arange(rows.agents), np.diff(rows.ends))])
            old, lengths, weights = starts[order].astype(np.intp), lengths[order], weights[order]
            new = np.append(0, np.cumsum(lengths))
            entries = np.repeat(old - new[:-1], lengths) + np.arange(len(values))
            starts, columns, values = new.astype(np.uint64), columns[entries], values[entries]
        self._rows, self._weights = rows, weights
        self._data = starts, columns, values, rows.ends, np.append(weights, np.zeros(LANES))

    def gradient(self, l2: float, x: Array, rows: Array, result: Array) -> None:
        """Fill in `result` for the agents in `rows`."""
        work = partial(_logistic, *self._data, l2, x, rows, result, _NO_HESSIANS)
        in_parts(len(rows), 2 * self._rows.product_cost * len(rows) / len(x), work)

    def derivatives(self, l2: float, x: Array, gradient: Array, hessian: Array) -> None:
        """Fill in all gradients and Hessians."""
        work = partial(_logistic, *self._data, l2, x, np.arange(len(x)), gradient, hessian)
        in_parts(len(x), 2 * self._rows.product_cost + self._rows.gram_cost, work)

    def losses(self, points: Array) -> float:
        """The weighted sum over the samples and these points."""
        return summed_losses(partial(_losses, *self._data[:3]), points, self._weights)


@part
def _margins(
    starts: Array, columns: Array, values: Array, low: int, high: int, v: Array, z: Array
) -> None:
    """z ← Av, for the rows from `low` to `high`."""
    for s in range(np.uint64(low), np.uint64(high)):
        margin = 0.0
        for k in range(starts[s], starts[s + _ONE]):
            margin += values[k] * v[columns[k]]
        z[s - np.uint64(low)] = margin


@part
def _pull_back(
    starts: Array, columns: Array, values: Array, low: int, high: int, z: Array, result: Array
) -> None:
    """result += Aᵀz."""
    for s in range(np.uint64(low), np.uint64(high)):
        own = z[s - np.uint64(low)]
        for k in range(starts[s], starts[s + _ONE]):
            result[columns[k]] += own * values[k]


@part
def _add_squares(
    starts: Array, columns: Array, values: Array, low: int, high: int, w: Array, sums: Array
) -> None:
    """sums += Aᵀdiag(w)A, which is right only in the upper triangle."""
    for s in range(np.uint64(low), np.uint64(high)):
        weight, k, end = w[s - np.uint64(low)], starts[s], starts[s + _ONE]
        while k + _FOUR <= end:  # four rows share each load
            p, q, r, t = columns[k], columns[k + _ONE], columns[k + _TWO], columns[k + _THREE]
            vp, vq = weight * values[k], weight * values[k + _ONE]
            vr, vt = weight * values[k + _TWO], weight * values[k + _THREE]
            for other in range(k, end):
                j, value = columns[other], values[other]
                sums[p, j] += vp * value
                sums[q, j] += vq * value
                sums[r, j] += vr * value
                sums[t, j] += vt * value
            k += _FOUR
        for rest in range(k, end):
            p, vp = columns[rest], weight * values[rest]
            for other in range(rest, end):
                sums[p, columns[other]] += vp * values[other]


@part
def _mirror(matrix: Array) -> None:
    """Copy the upper triangle into the lower."""
    for left in range(0, len(matrix), _TILE):
        for i in range(left, len(matrix)):
            for j in range(np.uint64(left), np.uint64(min(left + _TILE, i))):
                matrix[np.uint64(i), j] = matrix[j, np.uint64(i)]


@compiled(*MATRIX, INDICES, ROWS, types.float64[::1], *_RANGE)
def _times(
    starts: Array,
    columns: Array,
    values: Array,
    ends: Array,
    x: Array,
    result: Array,
    first: int,
    last: int,
) -> None:
    for a in range(first, last):
        _margins(starts, columns, values, ends[a], ends[a + 1], x[a], result[ends[a] :])


@compiled(*MATRIX, INDICES, FLAT, _VECTORS, *_RANGE)
def _transposed_times(
    starts: Array,
    columns: Array,
    values: Array,
    ends: Array,
    flat: Array,
    result: Array,
    first: int,
    last: int,
) -> None:
    for a in range(first, last):
        result[a] = 0.0
        _pull_back(starts, columns, values, ends[a], ends[a + 1], flat[ends[a] :], result[a])


@compiled(*MATRIX, INDICES, FLAT, _MATRICES, *_RANGE)
def _gram(
    starts: Array,
    columns: Array,
    values: Array,
    ends: Array,
    weights: Array,
    result: Array,
    first: int,
    last: int,
) -> None:
    for a in range(first, last):
        result[a] = 0.0
        _add_squares(starts, columns, values, ends[a], ends[a + 1], weights[ends[a] :], result[a])
        _mirror(result[a])


@compiled(*MATRIX, INDICES, FLAT, types.float64, ROWS, INDICES, _VECTORS, _MATRICES, *_RANGE)
def _logistic(
    starts: Array,
    columns: Array,
    values: Array,
    ends: Array,
    weights: Array,
    l2: float,
    x: Array,
    rows: Array,
    gradient: Array,
    hessian: Array,
    first: int,
    last: int,
) -> None:
    """For the agents `rows[first:last]`. An empty `hessian` is left out."""
    z, bends, d = room(_STRETCH), room(_STRETCH), np.uint64(x.shape[1])
    z[:] = 0.0
    for k in range(first, last):
        a = rows[k]
        if not 0 <= a < len(x):
            raise IndexError("rows must hold the places of agents, from 0.")
        v, own = x[a], gradient[k]
        for j in range(d):
            own[j] = l2 * v[j]
        if len(hessian):
            hessian[k] = 0.0
        for low in range(ends[a], ends[a + 1], _STRETCH):
            high = min(low + _STRETCH, ends[a + 1])
            _margins(starts, columns, values, low, high, v, z)
            for s in range(0, high - low, LANES):
                slope, bend = slope_and_bend(load(z, s), load(weights, low + s))
                store(z, s, slope)
                store(bends, s, bend)
            _pull_back(starts, columns, values, low, high, z, own)
            if len(hessian):
                _add_squares(starts, columns, values, low, high, bends, hessian[k])
        if len(hessian):
            _mirror(hessian[k])
            for j in range(d):
                hessian[k, j, j] += l2


@compiled(*MATRIX, ROWS)
def _losses(starts: Array, columns: Array, values: Array, points: Array) -> tuple[Array, Array]:
    """The `factors` of `summed_losses`, with a point in each lane."""
    (count, d), samples = points.shape, len(starts) - 1
    side = -(-count // LANES) * LANES
    across, present, lanes = room(d * side), room(side), room(LANES)
    across[:], present[:] = 0.0, 0.0
    for k in range(count):
        present[k] = 1.0
        for j in range(d):
            across[j * side + k] = points[k, j]
    products, sums = np.ones(samples), np.empty(samples)
    for s in range(samples):
        factors, negatives = splat(1.0), splat(0.0)
        for first in range(0, side, LANES):
            margin = splat(0.0)
            for at in range(starts[s], starts[s + 1]):
                margin += values[at] * load(across, np.intp(columns[at]) * side + first)
            below = at_most(margin, 0.0)
            factors *= 1.0 + load(present, first) * exp(2.0 * below - margin)
            negatives += below
        store(lanes, 0, factors)
        for lane in range(LANES):
            products[s] *= entry(lanes, lane)
        sums[s] = total(negatives)
    return products, sums
