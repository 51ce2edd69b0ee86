"""Many runs of one method at once, as one run on many copies of the graph."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from workbench.agents.agents import Agents
from workbench.agents.links import Links
from workbench.common.arrays import Array
from workbench.common.checks import one_of, seeds_of
from workbench.common.errors import ProblemError
from workbench.engine.loop import stopping_rule
from workbench.engine.recorder import RUNAWAY
from workbench.engine.simulation import Simulation
from workbench.methods.method import Method, arrays_of, prepare, with_arrays
from workbench.networks.network import Network
from workbench.problems.joined import join
from workbench.problems.problem import Problem
from workbench.problems.quadratic import Quadratic
from workbench.studies import parallel

_BATCH_NUMBERS = 5000  # in x: enough to hide Python's overhead, few enough to stay in the cache
_STILL_GOING = 0.6  # below this share of a batch, the finished trials are taken out


def trials(
    method: Method,
    problem: Problem | Callable[[int], Problem],
    network: Network,
    seeds: int | Iterable[int],
    iterations: int | None = None,
    tolerance: float | None = None,
    *,
    until: str = "error",
    jobs: int = 1,
) -> pd.DataFrame:
    """A row a seed, with the `status`, `iterations`, `rounds` and last error of its run from zero.

    `problem` may be a function of the seed. Open hyper-parameters are chosen on the first problem
    and serve all. `until` is "error" or "squared_error".
    """
    chosen = seeds_of(seeds)
    first = problem(chosen[0]) if callable(problem) else problem
    power = 1 + (one_of("until", until, ("error", "squared_error")) != "error")
    method, limits = prepare(method, first, network), stopping_rule(iterations, tolerance)
    size = 1 if method.centralized else max(1, _BATCH_NUMBERS // (first.agents * first.dimension))
    batches = [chosen[k : k + size] for k in range(0, len(chosen), size)]
    task = _Task(method, problem, first, network.adjacency, network.W, *limits, power)
    rows = [row for batch in parallel.each(task, batches, jobs, "batches") for row in batch]
    columns = ["status", "iterations", "rounds", until]
    return pd.DataFrame(rows, pd.Index(chosen, name="seed"), columns)


def _minimiser(problem: Problem) -> Array:
    """In closed form where there is one: cvxpy would take longer than the trial."""
    loss = problem.loss
    if isinstance(loss, Quadratic) and problem.regularizer is None:
        values, basis = np.linalg.eigh(loss.A.sum(axis=0))
        if values[0] > 1e-4 * values[-1]:
            return basis @ (-loss.b.sum(axis=0) @ basis / values)
    return problem.optimum.x


@dataclass
class _Task:
    method: Method
    problem: Any
    first: Problem
    adjacency: Any
    mixing: Any
    steps: int
    tolerance: float
    power: int

    def _agents(self, problems: list[Problem], seeds: list[int]) -> Agents:
        copies, n = sparse.eye_array(len(seeds)), self.first.agents
        links = Links(*(sparse.kron(copies, each, "csr") for each in (self.adjacency, self.mixing)))
        links.reproducible = self.method.quasi_newton
        loss = join([problem.loss.for_steps() for problem in problems])
        return Agents(
            loss, self.first.regularizer, links, np.tile(np.arange(n), len(seeds)), n, seeds
        )

    def __call__(self, seeds: list[int]) -> list[Any]:
        problems = [self.problem(s) if callable(self.problem) else self.problem for s in seeds]
        if any(_kind(problem) != _kind(self.first) for problem in problems):
            raise ProblemError("All trials must have the same agents, dimension and regularizer.")
        try:
            with np.errstate(all="ignore"):
                return self._together(problems, seeds)
        except np.linalg.LinAlgError:  # one trial's singular matrix must not end the others
            if len(seeds) == 1:
                return [("diverged", 0, 0, np.inf)]
            return [row for seed in seeds for row in self([seed])]

    def _together(self, problems: list[Problem], seeds: list[int]) -> list[Any]:
        n, d = self.first.agents, self.first.dimension
        best = np.array([_minimiser(problem) for problem in problems])[:, None]
        unit = np.sqrt(n) * np.linalg.norm(best, axis=(1, 2))
        unit[unit <= 1e-14 * self.first.extent] = np.sqrt(n) if self.power == 2 else 1.0
        ceiling = RUNAWAY * (1 + self.first.extent / unit)
        simulation = Simulation(
            self.method, self._agents(problems, seeds), np.zeros((len(seeds) * n, d))
        )
        rows: list[Any] = [None] * len(seeds)
        held, going = np.arange(len(seeds)), np.ones(len(seeds), dtype=bool)
        while True:
            agents, offset = simulation.agents, simulation.state.x.reshape(-1, n, d) - best[held]
            error = np.sqrt(np.einsum("tnd,tnd->t", offset, offset)) / unit[held]
            met, lost = error**self.power <= self.tolerance, ~(error <= ceiling[held])
            for k in np.flatnonzero(going & (met | lost | (agents.iteration == self.steps))):
                status = "converged" if met[k] else "diverged" if lost[k] else "max_iterations"
                rows[held[k]] = (
                    status,
                    agents.iteration,
                    agents.costs.rounds,
                    error[k] ** self.power,
                )
                going[k] = False
            if not going.any():
                return rows
            if going.mean() < _STILL_GOING:
                held = held[going]
                fewer = self._agents([problems[k] for k in held], [seeds[k] for k in held])
                fewer.iteration, fewer.costs = agents.iteration, agents.costs
                simulation.agents, simulation.state = fewer, _of_trials(simulation.state, going)
                going = going[going]
            simulation.advance()


def _kind(problem: Problem) -> tuple[Any, ...]:
    g = problem.regularizer
    return problem.agents, problem.dimension, g and g.fingerprint(problem.dimension)


def _of_trials(state: Any, kept: Array) -> Any:
    """All trials share the graph, so each has an equal slice of every array."""
    arrays = {name: value for name, value in arrays_of(state).items() if value.ndim}
    return with_arrays(
        state, {k: v[np.repeat(kept, len(v) // len(kept))] for k, v in arrays.items()}
    )
