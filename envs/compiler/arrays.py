"""Operations on contiguous arrays for compiled code, and hints for its loops. `internals` makes each one quicker."""

from collections.abc import Callable

import numpy as np

from .backend import TUNED
from .decorators import inline, macro


@macro
def _reshaped(array: np.ndarray, rows: int, columns: int) -> np.ndarray:
    return array[: rows * columns].reshape((rows, columns))


@inline
def _no_prefetch(array: np.ndarray, index: int) -> None:
    pass


@inline
def _assign_record(records: np.ndarray, source: int, target: int) -> None:
    records[target] = records[source]


@inline
def keep_loops_scalar() -> None:
    """Vectorise and unroll no loop in a kernel that calls this: it compiles sooner, and short ones lose nothing."""


# matrix(array, rows, columns) is the start of a one-dimensional array, viewed as a matrix. The array must be that long.
matrix: Callable[[np.ndarray, int, int], np.ndarray] = _reshaped if TUNED is None else TUNED.matrix

# prefetch(array, index) asks the processor to load an element, counted flat, ahead of its use. Any index is harmless.
prefetch: Callable[[np.ndarray, int], None] = _no_prefetch if TUNED is None else TUNED.prefetch

# copy_record(records, source, target) copies one element of a record array over another. No index may be negative.
copy_record: Callable[[np.ndarray, int, int], None] = _assign_record if TUNED is None else TUNED.copy_record
