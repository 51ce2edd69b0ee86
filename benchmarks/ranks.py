"""DQM on two MPI ranks beside one: 40 agents, 2,000 samples each, d = 100."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import workbench as wb
from benchmarks.common import best_times


def _on_this_rank() -> None:
    from mpi4py import MPI

    comm, network = MPI.COMM_WORLD, wb.topologies.ring(40, 4)
    problem = wb.synthetic.logistic(40, 2000, 100, l2=0.1)  # its optimum is found in the first run
    (seconds,) = best_times(
        lambda: wb.run(wb.DQM(100), problem, network, 100, comm=comm, progress=False), repeats=5
    )
    if not comm.rank:
        print(seconds)


def measure() -> pd.DataFrame:
    launch = [str(Path(sys.executable).with_name("mpiexec")), "-n"]
    script = [sys.executable, "-m", "benchmarks.ranks"]
    seconds = np.array([float(subprocess.check_output([*launch, n, *script])) for n in "12"])
    return pd.DataFrame(
        {"ranks": [1, 2], "100 iterations, s": seconds, "speed-up": seconds[0] / seconds}
    ).round(2)


if __name__ == "__main__":
    _on_this_rank()
