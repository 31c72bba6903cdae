"""Curricula and domain randomisation: another load or scenario at a reset, in each kind of environment."""

import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_equal
from stable_baselines3.common.vec_env import DummyVecEnv
from systems import EXP, TWO_POINT, servers, system, traced

from dispatchgym.agents import DispatchVecEnv
from dispatchgym.envs import DispatchEnv, DispatchVectorEnv, InputError, load_scenario

ID = "dispatchgym/Dispatch-v0"
_rng = np.random.default_rng(0)
TRACE = traced([{"count": 2}], np.cumsum(_rng.integers(3, size=90)), _rng.integers(1, 4, size=90))
LOGNORMAL = {"kind": "lognormal", "mean": 1, "sigma": 1}
# The scenarios of a family have the same spaces, and differ in what the simulator keeps for them.
FAMILIES = {
    "size": [load_scenario("fcfs-2"), load_scenario("fcfs-fees"), system(servers(3, 1), 2, size_noise=0.5), TRACE],
    "time": [system(servers(1, 2), 1, sizes=sizes, information="time") for sizes in (EXP, TWO_POINT, LOGNORMAL)],
    "number": [
        system(servers(1, 1), 1, information="number"),
        system(servers(1, 2), 1, information="number", per_server=True),
        system([{"discipline": "ps"}, {"count": "inf"}], 1, information="number"),
    ],
}


def episode(env, **reset):
    return [env.reset(**reset), *(env.step(step % 3 % 2) for step in range(40))]


def mean_gap(observations, layout):
    return layout.split(np.array(observations))["gaps"].mean(axis=(0, -1))


@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
def test_a_changed_environment_equals_a_new_one(family):
    env = gym.make(ID, scenario=family[0], render_mode="ansi")
    for scenario in [*family[1:], family[0]]:
        new = gym.make(ID, scenario=scenario, render_mode="ansi")
        assert_equal(episode(env, seed=1, options={"scenario": scenario}), episode(new, seed=1))
        assert env.render() == new.render()
        assert_equal(episode(env), episode(new))


def test_every_way_to_set_the_load_gives_the_same_episode():
    expected = episode(gym.make(ID, scenario=load_scenario("fcfs-2").with_load(0.1)), seed=3)
    by_attribute, by_scenario = gym.make(ID), gym.make(ID)
    by_attribute.set_wrapper_attr("load", np.float32(0.5))
    by_attribute.unwrapped.load = 0.1
    by_scenario.set_wrapper_attr("scenario", by_attribute.get_wrapper_attr("scenario"))
    assert_equal(episode(gym.make(ID), seed=3, options={"load": 0.1}), expected)
    assert_equal(episode(gym.make(ID), seed=3, options={"scenario": "fcfs-2-heavy", "load": 0.1}), expected)
    for env in (gym.make(ID, load=0.1), by_attribute, by_scenario):
        assert_equal(episode(env, seed=3), expected)


def test_a_change_waits_for_the_next_reset_and_a_change_to_the_same_is_none():
    env, untouched = DispatchEnv(), DispatchEnv()
    for each in (env, untouched):
        each.reset(seed=0)
    env.load = 0.2
    assert_equal(*([each.step(0) for _ in range(2100)] for each in (env, untouched)))  # into the next block
    assert_equal(episode(env, options={"scenario": "fcfs-2"}), episode(untouched))


def test_unseeded_changes_give_new_jobs_that_the_first_seed_decides():
    def first_sizes(seed):
        env = DispatchEnv()
        env.reset(seed=seed)
        return [env.reset(options={"load": load})[0][0] for load in (0.3, 0.4, 0.3, 0.4)]

    assert first_sizes(0) == first_sizes(0)
    assert len({*first_sizes(0), *first_sizes(1)}) == 8


def test_each_copy_runs_at_its_own_load_and_keeps_it_through_autoresets():
    loads = np.array([0.2, 0.5, 0.9])
    envs = gym.make_vec(ID, 3, max_episode_steps=50)
    envs.reset(seed=0, options={"load": loads})
    steps = 4000
    gaps = mean_gap([envs.step([0, 1, 0])[0] for _ in range(steps)], envs.layout)
    assert gaps * 2 * loads == pytest.approx(1, abs=4 / np.sqrt(steps))
    assert envs.get_attr("load") == pytest.approx(tuple(loads))
    with pytest.raises(InputError, match="get_attr"):
        _ = envs.scenario


@given(st.sampled_from(list(FAMILIES)), st.data())
def test_the_native_copies_change_as_single_environments_do(name, data):
    family = FAMILIES[name]
    ours = gym.make_vec(ID, 3, scenario=family[0], max_episode_steps=7)
    theirs = gym.make_vec(ID, 3, "sync", scenario=family[0], max_episode_steps=7)
    assert_equal(ours.reset(seed=0), theirs.reset(seed=0))
    for _ in range(3):
        scenarios = data.draw(st.lists(st.sampled_from(family), min_size=3, max_size=3))
        mask = np.array([True, *data.draw(st.lists(st.booleans(), min_size=2, max_size=2))])
        load = data.draw(st.sampled_from([None, 0.3, 0.6]))
        for envs in (ours, theirs):
            envs.set_attr("scenario", scenarios)
        assert_equal(*(envs.reset(options={"reset_mask": mask, "load": load}) for envs in (ours, theirs)))
        ours = pickle.loads(pickle.dumps(ours))
        for step in range(12):
            assert data_equivalence(*(envs.step(np.array([step % 2, 0, 1])) for envs in (ours, theirs)), exact=True)
        assert ours.get_attr("scenario") == theirs.get_attr("scenario")


def test_the_sb3_copies_change_as_single_environments_do():
    ours = DispatchVecEnv("fcfs-2", 3, max_episode_steps=5)
    theirs = DummyVecEnv([partial(gym.make, ID, max_episode_steps=5)] * 3)
    for envs in (ours, theirs):
        envs.seed(0)
        envs.set_options([{"load": 0.1}, {}, {"scenario": "fcfs-fees"}])
    assert_equal(ours.reset(), theirs.reset())
    ours.set_attr("load", 0.3, indices=[0])
    theirs.env_method("set_wrapper_attr", "load", 0.3, indices=[0])
    for envs in (ours, theirs):
        envs.env_method("set_wrapper_attr", name="load", value=0.6, indices=1)
    for _ in range(12):
        assert_equal(*(envs.step(np.array([0, 1, 0]))[:3] for envs in (ours, theirs)))
    assert ours.get_attr("load") == theirs.get_attr("load") == pytest.approx([0.3, 0.6, 0.4])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"laod": 0.5}, "Did you mean 'load'"),
        ({"load": 1.2}, "no policy is stable"),
        ({"load": "high"}, "load"),
        ({"scenario": "fcfs-4"}, r"4 actions .* backlog\[4\].* make a new one"),
        ({"scenario": system(servers(1, 1), 1, information="number", objective="slowdown")}, "spaces can't change"),
        ("load", "a mapping"),
    ],
)
def test_an_option_that_cant_take_effect_is_refused_and_changes_nothing(options, message):
    for make, action in ((DispatchEnv, 0), (partial(DispatchVectorEnv, 2), [0, 0])):
        env, untouched = make(), make()
        env.reset(seed=0)
        untouched.reset(seed=0)
        with pytest.raises(InputError, match=message):
            env.reset(seed=1, options=options)
        assert_equal((env.step(action), env.reset()), (untouched.step(action), untouched.reset()))


def test_one_refused_copy_leaves_the_others_as_they_were():
    envs = DispatchVectorEnv(2)
    with pytest.raises(InputError, match="spaces can't change"):
        envs.set_attr("scenario", ["fcfs-fees", "fcfs-4"])
    with pytest.raises(InputError, match="one for each of the 2"):
        envs.reset(options={"load": [0.1, 0.2, 0.3]})
    assert envs.scenario.name == "fcfs-2"


@pytest.mark.parametrize(
    "name", ["reward", "windows", "dtype", "max_episode_steps", "arrival_rate", "servers", "sizes"]
)
def test_an_attribute_that_cant_take_effect_is_refused(name):
    for set_attribute in (gym.make(ID).set_wrapper_attr, gym.make_vec(ID, 2).set_attr, DispatchVecEnv().set_attr):
        with pytest.raises(InputError, match=name):
            set_attribute(name, 1)


def test_a_setting_cant_be_assigned_but_an_attribute_of_ones_own_can():
    env, envs = gym.make(ID), DispatchVecEnv(num_envs=2)
    with pytest.raises(AttributeError):
        env.unwrapped.reward = "accrued"
    env.set_wrapper_attr("stage", 2)
    envs.set_attr("stage", 2)
    assert (env.get_wrapper_attr("stage"), envs.get_attr("stage")) == (2, [2, 2])
    with pytest.raises(InputError, match="share stage"):
        envs.set_attr("stage", 3, indices=0)


def test_a_subclass_may_keep_its_arguments_under_these_names():
    class Mine(DispatchEnv):
        def __init__(self, load):
            self.load = load
            self.scenario = load_scenario("fcfs-2").with_load(self.load)
            super().__init__(self.scenario)
            self.dtype = np.float32

    env = Mine(0.5)
    env.reset(options={"load": 0.25})
    assert (env.load, env.scenario.load) == (0.25, 0.25)


def test_minari_s_option_passes():
    assert_equal(DispatchEnv().reset(seed=0, options={"minari_autoseed": False}), DispatchEnv().reset(seed=0))
