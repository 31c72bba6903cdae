"""Arrivals, admissions and departures.

A server is brought up to date only when something looks at it, so a policy that looks at few servers costs the same
however many there are. At equal times, departures come before the arrival.

A float has 16 digits, so a clock that shows 1e6 can't time a job of 1e-12. When a job arrives that is too small for it,
the clock restarts from 0, near which floats are as fine as need be.
"""

from typing import Any

import numpy as np

from ..algorithms.indices import unsigned
from ..algorithms.steps import ROUNDING
from ..compiler.decorators import inline, routine
from .disciplines import count_from, delays, dequeue, enqueue, waiting_weight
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
from .sums import add_to_sums, remove_from_sums
from .ticks import whole_if_near

Live = Any  # a `views.Live`: one copy's share of the state

_SERVICE_ROUNDING = 2 * ROUNDING  # of a size, times a scale, over a speed, in ticks
_JOBS_IN_A_CROWD = 1000


@inline
def arrive(live: Live) -> None:
    """Move the clock to the next job of the block, and make that the job that awaits a decision."""
    system = live.system
    block = live.block
    column = unsigned(system.next_column)
    system.next_column += 1
    system.last_arrival += block[GAP, column]
    system.clock = system.last_arrival

    size = block[SIZE, column]
    if system.clock > size * system.clock_per_size and size > 0:
        _restart_clock(system, size, live.servers, live.store, live.tallies, live.histogram, live.outcomes)
    if len(live.outcomes) and system.measure_from <= system.arrived < system.measure_to:
        live.outcomes[system.arrived - system.measure_from].arrival = since_start(system, system.clock)

    # Rows that say nothing new aren't read: with many copies, each read is a cache miss.
    system.job_size = size
    system.job_seen_size = size if system.belief == BELIEF_EXACT else block[SEEN_SIZE, column]
    system.job_weight = block[WEIGHT, column] if system.has_weights else 1.0
    system.job_seen_weight = block[SEEN_WEIGHT, column] if system.has_weights else 1.0
    system.job_class = int(block[JOB_CLASS, column]) if system.has_classes else 0
    system.job_arrival = system.clock
    system.job_column = column
    system.job_index = system.arrived

    system.arrived += 1
    system.present += 1


@routine
def _restart_clock(
    system: Record,
    size: float,
    servers: np.ndarray,
    store: np.ndarray,
    tallies: np.ndarray,
    histogram: np.ndarray,
    outcomes: np.ndarray,
) -> None:
    """Make the clock show 0, as a job of this `size` arrives.

    That takes a pass over all jobs. So in a crowded system the job must be smaller in proportion, or else the time for
    an overloaded trace would grow with the square of its length.
    """
    for i in range(system.server_count):
        _depart(system, servers[i], store, tallies, histogram, outcomes)
    crowds = system.present / _JOBS_IN_A_CROWD
    if system.clock <= size * system.clock_per_size * crowds:
        return
    for i in range(len(servers)):
        count_from(servers[i], store, system.clock)
    system.last_decision -= system.clock
    system.clock_zero += system.clock
    system.restarts += 1
    system.last_arrival = 0.0
    system.clock = 0.0


@inline
def since_start(system: Record, moment: float) -> float:
    """A moment of the clock as the time since the episode's start, in the scenario's unit."""
    return (system.clock_zero + moment) / system.ticks_per_unit


@inline
def write_times(system: Record, servers: np.ndarray) -> None:
    """Write `now` and each server's `empty_at`, which are for Python to read."""
    system.now = since_start(system, system.clock)
    for i in range(system.server_count):
        servers[i].empty_at = system.now + (servers[i].idle_at - system.clock) * system.tick


@inline
def next_arrival(live: Live) -> int:
    """With parallel queues: move to the next job, which may be a dedicated one. Returns the status."""
    system = live.system
    if system.next_column == system.filled_columns:
        return END if system.is_last_block else NEED_JOBS
    arrive(live)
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
def _in_ticks(system: Record, service: float) -> float:
    return whole_if_near(service * system.ticks_per_unit, _SERVICE_ROUNDING) if system.has_ticks else service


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
        row = system.history_start + system.newest_decision
        live.history[row, PAST_GAP] = (system.clock - system.last_decision) * system.tick
        live.history[row, PAST_SERVER] = server
    system.last_decision = system.clock


@inline
def admit(live: Live, i: int) -> None:
    """Send the job that awaits a decision to server `i`. The store must have room."""
    i = unsigned(i)
    server = up_to_date(live, i)
    place_job(live.system, live.allocator, server, live.store, true_service(live, i), seen_service(live, i))


@routine
def place_job(
    system: Record, allocator: Record, server: Record, store: np.ndarray, service: float, seen: float
) -> None:
    """Put the job that awaits a decision in a queue, where its service time is `service` and seems to be `seen`."""
    if server.count == server.capacity:
        double_capacity(allocator, server, store)
    ticks = _in_ticks(system, service)

    job = store[enqueue(server, store, system.clock, ticks)]
    job.service = ticks
    job.seen_service = seen
    job.size = system.job_size
    job.arrival = system.job_arrival
    job.weight = system.job_weight
    job.seen_weight = system.job_seen_weight
    job.index = system.job_index
    job.job_class = system.job_class
    job.dispatcher = system.job_dispatcher

    add_to_sums(system, server, job)
    server.admitted_service += service
    server.admitted += 1


@inline
def up_to_date(live: Live, i: int) -> Record:
    """Server `i`, after all its departures up to now."""
    server = live.servers[unsigned(i)]
    if server.next_departure <= live.system.clock:
        _depart(live.system, server, live.store, live.tallies, live.histogram, live.outcomes)
    return server


@routine
def _depart(
    system: Record, server: Record, store: np.ndarray, tallies: np.ndarray, histogram: np.ndarray, outcomes: np.ndarray
) -> None:
    """Let go every job of the server that is done by now."""
    while server.next_departure <= system.clock:
        depart_first(system, server, store, tallies, histogram, outcomes)


@inline
def depart_first(
    system: Record, server: Record, store: np.ndarray, tallies: np.ndarray, histogram: np.ndarray, outcomes: np.ndarray
) -> None:
    """Let go the job that leaves at the server's `next_departure`."""
    job = store[slot(server, 0)]
    if system.accrues:
        accrue(system, server, store, server.next_departure)
    if system.measure_from <= job.index < system.measure_to:
        _measure(system, server, job, tallies, histogram, outcomes)
    remove_from_sums(system, server, store, job)
    system.present -= 1
    dequeue(server, store)


@inline
def _measure(
    system: Record, server: Record, job: Record, tallies: np.ndarray, histogram: np.ndarray, outcomes: np.ndarray
) -> None:
    """Add the job that is leaving the server to the statistics."""
    departure = server.next_departure
    sojourn = (departure - job.arrival) * system.tick
    undelayed_departure = job.arrival + job.service  # rounds as the departure did, so that no wait is exactly 0
    waiting = max(departure - undelayed_departure, 0.0) * system.tick
    cost = job.weight * (waiting if system.only_waiting_costs else sojourn) + server.fee
    position = job.index - system.measure_from
    system.measured += 1

    batch = unsigned(int(position * system.tallies_per_job))
    tally = tallies[batch]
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
        row = batch * BINS + bin_index
        histogram[row, BIN_COUNT] += 1
        histogram[row, BIN_SUM] += sojourn

    if len(outcomes):
        outcome = outcomes[unsigned(position)]
        outcome.departure = since_start(system, departure)
        outcome.sojourn = sojourn
        outcome.cost = cost
        outcome.size = job.size
        outcome.service = job.service / system.ticks_per_unit
        outcome.server = server.index


@inline
def accrue(system: Record, server: Record, store: np.ndarray, until: float) -> None:
    """Add what a server's jobs cost up to `until` to the accrued cost. No event at that server may lie in between."""
    if server.count:
        cost_rate = waiting_weight(server, store) if system.only_waiting_costs else server.weight
        system.accrued_cost += cost_rate * (until - server.accrued_until) * system.tick
    server.accrued_until = until


@inline
def charge_admission(live: Live, i: int) -> None:
    """Enter in the accounts that the job is about to go to server `i`.

    Its committed cost is how much it adds to the total cost if no more jobs came.
    """
    system = live.system
    i = unsigned(i)
    server = up_to_date(live, i)
    if system.accrues:
        accrue(system, server, live.store, system.clock)
    service = _in_ticks(system, true_service(live, i))
    own_wait, others_delay, weighted_delay = delays(server, live.store, system.clock, service)
    own_sojourn = own_wait + service
    own_cost = system.job_weight * (own_wait if system.only_waiting_costs else own_sojourn)
    system.committed_cost += (own_cost + weighted_delay) * system.tick + server.fee
    system.accrued_cost += server.fee
    system.total_sojourn += (own_sojourn + others_delay) * system.tick
