"""The formats with one job on each line: JSON Lines, the Standard Workload Format and web servers' access logs."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from ..support.errors import InputError
from ..support.textfiles import Block
from .table import SAMPLE_ROWS, LineTable, Unreadable, check_column_count, quoted

_JSON = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)  # text keeps every digit


class JsonLines(LineTable):
    """An object on each line. A nested key is the column `outer.inner`."""

    def __init__(self, head: Block) -> None:
        records = []
        for _, line in islice(head.lines(), SAMPLE_ROWS):
            with suppress(Unreadable):
                records.append(_record(line))
        if not records:
            raise InputError('JSON must have one whole object on each line, like {"time": 0.5, "size": 2}')
        self.names = list({_key(name): name for record in reversed(records) for name in record}.values())
        check_column_count(len(self.names))
        self.sample = [self._pick(record, range(len(self.names))) for record in records]

    @staticmethod
    def recognises(line: str) -> bool:
        return re.match(r'\[?\s*\{\s*("|$)|\[$', line) is not None

    def cells(self, line: str, wanted: Sequence[int]) -> list[str]:
        return self._pick(_record(line), wanted)

    def _pick(self, record: dict[str, str], wanted: Sequence[int]) -> list[str]:
        try:
            return [record[self.names[place]] for place in wanted]
        except KeyError:
            loose = {_key(name): value for name, value in record.items()}
            return [loose.get(_key(self.names[place]), "") for place in wanted]


def _key(name: str) -> str:
    return name.strip().casefold()


def _record(line: str) -> dict[str, str]:
    try:
        value = _JSON.decode(line.removesuffix(","))
        if isinstance(value, dict):
            return _flattened(value)
    except json.JSONDecodeError as error:
        raise Unreadable(f"this isn't valid JSON ({error.msg}, character {error.colno})") from None
    except RecursionError:
        raise Unreadable("the JSON is nested too deeply") from None
    raise Unreadable(f"{quoted(line)} isn't a JSON object")


def _flattened(record: dict[str, Any], prefix: str = "") -> dict[str, str]:
    flat = {}
    for key, value in record.items():
        name = prefix + _encodable(key)
        if isinstance(value, dict):
            flat.update(_flattened(value, f"{name}."))
        else:
            flat[name] = _encodable(value) if isinstance(value, str) else "" if value is None else json.dumps(value)
    return flat


def _encodable(text: str) -> str:
    """JSON can spell half of a surrogate pair, which UTF-8 can't."""
    return text if text.isascii() else text.encode(errors="replace").decode()


class StandardWorkload(LineTable):
    """The format of the Parallel Workloads Archive: 18 numbers on each line, with -1 for what isn't known."""

    comment = ";"
    default_columns = ("submit_time", "run_time")

    def __init__(self) -> None:
        self.names = [
            *("job", "submit_time", "wait_time", "run_time", "processors", "cpu_time", "memory"),
            *("requested_processors", "requested_time", "requested_memory", "status", "user", "group"),
            *("application", "queue", "partition", "preceding_job", "think_time"),
        ]

    @staticmethod
    def recognises(line: str) -> bool:
        return re.fullmatch(r"(-?[\d.]+\s+){17}-?[\d.]+", line) is not None

    def cells(self, line: str, wanted: Sequence[int]) -> list[str]:
        fields = line.partition(self.comment)[0].split()
        if len(fields) != len(self.names):
            raise Unreadable(f"the Standard Workload Format has {len(self.names)} fields, not {len(fields)}")
        for place in wanted:
            if fields[place] in ("-1", "-1.0", "-1.00"):
                raise Unreadable("the value is unknown (-1)", self.names[place])
        return [fields[place] for place in wanted]


_QUOTED = r'(?:[^"\\]|\\.)*+'
_ACCESS = re.compile(
    r"(?P<client>\S++)[^\[]*+\[(?P<time>[^\]]{8,40})\]\s+"
    rf'"(?P<request>{_QUOTED})"\s+(?P<status>\d{{3}}|-)\s+(?P<bytes>\d++|-)(?!\S)(?P<rest>.*)'
)
_NAMED_TIME = re.compile(r'\b(?:rt|request_time)[=:]"?([\d.]+)')
_BARE_NUMBER = re.compile(r"(?<!\S)\d++(?:\.\d++)?(?!\S)")


class AccessLog(LineTable):
    """The common and combined formats of Apache and nginx, perhaps followed by the time that a request took."""

    default_columns = ("time", "bytes")

    def __init__(self, head: Block) -> None:
        self.names = ["time", "bytes", "status", "method", "path", "client"]
        entries = (_ACCESS.match(line) for _, line in islice(head.lines(), SAMPLE_ROWS))
        if any(_request_time(entry["rest"]) for entry in entries if entry):
            self.names.append("request_time")

    @staticmethod
    def recognises(line: str) -> bool:
        return _ACCESS.match(line) is not None

    def cells(self, line: str, wanted: Sequence[int]) -> list[str]:
        entry = _ACCESS.match(line)
        if entry is None:
            raise Unreadable(f"{quoted(line)} isn't in the common or combined log format")
        return [_access_field(entry, self.names[place]) for place in wanted]


def _access_field(entry: re.Match[str], name: str) -> str:
    match name:
        case "bytes":
            return entry[name].replace("-", "0")
        case "method":
            return entry["request"].partition(" ")[0] or "-"
        case "path":
            return [*entry["request"].split(), "-", "-"][1].partition("?")[0]
        case "request_time":
            return _request_time(entry["rest"])
    return entry[name]


def _request_time(rest: str) -> str:
    """The field called rt or request_time, else the first bare number with a fraction, else a lone whole number."""
    if named := _NAMED_TIME.search(rest):
        return named[1]
    numbers = _BARE_NUMBER.findall(re.sub(f'"{_QUOTED}"', "", rest))
    return next((number for number in numbers if "." in number), numbers[0] if len(numbers) == 1 else "")
