"""The built-in scenarios, and finding a scenario from a name, a file or plain data."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .scenario import FORMAT, Scenario
from .support.errors import InputError, unknown
from .support.textfiles import read_toml

ScenarioLike = Scenario | str | os.PathLike[str] | Mapping[str, Any]

_EXP = {"kind": "exponential", "mean": 1.0}
_TWO = [{"count": 2}]
_MIXED = [{"speed": 1.0}, {"speed": 0.25, "count": 2}]
_FOUR_PS = [{"speed": speed, "discipline": "ps"} for speed in (4, 3, 2, 1)]
_SEVEN = [*({"speed": 2**k} for k in range(7, 0, -1)), {"speed": 1, "count": "inf"}]


def _entry(about: str, servers: Any, sizes: Any = _EXP, **rest: Any) -> tuple[str, dict[str, Any]]:
    arrivals = {key: rest.pop(key) for key in ("load", "rate") if key in rest}
    return about, {"servers": servers, "sizes": sizes, "arrivals": arrivals, **rest}


_BUILT_IN = {
    "fcfs-2": _entry("Two equal FCFS servers, Exp(1) sizes, load 0.8", _TWO, load=0.8),
    "fcfs-2-heavy": _entry("Two equal FCFS servers, Exp(1) sizes, load 0.9", _TWO, load=0.9),
    "fcfs-4": _entry("Four equal FCFS servers, Exp(1) sizes, load 0.9", [{"count": 4}], load=0.9),
    "fcfs-mixed": _entry("FCFS servers of speed 1, 0.25 and 0.25, Exp(1) sizes, load 0.8", _MIXED, load=0.8),
    "fcfs-heavy-tail": _entry(
        "As fcfs-mixed, with bounded Pareto sizes",
        _MIXED,
        {"kind": "bounded-pareto", "shape": 1.5, "low": 0.33959, "high": 1000},
        load=0.8,
    ),
    "fcfs-fees": _entry(
        "Two FCFS servers with fees 1 and 4, unit sizes, waiting cost",
        [{"fee": 1}, {"fee": 4}],
        {"kind": "constant", "value": 1},
        rate=0.8,
        objective="waiting",
    ),
    "fcfs-priorities": _entry(
        "Two FCFS servers, sizes 1 or 91, Exp(1) holding rates, load 0.9",
        _TWO,
        {"kind": "discrete", "values": (1, 91), "probs": (0.9, 0.1)},
        load=0.9,
        holding=_EXP,
    ),
    "lcfs-2": _entry(
        "Two LCFS servers, sizes 0.5 or 5.5, Exp(1) holding rates, load 0.8",
        [{"count": 2, "discipline": "lcfs"}],
        {"kind": "discrete", "values": (0.5, 5.5), "probs": (0.9, 0.1)},
        load=0.8,
        holding=_EXP,
    ),
    "ps-4": _entry("PS servers of speed 4, 3, 2 and 1, Exp(1) sizes, load 0.8", _FOUR_PS, load=0.8),
    "ps-blind": _entry("The same servers at load 0.5, with nothing observed", _FOUR_PS, rate=5, information="none"),
    "srpt-affinity": _entry(
        "Two SRPT servers, an Exp(1) size for each server, load 0.9",
        [{"count": 2, "discipline": "srpt"}],
        load=0.9,
        per_server=True,
    ),
    "central-7": _entry(
        "One queue for speeds 128, 64 ... 2 and a pool of speed 1, rate 200",
        _SEVEN,
        rate=200,
        information="number",
        queue="central",
    ),
    "parallel-7": _entry("The same servers, each with its own queue", _SEVEN, rate=200, information="number"),
    "park-10": _entry(
        "Ten FCFS servers of speed 0.15 ... 1.05, Pareto sizes of infinite variance",
        [{"speed": round(0.15 + 0.1 * k, 2)} for k in range(10)],
        {"kind": "pareto", "shape": 1.5, "scale": 100},
        rate=1 / 55,
    ),
}

SCENARIOS: Mapping[str, str] = {name: about for name, (about, _) in _BUILT_IN.items()}


def load_scenario(source: ScenarioLike) -> Scenario:
    """The scenario for a built-in name, the path of a TOML file, or a mapping laid out like such a file."""
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return _from_mapping(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a scenario is a built-in name, a path, a mapping or a Scenario, not {source!r}")
    if isinstance(source, str) and source in _BUILT_IN:
        return Scenario(name=source, **_BUILT_IN[source][1])
    path = Path(source)
    if not os.path.exists(path) and not path.suffix and len(path.parts) <= 1:
        raise unknown("scenario", str(source), _BUILT_IN)
    fields = {"name": path.stem} | read_toml(path)
    try:
        return _from_mapping(fields, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _from_mapping(source: Mapping[str, Any], folder: Path | None = None) -> Scenario:
    fields = dict(source)
    if (version := fields.pop("format", FORMAT)) != FORMAT:
        raise InputError(f"the scenario has format {version!r}, and this release reads {FORMAT}: upgrade dispatchgym")
    trace = fields.get("trace")
    if folder is not None and isinstance(trace, Mapping) and isinstance(trace.get("path"), str):
        fields["trace"] = {**trace, "path": str((folder / os.path.expanduser(trace["path"])).resolve())}
    return Scenario(**fields)
