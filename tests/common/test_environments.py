"""Limits on threads and memory, forks, and the switches of the libraries."""

import dataclasses
import os
import pickle
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from threadpoolctl import threadpool_limits

import workbench as wb
from tests.instances import decentralized, irregular, rivals, shards, small
from workbench.common import machine
from workbench.common.compiled import cholesky
from workbench.networks import spectrum
from workbench.problems.compiled.logistic_kernels import Block
from workbench.studies import parallel

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and enforced limits")


def elsewhere(function, **variables):
    """The result of one of this file's functions, in a new process with these variables."""
    program = f"""import pickle, sys, tests.common.test_environments as tests
sys.stdout.buffer.write(pickle.dumps(tests.{function.__name__}()))"""
    command, root = [sys.executable, "-c", program], Path(__file__).parents[2]
    return pickle.loads(subprocess.check_output(command, cwd=root, env=os.environ | variables))


def results_of_every_kernel():
    rng, network = np.random.default_rng(0), irregular()
    results = [wb.run(m, small(), network, 3).x for m in [*decentralized(), *rivals(), wb.PMM()]]
    for d in (1, 6, 11):
        x, gradient, hessian = rng.normal(size=(2, d)), np.empty((2, d)), np.empty((2, d, d))
        block = Block(rng.normal(size=(2, d, 270)), np.arange(2), np.ones(540))
        block.derivatives(0.1, x, gradient, hessian)
        solved = cholesky.solve(cholesky.factor(hessian)[0], x)
        shifted = cholesky.solve_shifted(hessian, np.ones(2), x)
        results += [gradient, hessian, block.losses(x), solved, shifted]
    features = rng.normal(size=(2, 9, 7)) * (rng.random((2, 9, 7)) < 0.6)
    for given in features, list(map(sparse.csr_array, features)):
        loss, x = wb.Logistic(given, rng.integers(2, size=(2, 9)), l2=0.1), rng.normal(size=(2, 7))
        results += [
            *loss.derivatives(x),
            loss.hessian_times(x, x),
            loss.total_hessian(x[0]),
            loss.M,
        ]
    return results


def test_without_the_compiler_the_results_are_the_same():
    """There NumPy also checks every index that a kernel uses."""
    plain = elsewhere(results_of_every_kernel, NUMBA_DISABLE_JIT="1")
    for ours, theirs in zip(results_of_every_kernel(), plain, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-10)


def the_referee_is_imported():
    assert wb.methods.extra.EXTRA is wb.EXTRA and wb.__version__
    return "workbench.reports.referee" in sys.modules


def test_every_name_can_be_imported_eagerly():
    assert elsewhere(the_referee_is_imported, EAGER_IMPORT="1")


@pytest.fixture
def four_cores(monkeypatch):
    monkeypatch.setattr(machine, "_cores", lambda: 4)
    for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    machine.threads()  # which loads the libraries that it asks
    with threadpool_limits(4):
        yield


@pytest.mark.parametrize(
    ("name", "value", "count"),
    [("OMP_NUM_THREADS", "3,1", 3), ("NUMBA_NUM_THREADS", "2", 2), ("OMP_NUM_THREADS", "0", 4)],
)
def test_threads_follow_a_variable(name, value, count, four_cores, monkeypatch):
    monkeypatch.setenv(name, value)
    assert machine.threads() == count


@pytest.mark.parametrize("kind", [None, "blas"])
def test_threads_follow_threadpool_limits_but_not_the_studies_own(kind, four_cores):
    with threadpool_limits(2, kind):
        assert machine.threads() == 2
        assert parallel.each(lambda _: machine.threads(), [0], 1, "") == [2]
    assert machine.threads() == 4


def in_a_parent_and_its_child():
    import signal

    def work():
        ring = wb.Network(nx.circulant_graph(8, [1, 2]))
        return [
            wb.certify(wb.NIDS(0.1), ring, m=1, M=10, model="interpolation").rate,
            wb.Network(nx.path_graph(22), "fastest").spectrum.gap,
            wb.Problem(wb.LeastSquares(*shards([150] * 4, 120))).optimum.value,
            parallel.each(abs, [-1, -2], 2, ""),
        ]

    first = work()
    if not (child := os.fork()):
        signal.alarm(200)  # or a hang would never end
        os._exit(work() != first)
    return os.waitpid(child, 0)[1]


@linux
def test_a_forked_child_can_do_what_its_parent_did():
    assert elsewhere(in_a_parent_and_its_child, RAYON_NUM_THREADS="2") == 0


def wide(features, samples=4):
    rows = np.arange(samples)
    shard = sparse.csr_array((rows + 1.0, (rows, features - 1 - rows)), (samples, features))
    return wb.Problem(wb.Logistic([shard] * 6, [rows % 2] * 6, l2=0.1))


@pytest.fixture
def two_gigabytes(request):
    """As `ulimit -v` and `ulimit -d` leave them."""
    import resource

    import psutil

    name = getattr(request, "param", "AS")
    kind, used = getattr(resource, f"RLIMIT_{name}"), psutil.Process().memory_info()
    before = resource.getrlimit(kind)
    taken = used.vms if name == "AS" else used.data
    resource.setrlimit(kind, (taken + 2 * 10**9, before[1]))
    yield
    resource.setrlimit(kind, before)


@linux
@pytest.mark.parametrize("two_gigabytes", ["AS", "DATA"], indirect=True)
def test_the_memory_guard_reads_ulimit(two_gigabytes):
    assert machine.memory() == pytest.approx(2e9, rel=0.05)


@linux
def test_a_comparison_goes_on_after_methods_that_do_not_fit(two_gigabytes):
    methods, problem = [wb.NetworkGIANT(), *decentralized(), *rivals(), wb.PMM()], wide(10_000)
    refused = set()
    for method in methods:
        try:
            assert wb.run(method, problem, irregular(), 2).iterations == 2
        except wb.TooLarge as refusal:
            assert "would take" in str(refusal)
            refused.add(type(method))
    assert {wb.NetworkGIANT, wb.PDQN} <= refused
    assert not refused & {wb.EXTRA, wb.DQM, wb.ESOM, wb.HIPPO, wb.DADMM, wb.PMM}
    assert wb.run(wb.NetworkGIANT(step=0.01), problem, irregular(), 2).iterations == 2
    outcomes = wb.compare([methods[0], wb.EXTRA()], problem, irregular(), 2).outcomes
    assert [each[0].run is None for each in outcomes.values()] == [True, False]
    with pytest.raises(wb.TooLarge, match="samples' gradients would take"):
        wb.run(wb.GTSAGA(), wide(20_000, 600), irregular(), 1)
    with pytest.raises(wb.TooLarge, match="10,000 × 10,000"):
        problem.loss.hessian(np.zeros((6, 10_000)))


@linux
def test_no_method_starts_on_fifty_million_features(two_gigabytes, tmp_path):
    (tmp_path / "wide.svm").write_text("1 1:1 50000000:2\n-1 2:1\n" * 6)
    problem = wb.Problem(wb.Logistic(*wb.load_dataset(tmp_path / "wide.svm").split(6), l2=0.1))
    for method in [*decentralized(), *rivals(), wb.PMM(), wb.EXTRA(0.1)]:
        with pytest.raises(wb.TooLarge, match="50,000,000"):
            wb.run(method, problem, irregular(), 1)
    with pytest.raises(wb.TooLarge, match="50,000,000 features"):
        wb.compare([wb.EXTRA()], problem, irregular())


@pytest.mark.parametrize("place", ["defaults", "init", "advance"])
def test_a_method_that_runs_out_of_memory_is_refused(place):
    body = {place: lambda *_: np.empty(2**58), "name": "Greedy"}
    greedy = dataclasses.dataclass(frozen=True)(type("Greedy", (wb.DGD,), body))()
    with pytest.raises(wb.TooLarge, match="Greedy ran out of memory"):
        wb.run(greedy, small(), irregular(), 1)
    outcomes = wb.compare([greedy, wb.EXTRA()], small(), irregular(), 2).outcomes
    assert [each[0].run is None for each in outcomes.values()] == [True, False]


def test_a_graph_system_that_conjugate_gradients_miss_is_factored():
    rng, graph = np.random.default_rng(0), nx.path_graph(60)
    nx.set_edge_attributes(graph, dict(zip(graph.edges, 10 ** rng.uniform(-9, 0, 59))), "weight")
    matrix = spectrum.GraphMatrix(nx.laplacian_matrix(graph), singular=True)
    matrix._factors_well = False
    ends = np.eye(60)[0] - np.eye(60)[-1]
    resistance = sum(1 / weight for *_, weight in graph.edges(data="weight"))
    assert matrix.inverse_norm2(ends) == pytest.approx(resistance, rel=1e-6)
