"""Arrivals, admissions and departures.

A server is brought up to date only when something looks at it, so a policy that looks at few servers costs the same
however many there are. At equal times, departures come before the arrival.
"""

from typing import Any

import numpy as np

from ..compiler.decorators import inline, routine
from .disciplines import delays, dequeue, enqueue, weight_in_service
from .queues import slot, widen
from .state import (
    BIN_SHIFT,
    BINS,
    DECIDE,
    END,
    EXACT,
    FIRST_BIN,
    GAP,
    LABEL,
    NEED_JOBS,
    OWN_SIZES,
    SEEN_SIZE,
    SEEN_WEIGHT,
    SIZE,
    TARGET,
    WEIGHT,
    Record,
)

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
        if world.accruing:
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
                bits = int(np.float64(sojourn).view(np.int64))
                place = min(max((bits >> BIN_SHIFT) - FIRST_BIN, 0), BINS - 1)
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
        if live.world.accruing:
            bill(live.world, server, live.pool, live.world.now)


@inline
def _true_service(live: Live, i: int) -> float:
    world = live.world
    return (live.jobs[OWN_SIZES + i, world.column] if world.per_server else world.size) / live.servers[i].speed


@inline
def charge(live: Live, i: int) -> None:
    """Charge the committed cost of the job at server `i`: how much it adds to the total if no more jobs came."""
    world, server, pool, service = live.world, current(live, i), live.pool, _true_service(live, i)
    if world.accruing:
        bill(world, server, pool, world.now)
    own, plain, weighted = delays(server, pool, world.now, service)
    world.committed += world.weight * (own if world.waiting_cost else own + service) + weighted + server.fee
    world.accrued += server.fee
    world.total_sojourn += own + service + plain


@routine
def place_job(world: Record, arena: Record, server: Record, pool: np.ndarray, service: float, seen: float) -> None:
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
def admit(live: Live, i: int) -> None:
    """Send the job to server `i`. The pool must have room."""
    place_job(live.world, live.arena, current(live, i), live.pool, _true_service(live, i), seen_service(live, i))


@inline
def arrive(world: Record, jobs: np.ndarray) -> None:
    column = world.column = world.cursor
    world.cursor += 1
    world.now = world.arrival = world.last_arrival = world.last_arrival + jobs[GAP, column]
    world.size = world.seen_size = jobs[SIZE, column]
    world.weight = world.seen_weight = 1.0
    if world.belief != EXACT:  # rows that say nothing new aren't read: with many copies each is a cache miss
        world.seen_size = jobs[SEEN_SIZE, column]
    if world.weighted:
        world.weight, world.seen_weight = jobs[WEIGHT, column], jobs[SEEN_WEIGHT, column]
    world.label = int(jobs[LABEL, column]) if world.classes else 0
    world.index = world.arrived
    world.arrived += 1
    world.present += 1


@inline
def next_job(live: Live) -> int:
    """With parallel queues: move to the next arrival, which may be `dedicated`, or say why there is none."""
    world = live.world
    if world.cursor == world.filled:
        return END if world.final else NEED_JOBS
    arrive(world, live.jobs)
    return DECIDE


@inline
def dedicated(live: Live) -> int:
    """The server that the job must go to, or -1 if the dispatcher decides."""
    return int(live.jobs[TARGET, live.world.column]) if live.world.dedicated else -1


@inline
def remember(live: Live, server: int) -> None:
    """Add a decision for parallel queues to the history."""
    world = live.world
    if world.depth:
        world.newest = (world.newest + 1) % world.depth
        live.past[world.newest, 0], live.past[world.newest, 1] = world.now - world.decided, server
    world.decided = world.now
