"""Placing a simulator's block of jobs: in a policy's compiled loop, or by asking Python about each observation."""

from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from ...envs.scenario import Scenario
from ...envs.simulator.driver import Simulator
from ...envs.simulator.jobs import Seed
from ...envs.simulator.state import DECIDE, END, NEED_ROOM
from ...envs.support.errors import InputError
from ..memory import FIRST_OWN, RANDOM_COUNTER
from ..policy import Policy, memories_for
from .loop import Loop, classes_in

# A compiled policy, a function from an observation to an action, or an object with SB3's `predict`.
AnyPolicy = Any
T = TypeVar("T")


def can_be_asked(policy: Any) -> bool:
    """Whether it is a function, or an object with `predict`."""
    return callable(policy) or hasattr(policy, "predict")


def takes_batches(policy: AnyPolicy) -> bool:
    """Whether a policy says that it decides for each row of a batch of observations, apart from the others."""
    return getattr(policy, "batched", False) is True


class CompiledDriver:
    """Runs a `Policy` in its compiled loop."""

    largest_block = 16_384

    def __init__(self, policy: Policy, scenario: Scenario, seed: Seed) -> None:
        policy.check(scenario)
        self.simulator = Simulator(scenario, block=self.largest_block)
        self._policy = policy
        self._memories = memories_for(policy, scenario, seed)
        self.loop = Loop(policy.rule, self.simulator, self._memories)
        self._first_counter = self._memories[0, RANDOM_COUNTER]

    @property
    def may_have_drawn(self) -> bool:
        """Whether the policy has used any of its random numbers, or is a user's rule, which may draw from NumPy."""
        is_ours = all(each.__module__.startswith("dispatchgym.") for each in classes_in(self._policy.rule))
        return not is_ours or bool(self._memories[0, RANDOM_COUNTER] != self._first_counter)

    def restart(self) -> None:
        self._memories[:, FIRST_OWN:] = self._policy.memory  # its random numbers go on
        self._run_loop()  # with no jobs yet, this only loads the compiled code

    def rewind_random_numbers(self) -> None:
        self._memories[0, RANDOM_COUNTER] = self._first_counter

    def dispatch_block(self) -> Iterator["Pause"]:
        """It needs nobody's help, so it never pauses."""
        self._run_loop()
        return iter(())

    def _run_loop(self) -> None:
        simulator = self.simulator
        while (status := self.loop.run()) == NEED_ROOM:
            simulator.grow_store()
        if status == DECIDE:
            simulator.checked_action(int(simulator.state.systems["action"][0]))  # which raises


class PythonDriver:
    """Leaves its decisions to `run_together`.

    Attributes:
        episode_start: Whether no decision was taken since the system started empty.
    """

    largest_block = 1000
    may_have_drawn = True  # nothing is known of a policy in Python

    def __init__(self, scenario: Scenario) -> None:
        self.simulator = Simulator(scenario, block=self.largest_block)
        self.episode_start = True
        self._statuses = self.simulator.state.systems["status"]

    def restart(self) -> None:
        self.episode_start = True
        self.reach_decision()  # with no jobs yet, this only loads the compiled code

    def dispatch_block(self) -> Iterator["Pause"]:
        """Pause at the block's first decision, until all of them are taken."""
        if self.reach_decision():
            yield self

    def reach_decision(self) -> bool:
        """Take the simulator to its next decision. Returns False if the block has no more."""
        return self.simulator.proceed(load_jobs=False) and self._statuses[0] != END


Driver = CompiledDriver | PythonDriver
# What a run yields: its driver, which awaits a decision. The run may go on once that has none left.
Pause = PythonDriver


def run_together(
    runs: Sequence[Generator[Pause, None, T]], policy: AnyPolicy, ends_later_runs: Callable[[T], bool]
) -> list[T]:
    """Take runs to their ends, with one call of the policy for a decision in each.

    Returns their results in order, up to the first for which `ends_later_runs` holds.
    """
    lockstep = _Lockstep(runs, ends_later_runs)
    if lockstep.paused:
        lockstep.finish(_Questioner(policy, len(runs)))
    return [lockstep.results[row] for row in range(lockstep.wanted)]


class _Lockstep(Generic[T]):
    """Runs that advance by one decision at a time. Each keeps its row of the batch, also once it has ended.

    Attributes:
        paused: The drivers of the runs that await a decision, by row.
        results: Those of the runs that have ended, by row.
        wanted: How many runs, from the first, still count.
    """

    def __init__(self, runs: Sequence[Generator[Pause, None, T]], ends_later_runs: Callable[[T], bool]) -> None:
        self._runs = runs
        self._ends_later_runs = ends_later_runs
        self.paused: dict[int, Pause] = {}
        self.results: dict[int, T] = {}
        self.wanted = len(runs)
        self._resume(list(range(len(runs))))

    def finish(self, questioner: "_Questioner") -> None:
        # A run that ends without any decision shows the policy the observation of another.
        first = next(iter(self.paused.values()))
        observations = np.repeat(first.simulator.observations, len(self._runs), axis=0)
        while self.paused:
            episode_starts = np.zeros(len(observations), bool)
            for row, driver in self.paused.items():
                observations[row] = driver.simulator.observations
                if driver.episode_start:
                    episode_starts[row] = True
                    driver.episode_start = False
            actions = questioner.ask(observations.copy(), episode_starts)

            at_end_of_block = []
            for row, driver in self.paused.items():
                simulator = driver.simulator
                simulator.actions[0] = simulator.checked_action(actions[row])
                if not driver.reach_decision():
                    at_end_of_block.append(row)
            self._resume(at_end_of_block)

    def _resume(self, rows: list[int]) -> None:
        """Let these runs go on, to their next pause or to their end."""
        for row in rows:
            if row >= self.wanted:
                continue
            try:
                self.paused[row] = next(self._runs[row])
            except StopIteration as end:
                self.results[row] = end.value
                self.paused.pop(row, None)
                if self._ends_later_runs(end.value):
                    self.wanted = row + 1
                    self.paused = {earlier: each for earlier, each in self.paused.items() if earlier < row}


class _Questioner:
    """Asks a function, or an object's `predict`, and carries the state that `predict` returns to its next call."""

    def __init__(self, policy: AnyPolicy, rows: int) -> None:
        self._policy = policy
        self._batched = takes_batches(policy)
        self._has_predict = hasattr(policy, "predict")
        self._state: Any = None
        assert self._batched or rows == 1, "any other policy may keep state of its own"

    def ask(self, observations: np.ndarray, episode_starts: np.ndarray) -> list[Any]:
        """Return an action for each row."""
        if episode_starts.all():
            self._state = None
            if hasattr(self._policy, "reset"):
                self._policy.reset()
        if not self._batched:
            return [self._answer(observations[0], episode_starts)]
        actions = np.asarray(self._answer(observations, episode_starts))
        if actions.size != len(observations):
            raise InputError(
                f"a policy that is batched must give one action for each of the {len(observations)} observations, "
                f"not shape {actions.shape}"
            )
        return actions.ravel().tolist()

    def _answer(self, seen: np.ndarray, episode_starts: np.ndarray) -> Any:
        if not self._has_predict:
            return self._policy(seen)
        answer = self._policy.predict(seen, state=self._state, episode_start=episode_starts, deterministic=True)
        action, self._state = answer
        return action
