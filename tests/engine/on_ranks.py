"""What each rank runs for test_distributed.py."""

import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd
from mpi4py import MPI

import workbench as wb
from tests.instances import (
    Backtracking,
    classified,
    decentralized,
    federated,
    irregular,
    own_weights,
    rivals,
    shards,
    small,
    troubled,
)
from workbench.engine.blocks import BlockLinks

comm, network = MPI.COMM_WORLD, irregular()


def agreement():
    own, worst = list(wb.own_agents(network, comm)), 0.0
    features, labels = ([each[i] for i in own] for each in shards())
    for method in decentralized():
        l1 = 0.5 * method.proximal
        part = wb.Problem(wb.Logistic(features, labels, l2=0.5), wb.L1(l1) if l1 else None)
        cases = [(kind, small(kind, l1)) for kind in ("logistic", "quadratic")]
        # Own shards are padded differently, and D-BFGS amplifies even that round-off.
        for kind, held in cases + [("logistic", part)] * ("D-BFGS" not in method.name):
            spread = wb.run(method, held, network, 50, seed=2, comm=comm, metrics=["objective"])
            if comm.rank == 0:
                alone = wb.run(method, small(kind, l1), network, 50, seed=2, metrics=["objective"])
                same = ["error", "consensus", "rounds", "floats", "objective"]
                gaps = spread.history[same] - alone.history[same], spread.x - alone.x
                worst = max(worst, *(np.abs(gap).max(axis=None) for gap in gaps))
                assert all(spread.state[k].shape == v.shape for k, v in alone.state.items())
    for method, graph in [*((method, network) for method in rivals()), *troubled()]:
        spread = wb.run(method, small(), graph, 30, seed=2, comm=comm)
        if comm.rank == 0:
            alone = wb.run(method, small(), graph, 30, seed=2)
            same = ["error", "rounds", "floats", "bits"]
            worst = max(worst, (spread.history[same] - alone.history[same]).abs().max(axis=None))
            later = (wb.resume(run, iterations=5).x for run in (spread, alone))
            worst = max(worst, np.abs(np.subtract(*later)).max())
    peers = set(BlockLinks(wb.topologies.named("path", 8), comm).peers)
    assert peers == {comm.rank - 1, comm.rank + 1} & set(range(comm.size))
    if comm.rank == 0:
        print(worst)


def weights_and_values():
    cases = [(Backtracking(1.0), network)]
    for graph, _ in own_weights().values():
        cases += [(wb.PushPull(0.01), graph), (wb.PushDIGing(0.01), graph.with_faults(failure=0.2))]
    for method, graph in cases:
        spread = wb.run(method, small(), graph, 12, seed=2, comm=comm)
        if comm.rank == 0:
            alone, counts = wb.run(method, small(), graph, 15, seed=2), ["floats", "values"]
            spread = wb.resume(spread, iterations=3)
            assert spread.history[counts].equals(alone.history[counts])
            print(np.abs(spread.x - alone.x).max())


def server():
    """Some ranks have no agent that takes part."""
    own, worst = list(wb.own_agents(network, comm)), 0.0
    features, labels = ([each[i] for i in own] for each in shards())
    part = wb.Problem(wb.Logistic(features, labels, l2=0.5))
    gossip = [wb.ESOM(), wb.PDQN(), wb.HIPPO(activation=0.6), wb.RelaxedADMM(), wb.AdaptiveDQM()]
    gossip.append(wb.LazyAdaptiveDQM())
    cases = [(*each, held) for each in federated() for held in (small(), part)]
    for method, share, held in cases + [(method, 1, small()) for method in gossip]:
        spread = wb.run(method, held, wb.Server(6, share), 12, seed=2, comm=comm)
        if comm.rank == 0:
            alone = wb.run(method, small(), wb.Server(6, share), 12, seed=2)
            gaps = (spread.history - alone.history).drop(columns=["seconds", "flops"])
            worst = max(worst, gaps.abs().max(axis=None), np.abs(spread.x - alone.x).max())
            if held is not part:
                later = (wb.resume(run, iterations=3).x for run in (spread, alone))
                worst = max(worst, np.abs(np.subtract(*later)).max())
    if comm.rank == 0:
        print(worst)


def matrices():
    """Each rank mixes its agents' matrices, with and without faults."""
    message, own = np.arange(216.0).reshape(6, 6, 6), wb.own_agents(network, comm)

    class Mixing(wb.DGD):
        def advance(self, state, agents):
            mixed = agents.exchange(message[agents.position] + state.x[:, :1, None]).mixed
            return state._replace(x=mixed[:, 1, :3] / 100)

    for graph in (network, network.with_faults(failure=0.3, drop=0.3)):
        spread = wb.run(Mixing(0.1), small(), graph, 4, comm=comm)
        if comm.rank == 0:
            alone = wb.run(Mixing(0.1), small(), graph, 4)
            assert len(own) < 6 and spread.history["floats"].equals(alone.history["floats"])
            print(np.abs(spread.x - alone.x).max())


@dataclass(frozen=True)
class Failing(wb.DLM):
    def step(self, state, agents):
        if comm.rank == 1 and agents.iteration == 3:
            raise RuntimeError("the disk is on fire")
        return super().step(state, agents)


def failure():
    wb.run(Failing(), small(), network, 50, comm=comm)


def failure_in_loading():
    wb.own_agents(network, comm)
    if comm.rank == 1:
        raise RuntimeError("the disk is on fire")
    wb.run(wb.DLM(), small(), network, 50, comm=comm)


def labelled():
    """Each rank gives its shards by node, last first. Then one rank reverses its columns."""
    own, (features, labels) = wb.own_agents(network, comm)[::-1], shards()
    frames = {k: pd.DataFrame(features[k], columns=list("abc")) for k in own}
    labels = {k: labels[k] for k in own}
    spread = wb.run(wb.DQM(1), wb.Problem(wb.Logistic(frames, labels, 0.5)), network, 5, comm=comm)
    if comm.rank == 0:
        print(np.abs(spread.x - wb.run(wb.DQM(1), small(), network, 5).x).max(), flush=True)
    else:
        frames = {k: frame[list("cba")] for k, frame in frames.items()}
    wb.run(wb.DQM(1), wb.Problem(wb.Logistic(frames, labels, 0.5)), network, 5, comm=comm)


def held_out():
    """Ranks with their own classes record what one process does, if each names all classes."""
    train, test = wb.load_dataset("iris").standardized().train_test()
    features, labels = train.split(sizes=[60, 60], seed=0)
    labels[1], pair = np.minimum(labels[1], 1), wb.topologies.named("path", 2)

    def run(rows, classes=(0, 1, 2), make=wb.held_out_loss, **options):
        problem = wb.Problem(wb.Softmax(features[rows], labels[rows], 1, classes=classes))
        metrics = {"a": wb.accuracy(problem, test), "b": make(problem, test)}
        return wb.run(wb.EXTRA(0.01), problem, pair, 10, metrics=metrics, **options)

    own, alone = slice(comm.rank, comm.rank + 1), run(slice(None)).history[["a", "b"]]
    for spread in (run(slice(None), comm=comm), run(own, comm=comm)):
        assert (
            np.allclose(spread.history[["a", "b"]], alone) and spread.cost_to(0.5, metric="a") > 0
        )
    print("agreed", flush=True)
    run(own, None, wb.accuracy, comm=comm)


def classes():
    """Each rank has only its own shards, and the first has no sample of the middle class."""
    own, (features, labels, weights) = wb.own_agents(network, comm), classified()

    def problem(kind, rows, l1):
        targets = labels if kind is wb.Softmax else [y == "ant" for y in labels]
        a, y, w = ([each[i] for i in rows] for each in (features, targets, weights))
        loss = kind(a, y, 0.3, sample_weight=w, intercept=True)
        return wb.Problem(loss, wb.L1(l1) if l1 else None)

    for kind in (wb.Softmax, wb.Logistic, wb.LeastSquares):
        for method, l1 in [(wb.DQM(), 0), (wb.HIPPO(), 4.0), (wb.GTSAGA(batch=3), 0)]:
            for rows in (own, range(6)):
                held = problem(kind, rows, l1)
                spread = wb.run(method, held, network, 15, comm=comm, metrics=["objective"])
                if comm.rank == 0:
                    whole = problem(kind, range(6), l1)
                    alone = wb.run(method, whole, network, 15, metrics=["objective"])
                    same = ["error", "objective"]
                    gaps = spread.history[same] - alone.history[same], spread.x - alone.x
                    print(max(np.abs(gap).max(axis=None) for gap in gaps))


def wide():
    """The first rank's own shards alone would take the samples' space, and the last rank's not."""
    own, rng = wb.own_agents(network, comm), np.random.default_rng(0)
    for sizes, width in [((5, 5, 5, 5, 5, 90), 70), ((5, 5, 5, 5, 5, 20), 510)]:
        features = [rng.standard_normal((size, width)) / 10 for size in sizes]

        def problem(rows, features=features):
            shards = [features[i] for i in rows]
            return wb.Problem(wb.Logistic(shards, [np.arange(len(a)) % 2 for a in shards], 0.3))

        for method, links in [(wb.DADMM(), network), (wb.GIANT(), wb.Server(6))]:
            for rows in (own, range(6)):
                spread = wb.run(method, problem(rows), links, 5, comm=comm)
                if comm.rank == 0:
                    print(np.abs(spread.x - wb.run(method, problem(range(6)), links, 5).x).max())


globals()[sys.argv[1]]()
