"""Running experiments, and keeping each one's results as soon as it is finished."""

import os
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Annotated

from pydantic import Field

from ...envs.support.errors import InputError
from ...envs.support.spec import Index, Positive, Spec
from ...envs.support.storage import write_atomic
from .catalog import select
from .experiment import Experiment
from .lab import Lab
from .outcome import Outcome, Reproduction
from .report import markdown
from .verdicts import Point, judge_claim, judge_value

RESULTS_FILE, VERDICTS_FILE = "results.json", "verdicts.md"


class _Request(Spec):
    name: str | None
    effort: Annotated[Positive, Field(le=1000)]
    seed: Index


def reproduce(
    name: str | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    effort: float = 1.0,
    seed: int = 0,
    progress: Callable[[str, float], None] = lambda experiment, share: None,
    finished: Callable[[Outcome], None] = lambda outcome: None,
) -> Reproduction:
    """Rerun the experiment `name`, those whose names start with it, or all. docs/reproductions.md gives the method.

    `effort` multiplies the number of measured jobs. The folder `out`, which must hold no earlier results, gets the
    figures, results.json and verdicts.md after each experiment, so Ctrl-C loses only the one under way. `progress`
    hears of the share of all points that one more has made up, and `finished` of each outcome.
    """
    request = _Request(name=name, effort=effort, seed=seed)
    chosen, found = select(name), Reproduction(request.effort, request.seed)
    if out is not None:
        _claim_folder(Path(out), chosen, found)
    lab = Lab(found.effort, found.seed, workers=os.cpu_count() or 1)
    step = 1 / sum(experiment.points for experiment in chosen)
    for experiment in chosen:
        outcome = run(experiment, lab, lambda name: progress(name, step))
        found = replace(found, outcomes=(*found.outcomes, outcome))
        if out is not None:
            _save(Path(out), found)
        finished(outcome)
    return found


def run(experiment: Experiment, lab: Lab, measured: Callable[[str], None] = lambda experiment: None) -> Outcome:
    """Measure every point, and only then look at what the paper expects."""
    began, samples = time.process_time(), {}
    lab.notes.clear()
    for panel in experiment.panels:
        for x, (label, curve) in product(panel.xs, panel.curves.items()):
            if len(values := curve(lab, x)):
                samples[Point(panel.title, label, x)] = values
            measured(experiment.name)
    claims = tuple(judge_claim(claim, samples) for claim in experiment.claims)
    printed = tuple(judge_value(value, samples) for value in experiment.printed)
    return Outcome(experiment, claims, printed, tuple(dict.fromkeys(lab.notes)), time.process_time() - began, samples)


def _claim_folder(folder: Path, chosen: list[Experiment], empty: Reproduction) -> None:
    """Refuse a folder that is taken or can't be written before any time is spent, and leave it free for a retry."""
    for name in (RESULTS_FILE, VERDICTS_FILE, *(f"{experiment.name}.png" for experiment in chosen)):
        if os.path.lexists(folder / name):
            raise InputError(f"{folder / name} already exists: choose another folder, or remove the earlier results")
    write_atomic(folder / RESULTS_FILE, empty.to_json())
    (folder / RESULTS_FILE).unlink()


def _save(folder: Path, found: Reproduction) -> None:
    from .figures import png  # matplotlib is slow to load

    write_atomic(folder / RESULTS_FILE, found.to_json())
    write_atomic(folder / VERDICTS_FILE, markdown(found))
    write_atomic(folder / f"{found.outcomes[-1].experiment.name}.png", png(found.outcomes[-1]))
