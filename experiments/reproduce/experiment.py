"""What an experiment is made of. Expected values are in its claims and printed numbers, which no curve can see."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .claims import Claim, Printed
from .lab import Lab

# From a place on the x axis to one figure for each replication, a single exact one, or none if the curve has a gap.
Curve = Callable[[Lab, Any], np.ndarray]


@dataclass(frozen=True, kw_only=True)
class Panel:
    """Curves over one x axis.

    Attributes:
        title: Its name, by which checks refer to it. No two panels of an experiment have the same.
        x_label: What the x axis shows.
        xs: Where the curves are measured: numbers, or the names of cases.
        curves: Each curve by its label.
        y_label: What the curves show.
        relative_to: The label of a curve by which all are divided in the drawing. Checks get the undivided values.
        log_scale: Whether the y axis is logarithmic.
        y_max: Where the y axis is cut, if the curves go higher.
        drawn: False for a panel that is only measured, for the sake of a claim or a printed number.
    """

    title: str
    x_label: str = "load"
    xs: Sequence[Any]
    curves: Mapping[str, Curve]
    y_label: str = "mean sojourn time"
    relative_to: str | None = None
    log_scale: bool = False
    y_max: float | None = None
    drawn: bool = True


class Contours(NamedTuple):
    """A contour plot over the backlogs of the queues in phases 1 and 2 of round robin. No claim can refer to it."""

    title: str  # its heading
    max_backlog: float  # both axes run from 0 to this
    height: Callable[[np.ndarray, np.ndarray], np.ndarray]  # the function of the two backlogs that is drawn


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """A figure, a table or a passage of a paper.

    Attributes:
        name: The paper and the place in it, such as "hyytia2016-fig8".
        source: The same as a citation.
        about: The system that is studied, in a line.
        panels: What is measured.
        claims: What the paper says about it.
        printed: The numbers that the paper gives for it.
        contours: Contour plots, which are drawn before the panels.
        reading: What we chose where the paper is silent.
        columns: The most plots in a row of the figure.
    """

    name: str
    source: str
    about: str
    panels: Sequence[Panel]
    claims: Sequence[Claim] = ()
    printed: Sequence[Printed] = ()
    contours: Sequence[Contours] = ()
    reading: str = ""
    columns: int = 3

    @property
    def points(self) -> int:
        """The number of points on all curves, gaps included."""
        return sum(len(panel.xs) * len(panel.curves) for panel in self.panels)
