"""The time of an iteration of `wb.run`, with its default metrics, beside a bare loop's."""

import itertools
from functools import partial

import numpy as np
import pandas as pd

import workbench as wb
from benchmarks.common import best_times, ijcnn1


def measure() -> pd.DataFrame:
    cases = {("ijcnn1", agents): ijcnn1(agents) for agents in (20, 200)}
    rows, cases["no zeros", 20] = [], ijcnn1(20, noise=0.1)
    methods = [
        (wb.EXTRA(), 1000),
        (wb.DQM(), 100),
        (wb.ESOM(K=1), 100),
        (wb.HIPPO(), 100),
        (wb.DADMM(), 50),
    ]
    for (data, agents), (method, steps) in itertools.product(cases, methods):
        problem, network, bare = cases[data, agents]
        method = method.resolved(problem, network)
        ours = partial(wb.run, method, problem, network, steps, progress=False)
        np.testing.assert_allclose(ours().x, bare.run(method, steps), rtol=0, atol=1e-9)
        mine, theirs = best_times(ours, partial(bare.run, method, steps), repeats=5)
        times = {"ours, µs": round(1e6 * mine / steps), "bare, µs": round(1e6 * theirs / steps)}
        rows.append(
            {"data": data, "agents": agents, "method": method.label}
            | times
            | {"ratio": round(mine / theirs, 2)}
        )
    return pd.DataFrame(rows)
