import networkx as nx
import numpy as np
import pytest

import workbench as wb
from tests.instances import irregular, small
from workbench.engine.metrics import fitted_rate


@pytest.mark.parametrize(
    ("method", "rounds"),
    [
        (wb.DQM(), 1),
        (wb.ESOM(K=3), 4),
        (wb.PDQN(K=1), 3),
        (wb.PDQN(K=1, dual="multiplier"), 5),
        (wb.BFGSADMM(), 1),
    ],
    ids=repr,
)
def test_rounds_and_gradients_are_counted(method, rounds):
    history = wb.run(method, small(), irregular(), 7).history
    assert history["rounds"].tolist() == [rounds * t for t in range(8)]
    assert set(history["gradients"].diff().dropna()) == {6}


def test_floats_and_hessians():
    last = wb.run(wb.DQM(), small(), irregular(), 10).history.iloc[-1]
    assert (last["floats"], last["hessians"]) == (10 * 14 * 3, 60)
    assert wb.run(wb.DQM(), small("quadratic"), irregular(), 10).history["hessians"].max() == 6


def test_sleeping_agents_cost_nothing():
    method = wb.HIPPO(activation=wb.activation.Schedule([[2], [0], [1, 3, 4, 5]]))
    history = wb.run(method, small(), irregular(), 2).history
    assert history["floats"].tolist() == [0, 4 * 3, 6 * 3]
    assert history["hessians"].tolist() == [0, 1, 2]


def test_metrics_follow_their_definitions():
    problem, x0 = small(l1=0.3), np.arange(18.0).reshape(6, 3) / 10
    names = ["objective", "cost_error", "squared_error"]
    run = wb.run(wb.HIPPO(), problem, irregular(), 4, x0=x0, metrics=names)
    best, last, unit = problem.optimum, run.history.iloc[-1], np.linalg.norm(x0 - problem.optimum.x)
    cost = [np.mean([problem.objective(row) for row in x]) - best.value for x in (x0, run.x)]
    assert run.status == "max_iterations"
    assert run.history["rounds"][0] == 1  # the agents had to tell each other where they start
    assert last["error"] == pytest.approx(np.linalg.norm(run.x - best.x) / unit)
    assert last["consensus"] == pytest.approx(np.linalg.norm(run.x - run.x.mean(axis=0)) / unit)
    assert last["cost_error"] == pytest.approx(cost[1] / cost[0])
    assert last["squared_error"] == pytest.approx(
        ((run.x - best.x) ** 2).sum() / 6 / (best.x @ best.x)
    )
    assert x0.flags.writeable and x0[5, 2] == 1.7


def test_a_start_at_the_optimum_has_absolute_error():
    run = wb.run(wb.DQM(), small(), irregular(), 400, x0=small().optimum.x)
    assert run.history["error"][0] == 0
    assert 1e-3 < run.history["error"].max() < 10
    assert run.error < 1e-10


def test_a_diverging_run_stops_warns_and_keeps_its_history():
    with pytest.warns(wb.DivergenceWarning):
        run = wb.run(wb.DLM(1e-3, 1e-3), small("quadratic"), irregular(), 500)
    assert run.status == "diverged"
    assert 1 < run.iterations < 50
    assert np.isfinite(run.history.to_numpy()).all() and np.isfinite(run.x).all()


def test_the_seed_alone_decides_an_asynchronous_run():
    a, b, c = (
        wb.run(wb.HIPPO(activation=0.5), small(), irregular(), 20, seed=s).x for s in (1, 1, 2)
    )
    assert np.array_equal(a, b) and not np.array_equal(a, c)


def test_rows_follow_the_graphs_nodes_whatever_their_labels():
    names = ["z", (1, 2), 3.5, frozenset(), "a", 0]
    renamed = wb.Network(nx.relabel_nodes(irregular().graph, dict(enumerate(names))))
    runs = [wb.run(wb.ESOM(), small(), network, 5).x for network in (irregular(), renamed)]
    assert np.array_equal(*runs)


@pytest.mark.parametrize("floor", [0, 1e-16, 2e-13, 3e-12])
@pytest.mark.parametrize("length", [200, 400, 5000])
def test_the_fitted_rate_ignores_the_transient_and_round_off(floor, length):
    t = np.arange(length)
    noise = floor * np.random.default_rng(0).uniform(0.5, 1.5, length)
    assert fitted_rate(0.5**t + 0.01 * 0.9**t + noise) == pytest.approx(0.9, abs=2e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x0": np.ones(4)}, "x0 must have shape"),
        ({"x0": [np.nan, 0, 0]}, "NaN"),
        ({"iterations": -1}, "iterations"),
        ({"metrics": ["speed"]}, "cost_error"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        wb.run(wb.DQM(), small(), irregular(), **options)
