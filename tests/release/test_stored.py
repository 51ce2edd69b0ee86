"""What a release stored opens, whole. Each folder in stored/ was written by its release."""

import json
import shutil
import subprocess
import sys
from fractions import Fraction
from html import unescape

import numpy as np
import pandas as pd
import pytest

import workbench as wb
from tests.release.cases import MORE_STEPS, SAVED_STEPS
from tests.release.record import command
from tests.release.releases import RELEASES
from workbench.files import catalogue
from workbench.reports import batch, claims, notebooks, pages

THEOREMS = ("dqm", "pdqn", "hippo")  # a957a67's PD-QN notebook imports modules that have moved
COUNTS = ["rounds", "floats", "bits", "gradients", "hessians"]
RUNS = [
    pytest.param(release.stored, name, case, id=f"{release.commit}-{name}")
    for release in RELEASES
    for name, case in release.runs().items()
]
PROOFS = [
    pytest.param(folder, id=f"{release.commit}-{folder.name}")
    for release in RELEASES
    for folder in sorted(release.stored.glob("proofs/*"))
]


def read(path):
    return json.loads(path.read_bytes())


@pytest.mark.parametrize(("stored", "name", "case"), RUNS)
def test_a_saved_run_loads_whole(stored, name, case):
    loaded, arrays = (
        wb.load_run(stored / f"run-{name}.npz"),
        dict(np.load(stored / f"run-{name}.npz")),
    )
    about = json.loads(str(arrays.pop("about")))
    assert (loaded.status, loaded.seed) == (about["status"], about["seed"])
    assert loaded.iterations == SAVED_STEPS and loaded.origin.versions == about["versions"]
    assert case.passed_again or type(loaded.method) is type(case.method)
    found = {"x0": loaded.x0, "iterates": loaded.iterates}
    found |= {f"state.{key}": value for key, value in loaded.state.items()}
    found |= {f"history.{k}": loaded.history[key] for k, key in enumerate(about["columns"])}
    for key, value in arrays.items():
        np.testing.assert_array_equal(found[key], value, err_msg=key)


@pytest.mark.parametrize(("stored", "name", "case"), RUNS)
def test_a_saved_run_resumes_to_the_releases_iterates(stored, name, case):
    loaded = wb.load_run(stored / f"run-{name}.npz")
    continued = case.resume(loaded)
    expected = np.load(stored / "iterates.npz")[name]
    np.testing.assert_allclose(continued.iterates, expected, rtol=1e-13, atol=1e-12)  # some diverge
    earlier = continued.history[: SAVED_STEPS + 1]
    pd.testing.assert_frame_equal(earlier[list(loaded.history)], loaded.history)
    if "bits" not in loaded.history:
        assert continued.history["bits"].equals(64.0 * continued.history["floats"])
    unbroken = wb.run(
        continued.method, case.problem, case.network, SAVED_STEPS + MORE_STEPS, seed=loaded.seed
    )
    spent = (run.history[COUNTS][SAVED_STEPS:].diff() for run in (continued, unbroken))
    pd.testing.assert_frame_equal(*spent)


def check_proof(folder):
    """Without site-packages, since a checker needs only Python."""
    line = [sys.executable, "-I", "-S", folder / "check.py"]
    done = subprocess.run(line, capture_output=True, text=True)
    return done.returncode, (done.stdout + done.stderr).split(":")[0]


@pytest.mark.parametrize("folder", PROOFS)
def test_a_saved_proof_passes_its_own_checker(folder, tmp_path):
    assert check_proof(folder) == (0, "VERIFIED")
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    proof = read(folder / "proof.json")
    false = proof | {"rate": str(Fraction(proof["rate"]) / 2)}
    (tmp_path / "proof.json").write_text(json.dumps(false))
    assert check_proof(tmp_path) == (1, "REJECTED")


def test_results_open_and_make_a_report(release, tmp_path):
    results = read(release.stored / "results.json")
    outcomes = [claim["outcome"] for claim in results["claims"]]
    assert pages.claim_table(results)["outcome"].tolist() == outcomes
    assert outcomes[:2] == ["holds", "reproduced"] and not batch.surprises(results)
    pages.write_report(tmp_path / "index.html", results, {"mine.dqm": None, "mine.lead": None})
    text = {
        path.stem: unescape(path.read_text(encoding="utf-8")) for path in tmp_path.glob("*.html")
    }
    for claim in results["claims"]:
        assert claim["reason"] in text[claim.get("paper") or "index"]
    for paper in results.get("papers", []):
        assert all(topic["found"] in text[paper["id"]] for topic in paper["topics"])


def assert_kept(then, now):
    """Every key stays. So does its value, unless that is wording or a number that may be mended."""
    assert set(then) <= set(now)
    assert all(set(then.get(key, ())) <= set(now.get(key, ())) for key in ("numbers", "no_rate"))
    for name, why in then.get("no_rate", {}).items():
        assert now["no_rate"][name] == why or why.endswith("The question is open."), name
    for key in set(then) - {"numbers", "setting", "reason", "topics", "no_rate"}:
        same = pytest.approx(then[key], rel=1e-3) if isinstance(then[key], float) else then[key]
        assert now[key] == same, key
    for topics in zip(then.get("topics", ()), now.get("topics", ()), strict=True):
        assert_kept(*topics)


def test_a_claims_file_gives_the_releases_results(release, tmp_path):
    lead = claims.load_claims(release.stored / "claims.toml")[1]
    assert lead.expected == ("reproduced", "inconclusive")
    assert lead.expected_in_full == ("reproduced",)
    command("verify", "--claims", release.stored / "claims.toml", "--out", tmp_path)
    old, new = (read(each / "results.json") for each in (release.stored, tmp_path))
    assert set(old) <= set(new) and new["format"] == old["format"]
    for part in ("claims", "papers"):
        for then, now in zip(old.get(part, []), new[part], strict=True):
            assert_kept(then, now)


def test_a_sweep_finds_its_records_and_runs_nothing(release, tmp_path):
    shutil.copytree(release.stored / "points", tmp_path / "points")
    command("sweep", release.stored / "grid.toml", "--out", tmp_path)
    assert not list(tmp_path.glob("points/*.ipynb"))
    pd.testing.assert_frame_equal(
        *(pd.read_csv(each / "results.csv") for each in (release.stored, tmp_path))
    )


def test_the_catalogue_finds_its_data(release, tmp_path, monkeypatch):
    monkeypatch.setattr(catalogue, "bundled", lambda _: release.stored)
    monkeypatch.setattr(catalogue, "_catalogue", catalogue._catalogue.__wrapped__)
    monkeypatch.setenv("WORKBENCH_DATA", str(tmp_path))
    (tmp_path / "space_ga").write_text("".join(f"{k} 1:1 6:2\n" for k in range(3107)))
    assert list(catalogue.entries()) == ["ijcnn1", "skin_nonskin", "space_ga"]
    assert wb.load_dataset("space_ga").notes == ("Pace and Barry (1997)",)


@pytest.fixture
def released(release, tmp_path):
    """The release's notebooks and claims, from the repository's history."""
    try:
        release.extract(tmp_path, "notebooks", "verification")
    except subprocess.CalledProcessError:
        pytest.skip(f"This copy does not have commit {release.commit}.")
    return tmp_path


@pytest.mark.slow
def test_the_releases_labs_run_unchanged(release, released):
    labs = sorted(released.glob("notebooks/*.ipynb"))
    assert [notebooks.execute(lab, released / lab.name, {}) for lab in labs] == [
        None
    ] * release.labs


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
