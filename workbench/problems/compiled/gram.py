"""Products with one agent's samples A, compiled. On matrices this small, BLAS mostly packs.

A is taken a stretch of samples at a time, and in groups of four rows. The groups are counted from
the last row, so the first may be short. A group's `spans` row says where it is not all zeros.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from workbench.common.arrays import Array
from workbench.common.compiled.compiling import COMPILING, part
from workbench.common.compiled.simd import (
    LANES,
    VECTOR,
    address,
    entry,
    load,
    read,
    room,
    splat,
    store,
    total,
    write,
)

STRETCH = 256  # samples, so that they stay in the cache
_STRIDE = STRETCH + 8  # rows a power of two apart would evict each other


@part
def spare(dimension: int) -> int:
    """The rows that the first group lacks. Row 0 stands in for them."""
    return -dimension & 3


@part
def scratch(dimension: int) -> tuple[Array, Array, Array]:
    """Room for the `spans`, and for two vectors with an entry a sample."""
    return np.empty(((dimension + 3) // 4, 2), np.intp), room(STRETCH), room(STRETCH)


@part
def find_spans(support: Array, start: int, count: int, spans: Array) -> None:
    """Within a stretch, from each row's first and last place that matter."""
    for g in range(len(spans)):
        low, high, top = count, 0, 4 * g - spare(len(support))
        for j in range(max(top, 0), top + 4):
            low, high = min(low, support[j, 0] - start), max(high, support[j, 1] - start)
        spans[g, 0], spans[g, 1] = max(low, 0), min(high, count)


@part
def _group(A: Array, g: int, start: int) -> tuple[int, int, int, int]:
    """Where a group's rows have the sample `start`."""
    j, width = 4 * g - spare(len(A)), A.shape[1]
    p, q, r = max(j, 0) * width, max(j + 1, 0) * width, max(j + 2, 0) * width
    return start + p, start + q, start + r, start + (j + 3) * width


@part
def margins(A: Array, start: int, count: int, spans: Array, v: Array, z: Array) -> None:
    """z ← Aᵀv."""
    for s in range(0, count, LANES):
        store(z, s, 0.0)
    for g in range(len(spans)):
        j, (p, q, r, t) = 4 * g - spare(len(A)), _group(A, g, start)
        vp, vq = entry(v, j) if j >= 0 else 0.0, entry(v, j + 1) if j >= -1 else 0.0
        vr, vt = entry(v, j + 2) if j >= -2 else 0.0, entry(v, j + 3)
        for s in range(spans[g, 0], spans[g, 1], LANES):
            so_far = load(z, s) + vp * load(A, p + s) + vq * load(A, q + s)
            store(z, s, so_far + vr * load(A, r + s) + vt * load(A, t + s))


@part
def pull_back(A: Array, start: int, spans: Array, z: Array, result: Array, gram: Any) -> None:
    """result += Az. With `gram`, which is w, a panel and the sums, add A·diag(w)·Aᵀ to the sums.

    They have the `spare` rows and columns first, and only their upper triangle is right.
    """
    for g in range(len(spans)):
        j, (p, q, r, t) = 4 * g - spare(len(A)), _group(A, g, start)
        vp = vq = vr = vt = splat(0.0)
        for s in range(spans[g, 0], spans[g, 1], LANES):
            own, ap, aq, ar, at = (
                load(z, s),
                load(A, p + s),
                load(A, q + s),
                load(A, r + s),
                load(A, t + s),
            )
            vp, vq, vr, vt = vp + own * ap, vq + own * aq, vr + own * ar, vt + own * at
            if gram is not None:
                weight, panel = load(gram[0], s), gram[1]
                store(panel, s, weight * ap)
                store(panel, s + _STRIDE, weight * aq)
                store(panel, s + 2 * _STRIDE, weight * ar)
                store(panel, s + 3 * _STRIDE, weight * at)
        sums = total(vp), total(vq), total(vr), total(vt)
        for k in range(max(-j, 0), 4):
            result[j + k] += sums[k]
        if gram is not None:
            if j > -2 and LANES == 8:  # with fewer lanes there are fewer registers, too
                _all_four(A, start, spans, g, gram[1], gram[2])
                continue
            if j > -2:
                _first_two(A, start, spans, g, gram[1], gram[2])
            _last_two(A, start, spans, g, gram[1], gram[2])


@part
def gram_scratch(dimension: int) -> tuple[Array, Array]:
    """A panel and the sums."""
    side = dimension + spare(dimension)
    return room(4 * _STRIDE), room(side * side).reshape(side, side)


def _tiles(rows: range) -> Any:
    """What adds these rows of a group's panel, times that group and each later one, to the sums."""
    on_diagonal, off_diagonal = _tile(rows, True), _tile(rows, False)

    @part
    def add(A: Array, start: int, spans: Array, g: int, panel: Array, sums: Array) -> None:
        low, high = spans[g, 0], spans[g, 1]
        on_diagonal(panel, A, sums, _group(A, g, start), (low, high, 4 * g, 4 * g))
        for h in range(g + 1, len(spans)):
            first, last = max(low, spans[h, 0]), min(high, spans[h, 1])
            if first < last:
                off_diagonal(panel, A, sums, _group(A, h, start), (first, last, 4 * g, 4 * h))

    return add


def _tile(rows: range, diagonal: bool) -> Any:
    """sums[i + a, j + b] += panel[a]·(A from starts[b] on), over the samples from first to last.

    The compiler's own code would spill the sums to memory.
    """
    places = [(a, b) for a in rows for b in range(a if diagonal else 0, 4)]

    def plain(panel: Array, A: Array, sums: Array, starts: Any, ends: Any) -> None:
        span, (i, j) = np.arange(*ends[:2]), ends[2:]
        for a, b in places:
            sums[i + a, j + b] += panel[a * _STRIDE + span] @ A.flat[starts[b] + span]

    if not COMPILING:
        return plain

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        index, fast = context.get_value_type(types.intp), ("contract",)
        panel, A, sums = (
            context.make_array(signature.args[k])(context, builder, values[k]) for k in range(3)
        )
        starts, (first, last, i, j) = (cgutils.unpack_tuple(builder, each) for each in values[3:])

        totals = {each: cgutils.alloca_once_value(builder, VECTOR(None)) for each in places}
        with cgutils.for_range_slice(builder, first, last, index(LANES)) as (at, _):
            left = {
                a: read(builder, address(builder, panel.data, index(a * _STRIDE), at)) for a in rows
            }
            right = [read(builder, address(builder, A.data, start, at)) for start in starts]
            for (a, b), each in totals.items():
                product = builder.fmul(left[a], right[b], flags=fast)
                builder.store(
                    builder.fadd(builder.load(each, typ=VECTOR), product, flags=fast), each
                )
        for a in rows:
            row = [
                builder.load(totals[a, b], typ=VECTOR) if (a, b) in totals else VECTOR(None)
                for b in range(4)
            ]
            four, side = _four_totals(builder, row), builder.extract_value(sums.shape, 1)
            into = address(builder, sums.data, builder.mul(builder.add(i, index(a)), side), j)
            write(builder, into, builder.fadd(read(builder, into, four.type), four))
        return context.get_dummy_value()

    four = types.UniTuple(types.intp, 4)
    return intrinsic(
        lambda _, panel, A, sums, starts, ends: (types.void(panel, A, sums, four, four), build)
    )


def _four_totals(builder: Any, vectors: list[Any]) -> Any:
    """The sums of four vectors' lanes, as one vector. They share each addition."""

    def added(u: Any, v: Any, first: list[int], gap: int) -> Any:
        kind = ir.VectorType(ir.IntType(32), len(first))
        halves = [builder.shuffle_vector(u, v, kind([k + by for k in first])) for by in (0, gap)]
        return builder.fadd(*halves)

    pairs = [k + side for k in range(0, LANES, 2) for side in (0, LANES)]
    fours = [k + at for k in range(0, LANES, 4) for at in (0, 1, LANES, LANES + 1)]
    low, high = added(vectors[0], vectors[1], pairs, 1), added(vectors[2], vectors[3], pairs, 1)
    both = added(low, high, fours, 2)
    return both if LANES == 4 else added(both, both, [0, 1, 2, 3], 4)


_all_four, _first_two, _last_two = map(_tiles, (range(4), range(2), range(2, 4)))
