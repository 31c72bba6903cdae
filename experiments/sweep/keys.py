"""The keys that finished tasks are stored under: hashes of all that a task asks for.

What goes into each hash, and in which order, is part of the format of a sweep's folder. After any change to it, the
folders that users have would run all their cells again. The code isn't in a key, but is recorded in the outcome.
"""

import hashlib
import json
from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...agents.runs.settings import Settings
from ...envs.scenario import Scenario
from ...envs.traces.data import TraceData
from .plan import System

_HASH_DIGITS = 20  # hexadecimal, so 80 bits: far too many for a million cells to collide
# The first release hashed its version into every key. All later ones hash the same text, and so find its cells.
_FIRST_RELEASE = "0.1.0"


class KeyedSystem(NamedTuple):
    """A system with the keys of its two scenarios, by which tasks refer to them."""

    system: System  # the scenario at one load
    scenario_key: str  # the key of `system.scenario`
    measured_key: str  # the key of `system.measured`


def checksum(content: bytes) -> str:
    """A short hash of some bytes."""
    return hashlib.sha256(content).hexdigest()[:_HASH_DIGITS]


def content_key(*content: Any) -> str:
    """A hash of plain data."""
    return checksum(json.dumps([_FIRST_RELEASE, *content], sort_keys=True).encode())


def training_key(scenario_key: str, settings: Settings) -> str:
    """The key of a training run, for `settings` whose defaults are filled in."""
    later_defaults = {"fallback"} if settings.fallback else set()  # the first release's keys don't have it
    return content_key("train", scenario_key, settings.model_dump(exclude=later_defaults))


def agent_key(run_key: str, weights: bytes) -> str:
    """What stands for a trained agent in the keys of its benchmarks, so that other weights are measured anew."""
    return content_key(run_key, weights.hex())


def file_key(contents: Iterable[bytes]) -> str:
    """What stands for a policy in a user's files, so that it is measured anew once they change."""
    return content_key("file", *map(checksum, contents))


def sampling_key(policy_key: str) -> str:
    """What stands for a policy when it draws its actions."""
    return content_key("sample", policy_key)


def benchmark_key(scenario_key: str, policy_key: str, *, seed: int, jobs: int | None) -> str:
    """The key of one policy's benchmark. `policy_key` is a baseline's name, or one of the three keys above."""
    return content_key("measure", scenario_key, policy_key, seed, jobs)


def with_keys(systems: Iterable[System]) -> list[KeyedSystem]:
    """The systems with the keys of their scenarios. A trace that several of them share is hashed once."""
    trace_key = cache(_trace_key)

    def key_of(scenario: Scenario) -> str:
        fields = scenario.to_dict()
        trace = scenario.trace
        if trace is not None:
            fields["trace"] = [trace_key(trace.whole), trace.load, trace.part]
        return content_key(fields)

    return [
        KeyedSystem(system, scenario_key=key_of(system.scenario), measured_key=key_of(system.measured))
        for system in systems
    ]


def _trace_key(jobs: TraceData) -> str:
    """A trace counts by its exact jobs, wherever its file is and however it was read."""
    columns = (jobs.times, jobs.sizes, jobs.holding, jobs.classes)
    return content_key([_column_hash(column) for column in columns], jobs.class_names)


def _column_hash(column: np.ndarray | None) -> str | None:
    if column is None:
        return None
    return hashlib.sha256(np.ascontiguousarray(column).data).hexdigest()
