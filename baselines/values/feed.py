"""A Poisson stream of jobs, cut into bins by size: what a static policy sends to one server."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...envs.distributions import Bins, Distribution

BY_PRIORITY = ("spt", "spt-np", "srpt")


class Feed(NamedTuple):
    """Ascending bins from `low` to `high`, and for each what arrives per unit of time.

    `rate` counts jobs, `work` their sizes, `square` their squared sizes, `weight` their holding rates and
    `weighted_work` their sizes times holding rates. These five may have leading axes.
    """

    low: np.ndarray
    high: np.ndarray
    rate: np.ndarray
    work: np.ndarray
    square: np.ndarray
    weight: np.ndarray
    weighted_work: np.ndarray

    def thinned(self, share: float | np.ndarray) -> "Feed":
        """A share of each bin."""
        return Feed(self.low, self.high, *(flow * share for flow in self[2:]))

    def plus(self, other: "Feed") -> "Feed":
        return Feed(self.low, self.high, *(a + b for a, b in zip(self[2:], other[2:], strict=True)))

    def at_speed(self, speed: float) -> "Feed":
        """In units of time on a server."""
        low, high, rate, work, square, weight, weighted_work = self
        return Feed(low / speed, high / speed, rate, work / speed, square / speed**2, weight, weighted_work / speed)

    def merged(self) -> "Feed":
        """As a single bin."""
        return Feed(self.low[:1], self.high[-1:], *(flow.sum(axis=-1, keepdims=True) for flow in self[2:]))

    def bins(self) -> Bins:
        """The distribution of its sizes."""
        some = self.rate > 0
        rate = self.rate[some]
        return Bins(
            self.low[some], self.high[some], rate / rate.sum(), self.work[some] / rate, self.square[some] / rate
        )

    def cost_rate(self, discipline: str) -> np.ndarray:
        """The mean weighted sojourn time that a server of speed 1 runs up per unit of time.

        By Pollaczek and Khinchine, Phipps (1956) and Schrage and Miller (1966).
        """
        service, load = self.weighted_work.sum(axis=-1), self.work.sum(axis=-1)
        if discipline in ("fcfs", "lcfs-np"):
            return service + self.weight.sum(axis=-1) * self.square.sum(axis=-1) / (2 * (1 - load))
        if discipline in ("lcfs", "ps"):
            return service / (1 - load)
        free = 1 - np.cumsum(self.work, axis=-1)
        crowding = self.weight / (free * (free + self.work))
        if discipline == "spt-np":
            return service + crowding.sum(axis=-1) * self.square.sum(axis=-1) / 2
        ahead = np.cumsum(self.square, axis=-1)
        if discipline == "spt":
            return (self.weighted_work / (free + self.work) + crowding * ahead / 2).sum(axis=-1)
        size = (self.low + self.high) / 2
        larger = self.rate.sum(axis=-1, keepdims=True) - np.cumsum(self.rate, axis=-1)
        residence = np.cumsum(np.diff(size, prepend=0.0) / (free + self.work), axis=-1)
        return (self.weight * residence + crowding * (ahead + larger * size**2) / 2).sum(axis=-1)


def common_feeds(sizes: Sequence[Distribution], slowdown: bool = False) -> list[Feed]:
    """A feed of rate 1 and holding rate 1 for each distribution, all on the same bins.

    With `slowdown` a job's weight is one over its size. An infinite variance is cut off in the last bin.
    """
    atoms = [np.empty(0), *(law.atoms[0] for law in sizes if law.atoms is not None)]
    edges = np.unique(np.concatenate([*atoms, *(law.edges() for law in sizes if law.atoms is None)]))
    pieces = [law.bins() if law.atoms is not None else law.bins_between(edges[edges > 0]) for law in sizes]
    spans = [piece.low + 1j * np.where(np.isinf(piece.high), 2 * piece.mean, piece.high) for piece in pieces]
    common = np.unique(np.concatenate(spans))  # complex numbers sort by low, then high
    feeds = []
    for (_, _, prob, mean, square), span in zip(pieces, spans, strict=True):
        weight = prob / mean if slowdown else prob
        flows = np.zeros((5, len(common)))
        square = np.where(np.isinf(square), mean**2, square)
        flows[:, np.searchsorted(common, span)] = prob, prob * mean, prob * square, weight, weight * mean
        feeds.append(Feed(common.real, common.imag, *flows))
    return feeds
