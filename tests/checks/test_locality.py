from dataclasses import dataclass

import pytest

import workbench as wb
from tests.instances import decentralized

PATH = wb.topologies.named("path", 24)
PROBLEM = wb.synthetic.logistic(24, l2=0.5)


@pytest.mark.parametrize("method", decentralized(), ids=repr)
def test_a_change_travels_one_hop_a_round(method):
    result = wb.check_locality(method, PROBLEM, PATH)
    assert result.outcome == "holds"
    assert max(result.hops) >= 3


@dataclass(frozen=True)
class Peeking(wb.DLM):
    def step(self, state, agents):
        state = super().step(state, agents)
        return state._replace(x=state.x + 1e-6 * state.x.mean(axis=0))


@pytest.mark.parametrize("method", [Peeking(), wb.PMM()], ids=repr)
def test_a_sum_over_the_network_is_caught(method):
    assert wb.check_locality(method, PROBLEM, PATH).outcome == "violated"


def test_a_complete_graph_shows_nothing():
    complete = wb.topologies.named("complete", 24)
    assert wb.check_locality(wb.DQM(), PROBLEM, complete).outcome == "inconclusive"
