"""A few instances of each kind in the benchmark of verdicts."""

import pytest

from benchmarks.verdicts import KINDS, judge, redundant_state


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_no_verdict_is_false(kind):
    found = [judge(kind, seed) for seed in range(max(3, KINDS[kind] // 150))]
    assert "false" not in found and found.count("right") > len(found) / 2


def test_a_double_eigenvalue_at_1_that_round_off_splits_is_not_growth():
    assert judge(redundant_state, 1212) == "right"
