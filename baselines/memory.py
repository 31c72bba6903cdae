"""A rule's memory: one array of floats, divided into named areas.

Compiled code can't allocate. So whatever a rule keeps between decisions, and its scratch space, lie in the `memory`
that `choose` is given. The function that sets a rule up reserves the areas, and the rule holds them as fields:

    layout = MemoryLayout()
    rule = LeastSent(work_sent=layout.zeros(servers))
    return Policy(rule, layout.initial())

In `choose`, `self.work_sent.of(memory)` is then that part of the array.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..envs.compiler.arrays import matrix
from ..envs.compiler.decorators import methods

# Every memory begins with the counter of the policy's random numbers. The rule's own numbers follow.
RANDOM_COUNTER = 0
FIRST_OWN = 1


@methods
class Area(NamedTuple):
    """A stretch of a rule's memory, as `MemoryLayout` hands it out.

    Attributes:
        start: The index of its first number.
        stop: The index after its last.
    """

    start: int
    stop: int

    def of(self, memory: np.ndarray) -> np.ndarray:
        """Return the area as a one-dimensional view of the `memory` that `choose` was given."""
        return memory[self.start : self.stop]


@methods
class MatrixArea(NamedTuple):
    """A stretch of a rule's memory that holds a matrix, row after row, as `MemoryLayout` hands it out.

    Attributes:
        start: The index of its first number.
        rows: The number of rows.
        columns: The number of columns.
    """

    start: int
    rows: int
    columns: int

    def of(self, memory: np.ndarray) -> np.ndarray:
        """Return the area as a two-dimensional view of the `memory` that `choose` was given. Only in compiled code."""
        return matrix(memory[self.start :], self.rows, self.columns)


class MemoryLayout:
    """Hands out the areas of a rule's memory, one after another.

    Keep the areas as fields of the rule, and give `initial()` to `Policy` as its memory. In `choose`,
    `area.of(memory)` is then that part of the array.

    Args:
        taken: The initial memory of a policy whose rule runs inside this one. Its areas stay where they are.

    Example:
        >>> layout = MemoryLayout()
        >>> layout.reserve([7, 8])
        Area(start=1, stop=3)
        >>> layout.zeros(1)
        Area(start=3, stop=4)
        >>> layout.initial().tolist()
        [7.0, 8.0, 0.0]
    """

    def __init__(self, taken: ArrayLike = ()) -> None:
        self._initial = np.array(taken, dtype=float)

    def reserve(self, values: ArrayLike) -> Area:
        """Reserve an area that starts each episode as `values`, and return it."""
        start = FIRST_OWN + len(self._initial)
        self._initial = np.append(self._initial, values)
        return Area(start, FIRST_OWN + len(self._initial))

    def zeros(self, length: int) -> Area:
        """Reserve an area that starts each episode as `length` zeros, and return it."""
        return self.reserve(np.zeros(length))

    def matrix(self, rows: int, columns: int) -> MatrixArea:
        """Reserve a matrix of `rows` by `columns` that starts each episode as zeros, and return it."""
        area = self.zeros(rows * columns)
        return MatrixArea(area.start, int(rows), int(columns))

    def initial(self) -> np.ndarray:
        """Return the memory at the start of an episode, as `Policy` takes it."""
        return self._initial.copy()
