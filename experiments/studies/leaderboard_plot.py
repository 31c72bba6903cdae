"""The leaderboard's figure: a row for each scenario, with costs in percent above the best baseline."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..sweep import Cell
from .standings import Standing, cost_difference
from .study import is_doubtful

_WIDTH_INCHES = 8
_FRAME_INCHES = 1.4  # the height of the legend and the axis
_ROW_INCHES = 0.32

_AGENT_STYLES = {
    "PPO": {"label": "PPO, with its paired 95% interval", "fmt": "s", "color": "#e69f00", "capsize": 2},
    "LPI": {"label": "LPI, the same", "fmt": "o", "color": "#0072b2", "capsize": 2},
}
_ROW_OFFSETS = {"PPO": -0.16, "LPI": 0.16}  # so that equal costs don't hide each other
_OPTIMUM_STYLE = {"label": "optimum", "fmt": "|", "color": "black", "markersize": 14, "markeredgewidth": 2}


def plot_standings(standings: dict[str, Standing]) -> Figure:
    """The median agents and the optimum, each against the best baseline on every scenario."""
    rows = list(standings.values())
    figure = Figure(figsize=(_WIDTH_INCHES, _FRAME_INCHES + _ROW_INCHES * len(rows)), layout="constrained")
    axes = figure.subplots()
    for learner, style in _AGENT_STYLES.items():
        agents = [standing.median_agent(learner) if learner in standing.agents else None for standing in rows]
        _draw(axes, rows, agents, style, offset=_ROW_OFFSETS[learner])
    _draw(axes, rows, [standing.optimum for standing in rows], _OPTIMUM_STYLE, with_intervals=False)
    axes.axvline(0, color="0.4", linewidth=1)
    axes.set_yticks(range(len(rows)), [_row_label(name, standing) for name, standing in standings.items()])
    axes.set_ylim(len(rows) - 0.5, -0.5)  # the first scenario at the top
    axes.set_xlabel("mean cost against the best baseline, % (lower is better)")
    axes.grid(color="0.92")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize="small")
    return figure


def _row_label(scenario: str, standing: Standing) -> str:
    drawn = [standing.best_baseline, *map(standing.median_agent, standing.agents)]
    if any(map(is_doubtful, drawn)):
        return f"{scenario} (not reliable)"
    return scenario


def _draw(
    axes: Axes,
    standings: Sequence[Standing],
    cells: Sequence[Cell | None],
    style: dict[str, Any],
    offset: float = 0.0,
    with_intervals: bool = True,
) -> None:
    """Mark each scenario's entry in `cells`, if it has one that is stable, in percent above the best baseline."""
    differences = {}
    for row, (standing, cell) in enumerate(zip(standings, cells, strict=True)):
        if difference := cost_difference(cell, standing.best_baseline):
            differences[row + offset] = difference
    if not differences:  # and so no entry in the legend
        return
    percents, half_widths = 100 * np.array(list(differences.values())).T
    has_bars = with_intervals and half_widths.any()
    axes.errorbar(x=percents, y=list(differences), xerr=half_widths if has_bars else None, **style)
