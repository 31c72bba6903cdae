"""Telling a file's format, and opening it with that format's reader."""

import re
from collections.abc import Iterable

from ...support.errors import InputError
from ...support.textfiles import TextFile
from ..options import Options
from .columns.lookup import cells_under
from .formats import Format, known_formats
from .names import loose_spelling
from .records.delimited import Delimited
from .records.json_document import JsonDocument, find_nesting
from .records.json_lines import JsonLines
from .records.lines import ExtendedLog, Ruled
from .records.pattern import PatternTable
from .records.typed import Parquet
from .records.xml_document import XmlDocument
from .table import Lines, Table

_PATTERN_READERS = (None, "pattern")  # of the formats that a user's own pattern can go with
_RECORD_READERS = (None, "json", "jsonl", "xml")  # the same for a path to records


def open_table(file: TextFile, options: Options) -> Table:
    """The file as a table: in the format of the options, else that of its content, else of its name, else as CSV."""
    given = known_formats()[options.format] if options.format else Format()
    if options.pattern and (options.records or given.reader not in _PATTERN_READERS):
        raise InputError("pattern reads lines of text by itself: leave out records and format")
    if options.records and given.reader not in _RECORD_READERS:
        raise InputError(f"records is for JSON and XML, and not for the format {options.format!r}: leave one out")
    table = _open_document(file, given, options) or _open_lines(file, given, options)
    return with_format(table, options.format, file.opening)


def with_format(table: Table, name: str | None, opening: str = "") -> Table:
    """The table with the variant of its format that fits. One without a format gets the one whose marks it has."""
    if name is not None and known_formats()[name].reader is None:
        table.format = known_formats()[name]
    is_open = name is None and not table.format.title
    candidates = [each for each in known_formats().values() if each.reader is None] if is_open else [table.format]
    variants = (variant for each in candidates for variant in each.with_variants())
    # A signature that has chosen the reader says nothing more.
    telling = (each for each in variants if each.marks or each.cell_marks or each.signature != table.format.signature)
    table.format = next((each for each in telling if _has_marks(table, each, opening)), table.format)
    return table


def _open_document(file: TextFile, given: Format, options: Options) -> Table | None:
    """The table of a file that isn't read line by line, if this is one."""
    if options.pattern:
        return None
    if given.reader == "parquet" or (given.reader is None and Parquet.recognises(file.first_chunk)):
        return Parquet(file)
    if given.reader == "xml" or (given.reader is None and XmlDocument.recognises(file.opening)):
        by_signature = (
            each for each in known_formats().values() if each.reader == "xml" and _signs(each, file.opening)
        )
        return XmlDocument(file, given if given.reader else next(by_signature, given), options.records)
    if given.reader not in _RECORD_READERS:
        return None
    nesting = Format(records=options.records) if options.records else find_nesting(file.opening)
    if nesting.records or given.reader == "json" or (given.reader is None and JsonDocument.recognises(file.opening)):
        return JsonDocument(file, nesting)
    return None


def _open_lines(file: TextFile, given: Format, options: Options) -> Table:
    lines = Lines.of(file)
    if options.pattern:
        return PatternTable(lines, given.replace(pattern=options.pattern, columns=()))
    found = given if given.reader else _by_content(lines, options) or _by_suffix(file.path.name) or given
    if found.reader == "pattern":
        return PatternTable(lines, found)
    if found.reader == "w3c":
        return ExtendedLog(lines, found)
    if found.reader == "jsonl":
        return JsonLines(lines, found)
    return Ruled.of(lines) or Delimited(lines)


def _by_content(lines: Lines, options: Options) -> Format | None:
    formats = list(known_formats().values())
    # Unless a format is `numbered`, a column's number counts the words of a line, as in any file with spaces.
    if any((column or "").isdecimal() for column in (options.size, options.end)):
        formats = [each for each in formats if each.numbered]
    first_lines = lines.first()
    text = "".join(f"{line}\n" for line in first_lines)
    for each in formats:
        if each.reader != "xml" and _signs(each, text):
            return each
    if JsonLines.recognises(first_lines):
        return known_formats()["jsonl"]
    unsigned = (each for each in formats if each.pattern and not each.signature)
    return next((each for each in unsigned if PatternTable.recognises(first_lines, each)), None)


def _by_suffix(file_name: str) -> Format | None:
    unpacked_name = file_name.lower().removesuffix(".gz")
    return next((each for each in known_formats().values() if unpacked_name.endswith(each.suffixes)), None)


def _signs(candidate: Format, text: str) -> bool:
    return candidate.signature is not None and re.search(candidate.signature, text) is not None


def _has_marks(table: Table, candidate: Format, opening: str) -> bool:
    spellings = [*table.names, *map(loose_spelling, table.names)]
    cell_marks = candidate.cell_marks.items()
    foreign = [(pattern, cell) for name, pattern in candidate.foreign.items() for cell in cells_under(table, name)]
    return (
        (candidate.signature == table.format.signature or _signs(candidate, opening))
        and all(_any_fits(mark, spellings) for mark in candidate.marks)
        and all(_any_fits(mark, cells_under(table, name)) for name, mark in cell_marks)
        and not any(re.search(pattern, cell) for pattern, cell in foreign)
    )


def _any_fits(pattern: str, texts: Iterable[str]) -> bool:
    return any(re.fullmatch(pattern, text) for text in texts)
