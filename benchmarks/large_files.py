"""How the time and memory of reading a graph grow with its links, each in a process of its own."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd

import workbench as wb
from benchmarks.scale import peak

_HEADS = {
    "edge list": ("", "%d %d"),
    "DIMACS": ("p edge {n} {m}", "e %d %d"),
    "MatrixMarket": ("%%MatrixMarket matrix coordinate pattern symmetric\n{n} {n} {m}", "%d %d"),
}


def _read(path: Path) -> tuple[float, float]:
    load, before, began = wb.load_network, peak(), process_time()
    load(path)
    return process_time() - began, peak() - before


def _cost(kind: str, links: int, path: Path) -> tuple[float, float]:
    """A ring with four random chords a node, listed node by node."""
    n, (head, row) = links // 5, _HEADS[kind]
    nodes = np.repeat(np.arange(n), 5)
    steps = np.random.default_rng(0).integers(2, n // 2, (n, 5))
    steps[:, 0] = 1
    pairs = np.sort(np.column_stack([nodes, (nodes + steps.ravel()) % n]) + 1)[:, ::-1]
    np.savetxt(path, pairs, row, header=head.format(n=n, m=links), comments="")
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_read, path).result()


def measure() -> pd.DataFrame:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for kind in _HEADS:
            small, large = (_cost(kind, links, Path(folder, "graph")) for links in (10**5, 10**6))
            ratios = np.divide(large, small)
            rows.append([kind, large[0], ratios[0], large[1], ratios[1]])
    columns = ["format", "a million links, s", "time ratio", "MB", "memory ratio"]
    return pd.DataFrame(rows, columns=columns).round(1)
