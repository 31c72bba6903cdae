"""How a trace file is to be read, and how messages name these options."""

import codecs
import re
import shlex
from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field

from ..support.errors import InputError, unknown
from ..support.spec import Index, Spec
from .reading.formats import known_formats
from .units import Unit

DateOrder = Literal["dmy", "mdy", "ymd"]

# A column can't end in a sign, or `a>=5` would be taken for `a=5`: names are matched without their punctuation.
_CONDITION = re.compile(r"\s* (?P<column> [^=]*? [^=!<>~^\s] ) \s* (?P<sign> != | ==? ) (?P<value> .* )", re.VERBOSE)
_WORDS_WITH_SPACES = re.compile(r"[\w.+= -]* [\w.+= -]*")


class Condition(NamedTuple):
    """One entry of `where`: a row's cell in `column` must be the `value`, or with `equal` false must not be."""

    column: str
    equal: bool
    value: str

    @classmethod
    def parse(cls, text: str) -> Self:
        match = _CONDITION.fullmatch(text)
        if match is None:
            raise InputError(f"write COLUMN=VALUE or COLUMN!=VALUE, like status=200, not {text!r}")
        return cls(column=match["column"], equal=match["sign"] != "!=", value=match["value"].strip())

    def __str__(self) -> str:
        return f"{self.column}{'=' if self.equal else '!='}{self.value}"


def _conditions_as_texts(where: Any) -> Any:
    """One condition, or a mapping from columns to a value or a list of them, as a list. None if there is none."""
    if isinstance(where, Mapping):
        values = {column: value if isinstance(value, list | tuple) else [value] for column, value in where.items()}
        where = [f"{column}={value}" for column in values for value in values[column]]
    elif isinstance(where, str):
        where = [where]
    return None if isinstance(where, list | tuple) and not where else where


def _valid_condition(text: str) -> str:
    return str(Condition.parse(text))


def _known_format(name: str) -> str:
    if name not in known_formats():
        raise unknown("format", name, sorted(known_formats()))
    return name


def _valid_pattern(pattern: str) -> str:
    try:
        groups = re.compile(pattern).groupindex
    except (re.error, RecursionError, OverflowError) as error:
        raise InputError(f"this is no regular expression of Python's ({error})") from None
    if not groups:
        raise InputError(r"give the parts that are columns a name, as in (?P<time>\S+)")
    return pattern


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
_Conditions = tuple[Annotated[str, AfterValidator(_valid_condition)], ...]


class Options(Spec):
    """The fields of a `Trace` that decide how its file is read. `Trace` explains each of them."""

    time: Column | None = None
    size: Column | None = None
    start: Column | None = None
    end: Column | None = None
    holding: Column | None = None
    job_class: Column | None = Field(default=None, alias="class")
    where: Annotated[_Conditions | None, BeforeValidator(_conditions_as_texts)] = None
    served_by: Column | None = None
    format: Annotated[str, AfterValidator(_known_format)] | None = None
    pattern: Annotated[str, AfterValidator(_valid_pattern)] | None = None
    records: Annotated[str, Field(min_length=1)] | None = None
    unit: Unit | None = None
    size_unit: Unit | None = None
    gaps: bool | None = None
    date_order: DateOrder | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    timezone: Annotated[str, AfterValidator(_known_timezone)] | None = None
    skip_bad_rows: bool = False
    spread: bool | None = None
    spread_seed: Index | None = None


def spell_option(key: str, value: str | None = None) -> str:
    """An option as a scenario file and as the command line spell it. One without a value is a switch.

    Example:
        >>> spell_option("date_order", "dmy")
        'date_order = "dmy" / --date-order dmy'
    """
    flag = "--" + key.replace("_", "-")
    if value is None:
        return f"{key} = true / {flag}"
    shell_word = f'"{value}"' if _WORDS_WITH_SPACES.fullmatch(value) else shlex.quote(value)
    return f'{key} = "{value}" / {flag} {shell_word}'
