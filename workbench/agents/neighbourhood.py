"""The quasi-Newton step on closed neighbourhoods, of PD-QN's dual update and of D-BFGS.

Agent i keeps a matrix C over the stacked vectors of its neighbourhood. Sizes differ, so all
matrices lie in one flat array, agent after agent, and agents of equal degree are handled together.
"""

from typing import Any, NamedTuple

import numpy as np

from workbench.agents import bfgs
from workbench.agents.agents import Agents
from workbench.common.arrays import Array
from workbench.common.checks import fits_in_memory


class _Group(NamedTuple):
    agents: int
    size: int  # rows of each matrix
    slots: Any  # indices into stacked vectors
    entries: Any  # indices into the flat matrices


def _groups(agents: Agents) -> list[_Group]:
    def compute() -> list[_Group]:
        members = agents.degree[:, 0].astype(int) + 1
        areas = (members * agents.dimension) ** 2
        fits_in_memory(
            "The neighbourhood matrices, of side (degree + 1) × dimension,",
            4 * areas.sum(dtype=float),
            "Use ESOM or BFGSADMM, a sparser graph, or fewer features.",
        )
        groups = []
        for size in np.unique(members):
            alike = members == size
            slots, entries = (
                slice(None) if alike.all() else np.repeat(alike, n) for n in (members, areas)
            )
            groups.append(_Group(alike.sum(), size * agents.dimension, slots, entries))
        return groups

    return agents.keep("neighbourhoods", compute)


def identities(agents: Agents, scale: float) -> Array:
    """Every agent's first matrix, scale·I."""
    groups = _groups(agents)
    flat = np.empty(sum(group.agents * group.size**2 for group in groups))
    for count, size, _, entries in groups:
        flat[entries] = bfgs.identities(count, size, scale).ravel()
    return flat


def share(agents: Agents, v: Array) -> Array:
    """vᵢ/mᵢ, where mᵢ counts i and its neighbours."""
    return v / (agents.degree + 1)


def centred(agents: Agents, stacked: Array) -> Array:
    """Stacked vectors less their neighbourhood's mean."""
    links = agents.links
    return stacked - share(agents, links.by_owner @ stacked).take(links.owner, axis=0)


def quasi_newton(
    agents: Agents,
    C: Array,
    gradient: Array,
    pair: tuple[Array, Array, Array],
    gamma: float,
    cosine: float = bfgs.CLEARLY_POSITIVE,
) -> tuple[Array, Array]:
    """The updated matrices and C⁻¹·gradient, all stacked.

    `pair` is the variable's change v, the gradient's change r, and the variable. The update is
    C ← BFGS(C, v, r − γv) + γI, skipped unless the cosine of v and r − γv is above `cosine`.
    """
    updated, direction = np.empty_like(C), np.empty_like(gradient)
    for count, size, slots, entries in _groups(agents):
        v, r, point, q = (a[slots].reshape(count, size) for a in (*pair, gradient))
        r = r - gamma * v
        rows = bfgs.informative(v, r, point, cosine)
        matrices = bfgs.update(agents, C[entries].reshape(count, size, size), v, r, rows, gamma)
        solved = bfgs.solve(agents, matrices, q).reshape(-1, agents.dimension)
        if count == agents.size:
            return matrices.ravel(), solved
        updated[entries], direction[slots] = matrices.ravel(), solved
    return updated, direction
