"""An experiment's figure."""

import io
import math

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from .experiment import Contours, Panel
from .outcome import Outcome
from .verdicts import Point, Samples, interval, ratio

_MARKERS = "osD^v<>PXh"


def png(outcome: Outcome) -> bytes:
    """The panels with 95% intervals. A curve has no point where its policy is unstable."""
    experiment = outcome.experiment
    panels = [panel for panel in experiment.panels if panel.drawn]
    count = len(experiment.contours) + len(panels)
    columns = min(count, experiment.columns)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(max(3.9 * columns, 7.0), 3.0 * rows + 1.0), layout="constrained")
    axes = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    labels = list(dict.fromkeys(label for panel in panels for label in panel.curves))
    for ax, contours in zip(axes, experiment.contours, strict=False):
        _draw_contours(ax, contours)
    legend: dict[str, Artist] = {}
    for ax, panel in zip(axes[len(experiment.contours) :], panels, strict=True):
        _draw_panel(ax, panel, outcome.samples, labels)
        legend |= {name: handle for handle, name in zip(*ax.get_legend_handles_labels(), strict=True)}
    figure.suptitle(f"{experiment.source}\n{experiment.about}", fontsize=10)
    across = min(len(legend), max(4, 2 * columns))
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=across, fontsize=8, frameon=False)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=90)
    return picture.getvalue()


def _draw_contours(ax: Axes, contours: Contours) -> None:
    first, second = np.meshgrid(*[np.linspace(0, contours.extent, 80)] * 2)
    ax.clabel(ax.contour(first, second, contours.height(first, second), levels=10, linewidths=1), fontsize=7)
    _label(ax, contours.title, "backlog in phase 1", "backlog in phase 2")


def _draw_panel(ax: Axes, panel: Panel, samples: Samples, labels: list[str]) -> None:
    named = isinstance(panel.xs[0], str)
    places = np.arange(len(panel.xs)) if named else np.array(panel.xs)
    for label in panel.curves:
        k = labels.index(label)
        found = np.array([_estimate(panel, samples, label, x) for x in panel.xs])
        found[~np.isfinite(found[:, 0])] = np.nan
        ax.errorbar(
            places + named * 0.6 * (k / len(labels) - 0.5),
            found[:, 0],
            found[:, 1] if np.nansum(found[:, 1]) else None,
            label=label,
            color=colormaps["tab10"](k % 10),
            marker=_MARKERS[k % 10] if len(places) < 16 else "",
            markersize=4,
            markerfacecolor="none",
            linestyle="" if named else ("-", "--")[k % 2],
            linewidth=1.2,
            capsize=2,
        )
    if named:
        ax.set_xticks(places, panel.xs)
    if panel.log:
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter("{x:g}")
        if np.ptp(np.log10(ax.get_ylim())) < 0.6:  # too narrow for ticks at 1, 2 and 5
            ax.yaxis.set_major_locator(MaxNLocator(6))
        else:
            ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.minorticks_off()
    if panel.top is not None and panel.top < ax.get_ylim()[1]:
        lowest = ax.dataLim.y0
        ax.set_ylim(lowest - 0.05 * (panel.top - lowest), panel.top)
    ax.grid(alpha=0.25)
    _label(ax, panel.title, panel.axis, panel.quantity + f" ÷ {panel.relative_to}" * bool(panel.relative_to))


def _estimate(panel: Panel, samples: Samples, label: str, x: float | str) -> tuple[float, float]:
    values = samples.get(Point(panel.title, label, x))
    if values is None:
        return math.nan, math.nan
    return interval(ratio(values, samples[Point(panel.title, panel.relative_to, x)]) if panel.relative_to else values)


def _label(ax: Axes, title: str, across: str, up: str) -> None:
    ax.set_title(title, fontsize=9)
    ax.set_xlabel(across, fontsize=8)
    ax.set_ylabel(up, fontsize=8)
    ax.tick_params(labelsize=8)
