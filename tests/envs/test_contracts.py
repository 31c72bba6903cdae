"""The smaller promises of Gymnasium's and Stable-Baselines3's interfaces, mostly against their own classes."""

import copy
import json
import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from numpy.testing import assert_equal
from stable_baselines3.common.vec_env import DummyVecEnv, VecVideoRecorder
from systems import traced

from dispatchgym.agents import DispatchVecEnv
from dispatchgym.envs import DispatchEnv, DispatchVectorEnv, Exponential, InputError, Scenario, Trace, load_scenario
from dispatchgym.envs.traces import SAMPLE

ID = "dispatchgym/Dispatch-v0"


def native_and_sync(copies=3, autoreset_mode=AutoresetMode.NEXT_STEP, **arguments):
    return (
        gym.make_vec(ID, copies, autoreset_mode=autoreset_mode, **arguments),
        gym.make_vec(ID, copies, "sync", vector_kwargs={"autoreset_mode": autoreset_mode}, **arguments),
    )


def native_and_dummy(**arguments):
    pair = DispatchVecEnv(num_envs=3, **arguments), DummyVecEnv([partial(gym.make, ID, **arguments)] * 3)
    for envs in pair:
        envs.seed(0)
        envs.reset()
    return pair


# Seeds


@pytest.mark.parametrize("seed", [np.int64(255), np.uint8(255), np.array(255)], ids=repr)
def test_a_numpy_integer_is_a_seed(seed):
    assert_equal(DispatchEnv().reset(seed=seed), DispatchEnv().reset(seed=255))
    expected, _ = DispatchVectorEnv(2).reset(seed=255)
    assert_equal(DispatchVectorEnv(2).reset(seed=seed)[0], expected)
    envs = DispatchVecEnv(num_envs=2)
    assert envs.seed(seed) == [255, 256]
    assert_equal(envs.reset(), expected)


def test_an_array_is_a_seed_for_each_copy():
    assert_equal(DispatchVectorEnv(3).reset(seed=np.array([0, 7, 7])), DispatchVectorEnv(3).reset(seed=[0, 7, 7]))


@pytest.mark.parametrize("seed", [-1, 0.5, "1", np.array([1.0, 2.0]), [0, -1]], ids=repr)
def test_a_bad_seed_is_refused(seed):
    for env in (DispatchEnv(), DispatchVectorEnv(2)):
        with pytest.raises(InputError, match="a seed is a whole number"):
            env.reset(seed=seed)


@pytest.mark.parametrize("asked_first", [False, True])
@pytest.mark.parametrize("make", [partial(gym.make, ID), partial(gym.make_vec, ID, 2)], ids=["single", "vector"])
def test_np_random_seed_replays_an_unseeded_episode(make, asked_first):
    env = make()
    asked = env.np_random_seed if asked_first else None
    first = env.reset()
    assert_equal(make().reset(seed=asked or env.np_random_seed), first)
    assert not np.array_equal(make().reset()[0], first[0])


def test_np_random_seed_replays_copies_that_were_seeded_one_by_one():
    envs = DispatchVectorEnv(3)
    first = envs.reset(seed=[4, None, 9])
    assert envs.get_attr("np_random_seed")[::2] == (4, 9)
    assert_equal(DispatchVectorEnv(3).reset(seed=envs.np_random_seed), first)


@pytest.mark.parametrize("make", [DispatchEnv, partial(DispatchVectorEnv, 2)], ids=["single", "vector"])
def test_a_generator_that_is_assigned_decides_the_jobs(make):
    def first_after(seed, generator_seed):
        env = make()
        env.reset(seed=seed)
        env.np_random = np.random.default_rng(generator_seed)
        return env.reset()[0].tolist()

    assert first_after(0, 5) == first_after(1, 5) != first_after(0, 6)


# Gymnasium's vector interface


def test_a_masked_reset_marks_only_the_info_of_those_copies():
    results = []
    for envs in native_and_sync():
        envs.reset(seed=0)
        envs.step([0, 0, 0])
        results.append(envs.reset(seed=5, options={"reset_mask": np.array([False, True, False])}))
    assert data_equivalence(*results, exact=True)
    assert results[0][1]["_time"].tolist() == [False, True, False]


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_each_autoreset_mode_equals_sync_vector_env(mode):
    ours, theirs = native_and_sync(autoreset_mode=mode, max_episode_steps=4)
    assert ours.autoreset_mode == ours.metadata["autoreset_mode"] == mode
    assert DispatchVectorEnv.metadata["autoreset_mode"] == AutoresetMode.NEXT_STEP
    assert_equal(ours.reset(seed=0), theirs.reset(seed=0))
    for step in range(14):
        result = ours.step([0, 1, 0])
        assert data_equivalence(result, theirs.step([0, 1, 0]), exact=True)
        to_reset = result[3] & (mode is AutoresetMode.DISABLED) | [step == 1, False, False]
        if to_reset.any():
            assert_equal(*(envs.reset(options={"reset_mask": to_reset}) for envs in (ours, theirs)))


def test_with_autoreset_disabled_a_truncated_copy_cant_step():
    envs = DispatchVectorEnv(2, max_episode_steps=1, autoreset_mode="Disabled")
    envs.reset(seed=0)
    envs.step([0, 0])
    with pytest.raises(gym.error.ResetNeeded):
        envs.step([0, 0])


def test_call_and_get_attr_answer_for_each_copy():
    ours, theirs = native_and_sync(render_mode="ansi")
    assert_equal(ours.reset(seed=0), theirs.reset(seed=0))
    for name in ("scenario", "load", "reward", "observation_space", "action_space", "np_random_seed", "render"):
        assert ours.get_attr(name) == theirs.get_attr(name)
    assert_equal(ours.get_attr("raw_observation"), theirs.get_attr("raw_observation"))
    assert ours.call("get_wrapper_attr", name="reward") == ("committed",) * 3
    assert_equal(ours.call("reset", seed=4), theirs.call("reset", seed=4))
    for name in ("step", "nothing"):
        with pytest.raises(AttributeError, match=name):
            ours.call(name)


@pytest.mark.parametrize(
    "scenario",
    [
        load_scenario("fcfs-bursts"),
        Scenario(servers=[{"count": 2}], trace=Trace(path=SAMPLE, load=0.5, job_class="kind")),
        {"servers": [{"speed": np.float32(2)}], "arrivals": {"load": 0.5}, "sizes": Exponential(mean=2)},
    ],
    ids=["scenario", "trace", "mapping"],
)
def test_a_spec_is_written_as_json_and_makes_the_same_environment(scenario):
    arguments = {"scenario": scenario, "dtype": np.float32, "load": np.float32(0.25)}
    env = gym.make(ID, **arguments)
    envs = gym.make_vec(ID, 2, autoreset_mode=AutoresetMode.SAME_STEP, **arguments)
    assert pickle.loads(pickle.dumps(env.spec)).kwargs["scenario"] == scenario
    for original, make in ((env, gym.make), (envs, gym.make_vec)):
        remade = make(EnvSpec.from_json(original.spec.to_json()))
        assert data_equivalence(remade.reset(seed=0), original.reset(seed=0), exact=True)


def test_a_spec_with_a_path_or_a_name_is_plain_and_one_with_arrays_says_why_not(tmp_path):
    path = tmp_path / "two.toml"
    path.write_text('[[servers]]\n[arrivals]\nload = 0.5\n[sizes]\nkind = "exponential"\n')
    assert json.loads(gym.make(ID, scenario=path).spec.to_json())["kwargs"] == {"scenario": str(path)}
    named = gym.make("dispatchgym/fcfs-2-v0").spec
    assert EnvSpec.from_json(named.to_json()) == named
    spec = gym.make(ID, scenario=traced([{}], [0, 1], [2, 1])).spec
    assert copy.deepcopy(spec).make().reset()[0][0] == 2
    with pytest.raises(InputError, match="trace from arrays"):
        spec.to_json()


# Stable-Baselines3's vector interface


def test_env_method_takes_keywords_and_any_indices():
    ours, theirs = native_and_dummy(render_mode="ansi")
    for call in (
        lambda envs: envs.env_method("get_wrapper_attr", name="reward"),
        lambda envs: envs.env_method("get_wrapper_attr", "np_random_seed", indices=[2, 0]),
        lambda envs: envs.env_method("has_wrapper_attr", name="action_masks", indices=-1),
        lambda envs: envs.env_method("reset", seed=8, options={"load": 0.2}, indices=np.array([1])),
        lambda envs: envs.env_method("render", indices=[1]),
    ):
        assert_equal(call(ours), call(theirs))
    assert ours.get_attr("load", np.int64(1)) == [0.2]
    with pytest.raises(TypeError):
        ours.env_method("render", mode="ansi")
    with pytest.raises(IndexError):
        ours.get_attr("load", 3)


def test_reset_infos_are_those_of_the_latest_resets():
    ours, theirs = native_and_dummy(max_episode_steps=2)
    seen = []
    for _ in range(5):
        assert ours.reset_infos == theirs.reset_infos
        seen.append(ours.reset_infos[0]["time"])
        for envs in (ours, theirs):
            envs.step(np.zeros(3, int))
    assert len(set(seen)) == 3


def test_a_video_has_the_environment_s_frame_rate(tmp_path):
    recorder = VecVideoRecorder(DispatchVecEnv(num_envs=1, render_mode="rgb_array"), str(tmp_path), lambda step: False)
    assert recorder.frames_per_sec == DispatchEnv.metadata["render_fps"]


# Observations


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["fcfs-2", "ps-blind"])
def test_float32_observations_are_the_others_rounded(name):
    check_env(gym.make(ID, scenario=name, dtype="float32").unwrapped, skip_render_check=True)
    single, _ = native_and_sync(scenario=name, dtype="float32", max_episode_steps=3)
    double, _ = native_and_sync(scenario=name, max_episode_steps=3)
    pairs = [[envs.reset(seed=0)[0] for envs in (single, double)]]
    pairs += [[envs.step([0, 1, 0])[0] for envs in (single, double)] for _ in range(5)]
    for rounded, exact in pairs:
        assert (rounded.dtype, exact.dtype) == (np.float32, np.float64)
        assert rounded in single.observation_space
        assert_equal(rounded, exact.astype(np.float32))
    sb3 = DispatchVecEnv(name, 1, dtype=np.float32, max_episode_steps=1)
    assert sb3.reset().dtype == sb3.step(np.array([0]))[3][0]["terminal_observation"].dtype == np.float32


@pytest.mark.parametrize("dtype", ["float16", int, "flaot32"])
def test_another_dtype_is_refused(dtype):
    with pytest.raises(InputError, match="dtype"):
        DispatchEnv(dtype=dtype)


def test_an_observation_is_joined_from_its_fields():
    env = DispatchEnv("ps-4")
    env.reset(seed=0)
    observation, *_ = env.step(0)
    fields = env.layout.split(observation)
    assert_equal(env.layout.join(**fields), observation)
    with pytest.raises(InputError, match="give the fields size, gaps"):
        env.layout.join(size=1)
    with pytest.raises(InputError, match=r"remaining must have the shape \(4, 16\)"):
        env.layout.join(**fields | {"remaining": fields["remaining"].T})


# What gives hidden sizes away


def what_is_shown(long_sizes, information, discipline, objective="sojourn", **arguments):
    """All that three decisions show. The first two jobs have the `long_sizes`, and neither leaves in that time."""
    two = [{"count": 2, "discipline": discipline}]
    scenario = traced(two, [0, 1, 2, 3, 4], [*long_sizes, 0.5, 0.5, 0.5], information=information, objective=objective)
    env = DispatchEnv(scenario, **arguments)
    steps = [env.reset(), *(env.step(action) for action in (0, 1, 0))]
    return {
        "observations": [step[0].tolist() for step in steps],
        "rewards": [step[1] for step in steps[1:]],
        "infos": [step[-1] for step in steps],
    }


def leaks(*setting, **arguments):
    """What differs between two systems whose past is the same, and whose unfinished jobs have other sizes."""
    first, second = (what_is_shown(sizes, *setting, **arguments) for sizes in ((10, 20), (20, 10)))
    return [part for part in first if first[part] != second[part]]


@pytest.mark.parametrize("discipline", ["fcfs", "lcfs", "lcfs-np", "ps"])
@pytest.mark.parametrize("information", ["none", "number", "time"])
def test_only_the_accrued_reward_without_means_keeps_sizes_hidden(information, discipline):
    assert leaks(information, discipline) == ["rewards", "infos"]
    assert leaks(information, discipline, reward="accrued") == ["infos"]
    assert leaks(information, discipline, reward="accrued", means=False) == []
    assert leaks(information, discipline, "waiting", reward="accrued", means=False) == []


def test_under_slowdown_the_accrued_reward_gives_sizes_away_too():
    assert leaks("number", "fcfs", "slowdown", reward="accrued", means=False) == ["rewards"]


def test_without_means_the_vector_environments_give_only_the_time():
    ours, theirs = native_and_sync(means=False)
    assert_equal(ours.reset(seed=0), theirs.reset(seed=0))
    assert set(ours.step([0, 0, 0])[-1]) == {"time", "_time"}
    sb3, _ = native_and_dummy(means=False, max_episode_steps=1)
    assert set(sb3.step(np.zeros(3, int))[-1][0]) == {"time", "TimeLimit.truncated", "terminal_observation"}
