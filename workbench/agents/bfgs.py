"""The BFGS update of a stack of curvature matrices."""

from typing import Any

import numpy as np

from workbench.agents.agents import Agents
from workbench.common.arrays import Array, add_diagonal, dots

CLEARLY_POSITIVE = 1e-8  # the least cosine between a step and its gradient change
_LAPACK_FROM = 100  # rows, above which it is faster than the compiled loop
_ROUND_OFF = 1e-13  # a step this small beside the point says nothing about curvature


def identities(count: int, size: int, scale: Any) -> Array:
    """`count` copies of scale·I."""
    return add_diagonal(np.zeros((count, size, size)), scale)


def informative(u: Array, r: Array, point: Array, cosine: float = CLEARLY_POSITIVE) -> Array:
    """The rows whose step u from `point`, with gradient change r, shows positive curvature."""
    length2 = dots(u, u)
    curved = dots(u, r) > cosine * np.sqrt(length2) * np.sqrt(dots(r, r))
    return curved & (length2 > _ROUND_OFF**2 * dots(point, point) + 1e-200)


def update(agents: Agents, B: Array, u: Array, r: Array, rows: Array, ridge: Any = 0.0) -> Array:
    """B + rrᵀ/(uᵀr) − BuuᵀB/(uᵀBu) + ridge·I where the mask `rows` is set, in a new array."""
    from workbench.agents import kernels

    agents.costs.flops += 6 * B.size
    return kernels.update(*map(np.ascontiguousarray, (B, u, r)), rows, np.full(len(u), ridge))


def solve(agents: Agents, B: Array, v: Array, shift: Array | None = None) -> Array:
    """(B + shift·I)⁻¹v. `shift` is a column."""
    from workbench.agents import kernels

    if v.shape[1] > _LAPACK_FROM:
        return agents.solve(B if shift is None else add_diagonal(B.copy(), shift), v)
    agents.charge_solve(v)
    shifts = np.zeros(len(v)) if shift is None else shift.ravel()
    return kernels.solve(np.ascontiguousarray(B), shifts, np.ascontiguousarray(v))


def capped(agents: Agents, B: Array, cap: float | None) -> Array:
    """(B⁻¹ + I/cap)⁻¹, which lies between 0 and cap·I."""
    return B if cap is None else cap * agents.invert(add_diagonal(B.copy(), cap)) @ B


def follow(agents: Agents, B: Array, x: Array, gradient: Array, to: Array) -> tuple[Array, Array]:
    """Move from x to `to`: the updated matrices of the local losses, and the new gradient."""
    after = agents.gradient(to)
    u, r = to - x, after - gradient
    return update(agents, B, u, r, informative(u, r, to)), after
