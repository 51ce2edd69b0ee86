"""The slowest mode of a linearised step that a run excites and that shows in x.

A state may hold more than a run can reach: a sum that is conserved, or a field that repeats
another. And a prox can hold x still while a dual variable moves. Such modes do not count, unless
they grow, since round-off then finds them.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import rsf2csf, schur, solve_triangular
from scipy.linalg.lapack import ztrsen, ztrsyl
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from workbench.common.arrays import Array
from workbench.common.errors import NotSupported
from workbench.theory.rates.linearisation import Linearisation


class Modes:
    """The Schur form of a step's Jacobian."""

    def __init__(self, step: Linearisation) -> None:
        jacobian = np.array([step.times(v) for v in np.eye(step.size)]).T
        self._step, (self._T, self._Q) = step, rsf2csf(*schur(jacobian))
        self.values = np.diag(self._T)
        self._near = 1e-7 if step.linear else 1e-6

    def _part(self, chosen: Array, vectors: Array) -> tuple[Array, Array, Array]:
        """A basis of the chosen modes, the step on them, and the vectors' parts in that basis."""
        T, Q, *_ = ztrsen(chosen.astype(np.int32), self._T, self._Q, job="N")
        k, own = int(chosen.sum()), Q.conj().T @ vectors
        if k < len(T):
            coupling, scale, _ = ztrsyl(T[:k, :k], T[k:, k:], T[:k, k:], isgn=-1)
            own[:k] += coupling / scale @ own[k:]
        return Q[:, :k], T[:k, :k], own[:k]

    def _shows(self, chosen: Array, vectors: Array) -> bool:
        basis, step, part = self._part(chosen, vectors)
        shown = np.abs(self._step.in_x(basis @ np.hstack([part, step @ part]))).max()
        return bool(shown > (1e-8 if self._step.linear else 1e-5))

    @cached_property
    def _neutral(self) -> Array:
        """The modes at 1, with any near ones that round-off does not let be told from them."""
        probe = np.random.default_rng(0).standard_normal((len(self.values), 1))
        for radius in (self._near, 1e-5, 1e-4):
            chosen = np.abs(self.values - 1) <= radius
            if not chosen.any() or np.abs(self._part(chosen, probe)[2]).max() < 1e4:
                break
        for k in np.flatnonzero(~chosen & (np.abs(self.values - 1) <= 1e-5)):
            # Round-off splits a double eigenvalue into two, whose modes are nearly the same.
            chosen[k] = np.abs(self._part(np.arange(len(chosen)) == k, probe)[2]).max() >= 1e4
        return chosen

    def rate(self) -> float:
        """The greatest modulus that counts."""
        probes, left = self._step.probes(), np.ones(len(self.values), dtype=bool)
        for k in np.argsort(-np.abs(self.values)):
            if not left[k]:
                continue
            neutral, modulus = self._neutral[k], float(abs(self.values[k]))
            if (modulus > 1 + self._near and not neutral) or modulus < 1e-6:
                return modulus
            alike = self._neutral if neutral else np.abs(self.values - self.values[k]) <= self._near
            # Only the start can leave something in a mode that never moves.
            if self._shows(alike, probes[:, :1] if neutral else probes):
                return min(modulus, 1.0) if neutral else modulus
            left &= ~alike
        return 0.0

    def total_move(self, first: Array) -> tuple[Array, float] | None:
        """How far x goes to its fixed point after this first move, and that answer's error.

        None where a mode that never moves, or hardly does, shows in x.
        """
        neutral = self._neutral
        if neutral.all() or (neutral.any() and self._shows(neutral, self._step.probes()[:, :1])):
            return None
        if np.abs(1 - self.values[~neutral]).min() < 1e-5:
            return None
        basis, step, part = self._part(~neutral, first[:, None].astype(complex))
        move = basis @ solve_triangular(np.eye(len(step)) - step, part)
        error = 1e-11 * np.linalg.norm(move) / np.abs(1 - self.values[~neutral]).min()
        return self._step.in_x(move).real, float(error)


def by_arnoldi(step: Linearisation, redundant: bool, accuracy: float) -> float:
    """Matrix-free. A power of the step spreads the moduli, and makes each product count."""
    v = step.power(np.random.default_rng(0).standard_normal(step.size), 10)
    if not np.abs(v).max() > 1e-30:
        return 0.0
    ratio = np.linalg.norm(step.power(v, 4)) / np.linalg.norm(v)
    power = int(np.clip(8 / max(abs(np.log(ratio + 1e-300)), 1e-9), 1, 25)) | 1  # odd: −1 stays
    operator = LinearOperator((step.size,) * 2, lambda u: step.power(u.ravel(), power), dtype=float)
    options: dict[str, Any] = {"v0": v, "maxiter": 300, "return_eigenvectors": redundant}
    for count in (2, 12, 48):
        tolerance = min(accuracy, 1e-10) if redundant else accuracy
        basis = 2 * count + (8 if accuracy > 1e-6 else 26)
        found = eigs(operator, count, ncv=basis, tol=tolerance, **options)
        values = _seen(step, *found) if redundant else found
        if len(values):
            return float(np.abs(values).max() ** (1 / power))
    raise ArpackError(-9999)


def _seen(step: Linearisation, values: Array, vectors: Array) -> Array:
    """The eigenvalues whose modes move x, or grow."""
    near = 1e-8 if step.linear else 1e-6
    moving = step.moves_x(vectors) & (np.abs(values - 1) > near)
    return values[moving | (np.abs(values) > 1 + near)]


def confirm(step: Linearisation, rate: float) -> None:
    """Refuse a matrix-free rate that offsets, followed from where runs start, do not bear out."""
    if not 0.05 < rate < 1 - 1e-9:
        return
    steps = int(min(np.log(1e-6) / np.log(rate), 5000))
    left = [np.abs(step.in_x(step.power(v, steps))).max() for v in step.probes().T]
    if left[0] > 1e3 * rate**steps or max(left) < 1e-6 * rate**steps / step.size:
        raise NotSupported(
            f"The slowest mode found, {rate:.6g}, is not the one that a run follows, and a "
            f"state of {step.size:,} numbers is too large to tell why. Use a smaller problem."
        )
