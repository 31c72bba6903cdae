"""Moments as counts of a *tick*, whose length each column chooses so as to lose no digits, and sums of them."""

import math
from typing import NamedTuple

import numpy as np

from ...support.errors import InputError
from ..units import DAY

_FLOAT_DIGITS = 15  # any decimal with so many comes back from a float
_MOST_DECIMALS = 22  # up to here a power of ten is exact as a float
_LONGEST_NANOSECONDS = 2**62  # about 146 years: two such spans still fit in 64 bits


class Ticks(NamedTuple):
    """Some moments."""

    counts: np.ndarray  # each as a number of ticks from some origin: floats, or whole nanoseconds
    per_second: float  # the ticks in a second

    @property
    def are_whole(self) -> bool:
        return self.counts.dtype.kind == "i"

    @property
    def seconds(self) -> np.ndarray:
        return self.counts / self.per_second

    def seconds_after(self, earlier: "Ticks") -> np.ndarray:
        """How long after its `earlier` one each moment is."""
        if self.are_whole and earlier.are_whole:
            return (self.counts - earlier.counts) / self.per_second
        if self.per_second == earlier.per_second:
            return _decimal_difference(self.counts, earlier.counts) / self.per_second
        return _decimal_difference(self.seconds, earlier.seconds)

    def earlier_by(self, seconds: np.ndarray) -> "Ticks":
        """The moments, each moved back by its number of seconds."""
        ticks = seconds * self.per_second
        if not self.are_whole:
            return self._replace(counts=_decimal_difference(self.counts, ticks))
        if ticks.max() > _LONGEST_NANOSECONDS:
            years = _LONGEST_NANOSECONDS / (365 * DAY)
            raise InputError(f"a size is over {years:.0f} years, so it can't be the time before an end: check its unit")
        return self._replace(counts=self.counts - np.rint(ticks).astype(np.int64))


def _decimal_difference(later: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """The differences of the decimals that the floats stand for: 0.3 - 0.1 is 0.2, and not 0.19999999999999998."""
    differences = later - earlier
    largest = float(max(np.abs(later).max(), np.abs(earlier).max()))
    if not largest:
        return differences
    decimals = _FLOAT_DIGITS - 1 - math.floor(math.log10(largest))
    return differences.round(decimals) if 0 <= decimals <= _MOST_DECIMALS else differences
