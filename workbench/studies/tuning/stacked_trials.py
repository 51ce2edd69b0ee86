"""Trial runs side by side: one run on copies of the network, with a setting for each copy."""

import copy
import dataclasses
from collections.abc import Sequence
from functools import cache
from numbers import Real
from typing import Any

import numpy as np

from workbench.agents.agents import Agents
from workbench.agents.links import Links
from workbench.agents.server_links import links_of
from workbench.common.arrays import Array
from workbench.common.compiled.compiling import clock
from workbench.engine.loop import follow
from workbench.engine.metrics import squared_unit
from workbench.engine.simulation import Simulation
from workbench.engine.stopping import Gauge, Stop, Watch
from workbench.methods.method import Method, of_copies
from workbench.problems.regularizers import as_given
from workbench.studies.tuning.descent import Spent
from workbench.studies.tuning.trial import Course, Trial, at_rest

_MOST_NUMBERS, _MOST_FLOPS = 1000, 6e5  # in x, and in a step: beyond, overhead is not what costs
_CHEAP_FLOPS = 1.5e5  # in a step: up to here, one more copy adds under half of a single run's time


class StackedTrials:
    """Scores several settings of one method as `trial` would, for little more than one's time.

    A quasi-Newton method's steps are those of its own run to the last bit, since they can amplify
    round-off: a setting must not win by luck that its own run lacks.
    """

    def __init__(self, trial: Trial) -> None:
        self.trial, self._loss = trial, trial.problem.loss.for_steps()
        self._parts = cache(self._copies)
        self._best = np.tile(trial.gauge.best, len(trial.start))
        zero = Gauge.of(trial.problem, 0 * trial.start)
        self._squared_unit = squared_unit(zero, len(trial.start))
        self.cheap = False  # whether a copy that is run in vain costs little. `suits` finds out

    def _copies(self, count: int) -> tuple[Any, Links, Array]:
        network = self.trial.network
        links = links_of(network, count)
        position = np.tile(np.arange(network.agents), count)
        return self._loss.take(position), links, position

    def agents(self, count: int) -> Agents:
        """A copy of the network a setting."""
        trial, (loss, links, position) = self.trial, self._parts(count)
        seeds = [trial.seed] * count
        return Agents(loss, trial.problem.regularizer, links, position, trial.network.agents, seeds)

    def simulation(self, methods: Sequence[Method]) -> Simulation:
        """All of them at the start."""
        start = np.tile(self.trial.start, (len(methods), 1))
        return Simulation(
            _stacked(methods, len(self.trial.start)), self.agents(len(methods)), start
        )

    def measured(self, iterates: list[Array]) -> tuple[Array, Array]:
        """The levels and the errors, with a row for each iterate and a column for each copy."""
        trial = self.trial
        with np.errstate(all="ignore"):
            offsets = np.array(iterates).reshape(len(iterates), -1, len(self._best))
            offsets -= self._best
            squared = np.vecdot(offsets, offsets)
            errors = trial.gauge.relative(squared)
            if trial.measure is None:
                return errors, errors
            if trial.metric == "squared_error":
                return squared / self._squared_unit, errors
            levels = np.full(errors.shape, np.inf)
            for row, k in np.argwhere(errors <= trial.gauge.ceiling):
                levels[row, k] = abs(
                    trial.measure(iterates[row].reshape(-1, *trial.start.shape)[k])
                )
        return levels, errors

    def suits(self, first: Method, second: Method) -> bool:
        """Whether it pays, and two settings take the steps together that each takes alone."""
        problem = self.trial.problem
        ours = type(as_given(problem.regularizer)).__module__.startswith(("workbench.", "builtins"))
        if (
            not (first.plain and ours and self.trial.network.perfect)
            or first.centralized
            or problem.loss.declared
        ):
            return False
        alone = [self.trial.simulation(method) for method in (first, second)]
        with np.errstate(all="ignore"):
            try:
                both, costs = self.simulation([first, second]), alone[0].agents.costs
                for _ in range(3):
                    before = costs.flops
                    x, *own = (each.advance().x for each in (both, *alone))
                    if x.size > 2 * _MOST_NUMBERS or costs.flops - before > _MOST_FLOPS:
                        return False
            except (ValueError, TypeError):  # its step needs a number where it gets a column
                return False
        self.cheap = costs.flops - before <= _CHEAP_FLOPS and self.trial.stride == 1
        return bool(np.allclose(x, np.vstack(own), rtol=0, atol=1e-9 * np.abs(x).max()))

    def __call__(
        self, methods: Sequence[Method], to_beat: float, ranked: float = np.inf
    ) -> list[float]:
        """Each one's score. The run ends soon after the best has converged.

        It ends sooner if only the order of the `ranked` best matters, and they are known.
        """
        trial = self.trial
        if len(methods) == 1:
            return [trial(methods[0], to_beat)]
        watch = _StackedWatch(self, methods, to_beat, ranked)
        watch.spared[0] = to_beat == np.inf  # the default comes first, and no forecast may beat it
        for _ in follow(self.simulation(methods), watch):
            pass
        if trial.out_of_time:  # those that were still going have no score
            raise Spent
        if not watch.whole:
            return [trial(method, to_beat) for method in methods]
        scores = np.array([trial.score(watch.course_of(k)) for k in range(len(methods))])
        # If the leader came to nothing, those that were dropped for it have only a forecast.
        to_beat = min(to_beat, scores[~watch.dropped].min())
        again = np.flatnonzero(watch.dropped & (scores <= to_beat))
        trial.tried(len(methods) - len(again))
        if len(again):
            scores[again] = self([methods[k] for k in again.tolist()], to_beat, ranked)
        return scores.tolist()


def _stacked(methods: Sequence[Method], agents: int) -> Method:
    """One method that has a column, a row an agent of each copy, where theirs differ."""
    method = copy.copy(methods[0])
    for field in dataclasses.fields(method):
        values = [getattr(each, field.name) for each in methods]
        if isinstance(values[0], Real) and len(set(values)) > 1:
            object.__setattr__(method, field.name, np.repeat(values, agents)[:, None])
    return method


class _StackedWatch(Watch):
    """Keeps each setting's levels, and takes out those that have ended or cannot win."""

    def __init__(
        self, stacked: StackedTrials, methods: Sequence[Method], to_beat: float, ranked: float
    ) -> None:
        trial = self._trial = stacked.trial
        spans, self._to_beat = trial.spans(to_beat), to_beat
        if ranked == 1 and trial.objective == "iterations":
            spans = trial.spans_to_tie(to_beat)
        self._awaited = ranked  # how many have yet to converge
        self._spent: list[int] = []  # all copies spend the same rounds
        super().__init__(trial.gauge, Stop())
        self._stacked_trials, self._methods, self._spans, self.whole = stacked, methods, spans, True
        self._table = np.empty((spans + 1, len(methods)))
        self._lengths = np.zeros(len(methods), dtype=int)  # of each one's levels, once it has ended
        self._held, self.dropped = np.arange(len(methods)), np.zeros(len(methods), dtype=bool)
        self.spared = np.zeros(len(methods), dtype=bool)  # from being dropped for a slow start
        self._unmeasured: list[Array] = []  # the iterates since the last review

    def course_of(self, k: int) -> Course:
        """As `Trial.course` gives it."""
        length = self._lengths[k]
        return Course(np.maximum(self._table[:length, k], 1e-300), self._spent[:length])

    def see(self, simulation: Simulation) -> bool:
        self.done += 1
        trial = self._trial
        span, between = divmod(self.done, trial.stride)
        if between:
            return True
        self._unmeasured.append(simulation.state.x)
        self._spent.append(trial.spent(self.done, simulation.agents.costs.rounds))
        if trial.is_beaten(self._spent, self._to_beat):
            self._spans = min(self._spans, span)
        if span >= self._spans or (span and span % 10 == 0):
            levels, errors = self._stacked_trials.measured(self._unmeasured)
            self._table[span + 1 - len(levels) : span + 1, self._held] = levels
            self._unmeasured.clear()
            self._review(simulation, span, errors[-1])
        return True

    def _review(self, simulation: Simulation, span: int, error: Array) -> None:
        trial, table, held = self._trial, self._table, self._held
        going, first = self._lengths[held] == 0, max(span - 9, 1)
        met = table[first : span + 1, held] <= trial.tolerance
        arrived = np.flatnonzero(going & met.any(axis=0))
        self._lengths[held[arrived]], going[arrived] = (
            first + met.argmax(axis=0)[arrived] + 1,
            False,
        )
        for length in np.sort(self._lengths[held[arrived]]).tolist():
            self._awaited -= 1
            enough = trial.spans_to_beat if self._awaited > 0 else trial.spans_to_tie
            self._spans = min(self._spans, enough((length - 1) * trial.stride))
        lost = going & ~(error <= self.gauge.ceiling)
        table[span, held[lost]] = np.inf
        ended = lost | (span >= self._spans)
        if span >= 20 and span % 20 == 0:
            latest = table[span - 19 : span + 1, held]
            resting = going & ~lost & at_rest(latest, table[0, held])
            table[span:, held[resting]] = table[span, held[resting]]
            self._lengths[held[resting]], going = max(self._spans, span) + 1, going & ~resting
            # Once the leader is half-way, one with a third of its progress is dropped.
            gains = np.log(table[0, held] / latest.max(axis=0))
            lead = gains[going & ~lost].max(initial=0)
            if lead > np.log(table[0, 0] / trial.tolerance) / 2:
                behind = going & ~ended & (gains < lead / 3)
                self.dropped[held[behind & ~self.spared[held]]] = True
                ended |= self.dropped[held]
        self._lengths[held[going & ended]], going = span + 1, going & ~ended
        trial.out_of_time |= clock() > trial.deadline
        if trial.out_of_time or not going.any():
            self.status = "ended"
        elif 2 * going.sum() <= len(going) > 5:
            self._keep(simulation, going)

    def _keep(self, simulation: Simulation, going: Array) -> None:
        self._held, iteration = self._held[going], simulation.agents.iteration
        simulation.method = _stacked(
            [self._methods[k] for k in self._held.tolist()], len(self._trial.start)
        )
        costs = simulation.agents.costs
        simulation.agents = self._stacked_trials.agents(len(self._held))
        simulation.agents.costs = costs
        simulation.agents.links.reproducible = simulation.method.quasi_newton
        simulation.agents.iteration, simulation.state = (
            iteration,
            of_copies(simulation.state, going),
        )

    def broke(self, cause: Exception) -> None:
        self.whole, self.status = False, "ended"
