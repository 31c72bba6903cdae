"""JSON Lines: an object on each line.

Arrow reads a block in which every line is an object with the keys and types of the first lines, as most are. Any other
block is read line by line in Python, which is slower but can say what is wrong with a line.
"""

import json
import re
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from itertools import islice

import numpy as np

from ...support.textfiles import Block
from ..table import PADDING, SAMPLE_ROWS, Batch, Lines, as_mask, quoted
from .json_arrow import TypedJsonReader
from .json_records import DECODER, Record, column_names, flatten, pick_cells
from .line_table import LineTable, UnreadableLine

_BLOCKS_AHEAD = 2  # which Arrow reads in threads of their own, while an earlier one is converted

# This also fits JSON that isn't one object to a line, so that the message for such a file is about JSON.
_START_OF_JSON = re.compile(
    r"""
      \[? \s* \{ \s* (?: " | $ )    # an object opens, perhaps in an array, and a key or the line's end follows
    | \[ \s* \]? $                  # an array opens on a line of its own
    """,
    re.VERBOSE,
)


class JsonLines(LineTable):
    """The columns are the keys in the first lines."""

    def __init__(self, lines: Lines) -> None:
        super().__init__(lines)
        self._first_objects = []  # as text
        records = []
        for _, line in islice(lines.head.lines(), SAMPLE_ROWS):
            with suppress(UnreadableLine):
                records.append(_parse_line(line))
                self._first_objects.append(line.removesuffix(","))
        self.names = column_names(records)

    @staticmethod
    def recognises(line: str) -> bool:
        return _START_OF_JSON.match(line) is not None

    def cells(self, line: str, places: Sequence[int]) -> list[str]:
        return pick_cells(_parse_line(line), [self.names[place] for place in places])

    def batches(self, places: Sequence[int], as_text: Collection[int]) -> Iterator[Batch]:
        names = {place: self.names[place] for place in places}
        arrow = TypedJsonReader(self._first_objects, names, as_text)
        pending: deque[tuple[Block, Future[Batch | None]]] = deque()

        def oldest() -> Batch:
            block, by_arrow = pending.popleft()
            return by_arrow.result() or self._batch(block, places)

        with ThreadPoolExecutor(_BLOCKS_AHEAD) as threads:
            for block in self._lines.blocks:
                pending.append((block, threads.submit(self._batch_by_arrow, arrow, block)))
                if len(pending) > _BLOCKS_AHEAD:
                    yield oldest()
            while pending:
                yield oldest()

    def _batch_by_arrow(self, arrow: TypedJsonReader, block: Block) -> Batch | None:
        """The block's batch, or None unless Arrow surely reads it as Python would."""
        text = np.frombuffer(block.data, np.uint8)
        stops = np.flatnonzero(text == ord("\n"))
        starts = np.concatenate([[0], stops[:-1] + 1])
        is_filled = stops > starts
        starts = starts[is_filled]
        stops = stops[is_filled]
        if not len(starts) or (text[starts] != ord("{")).any():
            return None
        columns = arrow.read(block.data, row_count=len(starts))
        if columns is None:
            return None
        # Arrow gives a null for a key in another spelling too.
        for place, cells in columns.items():
            for row in np.flatnonzero(as_mask(cells.is_null())) if cells.null_count else ():
                if not self._lacks(block.data[starts[row] : stops[row]].decode(), place):
                    return None
        lines = block.first_line + np.flatnonzero(is_filled)
        return Batch({place: arrow.tidy(place, cells) for place, cells in columns.items()}, lines, bad_rows=[])

    def _lacks(self, line: str, place: int) -> bool:
        try:
            (cell,) = self.cells(line, [place])
        except UnreadableLine:
            return False
        return not cell.strip(PADDING)


def _parse_line(line: str) -> Record:
    try:
        value = DECODER.decode(line.removesuffix(","))  # the items of an array end in commas
        if isinstance(value, dict):
            return flatten(value)
    except json.JSONDecodeError as error:
        raise UnreadableLine(f"this isn't valid JSON ({error.msg}, character {error.colno})") from None
    except RecursionError:
        raise UnreadableLine("the JSON is nested too deeply") from None
    raise UnreadableLine(f"{quoted(line)} isn't a JSON object")
