"""Cells of dates and times as nanoseconds since 1970."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..options import DateOrder
from ..table import as_mask, text_of
from ..units import DAY, NANOSECONDS_IN, SECOND
from .date_shapes import MONTH_NUMBERS, ZONE_HOURS, Shape, parse_shape, shape_text
from .shapes import group_by_shape

# Any two times in these years are less than 2**63 nanoseconds, or 292 years, apart.
_FIRST_YEAR = 1900
_LAST_YEAR = 2189
# The first day of each month of those years and of the month after them, in days since 1970.
_MONTHS = np.arange(f"{_FIRST_YEAR}-01", f"{_LAST_YEAR + 1}-02", dtype="datetime64[M]")
_MONTH_STARTS = _MONTHS.astype("datetime64[D]").astype(np.int64)

_FIRST_SHORT_YEAR_OF_1900S = 69  # as in POSIX, 68 is 2068 and 69 is 1969
_MAX_OFFSET_HOURS = 14  # no zone is farther from UTC
_NANOSECOND_DIGITS = 9


class _DateFields(NamedTuple):
    """The names of the fields of a shape that hold the year, the month and the day."""

    year: str
    month: str
    day: str


_EVIDENT_FIELDS = _DateFields(year="year", month="month", day="day")
_FIELDS_IN_ORDER: dict[DateOrder, _DateFields] = {
    "dmy": _DateFields(day="part_1", month="part_2", year="part_3"),
    "mdy": _DateFields(month="part_1", day="part_2", year="part_3"),
    "ymd": _DateFields(year="part_1", month="part_2", day="part_3"),
}


class Reading(NamedTuple):
    """One way to read some cells.

    Attributes:
        nanoseconds: What each cell stands for. It means nothing where the cell isn't valid.
        valid: Whether each cell has a known shape, and values that a calendar and a clock have.
    """

    nanoseconds: np.ndarray
    valid: np.ndarray


class Timestamps(NamedTuple):
    """A batch of cells as times since 1970: in UTC where a cell has a zone, and on its own clock elsewhere.

    Attributes:
        by_order: The reading for each order of day, month and year that was tried.
        has_zone: Whether each cell names its zone or its offset from UTC.
        has_date: Whether each cell has a date. A time of day alone is read as one on 1 January 1970.
    """

    by_order: dict[DateOrder, Reading]
    has_zone: np.ndarray
    has_date: np.ndarray


def read_timestamps(cells: pa.Array, orders: Sequence[DateOrder]) -> Timestamps:
    """The cells' times for each of the `orders`."""
    if pa.types.is_timestamp(cells.type):
        return _from_arrow_timestamps(cells, orders)
    count = len(cells)
    by_order = {order: Reading(np.zeros(count, np.int64), np.zeros(count, bool)) for order in orders}
    has_zone = np.zeros(count, bool)
    has_date = np.zeros(count, bool)
    for shape, rows, characters in group_by_shape(text_of(cells), shape_text, parse_shape):
        group = _Group(shape, characters)
        time_of_day = group.times_of_day()
        for order, midnight in group.midnights(orders).items():
            by_order[order].nanoseconds[rows] = midnight.nanoseconds + time_of_day.nanoseconds
            by_order[order].valid[rows] = midnight.valid & time_of_day.valid
        has_zone[rows] = shape.has_zone
        has_date[rows] = shape.has_date
    return Timestamps(by_order=by_order, has_zone=has_zone, has_date=has_date)


def _from_arrow_timestamps(cells: pa.Array, orders: Sequence[DateOrder]) -> Timestamps:
    counts = cells.cast(pa.int64()).fill_null(0).to_numpy()
    tick = NANOSECONDS_IN[cells.type.unit]
    earliest, latest = (int(day) * DAY // tick for day in _MONTH_STARTS[[0, -1]])
    valid = as_mask(cells.is_valid()) & (counts >= earliest) & (counts < latest)
    return Timestamps(
        by_order=dict.fromkeys(orders, Reading(counts * tick, valid)),
        has_zone=np.full(len(cells), cells.type.tz is not None),
        has_date=np.ones(len(cells), bool),
    )


class _Group(NamedTuple):
    """The cells of one shape."""

    shape: Shape
    characters: np.ndarray  # their bytes, as a matrix with a row for each cell

    def midnights(self, orders: Sequence[DateOrder]) -> dict[DateOrder, Reading]:
        """When each cell's day starts, for each of the `orders`."""
        if self.shape.needs_date_order:
            return {order: self._midnights_from(_FIELDS_IN_ORDER[order]) for order in orders}
        if self.shape.has_date:
            return dict.fromkeys(orders, self._midnights_from(_EVIDENT_FIELDS))
        start_of_1970 = Reading(np.zeros(len(self.characters), np.int64), np.ones(len(self.characters), bool))
        return dict.fromkeys(orders, start_of_1970)

    def times_of_day(self) -> Reading:
        """Each cell's time since midnight, less its zone's offset from UTC. A date alone has the time 0."""
        hour = self._number("hour")
        minute = self._number("minute")
        second = self._number("second")
        ends_the_day = (hour == 24) & (minute == 0) & (second == 0)
        valid = ((hour < 24) | ends_the_day) & (minute < 60) & (second <= 60)  # 60 is a leap second

        if "am_pm" in self.shape.fields:
            valid &= hour <= 12
            hour %= 12
            if self.shape.word("am_pm") == b"p":
                hour += 12

        offset, offset_is_valid = self._minutes_ahead_of_utc()
        seconds = ((hour * 60 + minute - offset) * 60 + second).astype(np.int64)
        missing_digits = _NANOSECOND_DIGITS - len(self.shape.word("fraction"))
        fraction = self._number("fraction") * 10**missing_digits
        return Reading(seconds * SECOND + fraction, valid & offset_is_valid)

    def _minutes_ahead_of_utc(self) -> tuple[np.ndarray | int, np.ndarray | bool]:
        """Each cell's offset and whether it is possible, or one answer for all if the shape decides."""
        if "offset_sign" not in self.shape.fields:
            return 60 * ZONE_HOURS.get(self.shape.word("zone_name"), 0), True
        hours = self._number("offset_hours")
        minutes = self._number("offset_minutes")
        sign = -1 if self.shape.word("offset_sign") == b"-" else 1
        return sign * (hours * 60 + minutes), (hours <= _MAX_OFFSET_HOURS) & (minutes < 60)

    def _midnights_from(self, fields: _DateFields) -> Reading:
        year = self._number(fields.year)
        if len(self.shape.word(fields.year)) <= 2:
            year += np.where(year < _FIRST_SHORT_YEAR_OF_1900S, 2000, 1900)
        if "month_name" in self.shape.fields:
            month = np.full_like(year, MONTH_NUMBERS[self.shape.word("month_name")])
        else:
            month = self._number(fields.month)
        day = self._number(fields.day)

        in_range = (year >= _FIRST_YEAR) & (year <= _LAST_YEAR) & (month >= 1) & (month <= 12) & (day >= 1)
        month_index = np.where(in_range, (year - _FIRST_YEAR) * 12 + month - 1, 0)
        days_since_1970 = _MONTH_STARTS[month_index] + day - 1
        within_month = days_since_1970 < _MONTH_STARTS[month_index + 1]
        return Reading(days_since_1970 * DAY, in_range & within_month)

    def _number(self, field: str) -> np.ndarray:
        """The number that each cell has in a field, or 0 if the shape has no such field."""
        number = np.zeros(len(self.characters), np.int32)
        if field in self.shape.fields:
            for digit in self.characters[:, self.shape.fields[field]].T:
                number = number * 10 + (digit - ord("0"))
        return number
