"""What the time from a start to an end says about a column of durations beside them."""

import numpy as np

from ..units import SECONDS_IN, Unit
from .profiles import Profile

_UNITS: tuple[Unit, ...] = ("s", "ms", "us", "ns", "min", "h")
_LOOSEST_RATIO = 2  # between the sums of two columns that measure the same
_RELATIVE_SLACK = 0.05
_AGREEING_SHARE = 0.9  # of the rows
_ALIKE_RATIO = 4  # between the sums of two columns that could each be the size


def unit_by_spans(size: Profile, start: Profile, end: Profile) -> Unit | None:
    """The unit in which the sizes are the times from start to end, if those have a known unit and there is one."""
    if start.seconds is None or end.seconds is None:
        return None
    spans, sizes = _both_known(end.seconds - start.seconds, size.numbers)
    for unit in _UNITS:
        length = SECONDS_IN[unit]
        if not _sums_are_within(_LOOSEST_RATIO, spans, sizes * length):
            continue
        rounding = max(length, 1)  # of the sizes to their unit, or of the times to a second
        agrees = np.abs(spans - sizes * length) <= np.maximum(rounding, _RELATIVE_SLACK * spans)
        if agrees.mean() >= _AGREEING_SHARE:
            return unit
    return None


def rivals_spans(other: Profile, start: Profile, end: Profile) -> bool:
    """Whether a column of times is about as long as those from start to end, and yet not the same."""
    if start.seconds is not None and end.seconds is not None:
        spans = end.seconds - start.seconds
        lengths = other.numbers if other.seconds is None else other.seconds
    else:
        spans = end.numbers - start.numbers
        lengths = other.numbers
    spans, lengths = _both_known(spans, lengths)
    return _sums_are_within(_ALIKE_RATIO, spans, lengths) and not np.allclose(spans, lengths, rtol=_RELATIVE_SLACK)


def _both_known(spans: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    known = (spans >= 0) & np.isfinite(lengths)
    return spans[known], lengths[known]


def _sums_are_within(ratio: float, first: np.ndarray, second: np.ndarray) -> bool:
    return bool(0 < first.sum() / ratio <= second.sum() <= first.sum() * ratio)
