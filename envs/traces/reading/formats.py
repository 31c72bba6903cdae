"""What a log format fixes, as data. The formats themselves are in `formats.toml`."""

import re
import tomllib
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from ...support.spec import Spec
from ..units import Unit
from .names import loose_spelling


class NoJobs(Spec):
    """Rows that are left out and counted: those whose whole cell in a `column`, if there is one, fits a `pattern`.

    `what` ends the phrase "left out 3 rows of ...". If they `need_others`, they only repeat other rows, and a table
    that starts with nothing else has none.
    """

    column: str
    pattern: str
    what: str
    need_others: bool = False


class Format(Spec):
    """One table of `formats.toml`. docs/extending.md explains each key. Options overrule them all."""

    title: str = ""

    # How to get records
    reader: Literal["csv", "pattern", "w3c", "jsonl", "json", "xml", "parquet"] | None = None
    pattern: str = ""
    pair: str = r'(?:^|(?<=\s))([A-Za-z_][\w.-]*)=("(?:[^"\\]|\\.)*+"|\S*)|"(?:[^"\\]|\\.)*+"'
    carried: str | None = None
    messages: str | None = None
    faults: dict[str, str] = Field(default_factory=dict)
    comment: str | None = "#"
    columns: tuple[str, ...] = ()
    blanks: dict[str, str] = Field(default_factory=dict)
    records: str | None = None
    inherits: tuple[str, ...] = ()

    # How to recognise it
    signature: str | None = None
    suffixes: tuple[str, ...] = ()
    numbered: bool = False
    marks: tuple[str, ...] = ()
    cell_marks: dict[str, str] = Field(default_factory=dict)
    foreign: dict[str, str] = Field(default_factory=dict)
    variants: tuple[dict[str, Any], ...] = ()

    # What the columns and rows are
    time: tuple[str, ...] = ()
    stamp: Literal["start", "end", "end, as logged"] = "start"
    size: tuple[str, ...] = ()
    former_size: str | None = None
    start: str | None = None
    end: str | None = None
    units: dict[Unit, tuple[str, ...]] = Field(default_factory=dict)
    response_times: tuple[str, ...] = ()
    delays: tuple[str, ...] = ()
    unknown_values: tuple[str, ...] = ()
    no_jobs: tuple[NoJobs, ...] = ()
    where: str | None = None
    timed: str = ".*"
    service: str | None = None
    notes: dict[str, dict[str, str]] = Field(default_factory=dict)

    def unit_of(self, column: str) -> Unit | None:
        """The unit of a column, however its name is spelled."""
        return next((unit for unit, names in self.units.items() if is_among(column, names)), None)

    def with_variants(self) -> list["Format"]:
        """The format itself, and then each variant as a whole format."""
        return [self, *(self.replace(**changes) for changes in self.variants)]


def is_among(column: str, names: Iterable[str]) -> bool:
    return loose_spelling(column) in map(loose_spelling, names)


def parse_formats(text: str) -> dict[str, Format]:
    """The formats of a text like `formats.toml`, with each `%{name}` in a pattern replaced by that fragment."""
    tables = tomllib.loads(text)
    fragments = tables.pop("fragments")

    def expanded(pattern: str) -> str:
        return re.sub(r"%\{(\w+)\}", lambda name: expanded(fragments[name[1]]), pattern)

    for table in tables.values():
        if "like" in table:
            model = tables[table.pop("like")]
            table.update(model | table)
        if "pattern" in table:
            table.update(reader="pattern", pattern=expanded(table["pattern"]))
    return {name: Format(**table) for name, table in tables.items()}


@cache
def known_formats() -> dict[str, Format]:
    """The formats by name, in the order in which they are tried."""
    return parse_formats(Path(__file__).with_name("formats.toml").read_text(encoding="utf-8"))
