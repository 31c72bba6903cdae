"""Binary search in a sorted array."""

import numpy as np

from ..compiler.decorators import inline
from .indices import unsigned


@inline
def count_below(values: np.ndarray, x: float) -> int:
    """How many of the sorted `values` are less than `x`."""
    low = 0
    high = len(values)
    while low < high:
        middle = (low + high) >> 1
        is_below = values[unsigned(middle)] < x
        # Two selections and no branch, since the processor can't predict which half comes next.
        low = middle + 1 if is_below else low
        high = high if is_below else middle
    return low


@inline
def cell_of(knots: np.ndarray, x: float) -> int:
    """The k with `knots[k] < x <= knots[k + 1]`, for two or more sorted knots. Outside them, the nearest such cell."""
    inner_knots = knots[1:-1]
    return count_below(inner_knots, x)
