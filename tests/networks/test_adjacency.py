"""Networks from sparse matrices, and large topologies that are made without networkx."""

import pickle

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import workbench as wb
from tests.instances import irregular
from workbench.networks import random_links, topologies

PATH = [(0, 1, 1), (1, 0, 1), (1, 2, 1), (2, 1, 1)]


def matrix(entries, size=3, dtype=float):
    rows, columns, values = zip(*entries)
    return sparse.coo_array((np.array(values, dtype), (rows, columns)), shape=(size, size))


def pairs(first, second):
    return sorted(map(sorted, zip(first, second)))


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"])
@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csr_matrix])
@pytest.mark.parametrize("dtype", [bool, np.int8, np.float32])
def test_every_sparse_format_gives_the_network_of_the_graph(form, kind, dtype):
    graph = irregular().graph
    given = kind(nx.to_numpy_array(graph, dtype=dtype)).asformat(form)
    network = wb.Network(given, nodes=graph.nodes)
    assert network.fingerprint() == wb.Network(graph).fingerprint()
    assert network.notes == () and network.nodes == list(graph)
    assert nx.utils.edges_equal(network.graph.edges, graph.edges) and nx.is_frozen(network.graph)


@pytest.mark.parametrize(
    ("more", "dtype", "notes"),
    [
        ([(1, 1, 1)], float, ["1 self-loop(s) left out"]),
        ([(0, 1, 1), (1, 0, 1)], float, ["1 repeated link(s) merged"]),
        ([(0, 1, 1)] * 255 + [(1, 0, 1)] * 255, np.uint8, ["255 repeated link(s) merged"]),
        ([(0, 2, 0), (2, 0, 0)], float, ["2 stored zero(s) not taken as links"]),
        ([(0, 1, 0.5)], float, ["1 repeated link(s) merged", "the links' weights left out"]),
    ],
)
def test_what_is_left_out_of_a_matrix_is_noted(more, dtype, notes):
    given = matrix(PATH + more, dtype=dtype)
    network = wb.Network(given)
    assert network.fingerprint() == wb.Network(nx.path_graph(3)).fingerprint()
    assert list(network.notes) == notes and given.nnz == len(PATH + more)


def test_the_users_matrix_is_neither_changed_nor_shared():
    given = sparse.csr_array(([1.0] * 5, [1, 2, 0, 2, 1], [0, 1, 4, 5]))
    network = wb.Network(given)
    assert given.indices.tolist() == [1, 2, 0, 2, 1]
    given.data[:], given.indices[:] = 7, 0
    assert network.adjacency.toarray().tolist() == [[0, 1, 0], [1, 0, 1], [0, 1, 0]]


@pytest.mark.parametrize(
    ("given", "nodes", "message"),
    [
        (matrix([*PATH, (2, 0, 1)]), "abc", "not symmetric.* 'c' and 'a'"),
        (matrix([*PATH, (2, 0, 1), (0, 2, 0)]), None, "not symmetric.* 2 and 0"),
        (matrix(PATH, 5), None, r"3 components: 3 nodes \(0, 1, 2\); 1 node \(3\); 1 node \(4\)"),
        (matrix([*PATH[:2], (1, 2, 0), (2, 1, 0)]), None, "disconnected"),
        (matrix([*PATH, (0, 2, np.nan)]), None, "nan at nodes 0 and 2"),
        (matrix([*PATH, (1, 1, np.inf)]), None, "inf at nodes 1 and 1"),
        (matrix([*PATH, (0, 1, -1), (1, 0, -1)]), None, "-1.0 at nodes 0 and 1"),
        (matrix(PATH, dtype=complex), None, "real numbers"),
        (sparse.csr_array((2, 3)), None, "square"),
        (sparse.csr_array((0, 0)), None, "not empty"),
        (sparse.coo_array(np.ones(3)), None, "square"),
        (matrix(PATH), "ab", "3 rows a name"),
        (matrix(PATH), "aba", "3 rows a name"),
        (matrix(PATH), 3, "list of names"),
        (nx.path_graph(3), "abc", "its own nodes"),
        (np.ones((3, 3)), None, "sparse adjacency matrix, not ndarray"),
    ],
)
def test_bad_matrices_are_refused_with_their_cause(given, nodes, message):
    with pytest.raises(wb.NetworkError, match=message):
        wb.Network(given, nodes=nodes)


def test_one_agent_needs_no_link():
    assert wb.Network(sparse.csr_array((1, 1))).W.toarray().tolist() == [[1]]


def test_running_saving_and_showing_make_no_graph(tmp_path):
    network, problem = wb.topologies.regular(2002), wb.synthetic.quadratic(2002, 2)
    copies = [network.with_faults(drop=0.1), wb.Network.from_weights(network.W)]
    for each in [network, *copies, pickle.loads(pickle.dumps(network))]:
        wb.run(wb.EXTRA(), problem, each, 2).save(tmp_path / "run.npz")
        assert "2002" in repr(each).replace(",", "") and "graph" not in vars(each)
    assert network.graph.number_of_edges() == 4004


@pytest.mark.parametrize(("size", "degree"), [(4, 0), (5, 4), (8, 5), (10, 7), (31, 4), (700, 3)])
def test_regular_graphs_are_those_of_networkx(size, degree, monkeypatch):
    monkeypatch.setattr(random_links, "_BATCH", 500)
    for seed in range(2**32 - 40, 2**32):
        expected = sorted(map(sorted, nx.random_regular_graph(degree, size, seed).edges))
        assert pairs(*random_links.random_regular(size, degree, seed)) == expected


@pytest.mark.parametrize(("size", "p"), [(1, 0.5), (9, 0.99), (50, 1e-15), (400, 0.02)])
def test_binomial_graphs_are_those_of_networkx(size, p, monkeypatch):
    monkeypatch.setattr(random_links, "_BATCH", 500)
    for seed in range(10):
        expected = sorted(map(sorted, nx.fast_gnp_random_graph(size, p, seed).edges))
        assert pairs(*random_links.fast_gnp(size, p, seed)) == expected


MAKERS = {name: topologies.NAMED[name] for name in ("path", "ring", "ring4", "grid", "star")} | {
    "binomial": lambda n: topologies.binomial(n, 0.15, seed=3),
    "regular": lambda n: topologies.regular(n, 2, seed=1, weights="lazy_metropolis"),
    "full ring": lambda n: topologies.ring(n, (n - 1) // 2 * 2),
}


@pytest.mark.parametrize("name", MAKERS)
@pytest.mark.parametrize("agents", [5, 16, 23])
def test_topologies_from_arrays_are_those_from_networkx(name, agents, monkeypatch):
    expected = MAKERS[name](agents)
    monkeypatch.setattr(topologies, "_NETWORKX_AGENTS", 0)
    network = MAKERS[name](agents)
    assert "graph" in vars(expected) and "graph" not in vars(network)
    assert network.fingerprint() == expected.fingerprint()
    assert (network.nodes, network.notes) == (expected.nodes, expected.notes)


@pytest.mark.parametrize("names", [{"a", "b"}, {"a": 1, "b": 0}])
def test_names_without_the_rows_order_are_refused(names):
    with pytest.raises(wb.NetworkError, match="order of the rows"):
        wb.Network(sparse.csr_array([[0, 1], [1, 0]]), nodes=names)
    with pytest.raises(wb.NetworkError, match="order of the rows"):
        wb.Network.from_weights(np.full((2, 2), 0.5), nodes=names)


def test_a_ring_takes_an_unsigned_size():
    assert wb.topologies.ring(np.uint8(200), np.uint8(4)).degree.tolist() == [4] * 200
