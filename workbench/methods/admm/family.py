"""The step that DQM, DLM, DADMM, BFGS-ADMM and HIPPO share.

    hᵢ = ∇fᵢ(xᵢ) + φᵢ + (μz/2)(Lx)ᵢ + [i = l](λ + μθ(xᵢ − θ))
    xᵢ ← xᵢ − (Jᵢ + (μz dᵢ + [i = l] μθ + εᵢ) I)⁻¹ hᵢ
    φ ← φ + (μz/2) Lx        θ ← prox_{g/μθ}(xₗ + λ/μθ)        λ ← λ + μθ(xₗ − θ)

The methods differ in J. The leader l is the first agent.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from workbench.agents.agents import Agents
from workbench.common.arrays import Array
from workbench.methods.method import Method


class Penalties(NamedTuple):
    """A method's hyper-parameters in the family's symbols. μθ = 0 means no θ and no λ."""

    mu_z: float
    mu_theta: float = 0.0
    epsilon: Any = 0.0  # a number, or one an agent


class ADMMState(NamedTuple):
    """The iterates. θ and λ have one row, at the leader."""

    x: Array
    phi: Array
    laplacian: Array  # Lx, from the last round
    theta: Array | None = None
    lam: Array | None = None
    curvature: Array | None = None  # an inverse that is reused, or what BFGS has learnt
    gradient: Array | None = None  # ∇f(x), where the last step already needed it


@dataclass(frozen=True, repr=False)
class ADMM(Method):
    """A member of the family supplies its penalties and its primal step."""

    exact = True

    @property
    @abstractmethod
    def penalties(self) -> Penalties:
        """μz, μθ and ε."""

    @abstractmethod
    def primal(self, state: ADMMState, agents: Agents, pull: Array) -> ADMMState:
        """The state with x moved. `pull` is h without the gradient."""

    def init(self, agents: Agents, x: Array) -> ADMMState:
        state = ADMMState(x, np.zeros_like(x), agents.exchange(x).laplacian)
        if not np.any(self.penalties.mu_theta):
            return state
        theta = x[leaders(agents)]
        return state._replace(theta=theta, lam=np.zeros_like(theta))

    def step(self, state: ADMMState, agents: Agents) -> ADMMState:
        state = self.primal(state, agents, self.pull(state, agents))
        laplacian = agents.exchange(state.x).laplacian
        return self.ascend(state, agents, laplacian, laplacian)

    def shift(self, agents: Agents, epsilon: Any = None) -> Array:
        """μz dᵢ + [i = l] μθ + εᵢ, as a column; with another ε if one is given."""
        mu_z, mu_theta, usual = self.penalties
        epsilon = usual if epsilon is None else epsilon

        def compute() -> Array:
            shift = mu_z * agents.degree + np.reshape(agents.own(epsilon), (-1, 1))
            shift[leaders(agents)] += _at(_leading(agents), mu_theta)
            return shift

        return agents.keep(("admm", mu_z, mu_theta, epsilon), compute)

    def pull(self, state: ADMMState, agents: Agents) -> Array:
        """h − ∇f."""
        mu_z, mu_theta, _ = self.penalties
        pull = state.phi + mu_z / 2 * state.laplacian
        if state.lam is not None:
            rows = _leading(agents)
            own = pull[rows]
            own += state.lam + _at(rows, mu_theta) * (state.x[rows] - state.theta)
        return pull

    def ascend(
        self, state: ADMMState, agents: Agents, laplacian: Array, ascent: Array
    ) -> ADMMState:
        """The dual steps, with φ moving along `ascent`."""
        mu_z, mu_theta, _ = self.penalties
        theta, lam = state.theta, state.lam
        if lam is not None and len(lam):
            rows = _leading(agents)
            x, mu_theta = state.x[rows], _at(rows, mu_theta)
            theta = agents.prox(x + lam / mu_theta, 1 / mu_theta)
            lam = lam + mu_theta * (x - theta)
        phi = state.phi + mu_z / 2 * ascent
        return ADMMState(state.x, phi, laplacian, theta, lam, state.curvature, state.gradient)

    def gradient_step(self, state: ADMMState, agents: Agents, pull: Array) -> ADMMState:
        """The primal step with J = 0."""
        return state._replace(x=state.x - (agents.gradient(state.x) + pull) / self.shift(agents))


def _leading(agents: Agents) -> slice:
    """`leaders` as a slice, which indexes without a copy."""
    return slice(0, 0 if agents.position.item(0) else None, agents.count)


def _at(rows: slice, setting: Any) -> Any:
    """Candidates that are stepped together have a column where one method has a number."""
    return setting[rows] if isinstance(setting, np.ndarray) else setting


def leaders(agents: Agents) -> Array:
    """The rows that hold θ and λ."""
    return agents.keep("leaders", lambda: np.flatnonzero(agents.position == 0))
