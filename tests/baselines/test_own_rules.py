"""Users' compiled rules that print, draw, or ask for what the scenario doesn't offer."""

import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest
from systems import choices, system, traced

from dispatchgym.baselines import BaselineAgent, Policy, methods
from dispatchgym.envs import InputError
from dispatchgym.experiments import benchmark

PRINTING = """
from typing import NamedTuple
from dispatchgym.baselines import Policy, methods
from dispatchgym.envs import Scenario, Trace
from dispatchgym.experiments import benchmark

@methods
class Talkative(NamedTuple):
    server: int

    def choose(self, view, memory):
        print("size", view.size(), view.number(0))
        return self.server

benchmark(Scenario(servers=[{}], trace=Trace.from_arrays([0, 1], [2.5, 4])), [Policy(Talkative(0))])
"""


@pytest.mark.slow
def test_a_rule_can_print():
    done = subprocess.run([sys.executable, "-c", PRINTING], capture_output=True, text=True, timeout=300, check=True)
    assert done.stdout.splitlines() == ["size 2.5 0", "size 4.0 1"]


@methods
class Curious(NamedTuple):
    question: int

    def choose(self, view, memory):
        question = self.question
        answer = view.time_since_sent(0) if question == 0 else 0.0
        answer += view.report_age() if question == 1 else 0.0
        answer += view.jobs_sent(0) if question == 2 else 0.0
        answer += view.service_sent(0) if question == 3 else 0.0
        answer += view.last_response(0) if question == 4 else 0.0
        answer += view.time_since_response(0) if question == 5 else 0.0
        answer += view.completion_count() if question == 6 else 0.0
        answer += view.completion_at(0)[1] if question == 7 else 0.0
        answer += view.waiting() if question == 8 else 0.0
        answer += view.waiting_holding() if question == 9 else 0.0
        answer += view.arrivals()[0] if question == 10 else 0.0
        answer += view.decision(0) if question == 11 else 0.0
        answer += view.gap(1) if question == 12 else 0.0
        return int(answer > 0)


NEEDS = ["partial view"] + ["'reports'"] * 3 + ["'own'"] * 4 + ["'central'"] * 3 + ["information = 'none'"] * 2


@pytest.mark.parametrize("as_agent", [False, True])
@pytest.mark.parametrize(
    ("changes", "offered"),
    [
        ({}, []),
        ({"information": "none"}, [11, 12]),
        ({"dispatchers": {"sees": "reports", "period": 1}}, [0, 1, 2, 3]),
        ({"dispatchers": {"sees": "own"}}, [0, 4, 5, 6, 7]),
    ],
)
def test_a_method_that_the_scenario_doesnt_offer_says_what_it_needs(changes, offered, as_agent):
    scenario = system([{"count": 2}], 1, **changes)
    for question, needed in enumerate(NEEDS):
        policy = Policy(Curious(question))
        asked = BaselineAgent(policy, scenario) if as_agent else policy
        if question in offered:
            assert len(choices(scenario, asked, 5)) == 5
        else:
            with pytest.raises(InputError, match=needed):
                choices(scenario, asked, 5)


@methods
class Fickle(NamedTuple):
    share: float

    def choose(self, view, memory):
        return int(np.random.random() < self.share)


def test_a_rule_that_draws_from_numpy_is_not_called_exact():
    (result,) = benchmark(traced([{"count": 2}], np.arange(200), np.full(200, 1.5)), [Policy(Fickle(0.5))]).results
    assert 0.3 < result.share[0] < 0.7
    assert not result.exact and "exact" not in " ".join(result.notes)
