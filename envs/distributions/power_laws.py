"""Pareto's distribution and its relatives, whose densities fall like a power of x."""

from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator
from scipy import special

from ..support.errors import InputError
from ..support.spec import Number, Positive
from .base import Distribution


class Pareto(Distribution):
    """P(X > x) = (scale / x)^shape, from `scale` up.

    Attributes:
        shape: Above 1, so that the mean is finite. The variance is infinite for a shape of 2 or less.
        scale: The least value, above 0.

    Example:
        >>> sizes = Pareto(shape=1.5, scale=1)
        >>> sizes.moment(1), sizes.moment(2)
        (3.0, inf)
    """

    kind: Literal["pareto"] = "pareto"
    shape: Annotated[Number, Field(gt=1)]
    scale: Positive

    @property
    def tail_index(self) -> float:
        return self.shape

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return self.scale * np.exp(rng.standard_exponential(n) / self.shape)

    def tail(self, x: ArrayLike, power: int = 0) -> np.ndarray:
        """E[X^power; X > x] = scale^power * shape / (shape - power) * max(x / scale, 1)^(power - shape)."""
        start = np.maximum(np.asarray(x) / self.scale, 1.0)
        if power >= self.shape:
            return np.full(start.shape, np.inf)
        moment = self.scale**power * self.shape / (self.shape - power)
        return moment * start ** (power - self.shape)


class BoundedPareto(Distribution):
    """A Pareto distribution that is cut off: from `low` to `high`, the density is proportional to x^-(shape + 1).

    Attributes:
        shape: Above 0. The lower it is, the more of the work lies in the largest jobs.
        low: The least value, above 0.
        high: The greatest value, above `low`.
    """

    kind: Literal["bounded-pareto"] = "bounded-pareto"
    shape: Positive
    low: Positive
    high: Positive

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.low >= self.high:
            raise InputError("low must be below high")
        return self

    @property
    def _mass_kept(self) -> float:
        """The probability that Pareto's distribution has below `high`."""
        return 1 - (self.low / self.high) ** self.shape

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return self.low * (1 - self._mass_kept * rng.random(n)) ** (-1 / self.shape)

    def tail(self, x: ArrayLike, power: int = 0) -> np.ndarray:
        """E[X^power; X > x] = low^power * shape * integral / (1 - (low / high)^shape).

        With exponent = power - shape, and x clipped to [low, high] as start,

            integral = ((high / low)^exponent - (start / low)^exponent) / exponent.

        It is computed with exprel(z) = (exp(z) - 1) / z, which also holds for an exponent of 0.
        """
        start = np.clip(np.asarray(x), self.low, self.high)
        exponent = power - self.shape
        log_span = np.log(self.high / start)
        integral = (start / self.low) ** exponent * log_span * special.exprel(exponent * log_span)
        return self.low**power * self.shape * integral / self._mass_kept


class Lomax(Distribution):
    """A Pareto distribution shifted to start at 0: P(X > x) = (1 + x / scale)^-shape.

    Attributes:
        shape: Above 1, so that the mean is finite. The variance is infinite for a shape of 2 or less.
        scale: The unit of X, above 0. The mean is scale / (shape - 1).
    """

    kind: Literal["lomax"] = "lomax"
    shape: Annotated[Number, Field(gt=1)]
    scale: Positive = 1.0

    @property
    def tail_index(self) -> float:
        return self.shape

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return self.scale * rng.pareto(self.shape, n)  # what NumPy calls Pareto's distribution is Lomax's

    def tail(self, x: ArrayLike, power: int = 0) -> np.ndarray:
        """E[X^power; X > x] = scale^power * shape * beta(a, b) * I(a, b, 1 / (1 + x / scale)).

        Here a = shape - power, b = power + 1, and I is the regularised incomplete beta function.
        """
        upper_limit = 1 / (1 + np.asarray(x) / self.scale)
        if power >= self.shape:
            return np.full(upper_limit.shape, np.inf)
        a = self.shape - power
        b = power + 1
        moment = self.scale**power * self.shape * special.beta(a, b)
        return moment * special.betainc(a, b, upper_limit)
