"""The defaults are the formulas that the docstrings give, here computed with dense matrices."""

import networkx as nx
import numpy as np
import pytest

import workbench as wb

GRAPH = nx.lollipop_graph(4, 3)
NETWORK = wb.Network(GRAPH)
A = np.array([np.diag([1.0 + i, 30.0 - 2 * i]) for i in range(7)])
PROBLEM = wb.Problem(wb.Quadratic(A, np.ones((7, 2))))


def formulas():
    m, M, low, high = 1.0, 30.0, 4.0, 24.0
    H, W = (low * high) ** 0.5, NETWORK.W.toarray()
    _, gap, *_, top = np.linalg.eigvalsh(np.eye(7) - W)
    degree = 2 * GRAPH.number_of_edges() / 7
    root = (2 * degree * np.linalg.eigvalsh(nx.laplacian_matrix(GRAPH).toarray())[1]) ** 0.5
    alpha, weight = H / (2 * gap * (1 - np.diag(W).mean())) ** 0.5, 0.1 * gap / high
    balanced, tracking = 0.7 * gap**0.5 / H, min(0.45 * (2 - top) ** 2 / M, 0.5 * gap / H)
    return {
        wb.DLM: {"c": H / root, "rho": 0.6 * M},
        wb.DQM: {"c": H / root},
        wb.AdaptiveDQM: {"c": 1.25 / root},
        wb.LazyAdaptiveDQM: {"c": 1.25 / root},
        wb.BFGSADMM: {"mu1": root / (2 * H), "mu2": root / H, "epsilon": 0.1 * low},
        wb.FirstOrderADMM: {"epsilon": 0.6 * M},
        wb.HIPPO: {"mu_z": 2 * H / root, "mu_theta": H / root, "epsilon": 0.1 * low},
        wb.RelaxedADMM: {"rho": 2 * H / root},
        wb.ESOM: {"alpha": alpha, "epsilon": 0.1 * low},
        wb.PDQN: {"alpha": 1.5 * alpha, "gamma": 0.1 / H, "Gamma": 0.1 * H},
        wb.DualAscent: {"step": 1.9 * m / (gap + top)},
        wb.DualDBFGS: {"step": 2 / 5, "gamma": 0.01 / m, "Gamma": 0.1 * m},
        wb.EXTRA: {"step": min(0.9 * (2 - 0.75 * top) / M, balanced)},
        wb.NIDS: {"step": min(1.8 / M, balanced)},
        wb.LEAD: {"step": min(1.5 / M, balanced)},
        wb.GradientTracking: {"step": tracking},
        wb.GTSAGA: {"step": tracking / (1 + 2 / 10)},
        wb.Scaffnew: {"step": 1 / M, "p": min((2 * low / (M * gap)) ** 0.5, 1)},
        wb.OPAPC: {"mu": low, "least": gap, "greatest": top},
        wb.DGD: {"step": min(weight, 0.9 * (2 - top) / M)},
        wb.DSGD: {"step": min(weight, 0.25 / M)},
        wb.NetworkNewton: {"alpha": weight},
        wb.DBFGS: {"alpha": weight, "step": 2 / 5},
    }


@pytest.mark.parametrize(("kind", "expected"), formulas().items())
def test_a_default_is_its_formula(kind, expected):
    method = kind().resolved(PROBLEM, NETWORK)
    assert {name: getattr(method, name) for name in expected} == pytest.approx(expected)


def test_the_federated_defaults_are_their_formulas():
    M, H, mean = 30.0, 96**0.5, A.mean(axis=0)
    least, greatest = np.sort(np.diag(np.linalg.inv(A).mean(axis=0) @ mean))
    for method, share, expected in [
        (wb.FedAvg(), 1, {"step": 1 / (10 * H)}),
        (wb.FedAvg(local_steps=2), 1, {"step": 1 / M}),
        (wb.FedProx(), 1, {"mu": H, "step": 1 / (M + H)}),
        (wb.SCAFFOLD(local_steps=2), 3 / 7, {"step": 1 / (M * (1 + 4 / 7))}),
        (wb.GIANT(), 1, {"step": min(2 / (least + greatest), 1.6 / greatest)}),
        (wb.FedNL(compressor=wb.compressors.RandomK(1)), 1, {"alpha": 1 / 3, "option": 2}),
        (wb.FedNL(), 1, {"mu": 4, "option": 1}),
    ]:
        chosen = method.resolved(PROBLEM, wb.Server(7, share))
        assert {name: getattr(chosen, name) for name in expected} == pytest.approx(expected)
