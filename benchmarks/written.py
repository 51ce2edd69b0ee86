"""Random graphs and data sets, as networkx, pandas, NumPy and SciPy write them."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import arff
import networkx as nx
import numpy as np
import pandas as pd
from scipy import io, sparse

from workbench.common.arrays import Array

Random = np.random.Generator
_NAMES: dict[str, Callable[[int], Any]] = {
    "from 0": int,
    "from 1": lambda k: k + 1,
    "scattered": lambda k: 7 * k + k % 3 + 100,
    "words": lambda k: f"{'né'[k % 2]}{chr(97 + k % 26)}{k // 26 or ''}x",
    "tuples": lambda k: divmod(k, 4),
}
ANY, NUMBERS, ORDERED = tuple(_NAMES), ("from 0", "from 1", "scattered"), ("from 0",)
PLAIN = (*NUMBERS, "words")


def random_graph(rng: Random, names: tuple[str, ...]) -> nx.Graph:
    """Connected, often tiny, with its links in any order, and perhaps with weights."""
    n = int(rng.integers(2, rng.choice([7, 40])))
    shapes = [nx.path_graph, nx.cycle_graph, nx.complete_graph, nx.wheel_graph]
    graph = shapes[rng.integers(4)](n)
    if rng.random() < 0.7:
        graph = nx.gnp_random_graph(n, rng.uniform(0, 0.4), int(rng.integers(2**31)))
        graph.add_edges_from((k, int(rng.integers(k))) for k in range(1, n))
    name, links = _NAMES[names[rng.integers(len(names))]], list(graph.edges)
    order = rng.permutation(len(links)) if rng.random() < 0.5 else range(len(links))
    named = nx.empty_graph([name(k) for k in range(n)])
    named.add_edges_from((name(links[k][0]), name(links[k][1])) for k in order)
    if kind := rng.integers(3):
        for link in named.edges.values():
            link["weight"] = int(rng.integers(1, 9)) if kind == 1 else round(rng.uniform(0.1, 9), 3)
    return named


def _text(lines: Callable[[nx.Graph], list[Any]]) -> Callable[[nx.Graph, Path], Any]:
    return lambda graph, path: path.write_text("\n".join(map(str, lines(graph))) + "\n", "utf-8")


def _json(data: Callable[[nx.Graph], Any]) -> Callable[[nx.Graph, Path], Any]:
    return _text(lambda graph: [json.dumps(data(graph))])


def _table(**options: Any) -> Callable[[nx.Graph, Path], Any]:
    return lambda graph, path: nx.to_pandas_edgelist(graph).to_csv(path, **options)


def _links(prefix: str, graph: nx.Graph) -> list[str]:
    return [f"{prefix}{u} {v}" for u, v in graph.edges]


def _metis(graph: nx.Graph) -> list[str]:
    return [f"{len(graph)} {graph.size()}", *(" ".join(map(str, graph[k])) for k in graph)]


def _dimacs(graph: nx.Graph) -> list[str]:
    return ["c a graph", f"p edge {len(graph)} {graph.size()}", *_links("e ", graph)]


def _konect(graph: nx.Graph) -> list[str]:
    return ["% sym unweighted", f"% {graph.size()} {len(graph)} {len(graph)}", *_links("", graph)]


def _sparse(graph: nx.Graph) -> Any:
    return nx.to_scipy_sparse_array(graph)


def _dense(graph: nx.Graph) -> Array:
    return np.asarray(nx.to_numpy_array(graph))


# By file name: the nodes' names that the format can hold, and its writer.
GRAPHS: dict[str, tuple[tuple[str, ...], Callable[[nx.Graph, Path], Any]]] = {
    "data.edgelist": (ANY, nx.write_edgelist),
    "bare.edgelist": (ANY, lambda g, p: nx.write_edgelist(g, p, data=False)),
    "commas.edgelist": (PLAIN, lambda g, p: nx.write_edgelist(g, p, delimiter=",")),
    "weighted.edgelist": (ANY, nx.write_weighted_edgelist),
    "g.adjlist": (ANY, nx.write_adjlist),
    "multiline.adjlist": (PLAIN, nx.write_multiline_adjlist),
    "g.gml": (PLAIN, nx.write_gml),
    "g.graphml": (PLAIN, nx.write_graphml),
    "g.gexf": (PLAIN, nx.write_gexf),
    "g.net": (PLAIN, nx.write_pajek),
    "links.json": (ANY, _json(lambda g: nx.node_link_data(g, edges="links"))),
    "adjacency.json": (ANY, _json(nx.adjacency_data)),
    "cytoscape.json": (PLAIN, _json(nx.cytoscape_data)),
    "lists.json": (PLAIN, _json(nx.to_dict_of_lists)),
    "pairs.json": (ANY, _json(lambda g: list(g.edges))),
    "printed.txt": (PLAIN, _text(lambda g: list(g.edges))),
    "indexed.csv": (ANY, _table()),
    "named.csv": (ANY, _table(index=False)),
    "headless.csv": (PLAIN, _table(index=False, header=False)),
    "numbered.csv": (PLAIN, _table(header=False)),
    "german.csv": (PLAIN, _table(index=False, header=False, sep=";", decimal=",")),
    "frame.csv": (PLAIN, lambda g, p: pd.DataFrame(list(g.edges)).to_csv(p)),
    "matrix.csv": (PLAIN, lambda g, p: nx.to_pandas_adjacency(g).to_csv(p)),
    "links.txt": (NUMBERS, lambda g, p: np.savetxt(p, list(g.edges))),
    "matrix.txt": (ORDERED, lambda g, p: np.savetxt(p, _dense(g))),
    "whole.txt": (ORDERED, lambda g, p: np.savetxt(p, _dense(g) > 0, fmt="%d")),
    "links.npy": (NUMBERS, lambda g, p: np.save(p, list(g.edges))),
    "columns.npy": (NUMBERS, lambda g, p: np.save(p, np.transpose(list(g.edges)))),
    "matrix.npy": (ORDERED, lambda g, p: np.save(p, _dense(g))),
    "sparse.npz": (ORDERED, lambda g, p: sparse.save_npz(p, _sparse(g))),
    "dense.mat": (ORDERED, lambda g, p: io.savemat(p, {"A": _dense(g), "n": len(g)})),
    "sparse.mat": (ORDERED, lambda g, p: io.savemat(p, {"A": _sparse(g)}, do_compression=True)),
    "sparse.mtx": (("from 1",), lambda g, p: io.mmwrite(p, _sparse(g))),
    "dense.mtx": (("from 1",), lambda g, p: io.mmwrite(p, _dense(g))),
    "metis.graph": (("from 1",), _text(_metis)),
    "metis.txt": (("from 1",), _text(_metis)),
    "dimacs.col": (("from 1",), _text(_dimacs)),
    "out.konect": (("from 1",), _text(_konect)),
}


def random_data(rng: Random) -> Array:
    """Features, and targets in the last column."""
    shape = int(rng.integers(4, 40)), int(rng.integers(2, 9))
    table = rng.standard_normal(shape) * 10.0 ** rng.integers(-3, 5, shape[1])
    table = table.round(rng.choice([0, 2, 3, 12])) * (rng.random(shape) < rng.choice([0.6, 1]))
    if rng.random() < 0.5:
        table[:, -1] = rng.permutation(shape[0]) % 2
    table[0, -2] += table[0, -2] == 0  # LIBSVM cannot show a last feature that is always 0
    return table + 0.0


def _frame(table: Array) -> pd.DataFrame:
    return pd.DataFrame(table, columns=[*(f"f{k}" for k in range(table.shape[1] - 1)), "y"])


def _libsvm(table: Array, path: Path) -> None:
    rows = [[y, *(f"{k}:{v}" for k, v in enumerate(x, 1) if v)] for *x, y in table.tolist()]
    path.write_text("".join(" ".join(map(str, row)) + "\n" for row in rows))


def _arff(table: Array, path: Path) -> None:
    attributes = [(name, "REAL") for name in _frame(table)]
    path.write_text(arff.dumps({"relation": "r", "attributes": attributes, "data": table.tolist()}))


def _mat(table: Array, path: Path, store: Callable[[Array], Any] = np.asarray) -> None:
    io.savemat(path, {"X": store(table[:, :-1]), "y": table[:, -1]})


DATA: dict[str, Callable[[Array, Path], Any]] = {
    "named.csv": lambda t, p: _frame(t).to_csv(p, index=False),
    "indexed.csv": lambda t, p: _frame(t).to_csv(p),
    "frame.csv": lambda t, p: pd.DataFrame(t).to_csv(p),
    "counted.csv": lambda t, p: pd.DataFrame(t).to_csv(p, index=False),
    "uci.data": lambda t, p: _frame(t).to_csv(p, index=False, header=False),
    "german.csv": lambda t, p: _frame(t).to_csv(p, index=False, sep=";", decimal=","),
    "headless.csv": lambda t, p: _frame(t).to_csv(
        p, index=False, header=False, sep=";", decimal=","
    ),
    "german.tsv": lambda t, p: _frame(t).to_csv(
        p, index=False, header=False, sep="\t", decimal=","
    ),
    "quoted.csv": lambda t, p: _frame(t).to_csv(p, index=False, decimal=","),
    "table.txt": lambda t, p: np.savetxt(p, t),
    "table.npy": lambda t, p: np.save(p, t),
    "pair.npz": lambda t, p: np.savez(p, X=t[:, :-1], y=t[:, -1]),
    "sparse.npz": lambda t, p: sparse.save_npz(p, sparse.csr_array(t)),
    "dense.mat": _mat,
    "sparse.mat": lambda t, p: _mat(t, p, sparse.csc_array),
    "dense.mtx": lambda t, p: io.mmwrite(p, t),
    "sparse.mtx": lambda t, p: io.mmwrite(p, sparse.coo_array(t)),
    "weka.arff": _arff,
    "data.libsvm": _libsvm,
}
