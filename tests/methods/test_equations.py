"""Each method's iterates against the dense transcription of its paper."""

from itertools import islice

import numpy as np
import pytest

import workbench as wb
from tests.instances import irregular, small
from tests.methods import dense

MASK = [True, False, True, True, False, False]
SCHEDULE = [[0, 3], [1], [2, 4, 5], [], [0, 1, 2, 3, 4, 5], [5, 4]]
EPSILONS = [3.0, 4.0, 3.5, 6.0, 4.0, 5.0]


def alternating(t):
    return np.roll(MASK, t)


def asynchronous(dual):
    method = wb.HIPPO(1.2, 0.7, EPSILONS, alternating, wb.activation.Schedule(SCHEDULE), dual)
    published = dual == "published"
    return method, lambda s: dense.hippo(s, 1.2, 0.7, EPSILONS, alternating, SCHEDULE, published)


def quasi_newton(dual):
    method = wb.PDQN(2.0, 0.5, 2, 0.1, 0.2, dual, 1.5)
    return method, lambda s: dense.pdqn(s, 2.0, 0.5, 2, 0.1, 0.2, dual, 1.5)


PAIRS = [
    (wb.PMM(2.0, 0.5), lambda s: dense.multipliers(s, 2.0, 0.5)),
    *[(wb.ESOM(2.0, 0.5, K), lambda s, K=K: dense.multipliers(s, 2.0, 0.5, K)) for K in (0, 1, 4)],
    (wb.DADMM(0.7), lambda s: dense.edge_admm(s, "exact", 0.7, twice=True)),
    (wb.DQM(0.7), lambda s: dense.edge_admm(s, [True] * 6, 0.7, twice=True)),
    (wb.DLM(0.7, 9.0), lambda s: dense.edge_admm(s, [False] * 6, 0.7, 0, 9.0, twice=True)),
    (wb.BFGSADMM(0.5, 0.8, 0.3, 2.0), lambda s: dense.edge_admm(s, "bfgs", 2, 1.25, 0.3, start=2)),
    (
        wb.BFGSADMM(0.5, 0.8, 3.0, 2.0, nu=6.0),
        lambda s: dense.edge_admm(s, "bfgs", 2, 1.25, 3, start=2, nu=6),
    ),
    (
        wb.BFGSADMM(0.5, 0.8, 0.3, 2.0, memory=4),
        lambda s: dense.edge_admm(s, "bfgs", 2, 1.25, 0.3, start=2, memory=4),
    ),
    (wb.FirstOrderADMM(0.5, 0.8, 9.0), lambda s: dense.edge_admm(s, [False] * 6, 2, 1.25, 9)),
    (wb.HIPPO(1.2, 0.7, 8.0, MASK), lambda s: dense.edge_admm(s, MASK, 1.2, 0.7, 8)),
    *map(asynchronous, ["edges", "published"]),
    *map(quasi_newton, ["centred", "multiplier", "published", "literal"]),
    *[(kind(0.05), lambda s: dense.two_step(s, 0.05)) for kind in (wb.EXTRA, wb.PGEXTRA)],
    (wb.NIDS(0.05), lambda s: dense.two_step(s, 0.05, nids=True)),
    (wb.P2D2(0.05, 0.7), lambda s: dense.p2d2(s, 0.05, 0.7)),
    (wb.GradientTracking(0.02), lambda s: dense.tracking(s, 0.02)),
    (wb.DGD(0.03), lambda s: dense.penalised(s, 0.03, lambda x, g: g)),
    (wb.NetworkNewton(0.1, 2, 0.8), lambda s: dense.network_newton(s, 0.1, 2, 0.8)),
    (wb.DBFGS(0.05, 0.1, 0.1, 0.2), lambda s: dense.dbfgs(s, 0.05, 0.1, 0.1, 0.2)),
    (wb.DualAscent(0.5), lambda s: dense.dual_ascent(s, 0.5)),
    (
        wb.DualDBFGS(0.1, 0.1, 0.2, 0.5),
        lambda s: dense.dual_ascent(s, 0.1, dense.NeighbourhoodBFGS(s, 0.1, 0.2, 2.0)),
    ),
]


@pytest.mark.parametrize("kind", ["logistic", "quadratic", "least squares"])
@pytest.mark.parametrize(("method", "reference"), PAIRS, ids=[pair[0].label for pair in PAIRS])
def test_iterates_match_the_dense_equations(method, reference, kind):
    problem, network = small(kind, 0.8 * method.proximal), irregular()
    ours = wb.run(method, problem, network, 25, keep_iterates=True).iterates[1:]
    theirs = np.array(list(islice(reference(dense.Dense(problem, network)), 25)))
    assert 1e-3 < np.abs(theirs).max() < 100
    np.testing.assert_allclose(ours.reshape(25, -1), theirs, rtol=0, atol=1e-10)


@pytest.mark.parametrize("c", [0.01, 100.0])
def test_dadmm_solves_its_subproblem_on_unscaled_data(c):
    loss, ring = (
        wb.Logistic(*wb.load_dataset("breast_cancer").split(8), l2=0.1),
        wb.topologies.ring(8),
    )
    before = wb.run(wb.DADMM(c), wb.Problem(loss), ring, 0)
    for _ in range(15):
        after = wb.resume(before, iterations=1)
        pull = before.state["phi"] + c * before.state["laplacian"] + 4 * c * (after.x - before.x)
        residual = (loss.gradient(after.x) + pull)[:, :, None]
        step = np.linalg.solve(loss.hessian(after.x) + 4 * c * np.eye(30), residual)
        assert np.linalg.norm(step) < 1e-10 * np.linalg.norm(after.x)
        before = after
