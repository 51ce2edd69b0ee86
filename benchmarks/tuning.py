"""`tune` against a fine grid: the iterations of its choice, and the time that it takes."""

import itertools
import warnings
from time import perf_counter

import numpy as np
import pandas as pd

import workbench as wb

TOLERANCE = 1e-8


def iterations(method: wb.Method, problem: wb.Problem, network: wb.Network, limit: int) -> float:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wb.DivergenceWarning)
        return wb.run(method, problem, network, limit, TOLERANCE, progress=False).cost_to(TOLERANCE)


def grid_best(method: wb.Method, problem: wb.Problem, network: wb.Network) -> tuple[float, int]:
    """100 values over 1/30 to 30 times the default, and for ESOM 5 values of ε with each.

    A grid run is cut off at twice the iterations that the defaults need.
    """
    usual = method.resolved(problem, network)
    limit = 2 * int(iterations(usual, problem, network, 50_000))
    names = [field.name for field in method.left_open()]
    factors = [np.geomspace(1 / 30, 30, 100), np.geomspace(0.01, 100, 5)][: len(names)]
    points = [
        usual.replace(**{name: getattr(usual, name) * f for name, f in zip(names, point)})
        for point in itertools.product(*factors)
    ]
    return min(iterations(point, problem, network, limit) for point in points), len(points)


def measure() -> pd.DataFrame:
    wine = wb.load_dataset("wine").standardized()
    features, classes = wine.split(20)
    cases = {
        "quadratic, ring": (wb.synthetic.quadratic(condition=100), wb.topologies.ring(20, 4)),
        "logistic, random": (
            wb.synthetic.logistic(20, 20, 5, 0.1),
            wb.topologies.binomial(20, 0.2),
        ),
        "wine, grid": (
            wb.Problem(wb.Logistic(features, [c == 1 for c in classes], l2=0.1)),
            wb.topologies.grid(20),
        ),
    }
    rows = []
    for (name, case), method in itertools.product(
        cases.items(), [wb.DQM(), wb.ESOM(K=1), wb.EXTRA()]
    ):
        method.resolved(*case)  # the optimum and the spectrum belong to neither side
        began = perf_counter()
        tuned = wb.tune(method, *case, progress=False)
        middle = perf_counter()
        best, points = grid_best(method, *case)
        time = (middle - began) / (perf_counter() - middle)
        ours = iterations(tuned, *case, 50_000)
        row = {
            "case": name,
            "method": method.label,
            "grid points": points,
            "grid's best": int(best),
        }
        rows.append(row | {"iterations ratio": round(ours / best, 3), "time ratio": round(time, 3)})
    return pd.DataFrame(rows)
