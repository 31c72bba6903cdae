"""The ways in which dates and times are written.

A cell's *shape* is its text in lower case with every digit made 0: `18 Mar 2024` has the shape `00 mar 0000`. A file
has few shapes however many cells it has, and a pattern runs once for each. In these, `00?` is one or two digits.
"""

import re
from functools import lru_cache

from ...options import DateOrder

_DIGITS_TO_ZEROS = bytes.maketrans(b"123456789", b"000000000")
_MAX_SHAPE_BYTES = 80  # longer text is no date, and needn't be matched

_MONTH_NAMES = b"january february march april may june july august september october november december"
# Each month from 1, by its first three letters, its first four (as in "sept") and its whole name.
MONTH_NUMBERS = {
    spelling: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for spelling in (name[:3], name[:4], name)
}
# Hours ahead of UTC. Names that mean several zones, like CST, IST and BST, are left out.
_EUROPEAN_ZONES = {b"gmt": 0, b"wet": 0, b"west": 1, b"cet": 1, b"cest": 2, b"eet": 2, b"eest": 3}
_AMERICAN_ZONES = {b"est": -5, b"edt": -4, b"mst": -7, b"mdt": -6, b"pst": -8, b"pdt": -7}
ZONE_HOURS = {b"z": 0, b"utc": 0, b"jst": 9} | _EUROPEAN_ZONES | _AMERICAN_ZONES

_MONTH_NAME = f"(?P<month_name> {b'|'.join(MONTH_NUMBERS).decode()} )"
_DATES = (
    r"(?P<year>0000) [-/.] (?P<month>00?) [-/.] (?P<day>00?)",  # 2024-03-18
    # 18.03.2024, 3/18/24 or 24-03-18: only the other rows or the user can tell the order
    r"(?P<part_1>00?) (?P<date_mark>[-/.]) [ ]? (?P<part_2>00?) (?P=date_mark) [ ]? (?P<part_3>0000|00)",
    rf"(?P<day>00?) (?:st|nd|rd|th|\.)? [-/ ]? {_MONTH_NAME} [.,]? [-/ ]? (?P<year>0000|00)",  # 18/Mar/2024, 18MAR24
    rf"{_MONTH_NAME} \.? [ ]+ (?P<day>00?) (?:st|nd|rd|th)? ,? [ ] (?P<year>0000)",  # March 18th, 2024
    rf"(?P<year>0000) [-/ ] {_MONTH_NAME} [-/ ] (?P<day>00?)",  # 2024-Mar-18
)
_WEEKDAY = r"(?: (?:mon|tue|wed|thu|fri|sat|sun) [a-z]* ,? [ ]+ )?"
_FRACTION = r"(?: [.,] (?P<fraction>0{1,9}) 0* )?"  # digits beyond the nanoseconds are passed over
_CLOCK = rf"(?P<hour>00?) (?P<time_mark>[:.]) (?P<minute>00) (?: (?P=time_mark) (?P<second>00) {_FRACTION} )?"
_AM_PM = r"(?: (?: [ ] | \xc2\xa0 | \xe2\x80\xaf )? (?P<am_pm>[ap]) \.? m \.? )?"  # the space may be no-break or narrow
_ZONE = rf"""  # Z, CET, +02:00 or GMT+2
    (?: [ ]? (?P<zone_name> {b"|".join(ZONE_HOURS).decode()} | [a-z]{{1,4}} (?= [ ]? [-+] ) ) )??
    (?:
        [ ]? (?P<offset_sign>[-+]) (?P<offset_hours>00?) (?: :? (?P<offset_minutes>00) )?
        (?: [ ][a-z]{{3,4}} | \[ [a-z_/]+ \] )?   # the zone again, as " EET" from Go or "[Europe/Helsinki]" from Java
    )?
"""
_TIME_OF_DAY = _CLOCK + _AM_PM + _ZONE
_LAYOUTS = (
    *(rf"{_WEEKDAY} {date} (?: (?: [t_:] | ,? [ ]+ (?:at[ ])? ) {_TIME_OF_DAY} )?" for date in _DATES),
    # 20240318T153000Z
    rf"(?P<year>0000) (?P<month>00) (?P<day>00) t (?P<hour>00) (?P<minute>00) (?P<second>00) {_FRACTION} {_ZONE}",
    rf"(?P<year>00) (?P<month>00) (?P<day>00) [ ]+ (?=00?:00:00$) {_CLOCK}",  # 240318  9:30:00, from MariaDB
    rf"{_WEEKDAY} {_MONTH_NAME} [ ]+ (?P<day>00?) [ ] {_CLOCK} {_ZONE} [ ] (?P<year>0000)",  # Mon Mar 18 15:30 UTC 2024
    rf"(?=00?:) {_TIME_OF_DAY}",  # alone only with colons, since 15.30 is a number
)
_PATTERNS = [re.compile(layout.encode(), re.VERBOSE) for layout in _LAYOUTS]

Fields = dict[str, slice]  # which bytes each field of a shape takes, by the name of its group in the patterns


def shape_of(text: bytes) -> bytes:
    """The shape of a cell, or of many cells end to end. Every byte stays in its place."""
    return text.translate(_DIGITS_TO_ZEROS).lower()


@lru_cache(maxsize=1024)
def fields_of(shape: bytes) -> Fields:
    """The fields of a shape. It has none if it is no date or time."""
    matches = (pattern.fullmatch(shape) for pattern in _PATTERNS if len(shape) <= _MAX_SHAPE_BYTES)
    match = next(filter(None, matches), None)
    return {name: slice(*match.span(name)) for name, word in match.groupdict().items() if word} if match else {}


def has_date(fields: Fields) -> bool:
    return "day" in fields or "part_1" in fields


def is_datetime(cell: str) -> bool:
    """Whether a cell has the shape of a date, a time of day or both."""
    return bool(fields_of(shape_of(cell.encode())))


def is_date_alone(cell: str) -> bool:
    return is_datetime(cell) and "hour" not in fields_of(shape_of(cell.encode()))


def is_time_of_day_alone(cell: str) -> bool:
    return is_datetime(cell) and not has_date(fields_of(shape_of(cell.encode())))


def possible_date_orders(cell: str) -> tuple[DateOrder, ...]:
    """The orders in which the dates might be written, in a column that starts with this cell."""
    shape = shape_of(cell.encode())
    fields = fields_of(shape)
    if "part_1" not in fields:
        return ("dmy", "mdy")  # later cells may need one
    if shape[fields["date_mark"]] == b".":
        return ("dmy",)  # dates like 01.02.2024 have the day first everywhere
    return ("dmy", "mdy") if shape[fields["part_3"]] == b"0000" else ("dmy", "mdy", "ymd")
