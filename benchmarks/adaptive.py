"""DQM and both adaptive forms, with their defaults: iterations to error 1e-6 on 20 agents."""

from typing import Any

import pandas as pd

import workbench as wb
from workbench.files.catalogue import folders


def problems() -> dict[str, wb.Problem]:
    cancer, diabetes = wb.load_dataset("breast_cancer"), wb.load_dataset("diabetes")
    even, skewed = (cancer.standardized().split(20, skew=skew) for skew in (None, 0.3))
    losses: dict[str, Any] = {
        "breast_cancer, standardized": wb.Logistic(*even, l2=0.1),
        "breast_cancer, as it comes": wb.Logistic(*cancer.split(20), l2=0.1),
        "standardized, skew 0.3, l2 = 0.001": wb.Logistic(*skewed, l2=1e-3),
        "diabetes, no ridge": wb.LeastSquares(*diabetes.split(20)),
    }
    for file in (file for folder in folders() for file in folder.rglob("winequality-red.csv")):
        losses["red wine, as it comes"] = wb.LeastSquares(*wb.load_dataset(file).split(20), l2=0.1)
    return {name: wb.Problem(loss) for name, loss in losses.items()}


def needed(method: wb.Method, problem: wb.Problem, graph: str) -> str:
    """The iterations, or the error after 2,000."""
    network = wb.topologies.named(graph, problem.agents)
    run = wb.compare([method], problem, network, 2000, 1e-6).runs[method.label][0]
    return str(run.iterations) if run.status == "converged" else f"{run.error:.0e}"


def measure() -> pd.DataFrame:
    methods = {"DQM": wb.DQM(), "adaptive": wb.AdaptiveDQM(), "lazy": wb.LazyAdaptiveDQM()}
    return pd.DataFrame(
        {"problem": name}
        | {
            f"{graph}: {label}": needed(method, problem, graph)
            for graph in ("ring4", "path", "star")
            for label, method in methods.items()
        }
        for name, problem in problems().items()
    )
