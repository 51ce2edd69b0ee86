"""Scaffnew: local gradient steps, with a round now and again."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from workbench.agents.agents import Agents
from workbench.common.arrays import Array
from workbench.methods.method import Method, hyper
from workbench.networks import estimates
from workbench.networks.network import Network
from workbench.problems.problem import Problem


class ScaffnewState(NamedTuple):
    """The iterate, and each agent's estimate of its gradient at the optimum."""

    x: Array
    h: Array


@dataclass(frozen=True, repr=False)
class Scaffnew(Method):
    """Decentralized Scaffnew, which takes local gradient steps between rare rounds.

    Scaffnew is the ProxSkip method applied to consensus. The agents communicate only when a coin
    that they share comes up. In between, a correction hᵢ keeps each from drifting to its own
    minimiser::

        v = x − step·(∇f(x) − h)
        x ← v − (I − W)v/2   with probability p,   and otherwise x ← v
        h ← h + (p/step)(x − v)

    The matrix x has one row xᵢ for each agent i, and ∇f(x) has the rows ∇fᵢ(xᵢ), where fᵢ is that
    agent's loss. W is the network's mixing matrix, and h starts at zero.

    An iteration takes p communication rounds on average, and each agent computes one gradient. The
    method is exact: its fixed point is the optimum. It takes no regularizer.

    Parameters
    ----------
    step : float, optional
        The step size, above 0. A larger value is faster until the run becomes unstable. The default
        is 1/M.
    p : float, optional
        The probability of a round, above 0 and at most 1. A larger value means more rounds and
        faster agreement. The default is √(2·step·H₋/δ), or 1 if that is smaller.

    Notes
    -----
    The defaults use these quantities. H₋ is the least eigenvalue of the average loss's Hessian at
    the optimum. M is the greatest curvature of any agent's loss. The spectral gap δ is the least
    non-zero eigenvalue of I − W. The defaults are rules of thumb, so use `tune` before you rank
    methods.

    References
    ----------
    K. Mishchenko, G. Malinovsky, S. Stich and P. Richtárik, "ProxSkip: Yes! Local gradient steps
    provably lead to communication acceleration! Finally!", arXiv:2202.09357, 2022.

    Examples
    --------
    >>> problem = wb.synthetic.quadratic(agents=6, dimension=3)
    >>> network = wb.topologies.ring(6)
    >>> run = wb.run(wb.Scaffnew(p=0.5), problem, network, tolerance=1e-6)
    >>> run.status, run.iterations, int(run.history["rounds"].iloc[-1])
    ('converged', 167, 89)
    """

    exact = irregular = True

    step: float = hyper()
    p: float = hyper(at_most=1)

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        step = self.step or 1 / problem.scales.peak
        balanced = (2 * step * problem.scales.low / (estimates.gap(network) or 1)) ** 0.5
        return {"step": step, "p": min(balanced, 1.0)}

    def init(self, agents: Agents, x: Array) -> ScaffnewState:
        return ScaffnewState(x, np.zeros_like(x))

    def advance(self, state: ScaffnewState, agents: Agents) -> ScaffnewState:
        v = state.x - self.step * (agents.gradient(state.x) - state.h)
        if not agents.coin(self.p):
            return ScaffnewState(v, state.h)
        half = agents.exchange(v).disagreement / 2
        return ScaffnewState(v - half, state.h - self.p / self.step * half)
