"""Compiled loops for the quasi-Newton methods, whose matrices are too small for BLAS to pay."""

from typing import Any

import numpy as np
from numba import types

from workbench.common.arrays import Array
from workbench.common.compiling import compiled

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
}
_STACK, _ROWS, _COLUMN = (types.Array(types.float64, n, "C", readonly=True) for n in (3, 2, 1))


@compiled(**_OPTIONS)
def update_one(B: Array, u: Array, r: Array, wanted: bool, ridge: float, result: Array) -> None:
    """`update` of one matrix, into `result`."""
    size = len(u)
    bent, secant, curved = np.empty(size), 0.0, 0.0
    for i in range(size if wanted else 0):
        total = 0.0
        for j in range(size):
            total += B[i, j] * u[j]
        bent[i] = total
        curved += total * u[i]
        secant += r[i] * u[i]
    for i in range(size):
        if curved > 0:
            gain, loss = r[i] / secant, bent[i] / curved
            for j in range(size):
                result[i, j] = B[i, j] + gain * r[j] - loss * bent[j]
            result[i, i] += ridge
        else:
            for j in range(size):
                result[i, j] = B[i, j]


@compiled(
    (_STACK, _ROWS, _ROWS, types.Array(types.boolean, 1, "C", readonly=True), _COLUMN),
    **_OPTIONS,
)
def update(B: Array, u: Array, r: Array, rows: Array, ridge: Array) -> Array:
    """B + rrᵀ/(uᵀr) − BuuᵀB/(uᵀBu) + ridge·I where `rows` is set, and B elsewhere."""
    result = np.empty(B.shape)
    for a in range(len(u)):
        update_one(B[a], u[a], r[a], rows[a], ridge[a], result[a])
    return result


@compiled((_STACK, _COLUMN, _ROWS), **_OPTIONS)
def solve(B: Array, shift: Array, v: Array) -> Array:
    """(B + shift·I)⁻¹v for symmetric, definite matrices, by LDLᵀ."""
    count, size = v.shape
    x, L = v.copy(), np.empty((size, size))  # L's diagonal holds 1/D
    scaled = np.empty(size)
    for a in range(count):
        for i in range(size):
            for j in range(i):
                total = B[a, i, j]
                for k in range(j):
                    total -= scaled[k] * L[j, k]
                scaled[j] = total
            pivot, total = B[a, i, i] + shift[a], x[a, i]
            for k in range(i):
                L[i, k] = scaled[k] * L[k, k]
                pivot -= scaled[k] * L[i, k]
                total -= L[i, k] * x[a, k]
            L[i, i], x[a, i] = 1 / pivot, total
        for i in range(size):
            x[a, i] *= L[i, i]
        for i in range(size - 1, 0, -1):
            total = x[a, i]
            for k in range(i):
                x[a, k] -= L[i, k] * total
    return x


@compiled(**_OPTIONS)
def conjugate_gradients(C: Array, v: Array, x: Array, most: int) -> bool:
    """x ← C⁻¹v to round-off, from C's lower triangle. False if `most` steps were too few."""
    size = len(v)
    residual, direction, image = v.copy(), v.copy(), np.empty(size)
    x[:] = 0.0
    left = first = np.sum(v * v)
    for _ in range(most):
        if left <= 1e-31 * first:
            return True
        for i in range(size):
            row, own, total = C[i], direction[i], 0.0
            for j in range(i):
                total += row[j] * direction[j]
                image[j] += row[j] * own
            image[i] = total + row[i] * own
        length, before = left / np.sum(direction * image), left
        x += length * direction
        residual -= length * image
        left = np.sum(residual * residual)
        direction = residual + left / before * direction
    return False
