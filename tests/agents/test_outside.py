"""Users' own models in a benchmark: their wrappers, batches of replications, sampling, and refusals."""

import random
import re
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from numpy.testing import assert_equal
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)
from systems import system, traced

from dispatchgym.agents import DispatchVecEnv, SharedPolicy, WrappedPolicy, initialise_critic
from dispatchgym.agents.outside.models import stock_actor
from dispatchgym.baselines import BaselineAgent, NotApplicable
from dispatchgym.envs import InputError, Layout, load_scenario
from dispatchgym.experiments import benchmark

ID = "dispatchgym/Dispatch-v0"
JOBS = 150
_rng = np.random.default_rng(0)
TRACE = traced([{"count": 2}], np.cumsum(_rng.exponential(0.7, JOBS)), _rng.exponential(1, JOBS))
LIGHT = system([{"count": 2}], 0.3)  # where any policy is stable, and the warm-up is short


def made(env, algorithm=PPO, policy="MlpPolicy"):
    """An untrained model whose logits are far from ties, and whose choice varies with what it sees."""
    model = algorithm("MultiInputPolicy" if isinstance(env.observation_space, gym.spaces.Dict) else policy, env, seed=1)
    last_layer = model.q_net.q_net[-1] if algorithm is DQN else model.policy.action_net
    last_layer.weight.data *= 100
    last_layer.bias.data.zero_()
    return model


class OneAtATime:
    """Hides all but `predict`, so that a benchmark asks for single decisions, one replication after another."""

    def __init__(self, model):
        self.predict = model.predict


def servers_chosen(policy, scenario=TRACE, **arguments):
    return benchmark(scenario, [policy], per_job=True, gaps=False, **arguments).results[0].per_job["server"].tolist()


def warmed(envs):
    """The wrappers have gathered statistics, which then stay."""
    envs.reset()
    for step in range(60):
        envs.step(np.full(envs.num_envs, step % 2))
    return envs


def chosen_in(envs, model):
    """The model's choices in its own environment, through the real wrappers."""
    chosen = []
    observations = envs.reset()
    for _ in range(JOBS):
        actions, _ = model.predict(observations, deterministic=True)
        observations, *_ = envs.step(actions)
        chosen.append(int(actions[0]))
    assert set(chosen) == {0, 1}
    return chosen


class WithLastAction(gym.Wrapper):
    """Changes the observation without being an ObservationWrapper, as some of RL Zoo's do."""

    def __init__(self, env, with_reward=False):
        super().__init__(env)
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (7,))
        self.with_reward = with_reward

    def reset(self, **arguments):
        observation, info = self.env.reset(**arguments)
        return np.append(observation, 0), info

    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return np.append(observation, reward if self.with_reward else 5 * action - 2), reward, *rest


class WithTime(WithLastAction):
    def step(self, action):
        observation, *rest, info = self.env.step(action)
        return np.append(observation, info.get("time", 0)), *rest, info


class Logarithms(gym.ObservationWrapper):
    def observation(self, observation):
        return np.log1p(np.concatenate([each.ravel() for each in self.unwrapped.layout.split(observation).values()]))


class Named(gym.ObservationWrapper):
    def __init__(self, env):
        super().__init__(env)
        box = partial(gym.spaces.Box, 0, np.inf, dtype=float)
        self.observation_space = gym.spaces.Dict({"job": box((2,)), "servers": box((4,))})

    def observation(self, observation):
        return {"job": observation[:2], "servers": observation[2:]}


class Doubled(VecEnvWrapper):
    def reset(self):
        return 2 * self.venv.reset()

    def step_wait(self):
        observations, *rest = self.venv.step_wait()
        return 2 * observations, *rest


def single(*wrap, scenario=TRACE):
    env = gym.make(ID, scenario=scenario)
    for wrapper in wrap:
        env = wrapper(env)
    return DummyVecEnv([lambda: env])


WRAPPED = {
    "normalised": lambda scenario: VecNormalize(VecMonitor(DispatchVecEnv(scenario, 2))),
    "normalised, stacked": lambda scenario: VecFrameStack(VecNormalize(DispatchVecEnv(scenario, 2)), 3),
    "stacked, normalised": lambda scenario: VecNormalize(VecFrameStack(DispatchVecEnv(scenario, 2), 2)),
    "float32": lambda scenario: VecNormalize(DispatchVecEnv(scenario, 2, dtype="float32")),
    "gymnasium's": lambda scenario: single(
        wrappers.NormalizeObservation,
        partial(wrappers.FrameStackObservation, stack_size=2),
        partial(wrappers.TransformReward, func=lambda reward: reward / 10),
        scenario=scenario,
    ),
    "dictionary": lambda scenario: VecNormalize(single(Named, scenario=scenario), norm_obs_keys=["servers"]),
    "own": lambda scenario: VecNormalize(single(Logarithms, WithLastAction, scenario=scenario)),
}


def freeze(envs):
    while isinstance(envs, VecEnvWrapper):
        envs.training = False
        envs = envs.venv
    if isinstance(envs, DummyVecEnv):
        envs.env_method("set_wrapper_attr", "update_running_mean", False)


# Wrappers


@pytest.mark.parametrize("wrap", WRAPPED.values(), ids=WRAPPED)
def test_a_model_decides_as_it_does_under_its_own_frozen_wrappers(wrap):
    envs = warmed(wrap(TRACE))
    model = made(envs)
    in_benchmark = servers_chosen(model)
    freeze(envs)  # so had the benchmark moved the statistics, the two would differ
    assert in_benchmark == servers_chosen(model) == chosen_in(envs, model)


def test_a_normaliser_is_named_in_the_notes_and_changes_the_choices():
    model = made(warmed(WRAPPED["normalised"](TRACE)))
    assert "frozen VecNormalize" in benchmark(TRACE, [model]).results[0].notes[0]
    assert servers_chosen(model) != servers_chosen(model.policy)


@pytest.mark.parametrize(
    "wrapper", [wrappers.vector.NormalizeObservation, partial(wrappers.vector.RescaleObservation, min_obs=1, max_obs=9)]
)
def test_a_function_is_given_what_gymnasium_s_vector_wrappers_give(wrapper):
    envs = wrappers.vector.RecordEpisodeStatistics(wrapper(gym.make_vec(ID, 3, scenario=TRACE)))
    warmed(envs)
    envs.env.update_running_mean = False
    expected = [envs.reset()[0][0], envs.step(np.zeros(3, int))[0][0]]
    seen = []
    servers_chosen(WrappedPolicy(lambda observation: seen.append(observation) or 0, envs), jobs=2)
    assert_equal(seen, expected)


def test_a_loaded_model_is_refused_without_its_normaliser_and_served_with_it(tmp_path):
    for algorithm in (A2C, DQN):
        envs = VecNormalize(DispatchVecEnv(TRACE, 2))
        model = made(envs, algorithm).learn(20)
        model.save(tmp_path / "model.zip")
        with pytest.raises(InputError, match="trained under a VecNormalize"):
            benchmark(TRACE, [algorithm.load(tmp_path / "model.zip")])
        with pytest.raises(InputError, match="trained under a VecNormalize"):
            benchmark(TRACE, [WrappedPolicy(algorithm.load(tmp_path / "model.zip"), envs.venv)])
        with_env = algorithm.load(tmp_path / "model.zip", env=envs)
        named = WrappedPolicy(algorithm.load(tmp_path / "model.zip"), envs)
        assert servers_chosen(with_env) == servers_chosen(named) == servers_chosen(model)


def test_a_loaded_model_that_saw_raw_observations_is_served_and_a_doubt_is_noted(tmp_path):
    def notes(model):
        return " ".join(benchmark(TRACE, [model]).results[0].notes)

    for algorithm in (DQN, A2C):
        model = made(VecNormalize(DispatchVecEnv(TRACE, 2), norm_obs=False), algorithm).learn(20)
        model.save(tmp_path / "model.zip")
        assert "VecNormalize" not in notes(model)
        assert "VecNormalize" not in notes(algorithm.load(tmp_path / "model.zip"))
    assert "VecNormalize that isn't here" in notes(A2C.load(tmp_path / "model.zip", env=DispatchVecEnv(TRACE, 2)))
    assert "Doubled is taken to change nothing" in notes(made(Doubled(DispatchVecEnv(TRACE, 2))))


@pytest.mark.parametrize(
    ("env", "message"),
    [
        (lambda: DispatchVecEnv("fcfs-4", 1), "its actions are Discrete"),
        (lambda: DispatchVecEnv("fcfs-priorities", 1), r"shape \(9,\)"),
        (lambda: VecFrameStack(DispatchVecEnv("fcfs-2", 1), 2), r"shape \(12,\).*WrappedPolicy"),
        (lambda: single(wrappers.NormalizeObservation), "from -inf to inf.*WrappedPolicy"),
    ],
)
def test_a_model_whose_space_doesnt_match_is_refused(env, message):
    with pytest.raises(NotApplicable, match=f"^mine: .*{message}"):
        benchmark("fcfs-2", {"mine": made(env()).policy})


def test_equally_long_observations_with_other_fields_are_refused():
    central = system([{"count": 3}], 1, queue="central", information="number")
    assert Layout(central).length == Layout(load_scenario("fcfs-2")).length
    with pytest.raises(NotApplicable, match=r"made for 2 actions and the observation \(waiting"):
        benchmark("fcfs-2", [made(DispatchVecEnv(central, 1))])


def test_a_wrapper_that_cant_be_repeated_is_refused():
    with pytest.raises(InputError, match="rewards"):
        benchmark(TRACE, [made(single(partial(WithLastAction, with_reward=True)))])
    swapped = partial(wrappers.TransformAction, func=lambda action: 1 - action, action_space=None)
    with pytest.raises(InputError, match="TransformAction"):
        benchmark(TRACE, [made(single(swapped))])
    for wrapper in (partial(wrappers.MaxAndSkipObservation, skip=2), WithTime):
        with pytest.raises(InputError, match="can't be repeated"):
            benchmark(TRACE, [made(single(wrapper))])
    with pytest.raises(InputError, match="the wrapped environment"):
        WrappedPolicy(min, "fcfs-2")


def test_a_wrapper_finds_the_benchmark_s_load_and_its_own_dtype():
    class WithLoad(gym.ObservationWrapper):
        def __init__(self, env):
            super().__init__(env)
            self.innermost = env.unwrapped

        def observation(self, observation):
            return np.array([self.innermost.load, self.unwrapped.scenario.load, observation.dtype == np.float32])

    seen = set()
    policy = WrappedPolicy(lambda row: seen.add(tuple(row)) or 0, WithLoad(gym.make(ID, load=0.3, dtype="float32")))
    benchmark("fcfs-2", [policy], load=0.125, jobs=20, gaps=False)
    assert seen == {(0.125, 0.125, 1)}


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    ("wrapper", "while_open", "once_closed"),
    [
        (
            wrappers.RecordEpisodeStatistics,
            "^observations pass through its frozen VecNormalize; not reliable",
            "is closed",
        ),
        (gym.Wrapper, "Wrapper is taken to change nothing", "is closed"),
        (Logarithms, "in other processes", "is closed"),
        (partial(wrappers.FrameStackObservation, stack_size=2), "in other processes", r"shape \(2, 6\)"),
    ],
)
def test_wrappers_in_other_processes_are_refused_or_noted(wrapper, while_open, once_closed):
    def answer():
        try:
            return "; ".join(benchmark(TRACE, [model], jobs=5).results[0].notes)
        except InputError as error:
            return str(error)

    envs = SubprocVecEnv([lambda: wrapper(gym.make(ID))], start_method="fork")
    try:
        model = made(VecNormalize(envs))
        assert re.search(while_open, answer())
    finally:
        envs.close()
    assert re.search(once_closed, answer())


def test_a_wrapped_model_keeps_the_jobs_that_it_has_seen():
    model = made(DispatchVecEnv(TRACE, 1))
    model.trained_on = TRACE.trace.replace(part=(0, 0.8))
    assert len(servers_chosen(WrappedPolicy(model, model.env))) == JOBS // 5


@pytest.mark.parametrize("name", ["normalised, stacked", "gymnasium's", "own"])
def test_the_critic_is_fitted_to_what_the_wrappers_show(name):
    envs = WRAPPED[name](load_scenario("fcfs-2"))
    model = PPO("MlpPolicy", VecNormalize(envs, norm_obs=False), gamma=0.9, seed=0)
    assert initialise_critic(model, steps=1500, updates=120) > 0.8
    freeze(envs)
    observations = envs.reset()
    values, backlogs = [], []
    for _ in range(300):
        queues = envs.get_attr("raw_observation", 0)[0][-2:]
        backlogs.append(queues.sum())
        values.append(model.policy.predict_values(torch.tensor(observations))[0].item())
        observations, *_ = envs.step(np.full(envs.num_envs, queues.argmin()))
    assert np.corrcoef(values, backlogs)[0, 1] < -0.7


def test_the_critic_s_start_refuses_what_it_cant_serve():
    with pytest.raises(InputError, match="recurrent"):
        initialise_critic(RecurrentPPO("MlpLstmPolicy", DispatchVecEnv("fcfs-2", 2)))
    with pytest.raises(InputError, match="changes the observations without saying so"):
        initialise_critic(PPO("MlpPolicy", Doubled(DispatchVecEnv("fcfs-2", 2)), gamma=0.5), steps=10)
    with pytest.raises(InputError, match="one array"):
        initialise_critic(made(single(Named)))
    envs = DispatchVecEnv("fcfs-2", 2)
    envs.set_options([{"load": 0.5}, {}])
    with pytest.raises(InputError, match="different scenarios"):
        initialise_critic(PPO("MlpPolicy", envs))


# Batches


def without_speed(result):
    return result.to_dict() | {"jobs_per_second": None, "policy": None}


@pytest.mark.parametrize(
    ("algorithm", "policy"), [(PPO, "MlpPolicy"), (DQN, "MlpPolicy"), (RecurrentPPO, "MlpLstmPolicy")]
)
def test_batches_give_the_results_of_single_decisions(algorithm, policy, monkeypatch):
    monkeypatch.setattr("dispatchgym.experiments.bench.planning.SAMPLES", 4)
    model = made(DispatchVecEnv(LIGHT, 1), algorithm, policy)
    together, apart = benchmark(LIGHT, [model, OneAtATime(model)], jobs=402, gaps=False).results
    assert 0.02 < together.share[0] < 0.98
    assert without_speed(together) == without_speed(apart)


@pytest.mark.parametrize(
    ("layers", "in_numpy"),
    [
        ({"activation_fn": torch.nn.ReLU, "net_arch": [8, 8, 8]}, True),
        ({"net_arch": []}, True),
        ({"activation_fn": torch.nn.ELU}, False),
    ],
)
def test_a_stock_actor_in_numpy_decides_as_predict_also_in_a_tie(layers, in_numpy):
    model = PPO("MlpPolicy", warmed(VecNormalize(DispatchVecEnv(TRACE, 1))), policy_kwargs=layers, seed=0)
    assert (stock_actor(model) is not None) == in_numpy
    through_predict = WrappedPolicy(OneAtATime(model), model.env)
    chosen = servers_chosen(model)
    assert chosen == servers_chosen(through_predict)
    assert set(chosen) == {0, 1}
    model.policy.action_net.weight.data.zero_()
    model.policy.action_net.bias.data = torch.tensor([0, 1e-9])  # whose probabilities are equal in float32
    assert set(servers_chosen(model)) == set(servers_chosen(through_predict)) == {0}


def test_a_maskable_model_runs_without_masks():
    model = made(DispatchVecEnv(TRACE, 1), MaskablePPO)
    assert servers_chosen(model) == servers_chosen(OneAtATime(model))


class Counting:
    """Takes the actions in turn by a recurrent count, for one observation or for a batch."""

    def __init__(self, batched, actions=2):
        self.batched = batched
        self.actions = actions
        self.shapes = set()

    def predict(self, observation, state, episode_start, deterministic):
        self.shapes.add(observation.shape[:-1])
        counts = np.where(episode_start, 0, 0 if state is None else state + 1)
        return (counts % self.actions).reshape(observation.shape[:-1]), counts


@pytest.mark.parametrize(
    ("scenario", "actions", "jobs"),
    [
        (system([{"count": 3, "discipline": "ps"}], 1.5), 3, 2010),  # whose replications end at different times
        (system([{"count": 2}], 0.5, queue="central"), 2, 2010),
        (system([{"count": 3}], 0.3, sizes={"kind": "pareto", "shape": 1.5, "scale": 1}), 3, 2500),  # in episodes
        (system([{"count": 2}], 1.6), 1, 2000),  # unstable
    ],
    ids=["ps", "central", "episodes", "unstable"],
)
def test_each_replication_keeps_its_own_state(scenario, actions, jobs, monkeypatch):
    monkeypatch.setattr("dispatchgym.experiments.bench.measurement.overflow_limit", lambda scenario: 100)
    monkeypatch.setattr("dispatchgym.experiments.bench.stability.overflow_limit", lambda scenario: 100)
    policies = [Counting(True, actions), Counting(False, actions)]
    together, apart = benchmark(scenario, policies, jobs=jobs, gaps=False).results
    assert without_speed(together) == without_speed(apart)
    assert together.stable == (actions > 1)
    assert max(policies[0].shapes) >= (3,)
    assert policies[1].shapes == {()}


def test_stacked_frames_start_anew_with_each_replication_s_episodes():
    def by_oldest_frame(frames):
        return (frames[..., 0] > 1.5) * 1

    scenario = system([{"count": 2}], 0.1, sizes={"kind": "pareto", "shape": 1.5, "scale": 1})
    envs = VecFrameStack(DispatchVecEnv(scenario, 1), 3)
    apart = WrappedPolicy(by_oldest_frame, envs)
    by_oldest_frame.batched = True
    together = WrappedPolicy(by_oldest_frame, envs)
    sizes = benchmark(scenario, ["rr"], jobs=2500, per_job=True).results[0].per_job["size"]
    expected = [int(job % 1000 >= 2 and sizes[job - 2] > 1.5) for job in range(2500)]
    assert servers_chosen(together, scenario, jobs=2500) == servers_chosen(apart, scenario, jobs=2500) == expected


def test_a_batched_policy_must_answer_for_every_row():
    def first(observations):
        return 0

    first.batched = True
    with pytest.raises(InputError, match="one action for each of the 20"):
        benchmark(LIGHT, [first], jobs=100)


def test_torch_has_one_thread_during_a_benchmark_and_its_own_afterwards():
    before = torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        threads = set()
        servers_chosen(lambda observation: threads.add(torch.get_num_threads()) or 0)
        assert (threads, torch.get_num_threads()) == ({1}, 2)
    finally:
        torch.set_num_threads(before)


# Sampling


def test_sampled_actions_follow_the_probabilities_and_the_seed():
    model = PPO("MlpPolicy", DispatchVecEnv(LIGHT, 1))
    model.policy.action_net.weight.data.zero_()
    model.policy.action_net.bias.data = torch.tensor([0.7, 0.3]).log()
    states = random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()
    first, again, other = (servers_chosen(model, LIGHT, jobs=4000, sample=True, seed=seed) for seed in (0, 0, 1))
    assert first == again != other
    assert np.mean(first) == pytest.approx(0.3, abs=4 * np.sqrt(0.3 * 0.7 / 4000))
    assert states == (random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist())
    assert set(servers_chosen(model)) == {0}
    assert "its actions are sampled" in benchmark(TRACE, [model], sample=True).results[0].notes


def test_a_q_network_and_a_baseline_dont_sample():
    model = made(DispatchVecEnv(TRACE, 1), DQN)
    model.exploration_rate = 1.0
    for policy in (model, "lwl"):
        assert servers_chosen(policy, sample=True) == servers_chosen(policy)


WEIGHTED = system([{"count": 2}], 0.3, holding={"kind": "exponential"})
TIME_AWARE = system([{"count": 2}], 0.3, information="time")


@pytest.mark.parametrize("form", ["zip", "loaded", "policy", "in the other env", "agent"])
def test_a_model_of_other_fields_is_refused_though_their_number_agrees(form, tmp_path):
    assert Layout(WEIGHTED).length == Layout(TIME_AWARE).length == 9
    path = tmp_path / "model.zip"
    made(DispatchVecEnv(WEIGHTED, 1)).save(path)
    policy = {
        "zip": path,
        "loaded": PPO.load(path),
        "policy": PPO.load(path).policy,
        "in the other env": PPO.load(path, env=DispatchVecEnv(TIME_AWARE, 1)),
        "agent": BaselineAgent("jsq", WEIGHTED),
    }[form]
    with pytest.raises(NotApplicable, match=r"total_holding.*attained"):
        benchmark(TIME_AWARE, [policy], jobs=100)


def test_a_shared_policy_refuses_the_environment_of_another_scenario():
    with pytest.raises(NotApplicable, match=r"total_holding.*attained"):
        PPO(SharedPolicy, DispatchVecEnv(WEIGHTED, 1), policy_kwargs={"scenario": TIME_AWARE})


def test_a_zip_that_doesnt_name_its_fields_gets_a_note(tmp_path):
    model = made(DispatchVecEnv(TRACE, 1))
    model.save(tmp_path / "new.zip")
    del model.observation_space.fields
    model.save(tmp_path / "old.zip")
    results = benchmark(TRACE, [tmp_path / "new.zip", tmp_path / "old.zip"]).results
    assert ["only the length" in " ".join(result.notes) for result in results] == [False, True]
