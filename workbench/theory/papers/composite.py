"""The Lyapunov function that the theorems of BFGS-ADMM and HIPPO share."""

from functools import cached_property

import numpy as np

from workbench.common.arrays import Array, norm
from workbench.methods.method import State
from workbench.theory.theorem import Theorem


class CompositeTheorem(Theorem):
    """V = ε‖x − x*‖² + (μz/2)‖x − x*‖²_{Lᵤ} + (2/μz)‖φ − φ*‖²_{L⁺} + μθ‖θ − x*‖² + ‖λ − λ*‖²/μθ."""

    slack = "inexact step"

    @cached_property
    def lam_star(self) -> Array:
        """λ* = −Σ∇fᵢ(x*)."""
        return -self.case.gradient_star.sum(axis=0)

    @cached_property
    def phi_star(self) -> Array:
        """φᵢ* = −∇fᵢ(x*) − [i = l]λ*."""
        phi = -self.case.gradient_star
        phi[0] -= self.lam_star
        return phi

    def leader_part(self, state: State) -> float:
        """The terms in θ and λ."""
        mu_theta = self.method.penalties.mu_theta
        primal = mu_theta * norm(state.theta - self.case.x_star) ** 2
        return primal + norm(state.lam - self.lam_star) ** 2 / mu_theta

    def lyapunov(self, state: State) -> float:
        mu_z, _, epsilon = self.method.penalties
        spectrum, offset = self.case.spectrum, state.x - self.case.x_star
        primal = np.max(epsilon) * norm(offset) ** 2 + mu_z / 2 * spectrum.signless.norm2(offset)
        dual = 2 / mu_z * spectrum.laplacian.inverse_norm2(state.phi - self.phi_star)
        return float(primal + dual + self.leader_part(state))

    def first_step(self, start: State) -> int:
        """The proof needs λ ∈ ∂g(θ), which a step ensures and the start may not."""
        g = self.case.problem.regularizer
        return int(g is not None and not np.array_equal(g.prox(start.theta, 1.0), start.theta))
