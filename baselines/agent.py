"""A compiled policy as an agent that acts on observations."""

import warnings

import numpy as np

from ..envs.catalog import ScenarioLike, load_scenario
from ..envs.simulator.observation import Layout, server_table
from .loop import decide_kernel
from .policy import Policy
from .registry import make_policy


class BaselineAgent:
    """A baseline with Stable-Baselines3's `predict`, so that `evaluate_policy` takes it.

    It sees the observation and nothing else, and decides as the compiled loop does. `seed` is for its own random
    choices, which `deterministic` doesn't switch off.
    """

    def __init__(self, policy: str | Policy, scenario: ScenarioLike, seed: int = 0) -> None:
        self.scenario, self.seed = load_scenario(scenario), seed
        self.policy = make_policy(policy, self.scenario) if isinstance(policy, str) else policy
        self.policy.check(self.scenario)
        self.layout, self._servers = Layout(self.scenario), server_table(self.scenario)
        self._memory = np.zeros((0, 0))

    def predict(
        self,
        observation: np.ndarray,
        state: tuple[np.ndarray, ...] | None = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
        """The action for an observation or for each of a batch, and the policy's memory.

        Without `state` the agent goes on from its last call, so round robin also works in a plain loop.
        """
        rows, layout = self.layout.rows(observation), self.layout
        memory = np.array(self._memory if state is None else state[0], dtype=float)
        if memory.shape != (len(rows), 1 + len(self.policy.memory)):
            memory = np.tile(self.policy.new_memory(self.seed), (len(rows), 1))
            memory[:, 0] = (memory[:, 0] + 2.0**34 * np.arange(len(rows))) % 2.0**52  # each row's own random numbers
        if episode_start is not None:
            memory[np.broadcast_to(np.asarray(episode_start, bool), len(rows)), 1:] = self.policy.memory
        if self.policy.listed_jobs and rows[:, layout.slices["number"]].max() > layout.columns.slots:
            warnings.warn(
                f"a queue is longer than the {layout.columns.slots} jobs that an observation lists, so the rest are "
                "taken to be equal: raise the scenario's depth to decide exactly",
                stacklevel=2,
            )
        actions, rule = np.empty(len(rows), np.int64), self.policy.rule
        decide_kernel(rule)(rule, rows, layout.columns, self._servers, self.scenario.mean_size, memory, actions)
        self._memory = memory
        return actions.reshape(np.shape(observation)[:-1]), (memory,)
