"""The native vector environment: one compiled call steps every copy. Stored specs name this module."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from .catalog import ScenarioLike, load_scenario
from .env import EPISODE_STEPS, INFO_KEYS, RENDER_FPS, default_reward
from .rendering.render import Renderer
from .simulator.driver import Simulator
from .simulator.stepping import NO_LIMIT, REWARD, TRUNCATED
from .support.errors import InputError, unknown

StepResult = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]


class DispatchVectorEnv(VectorEnv):
    """Copies of `DispatchEnv`, equal step by step to a `SyncVectorEnv` of them.

    A copy that was truncated resets on its next step, ignoring that action. What is returned is the caller's to keep.

    Args:
        num_envs: How many copies there are, up to 65,536.
        scenario: A built-in name, a TOML file, a mapping or a `Scenario`.
        reward: `"committed"` or `"accrued"`, as for `DispatchEnv`.
        windows: Whether each episode starts at a random job of the trace, which then wraps round.
        max_episode_steps: When an episode is truncated; None or -1 for never.
        render_mode: `"ansi"`, `"rgb_array"` or None.

    Raises:
        InputError: An argument is refused, or the copies would need over 4 GiB.

    Example:
        >>> envs = gym.make_vec("dispatchgym/fcfs-2-v0", num_envs=8)
        >>> observations, info = envs.reset(seed=0)
        >>> least_work = envs.layout.split(observations)["backlog"].argmin(axis=1)
        >>> observations, rewards, terminated, truncated, info = envs.step(least_work)
        >>> rewards.shape
        (8,)
    """

    metadata = {  # noqa: RUF012
        "autoreset_mode": AutoresetMode.NEXT_STEP,
        "render_modes": ["ansi", "rgb_array"],
        "render_fps": RENDER_FPS,
    }

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "fcfs-2",
        reward: str | None = None,
        windows: bool = False,
        max_episode_steps: int | None = EPISODE_STEPS,
        render_mode: str | None = None,
    ) -> None:
        if render_mode is not None and render_mode not in self.metadata["render_modes"]:
            raise unknown("render mode", render_mode, self.metadata["render_modes"])
        self.limit = _step_limit(max_episode_steps)
        self.scenario = load_scenario(scenario)
        self.render_mode = render_mode
        self.reward = default_reward(self.scenario) if reward is None else reward
        self.simulator = Simulator(self.scenario, num_envs, reward=self.reward, windows=windows)
        self.num_envs = self.simulator.copies
        self.layout = self.simulator.layout
        self.single_observation_space = self.layout.observation_space()
        self.single_action_space = gym.spaces.Discrete(self.layout.actions)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._truncated: np.ndarray | None = None  # at the last step; None before the first reset

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Empty the copies, and move them to their first decisions.

        Args:
            seed: Copy i is seeded with `seed + i`, or with `seed[i]`. Without a seed, its stream of jobs goes on.
            options: With `"reset_mask"`, an array of booleans, only those copies are reset.

        Returns:
            The observations of all copies, and the info.

        Raises:
            InputError: The seeds or the mask don't fit the number of copies, or a first reset leaves one out.
        """
        if isinstance(seed, int):
            super().reset(seed=seed)
            seed = range(seed, seed + self.num_envs)
        if seed is not None and len(seed) != self.num_envs:
            raise InputError(f"give one seed, or one for each of the {self.num_envs} environments, not {len(seed)}")
        mask = self._reset_mask(options or {})
        for copy, own_seed in enumerate(seed or ()):
            if own_seed is not None and mask[copy]:
                self.simulator.seed(copy, own_seed)
        self.simulator.reset(mask)
        observations, _, _, _, info = self._proceed()
        return observations, info

    def _reset_mask(self, options: dict[str, Any]) -> np.ndarray:
        mask = np.asarray(options.get("reset_mask", np.ones(self.num_envs, bool)))
        is_first_reset = self._truncated is None
        if mask.shape != (self.num_envs,) or mask.dtype != bool or (is_first_reset and not mask.all()):
            raise InputError(f"reset_mask must be {self.num_envs} booleans, and all true at the first reset")
        return mask

    def step(self, actions: Any) -> StepResult:
        """Take a decision in each copy, and move to the next.

        Args:
            actions: One action for each copy.

        Returns:
            Observations, rewards, terminated (never), truncated, and the info, which has an array under each key.

        Raises:
            InputError: The shape is wrong, or an action is out of range. Nothing has changed then.
            gymnasium.error.ResetNeeded: There was no reset yet.
        """
        if self._truncated is None:
            raise gym.error.ResetNeeded("call reset() before the first step")
        self.simulator.actions[:] = self._checked_actions(np.asarray(actions))
        if self._truncated.any():
            self.simulator.reset(self._truncated)
        return self._proceed()

    def _checked_actions(self, actions: np.ndarray) -> np.ndarray:
        if actions.shape != (self.num_envs,):
            raise InputError(f"give one action for each of the {self.num_envs} environments, not shape {actions.shape}")
        if actions.dtype.kind in "iu" and actions.min() >= 0 and actions.max() < self.layout.actions:
            return actions
        return np.array([self.simulator.checked_action(action) for action in actions.tolist()])

    def _proceed(self) -> StepResult:
        self.simulator.proceed(self.limit)
        report = self.simulator.report.copy()
        self._truncated = report[TRUNCATED] > 0
        terminated = np.zeros(self.num_envs, bool)

        # Under `_key`, Gymnasium says which copies have a value under `key`.
        masks = np.ones((len(INFO_KEYS), self.num_envs), bool)
        info = {}
        for k, (key, row) in enumerate(INFO_KEYS.items()):
            info[key] = report[row]
            info["_" + key] = masks[k]
        return self.simulator.observations.copy(), report[REWARD], terminated, self._truncated.copy(), info

    def render(self) -> tuple[Any, ...] | None:
        """Return what `DispatchEnv.render` gives for each copy; None without a render mode."""
        if self.render_mode is None:
            return None
        renderer = Renderer(self.render_mode, self.metadata["render_fps"])
        return tuple(renderer.draw(self.simulator, copy) for copy in range(self.num_envs))


def _step_limit(max_episode_steps: Any) -> int:
    if max_episode_steps is None:
        return NO_LIMIT
    is_whole = isinstance(max_episode_steps, int | np.integer)
    if not is_whole or (max_episode_steps < 1 and max_episode_steps != NO_LIMIT):
        raise InputError(f"max_episode_steps must be a whole number from 1, or -1 for none, not {max_episode_steps!r}")
    return int(max_episode_steps)
