"""Checking what the environments are given: seeds, the observations' type, and changes of scenario."""

import operator
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .catalog import load_scenario
from .scenario import Scenario
from .support.errors import InputError, unknown

DTYPES = ("float64", "float32")

# What a reset's options, or an attribute of the same name, can change.
CHANGEABLE = ("scenario", "load")
# Options that a vector environment or a wrapper has used already, and may still pass on.
_OPTIONS_OF_OTHERS = ("reset_mask", "minari_autoseed")


def checked_seed(seed: Any) -> int | None:
    """A seed as the int that Gymnasium insists on. It may be a NumPy integer, or an array of one."""
    if seed is None:
        return None
    try:
        number = operator.index(seed.item() if isinstance(seed, np.ndarray) else seed)
    except (TypeError, ValueError):
        number = None
    if number is None or number < 0:
        raise InputError(f"a seed is a whole number from 0, not {seed!r}")
    return number


def checked_dtype(dtype: DTypeLike) -> np.dtype:
    """One of `DTYPES`, given in any way that NumPy knows."""
    try:
        name = np.dtype(dtype).name
    except TypeError:
        name = str(dtype)
    if name not in DTYPES:
        raise unknown("dtype", name, DTYPES)
    return np.dtype(name)


def changes_in(options: Mapping[str, Any] | None) -> dict[str, Any]:
    """Those of a reset's options that change the scenario. One that nothing would use is refused."""
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise InputError(f"a reset's options are a mapping such as {{'load': 0.5}}, not {options!r}")
    for key in options:
        if key not in (*CHANGEABLE, *_OPTIONS_OF_OTHERS):
            raise unknown("reset option", key, CHANGEABLE)
    return {key: options[key] for key in CHANGEABLE if options.get(key) is not None}


def changed(present: Scenario, scenario: Any = None, load: Any = None) -> Scenario:
    """The `scenario` at the `load`. Without a scenario it is the `present` one, and without a load it has its own."""
    result = present if scenario is None else load_scenario(scenario)
    return result if load is None else result.with_load(load)


def is_one_for_each(value: Any) -> bool:
    """Whether a vector environment is given a value for each copy, and not one for all."""
    return isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim > 0)


def one_for_each(what: str, value: Any, copies: int) -> list[Any]:
    """A list with each copy's value."""
    if not is_one_for_each(value):
        return [value] * copies
    if len(value) != copies:
        raise InputError(f"give one {what}, or one for each of the {copies} environments, not {len(value)}")
    return list(value)
