"""Arrivals, admissions and departures.

A server is brought up to date only when something looks at it, so a policy that looks at few servers costs the same
however many there are. At equal times, departures come before the arrival.
"""

from typing import Any

import numpy as np

from ..compiler.decorators import inline, routine
from .disciplines import delays, dequeue, enqueue, weight_in_service
from .queues import double_capacity, slot
from .state import (
    BELIEF_EXACT,
    BIN_COUNT,
    BIN_SHIFT,
    BIN_SUM,
    BINS,
    DECIDE,
    DEDICATED_TO,
    END,
    FIRST_BIN,
    GAP,
    JOB_CLASS,
    NEED_JOBS,
    NO_SERVER,
    PAST_GAP,
    PAST_SERVER,
    SEEN_SIZE,
    SEEN_WEIGHT,
    SERVER_SIZES,
    SIZE,
    WEIGHT,
    Record,
)

Live = Any  # a `views.Live`: one copy's share of the state


@inline
def arrive(system: Record, block: np.ndarray) -> None:
    """Move the clock to the next job of the block, and make that the job that awaits a decision."""
    column = system.next_column
    system.next_column += 1
    system.last_arrival += block[GAP, column]
    system.now = system.last_arrival

    # Rows that say nothing new aren't read: with many copies, each read is a cache miss.
    size = block[SIZE, column]
    system.job_size = size
    system.job_seen_size = size if system.belief == BELIEF_EXACT else block[SEEN_SIZE, column]
    system.job_weight = block[WEIGHT, column] if system.has_weights else 1.0
    system.job_seen_weight = block[SEEN_WEIGHT, column] if system.has_weights else 1.0
    system.job_class = int(block[JOB_CLASS, column]) if system.has_classes else 0
    system.job_arrival = system.now
    system.job_column = column
    system.job_index = system.arrived

    system.arrived += 1
    system.present += 1


@inline
def next_arrival(live: Live) -> int:
    """With parallel queues: move to the next job, which may be a dedicated one. Returns the status."""
    system = live.system
    if system.next_column == system.filled_columns:
        return END if system.is_last_block else NEED_JOBS
    arrive(system, live.block)
    return DECIDE


@inline
def dedicated_server(live: Live) -> int:
    """The server that the job must go to, or NO_SERVER if the dispatcher decides."""
    system = live.system
    return int(live.block[DEDICATED_TO, system.job_column]) if system.has_dedicated else NO_SERVER


@inline
def true_service(live: Live, i: int) -> float:
    """The service time at server `i` of the job that awaits a decision."""
    system = live.system
    size = live.block[SERVER_SIZES + i, system.job_column] if system.has_server_sizes else system.job_size
    return size / live.servers[i].speed


@inline
def seen_service(live: Live, i: int) -> float:
    """What the dispatcher takes `true_service` to be."""
    system = live.system
    first_seen_row = SERVER_SIZES + system.server_count
    size = live.block[first_seen_row + i, system.job_column] if system.has_server_sizes else system.job_seen_size
    return size / live.servers[i].speed


@inline
def record_decision(live: Live, server: int) -> None:
    """With parallel queues: add a decision to the history."""
    system = live.system
    if system.history_length:
        system.newest_decision = (system.newest_decision + 1) % system.history_length
        live.history[system.newest_decision, PAST_GAP] = system.now - system.last_decision
        live.history[system.newest_decision, PAST_SERVER] = server
    system.last_decision = system.now


@inline
def admit(live: Live, i: int) -> None:
    """Send the job that awaits a decision to server `i`. The store must have room."""
    server = up_to_date(live, i)
    place_job(live.system, live.allocator, server, live.store, true_service(live, i), seen_service(live, i))


@routine
def place_job(
    system: Record, allocator: Record, server: Record, store: np.ndarray, service: float, seen: float
) -> None:
    """Put the job that awaits a decision in a queue, where its service time is `service` and seems to be `seen`."""
    if server.count == server.capacity:
        double_capacity(allocator, server, store)
    now = system.now
    server.empty_at = max(server.empty_at, now) + service

    job = store[enqueue(server, store, now, service)]
    job.service = service
    job.seen_service = seen
    job.size = system.job_size
    job.arrival = system.job_arrival
    job.weight = system.job_weight
    job.seen_weight = system.job_seen_weight
    job.index = system.job_index
    job.job_class = system.job_class

    server.weight += system.job_weight
    server.seen_weight += system.job_seen_weight
    server.seen_service += seen
    server.admitted_service += service
    server.admitted += 1


@inline
def up_to_date(live: Live, i: int) -> Record:
    """Server `i`, after all its departures up to now."""
    server = live.servers[i]
    if server.next_departure <= live.system.now:
        _depart(live.system, server, live.store, live.tallies, live.histogram, live.outcomes)
    return server


@routine
def _depart(
    system: Record, server: Record, store: np.ndarray, tallies: np.ndarray, histogram: np.ndarray, outcomes: np.ndarray
) -> None:
    """Let go every job of the server that is done by now."""
    while server.next_departure <= system.now:
        job = store[slot(server, 0)]
        if system.accrues:
            accrue(system, server, store, server.next_departure)
        if system.measure_from <= job.index < system.measure_to:
            _measure(system, server, job, tallies, histogram, outcomes)

        # An empty server's sums are exactly 0, whatever rounding has left. A factor does that without a branch.
        others_remain = 1.0 if server.count > 1 else 0.0
        server.weight = (server.weight - job.weight) * others_remain
        server.seen_weight = (server.seen_weight - job.seen_weight) * others_remain
        server.seen_service = (server.seen_service - job.seen_service) * others_remain
        system.present -= 1
        dequeue(server, store)


@inline
def _measure(
    system: Record, server: Record, job: Record, tallies: np.ndarray, histogram: np.ndarray, outcomes: np.ndarray
) -> None:
    """Add the job that is leaving the server to the statistics."""
    departure = server.next_departure
    sojourn = departure - job.arrival
    waiting = max(sojourn - job.service, 0.0)
    cost = job.weight * (waiting if system.only_waiting_costs else sojourn) + server.fee
    position = job.index - system.measure_from
    system.measured += 1

    tally = tallies[int(position * system.tallies_per_job)]
    tally.jobs += 1
    tally.cost += cost
    tally.sojourn += sojourn
    tally.waiting += waiting
    if job.size > 0:
        tally.slowdown += sojourn / job.size
        tally.sized += 1

    if len(histogram):
        bits = int(np.float64(sojourn).view(np.int64))
        bin_index = min(max((bits >> BIN_SHIFT) - FIRST_BIN, 0), BINS - 1)
        histogram[bin_index, BIN_COUNT] += 1
        histogram[bin_index, BIN_SUM] += sojourn

    if len(outcomes):
        outcome = outcomes[position]
        outcome.arrival = job.arrival
        outcome.departure = departure
        outcome.cost = cost
        outcome.size = job.size
        outcome.service = job.service
        outcome.server = server.index


@inline
def accrue(system: Record, server: Record, store: np.ndarray, until: float) -> None:
    """Add what a server's jobs cost up to `until` to the accrued cost. No event at that server may lie in between."""
    if server.count:
        cost_rate = server.weight
        if system.only_waiting_costs:
            cost_rate -= weight_in_service(server, store)
        system.accrued_cost += cost_rate * (until - server.accrued_until)
    server.accrued_until = until


@inline
def charge_admission(live: Live, i: int) -> None:
    """Enter in the accounts that the job is about to go to server `i`.

    Its committed cost is how much it adds to the total cost if no more jobs came.
    """
    system = live.system
    server = up_to_date(live, i)
    if system.accrues:
        accrue(system, server, live.store, system.now)
    service = true_service(live, i)
    own_wait, others_delay, weighted_delay = delays(server, live.store, system.now, service)
    own_sojourn = own_wait + service
    own_cost = system.job_weight * (own_wait if system.only_waiting_costs else own_sojourn)
    system.committed_cost += own_cost + weighted_delay + server.fee
    system.accrued_cost += server.fee
    system.total_sojourn += own_sojourn + others_delay
