"""A binary min-heap of records, in a stretch of a record array.

The heap is `records[start : start + count]`, and its top is `records[start]`. Records are ordered by their `key`
field, and equal keys by their `index` field, which must rise from each new record to the next. The caller keeps
`count`, and sees to it that there is room.
"""

from typing import Any

import numpy as np

from ..compiler.arrays import copy_record
from ..compiler.decorators import inline


@inline
def heap_push(records: np.ndarray, start: int, count: int, key: float) -> int:
    """Add `key` to a heap of `count` records, and return where in `records` the caller is to fill in the rest."""
    hole = count
    while hole > 0:
        parent = (hole - 1) >> 1
        if not key < records[start + parent].key:
            break
        copy_record(records, start + parent, start + hole)
        hole = parent
    records[start + hole].key = key
    return start + hole


@inline
def heap_pop(records: np.ndarray, start: int, count: int) -> None:
    """Remove the top of a heap of `count` records."""
    remaining = count - 1
    last = records[start + remaining]
    hole = 0
    child = 1
    while child < remaining:
        # Step to the right child if that is the lesser, by arithmetic: a branch here can't be predicted.
        child += (child + 1 < remaining) & _precedes(records[start + child + 1], records[start + child])
        if not _precedes(records[start + child], last):
            break
        copy_record(records, start + child, start + hole)
        hole = child
        child = 2 * hole + 1
    copy_record(records, start + remaining, start + hole)


@inline
def _precedes(first: Any, second: Any) -> bool:
    return (first.key < second.key) | ((first.key == second.key) & (first.index < second.index))
