"""Adjacency matrices: from a networkx graph, a sparse matrix or a list of links, and checked."""

from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from workbench.common.arrays import Array
from workbench.common.errors import NetworkError

_SHOWN = 5  # components that a message names


def simple_graph(graph: Any) -> tuple[nx.Graph, tuple[str, ...]]:
    """A frozen copy without self-loops or repeated links, and notes on what was left out."""
    if not isinstance(graph, nx.Graph):
        raise NetworkError(
            "A Network needs a networkx graph or a SciPy sparse adjacency matrix, not "
            f"{type(graph).__name__}."
        )
    if graph.is_directed():
        raise NetworkError(
            "The graph is directed, and these methods need two-way links. "
            "Use DirectedNetwork, or pass graph.to_undirected() if every link works both ways."
        )
    if not len(graph):
        raise NetworkError("The graph is empty: it has no nodes.")
    simple = nx.Graph()
    simple.graph.update(graph.graph)
    simple.add_nodes_from(graph.nodes(data=True))
    simple.add_edges_from((u, v) for u, v in graph.edges() if u != v)
    loops = nx.number_of_selfloops(graph)
    repeats = graph.number_of_edges() - loops - simple.number_of_edges()
    weighted = any(weight != 1 for *_, weight in graph.edges(data="weight", default=1))
    return nx.freeze(simple), _notes(loops, repeats, weighted)


def of_graph(graph: nx.Graph) -> Any:
    """That of a simple graph."""
    return _canonical(nx.to_scipy_sparse_array(graph, weight=None, dtype=float))


def as_graph(adjacency: Any, nodes: list[Any]) -> nx.Graph:
    """The frozen graph of an adjacency matrix."""
    graph, (first, second) = nx.empty_graph(nodes), sparse.triu(adjacency).nonzero()
    graph.add_edges_from((nodes[i], nodes[j]) for i, j in zip(first.tolist(), second.tolist()))
    return nx.freeze(graph)


def of_links(size: int, first: Array, second: Array) -> Any:
    """With a link between each of `first` and its partner in `second`, unless they are one."""
    first, second = (ends[first != second].astype(np.int32) for ends in (first, second))
    return _pattern(size, np.r_[first, second], np.r_[second, first])


def nodes_of(matrix: Any, names: Any) -> list[Any]:
    """The names of a square matrix's rows, which are 0, 1, 2, ... unless they are given."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise NetworkError(
            f"An adjacency matrix must be square and not empty, not of shape {matrix.shape}."
        )
    if names is None:
        return list(range(matrix.shape[0]))
    require_order(names)
    try:
        nodes = list(names)
        different = len(set(nodes) - {None})
    except TypeError as cause:
        raise NetworkError(f"nodes must be a list of names: {cause}.") from None
    if not different == len(nodes) == matrix.shape[0]:
        raise NetworkError(
            f"nodes must give each of the matrix's {matrix.shape[0]:,} rows a name of its own, "
            f"but has {different:,} different name(s) in {len(nodes):,} entries."
        )
    return nodes


def require_order(names: Any) -> None:
    """Refuse names that do not say which row each belongs to, or say it in another way."""
    if isinstance(names, set | frozenset | dict):
        raise NetworkError(
            f"nodes must list the names in the order of the rows, which a {type(names).__name__} "
            "may not do. Pass a list."
        )


def of_matrix(matrix: Any, nodes: list[Any]) -> tuple[Any, tuple[str, ...]]:
    """With a link for each positive entry off the diagonal, and notes on what was left out."""
    entries = sparse.coo_array(matrix)  # which keeps repeated entries apart
    (rows, columns), values = entries.coords, entries.data
    if values.dtype.kind not in "biuf":
        raise NetworkError(f"An adjacency matrix must hold real numbers, not {values.dtype}.")
    if (bad := ~np.isfinite(values) | (values < 0)).any():
        k = bad.argmax()
        raise NetworkError(
            f"The adjacency matrix has the entry {values[k]} at nodes {nodes[rows[k]]!r} and "
            f"{nodes[columns[k]]!r}. Each must be 0, or positive and finite for a link. For a "
            "mixing matrix, use Network.from_weights."
        )
    present = values != 0
    linked = present & (rows != columns)
    adjacency = _pattern(len(nodes), rows[linked], columns[linked])
    if (one_way := adjacency > adjacency.T).nnz:
        i, j = (nodes[index[0]] for index in one_way.nonzero())
        raise NetworkError(
            f"The adjacency matrix is not symmetric: it has an entry at nodes {i!r} and {j!r}, "
            "but none the other way round. If every link works both ways, pass A + A.T. "
            "Otherwise use DirectedNetwork."
        )
    loops = int(present.sum() - linked.sum())
    repeats = (int(linked.sum()) - adjacency.nnz + 1) // 2
    notes = _notes(loops, repeats, bool((values[linked] != 1).any()))
    if zeros := int((~present & (rows != columns)).sum()):
        notes += (f"{zeros:,} stored zero(s) not taken as links",)
    return adjacency, notes


def is_connected(adjacency: Any) -> bool:
    """Whether a symmetric matrix's graph has one component."""
    return len(breadth_first_order(adjacency, 0, return_predecessors=False)) == adjacency.shape[0]


def require_connected(adjacency: Any, nodes: list[Any]) -> None:
    """Refuse a disconnected graph, and name its largest components."""
    if is_connected(adjacency):
        return
    count, part = connected_components(adjacency, directed=False)
    largest = np.argsort(-np.bincount(part), kind="stable")[:_SHOWN]
    shown = "; ".join(_describe([nodes[k] for k in np.flatnonzero(part == p)]) for p in largest)
    raise NetworkError(
        f"The graph is disconnected, so agents cannot agree. It has {count} components: "
        f"{shown}{'; ...' if count > _SHOWN else ''}. Link them, or keep the largest."
    )


def _pattern(size: int, rows: Array, columns: Array) -> Any:
    """With a 1 at each of these places, however often it is named."""
    marks = sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), shape=(size, size))
    return _canonical(marks.astype(float))


def _canonical(adjacency: Any) -> Any:
    adjacency.sort_indices()
    for part in ("indices", "indptr"):  # older SciPy's graph routines take only 32 bits
        setattr(adjacency, part, getattr(adjacency, part).astype(np.int32, copy=False))
    return adjacency


def _notes(loops: int, repeats: int, weighted: bool) -> tuple[str, ...]:
    notes = {
        f"{loops:,} self-loop(s) left out": loops,
        f"{repeats:,} repeated link(s) merged": repeats,
        "the links' weights left out": weighted,
    }
    return tuple(note for note, applies in notes.items() if applies)


def _describe(nodes: list[Any]) -> str:
    names = ", ".join(map(repr, nodes[:4])) + (", ..." if len(nodes) > 4 else "")
    return f"{len(nodes)} {'nodes' if len(nodes) > 1 else 'node'} ({names})"
