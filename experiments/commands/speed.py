"""`dispatchgym speed`"""

from typing import Annotated

from typer import Exit

from .choices import SPEED_GROUPS, with_choices
from .options import Group, option

Only = Annotated[
    str | None,
    option("--only NAMES", Group.MEASUREMENT, with_choices("Only these groups of rows, with commas.", SPEED_GROUPS)),
]
Effort = Annotated[
    float, option("--effort FACTOR", Group.MEASUREMENT, "Scale the work by this. The targets are set for 1.")
]
AsJson = Annotated[bool, option("--json", Group.OUTPUT, "Print JSON instead of the table.")]


def speed(only: Only = None, effort: Effort = 1.0, as_json: AsJson = False) -> None:
    """Measure the speed targets on one core.

    Ciw, SimPy and CartPole are measured beside them. It takes a few minutes.
    """
    from ..speed import measure_speed
    from .terminal import progress_bars, say, show

    groups = [] if only is None else only.replace(",", " ").split()
    with progress_bars() as bars:
        task = bars.add_task("setting up", total=None)

        def progress(group: str, done: int, total: int) -> None:
            bars.update(task, description=group, completed=done, total=total)

        report = measure_speed(groups, effort, progress)

    if as_json:
        print(report.to_json())
    else:
        show(report.table())
    if not all(agreement.agrees for agreement in report.agreements):
        say("A peer's mean differs from ours, so the two may not be doing the same work.")
        raise Exit(1)
