"""What the plots of benchmarks share: colours, the look of their axes, and the layout with a row for each policy."""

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
LONGEST_NAME = 32  # characters of a policy's label; more would squeeze the axes

# In inches.
FIGURE_WIDTH = 8.0
_MARGINS_HEIGHT = 1.5  # for the titles and the axis below the rows
_ROW_HEIGHT = 0.25

_TICKS_ACROSS = 8  # over the whole width of a figure
_LOG_RATIO = 10  # values that differ by more than this factor get a logarithmic axis


def policy_rows(policies: Sequence[str], panels: int) -> tuple[Figure, list[Axes]]:
    """A figure with empty panels side by side. The k-th policy has the row at y = k, counted from the top."""
    height = _MARGINS_HEIGHT + _ROW_HEIGHT * max(len(policies), 2)
    figure = Figure(figsize=(FIGURE_WIDTH, height), layout="constrained")
    all_axes = list(figure.subplots(1, panels, sharey=True, squeeze=False).flat)

    leftmost = all_axes[0]
    leftmost.set_yticks(range(len(policies)), [short(policy, LONGEST_NAME) for policy in policies], **LITERAL)
    last_row = max(len(policies) - 1, 0)
    leftmost.set_ylim(bottom=last_row + 0.5, top=-0.5)
    for axes in all_axes:
        lighten_frame(axes)
        axes.tick_params(axis="y", length=0)
        axes.xaxis.set_major_locator(MaxNLocator(_TICKS_ACROSS // panels, steps=[1, 2, 5, 10]))
    return figure, all_axes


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
