"""Where a server's jobs lie: in its own stretch of the shared store, which it swaps for a larger one when full.

The stretch is a ring or a binary heap, as the discipline needs. A stretch that was given up isn't used again.
"""

import numpy as np

from ..algorithms.indices import unsigned
from ..compiler.arrays import copy_record
from ..compiler.decorators import inline, routine
from .state import Record

# Between two checks for room, up to two jobs are placed. At worst they double the largest queue twice: 2 + 4.
_ROOM_IN_LARGEST_QUEUES = 6


@inline
def slot(server: Record, k: int) -> int:
    """Where in the store the server's k-th job is. Job 0 leaves next; a heap's others are in no order."""
    offset = (server.head + k) & (server.capacity - 1)  # the mask is a remainder, for a power of 2
    return unsigned(server.start + offset)


@inline
def has_room(allocator: Record, store: np.ndarray) -> bool:
    """Whether the store can take two more jobs, wherever they go."""
    return allocator.used + _ROOM_IN_LARGEST_QUEUES * allocator.largest <= len(store)


@routine
def double_capacity(allocator: Record, server: Record, store: np.ndarray) -> None:
    """Move a server's jobs to a new stretch of twice the length."""
    for k in range(server.count):
        copy_record(store, slot(server, k), allocator.used + k)
    server.start = allocator.used
    server.head = 0
    server.capacity *= 2
    allocator.used += server.capacity
    allocator.largest = max(allocator.largest, server.capacity)
