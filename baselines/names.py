"""Reading a baseline's name with its parameters, such as `caa:d=5:r=10`."""

import math
from collections.abc import Mapping
from typing import Any

from ..envs.support.errors import InputError, blaming, unknown
from .registry import BASELINES, Baseline


def baseline_named(name: str) -> Baseline | None:
    """The row of a name, with or without parameters; None if it is no baseline's."""
    key, _, _ = name.partition(":")
    return BASELINES.get(key)


def parse_name(name: str) -> tuple[Baseline, dict[str, Any]]:
    """The row of a name, and the values of the parameters that it gives."""
    key, *settings = name.split(":")
    if key not in BASELINES:
        raise unknown("policy", key, BASELINES)
    with blaming(f"policy {name!r}"):
        return BASELINES[key], dict(_parse_setting(setting, BASELINES[key].parameters) for setting in settings)


def _parse_setting(setting: str, defaults: Mapping[str, Any]) -> tuple[str, Any]:
    """The parameter and the value in a `setting` such as `d=5`. The value gets the type of the parameter's default."""
    parameter, _, text = setting.partition("=")
    if parameter not in defaults:
        raise unknown("parameter", parameter, defaults)
    kind = type(defaults[parameter])
    if not _is_valid(text, kind):
        wanted = {int: "a whole number", float: "a number", str: "a value"}[kind]
        raise InputError(f"write {parameter}= and then {wanted}, not {setting!r}")
    return parameter, kind(text)


def _is_valid(text: str, kind: type) -> bool:
    """Whether `text` is a finite number of this `kind`; or for a string, not empty."""
    if kind is str:
        return text != ""
    try:
        return math.isfinite(kind(text))
    except (ValueError, OverflowError):
        return False
