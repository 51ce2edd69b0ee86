"""The CPU time of whole tasks here, and in the checkout that WORKBENCH_RELEASE names."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from workbench.reports.claims import load_claims

_START = "from time import process_time as clock; began = clock(); import workbench as wb\n"
_CASE = "case = wb.synthetic.quadratic(condition=100), wb.topologies.ring(20, 4)\n"
_COMPARE = """methods = [wb.DQM(), wb.ESOM(), wb.HIPPO(), wb.EXTRA()]
wb.compare(methods, *case, 20, tuned=3); began = clock()
wb.compare(methods, *case, tuned={})
"""
TASKS = {
    "import workbench": "",
    "import, and a first run": _CASE + "wb.run(wb.EXTRA(), *case)\n",
    "four methods, tuned=True": _CASE + _COMPARE.format(True),
    "four methods, tuned=40": _CASE + _COMPARE.format(40),
}


def _seconds(task: str, checkout: Path) -> float:
    command = [sys.executable, "-W", "ignore", "-c", f"{_START}{task}print(clock() - began)"]
    return float(subprocess.check_output(command, cwd=checkout, stderr=subprocess.DEVNULL))


def _verify(checkout: Path, *options: str) -> float:
    """With the time of every process that it starts. Its outcomes are not looked at."""
    with tempfile.TemporaryDirectory() as out:
        command, before = [sys.executable, "-m", "workbench", "verify", "--out", out], os.times()
        variables = os.environ | {"PYTHONPATH": str(checkout)}
        subprocess.run([*command, *options], cwd=checkout, env=variables, capture_output=True)
        results = json.loads(Path(out, "results.json").read_text(encoding="utf-8"))
    assert not any(notebook["error"] for notebook in results["notebooks"])
    return sum(os.times()[2:4]) - sum(before[2:4])


def measure() -> pd.DataFrame:
    if "WORKBENCH_RELEASE" not in os.environ:
        return pd.DataFrame({"skipped": ["Set WORKBENCH_RELEASE to a checkout of a release."]})
    both, rows = [Path(__file__).parents[1], Path(os.environ["WORKBENCH_RELEASE"]).resolve()], []
    for name, task in TASKS.items():
        now, then = map(min, zip(*([_seconds(task, each) for each in both] for _ in range(3))))
        rows.append({"task": name, "now, s": now, "release, s": then, "gain": then / now})
    listing, then = both[1] / "verification" / "claims.toml", _verify(both[1])
    ids = {claim.id for claim in load_claims(listing)} & {claim.id for claim in load_claims()}
    for name, options in {
        "verify: the release's notebooks": ["--claims", str(listing)],
        f"verify: today's notebooks on {len(ids)} of its claims": [f"--only={id}" for id in ids],
    }.items():
        now = _verify(both[0], *options)
        rows.append({"task": name, "now, s": now, "release, s": then, "gain": then / now})
    return pd.DataFrame(rows).round(2)
