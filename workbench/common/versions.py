"""The versions that a result was computed with."""

import platform
from functools import cache
from importlib.metadata import version

_PACKAGES = ["consensus-workbench", "numpy", "scipy", "networkx", "cvxpy", "scikit-learn"]


@cache
def versions() -> dict[str, str]:
    """Of Python and of the packages that numbers depend on."""
    return {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
