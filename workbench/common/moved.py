"""Keeps the module paths of released versions importing."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec
from types import ModuleType
from typing import Any

# A released module, and the modules that hold its names now. Where the path is still that of a
# module, they hold the names that have left it.
MOVED: dict[str, list[str]] = {
    "common.display": ["common.presentation.display"],
    "common.drawing": ["common.presentation.plot_style"],
    "common.tables": ["common.presentation.tables"],
    "files.columns": ["files.data_formats.columns"],
    "files.libsvm": ["files.data_formats.libsvm"],
    "files.tables": ["files.data_formats.tables"],
    "engine.picture": ["engine.network_plot"],
    "networks.weights": ["networks.given_weights"],
    "problems.kernels": ["problems.compiled.logistic_kernels"],
    "problems.sampled": ["problems.least_squares", "problems.logistic"],
    "engine.locality": ["checks.locality"],
    "engine.recorder": ["engine.stopping"],
    "engine.simulation": ["engine.loop"],
    "files.graph_tables": [
        f"files.graph_formats.{k}" for k in ("adjacency", "edge_lists", "positions")
    ],
    "studies.descent": ["studies.tuning.descent"],
    "studies.tune": ["studies.tuning.trial"],
    "files.reading": ["common.reading", "files.decoding"],
    "files.runs": ["engine.run_file", "engine.run"],
    "methods.admm": ["methods.admm.family"],
    "methods.agents": ["agents.agents"],
    "methods.bfgs": ["agents.bfgs"],
    "methods.bfgs_admm": ["methods.admm.bfgs_admm"],
    "methods.dadmm": ["methods.admm.dadmm"],
    "methods.dbfgs": ["methods.penalised.dbfgs"],
    "methods.dgd": ["methods.penalised.dgd"],
    "methods.dlm": ["methods.admm.dlm"],
    "methods.dqm": ["methods.admm.dqm"],
    "methods.dual_ascent": ["methods.multipliers.dual_ascent"],
    "methods.dual_dbfgs": ["methods.multipliers.dual_dbfgs"],
    "methods.esom": ["methods.multipliers.esom"],
    "methods.extra": ["methods.gradient.extra"],
    "methods.first_order": ["methods.gradient.family"],
    "methods.first_order_admm": ["methods.admm.first_order_admm"],
    "methods.gradient_tracking": ["methods.gradient.gradient_tracking"],
    "methods.hippo": ["methods.admm.hippo"],
    "methods.kernels": ["agents.newton_kernels"],
    "methods.limited_memory": ["agents.limited_memory"],
    "methods.links": ["agents.links"],
    "methods.multipliers": ["methods.multipliers.family"],
    "methods.neighbourhood": ["agents.neighbourhood"],
    "methods.network_newton": ["methods.penalised.network_newton"],
    "methods.newton": ["agents.newton"],
    "methods.nids": ["methods.gradient.nids"],
    "methods.p2d2": ["methods.gradient.p2d2"],
    "methods.pdqn": ["methods.multipliers.pdqn"],
    "methods.pg_extra": ["methods.gradient.pg_extra"],
    "methods.pmm": ["methods.multipliers.pmm"],
    "methods.subproblem": ["agents.subproblem"],
    "reports.referee": ["reports.referee.questions", "reports.referee.review"],
    "studies.audit": ["checks.lemmas"],
    "studies.instances": ["checks.instances"],
    "studies.limit": ["checks.limit"],
    "studies.rates": ["checks.rates"],
    "studies.reproduce": ["studies.ranking"],
    "studies.search": ["checks.search"],
    "studies.trials": ["engine.stopping"],
    "studies.verify": ["checks.verify", "checks.lyapunov"],
    "theory.bfgs_admm": ["theory.papers.bfgs_admm.theorem"],
    "theory.bounds": ["theory.papers.bounds"],
    "theory.certify": ["theory.certificates.certify"],
    "theory.composite": ["theory.papers.composite"],
    "theory.dqm": ["theory.papers.dqm.theorem"],
    "theory.esom": ["theory.papers.esom.theorem"],
    "theory.feedback": ["theory.certificates.feedback"],
    "theory.hippo": ["theory.papers.hippo.theorem"],
    "theory.lemmas": [],
    "theory.lemmas.admm": ["theory.papers.admm"],
    "theory.lemmas.bfgs_admm": ["theory.papers.bfgs_admm.lemmas"],
    "theory.lemmas.dqm": ["theory.papers.dqm.lemmas"],
    "theory.lemmas.esom": ["theory.papers.esom.lemmas"],
    "theory.lemmas.hippo": ["theory.papers.hippo.lemmas"],
    "theory.lemmas.lemma": ["theory.papers.lemma"],
    "theory.lemmas.pdqn": ["theory.papers.pdqn.lemmas", "theory.papers.pdqn.variants"],
    "theory.linearisation": [
        "theory.rates.linearisation",
        "theory.rates.tangent",
        "theory.rates.local",
    ],
    "theory.local": ["theory.rates.local"],
    "theory.pdqn": ["theory.papers.pdqn.theorem"],
    "theory.pmm": ["theory.papers.esom.pmm"],
}
_HOMES = {f"workbench.{old}": [f"workbench.{new}" for new in now] for old, now in MOVED.items()}


def _forward(module: ModuleType) -> None:
    """Let a module answer for the names that have left it, and a package for its modules."""
    own = vars(module).get("__getattr__")

    def missing(name: str) -> Any:
        if name.startswith("__") and name != "__all__":
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
        whole = f"{module.__name__}.{name}"
        if name in vars(module).get("__all__", ()) and own:
            vars(module)[name] = own(name)
            return vars(module)[name]
        if (
            "__path__" in vars(module)
            and name.isidentifier()
            and name[0] != "_"
            and find_spec(whole)
        ):
            return import_module(whole)
        homes = [vars(import_module(home)) for home in _HOMES.get(module.__name__, [])]
        if name == "__all__" and homes:
            return [key for names in [vars(module), *homes] for key in names if key[0] != "_"]
        for names in homes:
            if name in names:
                return names[name]
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = missing


class _Forwarding(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _forward(module)


class _Finder(MetaPathFinder, Loader):
    """Finds the released paths, and this package's folders."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith("workbench."):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:
            return ModuleSpec(name, self, is_package=not _HOMES[name]) if name in _HOMES else None
        if name in _HOMES or spec.submodule_search_locations is not None:
            spec.loader = _Forwarding(name, spec.origin)
        return spec

    def exec_module(self, module: ModuleType) -> None:
        if len(homes := _HOMES[module.__name__]) == 1:
            sys.modules[module.__name__] = import_module(homes[0])
        else:
            _forward(module)


def install() -> None:
    """Call once, before any other module of the package is imported."""
    _forward(sys.modules["workbench.common"])
    sys.meta_path.insert(0, _Finder())


def forward_package() -> None:
    """Call once, when the package has its own `__getattr__`."""
    _forward(sys.modules["workbench"])
