"""Policies in the compiled loop with several dispatchers and partial views."""

from dataclasses import replace
from fractions import Fraction

import naive_simulator as naive
import numpy as np
import pytest
from systems import (
    DISCIPLINES,
    EXP,
    UNIFORM,
    OneStream,
    assert_mean,
    choices,
    dispatchers_of,
    mean_costs,
    outcomes,
    servers,
    system,
    traced,
)

from dispatchgym.baselines import BaselineAgent, make_policy
from dispatchgym.baselines.optimal import lower_bound
from dispatchgym.baselines.running.replication import replicate
from dispatchgym.envs import InputError, load_scenario

pytestmark = pytest.mark.oracle

HEURISTIC = "derived for one dispatcher and a live view, so only a heuristic here"
OWN = {"count": 3, "sees": "own"}
REPORTS = {"count": 3, "sees": "reports", "period": 1.5}

# Mean sojourn times from a separate simulator, to 1%: equal FCFS servers, Exp(1) sizes, load 0.9, random ties.
POLICIES = ("rr", "jsq", "power-of-d", "envoy-least-request", "li")
TABLE = {
    "10-live": (10, {}, (None, 1.91, 2.99, 3.10, None)),
    "20-live": (20, {}, (None, 1.46, 2.79, 2.86, None)),
    "own": (20, {"count": 10, "sees": "own"}, (5.95, 3.67, 4.28, 4.37, None)),
    "reports-1": (20, {"count": 10, "sees": "reports", "period": 1}, (None, 4.86, 3.09, 3.16, 2.68)),
    "reports-10": (20, {"count": 10, "sees": "reports", "period": 10}, (None, 30.3, 5.31, 5.28, 5.01)),
}


@pytest.mark.parametrize("row", TABLE)
def test_mean_sojourn_times_agree_with_a_separate_simulator(row):
    count, dispatchers, means = TABLE[row]
    scenario = system([{"count": count}], 0.9 * count, information="number", dispatchers=dispatchers)
    for name, mean in zip(POLICIES, means, strict=True):
        if mean is not None:
            jobs = 1_500_000 if mean > 30 else 500_000
            assert_mean(mean_costs(scenario, name, jobs), mean, slack=0.01 * mean, resolution=0.08)


@pytest.mark.parametrize("dispatchers", [OWN, REPORTS], ids=["own", "reports"])
@pytest.mark.parametrize(("policy", "field"), [("jsq", "number"), ("lwl", "backlog")])
@pytest.mark.parametrize("discipline", DISCIPLINES)
def test_the_naive_simulator_agrees_job_by_job(discipline, policy, field, dispatchers):
    rng = np.random.default_rng(0)
    times = [Fraction(int(k), 10) for k in np.cumsum([0, *rng.integers(0, 6, 44)])]
    sizes = [Fraction(int(k), 10) for k in rng.integers(0, 20, 45)]
    scenario = traced(
        servers(1, 2, 1, discipline=discipline), *np.array([times, sizes], float), dispatchers=dispatchers
    )
    jobs = naive.dispatch_among(scenario, field, times, sizes, dispatchers_of(scenario, 45))
    found = outcomes(scenario, f"{policy}:ties=fastest")
    assert found["server"].tolist() == [job.server for job in jobs]
    assert found["departure"] == pytest.approx(np.array(naive.parallel(scenario, jobs), float))


MIXED = [{"discipline": "ps", "speed": 2}, {"discipline": "lcfs-np"}, {"count": 2}, {"count": "inf", "speed": 0.2}]
CLASSES = [{"share": 5, "holding": EXP}, {"share": 2, "sizes": UNIFORM}, {"server": 1}]
JOBS = {
    "sizes": {"classes": CLASSES},
    "noisy": {"size_noise": 0.3, "per_server": True},
    "time": {"information": "time"},
    "number": {"information": "number"},
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("jobs", JOBS.values(), ids=JOBS)
@pytest.mark.parametrize(("dispatchers", "special"), [(OWN, "peak-ewma"), (REPORTS, "li")], ids=["own", "reports"])
def test_an_agent_decides_as_the_compiled_loop(dispatchers, special, jobs):
    scenario = system(MIXED, 4, dispatchers=dispatchers, **jobs)
    for name in ("jsq", "fpi-rnd", "grr", "power-of-d", special):
        policy = OneStream(**vars(make_policy(name, scenario)))
        assert choices(scenario, policy, 200) == choices(scenario, BaselineAgent(policy, scenario), 200), name


@pytest.mark.parametrize("dispatchers", [{"count": 3}, OWN], ids=["live", "own"])
def test_each_dispatcher_has_its_own_turn_and_starts_anywhere(dispatchers):
    scenario = system([{"count": 50}], 1, dispatchers=dispatchers)
    policy = OneStream(**vars(make_policy("rr", scenario)))
    chosen, reached = np.array(choices(scenario, policy, 200)), np.array(dispatchers_of(scenario, 200))
    assert chosen.tolist() == choices(scenario, BaselineAgent(policy, scenario), 200)
    assert {step for each in range(3) for step in np.diff(chosen[reached == each]) % 50} == {1}
    assert len({chosen[reached == each][0] for each in range(3)}) == 3


def test_the_limits_of_the_views():
    live = system(servers(2, 1, 1, discipline="ps"), 3.5)
    assert choices(live.replace(dispatchers={"sees": "own"}), "jsq", 2000) == choices(live, "jsq", 2000)
    fresh = live.replace(dispatchers={"count": 4, "sees": "reports", "period": 1e-12})
    assert choices(fresh, "jsq:ties=fastest", 2000) == choices(live, "jsq", 2000)
    for dispatchers in (OWN, REPORTS):
        assert np.array_equal(outcomes(live.replace(dispatchers=dispatchers), "rnd", 2000), outcomes(live, "rnd", 2000))


def test_a_long_herd_is_not_taken_for_an_unstable_queue():
    scenario = system([{"count": 4}], 3.6, dispatchers={"sees": "reports", "period": 5000})
    assert not replicate(scenario, make_policy("jsq", scenario), 0, 100_000).overflowed


def test_what_assumes_one_live_dispatcher_is_marked():
    scenario = load_scenario("reports-20")
    marked = {name: HEURISTIC in make_policy(name, scenario).notes for name in ("fpi-rnd", "myopic", "d", "jsq", "li")}
    assert marked == {"fpi-rnd": True, "myopic": True, "d": True, "jsq": False, "li": False}
    assert not make_policy("fpi-rnd", "fcfs-2").notes
    assert any("depth" in note for note in make_policy("myopic", "reports-ps-12").notes)
    assert "as for one live dispatcher" in lower_bound(scenario).name


@pytest.mark.parametrize(
    ("made_for", "used_with"),
    [(OWN, REPORTS), (OWN | {"count": 1}, OWN), ({}, {"count": 2}), (REPORTS, REPORTS | {"period": 9})],
)
def test_a_policy_that_was_made_for_other_dispatchers_is_refused(made_for, used_with):
    """It would keep its fixed ties, or its period, or go without its note."""
    policy = make_policy("jsq", system([{"count": 2}], 1, dispatchers=made_for))
    with pytest.raises(InputError, match="make it anew"):
        BaselineAgent(policy, system([{"count": 2}], 1, dispatchers=used_with))


@pytest.mark.parametrize("as_agent", [False, True])
def test_a_rule_that_asks_about_another_view_is_stopped(as_agent):
    scenario = load_scenario("reports-20")
    policy = replace(make_policy("peak-ewma", "own-20"), scenario=None, listed_completions=False)  # as a user's own is
    with pytest.raises(InputError, match="needs dispatchers with sees = 'own'"):
        choices(scenario, BaselineAgent(policy, scenario) if as_agent else policy, 5)
