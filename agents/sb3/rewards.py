"""The rewards that the agents train on: centred, scaled and, on request, shaped."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from ...envs.scenario import Scenario
from ..network.scales import scales_of
from .calibration import Calibration


class RelativeRewards(VecEnvWrapper):
    """Rewards relative to those of a good policy, in units that keep values near 1.

        reward = (the environment's reward + allowance) * scale + gamma * potential(after) - potential(before)

    The allowance is what that policy costs on average. With parallel queues it is paid for each step. With a central
    queue it is paid for the time that passes, since the number of steps depends on the policy there, and more steps
    for each job would otherwise look cheaper.

    Args:
        venv: A `DispatchVecEnv` of `scenario`.
        scenario: The system.
        mean_cost: What a good policy costs for each job.
        gamma: The learner's discount.

    Attributes:
        scale: The scenario's slack over the cost of a typical job.
        shaping: What gives each state's potential; None for no shaping. Reset the environment after setting it.
    """

    def __init__(self, venv: VecEnv, scenario: Scenario, mean_cost: float, gamma: float) -> None:
        super().__init__(venv)
        scales = scales_of(scenario)
        self.scale = scales.slack / scales.cost
        self.shaping: Calibration | None = None
        self._gamma = gamma
        if scenario.queue == "central":
            self._allowance_per_step = 0.0
            self._allowance_per_time = mean_cost * scenario.arrival_rate
        else:
            self._allowance_per_step = mean_cost / (scenario.decided_rate / scenario.arrival_rate)
            self._allowance_per_time = 0.0
        # Of each copy's latest observation.
        self._times = np.zeros(self.num_envs)
        self._potentials = np.zeros(self.num_envs)

    def reset(self) -> Any:
        observations: Any = self.venv.reset()
        self._times = np.zeros(self.num_envs)
        if self.shaping is not None:
            self._potentials = self.shaping.state_values(observations)
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        assert isinstance(observations, np.ndarray)
        rewards = rewards + self._allowance_per_step
        if self._allowance_per_time != 0:
            times = np.array([info["time"] for info in infos])
            rewards = rewards + self._allowance_per_time * (times - self._times)
            self._times = np.where(dones, 0.0, times)
        rewards = rewards * self.scale
        if self.shaping is not None:
            before = self._potentials
            self._potentials = self.shaping.state_values(observations)
            after = self._potentials.copy()
            if dones.any():  # those copies' observations are already the first of their next episodes
                last_observations = [infos[copy]["terminal_observation"] for copy in np.flatnonzero(dones)]
                after[dones] = self.shaping.state_values(np.array(last_observations))
            rewards += self._gamma * after - before
        return observations, rewards.astype(np.float32), dones, infos
