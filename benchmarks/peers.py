"""Beside decent-bench 0.3.0 and tvopt 0.2.7, where they are installed. Neither is a dependency.

This times an iteration. tvopt always fits an intercept, so that all sides have the same iterates
a column of ones replaces ijcnn1's first feature.
"""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

import workbench as wb
from benchmarks.common import L2, best_times
from workbench.common.arrays import Array

Peer = Callable[[Any, int], Array]


def decent_bench(features: Array, labels: Array, network: wb.Network, l2: float = L2) -> Peer:
    from decent_array import interoperability as iop
    from decent_bench.agents import Agent
    from decent_bench.algorithms import p2p
    from decent_bench.costs import L2RegularizerCost, LogisticRegressionCost, SumCost
    from decent_bench.networks import P2PNetwork

    iop.set_backend("numpy")
    _, samples, dimension = features.shape  # its loss is a mean, so steps and penalties are scaled

    def build(summed: bool) -> tuple[Any, list[Any]]:
        ridge, agents = (l2 / samples) * L2RegularizerCost((dimension,)), []
        for rows, signs in zip(features, labels):
            loss = LogisticRegressionCost(
                list(zip(map(iop.from_numpy, rows), map(iop.from_numpy, 1 * (signs[:, None] > 0))))
            )
            agents.append(Agent(SumCost([loss, ridge]) if summed else loss + ridge))
        return P2PNetwork(nx.Graph(network.graph), agents), agents

    built = {summed: build(summed) for summed in (False, True)}  # only its SumCost has a prox

    def run(method: Any, iterations: int) -> Array:
        graph, agents = built[isinstance(method, wb.DADMM | wb.RelaxedADMM)]
        if isinstance(method, wb.DADMM):
            theirs = p2p.ADMM(penalty=2 * method.c / samples)
        elif isinstance(method, wb.RelaxedADMM):
            theirs = p2p.ADMM(penalty=method.rho / samples, relaxation=method.a)
        else:
            theirs = getattr(p2p, method.name)(step_size=method.step * samples)
        theirs.run(graph, iterations)
        return np.array([iop.to_numpy(agent.x) for agent in agents])

    return run


def tvopt(features: Array, labels: Array, network: wb.Network) -> Peer:
    from tvopt import costs, networks
    from tvopt import distributed_solvers as solvers

    parts = [costs.LogisticRegression(a[:, 1:], y.copy(), L2) for a, y in zip(features, labels)]
    problem = {
        "f": costs.SeparableCost(parts),
        "network": networks.Network(network.adjacency.toarray()),
    }

    def run(method: Any, iterations: int) -> Array:
        if isinstance(method, wb.DADMM):
            return solvers.admm(problem, 2 * method.c, 0.5, num_iter=iterations)[0][:, 0].T
        solver = solvers.pg_extra if isinstance(method, wb.EXTRA) else solvers.nids
        return solver(problem, method.step, num_iter=iterations)[:, 0].T

    return run


def measure() -> pd.DataFrame:
    features, labels = map(np.array, wb.load_dataset("ijcnn1").sample(5000).split(20))
    features[:, :, 0] = 1
    problem, network = wb.Problem(wb.Logistic(features, labels, l2=L2)), wb.topologies.ring(20, 4)
    rows = []
    for make in (each for each in (decent_bench, tvopt) if find_spec(each.__name__)):
        peer = make(features, labels, network)
        for kind, steps in [(wb.EXTRA, 200), (wb.DADMM, 100)]:
            method, steps = kind().resolved(problem, network), steps // (25 if make is tvopt else 1)
            ours, theirs = (
                partial(wb.run, method, problem, network, steps),
                partial(peer, method, steps),
            )
            gap = np.abs(theirs() - ours().x).max()
            mine, its = (1e6 * seconds / steps for seconds in best_times(ours, theirs, repeats=3))
            row = {
                "method": method.label,
                "peer": make.__name__,
                "steps": steps,
                "gap in x": f"{gap:.0e}",
            }
            rows.append(
                row | {"ours, µs": round(mine), "peer, µs": round(its), "ratio": round(its / mine)}
            )
    return pd.DataFrame(rows)
