"""Stable-Baselines3's `VecEnv` on the native batch."""

from collections.abc import Iterable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import DTypeLike
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from ...envs.arguments import CHANGEABLE, changes_in, checked_seed, one_for_each
from ...envs.catalog import ScenarioLike
from ...envs.copies import Copy, info_of_copy
from ...envs.support.errors import InputError
from ...envs.vector import DispatchVectorEnv
from ...registration import EPISODE_STEPS


class DispatchVecEnv(VecEnv):
    """Many copies of a system for Stable-Baselines3, which one compiled call steps together.

    It is equal step by step to a `DummyVecEnv` of `DispatchEnv`s with a time limit, except for the infos. An episode's
    last step resets that copy, and its info has `terminal_observation` and the episode's summary. Other infos have
    only `time` and `TimeLimit.truncated`.

    `set_options` and `set_attr` give copies another `load` or `scenario`, from their next reset on.

    Args:
        scenario: A built-in name, a TOML file, a mapping or a `Scenario`.
        num_envs: The number of copies.
        reward: The kind of reward, as for `DispatchEnv`. By default the scenario's usual one.
        max_episode_steps: The steps after which an episode is truncated; None or -1 for no limit.
        windows: Start each episode of a trace at a random job, and not at the first.
        twins: How many neighbouring copies get the same jobs.
        render_mode: "ansi", "rgb_array" or None.
        load: A load in place of the scenario's own.
        dtype: That of the observations: "float64" or "float32".
        means: False leaves the episode's means out of every info.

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
        load: float | None = None,
        dtype: DTypeLike = "float64",
        means: bool = True,
    ) -> None:
        self.native = DispatchVectorEnv(
            num_envs=num_envs,
            scenario=scenario,
            reward=reward,
            windows=windows,
            max_episode_steps=max_episode_steps,
            render_mode=render_mode,
            load=load,
            dtype=dtype,
            means=means,
        )
        if twins < 1 or num_envs % twins != 0:
            raise InputError(f"twins must divide the number of environments, {num_envs}, and {twins} doesn't")
        self.twins = twins
        super().__init__(self.native.num_envs, self.native.single_observation_space, self.native.single_action_space)
        self.metadata["render_fps"] = self.native.metadata["render_fps"]
        if twins > 1:  # unseeded copies would each draw jobs of their own
            self.seed()

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Set the seeds of the next `reset`.

        Args:
            seed: Copy i gets `seed + i // twins`. By default it is drawn at random.

        Returns:
            Each copy's seed.
        """
        seeds = super().seed(checked_seed(seed))
        self._seeds = [seeds[copy // self.twins] for copy in range(self.num_envs)]
        return self._seeds

    def set_options(self, options: list[dict[str, Any]] | dict[str, Any] | None = None) -> None:
        """Set the options of the next `reset`.

        Args:
            options: `"load"` and `"scenario"`, as for `DispatchEnv.reset`: one mapping, or one for each copy.

        Raises:
            InputError: If an option is unknown, or the list has the wrong length.
        """
        self._options = [changes_in(each) for each in one_for_each("set of options", options, self.num_envs)]

    def reset(self) -> np.ndarray:
        """Start a new episode in every copy, and return their first observations."""
        options = None
        if any(self._options):
            options = {key: [each.get(key) for each in self._options] for key in CHANGEABLE}
        self._reset_options()
        observations, info = self.native.reset(seed=self._seeds, options=options)
        self._reset_seeds()
        self.reset_infos = [info_of_copy(info, copy) for copy in range(self.num_envs)]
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
            last_observations = observations
            observations, first_info = self.native.reset(options={"reset_mask": truncated})
            for copy in np.flatnonzero(truncated).tolist():
                ending = {"TimeLimit.truncated": True, "terminal_observation": last_observations[copy]}
                infos[copy] = info_of_copy(info, copy) | ending
                self.reset_infos[copy] = info_of_copy(first_info, copy)
        return observations, rewards.astype(np.float32), truncated, infos

    def close(self) -> None:
        """Close the native environment."""
        self.native.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        """Return each copy's rendering, or None for each if there is no `render_mode`."""
        images = self.native.render()
        return [None] * self.num_envs if images is None else images

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Read an attribute, as of single environments.

        Args:
            attr_name: The attribute's name.
            indices: The copies to ask; by default all.

        Returns:
            Its value for each of those copies.
        """
        return [getattr(Copy(self.native, copy), attr_name) for copy in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set an attribute.

        Args:
            attr_name: "scenario" or "load", which take effect at each copy's next reset; or one of your own.
            value: Its new value.
            indices: The copies to set it for; by default all.

        Raises:
            InputError: If the name is of a setting that can't change, or the value is refused; or if `indices` leaves
                a copy out of an attribute of your own, which they share.
        """
        if attr_name == "twins":
            raise InputError("twins is settled when the environment is made: make a new one")
        self.native.set_for_copies(attr_name, dict.fromkeys(self._get_indices(indices), value))

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        """Call a method, as of single environments.

        Args:
            method_name: "reset", "render", "get_wrapper_attr", "has_wrapper_attr" or "set_wrapper_attr".
            args: Its arguments.
            indices: The copies to call it on; by default all.
            kwargs: Its keywords.

        Returns:
            The result for each of those copies.

        Raises:
            AttributeError: For any other method.
        """
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        """Return False for each of the copies `indices`, since none has a `wrapper_class` or any other wrapper."""
        return [False for _ in self._get_indices(indices)]

    def _get_indices(self, indices: VecEnvIndices) -> Iterable[int]:
        """As in a list of environments, they may be NumPy's or negative, and raise `IndexError` out of range."""
        every = range(self.num_envs)
        if indices is None:
            return every
        return [every[index] for index in (indices if isinstance(indices, Iterable) else [indices])]
