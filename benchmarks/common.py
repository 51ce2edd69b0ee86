"""The instance that the speed benchmarks share, and how they take a time."""

import os
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

import workbench as wb
from benchmarks.bare import Bare

L2 = 0.1


def ijcnn1(
    agents: int, samples: int = 250, noise: float = 0.0
) -> tuple[wb.Problem, wb.Network, Bare]:
    """Logistic regression on a 4-regular ring. Samples repeat only if there are too few.

    `noise` fills in its zeros, which are four in ten of its entries.
    """
    data = wb.load_dataset("ijcnn1")
    rows = np.resize(np.random.default_rng(0).permutation(len(data.targets)), (agents, samples))
    features, labels, ring = data.features[rows], data.targets[rows], wb.topologies.ring(agents, 4)
    features = features + noise * np.random.default_rng(1).standard_normal(features.shape)
    problem = wb.Problem(wb.Logistic(features, labels, l2=L2))
    return problem, ring, Bare(features * labels[:, :, None], L2, ring)


def data_file(name: str) -> Path:
    """A file that the catalogue does not fetch, in the folder that WORKBENCH_DATA names."""
    return Path(os.environ.get("WORKBENCH_DATA", "."), name)


def best_times(*tasks: Callable[[], Any], repeats: int = 7) -> list[float]:
    """Each task's least time in seconds. They take turns, so that all see the same machine."""
    times = np.zeros((repeats, len(tasks)))
    for repeat, column in np.ndindex(times.shape):
        began = perf_counter()
        tasks[column]()
        times[repeat, column] = perf_counter() - began
    return times.min(axis=0).tolist()
