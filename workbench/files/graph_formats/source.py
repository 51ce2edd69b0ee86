"""Which reader a file gets: only that of a format which it is seen to have."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse

from workbench.common import reading
from workbench.common.errors import FileError
from workbench.files import cells, matrices
from workbench.files.decoding import decode
from workbench.files.graph_formats import adjacency, counted, structured
from workbench.files.graph_formats.edge_lists import edges
from workbench.files.graph_formats.links import TUPLE, check_count, nodes_of
from workbench.files.graph_formats.positions import positions

_READERS = {
    "graphml": structured.graphml,
    "gexf": structured.gexf,
    "gml": structured.gml,
    "metis": counted.metis,
    "dimacs": counted.dimacs,
    "pajek": counted.pajek,
    "konect": counted.konect,
}
FORMATS = (
    "edges",
    "adjacency",
    "adjacency-list",
    "neighbours",
    "positions",
    "matrixmarket",
    "json",
    *_READERS,
)
_MARKS = {  # what a text of each format has, and others have not
    "gexf": re.compile(r"\A\s*(?=<)[\s\S]{0,2000}?<gexf\b"),
    "graphml": re.compile(r"\A\s*<"),
    "matrixmarket": re.compile(r"\A" + matrices.MATRIX_MARKET.pattern, re.IGNORECASE),
    "json": re.compile(r"\A\s*[{\[]"),
    "gml": structured.GML_START,
    "pajek": counted.PAJEK,
    "konect": counted.KONECT,
    "dimacs": counted.DIMACS,
}
_ATTRIBUTES = re.compile(r'(?m)(?<=\S)(?:[ \t]+|[,;|])"?\{.*\}"?[ \t]*$')  # as networkx writes them
_SECTIONED = {  # formats in which # is no comment
    "TGF": re.compile(r"\A(?:\d+(?: .*)?\n)+#\n\d+ \d"),
    "LGL": re.compile(r"\A(?:# \S+\n(?:[^#\s]+(?: \S+)?\n)+){2}"),
}
_OTHERS = re.compile(
    r"(?mi)^\s*(?:(?:strict\s+)?(?:di)?graph\b[^\n{]*\s*\{|LEDA\.GRAPH|nodedef>|dl\s+n\s*=|@relation\b|>>\w*(?:graph|sparse)6<<)"
)


@dataclass(frozen=True)
class Source:
    """A file's name, what the user has said of it, and the notes so far."""

    name: str
    kind: str | None
    header: bool | None
    radius: float | None
    ends: Sequence[int | str] | None
    notes: list[str]
    directed: bool = False

    def graph(
        self, content: bytes, delimiter: str | None, encoding: str | None, variable: str | None
    ) -> nx.Graph:
        """Of any kind of file."""
        name, notes = self.name, self.notes
        if (arrays := matrices.arrays_in(content, name)) is not None:
            return self._from_array(self._chosen(arrays, variable))
        if variable is not None:
            raise FileError(f"{name} is not a mat or npz file, so it has no variable {variable!r}.")
        if reading.archive(content, name) is not None:
            return self._from_rows(cells.worksheet(content, name, None, notes))
        text = decode(content, name, encoding, notes)
        for note in notes:
            warnings.warn(f"{name} was {note}.", UnicodeWarning, stacklevel=3)
        kind = self.kind or next(
            (k for k, mark in _MARKS.items() if mark.search(text[:100_000])), None
        )
        if (
            kind is None
            and re.search(r"(?i)\.(col|clq|dimacs)$", name)
            and re.match(r"\s*c\s", text)
        ):
            kind = "dimacs"  # whose reader says what it lacks
        if kind in _READERS:
            return _READERS[kind](text, name, notes)
        if kind == "matrixmarket":
            matrix = matrices.matrix_market(text, name)
            if sparse.issparse(matrix):
                return adjacency.from_matrix(matrix, name, notes, range(1, matrix.shape[0] + 1))
            return self._from_array(matrix, first=1)
        if kind == "json" or (
            kind in ("edges", "adjacency", "neighbours") and text.lstrip()[:1] == "["
        ):
            data = structured.records(structured.parsed_json(text, name))
            if not isinstance(data, list):
                return structured.from_json(data, name, notes)
            return self._from_rows(_rows_of(data, name))
        return self._from_text(text, delimiter)

    def _chosen(self, arrays: dict[str, Any], variable: str | None) -> Any:
        tables = [key for key, array in arrays.items() if array.ndim == 2 and min(array.shape) > 1]
        fitting = [key for key in tables if arrays[key].shape[0] == arrays[key].shape[1]] or tables
        if (
            variable not in arrays
            and (variable is not None or len(fitting) != 1)
            and list(arrays) != [""]
        ):
            shapes = {key: array.shape for key, array in arrays.items()}
            raise FileError(f"{self.name} holds {shapes}. Name the graph's matrix with variable=.")
        key = variable if variable in arrays else (fitting or [""])[0]
        self.notes.extend(
            [f"the graph is {key!r}; the other arrays are left out"] * (len(arrays) > 1)
        )
        return arrays[key or ""]

    def _from_array(self, array: Any, first: int = 0) -> nx.Graph:
        """A matrix's nodes count from `first`. A small one is judged as a table of text is."""
        rows, width = array.shape if array.ndim == 2 else (0, 1)
        if sparse.issparse(array) or array.dtype == bool or self._is_a_matrix(array):
            return adjacency.from_matrix(array, self.name, self.notes, range(first, first + rows))
        if rows == 2 < width and self.kind != "positions" and (width > 3 or self.kind == "edges"):
            self.notes.append("read as a link a column")
            array = array.T
        return self._from_rows(_rows_of(np.asarray(array).tolist(), self.name), header=False)

    def _is_a_matrix(self, array: Any) -> bool:
        if self.kind not in (None, "adjacency") or array.shape != array.shape[:1] * 2:
            return False
        hollow = array.dtype.kind in "iuf" and not array.diagonal().any()
        return len(array) > 4 or (hollow and np.array_equal(array, array.T))

    def _from_text(self, text: str, delimiter: str | None) -> nx.Graph:
        name = self.name
        if self.kind is None:
            if other := _OTHERS.search(text[:10_000]):
                raise FileError(
                    f"{name} is in a format that is not read ({other[0].strip()[:30]!r}). Save it "
                    "as GraphML or as an edge list."
                )
            if kind := next(
                (k for k, mark in _SECTIONED.items() if mark.search(text[:100_000])), None
            ):
                raise FileError(
                    f"{name} looks like {kind}, which is not read. Save it as GraphML or as an "
                    'edge list. If its # lines are comments, say format="edges".'
                )
            if (graph := self._if_metis(text)) is not None:
                return graph
        stated = re.search(r"(?m)^# Nodes: (\d+) Edges: (\d+)", text[:2000])
        self.notes.extend(["attributes left out"] * bool(re.search(r"\{[^}\n].*\}", text)))
        text, attributes = _ATTRIBUTES.subn("", text)
        text = re.sub(r"(?m)(?<=\S)[ \t]+#\s.*$", "", text)
        if first := re.search(rf"(?m)^{TUPLE}(.?)", text):
            if pairs := _printed_pairs(text):
                return self._from_rows(_rows_of(pairs, name))
            delimiter = delimiter or first[1] or " "  # the nodes are tuples
            text = re.sub(rf'(?<!")({TUPLE})(?!")', r'"\1"', text)
        rows = cells.split(text, name, delimiter)
        if (
            attributes
            and self.kind is None
            and (wide := [r for r in rows if r.filled > 2 and not r.comment])
        ):
            raise FileError(
                f"{name}, line {wide[0].line}: more than two cells stand before the attributes. If "
                "names have spaces, write the file with another delimiter."
            )
        graph = self._from_rows(rows)
        if stated:  # SNAP's header
            check_count(name, "nodes", int(stated[1]), len(graph))
            lines = sum(not row.comment for row in rows)
            check_count(name, "links", int(stated[2]), lines, graph.number_of_edges())
        return graph

    def _if_metis(self, text: str) -> nx.Graph | None:
        """METIS has no mark, but no other file passes its checks by chance."""
        if (
            self.header is not None
            or self.ends
            or not re.match(r"(?:\s*%.*\n)*\s*\d+[ \t]+\d", text)
        ):
            return None
        notes: list[str] = []
        try:
            graph = counted.metis(text, self.name, notes)
        except FileError as fault:
            if re.search(r"\.(graph|metis)(\.|$)", self.name.lower()):
                raise FileError(f'{fault} If it is not METIS, say format="edges".') from None
            return None
        self.notes.extend(["read as METIS", *notes])
        return graph

    def _from_rows(self, rows: list[cells.Row], header: bool | None = None) -> nx.Graph:
        name, kind, notes = self.name, self.kind, self.notes
        header = header if self.header is None else self.header
        if kind == "positions":
            return positions(rows, name, header, self.radius)
        if kind == "adjacency-list":
            return adjacency.neighbour_lists(rows[bool(header) :], name, True, notes, self.directed)
        if kind == "neighbours":
            return adjacency.unlabelled_lists(rows, name, True) or nx.Graph()
        if kind == "adjacency":
            return adjacency.adjacency(rows, name, True, notes)
        if kind in (None, "json") and not self.ends and (graph := self._if_adjacency(rows, header)):
            return graph
        return edges(rows, name, header, kind == "edges", self.ends, notes, self.directed)

    def _if_adjacency(self, rows: list[cells.Row], header: bool | None) -> nx.Graph | None:
        """A plain matrix, or lists of neighbours. These answer the doubt about a square table."""
        name, notes, doubt = self.name, self.notes, None
        try:
            graph = adjacency.adjacency(rows, name, False, notes)
        except FileError as fault:
            graph, doubt = None, fault
        graph = graph or adjacency.counted_lists(rows, notes)
        graph = graph or adjacency.neighbour_lists(
            rows[bool(header) :], name, False, notes, self.directed
        )
        graph = graph or adjacency.unlabelled_lists(rows, name, False)
        if doubt and not graph:
            raise doubt
        return graph


def _printed_pairs(text: str) -> list[Any]:
    """The rows of a text that has a tuple a line, as Python prints links. Else none."""
    lines = [line.strip(" \t,") for line in text.split("\n") if line.strip() and line[0] != "#"]
    if not all(re.fullmatch(TUPLE, line) for line in lines):
        return []
    rows = nodes_of(lines)
    return [rows[k] if isinstance(rows[k], tuple) else re.split(r"\s*,\s*", k[1:-1]) for k in lines]


def _rows_of(table: Any, name: str) -> list[cells.Row]:
    """An array's rows, or pandas's records."""
    if isinstance(table, list) and table and all(isinstance(row, dict) for row in table):
        table = [list(table[0]), *([row.get(key, "") for key in table[0]] for row in table)]
    if not isinstance(table, list) or not all(
        isinstance(row, list | tuple) and row for row in table
    ):
        raise FileError(f"{name} holds no table of links, and no matrix.")
    shown = [[str(tuple(v) if isinstance(v, list) else v) for v in row] for row in table]
    return [cells.Row(line, row) for line, row in enumerate(shown, 1)]
