import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import workbench as wb
from tests.instances import decentralized, irregular, small

FORMAT_1 = Path(__file__).with_name("run-format-1.npz")
ASLEEP = [
    wb.HIPPO(activation=each)
    for each in (wb.activation.Poisson(), wb.activation.Schedule([[0, 1], [2, 3, 4, 5]]))
]


def assert_same(a, b):
    np.testing.assert_array_equal(a.x, b.x)
    pd.testing.assert_frame_equal(
        *(run.history.drop(columns="seconds") for run in (a, b)), check_exact=True
    )


@pytest.mark.parametrize("kind", ["logistic", "quadratic"])
@pytest.mark.parametrize("method", [*decentralized(), *ASLEEP, wb.PMM()], ids=repr)
def test_a_continued_run_equals_the_uninterrupted_one(method, kind, tmp_path):
    case, options = (
        (small(kind, 0.5 * method.proximal), irregular()),
        {"seed": 3, "metrics": ["cost_error"]},
    )
    whole, first = (wb.run(method, *case, steps, **options) for steps in (20, 7))
    first.save(tmp_path / "run")
    loaded = wb.load_run(tmp_path / "run")
    assert loaded.method == first.method and loaded.origin.versions["numpy"] == np.__version__
    assert_same(wb.resume(loaded, *case, 13), whole)
    assert_same(wb.resume(first, iterations=13), whole)


def test_an_interrupt_returns_the_run_so_far_and_own_code_is_passed_again(tmp_path):
    pending = [KeyboardInterrupt]

    @dataclass(frozen=True)
    class Mine(wb.DLM):
        def step(self, state, agents):
            state = super().step(state, agents)
            if agents.iteration == 5 and pending:
                raise pending.pop()
            return state

    case = small(), irregular()
    stopped = wb.run(Mine(), *case, 20)
    assert (stopped.status, stopped.iterations) == ("interrupted", 5)
    stopped.save(tmp_path / "run.npz")
    loaded = wb.load_run(tmp_path / "run.npz")
    with pytest.raises(ValueError, match="method="):
        wb.resume(loaded, *case)
    assert_same(wb.resume(loaded, *case, 15, method=Mine()), wb.run(Mine(), *case, 20))


def test_format_1_opens_and_continues():
    problem, path = (
        wb.Problem(wb.Quadratic([1, 2, 4], [0, 3, -1]), wb.L1(0.5)),
        wb.topologies.named("path", 3),
    )
    loaded = wb.load_run(FORMAT_1)
    assert loaded.method == wb.HIPPO(2, 1, 0.5, activation=wb.activation.Fraction(0.7))
    assert (loaded.iterations, loaded.seed, loaded.iterates.shape) == (5, 4, (6, 3, 1))
    whole = wb.run(loaded.method, problem, path, 10, seed=4)
    np.testing.assert_allclose(wb.resume(loaded, problem, path, 5).x, whole.x, atol=1e-13)


def test_refusals(tmp_path):
    run = wb.run(wb.DQM(), small(), irregular(), 3)
    with pytest.raises(ValueError, match="different problem"):
        wb.resume(run, small().scaled(2), irregular())
    with pytest.raises(ValueError, match="different network"):
        wb.resume(run, small(), wb.topologies.ring(6))
    content, arrays = FORMAT_1.read_bytes(), dict(np.load(FORMAT_1))
    (tmp_path / "cut.npz").write_bytes(content[:-100])
    (tmp_path / "flipped.npz").write_bytes(content[:300] + b"?" + content[301:])
    newer = json.dumps(json.loads(str(arrays["about"])) | {"format": 2})
    np.savez(tmp_path / "newer.npz", **arrays | {"about": newer})
    np.savez(tmp_path / "other.npz", x=1)
    for name, message in {
        "cut": "damaged",
        "flipped": "damaged",
        "newer": "format 2",
        "other": "not a saved",
    }.items():
        with pytest.raises(wb.FileError, match=f"{name}.npz.*{message}"):
            wb.load_run(tmp_path / f"{name}.npz")


def test_a_setting_may_differ_by_round_off_and_no_more():
    problem, network = wb.synthetic.quadratic(4, 2), wb.topologies.ring(4)
    run = wb.run(wb.DQM(c=0.3), problem, network, 3)
    assert wb.resume(run, iterations=2, method=wb.DQM(c=0.3 + 1e-15)).iterations == 5
    with pytest.raises(wb.ParameterError, match="different method"):
        wb.resume(run, iterations=2, method=wb.DQM(c=0.3 + 1e-8))
