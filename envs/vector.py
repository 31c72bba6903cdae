"""The native vector environment: one compiled call steps every copy."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from .catalog import ScenarioLike, load_scenario
from .env import EPISODE_STEPS, INFO_KEYS, default_reward
from .simulator import stepping
from .simulator.system import Simulator
from .support.errors import InputError, unknown


class DispatchVectorEnv(VectorEnv):
    """`num_envs` copies of `DispatchEnv`, equal step by step to a `SyncVectorEnv` of them.

    A copy that was truncated resets on its next step, ignoring that action. `max_episode_steps` of None or -1
    switches the time limit off. Everything returned is the caller's to keep.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": ["ansi", "rgb_array"], "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "fcfs-2",
        reward: str | None = None,
        windows: bool = False,
        max_episode_steps: int | None = EPISODE_STEPS,
        render_mode: str | None = None,
    ) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise unknown("render mode", render_mode, self.metadata["render_modes"])
        self.limit = -1 if max_episode_steps is None else max_episode_steps
        if not isinstance(self.limit, int | np.integer) or (self.limit < 1 and self.limit != -1):
            raise InputError(f"max_episode_steps must be a whole number from 1, or -1 for none, not {self.limit!r}")
        self.scenario, self.num_envs, self.render_mode = load_scenario(scenario), num_envs, render_mode
        self.reward = default_reward(self.scenario) if reward is None else reward
        self.simulator = Simulator(self.scenario, num_envs, reward=self.reward, windows=windows)
        self.layout = self.simulator.layout
        self.single_observation_space = self.layout.observation_space()
        self.single_action_space = gym.spaces.Discrete(self.layout.actions)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._truncated: np.ndarray | None = None

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Reset every copy, or those in `options["reset_mask"]`. Copy i is seeded with `seed + i`, or `seed[i]`."""
        if isinstance(seed, int):
            super().reset(seed=seed)
            seed = range(seed, seed + self.num_envs)
        if seed is not None and len(seed) != self.num_envs:
            raise InputError(f"give one seed, or one for each of the {self.num_envs} environments, not {len(seed)}")
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        if mask.shape != (self.num_envs,) or mask.dtype != bool or (self._truncated is None and not mask.all()):
            raise InputError(f"reset_mask must be {self.num_envs} booleans, and all true at the first reset")
        for copy, own in enumerate(seed or ()):
            if own is not None and mask[copy]:
                self.simulator.seed(copy, own)
        self.simulator.reset(mask)
        observations, _, _, _, info = self._proceed()
        return observations, info

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if self._truncated is None:
            raise gym.error.ResetNeeded("call reset() before the first step")
        simulator, actions = self.simulator, np.asarray(actions)
        if actions.shape != (self.num_envs,):
            raise InputError(f"give one action for each of the {self.num_envs} environments, not shape {actions.shape}")
        if actions.dtype.kind not in "iu" or actions.min() < 0 or actions.max() >= self.layout.actions:
            actions = np.array([simulator.checked(action) for action in actions.tolist()])
        simulator.actions[:] = actions
        if self._truncated.any():
            simulator.reset(self._truncated)
        return self._proceed()

    def _proceed(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        self.simulator.proceed(self.limit)
        report, masks = self.simulator.report.copy(), np.ones((len(INFO_KEYS), self.num_envs), bool)
        self._truncated = report[stepping.TRUNCATED] > 0
        info = {}
        for k, key in enumerate(INFO_KEYS):
            info[key], info["_" + key] = report[stepping.TIME + k], masks[k]
        never = np.zeros(self.num_envs, bool)
        return self.simulator.observations.copy(), report[stepping.REWARD], never, self._truncated.copy(), info

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            return None
        from .rendering.render import Renderer

        renderer = Renderer(self.render_mode, self.metadata["render_fps"])
        return tuple(renderer.draw(self.simulator, copy) for copy in range(self.num_envs))
