"""Static policies: their shares of the jobs, and the best random split."""

import numpy as np
import pytest
from scipy import optimize
from systems import EXP, TWO_POINT, UNIFORM, UNIT, assert_mean, choices, outcomes, servers, system

from dispatchgym.baselines import make_policy, splits, square_root_split
from dispatchgym.envs import InputError, load_scenario


def best_share(cost, low, high):
    return optimize.minimize_scalar(cost, bounds=(low, high), options={"xatol": 1e-9}).x


def test_the_optimal_split_with_fees():
    assert splits.optimal_split(load_scenario("fcfs-fees")) == pytest.approx([0.7917, 0.2083], abs=1e-4)


@pytest.mark.parametrize("rate", [0.5, 2, 5, 9.8])
def test_the_closed_form_equals_the_numeric_split(rate):
    speeds = np.array([4, 3, 2, 1])
    closed = square_root_split(rate, speeds)
    marginal = speeds / (speeds - rate * closed) ** 2
    assert closed.sum() == pytest.approx(1)
    assert marginal[closed > 0] == pytest.approx(marginal.min())
    assert splits.optimal_split(system(servers(*speeds), rate)) == pytest.approx(closed, abs=1e-4)
    assert splits.optimal_split(system(servers(*speeds, discipline="ps"), rate, UNIFORM)) == pytest.approx(closed)


def test_the_optimal_split_beside_a_dedicated_stream():
    scenario = system(servers(1, 2), 2, UNIT, classes=[{"share": 3}, {"server": 1}])

    def jobs_present(share):
        loads = np.array([1.5 * share, (0.5 + 1.5 * (1 - share)) / 2])
        return np.sum(loads + loads**2 / (2 * (1 - loads)))

    assert splits.optimal_split(scenario)[0] == pytest.approx(best_share(jobs_present, 0.01, 0.66), abs=1e-4)
    assert splits.linear_split(scenario) == pytest.approx([0.4, 0.6])
    assert splits.balanced_split(scenario) == pytest.approx([4 / 9, 5 / 9])


def test_the_optimal_split_beside_a_pool():
    shares = splits.optimal_split(system([{"speed": 4}, {"count": "inf"}], 5))
    assert shares == pytest.approx([0.4, 0.6], abs=1e-4)  # where 4 / (4 - 5 p)^2 = 1


def test_a_server_that_dedicated_jobs_keep_busiest_gets_no_others():
    assert splits.balanced_split(system(servers(1, 1), 1, classes=[{"server": 0, "share": 4}, {}])).tolist() == [0, 1]


def test_rnd_draws_each_server_with_its_probability():
    scenario, shares = system(servers(4, 3, 2, 1), 2), square_root_split(2, [4, 3, 2, 1])
    chosen = np.array(choices(scenario, "rnd-opt", 100_000))
    for i, share in enumerate(shares):
        assert_mean(chosen == i, share, resolution=0.1)


@pytest.mark.parametrize("policy", ["sita-e", "sita-e:small=slowest", "sita-rr", "grr", "rnd"])
@pytest.mark.parametrize(("sizes", "noise"), [(EXP, 0), (TWO_POINT, 0), (UNIT, 0), (EXP, 0.7)])
def test_loads_are_equal(policy, sizes, noise):
    jobs = outcomes(system(servers(1, 2, 1), 2, sizes, size_noise=noise), policy, 60_000)
    for i in range(3):
        assert_mean(jobs["service"] * (jobs["server"] == i), 1 / 4, resolution=0.1)


@pytest.mark.parametrize(("policy", "small"), [("sita-e", 1), ("sita-e:small=slowest", 0)])
def test_sita_cuts_where_the_work_is_shared(policy, small):
    jobs = outcomes(system(servers(1, 3), 2, {"kind": "uniform", "low": 0, "high": 1}), policy, 2000)
    assert np.array_equal(jobs["server"] == small, jobs["size"] < np.sqrt([0.25, 0.75][small]))


@pytest.mark.parametrize("sizes", [EXP, TWO_POINT])
def test_me_s_loads_are_those_that_fpi_assumes(sizes):
    scenario = system(servers(1, 2, 2), 1, sizes, per_server=True)
    jobs = outcomes(scenario, "me", 200_000)
    for i, load in enumerate(splits.loads(scenario, splits.least_effort_routing(scenario))):
        assert_mean(jobs["service"] * (jobs["server"] == i), load, resolution=0.15)


@pytest.mark.parametrize(
    ("policy", "sequence"),
    [("rr", [0, 1, 2] * 4), ("grr:sequence=2-0-2", [2, 0, 2] * 4), ("layered-rr", [1, 0, 1, 2] * 3)],
)
def test_rounds_follow_their_sequence(policy, sequence):
    assert choices(system(servers(1, 2, 1), 1), policy, 12) == sequence


def test_a_static_policy_knows_when_it_overloads_a_server():
    overloaded = {name: make_policy(name, "ps-blind").overloaded for name in ("rr", "rnd-uniform", "rnd", "grr")}
    assert overloaded == {"rr": True, "rnd-uniform": True, "rnd": False, "grr": False}


def test_the_closed_form_refuses_an_unstable_rate():
    with pytest.raises(InputError, match="arrival rate"):
        square_root_split(3, [1, 2])
