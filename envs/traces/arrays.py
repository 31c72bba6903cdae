"""Jobs from arrays in memory."""

import datetime

import numpy as np
from numpy.typing import ArrayLike

from ..support.errors import InputError
from .data import MAX_VALUE, TraceData, arrange, check_class_count, is_amount


def read_arrays(
    times: ArrayLike, sizes: ArrayLike, holding: ArrayLike | None, classes: ArrayLike | None, gaps: bool
) -> TraceData:
    """Checked copies of the arrays, in time order."""
    seconds = _seconds(_flat("times", times), gaps)
    count = len(seconds)
    names, codes = (None, None) if classes is None else _classes(_flat("classes", classes, count))
    raw = TraceData(
        times=seconds,
        sizes=_amounts("sizes", _flat("sizes", sizes, count)),
        holding=None if holding is None else _amounts("holding", _flat("holding", holding, count)),
        classes=codes,
        class_names=names or (),
    )
    return arrange(raw)


def _flat(name: str, values: ArrayLike, count: int | None = None) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:
        array = None
    if array is None or array.ndim != 1:
        raise InputError(f"{name} must be a flat list or array, with one value for each job")
    if count is not None and len(array) != count:
        raise InputError(f"there are {count:,} times but {len(array):,} values in {name}: give one for each job")
    _require(name, array, ~np.ma.getmaskarray(values) if np.ma.isMA(values) else np.True_, "present, not masked")
    return array


def _require(name: str, values: np.ndarray, valid: np.ndarray | np.bool_, wanted: str) -> None:
    if not valid.all():
        first = int(valid.argmin())
        raise InputError(f"{name}[{first}] is {values[first]}, but must be {wanted}")


def _floats(name: str, values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "m":
        return values / np.timedelta64(1, "s")
    try:
        if values.dtype.kind in "iufO":
            return values.astype(float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be numbers, not {values.dtype.name} values")


def _amounts(name: str, values: np.ndarray) -> np.ndarray:
    amounts = _floats(name, values)
    _require(name, values, is_amount(amounts), f"a number from 0 to {MAX_VALUE:g}")
    return amounts


def _seconds(times: np.ndarray, gaps: bool) -> np.ndarray:
    if gaps:
        return np.cumsum(_amounts("times", times))
    if times.dtype == object and all(isinstance(time, datetime.datetime) for time in times):
        if len({time.tzinfo is None for time in times}) > 1:
            raise InputError("some times have a time zone and some don't: give one to all or to none")
        utc = [time.replace(tzinfo=None) - (time.utcoffset() or datetime.timedelta()) for time in times]
        times = np.array(utc, "datetime64[us]")
    if times.dtype.kind == "M" and len(times):
        _require("times", times, ~np.isnat(times), "a date and time")
        times = times - times.min()
    seconds = _floats("times", times)
    _require("times", times, is_amount(np.abs(seconds)), "a finite number")
    return times if times.dtype.kind in "iu" and times.itemsize == 8 else seconds


def _classes(labels: np.ndarray) -> tuple[tuple[str, ...], np.ndarray]:
    if labels.dtype.kind in "fO":
        _require(
            "classes", labels, np.array([x is not None and str(x) not in ("nan", "<NA>") for x in labels]), "a label"
        )
    names, codes = np.unique(labels.astype(str) if labels.dtype == object else labels, return_inverse=True)
    check_class_count(len(names))
    return tuple(names.astype(str).tolist()), codes
