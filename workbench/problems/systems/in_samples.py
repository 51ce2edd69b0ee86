"""Newton systems in the samples' space, by the identity of Woodbury.

With the Hessian's sum written as BᵀB, and s = l2 + shift,

    (sI + BᵀB)⁻¹v = (v − Bᵀ(sI + BBᵀ)⁻¹Bv)/s.

BBᵀ follows from the inner products of the samples, which are computed once.
"""

from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from workbench.common.arrays import Array, add_diagonal, dots
from workbench.common.checks import fits_in_memory
from workbench.common.compiled import cholesky
from workbench.problems.systems.base import Bill, Solver
from workbench.problems.systems.checked import EPSILON, Attempt, Checked

if TYPE_CHECKING:
    from workbench.problems.sampled import SampledLoss

_BENIGN = 1e3  # a bound on the condition number, up to which the subtraction loses no digit of note
_MOST_REFINEMENTS = 12
_SETTLED, _CLOSE = 64 * EPSILON, 1e-9  # a correction beside the answer: round-off, and no miss


class InSamples(Checked):
    """All agents' systems have the size of the largest, and are filled up with the identity."""

    missed = (
        "A Newton system is too ill-conditioned for the samples' space. Standardize the features, "
        'raise l2 or the penalty, or try loss.with_newton_systems("products").'
    )

    def __init__(self, loss: "SampledLoss") -> None:
        super().__init__(loss)
        sizes = loss._shards.sizes
        self._filled = np.arange(max(sizes.max(), 1)) < sizes[:, None]
        self._places = loss._shards.positions()
        self._rows = self._classes * sizes.astype(float)  # of each agent's own system
        self._product_flops = loss.flops()[0] + 2 * loss.dimension  # with B and then with Bᵀ
        self._constant: tuple[bytes, _Factored] | None = None

    def _padded(self, values: Array) -> Array:
        """From a row a sample to a block an agent."""
        result = np.zeros((*self._filled.shape, *values.shape[1:]))
        result[self._filled] = values
        return result

    @cached_property
    def _inner(self) -> Array:
        """Each agent's AAᵀ."""
        samples, (agents, width) = self._loss._shards.stacked(), self._filled.shape
        order = width * self._classes
        fits_in_memory(
            f"Exact Newton systems of {order:,} × {order:,} for {agents:,} agents",
            3.0 * agents * order**2,
            'A run can use loss.with_newton_systems("products"), but a check needs fewer samples.',
        )
        if not sparse.issparse(samples):
            return (blocks := self._padded(samples)) @ blocks.mT
        owners, places = np.nonzero(self._filled)
        entries = sparse.coo_array(samples)
        keys = owners[entries.row] * samples.shape[1] + entries.col  # agents share no column
        used, columns = np.unique(keys, return_inverse=True)
        apart = sparse.csr_array((entries.data, (entries.row, columns)), (len(owners), len(used)))
        product, result = sparse.coo_array(apart @ apart.T), np.zeros((agents, width, width))
        result[owners[product.row], places[product.row], places[product.col]] = product.data
        return result

    def _attempt(self, x: Array, shift: Array, active: Array, bill: Bill) -> Attempt:
        loss = self._loss
        if not bill.hessians:  # the inner products, once in a run
            bill.flops += loss._shards.entries * float(loss._shards.sizes.mean())
        if not loss.constant_hessian:
            system = _Factored(self, x, shift, active, bill)
        elif self._constant is not None and self._constant[0] == shift.tobytes():
            system = self._constant[1]
        else:
            paid = self._constant is None and bill.hessians  # by the run that this one resumes
            own = copy(bill) if paid else bill
            system = _Factored(self, np.zeros_like(x), shift, np.ones_like(active), own)
            self._constant = shift.tobytes(), system
        return lambda v: system.refined(v, active, bill)


class _Factored:
    """The systems at one point."""

    def __init__(self, form: InSamples, x: Array, shift: Array, active: Array, bill: Bill) -> None:
        self._form, self._loss, self._shift = form, form._loss, shift
        self._s, self._roots = self._loss.l2 + shift, form._padded(self._loss._roots(x))
        self._active = slice(None) if active.all() else active
        roots, inner = self._roots[self._active], form._inner[self._active]
        agents, samples, classes, _ = roots.shape
        flat = roots.reshape(agents, samples * classes, classes)
        matrices = flat * flat.mT if classes == 1 else flat @ flat.mT
        by_sample = matrices.reshape(agents, samples, classes, samples, classes)
        by_sample *= inner[:, :, None, :, None]
        self._doubtful = np.zeros(len(x), bool)
        benign = np.einsum("nii->n", matrices) < _BENIGN * self._s[self._active, 0]
        self._doubtful[self._active] = ~benign | bool(self._loss.intercepts)
        self._inverse = _factored(add_diagonal(matrices, self._s[self._active]))
        rows = form._rows[active]
        bill.flops += float((rows**3 / 3 + (classes + 1) * rows**2).sum())
        bill.flops += 0.0 if self._loss.constant_hessian else agents * self._loss.flops()[0] / 2
        self._correction = self._for_intercepts(active, bill) if self._loss.intercepts else None

    def _down(self, v: Array) -> Array:
        """Bv."""
        scores = np.atleast_2d(self._loss._scores(v)).T[self._form._places]
        return np.einsum("njab,njb->nja", self._roots, self._form._padded(scores))

    def _up(self, u: Array) -> Array:
        """Bᵀu."""
        form = self._form
        flat = np.zeros((form._classes, self._loss._shards.length))
        flat[:, form._places] = np.einsum("njab,nja->njb", self._roots, u)[form._filled].T
        return self._loss._transposed(flat)

    def _plain(self, v: Array, counted: Array, bill: Bill) -> Array:
        """The solution for Δ = 0."""
        u, form = self._down(v), self._form
        own = u[self._active]
        u[self._active] = self._inverse(own.reshape(-1, u[0].size)).reshape(own.shape)
        bill.flops += float((form._product_flops + 2 * form._rows[counted] ** 2).sum())
        result = self._up(u)
        np.subtract(v, result, out=result)
        result *= 1 / self._s
        return result

    def _for_intercepts(self, active: Array, bill: Bill) -> Array:
        """What to subtract from the solution for Δ = 0, for each unit of its intercepts."""
        loss, blocks = self._loss, self._form._intercept_blocks()
        units = np.eye(loss.intercepts, loss.dimension, loss._penalised)
        with np.errstate(all="ignore"):
            columns = np.stack([self._plain(loss.everywhere(e), active, bill) for e in units], 1)
            small = add_diagonal(blocks @ columns[:, :, loss._penalised :], 1.0)
            regular = (abs(np.linalg.det(small)) > 0)[:, None, None]
            weights = np.linalg.solve(np.where(regular, small, np.eye(len(units))), blocks)
            return np.where(regular, weights, np.nan).mT @ columns

    def _rough(self, v: Array, counted: Array, bill: Bill) -> Array:
        u = self._plain(v, counted, bill)
        if self._correction is not None:
            u -= np.einsum("nk,nkd->nd", u[:, self._loss._penalised :], self._correction)
            bill.flops += 2.0 * self._correction[0].size * counted.sum()
        return u

    def refined(self, v: Array, active: Array, bill: Bill) -> tuple[Array, Array]:
        """An ill-conditioned agent corrects its answer for as long as the corrections shrink."""
        u, going = self._rough(v, active, bill), active & self._doubtful
        missed, last = np.zeros_like(going), np.full(len(v), np.inf)
        for _ in range(_MOST_REFINEMENTS):
            if not going.any():
                break
            residual = v - self._up(self._down(u)) - self._loss._ridge_gradient(u) - self._shift * u
            bill.flops += self._form._product_flops * going.sum()
            change = self._rough(residual, going, bill)
            u[going] += change[going]
            size, whole = np.sqrt(dots(change, change)), np.sqrt(dots(u, u))
            missed[going] = ~((size <= _CLOSE * whole) & np.isfinite(whole))[going]
            going, last = going & (size > _SETTLED * whole) & (size < last / 2), size
        return u, missed


def _factored(matrices: Array) -> Solver:
    """v ↦ matrices⁻¹v for symmetric matrices. The answer is not finite where one is singular."""
    if compiled := cholesky.solver(matrices):
        return compiled
    each = [_by_lapack(matrix) for matrix in matrices]
    return lambda v: np.array([solve(row) for solve, row in zip(each, v)]).reshape(v.shape)


def _by_lapack(matrix: Array) -> Solver:
    factor, indefinite = lapack.dpotrf(matrix.T, lower=True, clean=False)
    if not indefinite:
        return lambda v: lapack.dpotrs(factor, v, lower=True)[0]
    factor, pivots, _ = lapack.dgetrf(matrix.T)
    return lambda v: lapack.dgetrs(factor, pivots, v)[0]
