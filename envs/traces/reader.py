"""From a trace file to its jobs."""

from collections.abc import Iterator
from contextlib import closing
from itertools import chain, islice

import pyarrow as pa

from ..support.errors import InputError
from ..support.textfiles import Block, TextFile
from .collector import JobCollector
from .columns import choose_columns
from .data import TraceData
from .formats.detection import TABLE_TYPES, detect_format
from .options import Options, spell_option
from .preparation import prepare_jobs

MAX_BYTES = 2**32  # unpacked


def read_file(path: str, options: Options) -> TraceData:
    """All the jobs of a trace file, or an `InputError` that starts with its path."""
    file = TextFile(path, MAX_BYTES, options.encoding)
    try:
        raw, ticks_per_second = _collect_jobs(file, options)
        return prepare_jobs(raw, ticks_per_second)
    except InputError as error:
        message = f"{path}: {error}"
        if file.guessed_windows_1252 and not str(error).isascii():
            example = spell_option("encoding", "cp1251")
            message += f" The file isn't UTF-8: if its text looks wrong, set one like {example}."
        raise InputError(message) from None
    finally:
        pa.default_memory_pool().release_unused()


def _collect_jobs(file: TextFile, options: Options) -> tuple[TraceData, float]:
    """The jobs in the file's order, and how many ticks of their times make a second."""
    with closing(file.blocks()) as blocks:
        head = _read_head(blocks)
        file_format = options.format or detect_format(head, file.path.name)
        table = TABLE_TYPES[file_format](head)
        columns = choose_columns(table, options)
        collector = JobCollector(file, table, columns, options)
        for batch in table.batches(chain([head], blocks), columns.places):
            collector.add(batch)
    return collector.finish()


def _read_head(blocks: Iterator[Block]) -> Block:
    """The start of the file, without empty lines before it.

    It is the first two blocks as one, so that a short file is whole even if its last line has no end.
    """
    data = b"".join(block.data for block in islice(blocks, 2))
    content = data.lstrip(b"\n")
    if not content.strip():
        raise InputError("the file is empty")
    empty_lines = len(data) - len(content)
    return Block(first_line=1 + empty_lines, data=content)
