"""Running trials ahead, and ending them early, changes nothing that a search sees."""

import numpy as np
import pytest
from tqdm import tqdm

import workbench as wb
from tests.instances import irregular, small
from workbench.engine.simulation import Simulation
from workbench.studies.tuning.batch_search import BatchSearch
from workbench.studies.tuning.descent import FAILED, Descent
from workbench.studies.tuning.lookahead import Lookahead
from workbench.studies.tuning.space import spaces_of
from workbench.studies.tuning.stacked_trials import StackedTrials
from workbench.studies.tuning.trial import Trial


def _setting(method, metric="error", objective="iterations"):
    case = small(), irregular()
    trial = Trial(*case, np.zeros((6, 3)), 0, metric, 1e-6, 300, objective, tqdm(disable=True))
    return spaces_of(method, *case)[0], trial


@pytest.fixture
def steps(monkeypatch):
    """The number of copies in each step that is taken."""
    taken, advance = [], Simulation.advance

    def counted(simulation):
        taken.append(simulation.agents.size // 6)
        return advance(simulation)

    monkeypatch.setattr(Simulation, "advance", counted)
    return taken


@pytest.mark.parametrize("to_beat", [np.inf, 25.0])
@pytest.mark.parametrize("goal", [("error", "iterations"), ("squared_error", "rounds")])
@pytest.mark.parametrize("method", [wb.EXTRA(), wb.ESOM(K=1), wb.DGD()], ids=repr)
def test_runs_that_converge_diverge_rest_or_lose_score_as_alone(method, goal, to_beat, steps):
    space, trial = _setting(method, *goal)
    points = [np.full(len(space.names), z) for z in (0.0, -5, 1, 8)]
    ahead = Lookahead(space, StackedTrials(trial))
    ahead.foresee(points)
    assert not steps
    scores = [ahead(point, to_beat) for point in points]
    assert set(steps) == {4} and trial.count == 4
    assert scores == pytest.approx([trial(space.at(z), to_beat) for z in points], rel=1e-6)


@pytest.mark.parametrize("method", [wb.DLM(), wb.ESOM(K=2), wb.HIPPO()], ids=repr)
def test_a_simplex_takes_the_same_path_in_fewer_steps(method, steps):
    def path(foreseeing):
        (space, trial), asked = _setting(method), []
        ahead, size = Lookahead(space, StackedTrials(trial)), len(space.names)

        def score(point, best):
            asked.append(point)
            return ahead(point, best)

        steps.clear()
        search = Descent(score, size, 12, foresee=ahead.foresee if foreseeing else None)
        search.search([np.zeros(size)], 1.5)
        assert trial.count == 12
        return np.array(asked), len(steps)

    (together, few), (alone, many) = path(True), path(False)
    assert np.array_equal(together, alone) and few < 0.9 * many


def test_a_singular_matrix_in_one_copy_does_not_end_the_others(monkeypatch):
    (space, trial), advance = _setting(wb.DQM()), Simulation.advance

    def failing(simulation):
        if simulation.agents.size > 6 and simulation.agents.iteration == 11:
            raise np.linalg.LinAlgError
        return advance(simulation)

    monkeypatch.setattr(Simulation, "advance", failing)
    ahead, points = Lookahead(space, StackedTrials(trial)), [np.zeros(1), np.ones(1)]
    ahead.foresee(points)
    scores = [ahead(z, np.inf) for z in points]
    assert scores == [trial(space.at(z), np.inf) for z in points] and max(scores) < FAILED


@pytest.mark.parametrize("objective", ["iterations", "rounds"])
@pytest.mark.parametrize("method", [wb.DQM(), wb.EXTRA(), wb.ESOM(K=1)], ids=repr)
def test_generations_that_end_early_find_the_same_setting(method, objective, steps):
    def best(early):
        space, trial = _setting(method, objective=objective)
        stacked = StackedTrials(trial)

        def scores(points, to_beat, ranked):
            return stacked([space.at(z) for z in points], to_beat, ranked if early else np.inf)

        steps.clear()
        search = BatchSearch(scores, Lookahead(space, stacked), len(space.names), 40)
        search.close_in(8)
        return search.point.tolist(), len(steps)

    (early, few), (late, many) = best(True), best(False)
    assert early == late and few < many
