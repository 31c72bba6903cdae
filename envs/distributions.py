"""Distributions of sizes, gaps and holding rates.

To add one, write a subclass of `Distribution` with a `kind`, `sample` and `tail`. Moments, residual lives, SITA's
cutoffs and the value functions' tables all follow from `tail`.
"""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, SerializeAsAny, model_validator
from scipy import special

from .support.errors import InputError
from .support.spec import Kinded, NonNegative, Number, Positive, Probabilities


class Bins(NamedTuple):
    """A distribution cut into ascending bins, with each one's probability and conditional moments.

    A point mass is a bin whose `low` and `high` are equal. The last `high` of an unbounded distribution is infinite.
    """

    low: np.ndarray
    high: np.ndarray
    prob: np.ndarray
    mean: np.ndarray
    square: np.ndarray


class Distribution(Kinded):
    """A distribution on the non-negative numbers."""

    memoryless: ClassVar[bool] = False

    @abstractmethod
    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        """`n` draws. Two calls give the same numbers as one call for their total."""

    @abstractmethod
    def tail(self, x: ArrayLike, power: int = 0) -> np.ndarray:
        """E[X^power; X > x] for x >= 0 and a power of 0, 1 or 2; infinite where that moment is."""

    def moment(self, power: int) -> float:
        """E[X^power] for a power of 1 or 2."""
        return float(self.tail(0.0, power))

    @property
    def scv(self) -> float:
        """The squared coefficient of variation: variance over squared mean."""
        return max(self.moment(2) / self.moment(1) ** 2 - 1, 0.0)

    @property
    def tail_index(self) -> float:
        """The power from which moments are infinite."""
        return math.inf

    @property
    def atoms(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The ascending values and their probabilities if the distribution is discrete, else None."""
        return None

    def residual(self, attained: ArrayLike, power: int = 1) -> np.ndarray:
        """E[(X - s)^power | X > s] for attained service s, and 0 where X can't exceed s (Hyytiä et al. 2012b, (5))."""
        s = np.asarray(attained, dtype=float)
        alive = self.tail(s)
        excess = sum(math.comb(power, k) * (-s) ** (power - k) * self.tail(s, k) for k in range(power + 1))
        return np.maximum(excess, 0.0) / np.where(alive > 0, alive, 1.0)

    def upper_quantile(self, share: ArrayLike, power: int = 0) -> np.ndarray:
        """The least x with at most `share` of the jobs (power 0) or of the work (power 1) above it."""
        target = np.asarray(share, dtype=float) * (self.moment(power) if power else 1.0)
        low, high = np.full(target.shape, -80.0), np.full(target.shape, 80.0)
        mean = self.moment(1)
        for _ in range(60):
            middle = (low + high) / 2
            with np.errstate(over="ignore"):
                above = self.tail(mean * np.exp(middle), power) > target
            low, high = np.where(above, middle, low), np.where(above, high, middle)
        return mean * np.exp(high)

    def edges(self, count: int = 1024) -> np.ndarray:
        """About `count` ascending points that follow the jobs, the work and the far tail of a continuous law."""
        even, far = np.linspace(0, 1, count // 3)[1:-1], np.geomspace(1e-10, 0.02, count // 6)
        jobs = self.upper_quantile(np.concatenate([even, far, 1 - far]))
        return np.unique(np.concatenate([jobs, self.upper_quantile(even, 1)]))

    def bins(self, count: int = 1024) -> Bins:
        """The atoms of a discrete distribution, or about `count` bins that keep a continuous one's two moments."""
        if self.atoms is not None:
            values, probs = self.atoms
            return Bins(values, values, probs, values, values**2)
        return self.bins_between(self.edges(count))

    def bins_between(self, edges: np.ndarray) -> Bins:
        """The bins into which ascending positive `edges` cut the distribution, without the empty ones."""
        low, high = np.append(0.0, edges), np.append(edges, np.inf)
        with np.errstate(invalid="ignore"):
            prob, first, second = (-np.diff(np.append(self.tail(low, power), 0.0)) for power in range(3))
        kept = prob > 0
        low, high, prob = low[kept], high[kept], prob[kept]
        mean = np.clip(first[kept] / prob, low, high)
        mean = np.where(mean > 0, mean, high / 2)  # the first bin's work is often lost in rounding
        square = np.where(np.isnan(second[kept]), mean**2, second[kept] / prob)
        return Bins(low, high, prob, mean, np.clip(square, mean**2, high**2))


AnyDistribution = Annotated[SerializeAsAny[Distribution], BeforeValidator(Distribution.parse)]


def _atom_tail(atoms: tuple[np.ndarray, np.ndarray], x: ArrayLike, power: int) -> np.ndarray:
    values, probs = atoms
    above = np.append(np.cumsum((probs * values**power)[::-1])[::-1], 0.0)
    return above[np.searchsorted(values, np.asarray(x), side="right")]


def _gamma_tail(shape: float, scale: float, x: ArrayLike, power: int) -> np.ndarray:
    return scale**power * special.poch(shape, power) * special.gammaincc(shape + power, np.asarray(x) / scale)


def _pick(probs: ArrayLike, uniform: np.ndarray) -> np.ndarray:
    return np.searchsorted(np.cumsum(probs)[:-1], uniform, side="right")


def _require(holds: bool, message: str) -> None:
    if not holds:
        raise InputError(message)


class Constant(Distribution):
    """Always `value`."""

    kind: Literal["constant"] = "constant"
    value: Positive

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return np.full(n, self.value)

    def tail(self, x: ArrayLike, power: int = 0) -> np.ndarray:
        return _atom_tail(self.atoms, x, power)

    @property
    def atoms(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array([self.value]), np.ones(1)


class Exponential(Distribution):
    """Memoryless, with the given `mean`."""

    memoryless: ClassVar[bool] = True
    kind: Literal["exponential"] = "exponential"
    mean: Positive = 1.0

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        draws = rng.standard_exponential(n)
        draws *= self.mean
        return draws

    def tail(self, x: ArrayLike, power: int = 0) -> np.ndarray:
        return _gamma_tail(1.0, self.mean, x, power)


class Uniform(Distribution):
    """Uniform between `low` and `high`."""

    kind: Literal["uniform"] = "uniform"
    low: NonNegative
    high: Positive

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require(self.low < self.high, "low must be below high; for one value use kind = 'constant'")
        return self

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return rng.uniform(self.low, self.high, n)

    def tail(self, x: ArrayLike, power: int = 0) -> np.ndarray:
        start = np.clip(np.asarray(x), self.low, self.high)
        return (self.high ** (power + 1) - start ** (power + 1)) / ((power + 1) * (self.high - self.low))


class Discrete(Distribution):
    """Each of `values` with its probability in `probs`."""

    kind: Literal["discrete"] = "discrete"
    values: tuple[NonNegative, ...]
    probs: Probabilities

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require(len(self.values) == len(self.probs), "values and probs must be equally long")
        _require(np.dot(self.values, self.probs) > 0, "values must have a mean above 0")
        return self

    @cached_property
    def atoms(self) -> tuple[np.ndarray, np.ndarray]:
        values, places = np.unique(self.values, return_inverse=True)
        probs = np.bincount(places, self.probs)
        return values[probs > 0], probs[probs > 0]

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        values, probs = self.atoms
        return values[_pick(probs, rng.random(n))]

    def tail(self, x: ArrayLike, power: int = 0) -> np.ndarray:
        return _atom_tail(self.atoms, x, power)


class Empirical(Distribution):
    """One of the observed `values`, each as likely as the next."""

    kind: Literal["empirical"] = "empirical"
    values: Annotated[tuple[NonNegative, ...], Field(min_length=1)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require(max(self.values) > 0, "values must have a mean above 0")
        return self

    @cached_property
    def _observed(self) -> np.ndarray:
        return np.array(self.values)

    @cached_property
    def atoms(self) -> tuple[np.ndarray, np.ndarray]:
        values, counts = np.unique(self._observed, return_counts=True)
        return values, counts / len(self.values)

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return self._observed[(rng.random(n) * len(self.values)).astype(np.int64)]

    def tail(self, x: ArrayLike, power: int = 0) -> np.ndarray:
        return _atom_tail(self.atoms, x, power)


class Hyperexponential(Distribution):
    """Exponential with one of `means`, chosen by `probs`."""

    kind: Literal["hyperexponential"] = "hyperexponential"
    means: tuple[Positive, ...]
    probs: Probabilities

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require(len(self.means) == len(self.probs), "means and probs must be equally long")
        return self

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        phase, length = rng.random((n, 2)).T
        return -np.array(self.means)[_pick(self.probs, phase)] * np.log1p(-length)

    def tail(self, x: ArrayLike, power: int = 0) -> np.ndarray:
        return np.sum([p * _gamma_tail(1.0, m, x, power) for m, p in zip(self.means, self.probs, strict=True)], axis=0)


class Pareto(Distribution):
    """P(X > x) = (scale / x)^shape from `scale` up. The variance is infinite for a shape of 2 or less."""

    kind: Literal["pareto"] = "pareto"
    shape: Annotated[Number, Field(gt=1)]
    scale: Positive

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return self.scale * np.exp(rng.standard_exponential(n) / self.shape)

    @property
    def tail_index(self) -> float:
        return self.shape

    def tail(self, x: ArrayLike, power: int = 0) -> np.ndarray:
        start = np.maximum(np.asarray(x) / self.scale, 1.0)
        if power >= self.shape:
            return np.full(start.shape, np.inf)
        return self.scale**power * self.shape / (self.shape - power) * start ** (power - self.shape)


class BoundedPareto(Distribution):
    """A Pareto distribution from `low`, cut off at `high`."""

    kind: Literal["bounded-pareto"] = "bounded-pareto"
    shape: Positive
    low: Positive
    high: Positive

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require(self.low < self.high, "low must be below high")
        return self

    @property
    def _kept(self) -> float:
        return 1 - (self.low / self.high) ** self.shape

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return self.low * (1 - self._kept * rng.random(n)) ** (-1 / self.shape)

    def tail(self, x: ArrayLike, power: int = 0) -> np.ndarray:
        start = np.clip(np.asarray(x), self.low, self.high)
        span, exponent = np.log(self.high / start), power - self.shape
        integral = (start / self.low) ** exponent * span * special.exprel(exponent * span)
        return self.low**power * self.shape * integral / self._kept


class Lomax(Distribution):
    """P(X > x) = (1 + x / scale)^-shape: a Pareto distribution shifted to start at 0."""

    kind: Literal["lomax"] = "lomax"
    shape: Annotated[Number, Field(gt=1)]
    scale: Positive = 1.0

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return self.scale * rng.pareto(self.shape, n)

    @property
    def tail_index(self) -> float:
        return self.shape

    def tail(self, x: ArrayLike, power: int = 0) -> np.ndarray:
        rest = 1 / (1 + np.asarray(x) / self.scale)
        if power >= self.shape:
            return np.full(rest.shape, np.inf)
        a, b = self.shape - power, power + 1
        return self.scale**power * self.shape * special.beta(a, b) * special.betainc(a, b, rest)


class TruncatedNormal(Distribution):
    """A normal distribution, given that it is positive. `mean` and `std` are those before the cut."""

    kind: Literal["truncated-normal"] = "truncated-normal"
    mean: NonNegative
    std: Positive

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        above = (1 - rng.random(n)) * special.ndtr(self.mean / self.std)
        return np.maximum(self.mean - self.std * special.ndtri(above), 0.0)

    def tail(self, x: ArrayLike, power: int = 0) -> np.ndarray:
        z = (np.asarray(x) - self.mean) / self.std
        alive, density = special.ndtr(-z), np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
        standard = (alive, density, alive + z * density)
        terms = [math.comb(power, k) * self.mean ** (power - k) * self.std**k * standard[k] for k in range(power + 1)]
        return np.sum(terms, axis=0) / special.ndtr(self.mean / self.std)


class Lognormal(Distribution):
    """With the given `mean`, and a logarithm whose standard deviation is `sigma`."""

    kind: Literal["lognormal"] = "lognormal"
    mean: Positive = 1.0
    sigma: Annotated[Positive, Field(le=10)]

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return self.mean * rng.lognormal(-(self.sigma**2) / 2, self.sigma, n)

    def tail(self, x: ArrayLike, power: int = 0) -> np.ndarray:
        with np.errstate(divide="ignore"):
            z = (power - 0.5) * self.sigma - np.log(np.asarray(x) / self.mean) / self.sigma
        return self.mean**power * math.exp(power * (power - 1) * self.sigma**2 / 2) * special.ndtr(z)


class Weibull(Distribution):
    """P(X > x) = exp(-(x / scale)^shape)."""

    kind: Literal["weibull"] = "weibull"
    shape: Annotated[Number, Field(ge=0.05)]
    scale: Positive = 1.0

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return self.scale * rng.weibull(self.shape, n)

    def tail(self, x: ArrayLike, power: int = 0) -> np.ndarray:
        order = 1 + power / self.shape
        hazard = (np.asarray(x) / self.scale) ** self.shape
        return self.scale**power * special.gamma(order) * special.gammaincc(order, hazard)


class Gamma(Distribution):
    """With mean `shape` x `scale`. A whole shape makes it Erlang."""

    kind: Literal["gamma"] = "gamma"
    shape: Positive
    scale: Positive = 1.0

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return rng.gamma(self.shape, self.scale, n)

    def tail(self, x: ArrayLike, power: int = 0) -> np.ndarray:
        return _gamma_tail(self.shape, self.scale, x, power)
