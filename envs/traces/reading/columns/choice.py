"""Choosing the columns: by the options, else by the format, else by the evidence of their names and cells."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from ....support.errors import InputError
from ...data import Guess
from ...options import Options
from ...units import SECONDS_IN, Unit
from ..formats import is_among
from ..names import Meaning, says_departure, unit_in_name
from ..table import Table
from .arrivals import find_arrivals, no_arrivals
from .lookup import first_present, list_columns, moment_places_of, offer, place_of, places_matching, undecided
from .profiles import Kind, Profile, joined, names_of, profile_columns, with_dates_joined, with_meaning, without
from .remarks import is_response_time, offer_a_duration, remarks_on_sizes, remarks_on_time
from .sizes import Sizes, checked_by_spans, ends_after, find_sizes, find_span, is_a_time
from .spans import unit_by_spans
from .sums import parse_sum

MOMENT_ROLES = ("time", "start", "end")  # in the order in which a job meets them
LABEL_ROLES = ("class", "served_by")
_ROLES_APART = (("time", "size"), ("time", "end"), ("start", "end"), ("end", "size"))


class Columns(NamedTuple):
    """The columns to read. A column's *role* is the key that a scenario file has for it.

    There are always two of "time", "size" and "end", and "start" comes only with "time" and "end". The further terms of
    a sum are "size 2" and so on, and a format's delays before a job reaches its server are "delay 1" and so on. If a
    format stamps the end, "response" is how long before that a job came, unless the size is.
    """

    by_role: dict[str, Profile]
    weights: dict[str, float]  # of each role in the size
    constant: float  # what the size has besides
    units: dict[str, Unit | None]  # of such a role, if a weight implies it or the starts and ends beside it show it
    stamp: str  # what "time" holds, as in a `Format`
    has_gaps: bool  # whether it holds the gaps between arrivals instead
    size_is_guess: bool  # whether that column was taken only because no other was left
    notes: list[str]  # what the user should know about the choice


class Chooser:
    """Takes the columns that the options or the format name, and otherwise the only ones that fit.

    The `sample` is the first of the table's rows that are to be read. What can't be told is an `InputError`.
    """

    def __init__(self, table: Table, sample: Sequence[Sequence[str]], options: Options) -> None:
        self._table = table
        self._format = table.format
        self._gaps = options.gaps
        self._sample = sample
        self._singles = profile_columns(table.names, sample, has_unit=options.unit is not None)

        self._time = self._named_moments(options.time, "time")
        self._sum = parse_sum(table, options.size)
        self._terms = [self._column(term.column, "size") for term in self._sum.terms]
        self._size = next(iter(self._terms), None)
        others = {"holding": options.holding, "class": options.job_class, "served_by": options.served_by}
        self._others = {role: self._column(name, role) for role, name in others.items() if name is not None}
        free = without(self._singles, [*self._terms, *self._others.values()])
        keeps_clocks_apart = self._time is not None and self._time.kind is Kind.CLOCK
        self._free = free if keeps_clocks_apart else with_dates_joined(free)
        self._start = self._with_its_date(self._named_moments(options.start, "start"))
        self._end = self._with_its_date(self._named_moments(options.end, "end"))

    def choose(self) -> Columns:
        self._refuse_needless_options()
        time, is_found = self._choose_time()
        sizes = self._sizes_without_arrivals() if time is None else self._sizes_beside(time)
        roles = {"time": time, "start": sizes.start, "end": sizes.end, "size": sizes.size}
        by_role = {role: profile for role, profile in roles.items() if profile is not None} | self._others
        self._refuse_double_use(by_role)

        unused = self._unused(*by_role.values())
        weights = {"size": 1.0} if sizes.size else {}
        units = {"size": self._unit_by_spans(sizes.size, time, unused)}
        for number, (term, profile) in enumerate(zip(self._sum.terms, self._terms, strict=True), 1):
            role = "size" if number == 1 else f"size {number}"
            by_role[role] = profile
            weights[role] = 1.0 if term.weight is None else term.weight
            if term.weight is not None and not is_a_time(profile, self._format):
                units[role] = "s"
        if "served_by" in by_role and sizes.size is not None and is_among(sizes.size.name, self._format.size):
            for number, name in enumerate(self._format.delays, 1):
                by_role[f"delay {number}"] = self._column(name, "format")

        response = self._response_before(time, sizes.size)
        stamp = "start" if response is None else self._format.stamp
        if response is not None and not (response is sizes.size and self._sum.is_one_column):
            by_role["response"] = response
        has_gaps = time is not None and (time.meaning is Meaning.GAP if self._gaps is None else self._gaps)
        notes = list(self._remarks(time, is_found, sizes, unused))
        return Columns(by_role, weights, self._sum.constant, units, stamp, has_gaps, sizes.is_guess, notes)

    def _response_before(self, time: Profile | None, size: Profile | None) -> Profile | None:
        """The column that tells how long before its `time` each job came, if the format stamps ends there."""
        is_of_format = time is not None and self._time is None and is_among(time.name, self._format.time)
        if not is_of_format or self._format.stamp == "start":
            return None
        if size is not None and is_response_time(size, self._format):
            return size
        return self._size_of_format() if self._format.stamp == "end" else None

    def _remarks(self, time: Profile | None, is_found: bool, sizes: Sizes, unused: Sequence[Profile]) -> Iterator[str]:
        if time is not None:
            yield from remarks_on_time(time, unused, is_found)
        is_named = any(named is not None for named in (self._size, self._start, self._end))
        is_of_format = self._size_of_format() is not None or self._format.end is not None
        yield from remarks_on_sizes(sizes, time, unused, not is_named and not is_of_format, self._format)
        for profile in self._terms[1:]:
            yield from remarks_on_sizes(Sizes(size=profile), time, unused, False, self._format)
        for term, profile in zip(self._sum.terms, self._terms, strict=True):
            unit = self._format.unit_of(profile.name) or unit_in_name(profile.name) or "s"
            if unit != "s" and term.weight == SECONDS_IN[unit]:
                yield Guess(f"{profile.name!r} is converted from {unit} anyway, so its weight may do that twice")
        if not is_named and sizes.size is not None and not is_a_time(sizes.size, self._format):
            yield from offer_a_duration(sizes.size, time, unused)
        for name, notes in self._format.notes.items():
            text = "\n".join(row[place] for place in places_matching(self._table, name) for row in self._sample)
            yield from (match.expand(note) for pattern, note in notes.items() if (match := re.search(pattern, text)))
        if not is_named and self._format.former_size:
            yield f"the sizes are now a time, where earlier releases took {offer('size', self._format.former_size)}"

    def _unit_by_spans(self, size: Profile | None, time: Profile | None, unused: Sequence[Profile]) -> Unit | None:
        if size is None or time is None or not is_a_time(size, self._format):
            return None
        starts = [*with_meaning(unused, Meaning.START), time]
        units = (unit_by_spans(size, start, end) for end in ends_after(unused, time) for start in starts)
        return next((unit for unit in units if unit is not None), None)

    # Columns that are named

    def _column(self, name: str, key: str) -> Profile:
        """A column that isn't one of moments, and whose numbers are therefore never dates."""
        return replace(self._singles[place_of(self._table, name, key)], compact=None)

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
        name = first_present(self._table, self._format.size)
        return None if name is None else self._column(name, "size")

    def _unused(self, *chosen: Profile | None) -> list[Profile]:
        return without(self._free, [self._time, self._start, self._end, *chosen])

    def _refuse_needless_options(self) -> None:
        moments = [named for named in (self._time, self._start, self._end) if named is not None]
        if "served_by" in self._others and not self._sum.is_one_column:
            raise InputError("served_by needs one column of response times as the size, and not a sum")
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
        of_format = self._named_moments(first_present(self._table, self._format.time), "time")
        if of_format is not None:
            holds_ends = self._end is not None and self._end.places == of_format.places
            return (self._start if holds_ends else of_format), False
        if self._start is not None:
            before_start = with_meaning(self._unused(), Meaning.ARRIVAL, Meaning.CREATION, Meaning.GAP)
            return find_arrivals(self._table, before_start) or self._start, False
        return find_arrivals(self._table, self._unused()), True

    def _sizes_beside(self, time: Profile) -> Sizes:
        if self._size is not None:
            doubts = checked_by_spans(self._size, self._unused(time), time).notes if len(self._terms) == 1 else ()
            return Sizes(size=self._size, notes=tuple(map(str, doubts)))  # no `Guess`, since the user chose
        if self._start is None and self._end is None and self._format.end is not None:
            start, end = (self._named_moments(name, "format") for name in (self._format.start, self._format.end))
            return Sizes(start=start, end=end)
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
        is_length = is_a_time(sizes.size, self._format) or sizes.size.meaning is Meaning.SIZE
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
