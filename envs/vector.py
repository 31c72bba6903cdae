"""The native vector environment: one compiled call steps every copy. Stored specs name this module."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import DTypeLike

from ..registration import EPISODE_STEPS
from .arguments import CHANGEABLE, changed, changes_in, checked_seed, is_one_for_each, one_for_each
from .catalog import ScenarioLike
from .copies import Copy
from .scenario import Scenario
from .simulated import RENDER_FPS, Simulated, check_settable, property_once_made
from .simulator.stepping import NO_LIMIT, REWARD, TRUNCATED
from .support.errors import InputError, unknown

StepResult = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]


class DispatchVectorEnv(Simulated, VectorEnv):
    """Copies of `DispatchEnv`, equal step by step to a `SyncVectorEnv` of them.

    Each copy can have a load or a scenario of its own: see `reset`. What is returned is the caller's to keep.

    Args:
        num_envs: How many copies there are, up to 65,536.
        scenario: A built-in name, a TOML file, a mapping or a `Scenario`.
        reward: `"committed"` or `"accrued"`, as for `DispatchEnv`.
        windows: Whether each episode starts at a random job of the trace, which then wraps round.
        max_episode_steps: When an episode is truncated; None or -1 for never.
        render_mode: `"ansi"`, `"rgb_array"` or None.
        load: A load in place of the scenario's own.
        dtype: That of the observations: `"float64"` or `"float32"`.
        means: False leaves only `time` in the info.
        autoreset_mode: One of Gymnasium's `AutoresetMode`, or its value. By default a copy that was truncated resets
            on its next step, ignoring that action.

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
        *,
        load: float | None = None,
        dtype: DTypeLike = "float64",
        means: bool = True,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    ) -> None:
        if render_mode is not None and render_mode not in self.metadata["render_modes"]:
            raise unknown("render mode", render_mode, self.metadata["render_modes"])
        self.limit = _step_limit(max_episode_steps)
        self.autoreset_mode = _checked_mode(autoreset_mode)
        super().__init__(scenario, load=load, reward=reward, dtype=dtype, means=means, windows=windows, copies=num_envs)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode
        self.num_envs = self.simulator.copies
        self.single_observation_space = self.layout.observation_space(self._dtype)
        self.single_action_space = gym.spaces.Discrete(self.layout.actions)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._all_marked = np.ones((len(self._info_rows), self.num_envs), bool)
        self._truncated: np.ndarray | None = None  # at the last step; None before the first reset

    @property_once_made
    def scenario(self) -> Scenario:
        """The system of all copies. One that is assigned, or one for each, takes effect at a copy's next reset."""
        scenarios = set(self.get_attr("scenario"))
        if len(scenarios) > 1:
            raise InputError("the copies have different scenarios: get_attr('scenario') gives that of each")
        return scenarios.pop()

    @scenario.setter
    def scenario(self, scenario: ScenarioLike | Sequence[ScenarioLike]) -> None:
        self.set_attr("scenario", scenario)

    @property_once_made
    def load(self) -> float:
        """The load of `scenario`, which can be assigned in the same way."""
        return self.scenario.load

    @load.setter
    def load(self, load: float | Sequence[float] | np.ndarray) -> None:
        self.set_attr("load", load)

    @property
    def np_random_seed(self) -> Any:
        """What `reset` takes to replay the jobs from their last seeding: one seed or, where none would do, a tuple."""
        if self._truncated is None:
            return super().np_random_seed
        seeds = self.get_attr("np_random_seed")
        first = seeds[0]
        return first if seeds == tuple(range(first, first + self.num_envs)) else seeds

    def reset(
        self, *, seed: int | Sequence[int | None] | np.ndarray | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Empty the copies, and move them to their first decisions.

        Args:
            seed: Copy i is seeded with `seed + i`, or with `seed[i]`. Without a seed, its stream of jobs goes on.
            options: With `"reset_mask"`, an array of booleans, only those copies are reset. `"scenario"` and `"load"`
                change them as in `DispatchEnv.reset`. Either may be a list with a value, or None, for each copy.

        Returns:
            The observations of all copies, and the info of those that were reset.

        Raises:
            InputError: A seed or an option is refused or doesn't fit the number of copies, or a first reset leaves a
                copy out. Nothing has changed then.
        """
        changes = {key: one_for_each(key, value, self.num_envs) for key, value in changes_in(options).items()}
        mask = self._reset_mask(options or {})
        chosen = np.flatnonzero(mask).tolist()
        if is_one_for_each(seed):
            common_seed = None
            own_seeds = list(map(checked_seed, one_for_each("seed", seed, self.num_envs)))
        else:
            common_seed = checked_seed(seed)
            own_seeds = [None] * self.num_envs
        if changes:
            self._change({copy: {key: values[copy] for key, values in changes.items()} for copy in chosen})

        super().reset(seed=common_seed)
        self._seed(chosen, own_seeds)
        self.simulator.reset(mask)
        observations, _, _, _, info = self._proceed()
        return observations, _only_of(mask, info)

    def _change(self, changes: Mapping[int, Mapping[str, Any]]) -> None:
        """Give some copies the scenarios that their changes lead to. Copies that are given the same share the work."""
        results: dict[tuple[int, ...], Scenario] = {}
        scenarios = {}
        for copy, change in changes.items():
            present = self.simulator.next_scenario_of(copy)
            given = (id(present), *map(id, change.values()))
            if given not in results:
                results[given] = changed(present, **change)
            scenarios[copy] = results[given]
        self.simulator.change_scenarios(scenarios)

    def _seed(self, copies: list[int], own_seeds: list[int | None]) -> None:
        """A copy without a seed of its own takes one from `np_random`, if that is new."""
        first_seed = self._new_job_seed(self.np_random)
        for copy in copies:
            seed = own_seeds[copy]
            if seed is None and first_seed is not None:
                seed = first_seed + copy
            if seed is not None:
                self.simulator.seed(copy, seed)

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
            gymnasium.error.ResetNeeded: There was no reset yet or, with autoreset disabled, none since a truncation.
        """
        if self._truncated is None:
            raise gym.error.ResetNeeded("call reset() before the first step")
        actions = self._checked_actions(np.asarray(actions))
        if self._truncated.any():
            if self.autoreset_mode is AutoresetMode.DISABLED:
                raise gym.error.ResetNeeded("autoreset is disabled: reset the truncated copies, with a reset_mask")
            self.simulator.reset(self._truncated)
        self.simulator.actions[:] = actions
        result = self._proceed()
        if self.autoreset_mode is AutoresetMode.SAME_STEP and self._truncated.any():
            return self._with_new_episodes(result)
        return result

    def _with_new_episodes(self, result: StepResult) -> StepResult:
        """Reset the copies that a step truncated. Their last observations and infos go into the info."""
        last_observations, rewards, terminated, truncated, last_info = result
        self.simulator.reset(truncated)
        observations, _, _, _, info = self._proceed()
        final_observations = np.full(self.num_envs, None, object)
        for copy in np.flatnonzero(truncated):
            final_observations[copy] = last_observations[copy]
        info["final_obs"] = final_observations
        info["_final_obs"] = truncated.copy()
        info["final_info"] = _only_of(truncated, last_info)
        info["_final_info"] = truncated.copy()
        return observations, rewards, terminated, truncated, info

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
        masks = self._all_marked.copy()
        info = {}
        for k, (key, row) in enumerate(self._info_rows.items()):
            info[key] = report[row]
            info["_" + key] = masks[k]
        observations = self.simulator.observations.astype(self._dtype)
        return observations, report[REWARD], terminated, self._truncated.copy(), info

    def render(self) -> tuple[Any, ...] | None:
        """Return what `DispatchEnv.render` gives for each copy; None without a render mode."""
        return None if self.render_mode is None else self.call("render")

    def call(self, name: str, /, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call a method of each copy, or read an attribute, as `SyncVectorEnv` does.

        Args:
            name: Any attribute or method of a `DispatchEnv` but `step` and `close`.
            args: The method's arguments.
            kwargs: Its keywords.

        Returns:
            The result for each copy.
        """
        found = [getattr(Copy(self, copy), name) for copy in range(self.num_envs)]
        return tuple(each(*args, **kwargs) if callable(each) else each for each in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Return each copy's value of the attribute `name`."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of every copy.

        Args:
            name: `"scenario"` or `"load"`, which take effect at each copy's next reset; or one of your own.
            values: One value for all copies, or a list with one for each.

        Raises:
            InputError: As for `set_for_copies`.
        """
        is_own_array = name not in CHANGEABLE and isinstance(values, np.ndarray)
        each = [values] * self.num_envs if is_own_array else one_for_each(name, values, self.num_envs)
        self.set_for_copies(name, dict(enumerate(each)))

    def set_for_copies(self, name: str, values: Mapping[int, Any]) -> None:
        """Set an attribute of some copies.

        Args:
            name: As for `set_attr`.
            values: The new values, by the copies' indices.

        Raises:
            InputError: The name is of a setting that can't change, or a value is refused. The copies share all
                attributes but `scenario` and `load`, so any other takes only one value for all of them.
        """
        check_settable(name)
        if name in CHANGEABLE:
            self._change({range(self.num_envs)[copy]: {name: value} for copy, value in values.items()})
            return
        if len(values) != self.num_envs or len(set(map(id, values.values()))) > 1:
            raise InputError(f"the copies share {name}, so it can be set only for all of them, and to one value")
        setattr(self, name, next(iter(values.values())))


def _only_of(mask: np.ndarray, info: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The info of some copies. As in Gymnasium, the others have 0 for a value and False for its mark."""
    return {key: np.where(mask, values, values.dtype.type()) for key, values in info.items()}


def _checked_mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        raise unknown("autoreset_mode", mode, [each.value for each in AutoresetMode]) from None


def _step_limit(max_episode_steps: Any) -> int:
    if max_episode_steps is None:
        return NO_LIMIT
    is_whole = isinstance(max_episode_steps, int | np.integer)
    if not is_whole or (max_episode_steps < 1 and max_episode_steps != NO_LIMIT):
        raise InputError(f"max_episode_steps must be a whole number from 1, or -1 for none, not {max_episode_steps!r}")
    return int(max_episode_steps)
