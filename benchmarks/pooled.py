"""scikit-learn's logistic regression on the pooled data, timed to the error that our runs reach."""

import warnings
from collections.abc import Callable, Iterable
from functools import cache, partial
from itertools import product
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression

from benchmarks.common import best_times

SOLVERS = "lbfgs", "newton-cholesky", "newton-cg", "liblinear", "sag"
FORMS = "dense", "sparse"
_TIGHTEST = 1e-14  # of the tolerances that are tried
_BISECTIONS = 3  # within the first decade that is tight enough


class Fit(NamedTuple):
    """A solver at its loosest sufficient tolerance. If there is none, `seconds` is infinite."""

    solver: str
    form: str
    tolerance: float
    error: float
    seconds: float
    again: Callable[[], Any]  # repeats the fit, so that it can take turns with another task


def fits(
    features: Any,
    labels: Any,
    ridge: float,
    best: Any,
    solvers: Iterable[str] = SOLVERS,
    forms: Iterable[str] = FORMS,
    error: float = 1e-6,
    repeats: int = 3,
    guess: float = 1e-6,
    patience: float = np.inf,
) -> list[Fit]:
    """Each solver on each form of the features, with the fastest first.

    The objective is the sum of the samples' losses plus (ridge/2)‖x‖², without an intercept. So
    `ridge` is the number of agents times `l2`. With more than two classes it is that of `Softmax`,
    and `best` holds the weights of each class in turn. The error is ‖x − best‖/‖best‖. A time is
    that of one `fit`: it leaves out the search for the tolerance, and the change of form. The
    search starts at the tolerance `guess`, so a good one saves fits. It gives up on a solver
    once a fit that misses the error has taken over `patience` seconds.
    """
    found, binary = [], len(np.unique(labels)) == 2
    for form, solver in product(forms, solvers):
        if solver == "liblinear" and not binary:  # it has no multinomial loss
            continue
        fit = partial(_coefficients, _in_form(features, form), labels, ridge, solver)
        tolerance, reached = _loosest(fit, np.ravel(best), error, guess, patience)
        again = partial(fit, tolerance)
        seconds = best_times(again, repeats=repeats)[0] if reached <= error else np.inf
        found.append(Fit(solver, form, tolerance, reached, seconds, again))
    return sorted(found, key=lambda each: (each.seconds, each.error))


def _in_form(features: Any, form: str) -> Any:
    """In the type and the layout that scikit-learn takes without a copy."""
    if form == "dense":
        dense = features.toarray() if sparse.issparse(features) else features
        return np.ascontiguousarray(dense, float)
    matrix = sparse.csr_array(features, dtype=float)
    matrix.indices, matrix.indptr = sparse.safely_cast_index_arrays(matrix, np.int32)
    return matrix


def _coefficients(features: Any, labels: Any, ridge: float, solver: str, tolerance: float) -> Any:
    model = LogisticRegression(
        C=1 / ridge,
        fit_intercept=False,
        solver=solver,
        tol=tolerance,
        max_iter=100_000,
        random_state=0,
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # the error decides
        return model.fit(features, labels).coef_.ravel()


def _loosest(
    fit: Callable[[float], Any], best: Any, wanted: float, tolerance: float, patience: float
) -> tuple[float, float]:
    """The tolerance, and the error that it gives. The tightest that was tried, if none suffices."""

    @cache
    def error_at(exponent: float) -> float:
        return float(np.linalg.norm(fit(10.0**exponent) - best) / np.linalg.norm(best))

    tight, began = round(np.log10(tolerance)), perf_counter()
    while error_at(tight) > wanted:
        if 10.0**tight <= _TIGHTEST or perf_counter() - began > patience:
            return 10.0**tight, error_at(tight)
        tight, began = tight - 1, perf_counter()
    while tight < 0 and error_at(tight + 1) <= wanted:
        tight += 1
    for halvings in range(1, _BISECTIONS + 1):
        if error_at(tight + 0.5**halvings) <= wanted:
            tight += 0.5**halvings
    return 10.0**tight, error_at(tight)
