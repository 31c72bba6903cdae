"""Lower bounds against closed forms and optima, and the shared SRPT queue against a naive one."""

import math

import numpy as np
import pytest

from dispatchgym.baselines.optimal import lower_bound, shared_srpt, solve, solver
from dispatchgym.envs.catalog import load_scenario
from dispatchgym.envs.support.errors import InputError

EXP, UNIT = {"kind": "exponential"}, {"kind": "constant", "value": 1}
TWO_POINT = {"kind": "discrete", "values": (0.5, 3.0), "probs": (0.8, 0.2)}
BATCHES = {"kind": "batch", "mean_batch": 3, "rate": 2.5}
FAST_AND_SLOW = [{"speed": 2}, {}]


def system(servers, rate, sizes=EXP, **rest):
    return load_scenario({"servers": servers, "arrivals": {"rate": rate}, "sizes": sizes, **rest})


def naive_srpt(gaps, sizes, servers):
    arrivals, left, sojourn = np.append(np.cumsum(gaps), np.inf), {}, np.zeros(len(sizes))
    now, arrived = 0.0, 0
    while left or arrived < len(sizes):
        running = sorted(left, key=left.get)[:servers]
        step = min([arrivals[arrived] - now, *(left[job] for job in running)])
        arrives, now = step == arrivals[arrived] - now, now + step
        for job in running:
            left[job] -= step
            if left[job] <= 0:
                sojourn[job] = now - arrivals[job]
                del left[job]
        if arrives:
            left[arrived], arrived = sizes[arrived], arrived + 1
    return sojourn


@pytest.mark.parametrize("servers", [1, 2, 5])
def test_shared_srpt_is_the_naive_one_job_by_job(servers):
    rng = np.random.default_rng(servers)
    gaps, sizes = rng.exponential(1.05 / servers, 2000) * rng.choice([0, 2], 2000), rng.exponential(1, 2000)
    sizes[::97] = 0
    assert shared_srpt(gaps, sizes, servers) == pytest.approx(naive_srpt(gaps, sizes, servers), abs=1e-8)


def test_of_equal_waiting_jobs_the_one_queued_first_goes_first():
    assert shared_srpt(np.zeros(9), np.ones(9), 1).tolist() == list(range(1, 10))


@pytest.mark.parametrize("arguments", [([1], [1, 2], 1), ([1], [-1], 1), ([math.nan], [1], 1), ([1], [1], 0)])
def test_shared_srpt_refuses_bad_input(arguments):
    with pytest.raises(InputError):
        shared_srpt(*arguments)


@pytest.mark.parametrize("sizes", [EXP, TWO_POINT, {"kind": "uniform", "low": 0, "high": 2}])
def test_the_pooled_server_is_simulated_srpt(sizes):
    scenario, rng = system([{"speed": 0.75}, {"speed": 0.25}], 0.8, sizes), np.random.default_rng(2)
    jobs = 1_000_000
    means = shared_srpt(rng.exponential(1 / 0.8, jobs), scenario.sizes.sample(rng, jobs), 1).reshape(50, -1).mean(1)
    bound = lower_bound(scenario)
    assert bound.name == "pooled SRPT server"
    assert abs(bound.mean_cost - means.mean()) < 4 * means.std() / math.sqrt(len(means))


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        pytest.param(system([{"fee": 2}], 0.8, UNIT), 2 + 1 + 0.8 / (2 * 0.2), id="M/D/1"),
        pytest.param(system([{}], 0.8, UNIT, objective="waiting"), 0.8 / (2 * 0.2), id="M/D/1 waiting"),
        pytest.param(system([{"count": 2}], 1.6, information="number"), 1 / (1 - 0.8**2), id="M/M/2"),
        pytest.param(system([{"count": "inf", "speed": 2}], 30, information="number"), 0.5, id="M/M/inf"),
        pytest.param(system(FAST_AND_SLOW, 1, arrivals=BATCHES), 1.5 / 2.5, id="capacity"),
        pytest.param(system(FAST_AND_SLOW, 2.9, holding=EXP | {"mean": 3}), 3 / 2, id="holding rates"),
        pytest.param(system(FAST_AND_SLOW, 2.9, TWO_POINT, objective="slowdown"), 1 / 2, id="slowdown"),
        pytest.param(system(FAST_AND_SLOW, 2, per_server=True), 1 / 3, id="least of two exponentials"),
        pytest.param(load_scenario("fcfs-fees"), 1.0, id="fee"),
    ],
)
def test_closed_forms(scenario, expected):
    assert expected * (1 - 1e-2 * scenario.per_server) - 1e-9 <= lower_bound(scenario).mean_cost <= expected + 1e-9


def test_classes_are_their_mixture():
    classes = [{"share": 4, "sizes": UNIT | {"value": 0.5}}, {"sizes": UNIT | {"value": 3}}]
    mixed, whole = system([{"count": 2}], 1.8, classes=classes), system([{"count": 2}], 1.8, TWO_POINT)
    assert lower_bound(mixed).mean_cost == pytest.approx(lower_bound(whole).mean_cost)


def test_no_bound_where_only_zero_is_known():
    assert lower_bound(system(FAST_AND_SLOW, 1, arrivals=BATCHES, objective="waiting")) is None


@pytest.mark.parametrize(
    "scenario",
    [
        system([{"speed": 1}, {"speed": 0.05}], 0.7, TWO_POINT),
        system(FAST_AND_SLOW, 2.4, holding=TWO_POINT),
        system(FAST_AND_SLOW, 2.7, information="number", objective="waiting", queue="central"),
        system([{"speed": 4}, {"speed": 2, "fee": 0.1}, {"count": "inf"}], 7, information="number"),
    ],
)
def test_the_optimum_is_not_below_the_bound(scenario, tmp_path, monkeypatch):
    monkeypatch.setattr(solver, "cache_folder", lambda: tmp_path)
    optimum = solve(scenario, resolution=20 if scenario.information == "size" else None)
    assert 0 < lower_bound(scenario).mean_cost <= optimum.mean_cost
