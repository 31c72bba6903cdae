"""What one server does with its jobs. A new discipline is a branch in `enqueue`, `dequeue` and `delays`."""

import numpy as np

from ..compiler.decorators import inline, routine
from .queues import heap_opening, heap_pop, slot
from .state import FCFS, LCFS, LCFS_NP, POOL, PS, SPT_NP, SRPT, Record


@inline
def _virtual_time(server: Record, now: float) -> float:
    return server.virtual + (now - server.updated) / server.count


@inline
def remaining(server: Record, pool: np.ndarray, k: int, now: float) -> float:
    """The true remaining service time of the server's k-th job."""
    job = pool[slot(server, k)]
    if server.discipline == PS:
        return max(job.key - _virtual_time(server, now), 0.0)
    if server.discipline == POOL:
        return job.key - now
    return server.next - now if k == 0 else job.remaining


@inline
def enqueue(server: Record, pool: np.ndarray, now: float, service: float) -> int:
    """Give a new job its place at a server that is up to date, and return the slot for the caller to fill."""
    discipline, count, key = server.discipline, server.count, service
    if discipline == FCFS:
        place = slot(server, count)
        server.next = now + service if count == 0 else server.next
    elif discipline <= LCFS_NP:
        serving = slot(server, 0)
        server.head = (server.head - 1) & (server.capacity - 1)
        place = slot(server, 0)
        if discipline == LCFS_NP and count > 0:
            pool[place] = pool[serving]
            place = serving
        else:
            pool[serving].remaining = server.next - now
            server.next = now + service
    else:
        top = pool[server.start]
        if discipline == PS:
            server.virtual = _virtual_time(server, now) if count else 0.0
            server.updated = now
            key += server.virtual
        elif discipline == POOL:
            key += now
        elif count > 0:
            top.remaining = server.next - now
            if discipline == SRPT:
                top.key = top.remaining
        elif discipline == SPT_NP:
            key = -np.inf  # which keeps the job in service on top
        place = heap_opening(server, pool, key)
        pool[place].key = key
        if discipline == PS:
            server.next = now + max(top.key - server.virtual, 0.0) * (count + 1)
        elif place == server.start:
            server.next = now + service
    pool[place].remaining = service
    server.count = count + 1
    return place


@inline
def dequeue(server: Record, pool: np.ndarray) -> None:
    """Remove the job that leaves at `server.next`, and schedule the following departure."""
    discipline, now = server.discipline, server.next
    server.count -= 1
    if discipline <= LCFS_NP:
        server.head = (server.head + 1) & (server.capacity - 1)
        server.next = now + pool[slot(server, 0)].remaining if server.count else np.inf
    elif server.count == 0:
        server.next = np.inf
    else:
        top = pool[server.start]
        server.virtual, server.updated = top.key, now
        heap_pop(server, pool)
        if discipline == PS:
            server.next = now + (top.key - server.virtual) * server.count
        elif discipline == POOL:
            server.next = top.key
        else:
            server.next = now + top.remaining
            if discipline == SPT_NP:
                top.key = -np.inf


@routine
def delays(server: Record, pool: np.ndarray, now: float, service: float) -> tuple[float, float, float]:
    """If no more jobs came: a new job's waiting time, and what it adds to the others' times, plain and weighted."""
    discipline, count = server.discipline, server.count
    if count == 0 or discipline == POOL:
        return 0.0, 0.0, 0.0
    if discipline == FCFS:
        return max(server.drain - now, 0.0), 0.0, 0.0
    if discipline == LCFS:
        return 0.0, count * service, server.weight * service
    if discipline == LCFS_NP:
        return server.next - now, (count - 1) * service, (server.weight - pool[slot(server, 0)].weight) * service
    own = plain = weighted = 0.0
    for k in range(count):
        job, left = pool[slot(server, k)], remaining(server, pool, k, now)
        if discipline == PS:
            added = min(left, service)
            own += added
        elif (left if discipline == SRPT else job.key) <= service:
            added = 0.0
            own += left
        else:
            added = service
        plain += added
        weighted += added * job.weight
    return own, plain, weighted


@inline
def weight_in_service(server: Record, pool: np.ndarray) -> float:
    """The weights of a busy server's jobs, each times the share of a server that it is getting."""
    if server.discipline == PS:
        return server.weight / server.count
    return server.weight if server.discipline == POOL else pool[slot(server, 0)].weight
