"""The graphs of the papers and the usual test cases, as networks."""

from collections.abc import Callable
from functools import partial
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse

from workbench.common.checks import one_of, positive, whole
from workbench.common.errors import NetworkError
from workbench.common.options import unused
from workbench.networks import adjacency, random_links
from workbench.networks.network import Network
from workbench.networks.server import Server

# Up to this many agents networkx makes the graph, which then lists its links in networkx's order.
# Above it the same links are made as arrays, and `Network.graph` only on request.
_NETWORKX_AGENTS = 2000


def ring(agents: int, degree: int = 2, weights: Any = "metropolis") -> Network:
    """Make a ring in which each agent is linked to its nearest agents on either side.

    With degree 4, this is the regular cycle of the PD-QN paper's experiments.

    Parameters
    ----------
    agents : int
        The number of agents, n.
    degree : int, default 2
        Each agent's number of neighbours, which must be even. Half of them are on each side. From n
        − 1 on, the graph is complete.
    weights : str or array-like, default "metropolis"
        The mixing matrix or its rule, as in `Network`.

    Returns
    -------
    Network
        The network, with nodes numbered from 0.

    Examples
    --------
    >>> sorted(wb.topologies.ring(8, degree=4).graph[0])
    [1, 2, 6, 7]
    """
    agents, degree = whole("agents", agents, 1), whole("degree", degree, 2)
    if degree % 2:
        raise NetworkError(f"A ring's degree must be even, not {degree}.")
    if degree > max(agents - 1, 2):
        unused(f"beyond {agents - 1}, which links all {agents} agents", f"A degree of {degree}")
    if agents <= _NETWORKX_AGENTS:
        return Network(nx.circulant_graph(agents, range(1, degree // 2 + 1)), weights)
    own, offsets = np.divmod(np.arange(agents * (degree // 2)), degree // 2)
    return Network(adjacency.of_links(agents, own, (own + offsets + 1) % agents), weights)


def binomial(agents: int, p: float, seed: int = 0, weights: Any = "metropolis") -> Network:
    """Draw a connected random graph in which each link is present with probability p.

    The experiments of the DQM, BFGS-ADMM and HIPPO papers use such Erdős–Rényi graphs. The graph is
    drawn again until it is connected.

    Parameters
    ----------
    agents : int
        The number of agents, n.
    p : float
        The probability of each link. Well below log(n)/n, a connected graph is rare.
    seed : int, default 0
        The seed of the random graph.
    weights : str or array-like, default "metropolis"
        The mixing matrix or its rule, as in `Network`.

    Returns
    -------
    Network
        The network, with nodes numbered from 0.

    Raises
    ------
    NetworkError
        If none of 1,000 draws is connected.

    Examples
    --------
    >>> wb.topologies.binomial(10, p=0.4).agents
    10
    """
    p = positive("p", p)
    if agents <= _NETWORKX_AGENTS or not 0 < 1 - p < 1:
        return _connected(lambda draw: nx.fast_gnp_random_graph(agents, p, draw), seed, weights)
    links = partial(random_links.fast_gnp, whole("agents", agents), p)
    return _connected(lambda draw: adjacency.of_links(agents, *links(draw)), seed, weights)


def by_ratio(agents: int, ratio: float, seed: int = 0, weights: Any = "metropolis") -> Network:
    """Draw a connected random graph that has a given share of all possible links.

    The experiments of the ESOM paper use such graphs, with the ratio 3/n. The graph is drawn again
    until it is connected.

    Parameters
    ----------
    agents : int
        The number of agents, n.
    ratio : float
        The share of the n(n − 1)/2 possible links. It is rounded to a whole number of links.
    seed : int, default 0
        The seed of the random graph.
    weights : str or array-like, default "metropolis"
        The mixing matrix or its rule, as in `Network`.

    Returns
    -------
    Network
        The network, with nodes numbered from 0.

    Raises
    ------
    NetworkError
        If none of 1,000 draws is connected.

    Examples
    --------
    >>> wb.topologies.by_ratio(10, ratio=0.4).graph.number_of_edges()
    18
    """
    links = round(positive("ratio", ratio) * agents * (agents - 1) / 2)
    return _connected(lambda draw: nx.gnm_random_graph(agents, links, draw), seed, weights)


def regular(agents: int, degree: int = 4, seed: int = 0, weights: Any = "metropolis") -> Network:
    """Draw a connected random graph in which all agents have the same number of neighbours.

    Parameters
    ----------
    agents : int
        The number of agents, n.
    degree : int, default 4
        Each agent's number of neighbours. It must be below n, and its product with n must be even.
    seed : int, default 0
        The seed of the random graph.
    weights : str or array-like, default "metropolis"
        The mixing matrix or its rule, as in `Network`.

    Returns
    -------
    Network
        The network, with nodes numbered from 0.

    Raises
    ------
    NetworkError
        If none of 1,000 draws is connected.

    Examples
    --------
    >>> wb.topologies.regular(6, degree=3).degree.tolist()
    [3, 3, 3, 3, 3, 3]
    """
    if degree >= agents or agents * degree % 2:
        raise NetworkError(f"No graph has {agents} nodes that all have degree {degree}.")
    if agents <= _NETWORKX_AGENTS:
        return _connected(lambda draw: nx.random_regular_graph(degree, agents, draw), seed, weights)
    links = partial(random_links.random_regular, whole("agents", agents), whole("degree", degree))
    return _connected(lambda draw: adjacency.of_links(agents, *links(draw)), seed, weights)


def grid(agents: int) -> Network:
    """Make a square grid, in which each agent is linked to those beside, above and below it.

    Parameters
    ----------
    agents : int
        The number of agents, n. They fill rows of width ⌈√n⌉, so the last row may be shorter.

    Returns
    -------
    Network
        The grid with Metropolis weights, and nodes numbered row by row from 0.

    Examples
    --------
    >>> wb.topologies.grid(9).degree.tolist()
    [2, 3, 2, 3, 4, 3, 2, 3, 2]
    """
    width = int(np.ceil(np.sqrt(agents)))
    if agents > _NETWORKX_AGENTS:
        own = np.arange(whole("agents", agents))
        right, lower = own[own % width > 0], own[width:]
        ends = np.r_[right - 1, lower - width], np.r_[right, lower]
        return Network(adjacency.of_links(agents, *ends))
    lattice = nx.convert_node_labels_to_integers(nx.grid_2d_graph(width, width))
    lattice.remove_nodes_from(range(agents, width**2))
    return Network(lattice)


def _path(agents: int) -> Network:
    if agents <= _NETWORKX_AGENTS:
        return Network(nx.path_graph(agents))
    return Network(adjacency.of_links(agents, np.arange(agents - 1), np.arange(1, agents)))


def _star(agents: int) -> Network:
    if agents <= _NETWORKX_AGENTS:
        return Network(nx.star_graph(agents - 1))
    return Network(adjacency.of_links(agents, np.zeros(agents, int), np.arange(agents)))


NAMED: dict[str, Callable[[int], Network]] = {
    "path": _path,
    "ring": ring,
    "ring4": lambda n: ring(n, 4) if n > 4 else Network(nx.complete_graph(n)),
    "grid": grid,
    "star": _star,
    "random": lambda n: binomial(n, min(1.0, 1.5 * np.log(n + 1) / n)),
    "complete": lambda n: Network(nx.complete_graph(n)),
    "server": Server,
}


def named(name: str, agents: int) -> Network:
    """Make one of the usual test networks by its name.

    Parameters
    ----------
    name : {"path", "ring", "ring4", "grid", "star", "random", "complete", "server"}
        The graph. "ring4" is the ring of degree 4, and the centre of "star" is agent 0. "random" is
        `binomial` with p = 1.5 log(n + 1)/n and the seed 0. "server" is a `Server` on which all
        agents take part.
    agents : int
        The number of agents, n.

    Returns
    -------
    Network
        The graph with Metropolis weights, and nodes numbered from 0.

    Examples
    --------
    >>> wb.topologies.named("star", 5).degree.tolist()
    [4, 1, 1, 1, 1]
    """
    return NAMED[one_of("The topology", name, NAMED)](whole("agents", agents, 1))


def _connected(draw: Callable[[int], Any], seed: int, weights: Any) -> Network:
    for attempt in np.random.default_rng(seed).integers(2**32, size=1000):
        graph = draw(int(attempt))
        if sparse.issparse(graph):
            connected = adjacency.is_connected(graph)
        else:
            connected = not len(graph) or nx.is_connected(graph)
        if connected:
            return Network(graph, weights)
    raise NetworkError("None of 1,000 random graphs was connected. Ask for more links.")
