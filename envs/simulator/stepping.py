"""The kernels that Python calls: one step of every copy with its observation, and bringing copies up to date."""

from collections.abc import Callable

import numpy as np

from ..compiler.arrays import prefetch
from ..compiler.decorators import inline, kernel, routine, specialised
from .central import hold_or_start, next_central_decision
from .disciplines import remaining
from .events import (
    accrue,
    admit,
    charge_admission,
    dedicated_server,
    next_arrival,
    record_decision,
    since_start,
    up_to_date,
    write_times,
)
from .informing import hear_completions, next_informed_arrival, note_admission
from .knowledge import Knowledge, knowledge_in_copy
from .observing import observe, observe_partial
from .partial import partial_view
from .queues import has_room, slot
from .state import (
    ADVANCE,
    APPLY_ACTION,
    AWAIT_ACTION,
    DECIDE,
    END,
    GAP,
    NEED_JOBS,
    NEED_ROOM,
    NO_SERVER,
    PLACE_DEDICATED,
    POOL,
    SEES_LIVE,
    SIZE,
    Record,
    State,
)
from .views import Columns, Live, live_copy

NO_ACTION = -1
NO_LIMIT = -1

# The rows of the report that `_step` writes, which has a column for each copy.
REWARD = 0
TIME = 1
MEAN_COST = 2
MEAN_SOJOURN = 3
UTILISATION = 4
TRUNCATED = 5
REPORT_ROWS = 6

_PREFETCH_COPIES_AHEAD = 2
_PREFETCH_SERVERS = 4


def step_kernel(knowledge: Knowledge | None) -> Callable[..., int]:
    """`_step`, compiled for this kind of `knowledge`."""
    return specialised(_step, *([] if knowledge is None else [Knowledge]))


def pack_columns(columns: Columns) -> np.ndarray:
    """The columns as one record with the same fields, which a call takes in far sooner than a long tuple."""
    return np.array([columns], [(name, "i8") for name in Columns._fields])


def _step(
    state: State,
    knowledge: Knowledge | None,
    packed_columns: np.ndarray,
    actions: np.ndarray,
    observations: np.ndarray,
    report: np.ndarray,
    limit: int,
) -> int:
    """Take each copy that was reset or has an action to its next decision, and write its observation and report.

    Its action is then set to NO_ACTION. An episode is reported as truncated at `limit` steps.

    Returns how many copies have stalled for want of jobs or room. Another call takes them on from where they are.
    """
    columns = packed_columns[0]
    copies = len(state.systems)
    stalled = 0
    for copy in range(copies):
        if copy + _PREFETCH_COPIES_AHEAD < copies:
            _prefetch_copy(state, copy + _PREFETCH_COPIES_AHEAD)
        live = live_copy(state, copy)
        system = live.system
        if system.phase == AWAIT_ACTION and actions[copy] != NO_ACTION:
            system.phase = APPLY_ACTION
            system.action = actions[copy]
        actions[copy] = NO_ACTION
        if system.phase == AWAIT_ACTION:
            continue

        system.status = _run_to_decision(live, knowledge, copy, columns)
        if system.status == NEED_JOBS or system.status == NEED_ROOM:
            write_times(system, live.servers)
            stalled += 1
            continue
        system.phase = AWAIT_ACTION
        if system.status == END:  # no job is left to place
            if knowledge is not None:
                hear_completions(live, knowledge_in_copy(knowledge, copy), np.inf)
            _drain(live)
            system.job_size = 0.0
            system.job_seen_size = 0.0
            system.job_seen_weight = 0.0

        for i in range(system.server_count):
            server = up_to_date(live, i)
            if system.accrues:
                accrue(system, server, live.store, system.clock)
        system.now = since_start(system, system.clock)
        _observe(live, knowledge, copy, columns, observations[copy])
        _write_report(system, live.servers, report, copy, limit)
    return stalled


@inline
def _observe(live: Live, knowledge: Knowledge | None, copy: int, columns: Columns, row: np.ndarray) -> None:
    if knowledge is not None:  # noqa: SIM102 - Numba drops a branch only if that is all its condition
        if live.system.sees != SEES_LIVE:
            observe_partial(partial_view(live, knowledge_in_copy(knowledge, copy), columns), columns, row)
            return
    observe(live, columns, row)


@inline
def _run_to_decision(live: Live, knowledge: Knowledge | None, copy: int, columns: Columns) -> int:
    """Go on from the copy's phase, past any dedicated jobs, until the dispatcher must decide. Returns the status."""
    system = live.system
    while True:
        if system.phase != ADVANCE:
            if not has_room(live.allocator, live.store):
                return NEED_ROOM
            _dispatch(live, knowledge, copy)
            system.phase = ADVANCE
        if knowledge is None:
            status = next_central_decision(live) if system.has_central_queue else next_arrival(live)
        else:
            status = next_informed_arrival(live, knowledge_in_copy(knowledge, copy), columns)
        if status != DECIDE or dedicated_server(live) == NO_SERVER:
            return status
        system.phase = PLACE_DEDICATED


@inline
def _dispatch(live: Live, knowledge: Knowledge | None, copy: int) -> None:
    """Send the job where its class or the action says."""
    system = live.system
    if system.phase == PLACE_DEDICATED:
        server = dedicated_server(live)
    else:
        system.steps += 1
        if system.has_central_queue:
            server = hold_or_start(system, live.servers, live.store, system.action)
        else:
            server = system.action
            record_decision(live, server)
    if server != NO_SERVER:
        if system.keeps_accounts:
            charge_admission(live, server)
        admit(live, server)
        if knowledge is not None:
            note_admission(live, knowledge_in_copy(knowledge, copy), server)


@inline
def _write_report(system: Record, servers: np.ndarray, report: np.ndarray, copy: int, limit: int) -> None:
    """Fill in a copy's column of the report, and start the accounts for its next reward."""
    reward = 0.0
    if system.steps:  # what dedicated jobs cost before the first decision goes into its reward
        reward -= system.accrued_cost if system.accrues else system.committed_cost
        system.total_cost += system.committed_cost
        system.accrued_cost = 0.0
        system.committed_cost = 0.0

    charged_jobs = system.arrived
    if system.status == DECIDE and not system.has_central_queue:  # the job that awaits a decision has cost nothing yet
        charged_jobs -= 1
    charged_jobs = max(charged_jobs, 1)

    report[REWARD, copy] = reward
    report[TIME, copy] = system.now
    report[MEAN_COST, copy] = system.total_cost / charged_jobs
    report[MEAN_SOJOURN, copy] = system.total_sojourn / charged_jobs
    report[UTILISATION, copy] = _utilisation(system, servers)
    report[TRUNCATED, copy] = system.status == END or system.steps == limit


@inline
def _utilisation(system: Record, servers: np.ndarray) -> float:
    """The share of the finite servers' capacity that has been used so far."""
    work_done = 0.0
    capacity = 0.0
    for i in range(system.server_count):
        server = servers[i]
        if server.discipline != POOL:
            backlog = max(server.idle_at - system.clock, 0.0) * system.tick
            work_done += (server.admitted_service - backlog) * server.speed
            capacity += server.speed
    return work_done / (capacity * system.now) if work_done > 0 else 0.0


@inline
def _prefetch_copy(state: State, copy: int) -> None:
    """Start loading a copy's next job and the ends of its first queues, which lie far from the last copy's."""
    system = state.systems[copy]
    _, rows, columns = state.blocks.shape
    next_job = copy * rows * columns + system.next_column
    prefetch(state.blocks, next_job + GAP * columns)
    prefetch(state.blocks, next_job + SIZE * columns)
    for i in range(min(system.server_count, _PREFETCH_SERVERS)):
        server = state.servers[copy, i]
        prefetch(state.store, slot(server, 0))
        prefetch(state.store, slot(server, 1))
        prefetch(state.store, slot(server, server.count))


@routine
def _drain(live: Live) -> None:
    """Serve every job at the servers to its end, and move the clock there."""
    for i in range(live.width()):
        while live.servers[i].count:
            live.system.clock = max(live.system.clock, live.servers[i].next_departure)
            up_to_date(live, i)


@kernel
def update_servers(state: State, drain: bool) -> None:
    """Bring every server of the first copy up to now or, with `drain`, to the end of its jobs."""
    live = live_copy(state, 0)
    if drain:
        _drain(live)
    for i in range(live.width()):
        up_to_date(live, i)
    write_times(live.system, live.servers)


@kernel
def list_true_jobs(state: State, copy: int, i: int, remaining_times: np.ndarray, indices: np.ndarray) -> None:
    """Write each job's true remaining time and its index, for server `i`. In the central queue that is its size."""
    system = state.systems[copy]
    server = state.servers[copy, i]
    is_central_queue = i == system.server_count
    for k in range(server.count):
        job = state.store[slot(server, k)]
        remaining_times[k] = (
            job.size if is_central_queue else remaining(server, state.store, k, system.clock) * system.tick
        )
        indices[k] = job.index
