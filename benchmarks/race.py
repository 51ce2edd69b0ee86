"""Time to error 1e-8 on real data, with tuned methods, beside decent-bench: the faster peer.

Both sides use the settings that `wb.tune` finds. The peer's time is that of its iteration, times
the iterations that the same method needs here: so its inexact ADMM is credited with exact steps.
Where that is under 15 s it is run for so many, to show the error that it has then.
"""

import warnings
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

import workbench as wb
from benchmarks.common import best_times
from benchmarks.peers import Peer, decent_bench

# The peer also has a DLM, but from the second step on its iterates are not DLM's.
SHARED = [wb.EXTRA(), wb.NIDS(), wb.RelaxedADMM()]
OURS_ALONE = [wb.DQM(), wb.BFGSADMM(), wb.OPAPC(), wb.AdaptiveDQM()]
MOST = 100_000  # iterations; of a run that needs more, the time is a lower bound


def problems() -> dict[str, tuple[wb.Dataset, float]]:
    """The data, in shards of one size as the peer's mean loss needs, and l2."""
    ijcnn1, cancer = wb.load_dataset("ijcnn1"), wb.load_dataset("breast_cancer").sample(560)
    return {
        "well-scaled: 5,000 of ijcnn1": (ijcnn1.sample(5000), 0.1),
        "well-scaled: all of ijcnn1": (ijcnn1.sample(49_980), 0.1),
        "ill-conditioned: breast_cancer, standardized": (cancer.standardized(), 1e-3),
        "unscaled: breast_cancer": (cancer, 0.1),
    }


def _entry(
    left_open: wb.Method, case: tuple[wb.Problem, wb.Network], peer: Peer | None
) -> dict[str, Any]:
    method = wb.tune(left_open, *case, trials=20 * len(left_open.left_open()), progress=False)
    ours = partial(wb.run, method, *case, MOST, 1e-8, progress=False)
    run = wb.run(method, *case, MOST, 1e-8, progress=False, seconds=10)
    there = run.status == "converged"
    row = {"method": method.label, "iterations": run.iterations, "reached": there}
    row["ours"] = (
        best_times(ours, repeats=5 if run.history["seconds"].iloc[-1] < 1 else 1)[0]
        if there
        else np.inf
    )
    if peer and left_open in SHARED and run.status != "diverged":
        steps = 10 if isinstance(method, wb.RelaxedADMM) else 200
        row["peer"] = (
            run.iterations * best_times(partial(peer, method, steps), repeats=3)[0] / steps
        )
        if there and row["peer"] < 15:
            best, x = case[0].optimum.x, peer(method, run.iterations)
            row["its error"] = np.linalg.norm(x - best) / np.linalg.norm(0 * x + best)
    return row


def _summary(name: str, table: pd.DataFrame) -> dict[str, Any]:
    mine = table.loc[table["ours"].idxmin()]
    row = {
        "problem": name,
        "our best": f"{mine.method}: {mine.iterations:,}",
        "ours, s": f"{mine.ours:.2g}",
    }
    if "peer" not in table:
        return row
    its = table.loc[table["peer"].idxmin()]
    over = "over " * (not its.reached)
    times = {"peer, s": f"{over}{its.peer:.3g}", "ratio": f"{over}{its.peer / mine.ours:,.0f}"}
    error = its.get("its error", np.nan)
    times["its error there"] = "not run" if np.isnan(error) else f"{error:.0e}"
    return row | {"peer's best": f"{its.method}: {over}{its.iterations:,}"} | times


def measure() -> pd.DataFrame:
    network, rows = wb.topologies.ring(20, 4), []
    for name, (data, l2) in problems().items():
        features, labels = map(np.array, data.split(20))
        case = wb.Problem(wb.Logistic(features, labels, l2=l2)), network
        peer = decent_bench(features, labels, network, l2) if find_spec("decent_bench") else None
        with warnings.catch_warnings(action="ignore", category=wb.TuningWarning):
            table = pd.DataFrame(_entry(method, case, peer) for method in SHARED + OURS_ALONE)
        rows.append(_summary(name, table))
    return pd.DataFrame(rows)
