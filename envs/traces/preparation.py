"""What jobs from files and from arrays both go through: the limits on their values, and being put in order."""

from dataclasses import replace

import numpy as np

from ..support.errors import InputError
from ..support.spec import SMALLEST
from .data import TraceData

MAX_VALUE = 1e30  # squares and sums of such values stay far from what a float can hold
MAX_CLASSES = 1000

_FEWEST_TIES = 10  # fewer may well be jobs that did come at once
_LEAST_SHARE_OF_TIES = 0.05
_TICKS_THAT_HIDE_ROUNDING = 10  # in a mean size: rounding then adds at most a twentieth of it to the mean wait


def is_amount(values: np.ndarray) -> np.ndarray:
    """Which values can be a size, a gap or a holding rate. NaN can't."""
    return (values >= 0) & (values <= MAX_VALUE)


def check_class_count(count: int) -> None:
    """Refuse labels that are too many to be classes."""
    if count > MAX_CLASSES:
        raise InputError(f"there are more than the limit of {MAX_CLASSES:,} classes: are these the jobs' own names?")


def is_coarse(stamps: np.ndarray, tick: float, mean_size: float) -> bool:
    """Whether many jobs share a stamp, and are so short beside the stamps' `tick` that this lengthens their waits."""
    if mean_size >= _TICKS_THAT_HIDE_ROUNDING * tick:
        return False
    return len(stamps) - len(np.unique(stamps)) >= max(_FEWEST_TIES, _LEAST_SHARE_OF_TIES * len(stamps))


def prepare_jobs(raw: TraceData, ticks_per_second: float = 1.0) -> TraceData:
    """Make jobs as they were read into what `TraceData` promises.

    Args:
        raw: Jobs in any order, with times in ticks from any origin, and classes in any order.
        ticks_per_second: The unit of those times. Integer ticks are subtracted exactly, before they become seconds.

    Returns:
        The jobs in time order, timed in seconds from the first, with only the classes that they use.

    Raises:
        InputError: If there are no jobs, or every size is zero or next to it.
    """
    if not len(raw.times):
        raise InputError("there are no jobs")
    if not raw.sizes.any():
        raise InputError("every size is zero, so there is no work to dispatch")
    if raw.sizes.max() < SMALLEST:
        raise InputError(f"every size is below {SMALLEST:g}, which is too small to compute with: use another unit")
    jobs = _in_time_order(raw)
    seconds = (jobs.times - jobs.times[0]) / ticks_per_second
    sizes = jobs.sizes + 0.0  # turns -0.0, which would change the digest, into 0.0
    time_spacing = _spacing(jobs.times) / ticks_per_second
    return _with_sorted_classes(replace(jobs, times=seconds, sizes=sizes, time_spacing=time_spacing))


def _spacing(times: np.ndarray) -> float:
    """How far apart floats are, at most, among the rising times up to twice the first. Integers never rounded."""
    if times.dtype.kind != "f":
        return 0.0
    first = abs(times[0])
    farthest = max(first, abs(times[-1]))
    return float(np.spacing(min(farthest, 2 * first)))


def _in_time_order(jobs: TraceData) -> TraceData:
    """The jobs sorted by time, with a note if they weren't. Ties keep their order."""
    steps_back = np.count_nonzero(jobs.times[1:] < jobs.times[:-1])
    if not steps_back:
        return jobs
    ordered = jobs.take(np.argsort(jobs.times, kind="stable"))
    note = f"rows put in time order ({steps_back:,} earlier than the row before)"
    return replace(ordered, notes=(*jobs.notes, note))


def _with_sorted_classes(jobs: TraceData) -> TraceData:
    """The jobs with their classes numbered in the order of the names, and without names that no job has."""
    if jobs.classes is None:
        return jobs
    old_codes = sorted(np.unique(jobs.classes), key=lambda code: _class_sort_key(jobs.class_names[code]))
    new_code_of = np.zeros(len(jobs.class_names), np.int64)
    new_code_of[old_codes] = np.arange(len(old_codes))
    names = tuple(jobs.class_names[code] for code in old_codes)
    return replace(jobs, classes=new_code_of[jobs.classes], class_names=names)


def _class_sort_key(name: str) -> tuple[float, str]:
    """Sorts whole numbers by their number of digits, so that 2 comes before 10, and other names after them."""
    digits = len(name) if name.isdecimal() else np.inf
    return digits, name
