"""Locales, signals, folders and installs unlike the developers'."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from numba import float64

import workbench as wb
from tests.reports.test_batch import command, write_notebook
from workbench.common import machine
from workbench.common.compiled.compiling import compiled
from workbench.reports import sweep

ROOT = Path(__file__).parents[2]
RECORD = """import os, workbench as wb
numbers = {"gap": float("inf"), "folder": os.getcwd()}
wb.record("one", wb.Finding("violated", "δ ≤ 1 − κ", numbers=numbers))"""


def claims(folder, *cells):
    write_notebook(folder / "one.ipynb", "size = 1", *cells)
    entry = (
        'format = 1\n[claims.one]\nnotebook = "one.ipynb"\nexpected = "holds"\nstatement = "δ ≤ 1"'
    )
    (folder / "claims.toml").write_text(entry, encoding="utf-8")
    return ["verify", "--claims", folder / "claims.toml"]


def test_an_old_locale_another_kernel_braces_a_working_folder_and_infinity(tmp_path):
    other = tmp_path / "jupyter" / "kernels" / "python3"
    other.mkdir(parents=True)
    (other / "kernel.json").write_text(
        '{"argv": ["false"], "display_name": "", "language": "python"}'
    )
    variables = {
        "PYTHONIOENCODING": "cp1252",
        "LC_ALL": "C",
        "JUPYTER_PATH": str(tmp_path / "jupyter"),
    }
    variables |= {"PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    out = tmp_path / "{size} {"
    options = [*claims(tmp_path, RECORD), "--out", out, "--cwd", other]
    done = subprocess.run(
        [sys.executable, "-m", "workbench", *options],
        env=os.environ | variables,
        capture_output=True,
    )
    assert b"violated, but holds was expected" in done.stderr and b"Traceback" not in done.stderr
    text = (out / "results.json").read_text(encoding="utf-8")
    numbers = json.loads(text, parse_constant=pytest.fail)["claims"][0]["numbers"]
    assert numbers == {"gap": None, "folder": str(other)}


def test_a_terminal_gets_what_it_lacks_spelt_out():
    assert (
        "δ ≤ 1 − λ₂, é 北".encode("cp1252", "workbench.spell")
        == b"delta <= 1 - lambda2, \xe9 \\u5317"
    )


def test_a_dead_kernel_leaves_the_outputs_so_far(tmp_path):
    options = claims(tmp_path, "print(6 * 7, 'so far')", "import os; os._exit(1)")
    assert command(*options, "--out", tmp_path / "out").exit_code == 1
    assert "42 so far" in (tmp_path / "out" / "notebooks" / "one.ipynb").read_text()


@pytest.mark.parametrize(("number", "points"), [(signal.SIGTERM, [1]), (signal.SIGHUP, [1, 2])])
def test_a_signal_ends_the_kernels(number, points, tmp_path):
    waits = "import time; open('started', 'w').close(); time.sleep(600)"
    write_notebook(tmp_path / "n.ipynb", "size = 1", waits)
    (tmp_path / "g.toml").write_text(f'format = 1\nnotebook = "n.ipynb"\n[grid]\nsize = {points}')
    process = psutil.Popen(
        [sys.executable, "-m", "workbench", "sweep", "g.toml"],
        cwd=tmp_path,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    )
    while not (tmp_path / "started").exists():
        assert process.poll() is None
        time.sleep(0.05)
    children = process.children(recursive=True)
    process.send_signal(number)
    assert process.wait(120) == 128 + number and len(children) >= 2
    assert all(each.status() == psutil.STATUS_ZOMBIE for each in psutil.wait_procs(children, 1)[1])


def test_a_sweep_by_mpi_without_a_launcher_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(sweep.sysconfig, "get_path", lambda _: str(tmp_path))
    write_notebook(tmp_path / "n.ipynb", "size = 1")
    (tmp_path / "g.toml").write_text('format = 1\nnotebook = "n.ipynb"\n[grid]\nsize = [1]')
    result = command("sweep", tmp_path / "g.toml", "--mpi")
    assert result.exit_code == 2 and "mpiexec" in result.output


def test_make_names_an_old_python_and_leaves_nothing(tmp_path):
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    done = subprocess.run(["make", "PYTHON=false", "lab"], cwd=tmp_path, capture_output=True)
    assert done.returncode and b"older than 3.11" in done.stderr
    assert not (tmp_path / ".venv").exists()


def test_a_kernel_compiles_with_nowhere_to_cache():
    double = eval("lambda x: 2 * x")  # a function without a file has no place for a cache either
    assert compiled(float64)(double)(2.5) == 5


@pytest.mark.parametrize(
    ("group", "file"),
    [
        ("0::/", "memory.max"),
        ("0::/jobs/7/step", "jobs/7/memory.max"),
        ("3:cpu:/\n4:memory:/docker/1", "memory/memory.limit_in_bytes"),
    ],
)
def test_the_memory_guard_reads_a_containers_limit(group, file, tmp_path, monkeypatch):
    for path, text in {"proc/self/cgroup": group, f"sys/fs/cgroup/{file}": "200000000\n"}.items():
        (tmp_path / path).parent.mkdir(parents=True)
        (tmp_path / path).write_text(text)
    monkeypatch.setattr(machine, "_ROOT", tmp_path)
    assert machine.memory() == 200_000_000
    with pytest.raises(wb.TooLarge, match="Fastest-mixing weights would take"):
        wb.Network(wb.topologies.named("path", 100).graph, "fastest")


def test_fastest_weights_read_the_solvers_status(monkeypatch):
    import cvxpy

    solve = cvxpy.Problem.solve
    monkeypatch.setattr(cvxpy.Problem, "solve", lambda self, **k: solve(self, max_iter=1, **k))
    with pytest.raises(wb.NetworkError, match="status: user_limit"):
        wb.Network(wb.topologies.named("path", 6).graph, "fastest")
