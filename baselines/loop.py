"""The two compiled ways to use a rule: running it on the simulator, and asking it about observations."""

from typing import Any

import numpy as np

from ..envs.compiler.decorators import specialised
from ..envs.simulator.central import hold_or_start, next_choice
from ..envs.simulator.events import admit, dedicated, next_job, remember
from ..envs.simulator.queues import has_room
from ..envs.simulator.state import DECIDE, NEED_ROOM, Batch
from ..envs.simulator.views import Columns, Observed, live_copy

BAD_ACTION = -1


def _run_parallel(batch: Batch, rule: Any, memory: np.ndarray) -> int:
    live = live_copy(batch, 0)
    world = live.world
    while has_room(live.arena, live.pool):
        status = next_job(live)
        if status != DECIDE:
            return status
        server = dedicated(live)
        if server < 0:
            server = world.action = rule.choose(live, memory)
            if not 0 <= server < world.width:
                return BAD_ACTION
            remember(live, server)
        admit(live, server)
    return NEED_ROOM


def _run_central(batch: Batch, rule: Any, memory: np.ndarray) -> int:
    live = live_copy(batch, 0)
    while has_room(live.arena, live.pool):
        status = next_choice(live)
        if status != DECIDE:
            return status
        action = live.world.action = rule.choose(live, memory)
        if not 0 <= action <= 1:
            return BAD_ACTION
        server = hold_or_start(live.world, live.servers, live.pool, action)
        if server >= 0:
            admit(live, server)
    return NEED_ROOM


def _decide(
    rule: Any, rows: np.ndarray, at: Columns, servers: np.ndarray, mean_size: float, memory: np.ndarray, out: np.ndarray
) -> None:
    for k in range(len(rows)):
        out[k] = rule.choose(Observed(rows[k], at, servers, mean_size), memory[k])


def classes_in(rule: Any) -> tuple[type, ...]:
    """The classes of a rule and of the rules inside it, which together decide what is compiled."""
    inner = (cls for field in rule if isinstance(field, tuple) for cls in classes_in(field))
    return (type(rule), *inner)


def run_kernel(rule: Any, central: bool) -> Any:
    """The kernel that dispatches a block of jobs by `rule`, and returns why it stopped."""
    return specialised(_run_central if central else _run_parallel, *classes_in(rule))


def decide_kernel(rule: Any) -> Any:
    """The kernel that writes `rule`'s action for each row of observations."""
    return specialised(_decide, *classes_in(rule))
