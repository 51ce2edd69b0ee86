"""Relaxed ADMM, which stays exact when messages are lost."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from workbench.agents.agents import Agents
from workbench.agents.newton import inverse_at
from workbench.common.arrays import Array
from workbench.methods.method import Method, hyper
from workbench.methods.penalties import admm_penalty
from workbench.networks.network import Network
from workbench.problems.problem import Problem


class RelaxedState(NamedTuple):
    """The iterate, a variable z for each slot, and recent inverse Hessians."""

    x: Array
    z: Array
    inverse: Array


@dataclass(frozen=True, repr=False)
class RelaxedADMM(Method):
    """Bastianello, Carli, Schenato and Todescato (2021). With a = ½ it is ADMM.

    xᵢ = argmin fᵢ + (ρdᵢ/2)‖x‖² − xᵀΣⱼzᵢⱼ.    i sends 2ρxᵢ − zᵢⱼ to j, and on its arrival
    zⱼᵢ ← (1 − a)zⱼᵢ + a·(what was sent)
    """

    name = "Relaxed ADMM"
    exact = redundant = True

    rho: float = hyper()
    a: float = hyper(at_most=0.99)

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        return {"rho": 2 * admm_penalty(problem, network), "a": 0.75}

    def init(self, agents: Agents, x: Array) -> RelaxedState:
        z = np.zeros_like(x)[agents.links.owner]
        return RelaxedState(x, z, inverse_at(agents, x, self.rho * agents.degree))

    def step(self, state: RelaxedState, agents: Agents) -> RelaxedState:
        links, shift, z = agents.links, self.rho * agents.degree, state.z
        pull = shift * state.x - links.by_owner @ z
        x, inverse = agents.minimise(state.x, pull, shift, state.inverse)
        inbox = agents.exchange(2 * self.rho * x[links.owner] - z, addressed=True)
        z = z + self.a * inbox.arrived * (inbox.received - z)
        return RelaxedState(x, z * (links.owner != links.member)[:, None], inverse)
