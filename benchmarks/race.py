"""Time to error 1e-8 on ijcnn1, with tuned methods, beside decent-bench: the faster peer.

Its time is that of an iteration, times the iterations that the same tuned method needs here.
"""

from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd

import workbench as wb
from benchmarks.common import L2, best_times
from benchmarks.peers import decent_bench


def measure() -> pd.DataFrame:
    network, rows = wb.topologies.ring(20, 4), []
    for samples in (5000, 49_980):
        features, labels = map(np.array, wb.load_dataset("ijcnn1").sample(samples).split(20))
        problem = wb.Problem(wb.Logistic(features, labels, l2=L2))
        peer = decent_bench(features, labels, network) if find_spec("decent_bench") else None
        for open_method in [wb.EXTRA(), wb.NIDS(), wb.DADMM(), wb.BFGSADMM(), wb.PDQN(K=1)]:
            trials = 12 * len(open_method.left_open())
            method = wb.tune(
                open_method, problem, network, iterations=20_000, trials=trials, progress=False
            )
            ours = partial(wb.run, method, problem, network, tolerance=1e-8, progress=False)
            needed, (mine,) = ours().iterations, best_times(ours, repeats=3)
            row = {
                "samples": samples,
                "method": method.label,
                "iterations": needed,
                "ours, s": mine,
            }
            if peer and isinstance(method, wb.EXTRA | wb.NIDS | wb.DADMM):
                steps = 10 if isinstance(method, wb.DADMM) else 200
                row["peer, s"] = (
                    needed * best_times(partial(peer, method, steps), repeats=3)[0] / steps
                )
            rows.append(row)
    return pd.DataFrame(rows).round(3).fillna("")
