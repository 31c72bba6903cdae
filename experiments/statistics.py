"""Intervals from independent replications, and percentiles from a histogram."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special


def half_width(samples: ArrayLike, level: float = 0.95) -> float | None:
    """Half of Student's interval for the mean of independent `samples`; None for fewer than two."""
    values = np.asarray(samples, dtype=float)
    if len(values) < 2:
        return None
    return float(special.stdtrit(len(values) - 1, (1 + level) / 2) * values.std(ddof=1) / math.sqrt(len(values)))


def ratio_interval(samples: ArrayLike, reference: ArrayLike) -> tuple[float, float | None]:
    """The share by which the mean of `samples` is above that of the paired `reference`, with a 95% half-width."""
    values, base = np.asarray(samples, dtype=float), np.asarray(reference, dtype=float)
    ratio = values.mean() / base.mean()
    return float((ratio - 1) * np.sign(base.mean())), half_width((values - ratio * base) / base.mean())


def percentile(histogram: np.ndarray, share: float) -> float:
    """The mean of the bin that holds the job at `share`, for rows of (count, sum). Bins are at most 0.8% wide."""
    counts = np.cumsum(histogram[:, 0])
    count, total = histogram[np.searchsorted(counts, share * counts[-1] * (1 - 1e-15))]
    return float(total / count)
