"""A method's step, linearised at its fixed point, as an operator on flat vectors."""

import numpy as np
from scipy.linalg import null_space

from workbench.agents.agents import Agents
from workbench.common.arrays import Array, norm
from workbench.engine.simulation import Simulation, all_agents
from workbench.methods.method import Method, State, arrays_of, with_arrays
from workbench.networks.network import Network
from workbench.problems.loss import Loss
from workbench.problems.problem import Problem
from workbench.theory.rates.tangent import tangent_problem, tilted


class Linearisation:
    """v ↦ Jv, for the Jacobian J of a step at `state`, without the sums that a step conserves.

    With `linear` the step is known to be linear, and J is exact. Otherwise central differences
    give it. Fields that a step passes on untouched are constants, and are left out.
    """

    def __init__(
        self,
        method: Method,
        agents: Agents,
        state: State,
        linear: bool,
        loss: Loss | None = None,
        size: float = 0.0,
    ) -> None:
        self._loss = loss
        self._method, self._agents, self._state, self.linear = method, agents, state, linear
        before, after = arrays_of(state), arrays_of(method.advance(state, agents))
        self._base = {
            k: v
            for k, v in before.items()
            if k == "x" or (after.get(k, v) is not v and v.dtype.kind == "f")
        }
        self._ends = np.cumsum([v.size for v in self._base.values()])
        self.size = int(self._ends[-1])
        self._units = dict.fromkeys(self._base, 1.0)
        self._length = 1e-5 * (size or norm(before["x"]) or 1.0)
        self._laws = np.zeros((0, 0))
        self._balance()
        self._find_conserved_sums()

    def _split(self, flat: Array) -> dict[str, Array]:
        parts = zip(self._base.items(), self._ends)
        return {name: flat[end - v.size : end].reshape(v.shape) for (name, v), end in parts}

    def _image(self, v: Array, length: float) -> Array:
        moved = {k: self._base[k] + length * self._units[k] * d for k, d in self._split(v).items()}
        return self.flat(self._method.advance(with_arrays(self._state, moved), self._agents))

    def times(self, v: Array) -> Array:
        """Jv, on all directions."""
        if self.linear:
            return self._image(v, 1.0)
        length = self._length / (norm(v) or 1.0)
        return (self._image(v, length) - self._image(v, -length)) / (2 * length)

    def flat(self, state: State) -> Array:
        """A state as a vector."""
        arrays = arrays_of(state)
        return np.concatenate(
            [np.ravel(arrays.get(k, 0 * v)) / self._units[k] for k, v in self._base.items()]
        )

    def in_x(self, vectors: Array) -> Array:
        """The rows of a vector, or of columns, that are x."""
        end = self._ends[list(self._base).index("x")]
        return vectors[end - self._base["x"].size : end]

    def probes(self) -> Array:
        """Columns of length 1: the offsets that another start gives, and other gradients."""
        assert self._loss is not None
        method, agents, x = self._method, self._agents, np.asarray(self._state.x)
        size = 1.0 if self.linear else self._length / x.size**0.5
        nudge = size * np.random.default_rng(1).standard_normal(x.shape)
        force = norm(self._loss.gradient(x + nudge) - self._loss.gradient(x)) / x.size**0.5
        sides = [(x + s * nudge, agents.twin(loss=tilted(self._loss, s * force))) for s in (1, -1)]
        ends = [
            [method.init(agents, start), method.init(other, x), method.advance(self._state, other)]
            for start, other in sides
        ]
        columns = np.array([self.flat(plus) - self.flat(minus) for plus, minus in zip(*ends)]).T
        lengths = np.linalg.norm(columns, axis=0)
        return columns / np.where(lengths > 1e-9 * lengths[0], lengths, np.inf)

    def is_smooth(self) -> bool:
        """Whether differences add up, and are the same on both sides, as they are not at a kink."""
        u, v = np.random.default_rng(3).standard_normal((2, self.size)) / self.size**0.5
        with np.errstate(all="ignore"):
            one_sided = (self._image(u, self._length) - self._image(u, 0.0)) / self._length
            gaps = (
                self.times(u + v) - self.times(u) - self.times(v),
                0.01 * (one_sided - self.times(u)),
            )
        return max(map(norm, gaps)) <= 1e-5 * (1 + norm(self.times(u)))

    def _balance(self) -> None:
        """Measure each field in the unit that a change of x gives it."""
        v = np.zeros(self.size)
        x = self._split(v)["x"]
        x += np.random.default_rng(0).standard_normal(x.shape)
        images = [self._split(v := self.times(v)) for _ in range(2)]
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
            change = self._split(self.times(v) - v)
            changes.append([change[name].sum(axis=0) for name in self._summed])
        table = np.array(changes).transpose(0, 2, 1).reshape(-1, len(self._summed))
        # The table may be very tall, and its triangular factor has the same null space.
        self._laws = null_space(np.linalg.qr(table, mode="r"), 1e-11 if self.linear else 1e-7)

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
                v = self.times(v)
            return self.project(v)
        state = with_arrays(self._state, {k: self._units[k] * d for k, d in self._split(v).items()})
        for _ in range(steps):
            state = self._method.advance(state, self._agents)
        return self.project(self.flat(state))


def is_affine(method: Method, model: Problem, network: Network, size: float) -> bool:
    """Whether, on a quadratic model, every field that moves is affine in the start."""
    shape, agents = (2, model.agents, model.dimension), all_agents(model, network)
    a, b = size * np.random.default_rng(0).standard_normal(shape)

    def after(start: Array) -> dict[str, Array]:
        simulation = Simulation(method, agents.twin(), start)
        return arrays_of([simulation.advance() for _ in range(4)][-1])

    with np.errstate(all="ignore"):
        found = [after(x) for x in (a, b, 1e-4 * b, 3 * a - 5 * b, 0 * a)]
    for name in found[0]:
        u, v, tiny, mixed, zero = (each[name].astype(float) for each in found)
        scale = norm(u) + norm(v) + norm(zero) + size * (name == "x")
        # A field that should be zero holds round-off, which is affine in nothing.
        allowed = 1e-10 * scale + 1e-13 * size
        gaps = 3 * u - 5 * v + 3 * zero - mixed, tiny - zero - 1e-4 * (v - zero)
        if not max(map(norm, gaps)) <= allowed:
            return False
    return True


def on_the_tangent(method: Method, problem: Problem, network: Network) -> Linearisation | None:
    """The step on the problem's second-order model, if it is linear there."""
    model = tangent_problem(problem)
    agents, zero = all_agents(model, network), np.zeros((problem.agents, problem.dimension))
    if not method.plain and not is_affine(method, model, network, 1.0):
        return None
    simulation = Simulation(method, agents, zero)
    if not method.plain:
        with np.errstate(all="ignore"):
            first, second = simulation.advance(), simulation.advance()
        moving = (v for k, v in arrays_of(second).items() if v is not arrays_of(first).get(k))
        if any(np.any(v) for v in moving):  # a counter, weights that mix, or a copied constant
            return None
    return Linearisation(method, agents, simulation.state, linear=True, loss=model.loss)


def at_rest(
    method: Method, problem: Problem, network: Network, state: State
) -> Linearisation | None:
    """The step at a state where x rests, if all of that state does and the step is smooth there."""
    agents = all_agents(problem, network)
    agents.iteration = 1
    before, after = arrays_of(state), arrays_of(method.advance(state, agents))
    for name, value in before.items():
        change = norm(after[name].astype(float) - value)
        if change > 1e-6 * (
            norm(value.astype(float)) + problem.extent * min(problem.scales.peak, 1)
        ):
            return None
    step = Linearisation(
        method, agents, state, linear=False, loss=problem.loss, size=problem.extent
    )
    return step if step.is_smooth() else None
