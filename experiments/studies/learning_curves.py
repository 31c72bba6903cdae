"""The evaluations during training, measured against the best policy of the five papers on the same jobs."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...agents.runs.run import Record
from .study import is_from_the_papers

# The records of each variant's training seeds on one scenario. A variant that doesn't apply there has none.
RecordsByVariant = Mapping[str, Sequence[Record]]

_ROUNDING = 1e-6  # an agent that decides as the best policy does must count as matching it

_MAX_COLUMNS = 2
_WIDTH_INCHES = 9
_FRAME_INCHES = 0.9  # the height of the legend and the shared axis label
_ROW_INCHES = 2.8

# These are in units of the papers' best cost, as the vertical axis is.
_UNSTABLE_COST = 1e3  # far above the chart, but finite, so that quantiles can be interpolated
_BOTTOM_MARGIN = 0.03
_LOWEST_TOP = 1.15
_HIGHEST_TOP = 4
# The room above the worst final cost, as a share of that cost's distance from 1.
_HEADROOM = 0.3


def steps_to_reach(record: Record) -> float:
    """The first evaluated step at which the agent costs no more than the papers' best policy; else infinity."""
    target = _papers_best_cost(record) * (1 + _ROUNDING)
    for evaluation in record.evaluations:
        if evaluation.mean_cost is not None and evaluation.mean_cost <= target:
            return evaluation.step
    return math.inf


def plot_learning_curves(records_by_scenario: Mapping[str, RecordsByVariant]) -> Figure:
    """A chart for each scenario, with each variant's median and quartiles across its training seeds."""
    columns = min(len(records_by_scenario), _MAX_COLUMNS)
    rows = math.ceil(len(records_by_scenario) / columns)
    figure = Figure(figsize=(_WIDTH_INCHES, _FRAME_INCHES + _ROW_INCHES * rows), layout="constrained")
    lines: dict[str, Line2D] = {}
    for position, (scenario, records_by_variant) in enumerate(records_by_scenario.items(), start=1):
        axes = figure.add_subplot(rows, columns, position)
        lines |= _draw_scenario(axes, records_by_variant)
        axes.set_title(scenario)
    figure.supxlabel("thousands of steps", fontsize="medium")
    figure.supylabel("cost over the papers' best (median and quartiles)", fontsize="medium")
    figure.legend(lines.values(), lines.keys(), loc="outside upper center", ncols=6, frameon=False, fontsize="small")
    return figure


def _draw_scenario(axes: Axes, records_by_variant: RecordsByVariant) -> dict[str, Line2D]:
    """Draw every variant that applies, and return the lines of their medians."""
    lines = {}
    for index, (variant, records) in enumerate(records_by_variant.items()):
        if records:
            lines[variant] = _draw_variant(axes, records, color=f"C{index}")
    medians = np.array([line.get_ydata() for line in lines.values()], dtype=float)
    axes.set_ylim(_cost_limits(medians))
    axes.axhline(1, color="0.3", linewidth=1, linestyle="--")
    return lines


def _draw_variant(axes: Axes, records: Sequence[Record], color: str) -> Line2D:
    costs = np.minimum([_relative_costs(record) for record in records], _UNSTABLE_COST)
    lower_quartile, median, upper_quartile = np.quantile(costs, [0.25, 0.5, 0.75], axis=0)
    thousands_of_steps = [evaluation.step / 1000 for evaluation in records[0].evaluations]
    (line,) = axes.plot(thousands_of_steps, median, color=color)
    axes.fill_between(thousands_of_steps, lower_quartile, upper_quartile, color=color, alpha=0.15, linewidth=0)
    return line


def _cost_limits(medians: np.ndarray) -> tuple[float, float]:
    """The bottom and top of a chart of `medians[variant, evaluation]`, which is scaled to where the curves end."""
    bottom = min(medians.min(), 1.0) - _BOTTOM_MARGIN
    worst_final = medians[:, -1].max()
    top = (1 + _HEADROOM) * worst_final - _HEADROOM
    return bottom, float(np.clip(top, _LOWEST_TOP, _HIGHEST_TOP))


def _relative_costs(record: Record) -> list[float]:
    """Each evaluation's cost over that of the papers' best policy, or infinity where the agent was unstable."""
    best_cost = _papers_best_cost(record)
    costs = [evaluation.mean_cost for evaluation in record.evaluations]
    return [math.inf if cost is None else cost / best_cost for cost in costs]


def _papers_best_cost(record: Record) -> float:
    """The lowest cost of a policy from the five papers, on the run's evaluation jobs."""
    return min(cost for name, cost in record.baselines.items() if cost is not None and is_from_the_papers(name))
