"""Durations as people and programs write them: `120ms`, `1m30s`, `00:12:58`, `1-02:03:04` or `PT1M30S`.

Each layout is a pattern whose groups are named for the units of their numbers. Arrow finds and converts those.
"""

import re
import string

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...units import NANOSECONDS_IN, SECOND, Unit
from ..table import as_mask, is_text, text_of
from .numbers import UNSIGNED, Numbers, read_numbers

# From the longest down. A single letter must be small, since `4M` is an amount of memory and `4m` a time.
_UNIT_WORDS: dict[Unit, str] = {
    "d": "(?i:days?)|d",
    "h": "(?i:hours?|hrs?)|h",
    "min": "(?i:minutes?|mins?)|m",
    "s": "(?i:seconds?|secs?)|s",
    "ms": "(?i:milliseconds?|millis|msecs?|ms)",
    "us": "(?i:microseconds?|micros|usecs?|[u\u00b5\u03bc]s)",
    "ns": "(?i:nanoseconds?|nsec|ns)",
}
_SPACES = " \u00a0\u202f"  # plain, no-break and narrow
_FRACTION = "[.,][0-9]+"
_DECIMAL = f"[0-9]+(?:{_FRACTION})?"
_BELOW_60 = "[0-5][0-9]"
_MINUTES_AND_SECONDS = f":(?P<min>{_BELOW_60}):(?P<s>{_BELOW_60}(?:{_FRACTION})?)"
_DAYS = "(?P<d>[0-9]+)(?:[-.]| days?,? )"  # "1-" from Slurm, "1." from .NET or "1 day, " from Python

# In these a point and a comma are both decimal marks. ISO 8601's months and years have no fixed length.
_LAYOUTS = (
    f"(?P<h>[0-9]+){_MINUTES_AND_SECONDS}",
    f"{_DAYS}(?P<h>[0-5]?[0-9]){_MINUTES_AND_SECONDS}",
    f"(?P<min>[0-9]+):(?P<s>{_BELOW_60}{_FRACTION})",
    f"P(?:(?P<d>{_DECIMAL})D)?(?:T(?:(?P<h>{_DECIMAL})H)?(?:(?P<min>{_DECIMAL})M)?(?:(?P<s>{_DECIMAL})S)?)?",
    "".join(f"(?:(?P<{unit}>{_DECIMAL})[{_SPACES}]*(?:{words}),?[{_SPACES}]*)?" for unit, words in _UNIT_WORDS.items()),
)
# Only the unit of the last part tells what 12:58 is.
_TWO_PARTS: dict[Unit | None, str] = {
    "s": f"(?P<min>[0-9]+):(?P<s>{_BELOW_60})",
    "min": f"(?P<h>[0-9]+):(?P<min>{_BELOW_60})",
    "h": f"(?P<h>[0-9]+):(?P<min>{_BELOW_60})",
}
_ROUNDING = 1e-15  # relative, of a decimal as a float times a whole number
_ONE_TERM = f"(?P<number>{'|'.join(UNSIGNED.values())})[{_SPACES}]*(?:{'|'.join(_UNIT_WORDS.values())})[.]?"
_ANY_LAYOUT = [re.compile(layout) for layout in (_ONE_TERM, *_LAYOUTS, _TWO_PARTS["s"])]


def is_duration(cell: str) -> bool:
    """Whether a cell is a duration that shows its own units, or two parts of a clock."""
    matches = (layout.fullmatch(cell) for layout in _ANY_LAYOUT)
    return any(match is not None and match.lastgroup is not None for match in matches)


def without_units(cells: pa.Array) -> pa.Array:
    """The cells without the units at their ends, so that `1,5 s` can show its decimal mark."""
    return pc.utf8_rtrim(cells, string.ascii_letters + "\u00b5\u03bc" + _SPACES) if is_text(cells) else cells


def first_with_two_parts(cells: pa.Array) -> int | None:
    """The first row with a cell like 12:58, which could be hours and minutes, or minutes and seconds."""
    has_two_parts = as_mask(pc.match_substring_regex(text_of(cells), "^[0-9]+:[0-9]{2}$"))
    return int(has_two_parts.argmax()) if has_two_parts.any() else None


def shows_seconds(cells: pa.Array) -> bool:
    """Whether some cell is a clock that ends in seconds for certain, as 1:02:03 and 12:58.250 do."""
    return bool(pc.any(pc.match_substring_regex(cells, ":[0-9]{2}[:.,][0-9]")).as_py())


def read_durations(
    cells: pa.Array, mark: str, bare_unit: Unit | None = None, last_part: Unit | None = None
) -> np.ndarray:
    """The cells in seconds, with NaN where one is no duration.

    Args:
        cells: Text, or Arrow's durations.
        mark: The decimal mark in cells like `1,250 ms`.
        bare_unit: The unit of a bare number. Without it, only a bare 0 is read.
        last_part: The unit of the last part of 12:58. Without it, such a cell isn't read.
    """
    if pa.types.is_duration(cells.type):
        counts = Numbers.of(cells.cast(pa.int64())).values
        return counts / (SECOND // NANOSECONDS_IN[cells.type.unit])
    cells = text_of(cells)
    nanoseconds = _single_terms(cells, mark, bare_unit)
    nanoseconds[as_mask(pc.equal(cells, "0"))] = 0
    for layout in (*_LAYOUTS, _TWO_PARTS[last_part]) if last_part in _TWO_PARTS else _LAYOUTS:
        unread = np.flatnonzero(np.isnan(nanoseconds))
        encoded = cells.take(unread).dictionary_encode()  # so that each different cell is matched once
        nanoseconds[unread] = _sum_of_terms(encoded.dictionary, layout)[encoded.indices.to_numpy()]
    return nanoseconds / SECOND


def _single_terms(cells: pa.Array, mark: str, bare_unit: Unit | None) -> np.ndarray:
    """The nanoseconds of the cells that are one number and its unit. Only these may have marks between thousands."""
    endings = pc.utf8_ltrim(cells, string.digits + ".,'\u2019\u2009" + _SPACES).dictionary_encode()
    lengths = np.full(len(endings.dictionary), np.nan)
    if bare_unit is not None:
        lengths[as_mask(pc.equal(endings.dictionary, ""))] = NANOSECONDS_IN[bare_unit]
    for unit, words in _UNIT_WORDS.items():
        lengths[as_mask(pc.match_substring_regex(endings.dictionary, f"^(?:{words})[.]?$"))] = NANOSECONDS_IN[unit]
    nanoseconds = lengths[endings.indices.to_numpy()]
    rows = np.flatnonzero(np.isfinite(nanoseconds))
    numbers = read_numbers(without_units(pc.utf8_rtrim(cells.take(rows), ".")), mark)
    nanoseconds[rows] = _rounded(numbers.values * nanoseconds[rows])
    return nanoseconds


def _sum_of_terms(texts: pa.Array, layout: str) -> np.ndarray:
    """The nanoseconds of the texts that have a layout, and NaN for the others."""
    groups = pc.extract_regex(texts, f"^(?:{layout})$")
    total = np.full(len(texts), np.nan)
    for group, terms in zip(groups.type, groups.flatten(), strict=True):
        rows = np.flatnonzero(as_mask(pc.not_equal(terms.fill_null(""), "")))
        numbers = Numbers.of(pc.replace_substring(terms.take(rows), ",", "."))
        total[rows] = np.nan_to_num(total[rows]) + _rounded(numbers.values * NANOSECONDS_IN[group.name])
    return total


def _rounded(nanoseconds: np.ndarray) -> np.ndarray:
    """Whole numbers where only a float's last bit says otherwise."""
    whole = np.rint(nanoseconds)
    return np.where(np.isclose(nanoseconds, whole, rtol=_ROUNDING, atol=0), whole, nanoseconds)
