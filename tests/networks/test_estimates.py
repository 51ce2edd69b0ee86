"""The rough ends of the spectrum: how near they are, and who reads them."""

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import workbench as wb
from workbench.networks import estimates
from workbench.networks.spectrum import GraphMatrix


def two_clusters():
    graph = nx.disjoint_union(*(nx.random_regular_graph(6, 300, seed) for seed in (0, 1)))
    graph.add_edge(0, 300)
    return wb.Network(graph)


def nearly_periodic():
    cube = nx.to_scipy_sparse_array(nx.hypercube_graph(9))
    return wb.Network(cube, 0.999 * cube / 9 + 0.001 * sparse.eye_array(512))


NETWORKS = {
    "expander": lambda: wb.topologies.regular(600),
    "ring": lambda: wb.topologies.ring(601),
    "grid": lambda: wb.topologies.grid(600),
    "star": lambda: wb.topologies.named("star", 600),
    "complete": lambda: wb.topologies.named("complete", 30),
    "hubs": lambda: wb.Network(nx.barabasi_albert_graph(600, 2, 0)),
    "lollipop": lambda: wb.Network(nx.lollipop_graph(40, 500)),
    "two clusters": two_clusters,
    "nearly periodic": nearly_periodic,
}


@pytest.fixture
def rough(monkeypatch):
    monkeypatch.setattr(estimates, "EXACT_AGENTS", 0)


@pytest.mark.parametrize("factors", [True, False])
@pytest.mark.parametrize("name", NETWORKS)
def test_estimates_lie_just_above_the_eigenvalues(name, factors, rough, monkeypatch):
    monkeypatch.setattr(GraphMatrix, "_factors_well", factors)
    network = NETWORKS[name]()
    A = network.adjacency.toarray()
    connectivity = np.linalg.eigvalsh(np.diag(A.sum(axis=1)) - A)[1]
    _, gap, *_, spread = np.linalg.eigvalsh(np.eye(len(A)) - network.W.toarray())
    assert 0.999 < estimates.connectivity(network) / connectivity < 1.02
    assert 0.999 < estimates.gap(network) / gap < 1.02
    assert 1 - 1e-8 < estimates.spread(network) / spread < 1.011
    assert 2 - estimates.spread(network) > 0.9 * (2 - spread)


def test_large_rings_and_grids_against_their_closed_forms():
    ring, grid = wb.topologies.ring(20_000), wb.topologies.grid(110**2)
    assert estimates.gap(ring) == pytest.approx(4 / 3 * np.sin(np.pi / 20_000) ** 2, rel=0.01)
    assert estimates.spread(ring) == pytest.approx(4 / 3)
    assert estimates.connectivity(grid) == pytest.approx(4 * np.sin(np.pi / 220) ** 2, rel=0.01)


def test_small_networks_and_servers_get_the_eigenvalues_themselves():
    network = wb.topologies.regular(500)
    assert estimates.connectivity(network) == network.spectrum.laplacian.least
    assert estimates.gap(network) == network.spectrum.gap
    assert estimates.spread(network) == network.spectrum.disagreement.greatest
    assert estimates.connectivity(wb.Server(10**6)) == 10**6


def test_defaults_need_no_eigenvalue_and_do_not_depend_on_one_being_known(rough):
    problem, methods = wb.synthetic.quadratic(600, 2), [wb.DQM(), wb.ESOM(), wb.EXTRA(), wb.DGD()]
    fresh, known = wb.topologies.regular(600), wb.topologies.regular(600)
    assert known.spectrum.facts() and known.spectrum.disagreement.greatest
    assert [m.resolved(problem, fresh) for m in methods] == [
        m.resolved(problem, known) for m in methods
    ]
    for matrix in (fresh.spectrum.laplacian, fresh.spectrum.disagreement):
        assert not {"least", "greatest"} & set(vars(matrix))


def test_theorems_and_displays_get_eigenvalues_after_an_estimate(monkeypatch):
    problem, network = wb.synthetic.quadratic(600, 2), wb.topologies.regular(600)
    with monkeypatch.context() as patch:
        patch.setattr(estimates, "EXACT_AGENTS", 0)
        method, estimate = wb.PMM().resolved(problem, network), estimates.gap(network)
        shown = [network.facts()["spectral gap"], wb.OPAPC().resolved(problem, network).least]
        bound = wb.bound(method, problem, network)
    gap = np.linalg.eigvalsh(np.eye(600) - network.W.toarray())[1]
    assert shown == pytest.approx([gap, gap], rel=1e-8) and estimate != pytest.approx(gap, rel=1e-8)
    assert bound.rate == wb.bound(method, problem, wb.topologies.regular(600)).rate


class Mine(wb.ESOM):
    pass


@pytest.mark.parametrize(("method", "again"), [(wb.DQM(), None), (Mine(), Mine())])
def test_a_run_saved_with_exact_defaults_resumes_with_them(method, again, tmp_path, monkeypatch):
    problem, network = wb.synthetic.quadratic(10_002, 2), wb.topologies.regular(10_002)
    with monkeypatch.context() as patch:
        patch.setattr(estimates, "EXACT_AGENTS", np.inf)
        whole = wb.run(method, problem, network, 6)
        wb.run(method, problem, network, 3).save(tmp_path / "run.npz")
    assert method.resolved(problem, network) != whole.method
    saved = wb.load_run(tmp_path / "run.npz")
    resumed = wb.resume(saved, problem, network, 3, method=again)
    np.testing.assert_array_equal(resumed.x, whole.x)
    with pytest.raises(wb.ParameterError, match="different method"):
        wb.resume(saved, problem, network, 3, method=Mine(alpha=1.0))
