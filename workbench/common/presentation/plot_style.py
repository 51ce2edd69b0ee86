"""The look of every plot: one colour, dash and marker a method, so that grey prints work."""

import re
import zlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = {
    "ESOM": "#0072B2",
    "DQM": "#D55E00",
    "PD-QN": "#009E73",
    "BFGS-ADMM": "#AA3377",
    "HIPPO": "#E69F00",
    "PMM": "#000000",
    "DADMM": "#56B4E9",
    "DLM": "#8C6D31",
    "First-order ADMM": "#CC79A7",
    "EXTRA": "#666666",
    "PG-EXTRA": "#332288",
    "P2D2": "#44AA99",
    "NIDS": "#999933",
    "Gradient tracking": "#882255",
    "DGD": "#A0A0A0",
    "Network Newton": "#7B68EE",
    "Dual ascent": "#B22222",
    "D-BFGS": "#117733",
    "Dual D-BFGS": "#5D3A9B",
    "Adaptive DQM": "#000000",
    "Push-Pull": "#6699CC",
    "Push-DIGing": "#004488",
    "Relaxed ADMM": "#EE6677",
    "Scaffnew": "#997700",
    "LEAD": "#661100",
    "GT-SAGA": "#225555",
    "DSGD": "#777777",
    "SVL": "#33BBEE",
    "OPAPC": "#CC3311",
    "Network-GIANT": "#7B3FBF",
    "FedAvg": "#37474F",
    "FedProx": "#F08CB4",
    "SCAFFOLD": "#00A5B5",
    "GIANT": "#4B0082",
    "FedNL": "#C1121F",
    "Lazy adaptive DQM": "#2A9D8F",
}
_INVISIBLE = "\u200b"  # a space of no width
# The label of an axis that counts something.
_COUNTED = re.compile(r"(iteration|communication rounds|test|exchanges|local \w+|[\w ]+ sent)(,|$)")
_MARKERS = "osD^v<>PX*hp"
_DASHES = ["-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2))]


def style(name: str, variant: int = 0) -> dict[str, Any]:
    """Line keywords for a method. `variant` tells apart several settings of one method."""
    names = list(_COLOURS)
    index = names.index(name) if name in names else 5 + zlib.crc32(name.encode()) % 14
    return {
        "color": _COLOURS[names[index]],
        "marker": _MARKERS[(index + 5 * variant) % len(_MARKERS)],
        "linestyle": _DASHES[variant % len(_DASHES)],
        "markevery": (0.02 * ((index + variant) % 6), 0.15),
        "markersize": 5,
        "markerfacecolor": "white",
        "linewidth": 1.5,
    }


def literal(label: object) -> str:
    """Users' text for a label, kept from being read as mathematics."""
    return str(label).replace("$", r"\$")


def legend_entry(label: object) -> str:
    """Users' text for a line's label. matplotlib leaves one that starts with _ out of legends."""
    text = literal(label)
    return _INVISIBLE + text if text.startswith("_") else text


def _as_given(legend: Any) -> None:
    for entry in legend.get_texts():
        entry.set_text(entry.get_text().removeprefix(_INVISIBLE))


def axes(ax: "Axes | None" = None) -> "Axes":
    """The given axes, or new ones."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(6.4, 4), layout="constrained")[1]


def panels(count: int, columns: int = 2) -> list["Axes"]:
    """`count` axes in one figure."""
    from matplotlib import pyplot

    rows = -(-count // columns)
    size = ((5.4 if columns < 3 else 4.0) * columns, 3.9 * rows)
    grid = pyplot.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)[1]
    for spare in grid.flat[count:]:
        spare.remove()
    return list(grid.flat[:count])


def share_legend(all_axes: list["Axes"]) -> "Axes":
    """One legend below the panels, in place of their own. Returns the first."""
    entries: dict[str, Any] = {}
    for ax in all_axes:
        for handle, label in zip(*ax.get_legend_handles_labels()):
            entries.setdefault(label, handle)
        if legend := ax.get_legend():
            legend.remove()
    handles, labels = list(entries.values()), list(entries)
    columns = min(len(labels), {1: 2, 2: 4}.get(len(all_axes), 6)) or 1
    look: dict[str, Any] = {"frameon": False, "handlelength": 3, "ncols": columns}
    _as_given(all_axes[0].figure.legend(handles, labels, loc="outside lower center", **look))
    return all_axes[0]


def bars(values: dict[str, float], xlabel: str, title: str, ax: "Axes") -> None:
    """A few named numbers as bars that carry their values, the first on top."""
    drawn = ax.barh(list(values), list(values.values()), 0.55, color="#0072B2")
    ax.bar_label(drawn, fmt="%.4g", padding=4)
    ax.margins(x=0.2, y=0.2)
    ax.invert_yaxis()
    finish(ax, xlabel, "", title)


def _plain_powers(axis: Any) -> None:
    """Write 10⁻⁸ as text. Typesetting it as mathematics takes a third of a figure's time."""
    from workbench.common.presentation.ticks import LogFormatterSciNotation, Powers

    if type(axis.get_major_formatter()) is LogFormatterSciNotation:
        axis.set_major_formatter(Powers())
    if type(axis.get_minor_formatter()) is LogFormatterSciNotation:
        axis.set_minor_formatter(Powers())


def _whole_ticks(axis: Any) -> None:
    """On a short run, matplotlib would mark half an iteration."""
    from matplotlib.ticker import AutoLocator

    if type(locator := axis.get_major_locator()) is AutoLocator:
        locator.set_params(integer=True, min_n_ticks=1)


def finish(ax: "Axes", xlabel: str, ylabel: str, title: str | None = None) -> "Axes":
    """Label the axes with plain text, and add a light grid and the legend."""
    for axis, label in [(ax.xaxis, xlabel), (ax.yaxis, ylabel)]:
        if label != axis.get_label_text():  # which is `literal` already
            axis.set_label_text(literal(label))
    if title is not None:
        ax.set_title(literal(title), fontsize=11, y=1)
    for axis in (ax.xaxis, ax.yaxis):
        _plain_powers(axis)
        if _COUNTED.match(axis.get_label_text()):
            _whole_ticks(axis)
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        _as_given(ax.legend(fontsize=8, framealpha=0.85, handlelength=3))
    return ax
