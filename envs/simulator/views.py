"""What a dispatcher can see, through one set of methods with three sources.

`Live` reads the running simulator, `partial.Partial` one dispatcher's knowledge, and `Observed` an observation. A
policy is written once against these methods, so it decides the same in the compiled loop and as an agent. Times are
those on the server in question; with hidden or noisy sizes they are the dispatcher's beliefs. An unlimited pool always
looks idle.
"""

from typing import NamedTuple

import numpy as np

from ..algorithms.indices import unsigned
from ..compiler.decorators import inline, macro, methods, routine
from ..support.errors import InputError
from .disciplines import remaining
from .events import seen_service, up_to_date
from .queues import slot
from .state import BELIEF_ESTIMATE, BELIEF_EXACT, BELIEF_MEAN, FCFS, LCFS_NP, PAST_GAP, PAST_SERVER, POOL, Record, State

ABSENT = -1


class Columns(NamedTuple):
    """The column at which each field of an observation starts, or ABSENT if the scenario leaves it out.

    A field of the servers has a column for each. A field of their jobs has `slots` columns for each, one server after
    another. A field of the past decisions has `depth` columns, newest first. One of the completions has
    `completion_slots` columns, oldest first.
    """

    slots: int  # how many jobs are listed at each server
    depth: int  # how many past decisions are listed
    completion_slots: int  # how many completions are listed
    # Of the job to place.
    size: int = ABSENT
    holding: int = ABSENT
    job_class: int = ABSENT
    # Of the central queue.
    waiting: int = ABSENT
    waiting_holding: int = ABSENT
    arrivals: int = ABSENT
    at_arrival: int = ABSENT
    # Of the servers.
    number: int = ABSENT
    backlog: int = ABSENT
    total_holding: int = ABSENT
    service: int = ABSENT
    # Of their jobs.
    remaining: int = ABSENT
    job_holding: int = ABSENT
    job_service: int = ABSENT
    attained: int = ABSENT
    # Of the past decisions. Where none is listed, `gaps` has one column.
    gaps: int = ABSENT
    decisions: int = ABSENT
    # Of the dispatcher, and of its dealings with each server.
    dispatcher: int = ABSENT
    report_age: int = ABSENT
    since_sent: int = ABSENT
    sent: int = ABSENT
    sent_service: int = ABSENT
    response: int = ABSENT
    since_response: int = ABSENT
    # Of its jobs that have finished since its last decision.
    completions: int = ABSENT
    completion_server: int = ABSENT
    completion_response: int = ABSENT
    completion_age: int = ABSENT


@inline
def attained(system: Record, server: Record, store: np.ndarray, k: int) -> float:
    """The service that the server's k-th job has had."""
    return max(store[slot(server, k)].service - remaining(server, store, k, system.clock), 0.0) * system.tick


@routine
def _believed_remaining(system: Record, server: Record, store: np.ndarray, residuals: np.ndarray, k: int) -> float:
    """What a dispatcher that doesn't see true sizes takes the remaining time of the server's k-th job to be."""
    job = store[slot(server, k)]
    served = attained(system, server, store, k)
    if system.belief == BELIEF_MEAN or served == 0:
        return job.seen_service
    if system.belief == BELIEF_ESTIMATE:
        return max(job.seen_service - served, 0.0)

    # The seen service time is the class's mean, so this is the scale on which the table's points are evenly spaced.
    cells = residuals.shape[1] - 1
    position = served / (served + job.seen_service) * cells
    cell = min(int(position), cells - 1)
    row = system.first_residuals + job.job_class
    before = residuals[row, cell]
    after = residuals[row, cell + 1]
    return (before + (position - cell) * (after - before)) / server.speed


@routine
def _believed_backlog(system: Record, server: Record, store: np.ndarray, residuals: np.ndarray) -> float:
    """The sum of `_believed_remaining` over the server's jobs."""
    if server.count == 0:
        return 0.0
    if system.belief == BELIEF_MEAN or server.discipline in (FCFS, LCFS_NP):
        # All jobs but the first look untouched. Where they also look alike, a product keeps equal backlogs equal.
        first = store[slot(server, 0)]
        if system.belief == BELIEF_ESTIMATE or system.has_classes:
            others = max(server.seen_service - first.seen_service, 0.0)
        else:
            others = (server.count - 1) * first.seen_service
        return others + _believed_remaining(system, server, store, residuals, 0)
    total = 0.0
    for k in range(server.count):
        total += _believed_remaining(system, server, store, residuals, k)
    return total


@inline
def require_queues(sees_queues: bool) -> None:
    if not sees_queues:
        raise InputError("the rule asks about the servers' queues, so it needs information = 'number' or more")


@inline
def require_central_queue(is_central: bool) -> None:
    if not is_central:
        raise InputError("the rule asks about the central queue, so it needs queue = 'central'")


@inline
def require_history(is_kept: bool) -> None:
    if not is_kept:
        raise InputError(
            "the rule asks about a past decision that isn't kept: gap(0) needs queue = 'parallel', and earlier ones "
            "need information = 'none' with enough depth"
        )


@inline
def require_partial_view(is_partial: bool) -> None:
    if not is_partial:
        raise InputError("the rule asks when it last sent a job, so it needs dispatchers with a partial view")


@inline
def require_reports(has_reports: bool) -> None:
    if not has_reports:
        raise InputError("the rule asks about reports, so it needs dispatchers with sees = 'reports'")


@inline
def require_own_jobs(sees_own: bool) -> None:
    if not sees_own:
        raise InputError("the rule asks about response times, so it needs dispatchers with sees = 'own'")


@inline
def backlog_of_equal_jobs(number: int, service: float) -> float:
    return (number - 1) * service + service  # in this order it rounds as `_believed_backlog` does


@methods
class Live(NamedTuple):
    """One copy of the running system: its share of each array of the `State`.

    A policy may also read a server's `speed`, `fee`, `discipline` and `ranked` from `servers[i]`.
    """

    system: Record
    allocator: Record
    servers: np.ndarray
    store: np.ndarray
    block: np.ndarray
    history: np.ndarray
    residuals: np.ndarray
    tallies: np.ndarray
    histogram: np.ndarray
    outcomes: np.ndarray
    copy: int  # which one it is

    def width(self) -> int:
        """The number of servers."""
        return self.system.server_count

    def size(self) -> float:
        """The size of the job to place; its least size if that differs by server."""
        return self.system.job_seen_size

    def holding(self) -> float:
        """The rate at which the job to place costs."""
        return self.system.job_seen_weight

    def job_class(self) -> int:
        """The class of the job to place."""
        return self.system.job_class

    def service(self, i: int) -> float:
        """The service time of the job to place at server `i`."""
        return seen_service(self, i)

    def number(self, i: int) -> int:
        """The number of jobs at server `i`."""
        return 0 if self.servers[unsigned(i)].discipline == POOL else up_to_date(self, i).count

    def backlog(self, i: int) -> float:
        """The time that server `i` needs to finish its jobs."""
        if self.servers[i].discipline == POOL:
            return 0.0
        if self.system.belief == BELIEF_EXACT:
            return max(self.servers[i].idle_at - self.system.clock, 0.0) * self.system.tick
        return _believed_backlog(self.system, up_to_date(self, i), self.store, self.residuals)

    def total_holding(self, i: int) -> float:
        """The rate at which the jobs at server `i` cost."""
        return 0.0 if self.servers[i].discipline == POOL else up_to_date(self, i).seen_weight

    def job(self, i: int, k: int) -> tuple[float, float, float]:
        """The remaining time, holding rate and whole service time of one of the `number(i)` jobs at server `i`.

        Job 0 is in service, except under PS. Under FCFS and LCFS the rest are in service order, otherwise in any.
        """
        server = self.servers[i]
        job = self.store[slot(server, k)]
        if self.system.belief == BELIEF_EXACT:
            left = remaining(server, self.store, k, self.system.clock) * self.system.tick
        else:
            left = _believed_remaining(self.system, server, self.store, self.residuals, k)
        return left, job.seen_weight, job.seen_service

    def waiting(self) -> int:
        """The number of jobs in the central queue, with the one to place."""
        require_central_queue(self.system.has_central_queue)
        return self.servers[unsigned(self.system.server_count)].count

    def waiting_holding(self) -> float:
        """The rate at which the jobs in the central queue cost."""
        require_central_queue(self.system.has_central_queue)
        return self.servers[self.system.server_count].seen_weight

    def arrivals(self) -> tuple[int, bool]:
        """How many times jobs have reached the central queue since the last decision, and if they did just now."""
        require_central_queue(self.system.has_central_queue)
        return self.system.arrival_instants, self.system.at_arrival > 0

    def dispatcher_index(self) -> int:
        """Which of the dispatchers decides, from 0."""
        return self.system.dispatcher

    def gap(self, k: int) -> float:
        """The time from this dispatcher's decision k + 1 back to the one after it; for k = 0, to now.

        This for k > 0, and `decision`, are there only when nothing else is observed.
        """
        system = self.system
        if k == 0:
            require_history(not system.has_central_queue)
            return (system.clock - system.last_decision) * system.tick
        require_history(k < system.history_length)
        return self.history[_history_row(system, k - 1), PAST_GAP]

    def decision(self, k: int) -> int:
        """The server chosen k + 1 decisions ago, or -1 if that is before the start."""
        require_history(k < self.system.history_length)
        return int(self.history[_history_row(self.system, k), PAST_SERVER])

    # What only a partial view has. The results are there to give the types.

    def time_since_sent(self, i: int) -> float:
        require_partial_view(False)
        return 0.0

    def report_age(self) -> float:
        require_reports(False)
        return 0.0

    def jobs_sent(self, i: int) -> int:
        return int(self.report_age())

    def completion_count(self) -> int:
        require_own_jobs(False)
        return 0

    def last_response(self, i: int) -> float:
        return float(self.completion_count())

    def completion_at(self, k: int) -> tuple[int, float, float]:
        return self.completion_count(), 0.0, 0.0

    def service_sent(self, i: int) -> float:
        return self.report_age()

    def time_since_response(self, i: int) -> float:
        return self.last_response(i)


@inline
def _history_row(system: Record, k: int) -> int:
    """The row of the decision k + 1 back."""
    return system.history_start + (system.newest_decision - k) % system.history_length


@macro
def live_copy(state: State, copy: int) -> Live:
    return Live(
        state.systems[copy],
        state.allocator[0],
        state.servers[copy],
        state.store,
        state.blocks[copy],
        state.history[copy],
        state.residuals,
        state.tallies,
        state.histogram,
        state.outcomes,
        copy,
    )


@methods
class Observed(NamedTuple):
    """An observation, with the methods of `Live` and `Partial`. What it leaves out is what that would always be."""

    row: np.ndarray  # the observation
    columns: Columns
    servers: np.ndarray  # the records of idle servers, and then that of the central queue
    mean_size: float

    def width(self) -> int:
        return len(self.servers) - 1

    def size(self) -> float:
        column = self.columns.size
        return self.mean_size if column == ABSENT else self.row[column]

    def holding(self) -> float:
        column = self.columns.holding
        return 1.0 if column == ABSENT else self.row[column]

    def job_class(self) -> int:
        column = self.columns.job_class
        return 0 if column == ABSENT else int(self.row[column])

    def service(self, i: int) -> float:
        if self.columns.service == ABSENT:
            return self.size() / self.servers[i].speed
        return self.row[self.columns.service + i]

    def number(self, i: int) -> int:
        require_queues(self.columns.number != ABSENT)
        return int(self.row[self.columns.number + i])

    def backlog(self, i: int) -> float:
        if self.columns.backlog != ABSENT:
            return self.row[self.columns.backlog + i]
        return backlog_of_equal_jobs(self.number(i), self.service(i))

    def total_holding(self, i: int) -> float:
        if self.columns.total_holding == ABSENT:
            return float(self.number(i))
        return self.row[self.columns.total_holding + i]

    def job(self, i: int, k: int) -> tuple[float, float, float]:
        row = self.row
        columns = self.columns
        first_slot = i * columns.slots
        if k < columns.slots:
            place = first_slot + k
            left = row[columns.remaining + place]
            holding = 1.0 if columns.job_holding == ABSENT else row[columns.job_holding + place]
            service = left if columns.job_service == ABSENT else row[columns.job_service + place]
            return left, holding, service

        # The jobs past the list share equally what it leaves of the server's totals.
        unlisted_backlog = self.backlog(i)
        unlisted_holding = self.total_holding(i)
        for place in range(first_slot, first_slot + columns.slots):
            unlisted_backlog -= row[columns.remaining + place]
            unlisted_holding -= 1.0 if columns.job_holding == ABSENT else row[columns.job_holding + place]
        unlisted = self.number(i) - columns.slots
        left = max(unlisted_backlog, 0.0) / unlisted
        return left, max(unlisted_holding, 0.0) / unlisted, left

    def waiting(self) -> int:
        require_central_queue(self.columns.waiting != ABSENT)
        return int(self.row[self.columns.waiting])

    def waiting_holding(self) -> float:
        if self.columns.waiting_holding == ABSENT:
            return float(self.waiting())
        return self.row[self.columns.waiting_holding]

    def arrivals(self) -> tuple[int, bool]:
        require_central_queue(self.columns.waiting != ABSENT)
        return int(self.row[self.columns.arrivals]), self.row[self.columns.at_arrival] > 0

    def gap(self, k: int) -> float:
        require_history(self.columns.gaps != ABSENT and k < max(self.columns.depth, 1))
        return self.row[self.columns.gaps + k]

    def decision(self, k: int) -> int:
        require_history(k < self.columns.depth)
        return int(self.row[self.columns.decisions + k])

    def dispatcher_index(self) -> int:
        column = self.columns.dispatcher
        return 0 if column == ABSENT else int(self.row[column])

    def time_since_sent(self, i: int) -> float:
        require_partial_view(self.columns.since_sent != ABSENT)
        return self.row[self.columns.since_sent + i]

    def report_age(self) -> float:
        require_reports(self.columns.report_age != ABSENT)
        return self.row[self.columns.report_age]

    def jobs_sent(self, i: int) -> int:
        require_reports(self.columns.sent != ABSENT)
        return int(self.row[self.columns.sent + i])

    def service_sent(self, i: int) -> float:
        if self.columns.sent_service == ABSENT:
            return self.jobs_sent(i) * self.service(i)
        return self.row[self.columns.sent_service + i]

    def last_response(self, i: int) -> float:
        require_own_jobs(self.columns.response != ABSENT)
        return self.row[self.columns.response + i]

    def time_since_response(self, i: int) -> float:
        require_own_jobs(self.columns.since_response != ABSENT)
        return self.row[self.columns.since_response + i]

    def completion_count(self) -> int:
        require_own_jobs(self.columns.completions != ABSENT)
        return int(min(self.row[self.columns.completions], self.columns.completion_slots))

    def completion_at(self, k: int) -> tuple[int, float, float]:
        row = self.row
        columns = self.columns
        require_own_jobs(columns.completions != ABSENT)
        server = int(row[columns.completion_server + k])
        return server, row[columns.completion_response + k], row[columns.completion_age + k]


@macro
def with_row(blank: Observed, row: np.ndarray) -> Observed:
    """The view of an observation, from the `blank_view` of its scenario."""
    return Observed(row, blank.columns, blank.servers, blank.mean_size)


View = Live | Observed  # or a `Partial`, where the methods in use are those for parallel queues
