"""Cached machine code is never that of other source."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import workbench
from workbench.common.compiled import sources

MODULES = {
    "numbers": "FACTOR = 2.0",
    "inner": """
from workbench.common.compiled.compiling import part
from .numbers import FACTOR

@part
def scaled(x):
    return FACTOR * x
""",
    "outer": """
from numba import float64
from workbench.common.compiled.compiling import compiled
from workbench.common import inner

@compiled(float64)
def kernel(x):
    return inner.scaled(x)

@compiled(float64)
def other(x):
    return -x
""",
}


@pytest.fixture
def package(tmp_path):
    ignore = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(Path(workbench.__file__).parent, tmp_path / "workbench", ignore=ignore)


def edit(file, old, new):
    file.write_text(file.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")


def test_a_kernel_follows_edits_of_what_it_includes(package):
    def answer(before_the_call=""):
        program = f"from workbench.common.outer import kernel\n{before_the_call}\nprint(kernel(5))"
        variables = {"PYTHONPATH": str(package.parent), "NUMBA_CACHE_DIR": ""}
        command = [sys.executable, "-B", "-c", program]
        return float(
            subprocess.check_output(command, cwd=package.parent, env=os.environ | variables)
        )

    def cached():
        return {file: file.stat().st_mtime_ns for file in package.rglob("outer.*.nbc")}

    for name, text in MODULES.items():
        (package / "common" / f"{name}.py").write_text(text)
    assert answer() == 10 and len(first := cached()) == 1
    edit(package / "methods" / "method.py", "import", "import ")
    assert answer() == 10 and cached() == first
    edit(package / "common" / "inner.py", "FACTOR * x", "FACTOR + x")
    assert answer() == 7 and len(cached()) == 1
    # An upgrade under a running process, whose old code must not be stored as the new.
    assert answer("open('workbench/common/numbers.py', 'w').write('FACTOR = 3.0')") == 7
    assert answer() == 8


def test_compiling_is_announced_once_and_loading_is_not(package):
    def notices(before="", **variables):
        program = f"from workbench.common.outer import kernel, other\n{before}\nkernel(1), other(1)"
        variables = {"PYTHONPATH": str(package.parent), "NUMBA_CACHE_DIR": ""} | variables
        command, env = [sys.executable, "-c", program], os.environ | variables
        done = subprocess.run(command, cwd=package.parent, env=env, capture_output=True, check=True)
        assert not done.stdout
        return done.stderr.decode().splitlines()

    for name, text in MODULES.items():
        (package / "common" / f"{name}.py").write_text(text)
    (first,) = notices()
    assert "Compiling" in first and "only once" in first
    assert notices() == []
    touch = "import os; os.utime('workbench/common/numbers.py')"
    (uncached,) = notices(touch)
    assert "cannot be cached" in uncached
    assert notices(touch, PMI_RANK="1") == []


@pytest.mark.parametrize(
    ("module", "included"),
    [
        ("problems.compiled.logistic_kernels", "problems/compiled/gram.py"),
        ("problems.compiled.logistic_kernels", "common/compiled/simd.py"),
        ("common.compiled.cholesky", "common/arrays.py"),
        ("agents.newton_kernels", "common/compiled/compiling.py"),
        ("common.compiled.products", "common/compiled/simd.py"),
    ],
)
def test_the_shipped_kernels_are_keyed_by_their_parts(module, included, package, monkeypatch):
    monkeypatch.setattr(sources, "_ROOT", package.parent)
    monkeypatch.setattr(sources, "IMPORTED_AT", float("inf"))
    monkeypatch.setattr(sources, "_read", sources._read.__wrapped__)
    before = sources.fingerprint(f"workbench.{module}")
    edit(package / included, " = ", "  = ")
    assert sources.fingerprint(f"workbench.{module}") not in (before, None)
