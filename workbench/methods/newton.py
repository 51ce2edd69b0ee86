"""Newton steps on the local losses: one step, a subproblem solved, and the truncated series."""

from collections.abc import Callable
from functools import partial

import numpy as np

from workbench.common.arrays import Array, add_diagonal, dots
from workbench.methods.agents import Agents

Solver = Callable[[Array], Array]


def constant_inverse(agents: Agents, x: Array, shift: Array) -> Array | None:
    """(∇²fᵢ + shiftᵢ I)⁻¹ if the Hessians never change, for the state to keep; else None."""
    agents.require_matrices()
    if not agents.constant_hessian:
        return None
    return agents.invert(add_diagonal(agents.hessian(x), shift))


def solver(agents: Agents, matrices: Array, uses: int) -> Solver:
    """v ↦ matrices⁻¹v. An inverse pays for itself from the fourth use."""
    if uses > 3:
        return partial(agents.apply, agents.invert(matrices))
    return partial(agents.solve, matrices)


def newton_system(
    agents: Agents, x: Array, shift: Array, inverse: Array | None, uses: int = 1
) -> tuple[Array, Solver]:
    """∇f(x), and a solver for ∇²fᵢ + shiftᵢ I. `inverse` comes from `constant_inverse`."""
    if inverse is not None:
        return agents.gradient(x), partial(agents.apply, inverse)
    gradient, hessian = agents.derivatives(x)
    return gradient, solver(agents, add_diagonal(hessian, shift), uses)


def series_shift(agents: Agents, alpha: float, epsilon: float = 0.0) -> Array:
    """ε + 2α(1 − wᵢᵢ): what the series adds to each local curvature to make D."""
    return agents.keep(
        ("series", alpha, epsilon), lambda: epsilon + 2 * alpha * (1 - agents.self_weight)
    )


def truncated_series(agents: Agents, solve: Solver, g: Array, alpha: float, K: int) -> Array:
    """(D − B)⁻¹g to K + 1 terms in K rounds, with B = α(I − 2 diag(W) + W) and `solve` = D⁻¹."""
    direction = solve(g)
    for _ in range(K):
        disagreement = agents.exchange(direction).disagreement
        direction = solve(g + series_shift(agents, alpha) * direction - alpha * disagreement)
    return direction


def minimise_locally(
    agents: Agents, x: Array, pull: Array, shift: Array, inverse: Array | None
) -> Array:
    """argmin fᵢ(v) + pullᵢᵀ(v − xᵢ) + (shiftᵢ/2)‖v − xᵢ‖², to round-off, by damped Newton.

    Each agent stops on its own, so its answer does not depend on the others'.
    """
    if inverse is not None:
        return x - agents.apply(inverse, agents.gradient(x) + pull)
    point, rows = x.copy(), np.arange(len(x))
    gradient, hessian = agents.derivatives(x)
    residual = gradient + pull
    for _ in range(100):
        move = agents.solve(add_diagonal(hessian, shift[rows]), residual)
        point[rows] -= move
        # Newton's method squares the error: a move of 1e-8 leaves one of 1e-16.
        going = dots(move, move) > 1e-16 * dots(point[rows], point[rows])
        if not going.any():
            break
        rows, move, before = rows[going], move[going], dots(residual, residual)[going]
        gradient, hessian = agents.derivatives(point, rows)
        residual = gradient + pull[rows] + shift[rows] * (point[rows] - x[rows])
        for _ in range(40):
            worse = dots(residual, residual) > (1 - 1e-4) * before
            worse &= dots(move, move) > 1e-16 * dots(point[rows], point[rows])
            if not worse.any():
                break
            move[worse] /= 2
            point[rows[worse]] += move[worse]
            back = rows[worse]
            gradient, hessian[worse] = agents.derivatives(point, back)
            residual[worse] = gradient + pull[back] + shift[back] * (point[back] - x[back])
    return point
