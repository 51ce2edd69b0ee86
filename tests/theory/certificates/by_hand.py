"""Six methods as linear systems, entered by hand, one for each eigenvalue of the graph.

With ξ the state's offset from the fixed point, and u the gradient's offset at the point y,

    ξ₊ = Aξ + Bu,    y = Cξ + Du.

The first entry of ξ is x. On the consensus direction (eigenvalue 0) the dual variable stays at
its optimum, and only x remains.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from workbench.common.arrays import Array
from workbench.methods.admm.dadmm import DADMM
from workbench.methods.admm.dlm import DLM
from workbench.methods.gradient.extra import EXTRA
from workbench.methods.gradient.gradient_tracking import GradientTracking
from workbench.methods.gradient.nids import NIDS
from workbench.methods.gradient.pg_extra import PGEXTRA
from workbench.methods.method import Method
from workbench.methods.multipliers.pmm import PMM
from workbench.networks.network import Network


class Mode(NamedTuple):
    """`update` is [A B], and `output` is [C D]."""

    update: Array
    output: Array

    def closed(self, curvature: float) -> Array:
        """The iteration matrix when u = curvature·y."""
        gain = curvature * self.output[:-1] / (1 - curvature * self.output[-1])
        return self.update[:, :-1] + np.outer(self.update[:, -1], gain)


# Each row below is a linear form in (x, dual variable, u).
_X, _DUAL, _U = np.eye(3)


def _pmm(method: PMM, value: float, degree: int) -> tuple[Array, Array, Array]:
    x = (method.epsilon * _X - _DUAL - _U) / (method.epsilon + method.alpha * value)
    return x, _DUAL + method.alpha * value * x, x


def _admm(c: float, rho: float, value: float, degree: int) -> tuple[Array, Array]:
    x = _X - (_U + _DUAL + c * value * _X) / (2 * c * degree + rho)
    return x, _DUAL + c * value * x


def _dadmm(method: DADMM, value: float, degree: int) -> tuple[Array, Array, Array]:
    x, phi = _admm(method.c, 0.0, value, degree)
    return x, phi, x


def _dlm(method: DLM, value: float, degree: int) -> tuple[Array, Array, Array]:
    return *_admm(method.c, method.rho, value, degree), _X


def _extra(method: EXTRA, value: float, degree: int) -> tuple[Array, Array, Array]:
    return (1 - value) * _X - method.step * _U - _DUAL, _DUAL + value / 2 * _X, _X


def _nids(method: NIDS, value: float, degree: int) -> tuple[Array, Array, Array]:
    v = _X - method.step * _U - _DUAL
    return (1 - value / 2) * v, _DUAL + value / 2 * v, _X


def _tracking(method: GradientTracking, value: float, degree: int) -> tuple[Array, Array, Array]:
    """The dual variable is y − ∇f(x)."""
    return (1 - value) * _X - method.step * (_DUAL + _U), (1 - value) * _DUAL - value * _U, _X


_FORMS: dict[type[Method], Callable[[Any, float, int], tuple[Array, Array, Array]]] = {
    PMM: _pmm,
    DADMM: _dadmm,
    DLM: _dlm,
    EXTRA: _extra,
    PGEXTRA: _extra,
    NIDS: _nids,
    GradientTracking: _tracking,
}


def graph_matrix(method: Method, network: Network) -> Any:
    """The matrix along whose eigenvalues the method splits."""
    spectrum = network.spectrum
    return spectrum.laplacian if isinstance(method, DADMM | DLM) else spectrum.disagreement


def mode(method: Method, network: Network, value: float) -> Mode:
    """The system at one eigenvalue."""
    x, dual, y = _FORMS[type(method)](method, value, int(network.degree[0]))
    return Mode(np.array([x, dual]), y) if value else Mode(x[None, [0, 2]], y[[0, 2]])
