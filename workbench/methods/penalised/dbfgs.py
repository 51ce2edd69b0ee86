"""D-BFGS: a quasi-Newton step on the penalised problem."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from workbench.agents import neighbourhood
from workbench.agents.agents import Agents
from workbench.common.arrays import Array
from workbench.methods.method import Method, hyper
from workbench.methods.penalties import loss_weight
from workbench.methods.quasi_dual import Dual, dual_step
from workbench.networks.network import Network
from workbench.problems.problem import Problem


class DBFGSState(NamedTuple):
    """The fields of `Dual`, with x as the variable that is stepped."""

    disagreement: Array
    x: Array
    C: Array
    last_gradient: Array
    last_variable: Array
    variable: Array


@dataclass(frozen=True, repr=False)
class DBFGS(Method):
    """Eisen, Mokhtari and Ribeiro (2017). Its limit minimises αf(x) + ½‖x‖²_{I−W}, not f.

    g = α∇f + (I − W)x,    x ← x − step·QN(x, g, Δg),    from C = I, in three rounds
    """

    name = "D-BFGS"
    quasi_newton = True
    exact = False

    alpha: float = hyper()
    step: float = hyper()
    gamma: float = hyper()
    Gamma: float = hyper(tuned=False)

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        step = 2 / (1 + network.degree.max())
        return {"alpha": loss_weight(problem, network), "step": step, "gamma": 0.01, "Gamma": 0.1}

    def init(self, agents: Agents, x: Array) -> DBFGSState:
        inbox, C = agents.exchange(x), neighbourhood.identities(agents, 1.0)
        variable = inbox.stacked / agents.links.member_size
        return DBFGSState(inbox.disagreement, x, C, 0 * variable, variable, variable)

    def advance(self, state: DBFGSState, agents: Agents) -> DBFGSState:
        g, gammas = (
            self.alpha * agents.gradient(state.x) + state.disagreement,
            (self.gamma, self.Gamma),
        )
        return DBFGSState(*dual_step(agents, Dual(*state), -g, self.step, gammas, multiplier=True))
