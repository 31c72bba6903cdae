"""JSON Lines: an object on each line.

Arrow reads a block in which every line is an object with the keys and types of the first lines, as most are. Any other
block is read line by line in Python, which is slower but can say what is wrong with a line.
"""

import json
import re
from collections import deque
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.json

from ....support.textfiles import Block
from ..formats import Format
from ..table import LINES_TO_JUDGE_BY, PADDING, SAMPLE_ROWS, Batch, Lines, as_mask, is_text, quoted, text_of, trimmed
from .lines import LineTable, UnreadableLine
from .nested import DECODER, Record, advice_on_lists, column_names, flatten, pick_cells
from .typed import inner_cells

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
    """The columns are the keys in the first lines, and those that the format expects."""

    def __init__(self, lines: Lines, log_format: Format) -> None:
        super().__init__(lines)
        self.format = log_format
        self._first_objects = []  # as text
        records = []
        for _, line in islice(lines.head.lines(), SAMPLE_ROWS):
            with suppress(UnreadableLine):
                records.append(_parse_line(line))
                self._first_objects.append(line.removesuffix(","))
        self.names = column_names([log_format.columns, *records])
        self.advice = advice_on_lists(records)

    @staticmethod
    def recognises(lines: Sequence[str]) -> bool:
        """Whether the first line is JSON, or most of the first few are: it may be a title, or cut short."""
        fit = [bool(_START_OF_JSON.match(line)) for line in lines if not line.startswith(("#", ";"))]
        return bool(fit) and (fit[0] or np.mean(fit[:LINES_TO_JUDGE_BY]) >= 1 / 2)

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

    def _batch_by_arrow(self, arrow: "TypedJsonReader", block: Block) -> Batch | None:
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


_LARGEST_EXACT_FLOAT = 1e6  # below it, a float holds a number of seconds to the nanosecond
_ALL_DIGITS = pa.decimal128(38, 9)

Keys = tuple[str, ...]  # from the outermost object to a value


class _Field(NamedTuple):
    """A column's keys, and the types to try: one for values like the first, and one that takes fractions too."""

    keys: Keys
    narrow: pa.DataType
    wide: pa.DataType


class TypedJsonReader:
    """Reads the columns `names`, by their places, of files that start with the `first_objects`.

    A column that is wanted `as_text` is read only if that gives the text of the file, which a float doesn't.
    """

    def __init__(self, first_objects: Sequence[str], names: Mapping[int, str], as_text: Collection[int]) -> None:
        self._as_text = as_text
        self._fields: dict[int, _Field] = {}
        self._schemas: list[pa.Schema] = []  # none if Arrow can't be used
        values = _values_by_keys(first_objects)
        for place, name in names.items():
            spellings = [keys for keys in values if ".".join(keys) == name]
            field = _field(spellings[0], values[spellings[0]], place in as_text) if len(spellings) == 1 else None
            if field is None:
                return
            self._fields[place] = field
        narrow = {field.keys: field.narrow for field in self._fields.values()}
        wide = {field.keys: field.wide for field in self._fields.values()}
        if not any(keys[:length] in wide for keys in wide for length in range(1, len(keys))):
            self._schemas = [pa.schema(_struct(types)) for types in ([narrow] if narrow == wide else [narrow, wide])]

    def read(self, data: bytes, row_count: int) -> dict[int, pa.Array] | None:
        """The columns of whole lines, with nulls for absent keys. None unless they are `row_count` fitting objects."""
        reading = pyarrow.json.ReadOptions(use_threads=False, block_size=len(data) + 1)
        schemas = self._schemas
        for index, schema in enumerate(schemas):
            parsing = pyarrow.json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore")
            with suppress(pa.ArrowInvalid):
                table = pyarrow.json.read_json(pa.py_buffer(data), reading, parsing)
                self._schemas = schemas[index:]  # what has failed once would likely fail again
                if len(table) != row_count:
                    return None
                return {place: _column(table, field.keys) for place, field in self._fields.items()}
        return None

    def tidy(self, place: int, cells: pa.Array) -> pa.Array:
        """A column from `read` as a batch has it."""
        if is_text(cells):
            return trimmed(text_of(cells))
        return text_of(cells) if place in self._as_text or pa.types.is_boolean(cells.type) else cells


def _values_by_keys(objects: Sequence[str]) -> dict[Keys, list[Any]]:
    values: dict[Keys, list[Any]] = {}
    for text in objects:
        with suppress(ValueError, RecursionError):  # Python refuses integers of thousands of digits
            for keys, value in _leaves(json.loads(text, strict=False)):
                values.setdefault(keys, []).append(value)
    return values


def _leaves(json_object: dict[str, Any], outer: Keys = ()) -> Iterator[tuple[Keys, Any]]:
    for key, value in json_object.items():
        if isinstance(value, dict):
            yield from _leaves(value, (*outer, key))
        elif value is not None:
            yield (*outer, key), value


def _field(keys: Keys, values: list[Any], as_text: bool) -> _Field | None:
    types = {type(value) for value in values}
    if types == {str}:
        return _Field(keys, pa.string(), pa.string())
    if types == {bool}:
        return _Field(keys, pa.bool_(), pa.bool_())
    if as_text:
        return _Field(keys, pa.int64(), pa.int64()) if types == {int} else None
    if not types <= {int, float}:
        return None
    wide = _ALL_DIGITS if any(abs(value) >= _LARGEST_EXACT_FLOAT for value in values) else pa.float64()
    return _Field(keys, pa.int64() if types == {int} else wide, wide)


def _struct(types: Mapping[Keys, pa.DataType]) -> pa.StructType:
    """The type of an object with values of these types, which may lie in further objects."""
    fields = {}
    for outermost in dict.fromkeys(keys[0] for keys in types):
        inner = {keys[1:]: kind for keys, kind in types.items() if keys[0] == outermost}
        fields[outermost] = inner[()] if () in inner else _struct(inner)
    return pa.struct(fields)


def _column(table: pa.Table, keys: Keys) -> pa.Array:
    outermost, *inner = keys
    return inner_cells(table[outermost].combine_chunks(), inner)
