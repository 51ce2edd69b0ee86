"""Rough ends of a large network's spectrum, from which methods choose their defaults.

These are not eigenvalues, and bound none for certain. So `Network` and `Spectrum` do not offer
them, and import-linter lets only `methods` import this module. Up to 10,000 agents, and on a
server, they are the values of `network.spectrum`.

Lanczos's recurrence runs until its polynomials show that the starting vector has next to no weight
beyond the estimate. That also finds a lone eigenvalue, as of two clusters with one link between.
The start is fixed and the results are rounded, so that every process gets the same defaults.
"""

from collections.abc import Callable, Iterator
from functools import wraps
from itertools import count
from weakref import WeakKeyDictionary

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from workbench.common.arrays import Array, norm
from workbench.networks.network import Network
from workbench.networks.server import Server
from workbench.networks.spectrum import GraphMatrix

EXACT_AGENTS = 10_000  # up to here, an eigenvalue takes a fraction of a second
_LEAST_SLACK = 0.1  # defaults go with its square root, and are flat around their best value
_GREATEST_SLACK = 0.01  # this end limits a stable step
_MISS = 1e-3  # about the share of starting vectors with which an eigenvalue beyond could hide
# Sparse factors beat the recurrence where the least eigenvalue is below this many times the
# greatest diagonal entry over n: on rings, trees and plane grids, but not on grids in space.
_NARROW = 32
_ROUND_OFF = 1e-13  # relative to the matrix's size
_ROOM_SHARE = 0.1  # of 2 − λ, to which some steps are proportional, that the slack may take


def connectivity(network: Network) -> float:
    """The least non-zero eigenvalue of the Laplacian, or up to 11% more."""
    matrix = network.spectrum.laplacian
    return matrix.least if _is_exact(network) else _least(matrix)


def gap(network: Network) -> float:
    """The least non-zero eigenvalue of I − W, or up to 11% more."""
    matrix = network.spectrum.disagreement
    return matrix.least if _is_exact(network) else _least(matrix)


def spread(network: Network) -> float:
    """The greatest eigenvalue of I − W, or up to 1% more."""
    matrix = network.spectrum.disagreement
    return matrix.greatest if _is_exact(network) else _greatest(matrix)


def _is_exact(network: Network) -> bool:
    return network.agents <= EXACT_AGENTS or isinstance(network, Server)


def _remembered(estimate: Callable[[GraphMatrix], float]) -> Callable[[GraphMatrix], float]:
    """For as long as the matrix lives, but not on it, where a theorem could come upon it."""
    known: WeakKeyDictionary[GraphMatrix, float] = WeakKeyDictionary()

    @wraps(estimate)
    def recall(matrix: GraphMatrix) -> float:
        if matrix not in known:
            known[matrix] = estimate(matrix)
        return known[matrix]

    return recall


@_remembered
def _least(matrix: GraphMatrix) -> float:
    twin = GraphMatrix(matrix.matrix, singular=True)  # whose factors are not kept
    scale = matrix.matrix.diagonal().max()
    for value, settled in _ritz_values(matrix.matrix.dot, matrix.size, -_LEAST_SLACK):
        if value <= _ROUND_OFF * scale:
            return matrix.least
        if settled:
            break
        if value < _NARROW * scale / matrix.size and twin._factors_well:
            value = 1 / _top(twin.solve, matrix.size)
            break
    return _rounded(value)


@_remembered
def _greatest(matrix: GraphMatrix) -> float:
    below = _rounded(_top(matrix.matrix.dot, matrix.size))
    above = min(below * (1 + _GREATEST_SLACK), float(abs(matrix.matrix).sum(axis=1).max()))
    return above if abs(above - below) < _ROOM_SHARE * (2 - above) else matrix.greatest


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def _top(product: Callable[[Array], Array], size: int) -> float:
    found = _ritz_values(product, size, _GREATEST_SLACK)
    return next(value for value, settled in found if settled)


def _ritz_values(
    product: Callable[[Array], Array], size: int, slack: float
) -> Iterator[tuple[float, bool]]:
    """Ever better values of one end of the spectrum, on the vectors that sum to zero.

    That is the lower end if `slack` is negative. With each value comes whether it is settled, which
    means that no eigenvalue seems to lie beyond 1 + `slack` times it.
    """
    diagonal, beside, due = list[float](), [0.0], 1
    now, before = np.random.default_rng(0).standard_normal(size), np.zeros(size)
    now -= now.mean()
    now /= norm(now)
    for steps in count(1):
        ahead = product(now)
        ahead -= np.multiply(before, beside[-1], out=before)
        diagonal.append(float(now @ ahead))
        ahead -= np.multiply(now, diagonal[-1], out=before)
        ahead -= ahead.mean()
        beside.append(norm(ahead))
        exhausted = beside[-1] <= _ROUND_OFF * abs(diagonal[-1])
        if exhausted or steps >= due:
            due, end = steps + 1 + steps // 20, 0 if slack < 0 else steps - 1
            value = float(eigvalsh_tridiagonal(diagonal, beside[1:-1], "i", (end, end))[0])
            yield value, exhausted or _is_clear(diagonal, beside, value * (1 + slack), size)
        ahead /= beside[-1]
        before, now = now, ahead


def _is_clear(diagonal: list[float], beside: list[float], point: float, size: int) -> bool:
    """Whether the start's weight beyond a point is far below the 1/n of a typical eigenvector.

    By the Chebyshev–Markov–Stieltjes inequality it is at most 1/Σpₖ(point)², where the pₖ are the
    recurrence's orthonormal polynomials, and the point lies outside their roots.
    """
    before, now, total = 0.0, 1.0, 1.0
    for middle, behind, ahead in zip(diagonal, beside, beside[1:]):
        before, now = now, ((point - middle) * now - behind * before) / ahead
        total += now * now
        if total > size / _MISS**2:
            return True
    return False
