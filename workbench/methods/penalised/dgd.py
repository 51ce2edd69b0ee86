"""DGD: decentralized gradient descent."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from workbench.agents.agents import Agents
from workbench.common.arrays import Array
from workbench.methods.method import Method, hyper
from workbench.methods.penalties import STABLE_SHARE, loss_weight
from workbench.networks import estimates
from workbench.networks.network import Network
from workbench.problems.problem import Problem


class Iterate(NamedTuple):
    """Nothing but x."""

    x: Array


@dataclass(frozen=True, repr=False)
class DGD(Method):
    """DGD, Decentralized Gradient Descent with a constant step size.

    Each agent averages its iterate with those of its neighbours, and takes a step along its own
    gradient::

        x ← Wx − step·∇f(x)

    The matrix x has one row xᵢ for each agent i, and ∇f(x) has the rows ∇fᵢ(xᵢ), where fᵢ is that
    agent's loss. W is the network's mixing matrix.

    An iteration takes one communication round, and each agent computes one gradient. The method is
    not exact: its limit minimises the penalised objective step·Σᵢfᵢ(xᵢ) + ½⟨x, (I − W)x⟩, at which
    the agents still disagree. It takes no regularizer.

    Parameters
    ----------
    step : float, optional
        The step size, above 0. A larger value is faster, but its limit is further from the optimum.
        The default is the smaller of 0.1δ/H₊ and 0.9(2 − Λ)/M.

    Notes
    -----
    The defaults use these quantities. H₊ is the greatest eigenvalue of the average loss's Hessian
    at the optimum. M is the greatest curvature of any agent's loss. The spectral gap δ is the least
    non-zero eigenvalue of I − W, and Λ is the greatest.

    References
    ----------
    A. Nedić and A. Ozdaglar, "Distributed subgradient methods for multi-agent optimization", IEEE
    Transactions on Automatic Control 54(1), 48-61, 2009.

    Examples
    --------
    The error that remains shrinks with the step size.

    >>> problem = wb.synthetic.quadratic(agents=6, dimension=3)
    >>> network = wb.topologies.ring(6)
    >>> for step in (0.01, 0.001):
    ...     run = wb.run(wb.DGD(step=step), problem, network, iterations=2000)
    ...     print(f"{run.error:.2f}")
    0.26
    0.03
    """

    exact = False

    step: float = hyper()

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        stable = (2 - estimates.spread(network)) / problem.scales.peak
        return {"step": min(loss_weight(problem, network), STABLE_SHARE * stable)}

    def init(self, agents: Agents, x: Array) -> Iterate:
        return Iterate(x)

    def advance(self, state: Iterate, agents: Agents) -> Iterate:
        return Iterate(agents.exchange(state.x).mixed - self.step * agents.gradient(state.x))
