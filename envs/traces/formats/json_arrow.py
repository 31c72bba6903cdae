"""Some keys of JSON Lines, read by Arrow. It must be told each key's type, which the first objects show."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.json

from ..table import is_text, text_of, trimmed
from .typed import inner_cells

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
