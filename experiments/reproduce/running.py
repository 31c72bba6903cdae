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
from ..bench.benchmark import cores
from .catalog import select
from .experiment import Experiment
from .lab import Lab
from .outcome import Outcome, Reproduction
from .report import markdown
from .samples import Point, Samples
from .verdicts import judge_claim, judge_value

RESULTS_FILE = "results.json"
VERDICTS_FILE = "verdicts.md"


class _Request(Spec):
    """The arguments of `reproduce` that are validated."""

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
    """Rerun tables and figures of the papers, and judge their numbers and claims. docs/reproductions.md says how.

    Args:
        name: A key of `EXPERIMENTS`, or the start of several, such as a paper's "shenker1989". By default all.
        out: A folder for results.json, verdicts.md and a PNG for each experiment. They are written after each
            experiment, so Ctrl-C loses only the one under way. By default nothing is written.
        effort: Multiplies the number of measured jobs; above 0 and at most 1000. More narrows the intervals.
        seed: The seed of the jobs.
        progress: Called after each point, with the experiment's name and the share of all points that one makes up.
        finished: Called with each experiment's outcome, once it is saved.

    Returns:
        The outcome of each experiment.

    Raises:
        InputError: If no experiment has such a name, the effort or seed is out of range, or `out` holds earlier
            results or can't be written. All this is checked before anything is run.

    Example:
        >>> outcome = reproduce("hyytia2016-fig4")["hyytia2016-fig4"]
        >>> outcome.claims[1].claim
        'In both phases the curves lie in the order of variability'
        >>> outcome.claims[1].verdict
        'holds'
    """
    request = _Request(name=name, effort=effort, seed=seed)
    experiments = select(name)
    reproduction = Reproduction(request.effort, request.seed)
    if out is not None:
        _check_folder(Path(out), experiments, empty=reproduction)
    lab = Lab(effort=request.effort, seed=request.seed, workers=cores())
    share_of_a_point = 1 / sum(experiment.points for experiment in experiments)
    for experiment in experiments:
        outcome = run_experiment(experiment, lab, after_point=lambda name: progress(name, share_of_a_point))
        reproduction = replace(reproduction, outcomes=(*reproduction.outcomes, outcome))
        if out is not None:
            _save(Path(out), reproduction, latest=outcome)
        finished(outcome)
    return reproduction


def run_experiment(
    experiment: Experiment, lab: Lab, after_point: Callable[[str], None] = lambda experiment: None
) -> Outcome:
    """Measure every point, and only then look at what the paper expects. `after_point` gets the experiment's name."""
    began = time.process_time()
    samples = _measure(experiment, lab, after_point)
    claims = tuple(judge_claim(claim, samples) for claim in experiment.claims)
    values = tuple(judge_value(printed, samples) for printed in experiment.printed)
    return Outcome(
        experiment=experiment,
        claims=claims,
        values=values,
        notes=lab.take_notes(),
        cpu_seconds=time.process_time() - began,
        samples=samples,
    )


def _measure(experiment: Experiment, lab: Lab, after_point: Callable[[str], None]) -> Samples:
    """The figures at every point, except where a curve has a gap."""
    samples = {}
    for panel in experiment.panels:
        for x, label in product(panel.xs, panel.curves):
            values = panel.curves[label](lab, x)
            if len(values) > 0:
                samples[Point(panel.title, label, x)] = values
            after_point(experiment.name)
    return samples


def _check_folder(folder: Path, experiments: list[Experiment], empty: Reproduction) -> None:
    """Refuse a folder that is taken or can't be written before any time is spent, and leave it free for a retry."""
    figure_files = [_figure_file(experiment) for experiment in experiments]
    for name in (RESULTS_FILE, VERDICTS_FILE, *figure_files):
        if os.path.lexists(folder / name):
            raise InputError(f"{folder / name} already exists: choose another folder, or remove the earlier results")
    write_atomic(folder / RESULTS_FILE, empty.to_json())
    (folder / RESULTS_FILE).unlink()


def _save(folder: Path, reproduction: Reproduction, latest: Outcome) -> None:
    """Rewrite the results and verdicts so far, and add the latest outcome's figure."""
    from .figures import draw_png  # matplotlib is slow to load

    write_atomic(folder / RESULTS_FILE, reproduction.to_json())
    write_atomic(folder / VERDICTS_FILE, markdown(reproduction))
    write_atomic(folder / _figure_file(latest.experiment), draw_png(latest))


def _figure_file(experiment: Experiment) -> str:
    return f"{experiment.name}.png"
