"""Choosing the solver for a scenario, and keeping its result on disk."""

import hashlib
import json
import warnings
import zipfile
from pathlib import Path

import numpy as np

from ...envs.arrivals import Poisson
from ...envs.scenario import Scenario
from ...envs.support.errors import InputError
from ...envs.support.storage import atomic, cache_folder
from .backlogs import BacklogOptimum, backlog_obstacle, solve_backlogs
from .counts import CountOptimum, count_obstacle, solve_counts

_FORMAT = 1  # rises whenever a solver's results or the file's layout change


def applies(scenario: Scenario, *, resolution: int | None = None) -> str | None:
    """None if `solve` takes the scenario; otherwise the reason that it doesn't, found without allocating a table."""
    if not isinstance(scenario.arrivals, Poisson):
        return "the optimum needs Poisson arrivals, so neither a trace nor another process"
    if scenario.information == "none":
        return "the optimum needs the servers' state: information = 'number', 'time' or 'size'"
    return (backlog_obstacle if scenario.information == "size" else count_obstacle)(scenario, resolution)


def solve(scenario: Scenario, *, resolution: int | None = None) -> BacklogOptimum | CountOptimum:
    """The optimal policy and its mean cost per job, from the cache or by relative value iteration.

    `resolution` is the number of grid points for each backlog or, with hidden sizes, about the most jobs in the table.
    """
    if (reason := applies(scenario, resolution=resolution)) is not None:
        raise InputError(f"can't solve {scenario.name}: {reason}")
    path = _path(scenario, resolution)
    result = _read(path)
    if result is None:
        result = (solve_backlogs if scenario.information == "size" else solve_counts)(scenario, resolution)
        try:
            with atomic(path) as partial:
                np.savez(partial, **vars(result))
        except InputError as error:
            warnings.warn(f"the optimum is solved but not cached: {error}", stacklevel=2)
    if result.error > 0.02 * abs(result.mean_cost) + 1e-6 * scenario.mean_size / scenario.speeds.max():
        warnings.warn(
            f"the optimum of {scenario.name} is rough: {result.mean_cost:.4g}, give or take {result.error:.2g}",
            stacklevel=2,
        )
    return result


def is_cached(scenario: Scenario, *, resolution: int | None = None) -> bool:
    """Whether `solve` would find its result on disk."""
    return scenario.trace is None and _read(_path(scenario, resolution)) is not None


def _path(scenario: Scenario, resolution: int | None) -> Path:
    problem = {key: value for key, value in scenario.to_dict().items() if key not in ("name", "depth")}
    key = hashlib.sha256(json.dumps([problem, resolution], sort_keys=True).encode()).hexdigest()[:24]
    return cache_folder() / "optimal" / f"v{_FORMAT}-{key}.npz"


def _read(path: Path) -> BacklogOptimum | CountOptimum | None:
    """The stored result, or None if the file is missing or damaged, which the archive's checksums reveal."""
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file) as stored:
            cost, error = float(stored["mean_cost"]), float(stored["error"])
            if "actions" in stored:
                return CountOptimum(cost, error, stored["actions"])
            return BacklogOptimum(cost, error, tuple(stored["axes"]), stored["values"], stored["curvature"])
    except (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile):
        return None
