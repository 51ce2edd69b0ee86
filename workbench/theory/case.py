"""A method on a problem and a network, with the optimal quantities that theorems refer to."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from workbench.common.arrays import Array, norm
from workbench.common.checks import one_of
from workbench.common.errors import NotSupported
from workbench.engine.loop import follow
from workbench.engine.simulation import Simulation, all_agents, starting_point
from workbench.engine.stopping import Gauge, Stop, Watch
from workbench.methods.method import Method, State, prepare
from workbench.methods.per_agent import arranged
from workbench.networks.network import Network
from workbench.networks.spectrum import Spectrum
from workbench.problems.problem import Problem

STARTS = ("zero", "shared", "any")  # each kind includes those before it


class Case:
    """A method on one problem and one network, with the quantities that theorems refer to.

    The functions that you give to `verify` or `find_counterexample`, such as `constant` and
    `envelope`, receive a case. Make one yourself to try such a function out.

    Parameters
    ----------
    method : Method
        The method. Hyper-parameters that were left open take their defaults.
    problem : Problem
        The agents' losses, and the regularizer if there is one.
    network : Network
        A fixed network without faults. It may be directed.
    x0 : array_like, optional
        The start: one point that all agents share, or a row for each agent. The default is zero.
    seed : int, default 0
        The seed of the method's random draws.

    Attributes
    ----------
    method : Method
        The method, with every hyper-parameter filled in.
    problem : Problem
        The problem, with its agents in the order of the network's nodes.
    network : Network
        The network.
    x0 : numpy.ndarray or None
        The start as it was given. `start` always has a row for each agent.
    seed : int
        The seed.
    m, M : float
        The bounds on every agent's curvature: mI ⪯ ∇²fᵢ ⪯ MI.
    x_star : numpy.ndarray
        The optimum x*, of shape (dimension,).

    Raises
    ------
    NotSupported
        If the network changes or has faults, or if the method cannot take the problem.

    Examples
    --------
    >>> problem = wb.synthetic.quadratic(agents=5, dimension=2)
    >>> network = wb.topologies.ring(5)
    >>> case = wb.Case(wb.DQM(), problem, network)
    >>> print(round(case.m, 3), round(case.M, 3), round(case.s, 3))
    1.0 10.0 1.818
    >>> case.gradient_star.shape
    (5, 2)
    """

    def __init__(
        self, method: Any, problem: Problem, network: Network, x0: Any = None, seed: int = 0
    ) -> None:
        problem = arranged(problem, network)._solved_exactly()
        self.method = prepare(method, problem, network)
        network.require_fixed("A check of a theorem, a limit or a rate")
        self.problem, self.network, self.seed = problem, network, seed
        plain = x0 is None or isinstance(x0, np.ndarray)
        self.x0 = x0 if plain else starting_point(x0, problem, network)
        self.m, self.M = problem.bounds
        self.x_star = problem.optimum.x

    @cached_property
    def spectrum(self) -> Spectrum:
        """The network's matrices and their eigenvalues. A directed network has `R` and `C` only."""
        if self.network.directed:
            raise NotSupported(
                "case.spectrum needs a symmetric mixing matrix W, and a directed network has none. "
                "Use case.network.R and case.network.C."
            )
        return self.network.spectrum

    @property
    def s(self) -> float:
        """The constant s = 2mM/(m + M), which appears in the papers' rates."""
        return 2 * self.m * self.M / (self.m + self.M)

    @cached_property
    def gradient_star(self) -> Array:
        """The agents' gradients ∇fᵢ(x*) at the optimum, with a row for each agent."""
        return self.problem.loss.gradient(self.problem.loss.everywhere(self.x_star))

    @cached_property
    def radius(self) -> float:
        """The distance ‖X₀ − X*‖ of the start from the optimum, over all agents' rows together."""
        return norm(self.start - self.x_star)

    @cached_property
    def heterogeneity(self) -> float:
        """The norm √(Σ‖∇fᵢ(x*)‖²) of `gradient_star`. It is 0 if x* minimises every loss."""
        return norm(self.gradient_star)

    @cached_property
    def sample_variance(self) -> Array:
        """Each agent's E‖g − ∇fᵢ(x*)‖², for the gradient g at x* of one sample that it picks.

        The variance of a minibatch is this divided by its size.
        """
        loss = self.problem.loss
        counts = loss.samples()[:, None]
        picks = np.arange(counts.max())
        single = loss.sample_gradients(loss.everywhere(self.x_star), np.minimum(picks, counts - 1))
        squares = ((single - self.gradient_star[:, None]) ** 2).sum(axis=2)
        return np.sum(squares / counts, axis=1, where=picks < counts)

    @cached_property
    def first_state(self) -> State:
        """The method's state at the start, for a bound that begins from a Lyapunov function."""
        return self.simulation().state

    @cached_property
    def round_off(self) -> float:
        """The relative size below which a distance to the optimum is only round-off.

        It is 1e-13, or more if the reference optimum is known less accurately than that.
        """
        problem = self.problem
        # A gradient sums terms of about √(2Mf), which may cancel to far less than that.
        terms = np.sqrt(2 * abs(problem.loss.total_value(self.x_star)) / (problem.scales.peak or 1))
        blur = max(10 * problem.optimum.residual, np.finfo(float).eps * terms)
        return max(1e-13, float(blur) / (problem.extent or 1.0))

    def newton_error(self, move: Any) -> Any:
        """Bound the error of predicting a gradient from the Hessian, per unit length of a move.

        Parameters
        ----------
        move : float
            The length ‖Δx‖ of the move.

        Returns
        -------
        float
            The value τ = min{2M, L‖Δx‖/2}, where L is the Lipschitz constant of the Hessians. It
            satisfies ‖∇f(x + Δx) − ∇f(x) − ∇²f(x)Δx‖ ≤ τ‖Δx‖, and is 0 for a quadratic loss.
        """
        lipschitz = self.problem.hessian_lipschitz
        return min(2 * self.M, lipschitz * move / 2) if lipschitz and move else 0.0

    @cached_property
    def start(self) -> Array:
        """The first iterate, with a row for each agent."""
        return starting_point(self.x0, self.problem)

    @cached_property
    def gauge(self) -> Gauge:
        """The measure of a run's error: `gauge.error(x)` is ‖x − x*‖/‖x₀ − x*‖ over all agents.

        If the start is the optimum, the error is the distance itself.
        """
        return Gauge.of(self.problem, self.start)

    def simulation(self) -> Simulation:
        """Set the method up at its start, to be stepped by hand.

        Returns
        -------
        Simulation
            An object whose `state` is the current state. Its `advance()` takes one step, and
            returns the new state.
        """
        return Simulation(
            self.method, all_agents(self.problem, self.network, self.seed), self.start
        )

    def states(
        self, steps: int, simulation: Simulation | None = None, *, to_the_end: bool = False
    ) -> Iterator[State]:
        """Run the method, and yield each of its states.

        The run ends early if it diverges, or once x is at the optimum up to round-off. If the loss
        is your own, the m and M that it declares are tested along the way.

        Parameters
        ----------
        steps : int
            The greatest number of steps.
        simulation : Simulation, optional
            A result of `simulation` to advance. By default a new one is made.
        to_the_end : bool, default False
            Whether to go on once x is at the optimum.

        Yields
        ------
        State
            The first state, and then the state after each step. Its field `x` is the iterate.
        """
        reach = self.gauge.error(self.start) + self.problem.extent / self.gauge.unit
        stop = Stop(steps) if to_the_end else Stop(steps, 10 * self.round_off * reach, least=3)
        watch = Watch(self.gauge, stop)
        for t, state in enumerate(follow(simulation or self.simulation(), watch)):
            if t < 8 or not t & (t - 1):
                self.problem.check_curvature([state.x], f"at step {t} of the run")
            yield state

    def facts(self) -> dict[str, Any]:
        """Describe the case for a report.

        Returns
        -------
        dict
            The method, the problem and the network as text, and the seed.
        """
        return {
            "method": repr(self.method),
            "problem": repr(self.problem),
            "network": repr(self.network),
            "seed": self.seed,
        }


def allowed_starts(method: Method) -> tuple[str, ...]:
    """The kinds of start from which a method claims to work."""
    return STARTS[: STARTS.index(one_of("needs_start", method.needs_start, STARTS)) + 1]


def kind_of_start(x0: Array | None) -> str:
    """The narrowest of `STARTS` that a point, or a row for each agent, belongs to."""
    if x0 is None or not x0.any():
        return "zero"
    return "shared" if (x0 == np.atleast_2d(x0)[0]).all() else "any"


def unmet_start(case: Case) -> str | None:
    """The start that the method needs, if the case has another."""
    if kind_of_start(case.start) in allowed_starts(case.method):
        return None
    needed = "at zero" if case.method.needs_start == "zero" else "at the same point"
    return f"{case.method.name} says that all agents must start {needed}."
