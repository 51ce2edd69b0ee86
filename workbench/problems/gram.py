"""A·diag(w)·Aᵀ for one agent, compiled. On matrices this small, BLAS spends its time on packing."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen
from numba.extending import intrinsic

from workbench.common.arrays import Array
from workbench.common.compiling import compiled

# A tile's sums and their operands must fit the processor's vector registers.
_SIDE, _LANES = (4, 8) if "+avx512f" in codegen.get_host_cpu_features() else (3, 4)
_STRETCH = 256  # samples at a time, so that they stay in the cache
_STRIDE = _STRETCH + 8  # rows a power of two apart would evict each other


@intrinsic(prefer_literal=True)
def _tile(_: Any, rows: Any, i: Any, j: Any, count: Any, sums: Any, diagonal: Any) -> Any:
    """sums[i + a, j + b] += rows[i + a]·rows[j + b] over `count` vectors, for a and b in a tile.

    On the `diagonal`, only for b ≤ a. The compiler's own code would spill the sums to memory.
    """
    places = [(a, b) for a, b in np.ndindex(_SIDE, _SIDE) if b <= a or not diagonal.literal_value]

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes, index = ir.VectorType(ir.DoubleType(), _LANES), context.get_value_type(types.intp)
        given, out = (
            context.make_array(signature.args[k])(context, builder, values[k]) for k in (0, 4)
        )
        fast, zero = ("contract", "reassoc"), ir.Constant(lanes, None)

        def entry(array: Any, width: Any, row: Any, below: int, column: Any) -> Any:
            start = builder.mul(builder.add(row, index(below)), width)
            return builder.gep(array.data, [builder.add(start, column)])

        def load(row: Any, below: int, step: Any) -> Any:
            place = entry(given, index(_STRIDE), row, below, builder.mul(step, index(_LANES)))
            return builder.load(builder.bitcast(place, lanes.as_pointer()), align=8)

        def total(vector: Any) -> Any:
            size = _LANES
            while size := size // 2:
                halves = [list(range(k, k + size)) for k in (0, size)]
                masks = [ir.Constant(ir.VectorType(ir.IntType(32), size), half) for half in halves]
                vector = builder.fadd(*(builder.shuffle_vector(vector, vector, m) for m in masks))
            return builder.extract_element(vector, index(0))

        totals = {place: cgutils.alloca_once_value(builder, zero) for place in places}
        with cgutils.for_range(builder, values[3]) as loop:
            left, right = ([load(row, k, loop.index) for k in range(_SIDE)] for row in values[1:3])
            for (a, b), each in totals.items():
                product = builder.fmul(left[a], right[b], flags=fast)
                builder.store(builder.fadd(builder.load(each), product, flags=fast), each)
        width = builder.extract_value(out.shape, 1)
        for (a, b), each in totals.items():
            place = entry(out, width, values[1], a, builder.add(values[2], index(b)))
            builder.store(builder.fadd(builder.load(place), total(builder.load(each))), place)
        return context.get_dummy_value()

    return types.void(rows, types.intp, types.intp, count, sums, diagonal), build


@compiled()
def gram_scratch(dimension: int) -> tuple[Array, Array]:
    """Room for `weighted_gram`. Its rows start where a cache line does."""
    side = -(-dimension // _SIDE) * _SIDE
    room = np.zeros(side * _STRIDE + 8)
    first = np.intp(8 - room.ctypes.data // 8 % 8)
    return room[first : first + side * _STRIDE].reshape(side, _STRIDE), np.empty((side, side))


@compiled(fastmath={"reassoc", "contract"})
def weighted_gram(
    A: Array, roots: Array, l2: float, result: Array, scratch: tuple[Array, Array]
) -> None:
    """result ← A·diag(roots²)·Aᵀ + l2·I."""
    (d, samples), (rows, sums) = A.shape, scratch
    sums[:] = 0.0
    for start in range(0, samples, _STRETCH):
        count = min(_STRETCH, samples - start)
        vectors, own = -(-count // _LANES), roots[start : start + count]
        for i in range(d):
            row, into = A[i, start : start + count], rows[i]
            for s in range(count):
                into[s] = row[s] * own[s]
            for s in range(count, vectors * _LANES):
                into[s] = 0.0
        for i in range(0, d, _SIDE):
            for j in range(0, i, _SIDE):
                _tile(rows, i, j, vectors, sums, False)
            _tile(rows, i, i, vectors, sums, True)
    for i in range(d):
        for j in range(i):
            result[i, j] = result[j, i] = sums[i, j]
        result[i, i] = sums[i, i] + l2
