"""Intervals from independent replications, and percentiles from a histogram."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special


def half_width(samples: ArrayLike, level: float = 0.95) -> float | None:
    """Half of Student's interval for the mean of independent `samples`; None for fewer than two."""
    values = np.asarray(samples, dtype=float)
    if len(values) < 2:
        return None
    return float(special.stdtrit(len(values) - 1, (1 + level) / 2) * values.std(ddof=1) / math.sqrt(len(values)))


class Estimate(NamedTuple):
    """A figure with the half-width of its 95% interval, which is None if there is only one sample."""

    mean: float
    ci95: float | None


def paired_difference(samples: ArrayLike, reference: ArrayLike) -> Estimate:
    """By how much the mean of `samples` is above that of `reference`, where the k-th of each met the same jobs."""
    differences = np.subtract(samples, reference)
    return Estimate(float(differences.mean()), half_width(differences))


def ratio_samples(samples: ArrayLike, reference: ArrayLike) -> np.ndarray:
    """Values whose mean is the ratio of two paired means, and whose spread gives its interval.

    This is the delta method: with ratio = mean(samples) / mean(reference), the k-th value is

        ratio + (samples[k] - ratio * reference[k]) / mean(reference)

    A ratio that has no interval comes as one value: 1 for 0 / 0, and otherwise whatever the division gives.
    """
    values = np.asarray(samples, dtype=float)
    base = np.asarray(reference, dtype=float)
    if values.mean() == base.mean() == 0:
        return np.ones(1)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = values.mean() / base.mean()
    if not np.isfinite([ratio, base.mean()]).all():
        return np.array([ratio])
    return ratio + (values - ratio * base) / base.mean()


def paired_share(samples: ArrayLike, reference: ArrayLike) -> Estimate:
    """The paired difference as a share of the reference's mean. Above is positive, even if that mean is negative."""
    ratios = ratio_samples(samples, reference)
    share = (ratios.mean() - 1) * np.sign(np.asarray(reference).mean())
    return Estimate(float(share), half_width(ratios))


def percentile(histogram: np.ndarray, share: float) -> float:
    """The mean of the bin that holds the job at `share`, for rows of (count, sum). Bins are at most 0.8% wide."""
    counts = np.cumsum(histogram[:, 0])
    count, total = histogram[np.searchsorted(counts, share * counts[-1] * (1 - 1e-15))]
    return float(total / count)
