"""The CPU time of `workbench verify` here, and in the checkout that WORKBENCH_RELEASE names."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.release import beside_the_release, timed_row
from workbench.reports.claims import load_claims


def _verify(checkout: Path, *options: str) -> float:
    """With the time of every process that it starts. Its outcomes are not looked at."""
    with tempfile.TemporaryDirectory() as out:
        command, before = [sys.executable, "-m", "workbench", "verify", "--out", out], os.times()
        variables = os.environ | {"PYTHONPATH": str(checkout)}
        subprocess.run([*command, *options], cwd=checkout, env=variables, capture_output=True)
        results = json.loads(Path(out, "results.json").read_text(encoding="utf-8"))
    assert not any(notebook["error"] for notebook in results["notebooks"])
    return sum(os.times()[2:4]) - sum(before[2:4])


def _rows(both: list[Path]) -> Iterator[dict[str, Any]]:
    listing, then = both[1] / "verification" / "claims.toml", _verify(both[1])
    ids = {claim.id for claim in load_claims(listing)} & {claim.id for claim in load_claims()}
    for name, options in {
        "verify: the release's notebooks": ["--claims", str(listing)],
        f"verify: today's notebooks on {len(ids)} of its claims": [f"--only={id}" for id in ids],
    }.items():
        yield timed_row(name, _verify(both[0], *options), then)


def measure() -> pd.DataFrame:
    return beside_the_release(_rows)
