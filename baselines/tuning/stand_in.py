"""Made-up jobs that are as bursty as a trace's, to tune on in its place.

A trace has no other seeds, and its own jobs are the ones that get measured. So it is reduced to histograms: for each
window of 100 jobs, how many of the gaps, and how many of the sizes, lie in each of 8 strata. A made-up window has the
same histograms, which keeps the rushes, the lulls and the spells of large jobs. Its gaps and its sizes come in
independent random orders, and each is drawn from its stratum in the whole trace.
"""

import math
from functools import lru_cache

import numpy as np

from ...envs.scenario import Scenario
from ...envs.simulator.jobs import derive
from ...envs.traces import Trace
from ..running.replication import TUNING

_JOBS_PER_WINDOW = 100
_STRATA = 8
# A trace with more jobs than are wanted is imitated in this many stretches, evenly spread over it.
_STRETCHES = 4


@lru_cache(maxsize=4)
def stand_in(scenario: Scenario, jobs: int) -> Scenario:
    """The scenario with about `jobs` made-up jobs in place of its trace's.

    They imitate the trace several times over, or stretches of it. A pause before each imitation lets the system run
    empty, as it is at the start of the trace.
    """
    assert scenario.trace is not None
    data = scenario.trace.data
    rng = np.random.default_rng(derive(0, TUNING))
    places = _places_to_imitate(len(data.sizes), jobs)
    true_gaps = np.diff(data.times, prepend=data.times[0])
    gaps = true_gaps[_draw_like(true_gaps, places, rng)]
    drawn = _draw_like(data.sizes, places, rng)
    sizes = data.sizes[drawn] * scenario.size_scale

    time_to_empty = sizes.sum(axis=1) / scenario.speeds.min()
    gaps[1:, 0] = time_to_empty[:-1]
    trace = Trace.from_arrays(
        gaps.ravel(),
        sizes.ravel(),
        holding=None if data.holding is None else data.holding[drawn].ravel(),
        classes=None if data.classes is None else data.classes[drawn].ravel(),
        gaps=True,
    )
    return scenario.replace(trace=trace)


def _places_to_imitate(length: int, jobs: int) -> np.ndarray:
    """[imitation, job]: consecutive places in a trace of this `length`, about `jobs` in all."""
    if length <= jobs:
        return np.tile(np.arange(length), (round(jobs / length), 1))
    stretch = math.ceil(jobs / _STRETCHES)
    starts = np.linspace(0, length - stretch, _STRETCHES).astype(np.int64)
    return starts[:, None] + np.arange(stretch)


def _draw_like(values: np.ndarray, places: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Random indices into `values`, so that each window of `places` gets as many from each stratum as it has."""
    ascending = np.argsort(values, kind="stable")
    ascending_strata = _strata(values[ascending])
    strata = np.empty_like(ascending_strata)
    strata[ascending] = ascending_strata

    windows = places // _JOBS_PER_WINDOW
    order = np.argsort(windows + rng.random(places.shape), axis=1)
    wanted = np.take_along_axis(strata[places], order, axis=1)
    bounds = np.searchsorted(ascending_strata, np.arange(_STRATA + 1))
    return ascending[rng.integers(bounds[wanted], bounds[wanted + 1])]


def _strata(ascending: np.ndarray) -> np.ndarray:
    """Each value's stratum: `floor(_STRATA * (share of the count below it + share of the sum below it) / 2)`.

    So no stratum has more than a quarter of the values, or much more than a quarter of their sum.
    """
    count_below = np.arange(len(ascending)) / len(ascending)
    sum_below = (np.cumsum(ascending) - ascending) / (ascending.sum() or 1.0)
    return np.maximum.accumulate((_STRATA * (count_below + sum_below) / 2).astype(np.int64))  # whatever the rounding
