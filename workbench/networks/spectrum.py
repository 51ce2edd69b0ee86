"""The eigenvalues and norms that the theorems use, without dense matrices on large graphs."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee
from scipy.sparse.linalg import LinearOperator, cg, eigsh, splu

from workbench.common.arrays import Array
from workbench.common.checks import fits_in_memory, within_memory
from workbench.common.presentation.display import Displayed

DENSE_AGENTS = 400
# Factoring is cheap if its flops grow with n², as on a grid, or take only about a second anyway.
_GRID_FLOPS, _CHEAP_FLOPS = 36, 3e9
_NEARLY_A_TREE = 3.4  # entries a row; a tree has 3, and its factors have no fill-in


class GraphMatrix:
    """A sparse, positive semidefinite matrix of a connected graph, such as its Laplacian.

    You get these from `network.spectrum`. Each value is computed when it is first used. Above 400
    agents, only `eigenvalues` forms a dense matrix.

    Parameters
    ----------
    matrix : sparse matrix of shape (n, n)
        The matrix, called A in the descriptions of the members.
    singular : bool
        Whether its null space consists of the constant vectors. If so, `least` and `solve` work on
        the vectors whose entries sum to zero.

    Attributes
    ----------
    size : int
        The number of rows, n.
    """

    def __init__(self, matrix: Any, singular: bool) -> None:
        self.matrix, self.singular, self.size = sparse.csr_array(matrix), singular, matrix.shape[0]

    @cached_property
    def eigenvalues(self) -> Array:
        """All the eigenvalues in ascending order, computed from a dense copy of the matrix."""
        what = f"All {self.size:,} eigenvalues, from a dense matrix and its copy,"
        with within_memory(what, 2.0 * self.size**2, "Use .least and .greatest."):
            return np.linalg.eigvalsh(self.matrix.toarray())

    @cached_property
    def _factors_well(self) -> bool:
        """Rings, grids, trees and lollipops have cheap factors; expanders suit Krylov methods."""
        order = reverse_cuthill_mckee(self.matrix, symmetric_mode=True)
        i, j = self.matrix[order][:, order].nonzero()
        reach = np.zeros(self.size)  # of each row, to the left of the diagonal
        np.maximum.at(reach, i, i - j)
        cheap = reach @ reach <= max(_GRID_FLOPS * self.size**2, _CHEAP_FLOPS)
        return bool(cheap or self.matrix.nnz < _NEARLY_A_TREE * self.size)

    def _lanczos(self, product: Callable[[Array], Array], tolerance: float) -> float:
        """The greatest eigenvalue of a symmetric operator."""
        operator = LinearOperator(self.matrix.shape, product, dtype=float)
        start = np.random.default_rng(0).standard_normal(self.size)
        return float(eigsh(operator, 1, which="LA", v0=start, tol=tolerance, ncv=40)[0][0])

    def _top(self, matrix: Any) -> float:
        """The greatest eigenvalue of `matrix`, which has this one's pattern."""
        if not self._factors_well:
            return self._lanczos(matrix.dot, 1e-8)
        # The ends of such spectra are crowded. Inverting at ever nearer shifts spreads them.
        shift = abs(matrix).sum(axis=1).max() * (1 + 1e-6)
        for _ in range(4):
            solve = _factor(shift * sparse.eye_array(self.size) - matrix)
            distance = 1 / self._lanczos(solve, 1e-3)
            top, shift = shift - distance, shift - 0.99 * distance
        return float(top)

    @cached_property
    def greatest(self) -> float:
        """The greatest eigenvalue."""
        return float(self.eigenvalues[-1]) if self.size <= DENSE_AGENTS else self._top(self.matrix)

    @cached_property
    def least(self) -> float:
        """The least eigenvalue, leaving out the zero of a `singular` matrix unless n = 1."""
        if self.size <= DENSE_AGENTS:
            return float(self.eigenvalues[min(int(self.singular), self.size - 1)])
        if self._factors_well and self.singular:
            return 1 / self._lanczos(self.solve, 1e-10)
        ceiling = abs(self.matrix).sum(axis=1).max()
        if self.singular:
            mirrored = lambda v: ceiling * (v - v.mean()) - self.matrix @ v  # noqa: E731
            return float(ceiling - self._lanczos(mirrored, 1e-10))
        if self._factors_well:
            return max(-self._top(-self.matrix), 0.0)
        return float(ceiling - self._lanczos(lambda v: ceiling * v - self.matrix @ v, 1e-12))

    @cached_property
    def _grounded(self) -> Callable[[Array], Array]:
        ground = self.matrix.diagonal().max() or 1.0
        return _factor(self.matrix + ground * self.singular * _corner(self.size))

    def solve(self, v: Array) -> Array:
        """Multiply by the inverse, or by the pseudo-inverse if the matrix is `singular`.

        Parameters
        ----------
        v : ndarray of shape (n,) or (n, d)
            A vector, or one vector in each column.

        Returns
        -------
        ndarray
            The product, in the shape of `v`.
        """
        v = v - self.singular * v.mean(axis=0)
        result = self._grounded(v) if self._factors_well else self._iterated(v)
        return result - self.singular * result.mean(axis=0)

    def _iterated(self, v: Array) -> Array:
        """By conjugate gradients or, where they do not converge, by the costly factors."""
        columns = []
        for column in v.reshape(self.size, -1).T:
            found, failure = cg(self.matrix, column, rtol=1e-12)
            if failure and np.isfinite(column).all():
                fits_in_memory(
                    "Conjugate gradients did not converge on this network, and its factors",
                    float(self.size) ** 2,
                    "Use weights of a more even size, or fewer agents.",
                )
                return self._grounded(v)
            columns.append(found)
        return np.transpose(columns).reshape(v.shape)

    def norm2(self, v: Array) -> float:
        """Compute the squared norm vᵀAv, where A is this matrix.

        Parameters
        ----------
        v : ndarray of shape (n,) or (n, d)
            A vector, or an array with a row for each agent.

        Returns
        -------
        float
            The squared norm, summed over the columns of `v`.
        """
        return max(float(np.vdot(v, self.matrix @ v)), 0.0)

    def inverse_norm2(self, v: Array) -> float:
        """Compute the squared norm vᵀA⁺v, where A⁺ is the inverse that `solve` applies.

        Parameters
        ----------
        v : ndarray of shape (n,) or (n, d)
            A vector, or an array with a row for each agent.

        Returns
        -------
        float
            The squared norm, summed over the columns of `v`.
        """
        return max(float(np.vdot(v - self.singular * v.mean(axis=0), self.solve(v))), 0.0)


def _factor(matrix: Any) -> Callable[[Array], Array]:
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve


def _corner(size: int, index: int = 0) -> Any:
    return sparse.csr_array(([1.0], ([index], [index])), shape=(size, size))


class Spectrum(Displayed):
    """A network's matrices, and the eigenvalues of them that the theorems use.

    You get it as `network.spectrum` or `case.spectrum`. Each value is computed when it is first
    used, and without dense matrices above 400 agents.

    Parameters
    ----------
    adjacency : sparse matrix of shape (n, n)
        The adjacency matrix A. Its row sums, the degrees, form the diagonal matrix D.
    mixing : sparse matrix of shape (n, n)
        The mixing matrix W.

    Examples
    --------
    >>> spectrum = wb.topologies.ring(4).spectrum
    >>> round(spectrum.laplacian.least, 6), round(spectrum.gap, 6), spectrum.bipartite
    (2.0, 0.666667, True)
    """

    def __init__(self, adjacency: Any, mixing: Any) -> None:
        self._adjacency, self._mixing = adjacency, mixing
        self._anchored: dict[int, float] = {}

    @property
    def _degree(self) -> Any:
        return sparse.diags_array(self._adjacency.sum(axis=1))

    @cached_property
    def laplacian(self) -> GraphMatrix:
        """The Laplacian, L = D − A."""
        return GraphMatrix(self._degree - self._adjacency, singular=True)

    @cached_property
    def signless(self) -> GraphMatrix:
        """The signless Laplacian, Lᵤ = D + A."""
        return GraphMatrix(self._degree + self._adjacency, singular=False)

    @cached_property
    def disagreement(self) -> GraphMatrix:
        """The matrix I − W."""
        return GraphMatrix(sparse.eye_array(self._mixing.shape[0]) - self._mixing, singular=True)

    @property
    def gap(self) -> float:
        """The spectral gap λ̂, which is the least non-zero eigenvalue of I − W."""
        return self.disagreement.least

    @cached_property
    def bipartite(self) -> bool:
        """Whether the graph is bipartite, which means that it has no cycle of odd length."""
        cover = sparse.block_array([[None, self._adjacency], [self._adjacency, None]])
        return bool(connected_components(cover, directed=False)[0] > 1)

    @property
    def signless_least(self) -> float:
        """The least eigenvalue of Lᵤ, which is exactly zero on a bipartite graph."""
        return 0.0 if self.bipartite else self.signless.least

    def anchored(self, leader: int = 0) -> float:
        """Compute σ₊, the least eigenvalue of the Laplacian with 1 added at one diagonal entry.

        The theorems of BFGS-ADMM and HIPPO use it.

        Parameters
        ----------
        leader : int, default 0
            The position of that entry, which is that of the agent who handles the regularizer.

        Returns
        -------
        float
            The least eigenvalue of L + eₗeₗᵀ, where eₗ is the leader's unit vector.
        """
        if leader not in self._anchored:
            matrix = self.laplacian.matrix + _corner(self.laplacian.size, leader)
            self._anchored[leader] = GraphMatrix(matrix, singular=False).least
        return self._anchored[leader]

    def facts(self) -> dict[str, Any]:
        return {
            "λ̂ of I − W": self.gap,
            "λ₂ of L": self.laplacian.least,
            "σmin of Lᵤ": self.signless_least,
            "σmax of Lᵤ": self.signless.greatest,
            "σ₊": self.anchored(),
        }
