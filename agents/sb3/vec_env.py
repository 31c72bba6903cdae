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

# The attributes of one copy that the native vector environment has under another name.
_NATIVE_NAMES = {"observation_space": "single_observation_space", "action_space": "single_action_space"}


class DispatchVecEnv(VecEnv):
    """Many copies of a system for Stable-Baselines3, which one compiled call steps together.

    It is equal step by step to a `DummyVecEnv` of `DispatchEnv`s with a time limit, except for the infos. An episode's
    last step resets that copy, and its info has `terminal_observation` and the episode's summary. Other infos have
    only `time` and `TimeLimit.truncated`.

    Args:
        scenario: A built-in name, a TOML file, a mapping or a `Scenario`.
        num_envs: The number of copies.
        reward: The kind of reward, as for `DispatchEnv`. By default the scenario's usual one.
        max_episode_steps: The steps after which an episode is truncated; None or -1 for no limit.
        windows: Start each episode of a trace at a random job, and not at the first.
        twins: How many neighbouring copies get the same jobs.
        render_mode: "ansi", "rgb_array" or None.

    Attributes:
        native: The Gymnasium vector environment inside.
        twins: As given.

    Raises:
        InputError: If the scenario or an argument is refused, or `twins` doesn't divide `num_envs`.

    Example:
        >>> envs = DispatchVecEnv("fcfs-2", num_envs=4)
        >>> observations = envs.reset()
        >>> observations, rewards, dones, infos = envs.step(np.array([0, 1, 0, 1]))
        >>> rewards.shape
        (4,)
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
        self.native = DispatchVectorEnv(
            num_envs=num_envs,
            scenario=scenario,
            reward=reward,
            windows=windows,
            max_episode_steps=max_episode_steps,
            render_mode=render_mode,
        )
        if twins < 1 or num_envs % twins != 0:
            raise InputError(f"twins must divide the number of environments, {num_envs}, and {twins} doesn't")
        self.twins = twins
        super().__init__(num_envs, self.native.single_observation_space, self.native.single_action_space)
        if twins > 1:  # unseeded copies would each draw jobs of their own
            self.seed()

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Set the seeds of the next `reset`.

        Args:
            seed: Copy i gets `seed + i // twins`. By default it is drawn at random.

        Returns:
            Each copy's seed.
        """
        seeds = super().seed(seed)
        self._seeds = [seeds[copy // self.twins] for copy in range(self.num_envs)]
        return self._seeds

    def reset(self) -> np.ndarray:
        """Start a new episode in every copy, and return their first observations."""
        observations, _ = self.native.reset(seed=self._seeds)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        """Keep `actions`, one for each copy, for `step_wait` to take."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Take the actions that `step_async` was given.

        Returns:
            Each copy's observation, reward, whether its episode ended, and info. Where an episode ended, the
            observation is the first of the next.
        """
        observations, rewards, _, truncated, info = self.native.step(self._actions)
        infos: list[dict[str, Any]] = [{"time": time, "TimeLimit.truncated": False} for time in info["time"].tolist()]
        if truncated.any():
            for copy in np.flatnonzero(truncated):
                summary = {key: float(info[key][copy]) for key in INFO_KEYS}
                infos[copy] = {**summary, "TimeLimit.truncated": True, "terminal_observation": observations[copy]}
            observations, _ = self.native.reset(options={"reset_mask": truncated})
        return observations, rewards.astype(np.float32), truncated, infos

    def close(self) -> None:
        """Close the native environment."""
        self.native.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        """Return each copy's rendering, or None for each if there is no `render_mode`."""
        images = self.native.render()
        return [None] * self.num_envs if images is None else images

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Read an attribute. The copies share theirs, which are those of the native vector environment.

        Args:
            attr_name: The attribute's name.
            indices: The copies to ask; by default all.

        Returns:
            Its value, once for each of those copies.
        """
        name = _NATIVE_NAMES.get(attr_name, attr_name)
        return [getattr(self.native, name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set an attribute of the native vector environment, which all copies share.

        Args:
            attr_name: The attribute's name.
            value: Its new value.
            indices: All the copies, which is the default.

        Raises:
            InputError: If `indices` leaves a copy out.
        """
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise InputError("the copies share their attributes, so one can be set only for all of them")
        setattr(self.native, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        """Call one of the two methods that a single copy has.

        Args:
            method_name: "get_wrapper_attr" or "render".
            args: The attribute's name for the first, and nothing for the second.
            indices: The copies to call it on; by default all.
            kwargs: Ignored.

        Returns:
            The result for each of those copies.

        Raises:
            AttributeError: For any other method.
        """
        if method_name not in ("get_wrapper_attr", "render"):
            raise AttributeError(f"the copies are stepped together, and have no method {method_name!r} of their own")
        results = self.get_attr(*args) if args else self.get_images()
        return [results[copy] for copy in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        """Return False for each of the copies `indices`, since none has a `wrapper_class` or any other wrapper."""
        return [False for _ in self._get_indices(indices)]
