"""Poisson arrivals, cut into bins by size: what a static policy sends to one server."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...envs.distributions import Bins, Distribution

# The disciplines that `cost_rate` and the module `terms` have formulas for. Their callers refuse any other.
WITH_FORMULAS = ("fcfs", "lcfs", "lcfs-np", "ps", "spt", "spt-np", "srpt")
# The disciplines that serve smaller jobs first. Their formulas treat each bin as a priority class.
BY_PRIORITY = ("spt", "spt-np", "srpt")

# The fields of `BinnedArrivals` that are sums over jobs.
_SUMS = ("rate", "work", "square", "weight", "weighted_work")


class BinnedArrivals(NamedTuple):
    """Poisson arrivals in ascending bins of size, with what each bin brings per unit of time.

    The bins are the last axis. All fields but `low` and `high` may have leading axes, to hold several cases at once.

    Attributes:
        low: The least size in each bin.
        high: The greatest size in each bin. A point mass has `low == high`.
        rate: The number of jobs.
        work: The sum of their sizes. On a server of speed 1 this is the bin's load.
        square: The sum of their squared sizes.
        weight: The sum of their holding rates.
        weighted_work: The sum of their sizes times their holding rates.
    """

    low: np.ndarray
    high: np.ndarray
    rate: np.ndarray
    work: np.ndarray
    square: np.ndarray
    weight: np.ndarray
    weighted_work: np.ndarray

    def thinned(self, share: float | np.ndarray) -> "BinnedArrivals":
        """A random `share` of the jobs: one number for all bins, or one for each."""
        return self._replace(**{name: getattr(self, name) * share for name in _SUMS})

    def plus(self, other: "BinnedArrivals") -> "BinnedArrivals":
        """These arrivals together with `other`, which has the same bins."""
        return self._replace(**{name: getattr(self, name) + getattr(other, name) for name in _SUMS})

    def at_speed(self, speed: float) -> "BinnedArrivals":
        """The same jobs, with their service times on a server of `speed` as their sizes."""
        return self._replace(
            low=self.low / speed,
            high=self.high / speed,
            work=self.work / speed,
            square=self.square / speed**2,
            weighted_work=self.weighted_work / speed,
        )

    def merged(self) -> "BinnedArrivals":
        """The same jobs in a single bin."""
        totals = {name: getattr(self, name).sum(axis=-1, keepdims=True) for name in _SUMS}
        return BinnedArrivals(low=self.low[:1], high=self.high[-1:], **totals)

    def bins(self) -> Bins:
        """The distribution of the jobs' sizes, without the empty bins."""
        used = self.rate > 0
        rate = self.rate[used]
        return Bins(
            low=self.low[used],
            high=self.high[used],
            prob=rate / rate.sum(),
            mean=self.work[used] / rate,
            square=self.square[used] / rate,
        )

    def spare_after(self) -> np.ndarray:
        """The capacity that each bin and the smaller ones leave on a server of speed 1."""
        return 1 - np.cumsum(self.work, axis=-1)

    def spare_before(self) -> np.ndarray:
        """The capacity that the smaller bins leave to each bin on a server of speed 1."""
        return self.spare_after() + self.work

    def delay_weights(self) -> np.ndarray:
        """What a unit of residual work costs each bin per unit of time, when smaller bins are served first.

        A job of a priority class waits for the residual work that it finds, divided by `spare_after * spare_before`.
        So this is `weight / (spare_after * spare_before)`.
        """
        return self.weight / (self.spare_after() * self.spare_before())

    def cost_rate(self, discipline: str) -> np.ndarray:
        """The mean of holding rate x sojourn time that a server of speed 1 runs up per unit of time.

        With sums over the bins, and `load = sum(work)`:

            fcfs, lcfs-np   sum(weighted_work) + sum(weight) sum(square) / (2 (1 - load))
            lcfs, ps        sum(weighted_work) / (1 - load)
            spt-np          sum(weighted_work) + sum(delay_weights) sum(square) / 2
            spt             sum(weighted_work / spare_before + delay_weights cumsum(square) / 2)
            srpt            sum(weight residence + delay_weights (cumsum(square) + larger_rate size^2) / 2)

        Here `size` is the middle of a bin, `larger_rate` the rate of all larger bins, and `residence` the integral of
        1 / spare_before from 0 to `size`. The first line is Pollaczek and Khinchine's formula, the third is from
        Phipps (1956), and the last from Schrage and Miller (1966).
        """
        service_cost = self.weighted_work.sum(axis=-1)
        load = self.work.sum(axis=-1)
        if discipline in ("fcfs", "lcfs-np"):
            return service_cost + self.weight.sum(axis=-1) * self.square.sum(axis=-1) / (2 * (1 - load))
        if discipline in ("lcfs", "ps"):
            return service_cost / (1 - load)
        if discipline == "spt-np":
            return service_cost + self.delay_weights().sum(axis=-1) * self.square.sum(axis=-1) / 2
        if discipline == "spt":
            waiting_costs = self.delay_weights() * np.cumsum(self.square, axis=-1) / 2
            return (self.weighted_work / self.spare_before() + waiting_costs).sum(axis=-1)
        return self._srpt_cost_rate()

    def _srpt_cost_rate(self) -> np.ndarray:
        size = (self.low + self.high) / 2
        residence = np.cumsum(np.diff(size, prepend=0.0) / self.spare_before(), axis=-1)
        larger_rate = self.rate.sum(axis=-1, keepdims=True) - np.cumsum(self.rate, axis=-1)
        squares_ahead = np.cumsum(self.square, axis=-1) + larger_rate * size**2
        return (self.weight * residence + self.delay_weights() * squares_ahead / 2).sum(axis=-1)


def arrivals_on_common_bins(sizes: Sequence[Distribution], slowdown: bool = False) -> list[BinnedArrivals]:
    """Arrivals at rate 1 from each distribution of `sizes`, all on the same bins so that they can be added.

    A job's holding rate is 1, or with `slowdown` one over its size. Every number is finite: an unbounded last bin
    ends at twice its mean, and if its variance is infinite it counts as having none.
    """
    binned = _cut_at_common_edges(sizes)
    common_spans = np.unique(np.concatenate([_spans(bins) for bins in binned]))
    return [_arrivals_on(common_spans, bins, slowdown) for bins in binned]


def _cut_at_common_edges(sizes: Sequence[Distribution]) -> list[Bins]:
    """Each distribution's bins. The continuous ones are cut at the edges and the atoms of all."""
    cuts = [law.edges() if law.atoms is None else law.bins().low for law in sizes]
    edges = np.unique(np.concatenate(cuts))
    edges = edges[edges > 0]
    return [law.bins_between(edges) if law.atoms is None else law.bins() for law in sizes]


def _spans(bins: Bins) -> np.ndarray:
    """Each bin as the complex number `low + high j`, since NumPy sorts and searches those by `low` and then `high`."""
    finite_high = np.where(np.isinf(bins.high), 2 * bins.mean, bins.high)
    return bins.low + 1j * finite_high


def _arrivals_on(common_spans: np.ndarray, bins: Bins, slowdown: bool) -> BinnedArrivals:
    """Arrivals at rate 1 from `bins`, which are among `common_spans`. The other bins stay empty."""
    places = np.searchsorted(common_spans, _spans(bins))

    def placed(values: np.ndarray) -> np.ndarray:
        column = np.zeros(len(common_spans))
        column[places] = values
        return column

    weight = bins.prob / bins.mean if slowdown else bins.prob
    finite_square = np.where(np.isinf(bins.square), bins.mean**2, bins.square)
    return BinnedArrivals(
        low=common_spans.real,
        high=common_spans.imag,
        rate=placed(bins.prob),
        work=placed(bins.prob * bins.mean),
        square=placed(bins.prob * finite_square),
        weight=placed(weight),
        weighted_work=placed(weight * bins.mean),
    )
