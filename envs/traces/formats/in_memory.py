"""A table in memory: Arrow's, pandas' or any other that Arrow can take."""

import sys
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from ...support.errors import InputError
from ..table import check_column_count, encodable
from .typed import TypedTable


class _InMemory(TypedTable):
    def __init__(self, table: pa.Table) -> None:
        while any(pa.types.is_struct(kind) for kind in table.schema.types):
            table = table.flatten()
        self._table = table
        super().__init__(table.column_names, table.num_rows)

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
