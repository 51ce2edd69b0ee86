"""The answer to a theorem: its proof, or the run that breaks it."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from workbench.checks.deciding.question import Question
from workbench.checks.verify import Verification
from workbench.common.errors import NotSupported
from workbench.common.presentation import plot_style
from workbench.engine.loop import run
from workbench.problems.problem import Problem
from workbench.problems.quadratic import Quadratic
from workbench.problems.regularizers import L1
from workbench.theory.case import Case
from workbench.theory.certificates.certify import Certificate, certify
from workbench.theory.certificates.checker.arithmetic import Data
from workbench.theory.estimation import saving
from workbench.theory.estimation.checker.statement import statement
from workbench.theory.finding import Finding

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NEARLY = "to within 1e-6"  # how a constant that equals the best one is proved
_MEASURED_STEPS, _MEASURED_TOLERANCE = 4000, 1e-10


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Decision(Finding):
    """A theorem V₊ ≤ V/(1 + δ), decided for every loss of a class.

    `prove` returns it. It is a `Finding`. Its `plot` shows V along the counterexample, or else the
    stated constant beside the best one.

    Attributes
    ----------
    constant : float or None
        The stated δ, or None if the theorem's assumptions fail. If δ depends on the error of a
        Newton step, this is its limit as the steps get shorter.
    best : float or None
        The greatest δ for this V that the checker has accepted, at the same limit. Below 0, V may
        grow by the factor 1/(1 + δ) in one step, and at −1 no limit on that was found. It is None
        if the step or V could not be read, or no δ was accepted.
    run : Verification or None
        If the theorem is violated, the check of the run that breaks it.
    unreachable : bool
        Whether some state breaks the theorem, while no run from the method's own start was found to
        reach such a state.
    proof : dict or None
        If the theorem is proved, its statement and its witness, as `save_proof` writes them.
    nearly : bool
        Whether the stated δ is the best one, and the proof is of a δ up to one part in a million
        below it.
    question : Question
        The method, the network, the class of losses and the theorem, as they were asked about.
    """

    question: Question = field(repr=False)
    constant: float | None = None
    best: float | None = None
    run: Verification | None = None
    unreachable: bool = False
    proof: Data | None = None
    nearly: bool = False

    @property
    def proved(self) -> bool:
        """Whether the exact checker has accepted a proof for every loss of the class."""
        return self.proof is not None

    @property
    def counterexample(self) -> Case | None:
        """The problem and the start on which a run breaks the theorem, or None."""
        return None if self.run is None else self.run.case

    def _proof(self) -> Data:
        if self.proof is None:
            raise NotSupported(f"There is no proof. {self.reason}")
        return self.proof

    @property
    def statement(self) -> str:
        """The proved theorem in words, with V and the method's equations.

        Those two were read from the code, and are all that the proof trusts. Asking for the
        statement raises `NotSupported` if the theorem was not proved.
        """
        return statement(self._proof())

    def save_proof(self, folder: str | os.PathLike[str]) -> Path:
        """Save the proof in a folder, with a `check.py` that needs only Python.

        Parameters
        ----------
        folder : str or path-like
            Where to write the files, which are those of `Certificate.save_proof`.

        Returns
        -------
        pathlib.Path
            The folder.

        Raises
        ------
        NotSupported
            If the theorem was not proved.
        """
        return saving.save(folder, self._proof())

    def constants(self) -> pd.Series:
        """Set four values of δ side by side, to show where a proof loses.

        Returns
        -------
        pandas.Series
            The "stated" δ, and the "best for its V", which is `best`. Then the "best for any V"
            that is proved: the greater of `best` and what `certify` gives with the sector model.
            Last the "measured" δ, from a run on the slowest quadratic that `certify` finds. No V
            can do better than that. A rate ρ counts as δ = 1/ρ² − 1.

        Raises
        ------
        NotSupported
            If `certify` cannot trace the method's step.
        """
        asked = self.question
        found = certify(
            asked.method, asked.network, asked.m, asked.M, asked.regularizer, model="sector"
        )
        certified = found.rate**-2 - 1 if found.rate < 1 else np.nan
        best = np.nan if self.best is None else self.best
        return pd.Series(
            {
                "stated": self.constant or np.nan,
                "best for its V": best,
                "best for any V": np.fmax(certified, best if best > 0 else np.nan),
                "measured": _slowest_rate(found) ** -2 - 1,
            },
            name=asked.method.label,
        )

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"cases": [self.row()]}

    def row(self) -> dict[str, Any]:
        """Collect what a report keeps of this case.

        Returns
        -------
        dict
            The setting, the outcome with its reason, the stated and the best δ, and the proof.
        """
        found = {"outcome": self.outcome, "reason": self.reason, "nearly": self.nearly}
        constants = {"stated": self.constant, "best": self.best}
        return (
            self.setting | found | constants | {"proof": self.proof and saving.packed(self.proof)}
        )


def draw_constants(
    question: Question, pieces: pd.DataFrame, best: float | None, ax: "Axes"
) -> None:
    """The stated constant under the proved ones, against τ if it depends on that."""
    symbol, title = question.theorem.symbol, question.method.caption
    if question.taus and question.every_tau and pieces["τ up to"].notna().any():
        edges = np.r_[question.taus[0], pieces["τ up to"]]
        taus = np.linspace(edges[0], edges[-1], 200)
        ax.stairs(pieces["proved constant"], edges, baseline=None, label="proved", linewidth=2)
        ax.plot(taus, question.constants(taus), "k--", label="stated")
        ax.set_ylim(bottom=0)
        plot_style.finish(ax, "τ, the error of a step over its length", symbol, title)
        return
    both = {"stated": question.delta, "best for this V": best}
    plot_style.bars({k: value for k, value in both.items() if value is not None}, symbol, title, ax)


def _slowest_rate(found: Certificate) -> float:
    """Of a run on the certificate's slowest quadratic, also with an L1 term that pins x* to 0."""
    network: Any = found.network
    h = np.broadcast_to(found.worst_curvatures, network.agents)
    loss = Quadratic(h, found.M * np.random.default_rng(0).uniform(0, 1, len(h)))
    pins = [None, L1(1e3 * found.M * len(h))] if found.regularizer else [None]
    options: Any = {"iterations": _MEASURED_STEPS, "tolerance": _MEASURED_TOLERANCE}
    start = None if found.method.needs_start == "zero" else np.ones(1)
    return max(run(found.method, Problem(loss, g), network, x0=start, **options).rate for g in pins)
