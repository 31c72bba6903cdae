"""`dispatchgym speed`"""

from typing import Annotated

from typer import Exit, Option

_ONLY = "Some of these, with commas: fcfs, ps, fpi, env, vector, servers, load, training, memory, start, trace."


def speed(
    only: Annotated[str | None, Option(metavar="NAMES", help=_ONLY)] = None,
    effort: Annotated[float, Option(help="Scale the work by this. The targets are set for 1.")] = 1.0,
    as_json: Annotated[bool, Option("--json", help="Print JSON instead of the table.")] = False,
) -> None:
    """Measure the speed targets on one core, beside Ciw, SimPy and CartPole. It takes a few minutes."""
    from ..speed import measure_speed
    from .terminal import progress_bars, say, show

    with progress_bars() as bars:
        task = bars.add_task("setting up", total=None)
        report = measure_speed(
            (only or "").replace(",", " ").split(),
            effort,
            lambda group, done, total: bars.update(task, description=group, completed=done, total=total),
        )
    print(report.to_json()) if as_json else show(report.table())
    if not all(each.agrees for each in report.agreements):
        say("A peer's mean differs from ours, so the two may not be doing the same work.")
        raise Exit(1)
