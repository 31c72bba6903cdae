"""What a column's name says about its meaning and its unit.

The plainest names are told by their *stem*: their words in lower case, run together, without a unit or "UTC" at the
end. `Arrival Time (ms)`, `arrival_time` and `ArrivalTimeUTC` all have the stem `arrivaltime`. Others are told by single
words, so that `user_id` is a label and `paid` isn't.
"""

import re
import unicodedata
from enum import Enum
from functools import lru_cache

from ..units import Unit

_CAMEL_CASE_BOUNDARY = re.compile(r"(?<=[a-z])(?=[A-Z])")
_BEFORE_A_JOINED_UNIT = re.compile(r"(?:(?<=duration)|(?<=latency)|(?<=elapsed)|(?<=time))(?=(?:[mun]s|secs?)$)")
_WORD = re.compile(r"[^\W_]+")  # letters and digits

_UNIT_SPELLINGS: dict[Unit, tuple[str, ...]] = {
    "ns": ("ns", "nanos", "nanoseconds"),
    "us": ("us", "\u03bcs", "usec", "usecs", "micros", "microseconds"),
    "ms": ("ms", "msec", "msecs", "millis", "milliseconds"),
    "s": ("s", "sec", "secs", "seconds"),
    "min": ("mins", "minutes"),  # "min" may be a minimum, so it counts only in brackets
    "h": ("h", "hrs", "hours"),
    "d": ("days",),
}
_UNIT_BY_SPELLING = {spelling: unit for unit, spellings in _UNIT_SPELLINGS.items() for spelling in spellings}
_UNITS_ONLY_AFTER_A_WORD = ("s", "h", "us", "ns", "msec")  # nginx has its Unix times in seconds under "msec"
_MIN_IN_BRACKETS = re.compile(r"[(\[]min[)\]]")
_PERCENTILE = re.compile(r"[0-9.]+ ?%")


class Meaning(Enum):
    """What a name says that its column holds. The value ends the phrase "... is named like ..."."""

    GAP = "gaps between arrivals"
    ARRIVAL = "arrival times"
    CREATION = "times of creation"  # or of arrival, under a name that is less plain
    START = "start times"
    END = "end times"
    TIME = "times"  # of nothing in particular
    HOUR = "hours of the day"

    SIZE = "sizes"
    DURATION = "durations"
    RESPONSE = "response times"
    SOME_TIME = "a time of some kind"  # a moment or a duration, as in `db_time`
    WORK = "amounts of work"  # that aren't times, like bytes and tokens
    UNKNOWN = "nothing"

    GAUGE = "a gauge, which is the state at one moment and no job"
    SUMMARY = "a summary of many jobs"
    WAIT = "waits or limits"
    COUNT = "counts"
    RESOURCE = "a resource"
    LABEL = "ids or labels"


MOMENTS = (Meaning.ARRIVAL, Meaning.CREATION, Meaning.START, Meaning.END)
NO_JOBS = (Meaning.GAUGE, Meaning.SUMMARY)
# Columns with these meanings are never taken for sizes unasked.
NO_SIZES = (*MOMENTS, *NO_JOBS, Meaning.GAP, Meaning.HOUR, Meaning.WAIT, Meaning.COUNT, Meaning.RESOURCE, Meaning.LABEL)

# Patterns of whole stems.
_STEMS = {
    Meaning.GAP: r"(gaps? | interarrivals? | iat) (times?)?",
    Meaning.ARRIVAL: r"""
        (job | request)?
        (arrivals? | arrived | submit | submitted | submission | received)
        (time | timestamp | date | datetime | at)?
    """,
    Meaning.CREATION: r"(created? | creation | queued | enqueued?) (time | timestamp | date | datetime | at | on)?",
    Meaning.TIME: r"t | ts | date | epoch | msec | (unix | epoch | event | date)? (times? | timestamp)",
    Meaning.HOUR: r"hour | hr | hourofday",
    Meaning.SIZE: r"""
        (job)? (sizes? | work | durations? | (service | run | processing | execution | exec) (times? | demand)?)
    """,
}
# These count as times whatever their cells are, as do those of gaps, arrivals and plain times.
_PLAIN_START_STEM = re.compile(r"start (times? | timestamp)? | (created | started) (at)?", re.VERBOSE)

# Patterns of words, in which "_" stands between two. The first that is found anywhere in a name decides.
_OF_A_MOMENT = r"(_? (times? | timestamp | stamp | ts | date | datetime | at | on | utc | unix | epoch | nano))*"
_A_STATE = r"(running | waiting | active | pending | queued | swapped | busy | in_progress)"
_MEASURED = r"(latency | duration | elapsed)"
_WORDS = (
    (Meaning.LABEL, r"(id | index | idx | no | nr | number | row | status | code | port | priority | class) $"),
    (Meaning.LABEL, r"(holding | weight | type | version | lat | lon | lng | latitude | longitude) $"),
    (Meaning.LABEL, r"^ (job | task | user | group | server | host | node | year | month | day | weekday | age) $"),
    (Meaning.LABEL, r"(job | task | user | req | request | trace | span | u | uu | gu | p | t) id (raw)?"),
    (Meaning.LABEL, r"^ (unnamed | index_level)"),  # what pandas calls a column without a name
    (Meaning.SUMMARY, r"avg | average | mean | median | percentile | quantile | stdd?ev | cumulative | ewma"),
    (Meaning.SUMMARY, r"p(50 | 75 | 90 | 95 | 99+) | [0-9]+th"),
    (Meaning.SUMMARY, rf"(min | max) _ ({_MEASURED} | response_time) | {_MEASURED} (_seconds)? _ (max | sum)"),
    (
        Meaning.GAUGE,
        rf"(num | n | requests | reqs | jobs | tasks) _ {_A_STATE} $ | {_A_STATE} _ (requests | jobs | count)",
    ),
    (Meaning.GAUGE, r"in_?flight | concurrency | connections | backlog | occupancy | queue_ (length | size | depth)"),
    (Meaning.GAUGE, r"gauge | perc | percent | pct | per _ (s | sec | second) $"),
    (Meaning.SOME_TIME, r"^ (time | ms | secs | seconds | minutes | hours) _to"),
    (Meaning.CREATION, rf"(vm)? (created | creation | enqueued? | submit | submitted | submission) {_OF_A_MOMENT} $"),
    (Meaning.CREATION, rf"(arrival | arrived? | arr | entry | entered) {_OF_A_MOMENT} $"),
    (Meaning.WAIT, r"(wait | waiting | queue | queued | queue?ing | think | idle) (time)?"),
    (Meaning.WAIT, r"timeout | (time)?limit | deadline | requested | resource_list | ttl"),
    (Meaning.RESPONSE, r"latency | (response | resp | request | req)_?time | time_?taken | took | rtt? | delay"),
    (Meaning.RESPONSE, r"sojourn | turnaround | e2e | end_to_end | jct"),
    (Meaning.END, rf"(end | ended | finish | finished | completed? | completion | stop | stopped) {_OF_A_MOMENT} $"),
    (Meaning.END, rf"(done | exit | closed | (vm)?deleted | deletion | departure | departed) {_OF_A_MOMENT} $"),
    (Meaning.END, rf"(drop_?off | return | returned | discharged? | check_?out | out_?time) {_OF_A_MOMENT} $"),
    (Meaning.START, rf"(start | started | begin | began | answered | pick_?up) {_OF_A_MOMENT} $"),
    (Meaning.DURATION, r"durations? | dur | elapsed (raw)? | (run | wall | cpu)time | wallclock | talk"),
    (Meaning.DURATION, r"(service | ser | run | running | processing | execution | exec | wall | handle) (_time | $)"),
    (Meaning.DURATION, r"burst | (busy | compute | cpu | gpu) _time | (service | call | session) _length"),
    (Meaning.SOME_TIME, r"times? $"),
    (Meaning.RESOURCE, r"(req | max | ave)? (mem | memory | ram | rss)"),
    (Meaning.WORK, r"(tokens? | bytes? | [kmg]i?b | sizes? | length | len | work | demand | cycles | flops? | ops)"),
    (
        Meaning.RESOURCE,
        r"(n | v | alloc | req | min | max | avg)? (cpus? | gpus? | cores | nodes | procs | processors | tasks)",
    ),
    (Meaning.RESOURCE, r"threads | workers | slots | disk | util | utili[sz]ation | usage"),
    (Meaning.COUNT, r"counts? | cnt | num | number | qty | quantity | freq | frequency | rate | [qrt]ps | ^n_[^_]+"),
    (Meaning.COUNT, r"calls | requests | reqs | jobs | hits | visits | users | events | customers | orders"),
)

_STEM_PATTERNS = {meaning: re.compile(pattern, re.VERBOSE) for meaning, pattern in _STEMS.items()}
_WORD_PATTERNS = [(meaning, re.compile(f"(?<![^_]) ({pattern}) (?![^_])", re.VERBOSE)) for meaning, pattern in _WORDS]
# A name with one of these meanings is of a time if it ends in a unit, as `cpu_ms` is.
_OVERRULED_BY_A_UNIT = (Meaning.RESOURCE, Meaning.WORK, Meaning.COUNT, Meaning.LABEL, Meaning.UNKNOWN)


def words(name: str) -> list[str]:
    """The words of a name in lower case, whether spaces, punctuation or capitals set them apart."""
    spaced = _CAMEL_CASE_BOUNDARY.sub(" ", unicodedata.normalize("NFKC", name))
    return _WORD.findall(_BEFORE_A_JOINED_UNIT.sub(" ", spaced.casefold()))


def loose_spelling(name: str) -> str:
    """A name without capitals, spaces and punctuation, unless that leaves nothing."""
    return "".join(words(name)) or name


def stem(name: str) -> str:
    """The words of a name run together, without a unit or "UTC" at the end."""
    return "".join(_words_before_unit(name))


def _words_before_unit(name: str) -> list[str]:
    parts = words(name)
    if parts and ((unit_in_name(name) and not _starts_with_unit(parts)) or parts[-1] == "utc"):
        parts.pop()
    return parts


def unit_in_name(name: str) -> Unit | None:
    """The unit of time in a name like `duration_ms` or `Time (min)`. A rate like `bytes/s` has none."""
    parts = words(name)
    is_rate = "per" in parts or "/" in name
    is_initials = len(parts) == 1 and parts[0] in _UNITS_ONLY_AFTER_A_WORD
    if not parts or is_rate or is_initials:
        return None
    if _MIN_IN_BRACKETS.search(name.lower()):
        return "min"
    word = parts[0] if _starts_with_unit(parts) else parts[-1]
    return _UNIT_BY_SPELLING.get(word)


def _starts_with_unit(parts: list[str]) -> bool:
    """Whether a name is like `ms_elapsed` or `minutes_to_finish`."""
    return parts[0] in _UNIT_BY_SPELLING and len(parts) > 1 and parts[1] in ("elapsed", "taken", "spent", "to")


@lru_cache(maxsize=4096)
def meaning_of(name: str) -> Meaning:
    """What a name says that its column holds. One without words is a label, as `#` is."""
    if not words(name):
        return Meaning.LABEL
    if _PERCENTILE.fullmatch(name):
        return Meaning.SUMMARY
    if name.endswith("/s"):
        return Meaning.GAUGE
    for meaning, pattern in _STEM_PATTERNS.items():
        if pattern.fullmatch(stem(name)):
            return meaning
    joined = "_".join(_words_before_unit(name))
    found = next((meaning for meaning, pattern in _WORD_PATTERNS if pattern.search(joined)), Meaning.UNKNOWN)
    return Meaning.SOME_TIME if found in _OVERRULED_BY_A_UNIT and unit_in_name(name) else found


def says_departure(name: str) -> bool:
    """Whether a name is of the end of a stay in a queue, and so also of the start of a trip."""
    return any(word.startswith("depart") for word in words(name))


def is_plain_time(name: str) -> bool:
    """Whether a name is one of the usual ones for the column of arrival times."""
    is_plain_start = _PLAIN_START_STEM.fullmatch(stem(name)) is not None
    return is_plain_start or meaning_of(name) in (Meaning.GAP, Meaning.ARRIVAL, Meaning.TIME)
