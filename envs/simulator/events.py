"""Departures, admissions and the way from one decision to the next.

A server is brought up to date only when something looks at it, so a policy that looks at few servers costs the same
however many there are. At equal times, departures come before the arrival.
"""

from typing import Any

import numpy as np

from .compiled import inline, routine
from .disciplines import delays, dequeue, enqueue, weight_in_service
from .state import (
    BIN_SHIFT,
    BINS,
    DECIDE,
    END,
    FIRST_BIN,
    GAP,
    LABEL,
    NEED_JOBS,
    NEED_ROOM,
    OWN_SIZES,
    POOL,
    SEEN_SIZE,
    SEEN_WEIGHT,
    SIZE,
    TARGET,
    WEIGHT,
    Record,
)
from .storage import has_room, slot, widen

Live = Any  # a `views.Live`: one copy's share of a batch


@inline
def bill(world: Record, server: Record, pool: np.ndarray, until: float) -> None:
    """Accrue the cost of a server's jobs up to `until`, with no event at that server in between."""
    if server.count:
        rate = server.weight - weight_in_service(server, pool) if world.waiting_cost else server.weight
        world.accrued += rate * (until - server.billed)
    server.billed = until


@routine
def _depart(
    world: Record, server: Record, pool: np.ndarray, tally: np.ndarray, histogram: np.ndarray, outcomes: np.ndarray
) -> None:
    """Let go, and measure, every job that is done by now."""
    while server.next <= world.now:
        job = pool[slot(server, 0)]
        if world.scoring:
            bill(world, server, pool, server.next)
        if world.first <= job.index < world.last:
            sojourn = server.next - job.arrival
            waiting = max(sojourn - job.service, 0.0)
            cost = job.weight * (waiting if world.waiting_cost else sojourn) + server.fee
            sums = tally[int((job.index - world.first) * world.batches_per_job)]
            sums.jobs += 1
            sums.cost += cost
            sums.sojourn += sojourn
            sums.waiting += waiting
            if job.size > 0:
                sums.slowdown += sojourn / job.size
                sums.sized += 1
            world.measured += 1
            if len(histogram):
                place = min(max((np.float64(sojourn).view(np.int64) >> BIN_SHIFT) - FIRST_BIN, 0), BINS - 1)
                histogram[2 * place] += 1
                histogram[2 * place + 1] += sojourn
            if len(outcomes):
                outcome = outcomes[job.index - world.first]
                outcome.arrival, outcome.departure, outcome.cost = job.arrival, server.next, cost
                outcome.size, outcome.service, outcome.server = job.size, job.service, server.index
        stays = 1.0 if server.count > 1 else 0.0  # an empty server's sums are exactly 0, whatever rounding has left
        server.weight = (server.weight - job.weight) * stays
        server.seen_weight = (server.seen_weight - job.seen_weight) * stays
        server.seen_work = (server.seen_work - job.seen) * stays
        world.present -= 1
        dequeue(server, pool)


@inline
def current(live: Live, i: int) -> Record:
    """Server `i`, up to date."""
    server = live.servers[i]
    if server.next <= live.world.now:
        _depart(live.world, server, live.pool, live.tally, live.histogram, live.outcomes)
    return server


@inline
def update_all(live: Live) -> None:
    for i in range(live.world.width):
        server = current(live, i)
        if live.world.scoring:
            bill(live.world, server, live.pool, live.world.now)


@routine
def _score(world: Record, server: Record, pool: np.ndarray, service: float) -> None:
    """Charge the committed cost of admitting the job: how much it adds to the total if no more jobs came."""
    bill(world, server, pool, world.now)
    own, plain, weighted = delays(server, pool, world.now, service)
    world.committed += world.weight * (own if world.waiting_cost else own + service) + weighted + server.fee
    world.accrued += server.fee
    world.total_sojourn += own + service + plain


@routine
def _place(world: Record, arena: Record, server: Record, pool: np.ndarray, service: float, seen: float) -> None:
    """Put the job that awaits a decision in a server's queue."""
    if server.count == server.capacity:
        widen(arena, server, pool)
    now = world.now
    server.drain = max(server.drain, now) + service
    job = pool[enqueue(server, pool, now, service)]
    job.service, job.seen, job.size, job.arrival = service, seen, world.size, world.arrival
    job.weight, job.seen_weight, job.index, job.label = world.weight, world.seen_weight, world.index, world.label
    server.weight += world.weight
    server.seen_weight += world.seen_weight
    server.seen_work += seen
    server.work += service
    server.admitted += 1


@inline
def seen_service(live: Live, i: int) -> float:
    """The time that the dispatcher expects the waiting job to take at server `i`."""
    world = live.world
    size = live.jobs[OWN_SIZES + world.width + i, world.column] if world.per_server else world.seen_size
    return size / live.servers[i].speed


@inline
def _admit(live: Live, i: int) -> None:
    world, server = live.world, current(live, i)
    service = (live.jobs[OWN_SIZES + i, world.column] if world.per_server else world.size) / server.speed
    if world.scoring:
        _score(world, server, live.pool, service)
    _place(world, live.arena, server, live.pool, service, seen_service(live, i))


@inline
def _arrive(world: Record, jobs: np.ndarray) -> None:
    column = world.column = world.cursor
    world.cursor += 1
    world.now = world.arrival = world.last_arrival = world.last_arrival + jobs[GAP, column]
    world.size, world.seen_size = jobs[SIZE, column], jobs[SEEN_SIZE, column]
    world.weight, world.seen_weight = jobs[WEIGHT, column], jobs[SEEN_WEIGHT, column]
    world.label = int(jobs[LABEL, column]) if world.classes else 0
    world.index = world.arrived
    world.arrived += 1
    world.present += 1


@inline
def fastest_idle(servers: np.ndarray, width: int) -> int:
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
def _advance_central(live: Live) -> int:
    world, pool, queue = live.world, live.pool, live.servers[live.world.width]
    while True:
        for i in range(world.width):
            current(live, i)
        if queue.count and not world.held and fastest_idle(live.servers, world.width) >= 0:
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
            _arrive(world, live.jobs)
            _place(world, live.arena, queue, pool, world.size, world.seen_size)


@inline
def _next_departure(servers: np.ndarray, width: int) -> float:
    """The next time that a finite server falls idle."""
    soonest = np.inf
    for i in range(width):
        if servers[i].discipline != POOL:
            soonest = min(soonest, servers[i].next)
    return soonest


@routine
def _hold_or_start(world: Record, servers: np.ndarray, pool: np.ndarray, action: int) -> int:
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
    return fastest_idle(servers, world.width)


@inline
def advance(live: Live) -> int:
    """Move to the next arrival or decision, or say what is needed first. `dedicated` tells the two apart."""
    world = live.world
    if world.central:
        return _advance_central(live)
    if world.cursor == world.filled:
        return END if world.final else NEED_JOBS
    _arrive(world, live.jobs)
    return DECIDE


@inline
def dedicated(live: Live) -> int:
    """The server that the job must go to, or -1 if the dispatcher decides."""
    return int(live.jobs[TARGET, live.world.column]) if live.world.dedicated else -1


@inline
def act(live: Live, action: int) -> None:
    """Carry out a valid action. The pool must have room."""
    world = live.world
    if world.central:
        action = _hold_or_start(world, live.servers, live.pool, action)
        if action < 0:
            return
    elif dedicated(live) < 0:
        if world.depth:
            world.newest = (world.newest + 1) % world.depth
            live.past[world.newest, 0], live.past[world.newest, 1] = world.now - world.decided, action
        world.decided = world.now
    _admit(live, action)
