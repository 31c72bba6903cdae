"""From a file to jobs: tell the format, choose the columns, convert the cells and account for the bad rows."""

import unicodedata
from collections.abc import Iterator
from contextlib import closing
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..support.errors import InputError
from ..support.textfiles import Block, TextFile
from .clocks import Clock, DateClock, NumberClock
from .columns import choose_columns, unit_in
from .data import TraceData, arrange, check_class_count, is_amount
from .datetimes import SECOND, is_datetime
from .delimited import Delimited
from .logs import AccessLog, JsonLines, StandardWorkload
from .numbers import Numbers, is_number
from .options import NANOSECONDS, Options, option
from .table import SAMPLE_ROWS, BadRow, Batch, Table, quoted

MAX_BYTES = 2**32
MAX_ROWS = 50_000_000

_SUFFIXES = {".jsonl": "jsonl", ".ndjson": "jsonl", ".swf": "swf"}


def read_file(path: str, options: Options) -> TraceData:
    """All the jobs of a trace file."""
    file = TextFile(path, MAX_BYTES, options.encoding)
    try:
        with closing(file.blocks()) as blocks:
            head = _head(blocks)
            table = _table(head, options.format or _format(head, file))
            jobs = _Jobs(file, table, options)
            for batch in table.batches(chain([head], blocks), jobs.wanted):
                jobs.add(batch)
        return arrange(*jobs.finish())
    except InputError as error:
        advice = ""
        if file.guessed and not str(error).isascii():
            advice = f" The file isn't UTF-8: if its text looks wrong, set one like {option('encoding', 'cp1251')}."
        raise InputError(f"{path}: {error}{advice}") from None
    finally:
        pa.default_memory_pool().release_unused()


def _head(blocks: Iterator[Block]) -> Block:
    """The first two blocks as one, so that a short file is whole even if its last line has no end."""
    first = list(islice(blocks, 2))
    data = b"".join(block.data for block in first)
    text = data.lstrip(b"\n")
    if not text.strip():
        raise InputError("the file is empty")
    return Block(1 + len(data) - len(text), text)


def _format(head: Block, file: TextFile) -> str:
    lines = [line for _, line in islice(head.lines(), 1000) if not line.startswith((";", "#"))][:20]
    if lines and JsonLines.recognises(lines[0]):
        return "jsonl"
    # A header above 18 numbers makes them an ordinary table.
    if lines and StandardWorkload.recognises(lines[0]):
        return "swf"
    for name, recognises in (("jsonl", JsonLines.recognises), ("access-log", AccessLog.recognises)):
        if lines and 2 * sum(map(recognises, lines)) >= len(lines):
            return name
    name = file.path.name.lower().removesuffix(".gz")
    return next((found for suffix, found in _SUFFIXES.items() if name.endswith(suffix)), "csv")


def _table(head: Block, name: str) -> Table:
    if name == "swf":
        return StandardWorkload()
    return JsonLines(head) if name == "jsonl" else AccessLog(head) if name == "access-log" else Delimited(head)


class _Jobs:
    """The jobs read so far."""

    def __init__(self, file: TextFile, table: Table, options: Options) -> None:
        self._file, self._options = file, options
        columns = choose_columns(table, options)
        self._time_name = "+".join(table.names[place] for place in columns.time)
        self._time_width = len(columns.time)
        places = {"size": columns.size, "holding": columns.holding, "class": columns.job_class}
        self._names = {role: table.names[place] for role, place in places.items() if place is not None}
        self.wanted = [*columns.time, *(place for place in places.values() if place is not None)]
        self._numbers = Numbers(options.decimal, table.point_is_decimal)
        self._clock: Clock | None = None
        self._parts: dict[str, list[np.ndarray]] = {role: [] for role in ("kept", *self._names)}
        self._classes: dict[str, int] = {}
        self._rows = self._skipped = 0
        self._first_bad: BadRow | None = None

    def add(self, batch: Batch) -> None:
        self._rows += len(batch.lines) + len(batch.bad)
        if self._rows > MAX_ROWS:
            raise InputError(f"there are more than the limit of {MAX_ROWS:,} rows: use a part of the file")
        bad = batch.bad[:1] + (self._convert(batch) if len(batch.lines) else [])
        self._skipped += len(batch.bad)
        if bad and self._first_bad is None:
            self._first_bad = min(bad, key=lambda row: row.line)
            if not self._options.skip_bad_rows:
                raise InputError(f"{self._first_bad}. Mend it, or leave out bad rows with {option('skip_bad_rows')}.")

    def finish(self) -> tuple[TraceData, float]:
        """The jobs in the file's order, and the ticks of their times in a second."""
        if self._clock is None or self._skipped == self._rows:
            raise InputError("there are no jobs" + (f": every row is bad, like {self._first_bad}" * bool(self._rows)))
        kept = np.concatenate(self._parts.pop("kept"))
        ticks, ticks_per_second = self._clock.finish(kept)
        values = {role: np.concatenate(self._parts.pop(role)) for role in self._names}
        names = {"time": self._time_name} | self._names
        notes = ["columns: " + ", ".join(f"{role} = {name!r}" for role, name in names.items()), *self._clock.notes]
        unit = self._options.size_unit or unit_in(names["size"]) or "s"
        if unit != "s":
            values["size"] = values["size"] * NANOSECONDS[unit] / SECOND
            notes.append(f"sizes converted from {unit} to seconds")
        if "," in self._numbers.marks.values():
            notes.append("numbers have decimal commas")
        if self._file.guessed:
            notes.append("text that isn't UTF-8 was read as Windows-1252")
        elif self._file.encoding not in (None, "utf-8"):
            notes.append(f"encoding: {self._file.encoding}")
        if self._skipped:
            notes.append(f"bad rows skipped: {self._skipped:,}, the first at {self._first_bad}")
        holding, classes = values.get("holding"), values.get("class")
        raw = TraceData(ticks, values["size"], holding, classes, tuple(self._classes), self._skipped, tuple(notes))
        return raw, ticks_per_second

    def _convert(self, batch: Batch) -> list[BadRow]:
        """Keep the batch's good rows, and return each column's first bad one."""
        times, others = batch.columns[0], batch.columns[self._time_width :]
        if self._time_width == 2:
            times = pc.binary_join_element_wise(times, batch.columns[1], " ")
        cells = dict(zip(self._names, others, strict=True))
        amounts = [role for role in cells if role != "class"]
        clock = self._clock = self._clock or self._new_clock(times)
        numeric = [(self._names[role], cells[role]) for role in amounts]
        self._numbers.learn([(clock.name, times)] * isinstance(clock, NumberClock) + numeric, batch.lines)

        checks = [(clock.read(times, batch.lines), clock.name, times, clock.expected)]
        values = {role: self._numbers.read(self._names[role], cells[role])[0] for role in amounts}
        checks += [(is_amount(values[role]), self._names[role], cells[role], "a number, 0 or more") for role in amounts]
        if "class" in cells:
            values["class"] = self._class_codes(cells["class"])
            checks.append((values["class"] >= 0, self._names["class"], cells["class"], "a class"))

        kept = np.logical_and.reduce([valid for valid, *_ in checks])
        self._skipped += int(np.count_nonzero(~kept))
        self._parts["kept"].append(kept)
        for role, column in values.items():
            self._parts[role].append(column[kept])
        bad = []
        for valid, name, texts, expected in checks:
            if not valid.all():
                row = int(valid.argmin())
                text = texts[row].as_py()
                reason = f"{quoted(text)} isn't {expected}" if text.strip() else "the value is missing"
                bad.append(BadRow(int(batch.lines[row]), reason, name))
        return bad

    def _new_clock(self, cells: pa.Array) -> Clock:
        first = cells.filter(pc.not_equal(cells, ""))[:SAMPLE_ROWS].to_pylist()
        if sum(map(is_number, first)) >= max(sum(map(is_datetime, first)), 1):
            return NumberClock(self._time_name, self._options, self._numbers)
        return DateClock(self._time_name, self._options)

    def _class_codes(self, cells: pa.Array) -> np.ndarray:
        encoded = cells.dictionary_encode()
        codes = []
        for label in encoded.dictionary.to_pylist():
            name = unicodedata.normalize("NFC", label)
            if self._file.garbles(name):
                raise InputError(f"column {self._names['class']!r}: can't tell the encoding of {quoted(name)}.")
            codes.append(self._classes.setdefault(name, len(self._classes)) if name else -1)
            check_class_count(len(self._classes))
        return np.array(codes, np.int16)[encoded.indices.to_numpy()]
