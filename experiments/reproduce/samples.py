"""What is measured at each point of an experiment, and its interval."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..bench.statistics import half_width
from ..outputs.tables import with_interval

CONFIDENCE = 0.95
_NEGLIGIBLE_WIDTH = 1e-9  # as a share of the mean: such an interval comes from rounding, and isn't shown


class Point(NamedTuple):
    """A place on a curve: the panel's title, the curve's label and the x."""

    panel: str
    curve: str
    x: float | str


# For each point, a figure from every replication, or a single one if it is exact or the policy is unstable.
Samples = Mapping[Point, np.ndarray]


class Interval(NamedTuple):
    """A confidence interval: mean ± half_width."""

    mean: float
    half_width: float


def interval(values: np.ndarray, confidence: float = CONFIDENCE) -> Interval:
    """Student's interval for the mean of a point's values. A single value has no width."""
    width = half_width(values, confidence)
    return Interval(float(values.mean()), 0.0 if width is None else width)


def interval_text(mean: float, width: float) -> str:
    """An interval as it is printed: "2.204 ± 0.0012", only the mean if it is exact, or "unstable"."""
    if not math.isfinite(mean):
        return "unstable"
    is_noisy = width > _NEGLIGIBLE_WIDTH * abs(mean)
    return with_interval(mean, width if is_noisy else None)
