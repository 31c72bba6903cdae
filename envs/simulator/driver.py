"""The Python side of the simulator: it owns the state, draws jobs, grows the store and checks actions."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..compiler.decorators import entry_point
from ..scenario import Scenario
from ..support.errors import InputError, unknown
from . import stepping
from .initial import empty_state, server_table, system_record
from .jobs import JobStream, Seed, block_rows
from .layout import Layout
from .state import GAP, NEED_JOBS, NEED_ROOM, NO_SERVER, PAST_GAP, PAST_SERVER
from .ticks import choose_ticks, count_in_ticks

REWARDS = ("committed", "accrued")
MAX_COPIES = 65_536

_FEWEST_BLOCK_JOBS = 16
_MOST_BLOCK_NUMBERS = 2**19  # 4 MiB, which limits a block where each server has its own sizes

# What a reset leaves as it is: the queues' places in the store, and the jobs that were drawn and haven't arrived.
_STORE_FIELDS = ("start", "capacity")
_BLOCK_FIELDS = ("next_column", "filled_columns")


class Simulator:
    """Copies of a scenario's system, each with its own stream of jobs.

    To take a step, write `actions`, call `proceed`, and read `observations` and `report`.

    Args:
        scenario: The system.
        copies: How many there are.
        reward: One of REWARDS, to keep the accounts that environments report; None to keep none.
        block: At most how many jobs are drawn at a time for a copy.
        windows: Whether a trace starts at a random job and wraps round.
    """

    def __init__(
        self,
        scenario: Scenario,
        copies: int = 1,
        *,
        reward: str | None = None,
        block: int = 1000,
        windows: bool = False,
    ) -> None:
        if reward is not None and reward not in REWARDS:
            raise unknown("reward", reward, REWARDS)
        if isinstance(copies, bool) or not isinstance(copies, int | np.integer) or not 1 <= copies <= MAX_COPIES:
            raise InputError(f"the number of environments must be from 1 to {MAX_COPIES:,}, not {copies!r}")
        self.copies = int(copies)  # a narrow NumPy integer would overflow in products
        self.scenario = scenario
        self.layout = Layout(scenario)
        self.windows = windows
        self.block_jobs = max(_FEWEST_BLOCK_JOBS, min(block, _MOST_BLOCK_NUMBERS // block_rows(scenario)))

        self._ticks = choose_ticks(scenario)
        self._new_system = system_record(scenario, self.layout, self._ticks, reward)
        self._idle_servers = server_table(scenario, self._ticks.whole_gaps)
        self.state = empty_state(
            scenario, self.layout, self._new_system, self._idle_servers, self.copies, self.block_jobs
        )
        self.streams: dict[int, JobStream] = {}
        self.actions = np.full(self.copies, stepping.NO_ACTION)
        self.observations = np.zeros((self.copies, self.layout.length))
        self.report = np.zeros((stepping.REPORT_ROWS, self.copies))
        self._step: Callable[..., int] | None = None  # the compiled `stepping.step`, from its first use on

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_step": None}

    def seed(self, copy: int, seed: Seed) -> None:
        """Give a copy the jobs of `seed`, from its next reset on."""
        self.streams[copy] = JobStream(self.scenario, seed, self.windows)
        self._discard_block(copy)

    def reset(self, copies: Any) -> None:
        """Empty some copies, given by index or mask. Their jobs go on where they were, unless the stream `rewinds`."""
        chosen = np.atleast_1d(np.arange(self.copies)[copies])
        for copy in chosen.tolist():
            if copy not in self.streams:
                self.seed(copy, None)
            if self.streams[copy].rewinds:
                self.streams[copy].rewind()
                self._discard_block(copy)
        _overwrite(self.state.servers, chosen, self._idle_servers, except_for=_STORE_FIELDS)
        _overwrite(self.state.systems, chosen, self._new_system, except_for=_BLOCK_FIELDS)
        self.state.history[chosen, :, PAST_GAP] = 0.0
        self.state.history[chosen, :, PAST_SERVER] = NO_SERVER

    def load_jobs(self, copy: int, most: int | None = None, last: bool = False) -> None:
        """Load a copy's next block, of at most `most` jobs. With `last`, none will come after them."""
        stream = self.streams[copy]
        system = self.state.systems[copy]
        block = self.state.blocks[copy, :, :most]
        jobs = stream.fill(block)
        count_in_ticks(block[GAP, :jobs], self._ticks)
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
        while self._step_copies(limit):
            status = self.state.systems["status"]
            if (status == NEED_ROOM).any():
                self.grow_store()
            elif not load_jobs:
                return False
            for copy in np.flatnonzero(status == NEED_JOBS).tolist():
                self.load_jobs(copy)
        return True

    def _step_copies(self, limit: int) -> int:
        """Call `stepping.step`. Its arguments' types never change, since all but `limit` are this object's arrays."""
        arguments = self.state, self.layout.columns, self.actions, self.observations, self.report, int(limit)
        if self._step is None:
            self._step = entry_point(stepping.step, *arguments)
        return self._step(*arguments)

    def checked_action(self, action: Any) -> int:
        """One action as an int, or an error that says what is wrong with it."""
        number = action if isinstance(action, int | np.integer) else _only_number(action)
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
