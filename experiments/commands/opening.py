"""Making a scenario of the SCENARIO argument and the options that `source` declares."""

import os
from pathlib import Path
from typing import Any

from ...envs import SCENARIOS, Dispatchers, InputError, Scenario, Server, Trace, load_scenario
from ...envs.arguments import changed
from ...envs.support.errors import blaming
from .options import given, parse_numbers
from .source import SystemOptions, TraceOptions

_DISPATCHER_OPTIONS = ("dispatchers", "sees", "period")


def open_scenario(
    source: str, system: SystemOptions, reading: TraceOptions, load: float | None = None, seed: int | None = None
) -> Scenario:
    """The scenario that the argument names, with the options applied. The `seed` spreads a bare trace's times."""
    trace_fields = given(reading)
    if reading.part is not None:
        trace_fields["part"] = _parse_part(reading.part)
    changes = given(system)
    if system.servers is not None:
        changes["servers"] = _parse_servers(system.servers)

    if _is_trace_file(source):
        if seed:
            trace_fields.setdefault("spread_seed", seed)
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
    return changed(Scenario(**fields), load=load)


def _changed_dispatchers(own: Dispatchers | None, system: SystemOptions) -> Dispatchers:
    """A scenario's `own` dispatchers, or else the usual one, with the options applied."""
    own = own or Dispatchers()
    if system.period is not None and system.sees in ("live", "own"):
        raise InputError(f"--period is the time between reports, so it can't go with --sees {system.sees}")
    sees = system.sees or (own.sees if system.period is None else "reports")
    period = own.period if system.period is None else system.period
    if sees == "reports" and period is None:
        raise InputError("--sees reports needs the time between two of them, as in --period 1")
    count = own.count if system.dispatchers is None else system.dispatchers
    with blaming("dispatchers"):
        return own.replace(count=count, sees=sees, period=period)


def _parse_part(text: str) -> list[float]:
    shares = parse_numbers(text, "--part")
    if len(shares) != 2:
        raise InputError(f"--part takes two shares of the jobs, as in 0.7,1, not {text!r}")
    return shares


def _parse_servers(text: str) -> list[Server]:
    """One number is a count of equal servers, and several are speeds."""
    numbers = parse_numbers(text, "--servers")
    with blaming("--servers"):
        if len(numbers) == 1:
            return [Server(count=numbers[0])]
        return [Server(speed=speed) for speed in numbers]


def _is_trace_file(source: str) -> bool:
    """Whether `source` is meant as a trace. A word that has no suffix and is no file is taken for a misspelt name."""
    path = Path(source)
    if source in SCENARIOS or path.suffix.lower() == ".toml":
        return False
    return bool(path.suffix) or os.path.isfile(path)


def _fields_of_trace_file(path: str, trace_fields: dict[str, Any], has_servers: bool) -> dict[str, Any]:
    """The fields of a `Scenario` that a bare trace file gives: the jobs, and its name without suffixes."""
    trace = Trace(path=path, **trace_fields)
    if not has_servers:
        _ = trace.whole  # a file that can't be read is the fault to report first
        raise InputError(f"{path} is a trace: say how many servers it is for, as in --servers 4")
    unpacked_name = Path(path).name.removesuffix(".gz")
    return {"name": Path(unpacked_name).stem, "trace": trace}


def _fields_of_scenario(source: str, trace_fields: dict[str, Any]) -> dict[str, Any]:
    """The fields of a built-in scenario or a TOML file, with `trace_fields` replaced in its trace."""
    scenario = load_scenario(source)
    fields = {name: getattr(scenario, name) for name in Scenario.model_fields}
    if trace_fields:
        if scenario.trace is None:
            raise InputError(f"the options for reading a trace don't apply: {scenario.name} has none")
        fields["trace"] = scenario.trace.replace(**trace_fields)
    return fields
