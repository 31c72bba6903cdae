"""Telling a file's format, and which table reads each."""

from collections.abc import Callable
from itertools import islice

from ...support.textfiles import Block, TextFile
from ..options import Format, Options
from ..table import Lines, Table
from .access_log import AccessLog
from .delimited import Delimited
from .haproxy import HaproxyLog
from .json_array import JsonArray
from .json_lines import JsonLines
from .parquet import Parquet
from .ruled import Ruled
from .swf import StandardWorkload
from .tools import TOOLS, recognise_tool
from .w3c import ExtendedLog


def _plain_table(lines: Lines) -> Table:
    return Ruled(lines) if Ruled.recognises_head(lines.head) else Delimited(lines)


_TABLES_OF_LINES: dict[Format, Callable[[Lines], Table]] = {
    "csv": _plain_table,
    "jsonl": JsonLines,
    "swf": StandardWorkload,
    "access-log": AccessLog,
    "w3c": ExtendedLog,
    "haproxy": HaproxyLog,
}

_SUFFIXES: dict[str, Format] = {".jsonl": "jsonl", ".ndjson": "jsonl", ".swf": "swf"}

_COMMENT_STARTS = (";", "#")
_LINES_TO_SEARCH = 1000  # for some that aren't comments
_LINES_TO_JUDGE_BY = 20


def open_table(file: TextFile, options: Options) -> Table:
    """The file as a table: in the format of the options, else that of its content, else of its name, else as CSV."""
    layout = None if options.format in TOOLS else options.format
    return with_convention(_open_layout(file, layout, options), options.format)


def with_convention(table: Table, given: Format | None) -> Table:
    """The table with the convention of the tool that is `given` or, if no format is, that its names show."""
    if given in TOOLS:
        table.convention = recognise_tool(table, among=[given]) or TOOLS[given][0]
    elif given is None and not table.convention.title:
        table.convention = recognise_tool(table) or table.convention
    return table


def _open_layout(file: TextFile, layout: Format | None, options: Options) -> Table:
    if layout == "parquet" or (layout is None and Parquet.recognises(file.first_chunk)):
        return Parquet(file)
    if layout == "json" or (layout is None and JsonArray.recognises(file.opening)):
        return JsonArray(file)
    lines = Lines.of(file)
    layout = layout or _format_by_content(lines.head, options) or _format_by_suffix(file.path.name) or "csv"
    return _TABLES_OF_LINES[layout](lines)


def _format_by_content(head: Block, options: Options) -> Format | None:
    searched = [line for _, line in islice(head.lines(), _LINES_TO_SEARCH)]
    if any(map(ExtendedLog.names_fields, searched)):
        return "w3c"
    lines = [line for line in searched if not line.startswith(_COMMENT_STARTS)]
    first_lines = lines[:_LINES_TO_JUDGE_BY]
    if not lines:
        return None
    if JsonLines.recognises(lines[0]):
        return "jsonl"
    if StandardWorkload.recognises(lines[0]):  # only the first counts: below a header, 18 numbers are an ordinary table
        return "swf"
    # The first line may be a title, or cut short.
    if _at_least_half(first_lines, JsonLines.recognises):
        return "jsonl"
    if _at_least_half(first_lines, AccessLog.recognises):
        return "access-log"
    # A column that is given by its number is a word of each line, as in any file with spaces between its cells.
    is_numbered = (options.size or "").isdecimal()
    if HaproxyLog.recognises(lines) and not is_numbered:
        return "haproxy"
    return None


def _at_least_half(lines: list[str], test: Callable[[str], bool]) -> bool:
    return sum(map(test, lines)) >= len(lines) / 2


def _format_by_suffix(file_name: str) -> Format | None:
    unpacked_name = file_name.lower().removesuffix(".gz")
    for suffix, file_format in _SUFFIXES.items():
        if unpacked_name.endswith(suffix):
            return file_format
    return None
