"""What the formats with one job on each line share."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar

from ...support.textfiles import Block
from ..table import BadRow, Batch, Table


class UnreadableLine(Exception):
    """A line can't be split into usable cells. `reason` and `column` are those of its `BadRow`."""

    def __init__(self, reason: str, column: str | None = None) -> None:
        super().__init__(reason)
        self.reason = reason
        self.column = column


class LineTable(Table):
    """A format with one job on each line.

    Attributes:
        comment_start: What a line starts with if it is to be passed over.
    """

    comment_start: ClassVar[str] = "#"

    @staticmethod
    @abstractmethod
    def recognises(line: str) -> bool:
        """Whether a trimmed line looks like one of this format."""

    @abstractmethod
    def cells(self, line: str, places: Sequence[int]) -> list[str]:
        """The cells that a trimmed line has at `places`.

        Raises:
            UnreadableLine: If the line is a bad row.
        """

    def batches(self, blocks: Iterable[Block], places: Sequence[int]) -> Iterator[Batch]:
        for block in blocks:
            yield self._batch(block, places)

    def _batch(self, block: Block, places: Sequence[int]) -> Batch:
        rows = []
        line_numbers = []
        bad_rows = []
        for number, line in block.lines():
            if line.startswith(self.comment_start):
                continue
            try:
                rows.append(self.cells(line, places))
            except UnreadableLine as error:
                bad_rows.append(BadRow(number, error.reason, error.column))
            else:
                line_numbers.append(number)
        return Batch.from_rows(rows, places, lines=line_numbers, bad_rows=bad_rows)
