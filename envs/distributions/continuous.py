"""Continuous distributions other than the power laws. All their moments are finite.

In the formulas, Q(a, z) is the regularised upper incomplete gamma function, and Phi and phi are the distribution
function and the density of a standard normal variable Z.
"""

import math
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator
from scipy import special

from ..support.errors import InputError
from ..support.spec import NonNegative, Number, Positive, Probabilities, Several
from .base import Distribution
from .discrete import pick_indices

LEAST_GAMMA_DRAW = 1e-140  # a slowdown divides by it, and a variance squares that


class Exponential(Distribution):
    """The memoryless distribution: P(X > x) = exp(-x / mean).

    Attributes:
        mean: The mean, above 0.

    Example:
        >>> Exponential(mean=2).moment(2)
        8.0
    """

    memoryless: ClassVar[bool] = True
    kind: Literal["exponential"] = "exponential"
    mean: Positive = 1.0

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        draws = rng.standard_exponential(n)
        draws *= self.mean
        return draws

    def tail(self, x: ArrayLike, power: int = 0) -> np.ndarray:
        return _gamma_tail(x, power, shape=1.0, scale=self.mean)


class Hyperexponential(Distribution):
    """A mixture of exponential phases: P(X > x) = sum over k of probs[k] * exp(-x / means[k]).

    Attributes:
        means: The mean of each phase, above 0.
        probs: The probability of each phase. They must sum to 1 within 0.002, and are then scaled to it.
    """

    kind: Literal["hyperexponential"] = "hyperexponential"
    means: Several[Positive]
    probs: Probabilities

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.means) != len(self.probs):
            raise InputError("means and probs must be equally long")
        return self

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        # Each value takes two consecutive draws, so that it doesn't depend on how the calls divide the values.
        phase_draws, length_draws = rng.random((n, 2)).T
        means = np.array(self.means)[pick_indices(self.probs, phase_draws)]
        return -means * np.log1p(-length_draws)

    def tail(self, x: ArrayLike, power: int = 0) -> np.ndarray:
        phases = zip(self.means, self.probs, strict=True)
        return np.sum([prob * _gamma_tail(x, power, shape=1.0, scale=mean) for mean, prob in phases], axis=0)


class Gamma(Distribution):
    """The density is proportional to x^(shape - 1) * exp(-x / scale), and the mean is shape * scale.

    A draw below 1e-140 is raised to that, so none underflows to 0. At shape 0.01 that is one in 25.

    Attributes:
        shape: Above 0. The squared coefficient of variation is 1 / shape, and a whole shape makes the law Erlang's.
        scale: The unit of X, above 0.
    """

    kind: Literal["gamma"] = "gamma"
    shape: Positive
    scale: Positive = 1.0

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        draws = rng.gamma(self.shape, self.scale, n)
        return np.maximum(draws, LEAST_GAMMA_DRAW, out=draws)

    def tail(self, x: ArrayLike, power: int = 0) -> np.ndarray:
        return _gamma_tail(x, power, shape=self.shape, scale=self.scale)


class Weibull(Distribution):
    """P(X > x) = exp(-(x / scale)^shape).

    Attributes:
        shape: 0.05 or more. Below 1 the tail is heavier than an exponential one, and above 1 it is lighter.
        scale: The unit of X, above 0.
    """

    kind: Literal["weibull"] = "weibull"
    shape: Annotated[Number, Field(ge=0.05)]
    scale: Positive = 1.0

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return self.scale * rng.weibull(self.shape, n)

    def tail(self, x: ArrayLike, power: int = 0) -> np.ndarray:
        """E[X^power; X > x] = scale^power * gamma(order) * Q(order, (x / scale)^shape).

        Here order = 1 + power / shape.
        """
        order = 1 + power / self.shape
        cumulative_hazard = (np.asarray(x) / self.scale) ** self.shape
        return self.scale**power * special.gamma(order) * special.gammaincc(order, cumulative_hazard)


class Uniform(Distribution):
    """Evenly spread over an interval.

    Attributes:
        low: The least value, 0 or more.
        high: The greatest value, above `low`.
    """

    kind: Literal["uniform"] = "uniform"
    low: NonNegative
    high: Positive

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.low >= self.high:
            raise InputError("low must be below high; for one value use kind = 'constant'")
        return self

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return rng.uniform(self.low, self.high, n)

    def tail(self, x: ArrayLike, power: int = 0) -> np.ndarray:
        """E[X^power; X > x] = (high^order - start^order) / (order * (high - low)).

        Here order = power + 1, and start is x clipped to [low, high].
        """
        start = np.clip(np.asarray(x), self.low, self.high)
        order = power + 1
        return (self.high**order - start**order) / (order * (self.high - self.low))


class TruncatedNormal(Distribution):
    """A normal variable, given that it is positive.

    Attributes:
        mean: The mean before the cut at 0, which raises it. It is 0 or more.
        std: The standard deviation before the cut, above 0.
    """

    kind: Literal["truncated-normal"] = "truncated-normal"
    mean: NonNegative
    std: Positive

    @property
    def _mass_kept(self) -> float:
        """The probability that the normal variable is positive: Phi(mean / std)."""
        return special.ndtr(self.mean / self.std)

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        mass_above = (1 - rng.random(n)) * self._mass_kept
        return np.maximum(self.mean - self.std * special.ndtri(mass_above), 0.0)

    def tail(self, x: ArrayLike, power: int = 0) -> np.ndarray:
        """E[X^power; X > x] = E[(mean + std * Z)^power; Z > z] / Phi(mean / std), with z = (x - mean) / std.

        The binomial theorem reduces it to E[Z^k; Z > z], which for k = 0, 1 and 2 is Phi(-z), phi(z) and
        Phi(-z) + z * phi(z).
        """
        z = (np.asarray(x) - self.mean) / self.std
        survival = special.ndtr(-z)
        density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
        standard_tails = (survival, density, survival + z * density)
        terms = [
            math.comb(power, k) * self.mean ** (power - k) * self.std**k * standard_tails[k] for k in range(power + 1)
        ]
        return np.sum(terms, axis=0) / self._mass_kept


class Lognormal(Distribution):
    """X = mean * exp(sigma * Z - sigma^2 / 2), for a standard normal Z.

    Attributes:
        mean: The mean of X itself, above 0.
        sigma: The standard deviation of log(X), above 0 and at most 10.
    """

    kind: Literal["lognormal"] = "lognormal"
    mean: Positive = 1.0
    sigma: Annotated[Positive, Field(le=10)]

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return self.mean * rng.lognormal(-(self.sigma**2) / 2, self.sigma, n)

    def tail(self, x: ArrayLike, power: int = 0) -> np.ndarray:
        """E[X^power; X > x] = moment * Phi((power - 1/2) * sigma - log(x / mean) / sigma).

        Here moment = E[X^power] = mean^power * exp(power * (power - 1) * sigma^2 / 2).
        """
        moment = self.mean**power * math.exp(power * (power - 1) * self.sigma**2 / 2)
        with np.errstate(divide="ignore"):
            z = (power - 0.5) * self.sigma - np.log(np.asarray(x) / self.mean) / self.sigma
        return moment * special.ndtr(z)


def _gamma_tail(x: ArrayLike, power: int, *, shape: float, scale: float) -> np.ndarray:
    """E[X^power; X > x] = scale^power * gamma(shape + power) / gamma(shape) * Q(shape + power, x / scale)."""
    moment = scale**power * special.poch(shape, power)
    return moment * special.gammaincc(shape + power, np.asarray(x) / scale)
