"""DQM on softmax with MNIST's 10,000 test images, to error 1e-6, beside scikit-learn.

The pixels are scaled to [0, 1], and there are 7,840 unknowns. Our time is that of `wb.run`, after
the reference optimum has been found. The peak is that of our process, with that search.
"""

from time import perf_counter
from typing import Any

import pandas as pd

import workbench as wb
from benchmarks.common import data_file
from benchmarks.pooled import fits
from benchmarks.process import alone, peak

AGENTS, L2 = 20, 1.0


def _data() -> wb.Dataset:
    data = wb.load_dataset(data_file("t10k-images-idx3-ubyte.gz"))
    return wb.Dataset(data.features / 255, data.targets)


def _ours() -> tuple[dict[str, Any], Any]:
    problem = wb.Problem(wb.Softmax(*_data().split(AGENTS), l2=L2))
    began, network = perf_counter(), wb.topologies.ring(AGENTS, 4)
    method, ready = wb.DQM().resolved(problem, network), perf_counter()
    run = wb.run(method, problem, network, 5000, 1e-6, progress=False)
    row = {
        "solver": repr(run.method),
        "systems to": f"{problem.loss.newton_systems.tolerance:g}",
        "status": run.status,
        "iterations": run.iterations,
        "seconds": perf_counter() - ready,
        "optimum and defaults, s": ready - began,
        "peak MB": peak(),
    }
    return row, problem.optimum.x


def measure() -> pd.DataFrame:
    ours, optimum = alone(_ours)
    data, solvers = _data(), ["newton-cg", "lbfgs"]  # the others take many times as long here
    best = fits(data.features, data.targets, AGENTS * L2, optimum, solvers, repeats=1)[0]
    theirs = {"solver": f"scikit-learn, {best.solver}, {best.form}", "seconds": best.seconds}
    table = pd.DataFrame([ours, theirs])
    return table.assign(ratio=table["seconds"] / best.seconds).round(1).fillna("")
