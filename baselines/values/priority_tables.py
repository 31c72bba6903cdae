"""The integrals over priorities in the value functions of SPT and SRPT, tabulated for compiled code.

A priority is a size, and the least is served first. Let p be the density of the priorities, `rate` the arrival rate,
h(t) the mean holding rate at priority t, and load_below(t) the load of the jobs with a priority less than t. Then

    stretch(x)       = 1 / (1 - load_below(x))
    weight_above(x)  = the integral from x to infinity of  rate h(t) p(t) stretch(t)^2 dt
    squares_below(x) = the integral from 0 to x of         rate h(t) p(t) stretch(t)^2 t^2 dt
    residence(x)     = the integral from 0 to x of         stretch(t) dt

These are the integrals in (8), (14) and (16) of Hyytiä, Penttinen and Aalto (2012). On bins, the first two integrands
become `BinnedArrivals.delay_weights`. Ties are served oldest first, so a point mass at x counts as above x.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...envs.algorithms.search import cell_of
from ...envs.compiler.decorators import routine
from .binned_arrivals import BinnedArrivals

# A table has a row at priority 0, and then one for each end of each bin. Between two rows all fields are linear.
KNOT = np.dtype(
    [
        ("priority", "f8"),  # ascending; a point mass has two rows at the same priority, before its step and after
        ("load_below", "f8"),  # this and the rest: the functions above, at that priority
        ("weight_above", "f8"),
        ("squares_below", "f8"),
        ("residence", "f8"),
    ],
    align=True,
)
_LOW_ENDS = slice(1, None, 2)
_HIGH_ENDS = slice(2, None, 2)


class Integrals(NamedTuple):
    """The four functions at one priority."""

    stretch: float
    weight_above: float
    squares_below: float
    residence: float


def priority_tables(queues: Sequence[BinnedArrivals]) -> np.ndarray:
    """A table for the arrivals of each of the `queues`, as [queue, row] of `KNOT`. All have equally many bins."""
    if not queues:
        return np.zeros((0, 1), KNOT)
    return np.stack([_table(arrivals) for arrivals in queues])


def _table(arrivals: BinnedArrivals) -> np.ndarray:
    table = np.zeros(1 + 2 * len(arrivals.low), KNOT)
    table["priority"][_LOW_ENDS] = arrivals.low
    table["priority"][_HIGH_ENDS] = arrivals.high
    table["priority"] = np.maximum.accumulate(table["priority"])  # the bins of different classes may overlap

    delay_weights = arrivals.delay_weights()
    weight_below = _sums_below(delay_weights)
    nonzero_rate = np.where(arrivals.rate > 0, arrivals.rate, 1.0)
    table["load_below"] = _sums_below(arrivals.work)
    table["weight_above"] = weight_below[-1] - weight_below
    table["squares_below"] = _sums_below(delay_weights * arrivals.square / nonzero_rate)

    stretch = 1 / (1 - table["load_below"])
    trapezoids = np.diff(table["priority"]) * (stretch[1:] + stretch[:-1]) / 2
    table["residence"][1:] = np.cumsum(trapezoids)
    return table


def _sums_below(by_bin: np.ndarray) -> np.ndarray:
    """For each row of a table, the sum of `by_bin` over the bins that have ended by that row."""
    steps = np.zeros(1 + 2 * len(by_bin))
    steps[_HIGH_ENDS] = by_bin
    return np.cumsum(steps)


@routine
def integrals_at(table: np.ndarray, priority: float) -> Integrals:
    """Read one queue's `table` at `priority`."""
    last = table[len(table) - 1]
    if priority > last.priority:
        stretch = 1 / (1 - last.load_below)
        return Integrals(
            stretch=stretch,
            weight_above=0.0,
            squares_below=last.squares_below,
            residence=last.residence + (priority - last.priority) * stretch,
        )
    cell = cell_of(table["priority"], priority)
    low = table[cell]
    high = table[cell + 1]
    width = high.priority - low.priority
    share = max(priority - low.priority, 0.0) / width if width > 0 else 0.0
    return Integrals(
        stretch=1 / (1 - low.load_below - share * (high.load_below - low.load_below)),
        weight_above=low.weight_above + share * (high.weight_above - low.weight_above),
        squares_below=low.squares_below + share * (high.squares_below - low.squares_below),
        residence=low.residence + share * (high.residence - low.residence),
    )
