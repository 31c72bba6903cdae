"""What one server does with its jobs.

FCFS and both kinds of LCFS keep them in a ring, in the order of service. The others keep a heap, whose top leaves
next. Its key is:

    PS        the virtual time at which the job is done
    pool      the time at which the job is done
    SPT       the job's service time; without preemption, -inf once it is in service
    SRPT      the job's remaining time, as of the last arrival

The virtual time of PS runs at 1 / (the number of jobs), so it measures the service that each of them has had.
All times here are in ticks.
"""

import numpy as np

from ..algorithms.heap import heap_pop, heap_push
from ..algorithms.indices import unsigned
from ..compiler.arrays import copy_record
from ..compiler.decorators import inline, routine
from .queues import slot
from .state import FCFS, LCFS, LCFS_NP, POOL, PS, SPT_NP, SRPT, Record
from .sums import weight_behind_first
from .ticks import whole_if_near

_UNBEATABLE_KEY = -np.inf  # keeps a job that can't be preempted on top of its heap

# PS divides ticks, so its times round. A departure is at a whole tick if it misses one by less than this share of the
# time since the server's last arrival. To stay far inside that, the virtual time restarts every so many arrivals for
# each place in the heap.
_SHARING_TOLERANCE = 1e-9
_ARRIVALS_PER_PLACE = 8


@inline
def keeps_a_ring(discipline: int) -> bool:
    return (discipline == FCFS) | (discipline == LCFS) | (discipline == LCFS_NP)


@inline
def _virtual_time(server: Record, now: float) -> float:
    return server.virtual_time + (now - server.virtual_time_at) / server.count


@inline
def _schedule_sharing(server: Record, top: Record) -> None:
    """Under PS: set the departure of the `top` job, which the clock's rounding has no part in until the last step."""
    wait = max(top.key - server.virtual_time, 0.0) * server.count
    if server.has_whole_ticks:
        wait = whole_if_near(wait, _SHARING_TOLERANCE)
    server.next_departure = server.virtual_time_at + wait


@routine
def _restart_virtual_time(server: Record, store: np.ndarray, now: float) -> float:
    """Under PS: make the virtual time of a busy server 0 at `now`. Returns the sum of the keys, its backlog."""
    virtual_time = _virtual_time(server, now)
    server.virtual_time = 0.0
    server.virtual_time_at = now
    backlog = 0.0
    for k in range(server.count):
        job = store[slot(server, k)]
        job.key = max(job.key - virtual_time, 0.0)
        backlog += job.key
    return backlog


@routine
def _shed_rounding(server: Record, store: np.ndarray, now: float) -> None:
    """Under PS: scale the remaining times so that they add up to the backlog, which in whole ticks is exact."""
    rounded_backlog = _restart_virtual_time(server, store, now)
    if rounded_backlog > 0:
        for k in range(server.count):
            store[slot(server, k)].key *= max(server.idle_at - now, 0.0) / rounded_backlog


@inline
def count_from(server: Record, store: np.ndarray, now: float) -> None:
    """Change all the moments of a server that is up to date to those of a clock that shows 0 at `now`."""
    server.next_departure -= now
    server.idle_at = server.idle_at - now if server.count else 0.0
    server.accrued_until -= now
    for k in range(server.count):
        job = store[slot(server, k)]
        job.arrival -= now
        if server.discipline == POOL:
            job.key -= now
    if server.discipline == PS and server.count:
        _restart_virtual_time(server, store, now)
        server.virtual_time_at = 0.0


@inline
def remaining(server: Record, store: np.ndarray, k: int, now: float) -> float:
    """The true remaining service time of the server's k-th job."""
    job = store[slot(server, k)]
    if server.discipline == PS:
        return max(job.key - _virtual_time(server, now), 0.0)
    if server.discipline == POOL:
        return job.key - now
    return server.next_departure - now if k == 0 else job.remaining


@inline
def enqueue(server: Record, store: np.ndarray, now: float, service: float) -> int:
    """Give a new job its place at a server that is up to date, and return the slot for the caller to fill."""
    if keeps_a_ring(server.discipline):
        place = _enqueue_in_ring(server, store, now, service)
    else:
        place = unsigned(_enqueue_in_heap(server, store, now, service))
    store[place].remaining = service
    server.idle_at = max(server.idle_at, now) + service
    return place


@inline
def _enqueue_in_ring(server: Record, store: np.ndarray, now: float, service: float) -> int:
    count = server.count
    is_idle = count == 0
    server.count += 1
    if server.discipline == FCFS:
        server.next_departure = now + service if is_idle else server.next_departure
        return slot(server, count)

    old_front = slot(server, 0)
    server.head = (server.head - 1) & (server.capacity - 1)
    new_front = slot(server, 0)
    if server.discipline == LCFS_NP and not is_idle:  # the job in service stays in front, and the new one is second
        copy_record(store, old_front, new_front)
        return old_front
    store[old_front].remaining = server.next_departure - now
    server.next_departure = now + service
    return new_front


@inline
def _enqueue_in_heap(server: Record, store: np.ndarray, now: float, service: float) -> int:
    discipline = server.discipline
    count = server.count
    top = store[unsigned(server.start)]  # a reference to the place, whichever job comes to lie there

    key = service
    if discipline == PS:
        if server.has_whole_ticks and server.admitted & (_ARRIVALS_PER_PLACE * server.capacity - 1) == 0 and count:
            _shed_rounding(server, store, now)
        server.virtual_time = _virtual_time(server, now) if count else 0.0
        server.virtual_time_at = now
        key = service + server.virtual_time
    elif discipline == POOL:
        key = service + now
    elif count > 0:  # the job in service may be preempted
        top.remaining = min(server.next_departure - now, top.remaining)  # if it rounded up, an equal job would preempt
        if discipline == SRPT:
            top.key = top.remaining
    elif discipline == SPT_NP:
        key = _UNBEATABLE_KEY

    place = heap_push(store, server.start, count, key)
    server.count += 1
    if discipline == PS:
        _schedule_sharing(server, top)
    elif place == server.start:
        server.next_departure = now + service
    return place


@inline
def dequeue(server: Record, store: np.ndarray) -> None:
    """Remove the job that leaves at the server's `next_departure`, and schedule the following departure."""
    discipline = server.discipline
    now = server.next_departure
    count_before = server.count
    server.count -= 1
    if keeps_a_ring(discipline):
        server.head = (server.head + 1) & (server.capacity - 1)
        server.next_departure = now + store[slot(server, 0)].remaining if server.count else np.inf
        return
    if server.count == 0:
        server.next_departure = np.inf
        return

    top = store[unsigned(server.start)]  # a reference to the place: the job that leaves, and after the pop the next
    departed_key = top.key
    heap_pop(store, server.start, count_before)
    if discipline == PS:
        # The virtual time is `departed_key` now, and runs faster from here. Follow that line back to `virtual_time_at`.
        server.virtual_time -= (departed_key - server.virtual_time) / server.count
        _schedule_sharing(server, top)
    elif discipline == POOL:
        server.next_departure = top.key
    else:
        server.next_departure = now + top.remaining
        if discipline == SPT_NP:
            top.key = _UNBEATABLE_KEY


@routine
def delays(server: Record, store: np.ndarray, now: float, service: float) -> tuple[float, float, float]:
    """What admitting a job with this service time would do, if no more jobs came.

    Returns its own waiting time, the sum of the times by which it delays the others, and that sum with each time
    multiplied by the delayed job's weight.
    """
    discipline = server.discipline
    count = server.count
    if count == 0 or discipline == POOL:
        return 0.0, 0.0, 0.0
    if discipline == FCFS:
        return max(server.idle_at - now, 0.0), 0.0, 0.0
    if discipline == LCFS:
        return 0.0, count * service, server.weight * service
    if discipline == LCFS_NP:
        return server.next_departure - now, (count - 1) * service, weight_behind_first(server, store) * service

    new_key = service  # under SPT and SRPT
    own_wait = 0.0
    others_delay = 0.0
    weighted_delay = 0.0
    for k in range(count):
        job = store[slot(server, k)]
        left = remaining(server, store, k, now)
        key = left if discipline == SRPT else job.key
        if discipline == PS:  # the two slow each other until one is done
            delay = min(left, service)
            own_wait += delay
        elif key <= new_key:  # it goes before the new job
            delay = 0.0
            own_wait += left
        else:
            delay = service
        others_delay += delay
        weighted_delay += delay * job.weight
    return own_wait, others_delay, weighted_delay


@inline
def waiting_weight(server: Record, store: np.ndarray) -> float:
    """The weights of a busy server's jobs, each times the share of a server that it is going without."""
    if server.discipline == PS:
        return server.weight - server.weight / server.count
    if server.discipline == POOL:
        return 0.0
    return weight_behind_first(server, store)
