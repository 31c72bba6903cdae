"""JSON objects however they are spread over lines: in an array, one after another, or at some path inside others."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from pydantic_core import from_json

from ....support.errors import InputError
from ....support.textfiles import MAX_LINE_BYTES, MIB, TextFile
from ...options import spell_option
from ..formats import Format, known_formats
from ..table import quoted
from .nested import DECODER, EACH, MAX_DEPTH, Item, Record, RecordTable, flatten, steps_of

_REMARK = r"(?: // | ``` | \# ) [^\n\[\]{}]*+ (?=\n)"  # no JSON, but people leave them in
_LEADING_REMARKS = re.compile(rf"\A (?: \s | {_REMARK} )*+", re.VERBOSE)
_OPENING = re.compile(rf"(?: \s | {_REMARK} )*+ (?: (?:\[\s*+)++ \{{ | \{{ [ \t]*+ [\r\n] )", re.VERBOSE)
_BETWEEN_ITEMS = re.compile(rf"(?: [\s,\[\]]++ | {_REMARK} )*+", re.VERBOSE)
_NEXT_OBJECT = re.compile(r"(?: \} | (?<=[^\s,]) (?=[ \t,]*+\n) ) (?P<between> [\s,]*+ ) \{", re.VERBOSE)
_KEY = re.compile(r'"(?P<key> (?: [^"\\] | \\. )*+ )" \s*+ : \s*+', re.VERBOSE)
_NOWHERE = ["."]  # steps that lead to no record


class JsonDocument(RecordTable):
    """The objects at the `records` of a format, with what they `inherit`. The file is never in memory all at once."""

    def __init__(self, file: TextFile, nesting: Format) -> None:
        super().__init__(_Scanner(file, nesting.inherits).items(steps_of(nesting.records or "")), nesting.records)

    @staticmethod
    def recognises(opening: str) -> bool:
        return _OPENING.match(opening) is not None


def find_nesting(opening: str) -> Format:
    """Where a file's records are, if not at the top: at a known format's path, or in the only list of its only object.

    Raises:
        InputError: If that object has several lists.
    """
    text = _LEADING_REMARKS.sub("", opening)
    if not text.startswith("{"):
        return Format()
    try:
        first, stop = DECODER.raw_decode(text)
        is_alone = not _LEADING_REMARKS.sub("", f"{text[stop:]}\n")
    except (ValueError, RecursionError):
        try:
            first, is_alone = from_json(text.encode(errors="replace"), allow_partial=True), True
        except ValueError:
            return Format()
    for known in known_formats().values():
        if known.reader is None and known.records and _leads_somewhere(first, steps_of(known.records)):
            return known
    paths = [path.lstrip(".") for path in _collections(first)] if is_alone else []
    if len(paths) > 1:
        choices = " or ".join(map(quoted, paths))
        raise InputError(f"the jobs could be in {choices}. Choose, like {spell_option('records', paths[0])}.")
    return Format(records=next(iter(paths), None))


def _leads_somewhere(value: Any, steps: Sequence[str]) -> bool:
    if not steps:
        return isinstance(value, dict)
    step, *rest = steps
    if step == EACH:
        return isinstance(value, list) and any(_leads_somewhere(item, rest) for item in value)
    return isinstance(value, dict) and _leads_somewhere(value.get(step), rest)


def _collections(value: Any, path: str = "") -> Iterator[str]:
    """The paths to the outermost collections of several objects: lists, and objects that hold them by their ids."""
    items = list(value.values()) if isinstance(value, dict) else value if isinstance(value, list) else []
    keys = [set(item) for item in items if isinstance(item, dict)]
    are_objects = len(keys) == len(items) > 1
    # Objects by id share some keys, which aren't the row numbers that pandas writes under each column.
    if are_objects and (isinstance(value, list) or not all(key.isdecimal() for key in keys[0] & keys[1])):
        yield path + EACH
    elif isinstance(value, dict) and path.count(".") < MAX_DEPTH:
        for key, inner in value.items():
            yield from _collections(inner, f"{path}.{key}")


class _Scanner:
    """Goes through the file's text, of which it holds only a few megabytes."""

    def __init__(self, file: TextFile, inherited_keys: Sequence[str]) -> None:
        self._blocks = file.blocks(cut_after=b"}")
        self._inherited_keys = inherited_keys
        self._text = ""
        self._place = 0
        self._line = 1  # of that place
        self._indent: str | None = None  # what the item there has before it, if it starts a line
        self._open_arrays = 0
        self._open_objects = 0  # around the records

    def items(self, steps: Sequence[str]) -> Iterator[Item]:
        """Yield every item that the steps lead to. An array that is never closed has one more, which is bad.

        Raises:
            InputError: If an item is too long, or is so broken that it hides where the next one starts.
        """
        while self._find_item():
            yield from self._walk(_inside_array(steps) if self._open_arrays else steps, inherited={})
        if self._open_arrays > 0:
            yield self._line - 1, "the array isn't closed, so the file may be cut short"

    def _walk(self, steps: Sequence[str], inherited: Record) -> Iterator[Item]:
        """Go through the value that starts here. An array stands for its items, with or without a step for that."""
        if self._text.startswith("[", self._place):
            outside = self._open_arrays
            while self._find_item() and self._open_arrays > outside:
                yield from self._walk(_inside_array(steps), inherited)
        elif not steps:
            line = self._line
            item = self._read_item()
            yield line, inherited | item if inherited and isinstance(item, dict) else item
        elif self._text.startswith("{", self._place):
            yield from self._walk_object(steps, inherited)
        else:
            self._read_item()

    def _walk_object(self, steps: Sequence[str], inherited: Record) -> Iterator[Item]:
        self._open_objects += 1
        if self._open_objects > MAX_DEPTH:
            raise InputError(f"line {self._line}: objects are nested deeper than the limit of {MAX_DEPTH}")
        self._move_to(self._place + 1)
        while self._find_item() and (entry := _KEY.match(self._text, self._place)):
            self._move_to(entry.end())
            key = entry["key"]
            if steps[0] in (key, EACH):
                yield from self._walk(steps[1:], inherited)
            elif key in self._inherited_keys and isinstance(outer := self._read_item(), dict):
                inherited = inherited | flatten({key: outer})
            elif key not in self._inherited_keys:
                yield from self._walk(_NOWHERE, inherited)
        if not self._text.startswith("}", self._place):
            raise InputError(f"line {self._line}: an object isn't closed, so the file is cut short or isn't valid JSON")
        self._move_to(self._place + 1)
        self._open_objects -= 1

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
        if not self._open_objects and following is not None and self._is_next_item(following):
            self._move_to(following.start("between"))
        elif not self._open_objects and is_last:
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
                f"If the jobs are inside it, give their path, like {spell_option('records', 'data[].spans[]')}."
            )

    def _move_to(self, place: int) -> None:
        self._line += self._text.count("\n", self._place, place)
        self._place = place


def _inside_array(steps: Sequence[str]) -> Sequence[str]:
    return steps[1:] if steps and steps[0] == EACH else steps
