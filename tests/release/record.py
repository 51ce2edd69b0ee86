"""Writes the files in stored/. Run it with the release to be recorded first on PYTHONPATH:

PYTHONPATH=a-checkout-of-it python tests/release/record.py
"""

import dataclasses
import importlib
import inspect
import json
import pkgutil
import re
import shutil
import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
from click.testing import CliRunner

import workbench as wb
from workbench.cli import main
from workbench.common.bundled import bundled

STORED = Path(__file__).with_name("stored")
SAVED_STEPS, MORE_STEPS = 5, 10
METHODS = {
    "esom": wb.ESOM(K=1),
    "dqm": wb.DQM(),
    "pdqn": wb.PDQN(dual="published"),
    "bfgs-admm": wb.BFGSADMM(),
    "hippo": wb.HIPPO(newton=0.5, activation=wb.activation.Fraction(0.5)),
}


def case(method):
    """In whole numbers, so that its fingerprint is the same on every machine."""
    features = (np.arange(24).reshape(4, 3, 2) * 7 % 5 - 2).astype(float)
    loss = wb.Logistic(features, np.arange(12).reshape(4, 3) % 2, l2=0.5)
    graph = nx.Graph([(0, 1), (1, 2), (2, 0), (2, 3)])
    return wb.Problem(loss, wb.L1(0.25) if method.proximal else None), wb.Network(graph)


def arguments(function):
    """Each parameter as `name` or `name=default`, with `*` before one that is keyword-only."""

    def shown(p):
        plain = isinstance(p.default, str | int | float | None)
        default = "" if p.default is p.empty else f"={p.default!r}" if plain else "=..."
        stars = {p.KEYWORD_ONLY: "*", p.VAR_POSITIONAL: "**", p.VAR_KEYWORD: "***"}.get(p.kind, "")
        return stars + p.name + default

    try:
        return [shown(p) for p in inspect.signature(function).parameters.values()]
    except (TypeError, ValueError):
        return []


def flags(command):
    return sorted(name for p in command.params for name in p.opts + p.secondary_opts)


def names():
    """A line a name: `module:name`, and then its parameters."""
    yield from (f"workbench:{name}" for name in wb.__all__)
    for found in pkgutil.walk_packages(wb.__path__, "workbench."):
        module = importlib.import_module(found.name)
        yield f"{found.name}:"
        source = Path(module.__file__).read_text(encoding="utf-8")
        for name in re.findall(
            r"(?m)^(?:def |class )?([A-Za-z]\w*)(?:\(|:| =|, [A-Z_]+\b)", source
        ):
            if name not in vars(module):
                continue
            value = getattr(module, name)
            defined = inspect.isfunction(value) or inspect.isclass(value)
            yield " ".join([f"{found.name}:{name}", *(arguments(value) if defined else [])])
            if inspect.isclass(value) and value.__module__ == found.name:
                fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
                skipped = {field.name for field in fields}
                for key, member in vars(value).items():
                    if key[0] != "_" and key not in skipped:
                        listed = arguments(member) if inspect.isfunction(member) else []
                        yield " ".join([f"{found.name}:{name}.{key}", *listed])


def command(*words):
    result = CliRunner().invoke(main, [str(word) for word in words])
    assert result.exit_code == 0, result.output


if __name__ == "__main__":
    (STORED / "names.txt").write_text("\n".join(dict.fromkeys(names())) + "\n")
    commands = {name: flags(each) for name, each in main.commands.items()}
    (STORED / "flags.json").write_text(json.dumps(commands) + "\n")
    paths = {}
    for name, method in METHODS.items():
        options = {"seed": 3, "keep_iterates": True, "metrics": ["cost_error"]}
        wb.run(method, *case(method), SAVED_STEPS, **options).save(STORED / f"run-{name}.npz")
        paths[name] = wb.run(method, *case(method), SAVED_STEPS + MORE_STEPS, **options).iterates
    np.savez(STORED / "iterates.npz", **paths)
    shutil.copy(bundled("data") / "catalogue.toml", STORED)
    with tempfile.TemporaryDirectory() as scratch:
        command("verify", "--claims", STORED / "claims.toml", "--out", scratch)
        shutil.copy(Path(scratch, "results.json"), STORED)
        command("sweep", STORED / "grid.toml", "--out", scratch)
        (STORED / "points").mkdir(exist_ok=True)
        for record in Path(scratch).glob("points/*.json"):
            shutil.copy(record, STORED / "points")
        shutil.copy(Path(scratch, "results.csv"), STORED)
