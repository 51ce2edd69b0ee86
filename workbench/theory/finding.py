"""The verdict on one claim, with its evidence."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from workbench.common.presentation import plot_style
from workbench.common.presentation.display import Displayed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

HOLDS, VIOLATED, NOT_APPLICABLE, INCONCLUSIVE = (
    "holds",
    "violated",
    "not applicable",
    "inconclusive",
)
REPRODUCED, NOT_REPRODUCED = "reproduced", "not reproduced"
WORST_FIRST = (VIOLATED, INCONCLUSIVE, HOLDS, NOT_APPLICABLE)  # of a theorem's outcomes
OUTCOMES = (HOLDS, VIOLATED, NOT_APPLICABLE, INCONCLUSIVE, REPRODUCED, NOT_REPRODUCED)


@dataclass(frozen=True, repr=False, eq=False)
class Finding(Displayed):
    """The verdict on one claim, with its evidence.

    Most checks return a finding. Make one yourself to `record` a claim of your own in a report.

    Parameters
    ----------
    outcome : str
        For a theorem, one of "holds", "violated", "not applicable" (an assumption fails) and
        "inconclusive" (the run cannot tell). For an experiment, one of "reproduced", "not
        reproduced" and "inconclusive".
    reason : str
        Why, in a sentence or two.
    numbers : dict, optional
        The numbers behind the verdict, by name.
    evidence : pandas.DataFrame, optional
        The table that the verdict was read from.
    setting : dict, optional
        What the claim was tested on, such as the method, the problem and the seed.
    draw : callable, optional
        A function that draws the evidence on the Matplotlib axes that it is given.
    margin : float, optional
        For an inequality that holds, the factor by which it could be tightened before it broke. A
        margin near 1 means that it is tight.
    accuracy : float, optional
        For an identity or a limit that holds, the relative error with which it was met.
    figure : str, optional
        The name of a figure that several findings share. See `record_figure`.

    Examples
    --------
    >>> problem = wb.synthetic.quadratic(agents=5, dimension=2)
    >>> network = wb.topologies.ring(5)
    >>> run = wb.run(wb.DQM(c=2), problem, network, iterations=100)
    >>> outcome = "holds" if run.error < 1e-8 else "violated"
    >>> finding = wb.Finding(outcome, "The error after 100 iterations.", {"error": run.error})
    >>> finding.outcome
    'holds'
    """

    outcome: str
    reason: str
    numbers: dict[str, Any] = field(default_factory=dict)
    evidence: pd.DataFrame = field(default_factory=pd.DataFrame)
    setting: dict[str, Any] = field(default_factory=dict)
    draw: Callable[["Axes"], Any] | None = None
    _: KW_ONLY
    margin: float | None = None
    accuracy: float | None = None
    figure: str | None = None

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the evidence. A finding without a `draw` function leaves the axes empty.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        ax = plot_style.axes(ax)
        if self.draw is not None:
            self.draw(ax)
        return ax

    def summary(self) -> dict[str, Any]:
        """Collect what a report keeps of the finding.

        Returns
        -------
        dict
            The outcome, reason, numbers and setting, and the margin, accuracy and figure where
            there are any. A `Verification` adds its rates, and an experiment adds its readings.
        """
        kept = {name: getattr(self, name) for name in ("outcome", "reason", "numbers", "setting")}
        return kept | self._given("margin", "accuracy", "figure")

    def _given(self, *names: str) -> dict[str, Any]:
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def facts(self) -> dict[str, Any]:
        return (
            {"outcome": self.outcome, "reason": self.reason} | self._given("margin") | self.numbers
        )
