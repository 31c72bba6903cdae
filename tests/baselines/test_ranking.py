"""Among many servers a tree finds the least score, and the decisions are those of a look at each."""

import numpy as np
import pytest
from scipy import stats
from systems import DISCIPLINES, TWO_POINT, outcomes, system, traced

from dispatchgym.baselines import make_policy
from dispatchgym.baselines.running import ranking

pytestmark = pytest.mark.oracle

MIXED = [{"discipline": name, "speed": 1 + k % 3, "count": 7} for k, name in enumerate(DISCIPLINES)]
TINY = {"kind": "discrete", "values": (1e-11, 1.1), "probs": (0.1, 0.9)}
CASES = {
    "equal": system([{"count": 100}], 97),
    "mixed": system(MIXED, 85, classes=[{"share": 300}, {"server": 2}]),
    "pool": system([{"count": 50}, {"count": "inf", "speed": 0.5}], 60),
    "batches": system([{"count": 64}], 0, TWO_POINT, arrivals={"kind": "batch", "mean_batch": 90, "load": 0.9}),
    "restarts": system([{"count": 41}], 39, TINY),
    "ticks": traced(MIXED, np.arange(3000) // 9 / 10, np.arange(3000) % 21 / 10),
    "near-ties": traced(
        [{"count": 40}], np.zeros(400), 1 + np.pi * 1e-13 * np.random.default_rng(0).integers(9, size=400)
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["jsq", "jsq:ties=slowest", "lwl", "lwl:ties=first", "jiq", "sed"])
@pytest.mark.parametrize("case", CASES)
def test_the_decisions_are_the_same(case, name, monkeypatch):
    scenario = CASES[case]
    policy = make_policy(name, scenario)
    assert ranking.ranked(policy.rule, scenario, np.zeros(1)) is not None
    ranked = outcomes(scenario, policy, 3000)
    monkeypatch.setattr(ranking, "_FEWEST_SERVERS", np.inf)
    assert np.array_equal(ranked, outcomes(scenario, policy, 3000))


@pytest.mark.parametrize(
    ("name", "changes"),
    [("lwl+", {}), ("lwl", {"size_noise": 0.1}), ("jsq:ties=random", {}), ("jsq", {"dispatchers": {"sees": "own"}})],
)
def test_there_is_no_tree_where_it_would_decide_otherwise(name, changes):
    scenario = CASES["equal"].replace(**changes)
    assert ranking.ranked(make_policy(name, scenario).rule, scenario, np.zeros(1)) is None


def test_several_live_dispatchers_draw_evenly_among_the_fastest_of_the_tied():
    """Batches fill an empty system, so that the number of tied servers falls from all of them to one."""
    batches, fast = 400, 100
    machines = [{"count": 5}, {"count": fast, "speed": 2}]
    scenario = traced(
        machines, np.repeat(np.arange(batches) * 9.0, fast), np.ones(batches * fast), dispatchers={"count": 2}
    )
    assert ranking.ranked(make_policy("jsq", scenario).rule, scenario, np.zeros(1)) is not None
    chosen = outcomes(scenario, "jsq")["server"].reshape(batches, fast)
    assert (np.sort(chosen) == np.arange(5, 5 + fast)).all()
    for tied in (fast, 4, 2):
        left = chosen[:, -tied:]
        ranks = (left < left[:, :1]).sum(axis=1)
        assert stats.chisquare(np.bincount(ranks, minlength=tied)).pvalue > 0.001


def test_scores_that_differ_only_by_rounding_are_drawn_among():
    """In floats 3 / 0.9 is below 1 / 0.3. Forty jobs fill the fast servers to where the next is a tie."""
    machines = [{"count": 20, "speed": 0.9}, {"count": 20, "speed": 0.3}]
    times = np.repeat(np.arange(200) * 99.0, 41)
    scenario = traced(machines, times, np.ones(len(times)), dispatchers={"count": 2})
    last = outcomes(scenario, "sed:ties=random")["server"].reshape(200, 41)[:, -1]
    assert stats.binomtest(int((last < 20).sum()), 200).pvalue > 0.001
