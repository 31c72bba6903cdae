"""JSON objects as rows. A nested key is the column `outer.inner`, and keys count whatever their case."""

import json
from collections.abc import Sequence
from typing import Any

from ...support.errors import InputError
from ..table import check_column_count, encodable

# Numbers stay text, which keeps every digit. Not being strict allows control characters in strings.
DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)

Record = dict[str, str]  # an object's cells by column name


def column_names(records: Sequence[Record]) -> list[str]:
    """Each key once, in the order of the last record that has it, and spelled as in the first.

    Raises:
        InputError: If there are no records, or just one around a list of others, or too many keys.
    """
    if not records:
        raise InputError('JSON must be an array of objects or have one on each line, like {"time": 0.5, "size": 2}')
    if len(records) == 1:
        _refuse_wrapper(records[0])
    spellings = {}
    for record in reversed(records):
        for name in record:
            spellings[_loose_key(name)] = name
    check_column_count(len(spellings))
    return list(spellings.values())


def pick_cells(record: Record, names: Sequence[str]) -> list[str]:
    """The record's cells under these names, with an empty one for a key that it lacks in every spelling."""
    try:
        return [record[name] for name in names]
    except KeyError:
        by_loose_key = {_loose_key(name): cell for name, cell in record.items()}
        return [by_loose_key.get(_loose_key(name), "") for name in names]


def flatten(json_object: dict[str, Any], prefix: str = "") -> Record:
    """The values of an object from `DECODER` as text, under names that start with `prefix`."""
    record = {}
    for key, value in json_object.items():
        name = prefix + encodable(key)
        if isinstance(value, str):
            record[name] = encodable(value)
        elif isinstance(value, dict):
            record.update(flatten(value, prefix=f"{name}."))
        elif value is None:
            record[name] = ""
        else:
            record[name] = json.dumps(value)  # a list, true or false
    return record


def _refuse_wrapper(record: Record) -> None:
    for name, cell in record.items():
        if cell.startswith("[{") and "}, {" in cell:
            raise InputError(f"the file is one object, with an array under {name!r}: save that array by itself")


def _loose_key(name: str) -> str:
    return name.strip().casefold()
