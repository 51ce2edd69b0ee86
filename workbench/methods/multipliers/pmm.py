"""PMM: the proximal method of multipliers, ESOM's centralized benchmark."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from workbench.agents.agents import Agents
from workbench.agents.newton import series_shift
from workbench.common.arrays import Array, add_diagonal, norm
from workbench.methods.multipliers.family import MethodOfMultipliers, MultiplierState


@dataclass(frozen=True, repr=False)
class PMM(MethodOfMultipliers):
    """The ESOM paper's (6)-(7). Centralized: its subproblem couples all agents.

    x ← argmin f(v) + qᵀv + (α/2)‖v‖²_{I−W} + (ε/2)‖v − x‖²,    q ← q + α(I − W)x

    The subproblem is solved to round-off by Newton's method with conjugate gradients. Each of
    their products counts as a round; their sums over the network are not counted.
    """

    centralized = True

    def primal(self, state: MultiplierState, agents: Agents) -> Array:
        def residual_at(v: Array) -> Array:
            coupling = self.alpha * agents.exchange(v).disagreement
            return agents.gradient(v) + state.q + coupling + self.epsilon * (v - state.x)

        x, residual = state.x, residual_at(state.x)
        for _ in range(100):
            move = self._newton_move(agents, x, residual, state.inverse)
            if agents.constant_hessian or norm(move) <= 1e-9 * norm(x):
                return x - move
            for _ in range(40):
                after = residual_at(x - move)
                if norm(after) < norm(residual):
                    break
                move = move / 2
            x, residual = x - move, after
        return x

    def _newton_move(
        self, agents: Agents, x: Array, residual: Array, inverse: Array | None
    ) -> Array:
        hessian = agents.hessian(x)
        if inverse is None:
            shift = series_shift(agents, self.alpha, self.epsilon)
            inverse = agents.invert(add_diagonal(hessian.copy(), shift))

        def product(flat: Array) -> Array:
            v = flat.reshape(x.shape)
            coupling = self.alpha * agents.exchange(v).disagreement
            return (agents.apply(hessian, v) + coupling + self.epsilon * v).ravel()

        def precondition(flat: Array) -> Array:
            return agents.apply(inverse, flat.reshape(x.shape)).ravel()

        system, blocks = (
            LinearOperator((x.size, x.size), f, dtype=float) for f in (product, precondition)
        )
        accuracy = 1e-14 if agents.constant_hessian else 1e-8  # Newton's next step mends the rest
        return np.reshape(cg(system, residual.ravel(), rtol=accuracy, M=blocks)[0], x.shape)
