"""Newton steps on small_train.dat (2,000 × 9,947, sparse), beside EXTRA's."""

from functools import partial

import pandas as pd

import workbench as wb
from benchmarks.common import L2, best_times, data_file
from benchmarks.process import alone, peak

_STEPS = 100


def _rows() -> list[dict[str, object]]:
    data = wb.load_dataset(data_file("small_train.dat"))
    problem = wb.Problem(wb.Logistic(*data.split(20), l2=L2))
    network = wb.topologies.ring(20, 4)
    methods = [wb.EXTRA(), wb.DQM(), wb.HIPPO(), wb.ESOM(K=1), wb.DADMM()]
    runs = [partial(wb.run, method, problem, network, progress=False) for method in methods]
    finished = [run(iterations=20_000, tolerance=1e-6) for run in runs]
    times = best_times(*(partial(run, iterations=_STEPS) for run in runs), repeats=5)
    return [
        {
            "method": run.method.label,
            "step, ms": round(1e3 * time / _STEPS, 2),
            "in EXTRA's steps": round(time / times[0], 2),
            "iterations to 1e-6": run.iterations if run.status == "converged" else run.status,
            "peak MB of all": round(peak()),
        }
        for run, time in zip(finished, times)
    ]


def measure() -> pd.DataFrame:
    return pd.DataFrame(alone(_rows))
