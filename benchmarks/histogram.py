"""PD-QN's 1,000 trials by `wb.trials`, beside a loop of `wb.run`. Both build their own problems."""

from time import perf_counter

import joblib
import pandas as pd

import workbench as wb

TRIALS = 1000


def measure() -> pd.DataFrame:
    ring, rows = wb.topologies.ring(20, 4), []
    for figure, eta, level in [("Fig. 3", 0, 1e-5), ("Fig. 4", 1, 1e-7)]:

        def problem(seed: int, eta: int = eta) -> wb.Problem:
            return wb.synthetic.pdqn_quadratic(eta=eta, seed=seed)

        method, began = wb.PDQN(K=1).resolved(problem(0), ring), perf_counter()
        runs = (
            wb.run(method, problem(s), ring, 1000, level, until="squared_error")
            for s in range(TRIALS)
        )
        counts = [run.iterations for run in runs]
        loop = perf_counter() - began
        for jobs in sorted({1, joblib.cpu_count()}):
            began = perf_counter()
            table = wb.trials(
                method, problem, ring, TRIALS, 1000, level, until="squared_error", jobs=jobs
            )
            ours = perf_counter() - began
            times = {"loop, s": loop, "trials, s": ours, "ratio": loop / ours}
            same = {"same iterations": f"{(table['iterations'] == counts).mean():.1%}"}
            rows.append({"case": figure, "processes": jobs} | times | same)
    return pd.DataFrame(rows).round(1)
