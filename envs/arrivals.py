"""Arrival processes. Each one gives the shape of the gaps at rate 1; a scenario scales them to its rate."""

import math
from abc import abstractmethod
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, SerializeAsAny, model_validator

from .distributions import AnyDistribution
from .support.errors import InputError
from .support.spec import Kinded, NonNegative, Number, Positive


class Gaps:
    """A source of gaps with mean 1. It is an object, not a generator function, so that it pickles."""

    def __init__(self, arrivals: "Arrivals", rate: float, rng: np.random.Generator) -> None:
        self.arrivals, self.rate, self.rng = arrivals, rate, rng
        self.spare = np.empty(0)
        self.phase = 0
        self.left = math.nan

    def take(self, n: int) -> np.ndarray:
        """The next `n` gaps, which don't depend on how the calls divide them."""
        parts, have = [self.spare], len(self.spare)
        while have < n:
            parts.append(self.arrivals.draw(self, n - have))
            have += len(parts[-1])
        gaps = parts[-1] if len(parts[-1]) == have else np.concatenate(parts)
        self.spare = gaps[n:].copy()
        return gaps[:n]


class Arrivals(Kinded):
    """Jobs arrive at a mean `rate`, or at the rate that makes `load` a share of the servers' capacity."""

    default_kind: ClassVar[str] = "poisson"
    rate: Positive | None = None
    load: Positive | None = None

    @model_validator(mode="after")
    def _one_of(self) -> Self:
        if (self.rate is None) == (self.load is None):
            raise InputError("give either rate or load, and not both")
        return self

    @abstractmethod
    def draw(self, source: Gaps, wanted: int) -> np.ndarray:
        """The source's next gaps: the `wanted` number, or any number that doesn't depend on it."""

    def burstiness(self, rate: float) -> float:
        """The variance of the count over its mean, in the long run: 1 for Poisson arrivals."""
        return 1.0


AnyArrivals = Annotated[SerializeAsAny[Arrivals], BeforeValidator(Arrivals.parse)]


class Poisson(Arrivals):
    """Independent exponential gaps."""

    kind: Literal["poisson"] = "poisson"

    def draw(self, source: Gaps, wanted: int) -> np.ndarray:
        return source.rng.standard_exponential(wanted)


class Renewal(Arrivals):
    """Independent gaps shaped like `gaps`, and scaled to the rate."""

    kind: Literal["renewal"] = "renewal"
    gaps: AnyDistribution

    def draw(self, source: Gaps, wanted: int) -> np.ndarray:
        return self.gaps.sample(source.rng, wanted) / self.gaps.moment(1)

    def burstiness(self, rate: float) -> float:
        return self.gaps.scv


class Batches(Arrivals):
    """Poisson batches of geometric size with mean `mean_batch`. The rate counts jobs, not batches."""

    kind: Literal["batch"] = "batch"
    mean_batch: Annotated[Number, Field(ge=1)]

    def draw(self, source: Gaps, wanted: int) -> np.ndarray:
        # An exponential's excess over a threshold is exponential again, so one draw settles both batch and gap.
        return np.maximum(source.rng.standard_exponential(wanted) - math.log(self.mean_batch), 0.0) * self.mean_batch

    def burstiness(self, rate: float) -> float:
        return 2 * self.mean_batch - 1


class Phased(Arrivals):
    """Poisson arrivals whose rate goes round `levels`, staying at each for its entry in `durations`.

    The levels are relative: they are scaled so that the mean rate is the one asked for. The process starts at a
    random moment of its cycle.
    """

    levels: Annotated[tuple[NonNegative, ...], Field(min_length=2)]
    durations: tuple[Positive, ...]

    @model_validator(mode="after")
    def _check_phases(self) -> Self:
        if len(self.levels) != len(self.durations) or max(self.levels) == 0:
            raise InputError("levels and durations must be equally long, and one level at least above 0")
        return self

    @abstractmethod
    def stays(self, rng: np.random.Generator, n: int, begun: bool) -> np.ndarray:
        """The next `n` stays as multiples of their durations; what is left of them if they have `begun`."""

    def draw(self, source: Gaps, wanted: int) -> np.ndarray:
        # Rate-1 Poisson points, mapped through the inverse of the cumulative rate.
        rng, count = source.rng, len(self.levels)
        means = np.array(self.durations) * source.rate
        levels = np.array(self.levels) / np.average(self.levels, weights=means)
        if math.isnan(source.left):
            source.phase = int(rng.choice(count, p=means / means.sum()))
            source.left = means[source.phase] * self.stays(rng, 1, begun=True)[0]
        points = np.cumsum(rng.standard_exponential(1024))
        lengths = np.array([source.left])
        phases = np.array([source.phase])
        while (work := np.cumsum(lengths * levels[phases]))[-1] <= points[-1]:
            more = (phases[-1] + 1 + np.arange(len(phases) + count)) % count
            phases = np.append(phases, more)
            lengths = np.append(lengths, means[more] * self.stays(rng, len(more), begun=False))
        stay = np.searchsorted(work, points, side="right")
        left = (work[stay] - points) / levels[phases[stay]]
        source.phase, source.left = int(phases[stay[-1]]), float(left[-1])
        return np.maximum(np.diff(np.cumsum(lengths)[stay] - left, prepend=0.0), 0.0)

    def burstiness(self, rate: float) -> float:
        # Renewal-reward over cycles with exponential stays; for fixed stays it sizes the swing within one cycle.
        means = np.array(self.durations) * rate
        levels = np.array(self.levels) / np.average(self.levels, weights=means)
        return float(1 + np.sum(((levels - 1) * means) ** 2) / means.sum())


class MarkovModulated(Phased):
    """Each stay is exponential, with its duration as the mean."""

    kind: Literal["mmpp"] = "mmpp"

    def stays(self, rng: np.random.Generator, n: int, begun: bool) -> np.ndarray:
        return rng.standard_exponential(n)


class TimeVarying(Phased):
    """Each stay lasts exactly its duration, as in a daily profile."""

    kind: Literal["time-varying"] = "time-varying"

    def stays(self, rng: np.random.Generator, n: int, begun: bool) -> np.ndarray:
        return rng.random(n) if begun else np.ones(n)
