"""PMM's rate: Theorem 1 of the ESOM paper."""

from workbench.common.arrays import Array, norm
from workbench.methods.method import State
from workbench.theory.theorem import Named, Theorem, above


class PMMTheorem(Theorem):
    """V = αε‖x − x*‖² + ‖q − q*‖²_{(I−W)⁺} with q* = −∇f(x*)."""

    title = "ESOM paper, Theorem 1 (PMM)"
    slack = "dual step"

    def obstacle(self) -> str | None:
        if self.method.epsilon == 0:
            return "It needs a proximal term: any ε > 0 would do for PMM."
        return super().obstacle()

    def lyapunov(self, state: State) -> float:
        case, method = self.case, self.method
        dual = case.spectrum.disagreement.inverse_norm2(state.q + case.gradient_star)
        return method.alpha * method.epsilon * norm(state.x - case.x_star) ** 2 + dual

    @property
    def coupling(self) -> float:
        """αλ̂."""
        return self.method.alpha * self.case.spectrum.gap

    def free(self, tau: Array, delta: Array) -> Named:
        return {"β": above(2 * self.coupling / ((self.case.m + self.case.M) * delta), 1)}

    def terms(self, tau: Array, free: Named) -> Named:
        case, epsilon, beta = self.case, self.method.epsilon, free["β"]
        return {
            "smoothness": 2 * self.coupling / (beta * (case.m + case.M)),
            "strong convexity": case.s / epsilon,
            "dual step": (beta - 1) * self.coupling / (beta * epsilon),
        }
