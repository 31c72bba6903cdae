"""The default recipe: the training environment, its rewards, and the Stable-Baselines3 model."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from ...baselines.replication import EPISODE_JOBS, episodic, relaxation_jobs
from ...envs.scenario import Scenario
from ..network.scales import scales_of
from ..runs.settings import Settings
from .critic_init import Calibration, calibrate
from .networks import SharedPolicy, SharedQPolicy
from .vec_env import DispatchVecEnv


class RelativeRewards(VecEnvWrapper):
    """Rewards relative to a policy that costs `mean_cost` a job, in units that keep values near 1.

    With a central queue the number of steps depends on the policy, so that mean is charged by time and not by step:
    otherwise more steps for each job would look cheaper. A `potential` shapes the rewards.
    """

    def __init__(self, venv: VecEnv, scenario: Scenario, mean_cost: float, gamma: float) -> None:
        super().__init__(venv)
        scales = scales_of(scenario)
        decided = sum(stream.rate for stream in scenario.streams if stream.server is None) / scenario.arrival_rate
        self.scale, self.gamma = scales.slack / scales.cost, gamma
        self.per_step = 0.0 if scenario.queue == "central" else mean_cost / decided
        self.per_time = mean_cost * scenario.arrival_rate if scenario.queue == "central" else 0.0
        self.potential: Calibration | None = None

    def reset(self) -> Any:
        observations: Any = self.venv.reset()
        self._time, self._height = np.zeros(self.num_envs), self._heights(observations)
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        assert isinstance(observations, np.ndarray)
        rewards = rewards + self.per_step
        if self.per_time:
            time = np.array([info["time"] for info in infos])
            rewards, self._time = rewards + self.per_time * (time - self._time), np.where(dones, 0.0, time)
        rewards = rewards * self.scale
        if self.potential is not None:
            before, self._height = self._height, self._heights(observations)
            after = self._height.copy()
            if dones.any():
                after[dones] = self._heights(
                    np.array([infos[k]["terminal_observation"] for k in np.flatnonzero(dones)])
                )
            rewards += self.gamma * after - before
        return observations, rewards.astype(np.float32), dones, infos

    def _heights(self, observations: np.ndarray) -> np.ndarray:
        return np.zeros(0) if self.potential is None else self.potential.targets(observations).max(axis=1)


class TwinBuffer(RolloutBuffer):
    """Common random numbers across actions: an advantage is taken relative to those of its twins.

    Twins get the same jobs and draw their own actions. What luck with the jobs adds to their advantages is nearly the
    same and cancels, and since a twin's path doesn't depend on this copy's actions the gradient stays unbiased.
    """

    def __init__(self, *arguments: Any, twins: int = 1, **rest: Any) -> None:
        super().__init__(*arguments, **rest)
        self.twins = twins

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        if self.twins > 1:
            groups = self.advantages.reshape(self.buffer_size, -1, self.twins)
            others = (groups.sum(axis=2, keepdims=True) - groups) / (self.twins - 1)
            self.advantages = (groups - others).reshape(self.advantages.shape)


def build_model(scenario: Scenario, settings: Settings, prior: str, mean_cost: float, seed: int) -> BaseAlgorithm:
    """An untrained model in its environment, for `filled` settings. `mean_cost` is about what a good policy costs."""
    chosen: dict[str, Any] = settings.model_dump()
    envs, twins, gamma = chosen["envs"], chosen["twins"], chosen["gamma"]
    length = EPISODE_JOBS if episodic(scenario) else int(min(max(10 * relaxation_jobs(scenario), 2000), 20_000))
    if scenario.trace is not None:
        length = min(length, max(len(scenario.trace.data.sizes) // 2, 100))
    batch = DispatchVecEnv(scenario, envs, reward="committed", max_episode_steps=length, windows=True, twins=twins)
    env = RelativeRewards(batch, scenario, mean_cost, gamma)
    if settings.shaping != "none":
        env.seed(seed + envs)
        env.potential, _ = calibrate(env, settings.shaping, gamma)
    network = {"scenario": scenario, "prior": prior, "prior_weight": settings.prior_weight}
    common: dict[str, Any] = {
        "env": env,
        "gamma": gamma,
        "seed": seed,
        "device": "cpu",
        "max_grad_norm": 10.0,
        "learning_rate": LinearSchedule(chosen["learning_rate"], chosen["learning_rate"] / 30, 1.0),
        "policy_kwargs": network | {"optimizer_kwargs": {"eps": 1e-6, "fused": True}},
    }
    if settings.algo == "dqn":
        return DQN(
            SharedQPolicy,
            buffer_size=200_000,
            learning_starts=0,
            batch_size=256,
            train_freq=4,
            target_update_interval=4000,
            exploration_initial_eps=0.1,
            exploration_final_eps=0.02,
            **common,
        )
    common |= {
        "gae_lambda": settings.gae_lambda,
        "ent_coef": settings.entropy,
        "rollout_buffer_class": TwinBuffer,
        "rollout_buffer_kwargs": {"twins": twins},
    }
    if settings.algo == "a2c":
        return A2C(SharedPolicy, n_steps=32, normalize_advantage=True, use_rms_prop=False, **common)
    return PPO(SharedPolicy, n_steps=64, batch_size=min(1024, 64 * envs), n_epochs=1, **common)
