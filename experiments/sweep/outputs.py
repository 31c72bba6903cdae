"""The tables and the TensorBoard folder, written anew from the cells at the end of every sweep."""

import io
import re
import shutil
from pathlib import Path
from typing import Any

from tensorboard.compat.proto import event_pb2, summary_pb2
from tensorboard.summary.writer.record_writer import RecordWriter

from ...agents.runs.run import TENSORBOARD
from ...envs.support.storage import write_atomic
from ..outputs.exports import write_csv
from .results import Cell, Summary, Sweep
from .summary import grouped
from .tasks import content_key

RESULTS, SUMMARY = "results.csv", "summary.csv"
_PLACE = ("scenario", "load", "policy", "seed", "variant", "train_seed")
_FIGURES = (
    *("jobs", "mean_cost", "ci95", "vs_best", "vs_best_ci95", "mean_sojourn", "mean_waiting", "mean_slowdown"),
    *("median_sojourn", "p95_sojourn", "p99_sojourn"),
)


def write_outputs(sweep: Sweep) -> None:
    varied = list(dict.fromkeys(key for cell in sweep.cells for key in cell.varied))
    write_csv(sweep.folder / RESULTS, [_row(cell, varied, sweep.folder) for cell in sweep.cells])
    write_csv(sweep.folder / SUMMARY, [vars(row) for row in sweep.summary])
    board = sweep.folder / TENSORBOARD
    shutil.rmtree(board, ignore_errors=True)
    _write_costs(sweep.summary, board / "results")
    _copy_curves(sweep.cells, board / "training")


def _row(cell: Cell, varied: list[str], folder: Path) -> dict[str, Any]:
    return {
        **{key: getattr(cell, key) for key in _PLACE},
        **{key: cell.varied.get(key) for key in varied},
        "status": cell.status,
        **{key: getattr(cell.result, key) if cell.status == "ok" else None for key in _FIGURES},
        "run": cell.run and cell.run.folder.relative_to(folder).as_posix(),
        "covers": cell.covers,
        "note": cell.note,
    }


def _write_costs(rows: tuple[Summary, ...], folder: Path) -> None:
    """A TensorBoard run for each policy and a chart for each scenario, with the load in thousandths as the step."""
    files: dict[str, io.BytesIO] = {}
    for row in sorted(rows, key=lambda row: row.load):
        if row.mean_cost is not None:
            value = summary_pb2.Summary.Value(tag=f"mean_cost_by_load/{row.scenario}", simple_value=row.mean_cost)
            event = event_pb2.Event(step=round(1000 * row.load), summary=summary_pb2.Summary(value=[value]))
            RecordWriter(files.setdefault(row.policy, io.BytesIO())).write(event.SerializeToString())
    for policy, content in files.items():
        write_atomic(folder / _file_name(policy) / "events.out.tfevents.sweep", content.getvalue())


def _copy_curves(cells: tuple[Cell, ...], folder: Path) -> None:
    """Every agent's curves, and for each scenario and load the baselines' lines of its first run."""
    for (scenario, load), system in grouped(cells, "scenario", "load").items():
        place = folder / _file_name(scenario) / f"load-{load}"
        runs = {(cell.policy, cell.train_seed): cell.run for cell in system if cell.run}
        for k, ((policy, seed), run) in enumerate(runs.items()):
            for path in (run.folder / TENSORBOARD).glob("*/*" if k == 0 else "agent/*"):
                line = path.parent.name
                target = Path(_file_name(policy), f"seed-{seed}") if line == "agent" else Path(line)
                write_atomic(place / target / path.name, path.read_bytes())


def _file_name(name: str) -> str:
    """A user's name as one safe part of a path, distinct from any other name's."""
    safe = re.sub(r"^\.|[^\w+=.:-]", "_", name)[:60]
    return (safe if safe and safe == name else f"{safe}-{content_key(name)[:6]}").replace(":", ",")
