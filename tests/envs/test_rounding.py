"""Floating point changes no result: small jobs keep their digits, and times that are equal in decimals are equal.

The reference is the naive simulator in fractions, or a formula.
"""

import itertools
from decimal import Decimal
from fractions import Fraction

import naive_simulator as naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from systems import DISCIPLINES, assert_mean, choices, mean_costs, outcomes, servers, system, traced

from dispatchgym.baselines import BaselineAgent
from dispatchgym.envs import DispatchEnv, Scenario, Trace, load_scenario

pytestmark = pytest.mark.oracle

SEVEN_DIGITS = {"rel": 1e-6, "abs": 0}
KINDS = [*({"discipline": name} for name in DISCIPLINES), {"count": "inf"}]
KIND_NAMES = [*DISCIPLINES, "pool"]


def floats(numbers):
    return np.array(list(numbers), float)


def play(scenario, act, reward="committed"):
    """The fields of the observations before each step of a trace's episode, and the steps' costs."""
    env = DispatchEnv(scenario, reward)
    observation, _ = env.reset(seed=0)
    observations = []
    costs = []
    ended = False
    while not ended:
        observations.append(observation)
        observation, earned, _, ended, _ = env.step(act(observation))
        costs.append(-earned)
    return env.layout.split(np.array(observations)), np.array(costs)


# Small jobs.


@pytest.mark.parametrize("shape", [0.1, 0.01])
def test_the_mean_slowdown_under_ps_is_the_same_for_any_sizes(shape):
    """It is 1 / (1 - load). At shape 0.01 NumPy draws sizes of 0."""
    sizes = {"kind": "gamma", "shape": shape, "scale": 1 / shape}
    scenario = system(servers(1, 1, discipline="ps"), 1, sizes, objective="slowdown")
    assert_mean(mean_costs(scenario, "rnd", 4_000_000), 2)


@pytest.mark.parametrize("queue", ["parallel", "central"])
def test_at_a_very_low_load_a_job_waits_only_for_its_own_batch(queue):
    arrivals = {"kind": "batch", "mean_batch": 2, "load": 1e-15}
    described = {"servers": servers(1), "arrivals": arrivals, "sizes": {"kind": "exponential"}, "queue": queue}
    jobs = outcomes(load_scenario(described), "nq", jobs=2000)
    batches = np.split(jobs["size"], np.flatnonzero(np.diff(jobs["arrival"])) + 1)
    assert jobs["sojourn"] == pytest.approx(np.concatenate([np.cumsum(batch) for batch in batches]), **SEVEN_DIGITS)


def test_a_job_that_is_served_at_once_waits_exactly_0():
    assert not outcomes(system([{"count": "inf"}], 1, objective="waiting"), "jsq", jobs=2000)["cost"].any()


def wide_jobs(count=150):
    """Times, sizes and holding rates, as fractions. Sizes span 35 digits, and half the jobs come with another."""
    rng = np.random.default_rng(0)
    gaps = rng.choice([0, 0, 0, 0.5, 2, 1e6], count) * rng.random(count)
    gaps[0] = 0
    sizes = 10 ** rng.choice([0.5, 0, -4, -9, -18, -26, -34], count) * rng.uniform(1, 2, count)
    return [list(map(Fraction, each)) for each in (np.cumsum(gaps), sizes, rng.uniform(1, 2, count))]


def weights_of(objective, sizes, holding):
    return [rate / size if objective == "slowdown" else rate for rate, size in zip(holding, sizes, strict=True)]


def exact_costs(objective, jobs, departures):
    free = objective == "waiting"
    return [job.weight * (end - job.arrival - free * job.service) for job, end in zip(jobs, departures, strict=True)]


@pytest.mark.parametrize("objective", ["slowdown", "sojourn", "waiting"])
@pytest.mark.parametrize(("kind", "name"), list(zip(KINDS, KIND_NAMES, strict=True)), ids=KIND_NAMES)
def test_sizes_of_any_magnitude(kind, name, objective):
    times, sizes, holding = wide_jobs()
    if objective == "waiting":  # under which a great weight must not drown the others while it is served
        holding = weights_of("slowdown", sizes, [rate / 10**6 for rate in holding])
    scenario = traced([kind], floats(times), floats(sizes), floats(holding), objective=objective)
    jobs = list(map(naive.Job, times, sizes, itertools.repeat(0), weights_of(objective, sizes, holding)))
    departures = naive.serve(name, jobs)
    cost_of_service = float(sum(job.weight * job.service for job in jobs))  # a wait is known to a share of the sojourn
    total = pytest.approx(float(sum(exact_costs(objective, jobs, departures))), rel=1e-6, abs=1e-7 * cost_of_service)

    found = outcomes(scenario, lambda _: 0)
    sojourns = floats(end - time for end, time in zip(departures, times, strict=True))
    assert found["sojourn"] == pytest.approx(sojourns, **SEVEN_DIGITS)
    assert found["departure"] == pytest.approx(floats(departures), rel=1e-12)
    assert found["cost"].sum() == total
    for reward in ("committed", "accrued"):
        seen, costs = play(scenario, lambda _: 0, reward)
        assert costs.sum() == total

    if name != "pool":  # which looks idle
        present = [[j for j in range(k) if departures[j] > time] for k, time in enumerate(times)]
        assert seen["number"][:, 0].tolist() == list(map(len, present))
        expected = floats(sum(jobs[j].weight for j in each) for each in present)
        assert seen["total_holding"][:, 0] == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize("reward", ["committed", "accrued"])
def test_sizes_of_any_magnitude_in_the_central_queue(reward):
    times, sizes, holding = wide_jobs()
    scenario = traced(
        servers(2, 1), floats(times), floats(sizes), floats(holding), objective="slowdown", queue="central"
    )
    started = naive.central(scenario, times, sizes, itertools.repeat(1))
    sojourns = floats(end - time for (_, end), time in zip(started, times, strict=True))
    found = outcomes(scenario, "nq")
    assert found["server"].tolist() == [server for server, _ in started]
    assert found["sojourn"] == pytest.approx(sojourns, **SEVEN_DIGITS)
    total = sojourns @ floats(weights_of("slowdown", sizes, holding))
    assert play(scenario, lambda _: 1, reward)[1].sum() == pytest.approx(total, **SEVEN_DIGITS)


def test_a_small_job_keeps_its_digits_in_a_crowd():
    crowd = 5000
    sizes = 10.0 ** -np.arange(1, 30) * np.pi
    times = np.append(np.zeros(crowd), np.arange(1, 30) * np.e)
    scenario = traced(servers(1, discipline="lcfs"), times, np.append(np.ones(crowd), sizes))
    assert outcomes(scenario, "jsq")["sojourn"][crowd:] == pytest.approx(sizes, **SEVEN_DIGITS)


def test_predict_takes_the_weights_of_the_smallest_jobs():
    sizes = {"kind": "gamma", "shape": 0.01, "scale": 100}
    scenario = system(servers(1, 1, discipline="lcfs"), 1, sizes, objective="slowdown")
    assert choices(scenario, BaselineAgent("myopic", scenario), jobs=1000) == choices(scenario, "myopic", jobs=1000)


def test_a_believed_backlog_outlasts_a_huge_job():
    scenario = traced(servers(1), [0, 0, 0, 1e20], [1e20, 1e5, 2e5, 1], size_noise=1e-9)
    seen, _ = play(scenario, lambda _: 0)
    assert seen["number"][-1, 0] == 2
    assert seen["backlog"][-1, 0] == pytest.approx(3e5)


# Ties.

UNITS = st.sampled_from([Fraction(text) for text in ("0.1", "0.001", "0.000007", "0.6", "1/600", "1100")])
SPEEDS = st.lists(st.sampled_from([Fraction(text) for text in ("1", "1", "0.1", "0.3", "3")]), min_size=2, max_size=3)
SCRIPTS = st.lists(st.tuples(st.integers(0, 3), st.integers(0, 6)), min_size=4, max_size=25).filter(
    lambda rows: any(size for _, size in rows)
)


def in_unit(script, unit):
    """The exact times and sizes."""
    times = itertools.accumulate((gap * unit for gap, _ in script[1:]), initial=0 * unit)
    return list(times), [size * unit for _, size in script]


@pytest.mark.parametrize("policy", ["jsq", "lwl", "lwl+", "myopic"])
@pytest.mark.parametrize("discipline", DISCIPLINES)
@given(script=SCRIPTS, unit=UNITS, speeds=SPEEDS)
def test_ties_are_settled_as_in_fractions(discipline, policy, script, unit, speeds):
    times, sizes = in_unit(script, unit)
    scenario = traced(servers(*floats(speeds), discipline=discipline), floats(times), floats(sizes), depth=32)
    expected = naive.dispatch(policy, discipline, speeds, times, sizes)
    found = outcomes(scenario, policy)
    assert found["server"].tolist() == [job.server for job in expected]
    assert found["departure"] == pytest.approx(floats(naive.parallel(scenario, expected)), rel=1e-9)
    agent = BaselineAgent(policy, scenario)
    assert choices(scenario, agent) == found["server"].tolist()


@given(script=SCRIPTS, unit=UNITS, speeds=SPEEDS, actions=st.lists(st.integers(0, 1), min_size=1, max_size=5))
def test_ties_in_the_central_queue(script, unit, speeds, actions):
    times, sizes = in_unit(script, unit)
    scenario = traced(servers(*floats(speeds)), floats(times), floats(sizes), queue="central")
    expected = naive.central(scenario, times, sizes, itertools.cycle(actions))
    coming = itertools.cycle(actions)
    found = outcomes(scenario, lambda _: next(coming))
    assert found["server"].tolist() == [server for server, _ in expected]
    assert found["departure"] == pytest.approx(floats(end for _, end in expected), rel=1e-9)


def tied_jobs(count):
    """Whole gaps and sizes that load two servers fully, so that busy periods are long."""
    rng = np.random.default_rng(0)
    return rng.integers(0, 3, count), rng.integers(1, 4, count)


WRITINGS = {
    "seconds": lambda tenths: Decimal(tenths) / 10,
    "epoch": lambda tenths: Decimal("1700000000.123456") + Decimal(tenths) / 10,
    "epoch ms": lambda tenths: 1_700_000_000_000 + 100 * tenths,
    "negative": lambda tenths: Decimal("-7654321.01") + Decimal(tenths) / 10,
    "dates": lambda tenths: np.datetime64("2024-05-01T23:59:00.001") + np.timedelta64(100 * tenths, "ms"),
}


@pytest.mark.parametrize("write", WRITINGS.values(), ids=WRITINGS)
def test_a_file_s_origin_changes_nothing(write, tmp_path):
    gaps, sizes = tied_jobs(2000)
    times = np.cumsum(gaps)
    rows = [f"{write(time)},0.{size}" for time, size in zip(times.tolist(), sizes, strict=True)]
    path = tmp_path / "jobs.csv"
    path.write_text("\n".join(["time,size", *rows]))
    scenario = Scenario(servers=servers(1, 1), trace=Trace(path=path))
    assert choices(scenario, "jsq") == choices(traced(servers(1, 1), times, sizes), "jsq")


@pytest.mark.parametrize("policy", ["jsq", "lwl"])
@pytest.mark.parametrize("form", ["times", "epoch floats", "gaps", "one odd size"])
def test_a_long_trace_drifts_from_no_tie(form, policy):
    gaps, sizes = tied_jobs(300_000)
    times = np.cumsum(gaps)
    trace = {
        "times": Trace.from_arrays(times / 10, sizes / 10),
        "epoch floats": Trace.from_arrays((17_000_000_000 + times) / 10, sizes / 10),
        "gaps": Trace.from_arrays(gaps / 10, sizes / 10, gaps=True),
        "one odd size": Trace.from_arrays(times / 10, np.append(sizes[:-1] / 10, np.pi)),
    }[form]
    expected = choices(traced(servers(1, 1), times, sizes), policy)
    assert choices(Scenario(servers=servers(1, 1), trace=trace), policy) == expected


@pytest.mark.parametrize("policy", ["jsq", "lwl"])
def test_a_trace_that_is_scaled_to_a_load_keeps_its_ties(policy):
    gaps, sizes = tied_jobs(20_000)
    times = np.cumsum(gaps * (gaps > 1))
    whole, tenths = (Trace.from_arrays(times / parts, sizes / parts, load=0.61803) for parts in (1, 10))
    expected = choices(Scenario(servers=servers(1, 1), trace=whole), policy)
    assert choices(Scenario(servers=servers(1, 1), trace=tenths), policy) == expected


def test_a_speed_that_is_no_fraction_leaves_the_other_servers_exact():
    scenario = traced(servers(1, 1 / np.pi), np.arange(1000) / 10, np.full(1000, 0.1))
    assert set(choices(scenario, "jsq")) == {0}


@pytest.mark.parametrize(("rate", "size", "speed"), [(10, 0.1, 1), (3, 0.1, 0.3), (0.7, 10, 7), (7, 1 / 7, 1)])
def test_a_drawn_job_leaves_just_as_the_next_one_comes(rate, size, speed):
    arrivals = {"kind": "renewal", "gaps": {"kind": "constant", "value": 0.3}, "rate": rate}
    sizes = {"kind": "constant", "value": size}
    scenario = load_scenario({"servers": servers(speed, speed / 10), "arrivals": arrivals, "sizes": sizes})
    assert set(choices(scenario, "jsq", jobs=300_000)) == {0}


def test_ps_keeps_its_ties_through_a_long_busy_period():
    """Beside two jobs that stay, each job of 0.1 takes 0.3, and so leaves as the next one comes."""
    count = 30_000
    times = np.append([0, 0], np.arange(count) * 3 / 10)
    sizes = np.append([1e5, 2e5], np.full(count, 0.1))
    seen, _ = play(traced(servers(1, discipline="ps"), times, sizes), lambda _: 0)
    assert set(seen["number"][2:, 0]) == {2}


def test_times_and_sizes_with_more_digits_are_left_as_they_are():
    scenario = traced(servers(1), [0, 1e-20, 1], [3e-20, 1e-20, 1])
    assert outcomes(scenario, "jsq")["sojourn"] == pytest.approx([3e-20, 3e-20, 1], **SEVEN_DIGITS)


def test_a_departure_just_after_an_arrival_is_no_tie():
    scenario = traced(servers(1, 0.1), [0, 1000, 1000.3], [0.1, 0.300000001, 0.1])
    assert choices(scenario, "jsq") == [0, 0, 1]


@pytest.mark.parametrize(
    ("whole", "tenths", "count"),
    [("dice:tau=8", "dice:tau=0.8", 2), ("dice:tau=3-8", "dice:tau=0.3-0.8", 3), ("card:c=3", "card:c=0.3", 2)],
)
def test_a_backlog_ties_with_a_policy_s_limit(whole, tenths, count):
    gaps, sizes = tied_jobs(2000)
    times = np.cumsum(gaps + (gaps == 2))
    expected = choices(traced([{"count": count}], times, sizes), whole)
    assert choices(traced([{"count": count}], times / 10, sizes / 10), tenths) == expected


def test_expected_delays_tie_at_decimal_speeds():
    gaps, sizes = tied_jobs(2000)
    times = np.cumsum(gaps)
    expected = choices(traced(servers(21, 7, 1), times, sizes * 20), "threshold:values=0-50")
    assert choices(traced(servers(2.1, 0.7, 0.1), times, sizes * 2), "threshold:values=0-50") == expected
