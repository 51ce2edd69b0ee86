"""The agents' feature matrices, stored so that one call multiplies them all.

Quantities with one entry a sample (margins, targets, weights) are flat vectors in a layout that
the storage chooses. `pack` and `unpack` convert from and to one array an agent.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import svds

from workbench.common.arrays import LINE, Array, aligned, apply
from workbench.common.compiled.compiling import COMPILING
from workbench.problems.compiled.sparse_rows import SparseRows

# Shards share a zero-padded block while the shortest is at least this share of the longest.
_FULLNESS = 0.8
_CHUNK = 120_000  # numbers weighted at a time, so that the copy stays in the cache
_SHORT, _NARROW = 2 * LINE, 32  # shards with fewer samples and features than these are not padded
# A sparse gradient takes as long for a sample as a dense one for so many numbers, and so many more
# for each entry that is not zero. Wherever it is the faster, so is the sparse Hessian.
_SAMPLE_COST, _ENTRY_COST = 16, 6
_FEW_NUMBERS = 50_000  # below which either form takes a few microseconds
_PROBED = 1000  # samples, from which the share of zeros is estimated
_POOLED = 1000  # samples at least in one product, so that adding the products up costs little
_SORTED_BY = 64  # features at most, whose zeros decide the order of the samples
_SQUARINGS = 3  # of a matrix, after which a bound on its eigenvalues rarely improves enough
_FORMED_UP_TO = 200  # features, above which sparse eigenvalues come from products alone


class Shards(ABC):
    """One matrix Aᵢ an agent."""

    sizes: Array  # samples of each agent
    starts: Array  # where each agent's samples begin in the flat layout
    length: int  # of the flat layout
    dimension: int
    entries: int  # stored numbers
    large_blocks: Sequence[tuple[Array, Array, slice]] = ()  # if dense: members, samples, flat span
    _in_order = False  # whether the flat layout is agent after agent, without padding

    @abstractmethod
    def times(self, x: Array) -> Array:
        """Aᵢxᵢ, flat."""

    @abstractmethod
    def transposed_times(self, flat: Array) -> Array:
        """Aᵢᵀwᵢ, a row an agent."""

    @abstractmethod
    def times_many(self, x: Array) -> Array:
        """`times` for k vectors an agent: from shape (agents, k, dimension) to (k, flat)."""

    @abstractmethod
    def transposed_times_many(self, flat: Array) -> Array:
        """`transposed_times` for k vectors: from shape (k, flat) to (agents, k, dimension)."""

    @abstractmethod
    def gram(self, weights: Array) -> Array:
        """Aᵢᵀdiag(wᵢ)Aᵢ for weights of at least 0, a matrix an agent."""

    @abstractmethod
    def total_gram(self, weights: Array) -> Array:
        """The sum of `gram` over the agents."""

    @abstractmethod
    def squared_norms(self) -> Array:
        """Each sample's ‖a‖², flat."""

    @abstractmethod
    def greatest_eigenvalue(self, weights: Array) -> float:
        """That of all the matrices of `gram`."""

    @abstractmethod
    def extreme_eigenvalues(self) -> tuple[Array, Array]:
        """A lower bound on the least eigenvalue of each AᵢᵀAᵢ, and the greatest eigenvalue."""

    @abstractmethod
    def stacked(self) -> Any:
        """All samples as one matrix, agent after agent."""

    @abstractmethod
    def take(self, rows: Array) -> "Shards":
        """The shards of some agents."""

    @property
    def pairs(self) -> float:
        """Of stored numbers within a sample. Each is one product in `gram`."""
        return float(self.entries * self.dimension)

    def as_given(self) -> Any:
        """`stacked`, bit for bit in the form that `store` was given."""
        return self.stacked()

    def positions(self, rows: Array | slice = slice(None)) -> Array:
        """Where the samples of some agents stand in the flat layout, agent after agent."""
        sizes = self.sizes[rows]
        offsets = self.starts[rows] - (np.cumsum(sizes) - sizes)
        return np.repeat(offsets, sizes) + np.arange(sizes.sum())

    def pack(self, values: Array) -> Array:
        """Lay out values that are given agent after agent. Padding gets zeros."""
        if self._in_order:
            return np.array(values, float)
        flat = np.zeros(self.length)
        flat[self.positions()] = values
        return flat

    def unpack(self, flat: Array) -> Array:
        """The inverse of `pack`."""
        return flat.copy() if self._in_order else flat[self.positions()]

    def repeated(self, values: Array) -> Array:
        """Each agent's value at each of its samples, flat."""
        each = np.repeat(values, self.sizes)
        return each if self._in_order else self.pack(each)

    def sums(self, flat: Array) -> Array:
        """Each agent's sum over its samples."""
        owners = np.repeat(np.arange(len(self.sizes)), self.sizes)
        return np.bincount(owners, self.unpack(flat), len(self.sizes))


class DenseShards(Shards):
    """Shards of like length share an (agents, dimension, samples) block, padded with zeros.

    `moves` says for each sample, agent after agent, how far it is stored from its own place.
    """

    def __init__(
        self, blocks: list[tuple[Array, Array]], sizes: Array, moves: Array | None = None
    ) -> None:
        self.sizes = sizes
        self.dimension = blocks[0][1].shape[1]
        self.starts = np.zeros(len(sizes), dtype=int)
        self.length = 0
        self.large_blocks = []
        for members, block in blocks:
            start, width = self.length, block.shape[2]
            self.starts[members] = start + width * np.arange(len(members))
            self.length += width * len(members)
            self.large_blocks.append((members, block, slice(start, self.length)))
        self.entries = self.dimension * sum(len(m) * max(sizes[m].max(), 1) for m, _ in blocks)
        self._only = blocks[0][1] if len(blocks) == 1 else None
        self._moves = None
        if moves is not None:
            self._moves = np.zeros(self.length, dtype=int)
            self._moves[super().positions()] = moves
        self._in_order = len(blocks) == 1 and moves is None and self.length == sizes.sum()

    def positions(self, rows: Array | slice = slice(None)) -> Array:
        own = super().positions(rows)
        return own if self._moves is None else own + self._moves[own]

    @classmethod
    def of(cls, samples: Array, sizes: Array, signs: Array | None = None) -> "DenseShards":
        """From all samples stacked agent after agent, each times its sign if there are any."""
        first, order, d = np.cumsum(sizes) - sizes, _by_zeros(samples, sizes), samples.shape[1]
        blocks, left = [], np.arange(len(sizes))
        while len(left):
            width = sizes[left].max()
            alike = sizes[left] >= _FULLNESS * width
            members, left = left[alike], left[~alike]
            block = aligned((len(members), d, _padded(width, d)))
            for chunk in _chunks(block):
                padding = np.arange(width) >= sizes[members[chunk], None]
                rows = np.where(padding, 0, first[members[chunk], None] + np.arange(width))
                rows = rows if order is None else order[rows]
                taken = block[chunk, :, :width]
                if signs is None:
                    taken[:] = samples.take(rows, 0).mT
                else:
                    np.multiply(samples.take(rows, 0).mT, signs[rows][:, None], out=taken)
                taken.mT[padding] = 0
            blocks.append((members, block))
        if order is None:
            return cls(blocks, sizes)
        moves = np.empty_like(order)
        moves[order] = np.arange(len(order)) - order
        return cls(blocks, sizes, moves if moves.any() else None)

    def sums(self, flat: Array) -> Array:
        result = np.empty(len(self.sizes))
        for members, block, span in self.large_blocks:
            own = np.arange(block.shape[2]) < self.sizes[members, None]
            result[members] = flat[span].reshape(own.shape).sum(axis=1, where=own)
        return result

    def times(self, x: Array) -> Array:
        if self._only is not None:
            return _row_times(x, self._only)
        return np.concatenate(
            [_row_times(x[members], block) for members, block, _ in self.large_blocks]
        )

    def transposed_times(self, flat: Array) -> Array:
        if self._only is not None:
            return apply(self._only, flat.reshape(len(self._only), -1))
        result = np.empty((len(self.sizes), self.dimension))
        for members, block, span in self.large_blocks:
            result[members] = apply(block, flat[span].reshape(len(members), -1))
        return result

    def times_many(self, x: Array) -> Array:
        result = np.empty((x.shape[1], self.length))
        for members, block, span in self.large_blocks:
            np.matmul(x[members], block, out=_by_member(result[:, span], len(members)))
        return result

    def transposed_times_many(self, flat: Array) -> Array:
        result = np.empty((len(self.sizes), len(flat), self.dimension))
        for members, block, span in self.large_blocks:
            result[members] = _by_member(flat[:, span], len(members)) @ block.mT
        return result

    def gram(self, weights: Array) -> Array:
        result = np.empty((len(self.sizes), self.dimension, self.dimension))
        for members, block, span in self.large_blocks:
            each, count = weights[span].reshape(len(members), 1, -1), 1 + _CHUNK // block[0].size
            if self._only is not None and count >= len(block):
                return _weighted_gram(block, each)
            for first in range(0, len(block), count):
                rows = slice(first, first + count)
                result[members[rows]] = _weighted_gram(block[rows], each[rows])
        return result

    def _roots(self, weights: Array, samples: int = 1) -> Iterator[Array]:
        """The blocks times √w, in chunks of whole shards that have at least so many samples."""
        for members, block, span in self.large_blocks:
            each = weights[span].reshape(len(members), 1, -1)
            for chunk in _chunks(block, samples):
                yield block[chunk] * np.sqrt(each[chunk])

    def total_gram(self, weights: Array) -> Array:
        total = np.zeros((self.dimension, self.dimension))
        for root in self._roots(weights, _POOLED):
            pooled = root.swapaxes(0, 1).reshape(self.dimension, -1)
            total += pooled @ pooled.T
        return total

    def squared_norms(self) -> Array:
        return np.concatenate(
            [np.einsum("nds,nds->ns", b, b).ravel() for _, b, _ in self.large_blocks]
        )

    def greatest_eigenvalue(self, weights: Array) -> float:
        greatest = 0.0
        for root in self._roots(weights):
            root = root if root.shape[1] <= root.shape[2] else root.mT
            greatest = _greatest_eigenvalue(root @ root.mT, greatest)
        return greatest

    def extreme_eigenvalues(self) -> tuple[Array, Array]:
        least, greatest = np.zeros((2, len(self.sizes)))
        for members, block, _ in self.large_blocks:
            singular = np.linalg.svd(block, compute_uv=False)
            greatest[members] = singular[:, 0] ** 2
            if block.shape[2] >= self.dimension:
                least[members] = singular[:, -1] ** 2
        return np.where(least > 1e-24 * greatest, least, 0.0), greatest

    def stacked(self) -> Array:
        flat = [
            block.transpose(0, 2, 1).reshape(-1, self.dimension)
            for _, block, _ in self.large_blocks
        ]
        return self.unpack(np.concatenate(flat))

    def take(self, rows: Array) -> "DenseShards":
        blocks = []
        for members, block, _ in self.large_blocks:
            place = np.minimum(np.searchsorted(members, rows), len(members) - 1)
            inside = members[place] == rows
            if inside.any():
                part = aligned((inside.sum(), *block.shape[1:]))
                blocks.append((np.flatnonzero(inside), block.take(place[inside], 0, part, "clip")))
        moves = None if self._moves is None else self._moves[super().positions(rows)]
        return DenseShards(blocks, self.sizes[rows], moves)


class SparseShards(Shards):
    """All shards as one sparse matrix."""

    _in_order = True

    def __init__(self, samples: Any, sizes: Array) -> None:
        self._samples = samples
        self.sizes = sizes
        self.starts = np.cumsum(sizes) - sizes
        self.length, self.dimension = samples.shape
        self.entries = samples.nnz

    @property
    def pairs(self) -> float:
        return self.rows.pairs

    @cached_property
    def rows(self) -> SparseRows:
        """The samples, for compiled code."""
        return SparseRows(self._samples, self.sizes)

    @cached_property
    def _diagonal(self) -> Any:
        """The block-diagonal matrix of the shards."""
        samples, agents = self._samples, len(self.sizes)
        offsets = np.repeat(np.arange(agents) * self.dimension, self.sizes)
        columns = samples.indices + np.repeat(offsets, np.diff(samples.indptr))
        shape = (self.length, agents * self.dimension)
        return sparse.csr_array((samples.data.copy(), columns, samples.indptr.copy()), shape=shape)

    @cached_property
    def _transposed(self) -> Any:
        return self._diagonal.T

    def times(self, x: Array) -> Array:
        if _compiles(x, len(self.sizes), self.dimension):
            return self.rows.times(x)
        return self._diagonal @ x.ravel()

    def transposed_times(self, flat: Array) -> Array:
        if _compiles(flat, self.length):
            return self.rows.transposed_times(flat)
        return (self._transposed @ flat).reshape(-1, self.dimension)

    def times_many(self, x: Array) -> Array:
        return np.ascontiguousarray((self._diagonal @ x.mT.reshape(-1, x.shape[1])).T)

    def transposed_times_many(self, flat: Array) -> Array:
        return (self._transposed @ flat.T).reshape(-1, self.dimension, len(flat)).mT

    def gram(self, weights: Array) -> Array:
        if _compiles(weights, self.length):
            return self.rows.gram(weights)
        product = self._transposed @ self._samples.multiply(weights[:, None])
        return product.toarray().reshape(-1, self.dimension, self.dimension)

    def total_gram(self, weights: Array) -> Array:
        if _compiles(weights, self.length):
            return self.rows.gram(weights, pooled=True)[0]
        return (self._samples.T @ self._samples.multiply(weights[:, None])).toarray()

    def squared_norms(self) -> Array:
        return (self._samples**2).sum(axis=1)

    def greatest_eigenvalue(self, weights: Array) -> float:
        if self.dimension <= _FORMED_UP_TO:
            return _greatest_eigenvalue(self.gram(weights))
        roots = sparse.csr_array(self._samples * np.sqrt(weights)[:, None])
        return float(SparseShards(roots, self.sizes).extreme_eigenvalues()[1].max())

    def extreme_eigenvalues(self) -> tuple[Array, Array]:
        if self.dimension <= _FORMED_UP_TO:
            values = np.linalg.eigvalsh(self.gram(np.ones(self.length)))
            return np.where(values[:, 0] > 1e-14 * values[:, -1], values[:, 0], 0), values[:, -1]
        shards = (self._samples[i : i + size] for i, size in zip(self.starts, self.sizes))
        return np.zeros(len(self.sizes)), np.array([_spectral_norm(a) ** 2 for a in shards])

    def stacked(self) -> Any:
        return self._samples

    def take(self, rows: Array) -> "SparseShards":
        return SparseShards(self._samples[self.positions(rows)], self.sizes[rows])


class CompressedShards(SparseShards):
    """Samples that came dense, and are so full of zeros that the sparse form is faster.

    `negative` packs the sign bits of the dense form. A fingerprint tells −0.0 from 0.0.
    """

    def __init__(self, samples: Any, sizes: Array, negative: Array) -> None:
        super().__init__(samples, sizes)
        self._negative = negative

    @classmethod
    def of(cls, samples: Array, sizes: Array, signs: Array | None = None) -> "CompressedShards":
        """As `DenseShards.of`."""
        count, d = samples.shape
        places = np.flatnonzero(samples != 0)
        starts = np.searchsorted(places, d * np.arange(count + 1))
        values, negative = samples.take(places), np.packbits(np.signbit(samples), axis=1)
        if signs is not None:
            values *= np.repeat(signs, np.diff(starts))
            negative[signs < 0] ^= 0xFF
        places -= np.repeat(d * np.arange(count), np.diff(starts))
        return cls(sparse.csr_array((values, places, starts), samples.shape), sizes, negative)

    def as_given(self) -> Array:
        dense = self._samples.toarray()
        negative = np.unpackbits(self._negative, axis=1, count=self.dimension)
        return np.copysign(dense, -1.0, out=dense, where=negative.view(bool))

    def extreme_eigenvalues(self) -> tuple[Array, Array]:
        """From the dense form, which gives the least one at any width."""
        return DenseShards.of(self.as_given(), self.sizes).extreme_eigenvalues()

    def take(self, rows: Array) -> "CompressedShards":
        own = self.positions(rows)
        return CompressedShards(self._samples[own], self.sizes[rows], self._negative[own])


def store(samples: Any, sizes: Sequence[int] | Array, signs: Array | None = None) -> Shards:
    """Shards for samples stacked agent after agent, each times its sign if there are any.

    Sparse samples stay sparse. Dense ones are copied, into whichever form is faster.
    """
    if sparse.issparse(samples):
        signed = samples if signs is None else samples * signs[:, None]
        return SparseShards(sparse.csr_array(signed), np.asarray(sizes))
    kind = CompressedShards if _is_faster_sparse(samples) else DenseShards
    return kind.of(samples, np.asarray(sizes), signs)


def is_short(samples: int, dimension: int) -> bool:
    """Whether compiled code takes such shards side by side, and so needs no padding."""
    return samples < _SHORT and dimension < _NARROW


def _is_faster_sparse(samples: Array) -> bool:
    if samples.size < _FEW_NUMBERS:
        return False
    probed = samples[:: 1 + len(samples) // _PROBED]
    return bool(_SAMPLE_COST * len(probed) + _ENTRY_COST * np.count_nonzero(probed) < probed.size)


def _compiles(array: Array, *shape: int) -> bool:
    return COMPILING and array.shape == shape and array.dtype == float


def _chunks(block: Array, samples: int = 1) -> Iterator[slice]:
    """Ranges of a block's members that fit in the cache, or else have at least so many samples."""
    count = max(_CHUNK // block[0].size, -(-samples // block.shape[2]))
    return (slice(first, first + count) for first in range(0, len(block), count))


def _greatest_eigenvalue(matrices: Array, at_least: float = 0.0) -> float:
    """Of semidefinite matrices. The bounds ‖Aᵏ‖^(1/k) in the Frobenius norm rule out most."""
    traces = np.einsum("nii->n", matrices)
    if not np.isfinite(traces).all():
        return np.inf
    rows = np.flatnonzero(traces > at_least)
    powers = matrices[rows] / traces[rows, None, None]  # so that they stay finite
    for squarings in range(_SQUARINGS + 1):
        if len(rows) < 2:
            break
        powers = powers @ powers if squarings else powers
        bounds = traces[rows] * np.einsum("nij,nij->n", powers, powers) ** (0.5 / 2**squarings)
        if bounds[top := bounds.argmax()] > at_least:
            at_least, bounds[top] = max(at_least, np.linalg.eigvalsh(matrices[rows[top]])[-1]), 0
        rows, powers = rows[bounds > at_least], powers[bounds > at_least]
    return float(np.linalg.eigvalsh(matrices[rows]).max(initial=at_least))


def _by_zeros(samples: Array, sizes: Array) -> Array | None:
    """An order within each shard that puts zeros side by side, where compiled code skips them."""
    if sizes.max() < _SHORT or not (zeros := samples == 0).any():
        return None
    if zeros.shape[1] > _SORTED_BY:
        zeros = zeros.take(np.flatnonzero(zeros.any(axis=0))[:_SORTED_BY], axis=1)
    owners = np.arange(len(sizes), dtype=np.min_scalar_type(len(sizes)))  # short keys sort faster
    return np.lexsort([*np.packbits(zeros, axis=1).T[::-1], np.repeat(owners, sizes)])


def _padded(samples: int, dimension: int) -> int:
    """A row's length, in whole cache lines. Long rows an even number apart evict each other."""
    if samples < LINE or is_short(samples, dimension):  # padding would be much of it
        return max(samples, 1)
    lines = -(-samples // LINE)
    return LINE * (lines | 1 if lines >= 16 else lines)


def _weighted_gram(block: Array, weights: Array) -> Array:
    if block.shape[1] <= 8:
        return block * weights @ block.mT
    root = block * np.sqrt(weights)
    return root @ root.mT  # BLAS does half the work on a matrix times its own transpose


def _by_member(flat: Array, members: int) -> Array:
    """A view of a block's part of k flat vectors, with shape (members, k, samples)."""
    return flat.reshape(len(flat), members, -1).swapaxes(0, 1)


def _row_times(x: Array, block: Array) -> Array:
    return np.matmul(x[:, None, :], block).ravel()


def _spectral_norm(matrix: Any) -> float:
    if min(matrix.shape) < 2 or not matrix.count_nonzero():
        return float(np.linalg.norm(matrix.data))
    start = np.random.default_rng(0).standard_normal(min(matrix.shape))
    return float(svds(matrix, k=1, v0=start, return_singular_vectors=False)[0])
