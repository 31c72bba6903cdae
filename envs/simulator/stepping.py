"""The kernels that Python calls: one step of every copy with its observation, and bringing copies up to date."""

import numpy as np

from ..compiler.decorators import inline, kernel, prefetch, routine, unchecked
from .central import hold_or_start, next_choice
from .disciplines import remaining
from .events import admit, charge, current, dedicated, next_job, remember, update_all
from .queues import has_room, slot
from .state import DECIDE, END, GAP, LCFS_NP, NEED_ROOM, POOL, PS, SIZE, Batch, Record
from .views import Columns, Live, live_copy

# The rows of the report that `step` writes for each copy.
REWARD, TIME, MEAN_COST, MEAN_SOJOURN, UTILISATION, TRUNCATED = range(6)
# What a copy still has to do in this step.
IDLE, ACT, ACT_DEDICATED, ADVANCE = range(4)


@inline
def _listed_before(row: np.ndarray, fields: tuple[int, ...], values: tuple[float, ...], place: int) -> bool:
    """Whether a job's `values` sort before those listed at `place`. A heap's own order would give away sizes."""
    for f in range(4):
        if fields[f] >= 0 and values[f] != row[fields[f] + place]:
            return values[f] < row[fields[f] + place]
    return False


@routine
def _list_jobs(live: Live, at: Columns, row: np.ndarray, i: int) -> None:
    """Fill a server's slots: in service order from a ring; from a heap the job in service, then by what is listed.

    That is the service attained where sizes are hidden, and then the remaining time.
    """
    server, first = live.servers[i], i * at.slots
    fields = (at.attained, at.remaining, at.job_holding, at.job_service)
    count, ring = live.number(i), server.discipline <= LCFS_NP
    pinned = 0 if server.discipline == PS else 1
    for k in range(min(count, at.slots) if ring else count):
        left, holding, service = live.job(i, k)
        attained = live.pool[slot(server, k)].service - remaining(server, live.pool, k, live.world.now)
        values, place = (max(attained, 0.0), left, holding, service), min(k, at.slots)
        while not ring and place > pinned and _listed_before(row, fields, values, first + place - 1):
            for field in fields:
                if field >= 0 and place < at.slots:
                    row[field + first + place] = row[field + first + place - 1]
            place -= 1
        for f in range(4):
            if fields[f] >= 0 and place < at.slots:
                row[fields[f] + first + place] = values[f]
    for field in fields:
        for k in range(count, at.slots if field >= 0 else 0):
            row[field + first + k] = 0.0


@inline
def _put(row: np.ndarray, column: int, value: float) -> None:
    if column >= 0:
        row[column] = value


@inline
def _observe(live: Live, at: Columns, row: np.ndarray) -> None:
    _put(row, at.size, live.size())
    _put(row, at.holding, live.holding())
    _put(row, at.job_class, float(live.job_class()))
    if at.waiting >= 0:
        row[at.waiting] = live.waiting()
        row[at.arrivals], row[at.at_arrival] = live.arrivals()
        _put(row, at.waiting_holding, max(live.waiting_holding(), 0.0))
    _put(row, at.gaps, live.gap(0))
    for k in range(at.depth):
        row[at.gaps + k], row[at.decisions + k] = live.gap(k), live.decision(k)
    for i in range(live.width() if at.number >= 0 else 0):
        row[at.number + i] = live.number(i)
        if at.backlog >= 0:
            row[at.backlog + i] = live.backlog(i)
        if at.total_holding >= 0:
            row[at.total_holding + i] = max(live.total_holding(i), 0.0)
        if at.service >= 0:
            row[at.service + i] = live.service(i)
        if at.slots:
            _list_jobs(live, at, row, i)


@inline
def _act(live: Live) -> None:
    world = live.world
    server = world.action
    if world.acting == ACT_DEDICATED:
        server = dedicated(live)
    elif world.central:
        server = hold_or_start(world, live.servers, live.pool, world.action)
    else:
        remember(live, server)
    if server >= 0:
        if world.scoring:
            charge(live, server)
        admit(live, server)


@routine
def _drain(live: Live) -> None:
    """Serve every job at the servers to its end, and move the clock there."""
    for i in range(live.width()):
        while live.servers[i].count:
            live.world.now = max(live.world.now, live.servers[i].next)
            current(live, i)


@inline
def _utilisation(world: Record, servers: np.ndarray) -> float:
    done = capacity = 0.0
    for i in range(world.width):
        server = servers[i]
        if server.discipline != POOL:
            done += (server.work - max(server.drain - world.now, 0.0)) * server.speed
            capacity += server.speed
    return done / (capacity * world.now) if done > 0 else 0.0


@inline
def _fetch_ahead(batch: Batch, copy: int) -> None:
    """Each copy's next job and queue ends lie far from the last one's, and would otherwise be waited for."""
    world, (_, rows, columns) = batch.worlds[copy], batch.jobs.shape
    prefetch(batch.jobs, (copy * rows + GAP) * columns + world.cursor)
    prefetch(batch.jobs, (copy * rows + SIZE) * columns + world.cursor)
    for i in range(min(world.width, 4)):
        server = batch.servers[copy, i]
        prefetch(batch.pool, slot(server, 0))
        prefetch(batch.pool, slot(server, 1))
        prefetch(batch.pool, slot(server, server.count))


@unchecked
@kernel
def step(batch: Batch, at: Columns, actions: np.ndarray, rows: np.ndarray, report: np.ndarray, limit: int) -> int:
    """Take each copy that was reset or has an action to its next decision, and set its action to -1.

    Returns how many copies wait for jobs or room instead; another call takes them further.
    """
    stalled = 0
    for copy in range(len(batch.worlds)):
        if copy + 2 < len(batch.worlds):
            _fetch_ahead(batch, copy + 2)
        live = live_copy(batch, copy)
        world = live.world
        if world.acting == IDLE and actions[copy] >= 0:
            world.acting, world.action = ACT, actions[copy]
        actions[copy] = -1
        if world.acting == IDLE:
            continue
        while True:
            if world.acting != ADVANCE:
                if not has_room(live.arena, live.pool):
                    world.status = NEED_ROOM
                    break
                world.steps += world.acting == ACT
                _act(live)
                world.acting = ADVANCE
            world.status = next_choice(live) if world.central else next_job(live)
            if world.status != DECIDE or dedicated(live) < 0:
                break
            world.acting = ACT_DEDICATED
        if world.status != DECIDE and world.status != END:
            stalled += 1
            continue
        world.acting = IDLE
        if world.status == END:
            _drain(live)
            world.size = world.seen_size = world.seen_weight = 0.0
        update_all(live)
        _observe(live, at, rows[copy])
        report[TIME, copy] = world.now
        report[TRUNCATED, copy] = world.status == END or world.steps == limit
        report[REWARD, copy] = 0.0
        if world.steps:  # what dedicated jobs cost before the first decision goes into its reward
            report[REWARD, copy] -= world.accrued if world.accruing else world.committed
            world.total_cost += world.committed
            world.accrued = world.committed = 0.0
        jobs = max(world.arrived - (world.status == DECIDE and not world.central), 1)
        report[MEAN_COST, copy], report[MEAN_SOJOURN, copy] = world.total_cost / jobs, world.total_sojourn / jobs
        report[UTILISATION, copy] = _utilisation(world, live.servers)
    return stalled


@kernel
def settle(batch: Batch, drain: bool) -> None:
    """Bring every server of the first copy up to now or, with `drain`, to the end of its jobs."""
    live = live_copy(batch, 0)
    if drain:
        _drain(live)
    for i in range(live.width()):
        current(live, i)


@kernel
def true_jobs(batch: Batch, copy: int, i: int, out: np.ndarray) -> None:
    """Each job's true remaining time and arrival index at server `i`, or in the central queue past the last one."""
    server, now = batch.servers[copy, i], batch.worlds[copy].now
    for k in range(server.count):
        job = batch.pool[slot(server, k)]
        out[k, 0] = job.size if i == batch.worlds[copy].width else remaining(server, batch.pool, k, now)
        out[k, 1] = job.index
