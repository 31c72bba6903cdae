"""The Gymnasium environment. Stored specs name this module."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import DTypeLike

from .arguments import changed, changes_in, checked_seed
from .catalog import ScenarioLike
from .rendering.render import Renderer
from .scenario import Scenario
from .simulated import RENDER_FPS, Simulated, check_settable, property_once_made
from .simulator.stepping import MEAN_COST, MEAN_SOJOURN, REWARD, TIME, TRUNCATED, UTILISATION
from .support.errors import unknown

RENDER_MODES = ["ansi", "rgb_array", "human"]

_BLOCK_JOBS = 2000


class DispatchEnv(Simulated, gym.Env[np.ndarray, Any]):
    """A dispatcher's decisions, one a step.

    Observation: a flat vector in the scenario's own units, which `layout.split` names.

    Action: the server for the arriving job. With a central queue, 0 holds the first job and 1 starts it on the
    fastest idle server.

    Reward: minus the cost, in one of the two ways under `reward`.

    Ending: never terminated. `gym.make` truncates at `max_episode_steps` (1,000; -1 for never), and a trace at its end.

    Info: the elapsed `time`, and the episode's `mean_cost`, `mean_sojourn` and `utilisation` so far, with the jobs
    at the servers counted to their completion.

    Where the observation hides sizes, the committed reward and those means still give them away. An agent that is fed
    either needs `reward="accrued"` and `means=False`.

    Args:
        scenario: A built-in name, a TOML file, a mapping or a `Scenario`.
        reward: `"committed"` for what the decision adds to the total cost if no more jobs came, or `"accrued"` for
            the cost that runs up until the next decision. The default is committed, and accrued with a central queue.
        windows: Whether each episode starts at a random job of the trace, which then wraps round and never ends.
        render_mode: `"ansi"`, `"rgb_array"`, `"human"` or None.
        load: A load in place of the scenario's own.
        dtype: That of the observations: `"float64"` or `"float32"`.
        means: False leaves only `time` in the info.

    Raises:
        InputError: The scenario is refused, or a name is unknown.

    Example:
        >>> env = gym.make("dispatchgym/Dispatch-v0", scenario="fcfs-2")
        >>> observation, info = env.reset(seed=0)
        >>> seen = env.unwrapped.layout.split(observation)
        >>> observation, reward, terminated, truncated, info = env.step(seen["backlog"].argmin())
        >>> reward == -float(seen["size"])  # the first job doesn't wait
        True
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioLike = "fcfs-2",
        reward: str | None = None,
        windows: bool = False,
        render_mode: str | None = None,
        *,
        load: float | None = None,
        dtype: DTypeLike = "float64",
        means: bool = True,
    ) -> None:
        if render_mode is not None and render_mode not in RENDER_MODES:
            raise unknown("render mode", render_mode, RENDER_MODES)
        super().__init__(
            scenario, load=load, reward=reward, dtype=dtype, means=means, windows=windows, block=_BLOCK_JOBS
        )
        self.render_mode = render_mode
        self.observation_space = self.layout.observation_space(self._dtype)
        self.action_space = gym.spaces.Discrete(self.layout.actions)
        self._can_step = False
        self._renderer: Renderer | None = None

    @property_once_made
    def scenario(self) -> Scenario:
        """The system. Another with the same spaces may be assigned, and takes effect at the next reset."""
        return self.simulator.next_scenario_of(0)

    @scenario.setter
    def scenario(self, scenario: ScenarioLike) -> None:
        self.simulator.change_scenarios({0: changed(self.scenario, scenario=scenario)})

    @property_once_made
    def load(self) -> float:
        """The scenario's load. Another may be assigned, and takes effect at the next reset."""
        return self.scenario.load

    @load.setter
    def load(self, load: float) -> None:
        self.scenario = self.scenario.with_load(load)

    @property
    def raw_observation(self) -> np.ndarray:
        """The latest observation as float64, whatever wrappers make of it."""
        return self.simulator.observations[0].copy()

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """Set an attribute through any wrappers, as Gymnasium does.

        Args:
            name: `"scenario"`, `"load"`, or one of your own.
            value: Its new value.
            force: Whether to set one that doesn't exist yet.

        Returns:
            Whether it was set.

        Raises:
            InputError: It names a setting that can't change, or the value is refused.
        """
        check_settable(name)
        return super().set_wrapper_attr(name, value, force=force)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Empty the system, and move to the first decision.

        Args:
            seed: Decides the jobs, whatever the actions. Without one, the stream of jobs goes on where it was, but a
                trace starts again, and so does a cycle of arrivals that has a `start`.
            options: `"scenario"` and `"load"` change the system, for this episode and the later ones. The spaces must
                stay the same. A load is given to the new scenario, if there is one.

        Returns:
            The first observation and the info.

        Raises:
            InputError: The seed or an option is refused. Nothing has changed then.
        """
        seed = checked_seed(seed)
        if changes := changes_in(options):
            self.scenario = changed(self.scenario, **changes)
        super().reset(seed=seed)
        job_seed = self._new_job_seed(self.np_random)
        if job_seed is not None:
            self.simulator.seed(0, job_seed)
        self.simulator.reset(0)
        observation, _, _, _, info = self._proceed()
        return observation, info

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Take a decision, and move to the next.

        Args:
            action: A whole number in the action space, which may be a float or an array of one element.

        Returns:
            The observation, the reward, False for terminated, whether a trace has ended, and the info.

        Raises:
            InputError: The action is out of range. Nothing has changed then.
            gymnasium.error.ResetNeeded: There was no reset yet, or none since the trace ended.
        """
        if not self._can_step:
            raise gym.error.ResetNeeded("call reset() before the first step, and when a trace has ended")
        simulator = self.simulator
        simulator.actions[0] = simulator.checked_action(action)
        return self._proceed()

    def _proceed(self) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        simulator = self.simulator
        simulator.proceed()
        report = simulator.report[:, 0].tolist()
        truncated = report[TRUNCATED] > 0
        self._can_step = not truncated
        if self.render_mode == "human":
            self.render()
        if self._means:
            info = {  # spelled out, which is quicker than a loop
                "time": report[TIME],
                "mean_cost": report[MEAN_COST],
                "mean_sojourn": report[MEAN_SOJOURN],
                "utilisation": report[UTILISATION],
            }
        else:
            info = {"time": report[TIME]}
        return simulator.observations[0].astype(self._dtype), report[REWARD], False, truncated, info

    def render(self) -> Any:
        """Show the queues as stacks of jobs, with the arriving job and the last choice.

        Returns:
            Text for `"ansi"`, an RGB array for `"rgb_array"`, and otherwise None. `"human"` draws in a window.
        """
        if self.render_mode is None:
            return None
        if self._renderer is None or self._renderer.mode != self.render_mode:
            self.close()
            self._renderer = Renderer(self.render_mode, self.metadata["render_fps"])
        return self._renderer.draw(self.simulator, 0)

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._renderer is not None:
            self._renderer.close()
            self._renderer = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_renderer": None}
