"""The kinds of front end: how a job reaches a decision, what is observed there, and what its action means.

Each kind is a class that replaces some methods of the plain one, and a kernel is compiled for just one of them.
"""

from typing import Any, NamedTuple

import numpy as np

from ..compiler.decorators import methods
from ..scenario import Scenario
from .central import hold_or_start, next_central_decision
from .events import next_arrival, record_decision
from .informing import next_informed_arrival, note_admission
from .knowledge import Knowledge, knowledge_in_copy
from .observing import observe, observe_partial
from .partial import partial_view
from .views import Columns, Live


@methods
class FrontEnd(NamedTuple):
    """A queue at each server, and one dispatcher that sees the true state."""

    columns: np.ndarray  # [1]: the observation's `Columns` as a record, which a call takes in far sooner than a tuple
    knowledge: Any  # the `Knowledge`, or None for one dispatcher with a live view

    def next_job(self, live: Live) -> int:
        """Move on to the next job that is to be placed, which may be a dedicated one. Returns the status."""
        return next_arrival(live)

    def take_action(self, live: Live, action: int) -> int:
        """The server that an action sends the job to, or NO_SERVER."""
        record_decision(live, action)
        return action

    def note_sent(self, live: Live, server: int) -> None:
        """Let the dispatcher know that the job has been admitted."""

    def write_observation(self, live: Live, row: np.ndarray) -> None:
        """Fill `row` with the dispatcher's view."""
        observe(live, self.columns[0], row)


@methods
class Central(FrontEnd):
    """One queue for all servers, whose first job a decision holds or starts."""

    def next_job(self, live: Live) -> int:
        return next_central_decision(live)

    def take_action(self, live: Live, action: int) -> int:
        return hold_or_start(live.system, live.servers, live.store, action)


@methods
class SeveralLive(FrontEnd):
    """A queue at each server, and several dispatchers that see the true state."""

    def next_job(self, live: Live) -> int:
        return next_informed_arrival(live, knowledge_in_copy(self.knowledge, live.copy), self.columns[0])


@methods
class PartlyInformed(SeveralLive):
    """A queue at each server, and dispatchers that see their own jobs or reports."""

    def note_sent(self, live: Live, server: int) -> None:
        note_admission(live, knowledge_in_copy(self.knowledge, live.copy), server)

    def write_observation(self, live: Live, row: np.ndarray) -> None:
        known = knowledge_in_copy(self.knowledge, live.copy)
        observe_partial(partial_view(live, known, self.columns[0]), self.columns[0], row)


def front_end_of(scenario: Scenario, columns: Columns, knowledge: Knowledge | None) -> FrontEnd:
    """The scenario's front end."""
    record = np.array([columns], [(name, "i8") for name in Columns._fields])
    if knowledge is None:
        kind = Central if scenario.queue == "central" else FrontEnd
    else:
        kind = PartlyInformed if scenario.dispatchers.partial else SeveralLive
    return kind(record, knowledge)
