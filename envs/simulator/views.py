"""What a dispatcher can see, through one set of methods with two sources.

`Live` reads the running simulator and `Observed` reads an observation. A policy is written once against these
methods, so it decides the same in the compiled loop and as an agent. Times are those on the server in question;
with hidden or noisy sizes they are the dispatcher's beliefs. An unlimited pool always looks idle.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.decorators import macro, methods, routine
from .disciplines import remaining
from .events import current, seen_service
from .queues import slot
from .state import ESTIMATE, EXACT, FCFS, LCFS_NP, MEAN, POOL, Batch, Record


class Columns(NamedTuple):
    """Where each field of an observation starts, or -1 if the scenario leaves it out. See `observation.Layout`."""

    size: int
    holding: int
    job_class: int
    waiting: int
    waiting_holding: int
    arrivals: int
    at_arrival: int
    number: int
    backlog: int
    total_holding: int
    service: int
    remaining: int
    job_holding: int
    job_service: int
    attained: int
    gaps: int
    decisions: int
    slots: int  # how many jobs are listed at each server
    depth: int  # how many past decisions are listed


@routine
def _believed(world: Record, server: Record, pool: np.ndarray, residuals: np.ndarray, k: int) -> float:
    job = pool[slot(server, k)]
    attained = job.service - remaining(server, pool, k, world.now)
    if world.belief == MEAN or attained <= 0:
        return job.seen
    if world.belief == ESTIMATE:
        return max(job.seen - attained, 0.0)
    point = attained / (attained + job.seen) * (residuals.shape[1] - 1)
    cell = min(int(point), residuals.shape[1] - 2)
    low, high = residuals[job.label, cell], residuals[job.label, cell + 1]
    return (low + (point - cell) * (high - low)) / server.speed


@routine
def _believed_backlog(world: Record, server: Record, pool: np.ndarray, residuals: np.ndarray) -> float:
    if server.count == 0:
        return 0.0
    head = pool[slot(server, 0)]
    if world.belief == ESTIMATE or world.classes:
        unstarted = max(server.seen_work - head.seen, 0.0)
    else:
        unstarted = (server.count - 1) * head.seen
    if world.belief == MEAN or server.discipline in (FCFS, LCFS_NP):
        return unstarted + _believed(world, server, pool, residuals, 0)
    total = 0.0
    for k in range(server.count):
        total += _believed(world, server, pool, residuals, k)
    return total


@methods
class Live(NamedTuple):
    """One copy of the running system. `servers[i]` also gives a server's `speed`, `fee`, `discipline` and `ranked`."""

    world: Record
    arena: Record
    servers: np.ndarray
    pool: np.ndarray
    jobs: np.ndarray
    past: np.ndarray
    residuals: np.ndarray
    tally: np.ndarray
    histogram: np.ndarray
    outcomes: np.ndarray

    def width(self) -> int:
        """The number of servers."""
        return self.world.width

    def size(self) -> float:
        """The size of the job to place; its least size if that differs by server."""
        return self.world.seen_size

    def holding(self) -> float:
        """The rate at which the job to place costs."""
        return self.world.seen_weight

    def job_class(self) -> int:
        return self.world.label

    def service(self, i: int) -> float:
        """The service time of the job to place at server `i`."""
        return seen_service(self, i)

    def number(self, i: int) -> int:
        """The number of jobs at server `i`."""
        return 0 if self.servers[i].discipline == POOL else current(self, i).count

    def backlog(self, i: int) -> float:
        """The time that server `i` needs to finish its jobs."""
        if self.servers[i].discipline == POOL:
            return 0.0
        if self.world.belief == EXACT:
            return max(self.servers[i].drain - self.world.now, 0.0)
        return _believed_backlog(self.world, current(self, i), self.pool, self.residuals)

    def total_holding(self, i: int) -> float:
        """The rate at which the jobs at server `i` cost."""
        return 0.0 if self.servers[i].discipline == POOL else current(self, i).seen_weight

    def job(self, i: int, k: int) -> tuple[float, float, float]:
        """The remaining time, holding rate and whole service time of one of the `number(i)` jobs at server `i`.

        Job 0 is in service, except under PS. Under FCFS and LCFS the rest are in service order, otherwise in any.
        """
        server = self.servers[i]
        job = self.pool[slot(server, k)]
        if self.world.belief == EXACT:
            return remaining(server, self.pool, k, self.world.now), job.seen_weight, job.seen
        return _believed(self.world, server, self.pool, self.residuals, k), job.seen_weight, job.seen

    def waiting(self) -> int:
        """The number of jobs in the central queue, with the one to place."""
        return self.servers[self.world.width].count

    def waiting_holding(self) -> float:
        """The rate at which the jobs in the central queue cost."""
        return self.servers[self.world.width].seen_weight

    def arrivals(self) -> tuple[int, bool]:
        """How many times jobs have reached the central queue since the last decision, and if they did just now."""
        return self.world.instants, self.world.at_arrival > 0

    def gap(self, k: int) -> float:
        """The time from the decision k + 1 back to the one after it; for k = 0, to now.

        This for k > 0, and `decision`, are there only when nothing else is observed.
        """
        world = self.world
        return self.past[(world.newest - k + 1) % world.depth, 0] if k else world.now - world.decided

    def decision(self, k: int) -> int:
        """The server chosen k + 1 decisions ago, or -1 if that is before the start."""
        return int(self.past[(self.world.newest - k) % self.world.depth, 1])


@macro
def live_copy(batch: Batch, copy: int) -> Live:
    return Live(
        batch.worlds[copy],
        batch.arena[0],
        batch.servers[copy],
        batch.pool,
        batch.jobs[copy],
        batch.past[copy],
        batch.residuals,
        batch.tally,
        batch.histogram,
        batch.outcomes,
    )


@methods
class Observed(NamedTuple):
    """One observation, with the methods of `Live`. What the scenario leaves out is what it would always be."""

    row: np.ndarray
    at: Columns
    servers: np.ndarray
    mean_size: float

    def width(self) -> int:
        return len(self.servers) - 1

    def size(self) -> float:
        return self.row[self.at.size] if self.at.size >= 0 else self.mean_size

    def holding(self) -> float:
        return self.row[self.at.holding] if self.at.holding >= 0 else 1.0

    def job_class(self) -> int:
        return int(self.row[self.at.job_class]) if self.at.job_class >= 0 else 0

    def service(self, i: int) -> float:
        return self.row[self.at.service + i] if self.at.service >= 0 else self.size() / self.servers[i].speed

    def number(self, i: int) -> int:
        return int(self.row[self.at.number + i])

    def backlog(self, i: int) -> float:
        if self.at.backlog >= 0:
            return self.row[self.at.backlog + i]
        service = self.service(i)
        return (self.number(i) - 1) * service + service

    def total_holding(self, i: int) -> float:
        return self.row[(self.at.total_holding if self.at.total_holding >= 0 else self.at.number) + i]

    def job(self, i: int, k: int) -> tuple[float, float, float]:
        at, row = self.at, self.row
        first = i * at.slots
        if k < at.slots:
            left = row[at.remaining + first + k]
            holding = row[at.job_holding + first + k] if at.job_holding >= 0 else 1.0
            return left, holding, row[at.job_service + first + k] if at.job_service >= 0 else left
        left, holding = self.backlog(i), self.total_holding(i)  # the jobs past the list share what it leaves equally
        for j in range(at.slots):
            left -= row[at.remaining + first + j]
            holding -= row[at.job_holding + first + j] if at.job_holding >= 0 else 1.0
        rest = self.number(i) - at.slots
        return max(left, 0.0) / rest, max(holding, 0.0) / rest, max(left, 0.0) / rest

    def waiting(self) -> int:
        return int(self.row[self.at.waiting])

    def waiting_holding(self) -> float:
        return self.row[self.at.waiting_holding if self.at.waiting_holding >= 0 else self.at.waiting]

    def arrivals(self) -> tuple[int, bool]:
        return int(self.row[self.at.arrivals]), self.row[self.at.at_arrival] > 0

    def gap(self, k: int) -> float:
        return self.row[self.at.gaps + k]

    def decision(self, k: int) -> int:
        return int(self.row[self.at.decisions + k])


View = Live | Observed
