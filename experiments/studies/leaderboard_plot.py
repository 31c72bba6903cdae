"""The leaderboard's figure: a row for each scenario, with costs in percent above the papers' best policy."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..sweep import Cell
from .standings import Standing, cost_difference
from .study import is_doubtful

_WIDTH_INCHES = 8
_FRAME_INCHES = 1.4  # the height of the legend and the axis
_ROW_INCHES = 0.32
# A baseline that is this share or more above the papers' best isn't drawn, since it would stretch the axis.
_BASELINE_CUTOFF = 0.05

_AGENT_STYLE = {
    "label": "agent, with its paired 95% interval",
    "fmt": "o",
    "color": "#0072b2",
    "zorder": 3,
    "capsize": 3,
}
_LATER_BEST_STYLE = {"label": "best of CARD, Dice and Guardrails", "fmt": "^", "color": "#e69f00"}
_OPTIMUM_STYLE = {"label": "optimum", "fmt": "|", "color": "black", "markersize": 14, "markeredgewidth": 2}


class _Point(NamedTuple):
    """A mark in a scenario's row. `percent` is its cost above the papers' best, and `ci95` is in percent too."""

    row: int
    percent: float
    ci95: float = 0.0


def plot_standings(standings: dict[str, Standing]) -> Figure:
    """The median agent, the best later policy and the optimum, each against the papers' best on every scenario."""
    rows = list(standings.values())
    figure = Figure(figsize=(_WIDTH_INCHES, _FRAME_INCHES + _ROW_INCHES * len(rows)), layout="constrained")
    axes = figure.subplots()
    _draw(axes, _agent_points(rows), _AGENT_STYLE)
    _draw(axes, _baseline_points(rows, [standing.later_best for standing in rows]), _LATER_BEST_STYLE)
    _draw(axes, _baseline_points(rows, [standing.optimum for standing in rows]), _OPTIMUM_STYLE)
    axes.axvline(0, color="0.4", linewidth=1)
    axes.set_yticks(range(len(rows)), [_row_label(name, standing) for name, standing in standings.items()])
    axes.set_ylim(len(rows) - 0.5, -0.5)  # the first scenario at the top
    axes.set_xlabel("mean cost against the best policy of the five papers, % (lower is better)")
    axes.grid(color="0.92")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize="small")
    return figure


def _row_label(scenario: str, standing: Standing) -> str:
    if is_doubtful(standing.median_agent) or is_doubtful(standing.papers_best):
        return f"{scenario}\n(not reliable)"
    return scenario


def _agent_points(standings: Sequence[Standing]) -> list[_Point]:
    """A point with its interval for each median agent that is stable."""
    points = []
    for row, standing in enumerate(standings):
        difference = cost_difference(standing.median_agent, standing.papers_best)
        if difference is not None:
            points.append(_Point(row, percent=100 * difference.share, ci95=100 * difference.ci95))
    return points


def _baseline_points(standings: Sequence[Standing], baselines: Sequence[Cell | None]) -> list[_Point]:
    """A point without an interval for each scenario's entry in `baselines`, if it has one below the cutoff."""
    points = []
    for row, (standing, baseline) in enumerate(zip(standings, baselines, strict=True)):
        if baseline is None:
            continue
        difference = cost_difference(baseline, standing.papers_best)
        if difference is not None and difference.share < _BASELINE_CUTOFF:
            points.append(_Point(row, percent=100 * difference.share))
    return points


def _draw(axes: Axes, points: list[_Point], style: dict[str, Any]) -> None:
    if not points:  # and so no entry in the legend
        return
    half_widths = [point.ci95 for point in points]
    axes.errorbar(
        x=[point.percent for point in points],
        y=[point.row for point in points],
        xerr=half_widths if any(half_widths) else None,
        **style,
    )
