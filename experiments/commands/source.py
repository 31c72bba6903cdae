"""The SCENARIO argument, and the options that change a scenario or make one of a bare trace file."""

from dataclasses import dataclass
from typing import Annotated, Any

from typer import Argument

from . import choices
from .choices import with_choices
from .options import Group, option

Source = Annotated[
    str, Argument(metavar="SCENARIO", help="A built-in name (see 'dispatchgym list'), a TOML file or a trace file.")
]


def _system(usage: str, about: str) -> Any:
    return option(usage, Group.SCENARIO, about)


def _trace(usage: str, about: str) -> Any:
    return option(usage, Group.TRACE, about)


@dataclass(frozen=True)
class OptionsButSight:
    """Changes to a scenario. Most replace the `Scenario` field of their name, and the last a part of one."""

    servers: Annotated[
        str | None,
        _system("--servers N|SPEEDS", "A number of equal servers, or their speeds as in 2,1,1. A trace file needs it."),
    ] = None
    discipline: Annotated[
        str | None, _system("--discipline NAME", with_choices("Every server's discipline.", choices.DISCIPLINES))
    ] = None
    information: Annotated[
        str | None,
        _system("--information LEVEL", with_choices("What is seen of jobs and queues.", choices.INFORMATION_LEVELS)),
    ] = None
    objective: Annotated[
        str | None, _system("--objective NAME", with_choices("What a job's cost counts.", choices.OBJECTIVES))
    ] = None
    size_noise: Annotated[
        float | None, _system("--size-noise SIGMA", "The dispatcher sees sizes with a lognormal error of this sigma.")
    ] = None
    dispatchers: Annotated[
        int | None, _system("--dispatchers N", "How many dispatchers there are. Each job reaches one at random.")
    ] = None


@dataclass(frozen=True)
class SystemOptions(OptionsButSight):
    """Those, and what the dispatchers see."""

    sees: Annotated[
        str | None,
        _system(
            "--sees VIEW", with_choices("What each knows: the true state, its own jobs, or reports.", choices.SIGHTS)
        ),
    ] = None
    period: Annotated[
        float | None,
        _system("--period TIME", "The time between reports, in seconds for a trace. It implies --sees reports."),
    ] = None


@dataclass(frozen=True)
class TraceOptions:
    """How to read a trace. Each sets the `Trace` field of its name."""

    time: Annotated[str | None, _trace("--time COLUMN", "The column of arrival times, or DATE+CLOCK for two.")] = None
    size: Annotated[str | None, _trace("--size COLUMN", "The column of job sizes, or a sum like 0.1*a+2*b.")] = None
    start: Annotated[
        str | None, _trace("--start COLUMN", "The column of the times at which service began. It goes with --end.")
    ] = None
    end: Annotated[
        str | None, _trace("--end COLUMN", "The column of end times. A size is the end minus the start or arrival.")
    ] = None
    holding: Annotated[str | None, _trace("--holding COLUMN", "The column of holding rates.")] = None
    job_class: Annotated[str | None, _trace("--class COLUMN", "The column of job classes.")] = None
    where: Annotated[
        list[str] | None,
        _trace("--where CONDITION", "Keep the rows with COLUMN=VALUE, or COLUMN!=VALUE. It can be repeated."),
    ] = None
    served_by: Annotated[
        str | None,
        _trace("--served-by COLUMN", "The column of servers that took one job at a time: recovers the service times."),
    ] = None
    format: Annotated[
        str | None, _trace("--format NAME", "The file's format, like csv or envoy. An unknown name lists them all.")
    ] = None
    pattern: Annotated[
        str | None, _trace("--pattern REGEX", "Read lines with this regular expression. Its named groups are columns.")
    ] = None
    records: Annotated[
        str | None, _trace("--records PATH", "Where the jobs are in JSON or XML, as in data[].spans[].")
    ] = None
    unit: Annotated[
        str | None, _trace("--unit UNIT", with_choices("The unit of numeric times.", choices.TIME_UNITS))
    ] = None
    size_unit: Annotated[
        str | None,
        _trace("--size-unit UNIT", with_choices("The unit of sizes that are durations.", choices.TIME_UNITS)),
    ] = None
    gaps: Annotated[bool | None, _trace("--gaps/--no-gaps", "Whether the times are gaps between jobs.")] = None
    date_order: Annotated[
        str | None, _trace("--date-order ORDER", with_choices("The order of day, month and year.", choices.DATE_ORDERS))
    ] = None
    decimal: Annotated[
        str | None, _trace("--decimal MARK", with_choices("The decimal mark.", choices.DECIMAL_MARKS))
    ] = None
    encoding: Annotated[str | None, _trace("--encoding NAME", "The text encoding, as in cp1251.")] = None
    timezone: Annotated[
        str | None, _trace("--timezone ZONE", "The zone of date-times that name none, as in Europe/Helsinki.")
    ] = None
    skip_bad_rows: Annotated[
        bool | None, _trace("--skip-bad-rows/--no-skip-bad-rows", "Skip and count rows that can't be read.")
    ] = None
    spread: Annotated[
        bool | None, _trace("--spread/--no-spread", "Whether to spread times of whole seconds over their second.")
    ] = None
    spread_seed: Annotated[int | None, _trace("--spread-seed N", "The seed of that, if not bench's --seed.")] = None
    part: Annotated[
        str | None, _trace("--part FROM,TO", "Use the jobs between two shares of their number, as in 0.7,1.")
    ] = None
