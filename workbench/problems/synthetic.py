"""The synthetic problems of the papers, and random ones of a chosen condition number."""

import math
from contextlib import AbstractContextManager

import numpy as np

from workbench.common.arrays import Array
from workbench.common.checks import positive, whole, within_memory
from workbench.common.errors import ParameterError
from workbench.problems.least_squares import LeastSquares
from workbench.problems.logistic import Logistic
from workbench.problems.problem import Problem
from workbench.problems.quadratic import Quadratic

_COPIES = 3  # of the data, which drawing, checking and storing them hold at once, at the least


def _room_for(**sizes: int) -> AbstractContextManager[None]:
    """Refuse sizes that are not whole numbers, or whose data would not fit in memory."""
    floats = _COPIES * math.prod(float(whole(name, size, 1)) for name, size in sizes.items())
    return within_memory("This synthetic problem", floats, "Make it smaller.")


def quadratic(
    agents: int = 20, dimension: int = 5, condition: float = 10.0, seed: int = 0
) -> Problem:
    """Draw a quadratic problem with a given condition number.

    Each agent has fᵢ(x) = ½xᵀAᵢx + bᵢᵀx. Each Aᵢ has its own random eigenvectors, and eigenvalues
    whose logarithms are uniform between those of m = 1 and M. One agent attains m, and one attains
    M. The entries of bᵢ are standard normal.

    Parameters
    ----------
    agents : int, default 20
        The number of agents, n.
    dimension : int, default 5
        The dimension of x, d.
    condition : float, default 10.0
        The condition number M/m, at least 1. Raising it slows most methods down.
    seed : int, default 0
        The seed of the random data.

    Returns
    -------
    Problem
        The problem, which has no regularizer.

    Examples
    --------
    >>> problem = wb.synthetic.quadratic(agents=4, dimension=2, condition=100)
    >>> round(problem.m, 6), round(problem.M, 6)
    (1.0, 100.0)
    """
    if positive("condition", condition) < 1:
        raise ParameterError(f"condition must be at least 1, not {condition}.")
    rng = np.random.default_rng(seed)
    with _room_for(agents=agents, dimension=dimension, columns=dimension):
        shape = agents, dimension
        values = condition ** rng.uniform(size=shape)
        values[0, 0], values[-1, -1] = 1.0, condition
        bases = np.linalg.qr(rng.standard_normal((*shape, dimension)))[0]
        A = bases * values[:, None, :] @ bases.transpose(0, 2, 1)
        return Problem(Quadratic(A, rng.standard_normal(shape)))


def logistic(
    agents: int = 10,
    samples: int = 5,
    dimension: int = 3,
    l2: float = 0.0,
    seed: int = 0,
    *,
    scale: float = 1.0,
    signal: float = 1.0,
) -> Problem:
    """Draw a logistic regression problem with normal features.

    The labels follow a logistic model with random coefficients. The default sizes are those of
    section V of the DQM paper, which does not say how it drew its data.

    Parameters
    ----------
    agents : int, default 10
        The number of agents, n.
    samples : int, default 5
        The number of samples that each agent has.
    dimension : int, default 3
        The dimension of x, d.
    l2 : float, default 0.0
        Each agent's ridge weight, which is the problem's m. The theorems need it above 0.
    seed : int, default 0
        The seed of the random data.
    scale : float, default 1.0
        The standard deviation of the features. Doubling it multiplies M − m by four.
    signal : float, default 1.0
        The typical size of a sample's log-odds. At 0 the labels are pure noise, and raising it
        brings the classes nearer to being separable.

    Returns
    -------
    Problem
        The problem, which has no regularizer.

    Examples
    --------
    >>> problem = wb.synthetic.logistic(agents=4, l2=0.1)
    >>> problem.agents, problem.dimension, problem.m
    (4, 3, 0.1)
    """
    rng = np.random.default_rng(seed)
    with _room_for(agents=agents, samples=samples, dimension=dimension):
        features = rng.standard_normal((agents, samples, dimension))
        scores = features @ rng.standard_normal(dimension) / np.sqrt(dimension)
        labels = signal * scores + rng.logistic(size=scores.shape) > 0
        features *= scale
        return Problem(Logistic(features, labels, l2=l2))


def esom_least_squares(
    agents: int = 20, samples: int = 5, dimension: int = 5, condition: float = 10.0, seed: int = 0
) -> Problem:
    """Draw a least-squares problem like that of section V-A of the ESOM paper.

    The features are normal, and then rescaled to give the sum of the losses a chosen condition
    number. The targets are noisy, and the optimum has the norm 100.

    Parameters
    ----------
    agents : int, default 20
        The number of agents, n.
    samples : int, default 5
        The number of samples that each agent has. With fewer than d, no agent's own loss is
        strongly convex.
    dimension : int, default 5
        The dimension of x, d.
    condition : float, default 10.0
        The condition number of the sum of the losses. The agents' own M/m is usually far greater.
    seed : int, default 0
        The seed of the random data.

    Returns
    -------
    Problem
        The problem, which has no regularizer.

    References
    ----------
    A. Mokhtari, W. Shi, Q. Ling and A. Ribeiro, "A decentralized second-order method with exact
    linear convergence rate for consensus optimization", arXiv:1602.00596, 2016.

    Examples
    --------
    >>> import numpy as np
    >>> problem = wb.synthetic.esom_least_squares(agents=4)
    >>> round(float(np.linalg.norm(problem.optimum.x)), 6)
    100.0
    """
    rng = np.random.default_rng(seed)
    with _room_for(agents=agents, samples=samples, dimension=dimension):
        left, singular, right = np.linalg.svd(
            rng.standard_normal((agents * samples, dimension)), full_matrices=False
        )
        stacked = (
            left * np.geomspace(singular[0], singular[0] / np.sqrt(condition), dimension) @ right
        )
        noise = rng.standard_normal(len(stacked))
        noise -= left @ (left.T @ noise)
        truth = rng.standard_normal(dimension)
        targets = stacked @ (100 * truth / np.linalg.norm(truth)) + noise
        return Problem(
            LeastSquares(stacked.reshape(agents, samples, -1), targets.reshape(agents, -1))
        )


def pdqn_quadratic(agents: int = 20, dimension: int = 5, eta: int = 0, seed: int = 0) -> Problem:
    """Draw the quadratic problem of equation (35) of the PD-QN paper.

    Each agent has fᵢ(x) = ½xᵀAᵢx + bᵢᵀx with a diagonal Aᵢ. The first ⌊d/2⌋ diagonal entries are
    drawn from 1, 10, ..., 10^η, and the others from 1, 1/10, ..., 10^(−η). The entries of bᵢ are
    uniform between 0 and 1.

    Parameters
    ----------
    agents : int, default 20
        The number of agents, n.
    dimension : int, default 5
        The dimension of x, d.
    eta : int, default 0
        The paper's η. The condition number M/m is at most 10^(2η), so at 0 every Aᵢ is the
        identity.
    seed : int, default 0
        The seed of the random data.

    Returns
    -------
    Problem
        The problem, which has no regularizer.

    References
    ----------
    M. Eisen, A. Mokhtari and A. Ribeiro, "A primal-dual quasi-Newton method for exact consensus
    optimization", arXiv:1809.01212, 2018.

    Examples
    --------
    >>> problem = wb.synthetic.pdqn_quadratic(eta=1)
    >>> round(problem.M / problem.m)
    100
    """
    rng = np.random.default_rng(seed)
    with _room_for(agents=agents, dimension=dimension, columns=dimension):
        exponents = rng.integers(0, whole("eta", eta) + 1, (agents, dimension)).astype(float)
        exponents[:, dimension // 2 :] *= -1
        A: Array = 10 ** exponents[:, :, None] * np.eye(dimension)
        return Problem(Quadratic(A, rng.uniform(size=(agents, dimension))))


def pdqn_logistic(
    agents: int = 20, samples: int = 100, dimension: int = 4, seed: int = 0
) -> Problem:
    """Draw the logistic regression problem of equation (37) of the PD-QN paper.

    Each feature is normal with the standard deviation 1, and with the mean 3 in one class and −3 in
    the other. So the classes are almost always separable. The agents' ridge weights sum to 0.0001.

    Parameters
    ----------
    agents : int, default 20
        The number of agents, n.
    samples : int, default 100
        The number of samples that each agent has.
    dimension : int, default 4
        The dimension of x, d.
    seed : int, default 0
        The seed of the random data.

    Returns
    -------
    Problem
        The problem, which has no regularizer.

    References
    ----------
    M. Eisen, A. Mokhtari and A. Ribeiro, "A primal-dual quasi-Newton method for exact consensus
    optimization", arXiv:1809.01212, 2018.

    Examples
    --------
    >>> wb.synthetic.pdqn_logistic(agents=10, samples=5).m
    1e-05
    """
    rng = np.random.default_rng(seed)
    with _room_for(agents=agents, samples=samples, dimension=dimension):
        labels = rng.choice([-1.0, 1.0], (agents, samples))
        features = 3 * labels[:, :, None] + rng.standard_normal((agents, samples, dimension))
        return Problem(Logistic(features, labels, l2=1e-4 / agents))
