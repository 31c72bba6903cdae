"""Keeping the dispatchers' knowledge up to date: whose turn it is, what it has sent, completions and reports.

Two functions stand in for those of `events`: `next_informed_arrival` and `note_admission`, which follows `admit`.
Between them no server is left with a departure that a dispatcher has yet to hear of.

At equal times departures come first, then the report, then the arrivals.
"""

import numpy as np

from ..algorithms.steps import ROUNDING
from ..compiler.arrays import copy_record
from ..compiler.decorators import inline, routine
from .events import depart_first, next_arrival, seen_service
from .knowledge import Knowledge, ticks_since_start
from .observing import observe_servers
from .queues import slot
from .state import DECIDE, DISPATCHED_BY, GAP, NO_DISPATCHER, POOL, SEES_OWN, SEES_REPORTS, Record
from .sums import subtract_first
from .ticks import whole_if_near
from .views import Columns, Live


@routine
def next_informed_arrival(live: Live, known: Knowledge, columns: Columns) -> int:
    """Do as `next_arrival` does, after telling the dispatchers what they learn before that job comes."""
    system = live.system
    has_job = system.next_column < system.filled_columns
    if has_job or system.is_last_block:  # after the last job they hear of all that is left
        arrival = system.last_arrival + live.block[GAP, system.next_column] if has_job else np.inf
        if has_job and system.sees == SEES_REPORTS:
            _report_if_due(live, known.report, columns, arrival)
        _hear_completions(live, known, arrival)
    status = next_arrival(live)
    if status == DECIDE:
        system.job_dispatcher = int(live.block[DISPATCHED_BY, system.job_column])
        if system.job_dispatcher != NO_DISPATCHER:
            _give_turn(system, known, system.job_dispatcher)
    return status


@inline
def _give_turn(system: Record, known: Knowledge, dispatcher: int) -> None:
    """Put away what the system's record holds for the last dispatcher, and fetch that of this one."""
    last = known.dispatchers[system.dispatcher]
    last.last_decision = ticks_since_start(system, system.last_decision)
    last.newest_decision = system.newest_decision

    own = known.dispatchers[dispatcher]
    system.dispatcher = dispatcher
    system.last_decision = min(own.last_decision - system.clock_zero, system.clock)  # whatever the rounding
    system.newest_decision = own.newest_decision
    system.history_start = dispatcher * system.history_length
    if own.report_number != system.report_number:
        own.report_number = system.report_number
        for contact in known.contacts[dispatcher]:
            contact.count = 0
            contact.seen_service = 0.0
            contact.seen_weight = 0.0


@inline
def _report_if_due(live: Live, report: np.ndarray, columns: Columns, arrival: float) -> None:
    """Write the last report up to the moment of the next `arrival`, if it is new. None before it is read."""
    system = live.system
    number = np.floor(whole_if_near(ticks_since_start(system, arrival) / system.period, ROUNDING))
    if number <= system.report_number:
        return
    moment = number * system.period
    if system.has_ticks:
        moment = whole_if_near(moment, ROUNDING)
    system.clock = min(max(moment - system.clock_zero, system.clock), arrival)  # whatever the rounding
    system.report_number = number
    system.report_at = ticks_since_start(system, system.clock)
    observe_servers(live, columns, report)


@routine
def note_admission(live: Live, known: Knowledge, i: int) -> None:
    """Have its dispatcher remember the job that has just gone to server `i`."""
    system = live.system
    if system.job_dispatcher != NO_DISPATCHER:
        known.dispatchers[system.dispatcher].completions = 0
        contact = known.contacts[system.dispatcher, i]
        contact.sent_at = ticks_since_start(system, system.clock)
        if system.sees == SEES_REPORTS or live.servers[i].discipline != POOL:  # which always looks idle
            contact.count += 1
            contact.seen_service += seen_service(live, i)
            contact.seen_weight += system.job_seen_weight
    if system.sees == SEES_OWN:  # a job of size 0 may be done already
        _hear_from(live, known, live.servers[i], system.clock)


@inline
def _hear_completions(live: Live, known: Knowledge, until: float) -> None:
    """Where dispatchers see their own jobs: let go all that are done by `until`, and move the clock to the last."""
    if live.system.sees == SEES_OWN:
        for i in range(live.system.server_count):
            if live.servers[i].next_departure <= until:
                _hear_from(live, known, live.servers[i], until)


@routine
def _hear_from(live: Live, known: Knowledge, server: Record, until: float) -> None:
    system = live.system
    while server.count and server.next_departure <= until:
        job = live.store[slot(server, 0)]
        system.clock = max(system.clock, server.next_departure)
        if job.dispatcher != NO_DISPATCHER:
            contact = known.contacts[job.dispatcher, server.index]
            contact.heard_at = ticks_since_start(system, server.next_departure)
            contact.response = (server.next_departure - job.arrival) * system.tick
            _list_completion(known.dispatchers[job.dispatcher], known.completions[job.dispatcher], contact, server)
            if server.discipline != POOL:
                _count_out(contact, server, live.store)
        depart_first(system, server, live.store, live.tallies, live.histogram, live.outcomes)


@inline
def _list_completion(own: Record, heard: np.ndarray, contact: Record, server: Record) -> None:
    """Put the contact's latest response in its place by time. In a list that is full the oldest gives way."""
    place = min(own.completions, len(heard))
    own.completions += 1
    if place == len(heard):
        if contact.heard_at < heard[0].moment:
            return
        place -= 1
        for earlier in range(place):
            copy_record(heard, earlier + 1, earlier)
    while place > 0 and contact.heard_at < heard[place - 1].moment:
        copy_record(heard, place - 1, place)
        place -= 1
    heard[place].moment = contact.heard_at
    heard[place].response = contact.response
    heard[place].server = server.index


@inline
def _count_out(contact: Record, server: Record, store: np.ndarray) -> None:
    """Take the server's first job out of its dispatcher's sums, as `sums` does for the server's own."""
    job = store[slot(server, 0)]
    contact.seen_service, contact.seen_service_turnover, service_is_worn = subtract_first(
        contact, contact.seen_service, contact.seen_service_turnover, job.seen_service
    )
    contact.seen_weight, contact.seen_weight_turnover, weight_is_worn = subtract_first(
        contact, contact.seen_weight, contact.seen_weight_turnover, job.seen_weight
    )
    contact.count -= 1
    if not (service_is_worn or weight_is_worn):
        return
    contact.seen_service = 0.0
    contact.seen_weight = 0.0
    contact.seen_service_turnover = 0.0
    contact.seen_weight_turnover = 0.0
    for k in range(1, server.count):
        other = store[slot(server, k)]
        if other.dispatcher == job.dispatcher:
            contact.seen_service += other.seen_service
            contact.seen_weight += other.seen_weight
