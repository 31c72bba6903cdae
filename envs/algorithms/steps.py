"""The numbers that floats were meant to be, and the longest *step* of which they are all whole multiples."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import lru_cache, reduce

import numpy as np

# How far a few operations may have moved a float from the number that it stands for, as a share of it.
ROUNDING = 8 * float(np.finfo(float).eps)

_LARGEST_DENOMINATOR = 10**6
_DIGITS = 12  # so few that hardly any float is within ROUNDING of such a decimal by chance
_MOST_FRACTIONS = 64  # more values than this are taken for measurements, which are decimals
_LEAST_STEP = 1e-100
_DIVISORS = (1, 27)  # a decimal stays one, over 27, when it is divided by 60, 3,600 or 86,400
_STEP_IN_ERRORS = 3  # at 2, every number would pass for a multiple
_BLOCK = 65_536  # values at a time, so that a long trace needs no further arrays of its length

# Gives some values block by block, each with how far they may be off. It is called again for each pass.
_Blocks = Callable[[], Iterator[tuple[np.ndarray, np.ndarray]]]


@lru_cache(maxsize=4096)
def as_fraction(value: float) -> Fraction:
    """The simple fraction, short decimal or reciprocal of one that a positive float stands for, or else the float."""
    exact = Fraction(value)
    if value < 1:
        simple = exact.limit_denominator(_LARGEST_DENOMINATOR)
    else:
        simple = 1 / ((1 / exact).limit_denominator(_LARGEST_DENOMINATOR) or 1 / exact)
    decimal = Fraction(f"{value:.{_DIGITS}g}")
    reciprocal = 1 / Fraction(f"{1 / value:.{_DIGITS}g}")
    near = [each for each in (simple, decimal, reciprocal) if abs(each - exact) <= ROUNDING * value]
    return min(near, key=lambda each: each.numerator * each.denominator, default=exact)


def common_step(first: Fraction, second: Fraction) -> Fraction:
    """The greatest common divisor of two fractions. That of 0 and another is the other."""
    return Fraction(math.gcd(first.numerator, second.numerator), math.lcm(first.denominator, second.denominator))


def step_of_amounts(values: np.ndarray) -> Fraction | None:
    """The step of those values that have at most 12 digits, counted from the first of the largest.

    The values are 0 or more. The result is None unless at least half of the positive ones have the step.
    """

    def positive_blocks() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for start in range(0, len(values), _BLOCK):
            block = values[start : start + _BLOCK]
            block = block[block > _LEAST_STEP]
            yield block, ROUNDING * block

    count = int(np.count_nonzero(values > _LEAST_STEP))
    if not count:
        return None
    finest = float(values.max()) / 10**_DIGITS
    step, misfits = _decimal_step(positive_blocks, count, finest)
    if misfits and count <= _MOST_FRACTIONS:
        step_of_fractions = reduce(common_step, map(as_fraction, values[values > _LEAST_STEP].tolist()))
        if step_of_fractions >= finest:
            return step_of_fractions
    return step if misfits <= count / 2 else None


def step_of_differences(moments: np.ndarray, spacing: float) -> Fraction | None:
    """The step of all the differences of decimal numbers that rise from 0, or None if they have too many digits.

    Each difference may be off by the ROUNDING of its end, and by the `spacing` of the floats that the moments were
    before they were made to start at 0.
    """
    if moments[-1] <= _LEAST_STEP:
        return None

    def difference_blocks() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for start in range(0, len(moments) - 1, _BLOCK):
            block = moments[start : start + _BLOCK + 1]
            yield np.diff(block), spacing + ROUNDING * block[1:]

    largest_error = spacing + ROUNDING * float(moments[-1])
    step, misfits = _decimal_step(difference_blocks, len(moments) - 1, finest=_STEP_IN_ERRORS * largest_error)
    return step if step and not misfits else None


def _decimal_step(blocks: _Blocks, count: int, finest: float) -> tuple[Fraction, int]:
    """The step, `finest` or longer, of which most of the `count` values are multiples, and how many aren't."""
    best_step = Fraction(0)
    fewest_misfits = count
    for divisor in _DIVISORS:
        digits = math.floor(-math.log10(finest * divisor))
        per_unit = divisor * Fraction(10) ** digits
        misfits = 0
        common_divisor = 0
        for values, errors in blocks():
            counts = values * float(per_unit)
            whole = np.rint(counts)
            fitting = whole[np.abs(counts - whole) <= errors * float(per_unit)].astype(np.int64)
            misfits += len(values) - len(fitting)
            common_divisor = int(np.gcd.reduce(fitting, initial=common_divisor))
        if misfits < fewest_misfits:
            best_step = common_divisor / per_unit
            fewest_misfits = misfits
        if not misfits:
            break
    return best_step, fewest_misfits
