"""What the formats whose columns have Arrow's types share: Parquet, and tables in memory."""

from abc import abstractmethod
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...support.errors import InputError
from ...support.textfiles import BLOCK_BYTES, MAX_LINE_BYTES, MIB
from ..table import MAX_BYTES, SAMPLE_ROWS, Batch, Table, check_column_count, check_row_count, text_of, trimmed

BATCH_ROWS = 2**17
_SAMPLE_CHARACTERS = 200  # of a cell: more than any value has

_KEPT_AS_THEY_ARE = (pa.types.is_integer, pa.types.is_float64, pa.types.is_timestamp, pa.types.is_duration)


class TypedTable(Table):
    """Columns with types. Numbers, timestamps and durations keep theirs, and all else becomes text."""

    row_word = "row"

    def __init__(self, names: Sequence[str], row_count: int) -> None:
        check_column_count(len(names))
        check_row_count(row_count)
        if not row_count or not names:
            raise InputError("there are no jobs")
        self.names = [name.strip() or str(number) for number, name in enumerate(names, 1)]
        self._text_bytes = 0
        columns = [self._sample_column(place) for place in range(len(names))]
        rows = min(row_count, SAMPLE_ROWS)
        self.sample = list(zip(*(cells + [""] * (rows - len(cells)) for cells in columns), strict=True))

    @abstractmethod
    def pieces(self, places: Sequence[int], rows: int) -> Iterator[list[pa.Array]]:
        """Yield the columns at `places`, up to so many `rows` at a time."""

    def batches(self, places: Sequence[int], as_text: Collection[int]) -> Iterator[Batch]:
        first_row = 1
        for piece in self.pieces(places, BATCH_ROWS):
            for arrays in self._within_limits(piece, first_row):
                columns = {}
                for place, cells in zip(places, arrays, strict=True):
                    columns[place] = self._converted(place, cells, place in as_text)
                count = len(arrays[0])
                yield Batch(columns, np.arange(first_row, first_row + count), bad_rows=[])
                first_row += count

    def _sample_column(self, place: int) -> list[str]:
        """A column's part of the sample. One that can't be text is left blank."""
        (cells,) = next(self.pieces([place], SAMPLE_ROWS))
        try:
            text = self._converted(place, cells, as_text=True)
        except InputError:
            return []
        return pc.utf8_slice_codeunits(text, 0, _SAMPLE_CHARACTERS).to_pylist()

    def _converted(self, place: int, cells: pa.Array, as_text: bool) -> pa.Array:
        try:
            if pa.types.is_dictionary(cells.type):
                cells = cells.dictionary_decode()
            if not as_text and any(test(cells.type) for test in _KEPT_AS_THEY_ARE):
                return cells
            if pa.types.is_floating(cells.type):
                cells = pc.if_else(pc.is_nan(cells), None, cells)
            # So a 32-bit float is the decimal that it stands for, as it would be in a CSV.
            return trimmed(text_of(cells))
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            raise InputError(f"column {self.names[place]!r} holds {cells.type}, which is no value of a job") from None

    def _within_limits(self, piece: list[pa.Array], first_row: int) -> Iterator[list[pa.Array]]:
        """The piece in parts whose text fits in a block. Repeated values take little room until they are decoded."""
        row_bytes = np.zeros(len(piece[0]), np.int64)
        for cells in piece:
            row_bytes += _text_bytes(cells)
        if row_bytes.max(initial=0) > MAX_LINE_BYTES:
            row = first_row + int(row_bytes.argmax())
            raise InputError(f"row {row} is longer than the limit of {MAX_LINE_BYTES // MIB} MiB")
        self._text_bytes += int(row_bytes.sum())
        if self._text_bytes > MAX_BYTES:
            raise InputError(f"the table holds more than the limit of {MAX_BYTES // MIB:,} MiB: use a part of it")
        block_of_row = np.cumsum(row_bytes) // BLOCK_BYTES
        starts = np.flatnonzero(np.diff(block_of_row, prepend=-1))
        for start, stop in pairwise([*starts, len(row_bytes)]):
            yield [cells[start:stop] for cells in piece]


def _text_bytes(cells: pa.Array) -> np.ndarray | int:
    """The length of each cell of text, or 0 for a column of another type."""
    is_coded = pa.types.is_dictionary(cells.type)
    try:
        lengths = pc.binary_length(cells.dictionary if is_coded else cells)
    except pa.ArrowNotImplementedError:
        return 0
    return (lengths.take(cells.indices) if is_coded else lengths).fill_null(0).to_numpy()


def leaves(fields: Sequence[pa.Field], outer: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    """The names that lead to each column, through any structs."""
    for field in fields:
        if pa.types.is_struct(field.type):
            yield from leaves(list(field.type), (*outer, field.name))
        else:
            yield (*outer, field.name)


def inner_cells(cells: pa.Array, names: Sequence[str]) -> pa.Array:
    """The column that the `names` lead to inside structs."""
    for name in names:
        cells = cells.flatten()[cells.type.get_field_index(name)]
    return cells
