"""The two compiled ways to use a rule: running it on the simulator, and asking it about observations."""

from typing import Any

import numpy as np

from ..envs.compiler.decorators import specialised
from ..envs.simulator.central import HOLD, START, hold_or_start, next_central_decision
from ..envs.simulator.events import admit, dedicated_server, next_arrival, record_decision, write_times
from ..envs.simulator.queues import has_room
from ..envs.simulator.state import DECIDE, NEED_ROOM, NO_SERVER, State
from ..envs.simulator.views import Columns, Observed, live_copy

# A status beside the simulator's own: the rule gave an action that doesn't exist, which is in the system's `action`.
BAD_ACTION = -1


def _run_parallel(state: State, rule: Any, memory: np.ndarray) -> int:
    live = live_copy(state, 0)
    system = live.system
    while has_room(live.allocator, live.store):
        status = next_arrival(live)
        if status != DECIDE:
            write_times(system, live.servers)
            return status
        server = dedicated_server(live)
        if server == NO_SERVER:
            server = rule.choose(live, memory)
            system.action = server
            if not 0 <= server < system.server_count:
                return BAD_ACTION
            record_decision(live, server)
        admit(live, server)
    return NEED_ROOM


def _run_central(state: State, rule: Any, memory: np.ndarray) -> int:
    live = live_copy(state, 0)
    while has_room(live.allocator, live.store):
        status = next_central_decision(live)
        if status != DECIDE:
            write_times(live.system, live.servers)
            return status
        action = rule.choose(live, memory)
        live.system.action = action
        if action != HOLD and action != START:
            return BAD_ACTION
        server = hold_or_start(live.system, live.servers, live.store, action)
        if server != NO_SERVER:
            admit(live, server)
    return NEED_ROOM


def _decide(
    rule: Any,
    observations: np.ndarray,
    columns: Columns,
    servers: np.ndarray,
    mean_size: float,
    memories: np.ndarray,
    actions: np.ndarray,
) -> None:
    for k in range(len(observations)):
        view = Observed(observations[k], columns, servers, mean_size)
        actions[k] = rule.choose(view, memories[k])


def classes_in(rule: Any) -> tuple[type, ...]:
    """The classes of a rule and of the tuples inside it, which together decide what is compiled."""
    classes: list[type] = [type(rule)]
    for field in rule:
        if isinstance(field, tuple):
            classes += classes_in(field)
    return tuple(classes)


def run_kernel(rule: Any, central: bool) -> Any:
    """The kernel that dispatches a block of jobs by `rule`, and returns why it stopped."""
    return specialised(_run_central if central else _run_parallel, *classes_in(rule))


def decide_kernel(rule: Any) -> Any:
    """The kernel that writes `rule`'s action for each row of observations, each with its own row of memory."""
    return specialised(_decide, *classes_in(rule))
