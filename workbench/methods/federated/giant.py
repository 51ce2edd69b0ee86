"""GIANT: the average of the agents' Newton steps on the average gradient."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

from workbench.agents.agents import Agents, Costs
from workbench.common.arrays import Array, dots
from workbench.common.errors import NotSupported, ParameterError
from workbench.methods.federated.family import ModelState
from workbench.methods.method import Method, hyper, setting
from workbench.networks.network import Network
from workbench.problems.problem import Problem

_SHARES = 4.0 ** -np.arange(10)  # of the step size, which the line search tries
_ARMIJO = 0.1  # the share of the predicted decrease that a step must achieve
_ROUND_OFF = 1e-13  # relative; values that differ by less cannot reject a step
_LONGEST = 1.6  # times the greatest overshoot; Armijo's test accepts up to 1.8 on a quadratic
_UNLIKE = 10  # from this overshoot on, a digit takes over a dozen iterations
_DENSE_UP_TO = 500  # dimensions, up to which the defaults come from dense Hessians in any case
_SINGULAR = 1e-13  # the ratio of a Hessian's least eigenvalue to its greatest


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ParameterError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


@dataclass(frozen=True, repr=False)
class GIANT(Method):
    """GIANT, the Globally Improved Approximate Newton method, on a server.

    Each agent i applies the inverse of its own Hessian to the average gradient, so no matrix is
    ever sent::

        g = the mean of the ∇fᵢ(x)
        p = the mean of the ∇²fᵢ(x)⁻¹g
        x ← x − t·p

    Without a line search, t is `step`. With one, the agents also send their losses at x and at ten
    points, with t = step, step/4, step/16 and so on. The longest t that lowers the average loss by
    0.1·t·gᵀp is taken, or else the shortest.

    An iteration takes two rounds on a `Server`, or three with the line search, and one gradient and
    one Hessian at each agent. The method is exact. It needs all agents in every round, and takes no
    regularizer.

    Parameters
    ----------
    step : float, optional
        The step size, above 0. The paper has 1. A larger value is faster until the run becomes
        unstable, or with the line search stalls at an error of about 1e-7. The default is the
        smaller of 2/(λ₋ + λ₊) and 1.6/λ₊.
    line_search : bool, optional
        Whether to search. The default is True unless the loss is quadratic.

    Raises
    ------
    NotSupported
        When it is run on a problem in which some agent's Hessian is singular at the optimum.

    Notes
    -----
    λ₋ and λ₊ are the least and greatest eigenvalue of the mean inverse Hessian times the mean
    Hessian, at the optimum. They are at least 1, and are near 1 if the agents' data are alike, as
    the paper assumes. If each agent holds only some of the classes, λ₊ is large and the method is
    slow. The local systems are solved as `loss.newton_systems` says, where the paper takes a fixed
    number of steps of conjugate gradients. On data too wide for dense Hessians, λ₋ is taken as 1.

    If the agents start at different points, one more round averages those first.

    References
    ----------
    S. Wang, F. Roosta-Khorasani, P. Xu and M. W. Mahoney, "GIANT: Globally improved approximate
    Newton method for distributed optimization", arXiv:1709.03528, 2017.

    Examples
    --------
    >>> problem = wb.synthetic.quadratic(agents=6, dimension=3)
    >>> run = wb.run(wb.GIANT(), problem, wb.Server(6), tolerance=1e-8)
    >>> run.status, int(run.history["rounds"].iloc[-1]) == 2 * run.iterations
    ('converged', True)
    """

    exact = federated = irregular = scale_free = True

    step: float = hyper()
    line_search: bool | None = setting(None, _flag)

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        step = self.step or self._stable_step(problem, network)
        return {"step": step, "line_search": not problem.loss.constant_hessian}

    def _stable_step(self, problem: Problem, network: Network) -> float:
        self.check(problem, network)
        overshoots = _overshoots(problem)
        return float(min(2 / (overshoots.min() + overshoots.max()), _LONGEST / overshoots.max()))

    def check(self, problem: Problem, network: Network) -> None:
        if problem.m > 0 or (problem.loss._ridge > 0 and _too_wide(problem)):
            return
        values = np.linalg.eigvalsh(_hessians_at_optimum(problem))
        if singular := int(problem.loss.total(values[:, 0] <= _SINGULAR * values[:, -1])):
            raise NotSupported(
                f"{self.name} inverts each agent's Hessian, but that of {singular} agent(s) is "
                "singular. Set l2 > 0 and give every agent samples, or use FedNL."
            )

    def why_no_local_rate(self) -> str | None:
        if not self.line_search:
            return None
        return "its line search chooses among step sizes. With line_search=False it has one"

    def why_slow(self, problem: Problem) -> str | None:
        if (overshoot := _overshoots(problem).max()) < _UNLIKE:
            return None
        return (
            f"slow from unlike data: the agents' own Newton steps are up to {overshoot:,.0f} times "
            "too long. Split the data more evenly, raise l2, or use FedNL()."
        )

    def init(self, agents: Agents, x: Array) -> ModelState:
        return ModelState(agents.average(x))

    def advance(self, state: ModelState, agents: Agents) -> ModelState:
        x = state.x
        gradient, solve = agents.newton_system(x)
        gradient = agents.average(gradient)
        move = self.step * solve(gradient)
        if not self.line_search:
            return ModelState(agents.average(x - move))
        move = agents.average(move)
        own = np.column_stack([agents.value(x - share * move) for share in (0, *_SHARES)])
        now, tried = np.hsplit(agents.average(own, broadcast=False), [1])
        enough = now - _ARMIJO * _SHARES * dots(gradient, move)[:, None] + _ROUND_OFF * abs(now)
        share = np.where(tried <= enough, _SHARES, _SHARES[-1]).max(axis=1, keepdims=True)
        return ModelState(x - agents.broadcast(share) * move)


def _overshoots(problem: Problem) -> Array:
    """The factors by which the mean of the local Newton steps exceeds Newton's own step."""
    if _too_wide(problem):
        return np.array([1.0, _greatest_overshoot(problem)])
    loss, hessians = problem.loss, _hessians_at_optimum(problem)
    product = loss.total(np.linalg.inv(hessians)) @ loss.total(hessians) / problem.agents**2
    return np.asarray(np.linalg.eigvals(product).real)


def _too_wide(problem: Problem) -> bool:
    """Whether the defaults do without dense Hessians, as the steps do."""
    return problem.loss.newton_systems.form != "dense" and problem.dimension > _DENSE_UP_TO


def _greatest_overshoot(problem: Problem) -> float:
    loss, size = problem.loss, problem.dimension
    x, systems = loss.everywhere(problem.optimum.x), loss._systems()
    assert systems is not None
    solve = systems.solver(x, np.zeros((len(x), 1)), np.ones(len(x), bool), Costs())
    bent = loss._total_hessian_times(problem.optimum.x)

    def product(v: Array) -> Array:
        return loss.total(solve(loss.everywhere(bent(v.ravel())))) / problem.agents**2

    operator = LinearOperator((size, size), product, dtype=float)
    start = np.random.default_rng(0).standard_normal(size)
    return float(eigs(operator, 1, v0=start, tol=1e-4, return_eigenvectors=False)[0].real)


def _hessians_at_optimum(problem: Problem) -> Array:
    problem.loss.require_matrices()
    return problem.loss.hessian(problem.loss.everywhere(problem.optimum.x))
