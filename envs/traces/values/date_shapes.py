"""The ways in which dates and times are written.

The patterns here match shapes (see `shapes.py`), which are in lower case with every digit made 0: `18 Mar 2024` has
the shape `00 mar 0000`. In them `00?` is one or two digits, and `0000` is four.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from ..options import DateOrder
from .shapes import MAX_SHAPE_BYTES

_DIGITS_TO_ZEROS = bytes.maketrans(b"123456789", b"000000000")

_MONTH_NAMES = b"january february march april may june july august september october november december"
# Each month from 1, by its first three letters, its first four (as in "sept") and its whole name.
MONTH_NUMBERS = {
    spelling: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for spelling in (name[:3], name[:4], name)
}

# Hours ahead of UTC. Names that mean several zones, like CST, IST and BST, are left out.
ZONE_HOURS = {
    b"z": 0,
    b"utc": 0,
    b"gmt": 0,
    b"wet": 0,
    b"west": 1,
    b"cet": 1,
    b"cest": 2,
    b"eet": 2,
    b"eest": 3,
    b"jst": 9,
    b"est": -5,
    b"edt": -4,
    b"mst": -7,
    b"mdt": -6,
    b"pst": -8,
    b"pdt": -7,
}

# The parts of the layouts, as verbose patterns. Their named groups are the fields of a `Shape`.

_YEAR_FIRST_DATE = r"""  # 2024-03-18
    (?P<year>0000) [-/.] (?P<month>00?) [-/.] (?P<day>00?)
"""
_DATE_IN_ANY_ORDER = r"""  # 18.03.2024, 3/18/24 or 24-03-18: only the other rows or the user can tell the order
    (?P<part_1>00?) (?P<date_mark>[-/.]) [ ]?
    (?P<part_2>00?) (?P=date_mark) [ ]?
    (?P<part_3>0000|00)
"""
_DAY_THEN_MONTH_NAME = r"""  # 18/Mar/2024, 18th March 2024 or 18MAR24
    (?P<day>00?) (?:st|nd|rd|th|\.)? [-/ ]?
    (?P<month_name>[a-z]{3,9}) [.,]? [-/ ]?
    (?P<year>0000|00)
"""
_MONTH_NAME_THEN_DAY = r"""  # March 18th, 2024
    (?P<month_name>[a-z]{3,9}) \.? [ ]+
    (?P<day>00?) (?:st|nd|rd|th)? ,? [ ]
    (?P<year>0000)
"""
_YEAR_THEN_MONTH_NAME = r"""  # 2024-Mar-18
    (?P<year>0000) [-/ ] (?P<month_name>[a-z]{3,9}) [-/ ] (?P<day>00?)
"""
_OPTIONAL_WEEKDAY = r"""  # "Mon, " or "Monday "
    (?: (?:mon|tue|wed|thu|fri|sat|sun) [a-z]* ,? [ ]+ )?
"""
_BETWEEN_DATE_AND_TIME = r"""  # "T", "_", ":", " ", ", " or " at "
    (?: [t_:] | ,? [ ]+ (?:at[ ])? )
"""
_OPTIONAL_FRACTION = r"""  # of a second; digits beyond the nanoseconds are passed over
    (?: [.,] (?P<fraction>0{1,9}) 0* )?
"""
_CLOCK = rf"""  # 15:30, 15.30.00 or 15:30:00.25
    (?P<hour>00?) (?P<time_mark>[:.]) (?P<minute>00)
    (?: (?P=time_mark) (?P<second>00) {_OPTIONAL_FRACTION} )?
"""
_OPTIONAL_AM_PM = r"""
    (?:
        (?: [ ] | \xc2\xa0 | \xe2\x80\xaf )?    # a space: plain, no-break or narrow, in UTF-8
        (?P<am_pm>[ap]) \.? m \.?
    )?
"""
_OPTIONAL_ZONE = r"""  # Z, CET, +02:00 or GMT+2
    (?: [ ]? (?P<zone_name>[a-z]{1,4}) )??
    (?:
        [ ]? (?P<offset_sign>[-+]) (?P<offset_hours>00?) (?: :? (?P<offset_minutes>00) )?
        (?: [ ][a-z]{3,4} | \[ [a-z_/]+ \] )?   # the zone again, as " EET" from Go or "[Europe/Helsinki]" from Java
    )?
"""
_TIME_OF_DAY = _CLOCK + _OPTIONAL_AM_PM + _OPTIONAL_ZONE

# The layouts of whole cells.

_COMPACT_ISO_8601 = rf"""  # 20240318T153000Z
    (?P<year>0000) (?P<month>00) (?P<day>00) t
    (?P<hour>00) (?P<minute>00) (?P<second>00) {_OPTIONAL_FRACTION} {_OPTIONAL_ZONE}
"""
_UNIX_DATE_COMMAND = rf"""  # Mon Mar 18 15:30:00 UTC 2024
    {_OPTIONAL_WEEKDAY} (?P<month_name>[a-z]{{3}}) [ ]+ (?P<day>00?) [ ]
    {_CLOCK} {_OPTIONAL_ZONE} [ ] (?P<year>0000)
"""
_TIME_OF_DAY_ALONE = r"(?=00?:)" + _TIME_OF_DAY  # only with colons, since 15.30 is a number


def _date_and_optional_time(date: str) -> str:
    return f"{_OPTIONAL_WEEKDAY} {date} (?: {_BETWEEN_DATE_AND_TIME} {_TIME_OF_DAY} )?"


_LAYOUTS = [
    re.compile(layout.encode(), re.VERBOSE)
    for layout in (
        _date_and_optional_time(_YEAR_FIRST_DATE),
        _date_and_optional_time(_DATE_IN_ANY_ORDER),
        _date_and_optional_time(_DAY_THEN_MONTH_NAME),
        _date_and_optional_time(_MONTH_NAME_THEN_DAY),
        _date_and_optional_time(_YEAR_THEN_MONTH_NAME),
        _COMPACT_ISO_8601,
        _UNIX_DATE_COMMAND,
        _TIME_OF_DAY_ALONE,
    )
]


class Shape(NamedTuple):
    """The shape of a date, a time of day or both."""

    text: bytes  # the shape itself, in UTF-8
    fields: dict[str, slice]  # which bytes each of its fields takes, by the name of the group in the patterns

    def word(self, field: str) -> bytes:
        """The shape's text in a field, which is empty if it has no such field."""
        return self.text[self.fields[field]] if field in self.fields else b""

    @property
    def needs_date_order(self) -> bool:
        """Whether the date is three numbers that don't show which is the day, the month and the year."""
        return "part_1" in self.fields

    @property
    def has_date(self) -> bool:
        return "day" in self.fields or self.needs_date_order

    @property
    def has_time_of_day(self) -> bool:
        return "hour" in self.fields

    @property
    def has_zone(self) -> bool:
        return "zone_name" in self.fields or "offset_sign" in self.fields


def shape_text(text: bytes) -> bytes:
    """The shape of a cell, or of many cells end to end. Every byte stays in its place."""
    return text.translate(_DIGITS_TO_ZEROS).lower()


@lru_cache(maxsize=1024)
def parse_shape(text: bytes) -> Shape | None:
    """The fields in the text of a shape, or None if it is no date or time."""
    if len(text) > MAX_SHAPE_BYTES:
        return None
    for layout in _LAYOUTS:
        match = layout.fullmatch(text)
        if match is None:
            continue
        fields = {name: slice(*match.span(name)) for name, word in match.groupdict().items() if word}
        shape = Shape(text, fields)
        if _has_only_known_names(shape):
            return shape
    return None


def _has_only_known_names(shape: Shape) -> bool:
    """Whether the names of the month and of the zone are known. The zone's doesn't matter beside an offset."""
    if "month_name" in shape.fields and shape.word("month_name") not in MONTH_NUMBERS:
        return False
    if "zone_name" in shape.fields and "offset_sign" not in shape.fields:
        return shape.word("zone_name") in ZONE_HOURS
    return True


def _shape_of(cell: str) -> Shape | None:
    return parse_shape(shape_text(cell.encode()))


def is_datetime(cell: str) -> bool:
    """Whether a cell has the shape of a date, a time of day or both."""
    return _shape_of(cell) is not None


def is_date_alone(cell: str) -> bool:
    """Whether a cell has the shape of a date without a time of day."""
    shape = _shape_of(cell)
    return shape is not None and not shape.has_time_of_day


def is_time_of_day_alone(cell: str) -> bool:
    """Whether a cell has the shape of a time of day without a date."""
    shape = _shape_of(cell)
    return shape is not None and not shape.has_date


def possible_date_orders(cell: str) -> tuple[DateOrder, ...]:
    """The orders in which the dates might be written, in a column that starts with this cell."""
    shape = _shape_of(cell)
    if shape is None or not shape.needs_date_order:
        return ("dmy", "mdy")  # later cells may need one
    if shape.word("date_mark") == b".":
        return ("dmy",)  # dates like 01.02.2024 have the day first everywhere
    if shape.word("part_3") == b"0000":
        return ("dmy", "mdy")
    return ("dmy", "mdy", "ymd")
