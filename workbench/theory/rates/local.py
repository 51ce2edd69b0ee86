"""The exact local rate: the spectral radius of the linearised step."""

from typing import Any, Self

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from workbench.common.arrays import Array
from workbench.common.errors import NotSupported
from workbench.engine.loop import run
from workbench.methods.admm.bfgs_admm import BFGSADMM
from workbench.methods.admm.hippo import HIPPO
from workbench.methods.method import Method, prepare
from workbench.networks.network import Network
from workbench.problems.problem import Problem
from workbench.theory.rates.linearisation import Linearisation, linearise

_DENSE_STATE = 150  # numbers in the state up to which the Jacobian is formed
_SEEDS = 5


class Estimate(float):
    """A rate that is not exact. `label` says what it is."""

    label: str

    def __new__(cls, value: float, label: str = "") -> Self:
        estimate = super().__new__(cls, value)
        estimate.label = label
        return estimate

    def __repr__(self) -> str:
        return f"{float(self):.6g} (not exact: {self.label})"


def local_rate(
    method: Method, problem: Problem, network: Network, *, approximate: bool = False
) -> float:
    """The factor by which the error shrinks in an iteration, near the method's limit.

    Above 1, the optimum repels. Quasi-Newton and asynchronous methods have no exact figure, and
    are refused with the reason; `approximate=True` then gives the nearest, as an `Estimate`.
    """
    method = prepare(method, problem, network)
    try:
        return exact_rate(method, problem, network)
    except NotSupported:
        if not approximate:
            raise
    if isinstance(method, BFGSADMM) and method.nu is None:
        newton = HIPPO(1 / method.mu1, 1 / method.mu2, method.epsilon)
        label = "the local rate if each BFGS matrix became the Hessian"
        return Estimate(exact_rate(newton, problem, network), label)
    runs = [run(method, problem, network, 3000, 1e-12, seed=seed) for seed in range(_SEEDS)]
    label = f"the geometric mean of the rates fitted to runs with {_SEEDS} seeds"
    return Estimate(np.exp(np.mean(np.log([each.rate for each in runs]))), label)


def exact_rate(method: Method, problem: Problem, network: Network, accuracy: float = 1e-9) -> float:
    """`local_rate` of a resolved method."""
    if reason := method.why_no_local_rate():
        raise NotSupported(
            f"{method.name} has no exact local rate: {reason}. "
            "local_rate(..., approximate=True) gives the nearest figure, labelled."
        )
    step = linearise(method, problem, network)
    redundant = problem.regularizer is not None or not method.exact
    if step.size > _DENSE_STATE:
        try:
            return _by_arnoldi(step, redundant, accuracy)
        except ArpackError:
            if step.size > 5000:
                raise NotSupported(
                    "The slowest modes are too crowded to separate on a state of "
                    f"{step.size:,} numbers. local_rate(..., approximate=True) measures the rate."
                ) from None
    jacobian = np.array([step.power(v) for v in np.eye(step.size)]).T
    values = _seen(step, *np.linalg.eig(jacobian)) if redundant else np.linalg.eigvals(jacobian)
    return float(np.abs(values).max(initial=0))


def _seen(step: Linearisation, values: Array, vectors: Array) -> Array:
    """The eigenvalues whose modes show in the error.

    A prox can hold x still while the dual variable moves or is free, and a user's state may be
    redundant. Such modes do not count, unless they grow.
    """
    near = 1e-8 if step.linear else 1e-6
    moving = step.moves_x(vectors) & (np.abs(values - 1) > near)
    return values[moving | (np.abs(values) > 1 + near)]


def _by_arnoldi(step: Linearisation, redundant: bool, accuracy: float) -> float:
    """Matrix-free. A power of the step spreads the moduli, and makes each product count."""
    v = step.power(np.random.default_rng(0).standard_normal(step.size), 10)
    if not np.abs(v).max() > 1e-30:
        return 0.0
    ratio = np.linalg.norm(step.power(v, 4)) / np.linalg.norm(v)
    power = int(np.clip(8 / max(abs(np.log(ratio + 1e-300)), 1e-9), 1, 25)) | 1  # odd: −1 stays
    operator = LinearOperator((step.size,) * 2, lambda u: step.power(u.ravel(), power), dtype=float)
    options: dict[str, Any] = {"v0": v, "maxiter": 300, "return_eigenvectors": redundant}
    for count in (2, 12, 48):
        tolerance = min(accuracy, 1e-10) if redundant else accuracy
        basis = 2 * count + (8 if accuracy > 1e-6 else 26)
        found = eigs(operator, count, ncv=basis, tol=tolerance, **options)
        values = _seen(step, *found) if redundant else found
        if len(values):
            return float(np.abs(values).max() ** (1 / power))
    raise ArpackError(-9999)
