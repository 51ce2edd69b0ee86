"""An experiment that shows whether a method is decentralized."""

from dataclasses import dataclass
from functools import cache, partial
from itertools import cycle, islice
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import shortest_path

from workbench.agents.agents import Agents
from workbench.agents.server_links import ServerLinks
from workbench.common.arrays import Array
from workbench.common.checks import whole
from workbench.common.errors import ParameterError
from workbench.common.presentation.display import Displayed
from workbench.engine.loop import follow
from workbench.engine.simulation import Simulation, all_agents
from workbench.engine.stopping import Gauge, Stop, Watch
from workbench.methods.method import Method, prepare
from workbench.methods.per_agent import arranged
from workbench.networks.network import DirectedNetwork, Network
from workbench.networks.server import Server
from workbench.problems.loss import Loss
from workbench.problems.problem import Problem
from workbench.problems.systems.base import Systems, moved
from workbench.theory.finding import HOLDS, INCONCLUSIVE, VIOLATED

_AT_ONCE = 3  # changes under way
_FEWEST_STEPS = 25
_WATCHED_SHARE = 0.9  # of the steps must be able to show a leak, or a rare one could hide
_FOLLOWED, _TURN = 200, 4  # steps that a change is followed, at the chosen agent and at another
_ROUND_OFF = 1e-10  # of x's size; a changed loss may compute the others' gradients in another way
_ONWARDS = 20  # times the iterations, at most, on the way to the limit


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
    """Check that a method is decentralized: that news travels at most one hop in a round.

    One agent's loss is changed, and the run on the changed loss is set beside the usual run. After
    r communication rounds, only agents within r hops of that agent may differ.

    On a `Server`, the changed run is given the server's answers from the usual run. No other agent
    may then differ at all, and the result's `rounds` and `hops` are empty.

    Parameters
    ----------
    method : Method
        The method. Hyper-parameters that were left open take their defaults.
    problem : Problem
        The agents' losses, and the regularizer if there is one.
    network : Network
        A fixed network without faults, which may be directed. A leak shows only while some agent is
        out of reach, so the graph must be longer than the rounds of several iterations. A path
        gives the strongest evidence.
    agent : int, default 0
        The position of the agent whose loss is changed most often. The others take turns.
    seed : int, default 0
        The seed of the random start, and of the method's draws.
    iterations : int, default 500
        The number of steps that are watched, by making the change afresh all along them. The run
        then goes on towards its limit for up to 20 times as long, with a change now and again.

    Returns
    -------
    Locality
        An object with an `outcome` and its `reason`. The outcome is "violated" if a change outran
        the rounds, or if the method says that it is centralized. It is "inconclusive" if the run
        diverged early, or if under 90% of the steps could have shown a leak. Otherwise it "holds".
        The lists `rounds` and `hops` follow the offending change, or else the first one: for each
        iteration, the rounds spent and the hops travelled.

    See Also
    --------
    check_method : This check together with five others.

    Examples
    --------
    >>> problem = wb.synthetic.quadratic(agents=8, dimension=2)
    >>> path = wb.topologies.named("path", 8)
    >>> found = wb.check_locality(wb.EXTRA(), problem, path, iterations=30)
    >>> found.outcome, found.rounds[:4], found.hops[:4]
    ('holds', [1, 2, 3, 4], [0, 1, 2, 3])
    """
    problem = arranged(problem, network)
    method = prepare(method, problem, network)
    network.require_fixed("A check of locality")
    if whole("agent", agent) >= network.agents:
        raise ParameterError(f"There is no agent {agent} among {network.agents}.")
    n, steps = network.agents, whole("iterations", iterations, 1)
    start = np.tile(np.random.default_rng(seed).normal(0, 0.1, problem.dimension), (n, 1))
    if isinstance(network, Server):
        return Locality(
            *_with_replayed_answers(method, problem, network, start, agent, seed, steps), [], []
        )
    site = cache(partial(_site, problem.loss, network))
    agents, others = all_agents(problem, network, seed), cycle(range(n - 1, -1, -1))
    first = _ChangedRun(
        Simulation(method, agents.twin(loss=site(agent).loss), start), site(agent), 0, 0
    )
    simulation, changes, watched, later = Simulation(method, agents, start), [first], 0, steps
    watch = Watch(Gauge.of(problem, start), Stop(_ONWARDS * steps, 1e-10, least=steps))
    for t, state in enumerate(islice(follow(simulation, watch), 1, None), 1):
        changes = [each for each in changes if each.advance(state.x, agents)]
        if ahead := next((each for each in changes if each.hops[-1] > each.rounds[-1]), None):
            reason = (
                f"A change made at agent {ahead.site.agent} in iteration {ahead.since} had gone "
                f"{ahead.hops[-1]} hops after {ahead.rounds[-1]} rounds, by iteration {t}."
            )
            return Locality(VIOLATED, reason, ahead.rounds, ahead.hops)
        changes = [each for each in changes if each.rounds[-1] < each.site.distance.max()]
        watched += t <= steps and any(each.hops[-1] >= 0 for each in changes)
        changes = [
            each
            for each in changes
            if t - each.since < (_FOLLOWED if each.site.agent == agent else _TURN)
        ]
        due = [agent] if t >= later else []
        if t < steps:
            own = [each for each in changes if each.site.agent == agent]
            stale = not own or _AT_ONCE * own[-1].rounds[-1] >= own[-1].site.distance.max() - 1
            due = [agent] if stale else []
            if t % _TURN == 0:
                due.append(next(others))
        if t >= later:
            later += 1 + t // 10
        changes += [
            _ChangedRun(simulation.fork(loss=site(k).loss), site(k), t, agents.costs.rounds)
            for k in due
        ]
    seen = min(watch.done, steps)
    if method.centralized:
        outcome, reason = VIOLATED, f"{method.name} sums over the whole network."
    elif seen < min(steps, _FEWEST_STEPS):
        outcome, reason = INCONCLUSIVE, f"The run diverged after {seen} steps, too few to tell."
    elif watched < _WATCHED_SHARE * seen:
        outcome = INCONCLUSIVE
        reason = (
            f"Only {watched} of {seen} steps could show a leak, and {_WATCHED_SHARE:.0%} must. "
            "That needs x to feel the change while some agent is out of reach: a graph several "
            "steps' rounds long, and a method that is not idle."
        )
    else:
        outcome, reason = (
            HOLDS,
            f"No change outran the rounds. {watched} of {seen} steps could show it.",
        )
    return Locality(outcome, reason, first.rounds, first.hops)


class _Site(NamedTuple):
    """An agent, the loss with its part changed, and everyone's hops from it."""

    agent: int
    loss: Loss
    distance: Array


def _hops(network: Network, agent: int) -> Array:
    """The rounds that news from one agent needs to reach each of the others."""
    if isinstance(network, DirectedNetwork):
        hops = nx.shortest_path_length(network.digraph, network.nodes[agent])
        return np.array([hops[node] for node in network.nodes], dtype=float)
    return np.asarray(shortest_path(network.adjacency, unweighted=True, indices=agent))


def _site(loss: Loss, network: Network, agent: int) -> _Site:
    distance = _hops(network, agent)
    return _Site(agent, _Changed(loss, distance == 0), distance)


class _ChangedRun:
    """A run on a changed loss, which left the usual one at iteration `since`."""

    def __init__(self, simulation: Simulation, site: _Site, since: int, spent: int) -> None:
        self._simulation, self.site, self.since, self._spent = simulation, site, since, spent
        self.rounds: list[int] = []
        self.hops: list[int] = []

    def advance(self, x: Array, agents: Agents) -> bool:
        """Take a step, and note how far from the agent it now differs. False if it broke down."""
        try:
            with np.errstate(all="ignore"):
                differs = np.abs(x - self._simulation.advance().x).max(axis=1)
        except np.linalg.LinAlgError:
            return False
        own = self._simulation.agents.costs.rounds
        self.rounds.append(max(agents.costs.rounds - self._spent, own))
        self.hops.append(int(self.site.distance[differs > 1e-13 * np.abs(x).max()].max(initial=-1)))
        return bool(np.isfinite(differs).all())


def locality_on_a_long_graph(
    method: Method, problem: Problem, network: Network, iterations: int
) -> Locality:
    """From a far end of this network, or of a path if it is too well linked to show anything."""
    if isinstance(network, Server):
        return check_locality(method, problem, network, iterations=iterations)
    if network.changing:
        network = Network(network.graph)
    elif any(network.faults):
        network = network.with_faults()
    far = int(_hops(network, 0).argmax())
    found = check_locality(method, problem, network, far, iterations=iterations)
    if found.outcome != INCONCLUSIVE:
        return found
    path = Network(nx.path_graph(network.nodes))
    if network.directed:  # a ring, whose equal shares serve a step that reads `mixed` too
        ring = nx.cycle_graph(network.nodes, nx.DiGraph)
        path = DirectedNetwork(ring, DirectedNetwork(ring).R)
    return check_locality(method, problem, path, iterations=iterations)


class _Recorded(ServerLinks):
    """Keeps the server's answers, or gives back those that other links have kept."""

    def __init__(self, server: Server, source: "_Recorded | None" = None) -> None:
        super().__init__(server, server.agents)
        self.answers, self._source, self._used = list[Array](), source, 0

    def _answer(self, own: Array) -> Array:
        if self._source is None:
            self.answers.append(own.copy())
            return own
        self._used += 1
        kept = self._source.answers[self._used - 1 : self._used]
        return kept[0].copy() if kept and kept[0].shape == own.shape else own

    def forget(self) -> None:
        """Start on another step."""
        self.answers, self._used = [], 0

    def summed(self, rows: Array) -> Array:
        return self._answer(super().summed(rows))

    def stacked(self, rows: Array) -> Array:
        return self._answer(super().stacked(rows))

    def across(self, message: Array) -> Array:
        return self._answer(super().across(message))


def _with_replayed_answers(
    method: Method,
    problem: Problem,
    server: Server,
    start: Array,
    agent: int,
    seed: int,
    steps: int,
) -> tuple[str, str]:
    """Whether a changed loss reaches other agents by any way but the server's answers."""
    if method.centralized:
        return VIOLATED, f"{method.name} sums over the whole network without the server."
    recorded, rows, changed = _Recorded(server), np.arange(server.agents), {}
    usual = Simulation(method, all_agents(problem, server, seed, recorded), start)
    for k in dict.fromkeys([agent, 0, server.agents // 2, server.agents - 1]):
        agents = all_agents(problem, server, seed, links := _Recorded(server, recorded))
        loss = _Changed(problem.loss, rows == k)
        changed[k] = Simulation(method, agents.twin(loss=loss), start), links
    watch = Watch(Gauge.of(problem, start), Stop(steps))
    for t, state in enumerate(follow(usual, watch)):
        for k, (other, links) in changed.items():
            try:
                with np.errstate(all="ignore"):
                    x = other.advance().x if t else other.state.x
            except np.linalg.LinAlgError:
                return INCONCLUSIVE, f"With agent {k}'s loss changed, step {t} breaks down."
            links.forget()
            if not (np.abs(x - state.x)[rows != k] <= _ROUND_OFF * np.abs(state.x).max()).all():
                return VIOLATED, (
                    f"A change at agent {k} had reached another agent by iteration {t}, and not "
                    "through the server."
                )
        recorded.forget()
    if watch.done < min(steps, _FEWEST_STEPS):
        return INCONCLUSIVE, f"The run diverged after {watch.done} steps, too few to tell."
    return HOLDS, f"In {watch.done} steps, no change reached another agent but through the server."


class _Changed(Loss):
    """A loss whose marked agents have fᵢ doubled and shifted."""

    def __init__(self, loss: Loss, marked: Array) -> None:
        self._loss, self._marked = loss, marked
        self.agents, self.dimension = loss.agents, loss.dimension
        self.constant_hessian = loss.constant_hessian

    def value(self, x: Array) -> Array:
        return (1 + self._marked) * self._loss.value(x + self._marked[:, None])

    def samples(self) -> Array:
        return self._loss.samples()

    def sample_gradients(self, x: Array, picks: Array) -> Array:
        shifted = self._loss.sample_gradients(x + self._marked[:, None], picks)
        return (1 + self._marked[:, None, None]) * shifted

    def gradient(self, x: Array) -> Array:
        return (1 + self._marked[:, None]) * self._loss.gradient(x + self._marked[:, None])

    def hessian(self, x: Array) -> Array:
        return (1 + self._marked[:, None, None]) * self._loss.hessian(x + self._marked[:, None])

    def _systems(self) -> Systems | None:
        marked = self._marked[:, None]
        return moved(self._loss._systems(), lambda x: x + marked, 1.0 + marked)

    def take(self, rows: Array) -> Loss:
        return _Changed(self._loss.take(rows), self._marked[rows])
