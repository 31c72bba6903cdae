"""Applying a check to what was measured: the values or paired ratios that its bounds are about."""

from typing import NamedTuple

import numpy as np

from ..bench.statistics import ratio_samples
from .claims import Check, Itself, Reference
from .samples import Point, Samples


class Comparison(NamedTuple):
    """One value or ratio that should be within a check's bounds."""

    quantity: str  # what it is, such as "JSQ ÷ LWL"
    place: str  # where it was measured, such as "relative, at 0.8"
    values: np.ndarray  # samples whose mean is the quantity, and whose spread gives its interval


def comparisons(check: Check, samples: Samples) -> list[Comparison]:
    """Everything that the check is about, in the order in which it was measured."""
    found = []
    for point in _points_under_test(check, samples):
        if not check.references:
            found.append(Comparison(point.curve, _place(point), _normalised(point, check, samples)))
        for reference in check.references:
            other = _locate(reference, point)
            if other != point:
                found.append(_ratio(point, other, check, samples))
    return found


def _points_under_test(check: Check, samples: Samples) -> list[Point]:
    places = dict.fromkeys((point.panel, point.x) for point in samples)
    return [Point(panel, curve, x) for panel, x in places if check.covers(panel, x) for curve in check.curves]


def _locate(reference: Reference, point: Point) -> Point:
    """The point that `point` is compared with."""
    if not isinstance(reference, Itself):
        return point._replace(curve=reference)
    panel = point.panel if reference.panel is None else reference.panel
    x = point.x if reference.x is None else reference.x
    return Point(panel, point.curve, x)


def _ratio(point: Point, other: Point, check: Check, samples: Samples) -> Comparison:
    quantity = f"{point.curve} ÷ {other.curve}"
    if check.normaliser is not None:
        quantity += f", each per {check.normaliser}"
    place = _place(point)
    if other.panel != point.panel:
        place += f" over {other.panel}"
    if other.x != point.x:
        place += f" over {other.x}"
    values = ratio_samples(_normalised(point, check, samples), _normalised(other, check, samples))
    return Comparison(quantity, place, values)


def _normalised(point: Point, check: Check, samples: Samples) -> np.ndarray:
    """The point's values, divided by those of the check's normaliser if it has one."""
    if check.normaliser is None:
        return samples[point]
    return ratio_samples(samples[point], samples[point._replace(curve=check.normaliser)])


def _place(point: Point) -> str:
    return f"{point.panel}, at {point.x}"
