"""The logistic derivatives as compiled passes, which read each shard from memory once."""

from math import factorial
from typing import Any

import numpy as np
from numba import types

from workbench.common.arrays import Array
from workbench.common.compiling import compiled
from workbench.problems.gram import gram_scratch, weighted_gram

_BLOCK, _ROWS, _FLAT = (types.Array(types.float64, n, "C", readonly=True) for n in (3, 2, 1))
_INDICES = types.Array(types.intp, 1, "C", readonly=True)
_TAYLOR = np.array([1 / factorial(k) for k in range(14)])
# ln 2 in two parts. The first has so few bits that its multiples are exact.
_LN2_HIGH, _LN2_LOW = 0.693359375, -2.1219444005469058277e-4
_FAST: dict[str, Any] = {"fastmath": {"reassoc", "contract"}, "nogil": True}
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in a float's last bits


@compiled(error_model="numpy", fastmath={"contract"})
def _odds(z: Array, scratch: Array) -> None:
    """z ← exp z, for z within ±700. The C library's takes one number at a time; this vectorises."""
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
        z[s] *= scratch[s]


@compiled(**_FAST)
def _margins(A: Array, v: Array, z: Array) -> None:
    """z ← Aᵀv. Four rows at a time share each load of z."""
    fours = len(A) - len(A) % 4
    z[:] = 0.0
    for j in range(0, fours, 4):
        p, q, r, t = A[j], A[j + 1], A[j + 2], A[j + 3]
        vp, vq, vr, vt = v[j], v[j + 1], v[j + 2], v[j + 3]
        for s in range(len(z)):
            z[s] += vp * p[s] + vq * q[s] + vr * r[s] + vt * t[s]
    for j in range(fours, len(A)):
        p, vp = A[j], v[j]
        for s in range(len(z)):
            z[s] += vp * p[s]


@compiled(**_FAST)
def _pull_back(A: Array, z: Array, l2: float, v: Array, result: Array) -> None:
    """result ← Az + l2·v."""
    fours = len(A) - len(A) % 4
    for j in range(0, fours, 4):
        p, q, r, t = A[j], A[j + 1], A[j + 2], A[j + 3]
        vp = vq = vr = vt = 0.0
        for s in range(len(z)):
            vp, vq = vp + p[s] * z[s], vq + q[s] * z[s]
            vr, vt = vr + r[s] * z[s], vt + t[s] * z[s]
        result[j], result[j + 1], result[j + 2], result[j + 3] = vp, vq, vr, vt
    for j in range(fours, len(A)):
        p, vp = A[j], 0.0
        for s in range(len(z)):
            vp += p[s] * z[s]
        result[j] = vp
    for j in range(len(A)):
        result[j] += l2 * v[j]


@compiled(
    (_BLOCK, _INDICES, _FLAT, types.float64, _ROWS, _INDICES, types.float64[:, ::1]),
    error_model="numpy",
    **_FAST,
)
def logistic_gradient(
    block: Array, members: Array, weights: Array, l2: float, x: Array, rows: Array, result: Array
) -> None:
    """Fill in `result` for those of the agents in `rows` that are among the block's `members`.

    The block has shape (members, dimension, samples), and its samples carry their label's sign.
    """
    samples = block.shape[2]
    z, scratch = np.empty(samples), np.empty(samples)
    for k, a in enumerate(np.searchsorted(members, rows)):
        if a == len(members) or members[a] != rows[k]:
            continue
        _margins(block[a], x[rows[k]], z)
        _odds(z, scratch)
        own = weights[a * samples : (a + 1) * samples]
        for s in range(samples):
            z[s] = own[s] / (-1.0 - z[s])
        _pull_back(block[a], z, l2, x[rows[k]], result[k])


@compiled(
    (
        *(_BLOCK, _INDICES, _FLAT, types.float64, _ROWS),
        *(types.float64[:, ::1], types.float64[:, :, ::1], types.intp, types.intp),
    ),
    error_model="numpy",
    **_FAST,
)
def logistic_derivatives(
    block: Array,
    members: Array,
    weights: Array,
    l2: float,
    x: Array,
    gradient: Array,
    hessian: Array,
    first: int,
    last: int,
) -> None:
    """Fill in the gradients and Hessians of the block's members from `first` to before `last`."""
    samples = block.shape[2]
    z, roots, scratch = np.empty(samples), np.empty(samples), gram_scratch(block.shape[1])
    for a in range(first, last):
        agent, own = members[a], weights[a * samples : (a + 1) * samples]
        _margins(block[a], x[agent], z)
        _odds(z, roots)
        for s in range(samples):
            miss = 1 / (1 + z[s])
            roots[s], z[s] = np.sqrt(own[s] * miss * (z[s] * miss)), -own[s] * miss
        _pull_back(block[a], z, l2, x[agent], gradient[agent])
        weighted_gram(block[a], roots, l2, hessian[agent], scratch)
