"""One server's jobs: a ring or a binary heap in its own piece of the shared pool, which doubles when it is full."""

import numpy as np

from ..compiler.decorators import inline, routine
from .state import Record


@inline
def slot(server: Record, k: int) -> int:
    """Where in the pool the server's k-th job is. Job 0 leaves next; a heap's others are in no order."""
    return server.start + ((server.head + k) & (server.capacity - 1))


@inline
def has_room(arena: Record, pool: np.ndarray) -> bool:
    """Whether two more jobs would fit, even if each doubled the widest queue."""
    return arena.used + 6 * arena.widest <= len(pool)


@routine
def widen(arena: Record, server: Record, pool: np.ndarray) -> None:
    for k in range(server.count):
        pool[arena.used + k] = pool[slot(server, k)]
    server.start, server.head = arena.used, 0
    server.capacity *= 2
    arena.used += server.capacity
    arena.widest = max(arena.widest, server.capacity)


@inline
def heap_opening(server: Record, pool: np.ndarray, key: float) -> int:
    """Make way for a new job with `key`, behind older ones with the same key, and return its slot."""
    start, k = server.start, server.count
    while k > 0 and key < pool[start + ((k - 1) >> 1)].key:
        pool[start + k] = pool[start + ((k - 1) >> 1)]
        k = (k - 1) >> 1
    return start + k


@inline
def _precedes(a: Record, b: Record) -> bool:
    return (a.key < b.key) | ((a.key == b.key) & (a.index < b.index))


@inline
def heap_pop(server: Record, pool: np.ndarray) -> None:
    """Close the gap at the top, once `count` has been lowered."""
    start, count = server.start, server.count
    last = pool[start + count]
    k, child = 0, 1
    while child < count:
        child += (child + 1 < count) & _precedes(pool[start + child + 1], pool[start + child])
        if not _precedes(pool[start + child], last):
            break
        pool[start + k] = pool[start + child]
        k, child = child, 2 * child + 1
    pool[start + k] = last
