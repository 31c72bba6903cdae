"""Plots of benchmarks, and their files."""

import io
import math
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from ...envs.support.errors import unknown
from ...envs.support.labels import short
from ...envs.support.storage import write_atomic
from ..bench.results import FORMAT, Benchmark, Benchmarks, Result, Yardstick, as_list
from .answer import MOST_CURVES, against_best, rows_that_matter
from .axes import (
    BLUE,
    COMPACT_LINE,
    COMPACT_WIDTH,
    FIGURE_WIDTH,
    GREY,
    LIGHT_GREY,
    LITERAL,
    LONGEST_COMPACT_NAME,
    LONGEST_NAME,
    ORANGE,
    PLAIN_NUMBER,
    curve_style,
    label_log_axis,
    label_of,
    lighten_frame,
    needs_log_scale,
    policy_rows,
    wrapped,
)
from .captions import dispatchers_suffix, title
from .destinations import Destination, writable_file
from .rows import Row, merged_rows, ranked_rows
from .sheets import MOST_SERVERS_SHOWN, shown_yardstick
from .tables import MISSING
from .units import cost_heading, time_heading

# The formats of a plot's file, each with the metadata that leaves the date out: equal results give equal files.
PICTURE_FORMATS: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}

_SERVER_PANELS = {"utilisation": "utilisation, %", "share": "share of jobs, %"}
_DARK_CELL = 0.6  # from this share of the colour scale on, a cell's number is white

_LONGEST_TITLE = 150  # characters
_LONGEST_SCENARIO_NAME = 60
_HOLLOW_MEANS = "Hollow: not reliable"


def plot_ranking(benchmark: Benchmark, *, most: int | None = MOST_CURVES, compact: bool = False) -> Figure:
    """Plot the stable policies' mean costs, and their paired differences from the best, with 95% intervals.

    Args:
        benchmark: The results at one load.
        most: How many rows to draw at most, or None for all. The first to be kept are the best policy, the best that
            use less information, your own, and familiar rules. Policies with identical results share a row.
        compact: Lay it out for a narrow page or a phone: with only the differences.

    Returns:
        A Matplotlib figure with the best policy on top. The unstable ones are named below, and those that aren't
        reliable have hollow markers.

    Example:
        >>> from dispatchgym.experiments import benchmark
        >>> figure = plot_ranking(benchmark("fcfs-2", "rnd,lwl", jobs=1000))
        >>> figure.savefig("ranking.png")
    """
    all_rows = ranked_rows(benchmark)
    rows = rows_that_matter(all_rows, [benchmark], most)
    results = [row.result for row in rows]
    figure, panels = policy_rows(_labels(rows, compact), panels=1 if compact else 2, compact=compact)
    figure.suptitle(wrapped(title(benchmark), compact, most=_LONGEST_TITLE), fontsize=11, **LITERAL)
    if not compact:
        _draw_costs(panels[0], benchmark, results)
    _draw_differences(panels[-1], benchmark, results)
    unstable = [result.policy for result in benchmark.results if not result.stable]
    _explain_below(figure, results, compact, hidden=len(all_rows) - len(rows), unstable=unstable)
    return figure


def _labels(rows: Sequence[Row], compact: bool) -> list[str]:
    return [label_of(row.names, LONGEST_COMPACT_NAME if compact else LONGEST_NAME) for row in rows]


def _draw_costs(axes: Axes, benchmark: Benchmark, results: Sequence[Result]) -> None:
    _draw_intervals(axes, results, "mean_cost", "ci95")
    axes.set_xlabel(cost_heading(benchmark.scenario, "mean cost"))
    if needs_log_scale(_values(results, "mean_cost")):
        axes.set_xscale("log")
        label_log_axis(axes.xaxis)
    yardstick = shown_yardstick(benchmark)
    if yardstick is not None:
        _draw_yardstick(axes, yardstick)


def _draw_differences(axes: Axes, benchmark: Benchmark, results: Sequence[Result]) -> None:
    _draw_intervals(axes, results, "vs_best", "vs_best_ci95")
    axes.set_xlabel(cost_heading(benchmark.scenario, "cost above the best") + ",\non the same jobs")
    costs = _values(results, "mean_cost")
    if needs_log_scale(costs):
        # The differences include 0, so their axis is linear up to the best cost's order of magnitude.
        axes.set_xscale("symlog", linthresh=10 ** math.floor(math.log10(costs[0])))
        axes.xaxis.set_major_formatter(PLAIN_NUMBER)
    axes.axvline(0, color=GREY, linewidth=0.8)
    _label_rows_on_the_right(axes, [against_best(result, best=results[0]) for result in results])


def _draw_intervals(axes: Axes, results: Sequence[Result], figure: str, half_width: str, **style: Any) -> None:
    """A row for each result, with the two attributes that are named."""
    values = _values(results, figure)
    rows = np.arange(len(results))
    style = {"marker": "o", "color": BLUE} | style
    axes.errorbar(values, rows, xerr=_values(results, half_width), linestyle="none", capsize=3, **style)
    _hollow_out(axes, values, rows, results, marker=style["marker"], color=style["color"])


def _hollow_out(axes: Axes, x: ArrayLike, y: ArrayLike, results: Sequence[Result | None], **style: Any) -> None:
    """Draw a white marker over each point whose result isn't reliable."""
    doubtful = [_is_doubtful(result) for result in results]
    if any(doubtful):
        style |= {"linestyle": "none", "markerfacecolor": "white", "zorder": 3}
        axes.plot(np.asarray(x)[doubtful], np.asarray(y)[doubtful], **style)


def _is_doubtful(result: Result | None) -> bool:
    return result is not None and result.is_doubtful


def _explain_below(
    figure: Figure, results: Iterable[Result | None], compact: bool, *, hidden: int, unstable: Sequence[str] = ()
) -> None:
    remarks = [_HOLLOW_MEANS] if any(map(_is_doubtful, results)) else []
    if hidden:
        remarks.append(f"The tables have {hidden} more")
    if unstable:
        remarks.append(f"Unstable: {', '.join(unstable)}")
    if remarks:
        figure.supxlabel(wrapped(". ".join(remarks), compact, most=150), fontsize=9, color=GREY, **LITERAL)


def _draw_yardstick(axes: Axes, yardstick: Yardstick) -> None:
    cost = yardstick.mean_cost if yardstick.measured_cost is None else yardstick.measured_cost
    axes.axvline(cost, color=ORANGE, linestyle="--", linewidth=1)
    meaning = "the optimum on these jobs" if yardstick.exact else "a lower bound"
    axes.set_xlabel(f"{axes.get_xlabel()};\ndashed is {meaning}")


def _label_rows_on_the_right(axes: Axes, labels: list[str]) -> None:
    margin = axes.secondary_yaxis("right")
    margin.set_yticks(np.arange(len(labels)), labels, color=GREY, **LITERAL)
    margin.tick_params(length=0)
    margin.spines[:].set_visible(False)


def plot_percentiles(benchmark: Benchmark, *, most: int | None = MOST_CURVES, compact: bool = False) -> Figure:
    """Plot the median of sojourn time, and its 95th and 99th percentiles with their 95% intervals.

    Args:
        benchmark: The results at one load.
        most: How many rows to draw at most, chosen as in `plot_ranking`, or None for all.
        compact: Lay it out for a narrow page or a phone.

    Returns:
        A Matplotlib figure of stable policies, the lowest mean cost on top.
    """
    all_rows = ranked_rows(benchmark)
    shown = rows_that_matter(all_rows, [benchmark], most)
    results = [row.result for row in shown]
    figure, (axes,) = policy_rows(_labels(shown, compact), panels=1, compact=compact)
    rows = np.arange(len(results))
    median = _values(results, "median_sojourn")
    p95 = _values(results, "p95_sojourn")
    p99 = _values(results, "p99_sojourn")

    axes.hlines(rows, median, p99, color=LIGHT_GREY, zorder=1)
    axes.plot(median, rows, "o", color=GREY, label="median")
    _draw_intervals(axes, results, "p95_sojourn", "p95_sojourn_ci95", marker="s", label="p95")
    _draw_intervals(axes, results, "p99_sojourn", "p99_sojourn_ci95", marker="D", color=ORANGE, label="p99")
    _explain_below(figure, results, compact, hidden=len(all_rows) - len(shown))
    axes.set_xlabel(time_heading(benchmark.scenario, "sojourn time"))
    if needs_log_scale(np.concatenate([median, p95, p99])):
        axes.set_xscale("log")
        label_log_axis(axes.xaxis)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def plot_servers(benchmark: Benchmark, *, most: int | None = MOST_CURVES, compact: bool = False) -> Figure:
    """Plot each server's utilisation and share of the jobs, as two heat maps. A pool has no utilisation.

    Args:
        benchmark: The results at one load.
        most: How many rows to draw at most, chosen as in `plot_ranking`, or None for all.
        compact: Lay it out for a narrow page or a phone: with only the utilisation.

    Returns:
        A Matplotlib figure of stable policies, the lowest mean cost on top.
    """
    all_rows = ranked_rows(benchmark, by_server=True)
    rows = rows_that_matter(all_rows, [benchmark], most)
    results = [row.result for row in rows]
    figure, panels = policy_rows(_labels(rows, compact), panels=1 if compact else 2, compact=compact)
    servers = len(benchmark.scenario.speeds)
    for axes, (attribute, heading) in zip(panels, _SERVER_PANELS.items(), strict=False):
        _label_server_panel(axes, heading, servers)
        if results:
            percentages = 100 * _values(results, attribute)
            _draw_heat_map(axes, percentages, darkest=100 if attribute == "utilisation" else percentages.max())
    _explain_below(figure, [], compact, hidden=len(all_rows) - len(rows))
    return figure


def _label_server_panel(axes: Axes, heading: str, servers: int) -> None:
    axes.set_title(heading, fontsize=10)
    axes.set_xlabel("server")
    axes.grid(False)
    ticks = MOST_SERVERS_SHOWN if servers <= MOST_SERVERS_SHOWN else 5  # one for each server, or else a few
    axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=True, min_n_ticks=1))


def _draw_heat_map(axes: Axes, percentages: np.ndarray, darkest: float) -> None:
    """Colour a cell for each policy and server. Cells show their numbers if there is room, or else a bar does."""
    image = axes.imshow(percentages, cmap="Blues", vmin=0, vmax=darkest, aspect="auto", interpolation="nearest")
    _policies, servers = percentages.shape
    if servers > MOST_SERVERS_SHOWN:
        axes.figure.colorbar(image)
        return
    for (row, server), percentage in np.ndenumerate(percentages):
        text = MISSING if np.isnan(percentage) else f"{percentage:.0f}"
        colour = "white" if percentage > _DARK_CELL * darkest else "black"
        axes.text(server, row, text, color=colour, ha="center", va="center", fontsize=9)


def plot_loads(benchmarks: Benchmarks, *, most: int | None = MOST_CURVES, compact: bool = False) -> Figure:
    """Plot mean cost against load, with 95% intervals.

    Args:
        benchmarks: Benchmarks of one system at several loads, in any order.
        most: How many curves to draw at most, chosen as in `plot_ranking`, or None for all. Policies with identical
            results at every load share one.
        compact: Lay it out for a narrow page or a phone.

    Returns:
        A Matplotlib figure. A curve has no point where its policy is unstable, and a hollow one where its result isn't
        reliable.

    Raises:
        InputError: If the list is empty.
    """
    benchmarks = sorted(as_list(benchmarks), key=lambda benchmark: benchmark.load)
    scenario = benchmarks[0].scenario
    loads = [benchmark.load for benchmark in benchmarks]
    all_rows = merged_rows(benchmarks)
    rows = rows_that_matter(all_rows, benchmarks, most)
    labels = [_curve_label(row, loads, compact) for row in rows]
    legend_height = 0.9 + 0.2 * sum(label.count("\n") + 1 for label in labels)  # inches
    size = (COMPACT_WIDTH, 3.2 + legend_height) if compact else (FIGURE_WIDTH, max(4.6, legend_height))
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots()

    curves = []
    for index, row in enumerate(rows):
        costs = _values(row.results, "mean_cost")
        curves.append(axes.errorbar(loads, costs, yerr=_values(row.results, "ci95"), capsize=3, **curve_style(index)))
        _hollow_out(axes, loads, costs, row.results, **curve_style(index))
    _add_legend(axes, curves, labels, is_below=compact)
    shown = [result for row in rows for result in row.results]
    _explain_below(figure, shown, compact, hidden=len(all_rows) - len(rows))

    heading = short(scenario.name, _LONGEST_SCENARIO_NAME) + dispatchers_suffix(scenario)
    figure.suptitle(wrapped(heading, compact, most=_LONGEST_TITLE), fontsize=11, **LITERAL)
    axes.set(xlabel="load", ylabel=cost_heading(scenario, f"mean {scenario.objective} cost per job"))
    all_costs = _values(shown, "mean_cost")
    if needs_log_scale(all_costs):
        axes.set_yscale("log")
        label_log_axis(axes.yaxis)
    lighten_frame(axes)
    return figure


def _curve_label(row: Row, loads: list[float], compact: bool) -> str:
    """The row's names, with the first of the loads at which it is unstable."""
    label = label_of(row.names, COMPACT_LINE if compact else LONGEST_NAME)
    for load, result in zip(loads, row.results, strict=True):
        if result is not None and not result.stable:
            return f"{label} (unstable at {load:.4g})"
    return label


def _add_legend(axes: Axes, curves: list[ErrorbarContainer], labels: list[str], is_below: bool) -> None:
    """A legend beside the axes. It gets its labels afterwards, since it would leave out those that start with "_"."""
    placeholders = ["-"] * len(curves)
    corner = (-0.1, -0.14) if is_below else (1, 1)  # of the legend, in shares of the axes
    legend = axes.legend(curves, placeholders, loc="upper left", bbox_to_anchor=corner, frameon=False)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, fontsize=9, **LITERAL)


def _values(results: Sequence[Result | None], attribute: str) -> np.ndarray:
    """One attribute of every result, with NaN where there is no result or no figure."""
    return np.array([None if result is None else getattr(result, attribute) for result in results], dtype=float)


def save_plot(benchmarks: Benchmarks, path: Destination, *, overwrite: bool = False) -> None:
    """Write a picture of `plot_loads` or, for a single benchmark, of `plot_ranking`.

    Args:
        benchmarks: One benchmark, or a list of them for one system at several loads.
        path: The file, which appears whole or not at all. Its suffix picks the format: .png, .svg or .pdf.
        overwrite: Replace the file if it exists.

    Raises:
        InputError: If the list is empty, the suffix is another, or the file can't be written or exists without
            `overwrite`.

    Example:
        >>> from dispatchgym.experiments import benchmark
        >>> curve = [benchmark("fcfs-2", "rnd,lwl", jobs=1000, load=load) for load in (0.5, 0.8)]
        >>> save_plot(curve, "costs.svg")
    """
    benchmarks = as_list(benchmarks)
    kind = picture_format(path)
    target = writable_file(path, overwrite)
    figure = plot_loads(benchmarks) if len(benchmarks) > 1 else plot_ranking(benchmarks[0])
    write_atomic(target, encode(figure, kind))


def picture_format(path: Destination) -> str:
    """Which of the `PICTURE_FORMATS` the path's suffix names. Any other is refused."""
    suffix = Path(path).suffix.lower()
    kind = suffix.removeprefix(".")
    if kind not in PICTURE_FORMATS:
        raise unknown("suffix for a plot", suffix, [f".{known}" for known in PICTURE_FORMATS])
    return kind


def encode(figure: Figure, kind: str, dots_per_inch: int = 130) -> bytes:
    """A figure as the bytes of a file, in one of the `PICTURE_FORMATS`."""
    metadata = {"Creator": f"dispatchgym, format {FORMAT}", **PICTURE_FORMATS[kind]}
    settings: dict[Any, Any] = {
        "svg.fonttype": "none",  # text stays text, so a browser finds fonts for any script
        "svg.hashsalt": "dispatchgym",  # or the ids of the elements would be random
    }
    content = io.BytesIO()
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(content, format=kind, dpi=dots_per_inch, metadata=metadata)
    return content.getvalue()
