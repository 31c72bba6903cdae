"""An experiment's figure."""

import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from ..bench.statistics import ratio_samples
from ..outputs.axes import curve_style
from ..outputs.plots import encode
from .experiment import Contours, Panel
from .outcome import Outcome
from .samples import Interval, Point, Samples, interval

# Sizes in inches.
_PLOT_WIDTH = 3.9
_PLOT_HEIGHT = 3.0
_TITLE_AND_LEGEND_HEIGHT = 1.0
_LEAST_FIGURE_WIDTH = 7.0  # leaves room for the title above a single plot

_MOST_MARKED_POINTS = 15  # more markers would hide the line
_CASE_WIDTH = 0.6  # over which the curves' points for a named case are spread, where cases are 1 apart
_NARROW_DECADES = 0.6  # a logarithmic axis that spans less has too few ticks at 1, 2 and 5
_BOTTOM_MARGIN = 0.05  # of an axis that is cut, as a share of its span
_CONTOUR_GRID_POINTS = 80  # along each axis

_NO_POINT = Interval(math.nan, math.nan)


def draw_png(outcome: Outcome) -> bytes:
    """The contour plots and then the panels, with 95% intervals. A curve has no point where its policy is unstable."""
    experiment = outcome.experiment
    panels = [panel for panel in experiment.panels if panel.drawn]
    contour_count = len(experiment.contours)
    plot_count = contour_count + len(panels)
    columns = min(plot_count, experiment.columns)
    figure, plots = _grid_of_plots(plot_count, columns)
    contour_plots = plots[:contour_count]
    panel_plots = plots[contour_count:]

    for axes, contours in zip(contour_plots, experiment.contours, strict=True):
        _draw_contours(axes, contours)
    # A curve's number is its label's place in this list, so that it looks the same in all panels.
    all_labels = list(dict.fromkeys(label for panel in panels for label in panel.curves))
    for axes, panel in zip(panel_plots, panels, strict=True):
        _draw_panel(axes, panel, outcome.samples, all_labels)
    figure.suptitle(f"{experiment.source}\n{experiment.about}", fontsize=10)
    _add_legend(figure, panel_plots, most_in_a_row=max(4, 2 * columns))

    return encode(figure, "png", dots_per_inch=90)


def _grid_of_plots(count: int, columns: int) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(count / columns)
    width = max(_PLOT_WIDTH * columns, _LEAST_FIGURE_WIDTH)
    height = _PLOT_HEIGHT * rows + _TITLE_AND_LEGEND_HEIGHT
    figure = Figure(figsize=(width, height), layout="constrained")
    plots = [figure.add_subplot(rows, columns, position) for position in range(1, count + 1)]
    return figure, plots


def _add_legend(figure: Figure, plots: list[Axes], most_in_a_row: int) -> None:
    """One legend below all plots, with each label once."""
    entries: dict[str, Artist] = {}
    for axes in plots:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    columns = min(len(entries), most_in_a_row)
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns, fontsize=8, frameon=False)


def _draw_contours(axes: Axes, contours: Contours) -> None:
    backlogs = np.linspace(0, contours.max_backlog, _CONTOUR_GRID_POINTS)
    backlog_1, backlog_2 = np.meshgrid(backlogs, backlogs)
    lines = axes.contour(backlog_1, backlog_2, contours.height(backlog_1, backlog_2), levels=10, linewidths=1)
    axes.clabel(lines, fontsize=7)
    _set_labels(axes, contours.title, x_label="backlog in phase 1", y_label="backlog in phase 2")


def _draw_panel(axes: Axes, panel: Panel, samples: Samples, all_labels: list[str]) -> None:
    for label in panel.curves:
        intervals = [_drawn_interval(panel, samples, Point(panel.title, label, x)) for x in panel.xs]
        _draw_curve(axes, panel, label, intervals, all_labels)
    if _has_named_cases(panel):
        axes.set_xticks(np.arange(len(panel.xs)), panel.xs)
    if panel.log_scale:
        _use_log_scale(axes)
    if panel.y_max is not None:
        _cut_y_axis(axes, panel.y_max)
    axes.grid(alpha=0.25)
    y_label = panel.y_label
    if panel.relative_to:
        y_label += f" ÷ {panel.relative_to}"
    _set_labels(axes, panel.title, x_label=panel.x_label, y_label=y_label)


def _has_named_cases(panel: Panel) -> bool:
    return isinstance(panel.xs[0], str)


def _drawn_interval(panel: Panel, samples: Samples, point: Point) -> Interval:
    """The interval of a point, or of its ratio if the panel is relative; NaN at a gap and where it isn't finite."""
    if point not in samples:
        return _NO_POINT
    values = samples[point]
    if panel.relative_to:
        values = ratio_samples(values, samples[point._replace(curve=panel.relative_to)])
    found = interval(values)
    return found if math.isfinite(found.mean) else _NO_POINT


def _draw_curve(axes: Axes, panel: Panel, label: str, intervals: list[Interval], all_labels: list[str]) -> None:
    """A line over numbers. Over named cases, points without a line, and beside those of the other curves."""
    number = all_labels.index(label)
    style = curve_style(number) | {"markerfacecolor": "none", "linewidth": 1.2, "capsize": 2}
    if len(panel.xs) > _MOST_MARKED_POINTS:
        style["marker"] = ""
    if _has_named_cases(panel):
        shift = _CASE_WIDTH * (number / len(all_labels) - 0.5)
        positions = np.arange(len(panel.xs)) + shift
        style["linestyle"] = ""
    else:
        positions = np.array(panel.xs, dtype=float)
        style["linestyle"] = "--" if number % 2 else "-"  # so that a curve shows through one that covers it
    means, half_widths = np.array(intervals).T
    is_exact = np.nansum(half_widths) == 0
    axes.errorbar(positions, means, yerr=None if is_exact else half_widths, label=label, **style)


def _use_log_scale(axes: Axes) -> None:
    """Make the y axis logarithmic, with ordinary numbers at its ticks."""
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:g}")
    decades = np.ptp(np.log10(axes.get_ylim()))
    if decades < _NARROW_DECADES:
        axes.yaxis.set_major_locator(MaxNLocator(6))
    else:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.minorticks_off()


def _cut_y_axis(axes: Axes, y_max: float) -> None:
    """End the y axis at `y_max` if it goes higher."""
    _, top = axes.get_ylim()
    if y_max < top:
        lowest = axes.dataLim.y0
        axes.set_ylim(lowest - _BOTTOM_MARGIN * (y_max - lowest), y_max)


def _set_labels(axes: Axes, title: str, *, x_label: str, y_label: str) -> None:
    axes.set_title(title, fontsize=9)
    axes.set_xlabel(x_label, fontsize=8)
    axes.set_ylabel(y_label, fontsize=8)
    axes.tick_params(labelsize=8)
