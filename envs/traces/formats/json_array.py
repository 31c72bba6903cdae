"""A JSON array of objects, however it is spread over lines. Objects one after another, as `jq` prints them, do too."""

import json
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import chain, islice

from ...support.errors import InputError
from ...support.textfiles import MAX_LINE_BYTES, MIB, TextFile
from ..table import SAMPLE_ROWS, Batch, Table, quoted
from .json_records import DECODER, Record, column_names, flatten, pick_cells

_REMARK = r"(?: // | ``` | \# ) [^\n\[\]{}]*+ (?=\n)"  # no JSON, but people leave them in
_OPENING = re.compile(rf"(?: \s | {_REMARK} )*+ (?: (?:\[\s*+)++ \{{ | \{{ [ \t]*+ [\r\n] )", re.VERBOSE)
_BETWEEN_ITEMS = re.compile(rf"(?: [\s,\[\]]++ | {_REMARK} )*+", re.VERBOSE)
_NEXT_OBJECT = re.compile(r"(?: \} | (?<=[^\s,]) (?=[ \t,]*+\n) ) (?P<between> [\s,]*+ ) \{", re.VERBOSE)
_BATCH_ITEMS = 50_000

_Item = tuple[int, Record | str]  # the line where an item starts, and its record or what is wrong with it


class JsonArray(Table):
    """The columns are the keys in the first objects. The array is never in memory all at once."""

    def __init__(self, file: TextFile) -> None:
        items = _Scanner(file).items()
        first_items = list(islice(items, SAMPLE_ROWS))
        self._items = chain(first_items, items)
        records = [item for _, item in first_items if isinstance(item, dict)]
        if first_items and not records:
            line, reason = first_items[0]
            raise InputError(f"line {line}: {reason}")
        self.names = column_names(records)
        self.sample = [pick_cells(record, self.names) for record in records]

    @staticmethod
    def recognises(opening: str) -> bool:
        return _OPENING.match(opening) is not None

    def batches(self, places: Sequence[int], as_text: Collection[int]) -> Iterator[Batch]:
        names = [self.names[place] for place in places]
        rows = ((line, item if isinstance(item, str) else pick_cells(item, names)) for line, item in self._items)
        for first in rows:
            yield Batch.from_rows(chain([first], islice(rows, _BATCH_ITEMS - 1)), places)


class _Scanner:
    """Goes through the file's text, of which it holds only a few megabytes."""

    def __init__(self, file: TextFile) -> None:
        self._blocks = file.blocks(cut_after=b"}")
        self._text = ""
        self._place = 0
        self._line = 1  # of that place
        self._indent: str | None = None  # what the item there has before it, if it starts a line
        self._open_arrays = 0

    def items(self) -> Iterator[_Item]:
        """Yield every item. An array that is never closed has one more, which is bad.

        Raises:
            InputError: If an item is too long, or is so broken that it hides where the next one starts.
        """
        while self._find_item():
            yield self._line, self._read_item()
        if self._open_arrays > 0:
            yield self._line - 1, "the array isn't closed, so the file may be cut short"

    def _find_item(self) -> bool:
        """Move to the start of the next item, if there is one."""
        while True:
            # With so much ahead, an item within the limit is there in whole.
            while len(self._text) - self._place <= MAX_LINE_BYTES and (block := next(self._blocks, None)):
                self._text = self._text[self._place :] + block.data.decode()
                self._place = 0
            match = _BETWEEN_ITEMS.match(self._text, self._place)
            assert match is not None
            between = match[0]
            if not between:
                return self._place < len(self._text)
            self._open_arrays += between.count("[") - between.count("]")
            _, newline, indent = between.rpartition("\n")
            self._indent = indent if newline else None
            self._move_to(match.end())

    def _read_item(self) -> Record | str:
        start = self._place
        try:
            value, stop = DECODER.raw_decode(self._text, start)
            item = flatten(value) if isinstance(value, dict) else None
        except json.JSONDecodeError as error:
            self._check_length(error.pos)
            return self._pass_over(f"this isn't valid JSON ({error.msg})")
        except RecursionError:
            return self._pass_over("the JSON is nested too deeply")
        self._check_length(stop)
        self._move_to(stop)
        return f"{quoted(self._text[start:stop])} isn't a JSON object" if item is None else item

    def _pass_over(self, reason: str) -> str:
        """Move past a broken item: to the next object that starts a line, or to the end if it is the last."""
        following = _NEXT_OBJECT.search(self._text, self._place)
        is_last = "{" not in self._text[self._place + 1 :] or "}" not in self._text[self._place :]
        if following is not None and self._is_next_item(following):
            self._move_to(following.start("between"))
        elif is_last:
            self._open_arrays = 0
            self._move_to(len(self._text))
        else:
            raise InputError(f"line {self._line}: {reason}. Mend it: it hides where the next object starts.")
        return reason

    def _is_next_item(self, following: re.Match[str]) -> bool:
        """Whether an object is no part of the broken one: it starts a line, as that did or right below it."""
        _, newline, indent = following["between"].rpartition("\n")
        is_on_one_line = "\n" not in self._text[self._place : following.start("between")]
        return bool(newline) and self._indent is not None and (is_on_one_line or indent == self._indent)

    def _check_length(self, stop: int) -> None:
        if stop - self._place > MAX_LINE_BYTES:
            raise InputError(
                f"line {self._line}: an object is longer than the limit of {MAX_LINE_BYTES // MIB} MiB. "
                "If the jobs are in an array inside it, save that array by itself."
            )

    def _move_to(self, place: int) -> None:
        self._line += self._text.count("\n", self._place, place)
        self._place = place
