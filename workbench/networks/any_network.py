"""Every network that mixes at least so well."""

from dataclasses import dataclass

import networkx as nx
import numpy as np

from workbench.common.checks import positive
from workbench.common.errors import ParameterError
from workbench.networks.network import Network


@dataclass(frozen=True)
class AnyNetwork:
    """All doubly stochastic W with ‖W − 11ᵀ/n‖ ≤ `sigma`, for any n, and another at every step."""

    sigma: float

    def __post_init__(self) -> None:
        if positive("sigma", self.sigma, or_zero=True) >= 1:
            raise ParameterError(f"sigma must be below 1, not {self.sigma!r}.")

    def example(self, agents: int) -> Network:
        """One of them, from which a method's defaults are taken."""
        mixing = self.sigma * np.eye(agents) + (1 - self.sigma) / agents
        return Network(nx.complete_graph(agents), mixing)
