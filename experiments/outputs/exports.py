"""Results as CSV files. Names come from users, so a spreadsheet must never take one for a formula."""

import csv
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...envs.support.errors import InputError
from ...envs.support.storage import atomic
from ..bench.results import FORMAT, Benchmark, Benchmarks, Result, as_list, ranked_results
from .destinations import Destination, writable_file

_FORMULA_STARTS = ("=", "+", "-", "@")
_BY_SERVER = ("utilisation", "share")  # the figures of a result that get a column for each server
# These follow the servers' columns, so that a program that reads those by their places still finds them.
_LAST_COLUMNS = ("reliable", "jobs_needed", "gap_ci95", "p95_sojourn_ci95", "p99_sojourn_ci95", "exact")

# The columns of `save_per_job`, with their types in Arrow.
_PER_JOB_COLUMNS = {
    "format": "int64",
    "load": "float64",
    "policy": "string",
    "replication": "int64",
    "job": "int64",
    "server": "int64",
    "arrival": "float64",
    "size": "float64",
    "service": "float64",
    "departure": "float64",
    "sojourn": "float64",
    "cost": "float64",
}
_RECORDS_AT_ONCE = 65_536  # bounds the memory that writing adds, and the wait until Ctrl-C is heard


def write_csv(path: Destination, rows: Iterable[Mapping[str, Any]]) -> None:
    """Write all the rows in place of `path`, or nothing. Their keys are the columns; None leaves a cell empty."""
    rows = list(rows)
    columns = list(dict.fromkeys(key for row in rows for key in row))
    with atomic(Path(path)) as partial, partial.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        writer.writerow([_no_formula(column) for column in columns])
        for row in rows:
            writer.writerow([_no_formula(row.get(column)) for column in columns])


def save_csv(benchmarks: Benchmarks, path: Destination, *, overwrite: bool = False) -> None:
    """Write a CSV file with a row for each policy and load. docs/benchmarks.md lists its columns.

    Args:
        benchmarks: One benchmark, or a list of them for several loads.
        path: The file, which appears whole or not at all.
        overwrite: Replace the file if it exists.

    Raises:
        InputError: If the list is empty, or the file can't be written or exists without `overwrite`.

    Example:
        >>> from dispatchgym.experiments import benchmark
        >>> curve = [benchmark("fcfs-2", "lwl", jobs=1000, load=load) for load in (0.5, 0.8)]
        >>> save_csv(curve, "costs.csv")
    """
    rows = []
    for benchmark in as_list(benchmarks):
        rows += [_result_row(benchmark, result) for result in benchmark.results]
    write_csv(writable_file(path, overwrite), rows)


def _result_row(benchmark: Benchmark, result: Result) -> dict[str, Any]:
    row = {
        "format": FORMAT,
        "scenario": benchmark.scenario.name,
        "load": benchmark.load,
        "seed": benchmark.seed,
        **result.to_dict(),
    }
    row["notes"] = "; ".join(result.notes)
    del row["costs"]
    for name in _BY_SERVER:
        values = row.pop(name)
        for server in range(len(benchmark.scenario.speeds)):
            row[f"{name}_{server}"] = values[server] if values else None
    for name in _LAST_COLUMNS:
        row[name] = row.pop(name)
    return row


def save_per_job(benchmarks: Benchmarks, path: Destination, *, overwrite: bool = False) -> None:
    """Write a CSV file with a row for each measured job of each stable policy. docs/benchmarks.md lists its columns.

    Args:
        benchmarks: One benchmark, or a list of them for several loads, run with `per_job=True`.
        path: The file, which appears whole or not at all.
        overwrite: Replace the file if it exists.

    Raises:
        InputError: If the list is empty, the jobs weren't kept, or the file can't be written or exists without
            `overwrite`.

    Example:
        >>> from dispatchgym.experiments import benchmark
        >>> save_per_job(benchmark("fcfs-2", "lwl", jobs=1000, per_job=True), "jobs.csv")
    """
    import pyarrow as pa  # slow to import, and many times as fast as `csv` on millions of rows
    from pyarrow.csv import CSVWriter

    benchmarks = as_list(benchmarks)
    for benchmark in benchmarks:
        if any(result.per_job is None for result in ranked_results(benchmark)):
            raise InputError("the benchmark kept no records of its jobs: run it with per_job=True")
    target = writable_file(path, overwrite)
    schema = pa.schema(_PER_JOB_COLUMNS.items())
    with atomic(target) as partial, partial.open("wb") as file, CSVWriter(file, schema) as writer:
        for benchmark in benchmarks:
            for result in benchmark.results:
                for columns in _per_job_blocks(result, benchmark.load):
                    writer.write(pa.table(columns, schema))


def _per_job_blocks(result: Result, load: float) -> Iterator[dict[str, Any]]:
    """The `_PER_JOB_COLUMNS` of a policy's jobs, a block of rows at a time. An unstable policy has none."""
    import pyarrow as pa

    if result.per_job is None:
        return
    policy = _no_formula(result.policy).encode(errors="replace").decode()  # Arrow takes only valid UTF-8
    constants = {"format": FORMAT, "load": load, "policy": policy}
    for start in range(0, len(result.per_job), _RECORDS_AT_ONCE):
        jobs = result.per_job[start : start + _RECORDS_AT_ONCE]
        columns = {name: pa.repeat(value, len(jobs)) for name, value in constants.items()}
        columns["job"] = np.arange(start, start + len(jobs))
        yield columns | {name: jobs[name] for name in _PER_JOB_COLUMNS if name not in columns}


def _no_formula(cell: Any) -> Any:
    """The cell, with an apostrophe in front if it is text that begins like a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS):
        return "'" + cell
    return cell
