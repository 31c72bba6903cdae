"""The `[dispatchers]` tables of a sweep file, which give each scenario several kinds of dispatchers."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from ...envs.dispatchers import Dispatchers
from ...envs.scenario import Scenario
from ...envs.support.errors import InputError, blaming
from .lists import as_tuple, check_cell_count, check_list


def with_each_dispatchers(scenario: Scenario, tables: Sequence[Mapping[str, Any]]) -> list[Scenario]:
    """The scenario with each point of the tables' grids, under names like "log:count=4:sees=own"; or else itself.

    A key that a table leaves out keeps the scenario's value. Points that differ only in an unused period are one.
    """
    if not tables:
        return [scenario]
    with blaming(f"dispatchers of {scenario.name}"):
        kinds = dict.fromkeys(kind for table in tables for kind in _grid(scenario.dispatchers, table))
        return [scenario.replace(name=swept_name(scenario.name, kind), dispatchers=kind) for kind in kinds]


def swept_name(scenario_name: str, dispatchers: Dispatchers) -> str:
    period = "" if dispatchers.period is None else f":period={dispatchers.period:.15g}"
    return f"{scenario_name}:count={dispatchers.count}:sees={dispatchers.sees}{period}"


def _grid(own: Dispatchers, table: Mapping[str, Any]) -> list[Dispatchers]:
    axes = {key: as_tuple(values) for key, values in table.items()}
    for key, values in axes.items():
        check_list(key, values)
    check_cell_count(math.prod(map(len, axes.values())))
    kinds = [own.replace(**dict(zip(axes, point, strict=True))) for point in itertools.product(*axes.values())]
    if "period" in axes and not any(kind.sees == "reports" for kind in kinds):
        raise InputError("period is the time between reports: add sees = 'reports', or leave it out")
    return [kind if kind.sees == "reports" else kind.replace(period=None) for kind in kinds]
