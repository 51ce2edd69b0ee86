"""The three forms in which a Newton system is solved, and the choice among them."""

from dataclasses import dataclass
from typing import Any

from workbench.common.checks import one_of, positive
from workbench.common.errors import ParameterError
from workbench.common.presentation.display import Displayed

FACT = "Newton systems"
_TO = ", to "  # between a form and its tolerance, where a run states them
_FORMS = "dense", "samples", "products"
_TOLERANCE = 1e-10
_ALWAYS_DENSE = 64  # rows, up to which a matrix costs less than any way round it
_MOST_ROWS = 1500  # of a matrix that is factored in every step
_MOST_ENTRIES = 2**26  # of all agents' matrices together, which is half a gigabyte


@dataclass(frozen=True, repr=False)
class NewtonSystems(Displayed):
    """How the agents solve their Newton systems, which you get as `loss.newton_systems`.

    A Newton system is (∇²fᵢ + shiftᵢI)u = v. A loss on samples chooses the form from its shape, and
    `loss.with_newton_systems` overrides that. Any other loss has the dense form.

    Attributes
    ----------
    form : {"dense", "samples", "products"}
        "dense" factors the d × d matrix. "samples" factors a matrix with a row for each of the
        agent's samples (times the number of classes, for `Softmax`), and gives the same answer to
        round-off. "products" uses preconditioned conjugate gradients on products with the Hessian.
    tolerance : float or None
        For "products", the greatest residual that is accepted, as a share of ‖v‖. It is None for
        the other forms.

    Notes
    -----
    The form is "dense" up to d = 64. Above that, the smaller of the two matrices is factored. If it
    has over 1,500 rows, or if all agents' matrices together take over half a gigabyte, the form is
    "products". A constant Hessian is factored only once, so it may have any number of rows, and it
    stays dense until d is twice the number of samples.

    Every inexact answer is checked. If it misses, the agent solves that system in the dense form.
    Above d = 4,000 it cannot, and the run ends with `NotSupported`. The checks of theorems and
    `local_rate` always use an exact form, so that no method is blamed for a tolerance.
    """

    form: str = "dense"
    tolerance: float | None = None

    @property
    def _stated(self) -> dict[str, str]:
        """For the facts of a loss or a run, which leave out the usual form."""
        words = self.form + (f"{_TO}{self.tolerance:g}" if self.tolerance else "")
        return {} if self.form == "dense" else {FACT: words}

    def _agrees_with(self, stated: str) -> bool:
        """Whether it gives the iterates of a run that `stated` its form, up to round-off."""
        loosest = max(tolerance_in(stated), self.tolerance or 0)
        return loosest <= _TOLERANCE or stated == self._stated.get(FACT)

    def facts(self) -> dict[str, Any]:
        return {"form": self.form} | ({"tolerance": self.tolerance} if self.tolerance else {})


def tolerance_in(stated: str) -> float:
    """That of a form as a run states it, which is 0 for an exact one."""
    return float(stated.partition(_TO)[2] or 0)


def asked_for(form: str, tolerance: float | None) -> NewtonSystems:
    """A user's choice, if it is valid."""
    if one_of("form", form, _FORMS) != "products":
        if tolerance is not None:
            raise ParameterError(f'The form "{form}" is exact. Only "products" has a tolerance.')
        return NewtonSystems(form)
    tolerance = _TOLERANCE if tolerance is None else positive("tolerance", tolerance)
    if not 1e-15 <= tolerance < 1:
        raise ParameterError(f"tolerance must be from 1e-15 to below 1, not {tolerance:g}.")
    return NewtonSystems(form, tolerance)


def best_for(agents: int, scores: int, dimension: int, constant: bool) -> NewtonSystems:
    """The choice for agents of whom none has more than so many scores: samples times classes."""
    few = dimension > max(_ALWAYS_DENSE, 2 * scores if constant else scores)
    rows = scores if few else dimension
    large = agents * rows**2 > _MOST_ENTRIES or (rows > _MOST_ROWS and not constant)
    if large and rows > _ALWAYS_DENSE:
        return NewtonSystems("products", _TOLERANCE)
    return NewtonSystems("samples" if few else "dense")
