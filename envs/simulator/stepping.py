"""The kernels that Python calls: one step of every copy with its observation, and bringing copies up to date."""

from collections.abc import Callable

import numpy as np

from ..compiler.arrays import prefetch
from ..compiler.decorators import inline, kernel, methods, routine, specialised
from .disciplines import remaining
from .dispatching import Unwatched, run_to_decision
from .events import accrue, charge_admission, since_start, up_to_date, write_times
from .frontends import FrontEnd
from .queues import has_room, slot
from .state import DECIDE, END, GAP, NEED_JOBS, NEED_ROOM, NO_ACTION, POOL, SIZE, Record, State
from .views import Live, live_copy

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


@methods
class _Accounts(Unwatched):
    """An environment's watcher."""

    def before_admission(self, live: Live, server: int) -> None:
        if live.system.keeps_accounts:
            charge_admission(live, server)


def step_kernel(front: FrontEnd) -> Callable[..., int]:
    """`_step`, compiled for this kind of front end."""
    kind: type = type(front)
    return specialised(_step, kind)


def _step(
    state: State, front: FrontEnd, actions: np.ndarray, observations: np.ndarray, report: np.ndarray, limit: int
) -> int:
    """Take each copy that was reset or has an action to its next decision, and write its observation and report.

    Its action is then set to NO_ACTION. An episode is reported as truncated at `limit` steps.

    Returns NEED_ROOM, or else NEED_JOBS if a copy has that status, and else DECIDE. Another call goes on from there.
    """
    copies = len(state.systems)
    outcome = DECIDE
    for copy in range(copies):
        if copy + _PREFETCH_COPIES_AHEAD < copies:
            _prefetch_copy(state, copy + _PREFETCH_COPIES_AHEAD)
        live = live_copy(state, copy)
        system = live.system
        if not has_room(live.allocator, live.store):
            return NEED_ROOM
        is_under_way = system.status == NEED_JOBS or system.status == NEED_ROOM  # as it also is after a reset
        action = NO_ACTION if is_under_way else actions[copy]
        actions[copy] = NO_ACTION
        if action != NO_ACTION:
            system.action = action
            system.steps += 1
        elif not is_under_way:
            continue

        system.status = run_to_decision(live, front, _Accounts(0), action)
        if system.status == NEED_ROOM:
            return NEED_ROOM
        if system.status == NEED_JOBS:
            outcome = NEED_JOBS
            continue
        if system.status == END:  # no job is left to place
            _drain(live)
            system.job_size = 0.0
            system.job_seen_size = 0.0
            system.job_seen_weight = 0.0

        for i in range(system.server_count):
            server = up_to_date(live, i)
            if system.accrues:
                accrue(system, server, live.store, system.clock)
        system.now = since_start(system, system.clock)
        front.write_observation(live, observations[copy])
        _write_report(system, live.servers, report, copy, limit)
    return outcome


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
