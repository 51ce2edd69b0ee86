"""A method's step, linearised at its fixed point, as an operator on flat vectors."""

from itertools import islice
from typing import Any

import numpy as np
from scipy.linalg import null_space

from workbench.agents.agents import Agents
from workbench.common.arrays import Array, norm
from workbench.common.errors import NotSupported
from workbench.engine.loop import states
from workbench.engine.simulation import Simulation, all_agents
from workbench.methods.method import Method, State, arrays_of, with_arrays
from workbench.networks.network import Network
from workbench.problems.loss import Loss
from workbench.problems.problem import Problem
from workbench.problems.quadratic import Quadratic
from workbench.problems.regularizers import Regularizer

_SETTLING_STEPS = 30_000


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


class Linearisation:
    """v ↦ Jv, for the Jacobian J of a step at `state`, without the sums that a step conserves.

    With `linear` the step is known to be linear, and J is exact. Otherwise central differences
    give it. Fields that a step passes on untouched are constants, and are left out.
    """

    def __init__(self, method: Method, agents: Agents, state: State, linear: bool) -> None:
        self._method, self._agents, self._state, self.linear = method, agents, state, linear
        before, after = arrays_of(state), arrays_of(method.advance(state, agents))
        self._base = {k: v for k, v in before.items() if after[k] is not v and v.dtype.kind == "f"}
        self._ends = np.cumsum([v.size for v in self._base.values()])
        self.size = int(self._ends[-1])
        self._units = dict.fromkeys(self._base, 1.0)
        self._length = 1e-5 * (norm(before["x"]) or 1.0)
        self._laws = np.zeros((0, 0))
        self._balance()
        self._find_conserved_sums()

    def _split(self, flat: Array) -> dict[str, Array]:
        parts = zip(self._base.items(), self._ends)
        return {name: flat[end - v.size : end].reshape(v.shape) for (name, v), end in parts}

    def _image(self, v: Array, length: float) -> Array:
        moved = {k: self._base[k] + length * self._units[k] * d for k, d in self._split(v).items()}
        after = self._method.advance(with_arrays(self._state, moved), self._agents)
        return np.concatenate([np.ravel(getattr(after, k)) / self._units[k] for k in self._base])

    def _times(self, v: Array) -> Array:
        if self.linear:
            return self._image(v, 1.0)
        length = self._length / (norm(v) or 1.0)
        return (self._image(v, length) - self._image(v, -length)) / (2 * length)

    def _balance(self) -> None:
        """Measure each field in the unit that a change of x gives it."""
        v = np.zeros(self.size)
        x = self._split(v)["x"]
        x += np.random.default_rng(0).standard_normal(x.shape)
        images = [self._split(v := self._times(v)) for _ in range(2)]
        for name in self._base:
            unit = max(norm(image[name]) for image in images) / max(
                norm(i["x"]) for i in [*images, {"x": x}]
            )
            self._units[name] = unit if unit > 1e-12 and name != "x" else 1.0

    def _find_conserved_sums(self) -> None:
        """Find combinations of fields whose sum over agents no step changes, such as Σφᵢ."""
        shape = self._base["x"].shape
        self._summed = [name for name, v in self._base.items() if v.shape == shape]
        changes = []
        for v in np.random.default_rng(1).standard_normal((len(self._summed) + 1, self.size)):
            change = self._split(self._times(v) - v)
            changes.append([change[name].sum(axis=0) for name in self._summed])
        table = np.array(changes).transpose(0, 2, 1).reshape(-1, len(self._summed))
        self._laws = null_space(table, 1e-11 if self.linear else 1e-7)

    def moves_x(self, vectors: Array) -> Array:
        """Which columns, of length 1, have a part in x."""
        shares = [np.abs(self._split(v)["x"]).max() for v in vectors.T]
        return np.array(shares) > (1e-8 if self.linear else 1e-6)

    def project(self, v: Array) -> Array:
        """v without its part that changes a conserved sum."""
        v = v.copy()
        if self._laws.size:
            fields = self._split(v)
            means = np.array([fields[name].mean(axis=0) for name in self._summed])
            for name, excess in zip(self._summed, self._laws @ (self._laws.T @ means)):
                fields[name] -= excess
        return v

    def power(self, v: Array, steps: int = 1) -> Array:
        """J^steps v, on the directions that a run can reach."""
        v = self.project(v)
        if not self.linear:
            for _ in range(steps):
                v = self._times(v)
            return self.project(v)
        state = with_arrays(self._state, {k: self._units[k] * d for k, d in self._split(v).items()})
        for _ in range(steps):
            state = self._method.advance(state, self._agents)
        return self.project(
            np.concatenate([np.ravel(getattr(state, k)) / self._units[k] for k in self._base])
        )


def linearise(method: Method, problem: Problem, network: Network) -> Linearisation:
    """The step of a resolved method at its limit, or at the optimum if it has none.

    A method that declares itself `exact` is taken on the problem's second-order model, where its
    step is linear. Any other is first run until it rests.
    """
    rest = None if method.exact else _resting_state(method, problem, network)
    if rest is not None:
        agents = all_agents(problem, network)
        _require_time_invariance(method, agents, next(states(method, problem, network)))
        return Linearisation(method, agents, rest, linear=False)
    model = tangent_problem(problem)
    agents = all_agents(model, network)
    start = np.random.default_rng(0).standard_normal((problem.agents, problem.dimension))
    _require_time_invariance(method, agents, method.init(agents, start))
    once, twice = (_after(method, model, network, scale * start) for scale in (1, -3))
    if not norm(twice + 3 * once) <= 1e-8 * (norm(once) + norm(start)):
        raise NotSupported(
            f"{method.name} does not come to rest, and its step is not linear on a quadratic, so "
            "there is no point to linearise it at. Try other hyper-parameters."
        )
    return Linearisation(method, agents, method.init(agents, 0 * start), linear=True)


def _after(method: Method, problem: Problem, network: Network, start: Array) -> Array:
    simulation = Simulation(method, all_agents(problem, network), start)
    return [simulation.advance() for _ in range(3)][-1].x


def _require_time_invariance(method: Method, agents: Agents, state: State) -> None:
    images = []
    for agents.iteration in (0, 1, 1000):
        images.append(method.advance(state, agents).x)
    if not all(np.array_equal(images[0], image) for image in images):
        raise NotSupported(
            f"{method.name} has no exact local rate: its step is random or changes with the "
            "iteration. local_rate(..., approximate=True) measures one instead."
        )


def _resting_state(method: Method, problem: Problem, network: Network) -> State | None:
    before, still = None, 0
    for state in islice(states(method, problem, network), _SETTLING_STEPS):
        resting = before is not None and norm(state.x - before.x) <= 1e-12 * problem.extent
        before, still = state, (still + 1) * resting
        if still == 5:
            return state
    return None
