"""What the user should know about the columns that were chosen."""

from collections.abc import Iterator, Sequence

from ..convention import Convention
from ..data import Guess
from ..names import NO_SIZES, Meaning, stem, unit_in_name
from .lookup import offer
from .profiles import Kind, Profile, with_meaning, without
from .sizes import Sizes, ends_after, later_moments, lengths_among

_INCLUDES_QUEUEING = "which includes the queueing of the old system, so it overstates the jobs' sizes"
_UNTELLING = (Meaning.UNKNOWN, Meaning.SOME_TIME, Meaning.LABEL)


def remarks_on_time(time: Profile, unused: Sequence[Profile], is_found: bool, convention: Convention) -> Iterator[str]:
    """Notes on the column of arrival times, which was found, or else named by an option or by the format."""
    if is_found and time.kind is Kind.NUMBER and time.meaning in _UNTELLING:
        yield _guess(time, key="time")
    if is_found and time.meaning is Meaning.START:
        earlier = next((profile for profile in unused if _could_precede(profile, time)), None)
        if earlier is not None:
            yield f"the times are starts; if {earlier.name!r} has the arrivals, set {offer('time', earlier.name)}"
    if time.meaning is Meaning.END:
        yield f"{time.name!r} is named like end times, but taken for arrivals; for ends, set {offer('end', time.name)}"
    if time.kind is Kind.DATE:
        yield "the dates have no time of day, so all the jobs of a day arrive at once"
    if convention.is_logged_at_end(time.name):
        yield (
            f"times are as logged, which is when a request ended; {offer('end', time.name)} subtracts how long it took"
        )


def remarks_on_sizes(
    sizes: Sizes, time: Profile | None, unused: Sequence[Profile], is_named: bool, convention: Convention
) -> Iterator[str]:
    """Notes on where the sizes come from. `is_named` says that the user chose it."""
    size = sizes.size
    if size is None:
        assert sizes.end is not None and time is not None
        yield from _remarks_on_span(time, sizes.start, sizes.end, unused, is_named)
        return

    if sizes.is_guess:
        yield _guess(size, key="size")
    if size.meaning in NO_SIZES:
        yield f"{size.name!r} is named like {size.meaning.value}, and not like sizes"
    if size.meaning is Meaning.RESPONSE or convention.is_response_time(size.name):
        yield f"{size.name!r} is a response time, {_INCLUDES_QUEUEING}"
    if not is_named and not is_a_time(size, convention):
        yield from _offer_a_duration(size, time, unused)


def _remarks_on_span(
    time: Profile, start: Profile | None, end: Profile, unused: Sequence[Profile], is_named: bool
) -> Iterator[str]:
    later = later_moments(unused, time)
    if start is None and time.meaning is not Meaning.START:
        yield f"from {time.name!r} to {end.name!r} is a response time, {_INCLUDES_QUEUEING}"
        starts = with_meaning(unused, Meaning.START) or [profile for profile in later if end.mostly_follows(profile)]
        if starts:
            yield f"if service began at the times in {starts[0].name!r}, set {offer('start', starts[0].name)}"
    others = with_meaning(without(unused, later), Meaning.WORK, Meaning.SOME_TIME)
    others = [profile for profile in others if profile.holds_amounts]
    if others and not is_named:
        yield f"the sizes could also be in {others[0].name!r}: {offer('size', others[0].name)}"


def is_a_time(size: Profile, convention: Convention) -> bool:
    """Whether something shows the sizes to be lengths of time. A bare `size` may be bytes."""
    if size.kind is Kind.DURATION or unit_in_name(size.name) or convention.unit_of(size.name):
        return True
    if size.meaning is Meaning.SIZE:
        return not stem(size.name).endswith(("size", "sizes", "work"))
    return size.meaning in (Meaning.DURATION, Meaning.RESPONSE, Meaning.SOME_TIME)


def _could_precede(profile: Profile, start: Profile) -> bool:
    """Whether a column may hold each job's moment before its start. Sizes are below the times too, but don't rise."""
    is_like_times = profile.holds_unix_times or profile.never_falls or profile.kind is Kind.DATETIME
    return is_like_times and profile.meaning is not Meaning.LABEL and start.is_on_the_clock_of(profile)


def _guess(profile: Profile, key: str) -> str:
    return Guess(
        f"the {key} column {profile.name!r} is a guess, since no other was left; {offer(key, None)} names another"
    )


def _offer_a_duration(size: Profile, time: Profile | None, unused: Sequence[Profile]) -> Iterator[str]:
    offers = [("size", profile.name) for profile in lengths_among(unused)]
    if time is not None:
        offers += [("end", profile.name) for profile in ends_after(unused, time) or later_moments(unused, time)]
    if offers:
        option, name = offers[0]
        yield f"the sizes are {size.name!r}, though {name!r} may tell how long jobs took: see {offer(option, name)}"
