"""A method as plain data, for saved runs."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from inspect import isabstract
from pkgutil import walk_packages
from typing import Any

import numpy as np

import workbench.methods
from workbench.methods.method import Method, chosen_by_user
from workbench.networks.activation import Activation
from workbench.networks.compressors import Compressor
from workbench.networks.estimates import EXACT_AGENTS

_ROUND_OFF = 1e-10  # relative, of a default that comes from eigenvalues


@dataclass(frozen=True, repr=False)
class Recorded(Method):
    """What a file says of a method that it cannot rebuild: a user's own, or one with a function."""

    name = "Saved method"

    record: dict[str, Any]

    @property
    def label(self) -> str:
        return str(self.record["label"])

    def facts(self) -> dict[str, Any]:
        return {"class": self.record["class"]} | self.record["settings"]


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith(("workbench.methods.", "workbench.networks."))


def _plain(value: Any) -> Any:
    if isinstance(value, Method | Activation | Compressor) and dataclasses.is_dataclass(value):
        fields = {f.name: _plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
        return {"class": type(value).__name__, "ours": _is_ours(type(value)), "settings": fields}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, str | int | float | None):
        return value
    return {"class": getattr(value, "__name__", type(value).__name__), "ours": False}


def record_of(method: Method) -> dict[str, Any]:
    """Its class's name and its settings, in JSON's types."""
    return (
        method.record if isinstance(method, Recorded) else _plain(method) | {"label": method.label}
    )


def same_record(one: Any, other: Any) -> bool:
    """Up to the round-off by which a default differs between machines, or between releases."""
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(same_record(one[k], other[k]) for k in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(same_record, one, other))
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=_ROUND_OFF)
    return bool(one == other)


def with_defaults_of(saved: Method, method: Any, agents: int) -> Any:
    """The method, with a run's values for its open numbers where defaults are only estimates.

    The run may have been made with another estimate, or with the eigenvalues themselves.
    """
    record = record_of(saved)
    if agents <= EXACT_AGENTS or type(method).__name__ != record["class"]:
        return method
    values = {field.name: record["settings"].get(field.name) for field in method.left_open()}
    with chosen_by_user(()):
        return method.replace(**{k: v for k, v in values.items() if isinstance(v, float)})


@cache
def _import_all() -> None:
    for module in walk_packages(workbench.methods.__path__, "workbench.methods."):
        import_module(module.name)


def _kinds(base: Any) -> dict[str, Any]:
    _import_all()
    found = {base.__name__: base} if _is_ours(base) else {}
    for child in base.__subclasses__():
        found |= _kinds(child)
    return found


def _built(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if not value["ours"]:
        raise LookupError
    kind = (_kinds(Method) | _kinds(Activation) | _kinds(Compressor))[value["class"]]
    return kind(**{name: _built(setting) for name, setting in value["settings"].items()})


def from_record(record: dict[str, Any]) -> Method:
    """The method, if this package defines all of it; otherwise a `Recorded`."""
    try:
        with chosen_by_user(()):
            return _built(record)
    except LookupError:
        return Recorded(record)


def built_in() -> list[type[Method]]:
    """The package's own methods that can run."""
    return [
        kind
        for kind in _kinds(Method).values()
        if kind.init is not Method.init and not isabstract(kind)
    ]
