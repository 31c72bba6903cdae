"""Finding the column of sizes, or the columns of starts and ends that give them."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from ....support.errors import InputError
from ...data import Guess
from ..formats import Format
from ..names import NO_JOBS, NO_SIZES, Meaning, stem, unit_in_name, words
from ..table import Table
from .lookup import list_columns, offer, undecided
from .profiles import Kind, Profile, names_of, of_kind, with_meaning, without
from .spans import AGREEING_SHARE, agreement, rivals_spans

_NAMES_OF_LENGTHS = (Meaning.SIZE, Meaning.DURATION, Meaning.RESPONSE)
_WORDS_OF_THE_LIKELIER = frozenset({"generated", "output", "completion", "service", "execution", "total", "sent"})
RUNNING_TOTAL = "only rises, as a running total does"
SAMPLES = "the rows are evenly spaced in time, so they seem to be samples or sums of periods, and not jobs"
_MOST_REASONS = 4  # in a message
_MOST_COMPARED = 20  # columns, each with each


class Sizes(NamedTuple):
    """Where the sizes come from: a column of them, or else `end` less `start` or the arrival."""

    size: Profile | None = None
    start: Profile | None = None
    end: Profile | None = None
    is_guess: bool = False  # whether `size` was taken only because no other column was left
    notes: tuple[str, ...] = ()  # on a column of durations that disagrees with the starts and ends


def find_sizes(table: Table, unused: Sequence[Profile], arrival: Profile | None) -> Sizes:
    """The sizes by the strongest evidence that the `unused` columns have. Ends count only if there is an `arrival`.

    Raises:
        InputError: If several columns have that evidence, or every column has evidence against it.
    """
    lengths = lengths_among(unused)
    # So plain a name counts whatever the cells are, and a message then says what is wrong with them.
    plainly_called = [profile for profile in unused if stem(profile.name) in ("size", "duration")]
    named = with_meaning(lengths, Meaning.SIZE) or plainly_called or with_meaning(lengths, Meaning.DURATION)
    if named:
        return checked_by_spans(_only(table, named, arrival), unused, arrival)

    responses = with_meaning(lengths, Meaning.RESPONSE)
    if arrival is not None and ends_after(unused, arrival):
        span = find_span(table, unused, arrival)
        excludes_waiting = span.start is not None or arrival.meaning is Meaning.START
        if excludes_waiting or not responses:
            _refuse_rival(table, unused, span, arrival)
            return span
    if responses:
        return Sizes(size=_only(table, responses, arrival))

    left = [profile for profile in unused if profile.holds_amounts and not _evidence_against(profile, arrival)]
    if not left or are_samples(unused, arrival):
        raise _no_sizes(table, unused, arrival)
    left += with_meaning(of_kind(unused, Kind.CLOCK), Meaning.UNKNOWN)  # which could as well be durations
    return Sizes(size=_only(table, left, arrival), is_guess=True)


def find_span(
    table: Table, unused: Sequence[Profile], arrival: Profile, start: Profile | None = None, end: Profile | None = None
) -> Sizes:
    """The `start` and the `end`, each as it is given or else by its name. There may be no start.

    Raises:
        InputError: If there is no end, or several columns could be one of the two.
    """
    if end is None:
        ends = ends_after(unused, start or arrival)
        if len(ends) != 1:
            raise undecided(table, names_of(ends), key="end", meaning="end times")
        (end,) = ends
    if start is None:
        starts = [profile for profile in with_meaning(unused, Meaning.START) if end.mostly_follows(profile)]
        if len(starts) > 1:
            raise undecided(table, names_of(starts), key="start", meaning="start times")
        start = next(iter(starts), None)
    return Sizes(start=start, end=end)


def lengths_among(profiles: Sequence[Profile]) -> list[Profile]:
    """The columns whose names say size or duration, unless one like `run_time` turns out to hold Unix times."""
    named = [profile for profile in with_meaning(profiles, *_NAMES_OF_LENGTHS) if profile.holds_amounts]
    return [profile for profile in named if not (words(profile.name)[-1] == "time" and profile.holds_unix_times)]


def ends_after(profiles: Sequence[Profile], earlier: Profile) -> list[Profile]:
    """The columns whose names say end, and whose values follow `earlier` or a start. Gaps are no moments to follow."""
    ends = with_meaning(profiles, Meaning.END)
    if earlier.kind is not Kind.DATE:
        ends = without(ends, of_kind(ends, Kind.DATE))
    moments = with_meaning(profiles, Meaning.START) + ([] if earlier.meaning is Meaning.GAP else [earlier])
    return [end for end in ends if any(end.mostly_follows(moment) for moment in moments)]


def later_moments(profiles: Sequence[Profile], arrival: Profile) -> list[Profile]:
    """The columns that look like moments after the arrivals, whatever they are called, from the latest down."""
    possible = with_meaning(profiles, Meaning.END, Meaning.TIME, Meaning.SOME_TIME, Meaning.UNKNOWN)
    later = [profile for profile in possible if profile.is_on_the_clock_of(arrival)][:_MOST_COMPARED]
    return sorted(later, key=lambda profile: sum(other.always_follows(profile) for other in later))


def checked_by_spans(size: Profile, unused: Sequence[Profile], arrival: Profile | None) -> Sizes:
    """The column, unless the starts and ends beside it show that it includes the wait. Any other doubt is a note."""
    ends = [] if arrival is None or not is_a_time(size) else ends_after(unused, arrival)
    if arrival is None or len(ends) != 1:
        return Sizes(size=size)
    (end,) = ends
    start = next((each for each in with_meaning(unused, Meaning.START) if end.mostly_follows(each)), arrival)
    of_service, of_stay = (max(agreement(size, since, end).values(), default=0.0) for since in (start, arrival))
    span = f"{end.name!r} minus {start.name!r}"
    if of_stay >= AGREEING_SHARE and of_stay > of_service:
        note = f"{size.name!r} runs from {arrival.name!r} and so includes the wait, unlike {span}"
        return Sizes(start=start, end=end, notes=(note,))
    may_have_waited = start is arrival and arrival.meaning in (Meaning.ARRIVAL, Meaning.CREATION)
    if of_service < AGREEING_SHARE and not may_have_waited:
        note = Guess(f"the sizes are {size.name!r}, which disagrees with {span}; {offer('end', end.name)} takes that")
        return Sizes(size=size, notes=(note,))
    return Sizes(size=size)


def are_samples(profiles: Sequence[Profile], time: Profile | None) -> bool:
    """Whether the rows come at even intervals, and have gauges or summaries."""
    has_gauges = any(profile.holds_amounts for profile in with_meaning(profiles, *NO_JOBS))
    return has_gauges and time is not None and time.is_evenly_spaced


def is_a_time(size: Profile, log_format: Format | None = None) -> bool:
    """Whether something shows the sizes to be lengths of time. A bare `size` may be bytes."""
    if size.kind is Kind.DURATION or unit_in_name(size.name) or (log_format and log_format.unit_of(size.name)):
        return True
    if size.meaning is Meaning.SIZE:
        return not stem(size.name).endswith(("size", "sizes", "work"))
    return size.meaning in (Meaning.DURATION, Meaning.RESPONSE, Meaning.SOME_TIME)


def _refuse_rival(table: Table, unused: Sequence[Profile], span: Sizes, arrival: Profile) -> None:
    """Don't pass over a column like `activity_time` that could be the sizes just as well as the span."""
    assert span.end is not None
    for other in with_meaning(unused, Meaning.SOME_TIME):
        if other.holds_amounts and rivals_spans(other, span.start or arrival, span.end):
            raise InputError(
                f"the job sizes could be in {other.name!r}, or be the times up to {span.end.name!r}. "
                f"Set {offer('size', other.name)} or {offer('end', span.end.name)}. {list_columns(table)}"
            )


def _evidence_against(profile: Profile, arrival: Profile | None) -> str | None:
    """Why a column's numbers are no sizes, to follow its name in a message."""
    if profile.meaning in NO_SIZES:
        return f"is named like {profile.meaning.value}"
    if profile.meaning is Meaning.WORK:
        return RUNNING_TOTAL if profile.keeps_rising(arrival) else None
    if profile.holds_unix_times or stem(profile.name) == "timestamp":
        return "holds times"
    if profile.counts_the_rows:
        return "counts the rows"
    return RUNNING_TOTAL if profile.keeps_rising(arrival) else None


def _only(table: Table, candidates: Sequence[Profile], arrival: Profile | None) -> Profile:
    """The one candidate, or else the error that offers the likeliest."""
    if len(candidates) == 1:
        return candidates[0]

    later = [] if arrival is None else later_moments(candidates, arrival)

    def unlikeliness(profile: Profile) -> tuple[bool, ...]:
        is_constant = len(set(profile.cells)) == 1
        is_a_time = (
            profile.kind is not Kind.NUMBER or profile.meaning is Meaning.SOME_TIME or unit_in_name(profile.name)
        )
        is_work = profile.meaning is Meaning.WORK
        is_favoured = not _WORDS_OF_THE_LIKELIER.isdisjoint(words(profile.name))
        return is_constant, profile in later, not is_a_time, not is_work, not is_favoured

    error = undecided(table, names_of(sorted(candidates, key=unlikeliness)), key="size", meaning="job sizes")
    raise InputError(f"{error} {_offer_an_end(later[0])}") if later else error


def _offer_an_end(end: Profile) -> str:
    return f"If jobs end at the times in {end.name!r}, set {offer('end', end.name)}."


def _no_sizes(table: Table, unused: Sequence[Profile], arrival: Profile | None) -> InputError:
    """The error that says what speaks against each column of numbers, and offers a column of ends if there is one."""
    amounts = [profile for profile in unused if profile.holds_amounts and _evidence_against(profile, arrival)]
    amounts.sort(key=lambda profile: profile.meaning not in NO_JOBS)
    reasons = []
    for reason, alike in groupby(amounts[:_MOST_REASONS], key=lambda profile: _evidence_against(profile, arrival)):
        first, *others = (repr(profile.name) for profile in alike)
        reasons.append(f"{first} {reason}" + (f" (likewise {', '.join(others)})" if others else ""))
    sentences = ["found no column of job sizes" + (f": {', and '.join(reasons)}." if reasons else ".")]
    if are_samples(unused, arrival):
        return InputError(f"{sentences[0]} {SAMPLES.capitalize()}. A trace needs a row for each job.")
    if with_meaning(amounts, Meaning.COUNT):
        sentences.append("A trace needs a row for each job, and not the number of jobs in each period.")

    blank = of_kind(unused, Kind.BLANK)
    later = [] if arrival is None else [*with_meaning(unused, Meaning.END), *later_moments(unused, arrival)]
    sentences += [_offer_an_end(end) for end in later if end.kind is not Kind.TEXT][:1]
    likeliest = next(iter(names_of(with_meaning(blank, *_NAMES_OF_LENGTHS) + of_kind(unused, Kind.CLOCK))), None)
    sentences.append(f"To take a column for the sizes, name it, like {offer('size', likeliest)}.")
    return InputError(" ".join([*sentences, list_columns(table)]))
