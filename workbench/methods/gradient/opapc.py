"""OPAPC: an accelerated method that is optimal in gradients and in rounds."""

from dataclasses import dataclass
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from workbench.agents.agents import Agents
from workbench.common.arrays import Array
from workbench.methods.method import Method, derived, hyper
from workbench.networks.network import Network
from workbench.problems.problem import Problem


class OPAPCState(NamedTuple):
    """The iterate, the dual variable, and the averaged point that momentum comes from."""

    x: Array
    y: Array
    averaged: Array


@dataclass(frozen=True, repr=False)
class OPAPC(Method):
    """Kovalev, Salim and Richtárik (2020), Algorithm 2, with the parameters of their Theorem 2.

    u = τx + (1 − τ)x_f,    p(y) = (x − η(∇f(u) − μu + y))/(1 + ημ),    y ← y + θ·P(I − W)p(y),
    x₊ = p(y),    x_f ← u + 2τ(x₊ − x)/(2 − τ)

    P is Chebyshev's polynomial of degree ⌈√χ⌉, which takes as many rounds. χ is the condition
    number of I − W, whose `least` and `greatest` eigenvalues it must know.
    """

    exact = True

    eta: float = hyper()
    tau: float = hyper(at_most=1)
    mu: float = hyper()
    least: float = derived()
    greatest: float = derived()

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        spread = network.spectrum.disagreement
        ends = {"least": spread.least or 1.0, "greatest": spread.greatest or 1.0}
        _, left = _chebyshev(**ends)
        mu, L = self.mu or problem.scales.low, problem.scales.peak
        tau = self.tau or min(1, (1 + left) / (2 * (L / mu) ** 0.5 * (1 - left)))
        return {"eta": 1 / (4 * tau * L), "tau": tau, "mu": mu} | ends

    def init(self, agents: Agents, x: Array) -> OPAPCState:
        return OPAPCState(x, np.zeros_like(x), x)

    def step(self, state: OPAPCState, agents: Agents) -> OPAPCState:
        x, y, averaged = state
        eta, tau, mu, (rounds, left) = (
            self.eta,
            self.tau,
            self.mu,
            _chebyshev(self.least, self.greatest),
        )
        u = tau * x + (1 - tau) * averaged
        free = x - eta * (agents.gradient(u) - mu * u)
        theta = (1 + left**2) / (eta * (1 + left) ** 2)
        y = y + theta * self._gossip(agents, (free - eta * y) / (1 + eta * mu), rounds)
        moved = (free - eta * y) / (1 + eta * mu)
        return OPAPCState(moved, y, u + 2 * tau / (2 - tau) * (moved - x))

    def _gossip(self, agents: Agents, v: Array, rounds: int) -> Array:
        """v less what Chebyshev's recurrence leaves of it, with each iterate normalised."""
        middle = (self.greatest + self.least) / 2
        before, now, weight = v, v, 1.0
        width = (self.greatest - self.least) / (2 * middle)
        for k in range(rounds):
            weight = 1 / (1 - width**2 * (0, 0.5, weight / 4)[min(k, 2)])
            plain = now - agents.exchange(now).disagreement / middle
            before, now = now, before + weight * (plain - before)
        return v - now


def _chebyshev(least: float, greatest: float) -> tuple[int, float]:
    """The degree T, and c₁ᵀ."""
    root = (greatest / least) ** 0.5
    rounds = max(ceil(root - 1e-9), 1)
    return rounds, ((root - 1) / (root + 1)) ** rounds
