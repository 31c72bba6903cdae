"""Named areas of a rule's memory, in a rule written as a user would write it."""

from typing import NamedTuple

import numpy as np
from systems import choices, servers, system

from dispatchgym.baselines import Area, BaselineAgent, MatrixArea, MemoryLayout, Policy, methods

SCENARIO = system(servers(1, 1, 1), 1)


@methods
class CountingRound(NamedTuple):
    """Round robin that counts how often each server followed each other."""

    last: Area
    followed: MatrixArea

    def choose(self, view, memory):
        last = self.last.of(memory)
        previous = int(last[0])
        server = (previous + 1) % view.width()
        self.followed.of(memory)[previous, server] += 1
        last[0] = server
        return server


@methods
class ByOffset(NamedTuple):
    """Round robin that uses no areas."""

    step: int

    def choose(self, view, memory):
        memory[1] = (memory[1] + self.step) % view.width()
        return int(memory[1])


def counting_round():
    layout = MemoryLayout()
    rule = CountingRound(last=layout.reserve([1]), followed=layout.matrix(3, 4))
    return Policy(rule, layout.initial())


def test_areas_keep_their_numbers_between_decisions_of_the_compiled_loop():
    assert choices(SCENARIO, counting_round(), 5) == [2, 0, 1, 2, 0]


def test_python_reads_the_areas_that_compiled_code_wrote():
    policy = counting_round()
    agent = BaselineAgent(policy, SCENARIO)
    for _ in range(4):
        _, state = agent.predict(np.zeros(agent.layout.length))
    memory = state[0][0]
    assert policy.rule.last.of(memory).tolist() == [2]
    assert memory[policy.rule.followed.start :].reshape(3, 4).tolist() == [[0, 1, 0, 0], [0, 0, 2, 0], [1, 0, 0, 0]]


def test_a_rule_without_areas_finds_its_numbers_from_index_one():
    assert choices(SCENARIO, Policy(ByOffset(step=1), np.array([1.0])), 4) == [2, 0, 1, 2]


def test_the_areas_of_an_inner_rule_stay_where_they_are():
    inner = counting_round()
    layout = MemoryLayout(inner.memory)
    own = layout.reserve([7, 8])
    memory = Policy(None, layout.initial()).new_memory(seed=0)
    assert inner.rule.last.of(memory).tolist() == [1]
    assert own.of(memory).tolist() == [7, 8]
