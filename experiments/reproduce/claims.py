"""What a paper says, as bounds on measured values and their ratios.

Words become numbers in one way for all papers: "the same" is within 2%, "similar" within 10%, "slightly" is by up to
5%, "clearly" by 5% or more, and "about p" is within a quarter of p.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

Labels = str | Sequence[str]
Bounds = tuple[float, float]

_ROUNDING = 1e-9
SAME: Bounds = (0.98, 1.02)
SIMILAR: Bounds = (0.9, 1.1)
NO_HIGHER: Bounds = (-math.inf, 1 + _ROUNDING)
LOWER: Bounds = (-math.inf, 1 - _ROUNDING)
SLIGHTLY_LOWER: Bounds = (0.95, 1 + _ROUNDING)
CLEARLY_LOWER: Bounds = (-math.inf, 0.95)
UNSTABLE: Bounds = (math.inf, math.inf)


def about(change: float) -> Bounds:
    """The ratios that are about `change` from 1: -0.4 is some 40% lower."""
    return 1 + change - abs(change) / 4, 1 + change + abs(change) / 4


@dataclass(frozen=True)
class Check:
    """Each of `curves`, over each of `others` if there are any, lies within `bounds`.

    It is about the panels whose title holds `panels`, at the `xs` in a closed range or at one of them, and it must be
    so at `all`, `almost all` (four in five), `most` or `some` of those points. The `peak` is the highest of them: no
    point is above the bounds, and some point is within. `others` are read in `other_panel` and at `other_x` if those
    are given. With `per`, both sides are first divided by that curve at their own place.
    """

    curves: Labels
    bounds: Bounds
    others: Labels = ()
    panels: str = ""
    xs: Bounds | float | str | None = None
    at: Literal["all", "almost all", "most", "some", "peak"] = "all"
    other_panel: str | None = None
    other_x: float | str | None = None
    per: str | None = None

    def covers(self, panel: str, x: Any) -> bool:
        if self.panels not in panel:
            return False
        return self.xs[0] <= x <= self.xs[1] if isinstance(self.xs, tuple) else self.xs in (None, x)


class Claim:
    """A statement in our words, which holds if all its checks do."""

    def __init__(self, text: str, *checks: Check) -> None:
        self.text, self.checks = text, checks


class Printed(NamedTuple):
    """A number in a paper, and how far ours may be from it."""

    panel: str
    curve: str
    x: float | str
    value: float
    tolerance: float


def ordered(labels: Sequence[str], bounds: Bounds = LOWER, **scope: Any) -> list[Check]:
    """Checks that the curves are listed from the lowest to the highest."""
    return [Check(labels[k], bounds, labels[k + 1], **scope) for k in range(len(labels) - 1)]
