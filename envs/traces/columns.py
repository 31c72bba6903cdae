"""Which columns of a table hold the times, the sizes, the holding rates and the classes."""

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

from ..support.errors import InputError
from .column_names import means_arrivals, means_gaps, means_labels, means_sizes, means_times, stem, words
from .options import Options, spell_option
from .table import MAX_QUOTED_CHARACTERS, Table, quoted
from .values.date_shapes import is_date_alone, is_datetime, is_time_of_day_alone
from .values.numbers import is_number

_COLUMN_NUMBER = re.compile("[1-9][0-9]{0,5}")  # from 1, with more digits than any table needs
_MAX_LISTED_NAMES = 40  # in a message


class Columns(NamedTuple):
    """The places of the columns to read.

    Attributes:
        time: One place, or two where the date and the time of day are apart.
        size: The place of the sizes.
        holding: The place of the holding rates, if they are asked for.
        job_class: The place of the classes, if they are asked for.
    """

    time: tuple[int, ...]
    size: int
    holding: int | None
    job_class: int | None

    @property
    def by_role(self) -> dict[str, int]:
        """The places other than the times', under the keys that a scenario file has for them."""
        places = {"size": self.size, "holding": self.holding, "class": self.job_class}
        return {role: place for role, place in places.items() if place is not None}

    @property
    def places(self) -> list[int]:
        """All the places, with the times' first."""
        return [*self.time, *self.by_role.values()]


def choose_columns(table: Table, options: Options) -> Columns:
    """The columns that the options or the format name, and for time and size otherwise the only ones that fit.

    Raises:
        InputError: If a name fits no column or several, or the times or the sizes can't be told.
    """
    time_name = options.time or table.default_time
    size_name = options.size or table.default_size
    size = None if size_name is None else _place_of(table, size_name, key="size")
    holding = None if options.holding is None else _place_of(table, options.holding, key="holding")
    job_class = None if options.job_class is None else _place_of(table, options.job_class, key="class")

    unused = _without(range(len(table.names)), [size, holding, job_class])
    time = _find_time(table, unused) if time_name is None else _time_places_of(table, time_name)
    if size is None:
        size = _find_size(table, _without(unused, time))
    if size in time:
        raise InputError(f"time and size are both the column {table.names[size]!r}. {_list_columns(table)}")
    return Columns(time=time, size=size, holding=holding, job_class=job_class)


# Columns that are named


def _time_places_of(table: Table, name: str) -> tuple[int, ...]:
    """The place of the named time column, or the two places of `date+clock` unless one column is called that."""
    is_pair = "+" in name and not _places_matching(table, name)
    names = name.split("+", 1) if is_pair else [name]
    return tuple(_place_of(table, part, key="time") for part in names)


def _place_of(table: Table, name: str, key: str) -> int:
    """The place of the one column that the option `key` names."""
    places = _places_matching(table, name)
    if not places:
        raise InputError(f"there is no column {name!r} for {key}. {_list_columns(table)}")
    if len(places) > 1:
        numbers = [str(place + 1) for place in places]
        raise InputError(
            f"columns {' and '.join(numbers)} are each called {name!r}. "
            f"Choose by number, like {spell_option(key, numbers[0])}."
        )
    return places[0]


def _places_matching(table: Table, name: str) -> list[int]:
    """The columns with exactly this name, else those with it in another spelling, else the one with this number."""
    exact = [place for place, own in enumerate(table.names) if own.strip() == name.strip()]
    if exact:
        return exact
    loose = [place for place, own in enumerate(table.names) if _loose_spelling(own) == _loose_spelling(name)]
    if loose:
        return loose
    if _COLUMN_NUMBER.fullmatch(name) and int(name) <= len(table.names):
        return [int(name) - 1]
    return []


def _loose_spelling(name: str) -> str:
    """A name without capitals, spaces and punctuation, unless that leaves nothing."""
    return "".join(words(name)) or name


# Columns that are found


def _find_time(table: Table, unused: list[int]) -> tuple[int, ...]:
    """The places of the arrival times among the `unused` columns, by their cells and their names."""
    numeric = _where_most_cells(table, unused, is_number)
    datetimes = _where_most_cells(table, unused, is_datetime)
    dates = _where_most_cells(table, datetimes, is_date_alone)
    times_of_day = _where_most_cells(table, datetimes, is_time_of_day_alone)
    if len(datetimes) == 2 and len(dates) == 1 and len(times_of_day) == 1:
        return dates[0], times_of_day[0]

    # The strongest evidence that any column has decides.
    called_arrivals = _where_name(table, _without(datetimes + numeric, dates), means_arrivals)
    with_date_and_time = _without(datetimes, dates + times_of_day)
    called_times = _where_name(table, unused, means_times)
    candidates = called_arrivals or with_date_and_time or called_times or datetimes

    # A file that has both the times and their gaps is read by the times.
    gaps = _where_name(table, candidates, means_gaps)
    candidates = _without(candidates, gaps) or gaps
    if len(candidates) != 1:
        raise _undecided(table, candidates or numeric, key="time", meaning="arrival times")
    return (candidates[0],)


def _find_size(table: Table, unused: list[int]) -> int:
    """The place of the sizes among the `unused` columns, by their names, else as the only numbers left."""
    numeric = _where_most_cells(table, unused, is_number)
    called_sizes = _where_name(table, numeric, means_sizes)
    # So plain a name counts whatever the cells are, and a message then says what is wrong with them.
    plainly_called_sizes = _where_name(table, unused, lambda name: stem(name) in ("size", "duration"))
    other_numbers = [place for place in numeric if not _holds_no_sizes(table, place)]
    candidates = called_sizes or plainly_called_sizes or other_numbers
    if len(candidates) != 1:
        raise _undecided(table, candidates, key="size", meaning="job sizes")
    return candidates[0]


def _holds_no_sizes(table: Table, place: int) -> bool:
    """Whether a column's name shows its numbers to be times, labels or row numbers."""
    name = table.names[place]
    # pandas and R save the row numbers first, without a name. Such a column is called by its number, as all are in a
    # file without a header.
    is_row_number = place == 0 and name == "1" and table.names[1:2] != ["2"]
    return is_row_number or means_labels(name) or means_arrivals(name) or stem(name) == "timestamp"


def _where_most_cells(table: Table, places: Iterable[int], test: Callable[[str], bool]) -> list[int]:
    """The places where the sample has filled cells, and at least half of those pass the test."""
    found = []
    for place in places:
        filled = [row[place].strip() for row in table.sample if row[place]]
        if filled and sum(map(test, filled)) >= len(filled) / 2:
            found.append(place)
    return found


def _where_name(table: Table, places: Iterable[int], test: Callable[[str], bool]) -> list[int]:
    return [place for place in places if test(table.names[place])]


def _without(places: Iterable[int], excluded: Iterable[int | None]) -> list[int]:
    unwanted = set(excluded)
    return [place for place in places if place not in unwanted]


# Messages


def _undecided(table: Table, candidates: list[int], key: str, meaning: str) -> InputError:
    """The error that asks for the option `key`, because the candidates are several, none or too uncertain."""
    names = [table.names[place] for place in candidates]
    problem = f"the {meaning} could be in {_join_names(names, ' or ')}" if names else f"found no column of {meaning}"
    example = names[0][:MAX_QUOTED_CHARACTERS] if names and names[0].isprintable() else "NAME"
    return InputError(f"{problem}. Name the column, like {spell_option(key, example)}. {_list_columns(table)}")


def _list_columns(table: Table) -> str:
    return f"The columns are {_join_names(table.names, ', ')}."


def _join_names(names: list[str], separator: str) -> str:
    listed = separator.join(map(quoted, names[:_MAX_LISTED_NAMES]))
    unlisted = len(names) - _MAX_LISTED_NAMES
    return f"{listed} and {unlisted:,} more" if unlisted > 0 else listed
