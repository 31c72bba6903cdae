"""What each dispatcher knows, where there are several or they don't see the true state: the arrays that hold it.

One live dispatcher needs none of this. Its front end has no `Knowledge`, and is compiled without it.

Moments here are in ticks since the episode's start, so a restart of the clock leaves them as they are.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.decorators import inline, macro
from .state import Record

# One dispatcher. The system's record has the first two fields for the one whose turn it is.
DISPATCHER = np.dtype(
    [
        ("last_decision", "f8"),
        ("newest_decision", "i8"),
        ("report_number", "f8"),  # of the report from which its contacts count
        ("completions", "i8"),  # how many of its jobs have finished since its last decision
    ],
    align=True,
)

# What one dispatcher has had to do with one server. The sums are over the jobs that it counts there: its own that
# haven't finished or, with reports, those that it has sent since the latest.
CONTACT = np.dtype(
    [
        ("count", "i8"),
        ("seen_service", "f8"),
        ("seen_weight", "f8"),
        ("seen_service_turnover", "f8"),  # this and the next: see `sums`
        ("seen_weight_turnover", "f8"),
        ("sent_at", "f8"),  # when it last sent a job there; 0 if never
        ("heard_at", "f8"),  # when one of its jobs last finished there; 0 if never
        ("response", "f8"),  # that job's sojourn time, in the scenario's unit
    ],
    align=True,
)

# The end of one of a dispatcher's own jobs.
COMPLETION = np.dtype([("moment", "f8"), ("response", "f8"), ("server", "i8")], align=True)


class Knowledge(NamedTuple):
    """The arrays for all copies, or without their first axis for one. What the scenario doesn't use is empty."""

    dispatchers: np.ndarray  # [copy, dispatcher] of DISPATCHER
    contacts: np.ndarray  # [copy, dispatcher, server] of CONTACT
    completions: np.ndarray  # [copy, dispatcher, place] of COMPLETION: as many of the latest as fit, oldest first
    report: np.ndarray  # [copy, column]: an observation with the servers' fields as the latest report has them

    def clear(self, copies: np.ndarray) -> None:
        """Make these copies' dispatchers know an empty system. The report at time 0 is all zeros."""
        self.dispatchers[copies] = 0
        self.contacts[copies] = 0
        self.report[copies] = 0.0


@macro
def knowledge_in_copy(knowledge: Knowledge, copy: int) -> Knowledge:
    return Knowledge(
        knowledge.dispatchers[copy], knowledge.contacts[copy], knowledge.completions[copy], knowledge.report[copy]
    )


@inline
def ticks_since_start(system: Record, moment: float) -> float:
    """A moment of the clock, as the knowledge keeps it."""
    return system.clock_zero + moment


@inline
def time_since(system: Record, kept_moment: float) -> float:
    """How long ago a moment of the knowledge was, in the scenario's unit."""
    return max(ticks_since_start(system, system.clock) - kept_moment, 0.0) * system.tick
