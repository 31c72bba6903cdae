"""The time and peak memory of whole commands, each in a new process."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from ...envs.support.errors import InputError
from ...envs.traces import Trace
from .report import Row
from .timing import repeats, scaled
from .trace_files import LINE_PATTERN, write_trace

# The arguments of one `dispatchgym` command.
Command = tuple[str, ...]

# Runs a command, and prints its seconds and its peak memory. A process's peak starts from that of the process that
# started it, so this small one stands between ours and the command's.
_LAUNCHER = """
import resource, subprocess, sys, time
command = [sys.executable, "-c", "from dispatchgym.experiments.cli import main; main()", *sys.argv[1:]]
began = time.perf_counter()
status = subprocess.call(command, stdout=subprocess.DEVNULL)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""
_BYTES_PER_MAXRSS_UNIT = 1 if sys.platform == "darwin" else 1024
_ERROR_CHARACTERS = 500  # how much to show of the end of a failed command's messages

_SMALL_BENCH = ("bench", "fcfs-2", "--policies", "jsq,lwl", "--jobs", "100000")
_TINY_TRACE_ROWS = 1000  # so few that the command's usage is all start-up


class Usage(NamedTuple):
    """What a command took."""

    seconds: float  # its time by the clock
    megabytes: float  # its peak resident memory


def measure_memory(effort: float) -> Iterator[Row]:
    """Whether a benchmark's peak memory stays flat as its jobs grow."""
    run_command(_SMALL_BENCH)  # compiles
    few_jobs = scaled(10_000_000, effort)
    many_jobs = 10 * few_jobs
    peak_with_few = _bench_megabytes(few_jobs)
    peak_with_many = _bench_megabytes(many_jobs)
    basis = {f"MB at {many_jobs:,}": peak_with_many, f"MB at {few_jobs:,}": peak_with_few}
    yield _limit_row("Peak memory, ten times the jobs", peak_with_many / peak_with_few, basis, unit="x", limit=1.1)


def measure_start_up(effort: float) -> Iterator[Row]:
    """The time of `--help`, and of a small benchmark with and without its compiled code in the cache."""
    run_command(_SMALL_BENCH)  # compiles
    help_usage, compiled_usage = _median_usages([("--help",), _SMALL_BENCH], repeats(5, effort))
    yield _limit_row("--help", help_usage.seconds, unit="s", limit=0.5)
    yield _limit_row("A small bench, once compiled", compiled_usage.seconds, unit="s", limit=3)
    with tempfile.TemporaryDirectory(prefix="dispatchgym-") as empty_cache:
        first_usage = run_command(_SMALL_BENCH, DISPATCHGYM_CACHE=empty_cache)
    yield _limit_row("A small bench, the first time", first_usage.seconds, unit="s", limit=30)


def measure_long_trace(effort: float) -> Iterator[Row]:
    """The time and peak memory of reading and replaying a long CSV file, and whether they grow in proportion to it."""
    short_rows = scaled(1_000_000, effort, least=2 * _TINY_TRACE_ROWS)
    long_rows = 10 * short_rows
    lengths = (_TINY_TRACE_ROWS, short_rows, long_rows)
    with tempfile.TemporaryDirectory(prefix="dispatchgym-") as folder:
        replays = [_replay(write_trace(Path(folder, f"{rows}.csv"), rows)) for rows in lengths]
        run_command(replays[0])  # compiles
        usages = _median_usages(replays, repeats(3, effort))
    seconds = {rows: usage.seconds for rows, usage in zip(lengths, usages, strict=True)}
    megabytes = {rows: usage.megabytes for rows, usage in zip(lengths, usages, strict=True)}
    yield _limit_row(f"A CSV of {long_rows:,} rows: time", seconds[long_rows], unit="s", limit=30)
    yield _growth_row("time", seconds, unit="s")
    yield _limit_row(f"A CSV of {long_rows:,} rows: peak memory", megabytes[long_rows], unit="MB", limit=2000)
    yield _growth_row("peak memory", megabytes, unit="MB")


def measure_trace_formats(effort: float) -> Iterator[Row]:
    """A long Parquet file against a CSV of the same jobs, and how fast JSON Lines are read."""
    rows = scaled(10_000_000, effort)
    json_rows = rows // 5
    with tempfile.TemporaryDirectory(prefix="dispatchgym-") as folder:
        tiny = write_trace(Path(folder, "tiny.csv"), _TINY_TRACE_ROWS)
        csv = write_trace(Path(folder, "long.csv"), rows)
        parquet = write_trace(Path(folder, "long.parquet"), rows)
        json_lines = write_trace(Path(folder, "long.jsonl"), json_rows)
        run_command(_replay(tiny))  # compiles
        of_csv, of_parquet = _median_usages([_replay(csv), _replay(parquet)], repeats(3, effort))
        rate = json_rows / median(_seconds_to_read(json_lines) for _ in range(repeats(5, effort)))
    work = f"Parquet of {rows:,} rows, against CSV"
    yield _limit_row(f"{work}: time", of_parquet.seconds, unit="s", limit=round(of_csv.seconds, 1))
    yield _limit_row(f"{work}: peak memory", of_parquet.megabytes, unit="MB", limit=round(of_csv.megabytes))
    yield Row(work="Reading JSON Lines", measured=rate / 1e6, unit="M rows/s", bound="at least", target=1, basis={})


def measure_line_pattern(effort: float) -> Iterator[Row]:
    """How fast a log is read with a pattern, beside a loop that only matches it, and in how much memory."""
    rows = scaled(2_000_000, effort)
    with tempfile.TemporaryDirectory(prefix="dispatchgym-") as folder:
        log = write_trace(Path(folder, "long.log"), rows)
        csv = write_trace(Path(folder, "long.csv"), rows)
        turns = [(_seconds_to_read(log, LINE_PATTERN), _seconds_to_match(log)) for _ in range(repeats(5, effort))]
        run_command(_replay(csv))  # compiles
        of_log, of_csv = _median_usages([(*_replay(log), "--pattern", LINE_PATTERN), _replay(csv)], repeats(3, effort))
    ours, bare = rows / np.median(turns, axis=0) / 1e6
    basis = {"M lines/s": float(ours), "M lines/s in the loop": float(bare)}
    work = "A line pattern, against a bare `re` loop"
    yield Row(work=work, measured=float(ours / bare), unit="x", bound="at least", target=0.5, basis=basis)
    basis = {"MB": of_log.megabytes, "MB for the CSV": of_csv.megabytes}
    ratio = of_log.megabytes / of_csv.megabytes
    yield _limit_row("A line pattern, against CSV: peak memory", ratio, basis, unit="x", limit=1.2)


def _seconds_to_match(path: Path) -> float:
    """The least that any script would do: match each line, and take its groups."""
    began = time.process_time()
    search = re.compile(LINE_PATTERN).search
    with path.open(encoding="utf-8") as lines:
        for line in lines:
            if match := search(line):
                match.groups()
    return time.process_time() - began


def _replay(trace: Path) -> Command:
    return ("bench", str(trace), "--servers", "4", "--load", "0.8", "--policies", "lwl")


def _seconds_to_read(path: Path, pattern: str | None = None) -> float:
    began = time.process_time()
    _ = Trace(path=path, pattern=pattern).whole
    return time.process_time() - began


def run_command(command: Command, **environment: str) -> Usage:
    """Run one `dispatchgym` command in a new process, with some more `environment` variables, and return its usage."""
    launcher = [sys.executable, "-c", _LAUNCHER, *command]
    finished = subprocess.run(launcher, env=os.environ | environment, capture_output=True, text=True)
    if finished.returncode != 0:
        raise InputError(f"`dispatchgym {' '.join(command)}` failed: {finished.stderr.strip()[-_ERROR_CHARACTERS:]}")
    seconds, maxrss = map(float, finished.stdout.split())
    return Usage(seconds=seconds, megabytes=maxrss * _BYTES_PER_MAXRSS_UNIT / 1e6)


def _bench_megabytes(jobs: int) -> float:
    return run_command(("bench", "fcfs-2", "--policies", "jsq", "--jobs", str(jobs))).megabytes


def _median_usages(commands: Sequence[Command], rounds: int) -> list[Usage]:
    """Each command's median time and median peak memory. The commands take turns, as the trials of a rate do."""
    turns = [[run_command(command) for command in commands] for _ in range(rounds)]
    return [Usage(seconds, megabytes) for seconds, megabytes in np.median(turns, axis=0).tolist()]


def _limit_row(
    work: str, measured: float | None, basis: dict[str, float] | None = None, *, unit: str, limit: float
) -> Row:
    return Row(work=work, measured=measured, unit=unit, bound="at most", target=limit, basis=basis or {})


def _growth_row(resource: str, used: Mapping[int, float], *, unit: str) -> Row:
    """How much more of a resource a row takes in the long trace than in the short one, net of start-up.

    `used` gives the amount for the number of rows of the tiny, the short and the long trace.

        per_row(rows) = (used[rows] - used[tiny]) / (rows - tiny)
        growth = per_row(long) / per_row(short)

    So 1 is linear growth. There is no figure if noise has left either cost at 0 or below.
    """
    tiny, short, long = sorted(used)

    def per_row(rows: int) -> float:
        return (used[rows] - used[tiny]) / (rows - tiny)

    is_measurable = per_row(short) > 0 and per_row(long) > 0
    growth = per_row(long) / per_row(short) if is_measurable else None
    basis = {f"{unit} at {rows:,}": amount for rows, amount in used.items()}
    return _limit_row(f"A CSV ten times as long: {resource} a row", growth, basis, unit="x", limit=1.5)
