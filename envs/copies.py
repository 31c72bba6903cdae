"""One copy of the native vector environment, for code that expects a list of single environments."""

from typing import Any

import gymnasium as gym
import numpy as np

from .rendering.render import Renderer
from .scenario import Scenario


class Copy:
    """Answers `get_attr` and `call` as a `DispatchEnv` would, except that it can't step by itself.

    Args:
        envs: The `DispatchVectorEnv`, whose attributes it has too.
        index: Which of its copies this is.
    """

    def __init__(self, envs: Any, index: int) -> None:
        self._envs = envs
        self._index = index

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        shared = getattr(self._envs, name)
        if callable(shared) and hasattr(type(self._envs), name):
            raise AttributeError(f"the copies are stepped together, and have no method {name!r} of their own")
        return shared

    @property
    def unwrapped(self) -> "Copy":
        return self

    @property
    def scenario(self) -> Scenario:
        return self._envs.simulator.next_scenario_of(self._index)

    @property
    def load(self) -> float:
        return self.scenario.load

    @property
    def observation_space(self) -> gym.Space:
        return self._envs.single_observation_space

    @property
    def action_space(self) -> gym.Space:
        return self._envs.single_action_space

    @property
    def raw_observation(self) -> np.ndarray:
        return self._envs.simulator.observations[self._index].copy()

    @property
    def np_random_seed(self) -> int:
        seeds = self._envs.simulator.seeds
        return seeds[self._index] if seeds else self._envs.np_random_seed + self._index

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        copies = self._envs.num_envs
        only_this = {"reset_mask": np.arange(copies) == self._index}
        seeds = None if seed is None else [seed] * copies
        observations, info = self._envs.reset(seed=seeds, options=(options or {}) | only_this)
        return observations[self._index], info_of_copy(info, self._index)

    def render(self) -> Any:
        envs = self._envs
        if envs.render_mode is None:
            return None
        return Renderer(envs.render_mode, envs.metadata["render_fps"]).draw(envs.simulator, self._index)

    def has_wrapper_attr(self, name: str) -> bool:
        return hasattr(self, name)

    def get_wrapper_attr(self, name: str) -> Any:
        return getattr(self, name)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        if not (force or hasattr(self, name)):
            return False
        self._envs.set_for_copies(name, {self._index: value})
        return True


def info_of_copy(info: dict[str, np.ndarray], index: int) -> dict[str, Any]:
    """One copy's numbers from a vector environment's info."""
    return {key: float(values[index]) for key, values in info.items() if not key.startswith("_")}
