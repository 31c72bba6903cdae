"""The one loop in which jobs arrive, are decided on and are admitted. Environments, policies and learners all run it.

What differs between them is in two NamedTuples, whose methods are compiled into it: a front end from `frontends`, and a
watcher, which keeps whatever books its owner needs.
"""

from typing import Any, NamedTuple

import numpy as np

from ..compiler.decorators import inline, macro, methods
from .events import admit, dedicated_server, write_times
from .frontends import FrontEnd
from .queues import has_room
from .state import DECIDE, NEED_ROOM, NO_ACTION, NO_SERVER
from .views import Live


@methods
class Unwatched(NamedTuple):
    """The watcher that does nothing."""

    unused: int = 0  # Numba can't call a method of an empty tuple

    def before_admission(self, live: Live, server: int) -> None:
        """A job is about to join this server."""

    def after_admission(self, live: Live, server: int) -> None:
        """It has joined."""


@inline
def run_to_decision(live: Live, front: FrontEnd, watcher: Any, action: int) -> int:
    """Take an action, for which the store must have room, and go on past any dedicated jobs to the next decision.

    Returns the status. After a reset, NEED_JOBS or NEED_ROOM, a call with NO_ACTION goes on from there.
    """
    server = NO_SERVER if action == NO_ACTION else front.take_action(live, action)
    while True:
        if server != NO_SERVER:
            watcher.before_admission(live, server)
            admit(live, server)
            front.note_sent(live, server)
            watcher.after_admission(live, server)
        status = front.next_job(live) if has_room(live.allocator, live.store) else NEED_ROOM
        if status != DECIDE:
            write_times(live.system, live.servers)
            return status
        server = dedicated_server(live)
        if server == NO_SERVER:
            return DECIDE


@macro
def follow_rule(live: Live, front: FrontEnd, watcher: Any, rule: Any, memory: np.ndarray) -> int:
    """Let a rule take every decision, and return the status. It is DECIDE if the rule's `action` doesn't exist."""
    action = NO_ACTION
    while True:
        status = run_to_decision(live, front, watcher, action)
        if status != DECIDE:
            return status
        action = rule.choose(live, memory)
        if not 0 <= action < live.system.action_count:
            live.system.action = action
            return DECIDE
