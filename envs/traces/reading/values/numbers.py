"""Numbers as text, with a decimal point or comma and perhaps separators between thousands."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....support.errors import InputError
from ...options import spell_option
from ..table import as_mask, is_text, locate, quoted, text_of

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
    """The numbers of one column in a batch.

    Attributes:
        values: The numbers as floats, with NaN where a cell is none.
        exact: The same with all their digits: as Arrow's numbers, or as text with a decimal point and nothing between
            thousands.
    """

    values: np.ndarray
    exact: pa.Array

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


class NumberReader:
    """Reads the numeric columns of one file, and learns each one's decimal mark from the first cells that show it."""

    def __init__(self, given_mark: str | None, point_is_decimal: bool, row_word: str) -> None:
        """Use `given_mark` for every column if there is one. The other two are as in `Table`."""
        self._row_word = row_word
        self._given_mark = given_mark
        self._point_is_decimal = point_is_decimal
        self._learned_marks: dict[str, str] = {}  # by the column's name

    @property
    def found_decimal_commas(self) -> bool:
        """Whether a column was found to have decimal commas without the user's saying so."""
        return "," in self._learned_marks.values()

    def learn_marks(self, columns: Sequence[tuple[str, pa.Array, np.ndarray]]) -> None:
        """Give each column that has no decimal mark yet the one that more of its cells fit.

        Args:
            columns: The name, the cells and their lines, for each numeric column in a batch.

        Raises:
            InputError: If a column reads both ways, like 1,234, and neither the other columns nor the format tell.
        """
        if self._given_mark:
            return
        ambiguous = []  # a cell like 1,234 from each column whose cells favour neither mark
        for name, cells, lines in columns:
            if name in self._learned_marks or not is_text(cells):
                continue
            rows = _sample_rows_with_marks(cells)
            evidence = cells.take(rows)
            fits_point = _are_numbers(evidence, mark=".")
            fits_comma = _are_numbers(evidence, mark=",")
            if fits_point.sum() > fits_comma.sum():
                self._learned_marks[name] = "."
            elif fits_comma.sum() > fits_point.sum():
                self._learned_marks[name] = ","
            elif fits_point.any():
                row = int(rows[fits_point.argmax()])
                ambiguous.append((name, lines[row], cells[row].as_py()))
        for name, line, text in ambiguous:
            self._learned_marks[name] = self._mark_from_context(name, line, text)

    def mark_of(self, name: str) -> str:
        """The decimal mark of the column `name`, which is a point until its cells show another."""
        return self._given_mark or self._learned_marks.get(name, ".")

    def read(self, name: str, cells: pa.Array) -> Numbers:
        """The numbers in a batch of the column `name`."""
        return read_numbers(cells, self.mark_of(name))

    def _mark_from_context(self, name: str, line: int, text: str) -> str:
        """The mark that the other columns agree on, else a point if the cell has one and the format allows it."""
        known_marks = set(self._learned_marks.values())
        if len(known_marks) == 1:
            return known_marks.pop()
        if self._point_is_decimal and "," not in text:
            return "."
        raise InputError(
            f"{locate(self._row_word, line, name)}: {quoted(text)} "
            "could have a decimal mark or a thousands separator. "
            f"Set the decimal mark: {spell_option('decimal', '.')} or {spell_option('decimal', ',')}."
        )


def _sample_rows_with_marks(cells: pa.Array) -> np.ndarray:
    """An even sample of the rows whose cells have a point or a comma."""
    has_mark = pc.or_(pc.match_substring(cells, "."), pc.match_substring(cells, ","))
    rows = pc.indices_nonzero(has_mark).to_numpy()
    step = len(rows) // _EVIDENCE_CELLS + 1
    return rows[::step]


def _are_numbers(cells: pa.Array, mark: str) -> np.ndarray:
    return as_mask(pc.match_substring_regex(cells, _NUMBER_PATTERNS[mark]))
