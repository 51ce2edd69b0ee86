import subprocess
import sys
from pathlib import Path

import pytest


def launch(ranks, task):
    command = [Path(sys.executable).with_name("mpiexec"), "-n", str(ranks), sys.executable]
    command += ["-m", "tests.engine.on_ranks", task]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=900, cwd=Path(__file__).parents[2]
    )


@pytest.mark.parametrize("ranks", [1, 2, pytest.param(4, marks=pytest.mark.slow)])
def test_every_method_agrees_with_one_process(ranks):
    done = launch(ranks, "agreement")
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) < 1e-10


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2, 4])
def test_own_weights_and_line_searches_agree_with_one_process(ranks):
    done = launch(ranks, "weights_and_values")
    assert done.returncode == 0, done.stderr
    assert [float(gap) < 1e-12 for gap in done.stdout.split()] == [True] * 13


@pytest.mark.parametrize("ranks", [2, *(pytest.param(k, marks=pytest.mark.slow) for k in (1, 4))])
def test_runs_on_a_server_agree_with_one_process(ranks):
    done = launch(ranks, "server")
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) < 1e-10


@pytest.mark.parametrize(
    "ranks", [pytest.param(1, marks=pytest.mark.slow), 2, pytest.param(4, marks=pytest.mark.slow)]
)
def test_ranks_share_their_classes_and_agree_with_weights_and_intercepts(ranks):
    done = launch(ranks, "classes")
    assert done.returncode == 0, done.stderr
    assert [float(gap) < 1e-10 for gap in done.stdout.split()] == [True] * 18


def test_a_message_may_be_a_matrix_for_each_agent():
    done = launch(2, "matrices")
    assert done.returncode == 0, done.stderr
    assert [float(gap) < 1e-12 for gap in done.stdout.split()] == [True, True]


@pytest.mark.parametrize("task", ["failure", "failure_in_loading"])
def test_an_exception_on_one_rank_ends_all(task):
    done = launch(2, task)
    assert done.returncode and "Rank 1 failed" in done.stderr and "on fire" in done.stderr


def test_ranks_follow_their_shards_labels_and_must_agree_on_the_columns():
    done = launch(2, "labelled")
    assert float(done.stdout.split()[0]) < 1e-10
    assert done.returncode and "Rank 1 has its features in another order" in done.stderr


@pytest.mark.slow
def test_ranks_record_test_metrics_and_refuse_one_that_lacks_a_class():
    done = launch(2, "held_out")
    assert "agreed" in done.stdout and "was made for another problem" in done.stderr, done.stderr


def test_ranks_agree_on_the_form_of_their_newton_systems():
    done = launch(2, "wide")
    assert done.returncode == 0, done.stderr
    assert [float(gap) < 1e-10 for gap in done.stdout.split()] == [True] * 8
