"""The time and peak memory of whole commands, each in a new process."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from ...envs.support.errors import InputError
from ...envs.support.storage import atomic
from .report import Row
from .timing import repeats, scaled

# A process's peak memory starts from that of the one that started it, so a small one stands in between.
_LAUNCHER = """
import resource, subprocess, sys, time
command = [sys.executable, "-c", "from dispatchgym.experiments.cli import main; main()", *sys.argv[1:]]
began = time.perf_counter()
status = subprocess.call(command, stdout=subprocess.DEVNULL)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""
_SMALL = ("bench", "fcfs-2", "--policies", "jsq,lwl", "--jobs", "100000")
_CHUNK = 1_000_000


class Usage(NamedTuple):
    seconds: float
    megabytes: float


def usage(*arguments: str, **environment: str) -> Usage:
    """What one `dispatchgym` command takes by the clock, and in resident memory."""
    command = [sys.executable, "-c", _LAUNCHER, *arguments]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        raise InputError(f"`dispatchgym {' '.join(arguments)}` failed: {done.stderr.strip()[-500:]}")
    seconds, peak = map(float, done.stdout.split())
    return Usage(seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6)


def _medians(commands: list[tuple[str, ...]], count: int) -> list[Usage]:
    rounds = [[usage(*command) for command in commands] for _ in range(count)]
    return [Usage(*map(median, zip(*runs, strict=True))) for runs in zip(*rounds, strict=True)]


def memory(effort: float) -> Iterator[Row]:
    usage(*_SMALL)  # compiles
    counts = [scaled(10_000_000, effort), 10 * scaled(10_000_000, effort)]
    few, many = (usage("bench", "fcfs-2", "--policies", "jsq", "--jobs", str(jobs)).megabytes for jobs in counts)
    basis = {f"MB at {counts[1]:,}": many, f"MB at {counts[0]:,}": few}
    yield Row("Peak memory, ten times the jobs", many / few, "x", "at most", 1.1, basis)


def start(effort: float) -> Iterator[Row]:
    usage(*_SMALL)
    helping, small = _medians([("--help",), _SMALL], repeats(5, effort))
    yield Row("--help", helping.seconds, "s", "at most", 0.5, {})
    yield Row("A small bench, once compiled", small.seconds, "s", "at most", 3, {})
    with tempfile.TemporaryDirectory(prefix="dispatchgym-") as empty:
        yield Row(
            "A small bench, the first time", usage(*_SMALL, DISPATCHGYM_CACHE=empty).seconds, "s", "at most", 30, {}
        )


def trace(effort: float) -> Iterator[Row]:
    """Growth is the cost of a row in the long trace over that in the short one, net of what 1,000 rows take."""
    short = scaled(1_000_000, effort, 2000)
    counts = (1000, short, 10 * short)
    with tempfile.TemporaryDirectory(prefix="dispatchgym-") as folder:
        paths = [write_trace(Path(folder, f"{rows}.csv"), rows) for rows in counts]
        commands: list[tuple[str, ...]] = [
            ("bench", str(path), "--servers", "4", "--load", "0.8", "--policies", "lwl") for path in paths
        ]
        usage(*commands[0])
        found = _medians(commands, repeats(3, effort))
    for what, unit, values, limit in (
        ("time", "s", [each.seconds for each in found], 30),
        ("peak memory", "MB", [each.megabytes for each in found], 2000),
    ):
        yield Row(f"A CSV of {counts[2]:,} rows: {what}", values[2], unit, "at most", limit, {})
        small, large = ((values[k] - values[0]) / (counts[k] - counts[0]) for k in (1, 2))
        basis = {f"{unit} at {rows:,}": value for rows, value in zip(counts, values, strict=True)}
        growth = large / small if min(small, large) > 0 else None
        yield Row(f"A CSV ten times as long: {what} a row", growth, "x", "at most", 1.5, basis)


def write_trace(path: Path, rows: int) -> Path:
    """A request log of date-times and lognormal sizes."""
    import pyarrow as pa
    from pyarrow import csv

    rng, now = np.random.default_rng(0), np.datetime64("2024-01-01", "us")
    schema = pa.schema({"time": pa.timestamp("us"), "size": pa.float64()})
    with atomic(path) as partial, csv.CSVWriter(str(partial), schema) as writer:
        for done in range(0, rows, _CHUNK):
            count = min(_CHUNK, rows - done)
            times = now + np.cumsum(rng.exponential(1e5, count)).astype("timedelta64[us]")
            writer.write_table(pa.table([times, rng.lognormal(size=count).round(4)], schema=schema))
            now = times[-1]
    return path
