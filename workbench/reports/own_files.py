"""A tuned comparison on a user's data and network, as a page."""

import inspect
import re
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from workbench.common.checks import positive
from workbench.common.errors import FileError, ParameterError, ProblemError
from workbench.common.labels import ByAgent, labels_of
from workbench.common.options import unused
from workbench.common.presentation import plot_style, tables
from workbench.common.versions import versions
from workbench.engine.network_plot import draw_network
from workbench.engine.stopping import Metric
from workbench.files.dataset import Dataset
from workbench.files.graphs import load_network
from workbench.files.preparing import splits
from workbench.files.preparing.held_out import accuracy, held_out_loss
from workbench.methods.method import Method
from workbench.methods.records import built_in
from workbench.networks import topologies
from workbench.networks.network import Network
from workbench.networks.server import Server
from workbench.problems.least_squares import LeastSquares
from workbench.problems.logistic import Logistic
from workbench.problems.problem import Problem
from workbench.problems.regularizers import L1
from workbench.problems.softmax import Softmax
from workbench.reports.claims import png
from workbench.reports.pages import write_page
from workbench.studies.comparison import Comparison

LOSSES: dict[str, Any] = {"logistic": Logistic, "softmax": Softmax, "least-squares": LeastSquares}
_LEAST_CLASS = 3  # mean samples a value, below which a target is not taken for classes unasked


def method_named(name: str) -> Method:
    """By its class or its label, in any case. "ESOM-2" and "NN-0" fix K."""

    def key(text: str) -> str:
        return re.sub(r"[\W_]", "", text).lower()

    kinds = built_in()
    known = {key(kind.__name__): kind for kind in kinds} | {
        "nn": next(k for k in kinds if k.name == "Network Newton")
    }
    if key(name) in known:
        return known[key(name)]()
    if series := re.fullmatch(r"(esom|nn|networknewton|pdqn)(\d+)", key(name)):
        return known[series[1]]().replace(K=int(series[2]))
    raise ParameterError(
        f"No method is called {name!r}. Choose from {', '.join(k.__name__ for k in kinds)}."
    )


def network_named(name: str, agents: int | None, **options: Any) -> Network:
    """A file's network, or a named topology of `agents` (20 by default)."""
    if Path(name).expanduser().is_file():
        network = load_network(name, **options)
        if agents not in (None, network.agents):
            raise ParameterError(
                f"{name} has {network.agents} nodes, but {agents} agents were asked for."
            )
        return network
    if name not in topologies.NAMED:
        raise FileError(
            f"There is no file {name}, and no topology of that name: {', '.join(topologies.NAMED)}."
        )
    if (rule := options.pop("weights", "metropolis")) == "file":
        raise ParameterError(f'weights="file" needs a file, and {name} is a named topology.')
    given = [f"{key}=" for key, value in options.items() if _is_given(key, value)]
    unused(f"on {name}, which is a named topology and not a file", *given)
    network = topologies.named(name, agents or 20)
    if isinstance(network, Server):
        unused("on a server, which only averages", *([] if rule == "metropolis" else ["weights="]))
        return network
    return network if rule == network.weights else Network(network.graph, rule)


def _is_given(option: str, value: Any) -> bool:
    default = inspect.signature(load_network).parameters[option].default
    return not (isinstance(value, type(default)) and value == default)


def problem_of(
    data: Dataset,
    shards: tuple[Any, Any],
    loss: str,
    l2: float,
    l1: float,
    positive_class: str | None,
) -> Problem:
    """Logistic for two classes, softmax for more, and least squares for measurements.

    `loss` may choose one of them instead.
    """
    (features, targets), classes = shards, pd.unique(data.targets).tolist()
    if positive_class is not None:
        label = _label_called(positive_class, data)
        targets = ByAgent((each == label for each in targets), labels_of(targets))
        classes = [False, True]
    is_text = data.targets.dtype.kind not in "fiu"
    if loss == "auto":
        many = len(classes) > 2 and (is_text or _numbers_classes(classes, len(data.targets)))
        loss = "logistic" if len(classes) == 2 else "softmax" if many else "least-squares"
        if many and len(data.targets) < _LEAST_CLASS * len(classes):
            raise ProblemError(
                f"The target has {len(classes):,} classes in {len(data.targets):,} samples, so it "
                "may be a name or an id. Choose another with --target, or say --loss softmax."
            )
    if len(classes) > 2 and (loss == "logistic" or (is_text and loss != "softmax")):
        raise ProblemError(
            f"The target has {len(classes)} classes. Use --loss softmax, set one against the rest "
            f"with --positive {classes[0]!r}, or choose another column with --target."
        )
    return Problem(
        LOSSES[loss](features, targets, l2=l2), L1(l1) if positive("l1", l1, or_zero=True) else None
    )


def _label_called(name: str, data: Dataset) -> Any:
    classes = pd.unique(data.targets).tolist()
    names = {f"{c:g}" if isinstance(c, float) else str(c): c for c in classes}
    if name not in names:
        raise ProblemError(f"No label is {name!r}. They are {', '.join(list(names)[:10])}.")
    return names[name]


def _numbers_classes(values: list[float], samples: int) -> bool:
    """Whether these are whole numbers as classes get them: from −1, 0 or 1 on, with few gaps."""
    numbered = min(values) in (-1, 0, 1) and max(values) < 2 * len(values)
    whole = all(value % 1 == 0 for value in values) and samples >= _LEAST_CLASS * len(values)
    return numbered and whole and bool(splits.are_classes(pd.Index(values), samples))


def loss_note(data: Dataset, problem: Problem) -> str | None:
    """The other reading of a target of a few whole numbers, once one has been chosen."""
    values, kind = pd.Index(data.targets).unique(), type(problem.loss)
    if values.dtype.kind not in "fiu" or kind is Logistic or (values % 1 != 0).any():
        return None
    if kind is Softmax:
        return (
            f"the target's {len(values)} whole numbers are taken for classes. If they measure "
            "something, say --loss least-squares"
        )
    if splits.are_classes(values, len(data.targets)) is False:
        return None
    return (
        f"the target's {len(values)} whole numbers are taken for a measurement. If they are "
        "classes, say --loss softmax"
    )


def metrics_on(
    test: Dataset, problem: Problem, train: Dataset, positive_class: str | None
) -> list[Metric]:
    """A classifier's accuracy, and the test loss unless an unseen label makes it infinite."""
    if positive_class is not None:
        test = replace(test, targets=test.targets == _label_called(positive_class, train))
    if not hasattr(problem.loss, "classes"):
        return [held_out_loss(problem, test)]
    finite = set(test.targets.tolist()) <= set(problem.loss.classes)
    return [accuracy(problem, test), *([held_out_loss(problem, test)] if finite else [])]


def write_comparison(
    out: Path, comparison: Comparison, network: Network, facts: dict[str, Any]
) -> None:
    """index.html, with the table also as table.csv and table.tex."""
    panels = plot_style.panels(4)
    for ax, cost in zip(panels, ["iterations", "rounds", "flops", "seconds"]):
        comparison.plot(ax, cost)
    pictures = {"The error against four costs": png(panels[0])}
    if comparison.metrics:
        panels = plot_style.panels(2 * len(comparison.metrics))
        for ax, (metric, cost) in zip(panels, product(comparison.metrics, ["rounds", "bits"])):
            # They settle long before the error meets the tolerance.
            ax.set_xscale("log", nonpositive="mask")
            comparison.plot(ax, cost, metric)
        pictures["The agents' mean on the test set"] = png(panels[0])
    if network.agents <= 300:
        pictures["The network"] = png(draw_network(network))
    comparison.to_csv(out / "table.csv")
    comparison.to_latex(out / "table.tex")
    table, tolerance = tables.readable(comparison.table.reset_index()), comparison.tolerance
    table["setting"] = table.pop("setting")  # the page shows the last column apart
    values = {"table": table, "tolerance": tolerance, "facts": facts, "pictures": pictures}
    values["remarks"] = comparison.remarks
    write_page(out / "index.html", "comparison.html", versions=versions(), **values)
