"""Time and peak memory on large graphs and on wide data, each case in a process of its own."""

from operator import itemgetter
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

import workbench as wb
from benchmarks.process import alone, peak

_WARM_UP = 12_000  # agents of a first run that loads all code, which would pad the small case


def large(agents: int) -> dict[str, Any]:
    """Logistic, d = 5 and 10 samples an agent, on a random 4-regular graph, with defaults."""
    began = perf_counter()
    problem, network = wb.synthetic.logistic(agents, 10, 5, l2=0.1), wb.topologies.regular(agents)
    methods = [
        each.resolved(problem, network) for each in (wb.EXTRA(), wb.DQM(), wb.ESOM(), wb.BFGSADMM())
    ]
    row: dict[str, Any] = {"case": f"{agents:,} agents", "set-up, s": perf_counter() - began}
    for method in methods:
        stamps: list[float] = []
        clock = {"clock": lambda _, stamps=stamps: stamps.append(perf_counter()) or 0.0}
        wb.run(method, problem, network, max(20, 400_000 // agents), metrics=clock, progress=False)
        row[f"{method.label}, ms"] = 1e3 * np.quantile(np.diff(stamps), 0.1)
    row["peak MB"] = peak()
    if agents <= 10_000:
        began = perf_counter()
        for each in (wb.PMM(), wb.DQM(), wb.HIPPO(), wb.BFGSADMM()):
            wb.bound(each, problem, network)
        row["four bounds, s"] = perf_counter() - began
    return row


def converged(agents: int) -> dict[str, Any]:
    """The case of `large`, from drawing its graph until DQM has the error 1e-6."""
    _solved(_WARM_UP)
    return _solved(agents) | {"peak MB": peak()}


def _solved(agents: int) -> dict[str, Any]:
    began = perf_counter()
    network, problem = wb.topologies.regular(agents), wb.synthetic.logistic(agents, 10, 5, l2=0.1)
    method = wb.DQM().resolved(problem, network)
    ready = perf_counter() - began
    run = wb.run(method, problem, network, 1000, 1e-6, progress=False)
    return {
        "case": f"{agents:,} agents: error {run.error:.0e} in {run.iterations} iterations",
        "set-up, s": ready,
        "DQM, ms": 1e3 * run.history["seconds"].diff().median(),
        "in all, s": perf_counter() - began,
    }


def million() -> pd.DataFrame:
    """A million agents beside the quickest of three runs of 100,000."""
    small = min((alone(converged, 100_000) for _ in range(3)), key=itemgetter("in all, s"))
    big = alone(converged, 1_000_000)
    ratios = {name: big[name] / small[name] for name in big if name != "case"}
    return pd.DataFrame([small, big, {"case": "a million over 100,000", **ratios}])


def wide(dimension: int) -> dict[str, Any]:
    """20 agents with 500 sparse samples each, 40 entries a sample, run to error 1e-6."""
    began, rng = perf_counter(), np.random.default_rng(0)
    features = sparse.random_array((10_000, dimension), density=40 / dimension, rng=rng)
    labels = features @ rng.standard_normal(dimension) + rng.logistic(size=10_000) > 0
    problem = wb.Problem(wb.Logistic(*wb.load_dataset(features, labels).split(20), l2=0.1))
    method = wb.BFGSADMM(memory=10).resolved(problem, network := wb.topologies.ring(20, 4))
    ready = perf_counter() - began
    run = wb.run(method, problem, network, 1000, 1e-6, progress=False)
    case = f"d = {dimension:,}: error {run.error:.0e} in {run.iterations} iterations"
    step = 1e3 * run.history["seconds"].diff().median()
    return {"case": case, "set-up, s": ready, "BFGS-ADMM, ms": step, "peak MB": peak()}


def measure() -> pd.DataFrame:
    table = pd.DataFrame([alone(large, agents) for agents in (1000, 10_000, 100_000)])
    growth = table.filter(regex="ms|MB").pct_change().max() + 1
    rest = pd.DataFrame([{"case": "greatest growth in a step", **growth}, alone(wide, 20_000)])
    return pd.concat([table, rest, million()]).round(2).fillna("")
