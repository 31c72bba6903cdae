"""What the user should know about the columns that were chosen."""

import re
from collections.abc import Iterator, Sequence

from ...data import Guess
from ..formats import Format, is_among
from ..names import NO_JOBS, NO_SIZES, Meaning, stem
from .lookup import offer
from .profiles import Kind, Profile, of_kind, with_meaning, without
from .sizes import RUNNING_TOTAL, SAMPLES, Sizes, are_samples, ends_after, is_a_time, later_moments, lengths_among

_INCLUDES_QUEUEING = "which includes the queueing of the old system, so it overstates the jobs' sizes"
_NAME_OF_SERVERS = re.compile("server|worker|upstream(addr|host)|serviceaddr")
_UNTELLING = (Meaning.UNKNOWN, Meaning.SOME_TIME, Meaning.LABEL)


class ResponseTime(str):
    """The note that the sizes include queueing. Once service times are recovered from them, it no longer holds."""


def remarks_on_time(time: Profile, unused: Sequence[Profile], is_found: bool) -> Iterator[str]:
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


def remarks_on_sizes(
    sizes: Sizes, time: Profile | None, unused: Sequence[Profile], is_found: bool, log_format: Format
) -> Iterator[str]:
    """Notes on where the sizes come from, which was found, or else named by an option or by the format."""
    yield from sizes.notes
    size = sizes.size
    if size is None:
        assert sizes.end is not None and time is not None
        yield from _remarks_on_span(time, sizes.start, sizes.end, unused, is_found)
        return

    if sizes.is_guess:
        yield _guess(size, key="size")
    if size.meaning in NO_JOBS:
        yield Guess(f"{size.name!r} is named like {size.meaning.value}: if it is, no result means anything")
    elif size.meaning in NO_SIZES:
        yield f"{size.name!r} is named like {size.meaning.value}, and not like sizes"
    elif size.keeps_rising(time):
        yield Guess(f"{size.name!r} {RUNNING_TOTAL}: if it is one, no result means anything")
    may_be_sums = sizes.is_guess or bool(with_meaning(of_kind(unused, Kind.NUMBER), Meaning.COUNT))
    if are_samples([size, *unused], time) or (may_be_sums and time is not None and time.is_evenly_spaced):
        yield Guess(SAMPLES)
    if is_response_time(size, log_format):
        yield ResponseTime(f"{size.name!r} is a response time, {_INCLUDES_QUEUEING}")
        if servers := [profile for profile in unused if _NAME_OF_SERVERS.fullmatch(stem(profile.name))]:
            remedy = offer("served_by", servers[0].name)
            yield ResponseTime(f"if each server took one job at a time, and times are fine enough, {remedy} mends that")
    rivals = [profile for profile in without(lengths_among(unused), [size]) if profile.meaning is not Meaning.RESPONSE]
    timed = [each for each in with_meaning(unused, Meaning.UNKNOWN) if stem(each.name).endswith("time")]
    rivals += [each for each in timed if each.holds_amounts and not each.holds_unix_times]
    if is_found and is_a_time(size) and rivals:
        yield f"the sizes could also be in {rivals[0].name!r}: {offer('size', rivals[0].name)}"


def is_response_time(size: Profile, log_format: Format) -> bool:
    return size.meaning is Meaning.RESPONSE or is_among(size.name, log_format.response_times)


def _remarks_on_span(
    time: Profile, start: Profile | None, end: Profile, unused: Sequence[Profile], is_found: bool
) -> Iterator[str]:
    later = later_moments(unused, time)
    if start is None and time.meaning is not Meaning.START:
        yield ResponseTime(f"from {time.name!r} to {end.name!r} is a response time, {_INCLUDES_QUEUEING}")
        starts = with_meaning(unused, Meaning.START) or [profile for profile in later if end.mostly_follows(profile)]
        if starts:
            yield f"if service began at the times in {starts[0].name!r}, set {offer('start', starts[0].name)}"
    others = with_meaning(without(unused, later), Meaning.WORK, Meaning.SOME_TIME)
    others = [profile for profile in others if profile.holds_amounts]
    if others and is_found:
        yield f"the sizes could also be in {others[0].name!r}: {offer('size', others[0].name)}"


def _could_precede(profile: Profile, start: Profile) -> bool:
    """Whether a column may hold each job's moment before its start. Sizes are below the times too, but don't rise."""
    is_like_times = profile.holds_unix_times or profile.never_falls or profile.kind is Kind.DATETIME
    return is_like_times and profile.meaning is not Meaning.LABEL and start.is_on_the_clock_of(profile)


def _guess(profile: Profile, key: str) -> str:
    return Guess(
        f"the {key} column {profile.name!r} is a guess, since no other was left; {offer(key, None)} names another"
    )


def offer_a_duration(size: Profile, time: Profile | None, unused: Sequence[Profile]) -> Iterator[str]:
    """A note on a column that may tell how long jobs took, for sizes that aren't times."""
    offers = [("size", profile.name) for profile in lengths_among(unused)]
    if time is not None:
        offers += [("end", profile.name) for profile in ends_after(unused, time) or later_moments(unused, time)]
    if offers:
        option, name = offers[0]
        yield f"the sizes are {size.name!r}, though {name!r} may tell how long jobs took: see {offer(option, name)}"
