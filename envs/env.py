"""The Gymnasium environment. Stored specs name this module."""

from typing import Any

import gymnasium as gym
import numpy as np

from .catalog import ScenarioLike, load_scenario
from .rendering.render import Renderer
from .scenario import Scenario
from .simulator.driver import Simulator
from .simulator.stepping import MEAN_COST, MEAN_SOJOURN, REWARD, TIME, TRUNCATED, UTILISATION
from .support.errors import unknown

EPISODE_STEPS = 1000
RENDER_MODES = ["ansi", "rgb_array", "human"]
RENDER_FPS = 4

# The keys of `info`, each with its row in the simulator's report.
INFO_KEYS = {"time": TIME, "mean_cost": MEAN_COST, "mean_sojourn": MEAN_SOJOURN, "utilisation": UTILISATION}

_BLOCK_JOBS = 2000


def default_reward(scenario: Scenario) -> str:
    return "accrued" if scenario.queue == "central" else "committed"


class DispatchEnv(gym.Env[np.ndarray, Any]):
    """A dispatcher's decisions, one a step.

    Observation: a flat float64 vector in the scenario's own units, which `layout.split` names.

    Action: the server for the arriving job. With a central queue, 0 holds the first job and 1 starts it on the
    fastest idle server.

    Reward: minus the cost, in one of the two ways under `reward`.

    Ending: never terminated. `gym.make` truncates at `max_episode_steps` (1,000; -1 for never), and a trace at its end.

    Info: the elapsed `time`, and the episode's `mean_cost`, `mean_sojourn` and `utilisation` so far, with the jobs
    at the servers counted to their completion.

    Args:
        scenario: A built-in name, a TOML file, a mapping or a `Scenario`.
        reward: `"committed"` for what the decision adds to the total cost if no more jobs came, or `"accrued"` for
            the cost that runs up until the next decision. The default is committed, and accrued with a central queue.
        windows: Whether each episode starts at a random job of the trace, which then wraps round and never ends.
        render_mode: `"ansi"`, `"rgb_array"`, `"human"` or None.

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
    ) -> None:
        if render_mode is not None and render_mode not in RENDER_MODES:
            raise unknown("render mode", render_mode, RENDER_MODES)
        self.scenario = load_scenario(scenario)
        self.render_mode = render_mode
        self.reward = default_reward(self.scenario) if reward is None else reward
        self.simulator = Simulator(self.scenario, reward=self.reward, block=_BLOCK_JOBS, windows=windows)
        self.layout = self.simulator.layout
        self.observation_space = self.layout.observation_space()
        self.action_space = gym.spaces.Discrete(self.layout.actions)
        self._can_step = False
        self._renderer: Renderer | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Empty the system, and move to the first decision.

        Args:
            seed: Decides the jobs, whatever the actions. Without one, the stream of jobs goes on where it was, but a
                trace starts again, and so does a cycle of arrivals that has a `start`.
            options: Not used.

        Returns:
            The first observation and the info.
        """
        super().reset(seed=seed)
        if seed is not None:
            self.simulator.seed(0, seed)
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
        info = {  # spelled out, which is quicker than a loop over INFO_KEYS
            "time": report[TIME],
            "mean_cost": report[MEAN_COST],
            "mean_sojourn": report[MEAN_SOJOURN],
            "utilisation": report[UTILISATION],
        }
        return simulator.observations[0].copy(), report[REWARD], False, truncated, info

    def render(self) -> Any:
        """Show the queues as stacks of jobs, with the arriving job and the last choice.

        Returns:
            Text for `"ansi"`, an RGB array for `"rgb_array"`, and otherwise None. `"human"` draws in a window.
        """
        if self.render_mode is None:
            return None
        if self._renderer is None:
            self._renderer = Renderer(self.render_mode, self.metadata["render_fps"])
        return self._renderer.draw(self.simulator, 0)

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._renderer is not None:
            self._renderer.close()
            self._renderer = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_renderer": None}
