"""What converts the cells of one column, whatever they hold."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..options import Options
from ..table import locate, quoted
from .numbers import NumberReader


class Context(NamedTuple):
    """What the columns of one file share."""

    options: Options  # how the file is to be read
    numbers: NumberReader  # what knows each column's decimal mark
    row_word: str  # "line" or "row", for messages


class ColumnReader(ABC):
    """Collects one column's values: `read` each batch, and then finish in the way of the subclass.

    Attributes:
        name: The column's name.
        context: What it shares with the other columns.
        notes: What the values were taken to be, for the user.
        expected: What a valid cell is, to end the phrase "... isn't". Reading a batch may change it.
    """

    expected: str

    def __init__(self, name: str, context: Context) -> None:
        self.name = name
        self.context = context
        self.notes: list[str] = []

    def numbers_in(self, cells: pa.Array) -> pa.Array | None:
        """The part of each cell that may show a decimal mark, or None if the column needs no mark."""
        return None

    def quote_cell(self, cells: pa.Array, lines: np.ndarray, row: int) -> str:
        """Where a cell of text is and what it holds, to start a message."""
        return f"{locate(self.context.row_word, lines[row], self.name)}: {quoted(cells[row].as_py())}"

    @abstractmethod
    def read(self, cells: pa.Array, lines: np.ndarray) -> np.ndarray:
        """Take in a batch of `cells`, which are on these `lines`, and return which of them are valid."""
