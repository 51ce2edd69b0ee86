"""Newton systems by preconditioned conjugate gradients on products with the Hessian.

The agents take turns, so that each stops on its own and its samples stay in the cache. The
preconditioner is the true Hessian along the leading principal directions of the agent's samples,
and a diagonal across the others.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from workbench.common.arrays import Array, norm
from workbench.common.compiled.compiling import COMPILING
from workbench.problems.compiled.class_products import class_product, widened
from workbench.problems.compiled.sparse_rows import SparseRows
from workbench.problems.systems.base import Bill, Solver
from workbench.problems.systems.checked import EPSILON, Attempt, Checked

if TYPE_CHECKING:
    from workbench.problems.sampled import SampledLoss

_COARSE = 200  # rows of the Hessian along the principal directions: their number times the classes
_PASSES = 2  # of the power iteration that finds them
_MOST_PRODUCTS = 2000
_FULL = 0.4  # the share of entries that are not zero, from which BLAS is faster for many classes


class ByProducts(Checked):
    """Vectors are matrices here, with a row for each class."""

    def __init__(self, loss: "SampledLoss", tolerance: float) -> None:
        super().__init__(loss)
        self._tolerance = tolerance
        self.missed = (
            f"Conjugate gradients did not solve a Newton system to {tolerance:g}. Standardize the "
            "features, raise l2 or the method's penalty, or give loss.with_newton_systems a looser "
            "tolerance."
        )

    @cached_property
    def _agents(self) -> list["_Samples"]:
        samples, ends = self._loss._pooled[0], np.cumsum(self._loss._shards.sizes)
        return [_Samples(samples, slice(*span), self._classes) for span in zip([0, *ends], ends)]

    def _attempt(self, x: Array, shift: Array, active: Array, bill: Bill) -> Attempt:
        loss, blocks, systems = self._loss, self._intercept_blocks(), {}
        if not bill.hessians:  # the principal directions, once in a run
            bill.flops += sum(own.set_up_flops for own in self._agents)
        roots = loss._roots(x)
        for agent in np.flatnonzero(active):
            own, s = self._agents[agent], loss.l2 + shift[agent, 0]
            bends = roots[own.rows].mT @ roots[own.rows]
            systems[agent] = own, own.product(bends, s, blocks[agent]), own.preconditioner(bends, s)
            bill.flops += own.system_flops

        def attempt(v: Array) -> tuple[Array, Array]:
            sides, missed = loss._matrices(v), np.zeros(len(v), bool)
            answers = np.zeros(sides.shape)
            for agent, (own, product, precondition) in systems.items():
                answers[agent], products, missed[agent] = conjugate_gradients(
                    product, precondition, sides[agent], self._tolerance
                )
                bill.flops += products * own.turn_flops
            return loss._points(answers), missed

        return attempt


class _Samples:
    """One agent's samples A, their leading principal directions V, and AVᵀ."""

    def __init__(self, samples: Any, rows: slice, classes: int) -> None:
        self.rows, self._samples, self._sparse_rows = rows, (A := samples[rows]), None
        count, width = A.shape
        entries = A.nnz if sparse.issparse(A) else A.size
        nonzeros = entries if sparse.issparse(A) else np.count_nonzero(A)
        if COMPILING and classes > 1 and (sparse.issparse(A) or nonzeros < _FULL * entries):
            self._sparse_rows, entries = (
                SparseRows(sparse.csr_array(A), np.array([count])),
                nonzeros,
            )
        # With more directions the preconditioner would cost more than the product.
        rank = min(_COARSE // classes, entries // (2 * width), count // 2, width // 2)
        basis = np.random.default_rng(0).standard_normal((width, rank))
        for _ in range(_PASSES):
            basis = np.linalg.qr(A.T @ np.linalg.qr(A @ basis)[0])[0]
        self._basis, self._along = np.ascontiguousarray(basis.T), A @ basis
        explained = 2 * (A.T @ self._along) - basis @ (self._along.T @ self._along)
        squares = (A * A).sum(axis=0)
        self._across = np.maximum(squares - (basis * explained).sum(axis=1), EPSILON * squares)
        coarse = rank * classes
        self.set_up_flops = 4.0 * (_PASSES + 1) * rank * (entries + rank * (count + width))
        self.system_flops = 2.0 * classes * entries + 2 * count * (classes**3 + coarse**2)
        self.system_flops += coarse**3 / 3
        self.turn_flops = classes * (4.0 * entries + (8 * rank + 13) * width + 2 * classes * count)
        self.turn_flops += 2 * coarse**2

    def product(self, bends: Array, s: float, intercepts: Array) -> Solver:
        """v ↦ (∇²f + shift·I)v, from each sample's curvature RᵀR, s = l2 + shift, and Δ."""
        bent = partial(_plain_product, self._samples, bends)
        if self._sparse_rows is not None:
            bent = partial(class_product, self._sparse_rows, widened(bends))

        def times(v: Array) -> Array:
            result = s * v
            result += bent(v)
            if len(intercepts):
                result[:, -1] += intercepts @ v[:, -1]
            return result

        return times

    def preconditioner(self, bends: Array, s: float) -> Solver:
        """A positive definite stand-in for the inverse of `product`."""
        basis, along, (count, classes, _) = self._basis, self._along, bends.shape
        rank, s = len(basis), max(s, 0.0)
        diagonal = s + np.einsum("jaa->", bends) / max(count * classes, 1) * self._across
        scales = 1 / np.where(diagonal > 0, diagonal, diagonal.max() or 1.0)
        blocks = np.zeros((classes, rank, classes, rank))
        for k in range(classes):  # the lower triangle
            weighted = bends[:, k, : k + 1, None] * along[:, None]
            block = along.T @ weighted.reshape(count, (k + 1) * rank)
            blocks[k, :, : k + 1] = block.reshape(rank, k + 1, rank)
        coarse = blocks.reshape(classes * rank, classes * rank)
        coarse[np.diag_indices_from(coarse)] += s + 1e-10 * coarse.diagonal()
        factor, singular = lapack.dpotrf(coarse.T, clean=False) if rank else (coarse, True)
        if singular:
            return lambda v: scales * v

        def precondition(v: Array) -> Array:
            inside = v @ basis.T
            outside = scales * (v - inside @ basis)
            solved = lapack.dpotrs(factor, inside.ravel())[0].reshape(inside.shape)
            return outside + (solved - outside @ basis.T) @ basis

        return precondition


def _plain_product(samples: Any, bends: Array, v: Array) -> Array:
    return (samples.T @ np.einsum("jab,jb->ja", bends, samples @ v.T)).T


def conjugate_gradients(
    product: Callable[[Array], Array], precondition: Solver, v: Array, tolerance: float
) -> tuple[Array, int, bool]:
    """The solution, the number of products, and whether it missed the tolerance.

    The residual that the recursion carries drifts from the true one, so only the true one counts.
    """
    if not (unit := abs(v).max()):
        return np.zeros(v.shape), 0, False
    v = v / unit  # so that no square below overflows or vanishes
    u, residual, wanted = np.zeros(v.shape), v.copy(), tolerance * norm(v)
    direction, before, products, last = u.copy(), 1.0, 0, np.inf
    while products < _MOST_PRODUCTS:
        descent = precondition(residual)
        now = np.vdot(residual, descent)
        direction, before = descent + now / before * direction, now
        image, products = product(direction), products + 1
        if not (curved := np.vdot(direction, image)) > 0:
            return np.full(v.shape, np.nan), products, True
        u += now / curved * direction
        residual -= now / curved * image
        if norm(residual) <= wanted:
            residual, products = v - product(u), products + 1
            if (left := norm(residual)) <= wanted:
                return unit * u, products, False
            if left > last / 2:  # round-off keeps it from falling
                break
            direction, last = np.zeros(v.shape), left
    return unit * u, products, True
