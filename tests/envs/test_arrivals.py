"""Arrival processes and the streams of jobs that they feed."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from systems import EXP, TWO_POINT, UNIFORM, assert_mean, outcomes, servers, system

from dispatchgym.agents import DispatchVecEnv
from dispatchgym.envs import Arrivals, Batches, InputError, MarkovModulated, Poisson, Renewal, Scenario, TimeVarying
from dispatchgym.envs.arrivals import Gaps
from dispatchgym.envs.simulator import state
from dispatchgym.envs.simulator.jobs import JobStream, block_rows

PROCESSES = [
    Poisson(rate=2),
    Renewal(rate=2, gaps={"kind": "gamma", "shape": 4, "scale": 3}),
    Batches(rate=2, mean_batch=3),
    MarkovModulated(rate=2, levels=(1, 0, 5), durations=(3, 1, 2)),
    TimeVarying(rate=2, levels=(1, 0, 5), durations=(3, 1, 2)),
]


def source(process, seed=0):
    return Gaps(process, process.rate, np.random.default_rng(seed))


def times(process, n, seed=0):
    return np.cumsum(source(process, seed).take(n)) / process.rate


def counts(process, n, window):
    return np.bincount((times(process, n) // window).astype(int))[:-1]


def jobs(scenario, *blocks, seed=0):
    stream, parts = JobStream(scenario, seed), [np.zeros((block_rows(scenario), n)) for n in blocks]
    for part in parts:
        stream.fill(part)
    return np.hstack(parts)


def test_every_kind_is_tested_here():
    assert {process.kind for process in PROCESSES} == set(Arrivals.kinds())


@pytest.mark.parametrize("process", PROCESSES, ids=lambda process: process.kind)
def test_the_rate_is_the_one_asked_for(process):
    assert_mean(counts(process, 400_000, 200) / 200, 2, resolution=0.02)


@pytest.mark.parametrize("process", PROCESSES, ids=lambda process: process.kind)
def test_gaps_do_not_depend_on_the_blocks(process):
    gaps = source(process)
    assert np.array_equal(np.concatenate([gaps.take(n) for n in (1, 1023, 5, 3000)]), source(process).take(4029))


@pytest.mark.parametrize("process", PROCESSES[:4], ids=lambda process: process.kind)
def test_burstiness_is_the_dispersion_of_counts(process):
    assert_mean((counts(process, 2_000_000, 200) - 400) ** 2 / 400, process.burstiness(2), resolution=0.1)


def test_batches_are_geometric():
    sizes = np.diff(np.flatnonzero(source(Batches(rate=1, mean_batch=3)).take(300_000)))
    for size in (1, 2, 4):
        assert_mean(sizes == size, (2 / 3) ** (size - 1) / 3)


def test_a_daily_profile_repeats_exactly():
    moments = times(TimeVarying(rate=20, levels=(1, 0, 3), durations=(2, 1, 2)), 100_000)
    phases = np.sort(moments % 5)
    pauses = np.diff(phases, append=phases[0] + 5)
    assert pauses.max() == pytest.approx(1, abs=1e-3)
    assert_mean((moments - phases[pauses.argmax()]) % 5 > 3.001, 1 / 4)  # the quiet level leads up to the pause


@pytest.mark.parametrize("kind", [MarkovModulated, TimeVarying])
def test_phases_start_at_a_random_moment(kind):
    process = kind(rate=2, levels=(1, 0), durations=(10, 30))
    assert_mean([np.sum(times(process, 200, seed) < 8) for seed in range(1000)], 16, resolution=0.2)


@pytest.mark.parametrize(("start", "expected"), [(0, 40), (2, 20), (3, 10), (5, 0), (9, 60)])
def test_a_fixed_start_says_where_the_cycle_begins(start, expected):
    """The rates in the phases are 10, 0 and 30, and `expected` is their integral over 4 units of time from `start`."""
    process = TimeVarying(rate=7, levels=(1, 0, 3), durations=(4, 5, 1), start=start)
    assert_mean([np.sum(times(process, 200, seed) < 4) for seed in range(600)], expected, resolution=0.1)


def short_rush(start=1, sizes=EXP):
    """From a start of 1, jobs come only between the times 98 and 99 of every 100, some 10 in each rush."""
    arrivals = TimeVarying(rate=0.1, levels=(0, 1), durations=(99, 1), start=start)
    return Scenario(servers=servers(1, 1), arrivals=arrivals, sizes=sizes)


def assert_in_the_rush(moments):
    assert np.all(np.asarray(moments) % 100 // 1 == 98)


def test_every_episode_of_an_environment_has_the_fixed_start_and_jobs_of_its_own():
    env = gym.make("dispatchgym/Dispatch-v0", scenario=short_rush())
    first_arrivals = []
    for seed in (0, None, None, None, 0):
        _, info = env.reset(seed=seed)
        first_arrivals.append(info["time"])
        assert_in_the_rush([info["time"], *(env.step(0)[-1]["time"] for _ in range(25))])
    assert len(set(first_arrivals)) == 4
    assert first_arrivals[0] == first_arrivals[-1]


def test_vector_environments_start_their_episodes_as_single_ones_do():
    arguments = {"num_envs": 2, "scenario": short_rush(), "max_episode_steps": 7}
    native = gym.make_vec("dispatchgym/Dispatch-v0", **arguments)
    singles = gym.make_vec("dispatchgym/Dispatch-v0", vectorization_mode="sync", **arguments)
    for_sb3 = DispatchVecEnv(**arguments)
    native.reset(seed=0)
    singles.reset(seed=0)
    for_sb3.seed(0)
    for_sb3.reset()
    actions = np.zeros(2, int)
    for _ in range(40):
        observations, *_, info = native.step(actions)
        assert np.array_equal(observations, singles.step(actions)[0])
        assert_in_the_rush(info["time"])
        assert_in_the_rush([info["time"] for info in for_sb3.step(actions)[-1]])


@pytest.mark.parametrize("sizes", [EXP, {"kind": "pareto", "shape": 1.5, "scale": 0.1}], ids=["long run", "episodes"])
def test_a_replication_has_the_fixed_start(sizes):
    assert_in_the_rush(outcomes(short_rush(sizes=sizes), "rr", jobs=3500)["arrival"])


def test_without_a_start_a_scenario_is_what_the_first_release_stored_and_drew():
    scenario = short_rush(start=None)
    assert "start" not in scenario.to_dict()["arrivals"]
    assert jobs(scenario, 2000)[state.GAP].sum() == pytest.approx(20840.9777754643, rel=1e-12)

    as_first_pickled = short_rush(start=None)
    del as_first_pickled.arrivals.__dict__["start"]
    assert pickle.loads(pickle.dumps(as_first_pickled)).with_load(0.5) == scenario.with_load(0.5)


@pytest.mark.parametrize(
    "extra",
    [
        {"holding": EXP, "size_noise": 0.5, "objective": "slowdown"},
        {"per_server": True, "size_noise": 0.5},
        {"classes": [{"sizes": TWO_POINT, "holding": EXP}, {"server": 1}], "information": "number"},
    ],
)
def test_jobs_depend_on_the_seed_and_not_on_the_blocks(extra):
    scenario = system(servers(1, 2), 1, **extra)
    assert np.array_equal(jobs(scenario, 1, 60, 39), jobs(scenario, 100))
    assert not set(jobs(scenario, 100)[state.GAP]) & set(jobs(scenario, 100, seed=1)[state.GAP])


def test_classes_have_their_shares_sizes_and_holding_rates():
    classes = [{"share": 3}, {"sizes": {"kind": "constant", "value": 4}, "holding": TWO_POINT, "server": 1}]
    block = jobs(system(servers(2, 2), 1, UNIFORM, classes=classes), 100_000)
    second = block[state.JOB_CLASS] == 1
    assert_mean(second, 1 / 4)
    assert np.array_equal(second, block[state.SIZE] == 4)
    assert np.array_equal(second, block[state.WEIGHT] != 1)
    assert np.array_equal(block[state.DEDICATED_TO], np.where(second, 1, -1))


def test_noisy_estimates_are_unbiased_and_leave_the_jobs_alone():
    noisy, plain = (jobs(system(servers(2), 1, size_noise=sigma), 100_000) for sigma in (0.5, 0))
    assert np.array_equal(noisy[[state.GAP, state.SIZE]], plain[[state.GAP, state.SIZE]])
    ratio = noisy[state.SEEN_SIZE] / noisy[state.SIZE]
    assert_mean(ratio, 1, resolution=0.01)
    assert_mean((np.log(ratio) + 0.5**2 / 2) ** 2, 0.5**2)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({}, "either rate or load"),
        ({"rate": 1, "load": 0.5}, "either rate or load"),
        ({"kind": "poison", "rate": 1}, "Did you mean 'poisson'"),
        ({"kind": "batch", "rate": 1, "mean_batch": 0.5}, "mean_batch"),
        ({"kind": "mmpp", "rate": 1, "levels": (1, 2), "durations": (1,)}, "equally long"),
        ({"kind": "time-varying", "rate": 1, "levels": (0, 0), "durations": (1, 1)}, "above 0"),
        ({"kind": "time-varying", "rate": 1, "levels": (1, 2), "durations": (1, 2), "start": 3}, "which lasts 3"),
        ({"kind": "time-varying", "rate": 1, "levels": (1, 2), "durations": (1, 2), "start": -1}, "start"),
    ],
)
def test_bad_input_is_named(fields, message):
    with pytest.raises(InputError, match=message):
        Arrivals.parse(fields)
