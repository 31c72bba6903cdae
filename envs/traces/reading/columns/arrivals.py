"""Finding the column of arrival times."""

from collections.abc import Sequence

from ....support.errors import InputError
from ..names import Meaning, is_plain_time, stem
from ..table import Table
from .lookup import list_columns, offer, undecided
from .profiles import Kind, Profile, names_of, of_kind, with_meaning, without

_NAMES_OF_MOMENTS = (Meaning.ARRIVAL, Meaning.CREATION, Meaning.START, Meaning.TIME)  # from the likeliest down
_LIKELY_MEANINGS = (*_NAMES_OF_MOMENTS, Meaning.GAP, Meaning.SOME_TIME, Meaning.UNKNOWN)  # no other is ever offered
_ALSO_NAMES_OF_AMOUNTS = ("arrivals", "received", "submitted")  # of calls or bytes


def find_arrivals(table: Table, unused: Sequence[Profile]) -> Profile | None:
    """The one column that fits as the arrival times, or None if none does. An end time never does.

    Raises:
        InputError: If several fit, or a date has its hours in another column.
    """
    columns = [profile for profile in unused if profile.meaning is not Meaning.END]
    candidates = _creations_for_starts(_with_strongest_evidence(columns), columns)
    # A file that has both the times and their gaps is read by the times.
    candidates = without(candidates, with_meaning(candidates, Meaning.GAP)) or candidates

    dates = of_kind(candidates, Kind.DATE)
    if dates and dates == candidates and of_kind(with_meaning(unused, Meaning.END), Kind.DATETIME):
        return None  # the ends tell more than the day
    for date in dates:
        _refuse_hours_apart(table, date, columns)
    if len(candidates) > 1:
        raise undecided(table, names_of(sorted(candidates, key=_unlikeliness)), key="time", meaning="arrival times")
    if not candidates:
        return None
    (arrivals,) = candidates
    for start in with_meaning(columns, Meaning.START):
        if arrivals.is_on_the_clock_of(start):  # but no job starts before it arrives
            raise undecided(table, [start.name, arrivals.name], key="time", meaning="arrival times")
    return arrivals


def no_arrivals(table: Table, unused: Sequence[Profile]) -> InputError:
    """The error for a table in which no column fits as the arrival times. It offers those that might."""
    possible = [profile for profile in unused if profile.holds_moments or profile.kind is Kind.BLANK]
    possible = sorted(with_meaning(possible, *_LIKELY_MEANINGS), key=_unlikeliness)
    if possible and possible[0].kind is Kind.BLANK:
        name = possible[0].name
        return InputError(
            f"the arrival times could be in {name!r}, which is blank in the first {len(possible[0].cells)} rows. "
            f"Name the column, like {offer('time', name)}. {list_columns(table)}"
        )
    return undecided(table, names_of(possible), key="time", meaning="arrival times")


def _with_strongest_evidence(columns: Sequence[Profile]) -> list[Profile]:
    """The columns that have the strongest kind of evidence that any has."""
    datetimes = of_kind(columns, Kind.DATETIME)
    unix_times = [profile for profile in columns if profile.holds_unix_times]
    called_arrivals = [
        *of_kind(with_meaning(columns, Meaning.ARRIVAL), Kind.DATETIME, Kind.CLOCK, Kind.NUMBER),
        *of_kind(with_meaning(columns, Meaning.GAP), Kind.NUMBER, Kind.DURATION),
    ]
    if datetimes or unix_times:
        called_arrivals = [profile for profile in called_arrivals if not _may_be_amounts(profile)]
    return (
        called_arrivals
        or datetimes
        or [profile for profile in columns if is_plain_time(profile.name)]
        or with_meaning(of_kind(columns, Kind.NUMBER, Kind.DURATION), Meaning.CREATION, Meaning.START)
        or of_kind(columns, Kind.DATE, Kind.CLOCK)
        or with_meaning(unix_times, *_LIKELY_MEANINGS, Meaning.RESPONSE)
    )


def _creations_for_starts(candidates: list[Profile], columns: Sequence[Profile]) -> list[Profile]:
    """The candidates, with any column like `created_at` in place of the starts that it precedes."""
    starts = with_meaning(candidates, Meaning.START)
    creations = with_meaning(columns, Meaning.CREATION)
    earlier = [creation for creation in creations if any(_precedes(creation, start) for start in starts)]
    return [*without(candidates, [*starts, *earlier]), *earlier] if earlier else candidates


def _precedes(profile: Profile, start: Profile) -> bool:
    if profile.holds_unix_times and start.kind is Kind.DATETIME:
        return True  # without a zone there is no telling, so the names decide
    return start.mostly_follows(profile) and start.holds_unix_times == profile.holds_unix_times


def _may_be_amounts(profile: Profile) -> bool:
    is_bare = profile.kind is Kind.NUMBER and stem(profile.name) in _ALSO_NAMES_OF_AMOUNTS
    return is_bare and not profile.holds_unix_times and not profile.never_falls


def _refuse_hours_apart(table: Table, date: Profile, columns: Sequence[Profile]) -> None:
    """A date by itself would put all of a day's jobs at midnight."""
    hours = with_meaning(of_kind(columns, Kind.NUMBER), Meaning.HOUR) or of_kind(columns, Kind.CLOCK)
    hours = hours or with_meaning(of_kind(columns, Kind.NUMBER, Kind.DURATION), Meaning.TIME)
    if hours:
        raise InputError(
            f"column {date.name!r} has dates without a time of day, which {hours[0].name!r} may hold. "
            f"Join them, like {offer('time', f'{date.name}+{hours[0].name}')}, or take the dates alone, "
            f"like {offer('time', date.name)}. {list_columns(table)}"
        )


def _unlikeliness(profile: Profile) -> tuple[int, bool, bool, bool]:
    """The key that sorts columns from the likeliest arrival times down: by a telling name, and then by the cells."""
    is_named = profile.meaning in _NAMES_OF_MOMENTS
    by_name = _NAMES_OF_MOMENTS.index(profile.meaning) if is_named else len(_NAMES_OF_MOMENTS)
    is_clock = profile.kind is Kind.DATETIME or profile.holds_unix_times
    rises_like_times = profile.never_falls and not profile.counts_the_rows
    return by_name, not is_clock, not rises_like_times, profile.meaning is not Meaning.SOME_TIME
