"""Environment specs that can be written as JSON, whatever objects the environment was made from."""

import json
import os
from dataclasses import fields
from enum import Enum
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from .scenario import Scenario
from .support.errors import InputError
from .support.spec import Spec
from .traces import Trace


class DispatchSpec(EnvSpec):
    """A spec whose arguments stay as they were given, and become plain data in `to_json`."""

    def to_json(self) -> str:
        plain_arguments = json.loads(json.dumps(self.kwargs, default=_plain))
        return EnvSpec(**_arguments_of(self) | {"kwargs": plain_arguments}).to_json()


def serialisable(spec: EnvSpec | None) -> EnvSpec | None:
    """The spec itself if Gymnasium can write it as it is, and else an equal `DispatchSpec`."""
    if spec is None:
        return None
    try:
        json.dumps(spec.kwargs)
    except TypeError:
        return DispatchSpec(**_arguments_of(spec))
    return spec


def _arguments_of(spec: EnvSpec) -> dict[str, Any]:
    return {field.name: getattr(spec, field.name) for field in fields(spec) if field.init}


def _plain(value: Any) -> Any:
    """What stands in JSON for an argument, or a part of one, that JSON has no type for."""
    trace = value.trace if isinstance(value, Scenario) else value
    if isinstance(trace, Trace) and trace.path is None:
        raise InputError("JSON can't hold the jobs of a trace from arrays: save them as a CSV file, and give its path")
    if isinstance(value, Scenario):
        return value.to_dict()
    if isinstance(value, Spec):
        return value.model_dump(mode="json", by_alias=True, exclude_none=True)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, np.dtype | type):
        return np.dtype(value).name
    raise TypeError(f"JSON can't hold the argument {value!r}")
