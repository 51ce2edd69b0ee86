"""The BFGS update of a stack of curvature matrices."""

from typing import TYPE_CHECKING, Any

import numpy as np

from workbench.agents import newton_kernels
from workbench.common.arrays import Array, add_diagonal
from workbench.common.compiled import cholesky

if TYPE_CHECKING:
    from workbench.agents.agents import Agents

CLEARLY_POSITIVE = 1e-8  # the least cosine between a step and its gradient change


def _plain(array: Array) -> Array:
    return np.ascontiguousarray(array, float)


def _shifted(B: Array, shift: Array | float) -> Array:
    return add_diagonal(B.astype(np.result_type(B, shift, float)), shift)


def identities(count: int, size: int, scale: Any) -> Array:
    """`count` copies of scale·I."""
    return add_diagonal(np.zeros((count, size, size)), scale)


def informative(u: Array, r: Array, point: Array, cosine: float = CLEARLY_POSITIVE) -> Array:
    """The rows whose step u from `point`, with gradient change r, shows positive curvature."""
    if not u.shape == r.shape == point.shape:
        u, r, point = np.broadcast_arrays(u, r, point)
    return newton_kernels.informative(_plain(u), _plain(r), _plain(point), cosine)


def update(agents: "Agents", B: Array, u: Array, r: Array, rows: Array, ridge: Any = 0.0) -> Array:
    """B + rrᵀ/(uᵀr) − BuuᵀB/(uᵀBu) + ridge·I where the mask `rows` is set, in a new array."""
    agents.costs.flops += 6 * B.size
    return newton_kernels.update(_plain(B), _plain(u), _plain(r), rows, ridge)


def solve(
    agents: "Agents", B: Array, v: Array, shift: Array | None = None, definite: bool = False
) -> Array:
    """(B + shift·I)⁻¹v. `shift` is a column. `definite` is for a B that only `update` changed."""
    usual = B.dtype == v.dtype == float and B.shape == (*v.shape, v.shape[1])
    column = getattr(shift, "shape", ())[-1:] in ((), (1,))
    if not (usual and column) or v.shape[1] > cholesky.LARGEST:
        return agents.solve(B if shift is None else _shifted(B, shift), v)
    agents.charge_solve(v)
    shifts = np.zeros((len(v), 1))
    if shift is not None:
        shifts[:] = shift
    return newton_kernels.solve(_plain(B), shifts.ravel(), _plain(v), definite)


def capped(agents: "Agents", B: Array, cap: float | None) -> Array:
    """(B⁻¹ + I/cap)⁻¹, which lies between 0 and cap·I."""
    return B if cap is None else cap * agents.invert(_shifted(B, cap)) @ B


def follow(agents: "Agents", B: Array, x: Array, gradient: Array, to: Array) -> tuple[Array, Array]:
    """Move from x to `to`: the updated matrices of the local losses, and the new gradient."""
    after = agents.gradient(to)
    u, r = to - x, after - gradient
    return update(agents, B, u, r, informative(u, r, to)), after
