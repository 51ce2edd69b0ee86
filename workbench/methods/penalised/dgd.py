"""DGD: decentralized gradient descent."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from workbench.agents.agents import Agents
from workbench.common.arrays import Array
from workbench.methods.method import Method, hyper
from workbench.methods.penalties import loss_weight
from workbench.networks.network import Network
from workbench.problems.problem import Problem


class Iterate(NamedTuple):
    """Nothing but x."""

    x: Array


@dataclass(frozen=True, repr=False)
class DGD(Method):
    """Nedić and Ozdaglar (2009). Its limit minimises step·f(x) + ½‖x‖²_{I−W}, not f.

    x ← Wx − step ∇f
    """

    exact = False

    step: float = hyper()

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        stable = (2 - network.spectrum.disagreement.greatest) / problem.scales.peak
        return {"step": min(loss_weight(problem, network), 0.9 * stable)}

    def init(self, agents: Agents, x: Array) -> Iterate:
        return Iterate(x)

    def advance(self, state: Iterate, agents: Agents) -> Iterate:
        return Iterate(agents.exchange(state.x).mixed - self.step * agents.gradient(state.x))
