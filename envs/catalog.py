"""The built-in scenarios, and finding a scenario from a name, a file or plain data."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .scenario import FORMAT, Scenario
from .support.errors import InputError, blaming, unknown
from .support.textfiles import read_toml

ScenarioLike = Scenario | str | os.PathLike[str] | Mapping[str, Any]

_EXP_1 = {"kind": "exponential", "mean": 1.0}
_TWO_FCFS = [{"count": 2}]
_ONE_FAST_TWO_SLOW = [{"speed": 1.0}, {"speed": 0.25, "count": 2}]
_FOUR_PS = [{"speed": speed, "discipline": "ps"} for speed in (4, 3, 2, 1)]
_SEVEN_AND_A_POOL = [*({"speed": speed} for speed in (128, 64, 32, 16, 8, 4, 2)), {"speed": 1, "count": "inf"}]
_TWENTY_COUNTED = {"servers": [{"count": 20}], "arrivals": {"load": 0.9}, "sizes": _EXP_1, "information": "number"}

# Each is laid out like a scenario file, with a line `about` it.
_BUILT_IN: dict[str, dict[str, Any]] = {
    "fcfs-2": {
        "about": "Two equal FCFS servers, Exp(1) sizes, load 0.8",
        "servers": _TWO_FCFS,
        "arrivals": {"load": 0.8},
        "sizes": _EXP_1,
    },
    "fcfs-2-heavy": {
        "about": "Two equal FCFS servers, Exp(1) sizes, load 0.9",
        "servers": _TWO_FCFS,
        "arrivals": {"load": 0.9},
        "sizes": _EXP_1,
    },
    "fcfs-4": {
        "about": "Four equal FCFS servers, Exp(1) sizes, load 0.9",
        "servers": [{"count": 4}],
        "arrivals": {"load": 0.9},
        "sizes": _EXP_1,
    },
    "fcfs-mixed": {
        "about": "FCFS servers of speed 1, 0.25 and 0.25, Exp(1) sizes, load 0.8",
        "servers": _ONE_FAST_TWO_SLOW,
        "arrivals": {"load": 0.8},
        "sizes": _EXP_1,
    },
    "fcfs-heavy-tail": {
        "about": "As fcfs-mixed, with bounded Pareto sizes",
        "servers": _ONE_FAST_TWO_SLOW,
        "arrivals": {"load": 0.8},
        "sizes": {"kind": "bounded-pareto", "shape": 1.5, "low": 0.33959, "high": 1000},
    },
    "fcfs-fees": {
        "about": "Two FCFS servers with fees 1 and 4, unit sizes, waiting cost",
        "servers": [{"fee": 1}, {"fee": 4}],
        "arrivals": {"rate": 0.8},
        "sizes": {"kind": "constant", "value": 1},
        "objective": "waiting",
    },
    "fcfs-priorities": {
        "about": "Two FCFS servers, sizes 1 or 91, Exp(1) holding rates, load 0.9",
        "servers": _TWO_FCFS,
        "arrivals": {"load": 0.9},
        "sizes": {"kind": "discrete", "values": (1, 91), "probs": (0.9, 0.1)},
        "holding": _EXP_1,
    },
    "fcfs-lognormal": {
        "about": "Eight equal FCFS servers, lognormal sizes with sigma 1.3, load 0.8",
        "servers": [{"count": 8}],
        "arrivals": {"load": 0.8},
        "sizes": {"kind": "lognormal", "mean": 1.0, "sigma": 1.3},
    },
    "fcfs-bursts": {
        "about": "Four equal FCFS servers, bursts at three times the rate, lognormal sizes, load 0.7",
        "servers": [{"count": 4}],
        "arrivals": {"kind": "mmpp", "load": 0.7, "levels": (1, 3), "durations": (200, 20)},
        "sizes": {"kind": "lognormal", "mean": 1.0, "sigma": 1.0},
    },
    "fcfs-slowdown": {
        "about": "Three equal FCFS servers, bounded Pareto sizes, slowdown cost, load 0.75",
        "servers": [{"count": 3}],
        "arrivals": {"load": 0.75},
        "sizes": {"kind": "bounded-pareto", "shape": 1.2, "low": 1, "high": 500},
        "objective": "slowdown",
    },
    "fcfs-32": {
        "about": "8 FCFS servers of speed 2 and 24 of speed 1, Weibull sizes, load 0.95",
        "servers": [{"speed": 2.0, "count": 8}, {"speed": 1.0, "count": 24}],
        "arrivals": {"load": 0.95},
        "sizes": {"kind": "weibull", "shape": 0.7, "scale": 1.0},
    },
    "lcfs-2": {
        "about": "Two LCFS servers, sizes 0.5 or 5.5, Exp(1) holding rates, load 0.8",
        "servers": [{"count": 2, "discipline": "lcfs"}],
        "arrivals": {"load": 0.8},
        "sizes": {"kind": "discrete", "values": (0.5, 5.5), "probs": (0.9, 0.1)},
        "holding": _EXP_1,
    },
    "ps-4": {
        "about": "PS servers of speed 4, 3, 2 and 1, Exp(1) sizes, load 0.8",
        "servers": _FOUR_PS,
        "arrivals": {"load": 0.8},
        "sizes": _EXP_1,
    },
    "ps-blind": {
        "about": "The same servers at load 0.5, with nothing observed",
        "servers": _FOUR_PS,
        "arrivals": {"rate": 5},
        "sizes": _EXP_1,
        "information": "none",
    },
    "srpt-affinity": {
        "about": "Two SRPT servers, an Exp(1) size for each server, load 0.9",
        "servers": [{"count": 2, "discipline": "srpt"}],
        "arrivals": {"load": 0.9},
        "sizes": _EXP_1,
        "per_server": True,
    },
    "central-7": {
        "about": "One queue for speeds 128, 64 ... 2 and a pool of speed 1, rate 200",
        "servers": _SEVEN_AND_A_POOL,
        "arrivals": {"rate": 200},
        "sizes": _EXP_1,
        "information": "number",
        "queue": "central",
    },
    "parallel-7": {
        "about": "The same servers, each with its own queue",
        "servers": _SEVEN_AND_A_POOL,
        "arrivals": {"rate": 200},
        "sizes": _EXP_1,
        "information": "number",
    },
    "park-10": {
        "about": "Ten FCFS servers of speed 0.15 ... 1.05, Pareto sizes of infinite variance",
        "servers": [{"speed": speed} for speed in (0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.75, 0.85, 0.95, 1.05)],
        "arrivals": {"rate": 1 / 55},
        "sizes": {"kind": "pareto", "shape": 1.5, "scale": 100},
    },
    "own-20": {
        "about": "20 equal FCFS servers, hidden Exp(1) sizes, load 0.9; 10 dispatchers see their own jobs",
        **_TWENTY_COUNTED,
        "dispatchers": {"count": 10, "sees": "own"},
    },
    "reports-20": {
        "about": "The same servers; 10 dispatchers get a report every 10",
        **_TWENTY_COUNTED,
        "dispatchers": {"count": 10, "sees": "reports", "period": 10},
    },
    "reports-ps-12": {
        "about": "12 PS servers of two speeds, lognormal sizes, load 0.85; 4 dispatchers get a report every 2",
        "servers": [{"speed": 2.0, "count": 4, "discipline": "ps"}, {"speed": 1.0, "count": 8, "discipline": "ps"}],
        "arrivals": {"load": 0.85},
        "sizes": {"kind": "lognormal", "mean": 1.0, "sigma": 1.5},
        "dispatchers": {"count": 4, "sees": "reports", "period": 2},
    },
}

# The name of each built-in scenario, with a line about it.
SCENARIOS: Mapping[str, str] = {name: entry["about"] for name, entry in _BUILT_IN.items()}


def load_scenario(source: ScenarioLike) -> Scenario:
    """Find or build a scenario.

    Args:
        source: A name in `SCENARIOS`, the path of a TOML file, a mapping laid out like such a file, or a `Scenario`.
            The path of a trace in a file is relative to that file.

    Returns:
        The scenario, which is `source` itself if that is one.

    Raises:
        InputError: The name is unknown, the file can't be read, its format is a later one, or a value is refused.

    Example:
        >>> load_scenario("fcfs-4").load
        0.9
        >>> plain = {"servers": [{"count": 2}], "arrivals": {"rate": 1}, "sizes": {"kind": "constant", "value": 1}}
        >>> load_scenario(plain).load
        0.5
    """
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return _from_mapping(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a scenario is a built-in name, a path, a mapping or a Scenario, not {source!r}")
    if isinstance(source, str) and source in _BUILT_IN:
        fields = {key: value for key, value in _BUILT_IN[source].items() if key != "about"}
        return Scenario(name=source, **fields)

    path = Path(source)
    looks_like_a_name = not path.suffix and len(path.parts) <= 1
    if looks_like_a_name and not os.path.exists(path):
        raise unknown("scenario", str(source), _BUILT_IN)
    fields = {"name": path.stem} | read_toml(path)
    with blaming(path):
        return _from_mapping(fields, path.parent)


def _from_mapping(source: Mapping[str, Any], folder: Path | None = None) -> Scenario:
    """The scenario of plain data. A trace's path is taken as relative to `folder`, if there is one."""
    fields = dict(source)
    version = fields.pop("format", FORMAT)
    if version not in (FORMAT, str(FORMAT)):
        raise InputError(f"the scenario has format {version!r}, and this release reads {FORMAT}: upgrade dispatchgym")
    trace = fields.get("trace")
    if folder is not None and isinstance(trace, Mapping) and isinstance(trace.get("path"), str):
        trace_path = folder / os.path.expanduser(trace["path"])
        fields["trace"] = {**trace, "path": str(trace_path.resolve())}
    return Scenario(**fields)
