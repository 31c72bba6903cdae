"""What a column's name and its first cells show."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import get_args

import numpy as np
import pyarrow as pa

from ...options import DateOrder
from ...preparation import MAX_VALUE
from ...units import SECOND, SECONDS_IN
from ..names import MOMENTS, Meaning, meaning_of, says_departure, stem, unit_in_name, words
from ..table import PADDING
from ..values.date_shapes import is_date_alone, is_datetime, is_time_of_day_alone
from ..values.datetimes import MIDNIGHT, Compact, compact_layout, join_dates_and_clocks, read_timestamps
from ..values.durations import is_duration, read_durations
from ..values.numbers import is_number, read_numbers
from ..values.time_column import unit_of_unix_time
from .lookup import Places

_FEWEST_TO_COMPARE = 3  # rows; two values are too often in order by chance
_FEWEST_ROW_NUMBERS = 10  # that count up by one, to be more than a coincidence
_FEWEST_RISES = 20  # without a fall, for the same
_UNIX_SPREAD = 1.05  # the most that the ratio of two Unix times is, within two years
_LEAST_DISORDER = 0.25  # the share of steps that go up, and of those that go down, in values without an order
_JITTER = 0.05  # of an interval
_ROUNDING = 1e-12

_LENGTHS = (Meaning.SIZE, Meaning.DURATION, Meaning.RESPONSE, Meaning.WAIT, Meaning.WORK)


class Kind(Enum):
    """What at least half of a column's filled cells are."""

    BLANK = auto()  # none is filled
    NUMBER = auto()
    DATETIME = auto()
    DATE = auto()  # without a time of day
    CLOCK = auto()  # a time of day without a date
    DURATION = auto()  # with a unit, or like a clock and yet a length of time
    TEXT = auto()


@dataclass(frozen=True, eq=False)
class Profile:
    """A column, or a date with its time of day.

    Attributes:
        places: Where it is in the table.
        name: Its name, or the two with "+" between.
        meaning: What that says.
        cells: Its first cells.
        compact: How its dates are written, if as bare digits. In `cells` they are spelled out.
    """

    places: Places
    name: str
    meaning: Meaning
    cells: Sequence[str]
    compact: Compact | None = None

    @cached_property
    def kind(self) -> Kind:
        if not any(self.cells):
            return Kind.BLANK
        if self._mostly(is_number):
            return Kind.NUMBER
        if self._mostly(is_time_of_day_alone):
            return Kind.DURATION if self._is_length_of_time() else Kind.CLOCK
        if self._mostly(is_date_alone):
            return Kind.DATE
        if self._mostly(is_datetime):
            all_at_midnight = all(re.search(MIDNIGHT, cell) for cell in self.cells if cell)
            return Kind.DATE if all_at_midnight else Kind.DATETIME
        return Kind.DURATION if self._mostly(is_duration) else Kind.TEXT

    @property
    def holds_amounts(self) -> bool:
        return self.kind in (Kind.NUMBER, Kind.DURATION)

    @property
    def holds_moments(self) -> bool:
        """Whether the cells could be moments."""
        return self.kind in (Kind.NUMBER, Kind.DATETIME, Kind.DATE, Kind.CLOCK)

    @cached_property
    def holds_unix_times(self) -> bool:
        values = self._known_numbers()
        values = values[values > 0]
        if not len(values) or values.max() > _UNIX_SPREAD * values.min():
            return False
        return unit_of_unix_time(float(values.min())) is not None

    @cached_property
    def numbers(self) -> np.ndarray:
        """The cells as floats, with NaN for those that aren't numbers."""
        if self.kind is not Kind.NUMBER:
            return np.full(len(self.cells), np.nan)
        by_mark = [read_numbers(self._text, mark).values for mark in (".", ",")]
        best = _fullest(by_mark)
        return np.where(np.abs(best) <= MAX_VALUE, best, np.nan)

    @cached_property
    def seconds(self) -> np.ndarray | None:
        """The cells in seconds, with NaN for the unreadable ones; or None if their unit isn't known."""
        if self.kind is Kind.DURATION:
            return read_durations(self._text, mark=".")
        if self.kind is not Kind.NUMBER:
            return _fullest(self._as_datetimes)
        unit = unit_in_name(self.name)
        if unit is None and self.holds_unix_times:
            unit = unit_of_unix_time(float(np.nanmax(self.numbers)))
        return None if unit is None else self.numbers * SECONDS_IN[unit]

    @property
    def counts_the_rows(self) -> bool:
        values = self._known_numbers()
        return len(values) >= _FEWEST_ROW_NUMBERS and bool((np.diff(values) == 1).all())

    @property
    def never_falls(self) -> bool:
        values = self._known_numbers()
        return len(values) > 1 and bool((np.diff(values) >= 0).all()) and values[-1] > values[0]

    def keeps_rising(self, time: "Profile | None") -> bool:
        """Whether the values are like a running total's, and don't just rise because the rows are sorted by them."""
        if time is not None and (time._gaps < 0).any():
            return False
        rises = np.count_nonzero(np.diff(self._known_numbers()) > 0)
        return self.never_falls and int(rises) >= max(_FEWEST_RISES, len(self.cells) / 2)

    @property
    def is_evenly_spaced(self) -> bool:
        """Whether the moments follow each other at one interval, give or take a timer's jitter."""
        return len(self._gaps) >= _FEWEST_TO_COMPARE and bool(np.ptp(self._gaps) < _JITTER * self._gaps.mean())

    @cached_property
    def _gaps(self) -> np.ndarray:
        """From each readable moment to the next."""
        moments = self.numbers if self.seconds is None else self.seconds
        return np.diff(moments[np.isfinite(moments)])

    def mostly_follows(self, earlier: "Profile") -> bool:
        """Whether both are moments of one kind, and in at least half of the rows this one isn't before the other."""
        return any(len(lags) and (lags >= 0).mean() >= 1 / 2 for lags in self._lags_after(earlier))

    def always_follows(self, earlier: "Profile") -> bool:
        """Whether both are moments of one kind, and this one is never before the other and at times after it."""
        return any(len(lags) and lags.min() >= 0 and lags.max() > 0 for lags in self._lags_after(earlier))

    def is_on_the_clock_of(self, earlier: "Profile") -> bool:
        """Whether its values are moments after those of `earlier`, and not just larger numbers."""
        if self.kind is Kind.NUMBER:
            return are_later_times(self.numbers, earlier.numbers) and bool((self.numbers > earlier.numbers).any())
        return self.kind is earlier.kind and self.always_follows(earlier)

    def _lags_after(self, earlier: "Profile") -> list[np.ndarray]:
        """This column less the other, where both are known: one way for numbers, and for dates one for each order."""
        kinds = {self.kind, earlier.kind}
        if kinds <= {Kind.DATETIME, Kind.DATE, Kind.CLOCK}:
            lags = [own - other for own, other in zip(self._as_datetimes, earlier._as_datetimes, strict=True)]
        elif kinds in ({Kind.NUMBER}, {Kind.DURATION}):
            if self.seconds is None or earlier.seconds is None:
                lags = [self.numbers - earlier.numbers]
            else:
                lags = [self.seconds - earlier.seconds]
        else:
            lags = []
        return [each[np.isfinite(each)] for each in lags]

    def _mostly(self, test: Callable[[str], bool]) -> bool:
        filled = [cell for cell in self.cells if cell]
        return sum(map(test, filled)) >= len(filled) / 2

    def _is_length_of_time(self) -> bool:
        """Whether cells like 00:04:00 are durations: by the name, or because they are short and in no order."""
        if self.meaning in _LENGTHS and stem(self.name) != "requesttime":
            return True
        if self.meaning in (*MOMENTS, Meaning.TIME, Meaning.HOUR):
            return False
        seconds = self._as_datetimes[0]
        seconds = seconds[np.isfinite(seconds)]
        if len(seconds) < _FEWEST_TO_COMPARE or np.median(seconds) >= SECONDS_IN["h"]:
            return False
        steps = np.diff(seconds)
        return bool(min((steps > 0).mean(), (steps < 0).mean()) >= _LEAST_DISORDER)

    @property
    def _text(self) -> pa.Array:
        return pa.array(self.cells, pa.string())

    @cached_property
    def _as_datetimes(self) -> list[np.ndarray]:
        stamps = read_timestamps(self._text, get_args(DateOrder))
        return [np.where(each.valid, each.nanoseconds / SECOND, np.nan) for each in stamps.values()]

    def _known_numbers(self) -> np.ndarray:
        return self.numbers[np.isfinite(self.numbers)]


def _fullest(readings: list[np.ndarray]) -> np.ndarray:
    """Of several ways to read some cells, the one that reads the most."""
    return max(readings, key=lambda values: np.count_nonzero(np.isfinite(values)))


def are_later_times(values: np.ndarray, arrivals: np.ndarray) -> bool:
    """Whether numbers look like moments that follow the arrivals: none is earlier, and most are on the same scale.

    A 0 doesn't count, since it often stands for "never". Sizes that are merely far larger than the times don't pass.
    """
    known = np.isfinite(values) & np.isfinite(arrivals) & (values != 0)
    values = values[known]
    arrivals = arrivals[known]
    if len(values) < _FEWEST_TO_COMPARE or (values < arrivals - _ROUNDING * np.abs(arrivals)).any():
        return False
    scale = max(np.ptp(arrivals), abs(arrivals.min()) / 2)
    return bool(np.median(values - arrivals) <= scale)


def profile_columns(names: Sequence[str], sample: Sequence[Sequence[str]], has_unit: bool) -> list[Profile]:
    """A profile of each column, by its place. If the user has given numeric times a unit, no number is a date."""
    profiles = []
    for place, name in enumerate(names):
        # pandas and R save the row numbers first, without a name. Such a column is called by its number, as all are
        # in a file without a header.
        is_row_number = place == 0 and name == "1" and list(names[1:2]) != ["2"]
        meaning = Meaning.LABEL if is_row_number else meaning_of(name)
        profile = Profile((place,), name, meaning, [row[place].strip(PADDING) for row in sample])
        profiles.append(profile if has_unit else _with_dates_spelled_out(profile))
    return [_as_start_of_a_trip(profile, profiles) for profile in profiles]


def _with_dates_spelled_out(profile: Profile) -> Profile:
    if profile.meaning not in (*MOMENTS, Meaning.TIME, Meaning.SOME_TIME, Meaning.UNKNOWN):
        return profile
    compact = compact_layout(profile.cells, is_called_date="date" in words(profile.name))
    if compact is None:
        return profile
    return replace(profile, cells=compact.spell_out(profile._text).to_pylist(), compact=compact)


def _as_start_of_a_trip(profile: Profile, profiles: Sequence[Profile]) -> Profile:
    """A departure is a start if an arrival or an end follows it."""
    if profile.meaning is not Meaning.END or not says_departure(profile.name):
        return profile
    later = with_meaning(profiles, Meaning.ARRIVAL, Meaning.CREATION, Meaning.END)
    return replace(profile, meaning=Meaning.START) if any(each.always_follows(profile) for each in later) else profile


def joined(date: Profile, clock: Profile) -> Profile:
    """A date with its time of day. Either name may tell which moment that is."""
    roles = [part.meaning for part in (clock, date) if part.meaning in MOMENTS]
    return Profile(
        places=date.places + clock.places,
        name=f"{date.name}+{clock.name}",
        meaning=next(iter(roles), Meaning.TIME),
        cells=[cell.strip() for cell in join_dates_and_clocks(date._text, clock._text).to_pylist()],
        compact=date.compact,
    )


def with_dates_joined(profiles: Sequence[Profile]) -> list[Profile]:
    """The profiles with each time of day joined to its date: the only one, or the one with a name like its own."""
    dates = of_kind(profiles, Kind.DATE)
    pairs = {}
    for clock in of_kind(profiles, Kind.CLOCK):
        partners = dates if len(dates) == 1 else with_meaning(dates, clock.meaning)
        if len(partners) == 1:
            pairs[clock] = joined(partners[0], clock)
    joined_dates = {pair.places[0] for pair in pairs.values()}
    return [pairs.get(profile, profile) for profile in profiles if profile.places[0] not in joined_dates]


def of_kind(profiles: Iterable[Profile], *kinds: Kind) -> list[Profile]:
    return [profile for profile in profiles if profile.kind in kinds]


def with_meaning(profiles: Iterable[Profile], *meanings: Meaning) -> list[Profile]:
    return [profile for profile in profiles if profile.meaning in meanings]


def without(profiles: Iterable[Profile], excluded: Iterable[Profile | None]) -> list[Profile]:
    """The profiles but for the `excluded` ones. A pair is known by its time of day, since a date may serve several."""
    taken = {profile.places[-1] for profile in excluded if profile is not None}
    return [profile for profile in profiles if profile.places[-1] not in taken]


def names_of(profiles: Iterable[Profile]) -> list[str]:
    return [profile.name for profile in profiles]
