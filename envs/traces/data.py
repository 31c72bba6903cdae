"""The jobs of a trace as arrays, and the figures that describe them."""

from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import sha256
from typing import Self

import numpy as np

from ..support.errors import InputError

MAX_VALUE = 1e30
MAX_CLASSES = 1000

_GAPS_PER_WINDOW = 100
_FEWEST_WINDOWS = 5


@dataclass(frozen=True, eq=False)
class TraceData:
    """Jobs in order of arrival. `times` are seconds from the file's first job, and `classes` index `class_names`."""

    times: np.ndarray
    sizes: np.ndarray
    holding: np.ndarray | None = None
    classes: np.ndarray | None = None
    class_names: tuple[str, ...] = ()
    skipped: int = 0
    notes: tuple[str, ...] = ()

    def take(self, jobs: slice | np.ndarray) -> Self:
        """Some of the jobs, with their times unchanged. A slice gives views."""
        return replace(
            self,
            times=self.times[jobs],
            sizes=self.sizes[jobs],
            holding=None if self.holding is None else self.holding[jobs],
            classes=None if self.classes is None else self.classes[jobs],
        )

    @property
    def arrival_rate(self) -> float:
        """Jobs a second, from the first arrival to the last."""
        span = float(self.times[-1] - self.times[0])
        if span == 0:
            jobs = "has only one job" if len(self.times) == 1 else f"has all its {len(self.times):,} jobs at one time"
            raise InputError(f"the trace {jobs}, so it has no arrival rate: check the time column, or use more of it")
        return (len(self.times) - 1) / span

    @cached_property
    def size_scv(self) -> float:
        """The sizes' variance over their squared mean: 1 for exponential sizes."""
        return _scv(self.sizes)

    @cached_property
    def gap_scv(self) -> float:
        """The same for the gaps between arrivals: 1 for Poisson arrivals."""
        return _scv(np.diff(self.times))

    @cached_property
    def dispersion(self) -> float | None:
        """Variance over mean of the arrivals in windows of about 100 mean gaps: 1 for Poisson, None if too short."""
        windows = len(self.times) // _GAPS_PER_WINDOW
        if windows < _FEWEST_WINDOWS or self.times[0] == self.times[-1]:
            return None
        starts = np.linspace(self.times[0], self.times[-1], windows, endpoint=False)
        counts = np.diff(np.searchsorted(self.times, starts), append=len(self.times))
        return float(counts.var(ddof=1) / counts.mean())

    @cached_property
    def digest(self) -> str:
        """A hash of the times, to a microsecond, and the sizes, to seven digits, whatever the order of ties."""
        jobs = np.empty(len(self.times), np.complex128)  # complex numbers sort by one part, then the other
        jobs.real = np.floor(self.times * 1e6 + 0.4505)  # no whole number of nanoseconds lies on this boundary
        jobs.imag = self.sizes.astype(np.float32)
        jobs.sort(kind="stable")
        return sha256(jobs.data).hexdigest()[:16]


def arrange(raw: TraceData, ticks_per_second: float = 1.0) -> TraceData:
    """Jobs as they were read, put in time order and timed from the first. Integer times are subtracted exactly."""
    if not len(raw.times):
        raise InputError("there are no jobs" + (f": all {raw.skipped:,} rows are bad" if raw.skipped else ""))
    if not raw.sizes.any():
        raise InputError("every size is zero, so there is no work to dispatch")
    if early := np.count_nonzero(raw.times[1:] < raw.times[:-1]):
        note = f"rows put in time order ({early:,} earlier than the row before)"
        raw = replace(raw.take(np.argsort(raw.times, kind="stable")), notes=(*raw.notes, note))
    data = replace(raw, times=(raw.times - raw.times[0]) / ticks_per_second, sizes=raw.sizes + 0.0)  # no -0.0
    if data.classes is not None:
        used = sorted(np.unique(data.classes), key=lambda code: _natural(raw.class_names[code]))
        codes = np.zeros(len(raw.class_names), np.int64)
        codes[used] = np.arange(len(used))
        data = replace(data, classes=codes[data.classes], class_names=tuple(raw.class_names[code] for code in used))
    return data


def is_amount(values: np.ndarray) -> np.ndarray:
    """Which values can be a size, a gap or a holding rate."""
    return (values >= 0) & (values <= MAX_VALUE)


def check_class_count(count: int) -> None:
    """Refuse labels that are too many to be classes."""
    if count > MAX_CLASSES:
        raise InputError(f"there are more than the limit of {MAX_CLASSES:,} classes: are these the jobs' own names?")


def _natural(name: str) -> tuple[int, str]:
    return (len(name), name) if name.isdecimal() else (2**31, name)


def _scv(values: np.ndarray) -> float:
    return float((values / values.mean()).var()) if values.any() else 0.0
