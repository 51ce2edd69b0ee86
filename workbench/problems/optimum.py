"""The centralized reference optimum: cvxpy's answer, polished to round-off by Newton's method."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, cg, eigsh, gmres

from workbench.common.arrays import Array, frozen, norm
from workbench.common.errors import ProblemError
from workbench.common.machine import CLARABEL
from workbench.common.presentation.display import Displayed
from workbench.problems.loss import Loss
from workbench.problems.regularizers import L1, Regularizer

DENSE_DIMENSION = 1500  # above it, no d × d matrix is formed
_ROWS_HELD = 6  # vectors an agent, while the optimum is sought
_LEAST_DROP = 1e-8  # of the value. A smaller pull may be the round-off of terms that cancel
_AGREEMENT = 1e-4  # of cvxpy's objective with Newton's, relative to how far the objective falls
_GRADIENT_STEPS, _NEWTON_STEPS = 20_000, 300  # limits for problems that do not settle
_CG_STEPS = 3000  # for one Newton step
_BETWEEN_NEWTON_STEPS = 200  # gradient steps, which cost about as much as one of Newton's
_FAR = 1e-2  # a step this share of x is far from the optimum, and is solved to this share only
# An inexact step may seem to stall only because the one before it had missed the flat directions.
# So the steps must stall several times, and after the first they are solved more accurately.
_NEAR, _LAST, _STALLS = 1e-6, 1e-10, 3
_PAST_KINKS = 1 + 1e-8  # so that an entry which g only just holds counts as free
_STATIONARY = 1e-6  # an entry of the gradient, as a share of the terms that cancel in it
# Curvatures up to this many times the median share one step size. Scaling those too would scatter
# the many eigenvalues that equal the ridge, which an iterative solver finds all at once.
_ALIKE = 1e4
_HALVINGS = 60  # after which a step is below round-off
_ZERO = L1(0.0)  # stands for no regularizer


@dataclass(frozen=True, repr=False, eq=False)
class Optimum(Displayed):
    """The minimizer of Σfᵢ + g, which you get as `problem.optimum`.

    Attributes
    ----------
    x : ndarray of shape (d,)
        The minimizer.
    value : float
        The objective there. It is NaN if a regularizer of your own has no `value`.
    residual : float
        The length of one more Newton step, which estimates the distance from `x` to the true
        minimizer.
    source : str
        How it was found and, if cvxpy was not used, why not.
    cvxpy_distance : float or None
        How far Newton's method moved cvxpy's answer, or None if cvxpy was not used.
    """

    x: Array
    value: float
    residual: float
    source: str
    cvxpy_distance: float | None

    def facts(self) -> dict[str, Any]:
        point = np.array2string(self.x, precision=5, threshold=8)
        return {"x": point, "value": self.value, "residual": self.residual, "from": self.source}


def solve(loss: Loss, regularizer: Regularizer | None) -> Optimum:
    """Minimise Σfᵢ + g, and refuse a problem whose minimiser is not unique."""
    loss.require_vectors(_ROWS_HELD + _restart(loss.dimension) / loss.agents)
    if absent := [label for label, weight in loss._class_weights().items() if not weight]:
        raise ProblemError(
            f"The problem has no minimiser: no sample of the class {absent[0]!r} has any weight, "
            "so the loss keeps falling as the intercept makes that class less likely. Leave out "
            "the class, or use data.with_intercept() in place of intercept=True."
        )
    not_unique = "The problem has no unique minimiser: {}."
    if loss._needs_penalty and not loss._ridge and regularizer is None:
        raise ProblemError(not_unique.format(loss.why_no_minimiser()))
    g = regularizer or _ZERO
    rough, source = _with_cvxpy(loss, regularizer)
    start = np.zeros(loss.dimension) if rough is None else rough
    if not g.has_value:
        step = 1 / (extreme_curvature(loss, start)[1] or 1.0)
        start = _accelerated(loss, g, start, step, _GRADIENT_STEPS)
    x, residual, settled = _polish(loss, g, start)
    if loss._ridge == 0 and not (settled and _is_isolated(loss, g, x)):
        raise ProblemError(not_unique.format(loss.why_no_minimiser()))
    if not settled:
        raise ProblemError(
            "The reference optimum did not settle, because the problem is too ill-conditioned. "
            "Standardize the features or raise l2."
        )
    if not g.has_value:
        return Optimum(
            frozen(x), np.nan, residual, source, None if rough is None else norm(rough - x)
        )
    value = loss.total_value(x) + float(g.value(x))
    if rough is None:
        return Optimum(frozen(x), value, residual, source, None)
    gap = loss.total_value(rough) + float(g.value(rough)) - value
    drop = abs(loss.total_value(np.zeros_like(x)) - value) + abs(value) + _typical_drop(loss)
    if abs(gap) > _AGREEMENT * drop:
        raise ProblemError(
            f"cvxpy and Newton's method disagree: their objectives differ by {gap:.3g} at points "
            f"{norm(rough - x):.3g} apart. Check the loss's cvxpy form, or standardize the data."
        )
    return Optimum(frozen(x), value, residual, source, norm(rough - x))


def extreme_curvature(loss: Loss, x: Array) -> tuple[float, float]:
    """The least and greatest eigenvalue of Σ∇²fᵢ(x); on wide data the ridge is the least."""
    hessian = _hessian(loss, x)
    if isinstance(hessian, np.ndarray):
        values = np.linalg.eigvalsh(hessian)
        return max(float(values[0]), 0.0), float(values[-1])
    return loss.agents * loss._ridge, _greatest(hessian, tol=1e-3)


def _greatest(hessian: Any, **accuracy: float) -> float:
    start = np.random.default_rng(0).standard_normal(hessian.shape[0])
    return float(eigsh(hessian, k=1, v0=start, return_eigenvectors=False, **accuracy)[0])


def _typical_drop(loss: Loss, greatest: float | None = None) -> float:
    """What agents could gain alone from zero: a scale that survives when the optimum is zero.

    `greatest` is the greatest curvature of the sum at zero, if that is known.
    """
    origin = np.zeros(loss.dimension)
    pull = float(loss.total((loss.gradient(loss.everywhere(origin)) ** 2).sum(axis=1)))
    bend = (extreme_curvature(loss, origin)[1] if greatest is None else greatest) / loss.agents
    if not bend or not pull:
        return bend or 1.0
    return max(pull / bend, _LEAST_DROP * abs(loss.total_value(origin)))


def _with_cvxpy(loss: Loss, regularizer: Regularizer | None) -> tuple[Array | None, str]:
    import cvxpy as cp

    x = cp.Variable(loss.dimension)
    smooth = loss.cvxpy(x)
    rest = (0, []) if regularizer is None else regularizer.cvxpy(x)
    if smooth is None or rest is None:
        return None, "Newton's method (no cvxpy form of a practical size)"
    program = cp.Problem(cp.Minimize((smooth + rest[0]) / _typical_drop(loss)), rest[1])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # its status is read below
            program.solve(**CLARABEL)
    except cp.SolverError:
        return None, "Newton's method (cvxpy's solver failed)"
    if program.status != cp.OPTIMAL:
        return None, f"Newton's method (cvxpy's status: {program.status})"
    return np.array(x.value), "cvxpy, polished by Newton's method"


def _hessian(loss: Loss, x: Array) -> Any:
    if loss.dimension <= DENSE_DIMENSION:
        return loss.total_hessian(x)
    times = loss._total_hessian_times(x)
    return LinearOperator((len(x), len(x)), lambda v: times(v.ravel()), dtype=float)


def _gradient_steps(loss: Loss, g: Regularizer, x: Array, hessian: Any) -> Any:
    """Safe gradient step sizes at x: one a coordinate where g allows, to undo bad scaling."""
    dense, diagonal = isinstance(hessian, np.ndarray), None
    if g.separable:
        diagonal = np.diag(hessian) if dense else loss._total_diagonal(x)
    if diagonal is None:
        greatest = extreme_curvature(loss, x)[1] if dense else _greatest(hessian, ncv=6, tol=0.05)
        return 0.5 / (greatest or 1.0)
    curved = diagonal > 1e-30 * diagonal.max()
    if not dense and curved.any():
        diagonal = np.maximum(diagonal, _ALIKE * np.median(diagonal[curved]))
    else:
        diagonal = np.where(curved, diagonal, diagonal.max() or 1.0)
    if dense:
        greatest = np.linalg.eigvalsh(hessian / np.sqrt(np.outer(diagonal, diagonal)))[-1]
    else:
        scaling = aslinearoperator(sparse.diags_array(diagonal**-0.5))
        greatest = _greatest(scaling @ hessian @ scaling, ncv=6, tol=0.05)
    return 0.5 / (max(greatest, 1.0) * diagonal)


def _restart(dimension: int) -> int:
    """How many vectors GMRES keeps: from 20 to 100, and under a gigabyte of them if it can."""
    return min(max(10**8 // dimension, 20), 100)


def _iterative_step(
    hessian: Any,
    jacobian: Any,
    steps: Any,
    gap: Array,
    inverse: Callable[[Array], Array] | None,
    accuracy: float,
) -> Array:
    """`_newton_step` from products with the Hessian, and with a rough `inverse` if there is one."""
    rest, root = sparse.eye_array(len(gap)) - jacobian, np.sqrt(steps)

    def precondition(v: Array) -> Array:
        return v if inverse is None else rest @ v + jacobian @ inverse(jacobian @ v / root) / root

    def product(v: Array) -> Array:
        v = precondition(v)
        return rest @ v + jacobian @ (root * (hessian @ (root * v)))

    def operator(times: Callable[[Array], Array]) -> Any:
        return LinearOperator(hessian.shape, times, dtype=float)

    if not rest.count_nonzero():  # the system is symmetric, so no restart need slow it down
        system, M = operator(lambda v: root * (hessian @ (root * v))), operator(precondition)
        return root * cg(system, -gap / root, rtol=accuracy, maxiter=_CG_STEPS, M=M)[0]
    system, restart = operator(product), _restart(len(gap))
    return root * precondition(
        gmres(system, -gap / root, rtol=accuracy, restart=restart, maxiter=500 // restart)[0]
    )


def _newton_step(hessian: Array, jacobian: Any, steps: Any, gap: Array) -> Array:
    """Newton's direction for x − prox(x − steps·∇f(x)) = 0."""
    root, rest = np.sqrt(np.broadcast_to(steps, gap.shape)), np.eye(len(gap)) - jacobian.toarray()
    matrix = rest + jacobian @ (root[:, None] * hessian * root)
    return root * np.linalg.solve(matrix + 1e-15 * np.eye(len(gap)), -gap / root)


def _accelerated(loss: Loss, g: Regularizer, x: Array, step: Any, limit: int) -> Array:
    """Proximal gradient steps with restarted momentum, which need no value of g."""
    ahead, age = x, 0
    for _ in range(limit):
        gradient = loss.total_gradient(ahead)
        new = g.prox(ahead - step * gradient, step)
        move = new - ahead
        if norm(move) <= 1e-10 * norm(new):
            return new
        if move @ (loss.total_gradient(new) - gradient) > 1.01 * move @ (move / step):
            step = step / 2
            continue
        age = 0 if (move / step) @ (new - x) < 0 else age + 1
        ahead, x = new + age / (age + 3) * (new - x), new
    return x


def _polish(loss: Loss, g: Regularizer, x: Array) -> tuple[Array, float, bool]:
    """Semismooth Newton, damped on the forward-backward envelope of the objective.

    Returns the point, the length of the last Newton step, and whether that is round-off.
    """

    @lru_cache(maxsize=1)  # the trial that a line search accepts is the next step's start
    def evaluated(content: bytes) -> tuple[float, Array]:
        point = np.frombuffer(content).copy()
        return loss.total_value(point) if g.has_value else np.nan, loss.total_gradient(point)

    def envelope(point: Array, steps: Any) -> tuple[float, Array, Array]:
        value, gradient = evaluated(np.asarray(point, float).tobytes())
        forward = point - steps * gradient
        landed = g.prox(forward, steps)
        gap = steps * gradient + (forward - landed)
        if not g.has_value:  # near the optimum the residual serves instead
            return float(gap @ (gap / steps)), forward, gap
        model = gap @ (gap / (2 * steps) - gradient) + g.value(landed)
        return value + float(model), forward, gap

    bend = extreme_curvature(loss, np.zeros_like(x))[1]
    reach = np.sqrt(_typical_drop(loss, bend) / (bend or 1.0))
    length, stalls = np.inf, 0
    for _ in range(_NEWTON_STEPS):
        hessian = _hessian(loss, x)
        steps = _gradient_steps(loss, g, x, hessian)
        level, forward, gap = envelope(x, steps)
        jacobian, size = g.prox_jacobian(forward, steps), norm(x) + 1e-3 * reach
        if dense := isinstance(hessian, np.ndarray):
            direction = _newton_step(hessian, jacobian, steps, gap)
        else:
            accuracy = _FAR if length > _FAR * size else _LAST if stalls else _NEAR
            inverse = loss._preconditioner(x)
            direction = _iterative_step(hessian, jacobian, steps, gap, inverse, accuracy)
        previous, length = length, norm(direction)
        stalled = length <= 2e-16 * size or previous / 2 <= length <= 1e-7 * size
        stalls += stalled
        if stalled and (dense or stalls >= _STALLS):
            if dense and g.separable:
                return g.prox(forward, steps), length, True
            unseen = 0 if g is _ZERO else np.spacing(abs(x))  # a prox cannot move x by less
            residual = (abs(gap) + unseen) / steps
            return g.prox(forward, steps), length, _is_stationary(loss, x, residual, size)
        terms = min(bend * size**2, x @ (x / steps) + bend * (1e-3 * reach) ** 2)  # of the value
        for halvings in range(_HALVINGS):
            trial = x + direction / 2**halvings
            if envelope(trial, steps)[0] <= level + 1e-13 * (abs(level) + terms):
                break
        x = trial
        if norm(gap) and halvings:  # a forward-backward step guarantees progress
            x = x - envelope(x, steps)[2]
            if (jacobian.diagonal() < 1).any():
                # Newton's step stops at g's first kinks. Gradient steps cross many at once.
                further = _accelerated(loss, g, x, steps, _BETWEEN_NEWTON_STEPS)
                x = min(x, further, key=lambda point: envelope(point, steps)[0])
    return x, length, False


def _is_stationary(loss: Loss, x: Array, residual: Array, size: float) -> bool:
    """Whether each entry of the optimality residual is small beside the terms that make it up.

    A Newton step that is inexact, or not scaled, may be short because it misses flat directions.
    """
    here, at_zero = (loss.gradient(loss.everywhere(point)) for point in (x, 0 * x))
    if not loss.total(abs(at_zero)).any():  # there is no such term to compare with
        return True
    pulls = loss.total(abs(here) + abs(at_zero))
    floor = loss.agents * loss._ridge * size or np.median(pulls[pulls > 0])
    return bool((residual <= _STATIONARY * (pulls + floor)).all())


def _is_isolated(loss: Loss, g: Regularizer, x: Array) -> bool:
    """Whether the objective curves along every direction that the regularizer leaves free."""
    hessian = _hessian(loss, x)
    steps = _gradient_steps(loss, g, x, hessian)
    jacobian = g.prox_jacobian(x - _PAST_KINKS * steps * loss.total_gradient(x), steps).tocsr()
    free = np.flatnonzero(jacobian.diagonal() > 0)
    if not len(free):
        return True
    if not isinstance(hessian, np.ndarray):
        if jacobian.diagonal().max() < 1:
            return True
        if len(free) > DENSE_DIMENSION:
            raise ProblemError(
                f"With {len(free):,} free coordinates and no ridge term, the minimiser cannot be "
                "shown to be unique. Set l2 > 0."
            )
        hessian = np.array([(hessian @ np.eye(1, len(x), int(i))[0])[free] for i in free])
    else:
        hessian = hessian[np.ix_(free, free)]
    root = np.sqrt(np.broadcast_to(steps, x.shape)[free])
    block = jacobian[free][:, free].toarray()
    matrix = np.eye(len(free)) - block + block @ (root[:, None] * hessian * root)
    return bool(np.linalg.svd(matrix, compute_uv=False)[-1] > 1e-14)
