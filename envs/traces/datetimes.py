"""Dates and times as text.

Cells are grouped by shape, which is their text with every digit made 0. A file has few shapes, so a regular expression
finds the fields once for each, and NumPy reads the digits of all the cells of that shape together.
"""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

SECOND = 10**9
DAY = 86400 * SECOND

_ZEROED = bytes.maketrans(b"123456789", b"0" * 9)
_MONTH_NAMES = b"january february march april may june july august september october november december"
_MONTHS = {name[:length]: n for n, name in enumerate(_MONTH_NAMES.split(), 1) for length in (3, 4, 9)}
_ZONE_HOURS = {  # without the names that mean several zones, like CST, IST and BST
    **{b"z": 0, b"utc": 0, b"gmt": 0, b"wet": 0, b"west": 1, b"cet": 1, b"cest": 2, b"eet": 2, b"eest": 3, b"jst": 9},
    **{b"est": -5, b"edt": -4, b"mst": -7, b"mdt": -6, b"pst": -8, b"pdt": -7},
}
_DATES = (
    rb"(?P<y>0000)[-/.](?P<m>00?)[-/.](?P<d>00?)",
    rb"(?P<first>00?)(?P<mark>[-/.]) ?(?P<second>00?)(?P=mark) ?(?P<third>0000|00)",
    rb"(?P<d>00?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<month>[a-z]{3,9})[.,]?[-/ ]?(?P<y>0000|00)",
    rb"(?P<month>[a-z]{3,9})\.? +(?P<d>00?)(?:st|nd|rd|th)?,? (?P<y>0000)",
    rb"(?P<y>0000)[-/ ](?P<month>[a-z]{3,9})[-/ ](?P<d>00?)",
)
_WEEKDAY = rb"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_FRACTION = rb"(?:[.,](?P<fraction>0{1,9})0*)?"
_CLOCK = rb"(?P<H>00?)(?P<colon>[:.])(?P<M>00)(?:(?P=colon)(?P<S>00)" + _FRACTION + rb")?"
_HALF = rb"(?:(?: |\xc2\xa0|\xe2\x80\xaf)?(?P<half>[ap])\.?m\.?)?"
_ZONE = rb"(?: ?(?P<zone>[a-z]{1,4}))??(?: ?(?P<sign>[-+])(?P<ZH>00?)(?::?(?P<ZM>00))?(?: [a-z]{3,4}|\[[a-z_/]+\])?)?"
_LAYOUTS = [
    re.compile(layout)
    for layout in (
        *(_WEEKDAY + date + rb"(?:(?:[t_:]|,? +(?:at )?)" + _CLOCK + _HALF + _ZONE + rb")?" for date in _DATES),
        rb"(?P<y>0000)(?P<m>00)(?P<d>00)t(?P<H>00)(?P<M>00)(?P<S>00)" + _FRACTION + _ZONE,
        _WEEKDAY + rb"(?P<month>[a-z]{3}) +(?P<d>00?) " + _CLOCK + _ZONE + rb" (?P<y>0000)",
        rb"(?=00?:)" + _CLOCK + _HALF + _ZONE,
    )
]


class Stamps(NamedTuple):
    """Cells as nanoseconds since 1970: in UTC where they are `zoned`, on their own clock elsewhere.

    `ticks` and `valid` have a row for each order of day, month and year that was tried. A cell with only a time of day
    isn't `dated`.
    """

    ticks: np.ndarray
    valid: np.ndarray
    zoned: np.ndarray
    dated: np.ndarray


def is_datetime(cell: str) -> bool:
    """Whether a cell has the shape of a date, a time of day or both."""
    return _fields_of(cell) is not None


def has_date_and_clock(cell: str) -> tuple[bool, bool]:
    """Whether a cell has a date, and whether it has a time of day."""
    fields = _fields_of(cell) or {}
    return "d" in fields or "first" in fields, "H" in fields


def date_orders(cell: str) -> tuple[str, ...]:
    """The orders in which a cell's date might be written. Dates like 01.02.2024 have the day first everywhere."""
    fields = _fields_of(cell) or {}
    if "first" not in fields:
        return ("dmy", "mdy")
    if cell.encode()[fields["mark"]] == b".":
        return ("dmy",)
    return ("dmy", "mdy", "ymd") if fields["third"].stop - fields["third"].start == 2 else ("dmy", "mdy")


def read_stamps(cells: pa.Array, orders: Sequence[str]) -> Stamps:
    """The cells' times for each of the `orders`."""
    count = len(cells)
    ticks, valid = np.zeros((len(orders), count), np.int64), np.zeros((len(orders), count), bool)
    zoned, dated = np.zeros(count, bool), np.zeros(count, bool)
    for rows, group in _groups(cells):
        clock, clock_valid = group.clock()
        days, days_valid = np.zeros(1, np.int64), np.ones(1, bool)
        for place, order in enumerate(orders):
            if "first" in group.fields or ("d" in group.fields and place == 0):
                days, days_valid = group.days(order)
            ticks[place, rows], valid[place, rows] = days * DAY + clock, days_valid & clock_valid
        zoned[rows] = "zone" in group.fields or "sign" in group.fields
        dated[rows] = "d" in group.fields or "first" in group.fields
    return Stamps(ticks, valid, zoned, dated)


class _Group(NamedTuple):
    """Cells of one shape, as a matrix of their bytes."""

    shape: bytes
    fields: dict[str, slice]
    text: np.ndarray

    def word(self, field: str) -> bytes:
        return self.shape[self.fields.get(field, slice(0))]

    def number(self, field: str) -> np.ndarray:
        value = np.zeros(len(self.text), np.int32)
        for digit in self.text[:, self.fields.get(field, slice(0))].T:
            value = value * 10 + (digit - ord("0"))
        return value

    def days(self, order: str) -> tuple[np.ndarray, np.ndarray]:
        names = dict(zip(order, ("first", "second", "third"), strict=True)) if "first" in self.fields else {}
        year, month, day = (self.number(names.get(field, field)) for field in "ymd")
        if len(self.word(names.get("y", "y"))) <= 2:
            year += np.where(year < 69, 2000, 1900)
        month += _MONTHS.get(self.word("month"), 0)
        valid = (year >= 1900) & (year < 2190) & (month >= 1) & (month <= 12) & (day >= 1)
        starts = np.arange("1900-01", "2190-02", dtype="datetime64[M]").astype("datetime64[D]").astype(np.int64)
        months = np.where(valid, (year - 1900) * 12 + month - 1, 0)
        days = starts[months] + day - 1
        return days, valid & (days < starts[months + 1])

    def clock(self) -> tuple[np.ndarray, np.ndarray]:
        hour, minute, second, zone_hour, zone_minute = map(self.number, ("H", "M", "S", "ZH", "ZM"))
        valid = (minute < 60) & (second <= 60) & (zone_hour <= 14) & (zone_minute < 60)
        valid &= (hour < 24) | ((hour == 24) & (minute + second == 0))
        if half := self.word("half"):
            valid &= hour <= 12
            hour = hour % 12 + 12 * (half == b"p")
        offset = (zone_hour * 60 + zone_minute) * (-1 if self.word("sign") == b"-" else 1)
        if "sign" not in self.fields:
            offset += 60 * _ZONE_HOURS.get(self.word("zone"), 0)
        seconds = ((hour * 60 + minute - offset) * 60 + second).astype(np.int64)
        return seconds * SECOND + self.number("fraction") * 10 ** (9 - len(self.word("fraction"))), valid


def _groups(cells: pa.Array) -> Iterator[tuple[np.ndarray, _Group]]:
    _, offsets, buffer = cells.buffers()
    data = buffer.to_pybytes()
    zeroed = pa.py_buffer(data.translate(_ZEROED).lower())
    shapes = pa.Array.from_buffers(pa.binary(), len(cells), [None, offsets, zeroed], offset=cells.offset)
    encoded = shapes.dictionary_encode()
    codes, starts = encoded.indices.to_numpy(), np.frombuffer(offsets, np.int32)[cells.offset :]
    by_shape = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for shape, rows in zip(encoded.dictionary.to_pylist(), by_shape, strict=True):
        if fields := _fields(shape):
            windows = np.lib.stride_tricks.sliding_window_view(np.frombuffer(data, np.uint8), len(shape))
            yield rows, _Group(shape, fields, windows[starts[rows]])


def _fields_of(cell: str) -> dict[str, slice] | None:
    return _fields(cell.encode().translate(_ZEROED).lower())


@lru_cache(maxsize=1024)
def _fields(shape: bytes) -> dict[str, slice] | None:
    for layout in _LAYOUTS if len(shape) <= 80 else ():
        if match := layout.fullmatch(shape):
            words = {name: word for name, word in match.groupdict().items() if word}
            if words.get("month", b"may") in _MONTHS and ("sign" in words or words.get("zone", b"z") in _ZONE_HOURS):
                return {name: slice(*match.span(name)) for name in words}
    return None
