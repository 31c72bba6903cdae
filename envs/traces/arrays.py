"""Jobs from arrays in memory. Throughout, `name` is the argument that a message blames."""

import datetime
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from ..support.errors import InputError
from .data import TraceData
from .preparation import MAX_VALUE, check_class_count, is_amount, prepare_jobs

_MISSING_LABELS = ("nan", "<NA>")  # how NumPy and pandas print a missing value


def read_arrays(
    times: ArrayLike, sizes: ArrayLike, *, holding: ArrayLike | None, classes: ArrayLike | None, gaps: bool
) -> TraceData:
    """Checked copies of the arguments of `Trace.from_arrays`, in time order."""
    time_array = _flat_array("times", times)
    seconds = np.cumsum(_amounts("times", time_array)) if gaps else _arrival_seconds(time_array)
    count = len(seconds)

    class_names: tuple[str, ...] = ()
    class_codes = None
    if classes is not None:
        class_names, class_codes = _class_names_and_codes(_flat_array("classes", classes, count))

    raw = TraceData(
        times=seconds,
        sizes=_amounts("sizes", _flat_array("sizes", sizes, count)),
        holding=None if holding is None else _amounts("holding", _flat_array("holding", holding, count)),
        classes=class_codes,
        class_names=class_names,
        in_seconds=_has_unit(time_array),
    )
    return prepare_jobs(raw)


def _has_unit(times: np.ndarray) -> bool:
    """Whether the times are date-times or time spans, and not bare numbers."""
    return times.dtype.kind in ("M", "m") or (len(times) > 0 and isinstance(times[0], datetime.datetime))


def _flat_array(name: str, values: ArrayLike, count: int | None = None) -> np.ndarray:
    """The values as an array of one dimension, with none masked, and `count` long if that is given."""
    try:
        array = np.asarray(values)
    except ValueError:  # lists of different lengths
        array = None
    if array is None or array.ndim != 1:
        raise InputError(f"{name} must be a flat list or array, with one value for each job")
    if count is not None and len(array) != count:
        raise InputError(f"there are {count:,} times but {len(array):,} values in {name}: give one for each job")
    if np.ma.isMaskedArray(values):
        _require(name, array, valid=~np.ma.getmaskarray(values), expected="present, not masked")
    return array


def _require(name: str, values: np.ndarray, *, valid: np.ndarray, expected: str) -> None:
    """Raise `InputError` for the first of the values that isn't `valid`."""
    if not valid.all():
        first = int(valid.argmin())
        raise InputError(f"{name}[{first}] is {values[first]}, but must be {expected}")


def _floats(name: str, values: np.ndarray) -> np.ndarray:
    """Numbers as floats, and time spans as seconds."""
    if np.issubdtype(values.dtype, np.timedelta64):
        return values / np.timedelta64(1, "s")
    if _holds_integers(values) or _holds_floats_or_objects(values):
        with suppress(TypeError, ValueError, OverflowError):
            return values.astype(float)
    raise InputError(f"{name} must be numbers, not {values.dtype.name} values")


def _holds_integers(values: np.ndarray) -> bool:
    return values.dtype.kind in ("i", "u")  # signed or unsigned; `np.integer` would include time spans


def _holds_floats_or_objects(values: np.ndarray) -> bool:
    return np.issubdtype(values.dtype, np.floating) or values.dtype == object


def _amounts(name: str, values: np.ndarray) -> np.ndarray:
    """Sizes, gaps or holding rates as checked floats."""
    amounts = _floats(name, values)
    _require(name, values, valid=is_amount(amounts), expected=f"a number from 0 to {MAX_VALUE:g}")
    return amounts


def _arrival_seconds(times: np.ndarray) -> np.ndarray:
    """Arrival times as checked seconds, from any origin."""
    if times.dtype == object and all(isinstance(time, datetime.datetime) for time in times):
        times = _as_datetime64(times)
    if np.issubdtype(times.dtype, np.datetime64) and len(times):
        _require("times", times, valid=~np.isnat(times), expected="a date and time")
        times = times - times.min()
    seconds = _floats("times", times)
    _require("times", times, valid=is_amount(np.abs(seconds)), expected="a finite number")
    if _holds_integers(times) and times.itemsize == np.dtype(np.int64).itemsize:
        return times  # these can have more digits than a float, until the first is subtracted
    return seconds


def _as_datetime64(times: np.ndarray) -> np.ndarray:
    """`datetime` objects as NumPy's date-times, in UTC if they have zones."""
    has_zone = [time.tzinfo is not None for time in times]
    if any(has_zone) and not all(has_zone):
        raise InputError("some times have a time zone and some don't: give one to all or to none")
    in_utc = [time.replace(tzinfo=None) - (time.utcoffset() or datetime.timedelta()) for time in times]
    return np.array(in_utc, "datetime64[us]")


def _class_names_and_codes(labels: np.ndarray) -> tuple[tuple[str, ...], np.ndarray]:
    """The different labels as text, and each job's index among them."""
    if isinstance(labels.dtype, np.dtypes.StringDType):
        labels = labels.astype(object)  # NumPy can't cast these strings of any length to `str` directly
    if _holds_floats_or_objects(labels):
        present = [label is not None and str(label) not in _MISSING_LABELS for label in labels]
        _require("classes", labels, valid=np.array(present), expected="a label")
    if labels.dtype == object:
        labels = labels.astype(str)  # objects of different types can't be sorted
    names, codes = np.unique(labels, return_inverse=True)
    check_class_count(len(names))
    return tuple(names.astype(str).tolist()), codes
