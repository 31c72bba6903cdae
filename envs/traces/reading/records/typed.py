"""Tables whose columns have Arrow's types: Parquet, of which only the columns in use are read, and those in memory."""

import os
import sys
from abc import abstractmethod
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....support.errors import InputError
from ....support.textfiles import BLOCK_BYTES, MAX_LINE_BYTES, MIB, TextFile
from ..table import (
    MAX_BYTES,
    SAMPLE_ROWS,
    Batch,
    Table,
    check_column_count,
    check_row_count,
    encodable,
    text_of,
    trimmed,
)

BATCH_ROWS = 2**17
_SIGNATURE = b"PAR1"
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


def flattened(table: pa.Table) -> pa.Table:
    """The table with a column `outer.inner` for each field of a struct."""
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    return table


class Parquet(TypedTable):
    """A field of a struct is the column `outer.inner`."""

    def __init__(self, file: TextFile) -> None:
        from pyarrow.parquet import ParquetFile  # slow to import

        source = _seekable(file)
        with _as_input_errors():
            metadata = ParquetFile(source).metadata
            check_column_count(metadata.num_columns)
            columns = [metadata.schema.column(index) for index in range(metadata.num_columns)]
            self._file = ParquetFile(
                source,
                metadata=metadata,
                # Text stays coded until its length is known, and old timestamps far from 1970 don't overflow.
                read_dictionary=[column.path for column in columns if column.physical_type == "BYTE_ARRAY"],
                coerce_int96_timestamp_unit="us",
                buffer_size=MIB,
                pre_buffer=False,
            )
            self._paths = flattened(self._file.schema_arrow.empty_table()).column_names
            groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
        file.check_size(sum(group.total_byte_size for group in groups))
        if len(set(self._paths)) < len(self._paths):
            raise InputError("two of the file's columns have the same name: rename one")
        super().__init__(self._paths, metadata.num_rows)

    @staticmethod
    def recognises(first_bytes: bytes) -> bool:
        """Whether a file starts with Parquet's signature, and then with a page's header and not with more text."""
        return first_bytes.startswith(_SIGNATURE + b"\x15")

    def pieces(self, places: Sequence[int], rows: int) -> Iterator[list[pa.Array]]:
        paths = [self._paths[place] for place in places]
        # Arrow can't join the coded text of nested columns across row groups.
        flat_names = {field.name for field in self._file.schema_arrow if not pa.types.is_nested(field.type)}
        groups = range(self._file.num_row_groups)
        stretches = [list(groups)] if flat_names.issuperset(paths) else [[group] for group in groups]
        pieces = (self._file.iter_batches(rows, stretch, paths, use_threads=False) for stretch in stretches)
        delivered = 0
        with _as_input_errors():
            for piece in chain.from_iterable(pieces):
                piece.validate(full=True)
                columns = flattened(pa.Table.from_batches([piece]))
                yield [columns[path].chunk(0) for path in paths]
                delivered += len(piece)
            if delivered != self._file.metadata.num_rows:
                raise pa.ArrowInvalid(f"it has {delivered:,} of its {self._file.metadata.num_rows:,} rows")


def _seekable(file: TextFile) -> pa.NativeFile:
    """The file itself or, if it is gzipped or a pipe, its bytes in memory: Parquet is read from the end."""
    if file.path.is_file():
        stored = pa.OSFile(os.fsencode(file.path))
        if stored.read(len(_SIGNATURE)) == _SIGNATURE:
            return stored
        stored.close()
    unpacked = pa.BufferOutputStream()
    for chunk in file.chunks():
        unpacked.write(chunk)
    return pa.BufferReader(unpacked.getvalue())


@contextmanager
def _as_input_errors() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"this is no whole Parquet file ({cause}): copy or write it again") from None


class _InMemory(TypedTable):
    def __init__(self, table: pa.Table) -> None:
        self._table = flattened(table)
        super().__init__(self._table.column_names, table.num_rows)

    def pieces(self, places: Sequence[int], rows: int) -> Iterator[list[pa.Array]]:
        chosen = self._table.select(places)
        for start in range(0, len(chosen), rows):
            yield [column.combine_chunks() for column in chosen.slice(start, rows).columns]


def table_in_memory(source: Any) -> TypedTable:
    """The table that a user has given, as the reader needs it."""
    pandas = sys.modules.get("pandas")  # whoever has a data frame has imported it
    if pandas is not None and isinstance(source, pandas.DataFrame):
        return _InMemory(_from_pandas(source))
    try:
        table = pa.table(source)
    except (TypeError, ValueError, OverflowError, pa.ArrowException) as error:
        raise InputError(
            f"give a pandas or Arrow table, or a dict of columns; this {type(source).__name__} isn't one ({error})"
        ) from None
    return _InMemory(table)


def _from_pandas(frame: Any) -> pa.Table:
    """A data frame's columns, and after them any index that has a name. One of times without a name is "time"."""
    check_column_count(len(frame.columns))
    columns = [(str(name), values) for name, values in frame.items()]
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        holds_times = values.dtype.kind in ("M", "m")
        name = "time" if name is None and holds_times else name
        if name is not None and name not in frame.columns:
            columns.append((str(name), values))
    return pa.Table.from_arrays([_as_arrow(values) for _, values in columns], names=[name for name, _ in columns])


def _as_arrow(values: Any) -> pa.Array:
    """A column of pandas. One that Arrow has no plain type for, as when it mixes numbers and text, becomes text."""
    try:
        cells = pa.array(values, from_pandas=True)
    except (pa.ArrowException, ValueError, TypeError, OverflowError):
        cells = None
    mixes_zones = values.dtype == object and cells is not None and pa.types.is_timestamp(cells.type)
    if cells is not None and not isinstance(cells.type, pa.BaseExtensionType) and not mixes_zones:
        return cells
    texts = ["" if is_missing else str(value) for value, is_missing in zip(values, values.isna(), strict=True)]
    return pa.array([encodable(text) for text in texts], pa.string())
