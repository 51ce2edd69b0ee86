"""The rate of BFGS-ADMM and its first-order variant: Theorem 1 of their paper."""

from functools import cached_property

import numpy as np

from workbench.common.arrays import Array
from workbench.methods.admm.bfgs_admm import BFGSADMM
from workbench.methods.method import State
from workbench.theory.papers.composite import CompositeTheorem
from workbench.theory.theorem import Named, above, epsilon_condition

_PILOT_STEPS = 200


class BFGSADMMTheorem(CompositeTheorem):
    """τ = M + ν, where ν is the cap on B, or else B's greatest eigenvalue. Without B, ν = 0.

    An uncapped ν comes from a pilot run, and is raised for any later step whose B exceeds it.
    """

    title = "BFGS-ADMM, Theorem 1"

    def nu(self, state: State) -> float:
        """The bound on J in the step that leaves this state."""
        if not isinstance(self.method, BFGSADMM):
            return 0.0
        return self.method.nu or self.method.greatest_curvature(state)

    @cached_property
    def _pilot_nu(self) -> float:
        if not isinstance(self.method, BFGSADMM) or self.method.nu:
            return self.nu(None)
        return max(self.nu(state) for state in self.case.states(_PILOT_STEPS))

    def tau(self, before: State, after: State, iteration: int) -> float:
        beyond_pilot = self.nu(before) if iteration >= _PILOT_STEPS else 0.0
        return self.case.M + max(self._pilot_nu, beyond_pilot)

    def tau_range(self) -> tuple[float, float]:
        return self.case.M + self._pilot_nu, self.case.M + self._pilot_nu

    def unmet(self, tau: float) -> str | None:
        tau = 2 * self.case.M if self.printed else tau
        return epsilon_condition(self.case, self.method.epsilon, tau)

    def _parts(self, tau: Array) -> tuple[float, float, float, float, Array, float]:
        """a, b, σ₊/μ, and the three places where the printed (33) differs from its proof."""
        method, spectrum = self.method, self.case.spectrum
        a = spectrum.signless_least / (2 * method.mu1) + method.epsilon
        b = spectrum.signless.greatest / (2 * method.mu1) + method.epsilon
        sigma = spectrum.anchored()
        gain = sigma / max(2 * method.mu1, method.mu2)
        if self.printed:
            return a, b, gain, b, tau**2 / sigma, 1 / (2 * method.mu2)
        return a, b, gain, b**2, tau**2, 1 / method.mu2

    def free(self, tau: Array, delta: Array) -> Named:
        case, method = self.case, self.method
        _, b, gain, step2, error2, leader = self._parts(tau)
        rho = 1 / above(1 - np.maximum(delta, 1e-9), 0)  # nearer 1, ρ − 1 would be round-off
        ceiling = (2 * case.M if self.printed else tau) ** 2 / method.epsilon
        zeta = 1 / above(case.s - delta * (b + rho * leader), ceiling)
        # β, γ and ψ cut 1 into four shares. The last two terms take what they need of it.
        smooth, lead = delta * (case.m + case.M) / (2 * gain), delta / (gain * method.mu2)
        first = above(1 - smooth - lead, 0) / (1 + np.sqrt(error2 / step2))
        beta = 1 / (1 - first)
        gamma = 1 / (beta * (smooth + lead))
        return {"β": beta, "γ": gamma, "ψ": 1 + lead / smooth, "ρ": rho, "ζ": zeta}

    def terms(self, tau: Array, free: Named) -> Named:
        case = self.case
        a, b, gain, step2, error2, leader = self._parts(tau)
        beta, gamma, psi, rho, zeta = (free[name] for name in "βγψρζ")
        spread = beta * (step2 + gamma * error2 * (beta - 1) / (gamma - 1))
        return {
            "strong convexity": (case.s - 1 / zeta) / (b + rho * leader),
            "leader's dual": (rho - 1) / rho,
            "inexact step": (beta - 1) * gain * (a - zeta * tau**2) / spread,
            "smoothness": 2 * gain / ((case.m + case.M) * beta * psi * gamma),
            "leader's step": gain * self.method.mu2 * (psi - 1) / (beta * psi * gamma),
        }
