"""The Gymnasium environment."""

from typing import Any

import gymnasium as gym
import numpy as np

from .catalog import ScenarioLike, load_scenario
from .scenario import Scenario
from .simulator.system import Simulator
from .support.errors import unknown

EPISODE_STEPS = 1000
RENDER_MODES = ["ansi", "rgb_array", "human"]
INFO_KEYS = ("time", "mean_cost", "mean_sojourn", "utilisation")


def default_reward(scenario: Scenario) -> str:
    return "accrued" if scenario.queue == "central" else "committed"


class DispatchEnv(gym.Env[np.ndarray, Any]):
    """A dispatcher's decisions, one a step.

    Observation: a flat float64 vector in the scenario's own units, which `layout.split` names.
    Action: the server for the arriving job. With a central queue, 0 holds the first job and 1 starts it on the
    fastest idle server.
    Reward: minus the `"committed"` cost, which is what the decision adds to the total cost if no more jobs came; or
    minus the cost `"accrued"` until the next decision, which is the default with a central queue.
    Ending: never terminated. `gym.make` truncates at `max_episode_steps` (1,000; -1 for never), and a trace at its
    end. With `windows`, each episode starts at a random job of the trace, which then wraps round.
    Info: the elapsed `time`, and the episode's `mean_cost`, `mean_sojourn` and `utilisation` so far, with the jobs
    at the servers counted to their completion.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioLike = "fcfs-2",
        reward: str | None = None,
        windows: bool = False,
        render_mode: str | None = None,
    ) -> None:
        if render_mode not in (None, *RENDER_MODES):
            raise unknown("render mode", render_mode, RENDER_MODES)
        self.scenario, self.render_mode = load_scenario(scenario), render_mode
        self.reward = default_reward(self.scenario) if reward is None else reward
        self.simulator = Simulator(self.scenario, reward=self.reward, block=2000, windows=windows)
        self.layout = self.simulator.layout
        self.observation_space = self.layout.observation_space()
        self.action_space = gym.spaces.Discrete(self.layout.actions)
        self._running = False
        self._renderer: Any = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        if seed is not None:
            self.simulator.seed(0, seed)
        self.simulator.reset(0)
        observation, _, _, _, info = self._proceed()
        return observation, info

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise gym.error.ResetNeeded("call reset() before the first step, and when a trace has ended")
        simulator = self.simulator
        simulator.actions[0] = simulator.checked(action)
        return self._proceed()

    def _proceed(self) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        simulator = self.simulator
        simulator.proceed()
        reward, time, cost, sojourn, utilisation, ended = simulator.report[:, 0].tolist()
        self._running = not ended
        if self.render_mode == "human":
            self.render()
        info = {"time": time, "mean_cost": cost, "mean_sojourn": sojourn, "utilisation": utilisation}
        return simulator.observations[0].copy(), reward, False, bool(ended), info

    def render(self) -> Any:
        """The queues as stacks of jobs, the arriving job and the last choice: as text, as pixels or in a window."""
        if self.render_mode is None:
            return None
        if self._renderer is None:
            from .rendering.render import Renderer

            self._renderer = Renderer(self.render_mode, self.metadata["render_fps"])
        return self._renderer.draw(self.simulator, 0)

    def close(self) -> None:
        if self._renderer is not None:
            self._renderer.close()
            self._renderer = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_renderer": None}
