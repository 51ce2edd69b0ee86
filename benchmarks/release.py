"""The CPU time of whole tasks here, and in the checkout that WORKBENCH_RELEASE names."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from subprocess import PIPE
from typing import Any

import pandas as pd

_START = "from time import process_time as clock; began = clock(); import workbench as wb\n"
_QUADRATIC = "wb.synthetic.quadratic(condition=100), wb.topologies.ring(20, 4)"
STARTS = {
    "import workbench": "",
    "import, and a first run": f"wb.run(wb.EXTRA(), {_QUADRATIC})\n",
}
# Python's overhead takes most of a step in the first two, and arithmetic in the last.
CASES = {
    "quadratic": _QUADRATIC,
    "logistic, 400 × 5": "wb.synthetic.logistic(20, 20, 5, 0.1), wb.topologies.binomial(20, 0.2)",
    "logistic, 5,000 × 22": "wb.synthetic.logistic(20, 250, 22, 0.1), wb.topologies.ring(20, 4)",
}
BUDGETS = 30, 40, True
# For each line that it reads, it prints a comparison's time and each method's tuned iterations.
_COMPARE = """import sys
case, methods = ({}), [wb.DQM(), wb.ESOM(), wb.HIPPO(), wb.EXTRA()]
for tuned in (12, 40, True):
    wb.compare(methods, *case, 12, tuned=tuned)
print(flush=True)
for line in sys.stdin:
    began = clock()
    result = wb.compare(methods, *case, tuned=int(line) if line.strip().isdigit() else True)
    print(clock() - began, *result.table["iterations"], flush=True)
"""
_TURNS, _ENOUGH = 5, 4.0  # a row has so many turns, or fewer once it has taken so many seconds


def _python(program: str) -> list[str]:
    return [sys.executable, "-W", "ignore", "-c", _START + program]


def timed_row(task: str, now: float, then: float) -> dict[str, Any]:
    return {"task": task, "now, s": now, "release, s": then, "gain": then / now}


def _seconds(task: str, checkout: Path) -> float:
    command = _python(f"{task}print(clock() - began)")
    return float(subprocess.check_output(command, cwd=checkout, stderr=subprocess.DEVNULL))


def _answer(worker: Any, question: object) -> list[float]:
    print(question, file=worker.stdin, flush=True)
    return [float(word) for word in worker.stdout.readline().split()]


def _comparisons(name: str, both: list[Path]) -> Iterator[dict[str, Any]]:
    """The checkouts take turns, so that a change in the machine's load meets both."""
    with ExitStack() as stack:
        command, workers = _python(_COMPARE.format(CASES[name])), []
        quiet = os.environ | {"TQDM_DISABLE": "1"}
        for checkout in both:
            worker: Any = subprocess.Popen(
                command, cwd=checkout, env=quiet, stdin=PIPE, stdout=PIPE, text=True
            )
            workers.append(stack.enter_context(worker))
            worker.stdout.readline()
        for tuned in BUDGETS:
            turns: list[list[list[float]]] = []
            while len(turns) < _TURNS and sum(now[0] + then[0] for now, then in turns) < _ENOUGH:
                turns.append([_answer(worker, tuned) for worker in workers])
            now, then = map(min, zip(*turns))
            pairs = ", ".join(f"{ours:g}/{theirs:g}" for ours, theirs in zip(now[1:], then[1:]))
            row = timed_row(f"four methods, {name}, tuned={tuned}", now[0], then[0])
            yield row | {"iterations of DQM, ESOM, HIPPO, EXTRA: now/release": pairs}


def beside_the_release(rows: Callable[[list[Path]], Iterator[dict[str, Any]]]) -> pd.DataFrame:
    """The table of `rows`, which gets this checkout and the release's."""
    if "WORKBENCH_RELEASE" not in os.environ:
        return pd.DataFrame({"skipped": ["Set WORKBENCH_RELEASE to a checkout of a release."]})
    both = [Path(__file__).parents[1], Path(os.environ["WORKBENCH_RELEASE"]).resolve()]
    return pd.DataFrame(rows(both)).round(2).fillna("")


def _rows(both: list[Path]) -> Iterator[dict[str, Any]]:
    for name, task in STARTS.items():
        now, then = map(min, zip(*([_seconds(task, each) for each in both] for _ in range(3))))
        yield timed_row(name, now, then)
    for name in CASES:
        yield from _comparisons(name, both)


def measure() -> pd.DataFrame:
    return beside_the_release(_rows)
