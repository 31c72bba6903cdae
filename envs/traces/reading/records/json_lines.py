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
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.json

from ....support.textfiles import Block
from ..formats import Format
from ..table import PADDING, SAMPLE_ROWS, Batch, Lines, Row, as_mask, is_text, mostly, quoted, text_of, trimmed
from .lines import LineTable
from .nested import DECODER, Record, advice_on_lists, column_names, flatten, pick_cells
from .typed import flattened

_BLOCKS_AHEAD = 2  # which Arrow reads in threads of their own, while an earlier one is converted
_MOST_KEYS_OF_AN_EVENT = 200
_LARGEST_EXACT_FLOAT = 1e6  # below it, a float holds a number of seconds to the nanosecond
_ALL_DIGITS = pa.decimal128(38, 9)
# An object or an array opens. This also fits JSON that isn't one object to a line, so that its message is about JSON.
_START_OF_JSON = re.compile(r'\[? \s* \{ \s* (?: " | $ ) | \[ \s* \]? $', re.VERBOSE)

_Keys = tuple[str, ...]  # from the outermost object to a value


class JsonLines(LineTable):
    """The columns are the keys in the first lines, and those that the format expects."""

    def __init__(self, lines: Lines, log_format: Format) -> None:
        self.format = log_format
        self._first_texts = [text for _, text in islice(lines.head.lines(), SAMPLE_ROWS)]
        records = [record for record in map(_parse_line, self._first_texts) if isinstance(record, dict)]
        if log_format.columns:  # then an event that lists a system's settings is none of the jobs
            records = [record for record in records if len(record) <= _MOST_KEYS_OF_AN_EVENT]
        self.advice = advice_on_lists(records)
        super().__init__(lines, column_names([log_format.columns, *records]))

    @staticmethod
    def recognises(lines: Sequence[str]) -> bool:
        """Whether the first line is JSON, or most are: it may be a title, or cut short."""
        fit = [bool(_START_OF_JSON.match(line)) for line in lines if not line.startswith(("#", ";"))]
        return bool(fit) and (fit[0] or mostly(fit))

    def rows(self, block: Block, places: Sequence[int]) -> Iterator[Row]:
        names = [self.names[place] for place in places]
        for line, text in block.lines():
            if not text.startswith("#"):
                record = _parse_line(text)
                yield line, record if isinstance(record, str) else pick_cells(record, names)

    def batches(self, places: Sequence[int], as_text: Collection[int]) -> Iterator[Batch]:
        schema = _schema(self._first_texts, {self.names[place]: place in as_text for place in places})
        pending: deque[Future[Batch]] = deque()

        def read(block: Block) -> Batch:
            by_arrow = None if schema is None else self._batch_by_arrow(block, schema, places, as_text)
            return by_arrow or Batch.from_rows(self.rows(block, places), places)

        with ThreadPoolExecutor(_BLOCKS_AHEAD) as threads:
            for block in self._blocks:
                pending.append(threads.submit(read, block))
                if len(pending) > _BLOCKS_AHEAD:
                    yield pending.popleft().result()
            yield from (batch.result() for batch in pending)

    def _batch_by_arrow(
        self, block: Block, schema: pa.Schema, places: Sequence[int], as_text: Collection[int]
    ) -> Batch | None:
        """The block's batch, or None unless Arrow surely reads it as Python would."""
        text = np.frombuffer(block.data, np.uint8)
        stops = np.flatnonzero(text == ord("\n"))
        starts = np.concatenate([[0], stops[:-1] + 1])
        filled = np.flatnonzero(stops > starts)
        if not len(filled) or (text[starts[filled]] != ord("{")).any():
            return None
        reading = pyarrow.json.ReadOptions(use_threads=False, block_size=len(block.data) + 1)
        parsing = pyarrow.json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore")
        try:
            table = flattened(pyarrow.json.read_json(pa.py_buffer(block.data), reading, parsing))
        except pa.ArrowInvalid:
            return None
        if len(table) != len(filled):
            return None
        columns = {}
        for place in places:
            cells = table[self.names[place]].combine_chunks()
            for row in filled[as_mask(cells.is_null())]:  # Arrow gives a null for a key in another spelling too
                record = _parse_line(block.data[starts[row] : stops[row]].decode())
                if isinstance(record, str) or pick_cells(record, [self.names[place]])[0].strip(PADDING):
                    return None
            needs_text = place in as_text or is_text(cells) or pa.types.is_boolean(cells.type)
            columns[place] = trimmed(text_of(cells)) if needs_text else cells
        return Batch(columns, block.first_line + filled, bad_rows=[])


def _parse_line(text: str) -> Record | str:
    """The line's record, or what is wrong with it."""
    try:
        value = DECODER.decode(text.removesuffix(","))  # the items of an array end in commas
        return flatten(value) if isinstance(value, dict) else f"{quoted(text)} isn't a JSON object"
    except json.JSONDecodeError as error:
        return f"this isn't valid JSON ({error.msg}, character {error.colno})"
    except RecursionError:
        return "the JSON is nested too deeply"


def _schema(first_texts: Sequence[str], is_text_by_name: dict[str, bool]) -> pa.Schema | None:
    """The types that some columns have in the first lines, or None if Arrow can't read them as Python does."""
    values: dict[_Keys, list[Any]] = {}
    for text in first_texts:
        with suppress(ValueError, RecursionError):  # Python also refuses integers of thousands of digits
            for keys, value in _leaves(json.loads(text, strict=False)):
                values.setdefault(keys, []).append(value)
    schemas = []
    for name, as_text in is_text_by_name.items():
        spellings = [keys for keys in values if ".".join(keys) == name]
        kind = _arrow_type(values[spellings[0]], as_text) if len(spellings) == 1 else None
        if kind is None:
            return None
        for key in reversed(spellings[0]):
            kind = pa.struct({key: kind})
        schemas.append(pa.schema(kind))
    with suppress(pa.ArrowException):  # if a key holds a value in one line and an object in another
        return pa.unify_schemas(schemas)
    return None


def _leaves(value: Any, keys: _Keys = ()) -> Iterator[tuple[_Keys, Any]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _leaves(inner, (*keys, key))
    elif value is not None:
        yield keys, value


def _arrow_type(values: list[Any], as_text: bool) -> pa.DataType | None:
    """A type for values like these. If they are wanted `as_text`, it must give that of the file, as a float doesn't."""
    types = frozenset(map(type, values))
    if types <= {int, float} and not as_text:
        return _ALL_DIGITS if max(map(abs, values)) >= _LARGEST_EXACT_FLOAT else pa.float64()
    return {str: pa.string(), bool: pa.bool_(), int: pa.int64()}.get(type(values[0])) if len(types) == 1 else None
