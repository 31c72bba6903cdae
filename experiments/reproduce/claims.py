"""What a paper says, as bounds on measured values and on their ratios.

A check is written as a sentence: which curves, how they compare, and where.

    expect("SITA-E").below("RND", "JSQ").in_panels("Pareto").from_x(0.8)
    expect("LWL+").below("JSQ").at_most_points()
    expect("JSQ").relative_to("LWL").below(itself(at_x=0.6)).at_x(0.95)

Words become numbers in one way for all papers: "the same" is within 2%, "similar" within 10%, "slightly" is by up to
5%, "clearly" by 5% or more, and "about p" is within a quarter of p.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, Self


class Bounds(NamedTuple):
    """A closed range of values or of ratios."""

    low: float
    high: float


_ROUNDING = 1e-9  # figures that differ by less are equal but for rounding

# Bounds on the ratio of one curve to another.
SAME = Bounds(0.98, 1.02)
_SIMILAR = Bounds(0.9, 1.1)
_NO_HIGHER = Bounds(-math.inf, 1 + _ROUNDING)
_LOWER = Bounds(-math.inf, 1 - _ROUNDING)
_SLIGHTLY_LOWER = Bounds(0.95, 1 + _ROUNDING)
_CLEARLY_LOWER = Bounds(-math.inf, 0.95)


def ratio_of_about(*, change: float) -> Bounds:
    """The ratios that are about `change` from 1. A change of -0.4 is "some 40% lower", or a ratio of 0.5 to 0.7."""
    slack = abs(change) / 4
    return Bounds(1 + change - slack, 1 + change + slack)


class Itself(NamedTuple):
    """The curve under test, read at another place. What is None stays as at the point under test."""

    panel: str | None
    x: float | str | None


def itself(*, in_panel: str | None = None, at_x: float | str | None = None) -> Itself:
    """Compare a curve with itself in the panel of that whole title, or at that place on the x axis."""
    return Itself(in_panel, at_x)


# What a curve is compared with: another curve's label, or the same curve elsewhere.
Reference = str | Itself

# At how many of its points a check must be met.
Quantifier = Literal["all", "almost all", "most", "some", "peak"]


@dataclass(frozen=True)
class Check:
    """Bounds on some curves, or on their ratios to others. `expect` starts one, and the methods here say where.

    Unless they narrow it, a check must be met at every x of every panel.

    Attributes:
        curves: The labels of the curves under test.
        bounds: The range for each curve's ratio to each reference or, without references, for its value.
        references: What the curves are divided by. A point is never compared with itself, so "the best policy" may
            be tested against all the policies.
        normaliser: A curve by which both sides are first divided, each at its own panel and x.
        title_parts: Only panels whose title contains one of these count; all do if there are none.
        only_x: The one x that counts, if any.
        x_range: The range of the xs that count, if any.
        quantifier: At how many points the bounds must be met. Each pair of a curve and a reference has its own points.
    """

    curves: tuple[str, ...]
    bounds: Bounds
    references: tuple[Reference, ...] = ()
    normaliser: str | None = None
    title_parts: tuple[str, ...] = ()
    only_x: float | str | None = None
    x_range: Bounds | None = None
    quantifier: Quantifier = "all"

    def in_panels(self, *title_parts: str) -> Self:
        """Only in the panels whose title contains one of `title_parts`."""
        return replace(self, title_parts=title_parts)

    def at_x(self, x: float | str) -> Self:
        """Only at this place on the x axis."""
        return replace(self, only_x=x)

    def from_x(self, low: float, *, to: float = math.inf) -> Self:
        """Only where low <= x <= to."""
        return replace(self, x_range=Bounds(low, to))

    def up_to_x(self, high: float) -> Self:
        """Only where x <= high."""
        return self.from_x(-math.inf, to=high)

    def at_almost_all_points(self) -> Self:
        """Four points in five are enough."""
        return replace(self, quantifier="almost all")

    def at_most_points(self) -> Self:
        """More than half of the points are enough."""
        return replace(self, quantifier="most")

    def at_some_point(self) -> Self:
        """One point is enough."""
        return replace(self, quantifier="some")

    def at_the_peak(self) -> Self:
        """The highest point is within the bounds."""
        return replace(self, quantifier="peak")

    def covers(self, panel: str, x: Any) -> bool:
        """Whether the check is about this x in the panel of this title."""
        if self.title_parts and not any(part in panel for part in self.title_parts):
            return False
        if self.x_range is not None:
            return self.x_range.low <= x <= self.x_range.high
        return self.only_x is None or self.only_x == x


@dataclass(frozen=True)
class Subject:
    """The curves that a check is about. Each comparison completes it to a `Check`, and is meant for every curve."""

    curves: tuple[str, ...]
    normaliser: str | None = None

    def relative_to(self, normaliser: str) -> Self:
        """Divide both sides by that curve first, as when the gains over one policy at two loads are compared."""
        return replace(self, normaliser=normaliser)

    def same_as(self, *references: Reference) -> Check:
        """Within 2% of each reference."""
        return self._within(SAME, *references)

    def similar_to(self, *references: Reference) -> Check:
        """Within 10% of each reference."""
        return self._within(_SIMILAR, *references)

    def no_higher_than(self, *references: Reference) -> Check:
        """Lower than each reference, or equal to it."""
        return self._within(_NO_HIGHER, *references)

    def below(self, *references: Reference) -> Check:
        """Lower than each reference, by however little."""
        return self._within(_LOWER, *references)

    def slightly_below(self, *references: Reference) -> Check:
        """From 0 to 5% lower than each reference."""
        return self._within(_SLIGHTLY_LOWER, *references)

    def clearly_below(self, *references: Reference) -> Check:
        """At least 5% lower than each reference."""
        return self._within(_CLEARLY_LOWER, *references)

    def about(self, *, change: float, from_curve: Reference) -> Check:
        """Higher than `from_curve` by about the share `change`, or lower if that is negative."""
        return self._within(ratio_of_about(change=change), from_curve)

    def between(self, low: float, high: float, *, times: str | None = None) -> Check:
        """From `low` to `high`, or from `low` to `high` `times` another curve."""
        if times is None:
            return self._within(Bounds(low, high))
        return self._within(Bounds(low, high), times)

    def at_least(self, low: float, *, times: str | None = None) -> Check:
        """No lower than `low`, or than `low` `times` another curve."""
        return self.between(low, math.inf, times=times)

    def close_to(self, value: float) -> Check:
        """Within 2% of a positive number."""
        return self.between(SAME.low * value, SAME.high * value)

    def exactly(self, value: float) -> Check:
        """Equal to a number, with no allowance for rounding."""
        return self.between(value, value)

    def positive(self) -> Check:
        """Above 0 by more than rounding."""
        return self.at_least(_ROUNDING)

    def unstable(self) -> Check:
        """Infinite, as the cost of an unstable policy is."""
        return self.exactly(math.inf)

    def _within(self, bounds: Bounds, *references: Reference) -> Check:
        return Check(self.curves, bounds, references, normaliser=self.normaliser)


def expect(*curves: str) -> Subject:
    """Start a check on the curves with these labels."""
    return Subject(curves)


class Claim:
    """A statement of a paper in our words, which holds if all its checks do."""

    def __init__(self, text: str, *checks: Check) -> None:
        self.text = text
        self.checks = checks


class Printed(NamedTuple):
    """A number that a paper prints."""

    panel: str  # the title of the panel in which we measure it
    curve: str  # the label of its curve
    x: float | str  # its place on the x axis
    value: float  # the number; infinite where the paper says that the system is unstable
    tolerance: float  # how far ours may be from it, in the same unit
