"""Symmetric, definite systems, one an agent, by a compiled LDLᵀ that runs across the agents.

A group of agents takes each step together, an agent a lane. Its L lies in packed rows, with
1/D on the diagonal.
"""

from collections.abc import Callable

import numpy as np
from numba import types

from workbench.common.arrays import LINE, Array, add_diagonal
from workbench.common.compiled.compiling import COMPILING, FLAT, ROWS, STACK, compiled, part
from workbench.common.compiled.simd import (
    LANES,
    all_positive,
    dot,
    entry,
    gather,
    lined_up,
    load,
    room,
    scatter,
    store,
)

LARGEST = 160 if COMPILING else 0  # rows, up to which this beats LAPACK on three agents or more
_RESIDUAL = 1e-12  # relative; round-off is at most about 1e-16 times the rows


@part
def _row(i: int) -> int:
    """Where a row of L starts."""
    return i * (i + 1) // 2 * LANES


@part
def _pack(matrices: Array, first: int, L: Array) -> None:
    """L ← the lower triangles of the group that starts at `first`."""
    count, size, _ = matrices.shape
    for i in range(size):
        for j in range(i + 1):
            entries = gather(matrices, (first * size + i) * size + j, size * size, count - first)
            store(L, _row(i) + j * LANES, entries)


@part
def _symmetric(matrices: Array, first: int, L: Array) -> bool:
    """Whether the upper triangles match the packed ones to round-off."""
    (count, size, _), fine = matrices.shape, True
    for i in range(size):
        allowed = 1e-30 * load(L, _row(i + 1) - LANES)
        for j in range(i):
            above = gather(matrices, (first * size + j) * size + i, size * size, count - first)
            skew = above - load(L, _row(i) + j * LANES)
            fine &= all_positive(allowed * load(L, _row(j + 1) - LANES) - skew * skew)
    return fine


@part
def _eliminate(L: Array, size: int, scaled: Array) -> bool:
    """Factor in place, a column at a time. Returns whether all are definite."""
    fine, last = True, size - 1
    for j in range(size):
        own, column = _row(j), j * LANES
        for k in range(j):
            store(scaled, k * LANES, load(L, own + k * LANES) * load(L, _row(k + 1) - LANES))
        for i in range(j, size, 4):  # four rows share each load; past the end, the last repeats
            p, q, r, t = (
                _row(i),
                _row(min(i + 1, last)),
                _row(min(i + 2, last)),
                _row(min(i + 3, last)),
            )
            vp, vq = load(L, p + column), load(L, q + column)
            vr, vt = load(L, r + column), load(L, t + column)
            for k in range(0, column, LANES):
                factor = load(scaled, k)
                vp, vq = vp - factor * load(L, p + k), vq - factor * load(L, q + k)
                vr, vt = vr - factor * load(L, r + k), vt - factor * load(L, t + k)
            store(L, p + column, vp)
            store(L, q + column, vq)
            store(L, r + column, vr)
            store(L, t + column, vt)
        pivot = load(L, own + column)
        fine &= all_positive(pivot)
        store(L, own + column, 1.0 / pivot)
        for k in range(0, column, LANES):
            store(L, own + k, load(scaled, k))
    return fine


@part
def _substitute(L: Array, vectors: Array, first: int, x: Array, result: Array) -> None:
    """Solve for the group that starts at `first`. x is scratch."""
    count, size = vectors.shape
    for i in range(size):
        rest = gather(vectors, first * size + i, size, count - first)
        for k in range(0, i * LANES, LANES):
            rest -= load(L, _row(i) + k) * load(x, k)
        store(x, i * LANES, rest)
    for i in range(size):
        store(x, i * LANES, load(x, i * LANES) * load(L, _row(i + 1) - LANES))
    for i in range(size - 1, -1, -1):
        known = load(x, i * LANES)
        scatter(result, first * size + i, size, count - first, known)
        for k in range(0, i * LANES, LANES):
            store(x, k, load(x, k) - load(L, _row(i) + k) * known)


def factor(matrices: Array) -> tuple[Array, bool]:
    """Each group's L, and whether all matrices are symmetric and definite."""
    count, size, _ = matrices.shape
    entries = -(-count // LANES) * LANES * size * (size + 1) // 2
    return _factor(matrices, np.empty(entries + LINE))  # from NumPy, which asks for huge pages


@compiled(STACK, types.float64[::1])
def _factor(matrices: Array, space: Array) -> tuple[Array, bool]:
    count, size, _ = matrices.shape
    groups, scaled, fine = -(-count // LANES), room(size * LANES), True
    factors = lined_up(space).reshape(groups, _row(size))
    for group in range(groups):
        L = factors[group]
        _pack(matrices, group * LANES, L)
        fine = fine and _symmetric(matrices, group * LANES, L) and _eliminate(L, size, scaled)
    return factors, fine


def solver(matrices: Array) -> Callable[[Array], Array] | None:
    """v ↦ matrices⁻¹v, or None unless they are small enough, symmetric and definite."""
    if not len(matrices) or matrices.shape[1] > LARGEST:
        return None
    factors, definite = factor(np.ascontiguousarray(matrices))
    return (lambda v: solve(factors, np.ascontiguousarray(v))) if definite else None


def solve(factors: Array, vectors: Array) -> Array:
    """Each agent's system, from its `factor`."""
    _solve(factors, vectors, result := np.empty(vectors.shape))
    return result


@compiled(ROWS, ROWS, types.float64[:, ::1])
def _solve(factors: Array, vectors: Array, result: Array) -> None:
    x = room(vectors.shape[1] * LANES)
    for group in range(len(factors)):
        _substitute(factors[group], vectors, group * LANES, x, result)


@part
def _solves(B: Array, shift: Array, v: Array, x: Array, a: int, roots: Array) -> bool:
    """Whether agent a's residual is round-off, in the units that make the diagonal 1."""
    size, own, allowed, fine = v.shape[1], entry(shift, a), 0.0, True
    at = a * size
    for i in range(size):
        root = np.sqrt(entry(B, (at + i) * size + i) + own)
        roots[np.uint64(i)] = root
        allowed += _RESIDUAL * root * abs(entry(x, at + i))
    for i in range(size):
        image = dot(B, (at + i) * size, x, at, size) + own * entry(x, at + i)
        fine &= abs(image - entry(v, at + i)) <= allowed * entry(roots, i)
    return fine and allowed < np.inf


@compiled(STACK, FLAT, ROWS, types.boolean)
def _solve_shifted(B: Array, shift: Array, v: Array, definite: bool) -> tuple[Array, Array]:
    """(B + shift·I)⁻¹v as if all were symmetric and definite, and the agents where that failed."""
    count, size = v.shape
    result, L, x = np.empty(v.shape), room(_row(size)), room(size * LANES)
    unsolved, failures = np.empty(count, np.intp), 0
    for first in range(0, count, LANES):
        _pack(B, first, L)
        own = gather(shift, first, 1, count - first)
        for i in range(size):
            store(L, _row(i + 1) - LANES, load(L, _row(i + 1) - LANES) + own)
        _eliminate(L, size, x)
        _substitute(L, v, first, x, result)
        if definite:
            continue
        for a in range(first, min(first + LANES, count)):
            unsolved[failures] = a
            failures += not _solves(B, shift, v, result, a, x)
    return result, unsolved[:failures]


def solve_shifted(B: Array, shift: Array, v: Array, definite: bool = False) -> Array:
    """(B + shift·I)⁻¹v. LAPACK takes each system that is not symmetric and definite.

    A caller whose matrices are `definite` and symmetric by construction is spared that check.
    """
    result, rows = _solve_shifted(B, shift, v, definite)
    if len(rows):
        matrices = add_diagonal(B[rows], shift[rows, None])
        result[rows] = np.linalg.solve(matrices, v[rows, :, None])[:, :, 0]
    return result
