"""BFGS-ADMM: decentralized ADMM with a quasi-Newton step and a regularizer."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from workbench.agents import bfgs, limited_memory
from workbench.agents.agents import Agents
from workbench.common.arrays import Array
from workbench.common.checks import positive, whole
from workbench.common.errors import NotSupported
from workbench.methods.admm.family import ADMMState
from workbench.methods.admm.first_order_admm import CompositeADMM
from workbench.methods.method import hyper, setting
from workbench.methods.penalties import damping
from workbench.networks.network import Network
from workbench.problems.problem import Problem


@dataclass(frozen=True, repr=False)
class BFGSADMM(CompositeADMM):
    """Li, Gong, Freris, Voulgaris and Stipanović, "BFGS-ADMM", Algorithm 1.

    The family's step with J = B, the BFGS matrix of fᵢ from `initial_curvature`·I.
    `nu` caps it as in the paper's Remark 2: J = (B⁻¹ + I/ν)⁻¹. With `memory`, B is built
    from that many last steps, and no d × d matrix is formed.
    """

    name = "BFGS-ADMM"
    quasi_newton = True

    initial_curvature: float = hyper()
    nu: float | None = setting(None, positive, optional=True)
    memory: int | None = setting(None, lambda name, value: whole(name, value, 1), optional=True)

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        chosen = {"epsilon": damping(problem), "initial_curvature": problem.scales.typical}
        return super().defaults(problem, network) | chosen

    def check(self, problem: Problem, network: Network) -> None:
        if self.memory and self.nu:
            raise NotSupported("The cap nu needs the whole matrix. Leave out nu or memory.")

    def init(self, agents: Agents, x: Array) -> ADMMState:
        if self.memory:
            B = limited_memory.empty(agents, self.memory)
        else:
            agents.require_matrices(4)
            B = bfgs.identities(agents.size, agents.dimension, self.initial_curvature)
        return super().init(agents, x)._replace(curvature=B, gradient=agents.gradient(x))

    def capped(self, B: Array, agents: Agents) -> Array:
        """J."""
        return bfgs.capped(agents, B, self.nu)

    def greatest_curvature(self, state: ADMMState) -> float:
        """The greatest eigenvalue of any agent's B."""
        assert state.curvature is not None
        if self.memory:
            return limited_memory.greatest(state.curvature, self.initial_curvature)
        return float(np.linalg.eigvalsh(state.curvature).max())

    def primal(self, state: ADMMState, agents: Agents, pull: Array) -> ADMMState:
        assert state.curvature is not None and state.gradient is not None
        B, h, shift = state.curvature, state.gradient + pull, self.shift(agents)
        if self.memory:
            x = state.x - limited_memory.solve(agents, B, self.initial_curvature, shift, h)
            gradient = agents.gradient(x)
            B = limited_memory.remember(B, x - state.x, gradient - state.gradient, x)
        else:
            x = state.x - agents.secant_solve(B, h, shift, self.nu)
            B, gradient = agents.secant_update(B, state.x, state.gradient, x)
        return state._replace(x=x, curvature=B, gradient=gradient)
