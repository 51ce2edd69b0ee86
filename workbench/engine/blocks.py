"""One rank's block of agents: its links to other ranks, and sums over all ranks' losses."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from workbench.agents.links import Links
from workbench.agents.server_links import ServerLinks
from workbench.common.arrays import Array
from workbench.common.errors import ParameterError, ProblemError
from workbench.networks.network import Network
from workbench.networks.server import Server
from workbench.problems.loss import Loss
from workbench.problems.problem import Problem
from workbench.problems.sampled import SampledLoss
from workbench.problems.samples import in_order
from workbench.problems.softmax import Softmax
from workbench.problems.systems.base import Systems
from workbench.problems.systems.forms import NewtonSystems


def boundaries(agents: int, ranks: int) -> Array:
    """Rank r owns the agents from entry r up to entry r + 1."""
    if ranks > agents:
        raise ParameterError(f"{ranks} ranks are too many for {agents} agents.")
    return np.arange(ranks + 1) * agents // ranks


class BlockLinks(Links):
    """Carries rows to and from the ranks that hold neighbours, and no others."""

    def __init__(self, network: Network, comm: Any) -> None:
        ends = boundaries(network.agents, comm.size)
        own = np.arange(*ends[comm.rank : comm.rank + 2])
        rows = network.adjacency[own]
        outside = np.setdiff1d(rows.indices, own)
        columns, holder = np.r_[own, outside], np.searchsorted(ends, outside, side="right") - 1
        super().__init__(sparse.csr_array(rows[:, columns]), network.W[own][:, columns], columns)
        self._comm = comm
        # For each such rank: our rows that it hears, and the columns that its rows fill.
        self.peers = {
            int(rank): (
                np.flatnonzero(rows[:, outside[holder == rank]].sum(axis=1)),
                slice(*(len(own) + np.searchsorted(holder, [rank, rank + 1]))),
            )
            for rank in np.unique(holder)
        }

    def _swap(self, outgoing: list[Array], incoming: list[Array]) -> None:
        requests = [self._comm.Irecv(into, rank) for rank, into in zip(self.peers, incoming)]
        outgoing = [np.ascontiguousarray(rows) for rows in outgoing]
        requests += [self._comm.Isend(rows, rank) for rank, rows in zip(self.peers, outgoing)]
        for request in requests:
            request.Wait()

    def spread(self, own: Array) -> Array:
        extended = np.empty((self._adjacency.shape[1], *own.shape[1:]), own.dtype)
        extended[: self.size] = own
        peers = self.peers.values()
        self._swap([own[heard] for heard, _ in peers], [extended[span] for _, span in peers])
        return extended

    @cached_property
    def _crossings(self) -> list[tuple[Array, Array]]:
        """For this rank and then each peer: the slots whose members it holds, in two orders.

        Links are two-way, so what it sends by owner belongs in our slots by member.
        """
        spans = [slice(0, self.size), *(span for _, span in self.peers.values())]
        slots = [np.flatnonzero((self.member >= s.start) & (self.member < s.stop)) for s in spans]
        return [(each, each[np.argsort(self.member[each], kind="stable")]) for each in slots]

    def across(self, message: Array) -> Array:
        kept, *outgoing = (message[slots] for slots, _ in self._crossings)
        incoming, arrived = [np.empty_like(rows) for rows in outgoing], np.empty_like(message)
        self._swap(outgoing, incoming)
        for (_, slots), rows in zip(self._crossings, [kept, *incoming]):
            arrived[slots] = rows
        return arrived


def with_all_classes(problem: Problem, comm: Any) -> Problem:
    """A rank's own problem, with the classes of all ranks if it took its own from its labels."""
    loss = problem.loss
    found = comm.allgather(loss.classes if isinstance(loss, Softmax) else ())
    if not isinstance(loss, Softmax) or loss._classes_given or len(set(found)) == 1:
        return problem
    classes = in_order(label for each in found for label in each)
    return Problem(loss._with_classes(classes), problem.regularizer)


def with_common_systems(problem: Problem, agents: int, comm: Any) -> Problem:
    """A rank's own problem, with the form of Newton systems that all ranks' shards together get."""
    loss = problem.loss
    largest = max(comm.allgather(int(loss.samples().max())))
    if isinstance(loss, SampledLoss) and loss._newton is None:
        choice = loss._systems_among(agents, largest)
        if choice != loss.newton_systems:
            loss = loss.with_newton_systems(choice.form, choice.tolerance)
    if len(set(found := comm.allgather(loss.newton_systems))) > 1:
        raise ProblemError(f"The ranks' losses differ in their Newton systems: {found}.")
    return problem if loss is problem.loss else Problem(loss, problem.regularizer)


class BlockServerLinks(ServerLinks):
    """Every rank does the server's work, so no rank is set aside for it."""

    def __init__(self, server: Server, comm: Any) -> None:
        self._comm, self._ends = comm, boundaries(server.agents, comm.size)
        first, end = self._ends[comm.rank : comm.rank + 2].tolist()
        super().__init__(server, end - first, first)

    def _gathered(self, rows: Array) -> Array:
        return np.concatenate(self._comm.allgather(rows))

    def summed(self, rows: Array) -> Array:
        terms = self._gathered(rows if self.reproducible else rows.sum(axis=0, keepdims=True))
        return np.repeat(terms.sum(axis=0, keepdims=True), self.size, axis=0)

    def stacked(self, rows: Array) -> Array:
        return super().stacked(np.roll(self._gathered(rows), -self._first, axis=0))

    def across(self, message: Array) -> Array:
        by_receiver = message.reshape(self.size, -1, *message.shape[1:]).swapaxes(0, 1)
        parts = self._comm.alltoall(np.split(by_receiver, self._ends[1:-1]))
        return np.concatenate(parts, axis=1).reshape(message.shape)


def block_links(network: Network, comm: Any) -> Links:
    """This rank's links, to its neighbours or to a server."""
    if isinstance(network, Server):
        return BlockServerLinks(network, comm)
    return BlockLinks(network, comm)


class SharedLoss(Loss):
    """The whole network's loss, of which this rank holds a part. Every total is collective."""

    def __init__(self, part: Loss, agents: int, comm: Any) -> None:
        self._part, self._comm, self.agents, self.dimension = part, comm, agents, part.dimension
        self.intercepts, self._needs_penalty = part.intercepts, part._needs_penalty
        for what, mine in [
            ("classes", part.classes if isinstance(part, Softmax) else ()),
            ("number of intercepts", part.intercepts),
            ("dimension", part.dimension),
            ("positive class", getattr(part, "classes", [0])[-1]),
        ]:
            if len(set(found := comm.allgather(mine))) > 1:
                raise ProblemError(f"The ranks' losses differ in their {what}: {found}.")

    def _all(self, mine: Any, combine: Callable[..., Any] = np.sum) -> Any:
        return combine(self._comm.allgather(mine), axis=0)  # in rank order, so all agree exactly

    @cached_property
    def _ridge(self) -> float:
        return float(self._all(self._part._ridge, np.min))

    def _how_to_raise_m(self) -> str:
        return self._part._how_to_raise_m()

    def why_no_minimiser(self) -> str:
        return self._part.why_no_minimiser() if self._needs_penalty else super().why_no_minimiser()

    def _class_weights(self) -> dict[Any, float]:
        mine = self._part._class_weights()
        return dict(zip(mine, self._all(list(mine.values()))))

    def value(self, x: Array) -> Array:
        return self._part.value(x)

    def gradient(self, x: Array) -> Array:
        return self._part.gradient(x)

    def hessian(self, x: Array) -> Array:
        return self._part.hessian(x)

    def hessian_times(self, x: Array, v: Array) -> Array:
        return self._part.hessian_times(x, v)

    @property
    def newton_systems(self) -> NewtonSystems:
        return self._part.newton_systems

    def _systems(self) -> Systems | None:
        return self._part._systems()

    def take(self, rows: Array) -> Loss:
        return self._part.take(rows)

    def everywhere(self, x: Array) -> Array:
        return self._part.everywhere(x)

    def total(self, values: Array) -> Array:
        return self._all(values.sum(axis=0))

    def total_hessian(self, x: Array) -> Array:
        return self._all(self._part.total_hessian(x))

    def _total_diagonal(self, x: Array) -> Array | None:
        each = self._comm.allgather(self._part._total_diagonal(x))
        return None if any(own is None for own in each) else np.sum(each, axis=0)

    def greatest_curvature(self, x: Array) -> float:
        return float(self._all(self._part.greatest_curvature(x), np.max))

    def curvature(self) -> tuple[float, float, float]:
        m, M, lipschitz = self._part.curvature()
        least, greatest, lipschitz = self._all([-m, M, lipschitz], np.max).tolist()
        return -least, greatest, lipschitz
