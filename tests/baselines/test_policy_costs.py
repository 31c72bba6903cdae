"""Policies' mean costs against the papers' figures, and against figures computed independently."""

from functools import cache

import numpy as np
import pytest
from systems import EXP, UNIT, assert_mean, mean_costs, servers, standard_error, system

from dispatchgym.baselines import solve_optimum
from dispatchgym.envs import load_scenario

pytestmark = [pytest.mark.usefixtures("fresh_optima"), pytest.mark.tunes, pytest.mark.oracle]

SIMULATED = 0.01  # the noise in a figure that was itself simulated, as a share of it


@cache
def costs(scenario, policy, jobs):
    return mean_costs(load_scenario(scenario), policy, jobs)


def waits_on_two_servers(load, policy, jobs):
    """Mean waiting times, less the luck that LWL shows on the same jobs: it is M/M/2, and known exactly."""
    scenario = load_scenario("fcfs-2").with_load(load)
    return costs(scenario, policy, jobs) - costs(scenario, "lwl", jobs) + load**2 / (1 - load**2)


def assert_within(samples, expected, tolerance):
    assert 3 * standard_error(samples) < tolerance, "too noisy to tell"
    assert np.mean(samples) == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize(
    ("policy", "printed"),
    [("lwl", 2.20), ("myopic", 2.12), ("fpi-rnd-opt", 1.92), ("fpi-rnd-uniform", 1.91), ("fpi-rr", 1.88)],
)
def test_the_costs_with_fees(policy, printed):
    """Hyytiä and Aalto (2016), 5.2.2."""
    assert_within(costs("fcfs-fees", policy, 2_000_000), printed, 0.01)


@pytest.mark.parametrize(
    ("load", "policy", "waiting"),
    [
        (0.5, "sita-e", 0.671),
        (0.5, "sita-switch", 0.490),
        (0.5, "fpi-sita", 0.393),
        (0.8, "sita-e", 2.69),
        (0.8, "sita-switch", 2.15),
        (0.8, "fpi-sita", 1.741),
        (0.8, "card:c=2.5", 1.61),
        (0.8, "dice:tau=4", 1.47),
        (0.9, "sita-e", 6.04),
        (0.9, "sita-switch", 4.96),
        (0.9, "fpi-sita", 3.72),
        (0.9, "card:c=4", 3.40),
        (0.9, "dice:tau=5", 3.16),
    ],
)
def test_two_equal_servers(load, policy, waiting):
    assert_mean(waits_on_two_servers(load, policy, 2_000_000), waiting, SIMULATED * waiting)


@pytest.mark.slow
def test_the_optimal_policy_meets_the_optimum_on_two_servers():
    assert_within(1 + waits_on_two_servers(0.8, "optimal", 16_000_000), 2.40, 0.005 * 2.40)


@pytest.mark.parametrize(("policy", "sojourn"), [("fpi-sita", 4.0), ("fpi-sita:small=slowest", 4.5)])
def test_it_matters_which_server_gets_the_small_jobs(policy, sojourn):
    assert_mean(costs("fcfs-mixed", policy, 1_000_000), sojourn, slack=0.05)


@pytest.mark.parametrize(
    ("scenario", "policy", "delay"),
    [
        ("central-7", "sed", 0.0395),
        ("central-7", "nq", 0.221),
        ("central-7", "d", 0.0303),
        ("central-7", "a", 0.0303),  # Shenker and Weinrib (1989), VI: virtually that of D
        ("parallel-7", "sed", 0.0424),
        ("parallel-7", "nq", 0.221),
        ("parallel-7", "gt", 0.0473),
        ("parallel-7", "d", 0.0334),
    ],
)
def test_delays_with_seven_speeds(scenario, policy, delay):
    assert_within(costs(scenario, policy, 1_000_000), delay, 0.03 * delay)


def test_the_optimal_table_for_the_central_queue_costs_what_its_solver_says():
    optimum = solve_optimum(load_scenario("central-7"))
    found = costs("central-7", "optimal", 1_000_000)
    assert_mean(found, optimum.mean_cost, slack=optimum.error)
    excess = found - costs("central-7", "d", 1_000_000)
    assert excess.mean() < 4 * standard_error(excess)


def test_the_search_for_thresholds_finds_a_cost_no_worse_than_d():
    scenario = system([{"speed": 16}, {"speed": 4}, {"count": "inf"}], 16, queue="central", information="number")
    assert costs(scenario, "threshold:jobs=50000", 400_000).mean() < 1.01 * costs(scenario, "d", 400_000).mean()


@pytest.mark.parametrize(
    ("sizes", "policy", "printed", "tolerance", "jobs"),
    [
        (EXP, "jsq", 0.732, 0.01, 1_000_000),
        (EXP, "rnd-opt", 0.914, 0.01, 1_000_000),
        (EXP, "rr", 1.096, 0.01, 1_000_000),
        (EXP, "ca:d=5:r=10", 0.939, 0.04, 100_000),
        (EXP, "caa:d=5:r=10", 0.894, 0.04, 100_000),
        (UNIT, "ca:d=5:r=10", 0.864, 0.04, 100_000),
        (UNIT, "caa:d=5:r=10", 0.722, 0.04, 100_000),
    ],
)
def test_blind_dispatching(sizes, policy, printed, tolerance, jobs):
    """Konovalov and Razumchik, table 1."""
    scenario = system(servers(2, 1, discipline="ps"), 1, sizes, information="number" if policy == "jsq" else "none")
    assert_within(costs(scenario, policy, jobs), printed, tolerance * printed)
