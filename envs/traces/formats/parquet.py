"""Parquet files. Only the columns that are used are read."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain

import pyarrow as pa

from ...support.errors import InputError
from ...support.textfiles import MIB, TextFile
from ..table import check_column_count
from .typed import TypedTable, inner_cells, leaves

_SIGNATURE = b"PAR1"
_BUFFER_BYTES = MIB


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
                buffer_size=_BUFFER_BYTES,
                pre_buffer=False,
            )
            self._schema = self._file.schema_arrow
            self._leaves = list(leaves(list(self._schema)))
            groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
        file.check_size(sum(group.total_byte_size for group in groups))
        names = [".".join(leaf) for leaf in self._leaves]
        if len(set(names)) < len(names):
            raise InputError("two of the file's columns have the same name: rename one")
        super().__init__(names, metadata.num_rows)

    @staticmethod
    def recognises(first_bytes: bytes) -> bool:
        """Whether a file starts with Parquet's signature, and then with a page's header and not with more text."""
        return first_bytes.startswith(_SIGNATURE + b"\x15")

    def pieces(self, places: Sequence[int], rows: int) -> Iterator[list[pa.Array]]:
        chosen = [self._leaves[place] for place in places]
        paths = [".".join(leaf) for leaf in chosen]
        # Arrow can't join the coded text of nested columns across row groups.
        is_nested = any(pa.types.is_nested(self._schema.field(leaf[0]).type) for leaf in chosen)
        groups = range(self._file.num_row_groups)
        stretches = [[group] for group in groups] if is_nested else [list(groups)]
        pieces = (self._file.iter_batches(rows, stretch, paths, use_threads=False) for stretch in stretches)
        delivered = 0
        with _as_input_errors():
            for piece in chain.from_iterable(pieces):
                piece.validate(full=True)
                yield [inner_cells(piece.column(outermost), inner) for outermost, *inner in chosen]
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
