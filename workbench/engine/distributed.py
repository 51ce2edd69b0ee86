"""Runs on real processes under MPI. The method's code is the same as in one process."""

import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import astuple
from typing import Any

import numpy as np

from workbench.agents.agents import Agents, Costs
from workbench.common.arrays import Array, norm
from workbench.common.checks import whole
from workbench.common.errors import NotSupported, ParameterError
from workbench.common.labels import leading, order
from workbench.engine.blocks import (
    SharedLoss,
    block_links,
    boundaries,
    with_all_classes,
    with_common_systems,
)
from workbench.engine.recorder import Recorder
from workbench.engine.run import Origin
from workbench.engine.simulation import Simulation
from workbench.methods.method import Method
from workbench.networks.network import Network
from workbench.problems.problem import Problem


def _abort(comm: Any, error: BaseException) -> None:
    report = "".join(traceback.format_exception(error))
    print(f"Rank {comm.rank} failed, which ends all ranks:\n{report}", file=sys.stderr, flush=True)
    time.sleep(0.2)  # for the launcher to pass that on
    comm.Abort(1)


@contextmanager
def together(comm: Any) -> Iterator[Any]:
    """A private communicator. An exception ends every rank, since the others would wait forever."""
    try:
        private = comm.Dup()
        yield private
        private.Free()
    except BaseException as error:
        if comm.size > 1:
            _abort(comm, error)
        raise


def own_agents(network: Network, comm: Any) -> range:
    """Find the agents that this MPI rank holds, so that it can load only their data.

    Each rank holds a consecutive block of `network.nodes`. Build a problem from these agents' data
    alone, and pass it to `run` with the same `comm`. The reference optimum is then found by
    Newton's method on sums over the ranks, and the run cannot be resumed.

    If there is more than one rank, then from this call on an uncaught exception on one of them ends
    them all. Otherwise the others would wait for it for ever.

    Parameters
    ----------
    network : Network
        The whole network, which must be the same on every rank.
    comm : mpi4py.MPI.Comm
        The communicator, usually `MPI.COMM_WORLD`.

    Returns
    -------
    range
        The positions of this rank's agents in `network.nodes`.

    Raises
    ------
    ParameterError
        If there are more ranks than agents.

    Examples
    --------
    Under `mpiexec` you would pass `MPI.COMM_WORLD`. This stand-in for it has a single rank, which
    holds all six agents. Of two ranks, the second would get `range(3, 6)`.

    >>> from types import SimpleNamespace
    >>> wb.own_agents(wb.topologies.ring(6), SimpleNamespace(rank=0, size=1))
    range(0, 6)
    """
    if comm.size > 1:
        sys.excepthook = lambda _, error, __: _abort(comm, error)
    return range(*boundaries(network.agents, comm.size)[comm.rank : comm.rank + 2])


class Block:
    """This rank's share of a run. `problem` is the whole one, though its loss may be spread out."""

    def __init__(self, problem: Problem, network: Network, comm: Any) -> None:
        self.comm, self.network, ends = comm, network, boundaries(network.agents, comm.size)
        self.rows, self.sizes = np.arange(*ends[comm.rank : comm.rank + 2]), np.diff(ends)
        held, graphs = zip(*comm.allgather((problem.agents, network.fingerprint())))
        if len(set(graphs)) > 1:
            raise ParameterError("The ranks have different networks. Build them from one seed.")
        self.whole = set(held) == {network.agents}
        if not self.whole and list(held) != self.sizes.tolist():
            raise ParameterError(
                f"The ranks' problems have {list(held)} agents. Each must have all "
                f"{network.agents}, or its own {self.sizes.tolist()}: see wb.own_agents."
            )
        if not self.whole:
            problem = with_all_classes(problem, comm)
        features = leading(every := comm.allgather(problem.feature_labels))
        for rank, labels in enumerate(every):
            if order(labels, features, f"the features of rank {rank}", "the others") is not None:
                raise ParameterError(
                    f"Rank {rank} has its features in another order than the others. Select the "
                    "columns in one order on every rank."
                )
        if self.whole:
            self.problem = problem.ordered(network.nodes)
            self.loss = self.problem.loss.take(self.rows)
        else:
            problem = with_common_systems(problem, network.agents, comm)
            self.loss = problem.ordered(network.nodes[k] for k in self.rows).loss
            shared = SharedLoss(self.loss, network.agents, comm)
            shared.feature_labels = features
            self.problem = Problem(shared, problem.regularizer)

    def simulation(self, method: Method, start: Array, seed: int) -> Simulation:
        """A resolved method at the start, on this rank's agents."""
        if method.centralized and self.comm.size > 1:
            raise NotSupported(f"{method.name} is centralized, so it runs in one process only.")
        links, n = block_links(self.network, self.comm), self.network.agents
        agents = Agents(
            self.loss,
            self.problem.regularizer,
            links,
            self.rows,
            n,
            [whole("seed", seed)],
            self.network,
        )
        return Simulation(method, agents, start[self.rows], common=bool((start == start[0]).all()))


class BlockRecorder(Recorder):
    """Every rank gets the same history, from one small gather an iteration."""

    def __init__(self, block: Block, *arguments: Any) -> None:
        super().__init__(block.problem, *arguments)
        self._block, self.alone = block, block.comm.size == 1

    def measure(self, simulation: Simulation) -> tuple[float, float, Costs]:
        offset, block = simulation.state.x - self.best, self._block
        mean, spent = offset.mean(axis=0), simulation.agents.costs
        mine = np.r_[norm(offset) ** 2, norm(offset - mean) ** 2, astuple(spent)[1:], mean]
        table = np.empty((block.comm.size, len(mine)))
        block.comm.Allgather(mine, table)
        sums, means = np.hsplit(table, [-len(mean)])
        to_optimum, within, *totals = sums.sum(axis=0)
        apart = means - block.sizes @ means / block.sizes.sum()
        return (
            to_optimum,
            within + block.sizes @ (apart**2).sum(axis=1),
            Costs(spent.rounds, *totals),
        )

    def whole(self, x: Array) -> Array:
        return np.concatenate(self._block.comm.allgather(x))

    def last_state(self, simulation: Simulation) -> dict[str, Array]:
        """Rank 0 gets every agent's; the others keep their own."""
        mine = super().last_state(simulation)
        parts = self._block.comm.gather(mine) or [mine]
        return {
            name: _joined(name, parts) for name in dict.fromkeys(k for part in parts for k in part)
        }

    def origin(self, network: Network) -> Origin:
        return super().origin(network) if self._block.whole else Origin(metrics=self.extra)


def _joined(name: str, parts: list[dict[str, Array]]) -> Array:
    """A field that some ranks did not need, such as HIPPO's inverses, is zero at their agents."""
    model = next(part[name] for part in parts if name in part)
    if not model.ndim:
        return model
    return np.concatenate(
        [part.get(name, np.zeros((len(part["x"]), *model.shape[1:]))) for part in parts]
    )
