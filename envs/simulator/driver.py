"""The Python side of the simulator: it owns the state, draws jobs, grows the store and checks actions."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..compiler.decorators import entry_point
from ..scenario import Scenario
from ..support.errors import InputError, unknown
from . import stepping
from .frontends import front_end_of
from .initial import Blueprint, blueprint_of, check_memory, empty_knowledge, empty_state
from .jobs import JobStream, Seed, block_rows
from .layout import Layout
from .state import DECIDE, GAP, NEED_JOBS, NEED_ROOM, NO_ACTION, NO_SERVER, PAST_GAP, PAST_SERVER
from .ticks import count_in_ticks

REWARDS = ("committed", "accrued")
MAX_COPIES = 65_536

_WHOLE_NUMBERS = (int, np.integer)  # a union in its place would be built anew at every step
_FEWEST_BLOCK_JOBS = 16
_MOST_BLOCK_NUMBERS = 2**19  # 4 MiB, which limits a block where each server has its own sizes

# What a reset leaves as it is: places in shared arrays, and the jobs that were drawn and haven't arrived.
_STORE_FIELDS = ("start", "capacity")
_BLOCK_FIELDS = ("next_column", "filled_columns")
_LASTING_FIELDS = (*_BLOCK_FIELDS, "first_residuals")


class Simulator:
    """Copies of a scenario's system, each with its own stream of jobs.

    To take a step, write `actions`, call `proceed`, and read `observations` and `report`.

    Args:
        scenario: The system that every copy begins with.
        copies: How many there are.
        reward: One of REWARDS, to keep the accounts that environments report; None to keep none.
        block: At most how many jobs are drawn at a time for a copy.
        exact_block: Whether it is just that many, however much memory they take.
        windows: Whether a trace starts at a random job and wraps round.
    """

    def __init__(
        self,
        scenario: Scenario,
        copies: int = 1,
        *,
        reward: str | None = None,
        block: int = 1000,
        exact_block: bool = False,
        windows: bool = False,
    ) -> None:
        if reward is not None and reward not in REWARDS:
            raise unknown("reward", reward, REWARDS)
        if isinstance(copies, bool) or not isinstance(copies, int | np.integer) or not 1 <= copies <= MAX_COPIES:
            raise InputError(f"the number of environments must be from 1 to {MAX_COPIES:,}, not {copies!r}")
        self.copies = int(copies)  # a narrow NumPy integer would overflow in products
        self.layout = Layout(scenario)
        self.reward = reward
        self.windows = windows
        affordable_jobs = max(_FEWEST_BLOCK_JOBS, min(block, _MOST_BLOCK_NUMBERS // block_rows(scenario)))
        self.block_jobs = block if exact_block else affordable_jobs

        blueprint = blueprint_of(scenario, self.layout, reward)
        self._blueprints = [blueprint] * self.copies
        self._next_blueprints: dict[int, Blueprint] = {}  # of the copies whose scenario changes at their next reset
        self.state = empty_state(blueprint, self.layout, self.copies, self.block_jobs)
        self.knowledge = empty_knowledge(scenario, self.layout, self.copies)
        self.seeds: dict[int, Seed] = {}  # the latest that each copy was given
        self.streams: dict[int, JobStream] = {}
        self.actions = np.full(self.copies, NO_ACTION)
        self.observations = np.zeros((self.copies, self.layout.length))
        self.report = np.zeros((stepping.REPORT_ROWS, self.copies))
        self.front = front_end_of(scenario, self.layout.columns, self.knowledge)
        self._step: Callable[..., int] | None = None  # the compiled step, from its first use on

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_step": None}

    def scenario_of(self, copy: int) -> Scenario:
        """The scenario of a copy's present episode."""
        return self._blueprints[copy].scenario

    def next_scenario_of(self, copy: int) -> Scenario:
        """The scenario that a copy has from its next reset on."""
        return self._next_blueprints.get(copy, self._blueprints[copy]).scenario

    def change_scenarios(self, scenarios: Mapping[int, Scenario]) -> None:
        """Give some copies other scenarios, from their next resets on. If one is refused, no copy changes."""
        blueprints = {}
        for scenario in set(scenarios.values()):
            layout = Layout(scenario)
            if not layout.is_like(self.layout):
                raise InputError(
                    f"{scenario.name} has {layout}, and the environment {self.layout}. "
                    "Its spaces can't change: make a new one"
                )
            check_memory(scenario, self.layout, self.copies, self.block_jobs)
            blueprints[scenario] = blueprint_of(scenario, self.layout, self.reward)
        for copy, scenario in scenarios.items():
            if scenario == self.scenario_of(copy):  # so its jobs go on
                self._next_blueprints.pop(copy, None)
            else:
                self._next_blueprints[copy] = blueprints[scenario]

    def seed(self, copy: int, seed: Seed) -> None:
        """Give a copy the jobs of `seed`, from its next reset on."""
        self.seeds[copy] = seed
        self.streams[copy] = JobStream(self.next_scenario_of(copy), seed, self.windows)
        self._discard_block(copy)

    def reset(self, copies: Any) -> None:
        """Empty some seeded copies, given by index or mask. Their jobs go on, unless the stream `rewinds`."""
        chosen = np.atleast_1d(np.arange(self.copies)[copies])
        if self._next_blueprints:
            self._take_up_next_blueprints(chosen.tolist())
        alike: dict[Blueprint, list[int]] = defaultdict(list)
        for copy in chosen.tolist():
            alike[self._blueprints[copy]].append(copy)
            if self.streams[copy].rewinds:
                self.streams[copy].rewind()
                self._discard_block(copy)
        for blueprint, group in alike.items():
            rows = np.array(group)
            _overwrite(self.state.servers, rows, blueprint.idle_servers, except_for=_STORE_FIELDS)
            _overwrite(self.state.systems, rows, blueprint.system, except_for=_LASTING_FIELDS)
        self.state.history[chosen, :, PAST_GAP] = 0.0
        self.state.history[chosen, :, PAST_SERVER] = NO_SERVER
        if self.knowledge is not None:
            self.knowledge.clear(chosen)

    def _take_up_next_blueprints(self, copies: list[int]) -> None:
        changing = [copy for copy in copies if copy in self._next_blueprints]
        for copy in changing:
            self._blueprints[copy] = self._next_blueprints.pop(copy)
            scenario = self.scenario_of(copy)
            if self.streams[copy].scenario is not scenario:  # it wasn't seeded since the change
                self.streams[copy] = self.streams[copy].followed_by(scenario)
                self._discard_block(copy)
            missing_rows = block_rows(scenario) - self.state.blocks.shape[1]
            if missing_rows > 0:
                self.state = self.state._replace(blocks=np.pad(self.state.blocks, [(0, 0), (0, missing_rows), (0, 0)]))
        if changing and self.state.residuals.size:
            self._stack_residuals()

    def _stack_residuals(self) -> None:
        """Put the copies' tables into the state, each of them once, and tell each copy where its own begins."""
        tables: list[np.ndarray] = []
        first_rows: dict[bytes, int] = {}  # by a table's content
        first_row_of: dict[Blueprint, int] = {}
        for blueprint in dict.fromkeys(self._blueprints):
            content = blueprint.residuals.tobytes()
            if content not in first_rows:
                first_rows[content] = sum(map(len, tables))
                tables.append(blueprint.residuals)
            first_row_of[blueprint] = first_rows[content]
        self.state.systems["first_residuals"] = [first_row_of[blueprint] for blueprint in self._blueprints]
        self.state = self.state._replace(residuals=np.concatenate(tables))

    def load_jobs(self, copy: int, most: int | None = None, last: bool = False) -> None:
        """Load a copy's next block, of at most `most` jobs. With `last`, none will come after them."""
        stream = self.streams[copy]
        system = self.state.systems[copy]
        block = self.state.blocks[copy, :, :most]
        jobs = stream.fill(block)
        count_in_ticks(block[GAP, :jobs], self._blueprints[copy].ticks)
        system["filled_columns"] = jobs
        system["next_column"] = 0
        system["is_last_block"] = last or stream.exhausted

    def grow_store(self) -> None:
        store = self.state.store
        self.state = self.state._replace(store=np.concatenate([store, np.zeros_like(store)]))

    def proceed(self, limit: int = stepping.NO_LIMIT, load_jobs: bool = True) -> bool:
        """Take the copies that have an action, or were reset, to their next decision, and observe them.

        An episode is reported as truncated at `limit` steps. Returns True, unless a copy has used up its block and
        `load_jobs` is off.
        """
        while (status := self._step_copies(limit)) != DECIDE:
            if status == NEED_ROOM:
                self.grow_store()
            elif not load_jobs:
                return False
            else:
                for copy in np.flatnonzero(self.state.systems["status"] == NEED_JOBS).tolist():
                    self.load_jobs(copy)
        return True

    def _step_copies(self, limit: int) -> int:
        """Call the compiled step. Its arguments' types never change, since all but `limit` are this object's arrays."""
        arguments = (self.state, self.front, self.actions, self.observations, self.report, int(limit))
        if self._step is None:
            self._step = entry_point(stepping.step_kernel(self.front), *arguments)
        return self._step(*arguments)

    def checked_action(self, action: Any) -> int:
        """One action as an int, or an error that says what is wrong with it."""
        number = action if isinstance(action, _WHOLE_NUMBERS) else _only_number(action)
        if number is None or not 0 <= number < self.layout.actions or number % 1:
            raise InputError(
                f"action {action!r} is out of range: give a whole number from 0 to {self.layout.actions - 1}"
            )
        return int(number)

    def remaining_times(self, copy: int) -> list[np.ndarray]:
        """For each server, and then the central queue: its jobs' true remaining times, oldest job first."""
        queues = []
        for i, count in enumerate(self.state.servers["count"][copy].tolist()):
            times = np.empty(count)
            indices = np.empty(count, np.int64)
            stepping.list_true_jobs(self.state, copy, i, times, indices)
            queues.append(times[np.argsort(indices)])
        return queues

    def _discard_block(self, copy: int) -> None:
        for field in _BLOCK_FIELDS:
            self.state.systems[field][copy] = 0


def _overwrite(table: np.ndarray, rows: np.ndarray, records: np.ndarray, except_for: tuple[str, ...]) -> None:
    """Set some rows of a record array to `records`, except for some fields."""
    before = table[rows]
    table[rows] = records
    for field in except_for:
        table[field][rows] = before[field]


def _only_number(value: Any) -> float | None:
    """The number that a float, or an array or tensor of one element, holds; None for anything else."""
    array = np.asarray(value)
    return array.item() if array.size == 1 and array.dtype.kind in "iuf" else None
