"""Small random instances in round numbers, which can be shrunk and printed as code."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import networkx as nx
import numpy as np

from workbench.common.arrays import Array
from workbench.methods.method import Method
from workbench.networks import topologies
from workbench.networks.network import Network
from workbench.problems.problem import Problem
from workbench.problems.regularizers import L1
from workbench.problems.sampled import LeastSquares, Logistic
from workbench.theory.papers.bounds import theorem_type


def _round(value: float) -> float:
    return float(f"{value:.2g}")


@dataclass(frozen=True, eq=False)
class Instance:
    """`features` has shape (agents, samples, dimension)."""

    method: Method
    links: list[tuple[int, int]]
    loss: type
    features: Array
    targets: Array
    l2: float
    l1: float

    def build(self) -> tuple[Method, Problem, Network]:
        """The three arguments of a study."""
        graph = nx.empty_graph(len(self.features))
        graph.add_edges_from(self.links)
        loss = self.loss(self.features, self.targets, l2=self.l2)
        return self.method, Problem(loss, L1(self.l1) if self.l1 else None), Network(graph)

    def code(self) -> str:
        """Python that defines `method`, `problem` and `network`."""
        settings = ", ".join(f"{name}={value!r}" for name, value in self.method.facts().items())
        kind = type(self.method)
        prefix = "wb." * kind.__module__.startswith("workbench.methods")
        regularizer = f", wb.L1({self.l1})" if self.l1 else ""
        return "\n".join(
            [
                "import networkx as nx",
                "import workbench as wb",
                f"graph = nx.empty_graph({len(self.features)})",
                f"graph.add_edges_from({self.links})",
                "network = wb.Network(graph)",
                f"features, targets = {self.features.tolist()}, {self.targets.tolist()}",
                f"loss = wb.{self.loss.__name__}(features, targets, l2={self.l2})",
                f"problem = wb.Problem(loss{regularizer})",
                f"method = {prefix}{kind.__name__}({settings})",
            ]
        )

    def varied(self, original: Method, seed: Any) -> "Instance":
        """A neighbour: the hyper-parameters that `original` left open change, or the data do."""
        rng = np.random.default_rng(seed)
        if rng.random() < 0.4:
            features = (self.features * 2 ** rng.normal(0, 0.7)).round(3)
            return replace(self, features=features, l2=_round(self.l2 * 2 ** rng.normal()))
        values = {field.name: getattr(self.method, field.name) for field in original.left_open()}
        moved = {
            name: _round(value * 4 ** rng.normal())
            for name, value in values.items()
            if isinstance(value, float) and rng.random() < 0.7
        }
        method = self.method.replace(**moved)
        return replace(self, method=theorem_type(method).tied(method, list(values)))

    def smaller(self) -> Iterator["Instance"]:
        """Instances with one agent, link, coordinate or sample less, or no regularizer."""
        agents, samples, dimension = self.features.shape
        for gone in range(agents if agents > 2 else 0):
            links = [(i - (i > gone), j - (j > gone)) for i, j in self.links if gone not in (i, j)]
            features, targets = (np.delete(a, gone, 0) for a in (self.features, self.targets))
            yield replace(self, links=links, features=features, targets=targets)
        for link in self.links:
            yield replace(self, links=[other for other in self.links if other != link])
        for gone in range(dimension if dimension > 1 else 0):
            yield replace(self, features=np.delete(self.features, gone, 2))
        if samples > 1:
            yield replace(self, features=self.features[:, 1:], targets=self.targets[:, 1:])
        if self.l1:
            yield replace(self, l1=0.0)


def random_instance(method: Method, seed: Any) -> Instance:
    """2 to 6 agents in dimension 1 to 3, with open hyper-parameters within 100 times their default.

    Hypotheses that are equations, such as μz = 2μθ, are met. A setting that names its `variants`
    and has its default value is drawn from them.
    """
    rng = np.random.default_rng(seed)
    agents, dimension = int(rng.integers(2, 7)), int(rng.integers(1, 4))
    graph = topologies.binomial(agents, rng.uniform(0.3, 1), int(rng.integers(2**32))).graph
    scale = 2.0 ** rng.integers(-2, 3)
    features = scale * rng.standard_normal((agents, 3, dimension)).round(1)
    loss = Logistic if rng.random() < 0.4 else LeastSquares
    targets = rng.choice([-1, 1] if loss is Logistic else [-3, -2, -1, 1, 2, 3], (agents, 3))
    l1 = _round(scale * rng.uniform(0.1, 1)) * (method.proximal and rng.random() < 0.5)
    l2 = _round(scale**2 * 10 ** rng.uniform(-1, 1))
    instance = Instance(method, list(graph.edges), loss, features, targets, l2, l1)
    _, problem, network = instance.build()
    at_default = [f for f in dataclasses.fields(method) if getattr(method, f.name) == f.default]
    options = {f.name: f.metadata.get("variants", f.metadata.get("choices")) for f in at_default}
    drawn = {name: among[rng.integers(len(among))] for name, among in options.items() if among}
    method = method.replace(**drawn)
    usual = method.centred(problem, network)
    values = {
        field.name: _round(getattr(usual, field.name) * 10 ** rng.triangular(-2, 0, 2))
        for field in method.left_open()
    }
    if "epsilon" in values and rng.random() < 0.5:  # near the theorems' ε > τ²/s
        values["epsilon"] = _round(problem.M**2 / problem.m * 10 ** rng.uniform(-0.5, 1.5))
    return replace(
        instance, method=theorem_type(method).tied(method.replace(**values), list(options))
    )
