"""How a trace file is to be read, and how messages name these options."""

import codecs
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field

from ..support.errors import InputError
from ..support.spec import Spec
from .units import Unit

Format = Literal["csv", "jsonl", "swf", "access-log"]
DateOrder = Literal["dmy", "mdy", "ymd"]


def _known_encoding(name: str) -> str:
    """Python's own name for a text encoding."""
    try:
        "a".encode(name)  # unlike `codecs.lookup`, this also refuses codecs that aren't for text, like "hex"
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {name!r}: give a name like cp1252, cp1251, gbk or shift_jis") from None
    return codecs.lookup(name).name


def _known_timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        raise InputError(f"unknown time zone {name!r}: give a name like UTC or Europe/Helsinki") from None
    return name


def _column_number_as_text(column: Any) -> Any:
    return str(column) if type(column) is int else column  # `isinstance` would let True and False through


Column = Annotated[str, Field(min_length=1), BeforeValidator(_column_number_as_text)]


class Options(Spec):
    """The fields of a `Trace` that decide how its file is read. `Trace` explains each of them."""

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


def spell_option(key: str, value: str | None = None) -> str:
    """An option as a scenario file and as the command line spell it. One without a value is a switch.

    Example:
        >>> spell_option("date_order", "dmy")
        'date_order = "dmy" / --date-order dmy'
    """
    flag = "--" + key.replace("_", "-")
    if value is None:
        return f"{key} = true / {flag}"
    shell_word = f'"{value}"' if " " in value else value
    return f'{key} = "{value}" / {flag} {shell_word}'
