"""The SCENARIO argument, and the options that turn a bare trace file into a scenario."""

import functools
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from ...envs.scenario import Scenario, Server

Source = Annotated[str, typer.Argument(metavar="SCENARIO", help="A built-in name, a TOML file or a trace file.")]

_SYSTEM = {
    "servers": (str, "A number of equal servers, or their speeds as in 2,1,1."),
    "discipline": (str, "Every server's: fcfs, lcfs, lcfs-np, ps, spt, spt-np or srpt."),
    "information": (str, "What the dispatcher sees: size, time, number or none."),
    "objective": (str, "sojourn, waiting or slowdown."),
    "size_noise": (float, "The dispatcher sees sizes with a lognormal error of this sigma."),
}
_TRACE = {
    "time": (str, "the column of arrival times."),
    "size": (str, "the column of job sizes."),
    "holding": (str, "the column of holding rates."),
    "class": (str, "the column of job classes."),
    "format": (str, "csv, jsonl, swf or access-log."),
    "unit": (str, "of numeric times: ns, us, ms, s, min, h or d."),
    "size_unit": (str, "of sizes that are durations."),
    "gaps": (bool, "whether the times are gaps between jobs."),
    "date_order": (str, "dmy, mdy or ymd."),
    "decimal": (str, "the decimal mark."),
    "encoding": (str, "the text encoding."),
    "timezone": (str, "of date-times that name none."),
    "skip_bad_rows": (bool, "skip and count rows that can't be read."),
    "part": (str, "the shares of the jobs to use, as in 0.7,1."),
}


def _name(key: str) -> str:
    return "job_class" if key == "class" else key


def scenario_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options above. It gets those that were set in its `**options`, for `open_scenario`."""
    extra = []
    for key, (kind, about) in (_SYSTEM | _TRACE).items():
        flag = "--" + key.replace("_", "-")
        option = typer.Option(flag + f"/--no-{flag[2:]}" * (kind is bool), help="Trace: " * (key in _TRACE) + about)
        annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
        extra.append(inspect.Parameter(_name(key), inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation))

    @functools.wraps(command)
    def wrapped(**arguments: Any) -> None:
        unset = {each.name for each in extra if arguments[each.name] is None}
        command(**{name: value for name, value in arguments.items() if name not in unset})

    own = list(inspect.signature(command).parameters.values())[:-1]
    wrapped.__signature__ = inspect.Signature(own + extra)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {each.name: each.annotation for each in own + extra}
    return wrapped


def numbers(text: str, option: str) -> list[float]:
    from ...envs.support.errors import InputError

    try:
        return [float(word[:-1]) / 100 if word.endswith("%") else float(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"{option} takes numbers with commas between them, not {text!r}") from None


def _servers(text: str) -> list["Server"]:
    from ...envs import InputError, Server

    given = numbers(text, "--servers")
    try:
        return [Server(count=given[0])] if len(given) == 1 else [Server(speed=speed) for speed in given]
    except InputError as error:
        raise InputError(f"--servers: {error}") from None


def open_scenario(source: str, options: dict[str, Any]) -> "Scenario":
    """The scenario that the argument names, with the options applied."""
    from ...envs import SCENARIOS, InputError, Scenario, Trace, load_scenario

    reading = {_name(key): options[_name(key)] for key in _TRACE if _name(key) in options}
    if "part" in reading:
        reading["part"] = numbers(reading["part"], "--part")
        if len(reading["part"]) != 2:
            raise InputError(f"--part takes two shares of the jobs, as in 0.7,1, not {options['part']!r}")
    changes = {key: options[key] for key in _SYSTEM.keys() & options.keys() - {"servers", "discipline"}}
    servers = _servers(options["servers"]) if "servers" in options else None
    path = Path(source)
    if source not in SCENARIOS and path.suffix.lower() != ".toml" and (path.suffix or os.path.isfile(path)):
        trace = Trace(path=source, **reading)
        if servers is None and trace.whole:
            raise InputError(f"{source} is a trace: say how many servers it is for, as in --servers 4")
        fields: dict[str, Any] = {"name": Path(path.name.removesuffix(".gz")).stem, "trace": trace}
    else:
        base = load_scenario(source)
        fields = {key: getattr(base, key) for key in Scenario.model_fields}
        if reading and base.trace is None:
            raise InputError(f"the options for reading a trace don't apply: {base.name} has none")
        if reading and base.trace is not None:
            fields["trace"] = base.trace.replace(**reading)
    servers = servers or list(fields["servers"])
    if "discipline" in options:
        servers = [server.replace(discipline=options["discipline"]) for server in servers]
    return Scenario(**fields | changes | {"servers": servers})
