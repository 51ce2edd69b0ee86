"""Settings that run side by side score as they do alone."""

import numpy as np
import pytest
from scipy.stats import qmc
from tqdm import tqdm

import workbench as wb
from tests.instances import decentralized, irregular, small
from workbench.studies.tune import Space
from workbench.studies.tuning.descent import halton
from workbench.studies.tuning.race import Race
from workbench.studies.tuning.trial import Trial

ALONE = wb.BFGSADMM(memory=3), wb.DualDBFGS()  # needs numbers; amplifies round-off


@pytest.mark.parametrize("metric", ["error", "squared_error", "cost_error"])
@pytest.mark.parametrize(
    "method", [m for m in decentralized() if m.exact and m not in ALONE], ids=repr
)
def test_the_winner_and_its_score(method, metric):
    problem, network = small(l1=0.5 * method.proximal), irregular()
    names = [field.name for field in method.left_open() if field.metadata.get("tuned", True)]
    space = Space(method, {}, names, problem, network)
    settings = [space.at(3 * z - 1.5) for z in halton(6, len(space.names))]
    trial = Trial(
        problem, network, np.zeros((6, 3)), 1, metric, 1e-3, 90, "rounds", tqdm(disable=True)
    )
    race = Race(trial)
    assert race.suits(*settings[:2])
    together, alone = race(settings, np.inf), [trial(each, np.inf) for each in settings]
    assert np.argmin(together) == np.argmin(alone)
    assert min(together) == pytest.approx(min(alone), rel=1e-6)


def test_haltons_points():
    np.testing.assert_allclose(halton(30, 4), qmc.Halton(4, scramble=False).random(31)[1:])
