"""Numbers as text, with a decimal point or comma and perhaps separators between thousands."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....support.errors import InputError
from ...options import Options, spell_option
from ..table import BadRow, Table, as_mask, is_text, quoted, text_of

# For each decimal mark, what may stand between thousands: the other mark, an apostrophe, or a space of any width.
_SPACES_AND_APOSTROPHES = " '\u2019\u00a0\u202f\u2009"
_THOUSANDS_SEPARATOR = {".": f"[,{_SPACES_AND_APOSTROPHES}]", ",": f"[.{_SPACES_AND_APOSTROPHES}]"}

_EVIDENCE_CELLS = 5000  # at most so many of a batch's cells, evenly spread, are asked for a column's decimal mark


def _unsigned(mark: str) -> str:
    """The pattern of a number without a sign or an exponent. It is in parts since Arrow has no verbose patterns."""
    in_thousands = "[1-9][0-9]{0,2}(?:" + _THOUSANDS_SEPARATOR[mark] + "[0-9]{3})+"  # 1,234,567
    with_whole_part = f"(?:[0-9]+|{in_thousands})(?:[{mark}][0-9]*)?"  # 12 or 12. or 12.5
    return f"(?:{with_whole_part}|[{mark}][0-9]+)"


UNSIGNED = {mark: _unsigned(mark) for mark in (".", ",")}
_NUMBER_PATTERNS = {mark: f"^[-+]?{unsigned}(?:[eE][-+]?[0-9]{{1,3}})?$" for mark, unsigned in UNSIGNED.items()}
_NUMBER_WITH_EITHER_MARK = re.compile("|".join(_NUMBER_PATTERNS.values()))


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return _NUMBER_WITH_EITHER_MARK.match(cell) is not None


class Numbers(NamedTuple):
    """The numbers of one column in a batch."""

    values: np.ndarray  # as floats, with NaN where a cell is none
    exact: pa.Array  # with all their digits: as Arrow's numbers, or as text with a point and nothing between thousands

    @classmethod
    def of(cls, exact: pa.Array) -> Self:
        """Text and integers give the nearest floats. Arrow's decimals may give their neighbours."""
        return cls(values=exact.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False), exact=exact)


def read_numbers(cells: pa.Array, mark: str) -> Numbers:
    """The numbers in a batch of cells. Those that are text have this decimal mark."""
    if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
        return Numbers.of(cells)
    cells = text_of(cells)
    # Most batches hold only plain numbers, which Arrow converts without the cost of matching a pattern.
    with suppress(pa.ArrowInvalid):
        if mark == ".":
            return Numbers.of(cells)
        if not pc.any(pc.match_substring(cells, ".")).as_py():
            return Numbers.of(pc.replace_substring(cells, ",", "."))
    numbers = pc.if_else(_are_numbers(cells, mark), cells, "nan")
    ungrouped = pc.replace_substring_regex(numbers, _THOUSANDS_SEPARATOR[mark], "")
    return Numbers.of(pc.replace_substring(ungrouped, ",", "."))


class Context:
    """What the columns of one table share: the options, and the decimal marks, since one column may tell another's."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table = table
        self.options = options
        self._marks: dict[str, str] = {}  # by the column's name

    def learn_marks(self, columns: Sequence[tuple[str, pa.Array | None, np.ndarray]]) -> None:
        """Give each column that has no decimal mark yet the one that more of its cells fit.

        `columns` has the name, any numbers and their lines, for each column in a batch. One that reads both ways, like
        1,234, gets the mark that the others agree on, else a point if it has one and the format allows it.
        """
        ambiguous = []
        for name, cells, lines in columns:
            if self.options.decimal or name in self._marks or cells is None or not is_text(cells):
                continue
            rows = _sample_rows_with_marks(cells)
            fits_point, fits_comma = (_are_numbers(cells.take(rows), mark) for mark in (".", ","))
            if fits_point.sum() != fits_comma.sum():
                self._marks[name] = "." if fits_point.sum() > fits_comma.sum() else ","
            elif fits_point.any():
                ambiguous.append((name, cells, lines, int(rows[fits_point.argmax()])))
        for name, cells, lines, row in ambiguous:
            known_marks = set(self._marks.values())
            if len(known_marks) != 1 and (not self.table.point_is_decimal or "," in cells[row].as_py()):
                raise InputError(
                    f"{self.quote_cell(name, cells, lines, row)} could have a decimal mark or a thousands separator. "
                    f"Set the decimal mark: {spell_option('decimal', '.')} or {spell_option('decimal', ',')}."
                )
            self._marks[name] = known_marks.pop() if len(known_marks) == 1 else "."

    def mark_of(self, name: str) -> str:
        """The decimal mark of a column, which is a point until its cells show another."""
        return self.options.decimal or self._marks.get(name, ".")

    def notes(self) -> list[str]:
        return ["numbers have decimal commas"] if "," in self._marks.values() else []

    def quote_cell(self, name: str, cells: pa.Array, lines: np.ndarray, row: int) -> str:
        """Where a cell of text is and what it holds, to start a message."""
        return self.table.describe(BadRow(lines[row], quoted(cells[row].as_py()), name))


def _sample_rows_with_marks(cells: pa.Array) -> np.ndarray:
    """An even sample of the rows whose cells have a point or a comma."""
    has_mark = pc.or_(pc.match_substring(cells, "."), pc.match_substring(cells, ","))
    rows = pc.indices_nonzero(has_mark).to_numpy()
    step = len(rows) // _EVIDENCE_CELLS + 1
    return rows[::step]


def _are_numbers(cells: pa.Array, mark: str) -> np.ndarray:
    return as_mask(pc.match_substring_regex(cells, _NUMBER_PATTERNS[mark]))
