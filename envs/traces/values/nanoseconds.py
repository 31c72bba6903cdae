"""Large times, such as Unix times, as whole nanoseconds: from their digits, of which a float would lose the last."""

import math

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .numbers import Numbers

_DECIMAL_DIGITS = 38  # all that Arrow's 128-bit decimals have
_MAX_DECIMAL_CHARACTERS = 28  # leaves room among those digits for the nine zeros that seconds gain as nanoseconds
_LARGEST_SURE_INTEGER = 2**51  # up to here, a float times a power of ten rounds to the integer that it stands for


def whole_nanoseconds(numbers: Numbers, valid: np.ndarray, nanoseconds_per_unit: int) -> np.ndarray:
    """The valid numbers as nanoseconds, and 0 for the others. The unit must be a power of ten."""
    kind = numbers.exact.type
    if pa.types.is_integer(kind):
        whole = numbers.exact.cast(pa.int64(), safe=False).fill_null(0).to_numpy()
        return np.where(valid, whole, 0) * nanoseconds_per_unit
    if pa.types.is_decimal128(kind):
        return np.where(valid, _from_decimals(numbers.exact, nanoseconds_per_unit), 0)
    if pa.types.is_floating(kind):
        nanoseconds = _from_short_floats(np.where(valid, numbers.values, 0), nanoseconds_per_unit)
        if nanoseconds is not None:
            return nanoseconds
    return _from_text(numbers, valid, nanoseconds_per_unit)


def _from_short_floats(values: np.ndarray, nanoseconds_per_unit: int) -> np.ndarray | None:
    """Floats that stand for decimals with fewer digits than they hold, as Unix times to the microsecond do."""
    decimals = math.floor(math.log10(_LARGEST_SURE_INTEGER / max(np.abs(values).max(), 1)))
    scale = min(10 ** max(decimals, 0), nanoseconds_per_unit)
    whole = np.rint(values * scale)
    if decimals < 0 or (whole / scale != values).any():
        return None
    return whole.astype(np.int64) * (nanoseconds_per_unit // scale)


def _from_text(numbers: Numbers, valid: np.ndarray, nanoseconds_per_unit: int) -> np.ndarray:
    # Below 1 a float is exact enough, and the exponent may be too much for a decimal.
    is_small = valid & (np.abs(numbers.values) < 1)
    by_digits = valid & ~is_small
    text = numbers.exact.cast(pa.string())
    if not by_digits.all():
        text = pc.if_else(by_digits, text, "0")
    too_long = pc.greater(pc.binary_length(text), _MAX_DECIMAL_CHARACTERS)
    if pc.any(too_long).as_py():
        text = pc.if_else(too_long, pa.array(numbers.values).cast(pa.string()), text)
    nanoseconds = _from_decimals(text, nanoseconds_per_unit)
    nanoseconds[is_small] = np.rint(numbers.values[is_small] * nanoseconds_per_unit)
    return nanoseconds


def _from_decimals(cells: pa.Array, nanoseconds_per_unit: int) -> np.ndarray:
    """Arrow stores a decimal as the 128-bit integer `value * 10**scale`, which with this scale is the nanoseconds."""
    scale = len(str(nanoseconds_per_unit)) - 1
    decimals = cells.cast(pa.decimal128(_DECIMAL_DIGITS, scale), safe=False)
    _, integers = decimals.buffers()
    halves = np.frombuffer(integers, [("low", np.int64), ("high", np.int64)], count=decimals.offset + len(decimals))
    return halves["low"][decimals.offset :].copy()
