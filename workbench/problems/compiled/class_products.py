"""The product with one agent's softmax Hessian on sparse samples, compiled. A class is a lane."""

import numpy as np
from numba import types

from workbench.common.arrays import Array, aligned
from workbench.common.compiled.compiling import ROWS, STACK, compiled
from workbench.common.compiled.simd import LANES, load, room, splat, store
from workbench.problems.compiled.sparse_rows import MATRIX, SparseRows


def class_product(rows: SparseRows, bends: Array, v: Array) -> Array:
    """Σⱼ Sⱼv aⱼaⱼᵀ over the samples aⱼ, for `widened` curvatures Sⱼ and a row of v a class."""
    given, result = (aligned((v.shape[1], bends.shape[2])) for _ in range(2))
    given[:, : len(v)] = v.T
    _add_products(*rows.matrix, bends, given, result)
    return result[:, : len(v)].T


def widened(bends: Array) -> Array:
    """Each sample's symmetric matrix, with rows that are filled up to whole vectors."""
    samples, classes, _ = bends.shape
    result = aligned((samples, classes, -(-classes // LANES) * LANES))
    result[:, :, :classes] = bends
    return result


@compiled(*MATRIX, STACK, ROWS, types.float64[:, ::1])
def _add_products(
    starts: Array, columns: Array, values: Array, bends: Array, v: Array, result: Array
) -> None:
    samples, classes, width = bends.shape
    scores = room(width)
    for s in range(samples):
        first, end = np.intp(starts[s]), np.intp(starts[s + 1])
        for lane in range(0, width, LANES):
            even = odd = splat(0.0)  # two sums, so that neither waits for the other
            for pair in range((end - first) // 2):
                k, after = np.uint64(first + 2 * pair), np.uint64(first + 2 * pair + 1)
                even = even + values[k] * load(v, np.intp(columns[k]) * width + lane)
                odd = odd + values[after] * load(v, np.intp(columns[after]) * width + lane)
            if (end - first) % 2:
                even = even + values[end - 1] * load(v, np.intp(columns[end - 1]) * width + lane)
            store(scores, lane, even + odd)
        for lane in range(0, width, LANES):
            bent = splat(0.0)
            for c in range(classes):
                bent = bent + scores[c] * load(bends, (s * classes + c) * width + lane)
            for j in range(np.uint64(first), np.uint64(end)):
                at = np.intp(columns[j]) * width + lane
                store(result, at, load(result, at) + values[j] * bent)
