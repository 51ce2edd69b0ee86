"""The agents' communication graph and its mixing matrix."""

import copy
import os
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple, Self

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse

from workbench.common.arrays import Array, digest, frozen
from workbench.common.checks import positive, whole, within_memory
from workbench.common.errors import NetworkError, NotSupported, ParameterError, TooLarge
from workbench.common.presentation.display import Displayed
from workbench.networks import adjacency, given_weights
from workbench.networks.given_weights import DENSE_LIMIT, SLACK, Mixing
from workbench.networks.spectrum import Spectrum
from workbench.networks.weights import by_rule, equal_shares

SEEN = 200  # iterations of a changing network that are looked at in advance
_GAP_SHOWN = 100_000  # agents, above which displaying a network would take minutes


class Faults(NamedTuple):
    """See `Network.with_faults`."""

    failure: float = 0.0
    drop: float = 0.0
    delay: int = 0
    noise: float = 0.0


class Network(Displayed):
    """The agents' communication graph, with its mixing matrix W.

    Each node is an agent, and the agents are in the order of `graph.nodes`. In one communication
    round, agent i can form the weighted average Σⱼ wᵢⱼxⱼ of itself and its neighbours. The methods
    of the ADMM family use only the graph, and not the weights.

    Parameters
    ----------
    graph : networkx.Graph or SciPy sparse matrix
        A connected, undirected graph. Self-loops, repeated links and the links' attributes, such as
        their weights, are ignored. For a large network, give its adjacency matrix, which takes far
        less time and memory. Each positive entry off the diagonal is a link, and needs its mirror
        image. A stored zero is no link, and no entry may be negative.
    weights : str, array-like, sparse matrix, DataFrame or dict, default "metropolis"
        The rule for the weight of a link between agents of degrees dᵢ and dⱼ. Each agent's own
        weight makes its row sum to 1.

        - "metropolis" gives 1/(1 + max(dᵢ, dⱼ)).
        - "lazy_metropolis" gives half of that, which makes W positive semidefinite.
        - "laplacian" gives every link 1/(1 + the greatest degree).
        - "fastest" gives the non-negative weights that minimize ‖W − 11ᵀ/n‖. It solves a
          semidefinite program, and is limited to 120 agents.

        You may also give W itself. It must be symmetric, with rows that sum to 1 and zeros where
        the graph has no link. A DataFrame, or a dict of dicts by node, is matched with the nodes by
        its labels. `from_weights` explains what happens to rounded and to negative weights.
    nodes : iterable, optional
        The agents' names, for the rows of an adjacency matrix. The default is 0, 1, 2, ...

    Attributes
    ----------
    nodes : list
        The nodes, in the order of the agents.
    agents : int
        The number of agents, n.
    degree : ndarray of shape (n,)
        Each agent's number of neighbours.
    adjacency, W : scipy.sparse.csr_array of shape (n, n)
        The adjacency matrix and the mixing matrix.
    weights : str
        The rule's name, or "given" for a matrix of your own.
    given : tuple of str
        Which of the matrices "R" and "C" are your own. A symmetric W is both.
    signed : bool
        Whether W has a negative entry.
    notes : tuple of str
        What was left out of the graph, merged or mended.
    faults : named tuple
        The `failure`, `drop`, `delay` and `noise` that `with_faults` has set.
    directed, changing : bool
        Whether links may be one-way, and whether this is a `ChangingNetwork`.

    Raises
    ------
    NetworkError
        If the graph is empty, directed or disconnected, or a matrix breaks a rule above.

    See Also
    --------
    load_network : Read a network from a file.

    Examples
    --------
    >>> import networkx as nx
    >>> wb.Network(nx.path_graph(3)).W.toarray().round(2)
    array([[0.67, 0.33, 0.  ],
           [0.33, 0.33, 0.33],
           [0.  , 0.33, 0.67]])
    >>> from scipy import sparse
    >>> links = sparse.eye_array(100_000, k=1)
    >>> wb.Network(links + links.T).degree[:3].tolist()
    [1, 2, 2]
    """

    faults = Faults()
    directed = changing = signed = False
    given: tuple[str, ...] = ()

    def __init__(
        self, graph: Any, weights: Any = "metropolis", *, nodes: Iterable[Any] | None = None
    ) -> None:
        if sparse.issparse(graph):
            self.nodes = adjacency.nodes_of(graph, nodes)
            self.adjacency, self.notes = adjacency.of_matrix(graph, self.nodes)
        else:
            self.graph, self.notes = adjacency.simple_graph(graph)
            if nodes is not None:
                raise NetworkError("nodes= names the rows of a matrix. A graph has its own nodes.")
            self.nodes, self.adjacency = list(self.graph.nodes), adjacency.of_graph(self.graph)
        adjacency.require_connected(self.adjacency, self.nodes)
        self.agents = len(self.nodes)
        self.degree = frozen(np.diff(self.adjacency.indptr))
        if isinstance(weights, str):
            self.W, self.weights = by_rule(self.adjacency, weights), weights
        else:
            self.W = self._take(given_weights.symmetric(self.adjacency, weights, self.nodes)).R
            given_weights.require_connected(self.W, self.nodes)
            self.signed = bool(self.W.min() < -SLACK)
            if self.signed:
                given_weights.require_averaging(self.W)
        self.W.sort_indices()

    def _take(self, mixing: Mixing) -> Mixing:
        """Keep what there is to say of the user's weights."""
        if mixing.given:
            self.weights, self.given = "given", mixing.given
        self.notes += mixing.notes
        return mixing

    @staticmethod
    def from_weights(W: Any, nodes: Iterable[Any] | None = None) -> "Network":
        """Make the network of a mixing matrix, such as one from a paper.

        Entry (i, j) is the weight that agent i gives to what it hears from agent j. So j sends to
        i, as in x ← Wx, and each entry off the diagonal that is not 0 is a link.

        Parameters
        ----------
        W : array-like, sparse matrix, DataFrame, dict of dicts, or path
            A square matrix whose rows or columns sum to 1. A path names an npy file, or a text of
            numbers alone. For other files, use `load_network` with `weights="file"`.
        nodes : iterable, optional
            The agents' names, in their order. The default is W's labels, or else 0, 1, 2, ...

        Returns
        -------
        Network
            A `Network` if W is symmetric, and otherwise a `DirectedNetwork`. There W is the matrix
            R if its rows sum to 1, the matrix C if its columns do, and both if both do.

        Raises
        ------
        NetworkError
            If W is not stochastic, or if its powers do not lead to agreement because it is
            disconnected, is periodic, or has another eigenvalue outside (−1, 1).

        Notes
        -----
        A matrix in float32, or one printed to two or more digits, sums to 1 only roughly. It is
        mended by the least change to its entries that are not 0, and the network's `notes` say how
        large that was. A sum that is further off than the rounding can explain is refused.

        A symmetric W may have negative entries, as the fastest averaging matrices do. `ESOM`,
        `PDQN`, `NetworkNewton`, the theorem of `PMM` and failing links all assume that it has none,
        and say so.

        Examples
        --------
        >>> W = [[0.67, 0.33, 0], [0.33, 0.33, 0.33], [0, 0.33, 0.67]]
        >>> network = wb.Network.from_weights(W)
        >>> network.notes
        ('W mended to sum to 1 exactly, which moved no weight by more than 0.0058',)
        >>> cycle = wb.Network.from_weights([[0.5, 0, 0.5], [0.5, 0.5, 0], [0, 0.5, 0.5]])
        >>> list(cycle.digraph.edges)
        [(0, 1), (1, 2), (2, 0)]
        """
        W = given_weights.matrix_in(W) if isinstance(W, str | os.PathLike) else W
        if not isinstance(W, Mapping | pd.DataFrame):  # whose labels decide
            adjacency.require_order(nodes)
        names = given_weights.nodes_in(W) if nodes is None else list(nodes)
        if len(set(names)) < len(names) or not names:
            raise NetworkError("A mixing matrix needs at least one node, and a name for each once.")
        matrix, precision = given_weights.in_order(W, names)
        matrix = given_weights.without_dust(matrix)
        given_weights.require_connected(matrix, names)
        one_way, (receivers, senders) = not given_weights.is_symmetric(matrix), matrix.nonzero()
        if precision > np.finfo(np.float32).eps:  # which sparse matrices cannot hold
            matrix = matrix.toarray().astype(np.float16)
        if one_way:
            graph = nx.empty_graph(names, nx.DiGraph)
            graph.add_edges_from((names[j], names[i]) for i, j in zip(receivers, senders) if i != j)
            return DirectedNetwork(graph, matrix)
        network = Network(adjacency.of_links(len(names), receivers, senders), matrix, nodes=names)
        if not network.signed:
            given_weights.require_aperiodic(network.W)
        return network

    @cached_property
    def graph(self) -> nx.Graph:
        """A frozen networkx graph, without self-loops and repeated links.

        A network from a matrix makes it when it is first used. No run needs it.
        """
        return adjacency.as_graph(self.adjacency, self.nodes)

    @cached_property
    def R(self) -> Any:
        """The weights of `inbox.pulled`, whose rows sum to 1. On two-way links they are W."""
        return self.W

    @cached_property
    def C(self) -> Any:
        """The weights of `inbox.pushed`, whose columns sum to 1. On two-way links they are W."""
        return self.W

    @cached_property
    def eigenvalues(self) -> Array:
        """The eigenvalues of C and of R, each without its 1.

        On one-way links, default step sizes are chosen from them. They may be complex. They come
        from dense matrices, so more than 3,000 agents are refused.
        """
        if self.agents > DENSE_LIMIT:
            raise TooLarge(
                f"Defaults are found for up to {DENSE_LIMIT:,} agents on a directed graph. "
                "Give a step."
            )
        with within_memory("The dense weights", 3.0 * self.agents**2, "Give a step size."):
            both = [np.linalg.eigvals(matrix.toarray()) for matrix in (self.C, self.R)]
        return np.concatenate([np.delete(each, np.abs(each - 1).argmin()) for each in both])

    @cached_property
    def spectrum(self) -> Spectrum:
        """The `Spectrum`, which has the graph's matrices and the eigenvalues that theorems use."""
        return Spectrum(self.adjacency, self.W)

    @property
    def self_weight(self) -> Array:
        """Each agent's own weight wᵢᵢ in the mixing matrix."""
        return np.asarray(self.W.diagonal())

    def with_faults(
        self, failure: float = 0.0, drop: float = 0.0, delay: int = 0, noise: float = 0.0
    ) -> Self:
        """Return a copy of this network on which communication is unreliable.

        One call names all the faults, so a second call replaces those of the first. A run's seed
        draws the faults, and they repeat in a resumed run and under MPI.

        Parameters
        ----------
        failure : float, default 0.0
            The probability, below 1, that a link is down in both directions for an iteration. Both
            ends know it, and the link's weight moves to the diagonal of W.
        drop : float, default 0.0
            The probability, below 1, that a message is lost. The receiver then uses the last
            message that it had from that exchange of the step, or at first its own value.
            `inbox.arrived` tells it which messages came.
        delay : int, default 0
            The greatest age of a message, in iterations. Each age is drawn uniformly from 0 to this
            number.
        noise : float, default 0.0
            The standard deviation of the Gaussian noise that is added to each number sent.

        Returns
        -------
        Network
            A network of the same kind, with these faults.

        Notes
        -----
        Costs count what is sent, whether or not it arrives, but a link that is down carries
        nothing. The messages of a method's `init` arrive unharmed. `run`, `resume`, `trials`,
        `tune` and `compare` accept a network with faults. Theorems, local rates and the other
        checks refuse it.

        Examples
        --------
        >>> lossy = wb.topologies.ring(4).with_faults(drop=0.4)
        >>> wb.run(wb.RelaxedADMM(), wb.synthetic.quadratic(4, 2), lossy, tolerance=1e-6).status
        'converged'
        """
        for name, chance in {"failure": failure, "drop": drop}.items():
            if positive(name, chance, or_zero=True) >= 1:
                raise ParameterError(f"{name} is a probability below 1, not {chance!r}.")
        if failure:
            self.require_unsigned("A failing link, whose weight moves to the diagonal,")
        other, size = copy.copy(self), positive("noise", noise, or_zero=True)
        other.faults = Faults(float(failure), float(drop), whole("delay", delay), size)
        return other

    @property
    def perfect(self) -> bool:
        """Whether the network is fixed, undirected and without faults, as the theorems assume."""
        return not (self.directed or self.changing or any(self.faults))

    def require_perfect(self, what: str) -> None:
        """Refuse to go on unless the network is fixed, undirected and without faults.

        Parameters
        ----------
        what : str
            The name of the analysis that needs this. The error's message starts with it.

        Raises
        ------
        NotSupported
            If the network is not `perfect`.
        """
        if not self.perfect:
            cause = (
                "It relies on a symmetric mixing matrix W, and a directed network has none. On "
                "this one, use run, compare, local_rate or verify."
                if self._is_only_directed
                else "On this one, use run, compare or survival."
            )
            raise NotSupported(f"{what} needs a fixed, undirected network without faults. {cause}")

    @property
    def _is_only_directed(self) -> bool:
        return self.directed and not (self.changing or any(self.faults))

    def require_fixed(self, what: str) -> None:
        """Refuse to go on if the network changes or has faults. It may be directed.

        Parameters
        ----------
        what : str
            The name of the analysis that needs this. The error's message starts with it.

        Raises
        ------
        NotSupported
            If the network is not the same at every iteration.
        """
        if not (self.perfect or self._is_only_directed):
            raise NotSupported(
                f"{what} needs a fixed network without faults. On this one, use run, compare or "
                "survival."
            )

    def require_unsigned(self, what: str) -> None:
        """Refuse to go on if the mixing matrix has a negative entry.

        Parameters
        ----------
        what : str
            The name of what needs this. The error's message starts with it.

        Raises
        ------
        NotSupported
            If the network is `signed`.
        """
        if self.signed:
            raise NotSupported(
                f"{what} assumes that no weight is negative, and W has the entry "
                f'{self.W.min():.3g}. The rule "fastest" gives the best weights that are not.'
            )

    def at(self, iteration: int) -> Any:
        """Return the weights of the links that exist at one iteration, before any faults.

        Parameters
        ----------
        iteration : int
            The iteration's number, from 0. It matters only on a `ChangingNetwork`.

        Returns
        -------
        scipy.sparse.csr_array of shape (n, n)
            The mixing matrix, with a row for each receiver. On one-way links, the entry (i, j) is 1
            if j sends to i, and otherwise 0.
        """
        return self.W

    def weights_at(self, iteration: int) -> tuple[Any, Any]:
        """Return the weights of `inbox.pulled` and of `inbox.pushed` at one iteration.

        Parameters
        ----------
        iteration : int
            The iteration's number, from 0. It matters only on a `ChangingNetwork`.

        Returns
        -------
        tuple of scipy.sparse.csr_array
            The matrices R and C, before any faults. On two-way links both are the mixing matrix.
        """
        return self.R, self.C

    def fingerprint(self) -> str:
        """Compute a hash by which `resume` recognises the network of a saved run.

        Returns
        -------
        str
            A hash of the links, the weights and the faults.
        """
        iterations = range(SEEN + 1 if self.changing else 1)
        later = [] if self.perfect else [self.faults, *map(self.at, iterations)]
        if self.directed and self.given:
            later += [matrix for k in iterations for matrix in self.weights_at(k)]
        return digest(self.adjacency, self.W, *later)

    @property
    def _has_no_gap(self) -> bool:
        """Whether that of `spectrum` belongs to other weights than the network's."""
        return self.directed or (self.changing and bool(self.given))

    def facts(self) -> dict[str, Any]:
        with_gap = self.agents <= _GAP_SHOWN and not self._has_no_gap
        return (
            {
                "agents": self.agents,
                "links": int(self.degree.sum()) // 2,
                "degrees": f"{self.degree.min()} to {self.degree.max()}",
                "weights": "equal shares" if self.directed and not self.given else self.weights,
            }
            | ({"spectral gap": self.spectrum.gap} if with_gap else {})
            | {k: v for k, v in self.faults._asdict().items() if v}
            | ({"notes": "; ".join(self.notes)} if self.notes else {})
        )


class DirectedNetwork(Network):
    """A network whose links may work in one direction only.

    `PushPull` and `PushDIGing` are made for such networks. An exchange of v gives two averages:
    `pulled` is Rv, where the rows of R sum to 1, and `pushed` is Cv, where the columns of C do. A
    method that needs a symmetric mixing matrix is refused.

    Parameters
    ----------
    digraph : networkx.DiGraph
        The graph. An edge (j, i) lets j send to i, and every agent must be able to reach every
        other. Self-loops are ignored.
    weights : matrix, or pair of matrices, optional
        The pair (R, C), or one matrix. That is R if its rows sum to 1, C if its columns do, and
        both if both do. Entry (i, j) belongs to the edge (j, i), and none may be negative. Rounded
        weights are mended as in `Network.from_weights`. What you leave out, or give as None, has
        equal shares: R gives 1/(1 + the receiver's in-degree), and C gives 1/(1 + the sender's
        out-degree).

    Attributes
    ----------
    digraph : networkx.DiGraph
        A copy of the graph, without self-loops.

    Raises
    ------
    NetworkError
        If the graph is not strongly connected, or if the weights are not stochastic, are
        disconnected or are periodic.

    Notes
    -----
    The attributes `graph`, `degree` and `spectrum` are those of the undirected graph with the same
    links and Metropolis weights. So is `W`, unless you give weights: it is then your R, or else
    your C. If you give one matrix that is both, `inbox.mixed` can be read too, so that `DGD` and
    `GradientTracking` run.

    `local_rate`, `referee`, and `verify` with a claim of your own accept a directed network. The
    papers' theorems do not apply to it, and certificates and proofs refuse it.

    Examples
    --------
    >>> import networkx as nx
    >>> network = wb.DirectedNetwork(nx.cycle_graph(4, nx.DiGraph))
    >>> wb.run(wb.PushPull(), wb.synthetic.quadratic(4, 2), network, tolerance=1e-6).status
    'converged'
    """

    directed = True

    def __init__(self, digraph: nx.DiGraph, weights: Any = None) -> None:
        if not isinstance(digraph, nx.DiGraph):
            raise NetworkError(
                "A DirectedNetwork needs a networkx DiGraph. For a Graph use Network."
            )
        super().__init__(nx.Graph(digraph))
        self.digraph = nx.DiGraph(digraph)
        self.digraph.remove_edges_from(list(nx.selfloop_edges(digraph)))
        require_strongly_connected(self.digraph, "The graph")
        self._arcs = links_of(self.digraph, self.nodes)
        mixing = self._take(directed_mixing(self._arcs, weights, self.nodes))
        self.R, self.C = mixing.R, mixing.C
        for name in self.given:
            given_weights.require_connected(getattr(self, name), self.nodes)
            given_weights.require_aperiodic(getattr(self, name))
        if self.given:
            self.spectrum = Spectrum(self.adjacency, self.W)
            self.W = getattr(self, self.given[0])

    def at(self, iteration: int) -> Any:
        return self._arcs

    def facts(self) -> dict[str, Any]:
        return super().facts() | {"directed links": self.digraph.size()}


def directed_mixing(arcs: Any, weights: Any, nodes: list[Any]) -> Mixing:
    """The user's weights, or equal shares."""
    if isinstance(weights, str):
        raise NetworkError(
            f"The rule {weights!r} is for two-way links. On a directed graph, give matrices as "
            "weights, or leave them out."
        )
    if weights is None:
        return Mixing(*equal_shares(arcs))
    return given_weights.one_way(arcs, weights, nodes)


def links_of(graph: nx.Graph, nodes: list[Any]) -> Any:
    """The matrix whose entry (i, j) is 1 if j sends to i, for a graph without self-loops."""
    if not nodes:
        raise NetworkError("The graph is empty: it has no nodes.")
    sending = nx.to_scipy_sparse_array(graph, nodes, weight=None, dtype=float)
    return sparse.csr_array(sending.T) if graph.is_directed() else sending


def require_strongly_connected(digraph: nx.DiGraph, what: str) -> None:
    """Refuse a graph in which some agent cannot reach another."""
    first = next(iter(digraph))
    for reach, words in [(nx.descendants, "cannot reach"), (nx.ancestors, "never hears from")]:
        if cut_off := set(digraph) - reach(digraph, first) - {first}:
            other = next(node for node in digraph if node in cut_off)
            raise NetworkError(f"{what} is not strongly connected: {first!r} {words} {other!r}.")
