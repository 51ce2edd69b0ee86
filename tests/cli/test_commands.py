import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

from tests.instances import public
from tests.reports.test_batch import command, write_notebook
from workbench.common.bundled import bundled
from workbench.reports.lab import notebooks_in

EXAMPLES = bundled("data") / "examples"


@pytest.mark.parametrize(
    ("data", "graph"),
    [
        ("heart_scale", "Abilene.gml"),
        pytest.param("winequality-red.csv", "Geant2012.graphml", marks=pytest.mark.slow),
    ],
)
def test_compare_on_public_files_with_no_options(data, graph, tmp_path, monkeypatch):
    files = ["--data", public(data).resolve(), "--network", public(graph).resolve()]
    monkeypatch.chdir(tmp_path)
    assert command("compare", *files).exit_code == 0
    assert set(pd.read_csv(tmp_path / "comparison" / "table.csv")["status"][:5]) == {"converged"}


def test_compare_keeps_names_as_text_and_words_remedies_as_flags(tmp_path):
    data = tmp_path / "a <i> & $b_$.csv"
    data.write_text((EXAMPLES / "frost.csv").read_text().replace("wind", "<script>"))
    base = [
        "compare",
        "--data",
        data,
        "--network",
        EXAMPLES / "sites.edges",
        "--out",
        tmp_path,
        "--jobs",
        1,
    ]
    refused = command(*base)
    assert refused.exit_code == 2 and '--text "one-hot"' in refused.output
    options = [
        "--agent",
        "site",
        "--text",
        "one-hot",
        "--missing",
        "fill",
        "--l1",
        0.1,
        "--trials",
        3,
    ]
    result = command(*base, *options, "--methods", "bfgs-admm,ESOM-2")
    page = (tmp_path / "index.html").read_text()
    assert result.exit_code == 0 and "not supported" in result.output
    assert "<script>" not in page and "<i>" not in page and "&lt;script&gt;" in page


def test_lab_copies_without_overwriting(tmp_path):
    (tmp_path / "tour.ipynb").write_text("mine")
    notebooks_in(tmp_path)
    assert (tmp_path / "tour.ipynb").read_text() == "mine"
    assert (tmp_path / "own_method.ipynb").exists()


@pytest.fixture
def grid(tmp_path):
    body = 'import workbench as wb\nopen(log, "a").write(f"{a} ")\nwb.record_row(inverse=1 / a)'
    write_notebook(tmp_path / "point.ipynb", 'a = 1\nlog = ""', body)
    text = f"format = 1\nnotebook = 'point.ipynb'\n[parameters]\nlog = '{tmp_path / 'log'}'\n"
    (tmp_path / "grid.toml").write_text(text + "[grid]\na = [4, 0, 2]\n")
    return ["sweep", tmp_path / "grid.toml", "--out", tmp_path / "out"]


@pytest.mark.slow
def test_a_killed_sweep_resumes_and_a_failed_point_is_shown(grid, tmp_path):
    line = [sys.executable, "-m", "workbench", *grid, "--jobs", "1"]
    with subprocess.Popen(line, start_new_session=True) as first:
        while first.poll() is None and not list(tmp_path.glob("out/points/[!.]*.json")):
            time.sleep(0.05)
        os.killpg(first.pid, signal.SIGKILL)
    assert command(*grid).exit_code == 1
    table = pd.read_csv(tmp_path / "out" / "results.csv")
    assert (
        table["inverse"].dropna().tolist() == [0.25, 0.5] and "ZeroDivision" in table["failure"][1]
    )
    assert (tmp_path / "log").read_text().split().count("4") == 1


@pytest.mark.slow
def test_a_sweep_through_mpi(grid, tmp_path):
    grid[1].write_text(grid[1].read_text().replace("4, 0, 2", "4, 2"))
    launcher = [
        Path(sys.executable).with_name("mpiexec"),
        "-n",
        "2",
        sys.executable,
        "-m",
        "mpi4py.futures",
    ]
    subprocess.run([*launcher, "-m", "workbench", *grid, "--mpi"], check=True, timeout=900)
    assert pd.read_csv(tmp_path / "out" / "results.csv")["inverse"].tolist() == [0.25, 0.5]
