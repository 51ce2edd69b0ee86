"""The quasi-Newton step on closed neighbourhoods, of PD-QN's dual update and of D-BFGS.

Agent i keeps a matrix C over the stacked vectors of its neighbourhood. Sizes differ, so all
matrices lie in one flat array, agent after agent, and agents of equal degree are handled together.
"""

from typing import Any, NamedTuple

import numpy as np

from workbench.agents import bfgs, newton_kernels
from workbench.agents.agents import Agents
from workbench.common.arrays import Array
from workbench.common.checks import fits_in_memory
from workbench.common.machine import in_parts

_WIDE = 150  # rows, above which a matrix is handled alone, where it lies


class _Group(NamedTuple):
    agents: Array
    size: int  # rows of each matrix
    slots: Any  # indices into stacked vectors
    starts: Array  # of each matrix among the flat ones
    entries: Any  # indices into the flat matrices; None if they are wide


def _groups(agents: Agents) -> list[_Group]:
    def compute() -> list[_Group]:
        members = agents.degree[:, 0].astype(int) + 1
        areas = (members * agents.dimension) ** 2
        fits_in_memory(
            "The neighbourhood matrices, of side (degree + 1) × dimension,",
            4 * areas.sum(dtype=float),
            "Use ESOM or BFGSADMM(memory=10), a sparser graph, or fewer features.",
        )
        groups, starts = [], np.cumsum(areas) - areas
        for count in np.unique(members):
            alike, size = members == count, int(count * agents.dimension)
            slots, entries = slice(None) if alike.all() else np.repeat(alike, members), None
            if size <= _WIDE:
                entries = (
                    slots if alike.all() else (starts[alike, None] + np.arange(size**2)).ravel()
                )
            groups.append(_Group(np.flatnonzero(alike), size, slots, starts[alike], entries))
        return groups

    return agents.keep("neighbourhoods", compute)


def _of_group(setting: Any, group: _Group) -> Any:
    return setting[group.agents] if isinstance(setting, np.ndarray) and setting.ndim else setting


def identities(agents: Agents, scale: Any) -> Array:
    """Every agent's first matrix, scale·I."""
    groups = _groups(agents)
    flat = np.zeros(sum(len(group.agents) * group.size**2 for group in groups))
    for group in groups:
        diagonals = group.starts[:, None] + (group.size + 1) * np.arange(group.size)
        flat[diagonals] = _of_group(scale, group)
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
    gamma: Any,
    cosine: float = bfgs.CLEARLY_POSITIVE,
) -> tuple[Array, Array]:
    """The updated matrices and C⁻¹·gradient, all stacked.

    `pair` is the variable's change v, the gradient's change r, and the variable. The update is
    C ← BFGS(C, v, r − γv) + γI, skipped unless the cosine of v and r − γv is above `cosine`.
    """
    updated, direction = np.empty_like(C), np.empty_like(gradient)
    for group in _groups(agents):
        shape, ridge = (len(group.agents), group.size), _of_group(gamma, group)
        v, r, point, q = (a[group.slots].reshape(shape) for a in (*pair, gradient))
        r = r - ridge * v
        rows, ridge = bfgs.informative(v, r, point, cosine), np.ravel(ridge)
        if group.entries is None:
            solved = _wide(agents, group, (C, updated), (v, r, rows, ridge), q)
        else:
            matrices = bfgs.update(agents, C[group.entries].reshape(*shape, -1), v, r, rows, ridge)
            solved = bfgs.solve(agents, matrices, q, definite=True)
            if len(v) == agents.size:
                return matrices.ravel(), solved.reshape(gradient.shape)
            updated[group.entries] = matrices.ravel()
        direction[group.slots] = solved.reshape(-1, agents.dimension)
    return updated, direction


def _wide(
    agents: Agents, group: _Group, flats: tuple[Array, Array], pairs: tuple[Array, ...], q: Array
) -> Array:
    """Update from one flat array into the other, and solve.

    Each update adds a multiple of I and a matrix of rank 2. So C's eigenvalues stay bunched, and
    conjugate gradients reach round-off long before a factorization would end.
    """
    v, r, rows, ridge, q = map(np.ascontiguousarray, (*pairs, q))
    size, solved, ridges = group.size, np.empty(q.shape), np.full(len(q), ridge)

    def work(first: int, last: int) -> None:
        for a, start in list(enumerate(group.starts))[first:last]:
            old, new = (flat[start : start + size**2].reshape(1, size, size) for flat in flats)
            newton_kernels.update_into(
                old, *(each[a : a + 1] for each in (v, r, rows, ridges)), new
            )
            if not newton_kernels.conjugate_gradients(new[0], q[a], solved[a], size // 4):
                solved[a] = np.linalg.solve(new[0], q[a])

    agents.costs.flops += 6 * q.size * size
    agents.charge_solve(q)
    in_parts(len(q), 40.0 * q.size * size, work)
    return solved
