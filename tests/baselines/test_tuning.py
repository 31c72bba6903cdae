"""Tuned baselines against the best constants that are known, on jobs that the tuning didn't see."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from systems import EXP, assert_mean, choices, mean_costs, servers, standard_error, system, traced

from dispatchgym.baselines import BASELINES, BaselineAgent, Policy, cycle_values, make_policy
from dispatchgym.baselines.policies.sequences import regular_sequence
from dispatchgym.baselines.policies.static import spread_evenly
from dispatchgym.baselines.running.replication import replicate
from dispatchgym.baselines.tuning.search import best_constant, best_setting
from dispatchgym.baselines.tuning.trials import Trials
from dispatchgym.envs import Exponential, Scenario, Trace, load_scenario

pytestmark = pytest.mark.tunes

SRPT = system([{"count": 4, "discipline": "srpt"}], 3.6)


def excess(scenario, policy, rival, jobs=1_000_000):
    """The policy's cost above its rival's on the same jobs, as a share of the rival's, in 20 replications."""
    scenario = load_scenario(scenario)
    rival_costs = mean_costs(scenario, rival, jobs)
    return (mean_costs(scenario, policy, jobs) - rival_costs) / rival_costs.mean()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "policy", "specialist", "jobs"),
    [
        ("ps-blind", "grr-opt", "grr:sequence=0-1-0-2-0-1", 1_000_000),
        ("ps-blind", "caa", "caa:d=5:r=1", 100_000),
        ("fcfs-4", "dice", "dice:tau=3-4-8", 1_000_000),
        ("fcfs-2", "card", "card:c=1.26:small=0.406:large=0.061", 1_000_000),
        ("parallel-7", "sed-opt", "sed:ties=slowest", 200_000),
        ("park-10", "fpi-sita:small=best", "fpi-sita:small=slowest", 200_000),
        ("fcfs-mixed", "fpi-sita:small=best:ties=best", "fpi-sita", 200_000),
        (SRPT, "guardrails", "guardrails:g=16:inner=myopic", 200_000),
    ],
)
def test_a_specialist_does_no_better_and_the_tuned_text_makes_the_same_policy(scenario, policy, specialist, jobs):
    found = excess(scenario, policy, specialist, jobs)
    assert 4 * standard_error(found) < 0.03, "too noisy to tell"
    assert found.mean() <= 4 * standard_error(found) + 0.005  # the tuning jobs are a sample too

    scenario = load_scenario(scenario)
    named = f"{policy}:{make_policy(policy, scenario).tuned}"
    assert make_policy(named, scenario).tuned == ""
    assert choices(scenario, named, 5000) == choices(scenario, policy, 5000)


def test_dice_gains_what_was_computed_independently_from_a_limit_for_each_rank():
    assert_mean(1 + excess("fcfs-4", "dice:tau=3-4-8", "dice:tau=4.88"), 2.41 / 2.50, slack=0.004)


def test_the_agent_decides_as_dice_with_ranks_does():
    scenario = load_scenario("fcfs-4")
    agent = BaselineAgent("dice:tau=3-4-8", scenario)
    assert choices(scenario, agent, 500) == choices(scenario, "dice:tau=3-4-8", 500)


@pytest.mark.slow
def test_fpi_rr_star_finds_its_best_line_and_limit():
    """Computed independently: the chord at a limit of 36 costs 122, and LWL 184."""
    assert_mean(1 + excess("fcfs-priorities", "fpi-rr-star-opt", "lwl", 6_000_000), 122 / 184, slack=0.01)
    policy = make_policy("fpi-rr-star-opt", "fcfs-priorities")
    named = f"fpi-rr-star:{policy.tuned}"
    assert choices(policy.scenario, named, 5000) == choices(policy.scenario, policy, 5000)


def exact_cost(scenario, sequence):
    """The mean cost of a periodic sequence with Poisson arrivals and Exp(1) sizes, from each queue's equations."""
    cost = 0.0
    for i, server in enumerate(scenario.each_server):
        pattern = sequence == i
        if pattern.mean() * scenario.arrival_rate >= server.speed:
            return math.inf
        if pattern.any():
            queue = cycle_values(scenario.arrival_rate, Exponential(), pattern, speed=server.speed)
            cost += pattern.mean() * (queue.mean_sojourn + server.fee)
    return cost


@pytest.mark.parametrize(
    "scenario", [system(servers(3, 1), 1.2), system(servers(2, 1), 2.4), system([{}, {"fee": 3}], 1.0)]
)
def test_no_short_sequence_beats_grr_opt(scenario):
    sequences = [
        np.array([0] * ones_apart + [1, *rest])
        for ones_apart in range(1, 7)
        for rest in ([], [0] * ones_apart + [0, 1])
    ]
    least = min(exact_cost(scenario, sequence) for sequence in [np.array([0]), *sequences])
    assert exact_cost(scenario, make_policy("grr-opt", scenario).rule.sequences) < 1.005 * least


@pytest.mark.parametrize(
    "scenario",
    [
        load_scenario("fcfs-fees"),
        load_scenario("parallel-7"),
        system([{"count": 2}, {"speed": 3}], 2.5, classes=[{"share": 4}, {"server": 0}]),
        system([{"discipline": "srpt"}, {}], 1.4, {"kind": "lognormal", "mean": 1, "sigma": 1}),
    ],
    ids=["fees", "pool", "dedicated", "disciplines"],
)
def test_grr_opt_is_usual_and_beats_both_grr_and_the_best_random_split(scenario):
    assert BASELINES["grr-opt"].usual(scenario)
    for rival in ("grr", "rnd-opt"):
        found = excess(scenario, "grr-opt", rival)
        assert found.mean() + 4 * standard_error(found) < 0


def test_on_equal_servers_grr_opt_is_round_robin():
    assert make_policy("grr-opt", "fcfs-4").tuned == "turns=1-1-1-1"
    assert not BASELINES["grr-opt"].usual(load_scenario("fcfs-4"))


def unevenness(sequence):
    total = 0
    for server in set(sequence):
        places = np.flatnonzero(np.array(sequence) == server)
        total += len(places) ** 2 * np.sum(np.diff(places, append=places[0] + len(sequence)) ** 2)
    return total


@given(st.lists(st.integers(0, 12), min_size=1, max_size=6).filter(any))
def test_a_regular_sequence_keeps_the_turns_and_only_gains_by_its_swaps(turns):
    sequence = regular_sequence(np.array(turns))
    assert np.bincount(sequence, minlength=len(turns)).tolist() == turns
    assert unevenness(sequence) <= unevenness(spread_evenly(np.array(turns)))


@pytest.mark.parametrize("turns", [(3, 2, 1), (4, 2, 1), (2, 2, 1, 1)])
def test_a_short_regular_sequence_is_as_even_as_any(turns):
    orders = set(itertools.permutations(np.repeat(range(len(turns)), turns).tolist()))
    assert unevenness(regular_sequence(np.array(turns))) == min(map(unevenness, orders))


def test_on_a_bursty_trace_the_tuned_limit_is_near_the_best_in_hindsight():
    rng = np.random.default_rng(0)
    rates = 1.6 * np.tile(np.repeat([1.3, 0.7], [3250, 1750]), 4)  # rush hours and lulls, for a mean load of 0.8
    scenario = traced([{"count": 2}], np.cumsum(rng.exponential(1 / rates)), rng.exponential(1, len(rates)))

    def cost(policy):
        return replicate(scenario, make_policy(policy, scenario), 0, len(rates)).mean_cost

    in_hindsight = min(cost(f"dice:tau={tau}") for tau in np.geomspace(2, 200, 30))
    for_poisson = make_policy("dice", "fcfs-2").tuned
    assert cost("dice") < 1.03 * in_hindsight < 1.1 * in_hindsight < cost(f"dice:{for_poisson}")


def test_a_trial_at_high_load_is_near_the_true_mean():
    costs = Trials(system([{}], 0.95)).batch_costs(make_policy("rr", system([{}], 0.95)))
    assert_mean(costs, 1 / (1 - 0.95), resolution=0.3)


def test_trials_are_bounded_and_say_when_they_are_too_short():
    extreme = Trials(system([{"count": 1000}], 995, EXP))
    assert extreme.warm_up + extreme.jobs < 50_000
    assert "too short" in make_policy("jsq:ties=best", extreme.scenario).notes[0]
    assert make_policy("dice", "fcfs-4").notes == ()


@pytest.mark.parametrize(
    ("fleet", "policy", "options"),
    [
        ([{"speed": 2}, {"count": "inf"}], "threshold:jobs=2000", {"queue": "central", "information": "number"}),
        ([{"speed": 2}, {"count": "inf"}], "grr-opt", {"objective": "slowdown"}),
        ([{"count": 3}], "card", {"size_noise": 0.5, "objective": "waiting"}),
    ],
)
def test_any_scenario_with_a_trace_is_tuned_for(fleet, policy, options):
    rng = np.random.default_rng(0)
    trace = Trace.from_arrays(rng.exponential(0.5, 60), rng.exponential(1, 60), classes=np.arange(60) % 7, gaps=True)
    scenario = Scenario(servers=fleet, trace=trace.replace(part=(0.9, 1)), **options)
    named = f"{policy}:{make_policy(policy, scenario).tuned}"
    assert choices(scenario, named) == choices(scenario, policy)


def test_equal_speeds_leave_no_threshold_to_tune():
    assert make_policy("threshold", "fcfs-2").tuned == ""


class KnownCosts:
    """Trials in which a policy's rule is its cost."""

    def cost(self, policy):
        return policy.rule

    batch_costs = cost


@given(st.floats(-8, 8), st.booleans())
def test_the_search_finds_a_constant_far_from_its_guess(log_best, unstable_below):
    def build(value):
        error = math.log(value) - log_best
        return Policy(math.inf if unstable_below and error < -1 else error**2)

    assert math.log(best_constant(KnownCosts(), build, guess=1.0)) == pytest.approx(log_best, abs=0.06)


@pytest.mark.parametrize(("saving", "chosen"), [(0.1, 0), (1.0, 1), (math.inf, 1)])
def test_the_favourite_yields_only_to_a_clear_saving(saving, chosen):
    luck = np.tile([-1.0, 1.0], 10)  # whose standard error is 0.23
    costs = [np.full(20, 5 + saving), 5 + luck]
    assert best_setting(KnownCosts(), lambda k: Policy(costs[k]), [{"k": 0}, {"k": 1}]) == {"k": chosen}
