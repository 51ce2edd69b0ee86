"""LEAD: an exact gradient method with compressed messages."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from workbench.agents.agents import Agents
from workbench.common.arrays import Array
from workbench.methods.compression import checked_compressor
from workbench.methods.method import Method, hyper, setting
from workbench.methods.penalties import balanced_step
from workbench.networks import estimates
from workbench.networks.compressors import Compressor
from workbench.networks.network import Network
from workbench.problems.problem import Problem

_LONGEST = 1.5  # step·M, with a margin below the 2 at which gradient descent is unstable


class LEADState(NamedTuple):
    """The iterate, the dual variable e, and the reference h that messages are differences from."""

    x: Array
    e: Array
    h: Array
    spread: Array  # (I − W)h


@dataclass(frozen=True, repr=False)
class LEAD(Method):
    """LEAD, a linearly convergent decentralized method with compressed messages.

    Each agent sends only the compressed difference from a reference h that its neighbours can
    follow. That difference tends to zero, and so does the error of compressing it::

        b = x − step·∇f(x)
        q = compress(b − step·e − h)
        e ← e + γ(I − W)(h + q)/(2·step)
        h ← h + αq
        x ← b − step·e

    The matrix x has one row xᵢ for each agent i, and ∇f(x) has the rows ∇fᵢ(xᵢ), where fᵢ is that
    agent's loss. W is the network's mixing matrix. The dual variable e and the reference h start at
    zero. The method is meant for a fixed network that loses no message.

    An iteration takes one communication round, and each agent computes one gradient. The method is
    exact: its fixed point is the optimum. It takes no regularizer.

    Parameters
    ----------
    step : float, optional
        The step size, above 0. A larger value is faster until the run becomes unstable. The default
        is the smaller of 1.5/M and 0.7√(γδ)/H, with the default γ.
    gamma : float, optional
        The dual step size γ, above 0 and at most 1. A larger value corrects disagreement faster,
        but lets in more of the error of compression. The default is 1/(1 + C)², or (1 − C)² for a
        compressor that is not random, such as `TopK`.
    alpha : float, optional
        The step size α of the reference, above 0 and at most 1. A larger value makes h follow the
        messages more closely. The default is 1/(1 + C), or 1 for a compressor that is not random.
        Without a compressor it has no effect on a perfect network, and giving it causes an
        `OptionWarning`.
    compressor : Compressor, optional
        One of `wb.compressors`, such as `Quantize(4)`. By default messages are not compressed.

    Notes
    -----
    The defaults use these quantities. H is the geometric mean of the least and the greatest
    eigenvalue of the average loss's Hessian at the optimum. M is the greatest curvature of any
    agent's loss. The spectral gap δ is the least non-zero eigenvalue of I − W. C is the
    compressor's bound on its mean squared error, relative to the squared length of the message, and
    is 0 without a compressor. The defaults are rules of thumb, so use `tune` before you rank
    methods.

    References
    ----------
    X. Liu, Y. Li, R. Wang, J. Tang and M. Yan, "Linear convergent decentralized optimization with
    compression", International Conference on Learning Representations, 2021.

    Examples
    --------
    >>> problem = wb.synthetic.quadratic(agents=6, dimension=3)
    >>> network = wb.topologies.ring(6)
    >>> for compressor in (None, wb.compressors.Quantize(4)):
    ...     run = wb.run(wb.LEAD(compressor=compressor), problem, network, tolerance=1e-6)
    ...     print(run.status, int(run.history["bits"][1]), "bits in a round")
    converged 2304 bits in a round
    converged 912 bits in a round
    """

    exact = irregular = True

    step: float = hyper()
    gamma: float = hyper(at_most=1)
    alpha: float = hyper(at_most=1)
    compressor: Compressor | None = setting(None, checked_compressor, optional=True)

    def unused_settings(self) -> dict[str, str]:
        idle = self.alpha is not None and self.compressor is None
        return {"alpha": "on a perfect network without a compressor"} if idle else {}

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        noise = self.compressor.variance(problem.dimension) if self.compressor else 0.0
        gamma, alpha = 1 / (1 + noise) ** 2, 1 / (1 + noise)
        if self.compressor and not self.compressor.random:  # biased, and outside the theorem
            gamma, alpha = (1 - noise) ** 2, 1.0
        step = min(
            _LONGEST / problem.scales.peak,
            balanced_step(problem, gamma * (estimates.gap(network) or 1)),
        )
        return {"step": step, "gamma": gamma, "alpha": alpha}

    def init(self, agents: Agents, x: Array) -> LEADState:
        return LEADState(x, *np.zeros((3, *x.shape)))

    def advance(self, state: LEADState, agents: Agents) -> LEADState:
        b = state.x - self.step * agents.gradient(state.x)
        q, bits = b - self.step * state.e - state.h, None
        if self.compressor is not None:
            q, bits = agents.compress(q, self.compressor)
        gap = agents.exchange(q, bits=bits).disagreement
        e = state.e + self.gamma / (2 * self.step) * (state.spread + gap)
        return LEADState(
            b - self.step * e, e, state.h + self.alpha * q, state.spread + self.alpha * gap
        )
