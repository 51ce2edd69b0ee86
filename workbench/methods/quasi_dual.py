"""The quasi-Newton ascent step that PD-QN, D-BFGS and dual D-BFGS share."""

from typing import NamedTuple

import numpy as np

from workbench.agents import neighbourhood
from workbench.agents.agents import Agents
from workbench.common.arrays import Array


class Dual(NamedTuple):
    """A dual variable, and what its quasi-Newton step remembers (one row a slot)."""

    y: Array
    nu: Array  # the variable that is stepped: y itself, unless y = (I − W)ν
    C: Array
    last_gradient: Array
    last_variable: Array  # νⱼ/mⱼ one step ago
    variable: Array  # νⱼ/mⱼ now


def initial_dual(agents: Agents, curvature: float) -> Dual:
    """A zero dual variable with C = I/curvature."""
    zero = np.zeros((agents.size, agents.dimension))
    stacked = zero[agents.links.owner]
    return Dual(zero, zero, neighbourhood.identities(agents, 1 / curvature), *[stacked] * 3)


def dual_step(
    agents: Agents,
    dual: Dual,
    h: Array,
    size: float,
    gammas: tuple[float, float],
    multiplier: bool,
    sign: float = -1.0,
) -> Dual:
    """ν ← ν + size·QN(ν, h, sign·Δh) in three rounds; y is (I − W)ν with `multiplier`, else ν."""
    q = agents.exchange(h).stacked
    pair = dual.variable - dual.last_variable, sign * (q - dual.last_gradient), dual.variable
    C, e = neighbourhood.quasi_newton(agents, dual.C, q, pair, gammas[0])
    nu = dual.nu + size * (agents.exchange(e, addressed=True).total + gammas[1] * h)
    inbox = agents.exchange(nu)
    variable = inbox.stacked / agents.links.member_size
    return Dual(inbox.disagreement if multiplier else nu, nu, C, q, dual.variable, variable)
