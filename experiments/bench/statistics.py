"""Intervals from independent replications, paired comparisons, and percentiles from a histogram."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ...envs.simulator.state import BIN_COUNT, BIN_SUM

# Keeps a rank that is a whole number, but was rounded up in its last digit, from passing on to the next job.
_JUST_UNDER_ONE = 1 - 1e-15

_HALF_A_BIN = 1 / 256  # of a time in the histogram, at most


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


def percentile(histograms: np.ndarray, share: float) -> Estimate:
    """The value that `share` of the jobs don't exceed, with Woodruff's interval.

    The samples give an interval for the share of the jobs above that value. Taken on a log scale, since that share is
    small and skewed, its two ends are turned back into values. The half-width is the distance to the farther one, and
    at least that which the bins allow. There is none if the share's interval reaches 0: so few samples have such jobs
    that their spread says nothing. The value is NaN if it lies outside the range of the bins.

    Args:
        histograms: As [sample, bin, (count, sum)], from the lowest bin up.
        share: Between 0 and 1.
    """
    pooled = histograms.sum(axis=0)
    counts_so_far = np.cumsum(pooled[:, BIN_COUNT])

    def bin_at(rank_share: float) -> int:
        return int(np.searchsorted(counts_so_far, max(rank_share * counts_so_far[-1] * _JUST_UNDER_ONE, 1)))

    def value_at(rank_share: float) -> float:
        holding_bin = pooled[bin_at(rank_share)]
        return float(holding_bin[BIN_SUM] / holding_bin[BIN_COUNT])

    value = value_at(share)
    if bin_at(share) in (0, len(pooled) - 1) and value > 0:  # those two bins also hold all that lies beyond them
        return Estimate(math.nan, None)
    counts = histograms[:, :, BIN_COUNT]
    shares_above = counts[:, bin_at(share) + 1 :].sum(axis=1) / counts.sum(axis=1)
    noise = half_width(shares_above)
    tail = 1 - share
    if noise is None or noise >= tail or tail * counts_so_far[-1] < len(histograms):
        return Estimate(value, None)
    factor = math.exp(noise / tail)
    lowest = value_at(1 - tail * factor)
    highest = value_at(1 - tail / factor)
    return Estimate(value, max(highest - value, value - lowest, _HALF_A_BIN * value))
