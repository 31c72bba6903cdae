"""Durations as people and programs write them: `120ms`, `1m30s`, `00:12:58`, `1-02:03:04` or `PT1M30S`.

A duration is a sum of *terms*, each a number of some unit. They are found once for each shape (see `shapes.py`), in
which every digit is 1. Capitals stay, since `4M` is an amount of memory and `4m` a time.
"""

import re
import string
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..table import as_mask, is_text, text_of
from ..units import DAY, HOUR, MINUTE, NANOSECONDS_IN, SECOND, Unit
from .numbers import Numbers, is_number_with
from .shapes import MAX_SHAPE_BYTES, group_by_shape

_DIGITS_TO_ONES = bytes.maketrans(b"0123456789", b"1111111111")

_MICRO_SIGNS = "\u00b5\u03bc"
_UNIT_WORDS = {
    1: "ns nsec nanosecond nanoseconds",
    10**3: "us \u00b5s \u03bcs usec usecs microsecond microseconds",
    10**6: "ms msec msecs millis millisecond milliseconds",
    SECOND: "s sec secs second seconds",
    MINUTE: "m min mins minute minutes",
    HOUR: "h hr hrs hour hours",
    DAY: "d day days",
}
_NANOSECONDS_BY_WORD = {word.encode(): length for length, words in _UNIT_WORDS.items() for word in words.split()}

_DECIMAL = r"1+ (?: [.,] 1+ )?"
_SPACE = r"(?: [ ] | \xc2\xa0 | \xe2\x80\xaf )"  # plain, no-break or narrow, in UTF-8
_WORD = r"(?: \xc2\xb5 | \xce\xbc )? [a-zA-Z]+"

_NUMBER_AND_UNIT = re.compile(rf"(?P<number> .*? 1 ) {_SPACE}* (?P<word> {_WORD} ) \.?".encode(), re.VERBOSE)
_ONE_OF_SEVERAL = re.compile(
    rf"(?P<number> {_DECIMAL} ) {_SPACE}* (?P<word> {_WORD} ) ,? {_SPACE}*".encode(), re.VERBOSE
)

# In these, a group's name is the unit of its number.
_CLOCK = r"""
    (?: (?P<d> 1+ ) (?: [-.] | [ ] days? ,? [ ] ) )?    # "1-" from Slurm, "1." from .NET or "1 day, " from Python
    (?P<h> 1+ ) : (?P<min> 11 ) : (?P<s> 11 (?: [.,] 1+ )? )
"""
_MINUTES_AND_FRACTION = r"(?P<min> 1+ ) : (?P<s> 11 [.,] 1+ )"
_ISO_8601 = rf"""  # without months and years, which have no fixed length
    P (?: (?P<d> {_DECIMAL} ) D )?
    (?: T (?: (?P<h> {_DECIMAL} ) H )? (?: (?P<min> {_DECIMAL} ) M )? (?: (?P<s> {_DECIMAL} ) S )? )?
"""
_CLOCKS = [re.compile(layout.encode(), re.VERBOSE) for layout in (_CLOCK, _MINUTES_AND_FRACTION)]
_ISO_LAYOUT = re.compile(_ISO_8601.encode(), re.VERBOSE)

# Only the unit of the last part tells what 12:58 is.
_TWO_PARTS = {
    "s": re.compile(rb"(?P<min>1+):(?P<s>11)"),
    "min": re.compile(rb"(?P<h>1+):(?P<min>11)"),
    "h": re.compile(rb"(?P<h>1+):(?P<min>11)"),
}
_TWO_PARTS_CELL = "^[0-9]+:[0-9]{2}$"
_CELL_WITH_SECONDS = ":[0-9]{2}[:.,][0-9]"
_CLOCK_BASE = 60  # every part of a clock but its first is below this


class _Term(NamedTuple):
    """Where a number lies in the cells of one shape."""

    digits: list[int]  # the places of its digits
    decimals: int  # how many of them follow the decimal mark
    nanoseconds: int  # the length of its unit
    below: float = np.inf  # what it must be less than

    def nanoseconds_in(self, characters: np.ndarray) -> np.ndarray:
        """The term of each cell, or NaN where it is too large for its place."""
        number = np.zeros(len(characters))
        for digit in characters[:, self.digits].T:
            number = number * 10 + (digit - ord("0"))
        scale = 10.0**self.decimals
        return np.where(number < self.below * scale, number * (self.nanoseconds / scale), np.nan)


def is_duration(cell: str) -> bool:
    """Whether a cell is a duration that shows its own units, or two parts of a clock."""
    shape = _shape_text(cell.encode())
    return any(_terms_of(shape, mark=mark, bare_unit=None, last_part="s") is not None for mark in (".", ","))


def without_units(cells: pa.Array) -> pa.Array:
    """The cells without the units at their ends, so that `1,5 s` can show its decimal mark."""
    return pc.utf8_rtrim(cells, string.ascii_letters + _MICRO_SIGNS + " \u00a0\u202f") if is_text(cells) else cells


def first_with_two_parts(cells: pa.Array) -> int | None:
    """The first row with a cell like 12:58, which could be hours and minutes, or minutes and seconds."""
    if not is_text(cells):
        return None
    has_two_parts = as_mask(pc.match_substring_regex(cells, _TWO_PARTS_CELL))
    return int(has_two_parts.argmax()) if has_two_parts.any() else None


def shows_seconds(cells: pa.Array) -> bool:
    """Whether some cell is a clock that ends in seconds for certain, as 1:02:03 and 12:58.250 do."""
    return bool(pc.any(pc.match_substring_regex(cells, _CELL_WITH_SECONDS)).as_py())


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
    nanoseconds = np.full(len(cells), np.nan)
    parse = partial(_terms_of, mark=mark, bare_unit=bare_unit, last_part=last_part)
    for terms, rows, characters in group_by_shape(cells, _shape_text, parse):
        nanoseconds[rows] = sum(term.nanoseconds_in(characters) for term in terms)
    nanoseconds[as_mask(pc.equal(cells, "0"))] = 0
    return nanoseconds / SECOND


def _shape_text(text: bytes) -> bytes:
    return text.translate(_DIGITS_TO_ONES)


@lru_cache(maxsize=1024)
def _terms_of(shape: bytes, mark: str, bare_unit: Unit | None, last_part: Unit | None) -> list[_Term] | None:
    """The terms of a shape, or None if it is no duration."""
    if len(shape) > MAX_SHAPE_BYTES:
        return None
    if bare_unit is not None and _is_unsigned_decimal(shape, mark):
        return [_term(shape, (0, len(shape)), NANOSECONDS_IN[bare_unit], marks=mark)]
    return _clock_terms(shape, last_part) or _iso_terms(shape) or _single_term(shape, mark) or _several_terms(shape)


def _is_unsigned_decimal(shape: bytes, mark: str) -> bool:
    return not re.search(rb"[-+eE]", shape) and is_number_with(shape.decode(errors="replace"), mark)


def _term(shape: bytes, span: tuple[int, int], nanoseconds: int, marks: str = ".,") -> _Term:
    """The number in a `span` of the shape, in which any of the `marks` is the decimal one."""
    digits = [place for place in range(*span) if shape[place] == ord("1")]
    mark_place = next((place for place in range(*span) if chr(shape[place]) in marks), len(shape))
    return _Term(digits, decimals=sum(place > mark_place for place in digits), nanoseconds=nanoseconds)


def _terms_by_group(shape: bytes, match: re.Match[bytes] | None) -> list[_Term]:
    """The terms of a layout whose groups are named for units, from the longest unit down."""
    if match is None:
        return []
    units = [unit for unit in reversed(NANOSECONDS_IN) if match.groupdict().get(unit)]
    return [_term(shape, match.span(unit), NANOSECONDS_IN[unit]) for unit in units]


def _clock_terms(shape: bytes, last_part: Unit | None) -> list[_Term] | None:
    layouts = [*_CLOCKS, _TWO_PARTS[last_part]] if last_part in _TWO_PARTS else _CLOCKS
    for layout in layouts:
        terms = _terms_by_group(shape, layout.fullmatch(shape))
        if terms:
            first, *later = terms
            return [first, *(term._replace(below=_CLOCK_BASE) for term in later)]
    return None


def _iso_terms(shape: bytes) -> list[_Term]:
    return _terms_by_group(shape, _ISO_LAYOUT.fullmatch(shape))


def _single_term(shape: bytes, mark: str) -> list[_Term] | None:
    """One number and its unit. Only here can a point or a comma stand between thousands."""
    match = _NUMBER_AND_UNIT.fullmatch(shape)
    if match is None or not _is_unsigned_decimal(match["number"], mark):
        return None
    length = _length_of(match["word"])
    return None if length is None else [_term(shape, match.span("number"), length, marks=mark)]


def _several_terms(shape: bytes) -> list[_Term] | None:
    """Two or more numbers with units, each shorter than the one before."""
    terms: list[_Term] = []
    place = 0
    while place < len(shape):
        match = _ONE_OF_SEVERAL.match(shape, place)
        length = None if match is None else _length_of(match["word"])
        if match is None or length is None or (terms and length >= terms[-1].nanoseconds):
            return None
        terms.append(_term(shape, match.span("number"), length))
        place = match.end()
    return terms if len(terms) > 1 else None


def _length_of(word: bytes) -> int | None:
    """The nanoseconds in a unit. A single capital is none."""
    return _NANOSECONDS_BY_WORD.get(word.lower() if len(word) > 1 else word)
