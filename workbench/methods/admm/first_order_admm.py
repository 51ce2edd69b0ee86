"""The first-order variant of BFGS-ADMM."""

from dataclasses import dataclass
from typing import Any

from workbench.methods.admm.family import ADMM, Penalties
from workbench.methods.method import hyper
from workbench.methods.penalties import admm_penalty
from workbench.networks.network import Network
from workbench.problems.problem import Problem


@dataclass(frozen=True, repr=False)
class CompositeADMM(ADMM):
    """What BFGS-ADMM and its first-order variant share: μ₁ = 1/μz, μ₂ = 1/μθ and ε."""

    proximal = True

    mu1: float = hyper()
    mu2: float = hyper()
    epsilon: float = hyper(or_zero=True)

    @property
    def penalties(self) -> Penalties:
        return Penalties(1 / self.mu1, 1 / self.mu2, self.epsilon)

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        mu1 = self.mu1 or 1 / (2 * admm_penalty(problem, network))
        # A leader with a regularizer has the whole network to pull along.
        weight = 1.0 if problem.regularizer is None else problem.agents**0.5
        return {"mu1": mu1, "mu2": 2 * mu1 / weight}


@dataclass(frozen=True, repr=False)
class FirstOrderADMM(CompositeADMM):
    """The BFGS-ADMM paper's (20)-(21): the family's step with J = 0."""

    name = "First-order ADMM"

    primal = ADMM.gradient_step

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        return super().defaults(problem, network) | {"epsilon": 0.6 * problem.scales.peak}
