"""The environments against Gymnasium's and SB3's contracts, and the vector ones against loops over single ones."""

import copy
import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from numpy.testing import assert_equal
from stable_baselines3.common import env_checker
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv
from systems import DISCIPLINES, EXP, TWO_POINT, system, traced

from dispatchgym.agents import DispatchVecEnv
from dispatchgym.envs import SCENARIOS, DispatchEnv, DispatchVectorEnv, InputError

ID = "dispatchgym/Dispatch-v0"
IDS = [name for name in gym.registry if name.startswith("dispatchgym/")]
_rng = np.random.default_rng(0)
_JOBS = np.cumsum(_rng.exponential(0.6, 23)), _rng.exponential(1, 23)
BURSTY = system(
    [{"discipline": name} for name in DISCIPLINES],
    None,
    arrivals={"kind": "mmpp", "rate": 5, "levels": (1, 4), "durations": (5, 2)},
    classes=[{"share": 9, "holding": EXP}, {"sizes": TWO_POINT, "server": 2}],
    information="time",
)
CASES = {
    "fcfs": {"scenario": "fcfs-2"},
    "accrued": {"scenario": "lcfs-2", "reward": "accrued"},
    "blind": {"scenario": "ps-blind"},
    "per-server": {"scenario": "srpt-affinity"},
    "central": {"scenario": "central-7"},
    "bursty": {"scenario": BURSTY},
    "trace": {"scenario": traced([{"count": 2}], *_JOBS, size_noise=0.3)},
    "central-trace": {"scenario": traced([{"count": 2}], *_JOBS, queue="central")},
    "windows": {"scenario": traced([{"count": 2}], *_JOBS), "windows": True},
}
every_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


def actions(space, steps, copies=()):
    return np.random.default_rng(0).integers(space.n, size=(steps, *copies))


def assert_same_sb3_steps(ours, theirs, steps):
    ours.seed(3)
    theirs.seed(3)
    assert_equal(ours.reset(), theirs.reset())
    ends = 0
    for action in actions(ours.action_space, steps, (ours.num_envs,)):
        (*arrays, infos), (*expected, full_infos) = ours.step(action), theirs.step(action)
        expected[1] = expected[1].astype(np.float32)  # as DummyVecEnv's rewards are, but not SubprocVecEnv's
        assert data_equivalence(tuple(arrays), tuple(expected), exact=True)
        for done, info, full in zip(arrays[2], infos, full_infos, strict=True):
            assert_equal(info, full if done else {key: full[key] for key in ("time", "TimeLimit.truncated")})
            ends += done
    assert ends >= ours.num_envs


def test_every_scenario_has_an_id():
    assert set(IDS) == {ID, *(f"dispatchgym/{name}-v0" for name in SCENARIOS)}
    assert len(SCENARIOS) == 21


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", IDS)
def test_every_id_passes_both_checkers(name):
    env = gym.make(name)
    check_env(env.unwrapped, skip_render_check=True)
    env_checker.check_env(env)
    env.reset(seed=0)
    assert all(env.step(action)[0] in env.observation_space for action in actions(env.action_space, 50))


@every_case
def test_the_native_vector_env_equals_sync_vector_env(case):
    ours = gym.make_vec(ID, 3, max_episode_steps=60, **case)
    theirs = gym.vector.SyncVectorEnv([partial(gym.make, ID, max_episode_steps=60, **case)] * 3)
    assert isinstance(ours, DispatchVectorEnv)
    assert ours.metadata["autoreset_mode"] == theirs.metadata["autoreset_mode"]
    assert (ours.observation_space, ours.action_space) == (theirs.observation_space, theirs.action_space)
    assert_equal(ours.reset(seed=5), theirs.reset(seed=5))
    for step, action in enumerate(actions(ours.single_action_space, 560, (3,))):  # more than one block of jobs
        result = ours.step(action)
        assert data_equivalence(result, theirs.step(action), exact=True)
        assert result[0] in ours.observation_space
        if step == 100:
            mask = np.array([False, True, False])
            assert_equal(*(envs.reset(options={"reset_mask": mask})[0] for envs in (ours, theirs)))


@every_case
def test_the_sb3_vec_env_equals_dummy_vec_env(case):
    theirs = DummyVecEnv([partial(gym.make, ID, max_episode_steps=60, **case)] * 3)
    assert_same_sb3_steps(DispatchVecEnv(num_envs=3, max_episode_steps=60, **case), theirs, 200)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_envs_work_in_other_processes():
    makers = [partial(gym.make, ID, max_episode_steps=20, scenario=BURSTY)] * 2
    ours = DispatchVectorEnv(2, BURSTY, max_episode_steps=20)
    start = ours.reset(seed=1)
    theirs = gym.vector.AsyncVectorEnv(makers, context="spawn")
    try:
        assert_equal(start, theirs.reset(seed=1))
        for action in actions(ours.single_action_space, 50, (2,)):
            assert_equal(ours.step(action), theirs.step(action))
    finally:
        theirs.close()
    theirs = SubprocVecEnv(makers, start_method="fork")  # spawning would import torch again in each
    try:
        assert_same_sb3_steps(DispatchVecEnv(BURSTY, 2, max_episode_steps=20), theirs, 50)
    finally:
        theirs.close()


@every_case
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))], ids=["copy", "pickle"])
def test_a_clone_has_the_same_future(case, clone):
    def future(envs, env):
        steps = [envs.step(action) for action in actions(env.action_space, 520, (2,))]  # into the next block
        return [step[:2] for step in steps], steps[-1], env.step(1), env.reset(), env.step(0)

    envs, env = gym.make_vec(ID, 2, max_episode_steps=200, **case), gym.make(ID, **case)
    envs.reset(seed=0)
    env.reset(seed=0)
    for _ in range(10):
        envs.step([1, 1])
        env.step(1)
    twins = clone(envs), clone(env)
    assert data_equivalence(*(tuple(map(tuple, future(*pair))) for pair in ((envs, env), twins)), exact=True)


@pytest.mark.parametrize("make", [DispatchEnv, partial(DispatchVectorEnv, 1), partial(DispatchVecEnv, num_envs=1)])
def test_what_is_returned_is_the_caller_s(make):
    env = make()
    kept = [env.reset(), env.step(np.array([0]))]
    before = copy.deepcopy(kept)
    env.step(np.array([1]))
    env.reset()
    assert_equal(kept, before)


def test_editing_the_truncation_flags_resets_nothing():
    envs = DispatchVectorEnv(2)
    envs.reset(seed=0)
    envs.step([0, 0])[3][:] = True
    assert (envs.step([0, 0])[1] < 0).all()


def test_decisions_do_not_disturb_the_jobs():
    envs = DispatchVectorEnv(3, "lcfs-2")
    envs.reset(seed=[7, 7, 8])
    seen = envs.layout.split(np.array([envs.step([0, 1, 0])[0] for _ in range(50)]))
    for field in ("size", "holding", "gaps"):
        assert np.array_equal(seen[field][:, 0], seen[field][:, 1])
    assert not set(seen["holding"][:, 0]) & set(seen["holding"][:, 2])


@pytest.mark.parametrize(("options", "ends"), [({}, [999]), ({"max_episode_steps": -1}, [])])
def test_the_time_limit_truncates_and_can_be_switched_off(options, ends):
    env, envs = gym.make(ID, **options), gym.make_vec(ID, 1, **options)
    env.reset(seed=0)
    envs.reset(seed=0)
    for flags in ([env.step(0)[2:4] for _ in range(1000)], [envs.step([0])[2:4] for _ in range(1000)]):
        terminated, truncated = np.reshape(flags, (-1, 2)).T
        assert (terminated.any(), np.flatnonzero(truncated).tolist()) == (False, ends)


@pytest.mark.parametrize("action", [2, -1, 0.5, float("nan"), float("inf"), "0", None, 2**70])
def test_a_bad_action_is_refused_and_changes_nothing(action):
    env, envs, untouched = DispatchEnv(), DispatchVectorEnv(2), DispatchEnv()
    for each in (env, envs, untouched):
        each.reset(seed=0)
    for step in (partial(env.step, action), partial(envs.step, [0, action])):
        with pytest.raises(InputError, match="from 0 to 1"):
            step()
    expected = untouched.step(1)[0]
    assert_equal((env.step(np.float32(1))[0], envs.step([1.0, 1.0])[0][0]), (expected, expected))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DispatchEnv(reward="commited"), "Did you mean 'committed'"),
        (lambda: DispatchEnv(render_mode="rgb"), "render mode"),
        (lambda: DispatchVectorEnv(0), "number of environments"),
        (lambda: DispatchVectorEnv(60_000, system([{"count": 10_000}], 1)), "GiB"),
        (lambda: DispatchVectorEnv(2, max_episode_steps=0), "max_episode_steps"),
        (lambda: DispatchVectorEnv(2).reset(seed=[1]), "one for each"),
        (lambda: DispatchVectorEnv(2).reset(options={"reset_mask": np.array([True, False])}), "first reset"),
    ],
)
def test_bad_settings_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_step_needs_a_reset_at_first_and_after_a_trace():
    env = DispatchEnv(traced([{}], [0, 1], [1, 1]))
    for step in (partial(env.step, 0), partial(DispatchVectorEnv(1).step, [0])):
        with pytest.raises(gym.error.ResetNeeded):
            step()
    env.reset()
    assert [env.step(0)[3] for _ in range(2)] == [False, True]
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)
