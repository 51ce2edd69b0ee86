"""A problem's second-order model at its optimum, on which most steps are linear."""

from typing import Any

import numpy as np

from workbench.common.arrays import Array, dots
from workbench.problems.loss import Loss
from workbench.problems.problem import Problem
from workbench.problems.quadratic import Quadratic
from workbench.problems.regularizers import Regularizer
from workbench.problems.systems.base import Systems, moved


class Tilted(Loss):
    """A loss with a linear term added for each agent."""

    def __init__(self, loss: Loss, slopes: Array) -> None:
        self._loss, self._slopes, self.constant_hessian = loss, slopes, loss.constant_hessian
        self.agents, self.dimension = slopes.shape

    def value(self, x: Array) -> Array:
        return self._loss.value(x) + dots(self._slopes, x)

    def gradient(self, x: Array) -> Array:
        return self._loss.gradient(x) + self._slopes

    def hessian(self, x: Array) -> Array:
        return self._loss.hessian(x)

    def _systems(self) -> Systems | None:
        return self._loss._systems()

    def take(self, rows: Array) -> Loss:
        return Tilted(self._loss.take(rows), self._slopes[rows])


def tilted(loss: Loss, size: float) -> Loss:
    """With random linear terms of this size. They sum to zero, so the optimum stays."""
    slopes = size * np.random.default_rng(2).standard_normal((loss.agents, loss.dimension))
    return Tilted(loss, slopes - slopes.mean(axis=0))


class _Tangent(Loss):
    """vᵀ∇²fᵢv/2, for dimensions at which the Hessians are better not stored."""

    constant_hessian = True

    def __init__(self, loss: Loss, point: Array) -> None:
        self._loss, self._point = loss, point
        self.agents, self.dimension = point.shape

    def value(self, x: Array) -> Array:
        return (x * self.gradient(x)).sum(axis=1) / 2

    def gradient(self, x: Array) -> Array:
        return self._loss.hessian_times(self._point, x)

    def hessian(self, x: Array) -> Array:
        return self._loss.hessian(self._point)

    def _systems(self) -> Systems | None:
        return moved(self._loss._systems(), lambda _: self._point)

    def take(self, rows: Array) -> Loss:
        return _Tangent(self._loss.take(rows), self._point[rows])


class _TangentProx(Regularizer):
    """The derivative of a prox where it maps to the optimum: on the optimum's active set."""

    def __init__(self, g: Regularizer, x: Array, subgradient: Array) -> None:
        self._g, self._x, self._subgradient = g, x, subgradient
        self._jacobians: dict[float, Any] = {}

    def value(self, x: Array) -> Array:
        return np.zeros(x.shape[:-1])

    def prox(self, v: Array, step: Any) -> Array:
        if step not in self._jacobians:
            self._jacobians[step] = self.prox_jacobian(v, step)
        return (self._jacobians[step] @ v.T).T

    def prox_jacobian(self, v: Array, step: Any) -> Any:
        return self._g.prox_jacobian(self._x + step * self._subgradient, step)


def tangent_problem(problem: Problem, point: Array | None = None) -> Problem:
    """The problem's second-order model around the optimum (or `point`), moved to the origin."""
    loss, best = problem.loss, problem.optimum.x
    point = loss.everywhere(best) if point is None else point
    model: Loss = _Tangent(loss, point)
    if problem.dimension <= 100:
        model = Quadratic.unchecked(loss.hessian(point), np.zeros_like(point))
    if problem.regularizer is None:
        return Problem(model)
    return Problem(model, _TangentProx(problem.regularizer, best, -loss.total_gradient(best)))


def model_in_place(problem: Problem) -> Problem:
    """The model of a smooth problem where the optimum is, with the agents' own pulls there."""
    if problem.loss.constant_hessian:
        return problem
    loss, point = tangent_problem(problem).loss, problem.loss.everywhere(problem.optimum.x)
    model = Problem(Tilted(loss, problem.loss.gradient(point) - loss.gradient(point)))
    vars(model).update(optimum=problem.optimum, scales=problem.scales, extent=problem.extent)
    return model
