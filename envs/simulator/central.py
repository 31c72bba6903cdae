"""The central queue. Its jobs wait in the record after the last server's, and a decision holds or starts the first."""

import numpy as np

from ..algorithms.indices import unsigned
from ..compiler.decorators import inline, routine
from .disciplines import dequeue
from .events import Live, arrive, place_job, up_to_date
from .queues import has_room, slot
from .state import DECIDE, END, GAP, NEED_JOBS, NEED_ROOM, NO_SERVER, POOL, Record
from .sums import remove_from_sums

# The two actions.
HOLD = 0
START = 1


@routine
def next_central_decision(live: Live) -> int:
    """Move to the next moment at which a job waits and a server is idle. Returns the status."""
    system = live.system
    store = live.store
    queue = live.servers[unsigned(system.server_count)]
    while True:
        for i in range(system.server_count):
            up_to_date(live, i)
        if queue.count and not system.is_held and _fastest_idle(live.servers, system.server_count) != NO_SERVER:
            _offer(system, store[slot(queue, 0)])
            return DECIDE

        block_has_jobs = system.next_column < system.filled_columns
        if not block_has_jobs and not system.is_last_block:
            return NEED_JOBS
        if not block_has_jobs and queue.count == 0:
            return END
        if not has_room(live.allocator, store):
            return NEED_ROOM

        arrival = system.last_arrival + live.block[GAP, unsigned(system.next_column)] if block_has_jobs else np.inf
        departure = _next_departure(live.servers, system.server_count) if queue.count else np.inf
        system.is_held = False
        system.at_arrival = False
        _wait_until(system, queue, min(arrival, departure))
        if arrival < departure:
            if arrival > system.last_arrival:  # the jobs of a batch count as one instant
                system.at_arrival = True
                system.arrival_instants += 1
            arrive(live)
            place_job(system, live.allocator, queue, store, system.job_size, system.job_seen_size)


@routine
def hold_or_start(system: Record, servers: np.ndarray, store: np.ndarray, action: int) -> int:
    """Apply an action. Returns the server that the queue's first job leaves for, or NO_SERVER if it is held.

    When no arrival or departure is left to end a hold, the job starts anyway.
    """
    system.arrival_instants = 0
    system.at_arrival = False
    more_arrivals = not system.is_last_block or system.next_column != system.filled_columns
    if action == HOLD and (more_arrivals or _next_departure(servers, system.server_count) != np.inf):
        system.is_held = True
        return NO_SERVER

    queue = servers[unsigned(system.server_count)]
    remove_from_sums(system, queue, store, store[slot(queue, 0)])
    dequeue(queue, store)
    return _fastest_idle(servers, system.server_count)


@inline
def _offer(system: Record, job: Record) -> None:
    """Make a job of the central queue the one that awaits a decision."""
    system.job_size = job.size
    system.job_seen_size = job.seen_service  # the queue's speed is 1
    system.job_arrival = job.arrival
    system.job_weight = job.weight
    system.job_seen_weight = job.seen_weight
    system.job_index = job.index
    system.job_class = job.job_class


@inline
def _wait_until(system: Record, queue: Record, until: float) -> None:
    """Move the clock on. The central queue's waiting is charged as it passes, under either reward."""
    elapsed = (until - system.clock) * system.tick
    system.accrued_cost += queue.weight * elapsed
    system.committed_cost += queue.weight * elapsed
    system.total_sojourn += queue.count * elapsed
    system.clock = until


@inline
def _fastest_idle(servers: np.ndarray, server_count: int) -> int:
    """The idle server that a job from the central queue would get, or NO_SERVER."""
    for rank in range(server_count):
        server = servers[unsigned(servers[rank].ranked)]
        if server.count == 0 or server.discipline == POOL:
            return server.index
    return NO_SERVER


@inline
def _next_departure(servers: np.ndarray, server_count: int) -> float:
    """The next time that a finite server falls idle."""
    soonest = np.inf
    for i in range(server_count):
        if servers[i].discipline != POOL:
            soonest = min(soonest, servers[i].next_departure)
    return soonest
