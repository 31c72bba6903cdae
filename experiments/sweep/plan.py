"""The sweep file: what it may say, and everything that can be checked before a cell runs."""

import itertools
import math
import os
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ...agents.runs.settings import Settings
from ...agents.selection import split
from ...baselines.policy import NotApplicable
from ...baselines.registry import BASELINES, make_policy
from ...envs.catalog import SCENARIOS, load_scenario
from ...envs.scenario import Scenario
from ...envs.support.errors import InputError, unknown
from ...envs.support.spec import Count, Index, Positive, Spec
from ...envs.support.textfiles import read_toml
from ..bench.contenders import EVERY

FORMAT = 1
MAX_CELLS = 1_000_000
# The settings that name a baseline, and the other words that each takes.
_NAMING = {"prior": ("best", "none"), "critic_init": ("none",), "shaping": ("none",)}


def _listed(value: Any) -> tuple[Any, ...]:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return tuple(value) if isinstance(value, list | tuple | range) else (value,)


_OneOrMore = BeforeValidator(_listed)


class Variant(NamedTuple):
    """One point of a `[train.LABEL]` table's grid. `varied` holds the settings that were given as lists."""

    label: str
    varied: dict[str, Any]
    settings: Settings
    scenarios: tuple[str, ...]

    @property
    def name(self) -> str:
        return ":".join([self.label, *(f"{key}={value}" for key, value in self.varied.items())])


class System(NamedTuple):
    """A scenario at one load, with the variants that train on it. `measured` is the held-out part of its trace."""

    load: float
    scenario: Scenario
    measured: Scenario
    variants: tuple[Variant, ...]


class Plan(Spec):
    """A grid of scenario x load x policy x seed, and agents to train and measure on the same jobs."""

    format: int = FORMAT
    scenarios: Annotated[tuple[Annotated[Scenario, BeforeValidator(load_scenario)], ...], _OneOrMore]
    loads: Annotated[tuple[Positive, ...], _OneOrMore] = ()
    policies: Annotated[tuple[str, ...], _OneOrMore] = (EVERY,)
    seeds: Annotated[tuple[Index, ...], _OneOrMore] = (0,)
    jobs: Annotated[Count, Field(le=10**13)] | None = None
    train: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_list("scenarios", [scenario.name for scenario in self.scenarios])
        _check_list("seeds", self.seeds)
        _check_list("loads", self.loads or [None])
        _check_list("policies", [*self.policies, *self.train])
        size = len(self.scenarios) * len(self.loads or [None]) * len(self.seeds)
        _check_size(size * (len(self.policies) + len(self.variants)))
        scenarios = [system.measured for system in self.systems]
        for policy in self.policies:
            _check_policy("policy", policy, (EVERY,), scenarios)
        for key, words in _NAMING.items():
            for name in {getattr(variant.settings, key) for variant in self.variants}:
                if name is not None:  # left to its default
                    _check_policy(key, name, words, scenarios)
        return self

    @cached_property
    def variants(self) -> tuple[Variant, ...]:
        """Every agent to train, with its training seed among its settings."""
        names, found = tuple(scenario.name for scenario in self.scenarios), []
        for label, table in self.train.items():
            try:
                found += _variants(label, table, names)
            except InputError as error:
                raise InputError(f"train.{label}: {error}") from None
        return tuple(found)

    @cached_property
    def systems(self) -> tuple[System, ...]:
        """Every scenario at every load, with its trace read."""
        found = []
        for base, load in itertools.product(self.scenarios, self.loads or [None]):
            try:
                found.append(_system(base, load, tuple(v for v in self.variants if base.name in v.scenarios)))
            except InputError as error:
                raise InputError(f"{base.name}{f' at load {load:g}' if load else ''}: {error}") from None
        return tuple(found)


PlanLike = Plan | str | os.PathLike[str] | Mapping[str, Any]


def load_plan(source: PlanLike) -> Plan:
    """The plan in a TOML file, or in a mapping laid out like one."""
    if isinstance(source, Plan):
        return source
    if isinstance(source, Mapping):
        return _from_mapping(source, Path())
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a sweep is a path, a mapping or a Plan, not {source!r}")
    fields = read_toml(source)
    try:
        return _from_mapping(fields, Path(source).expanduser().parent)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _from_mapping(source: Mapping[str, Any], folder: Path) -> Plan:
    fields = dict(source)
    if str(version := fields.get("format", FORMAT)) != str(FORMAT):
        raise InputError(f"the sweep has format {version!r}, and this release reads {FORMAT}: upgrade dispatchgym")
    if "scenarios" in fields:
        fields["scenarios"] = [_located(entry, folder) for entry in _listed(fields["scenarios"])]
    return Plan(**fields)


def _located(entry: Any, folder: Path) -> Any:
    """A scenario whose paths no longer depend on the sweep file's folder."""
    if isinstance(entry, str) and entry not in SCENARIOS:
        path = folder / os.path.expanduser(entry)
        return path if path.suffix or os.path.exists(path) else entry
    if isinstance(entry, Mapping) and isinstance(trace := entry.get("trace"), Mapping) and "path" in trace:
        return {**entry, "trace": {**trace, "path": os.path.abspath(folder / os.path.expanduser(str(trace["path"])))}}
    return entry


def _system(scenario: Scenario, load: float | None, variants: tuple[Variant, ...]) -> System:
    if scenario.trace is not None:
        _ = scenario.trace.data  # read before it is copied, so that all loads share the arrays
    measured = scenario = scenario if load is None else scenario.with_load(load)
    if variants and scenario.trace is not None:
        seen = split(scenario)[1].trace
        assert seen is not None
        measured = scenario.replace(trace=scenario.trace.replace(part=(seen.part[1], scenario.trace.part[1])))
    return System(load or round(scenario.load, 9), scenario, measured, variants)


def _variants(label: str, table: Any, names: tuple[str, ...]) -> list[Variant]:
    if not isinstance(table, Mapping):
        raise InputError("settings go in a table with a label of your choice, like [train.ppo]")
    if not label or ":" in label or label in BASELINES:
        raise InputError("a label can't be empty, hold a colon or be a baseline's name: choose another")
    keys = ["scenarios", "seeds", *Settings.model_fields]
    for key, value in table.items():
        if key not in keys:
            raise unknown("key", key, keys)
        _check_list(key, _listed(value))
    if "seed" in table and "seeds" in table:
        raise InputError("seed and seeds mean the same: remove one of the two")
    axes = {key: _listed(value) for key, value in table.items()}
    scenarios, seeds = axes.pop("scenarios", names), axes.pop("seeds", axes.pop("seed", (0,)))
    for name in scenarios:
        if name not in names:
            raise unknown("scenario", name, names)
    _check_size(len(seeds) * math.prod(map(len, axes.values())))
    found = []
    for *values, seed in itertools.product(*axes.values(), seeds):
        settings = Settings(**dict(zip(axes, values, strict=True)), seed=seed)
        varied = {key: getattr(settings, key) for key in axes if axes[key][0] is not table[key]}
        found.append(Variant(label, varied, settings, scenarios))
    return found


def _check_list(key: str, values: Iterable[Any]) -> None:
    counts = Counter(map(repr, values))
    if not counts:
        raise InputError(f"{key} is empty: give at least one")
    for value, count in counts.items():
        if count > 1:
            raise InputError(
                f"{key} has {value} twice: remove one" + ", or give it another name" * (key == "scenarios")
            )


def _check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"{cells:,} cells are more than the limit of {MAX_CELLS:,}: split the sweep")


def _check_policy(what: str, name: str, words: tuple[str, ...], scenarios: list[Scenario]) -> None:
    """Setting a policy up can be slow, so that is done only where there are parameters to check, and only once."""
    base, _, parameters = name.partition(":")
    if name not in words and base not in BASELINES:
        raise unknown(what, base, [*words, *BASELINES])
    for scenario in scenarios if parameters else ():
        with suppress(NotApplicable):
            make_policy(name, scenario)
            return
