"""The columns that options name, and the messages that ask for such an option."""

import re
from collections.abc import Sequence

from ....support.errors import InputError
from ...options import spell_option
from ..names import loose_spelling
from ..table import MAX_QUOTED_CHARACTERS, Table, quoted

_COLUMN_NUMBER = re.compile("[1-9][0-9]{0,5}")  # from 1, with more digits than any table needs
_MAX_LISTED_NAMES = 40  # in a message

Places = tuple[int, ...]  # one column, or a date and its time of day


def moment_places_of(table: Table, name: str, key: str) -> Places:
    """The place of a named column of moments, or the two places of `date+clock` unless one column is called that."""
    is_pair = "+" in name and not places_matching(table, name)
    names = name.split("+", 1) if is_pair else [name]
    return tuple(place_of(table, part, key) for part in names)


def first_present(table: Table, names: Sequence[str]) -> str | None:
    """The first of a format's `names` that the table has. A `date+clock` needs both."""
    present = set(map(loose_spelling, table.names))
    return next((name for name in names if present.issuperset(map(loose_spelling, name.split("+")))), None)


def cells_under(table: Table, name: str) -> list[str]:
    """The first cells of any column with this name."""
    places = [place for place, own in enumerate(table.names) if loose_spelling(own) == loose_spelling(name)]
    return [cell for place in places for cell in table.first_cells(place)]


def place_of(table: Table, name: str, key: str) -> int:
    """The place of the one column that the option `key` names."""
    places = places_matching(table, name)
    if not places:
        raise InputError(f"there is no column {name!r} for {key}. {list_columns(table)}")
    if len(places) > 1:
        numbers = [str(place + 1) for place in places]
        raise InputError(
            f"columns {' and '.join(numbers)} are each called {name!r}. "
            f"Choose by number, like {spell_option(key, numbers[0])}."
        )
    return places[0]


def places_matching(table: Table, name: str) -> list[int]:
    """The columns with exactly this name, else those with it in another spelling, else the one with this number."""
    exact = [place for place, own in enumerate(table.names) if own.strip() == name.strip()]
    if exact:
        return exact
    loose = [place for place, own in enumerate(table.names) if loose_spelling(own) == loose_spelling(name)]
    if loose:
        return loose
    if _COLUMN_NUMBER.fullmatch(name) and int(name) <= len(table.names):
        return [int(name) - 1]
    return []


def offer(key: str, name: str | None) -> str:
    """The option `key` with a column's name, if there is one that can be typed."""
    can_be_typed = name is not None and name.isprintable() and len(name) <= MAX_QUOTED_CHARACTERS
    return spell_option(key, name if can_be_typed else "NAME")


def undecided(table: Table, candidates: Sequence[str], key: str, meaning: str) -> InputError:
    """The error that asks for the option `key`, and offers the first of the candidates, which is the likeliest."""
    if candidates:
        problem = f"the {meaning} could be in {join_names(candidates, ' or ')}"
    else:
        problem = f"found no column of {meaning}"
    example = offer(key, next(iter(candidates), None))
    return InputError(f"{problem}. Name the column, like {example}. {list_columns(table)}")


def list_columns(table: Table) -> str:
    return f"The columns are {join_names(table.names, ', ')}. {table.advice}".strip()


def join_names(names: Sequence[str], separator: str) -> str:
    listed = separator.join(map(quoted, names[:_MAX_LISTED_NAMES]))
    unlisted = len(names) - _MAX_LISTED_NAMES
    return f"{listed} and {unlisted:,} more" if unlisted > 0 else listed
