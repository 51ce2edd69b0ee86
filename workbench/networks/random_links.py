"""The links of networkx's random graphs, drawn as arrays.

Each function reads Python's random stream just as its namesake in networkx does, so that a seed
gives the same graph. It returns the two ends of each link.
"""

import math
from random import Random

import numpy as np
from numba import types

from workbench.common.arrays import Array
from workbench.common.compiled.compiling import INDICES, compiled

_BATCH = 2**18  # random numbers that are drawn at once


def random_regular(size: int, degree: int, seed: int) -> tuple[Array, Array]:
    """Steger and Wormald's pairing of `degree` stubs for each node, begun again when stuck."""
    stream = Random(seed)
    while (codes := _paired(size, degree, stream)) is None:
        pass
    return np.divmod(codes, size)


def fast_gnp(size: int, p: float, seed: int) -> tuple[Array, Array]:
    """Batagelj and Brandes's jumps of geometric length through the pairs, for 0 < p < 1."""
    stream, pairs, batches = Random(seed), size * (size - 1) // 2, [np.array([-1])]
    while batches[-1][-1] < pairs:
        high, low = _words(stream, 2 * _BATCH).reshape(-1, 2).T
        uniform = ((high >> 5) * 2**26 + (low >> 6)) / 2**53  # as `Random.random` makes it
        jumps = np.minimum(np.log(1 - uniform) / math.log(1 - p), pairs).astype(np.int64)
        batches.append(batches[-1][-1] + np.cumsum(1 + jumps))
    places = np.concatenate(batches[1:])
    places = places[: np.argmax(places >= pairs)]
    starts = np.cumsum(np.arange(size)) - np.arange(size)  # of each node's pairs with earlier ones
    later = np.searchsorted(starts, places, side="right") - 1
    return places - starts[later], later


def _words(stream: Random, count: int) -> Array:
    """The next 32-bit outputs of the generator."""
    return np.frombuffer(stream.randbytes(4 * count), "<u4").astype(np.intp)


def _paired(size: int, degree: int, stream: Random) -> Array | None:
    """The sorted codes i·size + j of the links (i, j), with i < j. None if the pairing is stuck."""
    codes, stubs = np.empty(0, np.int64), np.tile(np.arange(size), degree)
    while len(stubs):
        _shuffle(stubs, stream)
        low, high = np.minimum(stubs[::2], stubs[1::2]), np.maximum(stubs[::2], stubs[1::2])
        offered, firsts = np.unique(low * size + high, return_index=True)
        new = (low != high)[firsts] & ~_among(offered, codes)
        codes = np.insert(codes, np.searchsorted(codes, offered[new]), offered[new])
        refused = np.ones(len(low), bool)
        refused[firsts[new]] = False
        ends = np.column_stack([low[refused], high[refused]]).ravel()
        nodes, places, counts = np.unique(ends, return_index=True, return_counts=True)
        order = np.argsort(places)
        if len(nodes) and _is_stuck(nodes[order].tolist(), codes, size):
            return None
        stubs = np.repeat(nodes[order], counts[order])
    return codes


def _among(values: Array | int, ascending: Array) -> Array:
    return np.searchsorted(ascending, values, "right") > np.searchsorted(ascending, values)


def _is_stuck(nodes: list[int], codes: Array, size: int) -> bool:
    """Whether networkx finds no two of these nodes to link. It does not try every pair."""
    for node in nodes:
        least = node
        for other in nodes:
            if other == least:
                break
            least, greater = sorted((least, other))
            if not _among(least * size + greater, codes):
                return False
    return True


def _shuffle(items: Array, stream: Random) -> None:
    """As `Random.shuffle`. Each swap takes at least one word, so none is drawn in vain."""
    last = len(items) - 1
    while last > 0:
        last = _swap(items, last, _words(stream, min(last, _BATCH)))


@compiled(types.intp[::1], types.intp, INDICES)
def _swap(items: Array, last: int, words: Array) -> int:
    """Fisher and Yates's swaps from `last` down, while the words last. Returns where to go on."""
    bits = 32
    for word in words:
        while not (last + 1) >> (bits - 1):
            bits -= 1
        other = word >> (32 - bits)
        if other <= last:
            items[last], items[other] = items[other], items[last]
            last -= 1
    return last
