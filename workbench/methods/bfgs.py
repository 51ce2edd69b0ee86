"""The BFGS update of a stack of curvature matrices."""

import numpy as np

from workbench.common.arrays import Array, add_diagonal, dots
from workbench.methods.agents import Agents

CLEARLY_POSITIVE = 1e-8  # the least cosine between a step and its gradient change
_ROUND_OFF = 1e-13  # a step this small beside the point says nothing about curvature


def identities(count: int, size: int, scale: float) -> Array:
    """`count` copies of scale·I."""
    return add_diagonal(np.zeros((count, size, size)), scale)


def informative(u: Array, r: Array, point: Array, cosine: float = CLEARLY_POSITIVE) -> Array:
    """The rows whose step u from `point`, with gradient change r, shows positive curvature."""
    length2 = dots(u, u)
    curved = dots(u, r) > cosine * np.sqrt(length2) * np.sqrt(dots(r, r))
    return curved & (length2 > _ROUND_OFF**2 * dots(point, point) + 1e-200)


def update(agents: Agents, B: Array, u: Array, r: Array, rows: Array) -> Array:
    """B + rrᵀ/(uᵀr) − BuuᵀB/(uᵀBu) where the mask `rows` is set, in a new array."""
    bent = agents.apply(B, u)
    divisors = np.stack([dots(u, r), -dots(u, bent)], axis=1)
    usable = (rows & (divisors[:, 1] < 0))[:, None]
    weights = np.divide(1.0, divisors, out=np.zeros_like(divisors), where=usable)
    pair = np.stack([r, bent], axis=1)
    result = pair.transpose(0, 2, 1) @ (pair * weights[:, :, None])
    result += B
    agents.costs.flops += 5 * B.size
    return result


def follow(agents: Agents, B: Array, x: Array, gradient: Array, to: Array) -> tuple[Array, Array]:
    """Move from x to `to`: the updated matrices of the local losses, and the new gradient."""
    after = agents.gradient(to)
    u, r = to - x, after - gradient
    return update(agents, B, u, r, informative(u, r, to)), after
