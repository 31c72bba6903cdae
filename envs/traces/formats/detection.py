"""Telling a file's format, and which table reads each."""

from collections.abc import Callable
from itertools import islice

from ...support.textfiles import Block
from ..options import Format
from ..table import Table
from .access_log import AccessLog
from .delimited import Delimited
from .json_lines import JsonLines
from .swf import StandardWorkload

# Each makes its table from the first block of the file.
TABLE_TYPES: dict[Format, Callable[[Block], Table]] = {
    "csv": Delimited,
    "jsonl": JsonLines,
    "swf": StandardWorkload,
    "access-log": AccessLog,
}

_SUFFIXES: dict[str, Format] = {".jsonl": "jsonl", ".ndjson": "jsonl", ".swf": "swf"}

_COMMENT_STARTS = (";", "#")
_LINES_TO_SEARCH = 1000  # for some that aren't comments
_LINES_TO_JUDGE_BY = 20


def detect_format(head: Block, file_name: str) -> Format:
    """The format that a file's first lines show, else the one that its name shows, else CSV."""
    return _format_by_content(head) or _format_by_suffix(file_name) or "csv"


def _format_by_content(head: Block) -> Format | None:
    searched = islice(head.lines(), _LINES_TO_SEARCH)
    lines = [line for _, line in searched if not line.startswith(_COMMENT_STARTS)][:_LINES_TO_JUDGE_BY]
    if not lines:
        return None
    if JsonLines.recognises(lines[0]):
        return "jsonl"
    if StandardWorkload.recognises(lines[0]):  # only the first counts: below a header, 18 numbers are an ordinary table
        return "swf"
    # The first line may be a title, or cut short.
    if _at_least_half(lines, JsonLines.recognises):
        return "jsonl"
    if _at_least_half(lines, AccessLog.recognises):
        return "access-log"
    return None


def _at_least_half(lines: list[str], test: Callable[[str], bool]) -> bool:
    return sum(map(test, lines)) >= len(lines) / 2


def _format_by_suffix(file_name: str) -> Format | None:
    unpacked_name = file_name.lower().removesuffix(".gz")
    for suffix, file_format in _SUFFIXES.items():
        if unpacked_name.endswith(suffix):
            return file_format
    return None
