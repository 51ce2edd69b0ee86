"""The problems and the network of a review, where the user gives none."""

import numpy as np

from workbench.networks import topologies
from workbench.networks.network import Network
from workbench.problems import synthetic
from workbench.problems.logistic import Logistic
from workbench.problems.problem import Problem
from workbench.problems.regularizers import L1

AGENTS = 12
_SAMPLES = 5
# Shrinking features lowers m and does not raise M, so a fixed step size that is stable on the
# usual problem is stable here. The ridge lets a tuned gradient method finish in 2,000 iterations.
_FEATURE_SCALES, _WEAK_RIDGE = (1, 0.2, 0.04), 0.01
_WEAK_L1 = 0.005  # a greater weight would set the badly scaled coordinates to 0


def usual_network(agents: int) -> Network:
    """A ring in which each agent has four neighbours, if there are enough agents."""
    return topologies.named("ring4" if agents > 4 else "complete", agents)


def usual_problem(agents: int, proximal: bool) -> Problem:
    """Logistic regression with a condition number of about 3."""
    loss = synthetic.logistic(agents, _SAMPLES, 3, l2=1.0).loss
    return Problem(loss, L1(0.5) if proximal else None)


def ill_conditioned_problem(agents: int, proximal: bool) -> Problem:
    """Logistic regression with badly scaled features and a condition number of about 200."""
    rng = np.random.default_rng(0)
    features = rng.standard_normal((agents, _SAMPLES, len(_FEATURE_SCALES)))
    labels = features.sum(axis=2) + rng.logistic(size=(agents, _SAMPLES)) > 0
    loss = Logistic(features * _FEATURE_SCALES, labels, l2=_WEAK_RIDGE)
    return Problem(loss, L1(_WEAK_L1) if proximal else None)
