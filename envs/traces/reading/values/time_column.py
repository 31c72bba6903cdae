"""A column of arrival, start or end times, and the kinds of it that hold numbers or durations."""

import numpy as np
import pyarrow as pa

from ....support.errors import InputError
from ...options import spell_option
from ...preparation import is_amount
from ...units import NANOSECONDS_IN, SECOND, Unit
from .numbers import Context, Numbers, read_numbers
from .readers import ColumnReader, DurationColumn
from .ticks import Ticks, whole_nanoseconds

# Unix times from about the year 2000 to 2100, in seconds, and the units in which logs write them.
_MIN_UNIX_SECONDS = 9.4e8
_MAX_UNIX_SECONDS = 4.1e9
_UNIX_UNITS: tuple[Unit, ...] = ("s", "ms", "us", "ns")

# Times between these are kept as whole nanoseconds.
_MIN_EXACT_SECONDS = 1e6  # from here a float's resolution nears a nanosecond
MAX_EXACT_SECONDS = 4.5e9  # up to here the difference of two times of either sign fits in 64 bits

# A spreadsheet writes a date-time as days since 1900. These are the years 2000 and 2040.
_MIN_SPREADSHEET_DAY = 36526
_MAX_SPREADSHEET_DAY = 51136
_MAX_SPREADSHEET_SPAN = 400  # days: a log of a little over a year


class TimeColumn(ColumnReader):
    """Collects a column of moments, or one that `holds_gaps`, each the time since the row before."""

    holds_dates = False  # whether the moments are those of a clock, as date-times and Unix times are
    knows_unit = True  # whether something has told the unit, so that seconds aren't just assumed

    def __init__(self, name: str, context: Context, holds_gaps: bool = False) -> None:
        super().__init__(name, context)
        self.holds_gaps = holds_gaps
        self.notes += ["times are gaps between arrivals"] if holds_gaps else []
        self._sum_of_gaps = 0.0

    def moments(self) -> Ticks:
        return Ticks(self.values(), per_second=1.0)

    def _add(self, ticks: np.ndarray) -> None:
        """Take in a batch that is 0 where it isn't valid."""
        if self.holds_gaps:
            ticks = np.cumsum(np.concatenate([[self._sum_of_gaps], ticks]))[1:]
            self._sum_of_gaps = ticks[-1]
        self._batches.append(ticks)


class DurationTimeColumn(TimeColumn):
    """Gaps, or times since some origin, that are written as durations."""

    expected = DurationColumn.expected

    def __init__(self, name: str, context: Context, unit: Unit | None, holds_gaps: bool) -> None:
        super().__init__(name, context, holds_gaps)
        given = context.options.unit
        self._durations = DurationColumn(name, context, given or unit, is_given=given is not None, option="unit")

    def numbers_in(self, cells: pa.Array) -> pa.Array | None:
        return self._durations.numbers_in(cells)

    def read(self, cells: pa.Array, lines: np.ndarray) -> np.ndarray:
        seconds = self._durations.seconds(cells, lines)
        self._add(np.where(is_amount(seconds), seconds, 0))
        return is_amount(seconds)


class NumericTimeColumn(TimeColumn):
    """Times or gaps as numbers, in the `unit` that a name or the format tells, unless an option gives another.

    A tick is the column's unit, except that large times, like Unix times, become whole nanoseconds without passing
    through a float. The first batch with a valid cell decides which.
    """

    def __init__(self, name: str, context: Context, unit: Unit | None, holds_gaps: bool) -> None:
        super().__init__(name, context, holds_gaps)
        self._unit = context.options.unit or unit  # while nothing has told it, None stands for seconds
        self._ticks_are_nanoseconds: bool | None = None  # None until there is a valid cell
        self.expected = "a gap (a number, 0 or more)" if holds_gaps else "a time (a number, like the other rows')"

    def read(self, cells: pa.Array, lines: np.ndarray) -> np.ndarray:
        if self._ticks_are_nanoseconds and pa.types.is_decimal128(cells.type):
            numbers = Numbers.of(cells)  # much quicker than by way of text, and the floats only show the range
        else:
            numbers = read_numbers(cells, self.context.mark_of(self.name))
        values = numbers.values
        valid = is_amount(values if self.holds_gaps else np.abs(values))
        if self._ticks_are_nanoseconds is None and valid.any():
            self._choose_unit_and_ticks(values[valid])

        if self._ticks_are_nanoseconds:
            valid &= np.abs(values) < MAX_EXACT_SECONDS * SECOND / self._nanoseconds_per_unit
            if self.holds_dates:
                valid &= values > 0  # 0 and -1 stand for "never"
            ticks = whole_nanoseconds(numbers, valid, self._nanoseconds_per_unit)
        elif valid.any():
            ticks = np.where(valid, values, 0)
        else:
            ticks = np.zeros(len(valid), np.int64)  # floats would make floats of later batches' whole nanoseconds
        self._add(ticks)
        return valid

    def moments(self) -> Ticks:
        ticks = self.values()
        self.knows_unit = self._unit is not None
        if not self.knows_unit and not self.holds_gaps and _could_be_spreadsheet_days(ticks, self.name):
            raise InputError(
                f"column {self.name!r}: times like {ticks[0]} could be seconds or a spreadsheet's days. "
                f"Set {spell_option('unit', 's')} or {spell_option('unit', 'd')}."
            )
        if not self.knows_unit:
            fix = spell_option("unit", "ms")
            self.notes.append(f"times taken to be in seconds; if they aren't, set one like {fix}")
        elif self.context.options.unit is None and self._unit != "s" and not self.context.table.format.title:
            self.notes.append(f"times taken to be in {self._unit}; if they aren't, set {spell_option('unit', 's')}")
        return Ticks(ticks, SECOND if self._ticks_are_nanoseconds else SECOND / self._nanoseconds_per_unit)

    def as_written(self, moments: Ticks) -> np.ndarray:
        """Moments in the unit of the column's cells."""
        return moments.counts / self._nanoseconds_per_unit if moments.are_whole else moments.counts

    @property
    def _nanoseconds_per_unit(self) -> int:
        return NANOSECONDS_IN[self._unit or "s"]

    def _choose_unit_and_ticks(self, values: np.ndarray) -> None:
        """Decide by the magnitude of a typical value. A 0 isn't one, since it often stands for "never"."""
        if self.holds_gaps:
            self._ticks_are_nanoseconds = False
            return
        typical = float(np.median(values[values != 0])) if values.any() else 0.0
        if self._unit is None:
            self._unit = unit_of_unix_time(typical)
        typical_seconds = typical * self._nanoseconds_per_unit / SECOND
        self.holds_dates = unit_of_unix_time(typical_seconds) == "s" and _all_are_unix_times(values, self._unit)
        is_large = _MIN_EXACT_SECONDS < typical_seconds < MAX_EXACT_SECONDS
        unit_is_decimal = self._nanoseconds_per_unit <= SECOND  # minutes, hours and days are no powers of ten
        self._ticks_are_nanoseconds = is_large and unit_is_decimal


def _all_are_unix_times(values: np.ndarray, unit: Unit | None) -> bool:
    """Whether all the positive values are. Times that count from 0 may reach that range too."""
    return unit_of_unix_time(float(values[values > 0].min())) == unit


def unit_of_unix_time(value: float) -> Unit | None:
    """The unit, if there is one, in which a value is a Unix time of this century."""
    for unit in _UNIX_UNITS:
        if _MIN_UNIX_SECONDS < value * NANOSECONDS_IN[unit] / SECOND < _MAX_UNIX_SECONDS:
            return unit
    return None


def _could_be_spreadsheet_days(times: np.ndarray, name: str) -> bool:
    """Whether times are in the range of a spreadsheet's dates, and are called dates or look like them."""
    if not len(times) or times.min() <= _MIN_SPREADSHEET_DAY or times.max() >= _MAX_SPREADSHEET_DAY:
        return False
    if "date" in name.lower():
        return True
    # Seconds are seldom logged beyond the millisecond, while a time of day as a share of the day needs more digits.
    has_long_fractions = (times != np.round(times, 3)).any()
    return bool(has_long_fractions and np.ptp(times) < _MAX_SPREADSHEET_SPAN)
