"""Intervals from independent replications, paired comparisons, and percentiles from a histogram."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

# Keeps a rank that is a whole number, but was rounded up in its last digit, from passing on to the next job.
_JUST_UNDER_ONE = 1 - 1e-15


def half_width(samples: ArrayLike, level: float = 0.95) -> float | None:
    """Half of Student's interval for the mean of independent `samples`; None for fewer than two.

        half_width = quantile * standard deviation / sqrt(count)

    where `quantile` is that of Student's t with `count - 1` degrees of freedom at `(1 + level) / 2`.
    """
    values = np.asarray(samples, dtype=float)
    count = len(values)
    if count < 2:
        return None
    quantile = special.stdtrit(count - 1, (1 + level) / 2)
    return float(quantile * values.std(ddof=1) / math.sqrt(count))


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
    ratio, deviations = _ratio_and_deviations(samples, reference)
    return ratio + deviations


def paired_share(samples: ArrayLike, reference: ArrayLike) -> Estimate:
    """The paired difference as a share of the reference's mean. Above is positive, even if that mean is negative."""
    ratio, deviations = _ratio_and_deviations(samples, reference)
    share = (ratio - 1) * np.sign(np.asarray(reference).mean())
    return Estimate(float(share), half_width(deviations))


def _ratio_and_deviations(samples: ArrayLike, reference: ArrayLike) -> tuple[float, np.ndarray]:
    """The two terms in the formula of `ratio_samples`."""
    values = np.asarray(samples, dtype=float)
    base = np.asarray(reference, dtype=float)
    if values.mean() == base.mean() == 0:
        return 1.0, np.zeros(1)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = values.mean() / base.mean()
    if not np.isfinite([ratio, base.mean()]).all():
        return ratio, np.zeros(1)
    return ratio, (values - ratio * base) / base.mean()


def percentile(histogram: np.ndarray, share: float) -> float:
    """The value that `share` of the jobs don't exceed, taken as the mean of the values in its bin.

    Each row of `histogram` is a bin, from the lowest up, with the count and the sum of the values in it.
    """
    counts, sums = histogram.T
    counts_so_far = np.cumsum(counts)
    rank = share * counts_so_far[-1] * _JUST_UNDER_ONE
    holding_bin = np.searchsorted(counts_so_far, rank)
    return float(sums[holding_bin] / counts[holding_bin])
