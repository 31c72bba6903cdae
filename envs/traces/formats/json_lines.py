"""JSON Lines: an object on each line."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from ...support.errors import InputError
from ...support.textfiles import Block
from ..table import SAMPLE_ROWS, check_column_count, quoted
from .line_table import LineTable, UnreadableLine

# Numbers stay text, which keeps every digit. Not being strict allows control characters in strings.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)

# This also fits JSON that isn't one object to a line, so that the message for such a file is about JSON.
_START_OF_JSON = re.compile(
    r"""
      \[? \s* \{ \s* (?: " | $ )    # an object opens, perhaps in an array, and a key or the line's end follows
    | \[ $                          # an array opens on a line of its own
    """,
    re.VERBOSE,
)

Record = dict[str, str]  # a line's cells by column name


class JsonLines(LineTable):
    """The columns are the keys in the first lines, whatever their case. A nested key is the column `outer.inner`."""

    def __init__(self, head: Block) -> None:
        records = []
        for _, line in islice(head.lines(), SAMPLE_ROWS):
            with suppress(UnreadableLine):
                records.append(_parse_line(line))
        if not records:
            raise InputError('JSON must have one whole object on each line, like {"time": 0.5, "size": 2}')
        self.names = _column_names(records)
        check_column_count(len(self.names))
        all_places = range(len(self.names))
        self.sample = [self._pick_cells(record, all_places) for record in records]

    @staticmethod
    def recognises(line: str) -> bool:
        return _START_OF_JSON.match(line) is not None

    def cells(self, line: str, places: Sequence[int]) -> list[str]:
        return self._pick_cells(_parse_line(line), places)

    def _pick_cells(self, record: Record, places: Sequence[int]) -> list[str]:
        """The record's cells at `places`, with an empty one for a key that it lacks in every spelling."""
        try:
            return [record[self.names[place]] for place in places]
        except KeyError:
            by_loose_key = {_loose_key(name): cell for name, cell in record.items()}
            return [by_loose_key.get(_loose_key(self.names[place]), "") for place in places]


def _column_names(records: list[Record]) -> list[str]:
    """Each key once, in the order of the last record that has it, and spelled as in the first."""
    spellings = {}
    for record in reversed(records):
        for name in record:
            spellings[_loose_key(name)] = name
    return list(spellings.values())


def _loose_key(name: str) -> str:
    return name.strip().casefold()


def _parse_line(line: str) -> Record:
    try:
        value = _DECODER.decode(line.removesuffix(","))  # the items of an array end in commas
        if isinstance(value, dict):
            return _flatten(value)
    except json.JSONDecodeError as error:
        raise UnreadableLine(f"this isn't valid JSON ({error.msg}, character {error.colno})") from None
    except RecursionError:
        raise UnreadableLine("the JSON is nested too deeply") from None
    raise UnreadableLine(f"{quoted(line)} isn't a JSON object")


def _flatten(json_object: dict[str, Any], prefix: str = "") -> Record:
    """An object's values as text, under names that start with `prefix`."""
    record = {}
    for key, value in json_object.items():
        name = prefix + _encodable(key)
        if isinstance(value, str):
            record[name] = _encodable(value)
        elif isinstance(value, dict):
            record.update(_flatten(value, prefix=f"{name}."))
        elif value is None:
            record[name] = ""
        else:
            record[name] = json.dumps(value)  # a list, true or false
    return record


def _encodable(text: str) -> str:
    """The text with "?" for half of a surrogate pair, which JSON can spell and UTF-8 can't."""
    return text if text.isascii() else text.encode(errors="replace").decode()
