"""Samples and targets, and the ways to prepare them and deal them out to agents."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from workbench.common.arrays import Array
from workbench.common.checks import positive, whole
from workbench.common.display import Displayed
from workbench.common.errors import ProblemError

_MOST_CLASSES = 20  # targets with more values are cut into deciles for a skewed split


@dataclass(frozen=True, repr=False, eq=False)
class Dataset(Displayed):
    """`features` has a row a sample, dense or sparse. Every method returns a new data set.

    `columns` and `target` are names from the file, `groups` the column that names each sample's
    agent, and `notes` the choices that were made in reading. `stands_in_for` names a paper's data
    set that was asked for but is absent.
    """

    features: Any
    targets: Array
    name: str = "data"
    columns: tuple[str, ...] = ()
    target: str | None = None
    groups: Array | None = None
    notes: tuple[str, ...] = ()
    stands_in_for: str | None = None

    def standardized(self) -> "Dataset":
        """Each feature with mean 0 and variance 1; a constant one becomes 0.

        Sparse features are not centred, which would fill them: their mean square becomes 1.
        """
        if sparse.issparse(self.features):
            return self._divided(np.sqrt((self.features**2).mean(axis=0)))
        varies = np.ptp(self.features, axis=0) > 0
        centred = (self.features - self.features.mean(axis=0)) * varies
        return replace(self, features=centred / np.where(varies, centred.std(axis=0), 1))

    def scaled(self) -> "Dataset":
        """Each feature put onto [−1, 1], as LIBSVM scales. Zeros stay if sparse."""
        if sparse.issparse(self.features):
            return self._divided(abs(self.features).max(axis=0).toarray().ravel())
        low, high = self.features.min(axis=0), self.features.max(axis=0)
        return replace(
            self, features=(2 * self.features - low - high) / np.where(high > low, high - low, 1)
        )

    def _divided(self, scales: Array) -> "Dataset":
        return replace(
            self, features=sparse.csr_array(self.features * (1 / np.where(scales > 0, scales, 1)))
        )

    def with_intercept(self) -> "Dataset":
        """With a last feature of ones. Add it after scaling. It is regularised like the rest."""
        parts = [self.features, np.ones((len(self.targets), 1))]
        features = sparse.hstack(parts, "csr") if sparse.issparse(parts[0]) else np.hstack(parts)
        return replace(
            self, features=features, columns=self.columns and (*self.columns, "intercept")
        )

    def sample(self, count: int, seed: int = 0) -> "Dataset":
        """`count` random samples, or all of them in random order if there are fewer."""
        rows = np.random.default_rng(seed).permutation(len(self.targets))[
            : whole("count", count, 1)
        ]
        groups = None if self.groups is None else self.groups[rows]
        return replace(
            self, features=self.features[rows], targets=self.targets[rows], groups=groups
        )

    def split(
        self, agents: int | Iterable[Any] | None = None, seed: int = 0, *, skew: float | None = None
    ) -> tuple[list[Any], list[Array]]:
        """One array of features and one of targets an agent.

        A number of `agents` deals the samples out evenly at random. With `skew`, each class is
        dealt in Dirichlet(skew) shares: 0.1 is very uneven, 100 nearly even. Otherwise the agent
        column decides, in the order of the given names (`network.nodes`) or of first appearance.
        """
        if agents is None or isinstance(agents, Iterable):
            parts = self._by_group(agents)
        elif whole("agents", agents, 1) > len(self.targets):
            raise ProblemError(
                f"{len(self.targets)} samples cannot be split among {agents} agents."
            )
        else:
            rng = np.random.default_rng(seed)
            order = rng.permutation(len(self.targets))
            parts = (
                np.array_split(order, agents)
                if skew is None
                else self._skewed(order, agents, skew, rng)
            )
        return [self.features[part] for part in parts], [self.targets[part] for part in parts]

    def _skewed(
        self, order: Array, agents: int, skew: float, rng: np.random.Generator
    ) -> list[Array]:
        classes = pd.factorize(self.targets)[0]
        if classes.max() >= _MOST_CLASSES and self.targets.dtype.kind == "f":
            classes = pd.qcut(self.targets, 10, labels=False, duplicates="drop")
        owner = np.arange(len(order))  # the first samples go one to each agent, so none is empty
        for each in np.unique(classes):
            members = agents + np.flatnonzero(classes[order[agents:]] == each)
            shares = rng.dirichlet(np.full(agents, positive("skew", skew)))
            owner[members] = rng.choice(agents, len(members), p=shares)
        return np.split(order[np.argsort(owner, kind="stable")], np.cumsum(np.bincount(owner))[:-1])

    def _by_group(self, names: Iterable[Any] | None) -> list[Array]:
        if self.groups is None:
            raise ProblemError("Give a number of agents, or load the data with agent=COLUMN.")
        owners = pd.Series([_key(group) for group in self.groups])
        found = owners.groupby(owners).indices
        keys = list(owners.unique()) if names is None else [_key(name) for name in names]
        if strangers := [key for key in found if key not in set(keys)]:
            raise ProblemError(
                f"The data names an agent {strangers[0]!r} that is not among {keys[:10]}."
            )
        return [found.get(key, np.zeros(0, dtype=int)) for key in keys]

    def facts(self) -> dict[str, Any]:
        samples, features = self.features.shape
        facts = {"name": self.name, "samples": samples, "features": features, "target": self.target}
        return facts | ({"notes": "; ".join(self.notes)} if self.notes else {})


def _key(name: Any) -> str:
    """3, 3.0 and "3" name one agent."""
    return str(int(name) if isinstance(name, float) and name.is_integer() else name)
