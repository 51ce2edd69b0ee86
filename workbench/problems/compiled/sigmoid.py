"""The exponential, and the logistic loss and its derivatives, of a vector of margins."""

from collections.abc import Callable
from math import factorial
from typing import Any

import numpy as np

from workbench.common.arrays import Array
from workbench.common.compiled.compiling import part
from workbench.common.compiled.simd import at_least, at_most, power_of_two, splat

_TAYLOR = np.array([1 / factorial(k) for k in range(14)])
# ln 2 in two parts. The first has so few bits that its multiples are exact.
_LN2_HIGH, _LN2_LOW = 0.693359375, -2.1219444005469058277e-4
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in a float's last bits
_MOST_FACTORS = 1000  # in a product of numbers up to 2


@part
def exp(z: Any) -> Any:
    """For z within ±700. The C library's takes one number at a time."""
    z = at_least(at_most(z, 700.0), -700.0)
    rounded = z * 1.4426950408889634 + _ROUNDER
    power = rounded - _ROUNDER
    r = z - power * _LN2_HIGH - power * _LN2_LOW
    square, even, odd = r * r, splat(_TAYLOR[12]), splat(_TAYLOR[13])
    for k in range(10, -1, -2):  # two short chains run side by side
        even, odd = even * square + _TAYLOR[k], odd * square + _TAYLOR[k + 1]
    return (even + r * odd) * power_of_two(rounded)


@part
def slope_and_bend(z: Any, weight: Any) -> tuple[Any, Any]:
    """wℓ′ and wℓ″ for ℓ(z) = log(1 + exp(−z))."""
    odds = exp(z)
    miss = -1.0 / (1.0 + odds)
    slope = weight * miss
    return slope, slope * (odds * miss)


def summed_losses(factors: Callable[[Array], Any], points: Array, weights: Array) -> float:
    """The weighted sum over the samples and these points, with one logarithm for many.

    `factors` gives each sample's p and s, such that its losses at some points sum to log p − s.
    """
    total = 0.0
    for first in range(0, len(points), _MOST_FACTORS):
        products, sums = factors(points[first : first + _MOST_FACTORS])
        total += float((np.log(products) - sums) @ weights)
    return total
