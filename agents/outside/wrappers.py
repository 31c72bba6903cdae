"""Repeating what an environment's wrappers do to its observations, with their statistics frozen.

Each wrapper that changes observations becomes a *stage*. A stage works on a batch, whose rows are separate systems.
"""

import math
import sys
from collections.abc import Callable
from contextlib import suppress
from copy import copy, deepcopy
from typing import Any, NamedTuple, Protocol

import gymnasium as gym
import numpy as np
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv, VectorEnv, VectorObservationWrapper, VectorWrapper
from gymnasium.wrappers.vector import VectorizeTransformObservation

from ...envs.simulator.layout import Layout
from ...envs.support.errors import InputError


class Stage(Protocol):
    def __call__(self, observations: Any, episode_starts: np.ndarray, last_actions: np.ndarray) -> Any:
        """Return what the wrapper would. A row whose episode starts has no past, and its last action means nothing."""


class Wrapping(NamedTuple):
    """What lies between a dispatchgym environment and a model.

    Attributes:
        stages: From the innermost wrapper out.
        names: Those of the stages' wrappers.
        unknown: The names of wrappers that keep the space, and of which it can't be told whether they change more.
        space: The observation space that the model is given, or None if no environment was.
        layout: That of the innermost environment, or None if it has none.
    """

    stages: tuple[Stage, ...] = ()
    names: tuple[str, ...] = ()
    unknown: tuple[str, ...] = ()
    space: gym.Space | None = None
    layout: Layout | None = None

    def apply(self, observations: Any, episode_starts: np.ndarray, last_actions: np.ndarray) -> Any:
        for stage in self.stages:
            observations = stage(observations, episode_starts, last_actions)
        return observations

    def under(self, wrapper: Any, stage: Stage, space: gym.Space) -> "Wrapping":
        """With one more wrapper round it."""
        return self._replace(stages=(*self.stages, stage), names=(*self.names, type(wrapper).__name__), space=space)

    def under_unknown(self, wrapper: Any) -> "Wrapping":
        return self._replace(unknown=(*self.unknown, type(wrapper).__name__))


def wrapping_of(env: Any) -> Wrapping:
    """Read the wrappers of a Gymnasium environment, single or vector, or of a Stable-Baselines3 `VecEnv`.

    Raises:
        InputError: If it is none of those, or one of its wrappers can't be repeated.
    """
    if isinstance(env, gym.Env):
        return _of_single(env)
    if isinstance(env, VectorEnv):
        return _of_vector(env)
    vec_envs = sys.modules.get("stable_baselines3.common.vec_env")
    if vec_envs is not None and isinstance(env, vec_envs.VecEnv):
        return _of_vec_env(env)
    raise InputError(f"give the wrapped environment that the policy was trained in, not {type(env).__name__}")


def _of_single(env: gym.Env) -> Wrapping:
    if not isinstance(env, gym.Wrapper):
        return Wrapping(space=env.observation_space, layout=getattr(env, "layout", None))
    inner = _of_single(env.env)
    if isinstance(env, gym.ActionWrapper):
        raise _cannot_repeat(env)
    if isinstance(env, gym.ObservationWrapper) or env.observation_space != env.env.observation_space:
        return inner.under(env, _Replayed(env), env.observation_space)
    return inner if _is_of_a_library(env) or isinstance(env, gym.RewardWrapper) else inner.under_unknown(env)


def _of_vector(envs: VectorEnv) -> Wrapping:
    if isinstance(envs, SyncVectorEnv):
        return _of_single(envs.envs[0])
    if isinstance(envs, AsyncVectorEnv):
        raise _in_other_processes()
    if not isinstance(envs, VectorWrapper):
        return Wrapping(space=envs.single_observation_space, layout=getattr(envs, "layout", None))
    inner = _of_vector(envs.env)
    space = envs.single_observation_space
    if isinstance(envs, VectorizeTransformObservation):
        return inner.under(envs, _Replayed(envs.wrapper), space)
    if isinstance(envs, VectorObservationWrapper):
        return inner.under(envs, _Memoryless(_frozen_copy(envs, inside=None).observations), space)
    if isinstance(envs, gym.vector.VectorActionWrapper) or space != inner.space:
        raise _cannot_repeat(envs)
    return inner if _is_of_a_library(envs) else inner.under_unknown(envs)


def _of_vec_env(envs: Any) -> Wrapping:
    from stable_baselines3.common import vec_env

    if isinstance(envs, vec_env.DummyVecEnv):
        return _of_single(envs.envs[0])
    if not isinstance(envs, vec_env.VecEnvWrapper):
        return _of_innermost_vec_env(envs)
    inner = _of_vec_env(envs.venv)
    if isinstance(envs, vec_env.VecNormalize):
        return under_normaliser(inner, envs)
    if isinstance(envs, vec_env.VecFrameStack) and isinstance(envs.observation_space, gym.spaces.Box):
        return inner.under(envs, _StackedFrames(envs.stacked_obs.n_stack), envs.observation_space)
    if envs.observation_space != inner.space:
        raise _cannot_repeat(envs)
    return inner if _is_of_a_library(envs) else inner.under_unknown(envs)


def _of_innermost_vec_env(envs: Any) -> Wrapping:
    """Its single environments are out of reach, so it can only be asked about them."""
    layout = None
    with suppress(EOFError, OSError):  # its processes have ended
        if any(envs.env_is_wrapped(gym.ObservationWrapper)):
            raise _in_other_processes()
        if envs.has_attr("layout"):
            (layout,) = envs.get_attr("layout", 0)
    return Wrapping(space=envs.observation_space, layout=layout)


def under_normaliser(inner: Wrapping, normaliser: Any) -> Wrapping:
    """With a `VecNormalize` round it, which needn't have an environment."""
    from stable_baselines3.common.vec_env import VecNormalize

    if not normaliser.norm_obs:
        return inner
    if type(normaliser).normalize_obs is not VecNormalize.normalize_obs:
        raise _cannot_repeat(normaliser)
    return inner.under(normaliser, _Normalised(normaliser), normaliser.observation_space)


def _is_of_a_library(wrapper: Any) -> bool:
    """Their wrappers that change observations are all recognised as such."""
    package, _, _ = type(wrapper).__module__.partition(".")
    return package in ("gymnasium", "stable_baselines3", "dispatchgym")


def _cannot_repeat(wrapper: Any) -> InputError:
    return InputError(
        f"what the wrapper {type(wrapper).__name__} does can't be repeated outside its environment: "
        "give a function, or an object with predict, that does the same and calls the model"
    )


def _in_other_processes() -> InputError:
    return InputError(
        "the environment's wrappers are in other processes, and can't be read: "
        "use a DummyVecEnv, or give WrappedPolicy(model, env) a single environment with the same wrappers"
    )


def _frozen_copy(wrapper: Any, inside: Any) -> Any:
    """A copy of one wrapper, with `inside` for what it wraps, that updates no running statistics."""
    frozen = deepcopy(wrapper, {id(wrapper.env): inside})
    if hasattr(type(frozen), "update_running_mean"):
        frozen.update_running_mean = False
    return frozen


class _Memoryless(NamedTuple):
    """The stage of a function of the batch."""

    function: Callable[[Any], Any]

    def __call__(self, observations: Any, episode_starts: np.ndarray, last_actions: np.ndarray) -> Any:
        return self.function(observations)


class _Normalised:
    """The stage of `VecNormalize`: clip((observation - mean) / sqrt(variance + epsilon)), for all or for some keys."""

    def __init__(self, normaliser: Any) -> None:
        self._statistics = deepcopy(normaliser.obs_rms)
        self._epsilon = normaliser.epsilon
        self._limit = normaliser.clip_obs

    def __call__(self, observations: Any, episode_starts: np.ndarray, last_actions: np.ndarray) -> Any:
        if isinstance(self._statistics, dict):
            return observations | {key: self._scaled(observations[key], each) for key, each in self._statistics.items()}
        return self._scaled(observations, self._statistics)

    def _scaled(self, values: np.ndarray, statistics: Any) -> np.ndarray:
        standardised = (values - statistics.mean) / np.sqrt(statistics.var + self._epsilon)
        return standardised.clip(-self._limit, self._limit).astype(np.float32)


class _StackedFrames:
    """The stage of `VecFrameStack`: the last frames side by side, oldest first, with zeros before the start."""

    def __init__(self, frames: int) -> None:
        self._frames = frames
        self._past: list[np.ndarray] = []

    def __call__(self, observations: Any, episode_starts: np.ndarray, last_actions: np.ndarray) -> Any:
        if episode_starts.all():
            self._past = [np.zeros_like(observations) for _ in range(self._frames)]
        elif episode_starts.any():
            for frame in self._past:
                frame[episode_starts] = 0
        self._past = [*self._past[1:], observations.copy()]
        return np.concatenate(self._past, axis=-1)


class _Replayed:
    """The stage of a single environment's wrapper. Each row has its own copy of it, round a `_Playback`."""

    def __init__(self, wrapper: Any) -> None:
        self._template = _frozen_copy(wrapper, inside=_Playback(wrapper.env))
        self._wrappers: list[Any] = []

    def __call__(self, observations: Any, episode_starts: np.ndarray, last_actions: np.ndarray) -> Any:
        while len(self._wrappers) < len(observations):
            self._wrappers.append(_frozen_copy(self._template, inside=copy(self._template.env)))
        results = []
        for row, observation in enumerate(observations):
            wrapper = self._wrappers[row]
            wrapper.env.observation = observation
            result, *_ = wrapper.reset() if episode_starts[row] else wrapper.step(last_actions[row])
            results.append(result)
        if isinstance(results[0], dict):
            return {key: self._batch([result[key] for result in results]) for key in results[0]}
        return self._batch(results)

    def _batch(self, results: list[Any]) -> np.ndarray:
        if isinstance(results[0], dict | tuple):
            raise _cannot_repeat(self._template)
        batch = np.array(results)
        if np.isnan(batch).any():
            raise InputError(
                f"the wrapper {type(self._template).__name__} gives NaN. If it shows the policy its rewards, that "
                "can't be benchmarked: a benchmark has none, since they would give hidden sizes away"
            )
        return batch


class _Playback(gym.Env):
    """Stands in for what a wrapper wraps, and gives the `observation` that was put there. Its rewards are NaN."""

    def __init__(self, original: gym.Env) -> None:
        self.observation_space = original.observation_space
        self.action_space = getattr(original, "action_space", gym.Space())  # a vector wrapper's stand-in has none
        self.scenario = getattr(original.unwrapped, "scenario", None)
        self.layout = getattr(original.unwrapped, "layout", None)
        self.observation: Any = None

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        return self.observation, {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        return self.observation, math.nan, False, False, {}
