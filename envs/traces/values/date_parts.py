"""Dates that need help before they can be read: those written as bare digits, and those apart from their clocks."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..units import DAY, SECOND
from .durations import read_durations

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
