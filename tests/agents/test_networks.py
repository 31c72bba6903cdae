"""The shared network in torch and compiled, its rewards and twins, and the critic's analytical start."""

import io

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.vec_env import VecNormalize

from dispatchgym.agents import DispatchVecEnv, SharedPolicy, SharedQPolicy, initialise_critic
from dispatchgym.agents.network.actor import actor_policy
from dispatchgym.agents.network.features import BatchFeatures
from dispatchgym.agents.sb3.calibration import calibrate
from dispatchgym.agents.sb3.cost_to_go import CostToGo
from dispatchgym.agents.sb3.networks import actor_weights
from dispatchgym.agents.sb3.rewards import RelativeRewards
from dispatchgym.agents.sb3.twins import PairingBuffer
from dispatchgym.baselines import BaselineAgent, cycle_values
from dispatchgym.envs import Exponential, InputError, Layout, Scenario, load_scenario


def observations(scenario, policy, steps=40, copies=16):
    envs, agent = gym.make_vec("dispatchgym/Dispatch-v0", copies, scenario=scenario), BaselineAgent(policy, scenario)
    seen = [envs.reset(seed=1)[0]]
    for _ in range(steps):
        seen.append(envs.step(agent.predict(seen[-1])[0])[0])
    return np.concatenate(seen)


def shared(scenario, prior):
    layout = Layout(scenario)
    actions = gym.spaces.Discrete(layout.actions)
    return SharedPolicy(layout.observation_space(), actions, lambda _: 0.0, scenario=scenario, prior=prior)


CASES = [
    ("fcfs-mixed", "fpi-sita"),
    ("fcfs-4", "fpi-switch"),
    ("ps-4", "fpi-rnd-opt"),
    ("central-7", "d"),
    ("ps-blind", "leq"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "prior"), CASES)
def test_an_untrained_actor_is_its_prior(name, prior):
    scenario = load_scenario(name)
    # The blind actor knows only the listed decisions, so it equals `leq` until they are more than that.
    envs, agent, policy = (
        gym.make_vec(f"dispatchgym/{name}-v0", 16),
        BaselineAgent(prior, name),
        shared(scenario, prior),
    )
    seen, _ = envs.reset(seed=2)
    for _ in range(30):
        actions = agent.predict(seen)[0]
        assert policy.predict(seen, deterministic=True)[0].tolist() == actions.tolist()
        seen = envs.step(actions)[0]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "prior"), CASES)
def test_the_compiled_actor_decides_as_the_torch_one(name, prior):
    scenario = load_scenario(name)
    torch.manual_seed(0)
    policy, seen = shared(scenario, prior), observations(scenario, prior)
    before = policy.predict(seen, deterministic=True)[0]
    torch.nn.init.normal_(policy.actor.last.weight, std=3.0)
    compiled = BaselineAgent(actor_policy(scenario, prior, actor_weights(policy)), scenario).predict(seen)[0]
    with torch.no_grad():
        logits = policy.get_distribution(torch.tensor(seen)).distribution.logits.numpy()
    assert (logits.max(axis=1) - logits[np.arange(len(seen)), compiled]).max() < 1e-4
    assert (compiled != before).mean() > 0.02


def test_features_are_the_same_in_other_units():
    def system(time, size, cost):
        return Scenario(
            servers=[{"speed": 2 * size / time, "fee": cost * time}, {"speed": size / time, "discipline": "ps"}],
            sizes=Exponential(mean=size),
            holding=Exponential(mean=cost),
            arrivals={"load": 0.8},
        )

    plain, scaled = (
        BatchFeatures(each, "fpi-rnd")(observations(each, "fpi-rnd"))
        for each in (system(1, 1, 1), system(1e-3, 5e4, 7))
    )
    assert plain.std() > 0.3
    np.testing.assert_allclose(scaled, plain, atol=1e-4)


def test_twins_get_the_same_jobs_and_others_do_not():
    envs = DispatchVecEnv("fcfs-2", 4, twins=2)
    envs.seed(3)
    envs.reset()
    sizes = np.array([envs.step(np.array([0, 1, 0, 1]))[0][:, 0] for _ in range(20)]).T
    assert (sizes[0] == sizes[1]).all() and (sizes[2] == sizes[3]).all() and (sizes[0] != sizes[2]).all()


def test_an_advantage_is_relative_to_the_twins_and_the_return_is_not():
    buffer = PairingBuffer(1, gym.spaces.Box(0, 1), gym.spaces.Discrete(2), "cpu", n_envs=4, twins=2)
    buffer.rewards[0] = [1, 4, 10, 10]
    buffer.compute_returns_and_advantage(torch.zeros(4), np.zeros(4, bool))
    assert buffer.advantages.tolist() == [[-3, 3, 0, 0]] and buffer.returns.tolist() == [[1, 4, 10, 10]]


def test_a_central_queue_earns_its_allowance_by_time_and_not_by_step():
    scenario = load_scenario("central-7")
    plain, relative = (DispatchVecEnv(scenario, 1) for _ in range(2))
    relative = RelativeRewards(relative, scenario, mean_cost=0.03, gamma=0.99)
    totals = []
    for envs in (plain, relative):
        envs.seed(0)
        envs.reset()
        steps = [envs.step(np.array([k % 2])) for k in range(200)]
        totals.append(sum(float(step[1][0]) for step in steps))
    allowance = 0.03 * 200 * steps[-1][3][0]["time"]
    assert totals[1] == pytest.approx((totals[0] + allowance) * relative.scale, rel=1e-4)


def test_cost_to_go_worked_out_on_paper():
    # Load 0.8 and rate 0.8 at each server: an FCFS queue is worth 2 u^2 to later jobs. Size 1, backlogs 2 and 0.5.
    seen = np.array([1.0, 0.3, 1, 1, 2.0, 0.5])
    scenario = load_scenario("fcfs-2")
    committed = [3 + 2 * (3**2 + 0.5**2), 1.5 + 2 * (2**2 + 1.5**2)]
    assert CostToGo(scenario, "fpi-rnd", "committed")(seen)[0] == pytest.approx(committed)
    assert CostToGo(scenario, "fpi-rnd", "accrued")(seen)[0] == pytest.approx(np.add(committed, 2.5))
    value = cycle_values(1.6, Exponential(), 2).value
    best = [min(value(0, a) + value(1, b), value(1, a) + value(0, b)) for a, b in ((3, 0.5), (2, 1.5))]
    costs = CostToGo(scenario, "fpi-rr", "committed")(seen)[0]
    assert costs[0] - costs[1] == pytest.approx(1.5 + best[0] - best[1], rel=1e-3)
    assert CostToGo(scenario, "fpi-rr", "accrued")(seen)[0] == pytest.approx(costs + 2.5)


def test_the_calibration_is_one_for_a_policy_that_is_its_own_base():
    # With one server FPI is its base policy, so a nearly undiscounted return falls by 1 for each unit of value.
    scenario = Scenario(servers=[{}], sizes=Exponential(), arrivals={"load": 0.4})
    slopes = []
    for seed in range(4):
        envs = DispatchVecEnv(scenario, 256, max_episode_steps=None)
        envs.seed(1000 * seed)
        slopes.append(calibrate(envs, "fpi-rnd", gamma=0.99, steps=100_000)[0].slope)
    # Discounting takes off up to 1% a step, over a busy period of a few steps.
    assert 0.93 - 4 * np.std(slopes, ddof=1) / 2 < np.mean(slopes) < 1 + 4 * np.std(slopes, ddof=1) / 2


@pytest.mark.parametrize("name", ["fpi-rnd", "fpi-rr", "fpi-sita"])
def test_the_critic_starts_with_the_sign_and_scale_of_the_returns(name):
    envs = DispatchVecEnv("fcfs-2", 64, max_episode_steps=None)
    model = PPO("MlpPolicy", envs, gamma=0.95, n_steps=32, seed=0)
    actor = model.policy.action_net.weight.clone()
    assert initialise_critic(model, name, steps=20_000) > 0.9
    agent = BaselineAgent(name, "fcfs-2")
    envs = gym.make_vec("dispatchgym/fcfs-2-v0", 2000)
    seen, _ = envs.reset(seed=5000)
    returns = 0
    for step in range(-200, 120):
        if step == 0:
            values = model.policy.predict_values(torch.tensor(seen)).detach().numpy()[:, 0]
        seen, rewards, *_ = envs.step(agent.predict(seen)[0])
        returns = returns + rewards * 0.95**step * (step >= 0)
    assert values.mean() == pytest.approx(returns.mean(), rel=0.15)
    assert np.polyfit(values, returns, 1)[0] == pytest.approx(1, abs=0.25)
    assert torch.equal(actor, model.policy.action_net.weight)


def test_q_values_start_from_the_admission_costs():
    envs = DispatchVecEnv("fcfs-mixed", 32)
    model = DQN(SharedQPolicy, envs, gamma=0.95, buffer_size=100, seed=0, policy_kwargs={"scenario": "fcfs-mixed"})
    initialise_critic(model, "fpi-rnd", steps=10_000)
    seen = observations("fcfs-mixed", "fpi-rnd")
    assert (
        model.predict(seen, deterministic=True)[0] == BaselineAgent("fpi-rnd", "fcfs-mixed").predict(seen)[0]
    ).mean() > 0.85
    assert torch.equal(model.q_net(torch.tensor(seen)), model.q_net_target(torch.tensor(seen)))


def test_stock_models_start_and_learn_on_wrapped_environments():
    plain = PPO("MlpPolicy", gym.make("dispatchgym/fcfs-2-v0"), n_steps=64, gamma=0.9, seed=0)
    normalised = A2C("MlpPolicy", VecNormalize(DispatchVecEnv("fcfs-2", 16)), gamma=0.9, seed=0)
    for model in (plain, normalised):
        assert initialise_critic(model, steps=2000, updates=150) > 0.8
        assert model.learn(128).num_timesteps >= 128


def test_what_has_no_value_function_is_refused():
    model = PPO("MlpPolicy", DispatchVecEnv("fcfs-2", 2), n_steps=32)
    with pytest.raises(InputError, match="'lwl' has no value function"):
        initialise_critic(model, "lwl")
    with pytest.raises(InputError, match="isn't a dispatchgym one"):
        initialise_critic(PPO("MlpPolicy", "CartPole-v1"))


def test_a_stock_dqn_starts_near_the_fpi_policy():
    model = DQN("MlpPolicy", DispatchVecEnv("fcfs-2", 32), gamma=0.95, buffer_size=100, seed=0)
    assert initialise_critic(model, steps=10_000) > 0.9
    seen = observations("fcfs-2", "fpi-rnd")
    seen = seen[np.abs(seen[:, -1] - seen[:, -2]) > 0.2]
    assert (model.predict(seen, deterministic=True)[0] == seen[:, -2:].argmin(axis=1)).mean() > 0.9


def test_a_sampling_actor_draws_with_the_torch_one_s_probabilities():
    scenario = load_scenario("fcfs-4")
    policy = shared(scenario, "fpi-rnd")
    seen = Layout(scenario).join(size=1, gaps=0.1, number=[1, 1, 1, 2], backlog=[1.0, 1.1, 1.3, 3.0])
    expected = policy.get_distribution(torch.tensor(seen[None])).distribution.probs[0].detach().numpy()
    agent = BaselineAgent(actor_policy(scenario, "fpi-rnd", actor_weights(policy), sample=True), scenario)
    draws = 20_000
    shares = np.bincount(agent.predict(np.tile(seen, (draws, 1)))[0], minlength=4) / draws
    assert expected[1] > 0.05
    assert (np.abs(shares - expected) <= 4 * np.sqrt(expected * (1 - expected) / draws)).all()


class Acting(torch.nn.Module):
    def __init__(self, policy):
        super().__init__()
        self.policy = policy

    def forward(self, seen):
        return self.policy(seen, deterministic=True)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
@pytest.mark.parametrize(("algorithm", "policy"), [(PPO, SharedPolicy), (DQN, SharedQPolicy)])
@pytest.mark.parametrize(
    "export",
    [
        torch.jit.trace,
        torch.export.export,
        lambda module, example: torch.onnx.export(module, example, io.BytesIO(), dynamo=False),
    ],
    ids=["trace", "export", "onnx"],
)
def test_an_export_that_would_be_constant_is_refused(algorithm, policy, export):
    model = algorithm(policy, DispatchVecEnv("fcfs-2", 1), policy_kwargs={"scenario": "fcfs-2"})
    with pytest.raises(InputError, match=r"can't be traced or exported.*agent\(\)"):
        export(Acting(model.policy), (torch.ones(1, 6),))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("algorithm", "policy"), [(PPO, SharedPolicy), (DQN, SharedQPolicy)])
def test_layers_that_would_be_ignored_give_a_warning(algorithm, policy, tmp_path):
    with pytest.warns(UserWarning, match="ignores net_arch"):
        model = algorithm(policy, DispatchVecEnv("fcfs-2", 1), policy_kwargs={"scenario": "fcfs-2", "net_arch": [256]})
    model.policy.save(tmp_path / "policy")
    policy.load(tmp_path / "policy")  # which doesn't
