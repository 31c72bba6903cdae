"""The access logs of web servers."""

import re
from collections.abc import Sequence
from itertools import islice

from ..convention import Convention
from ..table import SAMPLE_ROWS, Lines, quoted
from .line_table import LineTable, UnreadableLine

# `++` and `*+` never give back what they matched, so that a long line that doesn't fit fails quickly.
_BETWEEN_QUOTES = r'(?:[^"\\]|\\.)*+'  # a backslash escapes the next character
_ENTRY = re.compile(
    rf"""
    (?P<client> \S++ )                        # 10.0.0.1
    [^\[]*+                                   # the identity and the user, usually "- -"
    \[ (?P<time> [^\]]{{8,40}} ) \] \s+       # [18/Mar/2024:09:00:00 +0200]
    " (?P<request> {_BETWEEN_QUOTES} ) " \s+  # "GET /a?b=c HTTP/1.1"
    (?P<status> \d{{3}} | - ) \s+             # 200
    (?P<bytes> \d++ | - ) (?!\S)              # 512, or "-" for none
    (?P<rest> .* )                            # perhaps the referrer, the user agent and fields of the site's own
    """,
    re.VERBOSE,
)

# What the rest of an entry is searched for.
_NAMED_REQUEST_TIME = re.compile(r'\b (?:rt|request_time) [=:] "? (?P<value>[\d.]+)', re.VERBOSE)
_QUOTED_FIELD = re.compile(f'"{_BETWEEN_QUOTES}"')
_NUMBER_BETWEEN_SPACES = re.compile(r"(?<!\S) \d++ (?:\.\d++)? (?!\S)", re.VERBOSE)


class AccessLog(LineTable):
    """The common and combined formats of Apache and nginx, perhaps followed by the time that a request took."""

    convention = Convention(title="access log", time=("time",), size=("bytes",))

    def __init__(self, lines: Lines) -> None:
        super().__init__(lines)
        self.names = ["time", "bytes", "status", "method", "path", "client"]
        entries = (_ENTRY.match(line) for _, line in islice(lines.head.lines(), SAMPLE_ROWS))
        request_times = [_request_time(entry["rest"]) for entry in entries if entry]
        if any(request_times):
            self.names.append("request_time")
        if any("." in time for time in request_times):  # as nginx writes it; Apache's whole numbers may be of any unit
            self.convention = self.convention._replace(units={"request_time": "s"})

    @staticmethod
    def recognises(line: str) -> bool:
        return _ENTRY.match(line) is not None

    def cells(self, line: str, places: Sequence[int]) -> list[str]:
        entry = _ENTRY.match(line)
        if entry is None:
            raise UnreadableLine(f"{quoted(line)} isn't in the common or combined log format")
        return [cell_of_entry(entry, self.names[place]) for place in places]


def cell_of_entry(entry: re.Match[str], column: str) -> str:
    """A group of a log's entry, or a part of one. A `request` like `GET /a?b=c HTTP/1.1` has "-" for what it lacks."""
    match column:
        case "bytes":
            return entry["bytes"].replace("-", "0")
        case "method":
            method, _, _ = (entry["request"] or "").partition(" ")
            return method or "-"
        case "path":
            words = (entry["request"] or "").split()
            return words[1].partition("?")[0] if len(words) > 1 else "-"
        case "request_time":
            return _request_time(entry["rest"])
        case _:
            return entry[column]


def _request_time(rest: str) -> str:
    """The field called rt or request_time, else the first bare number with a fraction, else a lone whole number.

    It is empty if the entry has none of these.
    """
    named = _NAMED_REQUEST_TIME.search(rest)
    if named:
        return named["value"]
    numbers = _NUMBER_BETWEEN_SPACES.findall(_QUOTED_FIELD.sub("", rest))
    for number in numbers:
        if "." in number:
            return number
    return numbers[0] if len(numbers) == 1 else ""
