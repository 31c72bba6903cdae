"""Stable-Baselines3's `VecEnv` on the native batch."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from ...envs.catalog import ScenarioLike
from ...envs.env import EPISODE_STEPS, INFO_KEYS
from ...envs.support.errors import InputError
from ...envs.vector import DispatchVectorEnv


class DispatchVecEnv(VecEnv):
    """`num_envs` environments, equal step by step to a `DummyVecEnv` of them.

    An episode's last step resets that copy, and its info has `terminal_observation` and the episode's summary;
    other infos have only `time`. With `twins`, that many neighbouring copies get the same jobs.
    """

    def __init__(
        self,
        scenario: ScenarioLike = "fcfs-2",
        num_envs: int = 64,
        *,
        reward: str | None = None,
        max_episode_steps: int | None = EPISODE_STEPS,
        windows: bool = False,
        twins: int = 1,
        render_mode: str | None = None,
    ) -> None:
        self.native = DispatchVectorEnv(num_envs, scenario, reward, windows, max_episode_steps, render_mode)
        if twins < 1 or num_envs % twins:
            raise InputError(f"twins must divide the number of environments, {num_envs}, and {twins} doesn't")
        self.twins = twins
        super().__init__(num_envs, self.native.single_observation_space, self.native.single_action_space)
        if twins > 1:
            self.seed()

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        seeds = super().seed(seed)
        self._seeds = [seeds[copy // self.twins] for copy in range(self.num_envs)]
        return self._seeds

    def reset(self) -> np.ndarray:
        observations, _ = self.native.reset(seed=self._seeds)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, _, dones, info = self.native.step(self._actions)
        infos: list[dict[str, Any]] = [{"time": time, "TimeLimit.truncated": False} for time in info["time"].tolist()]
        if dones.any():
            for copy in np.flatnonzero(dones):
                infos[copy] = {key: float(info[key][copy]) for key in INFO_KEYS}
                infos[copy] |= {"TimeLimit.truncated": True, "terminal_observation": observations[copy]}
            observations, _ = self.native.reset(options={"reset_mask": dones})
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        self.native.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        return self.native.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """The copies share their attributes, which are those of the native vector environment."""
        own = {"observation_space": "single_observation_space", "action_space": "single_action_space"}
        return [getattr(self.native, own.get(attr_name, attr_name)) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise InputError("the copies share their attributes, so one can be set only for all of them")
        setattr(self.native, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        if method_name in ("get_wrapper_attr", "render"):
            results = self.get_attr(*args) if args else self.get_images()
            return [results[copy] for copy in self._get_indices(indices)]
        raise AttributeError(f"the copies are stepped together, and have no method {method_name!r} of their own")

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
