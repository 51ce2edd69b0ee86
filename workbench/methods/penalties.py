"""Default penalties, in the problem's own units of curvature.

A penalty trades two speeds: too large, and the average of the agents moves slowly along the
loss's flattest direction; too small, and they are slow to agree across the graph's weakest cut.
Each rule is the geometric mean that balances the two.
"""

from workbench.networks.network import Network
from workbench.problems.problem import Problem


def admm_penalty(problem: Problem, network: Network) -> float:
    """c, the weight of the Laplacian in the ADMM family."""
    if network.agents == 1:
        return problem.scales.typical
    connectivity = network.spectrum.laplacian.least * 2 * network.degree.mean()
    return float(problem.scales.typical / connectivity**0.5)


def mixing_penalty(problem: Problem, network: Network) -> float:
    """α, the weight of I − W in the augmented Lagrangian."""
    if network.agents == 1:
        return problem.scales.typical
    connectivity = network.spectrum.gap * 2 * (1 - network.W.diagonal().mean())
    return float(problem.scales.typical / connectivity**0.5)


def damping(problem: Problem) -> float:
    """ε for a step that already has the curvature: positive, as the theorems ask, and small."""
    return 0.1 * problem.scales.low


def loss_weight(problem: Problem, network: Network) -> float:
    """α in αf + ½‖x‖²_{I−W}, for the inexact methods. A smaller one is slower and less biased."""
    return 0.1 * (network.spectrum.gap or 1.0) / problem.scales.high
