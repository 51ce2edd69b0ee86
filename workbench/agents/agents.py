"""All that a method may use: local derivatives, the prox and one exchange. Each use is counted."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from workbench.agents import bfgs, newton, server_exchange, subproblem
from workbench.agents.faulty_exchange import FaultyExchange
from workbench.agents.links import Inbox, Links, as_mask
from workbench.agents.server_links import ServerLinks
from workbench.agents.unlisted import PartlyListed
from workbench.common.arrays import Array
from workbench.common.checks import fits_in_memory
from workbench.common.compiled import cholesky
from workbench.common.compiled.products import apply
from workbench.common.errors import MethodError
from workbench.common.labels import by_label, by_position, entries, index_of, labels_of
from workbench.common.seeding import generator
from workbench.networks.activation import Activation
from workbench.networks.compressors import Compressor
from workbench.networks.network import Network
from workbench.problems.loss import Loss
from workbench.problems.regularizers import Regularizer

_COMPILED = range(3, cholesky.LARGEST + 1)
_CHEAP = 1e6  # flops below which copying out some agents' data costs more than computing for all


@dataclass(slots=True)
class Costs:
    """Totals over the network. One round is one message to each neighbour from each sender."""

    rounds: int = 0
    floats: int = 0
    gradients: int = 0
    hessians: int = 0
    flops: float = 0.0
    spared_bits: int = 0  # by which compressed messages fall short of 64 a float
    values: int = 0
    uplink_floats: int = 0  # the part of the floats that went to a server
    uplink_bits: int = 0


class Agents(PartlyListed):
    """All that a method's `init` and `step` may use.

    You never construct this class: the engine passes it to your `Method`. It gives each agent's
    derivatives, linear algebra, random numbers and the exchange with neighbours, and it counts what
    each use costs. Every array has one row for each agent, so that a step is written for all agents
    at once, without a loop.

    An `Agents` need not hold the whole network. Under MPI it holds this rank's agents, and in
    `trials` and `tune` it may hold several independent copies of the network. A step that mixes
    rows only through `exchange` works in all these cases.

    Parameters
    ----------
    loss : Loss
        The losses of the agents that are held here.
    regularizer : Regularizer or None
        The regularizer g of the whole network.
    links : Links
        The engine's record of these agents' neighbours and weights.
    position : ndarray of int
        Each row's place in `network.nodes`.
    count : int
        The number of agents in the whole network.
    seeds : sequence of int
        The seed of each copy of the network.
    network : Network, optional
        The network, which gives the names of the nodes and any faults.

    Attributes
    ----------
    count : int
        The number n of agents in the whole network.
    size : int
        The number of agents that are held here, which is the number of rows of each array.
    position : ndarray of shape (size,)
        Each row's place in `network.nodes`.
    dimension : int
        The length d of each agent's iterate.
    degree : ndarray of shape (size, 1)
        Each agent's number of neighbours. On a network that is directed or changes, it is that of
        the undirected graph of all links.
    self_weight : ndarray of shape (size, 1)
        Each agent's own weight wᵢᵢ in the mixing matrix.
    constant_hessian : bool
        Whether the Hessians are the same at every point, as they are for a quadratic loss.
    regularized : bool
        Whether the problem has a regularizer.

    Examples
    --------
    Each step of this method uses one round, and one gradient at each of the six agents.

    >>> from collections import namedtuple
    >>> State = namedtuple("State", "x")
    >>> class Descent(wb.Method):
    ...     def init(self, agents, x):
    ...         return State(x)
    ...     def step(self, state, agents):
    ...         inbox = agents.exchange(state.x)
    ...         return State(inbox.mixed - 0.01 * agents.gradient(state.x))
    >>> problem = wb.synthetic.quadratic(agents=6, dimension=3)
    >>> run = wb.run(Descent(), problem, wb.topologies.ring(6), iterations=10)
    >>> run.history[["rounds", "gradients"]].iloc[-1].tolist()
    [10, 60]
    """

    # The engine's own members, which a method's author does not need.
    _unlisted = frozenset(
        {
            "common_start",
            "costs",
            "faulty_exchange",
            "links",
            "starting",
            "tick",
            "twin",
            "used",
            "weather",
        }
    )
    _nodes: list[Any] | None = None

    def __init__(
        self,
        loss: Loss,
        regularizer: Regularizer | None,
        links: Links,
        position: Array,
        count: int,
        seeds: Sequence[int],
        network: Network | None = None,
    ) -> None:
        self._loss, self._regularizer, self._seeds = loss.for_steps(), regularizer, seeds
        self.links, self.position, self.count = links, position, count
        self.size, self.dimension = loss.agents, loss.dimension
        self.degree, self.self_weight = links.degree, links.self_weight
        self.constant_hessian = loss.constant_hessian
        self._nodes = None if network is None else network.nodes
        imperfect = network is not None and not network.perfect
        self.faulty_exchange = (
            FaultyExchange(network, links, position, seeds[0]) if network and imperfect else None
        )
        self._sampled = loss
        self.regularized = regularizer is not None
        self._iteration = self._draws = 0
        self.starting = False  # in `init`, whose draws are not the first step's
        self.used: set[str] = set()  # of "iteration", "draw" and "samples": how steps may differ
        self._unpaid = np.ones(self.size, dtype=bool)  # constant Hessians not yet charged for
        self.costs = Costs()
        self.common_start: Array | None = None
        self._gradient_flops, self._hessian_flops = self._loss.flops()[0], loss.flops()[1]
        self._systems = self._loss._systems()
        self._asked_for: set[str] = set()  # "matrices" or "systems", in a form that is not dense
        self._parts: dict[bytes, Loss] = {}
        self._kept: dict[Any, Any] = {}

    @property
    def iteration(self) -> int:
        """The number of the step that is being taken, counted from 0."""
        self.used.add("iteration")
        return self._iteration

    @iteration.setter
    def iteration(self, number: int) -> None:
        self._iteration, self._draws = number, 0

    @property
    def weather(self) -> FaultyExchange | None:
        """The name that release f2870d0 has for `faulty_exchange`."""
        return self.faulty_exchange

    @weather.setter
    def weather(self, exchange: FaultyExchange | None) -> None:
        self.faulty_exchange = exchange

    def tick(self) -> None:
        """Go on to the next step."""
        self._iteration, self._draws = self._iteration + 1, 0

    def twin(self, seed: int | None = None, loss: Loss | None = None) -> "Agents":
        """The same agents at the same step with costs of their own, and another seed or loss."""
        seeds, other = self._seeds if seed is None else [seed], copy.copy(self)
        if loss is not None:
            other = Agents(loss, self._regularizer, self.links, self.position, self.count, seeds)
            other._nodes = self._nodes
        other._seeds, other._unpaid, other.used = seeds, self._unpaid.copy(), set()
        other.faulty_exchange = self.faulty_exchange and self.faulty_exchange.twin(seeds[0])
        other.costs, other.iteration = Costs(), self._iteration
        return other

    def exchange(
        self,
        message: Array,
        *,
        senders: Array | None = None,
        addressed: bool = False,
        bits: int | None = None,
    ) -> Inbox:
        """Spend one communication round, in which every agent sends to its neighbours.

        The round and the numbers that are sent are counted, whether or not they arrive. Exchanging
        the starting point in `init` is free if all agents start at the same point, because each
        knows it already.

        Parameters
        ----------
        message : ndarray
            One row for each agent, which goes to all its neighbours. To send several vectors in one
            round, join them with `np.hstack`. A row may have any shape: an array of shape
            (size, d, d) sends each agent's matrix, at a cost of d² numbers.
        senders : ndarray of bool, optional
            A mask of the agents that send. The others are silent and cost nothing. Their neighbours
            use what they last sent, so their rows of `message` must be unchanged since then. By
            default all agents send.
        addressed : bool, default False
            Send each neighbour a message of its own. The `message` then has one row for each slot,
            as the notes explain. Read the result with `inbox.received` or `inbox.total`.
        bits : int, optional
            The size of one row in bits, as `compress` returns it. By default each number counts as
            64 bits.

        Returns
        -------
        Inbox
            What the agents have heard. For example, its `mixed` is the mixing matrix times the
            message.

        Notes
        -----
        A slot is a pair of an agent and either one of its neighbours or the agent itself. Slots are
        ordered by the agent, and then by the other one's place in `network.nodes`. An agent of
        degree k thus has k + 1 slots in a row, and
        `np.repeat(v, agents.degree[:, 0].astype(int) + 1, axis=0)` copies each agent's row of v
        into its slots.
        """
        links, costs = self.links, self.costs
        rows = len(links.owner) if addressed else self.size
        server_exchange.require_rows(message, rows, "slots" if addressed else "agents")
        senders = None if senders is None else as_mask(senders, self.size)
        if isinstance(links, ServerLinks):
            return server_exchange.ServerInbox(self, links, message, senders, addressed, bits)
        if self.faulty_exchange is not None:
            inbox, sent = self.faulty_exchange.exchange(
                message, self._iteration, self.starting, senders, addressed
            )
        else:
            sent = links.count if senders is None else int(self.degree[senders].sum())
        if message is not self.common_start:
            each = message.size // len(message) if bits is None else -(-bits // 64)
            costs.rounds += 1
            costs.floats += sent * each
            costs.flops += 2 * sent * each
            costs.spared_bits += 0 if bits is None else sent * (64 * each - bits)
        if self.faulty_exchange is not None:
            return inbox
        heard = None if senders is None else links.spread(senders)
        return Inbox(links, links.across(message) if addressed else links.spread(message), heard)

    def average(self, message: Array, *, bits: int | None = None, broadcast: bool = True) -> Array:
        """Spend one round on a `Server`, which averages the rows of the agents that take part.

        Each of those agents sends its row up and gets the average back, and both are counted.
        Averaging the starting point in `init` is free if all agents start at the same point.

        Parameters
        ----------
        message : ndarray
            One row for each agent, of any shape. The rows of agents that are not `taking_part` are
            ignored. To send several vectors in one round, join them with `np.hstack`.
        bits : int, optional
            The size of one row on its way up, as `compress` returns it. By default each number
            counts as 64 bits, as it always does on the way down.
        broadcast : bool, default True
            With False the average stays at the server, and no downlink is counted. Compute the
            server's answer from it, and send that with `agents.broadcast`.

        Returns
        -------
        ndarray
            The average in every row. In the row of an agent that does not take part, it stands for
            the server's copy, which that agent fetches when its turn comes.

        Raises
        ------
        NotSupported
            If the network is not a `Server`.
        """
        return server_exchange.average(self, message, bits, broadcast)

    def broadcast(self, message: Array, *, bits: int | None = None) -> Array:
        """Count the downlink of what the server has computed from `average(broadcast=False)`.

        It goes to each agent that takes part. It completes that round, so it is no further round.

        Parameters
        ----------
        message : ndarray
            The server's answer, repeated in one row for each agent.
        bits : int, optional
            The size of one row. By default each number counts as 64 bits.

        Returns
        -------
        ndarray
            The message itself.
        """
        return server_exchange.broadcast(self, message, bits)

    @property
    def taking_part(self) -> Array:
        """A boolean for each row, which says whether that agent takes part in this step.

        All agents do, unless a `Server` has a participation below 1. The others should compute
        nothing, and keep what is their own unchanged.
        """
        return server_exchange.taking_part(self, self._seeds[0])

    @property
    def participants(self) -> int:
        """The number of agents in the whole network that take part in this step."""
        return server_exchange.participants(self)

    def compress(self, v: Array, compressor: Compressor) -> tuple[Array, int]:
        """Compress each agent's row before it is sent.

        Write `q, bits = agents.compress(v, compressor)`, and then `agents.exchange(q, bits=bits)`.

        Parameters
        ----------
        v : ndarray of shape (size, ...)
            The rows to compress. A matrix is compressed as the vector of its entries.
        compressor : Compressor
            One of `wb.compressors`.

        Returns
        -------
        q : ndarray of shape (size, ...)
            The rows as a receiver would decode them.
        bits : int
            The size of one compressed row, including its indices and its scale.
        """
        if v.ndim != 2:
            q, bits = self.compress(v.reshape(len(v), -1), compressor)
            return q.reshape(v.shape), bits
        shape = self.count, v.shape[1]
        uniform = self.draw(lambda rng: rng.random(shape)) if compressor.random else v
        return compressor(v, uniform), compressor.size(v.shape[1])

    @property
    def samples(self) -> Array:
        """Each agent's number of samples, as a column.

        A loss that is not a sum over samples counts as having one.
        """
        return self._sampled.samples()[:, None]

    def pick(self, batch: int) -> Array:
        """Draw a minibatch for each agent, uniformly and with replacement.

        Parameters
        ----------
        batch : int
            The number of samples that each agent draws.

        Returns
        -------
        ndarray of shape (size, batch)
            The indices of the samples among each agent's own, for `sample_gradients`.
        """
        fits_in_memory("A batch", 4.0 * batch * self.count * self.dimension, "Use a smaller one.")
        return (self.draw(lambda rng: rng.random((self.count, batch))) * self.samples).astype(int)

    def sample_gradients(self, x: Array, picks: Array) -> Array:
        """Estimate each agent's gradient from single samples.

        The estimates are scaled so that their mean over all of an agent's samples is ∇fᵢ(xᵢ). So
        `agents.sample_gradients(x, agents.pick(batch)).mean(axis=1)` is an unbiased minibatch
        gradient. A call counts as one gradient for each agent, with the flops of its samples.

        Parameters
        ----------
        x : ndarray of shape (size, dimension)
            The point of each agent.
        picks : ndarray of shape (size, batch)
            The indices of each agent's samples, as `pick` returns them.

        Returns
        -------
        ndarray of shape (size, batch, dimension)
            One estimate for each agent and pick.
        """
        floats = 2.0 * picks.size * self.dimension  # the samples, and their gradients
        fits_in_memory("The samples' gradients", floats, "Use a method that takes full gradients.")
        self.used.add("samples")
        self.costs.gradients += self.size
        self.costs.flops += 4 * picks.size * self.dimension
        return self._sampled.sample_gradients(x, picks)

    def value(self, x: Array, rows: Array | None = None) -> Array:
        """Compute the value fᵢ(xᵢ) of each agent's loss at its own point, as a line search needs.

        The regularizer is not included. Each value is counted in the history's column `values`, and
        in its flops.

        Parameters
        ----------
        x : ndarray of shape (size, dimension)
            The point of each agent.
        rows : ndarray of int, optional
            The rows of some agents, in ascending order. Only they are evaluated and counted,
            although x still has every row. The default is all agents.

        Returns
        -------
        ndarray of shape (size,) or (len(rows),)
            One number for each agent, or for each of `rows`.

        Notes
        -----
        Near the optimum, the values that a line search compares come to differ only by round-off,
        at an error between about 1e-6 and 1e-8. Let its test allow for that, as below. Otherwise it
        may shrink its steps to nothing, and the run stalls there.

        Do not call `exchange` inside the search's loop: under MPI the ranks may go round it a
        different number of times. No certificate or proof covers a step that reads values.

        Examples
        --------
        This is NIDS with a step size t for each agent. An agent halves its t until its loss stays
        under the quadratic bound for that t. The loop goes on with those that have not yet passed.

        >>> from collections import namedtuple
        >>> from dataclasses import dataclass
        >>> import numpy as np
        >>> State = namedtuple("State", "x q t")
        >>> @dataclass(frozen=True)
        ... class Backtracking(wb.Method):
        ...     first: float = wb.hyper()
        ...     def init(self, agents, x):
        ...         return State(x, np.zeros_like(x), np.full((len(x), 1), self.first))
        ...     def step(self, state, agents):
        ...         x, q, t = state.x, state.q, state.t.copy()
        ...         f, g, rows = agents.value(x), agents.gradient(x), np.arange(agents.size)
        ...         while len(rows):
        ...             move = -t * (g + q)
        ...             bound = f + (g * move + move**2 / (2 * t)).sum(axis=1) + 1e-12 * abs(f)
        ...             rows = rows[agents.value(x + move, rows) > bound[rows]]
        ...             t[rows] /= 2
        ...         pull = agents.exchange(x + move).disagreement / (2 * self.first)
        ...         return State(x + move - t * pull, q + pull, t)
        >>> problem = wb.synthetic.quadratic(agents=6, dimension=3)
        >>> run = wb.run(Backtracking(first=1.0), problem, wb.topologies.ring(6), tolerance=1e-10)
        >>> run.status
        'converged'
        """
        rows = self._chosen(rows)
        loss = self._sampled  # the values of `_loss` may be off by a constant
        agents = self.size if rows is None else len(rows)
        self.costs.values += agents
        self.costs.flops += agents * self._value_flops
        if rows is None:
            return loss.value(x)
        if not agents:
            return np.zeros(0)
        if 0 < self._value_flops * self.size < _CHEAP:
            return loss.value(x).take(rows)
        return (self._part(rows) if loss is self._loss else loss.take(rows)).value(x[rows])

    @cached_property
    def _value_flops(self) -> float:
        """A sum over samples takes one product with the features, where its gradient takes two."""
        return self._sampled.flops()[0] / (2 if self.samples.max() > 1 else 1)

    def gradient(self, x: Array, rows: Array | None = None) -> Array:
        """Compute the gradient ∇fᵢ(xᵢ) of each agent's loss at its own point.

        Parameters
        ----------
        x : ndarray of shape (size, dimension)
            The point of each agent.
        rows : ndarray of int, optional
            The rows of some agents, in ascending order. Only they are evaluated and counted,
            although x still has every row. The default is all agents.

        Returns
        -------
        ndarray
            One gradient for each agent, or for each of `rows`.
        """
        self._charge(rows := self._chosen(rows), hessians=False)
        if rows is None:
            return self._loss.gradient(x)
        if (in_place := self._loss.some_gradients(x, rows)) is not None:
            return in_place
        if 0 < self._gradient_flops * self.size < _CHEAP:
            return self._loss.gradient(x).take(rows, 0)
        return self._part(rows).gradient(x[rows])

    def hessian(self, x: Array, rows: Array | None = None) -> Array:
        """Compute the Hessian ∇²fᵢ(xᵢ) of each agent's loss at its own point.

        A constant Hessian is counted once in a run, however often you ask for it.

        Parameters
        ----------
        x : ndarray of shape (size, dimension)
            The point of each agent.
        rows : ndarray of int, optional
            The rows of some agents, in ascending order. Only they are evaluated and counted,
            although x still has every row. The default is all agents.

        Returns
        -------
        ndarray
            One square matrix for each agent, or for each of `rows`. The array is new, so you may
            change it.
        """
        self._charge(rows := self._chosen(rows), gradients=False)
        if rows is None:
            return self._loss.hessian(x)
        if 0 < self._hessian_flops * self.size < _CHEAP:
            return self._loss.hessian(x).take(rows, 0)
        return self._part(rows).hessian(x[rows])

    def derivatives(self, x: Array, rows: Array | None = None) -> tuple[Array, Array]:
        """Compute the gradients and the Hessians together, sharing their common work.

        Parameters
        ----------
        x : ndarray of shape (size, dimension)
            The point of each agent.
        rows : ndarray of int, optional
            The rows of some agents, in ascending order. Only they are evaluated and counted,
            although x still has every row. The default is all agents.

        Returns
        -------
        gradient : ndarray
            The same as `gradient(x, rows)`.
        hessian : ndarray
            The same as `hessian(x, rows)`.
        """
        self._charge(rows := self._chosen(rows))
        if rows is None:
            return self._loss.derivatives(x)
        if 0 < self._hessian_flops * self.size < _CHEAP:
            gradient, hessian = self._loss.derivatives(x)
            return gradient.take(rows, 0), hessian.take(rows, 0)
        return self._part(rows).derivatives(x[rows])

    def newton_system(
        self, x: Array, shift: Any = 0.0, rows: Array | None = None
    ) -> tuple[Array, Callable[[Array], Array]]:
        """Compute the gradients, and prepare to solve (∇²fᵢ(xᵢ) + shiftᵢI)uᵢ = vᵢ.

        Prefer it to `derivatives` and `solve`. It takes the form that `loss.newton_systems` states,
        so on wide data it needs no d × d matrix. It counts as one gradient and one Hessian for each
        agent, with the flops of that form.

        Parameters
        ----------
        x : ndarray of shape (size, dimension)
            The point of each agent.
        shift : float or ndarray of shape (size, 1), default 0.0
            The number, at least 0, that is added to the diagonal of each Hessian.
        rows : ndarray of int, optional
            The rows of some agents, in ascending order. Only they are evaluated and counted,
            although x and the shift still have every row. The default is all agents.

        Returns
        -------
        gradient : ndarray
            The same as `gradient(x, rows)`.
        solve : callable
            A function from v to u, which both have the gradient's shape. It may be called often.

        Examples
        --------
        This is `DQM` with the penalty c = 1, on 5,000 features.

        >>> from collections import namedtuple
        >>> import numpy as np
        >>> State = namedtuple("State", "x phi Lx")
        >>> class Newton(wb.Method):
        ...     def init(self, agents, x):
        ...         return State(x, np.zeros_like(x), agents.exchange(x).laplacian)
        ...     def step(self, state, agents):
        ...         gradient, solve = agents.newton_system(state.x, 2 * agents.degree)
        ...         x = state.x - solve(gradient + state.phi + state.Lx)
        ...         Lx = agents.exchange(x).laplacian
        ...         return State(x, state.phi + Lx, Lx)
        >>> features = np.random.default_rng(0).standard_normal((4, 6, 5000)) / 20
        >>> loss = wb.Logistic(features, labels=np.tile([0, 1], (4, 3)), l2=1.0)
        >>> loss.newton_systems.form
        'samples'
        >>> wb.run(Newton(), wb.Problem(loss), wb.topologies.ring(4), tolerance=1e-8).status
        'converged'
        """
        shift, rows = newton.as_shift(self, shift), self._chosen(rows)
        gradient, solve = newton.newton_system(self, x, shift, None, rows=rows)
        return gradient, newton.for_users(self, solve, rows)

    def newton_solver(
        self, x: Array, shift: Any = 0.0, rows: Array | None = None
    ) -> Callable[[Array], Array]:
        """Prepare to solve the systems of `newton_system`, without computing the gradients.

        Parameters
        ----------
        x : ndarray of shape (size, dimension)
            The point of each agent.
        shift : float or ndarray of shape (size, 1), default 0.0
            The number, at least 0, that is added to the diagonal of each Hessian.
        rows : ndarray of int, optional
            The rows of some agents, as in `newton_system`.

        Returns
        -------
        callable
            A function from v to (∇²fᵢ(xᵢ) + shiftᵢI)⁻¹vᵢ, with a row for each of those agents.
        """
        shift, rows = newton.as_shift(self, shift), self._chosen(rows)
        return newton.for_users(self, newton.newton_solver(self, x, shift, rows), rows)

    def prox(self, v: Array, step: Any) -> Array:
        """Apply the proximal operator of the regularizer g to each row.

        For a row v, it returns the u that minimises step·g(u) + ½‖u − v‖². The problem counts g
        once for the whole network. So if every agent applies it, divide the step size by
        `agents.count`.

        Parameters
        ----------
        v : ndarray
            The points, one in each row.
        step : float or ndarray
            The positive factor of g, as one number or as a column with one for each row.

        Returns
        -------
        ndarray
            The new points, or v itself if the problem has no regularizer.
        """
        return v if self._regularizer is None else self._regularizer.prox(v, step)

    def solve(self, matrices: Array, vectors: Array) -> Array:
        """Solve each agent's linear system, and count the flops.

        Parameters
        ----------
        matrices : ndarray of shape (size, k, k)
            One matrix for each agent.
        vectors : ndarray of shape (size, k)
            One vector for each agent.

        Returns
        -------
        ndarray of shape (size, k)
            The inverse of each matrix times its vector.
        """
        return self._solver(np.asarray(matrices))(vectors)

    def solver(self, matrices: Array) -> Callable[[Array], Array]:
        """Prepare to solve several systems with the same matrices.

        This can be faster than calling `solve` each time, because small positive definite matrices
        are factored only once. Each solve is still counted as a system of its own.

        Parameters
        ----------
        matrices : ndarray of shape (size, k, k)
            One matrix for each agent.

        Returns
        -------
        callable
            A function that takes the vectors, and returns what `solve` would.
        """
        return self._solver(np.array(matrices))  # a copy, which later changes cannot reach

    def _solver(self, matrices: Array) -> Callable[[Array], Array]:
        shape, factors = matrices.shape, None
        if len(shape) == 3 and shape[1] == shape[2] in _COMPILED and matrices.dtype == float:
            factors, definite = cholesky.factor(np.ascontiguousarray(matrices))
            factors = factors if definite else None

        def solve(vectors: Array) -> Array:
            self.charge_solve(vectors)
            if factors is None or vectors.shape != shape[:2] or vectors.dtype != float:
                return np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0]
            return cholesky.solve(factors, np.ascontiguousarray(vectors))

        return solve

    def charge_solve(self, vectors: Array) -> None:
        """Count the flops of linear systems that you solve with your own code.

        Parameters
        ----------
        vectors : ndarray of shape (size, k)
            The right-hand sides. One dense system of k equations is counted for each row.
        """
        self.costs.flops += vectors.size * vectors.shape[1] * (2 * vectors.shape[1] / 3 + 2)

    def invert(self, matrices: Array) -> Array:
        """Invert each agent's matrix, and count the flops.

        Use it with `apply` for a matrix that serves many times.

        Parameters
        ----------
        matrices : ndarray of shape (size, k, k)
            One matrix for each agent.

        Returns
        -------
        ndarray of shape (size, k, k)
            The inverses.
        """
        self.costs.flops += 2 * matrices.size * matrices.shape[1]
        return np.linalg.inv(matrices)

    def apply(self, matrices: Array, vectors: Array) -> Array:
        """Multiply each agent's matrix by its vector, and count the flops.

        Parameters
        ----------
        matrices : ndarray of shape (size, k, k)
            One matrix for each agent.
        vectors : ndarray of shape (size, k)
            One vector for each agent.

        Returns
        -------
        ndarray of shape (size, k)
            The products.
        """
        self.costs.flops += 2 * matrices.size
        return apply(matrices, vectors)

    def minimise(
        self, x: Array, pull: Array, shift: Array, inverse: Array | None = None
    ) -> tuple[Array, Any]:
        """Solve each agent's own subproblem to round-off.

        Agent i finds the v that minimises::

            fᵢ(v) + pullᵢᵀ(v − xᵢ) + (shiftᵢ/2)‖v − xᵢ‖²

        It uses Newton's method, and keeps an inverse Hessian for as long as that works. The
        gradients and Hessians are counted. A subproblem that cannot be solved gives a
        `RuntimeWarning`.

        Parameters
        ----------
        x : ndarray of shape (size, dimension)
            The centre of the quadratic term, at which the search starts.
        pull : ndarray of shape (size, dimension)
            The coefficients of the linear term.
        shift : ndarray of shape (size, 1)
            The weight of the quadratic term, at least 0.
        inverse : ndarray of shape (size, dimension, dimension), optional
            The inverse of ∇²fᵢ + shiftᵢI at any earlier point. Compute it in `init` with `hessian`
            and `invert`, and keep it in the state. Without it, every Newton step goes through
            `newton_solver`. That is slower on few features, but it also works on wide data.

        Returns
        -------
        v : ndarray of shape (size, dimension)
            The minimisers.
        inverse : ndarray of shape (size, dimension, dimension) or None
            The inverses to pass to the next call, or None if you gave none.
        """
        if inverse is None:
            return subproblem.minimise_afresh(self, x, pull, newton.as_shift(self, shift)), None
        return subproblem.minimise_locally(self, x, pull, shift, inverse)

    def minimise_jointly(
        self, x: Array, q: Array, alpha: float, epsilon: float, inverse: Array | None
    ) -> Array:
        """Solve the subproblem of `PMM`, which couples all agents, to round-off.

        With the mixing matrix W, it finds the v that minimises::

            Σᵢfᵢ(vᵢ) + ⟨q, v⟩ + (α/2)⟨v, (I − W)v⟩ + (ε/2)‖v − x‖²

        It uses Newton's method with conjugate gradients, and each product with I − W counts as a
        round. It also takes sums over the whole network, so a method that calls it must set
        `centralized = True`.

        Parameters
        ----------
        x : ndarray of shape (size, dimension)
            The centre of the last term, at which the search starts.
        q : ndarray of shape (size, dimension)
            The dual variable.
        alpha : float
            The penalty α on disagreement.
        epsilon : float
            The proximal weight ε.
        inverse : ndarray or None
            Each agent's inverse of ∇²fᵢ + (ε + 2α(1 − wᵢᵢ))I, which is the preconditioner. With
            None it is computed at each Newton step.

        Returns
        -------
        ndarray of shape (size, dimension)
            The minimiser.
        """
        return subproblem.minimise_jointly(self, x, q, alpha, epsilon, inverse)

    def secant_solve(self, B: Array, v: Array, shift: Array, cap: float | None = None) -> Array:
        """Compute each agent's quasi-Newton direction (Bᵢ + shiftᵢI)⁻¹vᵢ.

        Parameters
        ----------
        B : ndarray of shape (size, dimension, dimension)
            Each agent's BFGS approximation of its Hessian.
        v : ndarray of shape (size, dimension)
            The right-hand sides.
        shift : ndarray of shape (size, 1)
            The number that is added to the diagonal of each matrix.
        cap : float, optional
            Use (Bᵢ⁻¹ + I/cap)⁻¹, whose eigenvalues are below `cap`, in place of Bᵢ. By default
            there is no cap.

        Returns
        -------
        ndarray of shape (size, dimension)
            The directions.
        """
        return bfgs.solve(self, bfgs.capped(self, B, cap), v, shift)

    def secant_update(self, B: Array, x: Array, gradient: Array, to: Array) -> tuple[Array, Array]:
        """Compute the gradients at a new point, and update the BFGS matrices with them.

        With the change u of the point and the change r of the gradient, the update is::

            B ← B + rrᵀ/(uᵀr) − BuuᵀB/(uᵀBu)

        An agent skips it if uᵀr is not clearly positive, or if u is at the level of round-off.

        Parameters
        ----------
        B : ndarray of shape (size, dimension, dimension)
            Each agent's BFGS approximation of its Hessian.
        x : ndarray of shape (size, dimension)
            The old point of each agent.
        gradient : ndarray of shape (size, dimension)
            The gradients at the old points.
        to : ndarray of shape (size, dimension)
            The new point of each agent.

        Returns
        -------
        B : ndarray of shape (size, dimension, dimension)
            The updated matrices, in a new array.
        gradient : ndarray of shape (size, dimension)
            The gradients at the new points.
        """
        return bfgs.follow(self, B, x, gradient, to)

    def own(self, values: Any) -> Any:
        """Select these agents' entries of a setting that is given for the whole network.

        Use it for a hyper-parameter with one value for each agent, so that the step also works
        under MPI and in `trials`.

        Parameters
        ----------
        values : float, array_like, Series or dict
            One number, or one entry for each agent of the network. A Series or a dict is matched
            with the nodes by its labels.

        Returns
        -------
        float or ndarray
            The number itself, or one entry for each row that is held here.
        """
        if labels_of(values) is not None:
            setting = by_label(values, entries(values))
            nodes = None if self._nodes is None else index_of(self._nodes)
            values = by_position(setting) if nodes is None else setting.on(nodes, "the values")
        if not np.ndim(values) or self.count < self.size == len(values):
            return values
        return np.asarray(values)[self.position]

    def draw(self, sample: Callable[[np.random.Generator], Any]) -> Any:
        """Draw random numbers that the run's seed can repeat.

        Each call gets an independent generator, which is fixed by the seed, the iteration, and the
        number of earlier calls in this step. So a run draws the same numbers when it is resumed,
        and under MPI. For example, `agents.draw(lambda rng: rng.random())` gives one number that
        all agents share.

        Parameters
        ----------
        sample : callable
            A function of a NumPy generator. It returns either one number, or an array with a row
            for each of the `agents.count` agents of the whole network.

        Returns
        -------
        scalar or ndarray
            The one number, or the rows of the agents that are held here.

        Raises
        ------
        MethodError
            If `sample` returns an array with another number of rows.
        """
        later = [self._draws, int(self.starting)] if self._draws or self.starting else []
        key = [self._iteration, *later]
        self._draws += 1
        self.used.add("draw")
        drawn = {
            seed: np.asarray(sample(generator(seed, *key))) for seed in dict.fromkeys(self._seeds)
        }
        draws = [drawn[seed] for seed in self._seeds]
        if not draws[0].ndim:
            return draws[0][()]
        if len(draws[0]) != self.count:
            raise MethodError(
                f"A draw has shape {draws[0].shape}. It must be one number for all agents, or "
                f"have a row for each of the agents.count = {self.count}."
            )
        return draws[0][self.position] if len(draws) == 1 else np.concatenate(draws)

    def coin(self, p: float) -> bool:
        """Toss one coin that all agents share.

        Since its chance is stated, `certify` can prove a rate for a step that branches on it.

        Parameters
        ----------
        p : float
            The chance of True, from 0 to 1.

        Returns
        -------
        bool
            The same value at every agent. It is drawn as by `draw`.
        """
        if np.ndim(p) or not 0 <= p <= 1:
            raise MethodError(f"A coin's chance must be one number from 0 to 1, not {p!r}.")
        return bool(self.draw(lambda rng: rng.random() < p))

    def awake(self, scheme: Activation) -> Array:
        """Draw the agents that are awake in this step.

        Unless the scheme has a fixed order, `certify` can prove a rate for a step that uses it.

        Parameters
        ----------
        scheme : Activation
            A rule from `workbench.activation`. With `Bernoulli(p)`, each agent has its own coin.

        Returns
        -------
        numpy.ndarray
            A boolean for each row. It is drawn as by `draw`.
        """
        if not isinstance(scheme, Activation):
            raise MethodError(
                f"awake needs a scheme, such as activation.Bernoulli(p), not {scheme!r}."
            )
        return np.asarray(self.draw(lambda rng: scheme.draw(self.count, self.iteration, rng)))

    def keep(self, key: Any, compute: Callable[[], Any]) -> Any:
        """Compute a constant once in a run, and return the same value afterwards.

        Use it for values that follow from the network and the hyper-parameters. Whatever depends on
        the iterates belongs in the state.

        Parameters
        ----------
        key : hashable
            The name of the constant. Make it a tuple that includes every hyper-parameter on which
            the value depends.
        compute : callable
            A function without arguments that returns the value.

        Returns
        -------
        object
            What `compute` returned at the first call with this key.
        """
        try:
            known = key in self._kept
        except TypeError:  # candidates that are stepped together have a column for a number
            key = tuple(part.tobytes() if isinstance(part, np.ndarray) else part for part in key)
            known = key in self._kept
        if not known:
            self._kept[key] = compute()
        return self._kept[key]

    def require_matrices(self, copies: int = 3) -> None:
        """Refuse a problem whose dense square matrices would not fit in memory.

        Call it in `init`, before you allocate such matrices yourself.

        Parameters
        ----------
        copies : int, default 3
            The number of matrices of the problem's dimension that each agent holds at one time.

        Raises
        ------
        TooLarge
            If they would not fit.
        """
        self._loss.require_matrices(copies)

    def _charge(self, rows: Array | None, gradients: bool = True, hessians: bool = True) -> None:
        agents = self.size if rows is None else len(rows)
        if gradients:
            self.costs.gradients += agents
            self.costs.flops += agents * self._gradient_flops
        if hessians:
            if not self.costs.hessians or self._systems is not None:
                self.require_matrices()
                self._asked_for.add("matrices")
            self.costs.flops += self._count_hessians(rows) * self._hessian_flops

    @property
    def _stated_systems(self) -> dict[str, str]:
        """The loss's form of Newton systems, unless the method took only dense Hessians."""
        return {} if self._asked_for == {"matrices"} else self._loss.newton_systems._stated

    def _chosen(self, rows: Any) -> Array | None:
        """A method's `rows` as numbers, or None if they are all agents in their order."""
        if rows is None:
            return None
        if (rows := np.asarray(rows)).dtype == bool:
            raise MethodError("rows must be the rows' numbers, not a mask. Use np.flatnonzero.")
        return None if len(rows) == self.size and (rows == np.arange(self.size)).all() else rows

    def _count_hessians(self, rows: Array | None) -> int:
        """Count those that are new. A constant one counts once, however often a method asks."""
        agents = self.size if rows is None else len(rows)
        if self.constant_hessian:
            asked = slice(None) if rows is None else rows
            agents = max(min(int(self._unpaid[asked].sum()), self.size - self.costs.hessians), 0)
            self._unpaid[asked] = False
        self.costs.hessians += agents
        return agents

    def _part(self, rows: Array) -> Loss:
        key = rows.tobytes()
        if key not in self._parts:
            if len(self._parts) == 2:  # enough for a fixed split into Newton and gradient agents
                self._parts.clear()
            self._parts[key] = self._loss.take(rows)
        return self._parts[key]
