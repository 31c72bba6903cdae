"""What JSON and XML share: nested records as rows. An inner key is the column `outer.inner`, whatever its case."""

import json
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

from ....support.errors import InputError
from ...options import spell_option
from ..table import SAMPLE_ROWS, Batch, Table, check_column_count, encodable

# Numbers stay text, which keeps every digit. Not being strict allows control characters in strings.
DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
EACH = "[]"  # the step of a path to every item of a list, every value of an object or every child of an element
MAX_DEPTH = 100  # of XML's elements, and of the JSON around the records

_BATCH_ITEMS = 50_000

Record = dict[str, str]  # cells by column name
Item = tuple[int, Record | str]  # the line where a record starts, and the record or what is wrong with it


class RecordTable(Table):
    """Records that come one by one. The columns are the keys in the first of them."""

    def __init__(self, items: Iterator[Item], path: str | None) -> None:
        first_items = list(islice(items, SAMPLE_ROWS))
        self._items = chain(first_items, items)
        records = [item for _, item in first_items if isinstance(item, dict)]
        if first_items and not records:
            line, reason = first_items[0]
            raise InputError(f"line {line}: {reason}")
        if path and not records:
            raise InputError(f"there are no records at {path!r}. Give their path, like data[].spans[] or log.entry[].")
        self.names = column_names(records)
        self.sample = [pick_cells(record, self.names) for record in records]
        self.notes = (f"records: {path}",) if path and path != EACH else ()
        self.advice = advice_on_lists(records, path)

    def batches(self, places: Sequence[int], as_text: Collection[int]) -> Iterator[Batch]:
        names = [self.names[place] for place in places]
        rows = ((line, item if isinstance(item, str) else pick_cells(item, names)) for line, item in self._items)
        for first in rows:
            yield Batch.from_rows(chain([first], islice(rows, _BATCH_ITEMS - 1)), places)


def steps_of(path: str) -> list[str]:
    """The keys in a path like `data[].spans[]`, with `EACH` for its brackets."""
    return re.findall(r"\[\]|[^.\[\]]+", path)


def column_names(records: Sequence[Iterable[str]]) -> list[str]:
    """Each key once, in the order of the last record that has it, and spelled as in the first."""
    spellings = {_loose_key(name): name for record in reversed(records) for name in record}
    if not spellings:
        raise InputError('JSON must be an array of objects or have one on each line, like {"time": 0.5, "size": 2}')
    check_column_count(len(spellings))
    return list(spellings.values())


def advice_on_lists(records: Iterable[Record], path: str | None = None) -> str:
    """How to go a level deeper, if the records hold lists of others."""
    for name, cell in chain.from_iterable(record.items() for record in records):
        if cell.startswith("[{"):
            deeper = f"{path or ''}.{name}{EACH}".lstrip(".")
            return f"If the jobs are in the lists under {name!r}, set {spell_option('records', deeper)}."
    return ""


def pick_cells(record: Record, names: Sequence[str]) -> list[str]:
    """The record's cells under these names, with an empty one for a key that it lacks in every spelling."""
    try:
        return [record[name] for name in names]
    except KeyError:
        by_loose_key = {_loose_key(name): cell for name, cell in record.items()}
        return [by_loose_key.get(_loose_key(name), "") for name in names]


def flatten(json_object: dict[str, Any], prefix: str = "") -> Record:
    """The values of an object from `DECODER` as text. A list of keys and values, like a span's tags, is an object."""
    record = {}
    for key, value in json_object.items():
        name = prefix + encodable(key)
        if isinstance(value, list) and value and all(map(_is_tag, value)):
            value = {tag["key"]: _without_type(tag["value"]) for tag in value}
        if isinstance(value, str):
            record[name] = encodable(value)
        elif isinstance(value, dict):
            record.update(flatten(value, prefix=f"{name}."))
        else:
            record[name] = "" if value is None else json.dumps(value)  # a list, true or false
    return record


def _is_tag(item: Any) -> bool:
    return isinstance(item, dict) and isinstance(item.get("key"), str) and "value" in item


def _without_type(value: Any) -> Any:
    """OpenTelemetry writes 200 as `{"intValue": 200}`."""
    return next(iter(value.values())) if isinstance(value, dict) and len(value) == 1 else value


def _loose_key(name: str) -> str:
    return name.strip().casefold()
