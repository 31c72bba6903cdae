"""`dispatchgym reproduce`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def reproduce(
    name: Annotated[
        str | None, Argument(help="An experiment (hyytia2016-fig8), or the start of several names.  [default: all]")
    ] = None,
    out: Annotated[
        Path | None, Option(help="The folder for figures and verdicts.  [default: runs/reproduce-N]")
    ] = None,
    effort: Annotated[float, Option(help="Multiplies the number of measured jobs.")] = 1.0,
    seed: Annotated[int, Option(help="The seed of the jobs.")] = 0,
    as_json: Annotated[bool, Option("--json", help="Print JSON instead of the tables.")] = False,
    listing: Annotated[bool, Option("--list", help="List the experiments, and run none.")] = False,
) -> None:
    """Rerun the papers' tables and figures, and judge their claims."""
    from ...agents.runs.folder import default_folder
    from ..outputs.tables import grid
    from ..reproduce import Outcome, catalog, report, running
    from .terminal import progress_bars, say, show

    if listing:
        table = grid("experiment", "source", "subject", left=3)
        for experiment in catalog.select(name):
            table.add_row(experiment.name, experiment.source, experiment.about)
        return show(table)

    folder, done = out or default_folder("reproduce"), list[Outcome]()
    try:
        with progress_bars() as bars:
            task = bars.add_task("setting up", total=1.0)
            found = running.reproduce(
                name,
                out=folder,
                effort=effort,
                seed=seed,
                progress=lambda experiment, share: bars.update(task, advance=share, description=experiment),
                finished=done.append,
            )
    finally:
        for outcome in () if as_json else done:
            show(report.outcome_tables(outcome))
        if done:
            say(f"Figures, {running.RESULTS_FILE} and {running.VERDICTS_FILE} are in {folder}.")
    if as_json:
        print(found.to_json())
    elif len(done) > 1:
        show(report.summary_table(found))
