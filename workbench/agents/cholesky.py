"""Symmetric, definite systems, one an agent, by a compiled LDLᵀ that runs across the agents."""

from typing import Any

import numpy as np
from numba import types

from workbench.common.arrays import Array
from workbench.common.compiling import compiled

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_STACK, _ROWS = (types.Array(types.float64, n, "C", readonly=True) for n in (3, 2))
_GROUP = 4  # agents whose entries lie side by side, and share each step


@compiled(inline="always", **_OPTIONS)
def _less_products(
    out: Array, at: Any, left: Array, first: Any, right: Array, second: Any, count: Any
) -> None:
    """out[at] −= Σₖ left[first + k]·right[second + k], for each agent of a group."""
    p, q, r, s = out[at, 0], out[at, 1], out[at, 2], out[at, 3]
    for k in range(np.uint64(count)):
        i, j = np.uint64(first) + k, np.uint64(second) + k
        p, q = p - left[i, 0] * right[j, 0], q - left[i, 1] * right[j, 1]
        r, s = r - left[i, 2] * right[j, 2], s - left[i, 3] * right[j, 3]
    out[at, 0], out[at, 1], out[at, 2], out[at, 3] = p, q, r, s


@compiled((_STACK,), **_OPTIONS)
def factor(matrices: Array) -> tuple[Array, bool]:
    """L in packed rows, with 1/D on the diagonal; and whether all are symmetric and definite."""
    count, size, _ = matrices.shape
    factors = np.empty((-(-count // _GROUP), size * (size + 1) // 2, _GROUP))
    scaled, fine = np.empty((size, _GROUP)), True
    for group in range(len(factors)):
        L = factors[group]
        for lane in range(_GROUP):
            A = matrices[min(group * _GROUP + lane, count - 1)]
            for i in range(size):
                row = i * (i + 1) // 2
                for j in range(i + 1):
                    L[row + j, lane] = A[i, j]
                    fine &= (A[i, j] - A[j, i]) ** 2 <= 1e-30 * A[i, i] * A[j, j]
        for j in range(size):
            row = j * (j + 1) // 2
            for k in range(j):
                for lane in range(_GROUP):
                    scaled[k, lane] = L[row + k, lane] * L[k * (k + 3) // 2, lane]
            for i in range(j, size):
                other = i * (i + 1) // 2
                _less_products(L, other + j, L, other, scaled, 0, j)
            for lane in range(_GROUP):
                fine &= L[row + j, lane] > 0
                L[row + j, lane] = 1 / L[row + j, lane]
                for k in range(j):
                    L[row + k, lane] = scaled[k, lane]
    return factors, fine


@compiled((_STACK, _ROWS), **_OPTIONS)
def solve(factors: Array, vectors: Array) -> Array:
    """Each agent's system, from its `factor`."""
    count, size = vectors.shape
    result, x = np.empty((count, size)), np.zeros((size, _GROUP))
    for group in range(len(factors)):
        L, lanes = factors[group], min(_GROUP, count - group * _GROUP)
        for lane in range(lanes):
            for i in range(size):
                x[i, lane] = vectors[group * _GROUP + lane, i]
        for i in range(size):
            _less_products(x, i, L, i * (i + 1) // 2, x, 0, i)
        for i in range(size):
            for lane in range(_GROUP):
                x[i, lane] *= L[i * (i + 3) // 2, lane]
        for i in range(size - 1, 0, -1):
            row, p, q, r, s = i * (i + 1) // 2, x[i, 0], x[i, 1], x[i, 2], x[i, 3]
            for k in range(i):
                x[k, 0], x[k, 1] = x[k, 0] - L[row + k, 0] * p, x[k, 1] - L[row + k, 1] * q
                x[k, 2], x[k, 3] = x[k, 2] - L[row + k, 2] * r, x[k, 3] - L[row + k, 3] * s
        for lane in range(lanes):
            for i in range(size):
                result[group * _GROUP + lane, i] = x[i, lane]
    return result
