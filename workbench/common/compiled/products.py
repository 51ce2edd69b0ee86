"""Products with stacks of vectors. On a small network, NumPy's and SciPy's time is all overhead."""

from typing import Any

import numpy as np
from numba import types
from scipy import sparse

from workbench.common import arrays
from workbench.common.arrays import Array
from workbench.common.compiled.compiling import (
    COMPILING,
    FLAT,
    INDICES,
    MASK,
    ROWS,
    STACK,
    compiled,
)
from workbench.common.compiled.simd import dot, prefetch
from workbench.common.machine import in_parts

_SHARED_FROM = 10**6  # entries of matrices, which then come from memory and not from the cache
_FETCH = 20  # flops that take as long as fetching one of them
_CACHED = 2**17  # numbers, up to which all rows stay in the cache
_AHEAD = 48  # entries, whose rows are on their way from memory while one is added
# NumPy makes the large arrays here: it asks for huge pages, which are far quicker to fill.
_WRITTEN = types.float64[:, ::1]


@compiled(STACK, ROWS, _WRITTEN)
def _apply(matrices: Array, vectors: Array, result: Array) -> None:
    count, height, width = matrices.shape
    for a in range(count):
        for i in range(height):
            result[a, i] = dot(matrices, (a * height + i) * width, vectors, a * width, width)


def apply(matrices: Array, vectors: Array) -> Array:
    """`arrays.apply`, compiled for floats."""
    if COMPILING and matrices.dtype == vectors.dtype == float and matrices.ndim == 3:
        count, height, width = matrices.shape
        if vectors.shape == (count, width):
            result = np.empty((count, height))  # NumPy makes it sooner than numba hands one over
            given = np.ascontiguousarray(matrices), np.ascontiguousarray(vectors), result
            if matrices.size < _SHARED_FROM:
                _apply(*given)
            else:
                in_parts(
                    count, _FETCH * matrices.size, lambda a, b: _apply(*(k[a:b] for k in given))
                )
            return result
    return arrays.apply(matrices, vectors)


@compiled(INDICES, INDICES, FLAT, ROWS, _WRITTEN, fastmath=False)
def _combine(starts: Array, columns: Array, weights: Array, rows: Array, result: Array) -> None:
    width = rows.shape[1]
    fetched = np.uint64(max(len(columns) - _AHEAD, 0) if rows.size > _CACHED else 0)
    for i in range(np.uint64(len(result))):
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            if k < fetched:
                coming = columns[k + np.uint64(_AHEAD)] * width
                prefetch(rows, coming)
                prefetch(rows, coming + width - 1)
            weight, row = weights[k], np.uint64(columns[k])
            for j in range(np.uint64(width)):
                result[i, j] += weight * rows[row, j]


class RowSums(sparse.csr_array):
    """A sparse matrix that multiplies rows of floats in compiled code, in its entries' order."""

    _parts: tuple[Array, Array, Array] | None = None

    def __matmul__(self, rows: Any) -> Any:
        if type(rows) is np.ndarray and rows.dtype == object:  # a certificate's symbols
            ends = zip(self.indptr[:-1], self.indptr[1:])
            return np.array([self.data[a:b] @ rows[self.indices[a:b]] for a, b in ends], object)
        if type(rows) is not np.ndarray or rows.dtype != float or rows.shape[:-1] != self.shape[1:]:
            return super().__matmul__(rows)
        if self._parts is None:
            self._parts = (
                self.indptr.astype(np.intp),
                self.indices.astype(np.intp),
                self.data.astype(float, copy=False),
            )
        result = np.zeros((len(self._parts[0]) - 1, rows.shape[1]))
        _combine(*self._parts, np.ascontiguousarray(rows), result)
        return result


@compiled(INDICES, INDICES, MASK, ROWS)
def differences(owner: Array, member: Array, marked: Array, rows: Array) -> Array:
    """For each owner, the sum of its row less a member's, over the pairs with a marked end."""
    result = np.zeros((owner[-1] + 1, rows.shape[1]))
    for k in range(len(owner)):
        i, other = np.uint64(owner[k]), np.uint64(member[k])
        if marked[i] or marked[other]:
            for j in range(np.uint64(rows.shape[1])):
                result[i, j] += rows[i, j] - rows[other, j]
    return result


@compiled(ROWS, FLAT, _WRITTEN)
def _spreads(rows: Array, point: Array, offsets: Array) -> tuple[float, float]:
    count, size = np.uint64(rows.shape[0]), np.uint64(rows.shape[1])
    mean = np.zeros(size)
    for a in range(count):
        for j in range(size):
            offsets[a, j] = rows[a, j] - point[j]
            mean[j] += offsets[a, j] * (1 / count)
    to_point = dot(offsets, 0, offsets, 0, rows.size)
    for a in range(count):
        for j in range(size):
            offsets[a, j] -= mean[j]
    return to_point, dot(offsets, 0, offsets, 0, rows.size)


def spreads(rows: Array, point: Array) -> tuple[float, float]:
    """The squared distances of all rows from a point, and from their mean."""
    rows = np.ascontiguousarray(rows, float)
    if rows.shape[1:] != point.shape:
        raise ValueError(f"Rows of shape {rows.shape} do not fit a point of shape {point.shape}.")
    return _spreads(rows, np.ascontiguousarray(point, float), np.empty(rows.shape))


@compiled(types.float64[:, :, ::1], ROWS)
def _add_diagonal(matrices: Array, shift: Array) -> None:
    for a in range(len(matrices)):
        for i in range(min(matrices.shape[1], matrices.shape[2])):
            matrices[a, i, i] += shift[a, 0]


def add_diagonal(matrices: Array, shift: Any) -> Array:
    """`arrays.add_diagonal`, compiled for floats and a column."""
    try:
        if COMPILING and shift.shape == (len(matrices), 1):
            _add_diagonal(matrices, shift)
            return matrices
    except (AttributeError, TypeError):  # a number, or arrays of another kind
        pass
    return arrays.add_diagonal(matrices, shift)
