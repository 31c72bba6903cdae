"""What the plots of benchmarks share: colours, the look of their axes, and the layout with a row for each policy."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from ...envs.support.labels import short

BLUE = "#2f6db3"
ORANGE = "#c9690c"
GREY = "#5d6878"
LIGHT_GREY = "#c5ccd6"
_GRID_GREY = "#e8ebef"

# Properties for any text that holds a user's names, so that it is never read as mathtext or TeX.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
PLAIN_NUMBER = "{x:,.10g}"  # a tick's label as 1,000 and not as a power of ten

# Characters in a line. Longer labels would squeeze the axes.
LONGEST_NAME = 32
LONGEST_COMPACT_NAME = 20
COMPACT_LINE = 52  # across a whole figure
_LINE = 100
_MOST_LINES = 4  # of a label

# In inches.
FIGURE_WIDTH = 8.0
COMPACT_WIDTH = 4.8  # at which the text can still be read on a phone
_MARGINS_HEIGHT = 1.5  # for the titles and the axis below the rows
_ROW_HEIGHT = 0.25
_LINE_HEIGHT = 0.1  # for each further line of the longest label

# Curves go through Matplotlib's ten colours, and take the next line style each time that those run out. The number
# of markers shares no factor with ten, so curves of one colour differ in their markers too.
_COLOURS = 10
_LINE_STYLES = ("-", "--", ":")
_MARKERS = "osD^vPX"

_TICKS_ACROSS = 8  # over the whole width of a figure
_LOG_RATIO = 10  # values that differ by more than this factor get a logarithmic axis


def label_of(names: Sequence[str], width: int) -> str:
    """The names of policies with identical results, in lines of about `width`. Only very many are cut short."""
    lines: list[list[str]] = [[]]
    for name in names:
        name = short(name, width)
        if lines[-1] and len(" = ".join([*lines[-1], name])) > width:
            lines.append([])
        lines[-1].append(name)
    if len(lines) > _MOST_LINES:
        unnamed = sum(map(len, lines[_MOST_LINES - 1 :]))
        lines[_MOST_LINES - 1 :] = [[f"{unnamed} more"]]
    return "\n= ".join(" = ".join(line) for line in lines)


def wrapped(text: str, compact: bool, most: int) -> str:
    """A title or a remark of at `most` so many characters, in lines that fit the figure."""
    return textwrap.fill(short(text, most), width=COMPACT_LINE if compact else _LINE)


def policy_rows(labels: Sequence[str], panels: int, compact: bool) -> tuple[Figure, list[Axes]]:
    """A figure with empty panels side by side. The k-th label has the row at y = k, counted from the top."""
    further_lines = max((label.count("\n") for label in labels), default=0)
    height = _MARGINS_HEIGHT + (_ROW_HEIGHT + _LINE_HEIGHT * further_lines) * max(len(labels), 2)
    figure = Figure(figsize=(COMPACT_WIDTH if compact else FIGURE_WIDTH, height), layout="constrained")
    all_axes = list(figure.subplots(1, panels, sharey=True, squeeze=False).flat)

    leftmost = all_axes[0]
    leftmost.set_yticks(range(len(labels)), labels, **LITERAL)
    last_row = max(len(labels) - 1, 0)
    leftmost.set_ylim(bottom=last_row + 0.5, top=-0.5)
    for axes in all_axes:
        lighten_frame(axes)
        axes.tick_params(axis="y", length=0)
        axes.xaxis.set_major_locator(MaxNLocator(_TICKS_ACROSS // (2 if compact else panels), steps=[1, 2, 5, 10]))
    return figure, all_axes


def curve_style(index: int) -> dict[str, Any]:
    times_through_colours, colour = divmod(index, _COLOURS)
    return {
        "color": f"C{colour}",
        "linestyle": _LINE_STYLES[times_through_colours % len(_LINE_STYLES)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 4,
    }


def lighten_frame(axes: Axes) -> None:
    """Drop two sides of the frame, and put a faint grid behind the data."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color=_GRID_GREY)
    axes.set_axisbelow(True)


def needs_log_scale(values: np.ndarray) -> bool:
    """Whether the finite values are all positive, and too far apart for a linear axis."""
    finite = values[np.isfinite(values)]
    if len(finite) == 0:
        return False
    return bool(finite.min() > 0 and finite.max() > _LOG_RATIO * finite.min())


def label_log_axis(axis: Axis) -> None:
    """Give a logarithmic axis a handful of ticks with ordinary numbers, and name the scale in its label."""
    low, high = axis.get_view_interval()
    if high < 40 * low:
        ticks_in_a_decade = [1, 2, 5]
    elif high < 400 * low:
        ticks_in_a_decade = [1, 3]
    else:
        ticks_in_a_decade = [1]
    axis.set_major_locator(LogLocator(subs=ticks_in_a_decade, numticks=6))
    axis.set_major_formatter(PLAIN_NUMBER)
    axis.set_minor_formatter(NullFormatter())
    axis.set_label_text(f"{axis.get_label_text()} (log scale)")
