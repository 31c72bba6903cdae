"""What the formats with one job on each line share."""

from abc import abstractmethod
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import ClassVar

from ...support.textfiles import Block
from ..table import SAMPLE_ROWS, Batch, Lines, Row, Table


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
        return list(islice(self._good_rows_of_head(range(len(self.names))), SAMPLE_ROWS))

    def batches(self, places: Sequence[int], as_text: Collection[int]) -> Iterator[Batch]:
        for block in self._lines.blocks:
            yield self._batch(block, places)

    def _batch(self, block: Block, places: Sequence[int]) -> Batch:
        return Batch.from_rows(self._rows(block, places), places)

    def _good_rows_of_head(self, places: Sequence[int]) -> Iterator[list[str]]:
        return (cells for _, cells in self._rows(self._lines.head, places) if isinstance(cells, list))

    def _rows(self, block: Block, places: Sequence[int]) -> Iterator[Row]:
        for number, line in self.lines_of(block):
            try:
                yield number, self.cells(line, places)
            except UnreadableLine as error:
                yield number, str(error)
