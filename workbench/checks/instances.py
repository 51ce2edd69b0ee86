"""Random instances in round numbers, which can be shrunk and printed as code."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import networkx as nx
import numpy as np

from workbench.checks.script import expression, program
from workbench.common.arrays import Array
from workbench.methods.method import Method, moved
from workbench.networks import topologies
from workbench.networks.network import Network
from workbench.networks.server import Server
from workbench.problems.least_squares import LeastSquares
from workbench.problems.logistic import Logistic
from workbench.problems.problem import Problem
from workbench.problems.regularizers import L1
from workbench.theory.case import allowed_starts
from workbench.theory.papers.bounds import theorem_type

_USUAL_WEIGHTS = "metropolis"
SERVER = "server"  # in place of weights, for a federated method


def _round(value: float) -> float:
    return float(f"{value:.2g}")


@dataclass(frozen=True, eq=False)
class Instance:
    """`features` has shape (agents, samples, dimension), and `x0` is the start, or None for zero.

    `weights` is a rule's name, or for each agent the most that it gives its neighbours in all.
    """

    method: Method
    links: list[tuple[int, int]]
    loss: type
    features: Array
    targets: Array
    l2: float
    l1: float
    weights: str | Array = _USUAL_WEIGHTS
    x0: Array | None = None

    @cached_property
    def _built(self) -> tuple[Problem, Network]:
        graph = nx.empty_graph(len(self.features))
        graph.add_edges_from(self.links)
        loss = self.loss(self.features, self.targets, l2=self.l2)
        problem, weights = Problem(loss, L1(self.l1) if self.l1 else None), self.weights
        if self.rule == SERVER:
            return problem, Server(len(graph))
        if not isinstance(weights, str):
            most, degree, W = weights, graph.degree, np.zeros((len(graph),) * 2)
            for i, j in graph.edges:
                W[i, j] = W[j, i] = min(most[i] / degree[i], most[j] / degree[j])
            weights = W + np.diag(1 - W.sum(axis=1))
        return problem, Network(graph, weights)

    def _network_code(self) -> list[str]:
        if self.rule == SERVER:
            return [f"network = wb.Server({len(self.features)})"]
        graph = [
            f"graph = nx.empty_graph({len(self.features)})",
            f"graph.add_edges_from({self.links})",
        ]
        if isinstance(self.weights, str):
            rule = "" if self.weights == _USUAL_WEIGHTS else f", weights={self.weights!r}"
            return [*graph, f"network = wb.Network(graph{rule})"]
        return [
            *graph,
            f"most, degree, W = {self.weights.tolist()}, graph.degree, np.zeros((len(graph),) * 2)",
            "for i, j in graph.edges:",
            "    W[i, j] = W[j, i] = min(most[i] / degree[i], most[j] / degree[j])",
            "network = wb.Network(graph, weights=W + np.diag(1 - W.sum(axis=1)))",
        ]

    @property
    def rule(self) -> str:
        """The kind of its weights, among `WEIGHTS`."""
        return self.weights if isinstance(self.weights, str) else "uneven"

    def build(self) -> tuple[Method, Problem, Network]:
        """The three arguments of a study. Its start is `x0`."""
        return self.method, *self._built

    def with_method(self, method: Method) -> "Instance":
        """The same problem and network, whose optimum and spectrum are not computed again."""
        return self._on_the_same(method=method)

    def with_start(self, x0: Array | None) -> "Instance":
        """The same from another start."""
        return self._on_the_same(x0=x0)

    def _on_the_same(self, **changes: Any) -> "Instance":
        other = replace(self, **changes)
        vars(other)["_built"] = self._built
        return other

    def code(self, *last_lines: str) -> str:
        """Python that defines `method`, `problem` and `network`, and `x0` unless that is zero."""
        regularizer = f", wb.L1({self.l1})" if self.l1 else ""
        return program(
            *self._network_code(),
            f"features, targets = {self.features.tolist()}, {self.targets.tolist()}",
            f"loss = wb.{self.loss.__name__}(features, targets, l2={self.l2})",
            f"problem = wb.Problem(loss{regularizer})",
            f"method = {expression(self.method)}",
            *([] if self.x0 is None else [f"x0 = {self.x0.tolist()}"]),
            *last_lines,
        )

    def varied(self, original: Method, seed: Any) -> "Instance":
        """A neighbour: the hyper-parameters that `original` left open change, or the data do."""
        rng = np.random.default_rng(seed)
        if self.x0 is not None and rng.random() < 0.2:
            nudge = 0.3 * np.abs(self.x0).max() * rng.standard_normal(self.x0.shape)
            return self.with_start((self.x0 + nudge).round(3))
        if rng.random() < 0.4:
            features = (self.features * 2 ** rng.normal(0, 0.7)).round(3)
            return replace(self, features=features, l2=_round(self.l2 * 2 ** rng.normal()))
        factors = {f.name: 4 ** (rng.normal() * (rng.random() < 0.7)) for f in original.left_open()}
        return self.with_method(_moved(original, self.method, factors))

    def _without(self, gone: Iterable[int]) -> "Instance":
        """Without some agents. Each one's neighbours are linked in a row, so a path stays one."""
        graph = nx.empty_graph(len(self.features))
        graph.add_edges_from(self.links)
        for agent in gone:
            nx.add_path(graph, sorted(graph[agent]))
            graph.remove_node(agent)
        kept, links = list(graph), list(nx.convert_node_labels_to_integers(graph).edges)
        rows: dict[str, Any] = {"features": self.features[kept], "targets": self.targets[kept]}
        if not isinstance(self.weights, str):
            rows["weights"] = self.weights[kept]
        if self.x0 is not None and self.x0.ndim == 2:
            rows["x0"] = self.x0[kept]
        return replace(self, links=links, **rows)

    def smaller(self) -> Iterator["Instance"]:
        """Instances with a plainer start or weights, or with less of some part."""
        agents, samples, dimension = self.features.shape
        if self.x0 is not None:
            yield self.with_start(None)
            yield from [self.with_start(self.x0[0])] if self.x0.ndim == 2 else []
        if self.rule not in (_USUAL_WEIGHTS, SERVER):
            yield replace(self, weights=_USUAL_WEIGHTS)
        for stride in (stride for stride in (2, 4, 8) if agents >= 3 * stride):
            yield self._without(range(1, agents, stride))
        for gone in np.unique(np.linspace(0, agents - 1, 8).astype(int)) if agents > 2 else []:
            yield self._without([gone])
        for link in self.links if agents <= len(self.links) <= 30 else []:
            yield replace(self, links=[other for other in self.links if other != link])
        for gone in range(dimension if dimension > 1 else 0):
            x0 = None if self.x0 is None else np.delete(self.x0, gone, -1)
            yield replace(self, features=np.delete(self.features, gone, 2), x0=x0)
        if samples > 1:
            yield replace(self, features=self.features[:, 1:], targets=self.targets[:, 1:])
        if self.l1:
            yield replace(self, l1=0.0)


SMALL, STIFF = "small random graphs", "badly conditioned losses"
BIPARTITE, EXTREME, FLAT = "bipartite graphs", "curvatures of only m and M", "almost flat losses"
_LARGE: dict[str, Callable[[int], nx.Graph]] = {
    "long paths": nx.path_graph,
    "stars": lambda n: nx.star_graph(n // 2),
    "barbells": lambda n: nx.barbell_graph(max(n // 8, 3), n // 4),
    "rings": nx.cycle_graph,
}
# Most are small, since those are quick and their counterexamples easy to read.
FAMILIES = [SMALL, "long paths", EXTREME, STIFF, BIPARTITE, "stars", SMALL, "barbells", SMALL]
FAMILIES += ["rings", EXTREME, SMALL]
SERVER_FAMILIES = ["small random problems", EXTREME, STIFF]
# Each kind of weights and of start, with its chance. Uneven weights may be far from lazy.
WEIGHTS = {_USUAL_WEIGHTS: 0.45, "lazy_metropolis": 0.2, "laplacian": 0.1, "uneven": 0.25}
_START_CHANCES = {"zero": 0.55, "shared": 0.15, "any": 0.3}
_DRAWS, _DRAWS_AS_IT_IS = 30, 15  # of hyper-parameters; for the later ones the instance is plainer


def _moved(original: Method, method: Method, factors: dict[str, float]) -> Method:
    """Each of the fields that `original` left open times its factor, or open again if derived."""
    values = {}
    for field in original.left_open():
        value = moved(field, getattr(method, field.name), factors[field.name])
        value = (
            min(_round(value), field.metadata.get("at_most", np.inf))
            if type(value) is float
            else value
        )
        values[field.name] = (
            value if isinstance(value, Real) and not field.metadata.get("derived") else None
        )
        if "choices" in field.metadata:
            values[field.name] = getattr(method, field.name)
    return theorem_type(method).tied(method.replace(**values), list(values))


def _bipartite(rng: np.random.Generator, most: int) -> nx.Graph:
    """A cube, an even ring or a complete bipartite graph. W has its lowest eigenvalues on these."""
    kind, side = rng.integers(3), int(rng.integers(3, 7))
    if kind == 0:
        cube = nx.hypercube_graph(4 if side == 6 and most >= 16 else 3)
        return nx.convert_node_labels_to_integers(cube)
    if kind == 1:
        return nx.cycle_graph(2 * side - 2)
    return nx.complete_bipartite_graph(side, side - int(rng.integers(2)))


def _extreme(rng: np.random.Generator, agents: int, dimension: int) -> Array:
    """Features that give each coordinate the least or the greatest curvature, as worst cases do."""
    curved = rng.random((agents if rng.random() < 0.5 else 1, dimension)) < 0.5
    curved[0, 0], curved[-1, -1] = False, True
    return np.tile(curved[:, None] * np.eye(dimension), (agents // len(curved), 1, 1))


def _opposed(rng: np.random.Generator, features: Array, targets: Array, loss: type) -> Any:
    """Data on which the agents nearly cancel each other's pull, or else all agree.

    In the first, zero is near the optimum and only the dual variables are far from theirs.
    """
    if loss is Logistic or rng.random() < 0.3:
        alike = np.zeros(len(features), int)
        signs = (-1) ** np.arange(len(features))[:, None] if rng.random() < 0.5 else 1
        return features[alike], signs * targets[alike]
    fit = np.linalg.lstsq(np.vstack(list(features)), targets.ravel(), rcond=None)[0]
    residuals = (targets - features @ fit).round(1)
    return features, residuals if residuals.any() else targets


def _data(rng: np.random.Generator, method: Method, family: str, most: int) -> Instance:
    if family in _LARGE:
        graph = _LARGE[family](int(rng.integers(most // 3, most + 1)))
    elif family == BIPARTITE:
        graph = _bipartite(rng, most)
    else:
        size = int(rng.integers(2, 7))
        graph = topologies.binomial(size, rng.uniform(0.3, 1), int(rng.integers(2**32))).graph
    agents, dimension = len(graph), int(rng.integers(1 + (family == STIFF), 4 - (family in _LARGE)))
    if family not in _LARGE and rng.random() < 0.15:
        dimension = int(rng.integers(4, 9))
    scale = 2.0 ** rng.integers(-2, 3)
    features = scale * rng.standard_normal((agents, 3, dimension)).round(1)
    loss = Logistic if rng.random() < 0.4 and family not in (EXTREME, FLAT) else LeastSquares
    targets = rng.choice([-1, 1] if loss is Logistic else [-3, -2, -1, 1, 2, 3], (agents, 3))
    if family == STIFF:
        features[:, :, 0] *= 2.0 ** rng.integers(3, 8)
    if family == EXTREME:
        features = 2 * scale * _extreme(rng, agents, dimension)
        targets = rng.choice([-3, -2, -1, 1, 2, 3], (agents, dimension))
    if family == FLAT:  # one sample leaves an agent's loss flat in every other direction
        features, targets = features[:, :1], targets[:, :1]
    if family not in _LARGE and rng.random() < 0.5:
        features, targets = _opposed(rng, features, targets, loss)
    if family in _LARGE and rng.random() < 0.7:  # alike but for a pull across the weakest cut
        features[:] = features[0]
        targets = np.where(np.arange(agents)[:, None] < agents // 2, targets[0], -targets[0])
        targets[-1] = targets[0]  # so that the optimum is not the start
    l1 = _round(scale * rng.uniform(0.1, 1)) * (method.proximal and rng.random() < 0.5)
    l2 = _round(scale**2 * 10 ** rng.uniform(-1, 1) * (1e-6 if family == FLAT else 1))
    if method.federated:
        return Instance(method, [], loss, features, targets, l2, l1, SERVER)
    weights: Any = str(rng.choice(list(WEIGHTS), p=list(WEIGHTS.values())))
    if weights == "uneven":
        weights = rng.uniform(rng.choice([0.1, 0.9]), 0.99, agents).round(2)
    return Instance(method, list(graph.edges), loss, features, targets, l2, l1, weights)


def _start(rng: np.random.Generator, kinds: Sequence[str], problem: Problem) -> Array | None:
    """A start of one of these kinds, from near zero to far beyond the optimum."""
    chances = np.array([_START_CHANCES[kind] for kind in kinds])
    if (kind := rng.choice(kinds, p=chances / chances.sum())) == "zero":
        return None
    size = np.round(np.log10(problem.extent / problem.agents**0.5 + 0.1) + rng.uniform(-1, 1.5))
    shape = (problem.agents, problem.dimension)[kind == "shared" :]
    return (rng.choice([-9, -6, -4, -2, -1, 1, 2, 4, 6, 9], shape) * 10 ** (size - 1)).round(3)


def _plainer(instance: Instance) -> list[Instance]:
    """With what theorems often assume: a start at zero, lazy weights, and both."""
    if instance.rule == SERVER:
        return [instance.with_start(None)]
    lazy = replace(instance, weights="lazy_metropolis")
    vars(lazy)["_built"] = instance.build()[1], lazy.build()[2]  # with the optimum that is known
    return [instance.with_start(None), lazy, lazy.with_start(None)]


def _options(method: Method) -> dict[str, Any]:
    """For each setting that has its default, the values that it is drawn from, or None."""
    fields: Any = dataclasses.fields(method)
    at_default = [f for f in fields if np.array_equal(getattr(method, f.name), f.default)]
    return {f.name: f.metadata.get("variants", f.metadata.get("choices")) for f in at_default}


def fixed_settings(method: Method) -> list[str]:
    """The hyper-parameters that have one value on all instances."""
    options = _options(method)
    return [name for name in method.facts() if not options.get(name)]


def random_instance(
    method: Method,
    seed: Any,
    family: str = SMALL,
    most: int = 80,
    wanted: Callable[..., bool] | None = None,
    starts: Sequence[str] | None = None,
) -> Instance:
    """One of a family in `FAMILIES`, with open hyper-parameters within 100 times their default.

    They are drawn up to 30 times, until `wanted(method, problem, network, x0)` is true. Hypotheses
    that are equations, such as μz = 2μθ, are met. A setting that names its `variants` and has its
    default is drawn from them. A small graph has 2 to 6 agents, and the others up to `most`. The
    start is of one of the kinds in `starts`, or else of those that the method allows.
    """
    rng = np.random.default_rng(seed)
    instance = _data(rng, method, family, most)
    _, problem, network = instance.build()
    instance = instance.with_start(_start(rng, starts or allowed_starts(method), problem))
    options = _options(method)
    drawn = {name: among[rng.integers(len(among))] for name, among in options.items() if among}
    method = theorem_type(method).tied(method.replace(**drawn), [k for k in options if k == "dual"])
    usual: Any = method.centred(problem, network)
    plainer: list[Instance] = []
    for draw in range(_DRAWS):
        if draw >= _DRAWS_AS_IT_IS:
            plainer = plainer or _plainer(instance)
            instance = plainer[
                (draw - _DRAWS_AS_IT_IS) * len(plainer) // (_DRAWS - _DRAWS_AS_IT_IS)
            ]
            usual = method.centred(*instance.build()[1:])
        factors = {field.name: 10 ** rng.triangular(-2, 0, 2) for field in method.left_open()}
        if factors.get("epsilon") and usual.epsilon and rng.random() < 0.5:  # near ε > τ²/s
            factors["epsilon"] = (
                problem.M**2 / problem.m * 10 ** rng.uniform(-0.5, 1.5) / usual.epsilon
            )
        chosen = _moved(method, usual, factors)
        if wanted is None or wanted(chosen, *instance.build()[1:], instance.x0):
            break
    return instance.with_method(chosen)
