"""The jobs of a trace as arrays, and the figures that describe them."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from hashlib import sha256
from typing import Self

import numpy as np

from ..algorithms.steps import step_of_amounts, step_of_differences
from ..support.errors import InputError

_JOBS_PER_WINDOW = 100  # on average, in the windows of `dispersion`
_FEWEST_WINDOWS = 5  # the variance of fewer counts says too little

_MICROSECONDS_PER_SECOND = 1e6
# The digest rounds a time up from 549.5 ns past a microsecond. No whole number of nanoseconds lies on that boundary, as
# one would on 500 ns, so a float's last bit can't decide the direction.
_DIGEST_ROUNDING = 0.4505
_DIGEST_CHARACTERS = 16


class Guess(str):
    """A note that a column may not hold what it was taken for, so that no result may mean anything."""


class AssumedSizeUnit(str):
    """The note on what was assumed of the sizes' unit. Once a load scales them, that doesn't matter."""


@dataclass(frozen=True, eq=False)
class TraceData:
    """Jobs in order of arrival. Each array has one value for each job.

    Attributes:
        times: Arrival times, in seconds from the first job of the whole trace.
        sizes: Seconds of work at speed 1. Some may be zero.
        holding: Holding rates, or None if the trace has none.
        classes: Indices into `class_names`, or None if the trace has no classes.
        class_names: The classes' labels: whole numbers first, in rising order, and then the others, sorted as text.
        skipped: How many bad rows of the file were left out.
        notes: What reading chose or changed, in phrases to show to the user.
        time_spacing: How many seconds apart floats were at the first time, before it became 0. It is 0 for integers.
        in_seconds: Whether the times are known to be seconds, as those of date-times are, and aren't just taken so.
        assumed_units: Those of the options `unit` and `size_unit` that the load depends on, and that nothing told.
        as_logged: The same jobs before their times were spread within the log's ticks, or None if they weren't.

    Example:
        >>> from dispatchgym.envs.traces import Trace
        >>> data = Trace.from_arrays(times=[0, 2, 4, 6], sizes=[1, 3, 1, 3]).data
        >>> data.arrival_rate, data.size_scv, data.gap_scv
        (0.5, 0.25, 0.0)
    """

    times: np.ndarray
    sizes: np.ndarray
    holding: np.ndarray | None = None
    classes: np.ndarray | None = None
    class_names: tuple[str, ...] = ()
    skipped: int = 0
    notes: tuple[str, ...] = ()
    time_spacing: float = 0.0
    in_seconds: bool = False
    assumed_units: tuple[str, ...] = ()
    as_logged: "TraceData | None" = None

    def take(self, jobs: slice | np.ndarray) -> Self:
        """Select some of the jobs.

        Args:
            jobs: A slice, which gives views of the arrays, or an array of indices or booleans, which gives copies.

        Returns:
            Those jobs, with their times unchanged, and the same `class_names`, `skipped` and `notes`.
        """
        return replace(
            self,
            times=self.times[jobs],
            sizes=self.sizes[jobs],
            holding=None if self.holding is None else self.holding[jobs],
            classes=None if self.classes is None else self.classes[jobs],
            as_logged=None if self.as_logged is None else self.as_logged.take(jobs),
        )

    @property
    def arrival_rate(self) -> float:
        """Jobs a second, from the first arrival to the last: `(len(times) - 1) / (times[-1] - times[0])`.

        Raises:
            InputError: If all the jobs arrive at one time.
        """
        count = len(self.times)
        duration = float(self.times[-1] - self.times[0])
        if duration == 0:
            cause = "has only one job" if count == 1 else f"has all its {count:,} jobs at one time"
            raise InputError(f"the trace {cause}, so it has no arrival rate: check the time column, or use more of it")
        return (count - 1) / duration

    @cached_property
    def size_scv(self) -> float:
        """The sizes' squared coefficient of variation, `variance / mean**2`: 1 for exponential sizes."""
        return _squared_coefficient_of_variation(self.sizes)

    @cached_property
    def gap_scv(self) -> float:
        """The squared coefficient of variation of the gaps between arrivals: 1 for Poisson arrivals."""
        return _squared_coefficient_of_variation(np.diff(self.times))

    @cached_property
    def dispersion(self) -> float | None:
        """How bursty the arrivals are, as their index of dispersion for counts: 1 for Poisson arrivals.

        The time from the first arrival to the last is cut into equal windows, one for every 100 jobs. The index is the
        sample variance of the windows' numbers of arrivals, over their mean. It is None if there are fewer than 500
        jobs, or if all arrive at one time.
        """
        windows = len(self.times) // _JOBS_PER_WINDOW
        if windows < _FEWEST_WINDOWS or self.times[0] == self.times[-1]:
            return None
        window_starts = np.linspace(self.times[0], self.times[-1], windows, endpoint=False)
        first_jobs = np.searchsorted(self.times, window_starts)
        counts = np.diff(first_jobs, append=len(self.times))
        return float(counts.var(ddof=1) / counts.mean())

    @cached_property
    def gap_step(self) -> Fraction | None:
        """The longest time of which all gaps are multiples, as decimal numbers; None if they have too many digits."""
        return step_of_differences(self.times, self.time_spacing)

    @cached_property
    def size_step(self) -> Fraction | None:
        """The same for the sizes. It leaves out those with too many digits, unless they are the most."""
        return step_of_amounts(self.sizes)

    @cached_property
    def digest(self) -> str:
        """A hash of the logged times, to a microsecond, and the sizes, to seven digits, whatever the order of ties."""
        if self.as_logged is not None:
            return self.as_logged.digest
        jobs = np.empty(len(self.times), np.complex128)  # complex numbers sort by one part, then the other
        jobs.real = np.floor(self.times * _MICROSECONDS_PER_SECOND + _DIGEST_ROUNDING)
        jobs.imag = self.sizes.astype(np.float32)
        jobs.sort(kind="stable")
        return sha256(jobs.data).hexdigest()[:_DIGEST_CHARACTERS]


def _squared_coefficient_of_variation(values: np.ndarray) -> float:
    """`variance / mean**2`, or 0 if there is no value but zero."""
    if not values.any():
        return 0.0
    return float((values / values.mean()).var())
