"""Results as CSV files. Names come from users, so a spreadsheet must never take one for a formula."""

import csv
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...envs.support.errors import InputError
from ...envs.support.storage import atomic
from ..bench.results import FORMAT, Benchmark, Benchmarks, Result, listed
from .destinations import Destination, vacant

_RECORDS_AT_ONCE = 65_536


def write_csv(path: Destination, rows: Iterable[Mapping[str, Any]]) -> None:
    """Write all the rows in place of `path`, or nothing. Their keys are the columns; None leaves a cell empty."""
    every = list(rows)
    columns = list(dict.fromkeys(key for row in every for key in row))
    with atomic(Path(path)) as partial, partial.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        writer.writerow(map(_inert, columns))
        writer.writerows([_inert(row.get(key)) for key in columns] for row in every)


def save_csv(benchmarks: Benchmarks, path: Destination, *, overwrite: bool = False) -> None:
    """Write a row for each policy and load."""
    rows = [_row(each, result) for each in listed(benchmarks) for result in each.results]
    write_csv(vacant(path, overwrite), rows)


def _row(benchmark: Benchmark, result: Result) -> dict[str, Any]:
    row: dict[str, Any] = {"format": FORMAT, "scenario": benchmark.scenario.name, "load": benchmark.load}
    row |= {"seed": benchmark.seed} | result.to_dict() | {"notes": "; ".join(result.notes)}
    del row["costs"]
    for name in ("utilisation", "share"):
        values = row.pop(name) or [None] * len(benchmark.scenario.speeds)
        row |= {f"{name}_{server}": value for server, value in enumerate(values)}
    return row


def save_per_job(benchmarks: Benchmarks, path: Destination, *, overwrite: bool = False) -> None:
    """Write a row for each measured job of each stable policy, from benchmarks that were run with `per_job=True`."""
    import pyarrow as pa  # slow to import, and many times as fast as `csv` on millions of rows
    from pyarrow.csv import CSVWriter

    stable = [(each.load, result) for each in listed(benchmarks) for result in each.results if result.stable]
    if any(result.per_job is None for _, result in stable):
        raise InputError("the benchmark kept no records of its jobs: run it with per_job=True")
    schema = pa.schema(
        [("format", "int64"), ("load", "float64"), ("policy", "string")]
        + [(name, "int64") for name in ("replication", "job", "server")]
        + [(name, "float64") for name in ("arrival", "size", "service", "departure", "sojourn", "cost")]
    )
    with atomic(vacant(path, overwrite)) as partial, partial.open("wb") as file, CSVWriter(file, schema) as writer:
        for load, result in stable:
            assert result.per_job is not None
            labels = {"format": FORMAT, "load": load, "policy": _inert(result.policy).encode(errors="replace").decode()}
            for start in range(0, len(result.per_job), _RECORDS_AT_ONCE):
                jobs = result.per_job[start : start + _RECORDS_AT_ONCE]
                columns = {name: pa.repeat(value, len(jobs)) for name, value in labels.items()}
                columns |= {name: jobs[name] for name in jobs.dtype.names or ()}
                columns |= {"job": np.arange(start, start + len(jobs)), "sojourn": jobs["departure"] - jobs["arrival"]}
                writer.write(pa.table(columns, schema))


def _inert(value: Any) -> Any:
    """Text that begins like a formula gets an apostrophe in front."""
    return "'" + value if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value
