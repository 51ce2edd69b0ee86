"""Samples and targets, and the ways to prepare them and deal them out to agents."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from workbench.common.arrays import Array
from workbench.common.checks import whole
from workbench.common.display import Displayed
from workbench.common.errors import ProblemError


@dataclass(frozen=True, repr=False, eq=False)
class Dataset(Displayed):
    """`features` has a row a sample. Every method returns a new data set."""

    features: Any
    targets: Array
    name: str = "data"

    def standardized(self) -> "Dataset":
        """Each feature with mean 0 and variance 1. A constant feature becomes 0."""
        varies = np.ptp(self.features, axis=0) > 0
        centred = (self.features - self.features.mean(axis=0)) * varies
        return replace(self, features=centred / np.where(varies, centred.std(axis=0), 1))

    def split(self, agents: int, seed: int = 0) -> tuple[list[Any], list[Array]]:
        """Shuffle, and deal out features and targets evenly."""
        if whole("agents", agents, 1) > len(self.targets):
            raise ProblemError(
                f"{len(self.targets)} samples cannot be split among {agents} agents."
            )
        parts = np.array_split(np.random.default_rng(seed).permutation(len(self.targets)), agents)
        return [self.features[part] for part in parts], [self.targets[part] for part in parts]

    def facts(self) -> dict[str, Any]:
        samples, features = self.features.shape
        return {"name": self.name, "samples": samples, "features": features}
