"""Runs, continued runs, trials, tuning and the checks all end a run at the same step."""

from dataclasses import dataclass

import numpy as np
import pytest

import workbench as wb
from tests.instances import irregular, small
from workbench.engine.loop import states

pytestmark = pytest.mark.filterwarnings("ignore::workbench.DivergenceWarning")


@dataclass(frozen=True)
class Breaks(wb.DLM):
    how: str = "nan"

    def step(self, state, agents):
        state = super().step(state, agents)
        if agents.iteration == 4 and self.how == "singular":
            raise np.linalg.LinAlgError
        return state._replace(x=state.x * np.nan) if agents.iteration == 4 else state


def far_apart(seed):
    """The agents' own minimisers are 10^seed from the optimum, and so is the ceiling."""
    return wb.Problem(wb.Quadratic(np.arange(1.0, 7), 1 + 10.0**seed * np.tile([1, -1], 3)))


@pytest.mark.parametrize("until", ["error", "squared_error"])
@pytest.mark.parametrize(
    "method", [wb.EXTRA(0.1), wb.EXTRA(0.5), Breaks(1, 9), Breaks(1, 9, "singular")], ids=repr
)
def test_each_trial_ends_as_its_run_does(method, until):
    table = wb.trials(method, far_apart, irregular(), 5, 300, 1e-4, until=until)
    for seed, row in table.iterrows():
        run = wb.run(method, far_apart(seed), irregular(), 300, 1e-4, until=until)
        last = run.history.iloc[-1]
        assert row.tolist()[:3] == [run.status, run.iterations, last["rounds"]]
        assert row[until] == pytest.approx(last[until], rel=1e-5)


@pytest.mark.parametrize(
    "method", [wb.EXTRA(0.9), Breaks(1, 9), Breaks(1, 9, "singular")], ids=repr
)
def test_checks_and_continued_runs_diverge_where_a_run_does(method):
    case = small("quadratic"), irregular()
    run = wb.run(method, *case)
    continued = wb.resume(wb.run(method, *case, 2))
    assert run.status == continued.status == "diverged" and continued.iterations == run.iterations
    assert len(list(states(method, *case))) == run.iterations + 1
    errors = wb.verify(method, *case).evidence["error"]
    np.testing.assert_allclose(errors, run.history["error"], rtol=1e-14)
