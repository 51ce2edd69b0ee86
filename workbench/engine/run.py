"""The result of running a method."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from workbench.common.arrays import Array
from workbench.common.checks import one_of
from workbench.common.presentation import plot_style
from workbench.common.presentation.display import Displayed
from workbench.common.versions import versions
from workbench.engine import slow_run_advice
from workbench.engine.held_out import Accuracy, HeldOut
from workbench.engine.metrics import Metric, fitted_rate
from workbench.engine.run_file import read_fields, save_run
from workbench.methods.method import Method
from workbench.networks.network import Network
from workbench.problems.problem import Problem
from workbench.problems.systems.forms import FACT

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AXIS_LABELS = {
    "iteration": "iteration",
    "rounds": "communication rounds",
    "floats": "floats sent",
    "bits": "bits sent",
    "uplink_floats": "uplink floats sent",
    "downlink_floats": "downlink floats sent",
    "uplink_bits": "uplink bits sent",
    "downlink_bits": "downlink bits sent",
    "gradients": "local gradients",
    "hessians": "local Hessians",
    "values": "local function values",
    "flops": "estimated flops",
    "seconds": "seconds",
    "error": "relative error",
    "consensus": "distance from consensus",
    "cost_error": "relative cost error",
    "squared_error": "mean squared relative error",
    "accuracy": "test accuracy",
    "test_loss": "test loss",
}


@dataclass(frozen=True, repr=False, eq=False)
class Origin:
    """What a run was made with. A run from a file has only the `saved` fingerprints of it."""

    problem: Problem | None = None
    network: Network | None = None
    metrics: dict[str, Metric] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=versions)
    saved: dict[str, str] = field(default_factory=dict)

    @property
    def fingerprints(self) -> dict[str, str]:
        """Of the problem, of the network, and of each metric that has a test set."""
        if self.problem is None or self.network is None:
            return self.saved | self.test_sets
        whole = {"problem": self.problem.fingerprint, "network": self.network.fingerprint()}
        return whole | self.test_sets

    @property
    def test_sets(self) -> dict[str, str]:
        """The fingerprints of those metrics alone."""
        saved = {k: v for k, v in self.saved.items() if k.startswith("metric ")}
        tests = {k: v for k, v in self.metrics.items() if isinstance(v, HeldOut)}
        return saved | {f"metric {name}": metric.fingerprint for name, metric in tests.items()}

    @property
    def _systems(self) -> dict[str, str]:
        """The form of the Newton systems, unless it is dense."""
        return {FACT: self.saved[FACT]} if FACT in self.saved else {}

    def is_accuracy(self, column: str) -> bool:
        """Whether a column is a share of correct predictions, whatever the user has called it."""
        return self.test_sets.get(f"metric {column}", "").partition(" ")[0] == Accuracy.name


@dataclass(frozen=True, repr=False, eq=False)
class Run(Displayed):
    """The result of running a method.

    You get one from `run`, `resume` or `load_run`. Each of the parameters below is also an
    attribute.

    Parameters
    ----------
    method : Method
        The method, with the value of every hyper-parameter that was used.
    status : str
        How the run ended: "converged" if it reached its tolerance, "max_iterations" if it took all
        its steps, or else "out_of_time", "diverged" or "interrupted".
    history : pandas.DataFrame
        One row for each iteration, beginning with row 0 for the start. The notes list its columns.
    state : dict of str to ndarray
        The arrays of the method's last state by name, such as its dual variables.
    x0 : ndarray of shape (agents, dimension)
        The starting point.
    seed : int
        The seed of the run's random numbers.
    iterates : ndarray of shape (iterations + 1, agents, dimension), optional
        Every iterate, if the run was made with `keep_iterates=True`, and otherwise None.
    origin : Origin, optional
        What the run was made with. It has the `problem`, the `network`, the `metrics`, and the
        `versions` of the libraries. A run from a file has only fingerprints of its problem and its
        network.

    Notes
    -----
    The history has these columns, and one more for each metric that you asked for. The costs are
    running totals over the whole network.

    - `iteration` is the number of steps taken.
    - `error` is the distance of all iterates from the optimum in the Frobenius norm, divided by
      that distance at the start. If the run starts at the optimum, it is the distance itself.
    - `consensus` is the distance of the iterates from their mean, in the same unit.
    - `rounds` counts communication rounds. Exchanging a starting point that all agents share takes
      none.
    - `floats` counts the numbers that were sent over all links, in both directions.
    - `bits` is 64 for each of those numbers, unless the messages are compressed.
    - On a `Server`, four more columns divide the floats and the bits into uplink and downlink.
    - `gradients` and `hessians` count evaluations, summed over the agents. A minibatch counts as
      one gradient, and a constant Hessian counts once for each agent.
    - `values` counts the evaluations of a loss by `agents.value`, summed over the agents.
    - `flops` estimates the arithmetic from the sizes of the evaluations, the linear systems and the
      messages.
    - `seconds` is the time spent in the method, without the time for measuring it.

    Examples
    --------
    >>> problem = wb.synthetic.quadratic(agents=6, dimension=3)
    >>> network = wb.topologies.ring(6)
    >>> run = wb.run(wb.DQM(), problem, network, tolerance=1e-6)
    >>> run.x.shape
    (6, 3)
    >>> print(f"{run.rate:.2f}")
    0.77
    >>> run.history[["iteration", "rounds", "floats"]].tail(2)
        iteration  rounds  floats
    52         52      52    1872
    53         53      53    1908
    """

    method: Method
    status: str
    history: pd.DataFrame
    state: dict[str, Array]
    x0: Array
    seed: int
    iterates: Array | None = None
    origin: Origin = field(default_factory=Origin)

    @property
    def x(self) -> Array:
        """The last iterate, with one row for each agent in the order of `network.nodes`."""
        return self.state["x"]

    @property
    def iterations(self) -> int:
        """The number of steps taken."""
        return len(self.history) - 1

    @property
    def error(self) -> float:
        """The last distance from the optimum, relative to the distance at the start."""
        return float(self.history["error"].iloc[-1])

    @property
    def rate(self) -> float:
        """The measured factor by which the error shrinks in one iteration.

        It comes from a line that is fitted to the logarithm of the error, over the later half of
        the iterations whose error is above round-off. A smaller rate is faster. It is NaN if fewer
        than three iterations are above round-off.
        """
        return fitted_rate(self.history["error"].to_numpy())

    @cached_property
    def advice(self) -> str | None:
        """Why the run was slow and what to do about it, or None.

        There is advice if the later half of the run gained less than one digit of accuracy in 300
        iterations, and the problem's condition number at the optimum is above 1,000 and large
        enough to explain that. It says whether the scales of the features or their correlation is
        the cause. There is none for an inexact method, a run that diverged, a run from a file, or a
        problem with more than 1,500 features. A method may also name a cause of its own, as GIANT
        does if the agents' data differ much.

        A Newton or quasi-Newton method with a penalty, such as `DQM`, also gets advice if its steps
        have overshot and the run has not settled since. So does `FedNL`.
        """
        if self.origin.problem is None or self.status == "diverged":
            return None
        method, network, history = self.method, self.origin.network, self.history
        curved = method.quasi_newton or history["hessians"].iloc[-1] > 0
        newton = bool(curved and network is not None and network.perfect)
        return slow_run_advice.advice(
            method, self.origin.problem, history["error"].to_numpy(), newton
        )

    def cost_to(self, level: float, cost: str = "iteration", metric: str = "error") -> float:
        """Find what it cost to reach a level of accuracy.

        Parameters
        ----------
        level : float
            The value that the metric must reach or fall below. An `accuracy` must rise to it.
        cost : str, default "iteration"
            The column of the history to report, such as "rounds", "floats" or "seconds".
        metric : str, default "error"
            The column that is compared with the level. For "cost_error" its absolute value is used.

        Returns
        -------
        float
            The cost at the first iteration that reaches the level, or infinity if none does.

        Examples
        --------
        >>> problem = wb.synthetic.quadratic(agents=6, dimension=3)
        >>> network = wb.topologies.ring(6)
        >>> run = wb.run(wb.DQM(), problem, network, tolerance=1e-6)
        >>> run.cost_to(1e-3, "rounds"), run.cost_to(1e-12)
        (27.0, inf)
        """
        values = self.history[metric].to_numpy()  # outside a constraint, a cost can be too low
        values = np.abs(values) if metric == "cost_error" else values
        reached = np.flatnonzero(
            values >= level if self.origin.is_accuracy(metric) else values <= level
        )
        return float(self.history[cost].iloc[reached[0]]) if len(reached) else np.inf

    def plot(
        self, ax: "Axes | None" = None, x: str = "iteration", y: str = "error", **line: Any
    ) -> "Axes":
        """Plot one column of the history against another, with a logarithmic vertical axis.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. Pass the same ones to show several runs together. By default a new
            figure is made.
        x : str, default "iteration"
            The column for the horizontal axis, such as "rounds" or "bits".
        y : str, default "error"
            The column for the vertical axis. Values that are not positive are left out. An
            `accuracy` gets a linear axis.
        **line
            Properties of the line, such as `label` or `color`, which are passed to matplotlib.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> problem = wb.synthetic.quadratic(agents=6, dimension=3)
        >>> network = wb.topologies.ring(6)
        >>> run = wb.run(wb.DQM(), problem, network, tolerance=1e-6)
        >>> run.plot(x="rounds").get_xlabel()
        'communication rounds'
        """
        columns = [one_of("A column", name, list(self.history)) for name in (x, y)]
        ax = plot_style.axes(ax)
        usual = plot_style.style(self.method.name)
        usual["label"] = plot_style.legend_entry(self.method.caption)
        values = self.history[columns[1]]
        if self.origin.is_accuracy(y):
            ax.plot(self.history[x], values, **usual | line)
        else:
            ax.semilogy(self.history[x], values.where(values > 0), **usual | line)
        return plot_style.finish(ax, AXIS_LABELS.get(x, x), AXIS_LABELS.get(y, y))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run to a file that `load_run` reads.

        The file is in NumPy's npz format, without pickle. It holds the method's settings, the
        history, the state, the start, and the iterates if they were kept. It does not hold the
        problem, the network or any code of yours, so `resume` needs those again.

        Parameters
        ----------
        path : str or path-like
            The file's name, to which no suffix is added. An existing file is replaced only once the
            new one is complete.

        Raises
        ------
        FileError
            If the file cannot be written, or the state holds something other than arrays of
            numbers.
        """
        save_run(self, path)

    @property
    def _systems(self) -> dict[str, str]:
        """The form of the Newton systems, if it solved any and they were not dense."""
        return self.origin._systems if self.history["hessians"].iloc[-1] else {}

    def facts(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "status": self.status,
            "iterations": self.iterations,
            "rounds": int(self.history["rounds"].iloc[-1]),
            "error": self.error,
            "rate": self.rate,
            **self._systems,
        } | ({"advice": self.advice} if self.advice else {})


def load_run(path: str | os.PathLike[str]) -> Run:
    """Read a run that `Run.save` wrote.

    Nothing in the file is imported or executed. Files from earlier releases can be read too.

    Parameters
    ----------
    path : str or path-like
        The file to read.

    Returns
    -------
    Run
        The run, without its problem and its network. If the method held code of your own, the
        result's `method` only records its name and its settings.

    Raises
    ------
    FileError
        If the file is missing or damaged, is not a saved run, or has a newer format than this
        version reads.

    Examples
    --------
    >>> problem = wb.synthetic.quadratic(agents=6, dimension=3)
    >>> network = wb.topologies.ring(6)
    >>> wb.run(wb.DQM(c=2.0), problem, network, iterations=20).save("run.npz")
    >>> run = wb.load_run("run.npz")
    >>> run.method, run.iterations
    (DQM(c=2), 20)
    """
    fields, origin = read_fields(path)
    return Run(**fields, origin=Origin(**origin))
