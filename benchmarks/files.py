"""Files are read rightly or refused: round trips, harmless changes, lost lines and damage."""

import gzip
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import sparse

import workbench as wb
from benchmarks.written import DATA, GRAPHS, Random, random_data, random_graph

FILES = [*(("graph", name) for name in GRAPHS), *(("data", name) for name in DATA)]
_BINARY = (".npy", ".npz", ".mat")
_CHECKED = (*_BINARY, ".mtx", ".graph", ".col", ".konect", ".gml", ".graphml", ".gexf", ".json")
_JUNK = [
    *b'-1 0 , ; " ( ] { % # * 1e999 nan 99999999999999999999 \x00 \xff <a>'.split(),
    b"\n",
    b" ",
]


def unchanged(content: bytes, name: str, rng: Random) -> bytes:
    """As the library wrote it."""
    return content


def resaved(content: bytes, name: str, rng: Random) -> bytes:
    """Compressed, or as an editor might leave it."""
    if name.endswith(_BINARY) or rng.random() < 0.2:
        return gzip.compress(content)
    text = content.decode().rstrip("\n") + "\n" * rng.integers(3)
    return text.replace("\n", rng.choice(["\r\n", "\n", " \n"])).encode(
        rng.choice(["utf-8-sig", "utf-16"])
    )


def cut_off(content: bytes, name: str, rng: Random) -> bytes:
    """Without its last lines, if the format can show that. Else as it is."""
    if not name.endswith(_CHECKED):
        return content
    return content[: content.rfind(b"\n", 0, rng.integers(len(content))) + 1]


def damaged(content: bytes, name: str, rng: Random) -> bytes:
    """With some stretches replaced, so that it may well mean something else."""
    for _ in range(rng.integers(1, 4)):
        start, junk = rng.integers(len(content) + 1), _JUNK[rng.integers(len(_JUNK))]
        length = len(junk) if name.endswith(_BINARY) else rng.choice([0, 1, 5, 50])
        content = content[:start] + junk + content[start + length :]
    return content


def judge(change: Callable[[bytes, str, Random], bytes], seed: int, folder: Path) -> str:
    """ "right", "refused" or "misread". Any error that is not the workbench's own is let out."""
    rng, (kind, name) = np.random.default_rng(seed), FILES[seed % len(FILES)]
    path = folder / name
    if kind == "graph":
        GRAPHS[name][1](graph := random_graph(rng, GRAPHS[name][0]), path)
    else:
        DATA[name](table := random_data(rng), path)
    path.write_bytes(change(path.read_bytes(), name, rng))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UnicodeWarning)
            if kind == "graph":
                found = wb.load_network(path).graph
                links = [{frozenset(map(str, link)) for link in g.edges} for g in (graph, found)]
                same = links[0] == links[1]
            else:
                data = wb.load_dataset(path)
                X = data.features.toarray() if sparse.issparse(data.features) else data.features
                same = np.array_equal(np.column_stack([X, data.targets]), table)
    except wb.WorkbenchError:
        return "refused"
    return "right" if same else "read" if change is damaged else "misread"


def _judged(change: Callable[[bytes, str, Random], bytes], seeds: range) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        return [judge(change, seed, Path(folder)) for seed in seeds]


def measure() -> pd.DataFrame:
    counts = {unchanged: 4000, resaved: 2000, cut_off: 1000, damaged: 3000}
    found = Parallel(-1)(delayed(_judged)(change, range(n)) for change, n in counts.items())
    words = ("right", "read", "refused", "misread")
    return pd.DataFrame(
        {"files": change.__name__, "count": len(each)} | {k: Counter(each)[k] for k in words}
        for change, each in zip(counts, found)
    )
