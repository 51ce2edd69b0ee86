"""The methods of recent years, against their papers' equations in dense matrices."""

import networkx as nx
import numpy as np
import pytest
from numpy.polynomial import Chebyshev
from scipy.optimize import minimize

import workbench as wb
from tests.instances import changing, irregular, one_way, rivals, shards, small
from workbench.methods.gradient.svl import design

NETWORK, PROBLEM, STEPS = irregular(), small(), 6
W, EYE, X0 = NETWORK.W.toarray(), np.eye(6), np.random.default_rng(0).normal(size=(6, 3))
grad = PROBLEM.loss.gradient


def same(method, x, network=NETWORK, **options):
    found = wb.run(method, PROBLEM, network, STEPS, x0=X0, **options)
    np.testing.assert_allclose(found.x, x, atol=1e-7)
    return found


def draws(t, sample):
    return sample(np.random.default_rng([0, t]))


def test_push_pull_and_push_diging():
    hears = EYE + np.array([[one_way().digraph.has_edge(j, i) for j in range(6)] for i in range(6)])
    R, C = hears / hears.sum(axis=1, keepdims=True), hears / hears.sum(axis=0)
    x, y, z, u, v, w = X0, grad(X0), X0, X0, np.ones((6, 1)), grad(X0)
    for _ in range(STEPS):
        x, y = (moved := R @ (x - 0.02 * y)), C @ y + grad(moved) - grad(x)
        u, v = C @ (u - 0.02 * w), C @ v
        z, w = u / v, C @ w + grad(u / v) - grad(z)
    assert same(wb.PushPull(0.02), x, one_way()).history["floats"].iloc[-1] == STEPS * 8 * 6
    same(wb.PushDIGing(0.02), z, one_way())


def test_relaxed_admm():
    links = [(i, j) for i in range(6) for j in NETWORK.graph[i]]
    x, z = X0.copy(), {link: np.zeros(3) for link in links}
    for _ in range(STEPS):
        for i in range(6):
            own, pull = PROBLEM.loss.take(np.array([i])), sum(z[k] for k in links if k[0] == i)
            rho = 1.5 * NETWORK.degree[i]

            def local(v, own=own, pull=pull, rho=rho):
                value = own.value(v[None])[0] + rho / 2 * v @ v - v @ pull
                return value, own.gradient(v[None])[0] + rho * v - pull

            x[i] = minimize(local, x[i], jac=True, tol=1e-12).x
        z = {(i, j): 0.3 * z[i, j] + 0.7 * (3 * x[j] - z[j, i]) for i, j in links}
    same(wb.RelaxedADMM(1.5, 0.7), x)


def test_scaffnew():
    x, h, rounds = X0, 0 * X0, 0
    for t in range(STEPS):
        x = v = x - 0.1 * (grad(x) - h)
        if draws(t, lambda rng: rng.random() < 0.5):
            x, rounds = (EYE + W) / 2 @ v, rounds + 1
        h = h + 5 * (x - v)
    assert 0 < same(wb.Scaffnew(0.1, 0.5), x).history["rounds"].iloc[-1] == rounds < STEPS


def test_lead_and_its_bits():
    x, d, h, mixed = X0, 0 * X0, 0 * X0, 0 * X0
    for _ in range(STEPS):
        change = x - 0.1 * grad(x) - 0.1 * d - h
        q = change * (np.abs(change) == np.abs(change).max(axis=1, keepdims=True))
        estimate, heard = h + q, mixed + W @ q
        h, mixed = 0.5 * h + 0.5 * estimate, 0.5 * mixed + 0.5 * heard
        d = d + 0.3 / 0.2 * (estimate - heard)
        x = x - 0.1 * grad(x) - 0.1 * d
    run = same(wb.LEAD(0.1, 0.3, 0.5, wb.compressors.TopK(1)), x)
    assert wb.resume(run, iterations=4).history["bits"].iloc[-1] == 10 * 14 * (64 + 2)


def test_gt_saga_and_dsgd():
    features, labels = shards()
    sizes = np.array([len(each) for each in labels])

    def sample(i, s, v):
        a = features[i][s] * labels[i][s]
        return -sizes[i] * a / (1 + np.exp(a @ v)) + 0.5 * v

    table = [np.array([sample(i, s, X0[i]) for s in range(sizes[i])]) for i in range(6)]
    x, z, y, g = X0, X0, grad(X0), grad(X0)
    for t in range(STEPS):
        picks = (draws(t, lambda rng: rng.random((6, 4))) * sizes[:, None]).astype(int)
        z = W @ z - 0.02 * np.array(
            [np.mean([sample(i, s, z[i]) for s in picks[i]], 0) for i in range(6)]
        )
        x, before, g = W @ x - 0.02 * y, g, 0 * g
        for i in range(6):
            fresh = np.array([sample(i, s, x[i]) for s in picks[i]])
            g[i] = (fresh - table[i][picks[i]]).mean(axis=0) + table[i].mean(axis=0)
            table[i][picks[i]] = fresh
        y = W @ y + g - before
    same(wb.GTSAGA(0.02, 4), x)
    same(wb.DSGD(0.02, 4), z)


def test_svl_and_its_design():
    x, w = X0, 0 * X0
    for _ in range(STEPS):
        v = (EYE - W) @ x
        x, w = x + 0.3 * w - 0.1 * grad(x - v) - 1.3 * v, w - v
    same(wb.SVL(0.1, 0.3), x)
    rate, beta = design(10, 0.6)
    assert wb.certify(wb.SVL(1 - rate, beta), wb.AnyNetwork(0.6), 1, 10).rate == pytest.approx(
        rate, abs=5e-4
    )


def test_opapc():
    values, basis = np.linalg.eigh(EYE - W)
    root = (values[-1] / values[1]) ** 0.5
    rounds = int(np.ceil(root))
    T, c1 = Chebyshev.basis(rounds, [values[-1], values[1]]), ((root - 1) / (root + 1)) ** rounds
    gossip, eta, tau, mu = basis * (1 - T(values) / T(0)) @ basis.T, 0.1, 0.4, 0.5
    x, f, y = X0, X0, 0 * X0
    for _ in range(STEPS):
        g = tau * x + (1 - tau) * f
        half = (x - eta * (grad(g) - mu * g + y)) / (1 + eta * mu)
        y = y + (1 + c1**2) / (eta * (1 + c1) ** 2) * gossip @ half
        moved = (x - eta * (grad(g) - mu * g + y)) / (1 + eta * mu)
        x, f = moved, g + 2 * tau / (2 - tau) * (moved - x)
    assert same(wb.OPAPC(eta, tau, mu), x).history["rounds"].iloc[-1] == STEPS * rounds > 2 * STEPS


def test_network_giant():
    x, y = X0, grad(X0)
    for _ in range(STEPS):
        moved = W @ (x - 0.1 * np.linalg.solve(PROBLEM.loss.hessian(x), y[:, :, None])[:, :, 0])
        x, y = moved, W @ (y + grad(moved) - grad(x))
    same(wb.NetworkGIANT(0.1), x)


@pytest.mark.parametrize("method", rivals(), ids=repr)
def test_each_passes_check_method(method):
    found = wb.check_method(method, iterations=40)
    assert found, found.reason


@pytest.mark.parametrize("scale", [1e-3, 1e3])
@pytest.mark.parametrize(
    ("method", "network"),
    [
        *((method, NETWORK) for method in rivals() if method.exact),
        *(
            (wb.LEAD(compressor=c), NETWORK)
            for c in (wb.compressors.TopK(1), wb.compressors.Quantize(2))
        ),
        *((method, one_way()) for method in (wb.PushPull(), wb.PushDIGing())),
        *((method, changing()) for method in (wb.GradientTracking(), wb.PushDIGing(), wb.SVL())),
    ],
    ids=lambda each: each.label if isinstance(each, wb.Method) else type(each).__name__,
)
def test_defaults_reach_1e_8(method, network, scale):
    assert wb.run(method, PROBLEM.scaled(scale), network, 20_000, 1e-8).status == "converged"


@pytest.mark.parametrize(
    "method", [wb.PushDIGing(), wb.LEAD(), wb.OPAPC(), wb.RelaxedADMM(), wb.SVL()], ids=repr
)
def test_the_local_rate_is_that_of_a_run(method):
    measured = wb.run(method, PROBLEM, NETWORK, 5000, 1e-12).rate
    assert np.log(wb.local_rate(method, PROBLEM, NETWORK)) == pytest.approx(
        np.log(measured), rel=0.1
    )


def test_a_minibatch_method_has_no_local_rate():
    with pytest.raises(wb.NotSupported, match="single samples"):
        wb.local_rate(wb.GTSAGA(), PROBLEM, NETWORK)


@pytest.mark.parametrize(
    ("method", "sizes", "network"),
    [
        (wb.PushPull(), [8] * 12, wb.DirectedNetwork(nx.cycle_graph(12, nx.DiGraph))),
        (wb.PushDIGing(), [8] * 12, wb.DirectedNetwork(nx.cycle_graph(12, nx.DiGraph))),
        (wb.NetworkGIANT(), [1, 8, 8, 8], wb.topologies.ring(4)),
        (wb.NetworkGIANT(), [2] * 4, wb.topologies.ring(4)),
    ],
    ids=["Push-Pull", "Push-DIGing", "uneven", "few samples"],
)
def test_defaults_suit_a_long_one_way_ring_and_small_shards(method, sizes, network):
    problem = wb.Problem(wb.LeastSquares(*shards(sizes), l2=0.1))
    assert wb.run(method, problem, network, tolerance=1e-8).status == "converged"
