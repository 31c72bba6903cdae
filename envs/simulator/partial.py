"""The view of a dispatcher that knows only its own jobs, or an old report."""

from typing import NamedTuple

import numpy as np

from ..compiler.decorators import macro, methods
from .knowledge import Knowledge, time_since
from .state import SEES_OWN, SEES_REPORTS, Record
from .views import ABSENT, Columns, Live, Observed, backlog_of_equal_jobs, require_own_jobs, require_reports


@methods
class Partial(NamedTuple):
    """What the dispatcher whose turn it is knows. A method that the scenario doesn't offer raises `InputError`.

    Of `live` it reads only the job to place and the clock.
    """

    live: Live
    servers: np.ndarray
    own: Record  # its DISPATCHER
    contacts: np.ndarray  # [server]
    heard: np.ndarray  # [place] of COMPLETION
    report: Observed

    def width(self) -> int:
        return self.live.width()

    def size(self) -> float:
        return self.live.size()

    def holding(self) -> float:
        return self.live.holding()

    def job_class(self) -> int:
        return self.live.job_class()

    def service(self, i: int) -> float:
        return self.live.service(i)

    def gap(self, k: int) -> float:
        return self.live.gap(k)

    def decision(self, k: int) -> int:
        return self.live.decision(k)

    def waiting(self) -> int:
        return self.live.waiting()

    def waiting_holding(self) -> float:
        return self.live.waiting_holding()

    def arrivals(self) -> tuple[int, bool]:
        return self.live.arrivals()

    def dispatcher_index(self) -> int:
        return self.live.dispatcher_index()

    def number(self, i: int) -> int:
        return self.contacts[i].count if self.live.system.sees == SEES_OWN else self.report.number(i)

    def backlog(self, i: int) -> float:
        if self.report.columns.backlog == ABSENT:
            return backlog_of_equal_jobs(self.number(i), self.service(i))
        return self.contacts[i].seen_service if self.live.system.sees == SEES_OWN else self.report.backlog(i)

    def total_holding(self, i: int) -> float:
        return self.contacts[i].seen_weight if self.live.system.sees == SEES_OWN else self.report.total_holding(i)

    def job(self, i: int, k: int) -> tuple[float, float, float]:
        """A report lists jobs as an observation does. A dispatcher's own jobs share its totals equally."""
        if self.live.system.sees != SEES_OWN:
            return self.report.job(i, k)
        left = self.backlog(i) / self.number(i)
        return left, self.total_holding(i) / self.number(i), left

    def time_since_sent(self, i: int) -> float:
        """The time since it last sent a job to server `i`, or else since the start."""
        return time_since(self.live.system, self.contacts[i].sent_at)

    # With reports.

    def report_age(self) -> float:
        """The time since the latest report."""
        require_reports(self.live.system.sees == SEES_REPORTS)
        return time_since(self.live.system, self.live.system.report_at)

    def jobs_sent(self, i: int) -> int:
        """How many jobs it has sent to server `i` since that report."""
        require_reports(self.live.system.sees == SEES_REPORTS)
        return self.contacts[i].count

    def service_sent(self, i: int) -> float:
        """The sum of those jobs' service times."""
        if self.report.columns.sent_service == ABSENT:  # as it is without reports, which `jobs_sent` refuses
            return self.jobs_sent(i) * self.service(i)
        return self.contacts[i].seen_service

    # With its own jobs.

    def last_response(self, i: int) -> float:
        """The sojourn time of the last of its jobs to finish at server `i`, or 0 if none has."""
        require_own_jobs(self.live.system.sees == SEES_OWN)
        return self.contacts[i].response

    def time_since_response(self, i: int) -> float:
        """The time since that job finished, or else since the start."""
        require_own_jobs(self.live.system.sees == SEES_OWN)
        return time_since(self.live.system, self.contacts[i].heard_at)

    def completion_count(self) -> int:
        """How many of its jobs have finished since its last decision, as far as they are kept or listed."""
        require_own_jobs(self.live.system.sees == SEES_OWN)
        return min(self.own.completions, len(self.heard))

    def completion_at(self, k: int) -> tuple[int, float, float]:
        """The server, the sojourn time and the time since its end, for the k-th oldest of those jobs."""
        require_own_jobs(self.live.system.sees == SEES_OWN)
        completion = self.heard[k]
        return completion.server, completion.response, time_since(self.live.system, completion.moment)


PartialView = Partial | Observed


@macro
def partial_view(live: Live, known: Knowledge, columns: Columns) -> Partial:
    """The view of the dispatcher whose turn it is, from one copy's knowledge."""
    dispatcher = live.system.dispatcher
    return Partial(
        live,
        live.servers,
        known.dispatchers[dispatcher],
        known.contacts[dispatcher],
        known.completions[dispatcher],
        Observed(known.report, columns, live.servers, live.system.job_seen_size),
    )
