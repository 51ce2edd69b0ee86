"""DLM: decentralized ADMM with a linearised loss."""

from dataclasses import dataclass
from typing import Any

from workbench.methods.admm.family import ADMM, Penalties
from workbench.methods.method import hyper
from workbench.methods.penalties import admm_penalty
from workbench.networks.network import Network
from workbench.problems.problem import Problem


@dataclass(frozen=True, repr=False)
class DLM(ADMM):
    """The DQM paper's (9).

    xᵢ ← xᵢ − (∇fᵢ + φᵢ + c(Lx)ᵢ)/(2c dᵢ + ρ),    φ ← φ + cLx
    """

    c: float = hyper()
    rho: float = hyper()

    primal = ADMM.gradient_step

    @property
    def penalties(self) -> Penalties:
        return Penalties(2 * self.c, epsilon=self.rho)

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        return {"c": admm_penalty(problem, network), "rho": 0.6 * problem.scales.peak}
