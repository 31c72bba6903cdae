"""The tables and the TensorBoard folder, written anew from the cells at the end of every sweep."""

import io
import re
import shutil
from collections import defaultdict
from pathlib import Path
from typing import Any

from tensorboard.compat.proto import event_pb2, summary_pb2
from tensorboard.summary.writer.record_writer import RecordWriter

from ...agents.runs.run import AGENT_CURVES, TENSORBOARD, Run
from ...envs.support.storage import write_atomic
from ..outputs.exports import write_csv
from .keys import content_key
from .results import Cell, Summary, Sweep, group_by

RESULTS = "results.csv"
SUMMARY = "summary.csv"

# The columns of results.csv that are fields of a `Cell`, and say which cell a row is.
_CELL_COLUMNS = ("scenario", "load", "policy", "seed", "variant", "train_seed")
# Those that are fields of its `Result`. No timing is among them, so that every run of a plan gives the same table.
_RESULT_COLUMNS = (
    "jobs",
    "mean_cost",
    "ci95",
    "vs_best",
    "vs_best_ci95",
    "mean_sojourn",
    "mean_waiting",
    "mean_slowdown",
    "median_sojourn",
    "p95_sojourn",
    "p99_sojourn",
)
# These follow all the columns of format 1, which keep their places.
_ADDED_RESULT_COLUMNS = ("p95_sojourn_ci95", "p99_sojourn_ci95", "reliable", "jobs_needed")
_CODE_COLUMNS = ("code", "training_code", "other_code")

_STEPS_PER_UNIT_LOAD = 1000  # TensorBoard's steps are whole numbers

_UNSAFE_IN_FILE_NAME = re.compile(r"^\.|[^\w+=.:-]")
_MAX_NAME_LENGTH = 60
_NAME_HASH_DIGITS = 6


def write_outputs(sweep: Sweep) -> None:
    """Write results.csv, summary.csv and tensorboard/ into the sweep's folder."""
    varied_settings = list(dict.fromkeys(setting for cell in sweep.cells for setting in cell.varied))
    write_csv(sweep.folder / RESULTS, [_results_row(cell, varied_settings, sweep.folder) for cell in sweep.cells])
    write_csv(sweep.folder / SUMMARY, [vars(row) for row in sweep.summary])
    tensorboard = sweep.folder / TENSORBOARD
    shutil.rmtree(tensorboard, ignore_errors=True)
    _write_cost_by_load(sweep.summary, tensorboard / "results")
    _copy_training_curves(sweep.cells, tensorboard / "training")


def _results_row(cell: Cell, varied_settings: list[str], sweep_folder: Path) -> dict[str, Any]:
    row = {column: getattr(cell, column) for column in _CELL_COLUMNS}
    for setting in varied_settings:
        row[setting] = cell.varied.get(setting)
    row["status"] = cell.status
    row |= _figures(cell, _RESULT_COLUMNS)
    row["run"] = None if cell.run is None else cell.run.folder.relative_to(sweep_folder).as_posix()
    row["covers"] = cell.covers
    row["note"] = cell.note
    row |= _figures(cell, _ADDED_RESULT_COLUMNS)
    row |= {column: getattr(cell, column) for column in _CODE_COLUMNS}
    return row


def _figures(cell: Cell, columns: tuple[str, ...]) -> dict[str, Any]:
    return {column: getattr(cell.result, column) if cell.status == "ok" else None for column in columns}


def _write_cost_by_load(rows: tuple[Summary, ...], folder: Path) -> None:
    """Write a TensorBoard run for each policy, with a chart for each scenario of the mean cost against the load."""
    events_by_policy: dict[str, io.BytesIO] = defaultdict(io.BytesIO)
    for row in sorted(rows, key=lambda row: row.load):
        if row.mean_cost is None:
            continue
        point = summary_pb2.Summary.Value(tag=f"mean_cost_by_load/{row.scenario}", simple_value=row.mean_cost)
        step = round(_STEPS_PER_UNIT_LOAD * row.load)
        event = event_pb2.Event(step=step, summary=summary_pb2.Summary(value=[point]))
        RecordWriter(events_by_policy[row.policy]).write(event.SerializeToString())
    for policy, events in events_by_policy.items():
        write_atomic(folder / _file_name(policy) / "events.out.tfevents.sweep", events.getvalue())


def _copy_training_curves(cells: tuple[Cell, ...], folder: Path) -> None:
    """Copy every agent's curves and, for each scenario and load, the baselines' lines of its first run."""
    for (scenario, load), system_cells in group_by(cells, "scenario", "load").items():
        system_folder = folder / _file_name(scenario) / f"load-{load}"
        runs = {(cell.policy, cell.train_seed): cell.run for cell in system_cells if cell.run is not None}
        if not runs:
            continue
        first_run = next(iter(runs.values()))
        _copy_baseline_lines(first_run, system_folder)
        for (policy, train_seed), run in runs.items():
            agent_folder = system_folder / _file_name(policy) / f"seed-{train_seed}"
            _copy_files(run.folder / TENSORBOARD / AGENT_CURVES, agent_folder)


def _copy_baseline_lines(run: Run, system_folder: Path) -> None:
    for line_folder in (run.folder / TENSORBOARD).glob("*"):
        if line_folder.name != AGENT_CURVES:
            _copy_files(line_folder, system_folder / line_folder.name)


def _copy_files(source: Path, target: Path) -> None:
    for path in source.glob("*"):
        write_atomic(target / path.name, path.read_bytes())


def _file_name(name: str) -> str:
    """A user's name as one safe part of a path, distinct from any other name's."""
    safe = _UNSAFE_IN_FILE_NAME.sub("_", name)[:_MAX_NAME_LENGTH]
    if safe != name or not safe:
        safe = f"{safe}-{content_key(name)[:_NAME_HASH_DIGITS]}"
    # Windows allows no colon. A comma counts as unsafe above, so no other name comes out the same.
    return safe.replace(":", ",")
