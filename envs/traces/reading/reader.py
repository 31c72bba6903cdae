"""From a trace file, or a table in memory, to its jobs."""

from contextlib import closing
from dataclasses import replace
from typing import Any

import pyarrow as pa

from ...support.errors import InputError
from ...support.textfiles import TextFile
from ..data import TraceData
from ..options import Options, spell_option
from .assembly import Assembly
from .collector import Collector
from .columns.choice import Chooser
from .recognition import open_table, with_format
from .records.typed import table_in_memory
from .selection import RowSelection
from .table import MAX_BYTES, Table, quoted


def read_file(path: str, options: Options) -> TraceData:
    """All the jobs of a trace file, or an `InputError` that starts with its path."""
    with closing(TextFile(path, MAX_BYTES, options.encoding)) as file:
        try:
            jobs = _read(open_table(file, options), options)
            if name := next(filter(file.is_garbled, jobs.class_names), None):
                raise InputError(f"column {options.job_class!r}: can't tell the encoding of {quoted(name)}.")
        except InputError as error:
            message = f"{path}: {error}"
            if file.guessed_windows_1252 and not str(error).isascii():
                example = spell_option("encoding", "cp1251")
                message += f" The file isn't UTF-8: if its text looks wrong, set one like {example}."
            raise InputError(message) from None
    if file.guessed_windows_1252:
        return _with_note(jobs, "text that isn't UTF-8 was read as Windows-1252")
    return jobs if file.encoding in (None, "utf-8") else _with_note(jobs, f"encoding: {file.encoding}")


def read_table(source: Any, options: Options) -> TraceData:
    """All the jobs of a pandas or Arrow table."""
    if options.pattern or options.records:
        raise InputError("pattern and records are for files: leave them out")
    return _read(with_format(table_in_memory(source), options.format), options)


def _read(table: Table, options: Options) -> TraceData:
    selection = RowSelection(table, options)
    try:
        columns = Chooser(table, selection.sample(), options).choose()
        collector = Collector(table, columns, selection, options)
        collector.collect()
        jobs = Assembly(collector, columns, options).jobs()
    finally:
        pa.default_memory_pool().release_unused()
    return _with_note(jobs, f"format: {table.format.title}") if table.format.title else jobs


def _with_note(jobs: TraceData, note: str) -> TraceData:
    """The jobs with one more note, right after the one on the columns."""
    on_columns, *others = jobs.notes
    return replace(jobs, notes=(on_columns, note, *others))
