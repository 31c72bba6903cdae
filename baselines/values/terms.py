"""Size-aware M/G/1 value functions, compiled.

Under every discipline, v(z) - v(empty) is a sum of one term for each job and one for each pair of jobs. So the
value of a state and the cost of admitting a job share their formulas, and neither needs the jobs sorted.

A job is (remaining time, holding rate, priority): the priority is its whole service time under SPT.
Sources: Hyytiä, Aalto, Penttinen and Virtamo (2012), (2), (7) and Lemma 9, for FCFS and LCFS; Hyytiä, Penttinen and
Aalto (2012), (8), (14) and (16), for SPT and SRPT, here with holding rates and with ties served oldest first;
Hyytiä et al. (2011) for PS.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...envs.compiler.decorators import inline, kernel, routine
from ...envs.simulator.state import FCFS, LCFS, LCFS_NP, POOL, PS, SPT, SPT_NP, SRPT, Record
from .feed import Feed

Job = tuple[float, float, float]

# The PS formula in use: for exponential sizes, for constant ones, or for exponential ones that nobody can see.
EXPONENTIAL, CONSTANT, HIDDEN = range(3)
# `stretch` is 1 / (1 - load), and `pressure` the rate at which holding rates arrive, times the stretch.
QUEUE = np.dtype(
    [(name, "f8") for name in ("rate", "load", "stretch", "pressure", "holding", "mean")]
    + [(name, "i8") for name in ("discipline", "formula", "table")],
    align=True,
)
_KNOT, _LOAD_BELOW, _CROWDING_FROM, _SQUARES_BELOW, _RESIDENCE = range(5)


def queue_record(feed: Feed, discipline: int, hidden: bool = False, table: int = 0) -> tuple[float, ...]:
    """The constants of a queue that `feed` enters, as a `QUEUE`."""
    rate, load, square, weight = (float(flow.sum()) for flow in feed[2:6])
    load = 0.0 if discipline == POOL else load
    steady = square * rate < 1.5 * load**2
    formula = HIDDEN if hidden else CONSTANT if steady else EXPONENTIAL
    holding, mean = (weight / rate, load / rate) if rate and load else (1.0, 1.0)
    return rate, load, 1 / (1 - load), weight / (1 - load), holding, mean, discipline, formula, table


def priority_tables(feeds: Sequence[Feed]) -> np.ndarray:
    """The integrals that SPT and SRPT need, as [feed, knot, integral]. The feeds have equally many bins."""
    tables = np.zeros((len(feeds), 2 * len(feeds[0].low) + 1 if feeds else 1, 5))
    for table, feed in zip(tables, feeds, strict=True):
        free = 1 - np.cumsum(feed.work)
        crowding = feed.weight / (free * (free + feed.work))
        squares = crowding * feed.square / np.where(feed.rate > 0, feed.rate, 1.0)
        table[1::2, _KNOT], table[2::2, _KNOT] = feed.low, feed.high
        table[:, _KNOT] = np.maximum.accumulate(table[:, _KNOT])
        for column, steps in ((_LOAD_BELOW, feed.work), (_CROWDING_FROM, crowding), (_SQUARES_BELOW, squares)):
            table[2::2, column] = steps
            table[:, column] = np.cumsum(table[:, column])
        table[:, _CROWDING_FROM] = table[-1, _CROWDING_FROM] - table[:, _CROWDING_FROM]
        stretch = 1 / (1 - table[:, _LOAD_BELOW])
        table[1:, _RESIDENCE] = np.cumsum(np.diff(table[:, _KNOT]) * (stretch[1:] + stretch[:-1]) / 2)
    return tables


@routine
def _integrals(table: np.ndarray, x: float) -> tuple[float, float, float, float]:
    """At priority x: 1 / (1 - the load below), the crowding from x up, its x^2-weighted sum below, the residence."""
    low, high = 0, len(table) - 1
    if x > table[high, _KNOT]:
        stretch = 1 / (1 - table[high, _LOAD_BELOW])
        return stretch, 0.0, table[high, _SQUARES_BELOW], table[high, _RESIDENCE] + (x - table[high, _KNOT]) * stretch
    while high - low > 1:
        middle = (low + high) >> 1
        below = table[middle, _KNOT] < x
        low, high = middle if below else low, high if below else middle
    width = table[high, _KNOT] - table[low, _KNOT]
    share = max(x - table[low, _KNOT], 0.0) / width if width > 0 else 0.0
    return (
        1 / (1 - table[low, 1] - share * (table[high, 1] - table[low, 1])),
        table[low, 2] + share * (table[high, 2] - table[low, 2]),
        table[low, 3] + share * (table[high, 3] - table[low, 3]),
        table[low, 4] + share * (table[high, 4] - table[low, 4]),
    )


@inline
def _ps_delay(queue: Record, own: float, other: float) -> float:
    """The expected time that a job, with the later arrivals that it holds up, adds to one that has `own` left."""
    longer_by = max(own - other, 0.0)
    if queue.formula == CONSTANT and own <= 1.001 * queue.mean:
        return (math.exp(queue.rate * own) - math.exp(queue.rate * longer_by)) / queue.rate
    decay = (1 - queue.load) / queue.mean
    return (own - longer_by) * queue.stretch + (math.exp(-decay * own) - math.exp(-decay * longer_by)) * (
        queue.rate / decay**2
    )


@routine
def _ps_pair(queue: Record, a: float, a_holding: float, b: float, b_holding: float) -> float:
    """The term of two jobs; half of it for a job with itself is its own term. Linear in the holding rates."""
    stretch, least, extra = queue.stretch, min(a, b), a_holding + b_holding - 2 * queue.holding
    if queue.formula == HIDDEN:
        return (a + b) / 2 * (queue.holding * stretch + extra / (2 - queue.load))
    if queue.rate == 0:
        return least * (a_holding + b_holding)
    if queue.formula == CONSTANT:
        unit = 2 * (least + queue.rate * stretch * a * b)
    else:
        decay = (1 - queue.load) / queue.mean
        fading = 1 + math.exp(-decay * abs(a - b)) - math.exp(-decay * a) - math.exp(-decay * b)
        unit = 2 * least * stretch**2 - queue.load * (2 - queue.load) * queue.mean * stretch**3 * fading
    total = queue.holding * unit
    if abs(a_holding - queue.holding) + abs(b_holding - queue.holding) > 1e-9 * queue.holding:
        total += (a_holding - queue.holding) * _ps_delay(queue, a, b)
        total += (b_holding - queue.holding) * _ps_delay(queue, b, a)
    return total


@routine
def _single_by_size(queue: Record, tables: np.ndarray, left: float, holding: float, priority: float) -> float:
    if queue.discipline == PS:
        return _ps_pair(queue, left, holding, left, holding) * (1.0 if queue.formula == HIDDEN else 0.5)
    rank = left if queue.discipline == SRPT else priority if queue.discipline == SPT else 0.0
    stretch, crowding, squares, residence = _integrals(tables[queue.table], rank)
    if queue.discipline == SRPT:
        return holding * residence + (left**2 * crowding + squares) / 2
    return holding * left * stretch + left**2 * crowding / 2


@inline
def single(queue: Record, tables: np.ndarray, job: Job, spread: float) -> float:
    """A job's own term. `spread` is E[Y^2] / E[Y]^2 of its remaining time: 1 if that is known."""
    left, holding, priority = job
    if queue.discipline in (FCFS, LCFS_NP):
        return holding * left + queue.pressure * left * left * spread / 2
    if queue.discipline in (LCFS, POOL):
        return holding * left * queue.stretch
    return _single_by_size(queue, tables, left, holding, priority)


@inline
def ring_pair(queue: Record, ahead: float, behind: float, behind_holding: float) -> float:
    """The term of two jobs under FCFS or LCFS. It is linear in each, so sums over jobs may be passed."""
    if queue.discipline == FCFS:
        return ahead * (behind_holding + queue.pressure * behind)
    return ahead * behind_holding * queue.stretch


@routine
def pair(queue: Record, tables: np.ndarray, first: Job, second: Job, serving: bool) -> float:
    """The term of two jobs, `first` being ahead unless its priority is worse. `serving`: it is in service."""
    if queue.discipline == POOL:
        return 0.0
    if queue.discipline == PS:
        return _ps_pair(queue, first[0], first[1], second[0], second[1])
    if queue.discipline <= LCFS_NP:
        return ring_pair(queue, first[0], second[0], second[1])
    first_rank, rank = (first[0], second[0]) if queue.discipline == SRPT else (first[2], second[2])
    if first_rank > rank and not (serving and queue.discipline == SPT_NP):
        first, second, rank = second, first, first_rank
    stretch, crowding, _, _ = _integrals(tables[queue.table], rank)
    return first[0] * (second[1] * stretch + second[0] * crowding)


@kernel
def state_value(queues: np.ndarray, tables: np.ndarray, jobs: np.ndarray) -> float:
    """v(z) - v(empty) of the first queue, for rows of (remaining, holding, priority, spread) in service order."""
    total = 0.0
    for k in range(len(jobs)):
        job = (jobs[k, 0], jobs[k, 1], jobs[k, 2])
        total += single(queues[0], tables, job, jobs[k, 3])
        for j in range(k):
            total += pair(queues[0], tables, (jobs[j, 0], jobs[j, 1], jobs[j, 2]), job, j == 0)
    return total
