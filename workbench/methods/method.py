"""What a method is: frozen hyper-parameters, with `init` and `step` over a typed state."""

import dataclasses
import re
from abc import ABC
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np

from workbench.agents.agents import Agents
from workbench.common import checks
from workbench.common.arrays import Array
from workbench.common.checks import out_of_memory
from workbench.common.errors import NotSupported, ParameterError, ProblemError
from workbench.common.options import unused
from workbench.common.presentation.display import Displayed, text
from workbench.methods.per_agent import arranged, settings_by_node
from workbench.networks.network import Network
from workbench.networks.server import Server
from workbench.problems.problem import Problem

# A NamedTuple or dataclass of arrays with one row an agent. Its field `x` is the iterate.
State = Any
_USERS_CHOICE: ContextVar[Collection[str] | None] = ContextVar("chosen", default=None)


@contextmanager
def chosen_by_user(names: Collection[str]) -> Iterator[None]:
    """While a method is built, only these of its fields are reported if they go unread."""
    token = _USERS_CHOICE.set(names)
    try:
        yield
    finally:
        _USERS_CHOICE.reset(token)


def is_users_choice(name: str) -> bool:
    """Whether the user set this field of the method that is being built."""
    return (chosen := _USERS_CHOICE.get()) is None or name in chosen


def hyper(*, or_zero: bool = False, tuned: bool = True, at_most: float = np.inf) -> Any:
    """Declare a positive hyper-parameter of your own method.

    Use it as the default of a field in a subclass of `Method`. If the user leaves the field out, it
    is open: `run` takes its value from the method's `defaults`, and `tune` and the search for
    counterexamples vary it by factors. They start from that default, or from 1 if there is none. A
    field that is annotated `int` must be a whole number.

    Parameters
    ----------
    or_zero : bool, default False
        Allow the value 0 as well.
    tuned : bool, default True
        Whether `tune` varies the field when it is open.
    at_most : float, default inf
        The greatest value that is allowed. A greater one is refused with a `ParameterError`, and no
        search goes above it.

    Returns
    -------
    dataclasses.Field
        A field whose default is None.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True)
    ... class Mine(wb.Method):
    ...     size: float = wb.hyper()
    ...     p: float = wb.hyper(at_most=1)
    >>> [field.name for field in Mine(p=0.5).left_open()]
    ['size']
    >>> try:
    ...     Mine(p=2)
    ... except wb.ParameterError as error:
    ...     print(error)
    p must be at most 1, not 2.
    """

    def check(name: str, value: Any) -> Any:
        if checks.positive(name, value, or_zero=or_zero) > at_most:
            raise ParameterError(f"{name} must be at most {at_most:g}, not {value!r}.")
        return float(value)

    return setting(None, check, tuned=tuned, at_most=at_most, or_zero=or_zero)


def derived() -> Any:
    """Declare a field of your own method that its `defaults` computes.

    Use it for a constant of the problem or of the network, such as the spectral gap. Unlike a field
    made by `hyper`, it is never varied by `tune` or by the search for counterexamples.

    Returns
    -------
    dataclasses.Field
        A field whose default is None.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True)
    ... class Mine(wb.Method):
    ...     gap: float = wb.derived()
    ...     def defaults(self, problem, network):
    ...         return {"gap": network.spectrum.gap}
    >>> problem = wb.synthetic.quadratic(agents=6, dimension=3)
    >>> print(f"{Mine().resolved(problem, wb.topologies.ring(6)).gap:.3f}")
    0.333
    """
    return dataclasses.field(default=None, metadata={"tuned": False, "derived": True})


def is_whole(field: dataclasses.Field[Any]) -> bool:
    """Whether a field is annotated as a whole number."""
    words = set(re.findall(r"\w+", str(field.type)))
    return "int" in words and "float" not in words


def moved(field: dataclasses.Field[Any], value: Any, factor: float) -> Any:
    """A value times a factor, within what its field allows. Only numbers move."""
    if isinstance(value, bool) or not isinstance(value, Real) or field.metadata.get("derived"):
        return value
    most = field.metadata.get("at_most", np.inf)
    if is_whole(field) or (isinstance(value, Integral) and "float" not in str(field.type)):
        count = round(float(value))
        least = 0 if field.metadata.get("or_zero") else min(count, 1)
        most = most if most < np.inf else max(64, 8 * count)  # each unit may cost a round
        return int(np.clip(round((count + 1 - least) * factor) - 1 + least, least, most))
    return min(float(value) * factor, most)


def series_length() -> Any:
    """K, the number of extra rounds spent on the Newton direction."""
    return setting(None, checks.whole, choices=(0, 1, 2))


def setting(default: Any, check: Callable[[str, Any], Any], **metadata: Any) -> Any:
    """A field that `check(name, value)` validates and normalises. `tune` skips it unless told."""
    metadata = {"check": check, "tuned": False} | metadata
    return dataclasses.field(default=default, metadata=metadata)


@dataclasses.dataclass(frozen=True, repr=False)
class Method(Displayed, ABC):
    """The base class of every method, and of your own.

    A method is a frozen dataclass whose fields are its hyper-parameters. To write one, subclass
    this and define two functions::

        init(self, agents, x) -> state
        step(self, state, agents) -> state

    The state is a NamedTuple or a dataclass of arrays with one row for each agent, and its field
    `x` is the iterate. The argument `agents` is an `Agents`, which gives the local derivatives and
    the exchange with neighbours, and counts what they cost. The method then works with `run`, also
    under MPI, and with `compare`, `trials`, `tune` and `local_rate`.

    A field whose value is None is called open. Declare it with `hyper`, or as
    `size: float | None = None`. Its value comes from `defaults`, or from `tune`. You may also set
    the class attributes below.

    Attributes
    ----------
    name : str
        The name in tables, plots and messages. The default is the name of the class.
    exact : bool or None
        Whether the method's limit is the optimum. The default, None, makes no claim. `check_method`
        and `local_rate` test a claim of True.
    proximal : bool
        Whether the method takes a regularizer. If it is False, which is the default, a problem that
        has one is refused. Each agent's share of a proximal step is
        `agents.prox(v, size / agents.count)`.
    needs_start : {"any", "shared", "zero"}
        The start that the method needs: any point for each agent, which is the default, one point
        that all agents share, or zero. `check_method` and `find_counterexample` try only such
        starts, and from another one its theorem is "not applicable".
    centralized : bool
        Whether a step uses sums over the whole network. Such a method runs in one process only, and
        on a fixed, undirected network without faults. The default is False.
    federated : bool
        Whether the method needs a `Server`, because it calls `agents.average`. It is then refused
        on a graph, and `check_method`, `referee` and `find_counterexample` try it on servers. The
        default is False.
    partial_participation : bool
        Whether its step follows `agents.taking_part`. If it is False, which is the default, a
        `Server` on which only some agents take part is refused.
    quasi_newton : bool
        Whether the method learns matrices along its path, and so has no local rate. The default is
        False.
    scale_free : bool
        Whether its speed is independent of the scales of the features. If so, its runs get no
        advice about them. The default is False.
    irregular, redundant : bool
        The package's own methods set these to turn off shortcuts that would be wrong for them. The
        first marks a step that is random, is not linear, or keeps one quantity twice. The second
        marks a state with parts that never show in x. Your own method needs neither.

    Notes
    -----
    A step must keep to these rules, and `check_method` tests the first three.

    - Return new arrays: write `w = w + 1`, and not `w += 1`. Otherwise `run` warns and restores the
      state, and `local_rate` refuses the method.
    - Take random numbers from `agents.draw`, and keep everything that must be remembered in the
      state. Otherwise `local_rate` refuses the method.
    - Learn about other agents through `agents.exchange` and `agents.average` alone. Otherwise
      `compare` marks the method as not local.
    - If a hyper-parameter is called `step`, name the function `advance`. Otherwise the method is
      refused.

    A step may depend on `agents.iteration`, on random draws, or on a counter in its state. A
    subclass of one of the package's methods inherits its theorem and lemmas only if its iterates
    and the fields of its state are the same, and its step does not vary in another way.

    The package's own methods choose their defaults from the network's spectrum and from the
    problem's curvature, including that at the optimum. A deployed network would have to estimate
    those. The defaults aim at speed, and often do not meet the assumptions of a theorem.
    `run.method` shows the values that a run used. Above 10,000 agents, most defaults take the ends
    of the spectrum from quick estimates. `network.spectrum` and the theorems never do.

    Examples
    --------
    This is the method NIDS.

    >>> from dataclasses import dataclass
    >>> from typing import NamedTuple
    >>> import numpy as np
    >>> class State(NamedTuple):
    ...     x: np.ndarray
    ...     q: np.ndarray
    >>> @dataclass(frozen=True)
    ... class Mine(wb.Method):
    ...     size: float = wb.hyper()
    ...     exact = True
    ...     def defaults(self, problem, network):
    ...         return {"size": 1 / problem.M}
    ...     def init(self, agents, x):
    ...         return State(x, np.zeros_like(x))
    ...     def step(self, state, agents):
    ...         v = state.x - self.size * agents.gradient(state.x) - state.q
    ...         half = agents.exchange(v).disagreement / 2
    ...         return State(v - half, state.q + half)
    >>> problem = wb.synthetic.quadratic(agents=6, dimension=3)
    >>> wb.run(Mine(), problem, wb.topologies.ring(6), tolerance=1e-6).status
    'converged'
    """

    name: ClassVar[str] = ""
    proximal: ClassVar[bool] = False  # can take a regularizer
    needs_start: ClassVar[str] = "any"  # or "shared", or "zero"
    centralized: ClassVar[bool] = False  # uses sums over the whole network
    federated: ClassVar[bool] = False  # needs a server
    partial_participation: ClassVar[bool] = False  # follows agents.taking_part
    quasi_newton: ClassVar[bool] = False  # keeps BFGS matrices
    scale_free: ClassVar[bool] = False  # its speed does not depend on the features' scales
    irregular: ClassVar[bool] = False  # random, not linear, or with a field that repeats another
    redundant: ClassVar[bool] = False  # its state has modes that never show in x
    exact: ClassVar[bool | None] = None  # its limit is the optimum; None if nobody has said

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = cls.__name__

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if "check" in field.metadata and not (value is None and field.default is None):
                checked = field.metadata["check"](field.name, value)
                if "at_most" in field.metadata and is_whole(field):
                    checked = checks.whole(field.name, value)
                object.__setattr__(self, field.name, checked)
        for name, cause in self.unused_settings().items():
            if is_users_choice(name):
                unused(cause, f"{self.name}'s {name}")

    def unused_settings(self) -> dict[str, str]:
        """Name the fields whose values have no effect, given the other fields.

        Override this to give the user an `OptionWarning` for each of them when the method is
        constructed.

        Returns
        -------
        dict of str to str
            For each such field, words that complete the phrase "has no effect", such as "without a
            compressor". It is empty by default.
        """
        return {}

    def init(self, agents: Agents, x: Array) -> State:
        """Build the state at the starting point.

        Every method must define this. What it uses of `agents` is counted in the first row of the
        run's history.

        Parameters
        ----------
        agents : Agents
            All that the method may use: derivatives, the exchange with neighbours, and random
            numbers.
        x : ndarray of shape (agents, dimension)
            The starting point. It is read-only.

        Returns
        -------
        NamedTuple or dataclass
            The state. Its field `x` must have the shape of the starting point.
        """
        raise NotSupported(f"{self.name} has no init(self, agents, x).")

    def advance(self, state: State, agents: Agents) -> State:
        """Take one iteration.

        By default this calls your function `step`. Define `advance` in its place if the method has
        a hyper-parameter called `step`.

        Parameters
        ----------
        state : NamedTuple or dataclass
            The current state, whose arrays must not be changed.
        agents : Agents
            All that the method may use: derivatives, the exchange with neighbours, and random
            numbers.

        Returns
        -------
        NamedTuple or dataclass
            The next state.
        """
        step = getattr(type(self), "step", None)
        if not callable(step):
            raise NotSupported(f"{self.name} has no step(self, state, agents).")
        if any(field.name == "step" for field in dataclasses.fields(self)):
            raise NotSupported(f"{self.name} has a field called step: name the function advance.")
        return step(self, state, agents)

    def defaults(self, problem: Problem, network: Network) -> dict[str, Any]:
        """Choose values for the hyper-parameters that were left out.

        Override this in your own method. It is called only if some field is open, and a value that
        the user gave is never replaced.

        Parameters
        ----------
        problem : Problem
            The problem that the method is to run on.
        network : Network
            The network that it is to run on.

        Returns
        -------
        dict
            The values, by the names of their fields. It is empty by default.
        """
        return {}

    def check(self, problem: Problem, network: Network) -> None:
        """Refuse a problem or a network that this method cannot run on.

        Override this to raise `NotSupported` with the cause. It is called before a run, once every
        hyper-parameter has its value. By default it accepts everything.

        Parameters
        ----------
        problem : Problem
            The problem that the method is to run on.
        network : Network
            The network that it is to run on.
        """

    def why_no_local_rate(self) -> str | None:
        """Say why the step has no single linearisation at its limit.

        If there is a reason, `local_rate` refuses the method and quotes it.

        Returns
        -------
        str or None
            The reason. By default there is one only if `quasi_newton` is set.
        """
        reason = "its BFGS matrices have no unique limit: they depend on the whole path"
        return reason if self.quasi_newton else None

    def why_slow(self, problem: Problem) -> str | None:
        """Name a cause of slowness that is this method's own, for a run's `advice`.

        It is asked if the later half of a run gained less than one digit in 20 iterations.

        Parameters
        ----------
        problem : Problem
            The problem of the run.

        Returns
        -------
        str or None
            Words of the form "slow from ...: the evidence. The remedy." By default there are none.
        """
        return None

    @property
    def label(self) -> str:
        """The name by which tables are indexed, such as "ESOM-1"."""
        return self.name

    @property
    def caption(self) -> str:
        """The name that plots show, which also says if the method is this project's repair."""
        return self.label

    @property
    def shipped(self) -> bool:
        """Whether this package defines the method's class, so that its tests cover it."""
        return type(self).__module__.startswith(("workbench.methods.", "workbench.theory.papers."))

    @property
    def plain(self) -> bool:
        """Whether the method is `shipped` and not `irregular`.

        Several runs of such a method can be stepped together, and its linearisation needs fewer
        checks.
        """
        return self.shipped and not self.irregular

    def left_open(self) -> list[dataclasses.Field[Any]]:
        """List the hyper-parameters that still need a value.

        Returns
        -------
        list of dataclasses.Field
            The fields whose value is None, without those for which None is itself a choice, such as
            the `memory` of `BFGSADMM`.

        Examples
        --------
        >>> [field.name for field in wb.ESOM(K=1).left_open()]
        ['alpha', 'epsilon']
        """
        return [
            field
            for field in dataclasses.fields(self)
            if getattr(self, field.name) is None and not field.metadata.get("optional")
        ]

    def replace(self, **changes: Any) -> Self:
        """Make a copy with some hyper-parameters changed.

        Parameters
        ----------
        **changes
            The new values, by name. They are checked as they are on construction.

        Returns
        -------
        Method
            A new method of the same class.

        Examples
        --------
        >>> wb.ESOM(alpha=2.0, K=1).replace(K=2)
        ESOM(alpha=2, K=2)
        """
        with chosen_by_user(set(changes) - {field.name for field in self.left_open()}):
            return dataclasses.replace(self, **changes)

    def resolved(self, problem: Problem, network: Network) -> Self:
        """Fill in every open hyper-parameter with its default.

        The result is the method that `run` would use.

        Parameters
        ----------
        problem : Problem
            The problem that the method is to run on.
        network : Network
            The network that it is to run on.

        Returns
        -------
        Method
            A copy in which no hyper-parameter is open.

        Raises
        ------
        ParameterError
            If an open hyper-parameter has no default.
        ProblemError
            If the problem and the network have different numbers of agents.
        NotSupported
            If the method cannot run on them, as when it takes no regularizer and the problem has
            one.

        Examples
        --------
        >>> problem = wb.synthetic.quadratic(agents=6, dimension=3)
        >>> network = wb.topologies.ring(6)
        >>> wb.ESOM().resolved(problem, network).K
        1
        """
        check_arguments(self, problem, network)
        if labelled := settings_by_node(self, problem, network):
            return self.replace(**labelled).resolved(problem, network)
        if problem.regularizer is not None and not self.proximal:
            raise NotSupported(
                f"{self.name} has no prox step, so it cannot take the regularizer "
                f"{problem.regularizer!r}. Use BFGSADMM, HIPPO or another proximal method."
            )
        if self.centralized:
            network.require_perfect(f"{self.name}, which is centralized,")
        self._require_its_network(network)
        names = [field.name for field in self.left_open()]
        chosen = self._defaults_or_refusal(problem, network) if names else {}
        if missing := [name for name in names if name not in chosen]:
            raise ParameterError(f"{self.name} has no default for {missing[0]}: give it a value.")
        method = self.replace(**{name: chosen[name] for name in names})
        method.check(problem, network)
        return method

    def _require_its_network(self, network: Network) -> None:
        if not isinstance(network, Server):
            if self.federated:
                raise NotSupported(
                    f"{self.name} is a federated method: it averages through a server, and this "
                    f"network is a graph. Run it on wb.Server({network.agents})."
                )
        elif network.participants < network.agents and not self.partial_participation:
            remedy = (
                "Use participation=1, or FedAvg, FedProx, SCAFFOLD or FedNL."
                if self.shipped
                else "If its step follows agents.taking_part, set partial_participation = True."
            )
            raise NotSupported(
                f"{self.name} needs all agents in every round, and on this server only "
                f"{network.participants} of {network.agents} take part. {remedy}"
            )

    def _defaults_or_refusal(self, problem: Problem, network: Network) -> dict[str, Any]:
        problem.loss.require_vectors()
        try:
            return self.defaults(problem, network)
        except MemoryError as cause:
            raise out_of_memory(self.name, cause) from cause

    def centred(self, problem: Problem, network: Network) -> Self:
        """Fill in every open hyper-parameter, with 1 where there is no default.

        This is the point from which `tune` and the search for counterexamples start. For a method
        that has all its defaults, it is the same as `resolved`.

        Parameters
        ----------
        problem : Problem
            The problem that the method is to run on.
        network : Network
            The network that it is to run on.

        Returns
        -------
        Method
            A copy in which no hyper-parameter is open.
        """
        if labelled := settings_by_node(self, problem, network):
            return self.replace(**labelled).centred(problem, network)
        try:
            defaults = self._defaults_or_refusal(problem, network)
        except TypeError:  # they are computed from a field that is still open
            ones = {f.name: 1 for f in self.left_open() if not f.metadata.get("derived")}
            return self.replace(**ones).resolved(problem, network)
        unknown = {
            field.name: 1 if is_whole(field) else min(1.0, field.metadata.get("at_most", 1.0))
            for field in self.left_open()
            if field.name not in defaults and not field.metadata.get("derived")
        }
        return self.replace(**unknown).resolved(problem, network)

    def facts(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return {name: value for name, value in values.items() if value is not None}

    def __repr__(self) -> str:
        shown = (
            f"{k}={v!r}" if isinstance(v, str) else f"{k}={text(v)}"
            for k, v in self.facts().items()
        )
        return f"{type(self).__name__}({', '.join(shown)})"


def check_arguments(method: Any, problem: Any, network: Any) -> None:
    """Check the three arguments that every study starts from."""
    if isinstance(method, type):
        raise ParameterError(f"Pass a method, not its class: write {method.__name__}().")
    for given, kind in [(method, Method), (problem, Problem), (network, Network)]:
        if not isinstance(given, kind):
            hint = "subclass wb.Method" if kind is Method else f"wrap it in wb.{kind.__name__}(...)"
            raise ParameterError(
                f"Expected a {kind.__name__} but got {type(given).__name__}. The order is method, "
                f"problem, network; otherwise {hint}."
            )
    arranged(problem, network)
    if problem.agents != network.agents:
        raise ProblemError(
            f"The problem has {problem.agents} agents but the network has {network.agents}."
        )


def prepare(method: Any, problem: Any, network: Any) -> Any:
    """The method, resolved, for a problem that has been `arranged`."""
    check_arguments(method, problem, network)
    if arranged(problem, network) is not problem:
        raise ProblemError(
            "The problem's agents are labelled in another order than the nodes. Pass "
            "problem.ordered(network.nodes)."
        )
    return method.resolved(problem, network)


def arrays_of(state: State) -> dict[str, Array]:
    """A state's fields that hold something, by name."""
    if dataclasses.is_dataclass(state):
        values = {field.name: getattr(state, field.name) for field in dataclasses.fields(state)}
    else:
        values = state._asdict()
    return {name: np.asarray(value) for name, value in values.items() if value is not None}


def with_arrays(state: State, arrays: dict[str, Array]) -> State:
    """A copy of a state with some fields replaced."""
    if isinstance(state, tuple):
        return state._replace(**arrays)  # type: ignore[attr-defined]
    return dataclasses.replace(state, **arrays)


def of_copies(state: State, kept: Array) -> State:
    """The state of some among many copies of a network. Each has an equal slice of every array."""
    arrays = {name: value for name, value in arrays_of(state).items() if value.ndim}
    return with_arrays(
        state, {k: v[np.repeat(kept, len(v) // len(kept))] for k, v in arrays.items()}
    )
