"""Each agent's subproblem, and the whole network's, solved to round-off."""

import warnings
from functools import partial
from itertools import count
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from workbench.agents.newton import newton_solver, series_shift
from workbench.agents.newton_kernels import newton_turn
from workbench.common.arrays import Array, add_diagonal, dots, norm
from workbench.common.compiled.products import apply
from workbench.common.errors import MethodError
from workbench.problems.systems.base import Solver

if TYPE_CHECKING:
    from workbench.agents.agents import Agents

_PATIENCE, _MOST_TURNS = 40, 10_000  # turns, before a start counts as far, and in all
_UNSOLVED = (
    "A subproblem was not solved, so these are not the method's iterates. Standardize the "
    "features, raise l2, or start nearer the optimum."
)

_LAST_MOVE = 1e-9  # relative; Newton's method squares it, which leaves only round-off
_MOST_HALVINGS = 40  # a step that has been halved so often is round-off
# Of a loss's length scale. A shorter point is judged as if it were this long, since the round-off
# in a gradient does not shrink with it. The strictest test of a stalled move then comes to 1e-15.
_SHORTEST_SHARE = 1e-3


def _floors(agents: "Agents") -> Array:
    """For each agent, the least squared length beside which a move is judged to be round-off."""
    return agents.keep("floors", lambda: (_SHORTEST_SHARE * agents._loss.length_scales()) ** 2)


def minimise_locally(
    agents: "Agents", x: Array, pull: Array, shift: Array, inverse: Array
) -> tuple[Array, Array]:
    """argmin fᵢ(v) + pullᵢᵀ(v − xᵢ) + (shiftᵢ/2)‖v − xᵢ‖², and the inverse to use next time.

    This is damped Newton with `inverse` for (∇²fᵢ + shiftᵢ I)⁻¹, kept for as long as it works:
    a gradient costs far less than a Hessian. Each agent stops on its own, so its answer does not
    depend on the others'.
    """
    residual = agents.gradient(x) + pull
    move = agents.apply(inverse, residual)
    if agents.constant_hessian:
        return x - move, inverse
    if inverse.shape != (*x.shape, x.shape[1]):
        raise MethodError(f"minimise needs a d × d inverse an agent, not shape {inverse.shape}.")
    work = np.empty((6, *x.shape))
    for k, values in enumerate([x, x - move, move, residual, pull - shift * x, shift]):
        work[k] = values
    point, trial, move, residual, _, shift = work
    sizes, fresh = np.vecdot(residual, residual), np.zeros(len(x), dtype=bool)
    rows, inverse = (sizes > 0).nonzero()[0], np.ascontiguousarray(inverse, float)
    floors = _floors(agents)
    for turn in count():
        if not len(rows):
            break
        if turn == _MOST_TURNS:
            warnings.warn(_UNSOLVED, RuntimeWarning, stacklevel=2)
            break
        gradients = np.empty((len(rows), x.shape[1]))
        gradients[:] = agents.gradient(trial.copy(), rows)  # a loss may remember its argument
        far = turn >= _PATIENCE
        rows, stale = newton_turn(work, sizes, fresh, rows, gradients, inverse, floors, far)
        agents.costs.flops += 2 * inverse.size
        if len(stale):
            inverse, hessian = inverse.copy(), agents.hessian(point.copy(), stale)
            inverse[stale] = agents.invert(add_diagonal(hessian, shift[stale]))
            move[stale] = apply(inverse[stale], residual[stale])
            trial[stale] = point[stale] - move[stale]
    return point.copy(), inverse


def minimise_afresh(agents: "Agents", x: Array, pull: Array, shift: Array) -> Array:
    """The minimisers of `minimise_locally`, with a new Newton system in every turn.

    Its steps are shortened as those of `newton_turn` are.
    """
    point, residual, floors = np.array(x, float), agents.gradient(x) + pull, _floors(agents)
    rows = np.arange(len(x))
    for turn in range(_MOST_TURNS // 10):
        move = newton_solver(agents, point.copy(), shift, rows)(residual[rows])
        length, reach = dots(move, move), np.maximum(dots(point[rows], point[rows]), floors[rows])
        going = (length > _LAST_MOVE**2 * reach) & (not agents.constant_hessian)
        point[rows[~going]] -= move[~going]
        rows, move = rows[going], move[going]
        if not len(rows):
            return point
        trying, trial = rows, point.copy()
        for halvings in range(1, _MOST_HALVINGS + 1):
            trial[trying] = point[trying] - move
            after = agents.gradient(trial.copy(), trying) + (pull + shift * (trial - x))[trying]
            shrunk = dots(after, after) < dots(residual[trying], residual[trying])
            taken = dots(after, move) >= 0 if turn >= _PATIENCE else shrunk
            taken |= halvings == _MOST_HALVINGS
            point[trying[taken]], residual[trying[taken]] = trial[trying[taken]], after[taken]
            trying, move = trying[~taken], move[~taken] / 2
            if not len(trying):
                break
    warnings.warn(_UNSOLVED, RuntimeWarning, stacklevel=2)
    return point


def minimise_jointly(
    agents: "Agents", start: Array, q: Array, alpha: float, epsilon: float, inverse: Array | None
) -> Array:
    """`agents.minimise_jointly`, by Newton's method with conjugate gradients.

    Its steps are shortened as those of `newton_turn` are.
    """

    def residual_at(v: Array) -> Array:
        coupling = alpha * agents.exchange(v).disagreement
        return agents.gradient(v) + q + coupling + epsilon * (v - start)

    x, residual = start, residual_at(start)
    shortest = np.sqrt(_floors(agents).sum())
    for turn in range(_MOST_TURNS // 10):  # each takes several gradients
        move, solved = _joint_move(agents, x, residual, alpha, epsilon, inverse)
        if agents.constant_hessian or not norm(move) > _LAST_MOVE * max(norm(x), shortest):
            if not solved and np.isfinite(move).all():  # otherwise the run ends as diverged
                warnings.warn(_UNSOLVED, RuntimeWarning, stacklevel=2)
            return x - move
        for _ in range(_MOST_HALVINGS):
            after = residual_at(x - move)
            if np.vdot(after, move) >= 0 if turn >= _PATIENCE else norm(after) < norm(residual):
                break
            move = move / 2
        x, residual = x - move, after
    warnings.warn(_UNSOLVED, RuntimeWarning, stacklevel=2)
    return x


def _joint_move(
    agents: "Agents", x: Array, residual: Array, alpha: float, epsilon: float, inverse: Array | None
) -> tuple[Array, bool]:
    """Newton's step, and whether conjugate gradients reached it."""
    bent, solve = _local_parts(agents, x, series_shift(agents, alpha, epsilon), inverse)

    def product(flat: Array) -> Array:
        v = flat.reshape(x.shape)
        coupling = alpha * agents.exchange(v).disagreement
        return (bent(v) + coupling + epsilon * v).ravel()

    def precondition(flat: Array) -> Array:
        return solve(flat.reshape(x.shape)).ravel()

    system, blocks = (
        LinearOperator((x.size, x.size), f, dtype=float) for f in (product, precondition)
    )
    accuracy = 1e-14 if agents.constant_hessian else 1e-8  # Newton's next step mends the rest
    move, failure = cg(system, residual.ravel(), rtol=accuracy, M=blocks)
    return np.reshape(move, x.shape), not failure


def _local_parts(
    agents: "Agents", x: Array, shift: Array, inverse: Array | None
) -> tuple[Solver, Solver]:
    """The products with ∇²fᵢ(xᵢ), and with (∇²fᵢ(xᵢ) + shiftᵢI)⁻¹."""

    def without_matrices(v: Array) -> Array:
        agents.costs.flops += 1.5 * agents.size * agents._gradient_flops
        return agents._loss.hessian_times(x, v)

    if agents._systems is not None:
        return without_matrices, newton_solver(agents, x, shift)
    hessian = agents.hessian(x)
    if inverse is None:
        inverse = agents.invert(add_diagonal(hessian.copy(), shift))
    return partial(agents.apply, hessian), partial(agents.apply, inverse)
