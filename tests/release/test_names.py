"""A program written against a release keeps working."""

import importlib
import json
import pickle
import subprocess
import sys
from functools import reduce

import pytest

import workbench as wb
from tests.release.record import STORED, arguments, flags
from workbench.cli import main


def accepts(now, released):
    """Whether every call that fitted the released parameters fits today's, and means the same."""
    by_position = [p for p in released if p[0] != "*"]
    kept = {p.lstrip("*") for p in now} | {p.lstrip("*").split("=")[0] for p in now}
    order = [p.split("=")[0] for p in now[: len(by_position)]]
    known = {p.lstrip("*").split("=")[0] for p in released}
    required = {p.lstrip("*") for p in now if "=" not in p and not p.startswith("**")}
    return (
        order == [p.split("=")[0] for p in by_position]
        and {p.lstrip("*") for p in released} <= kept
        and required <= known
    )


@pytest.mark.parametrize(
    ("now", "fits"),
    [
        ("a b=1 *c=2 *d=3", True),
        ("a=0 b=1 c=2", True),
        ("b=1 a=0 *c=2", False),
        ("a b=2 *c=2", False),
        ("a b *c=2", False),
        ("a *b=1 *c=2", False),
        ("a b=1", False),
        ("a b=1 *c=2 *d", False),
    ],
)
def test_what_counts_as_a_break(now, fits):
    assert accepts(now.split(), ["a", "b=1", "*c=2"]) == fits


def test_every_released_name_takes_its_released_arguments():
    broken, lines = [], (STORED / "names.txt").read_text().splitlines()
    for line in lines:
        place, *released = line.split(" ")
        module, path = place.split(":")
        value = reduce(getattr, filter(None, path.split(".")), importlib.import_module(module))
        if released and not accepts(arguments(value), released):
            broken.append((line, arguments(value)))
    assert len(lines) > 900 and not broken


def test_every_released_flag_is_there():
    for name, released in json.loads((STORED / "flags.json").read_text()).items():
        assert set(released) <= set(flags(main.commands[name]))


def test_old_paths_work_in_every_form_of_import():
    program = """
import workbench as wb
assert wb.theory.lemmas.pdqn.OneStep is wb.variants.OneStep and wb.methods.dqm.DQM is wb.DQM
from workbench.methods import bfgs
from workbench.methods.admm import ADMM
from workbench.files.reading import *
import workbench.studies.verify
assert bfgs is wb.agents.bfgs and issubclass(wb.DQM, ADMM) and decode and read_bytes
assert workbench.studies.verify.verify is wb.verify and not hasattr(wb.methods, "nothing")
"""
    subprocess.run([sys.executable, "-W", "error::ImportWarning", "-c", program], check=True)
    assert pickle.loads(b"cworkbench.methods.esom\nESOM\n.") is wb.ESOM
