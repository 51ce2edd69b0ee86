"""The links of a block of agents, and what a message over them gives its receivers."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from workbench.agents.unlisted import PartlyListed
from workbench.common.arrays import Array, frozen
from workbench.common.compiled.products import RowSums, differences
from workbench.common.errors import MethodError

_DENSE_ENTRIES = 4096  # up to here a dense product beats the overhead of a sparse one


class Links(PartlyListed):
    """The rows of the adjacency and mixing matrices that belong to a block of agents.

    The columns are the block's own agents and then their neighbours elsewhere. In one process
    the block is the whole network; under MPI a subclass carries rows between blocks.

    A *slot* is a pair (agent, member of its closed neighbourhood). Slots go agent by agent, and
    then by the member's place in the whole network, which `positions` gives for each column.
    """

    _unlisted = frozenset({"deliver"})  # only programs written against a957a67 call it

    # Sum in one order however the agents are split. Quasi-Newton steps can amplify round-off.
    reproducible = False
    _connected = True  # a dense product would carry one copy's overflow to all, as 0·∞ is NaN

    def __init__(self, adjacency: Any, mixing: Any, positions: Array | None = None) -> None:
        self._adjacency, self._mixing, self._positions = adjacency, mixing, positions
        self.size = adjacency.shape[0]
        self.degree = frozen(np.diff(adjacency.indptr).astype(float)[:, None])
        self.self_weight = frozen(mixing.diagonal()[:, None])
        self.count = int(adjacency.nnz)

    @staticmethod
    def copies(adjacency: Any, mixing: Any, count: int) -> "Links":
        """Of `count` copies of a network, with no link between them."""
        links = Links(_repeated(adjacency, count), _repeated(mixing, count))
        links._connected = count == 1
        return links

    def spread(self, own: Array) -> Array:
        """The block's rows, followed by those of its neighbours elsewhere."""
        return own

    def deliver(self, message: Array) -> Array:
        """For a message with a row a slot, the sum of what is addressed to each agent."""
        return _times(self.by_owner, self.across(message))

    def across(self, message: Array) -> Array:
        """For a message with a row a slot, what each slot's member has addressed to its owner."""
        return message.take(self._opposite, axis=0)

    def _operator(self, diagonal: Array, rest: Any) -> Any:
        small = rest.shape[0] * rest.shape[1] <= _DENSE_ENTRIES
        if small and self._connected and not self.reproducible:
            return diagonal[:, None] * np.eye(*rest.shape) - rest.toarray()
        matrix = sparse.csr_array(sparse.diags_array(diagonal, shape=rest.shape) - rest)
        order = self._in_order(matrix)
        return RowSums((matrix.data[order], matrix.indices[order], matrix.indptr), rest.shape)

    def _in_order(self, matrix: Any) -> Array | slice:
        """The entries of each row, by their column's place in the whole network."""
        if self._positions is None and matrix.has_sorted_indices:
            return slice(None)
        places = matrix.indices if self._positions is None else self._positions[matrix.indices]
        return np.lexsort((places, np.repeat(np.arange(self.size), np.diff(matrix.indptr))))

    @cached_property
    def laplacian(self) -> Any:
        """L."""
        return self._operator(self.degree[:, 0], self._adjacency)

    @cached_property
    def disagreement(self) -> Any:
        """I − W."""
        return self._operator(np.ones(self.size), self._mixing)

    @cached_property
    def _closed(self) -> Any:
        return sparse.csr_array(self._adjacency + sparse.eye_array(*self._adjacency.shape))

    @cached_property
    def member(self) -> Array:
        """For each slot, the column of its neighbourhood member."""
        return self._closed.indices[self._in_order(self._closed)].astype(np.intp)

    @cached_property
    def owner(self) -> Array:
        """For each slot, the agent whose neighbourhood it is in."""
        return np.repeat(np.arange(self.size), np.diff(self._closed.indptr))

    @cached_property
    def member_size(self) -> Array:
        """For each slot, the size of its member's own closed neighbourhood, as a column."""
        return self.spread(self.degree + 1)[self.member]

    @cached_property
    def by_owner(self) -> Any:
        """The matrix that sums slots by neighbourhood."""
        return _summing(self.owner, self.size)

    @cached_property
    def _opposite(self) -> Array:
        return np.argsort(self.member, kind="stable")


def _repeated(matrix: Any, count: int) -> Any:
    """Along the diagonal."""
    size, steps = matrix.shape[0], np.arange(count)[:, None]
    starts = np.append(matrix.indptr[:-1] + matrix.nnz * steps, matrix.nnz * count)
    parts = np.tile(matrix.data, count), (matrix.indices + size * steps).ravel(), starts
    return sparse.csr_array(parts, (size * count,) * 2)


def _times(operator: Any, rows: Array) -> Array:
    """A matrix on agents or slots, times an array whose rows have any shape."""
    if rows.ndim <= 2:  # on a small network, `dot` takes half the time of `@`
        return operator.dot(rows) if type(operator) is type(rows) is np.ndarray else operator @ rows
    return (operator @ rows.reshape(len(rows), -1)).reshape(operator.shape[0], *rows.shape[1:])


def _summing(keys: Array, size: int) -> Any:
    return RowSums((np.ones(len(keys)), (keys, np.arange(len(keys)))), (size, len(keys)))


class Inbox:
    """What the agents have heard in one communication round.

    `Agents.exchange` returns it. Below, v is the message that was sent, with one row vᵢ for each
    agent i. A row may have any shape, such as a matrix. Reading a member costs no further round.

    Some members have one row for each slot. A slot is a pair of an agent and either one of its
    neighbours or the agent itself. Slots are ordered by the agent, and then by the other one's
    place in `network.nodes`.

    Where a link is down, an agent uses its own value in place of its neighbour's. Where a message
    is lost, it uses the last one that arrived from the same exchange of the step, or at first its
    own value. On a directed network, only `pulled`, `pushed` and `arrived` can be read, and
    `mixed` if you gave it doubly stochastic weights. The other members raise `NotSupported`.
    """

    __slots__ = ("_links", "_senders", "_values")

    def __init__(self, links: Links, values: Array, senders: Array | None = None) -> None:
        self._links, self._values, self._senders = links, values, senders

    @property
    def laplacian(self) -> Array:
        """The product Lv with the Laplacian: row i sums vᵢ − vⱼ over the neighbours j."""
        return _times(self._links.laplacian, self._values)

    @property
    def disagreement(self) -> Array:
        """The product (I − W)v with the mixing matrix W: row i is vᵢ − Σⱼwᵢⱼvⱼ."""
        return _times(self._links.disagreement, self._values)

    @property
    def mixed(self) -> Array:
        """The product Wv with the mixing matrix W: row i is the average Σⱼwᵢⱼvⱼ."""
        return self._values[: self._links.size] - self.disagreement

    @property
    def stacked(self) -> Array:
        """The rows of v that each agent has heard, and its own, with one row for each slot."""
        return self._values.take(self._links.member, axis=0)

    @property
    def live_laplacian(self) -> Array:
        """The same as `laplacian`, but only over links with an end among the `senders`."""
        if self._senders is None:
            return self.laplacian
        links = self._links
        senders, rows = np.ascontiguousarray(self._senders), self._values
        if len(rows) != len(senders):
            raise MethodError(f"A message needs a row an agent, but has shape {rows.shape}.")
        rows = np.ascontiguousarray(rows, complex if rows.dtype.kind == "c" else float)
        sums = differences(
            links.owner, links.member, senders, rows.reshape(len(rows), -1).view(float)
        )
        return sums.view(rows.dtype).reshape(links.size, *rows.shape[1:])

    @property
    def total(self) -> Array:
        """After an addressed round, the sum of the rows that were addressed to each agent.

        The sum includes the row that an agent addressed to itself.
        """
        return _times(self._links.by_owner, self._values)

    @property
    def received(self) -> Array:
        """After an addressed round, the rows that arrived, with one for each slot.

        The slot of agent i and its neighbour j holds what j addressed to i.
        """
        return self._values

    @property
    def arrived(self) -> Array:
        """A column that says, for each slot, whether a message arrived in this round.

        It is False where the sender was silent, the link was down, or the message was lost. It is
        True in each agent's slot for itself.
        """
        links = self._links
        if self._senders is None:
            return np.ones((len(links.owner), 1), dtype=bool)
        return (self._senders[links.member] | (links.member == links.owner))[:, None]

    @property
    def pulled(self) -> Array:
        """The product Rv, in which each agent's weights on what it hears sum to 1.

        On a directed network, agent i by default gives the weight 1/(1 + its in-degree) to its own
        row and to each row that it hears. On an undirected network this is `mixed`.
        """
        return self.mixed

    @property
    def pushed(self) -> Array:
        """The product Cv, in which each agent's weights on what it sends sum to 1.

        On a directed network, the row of agent j by default has the weight 1/(1 + its out-degree),
        both at j and at each receiver. On an undirected network this is `mixed`.
        """
        return self.mixed


def as_mask(senders: Any, size: int) -> Array:
    """From a mask, also of 0 and 1, or from the places of some agents."""
    senders = np.asarray(senders)
    if senders.shape == (size,) and (senders.dtype == bool or np.isin(senders, [0, 1]).all()):
        return senders.astype(bool, copy=False)
    mask = np.zeros(size, dtype=bool)
    mask[senders] = True
    return mask
