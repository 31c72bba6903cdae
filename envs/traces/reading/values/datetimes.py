"""Cells of dates and times as nanoseconds since 1970.

Arrow reads a batch that is all in ISO 8601. In any other, the cells of one shape have their digits in the same places,
and NumPy reads them together.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...options import DateOrder
from ...units import DAY, NANOSECONDS_IN, SECOND
from ..table import as_mask, is_text, text_of
from .date_shapes import MONTH_NUMBERS, ZONE_HOURS, Fields, fields_of, has_date, shape_of
from .durations import read_durations

# Any two times between these are less than 2**63 nanoseconds, or 292 years, apart.
_FIRST_DAY, _LAST_DAY = np.array(["1900-01-01", "2189-12-31"], "datetime64[D]").astype(np.int64).tolist()
_ISO_8601 = re.compile(r"(?P<whole>\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:\.\d{1,9})?(?P<zone>Z|[-+]\d\d:?\d\d)?")
_FIRST_SHORT_YEAR_OF_1900S = 69  # as in POSIX, 68 is 2068 and 69 is 1969
_MAX_OFFSET_HOURS = 14  # no zone is farther from UTC
_NANOSECOND_DIGITS = 9


class Timestamps(NamedTuple):
    """A batch of cells as times since 1970: in UTC where a cell has a zone, and on its own clock elsewhere."""

    nanoseconds: np.ndarray  # which mean nothing where a cell isn't valid
    valid: np.ndarray  # whether a cell has a known shape, and values that a calendar and a clock have
    has_zone: np.ndarray
    has_date: np.ndarray  # a time of day alone is read as one on 1 January 1970


def read_timestamps(cells: pa.Array, orders: Sequence[DateOrder]) -> dict[DateOrder, Timestamps]:
    """The cells' times for each of the `orders` of day, month and year."""
    first = _ISO_8601.fullmatch(cells[0].as_py()) if is_text(cells) and len(cells) else None
    if first and pc.min(pc.binary_length(cells)).as_py() >= first.end("whole"):  # Arrow takes cut ones too
        with suppress(pa.ArrowInvalid):
            cells = cells.cast(pa.timestamp("ns", "UTC" if first["zone"] else None))
    if pa.types.is_timestamp(cells.type):
        return dict.fromkeys(orders, _from_arrow(cells))

    groups = list(_group_by_shape(text_of(cells)))
    if not any("part_1" in group.fields for group in groups):
        return dict.fromkeys(orders, _from_groups(groups, len(cells), orders[0]))
    return {order: _from_groups(groups, len(cells), order) for order in orders}


def _from_arrow(cells: pa.Array) -> Timestamps:
    counts = cells.cast(pa.int64()).fill_null(0).to_numpy()
    tick = NANOSECONDS_IN[cells.type.unit]
    in_range = (counts >= _FIRST_DAY * DAY // tick) & (counts < (_LAST_DAY + 1) * DAY // tick)
    has_zone = np.full(len(cells), cells.type.tz is not None)
    return Timestamps(counts * tick, as_mask(cells.is_valid()) & in_range, has_zone, np.ones(len(cells), bool))


class _Group(NamedTuple):
    """The cells of one shape: where they are, and their bytes as a matrix with a row for each."""

    shape: bytes
    fields: Fields
    rows: np.ndarray
    characters: np.ndarray

    def word(self, field: str) -> bytes:
        return self.shape[self.fields[field]] if field in self.fields else b""

    def number(self, field: str) -> np.ndarray:
        """The number that each cell has in a field, or 0 if the shape has no such field."""
        number = np.zeros(len(self.rows), np.int64)
        for digit in self.characters[:, self.fields.get(field, slice(0))].T:
            number = number * 10 + (digit - ord("0"))
        return number

    def days(self, order: DateOrder) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's day since 1970, and whether the calendar has it."""
        parts = [f"part_{order.index(letter) + 1}" for letter in "ymd"]
        year_field, month_field, day_field = parts if "part_1" in self.fields else ("year", "month", "day")
        year = self.number(year_field)
        if len(self.word(year_field)) <= 2:
            year += np.where(year < _FIRST_SHORT_YEAR_OF_1900S, 2000, 1900)
        month = MONTH_NUMBERS.get(self.word("month_name")) or self.number(month_field)
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        dates = months.astype("datetime64[D]") + (self.number(day_field) - 1).astype("timedelta64[D]")
        days = dates.astype(np.int64)
        exists = (month >= 1) & (month <= 12) & (dates.astype("datetime64[M]") == months)
        return days, exists & (days >= _FIRST_DAY) & (days <= _LAST_DAY)

    def times_of_day(self) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's nanoseconds since midnight, less its zone's offset from UTC; and whether a clock has them."""
        hour, minute, second = map(self.number, ("hour", "minute", "second"))
        ends_the_day = (hour == 24) & (minute == 0) & (second == 0)
        valid = ((hour < 24) | ends_the_day) & (minute < 60) & (second <= 60)  # 60 is a leap second
        if "am_pm" in self.fields:
            valid &= hour <= 12
            hour = hour % 12 + (12 if self.word("am_pm") == b"p" else 0)

        if "offset_sign" in self.fields:
            hours, minutes = map(self.number, ("offset_hours", "offset_minutes"))
            valid &= (hours <= _MAX_OFFSET_HOURS) & (minutes < 60)
            minute -= (hours * 60 + minutes) * (-1 if self.word("offset_sign") == b"-" else 1)
        else:
            hour -= ZONE_HOURS.get(self.word("zone_name"), 0)
        fraction = self.number("fraction") * 10 ** (_NANOSECOND_DIGITS - len(self.word("fraction")))
        return ((hour * 60 + minute) * 60 + second) * SECOND + fraction, valid


def _group_by_shape(cells: pa.Array) -> Iterator[_Group]:
    # Arrow keeps the text of all cells end to end in one buffer, and where each starts in another. A shape is as long
    # as its cell, so the same offsets cut the shape of the whole text into the shapes of the cells.
    _, offsets, text_buffer = cells.buffers()
    text = text_buffer.to_pybytes()
    shape_buffers = [None, offsets, pa.py_buffer(shape_of(text))]
    shapes = pa.Array.from_buffers(pa.binary(), len(cells), shape_buffers, offset=cells.offset).dictionary_encode()
    cell_starts = np.frombuffer(offsets, np.int32)[cells.offset :]

    codes = shapes.indices.to_numpy()
    rows_by_code = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes)))
    for shape, rows in zip(shapes.dictionary.to_pylist(), rows_by_code, strict=False):
        if fields := fields_of(shape):
            windows = np.lib.stride_tricks.sliding_window_view(np.frombuffer(text, np.uint8), len(shape))
            yield _Group(shape, fields, rows, windows[cell_starts[rows]])


def _from_groups(groups: list[_Group], count: int, order: DateOrder) -> Timestamps:
    stamps = Timestamps(np.zeros(count, np.int64), *np.zeros((3, count), bool))
    for group in groups:
        nanoseconds, valid = group.times_of_day()
        days, exists = group.days(order) if has_date(group.fields) else (0, True)
        stamps.nanoseconds[group.rows] = days * DAY + nanoseconds
        stamps.valid[group.rows] = valid & exists
        stamps.has_zone[group.rows] = "zone_name" in group.fields or "offset_sign" in group.fields
        stamps.has_date[group.rows] = has_date(group.fields)
    return stamps


# Dates that need help before they can be read: those written as bare digits, and those apart from their clocks.

MIDNIGHT = r"[ T]00:00:00(?:\.0+)?Z?$"  # as a date gets from a program that has only date-times

_WHOLE_HOUR = r"^([0-9]{1,2})(?:\.0)?( ?[AaPp][Mm])?$"  # 9, 09, 9.0 or 9 AM
_TYPED_DURATION = "^[0-9]+[num]?s$"  # as `text_of` writes one

_DATE = "((?:19|20)[0-9]{2})(0[1-9]|1[0-2])([0-2][0-9]|3[01])"
_HOUR_AND_MINUTE = "([01][0-9]|2[0-3])([0-5][0-9])"


class Compact(NamedTuple):
    """A way to write a date as one number, and how to put the marks back between its parts."""

    pattern: str
    replacement: str

    def spell_out(self, cells: pa.Array) -> pa.Array:
        return pc.replace_substring_regex(cells, self.pattern, self.replacement)


_COMPACT_DATETIMES = (
    Compact(f"^{_DATE}{_HOUR_AND_MINUTE}([0-5][0-9](?:[.][0-9]+)?)$", r"\1-\2-\3 \4:\5:\6"),
    Compact(f"^{_DATE}{_HOUR_AND_MINUTE}$", r"\1-\2-\3 \4:\5"),
)
# These could be any numbers, so they count only under a name that says "date".
_COMPACT_DATES = (
    Compact(f"^{_DATE}$", r"\1-\2-\3"),
    Compact("^([0-9]{2})(0[1-9]|1[0-2])([0-2][0-9]|3[01])$", r"\1-\2-\3"),
)


def compact_layout(cells: Sequence[str], is_called_date: bool) -> Compact | None:
    """The way, like 20240318 or 20240318153000, in which all of a column's numbers are dates, if there is one."""
    numbers = [cell for cell in cells if cell[:1].isdecimal() and cell != "0"]
    layouts = _COMPACT_DATETIMES + _COMPACT_DATES if is_called_date else _COMPACT_DATETIMES
    fitting = (layout for layout in layouts if all(re.match(layout.pattern, cell) for cell in numbers))
    return next(fitting, None) if numbers else None


def join_dates_and_clocks(dates: pa.Array, clocks: pa.Array) -> pa.Array:
    """Date-times as text. A clock may also be a whole hour, or the time since midnight as Arrow's duration."""
    if pc.any(pc.match_substring(dates, ":")).as_py():
        dates = pc.replace_substring_regex(dates, MIDNIGHT, "")
    if not pc.all(pc.match_substring(clocks, ":")).as_py():
        clocks = pc.replace_substring_regex(_durations_as_clocks(clocks), _WHOLE_HOUR, r"\1:00\2")
    return pc.binary_join_element_wise(dates, clocks, " ")


def _durations_as_clocks(cells: pa.Array) -> pa.Array:
    if not pc.any(pc.match_substring_regex(cells, _TYPED_DURATION)).as_py():
        return cells
    nanoseconds = read_durations(cells, mark=".") * SECOND
    is_clock = nanoseconds < DAY
    clocks = pa.array(np.rint(np.where(is_clock, nanoseconds, 0)).astype(np.int64), pa.time64("ns"))
    return pc.if_else(is_clock, clocks.cast(pa.string()), cells)
