"""Compiled loops for the quasi-Newton methods, whose matrices are too small for BLAS to pay."""

from typing import Any

import numpy as np
from numba import types

from workbench.common.arrays import Array
from workbench.common.compiling import compiled

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
}
_STACK, _ROWS, _COLUMN = (types.Array(types.float64, n, "C", readonly=True) for n in (3, 2, 1))


@compiled(
    (_STACK, _ROWS, _ROWS, types.Array(types.boolean, 1, "C", readonly=True), types.float64),
    **_OPTIONS,
)
def update(B: Array, u: Array, r: Array, rows: Array, ridge: float) -> Array:
    """B + rrᵀ/(uᵀr) − BuuᵀB/(uᵀBu) + ridge·I where `rows` is set, and B elsewhere."""
    count, size = u.shape
    result, bent = np.empty(B.shape), np.empty(size)
    for a in range(count):
        secant = curved = 0.0
        for i in range(size if rows[a] else 0):
            total = 0.0
            for j in range(size):
                total += B[a, i, j] * u[a, j]
            bent[i] = total
            curved += total * u[a, i]
            secant += r[a, i] * u[a, i]
        for i in range(size):
            if curved > 0:
                gain, loss = r[a, i] / secant, bent[i] / curved
                for j in range(size):
                    result[a, i, j] = B[a, i, j] + gain * r[a, j] - loss * bent[j]
                result[a, i, i] += ridge
            else:
                for j in range(size):
                    result[a, i, j] = B[a, i, j]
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
