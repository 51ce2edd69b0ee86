"""Network Newton: a truncated Newton step on the penalised problem."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from workbench.agents.agents import Agents
from workbench.agents.newton import constant_inverse, newton_system, series_shift, truncated_series
from workbench.common.arrays import Array
from workbench.methods.method import Method, hyper, series_length
from workbench.methods.penalties import loss_weight
from workbench.networks.network import Network
from workbench.problems.problem import Problem


class NewtonState(NamedTuple):
    """The iterate, and D⁻¹ if the Hessians are constant."""

    x: Array
    inverse: Array | None


@dataclass(frozen=True, repr=False)
class NetworkNewton(Method):
    """Mokhtari, Ling and Ribeiro (2017). Its limit minimises αf(x) + ½‖x‖²_{I−W}, not f.

    ESOM's series on g = α∇f + (I − W)x with Dᵢ = α∇²fᵢ + 2(1 − wᵢᵢ)I, in K + 1 rounds.
    """

    name = "Network Newton"
    exact = False

    alpha: float = hyper()
    K: int = series_length()
    step: float = hyper(tuned=False)

    @property
    def label(self) -> str:
        return self.name if self.K is None else f"NN-{self.K}"

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        return {"alpha": loss_weight(problem, network), "K": 1, "step": 1.0}

    def init(self, agents: Agents, x: Array) -> NewtonState:
        return NewtonState(x, constant_inverse(agents, x, series_shift(agents, 1 / self.alpha)))

    def advance(self, state: NewtonState, agents: Agents) -> NewtonState:
        x, penalty = state.x, 1 / self.alpha  # g and D are both divided by α
        shift = series_shift(agents, penalty)
        gradient, solve = newton_system(agents, x, shift, state.inverse, self.K + 1)
        g = gradient + penalty * agents.exchange(x).disagreement
        direction = truncated_series(agents, solve, g, penalty, self.K)
        return NewtonState(x - self.step * direction, state.inverse)
