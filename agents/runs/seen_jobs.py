"""Finding the jobs that an agent has seen in the trace that it is to be measured on.

That trace may be the one of the training, or hold the same jobs in other units, or be a longer or shorter piece of the
same log. Two pieces of one log overlap only if the last jobs of one lie in the other, so those are looked for.
"""

from typing import NamedTuple

import numpy as np

from ...envs.traces import Trace, TraceData

LANDMARK_JOBS = 32  # enough consecutive jobs that no others have their pattern by chance

# Two curves have one shape if they nowhere differ by more than this share of their rise. It allows for rounded files.
_TOLERANCE = 1e-3
# Jobs whose curves are this close to straight lines are too regular to be told from others.
_LEAST_BEND = 10 * _TOLERANCE


class Part(NamedTuple):
    """Two shares of a trace's jobs, as in `Trace.part`."""

    start: float
    stop: float

    def overlaps(self, other: "Part") -> bool:
        return self.start < other.stop and other.start < self.stop


def find_part(seen: Trace, trace: Trace) -> Part | None:
    """Return where the jobs of `seen.part` lie among all the jobs of `trace`, or None if they aren't found there."""
    if seen.digest == trace.digest:
        return Part(*seen.part)
    seen_count = len(seen.data.sizes)
    count = len(trace.whole.sizes)

    stop = _end_of_last_jobs(seen.data, within=trace.whole)
    if stop is not None:
        return Part(start=max(stop - seen_count, 0) / count, stop=stop / count)
    shared_at_most = _end_of_last_jobs(trace.whole, within=seen.data)
    if shared_at_most is not None:
        return Part(start=max(count - shared_at_most, 0) / count, stop=1.0)
    return None


def landmark_of(jobs: TraceData) -> TraceData:
    """Return the last few of the jobs, by which their end is found in another trace."""
    return (jobs.as_logged or jobs).take(slice(-LANDMARK_JOBS, None))


def _end_of_last_jobs(jobs: TraceData, within: TraceData) -> int | None:
    """How many jobs `within` has up to the last of `jobs`, in any units; None if it doesn't hold their landmark."""
    if min(len(jobs.sizes), len(within.sizes)) < LANDMARK_JOBS:
        return None
    shapes = [_shape(curve) for curve in _curves(landmark_of(jobs))]
    if all(_is_straight(shape) for shape in shapes):
        return None
    starts = np.arange(len(within.sizes) - LANDMARK_JOBS + 1)
    for shape, curve in zip(shapes, _curves(within), strict=True):
        starts = _starts_with_shape(shape, curve, starts)
    return int(starts[-1]) + LANDMARK_JOBS if len(starts) else None


def _curves(jobs: TraceData) -> tuple[np.ndarray, np.ndarray]:
    """The time, and the work that has arrived, at each job. A change of units stretches these and keeps their shape."""
    logged = jobs.as_logged or jobs  # which no seed has changed
    return logged.times, np.cumsum(logged.sizes)


def _shape(curve: np.ndarray) -> np.ndarray:
    """The curve scaled to rise from 0 to 1. A flat one is 0 throughout."""
    rise = curve[-1] - curve[0]
    return (curve - curve[0]) / (rise or 1.0)


def _is_straight(shape: np.ndarray) -> bool:
    line = np.linspace(0, shape[-1], len(shape))
    return bool(np.abs(shape - line).max() <= _LEAST_BEND)


def _starts_with_shape(shape: np.ndarray, curve: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Those of the indices `starts` from which the curve has this shape."""
    last = len(shape) - 1
    for offset, share in enumerate(shape):
        rise = curve[starts + last] - curve[starts]
        shares = (curve[starts + offset] - curve[starts]) / np.where(rise > 0, rise, 1.0)
        starts = starts[np.abs(shares - share) <= _TOLERANCE]
    return starts
