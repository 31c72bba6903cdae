"""The lists of a sweep file, which are the axes of its grid. A list of one may be written as its value."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...envs.support.errors import InputError

MAX_CELLS = 1_000_000  # every cell is held in memory, and has a file of its own


def is_list(value: Any) -> bool:
    """Whether a value was given as a list, or as what stands for one in Python."""
    return isinstance(value, list | tuple | range | np.ndarray)


def as_tuple(value: Any) -> tuple[Any, ...]:
    """The items of a list, or any other value as the only item."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return tuple(value) if is_list(value) else (value,)


def check_list(key: str, values: Iterable[Any]) -> None:
    """Refuse a list that is empty, or that holds a value twice."""
    counts = Counter(map(repr, values))
    if not counts:
        raise InputError(f"{key} is empty: give at least one")
    remedy = "remove one, or give it another name" if key == "scenarios" else "remove one"
    for value, count in counts.items():
        if count > 1:
            raise InputError(f"{key} has {value} twice: {remedy}")


def check_cell_count(cells: int) -> None:
    """Refuse a grid that is too large, before it is built."""
    if cells > MAX_CELLS:
        raise InputError(f"{cells:,} cells are more than the limit of {MAX_CELLS:,}: split the sweep")
