"""The `[train.LABEL]` tables of a sweep file, each of which is a grid of agents to train."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from ...agents.runs.settings import Settings
from ...baselines.registry import BASELINES
from ...envs.support.errors import InputError, unknown
from .lists import as_tuple, check_cell_count, check_list, is_list

# The keys of a table that say where and how often to train. All others are settings, and make the grid.
_SCENARIOS_AND_SEEDS = ("scenarios", "seeds", "seed")


class Variant(NamedTuple):
    """One agent to train: a point of a table's grid, with one training seed."""

    label: str  # the LABEL of its `[train.LABEL]` table
    varied: dict[str, Any]  # its values of the settings that the table gives as lists
    settings: Settings  # all of its settings, the training seed among them
    scenarios: tuple[str, ...]  # the names of the scenarios to train it on

    @property
    def name(self) -> str:
        """The label with the varied settings, as in "ppo:prior=none". All training seeds share it."""
        assignments = [f"{key}={value}" for key, value in self.varied.items()]
        return ":".join([self.label, *assignments])


def expand_table(label: str, table: Any, scenario_names: tuple[str, ...]) -> list[Variant]:
    """Every combination of a table's settings with each of its training seeds, which vary fastest.

    Args:
        label: The LABEL of `[train.LABEL]`.
        table: What the file has under that heading, not yet checked.
        scenario_names: The sweep's scenarios, of which the table may choose some.
    """
    _check_table(label, table)
    scenarios = as_tuple(table.get("scenarios", scenario_names))
    for name in scenarios:
        if name not in scenario_names:
            raise unknown("scenario", name, scenario_names)
    seeds = as_tuple(table.get("seeds", table.get("seed", 0)))
    axes = {key: as_tuple(value) for key, value in table.items() if key not in _SCENARIOS_AND_SEEDS}
    check_cell_count(len(seeds) * math.prod(len(values) for values in axes.values()))

    varied_keys = [key for key in axes if is_list(table[key])]
    variants = []
    for values in itertools.product(*axes.values()):
        point = dict(zip(axes, values, strict=True))
        for seed in seeds:
            settings = Settings(**point, seed=seed)
            varied = {key: getattr(settings, key) for key in varied_keys}
            variants.append(Variant(label=label, varied=varied, settings=settings, scenarios=scenarios))
    return variants


def _check_table(label: str, table: Any) -> None:
    """Check the label, the keys and the lists. The values are left to `Settings`."""
    if not isinstance(table, Mapping):
        raise InputError("settings go in a table with a label of your choice, like [train.ppo]")
    if not label or ":" in label or label in BASELINES:
        raise InputError("a label can't be empty, hold a colon or be a baseline's name: choose another")
    known_keys = ["scenarios", "seeds", *Settings.model_fields]
    for key, value in table.items():
        if key not in known_keys:
            raise unknown("key", key, known_keys)
        check_list(key, as_tuple(value))
    if "seed" in table and "seeds" in table:
        raise InputError("seed and seeds mean the same: remove one of the two")
