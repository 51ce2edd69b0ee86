"""The agents that a traced step sees. Each call is recorded, and answered with new symbols.

This is no subclass of `Agents`, so that a member which is not written here is refused.
"""

from collections.abc import Callable
from functools import cached_property, partial
from itertools import combinations, product
from math import comb, prod
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from workbench.agents.agents import Agents
from workbench.agents.links import Links, as_mask
from workbench.agents.server_exchange import NO_SERVER, NOT_ALL_HERE
from workbench.common.arrays import Array, frozen
from workbench.networks import activation
from workbench.networks.network import Network
from workbench.networks.server import Server
from workbench.theory.tracing import matrices
from workbench.theory.tracing.matrices import (
    BFGS,
    HESSIAN,
    INVERSE,
    NUMBER,
    WARM_START,
    Curvature,
    require_known,
)
from workbench.theory.tracing.memory import snapshot
from workbench.theory.tracing.symbols import (
    ONE,
    Form,
    Scope,
    Symbol,
    Variable,
    column_forms,
    combined,
    forms_of,
    key_of,
    vectors,
)

MOST_OUTCOMES = 256
_REFUSED = {
    "draw": "is random, with chances that it does not state. Use agents.coin or agents.awake",
    "value": "reads function values, which are not linear in the points and the gradients",
    "compress": "compresses its messages",
} | dict.fromkeys(["samples", "pick", "sample_gradients"], "takes gradients of single samples")


class Setting(NamedTuple):
    """What a certificate speaks of. Unless it is `fixed`, the network only stands for a class."""

    network: Network
    m: float
    M: float
    regularizer: bool = False
    fixed: bool = True


class Row(NamedTuple):
    """What a call is given for one row of its answer."""

    agent: int
    of: Form
    settings: tuple[tuple[str, Any], ...] = ()
    matrix: Curvature | None = None


class Tape(Scope):
    """The calls of `init` or of a step, in order. The same call on the same form is made once.

    A random step is run once for each outcome. `script` has the choices that it must make.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.lines: list[Variable] = []
        self.answers: dict[Any, Any] = {}
        self.script: list[int] | None = None
        self.offered: list[list[Any]] = []

    def call(self, kind: str, rows: list[Row]) -> list[Form]:
        """The answer for each row. Those that are new make a line."""
        line, places = Variable(self, kind), []
        for row in rows:
            settings = tuple((name, str(value)) for name, value in row.settings)
            key = kind, row.agent, key_of(row.of), settings, row.matrix and row.matrix.source
            if key not in self.answers:
                self.answers[key] = line, len(line.rows)
                line.rows.append(row)
            places.append(self.answers[key])
        if line.rows:
            self.lines.append(line)
        return [{place: ONE} for place in places]

    def joint_call(self, kind: str, rows: list[Row]) -> list[Form]:
        """The answer of a call in which each row depends on all the others."""
        key = kind, *((key_of(row.of), str(row.settings)) for row in rows)
        if key not in self.answers:
            self.lines.append(self.answers.setdefault(key, Variable(self, kind, rows)))
        return [{(self.answers[key], k): ONE} for k in range(len(rows))]

    def choose(self, count: int, options: Callable[[], list[tuple[Any, Any]]]) -> Any:
        """One of `count` options, which are pairs of a chance and a value."""
        if self.script is None:
            self.refuse("draws random numbers in init")
        if count * prod(map(len, self.offered)) > MOST_OUTCOMES:
            self.refuse(f"is random, with more than {MOST_OUTCOMES} outcomes")
        possible = [option for option in options() if option[0]]
        if len(self.script) == len(self.offered):
            self.script.append(0)
        self.offered.append([chance for chance, _ in possible])
        return possible[self.script[len(self.offered) - 1]][1]


class TracingAgents:
    """`constant` is what it answers to `constant_hessian`. Without an `iteration`, it has none."""

    _systems = None  # every form of a Newton system stands for its exact solution

    def __init__(
        self,
        setting: Setting,
        tape: Tape,
        dimension: int,
        constant: bool,
        kept: dict[Any, Any],
        iteration: int | None = None,
    ) -> None:
        if setting.network.directed:
            tape.refuse("runs on a directed network, and a trace needs a symmetric mixing matrix W")
        self._setting, self._tape, self._constant = setting, tape, constant
        self._iteration = iteration
        self.dimension, self.regularized = dimension, setting.regularizer
        self.count = self.size = setting.network.agents
        self.position, self._nodes = np.arange(self.count), setting.network.nodes
        self._kept = kept

    def __getattr__(self, name: str) -> Any:
        self._tape.refuse(_REFUSED.get(name, f"reads agents.{name}, which no certificate covers"))

    def _of_the_graph(self, name: str) -> Network:
        if not self._setting.fixed:
            self._tape.refuse(f"reads {name}, which a spectral gap does not fix")
        return self._setting.network

    @property
    def iteration(self) -> int:
        if self._iteration is None:
            self._tape.refuse(
                "reads agents.iteration, so its steps may differ. Use fixed hyper-parameters"
            )
        return self._iteration

    @property
    def constant_hessian(self) -> bool:
        return self._constant

    @cached_property
    def links(self) -> Links:
        network = self._of_the_graph("agents.links")
        return Links(network.adjacency, network.W)

    @property
    def degree(self) -> Array:
        return frozen(self._of_the_graph("agents.degree").degree[:, None].astype(float))

    @property
    def self_weight(self) -> Array:
        """From the exact weights, so that agents whose weights are equal get equal floats."""
        upper = sparse.coo_array(sparse.triu(self._of_the_graph("agents.self_weight").W, 1))
        own = [ONE] * self.count
        for i, j, weight in zip(upper.row, upper.col, upper.data):
            own[i], own[j] = (own[k] - self._tape.number(weight) for k in (i, j))
        return frozen(np.array([[float(weight)] for weight in own]))

    def own(self, values: Any) -> Any:
        return Agents.own(self, values)  # type: ignore[arg-type]

    def keep(self, key: Any, compute: Callable[[], Any]) -> Any:
        if key not in self._kept:
            tape = self._tape
            before = tape.count, len(tape.offered)
            value = compute()
            if before != (tape.count, len(tape.offered)) or has_symbols(value):
                tape.refuse(
                    "gives agents.keep a value that depends on the run. Put it in the state"
                )
            self._kept[key] = value, snapshot(value)
        return self._kept[key][0]

    def require_matrices(self, copies: int = 3) -> None:
        """Symbols always fit."""

    def charge_solve(self, vectors: Array) -> None:
        """A trace counts no costs."""

    def _forms(self, array: Any) -> list[Form]:
        return forms_of(self._tape, array, self.dimension)

    def _vectors(self, forms: list[Form]) -> Array:
        return vectors(self._tape, forms, self.dimension)

    def _column(self, values: Any, count: int) -> list[Any]:
        return [self._tape.number(v) for v in np.broadcast_to(values, (count, 1))[:, 0]]

    def _each(self, x: Array, rows: Any = None) -> list[tuple[int, Form]]:
        if len(forms := self._forms(x)) != self.count:
            self._tape.refuse("evaluates the losses on an array without a row for each agent")
        return [(int(i), forms[i]) for i in (self.position if rows is None else rows)]

    def gradient(self, x: Array, rows: Array | None = None) -> Array:
        return self._vectors(self._tape.call("gradient", [Row(*k) for k in self._each(x, rows)]))

    def hessian(self, x: Array, rows: Array | None = None) -> Array:
        each = [
            Curvature(HESSIAN, ONE, source=(i, key_of(at)), agent=i, at=at)
            for i, at in self._each(x, rows)
        ]
        return matrices.rebuilt(self._tape, each, self.dimension)

    def derivatives(self, x: Array, rows: Array | None = None) -> tuple[Array, Array]:
        return self.gradient(x, rows), self.hessian(x, rows)

    _chosen = Agents._chosen

    def newton_system(self, x: Array, shift: Any = 0.0, rows: Array | None = None) -> Any:
        return Agents.newton_system(self, x, shift, rows)  # type: ignore[arg-type]

    def newton_solver(self, x: Array, shift: Any = 0.0, rows: Array | None = None) -> Any:
        return Agents.newton_solver(self, x, shift, rows)  # type: ignore[arg-type]

    def _curvatures(self, stack: Array) -> list[Curvature]:
        return matrices.curvatures_of(self._tape, stack, self.dimension)

    def invert(self, stack: Array) -> Array:
        return matrices.inverted(self._tape, self._curvatures(stack), self.dimension)

    def solver(self, stack: Array) -> Callable[[Array], Array]:
        return partial(self.apply, self.invert(stack))

    _solver = solver

    def solve(self, matrices: Array, vectors: Array) -> Array:
        return self.solver(matrices)(vectors)

    def apply(self, matrices: Array, vectors: Array) -> Array:
        tape, setting, pairs = self._tape, self._setting, self._pairs(matrices, vectors)
        require_known(tape, [each for each, _ in pairs])
        for each, _ in pairs:
            if each.kind == INVERSE and setting.m <= -float(each.shift / each.slope) <= setting.M:
                tape.refuse("solves with a matrix that can be singular")
        products = [Row(k.agent, v, (), k) for k, v in pairs if k.kind == HESSIAN]
        solves = [_without_products(k, v) for k, v in pairs if k.kind == INVERSE]
        applied = iter(tape.call("hessian", products))
        solved = zip(tape.call("solve", [row for row, _ in solves]), solves)
        forms = []
        for each, v in pairs:
            if each.kind == INVERSE:
                answer, (_, direct) = next(solved)
                forms.append(combined(direct, answer))
            else:
                answer = next(applied) if each.kind == HESSIAN else {}
                forms.append(combined(combined({}, v, each.shift), answer, each.slope))
        return self._vectors(forms)

    def _pairs(self, stack: Array, v: Array) -> list[tuple[Curvature, Form]]:
        if len(stack) != len(v):
            self._tape.refuse("has more matrices than vectors, or fewer")
        return list(zip(self._curvatures(stack), self._forms(v)))

    def _subproblem(self, x: Array, pull: Array, shift: Any, *more: Any) -> list[Row]:
        parts = zip(self._each(x), self._each(pull), self._column(shift, self.count))
        return [
            Row(i, combined(combined({}, at, s), minus, -1), (("shift", s), *more))
            for (i, at), (_, minus), s in parts
        ]

    def minimise(
        self, x: Array, pull: Array, shift: Array, inverse: Array | None = None
    ) -> tuple[Array, Any]:
        rows = self._subproblem(x, pull, shift)
        if min(float(row.settings[0][1]) for row in rows) <= -self._setting.m:
            self._tape.refuse("minimises a subproblem that need not be convex")
        renewed = [Curvature(WARM_START)] * self.count
        answer = self._vectors(self._tape.call("minimise", rows))
        if inverse is None:
            return answer, None
        return answer, matrices.rebuilt(self._tape, renewed, self.dimension)

    def minimise_jointly(
        self, x: Array, q: Array, alpha: float, epsilon: float, inverse: Array | None
    ) -> Array:
        rows = self._subproblem(x, q, epsilon, ("coupling", self._tape.number(alpha)))
        return self._vectors(self._tape.joint_call("minimise", rows))

    def _learnt(self, B: Array) -> list[Curvature]:
        each = self._curvatures(B)
        if not all(k.kind == BFGS or (k.kind == NUMBER and k.shift > 0) for k in each):
            self._tape.refuse("has BFGS matrices that do not start at a positive multiple of I")
        return each

    def secant_solve(self, B: Array, v: Array, shift: Array, cap: float | None = None) -> Array:
        if cap is None:
            self._tape.refuse("has BFGS matrices that nothing bounds. Give secant_solve a cap")
        parts = zip(self._learnt(B), self._each(v), self._column(shift, self.count), strict=True)
        limit = "cap", self._tape.number(cap)
        rows = [
            Row(i, of, (("shift", s), limit), k._replace(source=k.source or str(k.shift)))
            for k, (i, of), s in parts
        ]
        return self._vectors(self._tape.call("secant", rows))

    def secant_update(self, B: Array, x: Array, gradient: Array, to: Array) -> tuple[Array, Array]:
        learnt = [Curvature(BFGS) for _ in self._learnt(B)]
        return matrices.rebuilt(self._tape, learnt, self.dimension), self.gradient(to)

    def prox(self, v: Array, step: Any) -> Array:
        if not self.regularized:
            return v
        steps = self._column(step, len(v))
        if min(steps, default=1) <= 0:
            self._tape.refuse("takes a prox whose step is not positive")
        rows = [Row(k, of, (("step", t),)) for k, (of, t) in enumerate(zip(self._forms(v), steps))]
        return self._vectors(self._tape.call("prox", rows))

    def _tosses(self, chances: Any) -> Any:
        exact = [self._tape.number(each) for each in chances]
        if not all(0 <= k <= 1 for k in exact):
            self._tape.refuse("tosses a coin whose chance is not between 0 and 1")
        sides = [[(k, True), (1 - k, False)] if 0 < k < 1 else [(ONE, k == 1)] for k in exact]

        def options() -> list[tuple[Any, Any]]:
            tosses = [list(zip(*each)) for each in product(*sides)]
            return [(prod(k), mask) for k, mask in tosses]

        return self._tape.choose(prod(map(len, sides)), options)

    def coin(self, p: float) -> bool:
        return bool(self._tosses([p])[0])

    def awake(self, scheme: activation.Activation) -> Array:
        kind, n, shares = type(scheme), self.count, scheme.probabilities(self.count)
        if kind in (activation.All, activation.Bernoulli):
            return np.array(self._tosses(shares))
        if kind is activation.Fraction:
            size = round(shares.sum())
            return self._one_of(
                comb(n, size), lambda: [(ONE, k) for k in combinations(range(n), size)]
            )
        if kind is activation.Poisson or scheme == activation.OneAtATime():
            return self._one_of(
                n, lambda: [(self._tape.number(p), (i,)) for i, p in enumerate(shares)]
            )
        self._tape.refuse("wakes its agents in a fixed order, or with chances that are not known")

    def _one_of(self, count: int, weighted: Callable[[], list[tuple[Any, Any]]]) -> Array:
        def options() -> list[tuple[Any, Any]]:
            total = sum(weight for weight, _ in weighted())
            return [(weight / total, np.isin(self.position, k)) for weight, k in weighted()]

        return np.asarray(self._tape.choose(count, options))

    @property
    def participants(self) -> int:
        network, starting = self._setting.network, self._tape.script is None
        return network.participants if isinstance(network, Server) and not starting else self.count

    @cached_property
    def taking_part(self) -> Array:
        n, size = self.count, self.participants
        if size == n:
            return np.ones(n, dtype=bool)
        return self._one_of(comb(n, size), lambda: [(ONE, k) for k in combinations(range(n), size)])

    def broadcast(self, message: Array, *, bits: int | None = None) -> Array:
        if not isinstance(self._setting.network, Server):
            self._tape.refuse(NO_SERVER)
        return message

    def average(self, message: Array, *, bits: int | None = None, broadcast: bool = True) -> Array:
        self.broadcast(message)
        if self.participants == self.count:
            return TracingInbox(self, message, None).mixed
        mean = message[self.taking_part].sum(axis=0, keepdims=True) / self.participants
        return np.repeat(mean, self.count, axis=0)

    def exchange(
        self,
        message: Array,
        *,
        senders: Array | None = None,
        addressed: bool = False,
        bits: int | None = None,
    ) -> "TracingInbox":
        if self.participants < self.count:
            self._tape.refuse(NOT_ALL_HERE)
        if addressed:
            return TracingInbox(self, self.links.across(message), None)
        return TracingInbox(self, message, None if senders is None else as_mask(senders, self.size))


def _without_products(matrix: Curvature, v: Form) -> tuple[Row, Form]:
    """A solve, and what to add to its answer. For the same H, (H + sI)⁻¹Hu = u − (H + sI)⁻¹su."""
    rest, shift, direct = combined({}, v, 1 / matrix.slope), matrix.shift / matrix.slope, Form()
    for (variable, k), c in list(rest.items()):
        if variable.kind == "hessian" and variable.rows[k].matrix.source == matrix.source:
            direct, rest = (
                combined(direct, variable.rows[k].of, c),
                combined(rest, {(variable, k): c}, -1),
            )
    return Row(matrix.agent, combined(rest, direct, -shift), (("shift", shift),), matrix), direct


class TracingInbox:
    """What an exchange gives. Products with I − W and L become lines, and the rest plain sums."""

    def __init__(self, agents: TracingAgents, values: Array, senders: Array | None) -> None:
        self._agents, self._values, self._senders = agents, values, senders

    def _product(self, operator: str) -> Array:
        tape, values = self._agents._tape, self._values
        if len(values) != self._agents.count:
            tape.refuse("sends a message without a row for each agent")
        columns = values.reshape(len(values), -1)
        answer = np.zeros(columns.shape, object)
        for j, column in enumerate(columns.T):
            forms, axis = column_forms(tape, column)
            if axis is not None:
                rows = tape.joint_call(operator, [Row(i, of) for i, of in enumerate(forms)])
                answer[:, j] = [Symbol(tape, form, axis) for form in rows]
        return answer.reshape(values.shape)

    @property
    def disagreement(self) -> Array:
        return self._product("disagreement")

    @property
    def laplacian(self) -> Array:
        self._agents._of_the_graph("the Laplacian")
        return self._product("laplacian")

    @property
    def mixed(self) -> Array:
        return self._values - self.disagreement

    pulled = pushed = mixed

    @property
    def stacked(self) -> Array:
        return self._values.take(self._agents.links.member, axis=0)

    @property
    def received(self) -> Array:
        return self._values

    @property
    def total(self) -> Array:
        return np.asarray(self._agents.links.by_owner @ self._values)

    @property
    def arrived(self) -> Array:
        links = self._agents.links
        senders = np.ones(links.size, bool) if self._senders is None else self._senders
        return (senders[links.member] | (links.member == links.owner))[:, None]

    @property
    def live_laplacian(self) -> Array:
        if self._senders is None or self._senders.all():
            return self.laplacian
        links, total = self._agents.links, np.zeros(self._values.shape, object)
        for i, j in zip(links.owner, links.member):
            if self._senders[i] or self._senders[j]:
                total[i] += self._values[i] - self._values[j]
        return total


def has_symbols(value: Any) -> bool:
    """Whether a symbol is in it, however deep."""
    if isinstance(value, dict):
        return has_symbols(list(value.values()))
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(has_symbols, value.flat))
    if isinstance(value, list | tuple):
        return any(map(has_symbols, value))
    return isinstance(value, Symbol)
