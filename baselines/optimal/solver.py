"""Choosing the solver for a scenario, and keeping its result on disk."""

import hashlib
import json
import warnings
import zipfile
from pathlib import Path

import numpy as np

from ...envs.catalog import ScenarioLike, load_scenario
from ...envs.scenario import Scenario
from ...envs.support.errors import InputError
from ...envs.support.source import loaded_fingerprint, parts_reached_by
from ...envs.support.storage import atomic, cache_folder
from ..assumptions import Assumptions
from .backlogs import BACKLOG_OPTIMUM, BacklogOptimum, backlog_obstacle, solve_backlogs
from .counts import COUNT_OPTIMUM, CountOptimum, count_obstacle, solve_counts

SOLVABLE = Assumptions("number", BACKLOG_OPTIMUM.allows | COUNT_OPTIMUM.allows)  # by one of the two, at best

# An optimum is filed under the source that solved it. That is hashed on import, since the process may outlive an edit.
_SOURCE = loaded_fingerprint(parts_reached_by("baselines"))
_IRRELEVANT_KEYS = ("name", "depth")  # scenarios that differ only in these have the same optimum

# A result is called rough if its error exceeds this share of the mean cost, plus, since that cost may be 0, this
# share of a mean service time on the fastest server.
_ROUGH_SHARE_OF_COST = 0.02
_ROUGH_SHARE_OF_SERVICE = 1e-6


def applies(scenario: ScenarioLike, *, resolution: int | None = None) -> str | None:
    """Find out whether `solve` takes a scenario, without allocating a table.

    Args:
        scenario: The system, as for `solve`.
        resolution: As for `solve`.

    Returns:
        None if it does, and otherwise the reason that it doesn't.

    Example:
        >>> applies("fcfs-4")
        'with known sizes the optimum needs two or three servers, not 4'
    """
    scenario = load_scenario(scenario)
    if refusal := SOLVABLE.refusal(scenario):
        return refusal
    if scenario.information == "size":
        return backlog_obstacle(scenario, resolution)
    return count_obstacle(scenario, resolution)


def solve(scenario: ScenarioLike, *, resolution: int | None = None) -> BacklogOptimum | CountOptimum:
    """Find the optimal policy of a small system and its mean cost per job, by relative value iteration.

    The result is kept in the cache folder, and read from there until the package's source changes.

    Args:
        scenario: A built-in name, a TOML file, a mapping or a `Scenario`, with Poisson arrivals. It has either two or
            three size-aware FCFS servers, or hidden exponential sizes and unit holding rates.
        resolution: With known sizes, the number of grid points for each backlog: by default 56 for two servers and
            32 for three. With hidden sizes, about the most jobs in the table: by default a number that is hardly
            ever reached.

    Returns:
        A `BacklogOptimum` if sizes are known, and a `CountOptimum` if they are hidden.

    Raises:
        InputError: If the system is of another kind, or too large. `applies` tells beforehand.

    Warns:
        UserWarning: If the estimated error is above 2% of the mean cost, or the result can't be cached.

    Example:
        >>> round(solve("fcfs-2", resolution=24).mean_cost, 1)
        2.4
    """
    scenario = load_scenario(scenario)
    obstacle = applies(scenario, resolution=resolution)
    if obstacle is not None:
        raise InputError(f"can't solve {scenario.name}: {obstacle}")
    path = _cache_path(scenario, resolution)
    optimum = _read(path)
    if optimum is None:
        solver = solve_backlogs if scenario.information == "size" else solve_counts
        optimum = solver(scenario, resolution)
        try:
            _write(path, optimum)
        except InputError as error:
            warnings.warn(f"the optimum is solved but not cached: {error}", stacklevel=2)
    if _is_rough(optimum, scenario):
        warnings.warn(
            f"the optimum of {scenario.name} is rough: {optimum.mean_cost:.4g}, give or take {optimum.error:.2g}",
            stacklevel=2,
        )
    return optimum


def is_cached(scenario: ScenarioLike, *, resolution: int | None = None) -> bool:
    """Find out whether `solve` would answer at once.

    Args:
        scenario: The system, as for `solve`.
        resolution: As for `solve`. Each resolution is cached apart.

    Returns:
        Whether the cache holds an undamaged result.
    """
    scenario = load_scenario(scenario)
    return scenario.trace is None and _read(_cache_path(scenario, resolution)) is not None


def _is_rough(optimum: BacklogOptimum | CountOptimum, scenario: Scenario) -> bool:
    negligible = _ROUGH_SHARE_OF_SERVICE * scenario.mean_size / scenario.speeds.max()
    return optimum.error > _ROUGH_SHARE_OF_COST * abs(optimum.mean_cost) + negligible


def _cache_path(scenario: Scenario, resolution: int | None) -> Path:
    problem = {key: value for key, value in scenario.to_dict().items() if key not in _IRRELEVANT_KEYS}
    description = json.dumps([problem, resolution], sort_keys=True)
    digest = hashlib.sha256(description.encode()).hexdigest()[:24]
    return cache_folder() / "optimal" / f"{_SOURCE}-{digest}.npz"


def _write(path: Path, optimum: BacklogOptimum | CountOptimum) -> None:
    with atomic(path) as partial:
        np.savez(partial, **vars(optimum))


def _read(path: Path) -> BacklogOptimum | CountOptimum | None:
    """The stored result, or None if the file is missing or damaged, which the archive's checksums reveal."""
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file) as stored:
            mean_cost = float(stored["mean_cost"])
            error = float(stored["error"])
            if "actions" in stored:
                return CountOptimum(mean_cost=mean_cost, error=error, actions=stored["actions"])
            return BacklogOptimum(
                mean_cost=mean_cost,
                error=error,
                axes=tuple(stored["axes"]),
                values=stored["values"],
                curvature=stored["curvature"],
            )
    except (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile):
        return None
