"""BFGS-ADMM: decentralized ADMM with a quasi-Newton step and a regularizer."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from workbench.common.arrays import Array, add_diagonal
from workbench.common.checks import positive
from workbench.methods import bfgs
from workbench.methods.admm import ADMMState
from workbench.methods.agents import Agents
from workbench.methods.first_order_admm import CompositeADMM
from workbench.methods.method import hyper, setting
from workbench.methods.penalties import damping
from workbench.networks.network import Network
from workbench.problems.problem import Problem


@dataclass(frozen=True, repr=False)
class BFGSADMM(CompositeADMM):
    """Li, Gong, Freris, Voulgaris and Stipanović, "BFGS-ADMM", Algorithm 1.

    The family's step with J = B, the BFGS matrix of fᵢ from `initial_curvature`·I.
    `nu` caps it as in the paper's Remark 2: J = (B⁻¹ + I/ν)⁻¹.
    """

    name = "BFGS-ADMM"

    initial_curvature: float = hyper()
    nu: float | None = setting(None, positive, optional=True)

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        chosen = {"epsilon": damping(problem), "initial_curvature": problem.scales.typical}
        return super().defaults(problem, network) | chosen

    def why_no_local_rate(self) -> str:
        return "its BFGS matrices have no unique limit: they depend on the whole path"

    def init(self, agents: Agents, x: Array) -> ADMMState:
        agents.require_matrices(4)
        B = bfgs.identities(agents.size, agents.dimension, self.initial_curvature)
        return super().init(agents, x)._replace(curvature=B, gradient=agents.gradient(x))

    def capped(self, B: Array, agents: Agents) -> Array:
        """J, in a new array."""
        if self.nu is None:
            return B.copy()
        return self.nu * agents.invert(add_diagonal(B.copy(), self.nu)) @ B

    def greatest_curvature(self, state: ADMMState) -> float:
        """The greatest eigenvalue of any agent's B."""
        assert state.curvature is not None
        return float(np.linalg.eigvalsh(state.curvature).max())

    def primal(self, state: ADMMState, agents: Agents, pull: Array) -> ADMMState:
        assert state.curvature is not None and state.gradient is not None
        matrices = add_diagonal(self.capped(state.curvature, agents), self.shift(agents))
        x = state.x - agents.solve(matrices, state.gradient + pull)
        B, gradient = bfgs.follow(agents, state.curvature, state.x, state.gradient, x)
        return state._replace(x=x, curvature=B, gradient=gradient)
