"""The Python side of the simulator: it allocates, validates, draws jobs and grows storage."""

from typing import Any

import numpy as np

from ..scenario import Scenario
from ..support.errors import InputError, unknown
from . import state, stepping
from .jobs import JobStream, Seed, block_rows
from .observation import Layout, server_table
from .state import Batch

MAX_COPIES = 65_536
_MAX_BYTES = 4 << 30
_FIRST_CAPACITY = 4
_KEPT_BY_SERVERS = ["start", "capacity"]
_KEPT_BY_WORLDS = ["cursor", "filled"]


class Simulator:
    """`copies` of a scenario's system, each with its own stream of jobs.

    With a `reward` it keeps the accounts that environments report. `block` is how many jobs are drawn at a time.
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
        if reward not in (None, "committed", "accrued"):
            raise unknown("reward", reward, ("committed", "accrued"))
        if isinstance(copies, bool) or not isinstance(copies, int | np.integer) or not 1 <= copies <= MAX_COPIES:
            raise InputError(f"the number of environments must be from 1 to {MAX_COPIES:,}, not {copies!r}")
        self.scenario, self.layout, self.windows = scenario, Layout(scenario), windows
        queues = len(scenario.speeds) + 1
        self.block = block = max(16, min(block, (1 << 19) // block_rows(scenario)))
        each = queues * (state.SERVER.itemsize + 2 * _FIRST_CAPACITY * state.JOB.itemsize)
        need = copies * (each + 8 * (block * block_rows(scenario) + self.layout.length))
        if need > _MAX_BYTES:
            raise InputError(
                f"{copies:,} environments of {queues - 1:,} servers need {need / 2**30:.0f} GiB, over the limit of "
                f"{_MAX_BYTES >> 30}: use fewer of either"
            )
        self._idle_servers, self._new_world = server_table(scenario), _new_world(scenario, self.layout, reward)
        servers = np.tile(self._idle_servers, (copies, 1))
        servers["start"] = np.arange(copies * queues).reshape(copies, queues) * _FIRST_CAPACITY
        servers["capacity"] = _FIRST_CAPACITY
        used = servers.size * _FIRST_CAPACITY
        self.batch = Batch(
            worlds=np.repeat(self._new_world, copies),
            servers=servers,
            pool=np.zeros(2 * used + 256, state.JOB),
            arena=np.array([(used, _FIRST_CAPACITY)], state.ARENA),
            jobs=np.zeros((copies, block_rows(scenario), block)),
            past=np.zeros((copies, self.layout.columns.depth, 2)),
            residuals=_residual_table(scenario),
            tally=np.zeros(1, state.TALLY),
            histogram=np.zeros(0),
            outcomes=np.zeros(0, state.OUTCOME),
        )
        self.streams: dict[int, JobStream] = {}
        self.actions = np.full(copies, -1)
        self.observations = np.zeros((copies, self.layout.length))
        self.report = np.zeros((6, copies))

    def seed(self, copy: int, seed: Seed) -> None:
        """Give a copy the jobs of `seed`, from its next reset on."""
        self.streams[copy] = JobStream(self.scenario, seed, self.windows)
        self._drop_jobs(copy)

    def reset(self, copies: Any) -> None:
        """Empty some copies, given by index or mask. Drawn jobs go on where they were; a trace starts again."""
        batch, chosen = self.batch, np.atleast_1d(np.arange(len(self.actions))[copies])
        for copy in chosen.tolist():
            if copy not in self.streams:
                self.seed(copy, None)
            if self.scenario.trace is not None:
                self.streams[copy].rewind()
                self._drop_jobs(copy)
        for table, fresh, kept in (
            (batch.servers, self._idle_servers, _KEPT_BY_SERVERS),
            (batch.worlds, self._new_world, _KEPT_BY_WORLDS),
        ):
            before = table[chosen]
            table[chosen] = fresh
            for field in kept:
                table[field][chosen] = before[field]
        batch.past[chosen] = 0, -1

    def feed(self, copy: int, most: int | None = None, final: bool = False) -> int:
        """Load a copy's next block of jobs, of at most `most`, and return their number."""
        stream, world = self.streams[copy], self.batch.worlds[copy]
        count = stream.fill(self.batch.jobs[copy, :, :most])
        world["cursor"], world["filled"], world["final"] = 0, count, final or stream.exhausted
        return count

    def grow(self) -> None:
        pool = self.batch.pool
        self.batch = self.batch._replace(pool=np.concatenate([pool, np.zeros_like(pool)]))

    def proceed(self, limit: int = -1, feed: bool = True) -> bool:
        """Take the copies that have an action, or were reset, to their next decision, and observe them.

        An episode is reported as truncated at `limit` steps. Without `feed`, returns False once the block is used up.
        """
        columns = self.layout.columns
        while stepping.step(self.batch, columns, self.actions, self.observations, self.report, limit):
            status = self.batch.worlds["status"]
            if (status == state.NEED_ROOM).any():
                self.grow()
            elif not feed:
                return False
            for copy in np.flatnonzero(status == state.NEED_JOBS).tolist():
                self.feed(copy)
        return True

    def checked(self, action: Any) -> int:
        """One action as an int, or an error that says what is wrong with it."""
        value = action if isinstance(action, int | np.integer) else np.asarray(action)
        if isinstance(value, np.ndarray):
            value = value.item() if value.size == 1 and value.dtype.kind in "iuf" else -1
        if not 0 <= value < self.layout.actions or value % 1:
            raise InputError(
                f"action {action!r} is out of range: give a whole number from 0 to {self.layout.actions - 1}"
            )
        return int(value)

    def queues(self, copy: int) -> list[np.ndarray]:
        """For each server, and then the central queue: its jobs' true remaining times, oldest job first."""
        lists = []
        for i, count in enumerate(self.batch.servers["count"][copy].tolist()):
            jobs = np.empty((count, 2))
            stepping.true_jobs(self.batch, copy, i, jobs)
            lists.append(jobs[np.argsort(jobs[:, 1]), 0])
        return lists

    def _drop_jobs(self, copy: int) -> None:
        for field in _KEPT_BY_WORLDS:
            self.batch.worlds[field][copy] = 0


def _new_world(scenario: Scenario, layout: Layout, reward: str | None) -> np.ndarray:
    beliefs = {"size": state.ESTIMATE if scenario.size_noise else state.EXACT, "time": state.GIVEN_AGE}
    world = np.zeros(1, state.WORLD)
    world["acting"] = stepping.ADVANCE
    world["width"] = len(scenario.speeds)
    world["central"] = scenario.queue == "central"
    world["belief"] = beliefs.get(scenario.information, state.MEAN)
    world["waiting_cost"] = scenario.objective == "waiting"
    world["per_server"] = scenario.per_server
    world["classes"] = len(scenario.streams) > 1
    world["dedicated"] = any(stream.server is not None for stream in scenario.streams)
    world["depth"] = layout.columns.depth
    world["weighted"] = scenario.weighted
    world["scoring"], world["accruing"] = reward is not None, reward == "accrued"
    return world


def _residual_table(scenario: Scenario, points: int = 4097) -> np.ndarray:
    """E[X - s | X > s] for each class, at evenly spaced s / (s + E[X])."""
    if scenario.information != "time":
        return np.zeros((0, 2))
    share = np.minimum(np.linspace(0, 1, points), 1 - 0.5 / points)
    rows = []
    for stream in scenario.streams:
        mean = stream.sizes.moment(1)
        relative = stream.sizes.residual(mean * share / (1 - share)) / mean
        rows.append(mean * relative.round(9))  # so that exponential sizes tie exactly
    return np.array(rows)
