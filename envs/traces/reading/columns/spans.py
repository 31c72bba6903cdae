"""What the time from a start to an end says about a column of durations beside them."""

from collections.abc import Sequence

import numpy as np

from ...units import SECONDS_IN, Unit
from .profiles import Kind, Profile

AGREEING_SHARE = 0.9  # of the rows, for two columns to measure the same
_UNITS: tuple[Unit, ...] = ("s", "ms", "us", "ns", "min", "h")
_LOOSEST_RATIO = 2  # between the sums of two columns that measure the same
_RELATIVE_SLACK = 0.05
_SLACK_TO_AGREE = 0.01  # seconds: a duration and its stamps are seldom taken at the very same moments
_SLACK_TO_TELL_A_UNIT = 1  # second
_STEPS_OF_SPANS = (SECONDS_IN["min"], 1, 0.1)  # the seconds to which stamps may have been rounded
_STEPS_OF_SIZES = (1, 0.1)  # the same for sizes, in their own unit
_ALIKE_RATIO = 4  # between the sums of two columns that could each be the size


def agreement(size: Profile, start: Profile, end: Profile, slack: float = _SLACK_TO_AGREE) -> dict[Unit, float]:
    """The share of the rows whose size is the time from start to end, for each unit in which their sums are alike.

    The two may differ by their rounding, by a small share, or by `slack` seconds.
    """
    shares = {}
    for unit in _UNITS:
        spans, sizes = _both_known(start, end, size.seconds if size.kind is Kind.DURATION else size.numbers)
        rounding = max(_rounding(spans, _STEPS_OF_SPANS), _rounding(sizes, _STEPS_OF_SIZES) * SECONDS_IN[unit], slack)
        sizes = sizes * SECONDS_IN[unit]
        if _sums_are_within(_LOOSEST_RATIO, spans, sizes):
            shares[unit] = float(np.mean(np.abs(spans - sizes) <= np.maximum(rounding, _RELATIVE_SLACK * spans)))
    return shares


def unit_by_spans(size: Profile, start: Profile, end: Profile) -> Unit | None:
    """The unit in which the sizes are the times from start to end, if those have a known unit and there is one."""
    if start.seconds is None or end.seconds is None:
        return None
    shares = agreement(size, start, end, slack=_SLACK_TO_TELL_A_UNIT)
    return next((unit for unit, share in shares.items() if share >= AGREEING_SHARE), None)


def rivals_spans(other: Profile, start: Profile, end: Profile) -> bool:
    """Whether a column of times is about as long as those from start to end, and yet not the same."""
    in_seconds = all(profile.seconds is not None for profile in (other, start, end))
    spans, lengths = _both_known(start, end, other.seconds if in_seconds else other.numbers)
    return _sums_are_within(_ALIKE_RATIO, spans, lengths) and not np.allclose(spans, lengths, rtol=_RELATIVE_SLACK)


def _both_known(start: Profile, end: Profile, lengths: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The spans, in seconds if their unit is known, and the lengths, in the rows that have both."""
    assert lengths is not None
    spans = end.numbers - start.numbers if start.seconds is None or end.seconds is None else end.seconds - start.seconds
    known = (spans >= 0) & np.isfinite(lengths)
    return spans[known], lengths[known]


def _rounding(values: np.ndarray, steps: Sequence[float]) -> float:
    """The first step of which all the values are multiples, or else 0."""
    return next((step for step in steps if np.allclose(values / step, np.rint(values / step), rtol=0, atol=1e-4)), 0)


def _sums_are_within(ratio: float, first: np.ndarray, second: np.ndarray) -> bool:
    return bool(0 < first.sum() / ratio <= second.sum() <= first.sum() * ratio)
