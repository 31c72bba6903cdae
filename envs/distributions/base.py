"""What every distribution offers, and how all of it follows from the distribution's `tail`."""

import math
from abc import abstractmethod
from functools import lru_cache
from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, SerializeAsAny

from ..support.spec import Kinded

# Quantiles are found by bisection on log(x / mean), between minus and plus `_LOG_RANGE`: 35 decades each way.
_LOG_RANGE = 80.0
_BISECTIONS = 60  # which narrow that range to about a float's precision

# `edges` are spaced geometrically between these shares of the jobs, at both ends of the distribution.
_RAREST_SHARE = 1e-10
_TAIL_SHARE = 0.02


class Bins(NamedTuple):
    """A distribution cut into ascending bins. Each field has one entry for each bin.

    Attributes:
        low: Where the bin starts.
        high: Where it ends. It equals `low` for a point mass, and is infinite for the last bin of an unbounded law.
        prob: The probability of the bin.
        mean: E[X | X is in the bin].
        square: E[X^2 | X is in the bin].
    """

    low: np.ndarray
    high: np.ndarray
    prob: np.ndarray
    mean: np.ndarray
    square: np.ndarray


class Distribution(Kinded):
    """The distribution of a random variable X that is never negative.

    A subclass declares its `kind` and its fields, and defines `sample` and `tail`. A discrete one also overrides
    `atoms`, and one with infinite moments `tail_index`.

    Attributes:
        memoryless: Whether what is left of a job is distributed like a new job, however long it has been served.

    Example:
        >>> sizes = Distribution.parse({"kind": "uniform", "low": 0, "high": 2})
        >>> sizes.moment(1)
        1.0
        >>> float(sizes.tail(1.5))
        0.25
    """

    memoryless: ClassVar[bool] = False

    @abstractmethod
    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        """Draw independent values. Two calls must give the same numbers as one call for their total.

        Args:
            rng: The source of all randomness.
            n: How many values to draw.

        Returns:
            An array of `n` floats.
        """

    @abstractmethod
    def tail(self, x: ArrayLike, power: int = 0) -> np.ndarray:
        """The part of a moment that lies above x: E[X^power; X > x]. For a power of 0 that is P(X > x).

        Args:
            x: One or more points, none negative.
            power: 0, 1 or 2.

        Returns:
            An array shaped like `x`. It is infinite if the whole moment is.
        """

    def moment(self, power: int) -> float:
        """Return E[X^power], which may be infinite, for a `power` of 1 or 2."""
        return float(self.tail(0.0, power))

    @property
    def scv(self) -> float:
        """The squared coefficient of variation: the variance over the squared mean."""
        return max(self.moment(2) / self.moment(1) ** 2 - 1, 0.0)

    @property
    def tail_index(self) -> float:
        """The power from which moments are infinite, or infinity if none is."""
        return math.inf

    @property
    def atoms(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The ascending values and their probabilities if the distribution is discrete, and otherwise None."""
        return None

    def residual(self, attained: ArrayLike, power: int = 1) -> np.ndarray:
        """A moment of what is left of a job that has been served for a while, and is not done.

        This is equation (5) of Hyytiä, Aalto, Penttinen and Virtamo 2012, expanded by the binomial theorem:

            E[(X - attained)^power | X > attained]
                = sum over k of comb(power, k) * (-attained)^(power - k) * tail(attained, k) / tail(attained)

        Args:
            attained: One or more amounts of service already received.
            power: 1 or 2.

        Returns:
            An array shaped like `attained`. It is 0 where X can't exceed `attained`.
        """
        attained = np.asarray(attained, dtype=float)
        survival = self.tail(attained)
        excess = sum(
            math.comb(power, k) * (-attained) ** (power - k) * self.tail(attained, k) for k in range(power + 1)
        )
        return np.maximum(excess, 0.0) / np.where(survival > 0, survival, 1.0)

    def upper_quantile(self, share: ArrayLike, power: int = 0) -> np.ndarray:
        """The least x that has at most a given share of the jobs, or of the work, above it.

        Args:
            share: One or more shares, from 0 to 1.
            power: 0 for a share of the jobs, 1 for a share of the work, and 2 for a share of E[X^2].

        Returns:
            For each share, the least x with `tail(x, power) <= share * E[X^power]`.
        """
        whole = self.moment(power) if power else 1.0
        target = np.asarray(share, dtype=float) * whole
        mean = self.moment(1)
        low = np.full(target.shape, -_LOG_RANGE)
        high = np.full(target.shape, _LOG_RANGE)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            with np.errstate(over="ignore"):
                is_too_low = self.tail(mean * np.exp(middle), power) > target
            low = np.where(is_too_low, middle, low)
            high = np.where(is_too_low, high, middle)
        return mean * np.exp(high)

    def edges(self, count: int = 1024) -> np.ndarray:
        """Choose where to cut a continuous distribution into bins.

        A third of the points divide the jobs evenly, and a third the work. The rest follow the rare jobs, both the
        smallest and the largest.

        Args:
            count: About how many points to choose.

        Returns:
            Ascending positive points.
        """
        return _edges(self, count).copy()

    def bins(self, count: int = 1024) -> Bins:
        """Cut the distribution into bins that keep its first two moments.

        Args:
            count: About how many bins a continuous distribution gets. A discrete one gets a bin for each atom.

        Returns:
            The bins, none of them empty.
        """
        if self.atoms is None:
            return self.bins_between(self.edges(count))
        values, probs = self.atoms
        return Bins(low=values, high=values, prob=probs, mean=values, square=values**2)

    def bins_between(self, edges: np.ndarray) -> Bins:
        """Cut the distribution at given points.

        Args:
            edges: Ascending positive points. The first bin starts at 0, and the last has no end.

        Returns:
            The bins that are not empty.
        """
        low = np.append(0.0, edges)
        high = np.append(edges, np.inf)
        prob = self._moment_by_bin(low, 0)
        kept = prob > 0
        first_moment = self._moment_by_bin(low, 1)[kept]
        second_moment = self._moment_by_bin(low, 2)[kept]
        low = low[kept]
        high = high[kept]
        prob = prob[kept]

        # Differences of tails lose digits, so each moment is clipped to what its bin allows.
        mean = np.clip(first_moment / prob, low, high)
        mean = np.where(mean > 0, mean, high / 2)  # the first bin's work is often lost altogether
        square = np.where(np.isnan(second_moment), mean**2, second_moment / prob)
        square = np.clip(square, mean**2, high**2)
        return Bins(low=low, high=high, prob=prob, mean=mean, square=square)

    def _moment_by_bin(self, starts: np.ndarray, power: int) -> np.ndarray:
        """E[X^power; X is in the bin] for adjoining bins. If the moment is infinite, all but the last get NaN."""
        with np.errstate(invalid="ignore"):
            return -np.diff(np.append(self.tail(starts, power), 0.0))


@lru_cache(maxsize=64)  # every policy's set-up and every benchmark asks again
def _edges(distribution: Distribution, count: int) -> np.ndarray:
    even_shares = np.linspace(0, 1, count // 3)[1:-1]
    rare_shares = np.geomspace(_RAREST_SHARE, _TAIL_SHARE, count // 6)
    by_jobs = distribution.upper_quantile(np.concatenate([even_shares, rare_shares, 1 - rare_shares]))
    by_work = distribution.upper_quantile(even_shares, 1)
    return np.unique(np.concatenate([by_jobs, by_work]))


# The type of a field that takes any distribution, as an object or as a table with a `kind`.
AnyDistribution = Annotated[SerializeAsAny[Distribution], BeforeValidator(Distribution.parse)]
