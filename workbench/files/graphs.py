"""Networks from files."""

import os
import re
import warnings
from pathlib import Path
from typing import Any

import networkx as nx

from workbench.common import reading
from workbench.common.checks import one_of
from workbench.common.errors import FileError, NetworkError
from workbench.files import cells, graph_tables
from workbench.files.decoding import decode
from workbench.networks.network import Network

_FORMATS = ("edges", "adjacency", "positions", "graphml", "gml")
_GML_START = re.compile(r"(?m)^\s*graph\s*\[")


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
) -> Network:
    """An edge list, an adjacency matrix, GraphML, GML, or positions that link within `radius`.

    The `format` is told from the content unless it is given. `largest` keeps the largest
    component of a disconnected graph, and `undirected` makes one-way links two-way.
    """
    file = Path(path).expanduser()
    content, name = reading.read_bytes(file), file.name
    kind = one_of("format", format, _FORMATS) if format else None if radius is None else "positions"
    if reading.archive(content, name) is not None:
        graph = _from_rows(cells.worksheet(content, name, None, []), name, kind, header, radius)
    else:
        notes: list[str] = []
        text = decode(content, name, encoding, notes)
        for note in notes:
            warnings.warn(f"{name} was {note}.", UnicodeWarning, stacklevel=2)
        if kind == "graphml" or (not kind and text.lstrip().startswith("<")):
            graph = _graphml(text, name)
        elif kind == "gml" or (not kind and _GML_START.search(text)):
            graph = _gml(text, name)
        else:  # without networkx's dicts of attributes, and comments that end a line
            text = re.sub(r"(?m)(?<=\S)[ \t]+(\{.*\}[ \t]*|#\s.*)$", "", text)
            graph = _from_rows(cells.split(text, name, delimiter), name, kind, header, radius)
    if graph.is_directed():
        one_way = next(((u, v) for u, v in graph.edges() if not graph.has_edge(v, u)), None)
        if one_way and not undirected:
            raise NetworkError(
                f"{name} is directed: {one_way[0]!r} links to {one_way[1]!r} but not back. "
                "If every link works both ways, use undirected=True."
            )
        graph = graph.to_undirected()
    if largest and len(graph):
        kept = max(nx.connected_components(graph), key=len)
        graph.remove_nodes_from([node for node in graph if node not in kept])
    try:
        return Network(graph, weights)
    except NetworkError as fault:
        remedy = str(fault).replace("keep the largest", "keep the largest with largest=True")
        raise NetworkError(f"{name}: {remedy}") from None


def _from_rows(
    rows: list[cells.Row], name: str, kind: str | None, header: bool | None, radius: Any
) -> nx.Graph:
    if kind == "positions":
        return graph_tables.positions(rows, name, header, radius)
    matrix = None if kind == "edges" else graph_tables.adjacency(rows, name, kind == "adjacency")
    return graph_tables.edges(rows, name, header, kind == "edges") if matrix is None else matrix


def _graphml(text: str, name: str) -> nx.Graph:
    if "<!ENTITY" in text:
        raise FileError(f"{name} defines XML entities, which GraphML does not need. Remove them.")
    text = re.sub(r"^\s*<\?xml[^>]*>", lambda found: "\n" * found[0].count("\n"), text)
    try:
        return nx.parse_graphml(text.rstrip())
    except (nx.NetworkXError, SyntaxError, ValueError, KeyError) as cause:
        raise FileError(f"{name} is not valid GraphML: {cause}") from None


def _gml(text: str, name: str) -> nx.Graph:
    """By id, since labels and links may repeat. Labels that are all different name the nodes."""
    text = re.sub(r"(?m)^([ \t]*)multigraph[ \t]+\d", r"\1", text)
    try:
        graph = nx.parse_gml(_GML_START.sub(r"\g<0> multigraph 1 ", text, count=1), label=None)
    except (
        nx.NetworkXError,
        ValueError,
        TypeError,
        AttributeError,
        IndexError,
        RecursionError,
    ) as cause:
        raise FileError(f"{name} is not valid GML: {cause}") from None
    labels = {node: str(label) for node, label in nx.get_node_attributes(graph, "label").items()}
    return nx.relabel_nodes(graph, labels) if len(set(labels.values())) == len(graph) else graph
