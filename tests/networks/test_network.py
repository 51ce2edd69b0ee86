import networkx as nx
import numpy as np
import pytest

import workbench as wb
from tests.instances import irregular
from workbench.networks import activation


@pytest.mark.parametrize("weights", ["metropolis", "lazy_metropolis", "laplacian", "fastest"])
def test_weights_are_symmetric_stochastic_and_on_the_links(weights):
    network = wb.Network(irregular().graph, weights)
    W = network.W.toarray()
    np.testing.assert_allclose(W, W.T)
    np.testing.assert_allclose(W.sum(axis=1), 1)
    assert W.min() > -1e-12 and not W[(network.adjacency.toarray() + np.eye(6)) == 0].any()
    np.testing.assert_allclose(wb.Network(network.graph, W).W.toarray(), W, atol=1e-15)


def test_fastest_mixing_on_a_path_is_the_known_optimum():
    W = wb.Network(nx.path_graph(7), "fastest").W.toarray()
    assert np.linalg.norm(W - 1 / 7, 2) == pytest.approx(np.cos(np.pi / 7), abs=1e-6)


@pytest.mark.parametrize("n", [9, 1001])
def test_the_spectrum_of_a_ring(n):
    spectrum, angles = wb.topologies.ring(n).spectrum, 2 * np.pi * np.arange(n) / n
    assert spectrum.gap == pytest.approx((2 - 2 * np.cos(angles[1])) / 3, rel=1e-8)
    assert spectrum.signless.greatest == pytest.approx(4, rel=1e-9)
    assert spectrum.signless_least == pytest.approx((2 + 2 * np.cos(angles)).min(), rel=1e-6)
    assert wb.topologies.ring(n + 1).spectrum.signless_least == 0


@pytest.mark.parametrize("krylov", [False, True])
def test_sparse_spectra_and_norms_match_dense_ones(krylov, monkeypatch):
    monkeypatch.setattr("workbench.networks.spectrum.GraphMatrix._factors_well", not krylov)
    network = wb.topologies.binomial(450, 0.02)
    A, spectrum = network.adjacency.toarray(), network.spectrum
    L, eig = np.diag(A.sum(axis=1)) - A, np.linalg.eigvalsh
    v = np.random.default_rng(0).standard_normal((450, 2))
    assert spectrum.laplacian.least == pytest.approx(eig(L)[1], rel=1e-7)
    assert spectrum.signless_least == pytest.approx(eig(L + 2 * A)[0], rel=1e-7)
    assert spectrum.signless.greatest == pytest.approx(eig(L + 2 * A)[-1], rel=1e-7)
    assert spectrum.anchored() == pytest.approx(eig(L + np.diag(np.eye(450)[0]))[0], rel=1e-6)
    assert spectrum.laplacian.inverse_norm2(v) == pytest.approx(
        np.vdot(v, np.linalg.pinv(L, 1e-10) @ v)
    )


def test_self_loops_and_repeated_links_are_ignored():
    messy = nx.MultiGraph([(0, 1), (0, 1), (1, 1), (1, 2, {"weight": 9})])
    assert wb.Network(messy).fingerprint() == wb.Network(nx.path_graph(3)).fingerprint()
    assert messy.number_of_edges() == 4


@pytest.mark.parametrize(
    ("graph", "weights", "message"),
    [
        (nx.Graph([("a", "b"), ("c", "d")]), "metropolis", "disconnected.*'c', 'd'"),
        (nx.DiGraph([(0, 1)]), "metropolis", "directed"),
        (nx.Graph(), "metropolis", "empty"),
        (nx.path_graph(2), "best", "lazy_metropolis"),
        (nx.path_graph(2), [[0.5, 0.5], [0.4, 0.6]], "not symmetric"),
        (nx.path_graph(2), [[0.5, 0.4], [0.4, 0.5]], "not stochastic"),
        (nx.path_graph(2), [[-1, 2], [2, -1]], "negative"),
        (nx.path_graph(2), np.eye(2), "disconnected"),
        (nx.path_graph(2), np.eye(3), "shape"),
        (nx.path_graph(3), np.full((3, 3), 1 / 3), "no link"),
    ],
)
def test_bad_networks(graph, weights, message):
    with pytest.raises(wb.NetworkError, match=message):
        wb.Network(graph, weights)


@pytest.mark.parametrize("name", wb.topologies.NAMED)
def test_named_topologies_have_the_size_asked_for(name):
    assert [wb.topologies.named(name, n).agents for n in (1, 2, 11)] == [1, 2, 11]


@pytest.mark.parametrize(
    "scheme",
    [
        activation.All(),
        activation.Bernoulli([0.2, 0.4, 0.6, 1]),
        activation.Fraction(0.5),
        activation.OneAtATime(),
        activation.OneAtATime(in_turn=True),
        activation.Poisson([1, 2, 3, 4]),
        activation.Schedule([[0, 1], [False, False, True, True], [3]]),
    ],
    ids=repr,
)
def test_activation_frequencies_are_the_stated_probabilities(scheme):
    rng = np.random.default_rng(0)
    draws = np.array([scheme.draw(4, t, rng) for t in range(6000)])
    np.testing.assert_allclose(draws.mean(axis=0), scheme.probabilities(4), atol=0.025)
    if (either := scheme.either(4, np.array([0]), np.array([2]))) is not None:
        assert (draws[:, 0] | draws[:, 2]).mean() == pytest.approx(either[0], abs=0.025)
