"""The SCENARIO argument, and the options that change a scenario or make one of a bare trace file."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from . import choices
from .choices import with_choices
from .options import Group, given, option, parse_numbers

if TYPE_CHECKING:
    from ...envs.dispatchers import Dispatchers
    from ...envs.scenario import Scenario, Server

Source = Annotated[
    str, Argument(metavar="SCENARIO", help="A built-in name (see 'dispatchgym list'), a TOML file or a trace file.")
]


_DISPATCHER_OPTIONS = ("dispatchers", "sees", "period")


def _system(usage: str, about: str) -> Any:
    return option(usage, Group.SCENARIO, about)


def _trace(usage: str, about: str) -> Any:
    return option(usage, Group.TRACE, about)


@dataclass(frozen=True)
class SystemOptions:
    """Changes to a scenario. Most replace the `Scenario` field of their name, and the last three a part of one."""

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
    size: Annotated[str | None, _trace("--size COLUMN", "The column of job sizes.")] = None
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
    format: Annotated[
        str | None, _trace("--format NAME", with_choices("The file's format.", choices.TRACE_FORMATS))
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
        str | None,
        _trace("--date-order ORDER", with_choices("The order of day, month and year.", choices.DATE_ORDERS)),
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
    part: Annotated[
        str | None, _trace("--part FROM,TO", "Use the jobs between two shares of their number, as in 0.7,1.")
    ] = None


def open_scenario(source: str, system: SystemOptions, reading: TraceOptions) -> "Scenario":
    """The scenario that the argument names, with the options applied."""
    from ...envs import Scenario

    trace_fields = given(reading)
    if reading.part is not None:
        trace_fields["part"] = _parse_part(reading.part)
    changes = given(system)
    if system.servers is not None:
        changes["servers"] = _parse_servers(system.servers)

    if _is_trace_file(source):
        fields = _fields_of_trace_file(source, trace_fields, has_servers="servers" in changes)
    else:
        fields = _fields_of_scenario(source, trace_fields)
    for name in _DISPATCHER_OPTIONS:
        changes.pop(name, None)
    fields |= changes
    fields["dispatchers"] = _changed_dispatchers(fields.get("dispatchers"), system)

    discipline = fields.pop("discipline", None)  # a field of each server, and not of the scenario
    if discipline is not None:
        fields["servers"] = [server.replace(discipline=discipline) for server in fields["servers"]]
    return Scenario(**fields)


def _changed_dispatchers(own: "Dispatchers | None", system: SystemOptions) -> "Dispatchers":
    """A scenario's `own` dispatchers, or else the usual one, with the options applied."""
    from ...envs import Dispatchers, InputError

    own = own or Dispatchers()
    if system.period is not None and system.sees in ("live", "own"):
        raise InputError(f"--period is the time between reports, so it can't go with --sees {system.sees}")
    sees = system.sees or (own.sees if system.period is None else "reports")
    period = own.period if system.period is None else system.period
    if sees == "reports" and period is None:
        raise InputError("--sees reports needs the time between two of them, as in --period 1")
    count = own.count if system.dispatchers is None else system.dispatchers
    try:
        return own.replace(count=count, sees=sees, period=period)
    except InputError as error:
        raise InputError(f"dispatchers: {error}") from None


def _parse_part(text: str) -> list[float]:
    from ...envs import InputError

    shares = parse_numbers(text, "--part")
    if len(shares) != 2:
        raise InputError(f"--part takes two shares of the jobs, as in 0.7,1, not {text!r}")
    return shares


def _parse_servers(text: str) -> list["Server"]:
    """One number is a count of equal servers, and several are speeds."""
    from ...envs import InputError, Server

    numbers = parse_numbers(text, "--servers")
    try:
        if len(numbers) == 1:
            return [Server(count=numbers[0])]
        return [Server(speed=speed) for speed in numbers]
    except InputError as error:
        raise InputError(f"--servers: {error}") from None


def _is_trace_file(source: str) -> bool:
    """Whether `source` is meant as a trace. A word that has no suffix and is no file is taken for a misspelt name."""
    from ...envs import SCENARIOS

    path = Path(source)
    if source in SCENARIOS or path.suffix.lower() == ".toml":
        return False
    return bool(path.suffix) or os.path.isfile(path)


def _fields_of_trace_file(path: str, trace_fields: dict[str, Any], has_servers: bool) -> dict[str, Any]:
    """The fields of a `Scenario` that a bare trace file gives: the jobs, and its name without suffixes."""
    from ...envs import InputError, Trace

    trace = Trace(path=path, **trace_fields)
    if not has_servers:
        _ = trace.whole  # a file that can't be read is the fault to report first
        raise InputError(f"{path} is a trace: say how many servers it is for, as in --servers 4")
    unpacked_name = Path(path).name.removesuffix(".gz")
    return {"name": Path(unpacked_name).stem, "trace": trace}


def _fields_of_scenario(source: str, trace_fields: dict[str, Any]) -> dict[str, Any]:
    """The fields of a built-in scenario or a TOML file, with `trace_fields` replaced in its trace."""
    from ...envs import InputError, Scenario, load_scenario

    scenario = load_scenario(source)
    fields = {name: getattr(scenario, name) for name in Scenario.model_fields}
    if trace_fields:
        if scenario.trace is None:
            raise InputError(f"the options for reading a trace don't apply: {scenario.name} has none")
        fields["trace"] = scenario.trace.replace(**trace_fields)
    return fields
