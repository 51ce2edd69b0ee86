"""BFGS matrices kept as their last few pairs, in the compact form of Byrd, Nocedal and Schnabel.

`pairs` has shape (agents, 2k, d): k steps and then their k gradient changes, oldest first, with
zeros where there is none yet. With W = [δS; Y] the matrix is B = δI − WᵀN⁻¹W.
"""

import numpy as np

from workbench.agents import bfgs
from workbench.agents.agents import Agents
from workbench.common.arrays import Array, add_diagonal, apply, dots
from workbench.common.checks import fits_in_memory


def empty(agents: Agents, memory: int) -> Array:
    """No pairs yet."""
    shape = agents.size, 2 * memory, agents.dimension
    fits_in_memory(f"{memory} pairs an agent", 3 * np.prod(shape, dtype=float), "Lower memory=.")
    return np.zeros(shape)


def remember(pairs: Array, u: Array, r: Array, point: Array) -> Array:
    """With the new pair in place of the oldest, at the agents where it is informative."""
    memory, rows = pairs.shape[1] // 2, bfgs.informative(u, r, point)
    result, length = np.roll(pairs, -1, axis=1), np.sqrt(dots(u, u)) + ~rows
    result[:, memory - 1], result[:, -1] = u / length[:, None], r / length[:, None]
    result[~rows] = pairs[~rows]
    return result


def _middle(pairs: Array, delta: float) -> tuple[Array, Array]:
    """N and WWᵀ, both divided by δ², for W = δ[S; Y/δ], whose entries are of one size."""
    k = pairs.shape[1] // 2
    units = np.repeat([1.0, 1 / delta], k)
    gram = pairs @ pairs.mT * np.outer(units, units)
    lower, middle = np.tril(gram[:, :k, k:], -1), np.zeros_like(gram)
    middle[:, :k, :k], middle[:, :k, k:], middle[:, k:, :k] = gram[:, :k, :k], lower, lower.mT
    middle[:, k:, k:] = -gram[:, :k, k:] * np.eye(k)
    return add_diagonal(middle, np.einsum("nii->ni", gram) == 0) / delta, gram


def solve(agents: Agents, pairs: Array, delta: float, shift: Array, v: Array) -> Array:
    """(B + shift·I)⁻¹v, by Woodbury's identity."""
    (middle, gram), total = _middle(pairs, delta), delta + shift
    units = np.repeat([1.0, 1 / delta], pairs.shape[1] // 2)
    weights = units * agents.solve(total[:, :, None] * middle - gram, units * apply(pairs, v))
    agents.costs.flops += pairs.size * (pairs.shape[1] + 4)
    return (v + (weights[:, None, :] @ pairs)[:, 0]) / total


def greatest(pairs: Array, delta: float) -> float:
    """An upper bound on any agent's eigenvalues, exact once one of them is above δ."""
    return delta - min(
        float(np.linalg.eigvals(np.linalg.solve(*_middle(pairs, delta))).real.min()), 0.0
    )
