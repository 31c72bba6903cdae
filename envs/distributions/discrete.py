"""Distributions on finitely many values."""

from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from ..support.errors import InputError
from ..support.spec import NonNegative, Positive, Probabilities, Several
from .base import Distribution


class Constant(Distribution):
    """Always the same value.

    Attributes:
        value: That value, above 0.
    """

    kind: Literal["constant"] = "constant"
    value: Positive

    @property
    def atoms(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array([self.value]), np.ones(1)

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return np.full(n, self.value)

    def tail(self, x: ArrayLike, power: int = 0) -> np.ndarray:
        return _tail_of_atoms(self.atoms, x, power)


class Discrete(Distribution):
    """One of a list of values, each with its own probability.

    Attributes:
        values: The values, in any order. None is negative, and their mean is above 0.
        probs: The probability of each. They must sum to 1 within 0.002, and are then scaled to it.

    Example:
        >>> Discrete(values=[1, 5], probs=[0.75, 0.25]).moment(1)
        2.0
    """

    kind: Literal["discrete"] = "discrete"
    values: Several[NonNegative]
    probs: Probabilities

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.values) != len(self.probs):
            raise InputError("values and probs must be equally long")
        if np.dot(self.values, self.probs) <= 0:
            raise InputError("values must have a mean above 0")
        return self

    @cached_property
    def atoms(self) -> tuple[np.ndarray, np.ndarray]:
        values, atom_of_entry = np.unique(self.values, return_inverse=True)
        probs = np.bincount(atom_of_entry, weights=self.probs)
        return values[probs > 0], probs[probs > 0]

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        values, probs = self.atoms
        return values[pick_indices(probs, rng.random(n))]

    def tail(self, x: ArrayLike, power: int = 0) -> np.ndarray:
        return _tail_of_atoms(self.atoms, x, power)


class Empirical(Distribution):
    """One of a list of observations, each as likely as the next.

    Attributes:
        values: The observations, in any order and with any repeats. None is negative, and one at least is above 0.
    """

    kind: Literal["empirical"] = "empirical"
    values: Annotated[Several[NonNegative], Field(min_length=1)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if max(self.values) <= 0:
            raise InputError("values must have a mean above 0")
        return self

    @cached_property
    def _observed(self) -> np.ndarray:
        return np.array(self.values)

    @cached_property
    def atoms(self) -> tuple[np.ndarray, np.ndarray]:
        values, counts = np.unique(self._observed, return_counts=True)
        return values, counts / len(self.values)

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        indices = (rng.random(n) * len(self.values)).astype(np.int64)
        return self._observed[indices]

    def tail(self, x: ArrayLike, power: int = 0) -> np.ndarray:
        return _tail_of_atoms(self.atoms, x, power)


def pick_indices(probs: ArrayLike, uniforms: np.ndarray) -> np.ndarray:
    """Turn uniform draws from [0, 1) into indices, of which k has the probability `probs[k]`."""
    boundaries = np.cumsum(probs)[:-1]
    return np.searchsorted(boundaries, uniforms, side="right")


def _tail_of_atoms(atoms: tuple[np.ndarray, np.ndarray], x: ArrayLike, power: int) -> np.ndarray:
    """The sum of `probs * values^power` over the values above x."""
    values, probs = atoms
    terms = probs * values**power
    sum_from = np.append(np.cumsum(terms[::-1])[::-1], 0.0)  # entry k is the sum of terms[k:]
    first_above = np.searchsorted(values, np.asarray(x), side="right")
    return sum_from[first_above]
