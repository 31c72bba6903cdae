"""What the formats with one job on each line share."""

from abc import abstractmethod
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import ClassVar

from ...support.textfiles import Block
from ..table import SAMPLE_ROWS, BadRow, Batch, Lines, Table


class UnreadableLine(Exception):
    """A line can't be split into usable cells. Its text is the reason of the `BadRow`."""


class LineTable(Table):
    """A format with one job on each line.

    Attributes:
        comment_start: What a line starts with if it is to be passed over.
    """

    comment_start: ClassVar[str] = "#"

    def __init__(self, lines: Lines) -> None:
        self._lines = lines

    @abstractmethod
    def cells(self, line: str, places: Sequence[int]) -> list[str]:
        """The cells that a line has at `places`.

        Raises:
            UnreadableLine: If the line is a bad row.
        """

    def lines_of(self, block: Block) -> Iterator[tuple[int, str]]:
        """The numbers and the text of the lines that `cells` is to see: by default trimmed, and without comments."""
        return ((number, line) for number, line in block.lines() if not line.startswith(self.comment_start))

    @cached_property
    def sample(self) -> list[list[str]]:  # type: ignore[override]
        rows = self._rows(self._lines.head, range(len(self.names)))
        return list(islice((cells for _, cells in rows if not isinstance(cells, BadRow)), SAMPLE_ROWS))

    def batches(self, places: Sequence[int], as_text: Collection[int]) -> Iterator[Batch]:
        for block in self._lines.blocks:
            yield self._batch(block, places)

    def _batch(self, block: Block, places: Sequence[int]) -> Batch:
        rows = []
        line_numbers = []
        bad_rows = []
        for number, cells in self._rows(block, places):
            if isinstance(cells, BadRow):
                bad_rows.append(cells)
            else:
                rows.append(cells)
                line_numbers.append(number)
        return Batch.from_rows(rows, places, lines=line_numbers, bad_rows=bad_rows)

    def _rows(self, block: Block, places: Sequence[int]) -> Iterator[tuple[int, list[str] | BadRow]]:
        for number, line in self.lines_of(block):
            try:
                cells = self.cells(line, places)
            except UnreadableLine as error:
                yield number, BadRow(number, str(error))
            else:
                yield number, cells
