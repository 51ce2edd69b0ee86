"""An experiment that shows whether a method is decentralized."""

from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from scipy.sparse.csgraph import shortest_path

from workbench.common.arrays import Array
from workbench.common.checks import whole
from workbench.common.display import Displayed
from workbench.common.errors import ParameterError
from workbench.engine.loop import follow
from workbench.engine.simulation import Simulation, all_agents
from workbench.engine.stopping import Gauge, Stop, Watch
from workbench.methods.method import Method, prepare
from workbench.networks.network import Network
from workbench.problems.loss import Loss
from workbench.problems.problem import Problem


@dataclass(frozen=True, repr=False)
class Locality(Displayed):
    """The outcome ("holds", "violated" or "inconclusive") and, for each iteration, the rounds
    spent and the hops that the change had travelled."""

    outcome: str
    reason: str
    rounds: list[int]
    hops: list[int]

    def facts(self) -> dict[str, Any]:
        return vars(self)


def check_locality(
    method: Method, problem: Problem, network: Network, agent: int = 0, seed: int = 0
) -> Locality:
    """Change one agent's loss, and see that after r rounds only agents within r hops differ.

    A long graph, such as a path, gives the strongest evidence.
    """
    method = prepare(method, problem, network)
    if whole("agent", agent) >= network.agents:
        raise ParameterError(f"There is no agent {agent} among {network.agents}.")
    distance = shortest_path(network.adjacency, unweighted=True, indices=agent)
    start = np.tile(
        np.random.default_rng(seed).normal(0, 0.1, problem.dimension), (len(distance), 1)
    )
    changed = Problem(
        _Changed(problem.loss, np.arange(len(distance)) == agent), problem.regularizer
    )
    pair = [Simulation(method, all_agents(p, network, seed), start) for p in (problem, changed)]
    rounds: list[int] = []
    hops: list[int] = []
    paths = [follow(each, Watch(Gauge.of(problem, start), Stop(20 * len(start)))) for each in pair]
    for state, other in islice(zip(*paths), 1, None):
        differs = np.abs(state.x - other.x).max(axis=1) > 1e-13 * np.abs(state.x).max()
        rounds.append(max(simulation.agents.costs.rounds for simulation in pair))
        hops.append(int(distance[differs].max(initial=-1)))
        if hops[-1] > rounds[-1]:
            reason = f"The change had gone {hops[-1]} hops after {rounds[-1]} rounds."
            return Locality("violated", reason, rounds, hops)
        if rounds[-1] >= distance.max():
            break
    if method.centralized:
        return Locality("violated", f"{method.name} sums over the whole network.", rounds, hops)
    if not any(hop >= 0 and spent < distance.max() for hop, spent in zip(hops, rounds)):
        reason = "No agent was still out of reach when the change took effect. Use a longer graph."
        return Locality("inconclusive", reason, rounds, hops)
    return Locality("holds", "The change never outran the rounds.", rounds, hops)


class _Changed(Loss):
    """A loss whose marked agents have fᵢ doubled and shifted."""

    def __init__(self, loss: Loss, marked: Array) -> None:
        self._loss, self._marked = loss, marked
        self.agents, self.dimension = loss.agents, loss.dimension
        self.constant_hessian = loss.constant_hessian

    def value(self, x: Array) -> Array:
        return (1 + self._marked) * self._loss.value(x + self._marked[:, None])

    def gradient(self, x: Array) -> Array:
        return (1 + self._marked[:, None]) * self._loss.gradient(x + self._marked[:, None])

    def hessian(self, x: Array) -> Array:
        return (1 + self._marked[:, None, None]) * self._loss.hessian(x + self._marked[:, None])

    def take(self, rows: Array) -> Loss:
        return _Changed(self._loss.take(rows), self._marked[rows])
