"""Newton steps on the local losses: one step in the loss's own form, and the truncated series."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from workbench.common.arrays import Array
from workbench.common.compiled.products import add_diagonal
from workbench.common.errors import MethodError
from workbench.problems.systems.base import Solver

if TYPE_CHECKING:
    from workbench.agents.agents import Agents


def as_shift(agents: "Agents", shift: Any) -> Array:
    """A user's shift, as a column."""
    if np.ndim(shift) and np.shape(shift) not in ((agents.size, 1), (1, 1)):
        raise MethodError(
            f"shift must be one number or a column of shape ({agents.size}, 1), not an array of "
            f"shape {np.shape(shift)}."
        )
    return np.zeros((agents.size, 1)) + shift


def for_users(agents: "Agents", solve: Solver, rows: Array | None) -> Solver:
    """A solver that refuses the same mistakes in every form."""
    if rows is not None and len(np.unique(rows % agents.size)) < len(rows):
        raise MethodError("rows names an agent twice. Call solve once for each right-hand side.")
    shape = (agents.size if rows is None else len(rows), agents.dimension)

    def checked(v: Array) -> Array:
        if np.shape(v) != shape:
            raise MethodError(f"solve needs an array of shape {shape}, not {np.shape(v)}.")
        return solve(np.asarray(v))

    return checked


def inverse_at(agents: "Agents", x: Array, shift: Array) -> Array:
    """(∇²fᵢ(xᵢ) + shiftᵢ I)⁻¹."""
    return agents.invert(add_diagonal(agents.hessian(x), shift))


def first_inverse(agents: "Agents", x: Array, shift: Array) -> Array | None:
    """What `agents.minimise` starts with: `inverse_at`, or None on wide data."""
    return (inverse_at if agents._systems is None else constant_inverse)(agents, x, shift)


def constant_inverse(
    agents: "Agents", x: Array, shift: Array, rows: Array | None = None
) -> Array | None:
    """(∇²fᵢ + shiftᵢ I)⁻¹ if the Hessians are dense and never change, for the state; else None.

    The agents that are not among `rows` get zeros.
    """
    if agents._systems is not None:
        if agents.constant_hessian:  # on wide data the agents keep the factors themselves
            newton_solver(agents, x, shift, rows)
        return None
    agents.require_matrices()
    if not agents.constant_hessian:
        return None
    if rows is None:
        return inverse_at(agents, x, shift)
    inverse = np.zeros((*x.shape, x.shape[1]), x.dtype)
    inverse[rows] = agents.invert(add_diagonal(agents.hessian(x, rows), shift[rows]))
    return inverse


def solver(agents: "Agents", matrices: Array, uses: int) -> Solver:
    """v ↦ matrices⁻¹v, which keeps them uncopied. An inverse pays from the fourth use."""
    if uses > 3:
        return partial(agents.apply, agents.invert(matrices))
    return agents._solver(matrices)


def newton_system(
    agents: "Agents",
    x: Array,
    shift: Array,
    inverse: Array | None,
    uses: int = 1,
    rows: Array | None = None,
) -> tuple[Array, Solver]:
    """∇f(x), and a solver for ∇²fᵢ + shiftᵢ I. `inverse` comes from `constant_inverse`."""
    if inverse is not None:
        return agents.gradient(x, rows), partial(agents.apply, _of(inverse, rows))
    if agents._systems is not None:
        return agents.gradient(x, rows), newton_solver(agents, x, shift, rows)
    gradient, hessian = agents.derivatives(x, rows)
    return gradient, solver(agents, add_diagonal(hessian, _of(shift, rows)), uses)


def newton_solver(agents: "Agents", x: Array, shift: Array, rows: Array | None = None) -> Solver:
    """`agents.newton_solver`, for a column of shifts."""
    if agents._systems is None:
        return agents._solver(add_diagonal(agents.hessian(x, rows), _of(shift, rows)))
    active = np.zeros(agents.size, bool)
    active[slice(None) if rows is None else rows] = True
    solve_all = agents._systems.solver(x, shift, active, agents.costs)
    agents._count_hessians(rows)
    agents._asked_for.add("systems")

    def solve(v: Array) -> Array:
        if rows is None:
            return solve_all(np.asarray(v, float))
        whole = np.zeros(x.shape)
        whole[rows] = v
        return solve_all(whole)[rows]

    return solve


def _of(array: Array, rows: Array | None) -> Array:
    return array if rows is None else array.take(rows, 0)


def series_shift(agents: "Agents", alpha: float, epsilon: float = 0.0) -> Array:
    """ε + 2α(1 − wᵢᵢ): what the series adds to each local curvature to make D."""
    return agents.keep(
        ("series", alpha, epsilon), lambda: epsilon + 2 * alpha * (1 - agents.self_weight)
    )


def truncated_series(agents: "Agents", solve: Solver, g: Array, alpha: float, K: int) -> Array:
    """(D − B)⁻¹g to K + 1 terms in K rounds, with B = α(I − 2 diag(W) + W) and `solve` = D⁻¹."""
    direction = solve(g)
    for _ in range(K):
        disagreement = agents.exchange(direction).disagreement
        direction = solve(g + series_shift(agents, alpha) * direction - alpha * disagreement)
    return direction
