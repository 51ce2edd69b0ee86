"""The sector model: P ≻ 0 and multipliers λ ≥ 0 with

    [A B]ᵀP[A B] − ρ² diag(P, 0) + Σ λⱼ(yⱼ² − wⱼ²) ≺ 0.

For given λ this is a Riccati equation. The best λ minimises the loop's greatest gain on the circle
of radius ρ, which is convex in log λ. After Lessard, Recht and Packard (2016).
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.special import logsumexp

from workbench.common.arrays import Array
from workbench.theory.certificates.system import Block

_SLACK = 1e-9


class Witness(NamedTuple):
    """A rate, with a P for each block and the multipliers that prove it."""

    rate: float
    matrices: list[Array]
    multipliers: Array


def definite(matrix: Array) -> bool:
    """Whether a symmetric matrix is positive definite, by more than round-off."""
    diagonal = np.diag(matrix)
    if not (np.isfinite(matrix).all() and (diagonal > 0).all()):
        return False
    try:
        np.linalg.cholesky(
            matrix / np.sqrt(np.outer(diagonal, diagonal)) - 1e-13 * np.eye(len(matrix))
        )
    except np.linalg.LinAlgError:
        return False
    return True


def inequality(block: Block, P: Array, weights: Array, rate: float) -> Array:
    """The matrix that must be negative. `weights` is a matrix over the channels."""
    update, output = np.hstack([block.A, block.B]), np.hstack([block.C, block.D])
    matrix = update.T @ P @ update + output.T @ weights @ output - block_diag(rate**2 * P, weights)
    return np.asarray(matrix + matrix.T) / 2


def proves(block: Block, P: Array, weights: Array, rate: float) -> bool:
    """Whether the inequality holds."""
    fits = P.shape == block.A.shape and np.array_equal(P, P.T)
    return fits and definite(P) and definite(-inequality(block, P, weights, rate))


def riccati(block: Block, multipliers: Array, rate: float) -> Array | None:
    """A P that proves the rate, by doubling. None if there is none."""
    root, eye = multipliers**0.5, np.eye(len(block.A))
    B, C, D = block.B / root / rate, root[:, None] * block.C, root[:, None] * block.D / root
    R = (1 - _SLACK) * np.eye(len(root)) - D.T @ D
    if not definite(R):
        return None
    gain = np.linalg.solve(R, D.T @ C)
    A, G = block.A / rate + B @ gain, -B @ np.linalg.solve(R, B.T)
    H = C.T @ C + C.T @ D @ gain + _SLACK * eye
    for _ in range(45):
        try:
            both = np.linalg.solve(eye + G @ H, np.hstack([A, G]))
        except np.linalg.LinAlgError:
            return None
        onward = both[:, : len(A)]
        change = A.T @ H @ onward
        G, H, A = G + A @ both[:, len(A) :] @ A.T, H + (change + change.T) / 2, A @ onward
        if not np.diag(change).min(initial=0) >= -1e-9 * np.abs(H).max(initial=0) > -1e30:
            return None  # H only grows on its way to a solution
        if np.abs(change).max(initial=0) <= 1e-15 * np.abs(H).max(initial=0):
            P = (H + H.T) / (2 * rate**2)
            return P if proves(block, P, np.diag(multipliers), rate) else None
    return None


def precision(rate: float) -> float:
    """To which a rate is found."""
    return float(np.clip(1e-4 * abs(1 - rate), 1e-9, 1e-5)) * max(1, rate)


def least(
    attempt: Callable[[float], Any], low: float, high: float, within: float
) -> tuple[float, Any]:
    """The least rate from `low` to `high` at which `attempt` gives something, and that."""
    rate, width = max(low, 1e-4) + within / 2, within
    while (found := attempt(rate)) is None:
        if rate >= high:
            return np.inf, None
        low, rate, width = rate, min(rate + width, high), 8 * width
    while rate - low > 1.5 * within * max(1, rate / max(low, 1)):
        if (better := attempt(middle := (low + rate) / 2)) is None:
            low = middle
        else:
            rate, found = middle, better
    return rate, found


def _with(blocks: Sequence[Block], multipliers: Array, low: float, high: float) -> Witness | None:
    """The least rate for these multipliers. A P also proves every greater rate."""
    rate, within = low, precision(low)
    matrices: dict[int, Array] = {}
    ends = [0, len(blocks) - 1, min(1, len(blocks) - 1)]  # most often the hardest
    for k in dict.fromkeys([*ends, *range(len(blocks))]):
        with np.errstate(all="ignore"):
            P = riccati(blocks[k], multipliers, rate) if matrices else None
            if P is None:
                rate, P = least(partial(riccati, blocks[k], multipliers), rate, high, within)
        if P is None:
            return None
        matrices[k] = P
    return Witness(rate, [matrices[k] for k in range(len(blocks))], multipliers)


def _responses(blocks: Sequence[Block], rate: float, angles: Array) -> Array:
    points = rate * np.exp(1j * angles)[:, None, None]
    each = (b.C @ np.linalg.solve(points * np.eye(len(b.A)) - b.A, b.B + 0j) + b.D for b in blocks)
    return np.concatenate(list(each))


def _scaled(responses: Array, logs: Array) -> Array:
    return np.asarray(responses * np.exp((logs[:, None] - logs) / 2))


def _balanced(responses: Array, logs: Array) -> Array:
    """The log λ with the least greatest gain."""

    def softened(logs: Array, power: float) -> tuple[float, Array]:
        G = _scaled(near, logs)
        squares, right = np.linalg.eigh(G.conj().mT @ G)
        levels = np.log(np.maximum(squares, 1e-300))
        top = logsumexp(power * levels)
        shares = np.exp(power * levels - top)[:, None]
        slope = (
            shares * (np.abs(G @ right) ** 2 / np.exp(levels)[:, None] - np.abs(right) ** 2)
        ).sum((0, 2))
        return top / power, slope

    def gains(logs: Array) -> Any:
        return np.linalg.matrix_norm(_scaled(responses, logs), ord=2)

    # Only some responses enter: a spread of them, and each that has been the worst.
    chosen = set(
        range(len(responses) - 1, -1, -1 - len(responses) // max(6, 20_000 // len(logs) ** 2))
    )
    for power in (12, 150, 1500):
        for turn in range(3):
            worst = set(np.argsort(gains(logs))[-2:].tolist())
            if turn and worst <= chosen:
                break
            chosen |= worst
            near, limits = responses[sorted(chosen)], [(-16, 16)] * len(logs)
            options = {"maxiter": 30, "ftol": 1e-3 / power}
            logs = minimize(
                softened, logs, (power,), "L-BFGS-B", True, bounds=limits, options=options
            ).x
    return logs


def solve(blocks: Sequence[Block], low: float, alike: bool) -> Witness | None:
    """The least rate from `low` on. If the channels are `alike`, one multiplier serves all."""
    logs = np.zeros(len(blocks[0].D))
    best = _with(blocks, np.exp(logs), low, 1e6)
    if alike and best:
        return best
    turns = np.concatenate([np.angle(np.linalg.eigvals(b.A)) for b in blocks[:3]])
    angles = np.unique(
        np.r_[
            0,
            np.geomspace(2e-3, np.pi, 22),
            np.linspace(0.2, 3, 8),
            np.abs(turns[:: 1 + len(turns) // 8]),
        ]
    )
    rate = low + 0.1 * abs(1 - low) + 1e-6
    for _ in range(7):
        if best and best.rate - low < 3 * precision(low):
            break
        logs = _balanced(_responses(blocks, rate, angles), logs)
        found = _with(blocks, np.exp(logs - logs[0]), low, best.rate if best else 1e6)
        gained = found is not None and (
            best is None or best.rate - found.rate > 2e-3 * abs(1 - found.rate)
        )
        best = found or best
        if best is None:
            rate = 2 * rate
            continue
        if not gained and abs(rate - best.rate) < 0.03 * abs(1 - best.rate):
            break
        rate = best.rate
    return best
