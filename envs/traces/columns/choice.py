"""Choosing the columns: by the options, else by the format, else by the evidence of their names and cells."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ...support.errors import InputError
from ..convention import Convention
from ..names import Meaning, says_departure
from ..options import Options
from ..table import Table
from ..units import Unit
from .arrivals import find_arrivals, no_arrivals
from .lookup import first_present, list_columns, moment_places_of, offer, place_of, undecided
from .profiles import Kind, Profile, joined, names_of, profile_columns, with_dates_joined, with_meaning, without
from .remarks import is_a_time, remarks_on_sizes, remarks_on_time
from .sizes import Sizes, ends_after, find_sizes, find_span
from .spans import unit_by_spans

MOMENT_ROLES = ("time", "start", "end")  # in the order in which a job meets them
_ROLES_APART = (("time", "size"), ("time", "end"), ("start", "end"), ("end", "size"))


class Columns(NamedTuple):
    """The columns to read. A column's *role* is the key that a scenario file has for it.

    Attributes:
        by_role: Always two of "time", "size" and "end". "start" comes only with "time" and "end".
        size_is_guess: Whether the column of sizes was taken only because no other was left.
        size_unit: The unit of the sizes, if columns of starts and ends beside them show it.
        notes: What the user should know about the choice.
    """

    by_role: dict[str, Profile]
    size_is_guess: bool
    size_unit: Unit | None
    notes: list[str]


class Chooser:
    """Takes the columns that the options or the format name, and otherwise the only ones that fit.

    Args:
        table: The table.
        sample: The first of its rows that are to be read.
        convention: What its format fixes.
        options: What the user has fixed.

    Raises:
        InputError: If a name fits no column or several, or if `choose` can't tell the times or the sizes.
    """

    def __init__(self, table: Table, sample: Sequence[Sequence[str]], convention: Convention, options: Options) -> None:
        self._table = table
        self._convention = convention
        self._singles = profile_columns(table.names, sample, has_unit=options.unit is not None)

        self._time = self._named_moments(options.time, "time")
        self._size = self._named(options.size, "size")
        self._holding = self._named(options.holding, "holding")
        self._job_class = self._named(options.job_class, "class")
        free = without(self._singles, [self._size, self._holding, self._job_class])
        keeps_clocks_apart = self._time is not None and self._time.kind is Kind.CLOCK
        self._free = free if keeps_clocks_apart else with_dates_joined(free)
        self._start = self._with_its_date(self._named_moments(options.start, "start"))
        self._end = self._with_its_date(self._named_moments(options.end, "end"))

    def choose(self) -> Columns:
        self._refuse_needless_options()
        time, is_found = self._choose_time()
        sizes = self._sizes_without_arrivals() if time is None else self._sizes_beside(time)
        roles = {
            "time": time,
            "start": sizes.start,
            "end": sizes.end,
            "size": sizes.size,
            "holding": self._holding,
            "class": self._job_class,
        }
        by_role = {role: profile for role, profile in roles.items() if profile is not None}
        self._refuse_double_use(by_role)

        unused = self._unused(*by_role.values())
        notes = [] if time is None else list(remarks_on_time(time, unused, is_found, self._convention))
        is_named = any(named is not None for named in (self._size, self._start, self._end))
        notes += remarks_on_sizes(sizes, time, unused, is_named, self._convention)
        return Columns(by_role, sizes.is_guess, self._unit_by_spans(sizes.size, time, unused), notes)

    def _unit_by_spans(self, size: Profile | None, time: Profile | None, unused: Sequence[Profile]) -> Unit | None:
        if size is None or time is None or not is_a_time(size, self._convention):
            return None
        starts = [*with_meaning(unused, Meaning.START), time]
        units = (unit_by_spans(size, start, end) for end in ends_after(unused, time) for start in starts)
        return next((unit for unit in units if unit is not None), None)

    # Columns that are named

    def _named(self, name: str | None, key: str) -> Profile | None:
        """A column that isn't one of moments, and whose numbers are therefore never dates."""
        return None if name is None else replace(self._singles[place_of(self._table, name, key)], compact=None)

    def _named_moments(self, name: str | None, key: str) -> Profile | None:
        if name is None:
            return None
        first, *clock = (self._singles[place] for place in moment_places_of(self._table, name, key))
        return joined(first, *clock) if clock else first

    def _with_its_date(self, moments: Profile | None) -> Profile | None:
        if moments is None or len(moments.places) > 1:
            return moments
        return next((free for free in self._free if free.places[-1] == moments.places[0]), moments)

    def _size_of_format(self) -> Profile | None:
        return self._named(first_present(self._table, self._convention.size), "size")

    def _unused(self, *chosen: Profile | None) -> list[Profile]:
        return without(self._free, [self._time, self._start, self._end, *chosen])

    def _refuse_needless_options(self) -> None:
        moments = [named for named in (self._time, self._start, self._end) if named is not None]
        if self._size is not None and len(moments) > 1:
            raise InputError(
                "size goes with only one of time, start and end, since two of those give the size: leave one out"
            )

    def _refuse_double_use(self, by_role: dict[str, Profile]) -> None:
        for first, second in _ROLES_APART:
            if first not in by_role or second not in by_role:
                continue
            place = by_role[second].places[-1]  # two moments may share their date
            if place in by_role[first].places:
                name = self._table.names[place]
                raise InputError(f"{first} and {second} are both the column {name!r}. {list_columns(self._table)}")

    # Columns that are found

    def _choose_time(self) -> tuple[Profile | None, bool]:
        """The arrival times, or None if they are to come from the ends; and whether they were found unasked."""
        if self._time is not None:
            return self._time, False
        if self._size is not None and (self._start is not None or self._end is not None):
            return self._start, False
        of_format = self._named_moments(first_present(self._table, self._convention.time), "time")
        if of_format is not None:
            holds_ends = self._end is not None and self._end.places == of_format.places
            return (self._start if holds_ends else of_format), False
        if self._start is not None:
            before_start = with_meaning(self._unused(), Meaning.ARRIVAL, Meaning.CREATION, Meaning.GAP)
            return find_arrivals(self._table, before_start) or self._start, False
        return find_arrivals(self._table, self._unused()), True

    def _sizes_beside(self, time: Profile) -> Sizes:
        if self._size is not None:
            return Sizes(size=self._size)
        if self._start is None and self._end is None:
            size = self._size_of_format()
            return Sizes(size=size) if size else find_sizes(self._table, self._unused(time), time)
        return find_span(self._table, self._unused(time), time, self._start, self._end)

    def _sizes_without_arrivals(self) -> Sizes:
        """An end and a size, whose difference is the arrival."""
        end = self._end or self._only_end()
        size = self._size or self._size_of_format()
        sizes = Sizes(size=size) if size else find_sizes(self._table, self._unused(end), arrival=None)
        assert sizes.size is not None
        both_are_named = self._end is not None and self._size is not None
        is_length = is_a_time(sizes.size, self._convention) or sizes.size.meaning is Meaning.SIZE
        starts_a_trip = self._end is None and says_departure(end.name)
        if not both_are_named and (starts_a_trip or not is_length):
            raise InputError(
                f"the only times are in {end.name!r}, which seem to be when jobs ended. To take them for arrivals, set "
                f"{offer('time', end.name)}. If each job arrived its size in seconds earlier, set "
                f"{offer('end', end.name)} and {offer('size', sizes.size.name)}."
            )
        return sizes._replace(end=end)

    def _only_end(self) -> Profile:
        ends = [profile for profile in with_meaning(self._unused(), Meaning.END) if profile.holds_moments]
        if not ends:
            raise no_arrivals(self._table, self._unused())
        if len(ends) > 1:
            raise undecided(self._table, names_of(ends), key="end", meaning="end times")
        (end,) = ends
        # A column whose name says nothing may yet be the arrivals, which would make more sense of the ends.
        if any(end.is_on_the_clock_of(profile) for profile in with_meaning(self._unused(end), Meaning.UNKNOWN)):
            raise no_arrivals(self._table, self._unused(end))
        return end
