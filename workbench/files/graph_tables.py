"""Graphs from rows of cells: edge lists, adjacency matrices and positions."""

import re
import unicodedata
from typing import Any

import networkx as nx
import numpy as np
from scipy.spatial import KDTree

from workbench.common.checks import fits_in_memory, positive
from workbench.common.errors import FileError
from workbench.files import tables
from workbench.files.cells import Row
from workbench.files.numbers import is_number, number

_ENDS = [
    ("source", "target"),
    ("source", "destination"),
    ("src", "dst"),
    ("src", "dest"),
    ("from", "to"),
    ("start", "end"),
    ("u", "v"),
    ("node1", "node2"),
    ("nodea", "nodeb"),
    ("fromnodeid", "tonodeid"),
]
_AXES = ("x", "y", "z")


def _keys(row: Row) -> list[str]:
    return [re.sub(r"[\W_]", "", cell).lower() for cell in row.cells]


def _value(cell: str) -> float | None:
    return number(cell, "," if "," in cell and "." not in cell else ".")


def _names(cells: list[str]) -> dict[str, Any]:
    """Each cell's node: integers in order if all cells are such, else the text as it comes."""
    if all(re.fullmatch(r"[-+]?\d{1,18}([.,]0+)?", cell) for cell in cells):
        whole = {cell: int(re.split("[.,]", cell)[0]) for cell in cells}
        return dict(sorted(whole.items(), key=lambda item: item[1]))
    return {cell: cell for cell in cells}


def _without_titles(rows: list[Row]) -> list[Row]:
    rows = [row for row in rows if not row.comment]
    return rows[next((k for k, row in enumerate(rows) if row.filled > 1), len(rows)) :]


def _square(rows: list[Row], top: bool, left: bool) -> tuple[Any, list[str]] | None:
    """The matrix and its nodes' names, if the rows are one with names on top or to the left."""
    body = [row.cells[left:] for row in rows[top:]]
    size = len(body)
    if not size or any(len(cells) < size or any(cells[size:]) for cells in body):
        return None
    matrix = np.array([[_value(c or "0") for c in cells[:size]] for cells in body], dtype=float)
    above = [cell for cell in rows[0].cells if cell][-size:]
    beside = [row.cells[0] for row in rows[top:]]
    labels = above if top else beside if left else [str(k) for k in range(size)]
    if np.isnan(matrix).any() or len(set(labels)) != size or (top and left and above != beside):
        return None
    return matrix, labels


def adjacency(rows: list[Row], name: str, certain: bool) -> nx.DiGraph | None:
    """The graph of a square table of numbers, with or without names around it; else None."""
    rows, doubtful = _without_titles(rows), False
    for top, left in [(True, True), (False, False), (True, False), (False, True)]:
        if (found := _square(rows, top, left)) is None:
            continue
        (matrix, labels), size = found, len(found[1])
        symmetric = np.array_equal(matrix, matrix.T)
        if size > 3:
            plain = symmetric or np.isin(matrix, [0, 1]).all() or (top and left)
        else:  # as wide as a list of links
            hollow = symmetric and not matrix.diagonal().any()
            plain = size > 1 and hollow and (size == 3 or top == left)
        if plain or certain:
            nodes, graph = _names(labels), nx.from_numpy_array(matrix != 0, create_using=nx.DiGraph)
            return nx.relabel_nodes(graph, {k: nodes[label] for k, label in enumerate(labels)})
        doubtful |= size > 3 or (size == 3 and bool(symmetric or np.isin(matrix, [0, 1]).all()))
    if certain:
        raise FileError(f"{name} is not a square table of numbers.")
    if doubtful:
        raise FileError(
            f'{name} may be a matrix or links. Say format="adjacency" or format="edges".'
        )
    return None


def edges(rows: list[Row], name: str, header: bool | None, certain: bool) -> nx.Graph:
    """A link a row, in the columns that a header names or else the first two."""
    rows, columns = _without_titles(rows), [0, 1]
    for place, row in enumerate(rows[:5] if header is not False else []):
        keys = _keys(row)
        ends = next((pair for pair in _ENDS if set(pair) <= set(keys)), None)
        if ends and (header or not _recurs(rows[place:])):
            rows, columns, header = rows[place + 1 :], sorted(map(keys.index, ends)), False
            break
        if (
            {"x", "y"} <= set(keys)
            and not (place or certain)
            and all(is_number(r.cells[-1]) for r in rows[1:9])
        ):
            raise FileError(
                f'{name} has columns x and y. For positions give radius=, else format="edges".'
            )
    if header is None:
        while len(rows) > 1 and _words_above_numbers(rows) and not _recurs(rows):
            rows = rows[1:]
    rows = rows[bool(header) :]
    pairs = []
    for row in rows:
        pair = [row.cells[k] if k < len(row.cells) else "" for k in columns]
        if not all(pair):
            raise FileError(
                f"{name}, line {row.line}: a link needs two ends, and "
                f"{' '.join(row.cells)!r} lacks one."
            )
        pairs.append(pair)
    if not pairs:
        raise FileError(f"{name} has no links.")
    if _counts_the_rest(pairs):
        pairs = pairs[1:]
    cells = [cell for pair in pairs for cell in pair]
    nodes, numeric = _names(cells), [is_number(cell) for cell in cells]
    if all(numeric) and isinstance(nodes[cells[0]], str) and not certain:
        raise FileError(f"{name} has fractions where nodes belong. For positions, give radius=.")
    spellings: dict[str, str] = {}
    for cell in [] if certain or all(numeric) else nodes:
        key = unicodedata.normalize("NFKC", cell).casefold().rstrip(".")
        if (other := spellings.setdefault(key, cell)) != cell:
            raise FileError(
                f"{name} has nodes {other!r} and {cell!r}. Spell them alike, or if they are two "
                'say format="edges".'
            )
    graph = nx.Graph()
    graph.add_nodes_from(nodes.values())
    graph.add_edges_from((nodes[u], nodes[v]) for u, v in pairs)
    return graph


def _recurs(rows: list[Row]) -> bool:
    """Whether the first row starts with something that a later one has: a node, not a title."""
    first = set(rows[0].cells[:2]) - {""}
    return any(first.intersection(row.cells[:2]) for row in rows[1:])


def _words_above_numbers(rows: list[Row]) -> bool:
    """Whether the first row has a word over a column of numbers, and no number at all."""
    later = [row.cells for row in rows[1:][-max(1, min(50, len(rows) - 3)) :]]
    columns = zip(rows[0].cells, *later)
    return not any(map(is_number, rows[0].cells[:2])) and any(
        top and not is_number(top) and all(map(is_number, rest)) for top, *rest in columns
    )


def _counts_the_rest(pairs: list[list[str]]) -> bool:
    """Whether the first row is "nodes links", and cannot be a link."""
    nodes = {cell for pair in pairs[1:] for cell in pair}
    return pairs[0] == [str(len(nodes)), str(len(pairs) - 1)] and not set(pairs[0]) <= nodes


def positions(rows: list[Row], name: str, header: bool | None, radius: Any) -> nx.Graph:
    """A node a row, linked to those within `radius`."""
    table = tables.frame(rows, name, header, None, [])
    named = [column for column in table if column.lower() in _AXES]
    first = table.iloc[:, 0]
    counts = first.dtype == float and len(table.columns) > 2 and (np.diff(first) == 1).all()
    has_names = first.name not in named and bool(first.dtype != float or counts or len(named) > 1)
    points = table[named] if len(named) > 1 else table.iloc[:, int(has_names) :]
    usable = points.map(lambda value: isinstance(value, float) and np.isfinite(value)).all(axis=1)
    if not usable.all():
        raise FileError(
            f"{name}, line {usable.idxmin()}: a position is missing or is not a number."
        )
    if points.shape[1] > 3:
        raise FileError(
            f"{name} has {points.shape[1]} columns of numbers. Call the coordinates x, y and z."
        )
    labels = (
        [f"{v:.15g}" if isinstance(v, float) else v for v in first]
        if has_names
        else list(map(str, range(len(table))))
    )
    if len(set(labels)) < len(labels):
        raise FileError(f"{name}, line {first.duplicated().idxmax()}: the node's name is repeated.")
    known, where = _names(labels), points.to_numpy(dtype=float)
    nodes, tree = [known[label] for label in labels], KDTree(where)
    reach = positive("radius", radius) * (1 + 1e-12)
    fits_in_memory(
        f"The links within radius {radius:g}",
        30.0 * tree.count_neighbors(tree, reach),
        "Use a smaller radius.",
    )
    graph = nx.Graph()
    graph.add_nodes_from(
        (node, {"pos": tuple(point)}) for node, point in zip(nodes, where.tolist())
    )
    graph.add_edges_from((nodes[i], nodes[j]) for i, j in sorted(tree.query_pairs(reach)))
    return graph
