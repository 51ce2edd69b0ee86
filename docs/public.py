"""What is public, for the reference and for the test of its docstrings."""

import inspect
from functools import cached_property
from pkgutil import resolve_name
from typing import Any

import workbench as wb

# Users get these from public functions, and never construct them.
RETURNED = [
    "workbench.agents.links:Inbox",
    "workbench.checks.deciding.decision:Decision",
    "workbench.checks.parameter_map:ParameterMap",
    "workbench.checks.rates:Rates",
    "workbench.checks.search:Search",
    "workbench.networks.spectrum:GraphMatrix",
    "workbench.networks.spectrum:Spectrum",
    "workbench.problems.optimum:Optimum",
    "workbench.problems.systems.forms:NewtonSystems",
    "workbench.reports.referee.review:Review",
    "workbench.studies.survival:Survival",
    "workbench.theory.certificates.typeset:Equations",
    "workbench.theory.estimation.worst_case:WorstCase",
]


def names() -> dict[str, Any]:
    """Each public function and class by its name after `wb.`, such as "topologies.ring"."""
    found: dict[str, Any] = {}
    for name in wb.__all__:
        value = getattr(wb, name)
        if inspect.ismodule(value):
            found |= {
                f"{name}.{key}": each
                for key, each in vars(value).items()
                if key[0] != "_" and getattr(each, "__module__", None) == value.__name__
            }
        elif callable(value):
            found[name] = value
    return found


def classes() -> list[type]:
    """The classes whose members users call. A shipped method has those of `Method` alone."""
    public = [value for value in names().values() if inspect.isclass(value)]
    own = [kind for kind in public if kind is wb.Method or not issubclass(kind, wb.Method)]
    return own + [resolve_name(name) for name in RETURNED]


def members_of(kind: type) -> dict[str, type]:
    """A class's public methods and properties, each with the class that first defines it."""
    found: dict[str, Any] = {}
    for name in dir(kind):
        owners = [base for base in kind.__mro__ if name in vars(base)]
        if name[0] == "_" or not owners or not owners[-1].__module__.startswith("workbench."):
            continue
        value = vars(owners[-1])[name]
        if inspect.isfunction(value) or isinstance(value, property | cached_property):
            found[name] = owners[-1]
    return found
