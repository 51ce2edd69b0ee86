"""Whether a method's step is the same map at every iteration."""

import numpy as np

from workbench.engine.purity import pure_step
from workbench.engine.simulation import Simulation, all_agents
from workbench.methods.method import Method, arrays_of
from workbench.networks.network import Network
from workbench.problems.problem import Problem

RANDOM, CHANGING = "is random", "changes with the iteration"
_ITERATIONS = [*range(1, 3001), *(10**k + j for k in (4, 5, 6) for j in (-1, 0, 1))]


def variation(method: Method, problem: Problem, network: Network) -> tuple[str, int] | None:
    """How the step varies and the iteration by which that shows, or None if it does not.

    A step that never looks at the iteration or draws cannot vary. One that looks is tried at the
    first 3,000 iterations and at some far later. A user's step that is not pure is refused.
    """
    start = np.random.default_rng(0).standard_normal((problem.agents, problem.dimension))
    simulation = Simulation(method, all_agents(problem, network), start)
    agents, state = simulation.agents, simulation.state
    with np.errstate(all="ignore"):
        for _ in range(1 if method.plain else 3):
            state = pure_step(method, state, agents)
            agents.tick()
        images: list[list[bytes]] = []
        for iteration in _ITERATIONS:
            agents.iteration = iteration
            agents.used.discard("iteration")
            images.append([v.tobytes() for v in arrays_of(method.advance(state, agents)).values()])
            if "draw" in agents.used:
                return RANDOM, iteration
            if images[0] != images[-1]:
                return CHANGING, iteration
            if "iteration" not in agents.used:
                break
            del images[1:]
    return None
