"""The jobs of a scenario in figures: each class's rate and distributions, and the load that they bring.

They come from the scenario's distributions, or else from its trace.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrivals import Arrivals
from .distributions import Constant, Distribution, Empirical
from .support.errors import InputError
from .traces import Trace, TraceData

UNIT_HOLDING = Constant(value=1.0)

_MOST_EMPIRICAL_VALUES = 20_000
_NEARLY_ZERO = Constant(value=1e-30)  # no distribution may be 0 throughout


class Stream(NamedTuple):
    """One class of jobs with every default filled in."""

    rate: float  # jobs per unit of time
    sizes: Distribution
    holding: Distribution
    server: int | None  # the server that the class is dedicated to


class ClassShare(NamedTuple):
    """A `Stream` before the arrival rate is known."""

    share: float  # of all arrivals
    sizes: Distribution
    holding: Distribution
    server: int | None


@dataclass(frozen=True)
class Workload:
    """See the properties of `Scenario` that have the same names."""

    classes: Sequence[ClassShare]
    arrival_rate: float
    mean_size: float
    load: float
    size_scale: float = 1.0

    @property
    def streams(self) -> tuple[Stream, ...]:
        return tuple(
            Stream(each.share * self.arrival_rate, each.sizes, each.holding, each.server) for each in self.classes
        )

    @property
    def size_scv(self) -> float:
        second_moment = sum(each.share * each.sizes.moment(2) for each in self.classes if each.share)
        return max(second_moment / self.mean_size**2 - 1, 0.0)

    def dedicated_work(self, servers: int) -> np.ndarray:
        """The work per unit of time that dedicated classes bring to each server."""
        work = np.zeros(servers)
        for stream in self.streams:
            if stream.server is not None:
                work[stream.server] += stream.rate * stream.sizes.moment(1)
        return work


def drawn_workload(
    arrivals: Arrivals, classes: Sequence[ClassShare], capacity: float, size_draws: int | None
) -> Workload:
    """The workload of jobs that are drawn from distributions.

    `capacity` is the total speed of the finite servers. Where each server has its own size, `size_draws` is their
    number, and a job's work is the least of its sizes: what it brings under the policy `me`, if speeds are equal.
    """
    mean_size = _mean_size(classes)
    mean_work = mean_size if size_draws is None else _mean_of_least(classes[0].sizes, size_draws)
    load_per_rate = mean_work / capacity if capacity else 0.0
    if arrivals.load is None:
        assert arrivals.rate is not None
        rate = arrivals.rate
    else:
        rate = arrivals.load / load_per_rate
    return Workload(classes, arrival_rate=rate, mean_size=mean_size, load=rate * load_per_rate)


def traced_workload(trace: Trace, holding: Distribution, capacity: float, total_speed: float) -> Workload:
    """The workload of the jobs in a trace's `part`. `holding` serves where the trace has no holding rates.

    `capacity` is the total speed of the finite servers, and `total_speed` counts each pool as one server too.
    """
    size_scale = _size_scale(trace, capacity)
    classes = [
        _traced_class(trace, job_class, size_scale, holding) for job_class in range(len(trace.whole.class_names) or 1)
    ]
    mean_size = _mean_size(classes)
    data = trace.data
    all_at_once = data.times[-1] == data.times[0]  # such jobs keep the servers busy, which is a load of 1
    rate = total_speed / mean_size if all_at_once else data.arrival_rate
    load_per_rate = mean_size / capacity if capacity else 0.0
    return Workload(classes, arrival_rate=rate, mean_size=mean_size, load=rate * load_per_rate, size_scale=size_scale)


def _mean_size(classes: Sequence[ClassShare]) -> float:
    return sum(each.share * each.sizes.moment(1) for each in classes)


def _mean_of_least(sizes: Distribution, draws: int) -> float:
    """The mean of the least of some independent sizes, by P(least >= x) = P(size >= x)^draws on the size's bins."""
    bins = sizes.bins()
    all_in_bin_or_above = np.cumsum(bins.prob[::-1])[::-1] ** draws
    least_in_bin = -np.diff(all_in_bin_or_above, append=0.0)
    return float(least_in_bin @ bins.mean)


def _size_scale(trace: Trace, capacity: float) -> float:
    """What the sizes are multiplied by, so that the whole trace has the load asked for."""
    if trace.load is None:
        return 1.0
    whole = trace.whole
    if not whole.sizes.any():
        raise InputError("every size in the trace is 0, so no scale gives it a load: choose another size column")
    return trace.load * capacity / (whole.arrival_rate * float(whole.sizes.mean()))


def _traced_class(trace: Trace, job_class: int, size_scale: float, holding: Distribution) -> ClassShare:
    """One class as the trace's `part` shows it. If it has no jobs there, the whole trace gives its distributions."""
    data = trace.data
    share = len(data.sizes[_members(data, job_class)]) / len(data.sizes)
    if share == 0:
        data = trace.whole
    members = _members(data, job_class)
    if data.holding is not None:
        holding = _empirical(data.holding[members])
    return ClassShare(share, _empirical(data.sizes[members] * size_scale), holding, server=None)


def _members(data: TraceData, job_class: int) -> np.ndarray | slice:
    return slice(None) if data.classes is None else data.classes == job_class


def _empirical(observed: np.ndarray) -> Distribution:
    """The empirical distribution. A long sample gives way to the means of its quantile groups, scaled to its mean."""
    if not observed.any():
        return _NEARLY_ZERO
    if len(observed) > _MOST_EMPIRICAL_VALUES:
        cuts = np.linspace(0, len(observed), _MOST_EMPIRICAL_VALUES + 1).astype(np.int64)
        group_means = np.add.reduceat(np.sort(observed), cuts[:-1]) / np.diff(cuts)
        observed = group_means * (observed.mean() / group_means.mean())
    return Empirical(values=tuple(observed.tolist()))
