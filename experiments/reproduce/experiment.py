"""What an experiment is made of. Expected values are in its claims and printed figures, which no curve can see."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .claims import Claim, Printed
from .lab import Lab

# From a place on the x axis to one figure for each replication, a single exact one, or none if the curve has a gap.
Curve = Callable[[Lab, Any], np.ndarray]


@dataclass(frozen=True)
class Panel:
    """Curves over `xs`, which are numbers or names. It is drawn `relative_to` a curve, or only measured for claims."""

    title: str
    axis: str
    xs: Sequence[Any]
    curves: Mapping[str, Curve]
    quantity: str = "mean sojourn time"
    relative_to: str | None = None
    log: bool = False
    top: float | None = None  # where the y axis is cut
    drawn: bool = True


class Contours(NamedTuple):
    """A function of two backlogs, each from 0 to `extent`, which is only drawn."""

    title: str
    extent: float
    height: Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Experiment:
    """A figure, a table or a passage of a paper. `reading` says what we chose where the paper is silent."""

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
        return sum(len(panel.xs) * len(panel.curves) for panel in self.panels)
