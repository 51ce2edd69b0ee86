"""Networks from files."""

import contextlib
import gc
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import networkx as nx

from workbench.common import reading
from workbench.common.checks import one_of
from workbench.common.errors import NetworkError, ParameterError
from workbench.files.graph_formats.source import FORMATS, Source
from workbench.networks.imperfect import DirectedNetwork
from workbench.networks.network import Network


def load_network(
    path: str | os.PathLike[str],
    weights: Any = "metropolis",
    *,
    radius: float | None = None,
    largest: bool = False,
    undirected: bool = False,
    format: str | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    ends: Sequence[int | str] | None = None,
    variable: str | None = None,
    directed: bool = False,
) -> Network:
    """A graph in one of `FORMATS`, or in an xlsx, npy, npz or mat file.

    The `format` is told from the content unless it is given. `radius` links positions. `ends` are
    an edge list's two columns, and `variable` the array to read. `largest` keeps the largest
    component of a disconnected graph. `undirected` makes one-way links two-way. `directed` keeps
    them, and reads each row of an edge list as one. The network's `notes` say what was left out or
    merged.
    """
    file = Path(path).expanduser()
    implied = "positions" if radius is not None else None
    kind = one_of("format", format, FORMATS) if format else implied
    source = Source(file.name, kind, header, radius, ends, [], directed)
    with _no_collection():
        graph = source.graph(reading.read_bytes(file), delimiter, encoding, variable)
        if directed and (undirected or weights != "metropolis"):
            raise ParameterError("directed=True goes with neither undirected=True nor weights.")
        graph = (
            nx.DiGraph(graph) if directed else _two_way(graph, file.name, undirected, source.notes)
        )
        if largest and len(graph):
            parts = nx.strongly_connected_components if directed else nx.connected_components
            kept = max(parts(graph), key=len)
            if others := [node for node in graph if node not in kept]:
                source.notes.append(
                    f"{len(others):,} node(s) outside the largest component left out"
                )
                graph.remove_nodes_from(others)
        try:
            network = DirectedNetwork(graph) if directed else Network(graph, weights)
        except NetworkError as fault:
            raise NetworkError(f"{file.name}: {_remedy(str(fault), header)}") from None
    network.notes = (*source.notes, *network.notes)
    return network


def _remedy(fault: str, header: bool | None) -> str:
    """What loses nothing comes first."""
    maybe = "If its first row names the columns, say header=True. Otherwise link" * (header is None)
    return fault.replace("Link", maybe or "Link").replace(
        "keep the largest", "keep the largest with largest=True"
    )


@contextlib.contextmanager
def _no_collection() -> Iterator[None]:
    """The collector would walk a large graph's millions of new objects again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _two_way(graph: nx.Graph, name: str, undirected: bool, notes: list[str]) -> nx.Graph:
    if not graph.is_directed():
        return graph
    one_way = [(u, v) for u, v in graph.edges() if not graph.has_edge(v, u)]
    if one_way and not undirected:
        raise NetworkError(
            f"{name} is directed: {one_way[0][0]!r} links to {one_way[0][1]!r} but not back. "
            "If every link works both ways, use undirected=True. To keep them, use directed=True."
        )
    notes += [f"{len(one_way):,} one-way link(s) made two-way"] * bool(one_way)
    return nx.Graph(graph)
