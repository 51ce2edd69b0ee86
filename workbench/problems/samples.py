"""The samples and labels that a user gives to a loss, checked."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from workbench.common.arrays import Array
from workbench.common.checks import finite
from workbench.common.errors import ProblemError


def stack(features: Any, targets: Any, name: str) -> tuple[Any, Array, Array]:
    """All samples and targets agent after agent, and each agent's count."""
    hint = "Give one array an agent; Dataset.split makes them."
    if isinstance(features, pd.DataFrame) or sparse.issparse(features) or not np.iterable(features):
        raise ProblemError(f"features is not a sequence of matrices. {hint}")
    features = list(features)
    targets = [np.asarray(target) for target in targets] if np.iterable(targets) else []
    if len(features) != len(targets) or not features:
        raise ProblemError(
            f"features has {len(features)} shards and {name} has {len(targets)}. {hint}"
        )
    is_sparse = any(sparse.issparse(shard) for shard in features)
    shards: list[Any] = []
    for agent, (shard, target) in enumerate(zip(features, targets)):
        what = f"the features of agent {agent}"
        if sparse.issparse(shard):
            finite(what, shard.tocsr().data)
        else:
            shard = finite(what, shard)
        if shard.ndim != 2 or not shard.shape[1]:
            raise ProblemError(f"{what} have shape {shard.shape}, not (samples, d). {hint}")
        if shards and shard.shape[1] != shards[0].shape[1]:
            raise ProblemError(
                f"Agent {agent} has {shard.shape[1]} features and agent 0 has {shards[0].shape[1]}."
            )
        if target.shape not in [(shard.shape[0],), (shard.shape[0], 1)]:
            raise ProblemError(
                f"Agent {agent} has {shard.shape[0]} samples but {name} of shape {target.shape}."
            )
        if target.dtype.kind not in "iub" and pd.isna(target).any():
            raise ProblemError(f"Found NaN in the {name} of agent {agent}. Drop those samples.")
        shards.append(sparse.csr_array(shard, dtype=float) if is_sparse else shard)
    filled = [target.ravel() for target in targets if target.size]
    if not filled:
        raise ProblemError("No agent has a sample.")
    samples = sparse.vstack(shards, format="csr") if is_sparse else np.concatenate(shards)
    return samples, np.concatenate(filled), np.array([shard.shape[0] for shard in shards])


def two_classes(labels: Array, given: tuple[Any, Any] | None) -> tuple[Any, Any]:
    """The negative and the positive label."""
    found = sorted(pd.unique(labels).tolist(), key=lambda label: (isinstance(label, str), label))
    shown = ", ".join(map(repr, found[:5])) + (", ..." if len(found) > 5 else "")
    if given is not None:
        if len(set(given)) != 2 or not set(found) <= set(given):
            raise ProblemError(f"classes must be two values that cover the labels ({shown}).")
        return given[0], given[1]
    if len(found) == 2:
        return found[0], found[1]
    if len(found) == 1 and found[0] in (-1, 0, 1):
        return (-1, 1) if found[0] else (0, 1)
    if len(found) == 1:
        raise ProblemError(f"Every label is {shown}. Say which class that is with classes=(a, b).")
    raise ProblemError(
        f"A logistic loss needs two classes; the labels have {len(found)} ({shown}). "
        "Keep two, compare the labels with one class, or use LeastSquares."
    )
