"""The logistic gradient as one compiled pass, which reads each shard from memory once."""

from math import factorial

import numpy as np
from numba import types

from workbench.common.arrays import Array
from workbench.common.compiling import compiled

_BLOCK, _ROWS, _FLAT = (types.Array(types.float64, n, "C", readonly=True) for n in (3, 2, 1))
_INDICES = types.Array(types.intp, 1, "C", readonly=True)
_TAYLOR = np.array([1 / factorial(k) for k in range(14)])
# ln 2 in two parts. The first has so few bits that its multiples are exact.
_LN2_HIGH, _LN2_LOW = 0.693359375, -2.1219444005469058277e-4
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in a float's last bits


@compiled(error_model="numpy", fastmath={"contract"})
def _slopes(z: Array, weights: Array, scratch: Array) -> None:
    """z ← −weights/(1 + exp z). The C library's exp takes one number at a time; this vectorises."""
    bits = scratch.view(np.int64)
    for s in range(len(z)):
        clipped = 700.0 if z[s] > 700.0 else -700.0 if z[s] < -700.0 else z[s]
        scratch[s] = clipped * 1.4426950408889634 + _ROUNDER
        power = scratch[s] - _ROUNDER
        r = clipped - power * _LN2_HIGH - power * _LN2_LOW
        square, even, odd = r * r, 0.0, 0.0
        for k in range(12, -1, -2):  # two short chains run side by side
            even, odd = even * square + _TAYLOR[k], odd * square + _TAYLOR[k + 1]
        z[s] = even + r * odd
    for s in range(len(z)):
        bits[s] = (bits[s] + 1023) << 52  # 2 to that power
    for s in range(len(z)):
        z[s] = weights[s] / (-1.0 - z[s] * scratch[s])


@compiled(
    (_BLOCK, _INDICES, _FLAT, types.float64, _ROWS, _INDICES, types.float64[:, ::1]),
    fastmath={"reassoc", "contract"},
)
def logistic_gradient(
    block: Array, members: Array, weights: Array, l2: float, x: Array, rows: Array, result: Array
) -> None:
    """Fill in `result` for those of the agents in `rows` that are among the block's `members`.

    The block has shape (members, dimension, samples), and its samples carry their label's sign.
    """
    _, dimension, samples = block.shape
    z, scratch = np.empty(samples), np.empty(samples)
    fours = dimension - dimension % 4  # four rows at a time share each load of z
    for k, a in enumerate(np.searchsorted(members, rows)):
        if a == len(members) or members[a] != rows[k]:
            continue
        A, v = block[a], x[rows[k]]
        z[:] = 0.0
        for j in range(0, fours, 4):
            p, q, r, t = A[j], A[j + 1], A[j + 2], A[j + 3]
            vp, vq, vr, vt = v[j], v[j + 1], v[j + 2], v[j + 3]
            for s in range(samples):
                z[s] += vp * p[s] + vq * q[s] + vr * r[s] + vt * t[s]
        for j in range(fours, dimension):
            p, vp = A[j], v[j]
            for s in range(samples):
                z[s] += vp * p[s]
        _slopes(z, weights[a * samples : (a + 1) * samples], scratch)
        for j in range(0, fours, 4):
            p, q, r, t = A[j], A[j + 1], A[j + 2], A[j + 3]
            vp = vq = vr = vt = 0.0
            for s in range(samples):
                vp, vq = vp + p[s] * z[s], vq + q[s] * z[s]
                vr, vt = vr + r[s] * z[s], vt + t[s] * z[s]
            result[k, j], result[k, j + 1], result[k, j + 2], result[k, j + 3] = vp, vq, vr, vt
        for j in range(fours, dimension):
            p, vp = A[j], 0.0
            for s in range(samples):
                vp += p[s] * z[s]
            result[k, j] = vp
        for j in range(dimension):
            result[k, j] += l2 * v[j]
