"""The central queue. Its jobs wait in the record after the last server's, and a decision holds or starts the first."""

import numpy as np

from ..compiler.decorators import inline, routine
from .disciplines import dequeue
from .events import Live, arrive, current, place_job
from .queues import has_room, slot
from .state import DECIDE, END, GAP, NEED_JOBS, NEED_ROOM, POOL, Record


@inline
def _fastest_idle(servers: np.ndarray, width: int) -> int:
    """The idle server that a job from the central queue would get, or -1."""
    for k in range(width):
        server = servers[servers[k].ranked]
        if server.count == 0 or server.discipline == POOL:
            return server.index
    return -1


@inline
def _wait_until(world: Record, queue: Record, until: float) -> None:
    """The central queue's waiting is charged as it passes, under either reward."""
    span = until - world.now
    world.accrued += queue.weight * span
    world.committed += queue.weight * span
    world.total_sojourn += queue.count * span
    world.now = until


@routine
def next_choice(live: Live) -> int:
    """Move to the next moment at which a job waits and a server is idle, or say why there is none."""
    world, pool, queue = live.world, live.pool, live.servers[live.world.width]
    while True:
        for i in range(world.width):
            current(live, i)
        if queue.count and not world.held and _fastest_idle(live.servers, world.width) >= 0:
            head = pool[slot(queue, 0)]
            world.size, world.seen_size, world.arrival = head.size, head.seen, head.arrival
            world.weight, world.seen_weight = head.weight, head.seen_weight
            world.index, world.label = head.index, head.label
            return DECIDE
        more = world.cursor < world.filled
        if not more and not world.final:
            return NEED_JOBS
        if not more and queue.count == 0:
            return END
        if not has_room(live.arena, pool):
            return NEED_ROOM
        arrival = world.last_arrival + live.jobs[GAP, world.cursor] if more else np.inf
        departure = _next_departure(live.servers, world.width) if queue.count else np.inf
        world.held = world.at_arrival = 0
        _wait_until(world, queue, min(arrival, departure))
        if arrival < departure:
            world.at_arrival = arrival > world.last_arrival
            world.instants += world.at_arrival
            arrive(world, live.jobs)
            place_job(world, live.arena, queue, pool, world.size, world.seen_size)


@inline
def _next_departure(servers: np.ndarray, width: int) -> float:
    """The next time that a finite server falls idle."""
    soonest = np.inf
    for i in range(width):
        if servers[i].discipline != POOL:
            soonest = min(soonest, servers[i].next)
    return soonest


@routine
def hold_or_start(world: Record, servers: np.ndarray, pool: np.ndarray, action: int) -> int:
    """The server that the head of the central queue leaves for, or -1 if it is held."""
    world.instants = world.at_arrival = 0
    last = world.final and world.cursor == world.filled
    if action == 0 and not (last and _next_departure(servers, world.width) == np.inf):  # else it would wait for ever
        world.held = 1
        return -1
    queue = servers[world.width]
    queue.weight = queue.weight - world.weight if queue.count > 1 else 0.0
    queue.seen_weight = queue.seen_weight - world.seen_weight if queue.count > 1 else 0.0
    dequeue(queue, pool)
    return _fastest_idle(servers, world.width)
