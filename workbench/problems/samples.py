"""The samples and labels that a user gives to a loss, checked."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from workbench.common.arrays import Array
from workbench.common.checks import finite, unmasked
from workbench.common.errors import ProblemError
from workbench.common.labels import (
    ByAgent,
    Labels,
    index_of,
    labels_of,
    matched,
    order,
    paired,
    scaling_of,
    shared,
)


class Samples(NamedTuple):
    """All samples and targets agent after agent, each agent's count, and the labels if any."""

    features: Any
    targets: Array
    sizes: Array
    agent_labels: Labels | None
    feature_labels: pd.Index | None
    weights: Array | None = None
    scaling: Array | None = None

    def weighted(self) -> "Samples":
        """Without the samples of weight zero, which the storage could not tell from padding."""
        if self.weights is None or self.weights.all():
            return self
        kept, owners = np.flatnonzero(self.weights), np.repeat(range(len(self.sizes)), self.sizes)
        if not len(kept):
            raise ProblemError("Every sample_weight is zero. Give some sample a weight above 0.")
        return self._replace(
            features=self.features[kept],
            targets=self.targets[kept],
            sizes=np.bincount(owners[kept], minlength=len(self.sizes)),
            weights=self.weights[kept],
        )

    def with_ones(self, intercept: bool) -> Any:
        """The features, and a last column of ones if there is an intercept."""
        if not isinstance(intercept, bool | np.bool_):
            raise ProblemError(f"intercept must be True or False, not {intercept!r}.")
        if not intercept:
            return self.features
        if self.feature_labels is not None and "intercept" in self.feature_labels:
            raise ProblemError(
                "The features already have a column called 'intercept'. With intercept=True, "
                "leave out that column and with_intercept()."
            )
        ones = np.ones((self.features.shape[0], 1))
        if sparse.issparse(self.features):
            return sparse.hstack([self.features, sparse.csr_array(ones)], format="csr")
        return np.hstack([self.features, ones])


def stack(features: Any, targets: Any, name: str, sample_weight: Any = None) -> Samples:
    """The shards as one matrix. Agents, columns and samples that have labels follow them."""
    hint = "Give one array an agent; Dataset.split makes them."
    single = isinstance(features, pd.DataFrame | str) or sparse.issparse(features)
    if single or not np.iterable(features):
        raise ProblemError(f"features is not a sequence of matrices. {hint}")
    if sample_weight is not None and _is_one_value(sample_weight):
        raise ProblemError(
            f"sample_weight must hold a vector of numbers for each agent, not {sample_weight!r}. "
            "To balance the classes, take w = sklearn.utils.compute_sample_weight('balanced', "
            "np.concatenate(labels)), and give np.split(w, np.cumsum([len(y) for y in "
            "labels])[:-1])."
        )
    if _is_one_value(targets):
        raise ProblemError(f"{name} is {targets!r}, not a sequence of vectors. {hint}")
    vectors = {name: targets} | ({} if sample_weight is None else {"sample_weight": sample_weight})
    for title, given in vectors.items():
        if isinstance(given, pd.DataFrame):
            raise ProblemError(f"{title} is one table, not a sequence of vectors. {hint}")
    names = features.column_labels() if isinstance(features, ByAgent) else None
    agents, listed = paired({"features": features} | vectors)
    if (plain := _plain(*listed)) is not None:
        labels = None if names is None else shared([("the columns", names)])[0]
        scaling = None if isinstance(listed[0], np.ndarray) else scaling_of(listed[0])
        return plain._replace(
            agent_labels=agents, feature_labels=labels and labels.index, scaling=scaling
        )
    features, targets, *weights = map(list, listed)
    for title, given in zip(vectors, [targets, *weights]):
        if len(features) != len(given) or not features:
            raise ProblemError(
                f"features has {len(features)} shards and {title} has {len(given)}. {hint}"
            )
    scaling = scaling_of(features)
    is_sparse = any(sparse.issparse(shard) for shard in features)
    shards: list[Any] = []
    called = list(map(repr, range(len(features)) if agents is None else agents.index.tolist()))
    own = [labels_of(shard, 1) for shard in features]
    columns, moves = shared(
        [(f"the columns of agent {k}", names if c is None else c) for k, c in zip(called, own)]
    )
    for place, (agent, shard, given, move) in enumerate(zip(called, features, targets, moves)):
        what, rows = f"the features of agent {agent}", labels_of(shard)
        if sparse.issparse(shard):
            finite(what, shard.tocsr().data)
        else:
            shard = finite(what, shard)
        if shard.ndim != 2 or not shard.shape[1]:
            raise ProblemError(f"{what} have shape {shard.shape}, not (samples, d). {hint}")
        if shards and shard.shape[1] != shards[0].shape[1]:
            raise ProblemError(
                f"Agent {agent} has {shard.shape[1]} features and agent {called[0]} has "
                f"{shards[0].shape[1]}."
            )
        targets[place] = by_sample(given, name, f"agent {agent}", shard.shape[0], rows)
        for each in weights:
            if rows is None:  # then the targets alone can name the samples
                rows = None if isinstance(given, Mapping) else labels_of(given)
            each[place] = _weights(each[place], f"agent {agent}", shard.shape[0], rows)
        shard = shard if move is None else shard[:, move]
        shards.append(sparse.csr_array(shard, dtype=float) if is_sparse else shard)
    filled = [target for target in targets if target.size]
    if not filled:
        raise ProblemError("No agent has a sample.")
    samples = sparse.vstack(shards, format="csr") if is_sparse else np.concatenate(shards)
    sizes = np.array([shard.shape[0] for shard in shards])
    data = Samples(samples, np.concatenate(filled), sizes, agents, columns and columns.index)
    return data._replace(weights=np.concatenate(weights[0]) if weights else None, scaling=scaling)


def _plain(features: Any, *vectors: Any) -> Samples | None:
    """Faultless arrays without labels, taken all at once. `stack` names what is wrong with others.

    The features may be a view of those given.
    """
    if (joined := _joined(features, 2)) is None:
        return None
    (samples, sizes), found = joined, []
    for given in vectors:
        if (own := _joined(given, 1)) is None or not np.array_equal(own[1], sizes):
            return None
        found.append(own[0])
    weights = found[1].astype(float) if len(found) > 1 else None
    if weights is not None and weights.min() < 0:
        return None
    return Samples(np.ascontiguousarray(samples, float), found[0], sizes, None, None, weights)


def _joined(parts: Any, axes: int) -> tuple[Array, Array] | None:
    """Arrays of finite numbers with so many axes as one, and their lengths. None for all else."""
    if type(parts) is np.ndarray and parts.ndim == axes + 1 and parts.size:
        whole, sizes = parts.reshape(-1, *parts.shape[2:]), np.full(len(parts), parts.shape[1])
    elif isinstance(parts, list | tuple) and set(map(type, parts)) == {np.ndarray}:
        if len({(p.ndim, p.shape[1:], p.dtype) for p in parts}) > 1 or parts[0].ndim != axes:
            return None
        whole, sizes = np.concatenate(parts), np.array([len(part) for part in parts])
    else:
        return None
    if not (whole.size and np.can_cast(whole.dtype, float) and np.isfinite(whole).all()):
        return None
    return whole, sizes


def _is_one_value(given: Any) -> bool:
    return isinstance(given, str | bytes) or not np.iterable(given)


def by_sample(given: Any, name: str, owner: str, count: int, rows: pd.Index | None) -> Array:
    """A vector with an entry for each of `count` samples, in the order of their labels `rows`."""
    whose = f"the {name} of {owner}"
    if isinstance(given, Mapping):
        given = matched(given, rows, whose, "its samples")
    values = np.asarray(unmasked(whose, given))
    if values.shape not in [(count,), (count, 1)]:
        raise ProblemError(
            f"{owner[0].upper()}{owner[1:]} has {count} samples but {name} of shape {values.shape}."
        )
    if values.dtype.kind not in "iub" and pd.isna(values).any():
        raise ProblemError(f"Found NaN in {whose}. Drop those samples.")
    places = order(labels_of(given), rows, whose, "its samples", quiet=True)
    return (values if places is None else values[places]).ravel()


def _weights(given: Any, owner: str, count: int, rows: pd.Index | None) -> Array:
    whose = f"the sample_weight of {owner}"
    weights = finite(whose, by_sample(given, "sample_weight", owner, count, rows))
    if (weights < 0).any():
        raise ProblemError(
            f"Found the negative weight {weights.min():g} in {whose}. Weights must be at least 0, "
            "or the loss would not be convex."
        )
    return weights


def new_samples(features: Any, columns: pd.Index | None, width: int) -> Any:
    """A matrix to predict from, with its columns in the order of the training data's."""
    if sparse.issparse(features):
        features = sparse.csr_array(features, dtype=float)
        finite("the new features", features.data)
    else:
        features = matched(features, columns, "the new columns", "the loss's columns", axis=1)
        features = finite("the new features", features)
    if features.ndim != 2 or features.shape[1] != width:
        raise ProblemError(
            f"The new features have shape {features.shape}, not (samples, {width}). Give them the "
            "columns that the loss was made from."
        )
    return features


def in_order(labels: Iterable[Any]) -> list[Any]:
    """The distinct labels, sorted with the numbers before the text."""
    return sorted(dict.fromkeys(labels), key=lambda label: (isinstance(label, str), label))


def _shown(labels: Sequence[Any]) -> str:
    return ", ".join(map(repr, labels[:5])) + (", ..." if len(labels) > 5 else "")


def class_numbers(labels: Array, classes: Sequence[Any]) -> Array:
    """Each label's position among the classes."""
    codes, found = pd.factorize(labels)
    places = {label: place for place, label in enumerate(classes)}
    if strangers := [label for label in found.tolist() if label not in places]:
        raise ProblemError(
            f"The label {strangers[0]!r} is not among the loss's classes ({_shown(classes)}). "
            "Drop its samples, or name every class with classes=."
        )
    return np.array([places[label] for label in found.tolist()], dtype=int)[codes]


def as_labels(classes: Sequence[Any]) -> Array:
    """The classes as an array, in which numbers beside text stay numbers."""
    mixed = len({isinstance(label, str) for label in classes}) > 1
    return np.array(classes, dtype=object if mixed else None)


def many_classes(labels: Array, given: Any) -> tuple[Any, ...]:
    """The classes in the order given, or else the labels in sorted order."""
    if given is not None:
        listed = np.iterable(given) and not isinstance(given, str | set | frozenset)
        classes = [c.item() if isinstance(c, np.generic) else c for c in given] if listed else []
        if len(classes) < 2 or not index_of(classes).is_unique:
            raise ProblemError(f"classes must list at least two different labels, not {given!r}.")
        return tuple(classes)
    found = in_order(pd.unique(labels).tolist())
    if len(found) == 1:
        raise ProblemError(f"Every label is {found[0]!r}. Name all the classes with classes=.")
    if fractions := [label for label in found if isinstance(label, float) and label % 1]:
        raise ProblemError(
            f"The label {fractions[0]!r} looks like a measurement, not a class. Use LeastSquares, "
            "or name the classes with classes=."
        )
    return tuple(found)


def two_classes(labels: Array, given: tuple[Any, Any] | None) -> tuple[Any, Any]:
    """The negative and the positive label."""
    found = in_order(pd.unique(labels).tolist())
    shown = _shown(found)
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
        "Use Softmax for more classes, or LeastSquares for measurements."
    )
