"""A compiled policy as an agent that acts on observations."""

import warnings
from typing import Any

import numpy as np

from ..envs.catalog import ScenarioLike, load_scenario
from ..envs.simulator.initial import blank_view
from ..envs.simulator.layout import Layout
from .making import make_policy
from .memory import FIRST_OWN, RANDOM_COUNTER
from .policy import COUNTER_BITS, Policy, memories_for
from .running.loop import decide_kernel

# The copies in a batch start this far apart in the policy's stream of random numbers, which is some 17 billion draws.
_DRAWS_PER_COPY = 2.0**34


class BaselineAgent:
    """A baseline with Stable-Baselines3's `predict`, so that `evaluate_policy` takes it.

    It sees the observation and nothing else, and decides as the compiled loop does. It keeps a memory for each
    dispatcher, and uses that of the one whose observation it is.

    Args:
        policy: A baseline's name with any parameters, as `make_policy` takes it, or a `Policy`.
        scenario: A built-in name, a TOML file, a mapping or a `Scenario`.
        seed: The seed of the policy's own random choices.

    Attributes:
        policy: The `Policy` that decides.
        scenario: The loaded `Scenario`.
        layout: Where each field stands in the scenario's observations.

    Raises:
        NotApplicable: If the baseline has no meaning in the scenario.
        InputError: If the name, a parameter or the scenario is wrong, or the `Policy` was made for another system.

    Example:
        >>> agent = BaselineAgent("jsq", "fcfs-2")
        >>> observation = np.zeros(agent.layout.length)
        >>> observation[agent.layout.slices["number"]] = [3, 1]
        >>> action, state = agent.predict(observation)
        >>> int(action)
        1
    """

    def __init__(self, policy: str | Policy, scenario: ScenarioLike, seed: int = 0) -> None:
        self.scenario = load_scenario(scenario)
        self.seed = seed
        self.policy = make_policy(policy, self.scenario) if isinstance(policy, str) else policy
        self.policy.check(self.scenario)
        self.layout = Layout(self.scenario)
        self._blank_view = blank_view(self.scenario)
        self._memory = np.zeros((0, 0))  # [copy, the dispatchers' numbers one after another], as the last call left it

    def predict(
        self,
        observation: Any,
        state: tuple[np.ndarray, ...] | None = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
        """Choose the action for one observation, or for each of a batch.

        Args:
            observation: One observation, or a batch with a row for each copy of the environment.
            state: The state that an earlier call returned. Without it the agent goes on from its last call, so round
                robin also works in a plain loop. With another number of copies than before, all start afresh.
            episode_start: For each copy, whether its episode has just begun, so that its policy forgets the past.
            deterministic: Ignored: a random policy stays random.

        Returns:
            The actions, in the shape of `observation` without its last axis, and the state for the next call.

        Raises:
            InputError: If the observation has the wrong length, or holds NaN or a value that is out of range.

        Warns:
            UserWarning: If the policy reads every job of a queue, or every completion, and not all are listed.
        """
        rows = self.layout.rows(observation)
        memory = self._memory_to_start_from(state, episode_start, copies=len(rows))
        self._warn_of_unlisted(rows)
        rule = self.policy.rule
        actions = np.empty(len(rows), np.int64)
        decide_kernel(rule)(rule, self._blank_view, rows, self._by_dispatcher(memory), actions)
        self._memory = memory
        return actions.reshape(np.shape(observation)[:-1]), (memory,)

    def _memory_to_start_from(
        self, state: tuple[np.ndarray, ...] | None, episode_start: np.ndarray | None, copies: int
    ) -> np.ndarray:
        """A new array with each copy's memory. A new episode resets all of it but the counter of random numbers."""
        memory = np.array(self._memory if state is None else state[0], dtype=float, order="C")
        if memory.shape != (copies, self.layout.dispatchers * (FIRST_OWN + len(self.policy.memory))):
            memory = self._new_memory(copies)
        if episode_start is not None:
            starting = np.broadcast_to(np.asarray(episode_start, bool), copies)
            self._by_dispatcher(memory)[starting, :, FIRST_OWN:] = self.policy.memory
        return memory

    def _by_dispatcher(self, memory: np.ndarray) -> np.ndarray:
        """A view of the memory as [copy, dispatcher, number]."""
        return memory.reshape(len(memory), self.layout.dispatchers, FIRST_OWN + len(self.policy.memory))

    def _new_memory(self, copies: int) -> np.ndarray:
        memory = np.tile(memories_for(self.policy, self.scenario, self.seed).ravel(), (copies, 1))
        counters = memory[:, RANDOM_COUNTER] + _DRAWS_PER_COPY * np.arange(copies)
        memory[:, RANDOM_COUNTER] = counters % 2.0**COUNTER_BITS
        return memory

    def _warn_of_unlisted(self, rows: np.ndarray) -> None:
        """Warn where the compiled loop would see more. With a partial view it has the same lists of jobs."""
        columns = self.layout.columns
        sees_every_job = self.policy.listed_jobs and not self.scenario.dispatchers.partial
        if sees_every_job and rows[:, self.layout.slices["number"]].max() > columns.slots:
            problem = (
                f"a queue is longer than the {columns.slots} jobs that an observation lists, so the rest are "
                "taken to be equal"
            )
        elif self.policy.listed_completions and rows[:, columns.completions].max() > columns.completion_slots:
            problem = f"more jobs have finished than the {columns.completion_slots} that an observation lists"
        else:
            return
        advice = "raise the scenario's depth to decide exactly"
        warnings.warn(f"{problem}: {advice}", stacklevel=3)  # the caller of `predict`
