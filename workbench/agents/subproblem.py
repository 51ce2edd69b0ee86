"""Each agent's subproblem, and the whole network's, solved to round-off."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from workbench.agents.agents import Agents
from workbench.agents.newton import series_shift
from workbench.common.arrays import Array, add_diagonal, dots, norm

_STALE = 0.02  # an inverse is renewed once a step leaves more than this share of the residual


def minimise_locally(
    agents: Agents, x: Array, pull: Array, shift: Array, inverse: Array
) -> tuple[Array, Array]:
    """argmin fᵢ(v) + pullᵢᵀ(v − xᵢ) + (shiftᵢ/2)‖v − xᵢ‖², and the inverse to use next time.

    This is damped Newton with `inverse` for (∇²fᵢ + shiftᵢ I)⁻¹, kept for as long as it works:
    a gradient costs far less than a Hessian. Each agent stops on its own, so its answer does not
    depend on the others'. All lengths below are squared.
    """
    residual = agents.gradient(x) + pull
    move = agents.apply(inverse, residual)
    if agents.constant_hessian:
        return x - move, inverse
    point, offset, size = x, pull - shift * x, dots(residual, residual)
    going, fresh = size > 0, np.zeros(len(x), dtype=bool)
    for _ in range(200):
        if not len(rows := np.flatnonzero(going)):
            break
        trial = point - move
        after = offset + shift * trial
        after[rows if len(rows) < len(x) else slice(None)] += agents.gradient(trial, rows)
        left, length, reach = dots(after, after), dots(move, move), dots(trial, trial)
        slow = going & (left > _STALE**2 * size)
        if troubled := slow.any():
            noise = slow & (length <= np.where(fresh, 1e-18, 1e-24) * reach)
            going, slow = going & ~noise, slow & ~noise
            worse = slow & (left > (1 - 1e-4) * size)
        taken = (going & ~worse if troubled else going)[:, None]
        point, residual = np.where(taken, trial, point), np.where(taken, after, residual)
        gain, size = left / (size + 1e-300), np.where(taken[:, 0], left, size)
        if troubled and len(renewed := np.flatnonzero(slow & ~(worse & fresh))):
            inverse, hessian = inverse.copy(), agents.hessian(point, renewed)
            inverse[renewed] = agents.invert(add_diagonal(hessian, shift[renewed]))
        previous, move = move, agents.apply(inverse, residual)
        if troubled:
            move[worse & fresh] = previous[worse & fresh] / 2
        # The next move is the last if it is expected to leave only round-off.
        last, fresh = going & ~slow & (gain * dots(move, move) <= 1e-30 * reach), slow
        point, going = point - move * last[:, None], going & ~last
    return point, inverse


def minimise_jointly(
    agents: Agents, start: Array, q: Array, alpha: float, epsilon: float, inverse: Array | None
) -> Array:
    """`agents.minimise_jointly`, by Newton's method with conjugate gradients."""

    def residual_at(v: Array) -> Array:
        coupling = alpha * agents.exchange(v).disagreement
        return agents.gradient(v) + q + coupling + epsilon * (v - start)

    x, residual = start, residual_at(start)
    for _ in range(100):
        move = _joint_move(agents, x, residual, alpha, epsilon, inverse)
        if agents.constant_hessian or norm(move) <= 1e-9 * norm(x):
            return x - move
        for _ in range(40):
            after = residual_at(x - move)
            if norm(after) < norm(residual):
                break
            move = move / 2
        x, residual = x - move, after
    return x


def _joint_move(
    agents: Agents, x: Array, residual: Array, alpha: float, epsilon: float, inverse: Array | None
) -> Array:
    hessian = agents.hessian(x)
    if inverse is None:
        shift = series_shift(agents, alpha, epsilon)
        inverse = agents.invert(add_diagonal(hessian.copy(), shift))

    def product(flat: Array) -> Array:
        v = flat.reshape(x.shape)
        coupling = alpha * agents.exchange(v).disagreement
        return (agents.apply(hessian, v) + coupling + epsilon * v).ravel()

    def precondition(flat: Array) -> Array:
        return agents.apply(inverse, flat.reshape(x.shape)).ravel()

    system, blocks = (
        LinearOperator((x.size, x.size), f, dtype=float) for f in (product, precondition)
    )
    accuracy = 1e-14 if agents.constant_hessian else 1e-8  # Newton's next step mends the rest
    return np.reshape(cg(system, residual.ravel(), rtol=accuracy, M=blocks)[0], x.shape)
