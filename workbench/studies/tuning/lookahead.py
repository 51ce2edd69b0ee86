"""Trial runs that a search is about to ask for, made side by side before it does.

The search gets the scores that single runs would give it, so it takes the same path. A run that it
does not ask for after all tells it nothing, and is no part of its budget.
"""

from collections.abc import Iterator
from functools import partial
from itertools import count, islice

from workbench.common.arrays import Array
from workbench.engine.loop import follow
from workbench.engine.simulation import Simulation
from workbench.engine.stopping import Stop, Watch
from workbench.methods.method import Method
from workbench.studies.tuning.descent import Key, key_of
from workbench.studies.tuning.space import Space
from workbench.studies.tuning.stacked_trials import StackedTrials

_BLOCK = 8  # steps that are taken and measured at a time


class _Broken(Exception):
    """A step met a singular matrix, and it is not known in which copy."""


class Lookahead:
    """Scores the points of a space, from a shared run where they were foreseen."""

    def __init__(self, space: Space, stacked: StackedTrials) -> None:
        self._space, self._stacked = space, stacked
        self._foreseen: dict[Key, tuple[_SharedRun, int]] = {}

    def foresee(self, points: list[Array]) -> None:
        """Let these share a run. It takes steps only when a score needs them."""
        new = {key: z for z in points if (key := key_of(z)) not in self._foreseen}
        if len(new) > 1:
            run = _SharedRun(self._stacked, [self._space.at(z) for z in new.values()])
            self._foreseen |= {key: (run, k) for k, key in enumerate(new)}

    def __call__(self, point: Array, to_beat: float) -> float:
        """As `Trial` scores the point's setting."""
        trial = self._stacked.trial
        if (found := self._foreseen.pop(key_of(point), None)) is None:
            return trial(self._space.at(point), to_beat)
        run, k = found
        try:
            course = trial.course_along(partial(run.replay, k), to_beat)
        except _Broken:
            return trial(run.methods[k], to_beat)
        trial.tried(1)
        return trial.score(course)


class _SharedRun(Watch):
    """Keeps every copy's errors and levels, and leaves the judging to `replay`."""

    def __init__(self, stacked: StackedTrials, methods: list[Method]) -> None:
        super().__init__(stacked.trial.gauge, Stop())
        self._stacked, self.methods = stacked, methods
        self._states = follow(stacked.simulation(methods), self)
        self._errors: list[list[float]] = []
        self._levels: list[list[float]] = []
        self._rounds: list[int] = []

    def see(self, simulation: Simulation) -> bool:
        self._rounds.append(simulation.agents.costs.rounds)
        return True

    def replay(self, k: int, watch: Watch) -> Iterator[int]:
        """Show one copy's run to a watch. Yields the rounds so far, where `follow` has a state."""
        for done in count():
            if done == len(self._errors):
                self._go_on()
            if not watch.judge(self._errors[done][k], self._levels[done][k]):
                return
            yield self._rounds[done]
            if watch.status:
                return

    def _go_on(self) -> None:
        if not (iterates := [state.x for state in islice(self._states, _BLOCK)]):
            raise _Broken
        levels, errors = self._stacked.measured(iterates)
        self._levels += levels.tolist()
        self._errors += errors.tolist()
