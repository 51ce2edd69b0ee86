"""Measuring each iterate, and keeping the history."""

import math
import warnings
from array import array
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from workbench.agents.agents import Costs
from workbench.common.arrays import Array
from workbench.common.compiled.products import spreads
from workbench.common.errors import DivergenceWarning, ParameterError
from workbench.engine import metrics as measures
from workbench.engine.run import Origin, Run
from workbench.engine.simulation import Simulation
from workbench.engine.stopping import Gauge
from workbench.methods.method import arrays_of
from workbench.networks.network import Network
from workbench.networks.server import Server
from workbench.problems.problem import Problem

COUNTS = ["rounds", "floats", "gradients", "hessians"]
COLUMNS = ["error", "consensus", *COUNTS, "flops", "seconds"]
# Costs that follow the metrics. A metric may take the place of one, and a saved run may lack one.
LATER_COSTS: dict[str, Callable[[Costs], float]] = {
    "bits": lambda spent: 64 * spent.floats - spent.spared_bits,
    "values": lambda spent: spent.values,
}
ON_LINKS = "network."  # starts the names of the messages that a faulty network holds
DIRECTIONS: dict[str, Callable[[Costs], float]] = {
    "uplink_floats": lambda spent: spent.uplink_floats,
    "downlink_floats": lambda spent: spent.floats - spent.uplink_floats,
    "uplink_bits": lambda spent: spent.uplink_bits,
    "downlink_bits": lambda spent: 64 * spent.floats - spent.spared_bits - spent.uplink_bits,
}


def directions_of(network: Network | None) -> dict[str, Callable[[Costs], float]]:
    """The columns that a history has only on a server."""
    return DIRECTIONS if isinstance(network, Server) else {}


class Recorder:
    """Measures each iterate and keeps the history, as one flat array of numbers."""

    alone = True  # no other process waits for this one

    def __init__(
        self,
        problem: Problem,
        start: Array,
        extra: dict[str, measures.Metric],
        keep_iterates: bool,
        network: Network | None = None,
    ) -> None:
        directions = directions_of(network)
        if clash := set(extra) & {"iteration", *COLUMNS, *directions}:
            raise ParameterError(f"The history already has a column called {clash.pop()}.")
        self.start, self.extra, self.best = start, extra, problem.optimum.x
        self.problem = problem
        self.gauge = Gauge.of(problem, start)
        self.unit, self.ceiling = self.gauge.unit, self.gauge.ceiling
        self._later = {name: cost for name, cost in LATER_COSTS.items() if name not in extra}
        self._later |= directions
        self.columns = [*COLUMNS, *extra, *self._later]
        self.rows = array("d")
        self.iterates: list[Array] | None = [] if keep_iterates else None

    def measure(self, simulation: Simulation) -> tuple[float, float, Costs]:
        """The squared distances from the optimum and from the agents' mean, and the costs."""
        return *spreads(simulation.state.x, self.best), simulation.agents.costs

    def whole(self, x: Array) -> Array:
        """Every agent's row."""
        return x

    def last_state(self, simulation: Simulation) -> dict[str, Array]:
        """The arrays that the Run keeps."""
        exchange = simulation.agents.faulty_exchange
        memory = exchange.memory if exchange else {}
        return arrays_of(simulation.state) | {ON_LINKS + k: v for k, v in memory.items()}

    def origin(self, network: Network) -> Origin:
        """What the Run was made with."""
        return Origin(self.problem, network, self.extra)

    def record(self, simulation: Simulation, seconds: float) -> float:
        """Add the current state's row, unless its error is not finite, and return that error."""
        to_optimum, to_mean, spent = self.measure(simulation)
        error = self.gauge.relative(float(to_optimum))
        if error < math.inf:
            row = [error, self.gauge.relative(float(to_mean)), spent.rounds, spent.floats]
            row += spent.gradients, spent.hessians, spent.flops, seconds
            if self.extra or self.iterates is not None:
                x = self.whole(simulation.state.x)
                row += [float(metric(x)) for metric in self.extra.values()]
                if self.iterates is not None:
                    self.iterates.append(x.copy())
            row += [cost(spent) for cost in self._later.values()]
            self.rows.fromlist(row)
        return error

    def last(self, column: str) -> float:
        """A value of the last row."""
        return self.rows[self.columns.index(column) - len(self.columns)]

    def __len__(self) -> int:
        return len(self.rows) // len(self.columns)

    def finish(self, simulation: Simulation, status: str, seed: int, network: Network) -> Run:
        """The Run, with a warning if it diverged."""
        if status == "diverged":
            warnings.warn(
                f"{simulation.method!r} diverged after {len(self) - 1} iterations. A shorter step "
                "or a larger penalty or epsilon may help.",
                DivergenceWarning,
                stacklevel=3,
            )
        table = np.array(self.rows).reshape(len(self), -1)
        columns: dict[str, Array] = {"iteration": np.arange(len(self))}
        counts = {*COUNTS, *self._later} - {"bits"}
        for name, values in zip(self.columns, table.T):
            columns[name] = values.astype(np.int64) if name in counts else values
        iterates = None if self.iterates is None else np.array(self.iterates[: len(self)])
        state = {name: np.array(value) for name, value in self.last_state(simulation).items()}
        history = pd.DataFrame(columns)
        origin = replace(self.origin(network), saved=simulation.agents._stated_systems)
        return Run(simulation.method, status, history, state, self.start, seed, iterates, origin)
