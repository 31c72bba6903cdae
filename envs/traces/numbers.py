"""Numbers as text, with a decimal point or comma and perhaps separators between thousands."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..support.errors import InputError
from .options import option
from .table import quoted

_SPACES = " '\u2019\u00a0\u202f\u2009"
_OTHER = {".": ",", ",": "."}
_PATTERNS = {
    mark: rf"^[-+]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other}{_SPACES}][0-9]{{3}})+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
    r"(?:[eE][-+]?[0-9]{1,3})?$"
    for mark, other in _OTHER.items()
}
_EITHER = re.compile("|".join(_PATTERNS.values()))
_EVIDENCE_ROWS = 5000


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return _EITHER.match(cell) is not None


class Numbers:
    """Reads the numeric columns of one file, and learns each one's decimal mark from the first cells that show it."""

    def __init__(self, decimal: str | None, point_is_decimal: bool) -> None:
        self._given = decimal
        self._point_is_decimal = point_is_decimal
        self.marks: dict[str, str] = {}

    def learn(self, columns: Sequence[tuple[str, pa.Array]], lines: np.ndarray) -> None:
        """Settle the marks of the named columns. One whose cells all read both ways, like 1,234, follows the others."""
        doubtful = []
        for name, cells in columns:
            if self._given or name in self.marks:
                continue
            marked = pc.indices_nonzero(pc.or_(pc.match_substring(cells, "."), pc.match_substring(cells, ",")))
            rows = marked.to_numpy()[:: len(marked) // _EVIDENCE_ROWS + 1]
            point, comma = (_matches(cells.take(rows), mark) for mark in ".,")
            if lead := int(point.sum() - comma.sum()):
                self.marks[name] = "." if lead > 0 else ","
            elif point.any():
                row = int(rows[point.argmax()])
                doubtful.append((name, cells[row].as_py(), lines[row]))
        for name, cell, line in doubtful:
            if len(known := set(self.marks.values())) == 1:
                self.marks[name] = known.pop()
            elif self._point_is_decimal and "," not in cell:
                self.marks[name] = "."
            else:
                raise InputError(
                    f"line {line}, column {name!r}: {quoted(cell)} could have a decimal mark or a thousands separator. "
                    f"Set the decimal mark: {option('decimal', '.')} or {option('decimal', ',')}."
                )

    def read(self, name: str, cells: pa.Array) -> tuple[np.ndarray, pa.Array]:
        """The values, NaN where a cell is no number, and the cells in plain spelling."""
        mark = self._given or self.marks.get(name, ".")
        try:
            if mark == ".":
                return _floats(cells), cells
            if not pc.any(pc.match_substring(cells, ".")).as_py():
                plain = pc.replace_substring(cells, ",", ".")
                return _floats(plain), plain
        except pa.ArrowInvalid:
            pass
        plain = pc.if_else(_matches(cells, mark), cells, "nan")
        plain = pc.replace_substring_regex(plain, f"[{_OTHER[mark]}{_SPACES}]", "")
        plain = pc.replace_substring(plain, ",", ".")
        return _floats(plain), plain


def _matches(cells: pa.Array, mark: str) -> np.ndarray:
    return pc.match_substring_regex(cells, _PATTERNS[mark]).to_numpy(zero_copy_only=False)


def _floats(cells: pa.Array) -> np.ndarray:
    return cells.cast(pa.float64()).to_numpy()
