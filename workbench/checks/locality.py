"""An experiment that shows whether a method is decentralized."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.csgraph import shortest_path

from workbench.agents.agents import Agents
from workbench.common.arrays import Array
from workbench.common.checks import whole
from workbench.common.display import Displayed
from workbench.common.errors import ParameterError
from workbench.engine.loop import follow
from workbench.engine.simulation import Simulation, all_agents
from workbench.engine.stopping import Gauge, Stop, Watch
from workbench.methods.method import Method, prepare
from workbench.networks.network import Network
from workbench.networks.topologies import named
from workbench.problems.loss import Loss
from workbench.problems.problem import Problem
from workbench.theory.finding import HOLDS, INCONCLUSIVE, VIOLATED

_AT_ONCE = 3  # changes under way
_FEWEST_STEPS = 25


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
    method: Method,
    problem: Problem,
    network: Network,
    agent: int = 0,
    seed: int = 0,
    iterations: int = 500,
) -> Locality:
    """Change one agent's loss, and see that after r rounds only agents within r hops differ.

    The change is made afresh all along a run, so that each step is watched while some agent is
    still out of reach. A long graph, such as a path, gives the strongest evidence.
    """
    method = prepare(method, problem, network)
    if whole("agent", agent) >= network.agents:
        raise ParameterError(f"There is no agent {agent} among {network.agents}.")
    distance = shortest_path(network.adjacency, unweighted=True, indices=agent)
    start = np.tile(
        np.random.default_rng(seed).normal(0, 0.1, problem.dimension), (len(distance), 1)
    )
    changed = _Changed(problem.loss, np.arange(len(distance)) == agent)
    agents, gauge = all_agents(problem, network, seed), Gauge.of(problem, start)
    other = Simulation(method, agents.twin(loss=changed), start)
    simulation = Simulation(method, agents, start)
    ripples = [first := _Ripple(other, 0, 0)]
    watched, steps = set[int](), whole("iterations", iterations, 1)
    for t, state in enumerate(follow(simulation, Watch(gauge, Stop(steps)))):
        ripples = [each for each in ripples if not t or each.spread(state.x, agents, distance)]
        for ripple in ripples if t else []:
            if ripple.hops[-1] > ripple.rounds[-1]:
                reason = (
                    f"A change made at iteration {ripple.since} had gone {ripple.hops[-1]} hops "
                    f"after {ripple.rounds[-1]} rounds, in the step that ends at iteration {t}."
                )
                return Locality(VIOLATED, reason, ripple.rounds, ripple.hops)
            if ripple.hops[-1] >= 0 and ripple.rounds[-1] < distance.max():
                watched.add(t)
        ripples = [each for each in ripples if not t or each.rounds[-1] < distance.max()][
            -_AT_ONCE:
        ]
        if t and (not ripples or _AT_ONCE * ripples[-1].rounds[-1] >= distance.max() - 1):
            ripples.append(_Ripple(simulation.fork(loss=changed), t, agents.costs.rounds))
    if method.centralized:
        return Locality(
            VIOLATED, f"{method.name} sums over the whole network.", first.rounds, first.hops
        )
    if len(watched) < 0.9 * t or t < min(steps, _FEWEST_STEPS):
        reason = (
            f"Only in {len(watched)} of {t} steps was an agent still out of reach of the change. "
            "Use a longer graph, and a run that does not diverge."
        )
        return Locality(INCONCLUSIVE, reason, first.rounds, first.hops)
    reason = f"The change never outran the rounds. {len(watched)} of {t} steps could show it."
    return Locality(HOLDS, reason, first.rounds, first.hops)


class _Ripple:
    """A run on the changed loss, which left the usual one at iteration `since`."""

    def __init__(self, simulation: Simulation, since: int, spent: int) -> None:
        self._simulation, self.since, self._spent = simulation, since, spent
        self.rounds: list[int] = []
        self.hops: list[int] = []

    def spread(self, x: Array, agents: Agents, distance: Array) -> bool:
        """Take a step, and note how far from the agent it now differs. False if it broke down."""
        try:
            with np.errstate(all="ignore"):
                differs = np.abs(x - self._simulation.advance().x).max(axis=1)
        except np.linalg.LinAlgError:
            return False
        self.rounds.append(
            max(agents.costs.rounds - self._spent, self._simulation.agents.costs.rounds)
        )
        self.hops.append(int(distance[differs > 1e-13 * np.abs(x).max()].max(initial=-1)))
        return bool(np.isfinite(differs).all())


def locality_on_a_long_graph(
    method: Method, problem: Problem, network: Network, iterations: int
) -> Locality:
    """From a far end of this network, or of a path if it is too well linked to show anything."""
    far = int(shortest_path(network.adjacency, unweighted=True, indices=0).argmax())
    found = check_locality(method, problem, network, far, iterations=iterations)
    if found.outcome != INCONCLUSIVE:
        return found
    return check_locality(method, problem, named("path", network.agents), iterations=iterations)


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
