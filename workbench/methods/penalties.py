"""Default penalties, in the problem's own units of curvature.

A penalty trades two speeds: too large, and the average of the agents moves slowly along the
loss's flattest direction; too small, and they are slow to agree across the graph's weakest cut.
Each rule is the geometric mean that balances the two.
"""

from workbench.networks import estimates
from workbench.networks.network import Network
from workbench.problems.problem import Problem

_SMALL = 0.1  # a term this share of the one beside it changes the speed or the limit little
_OVER_HALF = 0.6  # a gradient step is stable from ε = M/2 on, and this leaves a margin
_BALANCE = 0.7  # about √½, since these methods correct with (I − W)/2, which has half the gap
STABLE_SHARE = 0.9  # of the longest stable step, at which the error stops shrinking


def admm_penalty(problem: Problem, network: Network) -> float:
    """c, the weight of the Laplacian in the ADMM family."""
    if network.agents == 1:
        return problem.scales.typical
    connectivity = estimates.connectivity(network) * 2 * network.degree.mean()
    return float(problem.scales.typical / connectivity**0.5)


def mixing_penalty(problem: Problem, network: Network) -> float:
    """α, the weight of I − W in the augmented Lagrangian."""
    if network.agents == 1:
        return problem.scales.typical
    connectivity = estimates.gap(network) * 2 * (1 - network.self_weight.mean())
    return float(problem.scales.typical / connectivity**0.5)


def damping(problem: Problem) -> float:
    """ε for a step that already has the curvature: positive, as the theorems ask, and small."""
    return _SMALL * problem.scales.low


def gradient_damping(problem: Problem) -> float:
    """ε for a gradient step, in which it takes the place of the curvature."""
    return _OVER_HALF * problem.scales.peak


def balanced_step(problem: Problem, gap: float) -> float:
    """The step size of a corrected gradient method beyond which agreement limits its speed."""
    return _BALANCE * gap**0.5 / problem.scales.typical


def loss_weight(problem: Problem, network: Network) -> float:
    """α in αf + ½‖x‖²_{I−W}, for the inexact methods. A smaller one is slower and less biased."""
    return _SMALL * (estimates.gap(network) or 1.0) / problem.scales.high
