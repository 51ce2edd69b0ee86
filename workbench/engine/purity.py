"""A step must leave its state alone. One that does not is named, and its damage undone."""

import copy
import warnings

import numpy as np

from workbench.agents.agents import Agents
from workbench.common.errors import MethodError, MethodWarning
from workbench.methods.method import Method, State, arrays_of, with_arrays

_REMEDY = "Return new arrays: write `w = w + ...`, not `w += ...` or `w[i] = ...`."


def copied(state: State) -> State:
    """A state that shares no array with this one."""
    return with_arrays(state, {k: v.copy() for k, v in arrays_of(state).items() if v.ndim})


def watched_step(method: Method, state: State, agents: Agents) -> tuple[State, list[str]]:
    """The next state, and the fields of this one that the step changed. Those are put back."""
    given, held = copy.copy(state), arrays_of(state)
    saved = {name: value.tobytes() for name, value in held.items()}
    try:
        after = method.advance(given, agents)
    except ValueError as cause:
        if "read-only" not in str(cause):
            raise
        raise MethodError(
            f"{method.name} changes an array in place that is not its own: the start, or one of "
            f"the agents' constants. {_REMEDY}"
        ) from cause
    if type(after) is not type(state) and not hasattr(after, "x"):
        raise MethodError(f"{method.name} must return a state from its step, not {after!r:.40}.")
    if np.shape(after.x) != np.shape(state.x):
        raise MethodError(
            f"A step of {method.name} changed the shape of x from {np.shape(state.x)} to "
            f"{np.shape(after.x)}."
        )
    changed = [name for name, value in held.items() if value.tobytes() != saved[name]]
    if changed:
        after = copied(after)
        for name in changed:
            held[name][...] = np.frombuffer(saved[name], held[name].dtype).reshape(held[name].shape)
    return after, changed


def complaint(method: Method, changed: list[str]) -> str:
    """What to tell the method's author."""
    return f"The step of {method.name} changes its state's {', '.join(changed)} in place. {_REMEDY}"


def mended_step(method: Method, state: State, agents: Agents) -> State:
    """The next state, with a warning if the step changed this one."""
    after, changed = watched_step(method, state, agents)
    if changed:
        warnings.warn(complaint(method, changed), MethodWarning, stacklevel=1)
    return after


def pure_step(method: Method, state: State, agents: Agents) -> State:
    """The next state. Refuses a step that changes this one, or that does not repeat."""
    again = agents.twin()
    after, changed = watched_step(method, state, agents)
    if changed:
        raise MethodError(complaint(method, changed))
    first, second = arrays_of(after), arrays_of(method.advance(state, again))
    if differing := [k for k, value in first.items() if value.tobytes() != second[k].tobytes()]:
        raise MethodError(
            f"Two steps of {method.name} from the same state give different {differing[0]}. Take "
            "random numbers from agents.draw, and keep all that it remembers in the state."
        )
    return after
