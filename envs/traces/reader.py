"""From a trace file, or a table in memory, to its jobs."""

from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import replace
from typing import Any

import pyarrow as pa

from ..support.errors import InputError
from ..support.textfiles import TextFile
from .assembly import Assembly
from .collector import Collector
from .columns.choice import Chooser
from .data import TraceData
from .formats.detection import open_table, with_convention
from .formats.in_memory import table_in_memory
from .options import Options, spell_option
from .preparation import prepare_jobs
from .selection import RowSelection
from .table import MAX_BYTES, Table


def read_file(path: str, options: Options) -> TraceData:
    """All the jobs of a trace file, or an `InputError` that starts with its path."""
    with closing(TextFile(path, MAX_BYTES, options.encoding)) as file:
        try:
            jobs = _read(open_table(file, options), options, file.is_garbled)
        except InputError as error:
            message = f"{path}: {error}"
            if file.guessed_windows_1252 and not str(error).isascii():
                example = spell_option("encoding", "cp1251")
                message += f" The file isn't UTF-8: if its text looks wrong, set one like {example}."
            raise InputError(message) from None
    if file.guessed_windows_1252:
        return _with_notes(jobs, before=["text that isn't UTF-8 was read as Windows-1252"])
    if file.encoding not in (None, "utf-8"):
        return _with_notes(jobs, before=[f"encoding: {file.encoding}"])
    return jobs


def read_table(source: Any, options: Options) -> TraceData:
    """All the jobs of a pandas or Arrow table."""
    table = with_convention(table_in_memory(source), options.format)
    return _read(table, options, is_garbled=lambda label: False)


def _read(table: Table, options: Options, is_garbled: Callable[[str], bool]) -> TraceData:
    selection = RowSelection(table, options)
    convention = selection.convention
    try:
        columns = Chooser(table, selection.sample(), convention, options).choose()
        collected = Collector(table, columns, selection, options, is_garbled).collect()
        raw, ticks_per_second = Assembly(collected, columns, options).jobs()
    finally:
        pa.default_memory_pool().release_unused()
    title = [f"format: {convention.title}"] if convention.title else []
    later_notes = [*convention.notes, *collected.notes, *selection.notes(), *collected.bad_rows.notes()]
    raw = replace(_with_notes(raw, before=title, after=later_notes), skipped=collected.bad_rows.count)
    return prepare_jobs(raw, ticks_per_second)


def _with_notes(jobs: TraceData, before: Iterable[str] = (), after: Iterable[str] = ()) -> TraceData:
    """The jobs with more notes. The one on the columns stays the first."""
    on_columns, *others = jobs.notes
    return replace(jobs, notes=(on_columns, *before, *others, *after))
