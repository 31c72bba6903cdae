"""Moments as counts of a *tick*, whose length each column chooses so as to lose no digits, and sums of them."""

import math
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....support.errors import InputError
from ...units import DAY
from .numbers import Numbers

_FLOAT_DIGITS = 15  # any decimal with so many comes back from a float
_MOST_DECIMALS = 22  # up to here a power of ten is exact as a float
_LONGEST_NANOSECONDS = 2**62  # about 146 years: two such spans still fit in 64 bits
_LARGEST_SURE_INTEGER = 2**51  # up to here, a float times a power of ten rounds to the integer that it stands for
_DECIMAL_DIGITS = 38  # all that Arrow's 128-bit decimals have
_MAX_DECIMAL_CHARACTERS = 28  # leaves room among those digits for the nine zeros that seconds gain as nanoseconds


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

    def take(self, rows: slice | np.ndarray) -> "Ticks":
        return self._replace(counts=self.counts[rows])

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
        if np.abs(ticks).max() > _LONGEST_NANOSECONDS:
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


def whole_nanoseconds(numbers: Numbers, valid: np.ndarray, nanoseconds_per_unit: int) -> np.ndarray:
    """The valid numbers as nanoseconds, and 0 for the others: from their digits, of which a float loses the last.

    Arrow stores a decimal as the 128-bit integer `value * 10**scale`, so the unit must be a power of ten.
    """
    exact = numbers.exact
    if pa.types.is_integer(exact.type):
        return np.where(valid, exact.cast(pa.int64(), safe=False).fill_null(0).to_numpy(), 0) * nanoseconds_per_unit
    if pa.types.is_floating(exact.type):  # most are decimals of so few digits that they needn't become text
        values = np.where(valid, numbers.values, 0)
        places = math.floor(math.log10(_LARGEST_SURE_INTEGER / max(np.abs(values).max(), 1)))
        parts_per_unit = min(10 ** max(places, 0), nanoseconds_per_unit)
        whole = np.rint(values * parts_per_unit)
        if places >= 0 and (whole / parts_per_unit == values).all():
            return whole.astype(np.int64) * (nanoseconds_per_unit // parts_per_unit)
    by_digits = valid
    if not pa.types.is_decimal128(exact.type):
        text = exact.cast(pa.string()).fill_null("")
        # For these a float is exact enough, and the exponent or the digits may be too much for a decimal.
        by_float = (np.abs(numbers.values) < 1) | (pc.binary_length(text).to_numpy() > _MAX_DECIMAL_CHARACTERS)
        by_digits = valid & ~by_float
        exact = text if by_digits.all() else pc.if_else(by_digits, text, "0")
    scale = round(math.log10(nanoseconds_per_unit))
    decimals = exact.cast(pa.decimal128(_DECIMAL_DIGITS, scale), safe=False)
    _, integers = decimals.buffers()
    halves = np.frombuffer(integers, [("low", np.int64), ("high", np.int64)], count=decimals.offset + len(decimals))
    rounded = np.rint(np.where(valid & ~by_digits, numbers.values, 0) * nanoseconds_per_unit).astype(np.int64)
    return np.where(by_digits, halves["low"][decimals.offset :], rounded)
