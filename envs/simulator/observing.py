"""Writing an observation from a live view."""

import numpy as np

from ..algorithms.indices import unsigned
from ..compiler.decorators import inline, routine
from .disciplines import keeps_a_ring
from .state import PS
from .views import ABSENT, Columns, Live, attained


@inline
def observe(live: Live, columns: Columns, row: np.ndarray) -> None:
    """Fill `row` with the fields that `columns` has."""
    _put(row, columns.size, live.size())
    _put(row, columns.holding, live.holding())
    _put(row, columns.job_class, float(live.job_class()))

    if columns.waiting != ABSENT:
        instants, at_arrival = live.arrivals()
        row[columns.waiting] = live.waiting()
        row[columns.arrivals] = instants
        row[columns.at_arrival] = at_arrival
        _put(row, columns.waiting_holding, live.waiting_holding())

    _put(row, columns.gaps, live.gap(0))
    for k in range(columns.depth):
        row[columns.gaps + k] = live.gap(k)
        row[columns.decisions + k] = live.decision(k)

    if columns.number == ABSENT:  # the dispatcher sees nothing of the servers
        return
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
