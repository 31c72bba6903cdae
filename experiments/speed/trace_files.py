"""Long request logs to time the reading of: date-times with Poisson arrivals, and lognormal sizes."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...envs.support.storage import atomic

_ROWS_PER_WRITE = 1_000_000  # bounds the memory that writing takes
_MEAN_GAP_MICROSECONDS = 1e5
_LINES = {
    ".jsonl": '{{"time": "{time}", "size": {size}}}\n',
    ".log": "{time} INFO [worker-1] shop.orders: GET /orders/17 answered 200 in {size} s\n",
}
LINE_PATTERN = r"^(?P<time>\S+) \w+ \[(?P<worker>[^]]+)\] \S+ (?P<method>\w+) \S+ answered \d+ in (?P<size>\S+) s"


def write_trace(path: Path, rows: int) -> Path:
    """Write the same jobs as CSV, Parquet, JSON Lines or lines of text, by the path's suffix, and return the path."""
    with atomic(path) as partial:
        if path.suffix in _LINES:
            _write_lines(partial, rows, _LINES[path.suffix])
        else:
            _write_with_arrow(partial, rows, as_parquet=path.suffix == ".parquet")
    return path


def _jobs(rows: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The times and the sizes, a piece at a time."""
    rng = np.random.default_rng(0)
    last_time = np.datetime64("2024-01-01", "us")
    for written in range(0, rows, _ROWS_PER_WRITE):
        count = min(_ROWS_PER_WRITE, rows - written)
        gaps = rng.exponential(_MEAN_GAP_MICROSECONDS, count)
        times = last_time + np.cumsum(gaps).astype("timedelta64[us]")
        yield times, rng.lognormal(size=count).round(4)
        last_time = times[-1]


def _write_with_arrow(path: Path, rows: int, as_parquet: bool) -> None:
    import pyarrow as pa  # slow to import
    from pyarrow import csv, parquet

    schema = pa.schema({"time": pa.timestamp("us"), "size": pa.float64()})
    writer_type = parquet.ParquetWriter if as_parquet else csv.CSVWriter
    with writer_type(str(path), schema) as writer:
        for times, sizes in _jobs(rows):
            writer.write_table(pa.table([times, sizes], schema=schema))


def _write_lines(path: Path, rows: int, line: str) -> None:
    with path.open("w", encoding="utf-8") as file:
        for times, sizes in _jobs(rows):
            pairs = zip(np.datetime_as_string(times).tolist(), sizes.tolist(), strict=True)
            file.writelines(line.format(time=time, size=size) for time, size in pairs)
