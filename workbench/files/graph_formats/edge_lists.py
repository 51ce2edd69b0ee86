"""Edge lists: a link a row. Rows that could as well be something else are questioned."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import networkx as nx

from workbench.common.errors import FileError
from workbench.files.cells import Row
from workbench.files.graph_formats.adjacency import without_titles
from workbench.files.graph_formats.links import (
    check_count,
    counts_up,
    graph_of,
    nodes_of,
    whole_number,
)
from workbench.files.numbers import is_number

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
_NO_ENDS = {"", "unnamed0", "id", "index", "edge", "edgeid", "link", "weight", "time", "timestamp"}
_ARROWS = {
    "--": False,
    "<->": False,
    "-": False,
    "—": False,
    "–": False,
    "->": True,
    "→": True,
    "-->": True,
}
Pairs = list[tuple[str, str]]


def _keys(row: Row) -> list[str]:
    return [re.sub(r"[\W_]", "", cell).lower() for cell in row.cells]


def edges(
    rows: list[Row],
    name: str,
    header: bool | None,
    certain: bool,
    ends: Sequence[int | str] | None = None,
    notes: list[str] | None = None,
) -> nx.Graph:
    """In the columns `ends`, or that a header names, or else the first two if nothing else fits."""
    notes = [] if notes is None else notes
    body = without_titles(rows)
    first = body[0].line if body else 0
    alone = [row for row in rows if not row.comment and row.line < first]
    names, rest = _header(body, name, header, certain or ends is not None, ends)
    if not rest:
        raise FileError(f"{name} has no links.")
    if dropped := [row.line for row in alone + body[: len(body) - len(rest)]]:
        notes.append(f"title or header left out: line {', '.join(map(str, dropped))}")
    arrow = _arrow(rest) if ends is None else None
    columns = (0, 2) if arrow else _columns(names, ends, name)
    if header is None and not names and _counts_the_rest(rest, name):
        notes.append(f"line {rest[0].line} counts the nodes and the links, and is left out")
        rest = rest[1:]
    pairs = [_pair(row, columns, name) for row in rest]
    nodes = nodes_of(cell for pair in pairs for cell in pair)
    if not certain:
        _question_the_nodes(nodes, name)
    if not (certain or arrow or ends):
        _question_the_columns(rest, pairs, names, columns, name)
    graph = graph_of(
        nodes.values(),
        [(nodes[u], nodes[v]) for u, v in pairs],
        notes,
        _ARROWS.get(arrow or "", False),
    )
    for row in alone if header is None else []:
        if (count := whole_number(row.cells[0])) is not None:
            check_count(name, "nodes or links", count, len(graph), len(pairs))
    if any(row.filled > 2 + bool(arrow) for row in rest):
        notes.append(f"the ends are columns {columns[0]} and {columns[1]}; the others are left out")
    return graph


def _pair(row: Row, columns: tuple[int, int], name: str) -> tuple[str, str]:
    cells = row.cells
    if len(cells) <= max(columns) or not (cells[columns[0]] and cells[columns[1]]):
        raise FileError(
            f"{name}, line {row.line}: a link needs two ends, and {' '.join(cells)!r} lacks one."
        )
    return cells[columns[0]], cells[columns[1]]


def _arrow(rows: list[Row]) -> str | None:
    arrow = "".join(rows[0].cells[1:2])
    alike = arrow in _ARROWS and all(len(row.cells) > 2 and row.cells[1] == arrow for row in rows)
    return arrow if alike else None


def _header(
    rows: list[Row], name: str, header: bool | None, certain: bool, ends: Any
) -> tuple[Row | None, list[Row]]:
    """The row that names the columns, if there is one, and the rows after it."""
    if header is False or not rows:
        return None, rows
    for place, row in enumerate(rows[:5]):
        keys = set(_keys(row))
        asked = any(isinstance(end, str) and end in row.cells for end in ends or ())
        if asked or (
            any(keys >= set(pair) for pair in _ENDS) and (header or not _recurs(rows[place:]))
        ):
            return row, rows[place + 1 :]
        if (
            {"x", "y"} <= keys
            and not (place or certain)
            and all(is_number(r.cells[-1]) for r in rows[1:9])
        ):
            raise FileError(
                f'{name} has columns x and y. For positions give radius=, else format="edges".'
            )
    if header or not rows[0].cells[0] or _numbers_its_columns(rows):
        return rows[0], rows[1:]
    names = None
    while len(rows) > 1 and _words_above_numbers(rows) and not _recurs(rows):
        names, rows = rows[0], rows[1:]
    return names, rows


def _numbers_its_columns(rows: list[Row]) -> bool:
    """Whether the first row is pandas's 0, 1, ... above nodes that are not written so."""
    top = rows[0].cells
    if len(rows) < 2 or top != list(map(str, range(len(top)))):
        return False
    return not any(cell.isdigit() for row in rows[1:] for cell in row.cells[:2])


def _recurs(rows: list[Row]) -> bool:
    """Whether the first row starts with something that a later one has: a node, not a title."""
    first = set(rows[0].cells[:2]) - {""}
    return any(first.intersection(row.cells[:2]) for row in rows[1:])


def _words_above_numbers(rows: list[Row]) -> bool:
    """Whether the first row has a word over a column of numbers, and no number at all."""
    later = [row.cells for row in rows[-max(1, min(50, len(rows) - 3)) :]]
    columns = zip(rows[0].cells, *later)
    return not any(map(is_number, rows[0].cells[:2])) and any(
        top and not is_number(top) and all(map(is_number, rest)) for top, *rest in columns
    )


def _columns(names: Row | None, ends: Any, name: str) -> tuple[int, int]:
    titles, keys = (names.cells, _keys(names)) if names else ([], [])
    if ends is not None:
        places = [titles.index(end) if end in titles else end for end in ends]
        if len(set(places)) != 2 or not all(isinstance(k, int) and k >= 0 for k in places):
            raise FileError(f"ends must be two columns of {name}, by name or from 0; got {ends!r}.")
        return places[0], places[1]
    named = next((sorted(map(keys.index, pair)) for pair in _ENDS if set(pair) <= set(keys)), None)
    others = [k for k, key in enumerate(keys) if key not in _NO_ENDS]
    first, second, *_ = named or (others if len(others) > 1 else (0, 1))
    return first, second


def _counts_the_rest(rows: list[Row], name: str) -> bool:
    """Whether the first row is "nodes links". One that may also be a link is questioned."""
    top = [whole_number(cell) for cell in rows[0].cells if cell]
    if len(rows) < 2 or not (len(top) == 2 or (len(top) == 3 and top[0] == top[1])):
        return False
    count, links = top[0], top[-1]
    if count is None or links is None:
        return False
    nodes = set(nodes_of(cell for row in rows[1:] for cell in row.cells[:2]).values())
    fit = count == len(nodes), links == len(rows) - 1
    as_link = set(top[:2]) <= nodes and top[0] != top[1]
    if all(fit) and not as_link:
        return True
    greatest = max((node for node in nodes if isinstance(node, int)), default=0)
    beyond = links > greatest + 1 and count in (len(nodes), greatest, greatest + 1)
    if all(fit) or (len(rows) > 3 and (beyond or (fit[1] and count > greatest + 1))):
        rest = f"{len(nodes)} nodes and {len(rows) - 1} links" + ", so it may be cut off" * (
            not all(fit)
        )
        raise FileError(
            f"{name}, line {rows[0].line}: {' '.join(rows[0].cells)!r} may count nodes and links, "
            f"or be a link. The rest has {rest}. Say header=True or header=False."
        )
    return False


def _question_the_nodes(nodes: dict[str, Any], name: str) -> None:
    words = [cell for cell, node in nodes.items() if isinstance(node, str)]
    if words and all(map(is_number, words)):
        raise FileError(f"{name} has fractions where nodes belong. For positions, give radius=.")
    if odd := next((cell for cell in words if cell in _ARROWS or _is_markup(cell)), None):
        raise FileError(
            f"{name} is in no format that is known, or {odd!r} is a node. If it lists a link a "
            'row, say format="edges", and delimiter= if need be.'
        )
    if 0 < (named := sum(not is_number(cell) for cell in words)) <= len(words) / 10:
        word = next(cell for cell in words if not is_number(cell))
        raise FileError(
            f"{name} has {named} node(s) such as {word!r} among numbers. Mend that line, or say "
            'format="edges".'
        )
    spellings: dict[str, str] = {}
    for cell in words:
        key = unicodedata.normalize("NFKC", cell).casefold().rstrip(".")
        if (other := spellings.setdefault(key, cell)) != cell:
            raise FileError(
                f"{name} has nodes {other!r} and {cell!r}. Spell them alike, or if they are two "
                'say format="edges".'
            )


def _is_markup(cell: str) -> bool:
    unpaired = any(cell.count(a) != cell.count(b) for a, b in ("()", "[]", "{}"))
    return unpaired or cell.endswith((";", ":")) or bool(re.search(r"->|\s--\s|^[*<]|\t", cell))


def _is_a_network(pairs: Pairs) -> bool:
    """Whether these could be meant as the links: connected, with no loop, and none given twice."""
    if any(u == v for u, v in pairs) or len(set(pairs)) < len(pairs):
        return False
    return nx.is_connected(nx.Graph(pairs))


def _question_the_columns(
    rows: list[Row], pairs: Pairs, names: Row | None, columns: tuple[int, int], name: str
) -> None:
    """Refuse rows of more than two cells that have another reading than "a link and its data"."""
    widths = {row.filled for row in rows}
    if max(widths) <= 2 or (names and any(set(pair) <= set(_keys(names)) for pair in _ENDS)):
        return
    readings = []
    if min(widths) > 2 and columns == (0, 1) and _may_be_numbered(rows, pairs):
        readings.append("links after a column that numbers the rows (ends=(1, 2))")
    if names is None:
        across = list(zip(rows[0].cells, rows[-1].cells))
        if len(rows) == 2 and len(widths) == 1 and (len(across) > 3 or _is_a_network(across)):
            readings.append("a link a column (transpose it)")
        readings += _readings_of_later_cells(rows, pairs, widths)
    if readings:
        raise FileError(
            f'{name} may hold a link a row in its first two columns (format="edges"), or '
            f"{', or '.join(readings)}. Say which."
        )


def _may_be_numbered(rows: list[Row], pairs: Pairs) -> bool:
    """Whether the first column counts the rows, and the next two would do as links."""
    if not counts_up([first for first, _ in pairs]):
        return False
    if (
        pairs[1:]
        and _is_a_network(pairs)
        and counts_up([pairs[0][0], *(second for _, second in pairs[:-1])])
    ):
        return False  # a path or a ring, in order
    later = [(row.cells[1], row.cells[2]) for row in rows]
    alike = len({whole_number(cell) is None for pair in later for cell in pair}) == 1
    return alike and (_is_a_network(later) or not (_is_a_network(pairs) and is_number(later[0][0])))


def _readings_of_later_cells(rows: list[Row], pairs: Pairs, widths: set[int]) -> list[str]:
    """What the cells after the second may be, other than a link's data."""
    nodes = {cell for pair in pairs for cell in pair}
    later = {cell for row in rows for cell in row.cells[2:] if cell}
    lists = 'lists of neighbours (format="adjacency-list" or format="metis")'
    a_row_each = len({first for first, _ in pairs}) == len(pairs)
    if not all(map(is_number, later)):
        doubt = len(widths) > 1 or later & nodes
        return [lists, "names with spaces (put quotes around them)"] if doubt else []
    if any(whole_number(cell) is None for cell in later | nodes):
        return []
    if len(widths) > 1 and (a_row_each or max(widths) > 3):
        return [lists]
    if max(widths) > 4 or len(pairs) > 2 * len(set(pairs)) or len(nodes) == 2 < len(pairs):
        return [lists, "a matrix that is not square"]
    mostly_nodes = later <= nodes and 3 * len(later) > 2 * len(nodes) > 8
    return [lists] if a_row_each and mostly_nodes else []
