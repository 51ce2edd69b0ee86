"""Problems and networks that many tests share."""

import os
from collections import namedtuple
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import workbench as wb


def irregular():
    """Six agents of degrees 1 to 4, with a triangle."""
    return wb.Network(nx.Graph([(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (2, 4)]))


def shards(sizes=(3, 9, 4, 12, 5, 8), dimension=3, seed=0):
    rng = np.random.default_rng(seed)
    features = [rng.standard_normal((size, dimension)) for size in sizes]
    return features, [rng.choice([-1.0, 1.0], size) for size in sizes]


@cache
def small(kind="logistic", l1=0.0):
    """A problem for the `irregular` network, with uneven shards."""
    if kind == "quadratic":
        loss = wb.synthetic.quadratic(6, 3, 5.0).loss
    else:
        loss = {"logistic": wb.Logistic, "least squares": wb.LeastSquares}[kind](*shards(), l2=0.5)
    return wb.Problem(loss, wb.L1(l1) if l1 else None)


@cache
def breast_cancer():
    return wb.Logistic(*wb.load_dataset("breast_cancer").standardized().split(20), l2=0.1)


def classified():
    """Features, labels and weights of six agents. Two lack a class, and one has no sample."""
    rng = np.random.default_rng(0)
    features = [rng.standard_normal((size, 3)) for size in (20, 25, 0, 22, 9, 30)]
    scores = [a * [1, 1, 0] + [1, 0, 0] + rng.gumbel(size=a.shape) for a in features]
    scores[0][:, 1] = scores[1][:, 1] = -np.inf
    labels = [np.array(["ant", "bee", "cat"])[z.argmax(axis=1)] for z in scores]
    return features, labels, [rng.uniform(-0.3, 2, len(a)).clip(0) for a in features]


def decentralized():
    """One of each decentralized method and variant."""
    return [
        wb.ESOM(K=0),
        wb.ESOM(K=2),
        wb.DQM(),
        wb.DADMM(),
        wb.DLM(),
        wb.PDQN(K=1),
        wb.PDQN(K=0, dual="multiplier", warmup=2),
        wb.PDQN(K=0, dual="published"),
        wb.PDQN(K=0, dual="literal", dual_step=0.3),
        wb.BFGSADMM(),
        wb.FirstOrderADMM(),
        wb.HIPPO(newton=0.5),
        wb.HIPPO(activation=0.6),
        wb.HIPPO(activation=0.6, dual="published"),
        wb.BFGSADMM(memory=3),
        wb.EXTRA(),
        wb.PGEXTRA(),
        wb.P2D2(),
        wb.NIDS(),
        wb.GradientTracking(),
        wb.DGD(),
        wb.NetworkNewton(),
        wb.DualAscent(),
        wb.DBFGS(),
        wb.DualDBFGS(),
        wb.AdaptiveDQM(),
        wb.LazyAdaptiveDQM(),
    ]


def rivals():
    """The methods of recent years."""
    return [
        wb.PushPull(),
        wb.PushDIGing(),
        wb.RelaxedADMM(),
        wb.Scaffnew(p=0.6),
        wb.LEAD(compressor=wb.compressors.RandomK(2)),
        wb.GTSAGA(batch=3),
        wb.DSGD(batch=3),
        wb.SVL(),
        wb.OPAPC(),
        wb.NetworkGIANT(),
    ]


def federated():
    """Each federated method and variant, with the share of the agents that take part."""
    both = [wb.FedAvg(), wb.FedProx(), wb.SCAFFOLD(), wb.FedNL()]
    both.append(wb.FedNL(compressor=wb.compressors.RandomK(3)))
    whole = [wb.GIANT(), wb.GIANT(line_search=False)]
    return [(method, 1) for method in both + whole] + [(method, 0.4) for method in both]


def one_way():
    """Six agents on a directed ring, with two more links."""
    return wb.DirectedNetwork(nx.DiGraph([*((k, (k + 1) % 6) for k in range(6)), (0, 3), (2, 0)]))


def changing():
    """Six agents on three graphs in turn, none of them connected."""
    graphs = [nx.empty_graph(6) for _ in range(3)]
    for k, link in enumerate(irregular().graph.edges):
        graphs[k % 3].add_edge(*link)
    return wb.ChangingNetwork(graphs)


def uneven(graph, seed=0):
    """Random R and C on a graph of the nodes 0 to 5. On two-way links they are one symmetric W."""
    links = nx.to_numpy_array(graph, range(6)).T * np.random.default_rng(seed).uniform(1, 3, (6, 6))
    if not graph.is_directed():
        links = (links + links.T) / 30
        return (links + np.diag(1 - links.sum(axis=1)),) * 2
    links += 2 * np.eye(6)
    return links / links.sum(axis=1)[:, None], links / links.sum(axis=0)


@cache
def own_weights():
    """Networks with one-way links or own weights, each with its R and C by the iteration."""
    arcs, links = ([nx.empty_graph(6, kind) for _ in range(2)] for kind in (nx.DiGraph, nx.Graph))
    for graphs, whole in [(arcs, one_way().digraph), (links, irregular().graph)]:
        for k, link in enumerate(whole.edges):
            graphs[k % 2].add_edge(*link)

    def shares(t):
        hears = nx.to_numpy_array(arcs[t % 2]).T + np.eye(6)
        return hears / hears.sum(axis=1)[:, None], hears / hears.sum(axis=0)

    fixed, pairs, both = uneven(one_way().digraph), [*map(uneven, arcs)], [*map(uneven, links)]
    return {
        "directed": (wb.DirectedNetwork(one_way().digraph, fixed), lambda t: fixed),
        "changing": (wb.ChangingNetwork(links, [W for W, _ in both]), lambda t: both[t % 2]),
        "changing directed": (wb.ChangingNetwork(arcs), shares),
        "changing pairs": (wb.ChangingNetwork(arcs, pairs), lambda t: pairs[t % 2]),
        "function of weights": (
            wb.ChangingNetwork(links, lambda t: uneven(links[t % 2], t)[0]),
            lambda t: uneven(links[t % 2], t),
        ),
        "two functions": (
            wb.ChangingNetwork(lambda t: arcs[t % 2], lambda t: uneven(arcs[t % 2], t)),
            lambda t: uneven(arcs[t % 2], t),
        ),
    }


def troubled():
    """Methods on networks with every kind of trouble."""
    faults = {"failure": 0.2, "drop": 0.2, "delay": 2, "noise": 1e-3}
    return [
        (wb.ESOM(K=1), irregular().with_faults(**faults)),
        (wb.HIPPO(activation=0.6), changing().with_faults(**faults)),
        (wb.RelaxedADMM(), irregular().with_faults(**faults)),
        (wb.PushDIGing(), one_way().with_faults(failure=0.2, delay=1)),
    ]


def public(name):
    """A public file that is not part of the project."""
    path = Path(os.environ.get("WORKBENCH_DATA", ""), name)
    return path if path.is_file() else pytest.skip(f"{name} is not in WORKBENCH_DATA")


Searching = namedtuple("Searching", "x q t")


@dataclass(frozen=True)
class Backtracking(wb.Method):
    """The example of `Agents.value`. With `own`, an agent searches along its own gradient."""

    first: float = wb.hyper()
    slack: float = 1e-12
    own: bool = False

    def defaults(self, problem, network):
        return {"first": 4 / problem.M}

    def init(self, agents, x):
        return Searching(x, np.zeros_like(x), np.full((len(x), 1), self.first))

    def step(self, state, agents):
        x, q, t = state.x, state.q, state.t.copy()
        f, g, rows = agents.value(x), agents.gradient(x), np.arange(agents.size)
        while len(rows):
            move = -t * (g if self.own else g + q)
            bound = f + (g * move + move**2 / (2 * t)).sum(axis=1) + self.slack * abs(f)
            rows = rows[agents.value(x + move, rows) > bound[rows]]
            t[rows] /= 2
        pull = agents.exchange(z := x - t * (g + q)).disagreement / (2 * self.first)
        return Searching(z - t * pull, q + pull, t)
