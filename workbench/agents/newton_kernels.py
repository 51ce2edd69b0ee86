"""Compiled loops for Newton and quasi-Newton steps, whose matrices are too small for BLAS."""

import numpy as np
from numba import types

from workbench.common.arrays import Array
from workbench.common.compiled.cholesky import solve_shifted as solve  # noqa: F401
from workbench.common.compiled.compiling import FLAT, INDICES, MASK, ROWS, STACK, compiled
from workbench.common.compiled.simd import LANES, dot, entry, load, store

_ROUND_OFF = 1e-13  # a step this small beside the point says nothing about curvature
_STALE = 0.02  # an inverse is renewed once a step leaves more than this share of the residual
_DECREASE = 1e-4  # the share by which a step must shrink the squared residual
# Squared lengths of a move beside its point. A move is round-off if it is this short and does not
# help, with a fresh inverse and with an old one; and the last if it leaves this little.
_STALLED_FRESH, _STALLED_OLD, _FINISHED = 1e-18, 1e-24, 1e-30


@compiled(ROWS, ROWS, ROWS, types.float64)
def informative(u: Array, r: Array, point: Array, cosine: float) -> Array:
    """As `bfgs.informative`."""
    count, size = u.shape
    rows = np.empty(count, dtype=np.bool_)
    for a in range(count):
        at = a * size
        length2 = dot(u, at, u, at, size)
        curved = dot(u, at, r, at, size) > cosine * np.sqrt(length2) * np.sqrt(
            dot(r, at, r, at, size)
        )
        rows[a] = curved and length2 > _ROUND_OFF**2 * dot(point, at, point, at, size) + 1e-200
    return rows


@compiled(STACK, ROWS, ROWS, MASK, FLAT, types.float64[:, :, ::1])
def update_into(B: Array, u: Array, r: Array, rows: Array, ridge: Array, result: Array) -> None:
    """result ← B + rrᵀ/(uᵀr) − BuuᵀB/(uᵀBu) + ridge·I where `rows` is set, and B elsewhere."""
    count, size = u.shape
    bent, whole = np.empty(size), size - size % LANES
    for a in range(count):
        at, curved = a * size, 0.0
        if rows[a]:
            for i in range(size):
                bent[i] = dot(B, (at + i) * size, u, at, size)
            curved = dot(bent, 0, u, at, size)
        if not curved > 0:
            for k in range(np.uint64(at * size), np.uint64((at + size) * size)):
                result.flat[k] = entry(B, k)
            continue
        secant = dot(r, at, u, at, size)
        for i in range(size):
            gain, loss, row = r[a, i] / secant, bent[i] / curved, (at + i) * size
            for j in range(0, whole, LANES):
                store(
                    result,
                    row + j,
                    load(B, row + j) + gain * load(r, at + j) - loss * load(bent, j),
                )
            for j in range(whole, size):
                result[a, i, j] = (
                    entry(B, row + j) + gain * entry(r, at + j) - loss * entry(bent, j)
                )
            result[a, i, i] += ridge[a]


def update(B: Array, u: Array, r: Array, rows: Array, ridge: Array | float) -> Array:
    """`update_into` a new array. `ridge` is a number, or one an agent."""
    if B.shape != (*u.shape, u.shape[1]) or r.shape != u.shape or len(rows) != len(u):
        raise ValueError(f"Matrices of shape {B.shape} do not fit vectors {u.shape} and {r.shape}.")
    result, ridges = np.empty(B.shape), np.empty(len(u))
    ridges[:] = ridge
    update_into(B, u, r, rows, ridges, result)
    return result


@compiled(ROWS, FLAT, types.float64[::1], types.intp, fastmath={"reassoc", "contract"})
def conjugate_gradients(C: Array, v: Array, x: Array, most: int) -> bool:
    """x ← C⁻¹v to round-off, from C's lower triangle. False if `most` steps were too few."""
    size = len(v)
    residual, direction, image = v.copy(), v.copy(), np.empty(size)
    x[:] = 0.0
    left = first = np.sum(v * v)
    if not 1e-250 < first < 1e250:  # the squares below would vanish or overflow
        return not v.any()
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


@compiled(
    types.float64[:, :, ::1],
    types.float64[::1],
    types.boolean[::1],
    INDICES,
    ROWS,
    STACK,
    FLAT,
    types.boolean,
)
def newton_turn(
    work: Array,
    sizes: Array,
    fresh: Array,
    rows: Array,
    gradients: Array,
    inverse: Array,
    floors: Array,
    far: bool,
) -> tuple[Array, Array]:
    """Judge each trial point by its gradient, and set the next. All lengths are squared.

    A step must shrink the residual or, `far` from the minimiser, must not pass the lowest point
    on its line. Returns the rows that go on, and those of them that need a new inverse first.
    Where a step does not help, a point counts as no shorter than its entry of `floors`.
    """
    point, trial, move, residual, offset, shift = (
        work[0],
        work[1],
        work[2],
        work[3],
        work[4],
        work[5],
    )
    d = point.shape[1]
    after, going, stale = np.empty(d), np.ones(len(rows), np.bool_), np.zeros(len(rows), np.bool_)
    for k, a in enumerate(rows):
        at = a * d
        for j in range(d):
            after[j] = offset[a, j] + shift[a, j] * trial[a, j] + gradients[k, j]
        left, reach, size = dot(after, 0, after, 0, d), dot(trial, at, trial, at, d), sizes[a]
        slow = left > _STALE**2 * size
        worse = slow and (dot(after, 0, move, at, d) < 0 if far else left > (1 - _DECREASE) * size)
        stalled = _STALLED_FRESH if fresh[a] else _STALLED_OLD
        if slow and dot(move, at, move, at, d) <= stalled * max(reach, floors[a]):
            going[k] = False  # what is left is round-off
            continue
        if not worse:
            sizes[a] = left
            for j in range(d):
                point[a, j], residual[a, j] = trial[a, j], after[j]
        for j in range(d):
            move[a, j] = move[a, j] / 2 if slow else dot(inverse, (at + j) * d, residual, at, d)
            trial[a, j] = point[a, j] - move[a, j]
        stale[k], fresh[a] = slow and not (worse and fresh[a]), slow
        # The next move is the last if it is expected to leave only round-off.
        if not slow and not left / (size + 1e-300) * dot(move, at, move, at, d) > _FINISHED * reach:
            going[k] = False
            for j in range(d):
                point[a, j] = trial[a, j]
    return rows[going], rows[stale]
