"""How a trace file is to be read, and how messages name these options."""

import codecs
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field

from ..support.errors import InputError
from ..support.spec import Spec

Unit = Literal["ns", "us", "ms", "s", "min", "h", "d"]
Format = Literal["csv", "jsonl", "swf", "access-log"]
DateOrder = Literal["dmy", "mdy", "ymd"]

NANOSECONDS = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9, "min": 60 * 10**9, "h": 3600 * 10**9, "d": 86400 * 10**9}


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {name!r}: give a name like cp1252, cp1251, gbk or shift_jis") from None
    return codecs.lookup(name).name


def _known_timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        raise InputError(f"unknown time zone {name!r}: give a name like UTC or Europe/Helsinki") from None
    return name


Column = Annotated[str, Field(min_length=1), BeforeValidator(lambda name: str(name) if type(name) is int else name)]


class Options(Spec):
    """The columns of a trace file and the way its values are written. What is None is found from the file."""

    time: Column | None = None
    size: Column | None = None
    holding: Column | None = None
    job_class: Column | None = Field(default=None, alias="class")
    format: Format | None = None
    unit: Unit | None = None
    size_unit: Unit | None = None
    gaps: bool | None = None
    date_order: DateOrder | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    timezone: Annotated[str, AfterValidator(_known_timezone)] | None = None
    skip_bad_rows: bool = False


def option(key: str, value: str | None = None) -> str:
    """An option as a scenario file and as the command line spell it. One without a value is a switch."""
    flag = "--" + key.replace("_", "-")
    if value is None:
        return f"{key} = true / {flag}"
    word = f'"{value}"' if " " in value else value
    return f'{key} = "{value}" / {flag} {word}'
