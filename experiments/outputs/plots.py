"""Figures of benchmarks. Names come from users, so they are never read as mathtext or TeX."""

import io
import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from ...envs.support.errors import unknown
from ...envs.support.labels import short
from ...envs.support.storage import write_atomic
from ..bench.results import FORMAT, Benchmark, Benchmarks, Result, curves, listed
from .destinations import Destination, vacant
from .tables import against_best, title

_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
_BLUE, _ORANGE, _GREY = "#2f6db3", "#c9690c", "#5d6878"
_WIDTH = 8.0
_NAME_LENGTH = 32
_NO_DATE: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def plot_ranking(benchmark: Benchmark) -> Figure:
    """Each stable policy's mean cost, and its paired difference from the best, with 95% intervals."""
    figure, (left, right), results = _by_policy(benchmark, panels=2)
    figure.suptitle(short(title(benchmark), 100), fontsize=11, **_LITERAL)
    rows = np.arange(len(results))
    for axes, value, width in ((left, "mean_cost", "ci95"), (right, "vs_best", "vs_best_ci95")):
        axes.errorbar(_values(results, value), rows, xerr=_values(results, width), fmt="o", color=_BLUE, capsize=3)
    left.set_xlabel("mean cost")
    right.set_xlabel("cost above the best,\non the same jobs")
    if _spread(_values(results, "mean_cost")):
        left.set_xscale("log")
        right.set_xscale("symlog", linthresh=10 ** math.floor(math.log10(results[0].mean_cost or 1.0)))
        _plain_ticks(left.xaxis)
        right.xaxis.set_major_formatter("{x:,.10g}")
    right.axvline(0, color=_GREY, linewidth=0.8)
    if benchmark.yardstick:
        kind = "the optimum" if benchmark.yardstick.exact else "a lower bound"
        left.axvline(benchmark.yardstick.mean_cost, color=_ORANGE, linestyle="--", linewidth=1)
        left.set_xlabel(f"{left.get_xlabel()};\ndashed is {kind}")
    if unstable := [result.policy for result in benchmark.results if not result.stable]:
        figure.supxlabel(short(f"Unstable: {', '.join(unstable)}", 110), fontsize=9, color=_GREY, **_LITERAL)
    margin = right.secondary_yaxis("right")
    margin.set_yticks(rows, [against_best(result, results[0]) for result in results], color=_GREY, **_LITERAL)
    margin.tick_params(length=0)
    margin.spines[:].set_visible(False)
    return figure


def plot_percentiles(benchmark: Benchmark) -> Figure:
    """The median, 95th and 99th percentile of sojourn time under each stable policy."""
    figure, (axes,), results = _by_policy(benchmark, panels=1)
    rows, times = np.arange(len(results)), [_values(results, f"{name}_sojourn") for name in ("median", "p95", "p99")]
    axes.hlines(rows, times[0], times[-1], color="#c5ccd6", zorder=1)
    styles = (("median", "o", _GREY), ("95th percentile", "s", _BLUE), ("99th percentile", "D", _ORANGE))
    for values, (label, marker, colour) in zip(times, styles, strict=True):
        axes.plot(values, rows, marker, color=colour, label=label)
    axes.set_xlabel("sojourn time")
    if _spread(np.concatenate(times)):
        axes.set_xscale("log")
        _plain_ticks(axes.xaxis)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def plot_servers(benchmark: Benchmark) -> Figure:
    """Each server's utilisation and share of the jobs under each stable policy. A pool has no utilisation."""
    figure, panels, results = _by_policy(benchmark, panels=2)
    count = len(benchmark.scenario.speeds)
    for axes, name, about in zip(panels, ("utilisation", "share"), ("utilisation", "share of jobs"), strict=True):
        axes.set_title(f"{about}, %", fontsize=10)
        axes.set_xlabel("server")
        axes.grid(False)
        axes.xaxis.set_major_locator(MaxNLocator(12 if count <= 12 else 5, integer=True, min_n_ticks=1))
        if not results:
            continue
        shares = 100 * _values(results, name)
        top = 100 if name == "utilisation" else shares.max()
        image = axes.imshow(shares, cmap="Blues", vmin=0, vmax=top, aspect="auto", interpolation="nearest")
        if count > 12:
            figure.colorbar(image)
            continue
        for (row, server), share in np.ndenumerate(shares):
            text, colour = "-" if np.isnan(share) else f"{share:.0f}", "white" if share > 0.6 * top else "black"
            axes.text(server, row, text, color=colour, ha="center", va="center", fontsize=9)
    return figure


def plot_loads(benchmarks: Benchmarks) -> Figure:
    """Mean cost against load, with 95% intervals. A policy's curve has no point where it is unstable."""
    every = sorted(listed(benchmarks), key=lambda each: each.load)
    by_policy, loads, scenario = curves(every), [each.load for each in every], every[0].scenario
    figure = Figure(figsize=(_WIDTH, max(4.6, 0.9 + 0.2 * len(by_policy))), layout="constrained")
    axes, handles, labels = figure.subplots(), [], []
    for k, (policy, results) in enumerate(by_policy.items()):
        costs, widths = _values(results, "mean_cost"), _values(results, "ci95")
        style: dict[str, Any] = {"marker": "osD^vPX"[k % 7], "linestyle": ("-", "--", ":")[k // 10 % 3]}
        handles.append(axes.errorbar(loads, costs, widths, color=f"C{k % 10}", capsize=3, markersize=4, **style))
        unstable = [load for load, result in zip(loads, results, strict=True) if result and not result.stable]
        labels.append(short(policy, _NAME_LENGTH) + (f" (unstable at {unstable[0]:.4g})" if unstable else ""))
    # Labels are set afterwards, since a legend leaves out those that start with an underscore.
    legend = axes.legend(handles, ["-"] * len(handles), loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, fontsize=9, **_LITERAL)
    axes.set_title(short(scenario.name, 60), fontsize=11, **_LITERAL)
    axes.set(xlabel="load", ylabel=f"mean {scenario.objective} cost per job")
    if _spread(np.concatenate([_values(results, "mean_cost") for results in by_policy.values()])):
        axes.set_yscale("log")
        _plain_ticks(axes.yaxis)
    _quiet(axes)
    return figure


def save_plot(benchmarks: Benchmarks, path: Destination, *, overwrite: bool = False) -> None:
    """Write cost against load or, for one benchmark, the ranking. The suffix picks PNG, SVG or PDF."""
    every, kind = listed(benchmarks), picture_format(path)
    target = vacant(path, overwrite)
    write_atomic(target, encode(plot_loads(every) if len(every) > 1 else plot_ranking(every[0]), kind))


def picture_format(path: Destination) -> str:
    suffix = Path(path).suffix.lower()
    if suffix[1:] not in _NO_DATE:
        raise unknown("suffix for a plot", suffix, (f".{kind}" for kind in _NO_DATE))
    return suffix[1:]


def encode(figure: Figure, kind: str) -> bytes:
    """A figure as the bytes of a file. An SVG keeps its text as text, so a browser finds fonts for any script."""
    content, metadata = io.BytesIO(), {"Creator": f"dispatchgym, format {FORMAT}", **_NO_DATE[kind]}
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "dispatchgym"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(content, format=kind, dpi=130, metadata=metadata)
    return content.getvalue()


def _by_policy(benchmark: Benchmark, panels: int) -> tuple[Figure, list[Axes], list[Result]]:
    """Panels side by side, with a row for each stable policy and the best on top."""
    results = [result for result in benchmark.ranked if result.stable]
    figure = Figure(figsize=(_WIDTH, 1.5 + 0.25 * max(len(results), 2)), layout="constrained")
    row = list(figure.subplots(1, panels, sharey=True, squeeze=False)[0])
    row[0].set_yticks(range(len(results)), [short(result.policy, _NAME_LENGTH) for result in results], **_LITERAL)
    row[0].set_ylim(max(len(results), 1) - 0.5, -0.5)
    for axes in row:
        _quiet(axes)
        axes.tick_params(axis="y", length=0)
        axes.xaxis.set_major_locator(MaxNLocator(8 // panels, steps=[1, 2, 5, 10]))
    return figure, row, results


def _quiet(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e8ebef")
    axes.set_axisbelow(True)


def _values(results: Sequence[Result | None], name: str) -> np.ndarray:
    """One figure of every result, with NaN where it doesn't exist."""
    return np.array([result and getattr(result, name) for result in results], dtype=float)


def _spread(values: np.ndarray) -> bool:
    """Whether the values call for a logarithmic axis."""
    known = values[np.isfinite(values)]
    return bool(len(known) and 0 < 10 * known.min() < known.max())


def _plain_ticks(axis: Axis) -> None:
    """Label a logarithmic axis with ordinary numbers."""
    low, high = axis.get_view_interval()
    steps = (1, 2, 5) if high < 40 * low else (1, 3) if high < 400 * low else (1,)
    axis.set_major_locator(LogLocator(subs=steps, numticks=6))
    axis.set_major_formatter("{x:,.10g}")
    axis.set_minor_formatter(NullFormatter())
    axis.set_label_text(f"{axis.get_label_text()} (log scale)")
