"""What a release stored opens, whole. The files in stored/ were written by a957a67."""

import json
import shutil
import subprocess
import tarfile

import numpy as np
import pandas as pd
import pytest

import workbench as wb
from tests.release.record import METHODS, MORE_STEPS, SAVED_STEPS, STORED, case, command
from workbench.common.bundled import bundled
from workbench.files import catalogue
from workbench.reports import batch, claims, notebooks, pages

RELEASE = "a957a67"
THEOREMS = ("dqm", "pdqn", "hippo")  # PD-QN's notebook imports modules that have moved


@pytest.mark.parametrize("name", METHODS)
def test_a_saved_run_resumes_to_the_releases_iterates(name):
    loaded = wb.load_run(STORED / f"run-{name}.npz")
    assert type(loaded.method) is type(METHODS[name]) and loaded.iterations == SAVED_STEPS
    continued = wb.resume(loaded, *case(loaded.method), MORE_STEPS)
    expected = np.load(STORED / "iterates.npz")[name]
    np.testing.assert_allclose(continued.iterates, expected, rtol=0, atol=1e-12)
    assert continued.history.pop("bits").equals(64.0 * continued.history["floats"])
    pd.testing.assert_frame_equal(continued.history[: SAVED_STEPS + 1], loaded.history)


def test_results_open_and_make_a_report(tmp_path):
    results = json.loads((STORED / "results.json").read_text(encoding="utf-8"))
    assert pages.claim_table(results)["outcome"].tolist() == ["holds", "reproduced"]
    assert not batch.surprises(results)
    pages.write_report(tmp_path / "index.html", results, {"mine.dqm": None, "mine.lead": None})
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert all(claim["reason"] in page for claim in results["claims"])


def test_a_claims_file_gives_the_releases_results(tmp_path):
    lead = claims.load_claims(STORED / "claims.toml")[1]
    assert (lead.expected, lead.expected_in_full) == (
        ("reproduced", "inconclusive"),
        ("reproduced",),
    )
    command("verify", "--claims", STORED / "claims.toml", "--out", tmp_path)
    old, new = (json.loads((each / "results.json").read_bytes()) for each in (STORED, tmp_path))
    assert set(old) <= set(new) and new["format"] == old["format"]
    for then, now in zip(old["claims"], new["claims"], strict=True):
        assert set(then) <= set(now) and set(then["numbers"]) <= set(now["numbers"])
        for key in set(then) - {"numbers", "setting", "reason"}:
            same = pytest.approx(then[key], rel=1e-3) if isinstance(then[key], float) else then[key]
            assert now[key] == same, key


def test_a_sweep_finds_its_records_and_runs_nothing(tmp_path):
    shutil.copytree(STORED / "points", tmp_path / "points")
    command("sweep", STORED / "grid.toml", "--out", tmp_path)
    assert not list(tmp_path.glob("points/*.ipynb"))
    pd.testing.assert_frame_equal(
        *(pd.read_csv(each / "results.csv") for each in (STORED, tmp_path))
    )


def test_the_catalogue_finds_its_data(tmp_path, monkeypatch):
    monkeypatch.setattr(catalogue, "bundled", lambda _: STORED)
    monkeypatch.setattr(catalogue, "_catalogue", catalogue._catalogue.__wrapped__)
    monkeypatch.setenv("WORKBENCH_DATA", str(tmp_path))
    (tmp_path / "space_ga").write_text("".join(f"{k} 1:1 6:2\n" for k in range(3107)))
    assert list(catalogue.entries()) == ["ijcnn1", "skin_nonskin", "space_ga"]
    assert wb.load_dataset("space_ga").notes == ("Pace and Barry (1997)",)


@pytest.fixture
def released(tmp_path):
    """The release's notebooks and claims, from the repository's history."""
    line = ["git", "archive", "-o", tmp_path / "all.tar", RELEASE, "notebooks", "verification"]
    if subprocess.run(line, cwd=bundled("tests").parent, capture_output=True).returncode:
        pytest.skip(f"This copy does not have commit {RELEASE}.")
    with tarfile.open(tmp_path / "all.tar") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


@pytest.mark.slow
def test_the_releases_labs_run_unchanged(released):
    labs = sorted(released.glob("notebooks/*.ipynb"))
    assert [notebooks.execute(lab, released / lab.name, {}) for lab in labs] == [None] * 9


@pytest.mark.slow
def test_the_releases_theorems_have_their_outcomes(released):
    listing = released / "verification/claims.toml"
    ids = [c.id for c in claims.load_claims(listing) if c.notebook.stem in THEOREMS]
    command(
        "verify",
        "--claims",
        listing,
        "--only",
        ",".join(ids),
        "--jobs",
        "1",
        "--out",
        released / "out",
    )
