"""Which columns hold the times and the sizes, and what their names say about units."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import NamedTuple

from ..support.errors import InputError
from .datetimes import has_date_and_clock, is_datetime
from .numbers import is_number
from .options import Options, option
from .table import Table, quoted

_UNITS = {
    "ns": "ns|nanos|nanoseconds",
    "us": "us|\u03bcs|usecs?|micros|microseconds",
    "ms": "ms|msecs?|millis|milliseconds",
    "s": "s|secs?|seconds",
    "min": "mins|minutes",
    "h": "h|hours",
    "d": "days",
}
_GAP = "(gaps?|interarrivals?|iat)(times?)?"
_ARRIVAL = f"(job|request)?(arrivals?|arrived|submit|submitted|submission|received)(time|timestamp|date|at)?|{_GAP}"
_TIME = "t|ts|(unix|epoch|event|start|date)?(times?|timestamp)|date|epoch|start|(created|started)(at)?"
_SIZE = "(job)?(sizes?|work|durations?|(service|run|processing|execution|exec)(times?|demand)?)"
_LABEL = "(.* )?(id|index|idx|no|nr|number|row|status|code|port|priority|class|holding|weight)|job|unnamed.*|"


class Columns(NamedTuple):
    """Places in a table. `time` has two where the date and the time of day are apart."""

    time: tuple[int, ...]
    size: int
    holding: int | None
    job_class: int | None


def choose_columns(table: Table, options: Options) -> Columns:
    """The columns that the options name, and for time and size otherwise the only ones that fit."""
    default_time, default_size = table.default_columns or (None, None)
    time_name, size_name = options.time or default_time, options.size or default_size
    size, holding, job_class = (
        None if name is None else _place(table, key, name)
        for key, name in (("size", size_name), ("holding", options.holding), ("class", options.job_class))
    )
    free = [place for place in range(len(table.names)) if place not in (size, holding, job_class)]
    if time_name is None:
        time = _find_time(table, free)
    elif "+" in time_name and not _places(table, time_name):
        time = tuple(_place(table, "time", name) for name in time_name.split("+", 1))
    else:
        time = (_place(table, "time", time_name),)
    if size is None:
        size = _find_size(table, [place for place in free if place not in time])
    if size in time:
        raise InputError(f"time and size are both the column {table.names[size]!r}. {_listing(table)}")
    return Columns(time, size, holding, job_class)


def unit_in(name: str) -> str | None:
    """The unit of time that ends a name like `duration_ms` or `Time (min)`."""
    words = _words(name)
    if len(words) < 2 or "per" in words or "/" in name:
        return None
    if re.search(r"[(\[]min[)\]]", name.lower()):  # a bare "min" may be a minimum
        return "min"
    return next((unit for unit, spellings in _UNITS.items() if re.fullmatch(spellings, words[-1])), None)


def names_gaps(name: str) -> bool:
    """Whether a name says that its column holds the gaps between arrivals."""
    return re.fullmatch(_GAP, _stem(name)) is not None


def is_usual_name(name: str) -> bool:
    """Whether a name is one that columns of times or sizes often have."""
    return re.fullmatch(f"{_ARRIVAL}|{_TIME}|{_SIZE}", _stem(name)) is not None


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W_]+", spaced.casefold())


def _stem(name: str) -> str:
    words = _words(name)
    return "".join(words[:-1] if unit_in(name) or words[-1:] == ["utc"] else words)


def _places(table: Table, name: str) -> list[int]:
    spellings: tuple[Callable[[str], str], ...] = (str.strip, lambda text: "".join(_words(text)) or text)
    for spelling in spellings:
        if found := [place for place, own in enumerate(table.names) if spelling(own) == spelling(name)]:
            return found
    return [int(name) - 1] if re.fullmatch("[1-9][0-9]{0,5}", name) and int(name) <= len(table.names) else []


def _place(table: Table, key: str, name: str) -> int:
    found = _places(table, name)
    if not found:
        raise InputError(f"there is no column {name!r} for {key}. {_listing(table)}")
    if len(found) > 1:
        raise InputError(
            f"columns {' and '.join(str(place + 1) for place in found)} are each called {name!r}. "
            f"Choose by number, like {option(key, str(found[0] + 1))}."
        )
    return found[0]


def _mostly(table: Table, places: Iterable[int], test: Callable[[str], bool]) -> list[int]:
    """The places where at least half of the sample's filled cells pass the test."""
    cells = {place: [row[place].strip() for row in table.sample if row[place]] for place in places}
    return [place for place, filled in cells.items() if filled and 2 * sum(map(test, filled)) >= len(filled)]


def _called(table: Table, places: Iterable[int], pattern: str) -> list[int]:
    return [place for place in places if re.fullmatch(pattern, _stem(table.names[place]))]


def _find_time(table: Table, free: list[int]) -> tuple[int, ...]:
    stamps, numeric = _mostly(table, free, is_datetime), _mostly(table, free, is_number)
    dates = _mostly(table, stamps, lambda cell: has_date_and_clock(cell) == (True, False))
    clocks = _mostly(table, stamps, lambda cell: has_date_and_clock(cell) == (False, True))
    if len(stamps) == 2 and len(dates) == len(clocks) == 1:
        return dates[0], clocks[0]
    found = (
        _called(table, [place for place in stamps + numeric if place not in dates], _ARRIVAL)
        or [place for place in stamps if place not in dates + clocks]
        or _called(table, free, f"{_TIME}|{_ARRIVAL}")
        or stamps
    )
    if len(found) > 1:
        found = [place for place in found if not names_gaps(table.names[place])] or found
    if len(found) != 1:
        raise _undecided(table, "time", "arrival times", found or numeric)
    return (found[0],)


def _find_size(table: Table, free: list[int]) -> int:
    numeric = _mostly(table, free, is_number)
    times = _called(table, numeric, f"{_ARRIVAL}|timestamp")
    labels = [place for place in numeric if re.fullmatch(_LABEL, " ".join(_words(table.names[place])))]
    found = _called(table, numeric, _SIZE) or _called(table, free, "size|duration")
    if table.names[0] == "1" and table.names[1:2] != ["2"]:  # the index that pandas and R save without a name
        labels.append(0)
    found = found or [place for place in numeric if place not in times + labels]
    if len(found) != 1:
        raise _undecided(table, "size", "job sizes", found)
    return found[0]


def _undecided(table: Table, key: str, what: str, candidates: list[int]) -> InputError:
    names = [table.names[place] for place in candidates]
    problem = f"the {what} could be in {_joined(names, ' or ')}" if names else f"found no column of {what}"
    example = names[0] if names and names[0].isprintable() else "NAME"
    return InputError(f"{problem}. Name the column, like {option(key, example[:60])}. {_listing(table)}")


def _listing(table: Table) -> str:
    return f"The columns are {_joined(table.names, ', ')}."


def _joined(names: list[str], between: str) -> str:
    return between.join(map(quoted, names[:40])) + (f" and {len(names) - 40:,} more" if len(names) > 40 else "")
