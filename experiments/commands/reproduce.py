"""`dispatchgym reproduce`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from .options import Group, option

if TYPE_CHECKING:
    from ..reproduce import Outcome

Name = Annotated[
    str | None,
    Argument(
        metavar="NAME",
        help="An experiment (see --list), as in hyytia2016-fig8, or the start of several names.  [default: all]",
    ),
]
Effort = Annotated[float, option("--effort FACTOR", Group.MEASUREMENT, "Multiplies the number of measured jobs.")]
Seed = Annotated[int, option("--seed N", Group.MEASUREMENT, "The seed of the jobs.")]
Out = Annotated[
    Path | None,
    option("--out FOLDER", Group.OUTPUT, "The folder for figures and verdicts.", default="runs/reproduce-N"),
]
AsJson = Annotated[bool, option("--json", Group.OUTPUT, "Print JSON instead of the tables.")]
Listing = Annotated[bool, option("--list", Group.OUTPUT, "List the experiments, and run none.")]


def reproduce(
    name: Name = None,
    effort: Effort = 1.0,
    seed: Seed = 0,
    out: Out = None,
    as_json: AsJson = False,
    listing: Listing = False,
) -> None:
    """Rerun the papers' tables and figures, and judge their claims."""
    from ...agents.runs.folder import default_folder
    from ..reproduce import report, running
    from .terminal import progress_bars, say, show

    if listing:
        _list_experiments(name)
        return

    folder = out or default_folder("reproduce")
    outcomes: list[Outcome] = []
    try:
        with progress_bars() as bars:
            task = bars.add_task("setting up", total=1.0)

            def progress(experiment: str, share: float) -> None:
                bars.update(task, advance=share, description=experiment)

            reproduction = running.reproduce(
                name, out=folder, effort=effort, seed=seed, progress=progress, finished=outcomes.append
            )
    finally:  # what was finished is shown after Ctrl-C too
        if not as_json:
            for outcome in outcomes:
                show(report.outcome_tables(outcome))
        if outcomes:
            say(f"Figures, {running.RESULTS_FILE} and {running.VERDICTS_FILE} are in {folder}.")

    if as_json:
        print(reproduction.to_json())
    elif len(outcomes) > 1:
        show(report.summary_table(reproduction))


def _list_experiments(name: str | None) -> None:
    from ..outputs.tables import grid
    from ..reproduce import catalog
    from .terminal import show

    table = grid("experiment", "source", "subject", left=3)
    for experiment in catalog.select(name):
        table.add_row(experiment.name, experiment.source, experiment.about)
    show(table)
