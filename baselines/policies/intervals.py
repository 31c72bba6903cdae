"""Size intervals that carry given shares of the work, as SITA and CARD use them.

The k-th interval is called band k, from the smallest jobs to the largest.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ...envs.algorithms.search import count_below
from ...envs.compiler.decorators import inline
from ...envs.scenario import Scenario
from ..policy import uniform
from ..splits import traffic
from ..values.binned_arrivals import BinnedArrivals

# Floors that keep the quotients of an empty bin finite.
_LEAST_WORK = 1e-300
_LEAST_RATE = 1e-200

# Cutoffs for noisy sizes are interpolated on a grid that reaches so far past the sizes that no work lies outside it.
_GRID_POINTS = 1000
_GRID_MARGIN = 6  # in standard deviations of the noise


class Cutoffs(NamedTuple):
    """The boundaries between bands. Cutoff k lies between band k and band k + 1.

    With discrete sizes, the jobs of one size may have to be shared between bands. So a job goes to the first band k
    with `size < sizes[k]`, or with `size == sizes[k]` and a uniform draw below `keep[k]`, or else to the last band.
    """

    sizes: np.ndarray  # ascending
    keep: np.ndarray  # [cutoff]: the share of the jobs of exactly its size that count as below it


@inline
def band_of(cutoffs: Cutoffs, size: float, memory: np.ndarray) -> int:
    """The band of a job of this `size`. A job that falls on a cutoff takes one of the policy's random numbers."""
    sizes = cutoffs.sizes
    band = count_below(sizes, size)
    if band < len(sizes) and sizes[band] == size:
        draw = uniform(memory)
        while band < len(sizes) and sizes[band] == size and draw >= cutoffs.keep[band]:
            band += 1
    return band


class Intervals(NamedTuple):
    """The bands of a scenario's flexible jobs: their cutoffs, and what each takes of the bins of `traffic`."""

    cutoffs: Cutoffs
    bins: int  # how many bins there are
    share_below: Callable[[int], np.ndarray]  # for a cutoff's index, the share of each bin that counts as below it

    def band(self, k: int) -> np.ndarray:
        """The share of each bin's jobs that falls in band `k`."""
        is_last = k == len(self.cutoffs.sizes)
        up_to_end = np.ones(self.bins) if is_last else self.share_below(k)
        before_start = np.zeros(self.bins) if k == 0 else self.share_below(k - 1)
        return up_to_end - before_start


def size_intervals(scenario: Scenario, shares: ArrayLike) -> Intervals:
    """The bands that carry the given `shares` of the flexible jobs' work, from the smallest jobs to the largest."""
    jobs = traffic(scenario).flexible
    targets = np.cumsum(shares)[:-1]
    if scenario.size_noise:
        return _intervals_of_estimates(jobs, targets, scenario.size_noise)
    return _intervals_of_sizes(jobs, targets)


def _intervals_of_sizes(jobs: BinnedArrivals, targets: np.ndarray) -> Intervals:
    """Cutoffs with the shares `targets` of the work below them. Within a bin, work is taken to be spread evenly."""
    work = jobs.work / jobs.work.sum()
    work_up_to = np.cumsum(work)
    cut_bins = np.minimum(np.searchsorted(work_up_to, targets), len(work) - 1)
    excess = work_up_to[cut_bins] - targets
    keep = np.clip(1 - excess / np.maximum(work[cut_bins], _LEAST_WORK), 0, 1)
    widths = jobs.high - jobs.low
    sizes = jobs.low[cut_bins] + keep * widths[cut_bins]

    def share_below(k: int) -> np.ndarray:
        """1 for the bins before the one that is cut, `keep[k]` for that, and 0 for those after it."""
        return np.clip(cut_bins[k] + keep[k] - np.arange(len(work)), 0, 1)

    return Intervals(Cutoffs(sizes, keep), bins=len(work), share_below=share_below)


def _intervals_of_estimates(jobs: BinnedArrivals, targets: np.ndarray, sigma: float) -> Intervals:
    """Cutoffs on noisy estimates of the sizes, with the shares `targets` of the true work below them.

    The logarithm of a job's estimate is normal, with mean `log(size) - sigma**2 / 2` and standard deviation `sigma`.
    """
    work = jobs.work / jobs.work.sum()
    mean_sizes = np.maximum(jobs.work, _LEAST_WORK) / np.maximum(jobs.rate, _LEAST_RATE)
    log_means = np.log(mean_sizes) - sigma**2 / 2

    def chance_below(log_estimate: float) -> np.ndarray:
        return special.ndtr((log_estimate - log_means) / sigma)

    occupied = log_means[work > 0]
    margin = _GRID_MARGIN * sigma
    grid = np.linspace(occupied.min() - margin, occupied.max() + margin, _GRID_POINTS)
    work_below = [work @ chance_below(point) for point in grid]
    sizes = np.exp(np.interp(targets, work_below, grid))
    cutoffs = Cutoffs(sizes, keep=np.ones(len(targets)))
    return Intervals(cutoffs, bins=len(work), share_below=lambda k: chance_below(np.log(sizes[k])))
