"""HIPPO: asynchronous ADMM in which each agent takes a gradient or a Newton step."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from workbench.agents.agents import Agents
from workbench.agents.newton import constant_inverse, newton_system
from workbench.common.arrays import Array
from workbench.common.checks import one_of, positive
from workbench.common.errors import ParameterError
from workbench.common.labels import ByLabel, by_label, by_position, entries, labels_of
from workbench.methods.admm.family import ADMM, ADMMState, Penalties, leaders
from workbench.methods.method import check_arguments, hyper, setting
from workbench.methods.penalties import admm_penalty, damping, gradient_damping
from workbench.methods.per_agent import agent_labels
from workbench.networks.activation import Activation, All, Bernoulli
from workbench.networks.network import Network
from workbench.problems.problem import Problem

_ALL = All()


def _epsilon(name: str, value: Any) -> Any:
    if isinstance(value, ByLabel):
        return value
    if np.ndim(listed := entries(value)):
        return by_label(value, (positive(name, each, or_zero=True) for each in listed))
    return positive(name, value, or_zero=True)


def _newton(name: str, value: Any) -> Any:
    if callable(value) or isinstance(value, ByLabel):
        return value
    if np.ndim(listed := entries(value)) == 1 and np.isin(listed, [0, 1]).all():
        return by_label(value, map(bool, listed))
    if np.ndim(listed) or isinstance(value, str | None) or not 0 <= value <= 1:
        raise ParameterError(
            f"{name} must be a fraction from 0 to 1, a mask of the agents, or a function of the "
            f"iteration that returns one of those; got {value!r}."
        )
    return float(value)


def _activation(name: str, value: Any) -> Any:
    return value if isinstance(value, Activation) else Bernoulli(value).p


class _MasksByNode:
    """A function of the iteration whose masks have labels, with each in the order of the nodes."""

    def __init__(self, function: Any, nodes: Any) -> None:
        self._function, self._nodes = function, nodes
        self.__name__ = getattr(function, "__name__", type(function).__name__)

    def __call__(self, iteration: int) -> Any:
        choice = _newton("newton", self._function(iteration))
        return choice.on(self._nodes, "newton") if isinstance(choice, ByLabel) else choice

    def __repr__(self) -> str:
        return repr(self._function)


@dataclass(frozen=True, repr=False)
class HIPPO(ADMM):
    """HIPPO, the Hybrid Primal-dual Proximal Optimization method.

    HIPPO is a decentralized ADMM in which each agent takes either a Newton step or a gradient step,
    and in which agents may sleep through an iteration. With every agent awake, an iteration is::

        hᵢ = ∇fᵢ(xᵢ) + φᵢ + (μz/2)(Lx)ᵢ + eᵢ(λ + μθ(xᵢ − θ))
        xᵢ ← xᵢ − (Jᵢ + (μz dᵢ + eᵢμθ + εᵢ)I)⁻¹hᵢ
        φ ← φ + (μz/2)Lx
        θ ← prox of g/μθ at x₁ + λ/μθ
        λ ← λ + μθ(x₁ − θ)

    Agent i has the loss fᵢ and the iterate xᵢ, which is row i of x. L is the graph's Laplacian, and
    dᵢ is the degree of agent i. The first agent alone handles the regularizer g, through a copy θ
    of its iterate x₁. So eᵢ is 1 at that agent and 0 at the others. The dual variables φ and λ
    start at zero. The matrix Jᵢ is the Hessian ∇²fᵢ(xᵢ) in a Newton step, and zero in a gradient
    step. An agent that sleeps keeps its xᵢ and sends nothing, and θ and λ change only when the
    first agent is awake.

    An iteration takes one communication round. The method is exact, unless agents sleep and
    `dual="published"`. It takes a regularizer.

    Parameters
    ----------
    mu_z : float, optional
        The penalty μz > 0 on disagreement between neighbours. A larger value makes the agents agree
        sooner, but slows their common progress towards the optimum. The default is 2μθ if you give
        `mu_theta`, and otherwise 2H/√(2Dλ₂).
    mu_theta : float, optional
        The penalty μθ > 0 on x₁ − θ. A larger value ties the two more tightly. The default is μz/2,
        as the paper's theorem assumes.
    epsilon : float or array_like, optional
        The proximal weight εᵢ ≥ 0, as one number or as one for each agent. A larger value gives
        shorter and safer steps. The default is 0.1H₋ if `newton` is not a function and picks every
        agent, and otherwise 0.6M.
    newton : float, array_like or callable, default 1.0
        The agents that take Newton steps. A fraction from 0 to 1 picks that share of the agents,
        from the first on, with their number rounded as by `round`. A mask has a boolean for each
        agent. A function takes the number of the iteration, and returns a fraction or a mask.
    activation : float, array_like or Activation, default 1.0
        The probability that an agent is awake in an iteration, as one number or as one for each
        agent. It may also be a scheme from `wb.activation`.
    dual : {"edges", "published"}, default "edges"
        How φ changes when some agents sleep. With "published", only the agents that are awake
        update it, as in the paper's Algorithm 1. The sum of the φᵢ then leaves zero, and the limit
        is wrong (erratum H1). With "edges", which is this project's repair, both ends of a link
        update it whenever either is awake. The two are the same if no agent sleeps.
    newton_epsilon : float or array_like, optional
        A proximal weight that replaces `epsilon` in Newton steps. By default both kinds of step use
        `epsilon`. You get an `OptionWarning` if you give a weight that no step would use.

    Notes
    -----
    A setting that is given for each agent as a Series or a dict is matched with the nodes by its
    labels. A list or an array follows the order of `network.nodes`.

    The defaults use these quantities. H₋ and H₊ are the least and the greatest eigenvalue of the
    average loss's Hessian at the optimum, and H is their geometric mean. M is the greatest
    curvature of any agent's loss. D is the mean degree, and λ₂ is the least non-zero eigenvalue of
    the Laplacian.

    References
    ----------
    Y. Li, P. Voulgaris and N. M. Freris, "Distributed primal-dual optimization for heterogeneous
    multi-agent systems", arXiv:2209.01276, 2022. The update is its (11) and (13).

    Examples
    --------
    When agents sleep half of the time, only the repaired dual step reaches the optimum.

    >>> loss = wb.synthetic.quadratic(agents=6, dimension=3).loss
    >>> problem = wb.Problem(loss, wb.L1(1.0))
    >>> network = wb.topologies.ring(6)
    >>> for dual in ("edges", "published"):
    ...     method = wb.HIPPO(activation=0.5, dual=dual)
    ...     print(dual, wb.run(method, problem, network, 500, tolerance=1e-6).status)
    edges converged
    published max_iterations
    """

    proximal = True

    mu_z: float = hyper()
    mu_theta: float = hyper()
    epsilon: Any = setting(None, _epsilon, tuned=True)
    newton: Any = setting(1.0, _newton, variants=(0.0, 0.5, 1.0))
    activation: Any = setting(1.0, _activation)
    dual: str = setting("edges", lambda name, value: one_of(name, value, ("edges", "published")))
    newton_epsilon: float | None = setting(None, _epsilon, optional=True)

    @property
    def penalties(self) -> Penalties:
        return Penalties(self.mu_z, self.mu_theta, self.epsilon)

    @property
    def scheme(self) -> Activation:
        """`activation` as a scheme."""
        if isinstance(self.activation, Activation):
            return self.activation
        return _ALL if self.activation == 1.0 else Bernoulli(self.activation)

    @property
    def exact(self) -> bool:  # type: ignore[override]
        return self.dual == "edges" or isinstance(self.scheme, All)

    @property
    def label(self) -> str:
        share = isinstance(self.newton, float) and self.newton < 1
        label = f"HIPPO-{100 * self.newton:g}" if share else "HIPPO"
        return f"{label} (published)" if self.dual == "published" else label

    @property
    def caption(self) -> str:
        repaired = self.dual == "edges" and not isinstance(self.scheme, All)
        return f"{self.label} (our repair)" if repaired else self.label

    def newton_mask(self, count: int, iteration: int) -> Array:
        """Which of the network's agents take a Newton step at this iteration."""
        choice = _newton("newton", self.newton(iteration)) if callable(self.newton) else self.newton
        choice = by_position(choice)
        if isinstance(choice, float):
            return np.arange(count) < round(choice * count)
        if len(choice) != count:
            raise ParameterError(f"The newton mask has {len(choice)} entries for {count} agents.")
        return np.array(choice)

    def unused_settings(self) -> dict[str, str]:
        if self.newton_epsilon is None or not isinstance(self.newton, float | tuple):
            return {}
        if not np.any(self.newton):
            return {"newton_epsilon": "when no agent takes Newton steps"}
        if np.min(self.newton) == 1 and self.epsilon is not None:
            return {"epsilon": "beside newton_epsilon when every agent takes Newton steps"}
        return {}

    def resolved(self, problem: Problem, network: Network) -> Self:
        method = self
        if callable(self.newton) and (labels := labels_of(self.newton(0))) is not None:
            check_arguments(self, problem, network)
            nodes = agent_labels(problem, network, labels)
            method = self.replace(newton=_MasksByNode(self.newton, nodes))
        return super(HIPPO, method).resolved(problem, network)

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        if self.mu_theta is None:
            mu_z = self.mu_z or 2 * admm_penalty(problem, network)
        else:
            mu_z = 2 * self.mu_theta
        all_newton = not callable(self.newton) and self.newton_mask(network.agents, 0).all()
        epsilon = damping(problem) if all_newton else gradient_damping(problem)
        return {"mu_z": mu_z, "mu_theta": mu_z / 2, "epsilon": epsilon}

    def check(self, problem: Problem, network: Network) -> None:
        self.newton_mask(network.agents, 0)
        self.scheme.probabilities(network.agents)
        for epsilon in (self.epsilon, self.newton_epsilon):
            if isinstance(epsilon, tuple) and len(epsilon) != network.agents:
                raise ParameterError(
                    f"epsilon has {len(epsilon)} entries for {network.agents} agents."
                )

    def init(self, agents: Agents, x: Array) -> ADMMState:
        state = super().init(agents, x)
        rows = np.flatnonzero(self._newton_rows(agents) | callable(self.newton))
        if not len(rows):
            return state
        shift = self.shift(agents, self.newton_epsilon)
        return state._replace(curvature=constant_inverse(agents, x, shift, rows))

    def step(self, state: ADMMState, agents: Agents) -> ADMMState:
        scheme = self.scheme
        if isinstance(scheme, All):
            return super().step(state, agents)
        awake = agents.awake(scheme)
        moved = self.primal(state, agents, self.pull(state, agents), awake)
        inbox = agents.exchange(moved.x, senders=awake)
        laplacian = inbox.laplacian
        ascent = inbox.live_laplacian if self.dual == "edges" else laplacian * awake[:, None]
        after = self.ascend(moved, agents, laplacian, ascent)
        assert after.theta is not None and after.lam is not None
        assert state.theta is not None and state.lam is not None
        leading = awake[leaders(agents), None]
        theta = np.where(leading, after.theta, state.theta)
        return after._replace(theta=theta, lam=np.where(leading, after.lam, state.lam))

    def primal(
        self, state: ADMMState, agents: Agents, pull: Array, awake: Array | bool = True
    ) -> ADMMState:
        newton, shift = self._newton_rows(agents), self.shift(agents, self.newton_epsilon)
        if awake is True and np.count_nonzero(newton) == agents.size:
            gradient, solve = newton_system(agents, state.x, shift, state.curvature)
            return state._replace(x=state.x - solve(gradient + pull))
        move = np.zeros(state.x.shape, state.x.dtype)
        if len(rows := (~newton & awake).nonzero()[0]):
            h = agents.gradient(state.x, rows) + pull.take(rows, 0)
            move[rows] = h / self.shift(agents).take(rows, 0)
        if len(rows := (newton & awake).nonzero()[0]):
            gradient, solve = newton_system(agents, state.x, shift, state.curvature, rows=rows)
            move[rows] = solve(gradient + pull.take(rows, 0))
        return state._replace(x=state.x - move)

    def _newton_rows(self, agents: Agents) -> Array:
        def at(iteration: int) -> Array:
            return agents.own(self.newton_mask(agents.count, iteration))

        if callable(self.newton):
            return at(agents.iteration)
        return agents.keep(("newton", self.newton), lambda: at(0))
