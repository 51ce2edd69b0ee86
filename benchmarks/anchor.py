"""The time to error 1e-6 for 20 simulated agents, beside scikit-learn's on the pooled data.

Our side is the fastest of `METHODS`, each with its default parameters. Their side is the fastest
solver, on dense or sparse input, at the loosest tolerance that reaches the same error. Both sides
may use the same number of threads.

"From arrays" starts from the pooled dense arrays. It splits them, checks and stores them as a loss,
builds the network, finds the reference optimum that the error needs, computes the defaults, and
runs. "Run alone" is the last part: one call of `wb.run`, with every agent's steps and the history,
on a problem whose optimum and curvatures are known. scikit-learn's time is the same in both ratios.
It is one call of `fit`, which checks its input but is handed it in the form that suits it best.
No time includes compiling, or the choice of the method, the solver or the tolerance.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit
from threadpoolctl import threadpool_limits

import workbench as wb
from benchmarks.common import L2, best_times
from benchmarks.pooled import fits
from workbench.common import machine

AGENTS, NEIGHBOURS, ERROR = 20, 4, 1e-6
METHODS = [
    wb.EXTRA(),
    wb.NIDS(),
    wb.OPAPC(),
    wb.DQM(),
    wb.ESOM(),
    wb.HIPPO(),
    wb.BFGSADMM(),
    wb.AdaptiveDQM(),
    wb.LazyAdaptiveDQM(),
    wb.NetworkGIANT(),
]
CATEGORIES = 5, 7, 5, 16, 5, 7, 14, 6, 5, 2, 2, 2, 5, 41  # in each of 14 columns, much as in a9a
_PATIENCE = 1.0  # seconds, after which a method or a solver is far from the fastest


def one_hot(samples: int = 32_000, seed: int = 0) -> wb.Dataset:
    """A column's kth category is as frequent as k^-1.5, and a logistic model draws the labels."""
    rng, columns = np.random.default_rng(seed), []
    for count in CATEGORIES:
        shares = rng.permutation(np.arange(1, count + 1) ** -1.5)
        columns.append(np.eye(count)[rng.choice(count, samples, p=shares / shares.sum())])
    features = np.hstack(columns)
    scores = features @ rng.normal(scale=0.7, size=features.shape[1])
    labels = np.where(rng.random(samples) < expit(scores - scores.mean()), 1, -1)
    return wb.Dataset(features, labels, "one-hot")


def _case(features: Any, labels: Any) -> tuple[wb.Problem, wb.Network]:
    loss = wb.Logistic(*wb.Dataset(features, labels).split(AGENTS), l2=L2)
    return wb.Problem(loss), wb.topologies.ring(AGENTS, NEIGHBOURS)


def _run(method: wb.Method, case: tuple[wb.Problem, wb.Network], **options: Any) -> wb.Run:
    return wb.run(method, *case, tolerance=ERROR, progress=False, **options)


def _row(data: wb.Dataset) -> dict[str, Any]:
    arrays = data.features, data.targets
    case = _case(*arrays)
    runs = {method: _run(method, case, seconds=_PATIENCE) for method in METHODS}
    there = [method for method, run in runs.items() if run.status == "converged"]
    best = min(runs, key=lambda method: runs[method].error)
    if there:
        best = there[np.argmin(best_times(*(partial(_run, m, case) for m in there), repeats=3))]
    rivals = fits(
        *arrays, AGENTS * L2, case[0].optimum.x, error=ERROR, guess=1e-3, patience=_PATIENCE
    )
    rival, dense = rivals[0], next(each for each in rivals if each.form == "dense")
    alone, whole, theirs, on_dense = best_times(
        partial(_run, best, case), lambda: _run(best, _case(*arrays)), rival.again, dense.again
    )
    return {
        "data": "{}: {:,} × {}".format(data.name, *data.features.shape),
        "threads": machine.threads(),
        "our best": f"{best.label}: {_run(best, case).iterations}",
        "from arrays, ms": round(1e3 * whole),
        "run alone, ms": round(1e3 * alone),
        "their best": f"{rival.solver}, {rival.form}, tol {rival.tolerance:.0e}",
        "their error": f"{rival.error:.0e}",
        "theirs, ms": round(1e3 * theirs),
        "theirs on dense, ms": round(1e3 * on_dense),
        "from arrays / theirs": round(whole / theirs, 2),
        "run alone / theirs": round(alone / theirs, 2),
    }


def measure() -> pd.DataFrame:
    rows = []
    for data in wb.load_dataset("ijcnn1"), one_hot():
        for threads in sorted({1, machine.threads()}):
            with threadpool_limits(threads):
                rows.append(_row(data))
    return pd.DataFrame(rows)
