"""Stages, each of which does what one wrapper does to observations, with its statistics frozen.

A stage works on a batch, whose rows are separate systems.
"""

import math
from collections.abc import Callable
from copy import copy, deepcopy
from typing import Any, NamedTuple, NoReturn, Protocol

import gymnasium as gym
import numpy as np

from ...envs.scenario import Scenario
from ...envs.support.errors import InputError


class Stage(Protocol):
    def __call__(self, observations: Any, episode_starts: np.ndarray, last_actions: np.ndarray) -> Any:
        """Return what the wrapper would. A row whose episode starts has no past, and its last action means nothing."""


def cannot_repeat(wrapper: str) -> InputError:
    return InputError(
        f"what the wrapper {wrapper} does can't be repeated outside its environment: "
        "give a function, or an object with predict, that does the same and calls the model"
    )


class Memoryless(NamedTuple):
    """The stage of a function of the batch."""

    function: Callable[[Any], Any]

    def __call__(self, observations: Any, episode_starts: np.ndarray, last_actions: np.ndarray) -> Any:
        return self.function(observations)


class Normalised:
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


class StackedFrames:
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


class Replayed:
    """The stage of a single environment's wrapper. Each row has its own copy of it, round a `_Playback`."""

    def __init__(self, wrapper: Any) -> None:
        self._template = frozen_copy(wrapper, inside=_Playback(wrapper.env))
        self._name = type(wrapper).__name__
        self._wrappers: list[Any] = []

    def in_scenario(self, scenario: Scenario) -> "Replayed":
        """The stage of the same wrapper, if it found that scenario in its environment."""
        moved = Replayed(self._template)
        moved._template.env.scenario = scenario
        return moved

    def __call__(self, observations: Any, episode_starts: np.ndarray, last_actions: np.ndarray) -> Any:
        if isinstance(observations, dict):
            observations = [
                dict(zip(observations, row, strict=True)) for row in zip(*observations.values(), strict=True)
            ]
        while len(self._wrappers) < len(observations):
            self._wrappers.append(frozen_copy(self._template, inside=copy(self._template.env)))
        results = []
        for row, observation in enumerate(observations):
            wrapper = self._wrappers[row]
            wrapper.env.observation = observation
            try:
                result, *_ = wrapper.reset() if episode_starts[row] else wrapper.step(last_actions[row])
            except (AttributeError, LookupError) as error:  # it reads more than a `_Playback` has
                raise cannot_repeat(self._name) from error
            results.append(result)
        if isinstance(results[0], dict):
            return {key: self._batch([result[key] for result in results]) for key in results[0]}
        return self._batch(results)

    def _batch(self, results: list[Any]) -> np.ndarray:
        if isinstance(results[0], dict | tuple):
            raise cannot_repeat(self._name)
        batch = np.array(results)
        if np.isnan(batch).any():
            raise InputError(
                f"the wrapper {self._name} gives NaN. If it shows the policy its rewards, that can't be benchmarked: "
                "a benchmark has none, since they would give hidden sizes away"
            )
        return batch


def frozen_copy(wrapper: Any, inside: Any) -> Any:
    """A copy of one wrapper that updates no running statistics. `inside` stands for every environment that it wraps."""
    replaced = {}
    inner = wrapper
    while (inner := getattr(inner, "env", None)) is not None:
        replaced[id(inner)] = inside
    frozen = deepcopy(wrapper, replaced)
    if hasattr(type(frozen), "update_running_mean"):
        frozen.update_running_mean = False
    return frozen


class _Playback(gym.Env):
    """Stands in for what a wrapper wraps, and gives the `observation` that was put there, with NaN for a reward."""

    def __init__(self, original: gym.Env) -> None:
        self.observation_space = original.observation_space
        self.action_space = getattr(original, "action_space", gym.Space())  # a vector wrapper's stand-in has none
        self.scenario: Any = getattr(original.unwrapped, "scenario", None)
        self.layout = getattr(original.unwrapped, "layout", None)
        self.observation: Any = None

    @property
    def load(self) -> float:
        return self.scenario.load

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        return self.observation, _NoInfo()

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        return self.observation, math.nan, False, False, _NoInfo()


class _NoInfo(dict[str, Any]):
    """An info that can't be read, since a default would silently stand in for the real value."""

    def get(self, key: str, default: Any = None) -> NoReturn:
        raise KeyError(key)
