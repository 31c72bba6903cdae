"""Writing an observation from a live view or a partial one."""

import numpy as np

from ..algorithms.indices import unsigned
from ..compiler.decorators import inline, routine
from .disciplines import keeps_a_ring
from .partial import Partial
from .state import PS
from .views import ABSENT, Columns, Live, attained


@inline
def observe(live: Live, columns: Columns, row: np.ndarray) -> None:
    """Fill `row` with the fields that `columns` has."""
    _observe_job(live, columns, row)
    if columns.waiting != ABSENT:
        instants, at_arrival = live.arrivals()
        row[columns.waiting] = live.waiting()
        row[columns.arrivals] = instants
        row[columns.at_arrival] = at_arrival
        _put(row, columns.waiting_holding, live.waiting_holding())

    for k in range(columns.depth):
        row[columns.gaps + k] = live.gap(k)
        row[columns.decisions + k] = live.decision(k)

    if columns.number != ABSENT:
        observe_servers(live, columns, row)


@inline
def _observe_job(view: Live | Partial, columns: Columns, row: np.ndarray) -> None:
    """The job to place, and the dispatcher that it has reached."""
    _put(row, columns.size, view.size())
    _put(row, columns.holding, view.holding())
    _put(row, columns.job_class, float(view.job_class()))
    if columns.gaps != ABSENT:
        row[unsigned(columns.gaps)] = view.gap(0)
    _put(row, columns.dispatcher, float(view.dispatcher_index()))


@inline
def observe_servers(live: Live, columns: Columns, row: np.ndarray) -> None:
    """Fill the fields of the servers and of their jobs with the true state."""
    for i in range(live.width()):
        row[unsigned(columns.number + i)] = live.number(i)
        if columns.backlog != ABSENT:
            row[unsigned(columns.backlog + i)] = live.backlog(i)
        if columns.total_holding != ABSENT:
            row[columns.total_holding + i] = live.total_holding(i)
        if columns.service != ABSENT:
            row[columns.service + i] = live.service(i)
        if columns.slots:
            _list_jobs(live, columns, row, i)


@routine
def observe_partial(view: Partial, columns: Columns, row: np.ndarray) -> None:
    """Fill `row` with what one dispatcher knows."""
    for column in range(len(view.report.row)):  # for its lists of jobs
        row[column] = view.report.row[column]
    _observe_job(view, columns, row)
    for i in range(view.width()):
        _put_at(row, columns.number, i, float(view.number(i)))
        _put_at(row, columns.backlog, i, view.backlog(i))
        _put_at(row, columns.total_holding, i, view.total_holding(i))
        _put_at(row, columns.service, i, view.service(i))
        _put_at(row, columns.since_sent, i, view.time_since_sent(i))
    if columns.report_age == ABSENT:
        _observe_responses(view, columns, row)
        return
    row[columns.report_age] = view.report_age()
    for i in range(view.width()):
        row[columns.sent + i] = view.jobs_sent(i)
        _put_at(row, columns.sent_service, i, view.service_sent(i))


@inline
def _observe_responses(view: Partial, columns: Columns, row: np.ndarray) -> None:
    for i in range(view.width()):
        row[columns.response + i] = view.last_response(i)
        row[columns.since_response + i] = view.time_since_response(i)
    row[columns.completions] = view.own.completions
    completions = view.completion_count()
    first_listed = max(completions - columns.completion_slots, 0)
    for place in range(columns.completion_slots):
        k = first_listed + place
        server, response, age = view.completion_at(k) if k < completions else (0, 0.0, 0.0)
        row[columns.completion_server + place] = server
        row[columns.completion_response + place] = response
        row[columns.completion_age + place] = age


@inline
def _put_at(row: np.ndarray, first_column: int, i: int, value: float) -> None:
    if first_column != ABSENT:
        row[unsigned(first_column + i)] = value


@inline
def _put(row: np.ndarray, column: int, value: float) -> None:
    if column != ABSENT:
        row[unsigned(column)] = value


@routine
def _list_jobs(live: Live, columns: Columns, row: np.ndarray, i: int) -> None:
    """Fill the slots of server `i`, and set those that are left over to 0.

    A ring is listed in service order. A heap's own order would give away hidden sizes, so its jobs are sorted, by
    insertion, on what the observation shows of them; only the job in service stays in front.
    """
    server = live.servers[i]
    count = live.number(i)
    fields = (columns.attained, columns.remaining, columns.job_holding, columns.job_service)  # in order of precedence
    first_slot = i * columns.slots
    end_slot = first_slot + columns.slots
    is_ring = keeps_a_ring(server.discipline)
    first_sorted = first_slot if server.discipline == PS else first_slot + 1

    for k in range(min(count, columns.slots) if is_ring else count):
        left, holding, service = live.job(i, k)
        values = (attained(live.system, server, live.store, k), left, holding, service)

        place = min(first_slot + k, end_slot)  # what ends up at `end_slot` falls off the list
        while not is_ring and place > first_sorted and _sorts_before(values, row, fields, place - 1):
            for field in fields:
                if field != ABSENT and place < end_slot:
                    row[field + place] = row[field + place - 1]
            place -= 1
        for n in range(len(fields)):
            if fields[n] != ABSENT and place < end_slot:
                row[fields[n] + place] = values[n]

    for field in fields:
        if field != ABSENT:
            for place in range(first_slot + count, end_slot):
                row[field + place] = 0.0


@inline
def _sorts_before(values: tuple[float, ...], row: np.ndarray, fields: tuple[int, ...], place: int) -> bool:
    """Whether a job with these `values` of the `fields` comes before the job that is listed at `place`."""
    for n in range(len(fields)):
        if fields[n] != ABSENT and values[n] != row[fields[n] + place]:
            return values[n] < row[fields[n] + place]
    return False
