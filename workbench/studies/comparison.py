"""The table and plots of several methods over several seeds."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from workbench.common.checks import one_of
from workbench.common.errors import ParameterError
from workbench.common.presentation import plot_style, tables
from workbench.common.presentation.display import NO_MATH
from workbench.common.saving import write_text
from workbench.engine import loop
from workbench.engine.recorder import DIRECTIONS
from workbench.engine.run import AXIS_LABELS, Run
from workbench.methods.method import Method
from workbench.problems.problem import Problem
from workbench.problems.systems.forms import FACT, tolerance_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COSTS = ["iterations", "rounds", "floats", "gradients", "hessians", "flops", "seconds"]
EVERY_COST = [*COSTS, "bits", "values"]  # a table has the last two only if they say something
REFUSED = "not supported"


class Outcome(NamedTuple):
    """One method on one seed: its run, or why it could not take the problem."""

    method: Method
    run: Run | None
    reason: str = ""
    cut: str = ""  # what a budget of time did to its tuning


def column_of(cost: str) -> str:
    """A cost's column in a history."""
    return "iteration" if cost == "iterations" else cost


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """The runs of several methods over several seeds, with their table and plots.

    `compare` returns it. A cost is ∞ wherever a run did not reach the level that was asked for.

    Parameters
    ----------
    outcomes : dict of str to list
        For each label, one entry for each seed. An entry has the `method` and its `run`. If the
        method could not take the problem, the run is None and `reason` says why.
    seeds : list of int
        The seeds.
    metric : str
        What the tolerance applies to.
    tolerance : float
        The value of the metric at which the runs stop.
    notes : dict of str to str, optional
        A note for each label whose method is not local, or could not be shown to be.
    metrics : tuple of str, optional
        The names of the other metrics that the runs recorded.

    Examples
    --------
    >>> def problem(seed):
    ...     return wb.synthetic.quadratic(agents=5, dimension=2, seed=seed)
    >>> network = wb.topologies.ring(5)
    >>> methods = {"DQM": wb.DQM(c=2), "EXTRA": wb.EXTRA(step=0.02)}
    >>> comparison = wb.compare(methods, problem, network, tolerance=1e-4, seeds=3)
    >>> comparison.cost_to(1e-4, "rounds")
           DQM  EXTRA
    seed
    0     28.0   93.0
    1     30.0  101.0
    2     33.0  193.0
    >>> ax = comparison.plot(x="rounds")
    """

    outcomes: dict[str, list[Outcome]]
    seeds: list[int]
    metric: str
    tolerance: float
    notes: dict[str, str] = field(default_factory=dict)
    metrics: tuple[str, ...] = ()

    @property
    def runs(self) -> dict[str, list[Run]]:
        """For each label, the list of its runs. A seed on which the method was refused has none."""
        return {k: [o.run for o in each if o.run is not None] for k, each in self.outcomes.items()}

    def select(self, labels: Iterable[str] | Mapping[str, str]) -> "Comparison":
        """Keep some of the methods.

        Parameters
        ----------
        labels : iterable of str, or dict of str to str
            The labels to keep, in order. A dict also renames them, as `{new: old}`.

        Returns
        -------
        Comparison
            A comparison of those methods, with the same runs.
        """
        names = labels if isinstance(labels, Mapping) else {label: label for label in labels}
        outcomes = {k: self.outcomes[one_of("A label", v, self.outcomes)] for k, v in names.items()}
        notes = {new: self.notes[old] for new, old in names.items() if old in self.notes}
        return replace(self, outcomes=outcomes, notes=notes)

    def repeated_on(self, problem: Callable[[int], Problem]) -> "Comparison":
        """Repeat every run on another problem, without tuning again.

        Each run keeps its hyper-parameters, network, start and seed, and takes at most as many
        iterations as it did here. The `metrics` belong to the old problem, and are not recorded.

        Parameters
        ----------
        problem : callable
            A function that returns the new problem for a seed.

        Returns
        -------
        Comparison
            The new runs.
        """

        def again(old: Outcome) -> Outcome:
            if (was := old.run) is None or was.origin.network is None:
                return old
            case = was.method, problem(was.seed), was.origin.network
            x0: Any = was.x0
            if was.origin.problem is not None and x0.any():
                x0 = [pd.Series(row, was.origin.problem.feature_labels) for row in x0]
            new = loop.run(*case, was.iterations, self.tolerance, x0, was.seed, until=self.metric)
            return old._replace(run=new)

        outcomes = {label: list(map(again, each)) for label, each in self.outcomes.items()}
        return replace(self, outcomes=outcomes, metrics=())

    def lost(self) -> pd.DataFrame:
        """Find the runs that diverged or were refused.

        Returns
        -------
        pandas.DataFrame
            True for each such run, with a row for each seed and a column for each method.
        """
        return self._by_seed(lambda run: run.status == "diverged").astype(bool)

    @property
    def captions(self) -> dict[str, str]:
        """For each label, the name that plots and tables show.

        It differs from the label where it says that a method is our own repair of a paper's.
        """
        methods = {label: each[0].method for label, each in self.outcomes.items()}
        return {k: method.caption if k == method.label else k for k, method in methods.items()}

    @property
    def _shown(self) -> pd.DataFrame:
        return self.table.rename(index=self.captions)

    def _by_seed(self, value: Any, refused: float = np.inf) -> pd.DataFrame:
        columns = {
            label: [refused if o.run is None else value(o.run) for o in each]
            for label, each in self.outcomes.items()
        }
        return pd.DataFrame(columns, index=pd.Index(self.seeds, name="seed"))

    def _require_counted(self, cost: str) -> None:
        for label, runs in self.runs.items() if cost in DIRECTIONS else ():
            if any(cost not in run.history for run in runs):
                raise ParameterError(
                    f"{label} ran on a graph, which has no uplink or downlink. Use "
                    f'"{cost.split("_")[1]}", or select the methods that ran on a server.'
                )

    def cost_to(
        self, level: float | None = None, cost: str = "iterations", metric: str | None = None
    ) -> pd.DataFrame:
        """Find what each run had spent when its metric first fell to a level.

        Parameters
        ----------
        level : float, optional
            The level. The default is the tolerance, at which the runs stopped.
        cost : str, default "iterations"
            What is counted: "iterations", "rounds", "floats", "bits", "gradients", "hessians",
            "values", "flops" or "seconds". If all runs are on a `Server`, it may also be one
            direction, such as "uplink_bits".
        metric : str, optional
            One of the `metrics`, in place of the one that the tolerance applies to. It needs a
            `level`. An `accuracy` must rise to that level.

        Returns
        -------
        pandas.DataFrame
            A row for each seed and a column for each method. The cost is ∞ if the run did not reach
            the level, or was refused.
        """
        column = self._column(metric)
        if level is None and column != self.metric:
            raise ParameterError(f"Give the level that {column} should reach.")
        level = self.tolerance if level is None else level
        self._require_counted(cost)
        return self._by_seed(lambda run: run.cost_to(level, column_of(cost), column))

    def _column(self, metric: str | None) -> str:
        if metric is None or metric in self.metrics:
            return self.metric if metric is None else metric
        return one_of("metric", metric, [self.metric, *map(str, self.metrics)])

    def value_at(
        self, spent: float, cost: str = "iterations", metric: str | None = None
    ) -> pd.DataFrame:
        """Find each run's metric once it has spent a budget.

        Parameters
        ----------
        spent : float
            The budget, in the unit of `cost`.
        cost : str, default "iterations"
            What is counted: "iterations", "rounds", "floats", "bits", "gradients", "hessians",
            "values", "flops" or "seconds".
        metric : str, optional
            One of the `metrics`, in place of the one that the tolerance applies to.

        Returns
        -------
        pandas.DataFrame
            A row for each seed and a column for each method. A run that stopped sooner gives its
            last value, and a refused one gives ∞, or NaN for one of the `metrics`.
        """
        self._require_counted(cost)
        column = self._column(metric)

        def value(run: Run) -> float:
            within = run.history[run.history[column_of(cost)] <= spent]
            return float((within if len(within) else run.history[:1])[column].iloc[-1])

        return self._by_seed(value, np.inf if column == self.metric else np.nan)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The median over the seeds of each cost to the tolerance, with a row for each method.

        The costs are iterations, communication rounds, floats sent, gradients, Hessians, flops and
        seconds. Bits are added if a method compresses its messages, and values if one reads them.
        On a `Server` the floats are divided into uplink and downlink, and if only some methods ran
        on one, the column `network` says which.

        The table also has the runs' `status`, the medians of their last metric and fitted `rate`,
        and the `setting` on the first seed. A column `note` appears if a method is not local, its
        tuning was cut short, or the problem's conditioning made it slow. Each of the `metrics`
        has a column such as "last accuracy".
        """
        table = pd.DataFrame({cost: self.cost_to(cost=cost).median() for cost in COSTS})
        histories = [run.history.iloc[-1] for runs in self.runs.values() for run in runs]
        if any(last.get("bits", 64 * last.floats) != 64 * last.floats for last in histories):
            table.insert(3, "bits", self.cost_to(cost="bits").median())
        if self.metric != "values" and any(last.get("values") for last in histories):
            after = table.columns.get_loc("hessians") + 1
            table.insert(after, "values", self.cost_to(cost="values").median())
        on_server = {k: "uplink_bits" in runs[0].history for k, runs in self.runs.items() if runs}
        if set(on_server.values()) == {True}:
            for cost in ("downlink_floats", "uplink_floats"):
                table.insert(3, cost, self.cost_to(cost=cost).median())
        elif any(on_server.values()):
            kinds = {label: "server" if each else "graph" for label, each in on_server.items()}
            table.insert(0, "network", [kinds.get(label, "") for label in self.outcomes])
        for name in (self.metric, *self.metrics):
            table[f"last {name}"] = self.value_at(np.inf, metric=name).median()
        rates = {k: pd.Series([r.rate for r in runs]).dropna() for k, runs in self.runs.items()}
        table["rate"] = pd.Series(
            {label: each.median() for label, each in rates.items()}, dtype=float
        )
        table.insert(0, "status", [_status(each) for each in self.outcomes.values()])
        table["setting"] = [
            each[0].reason or repr(each[0].method) for each in self.outcomes.values()
        ]
        notes = [
            "; ".join(k.split(":")[0] for k in self._remarks(label)) for label in self.outcomes
        ]
        notes = [
            "; ".join(filter(None, [self.notes.get(label), note]))
            for label, note in zip(self.outcomes, notes)
        ]
        if any(notes):
            table["note"] = notes
        return table.rename_axis("method")

    def _remarks(self, label: str) -> list[str]:
        outcomes = self.outcomes[label]
        missed = next((run for run in self.runs[label] if run.status != "converged"), None)
        cut = next((outcome.cut for outcome in outcomes if outcome.cut), None)
        forms = {run._systems.get(FACT, "") for run in self.runs[label]}
        inexact = [f"inexact Newton systems: {k}" for k in sorted(forms) if tolerance_in(k)]
        return [text for text in (cut, missed and missed.advice, *inexact) if text]

    @property
    def remarks(self) -> list[str]:
        """A list of sentences on tuning that time cut short, on slow runs and on inexact steps."""
        labels: dict[str, list[str]] = {}
        for label in self.outcomes:
            for text in self._remarks(label):
                labels.setdefault(text, []).append(self.captions[label])
        return [f"{', '.join(names)}: {text}" for text, names in labels.items()]

    def to_csv(self, path: str | Path | None = None) -> str:
        """Write the table as CSV.

        Text that a spreadsheet would run as a formula gets a leading apostrophe.

        Parameters
        ----------
        path : str or pathlib.Path, optional
            The file to write. By default the text is only returned.

        Returns
        -------
        str
            The CSV text.
        """
        return _written(tables.csv(self.table.reset_index()), path)

    def to_latex(self, path: str | Path | None = None) -> str:
        """Write the table, without the settings, as a LaTeX tabular.

        It needs only the package booktabs, and pdflatex compiles it. Labels appear as you wrote
        them, with their Greek letters, accents and common mathematical signs. Any other character
        is written as its code point, such as [U+4E2D], with a `TextWarning`.

        Parameters
        ----------
        path : str or pathlib.Path, optional
            The file to write. By default the text is only returned.

        Returns
        -------
        str
            The LaTeX source.
        """
        return _written(tables.latex(self._shown.drop(columns="setting").reset_index()), path)

    def plot(self, ax: "Axes | None" = None, x: str = "iterations", y: str | None = None) -> "Axes":
        """Plot each method's median over the seeds against a cost, on a logarithmic scale.

        With several seeds, a band reaches from the least value to the greatest. Labels appear as
        you wrote them, so a dollar sign starts no mathematics.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.
        x : str, default "iterations"
            The cost on the horizontal axis, as in `cost_to`.
        y : str, optional
            A column of the runs' histories, such as "consensus" or one of the `metrics`. The
            default is what the tolerance applies to. The scale is linear for an `accuracy`, and for
            one of the `metrics` that has negative values.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        x, y = column_of(one_of("x", x, ["iteration", *EVERY_COST, *DIRECTIONS])), y or self.metric
        self._require_counted(x)
        ax, drawn, top = plot_style.axes(ax), Counter[str](), 0.0
        every = [run for runs in self.runs.values() for run in runs]
        linear = (
            y != self.metric
            and y in self.metrics
            and any(run.origin.is_accuracy(y) or run.history[y].min() < 0 for run in every)
        )
        draw, back = (ax.plot, np.asarray) if linear else (ax.semilogy, np.exp)
        for label, outcomes in self.outcomes.items():
            name, runs, status = outcomes[0].method.name, self.runs[label], _status(outcomes)
            line = plot_style.style(name, drawn[name])
            drawn[name] += 1
            failure = status if "diverged" in status or REFUSED in status else ""
            marks = [failure, self.notes.get(label, "").split(":")[0]]
            line["label"] = plot_style.legend_entry(
                self.captions[label] + "".join(f" ({m})" for m in marks if m)
            )
            if not runs:
                ax.plot([], [], **line)
                continue
            one_of("y", y, list(runs[0].history))
            grid, curves = _curves(runs, x, y, linear)
            middle = np.median(curves, axis=0)
            shown = grid <= np.median([run.history[x].iloc[-1] for run in runs])
            draw(grid[shown], back(middle[shown]), **line)
            if len(runs) > 1:
                low, high = back(curves.min(axis=0)), back(curves.max(axis=0))
                ax.fill_between(grid, low, high, color=line["color"], alpha=0.12, linewidth=0)
            top = max(top, float(back(curves[:, 0].max())))
        if top > 1e-300 and y == self.metric:
            low, high = ax.get_ylim()
            ax.set_ylim(max(low, min(self.tolerance, top) / 10), min(high, 100 * top))
        if ax.get_xscale() == "linear":
            ax.ticklabel_format(axis="x", scilimits=(-3, 5))
        return plot_style.finish(ax, AXIS_LABELS[x], AXIS_LABELS.get(y, y))

    def __repr__(self) -> str:
        table = tables.readable(self._shown.drop(columns="setting")).to_string()
        return "\n".join([table, *self.remarks])

    def _repr_html_(self) -> str:
        parts = self._shown.drop(columns="setting"), self._shown[["setting"]]
        remarks = (f'<p class="{NO_MATH}">{escape(text)}</p>' for text in self.remarks)
        return "".join([*map(tables.html, parts), *remarks])


def _status(outcomes: list[Outcome]) -> str:
    counts = Counter(REFUSED if o.run is None else o.run.status for o in outcomes)
    if len(counts) == 1:
        return next(iter(counts))
    return ", ".join(f"{status} {count}/{len(outcomes)}" for status, count in counts.most_common())


def _curves(runs: list[Run], x: str, y: str, linear: bool) -> tuple[Any, Any]:
    """Each run's y, or its log, on one grid. A run that has ended keeps its last value."""
    longest = max((run.history[x].to_numpy() for run in runs), key=lambda values: values[-1])
    curves = [run.history[y].to_numpy() for run in runs]
    curves = curves if linear else [np.log(np.maximum(each, 1e-300)) for each in curves]
    if len(runs) == 1:
        return longest, np.array(curves)
    grid = longest[:: 1 + len(longest) // 1000]
    return grid, np.array([np.interp(grid, run.history[x], v) for run, v in zip(runs, curves)])


def _written(text: str, path: str | Path | None) -> str:
    if path is not None:
        write_text(Path(path), text)
    return text
