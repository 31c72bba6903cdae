"""Arrival processes. Each one gives the shape of the gaps at rate 1; a scenario scales them to its rate."""

import math
from abc import abstractmethod
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, SerializeAsAny, model_validator

from .distributions import AnyDistribution
from .support.errors import InputError
from .support.spec import Kinded, NonNegative, Number, Positive, Several

# A phased process draws this many gaps at a time, however many are wanted. Another number would give a seed other gaps.
_PHASED_BLOCK = 1024


class Gaps:
    """One run of an arrival process, which hands out its gaps scaled to a mean of 1.

    The process is immutable, so all that changes during the run is kept here. This is an object, and not a generator
    function, so that it pickles.

    Attributes:
        arrivals: The process.
        rate: The scenario's arrival rate, which turns the process's own durations into numbers of mean gaps.
        rng: The source of all randomness.
        spare: Gaps that were drawn and are not yet handed out.
        phase: For a phased process, the phase of the last arrival drawn.
        left: For a phased process, how many mean gaps that phase lasts after the arrival. NaN before the first draw.
    """

    def __init__(self, arrivals: "Arrivals", rate: float, rng: np.random.Generator) -> None:
        self.arrivals = arrivals
        self.rate = rate
        self.rng = rng
        self.spare = np.empty(0)
        self.phase = 0
        self.left = math.nan

    def take(self, n: int) -> np.ndarray:
        """Return the next `n` gaps, which don't depend on how the calls divide them."""
        parts = [self.spare]
        available = len(self.spare)
        while available < n:
            parts.append(self.arrivals.draw(self, n - available))
            available += len(parts[-1])
        # Usually the last part holds them all, and needs no copying.
        gaps = parts[-1] if len(parts[-1]) == available else np.concatenate(parts)
        self.spare = gaps[n:].copy()
        return gaps[:n]


class Arrivals(Kinded):
    """How jobs arrive. Give either `rate` or `load`.

    A subclass declares its `kind` and its fields, and defines `draw`. Unless it is as bursty as a Poisson process, it
    also overrides `burstiness`.

    Attributes:
        rate: The mean number of jobs in a unit of time.
        load: The work that arrives, as a share of the finite servers' capacity. The scenario derives the rate from it.

    Example:
        >>> Arrivals.parse({"load": 0.8})
        Poisson(rate=None, load=0.8, kind='poisson')
    """

    default_kind: ClassVar[str] = "poisson"
    rate: Positive | None = None
    load: Positive | None = None

    @model_validator(mode="after")
    def _check_rate_or_load(self) -> Self:
        if (self.rate is None) == (self.load is None):
            raise InputError("give either rate or load, and not both")
        return self

    @abstractmethod
    def draw(self, source: Gaps, wanted: int) -> np.ndarray:
        """Draw the next gaps of a run, scaled so that their mean in the long run is 1.

        Args:
            source: The run. Its `rng` gives the random numbers.
            wanted: How many gaps the run needs now.

        Returns:
            Either `wanted` gaps, or a number of them that doesn't depend on `wanted`. The run keeps any surplus, and
            asks again if there are too few.
        """

    def burstiness(self, rate: float) -> float:
        """The index of dispersion: the variance of the number of arrivals in a long window, over its mean.

        Args:
            rate: The scenario's arrival rate.

        Returns:
            1 for Poisson arrivals, less for more regular ones, and more for burstier ones.
        """
        return 1.0

    @property
    def has_fixed_start(self) -> bool:
        """Whether every episode starts the process anew at one moment. Otherwise it goes on where it was."""
        return False


# The type of a field that takes any arrival process, as an object or as a table.
AnyArrivals = Annotated[SerializeAsAny[Arrivals], BeforeValidator(Arrivals.parse)]


class Poisson(Arrivals):
    """Independent exponential gaps. It has no fields but the `rate` or `load` of all `Arrivals`."""

    kind: Literal["poisson"] = "poisson"

    def draw(self, source: Gaps, wanted: int) -> np.ndarray:
        return source.rng.standard_exponential(wanted)


class Renewal(Arrivals):
    """Independent gaps of any distribution. The burstiness is their squared coefficient of variation.

    Attributes:
        gaps: The distribution. Only its shape matters, since it is scaled to the `rate` or `load`.
    """

    kind: Literal["renewal"] = "renewal"
    gaps: AnyDistribution

    def draw(self, source: Gaps, wanted: int) -> np.ndarray:
        return self.gaps.sample(source.rng, wanted) / self.gaps.moment(1)

    def burstiness(self, rate: float) -> float:
        return self.gaps.scv


class Batches(Arrivals):
    """Batches of geometric size, which arrive as a Poisson process. The `rate` counts jobs, not batches.

    Attributes:
        mean_batch: The mean number of jobs in a batch, 1 or more. The burstiness is 2 * mean_batch - 1.
    """

    kind: Literal["batch"] = "batch"
    mean_batch: Annotated[Number, Field(ge=1)]

    def draw(self, source: Gaps, wanted: int) -> np.ndarray:
        # A job opens a new batch with probability 1 / mean_batch, which is the chance that an exponential draw exceeds
        # log(mean_batch). The excess is exponential again, so one draw settles both the batch and the gap.
        excess = np.maximum(source.rng.standard_exponential(wanted) - math.log(self.mean_batch), 0.0)
        return excess * self.mean_batch

    def burstiness(self, rate: float) -> float:
        return 2 * self.mean_batch - 1


class _Cycle(NamedTuple):
    """The phases of a process, with time counted in mean gaps."""

    durations: np.ndarray  # the mean length of a stay in each phase
    rates: np.ndarray  # the arrival rate in each phase; their average over time is 1


class Phased(Arrivals):
    """Poisson arrivals whose rate goes round a cycle of phases. By default a run starts at a random moment of it.

    Attributes:
        levels: The rate in each of two or more phases. The levels are relative: they are scaled so that the mean rate
            is the one asked for. Some may be 0, but not all.
        durations: The mean length of a stay in each phase, in the scenario's unit of time.
    """

    levels: Annotated[Several[NonNegative], Field(min_length=2)]
    durations: Several[Positive]

    @model_validator(mode="after")
    def _check_phases(self) -> Self:
        if len(self.levels) != len(self.durations) or max(self.levels) == 0:
            raise InputError("levels and durations must be equally long, and one level at least above 0")
        return self

    @abstractmethod
    def stays(self, rng: np.random.Generator, n: int, begun: bool) -> np.ndarray:
        """Draw the lengths of stays, each as a multiple of its phase's duration.

        Args:
            rng: The source of all randomness.
            n: How many to draw.
            begun: Whether to draw what is left of a stay at a random moment, in place of a whole stay.

        Returns:
            An array of `n` multiples. For whole stays their mean is 1.
        """

    def draw(self, source: Gaps, wanted: int) -> np.ndarray:
        """Change the clock of a Poisson process: a job arrives when the integral of the rate reaches its next point."""
        cycle = self._cycle(source.rate)
        if math.isnan(source.left):
            self._begin(source, cycle)
        points = np.cumsum(source.rng.standard_exponential(_PHASED_BLOCK))
        phases, lengths = self._stays_beyond(points[-1], source, cycle)
        integral_at_end = np.cumsum(lengths * cycle.rates[phases])
        time_at_end = np.cumsum(lengths)

        # From here on, each array has an entry for each arrival.
        stay = np.searchsorted(integral_at_end, points, side="right")
        phase = phases[stay]
        time_left = (integral_at_end[stay] - points) / cycle.rates[phase]
        times = time_at_end[stay] - time_left

        source.phase = int(phase[-1])
        source.left = float(time_left[-1])
        return np.maximum(np.diff(times, prepend=0.0), 0.0)  # rounding can put close arrivals out of order

    def burstiness(self, rate: float) -> float:
        """1 + sum(((rates - 1) * durations)^2) / sum(durations), with time counted in mean gaps.

        For exponential stays this is the index of dispersion, by the renewal-reward theorem over cycles. With fixed
        stays the swings cancel in the long run, and this measures them within one cycle.
        """
        cycle = self._cycle(rate)
        surplus_arrivals = (cycle.rates - 1) * cycle.durations
        return float(1 + np.sum(surplus_arrivals**2) / cycle.durations.sum())

    def _cycle(self, rate: float) -> _Cycle:
        durations = np.array(self.durations) * rate
        rates = np.array(self.levels) / np.average(self.levels, weights=durations)
        return _Cycle(durations=durations, rates=rates)

    def _begin(self, source: Gaps, cycle: _Cycle) -> None:
        """Put a new run at a random moment of the cycle."""
        time_shares = cycle.durations / cycle.durations.sum()
        source.phase = int(source.rng.choice(len(time_shares), p=time_shares))
        source.left = cycle.durations[source.phase] * self.stays(source.rng, 1, begun=True)[0]

    def _stays_beyond(self, point: float, source: Gaps, cycle: _Cycle) -> tuple[np.ndarray, np.ndarray]:
        """The phases and lengths of enough stays, from the present one, for the rate's integral to exceed `point`."""
        phase_count = len(self.levels)
        phases = np.array([source.phase])
        lengths = np.array([source.left])
        while np.cumsum(lengths * cycle.rates[phases])[-1] <= point:
            added = len(phases) + phase_count  # doubling keeps the passes few
            next_phases = (phases[-1] + 1 + np.arange(added)) % phase_count
            next_lengths = cycle.durations[next_phases] * self.stays(source.rng, added, begun=False)
            phases = np.append(phases, next_phases)
            lengths = np.append(lengths, next_lengths)
        return phases, lengths


class MarkovModulated(Phased):
    """Poisson arrivals whose rate goes round `levels`, and stays at each for an exponential time.

    Attributes:
        levels: The relative rate in each phase. They are scaled so that the mean is the `rate` or `load` asked for.
        durations: The mean length of a stay in each phase.

    Example:
        >>> MarkovModulated(rate=1, levels=[1, 3], durations=[20, 20]).burstiness(rate=1)
        6.0
    """

    kind: Literal["mmpp"] = "mmpp"

    def stays(self, rng: np.random.Generator, n: int, begun: bool) -> np.ndarray:
        return rng.standard_exponential(n)


class TimeVarying(Phased):
    """Poisson arrivals whose rate follows a fixed cycle, such as a daily profile.

    Attributes:
        levels: The relative rate in each phase. They are scaled so that the mean is the `rate` or `load` asked for.
        durations: The exact length of each phase.
        start: The time into the cycle at which every run and every episode starts; 0 is where the first phase begins.
            By default each seed starts at a random moment, and a later episode goes on where the last one stopped.

    Example:
        >>> from_noon = TimeVarying(load=0.7, levels=[1, 3, 2], durations=[8, 8, 8], start=12)
    """

    kind: Literal["time-varying"] = "time-varying"
    start: NonNegative | None = None

    @model_validator(mode="after")
    def _check_start(self) -> Self:
        period = self._phase_ends[-1]
        if self.start is not None and self.start >= period:
            raise InputError(
                f"start is a time into the cycle, which lasts {period:g}: give less than that, not {self.start:g}"
            )
        return self

    @property
    def has_fixed_start(self) -> bool:
        return self.start is not None

    @property
    def _phase_ends(self) -> np.ndarray:
        """The time into the cycle at which each phase ends."""
        return np.cumsum(self.durations)

    def stays(self, rng: np.random.Generator, n: int, begun: bool) -> np.ndarray:
        return rng.random(n) if begun else np.ones(n)

    def _begin(self, source: Gaps, cycle: _Cycle) -> None:
        if self.start is None:
            super()._begin(source, cycle)
            return
        source.phase = int(np.searchsorted(self._phase_ends, self.start, side="right"))
        time_left = float(self._phase_ends[source.phase] - self.start)
        source.left = time_left * source.rate
