"""What a column's name says about its meaning and its unit.

Most patterns here match a name's *stem*: its words in lower case, run together, without a unit or "UTC" at the end.
`Arrival Time (ms)`, `arrival_time` and `ArrivalTimeUTC` all have the stem `arrivaltime`.
"""

import re
import unicodedata

from .units import Unit

_CAMEL_CASE_BOUNDARY = re.compile(r"(?<=[a-z])(?=[A-Z])")
_WORD = re.compile(r"[^\W_]+")  # letters and digits

_UNIT_SPELLINGS: dict[Unit, tuple[str, ...]] = {
    "ns": ("ns", "nanos", "nanoseconds"),
    "us": ("us", "\u03bcs", "usec", "usecs", "micros", "microseconds"),
    "ms": ("ms", "msec", "msecs", "millis", "milliseconds"),
    "s": ("s", "sec", "secs", "seconds"),
    "min": ("mins", "minutes"),  # "min" may be a minimum, so it counts only in brackets
    "h": ("h", "hours"),
    "d": ("days",),
}
_MIN_IN_BRACKETS = re.compile(r"[(\[]min[)\]]")

_GAP_STEM = re.compile(r"(gaps? | interarrivals? | iat) (times?)?", re.VERBOSE)
_ARRIVAL_STEM = re.compile(
    r"""
    (job | request)?
    (arrivals? | arrived | submit | submitted | submission | received)
    (time | timestamp | date | at)?
    """,
    re.VERBOSE,
)
_TIME_STEM = re.compile(
    r"""
      t | ts | date | epoch | start
    | (unix | epoch | event | start | date)? (times? | timestamp)
    | (created | started) (at)?
    """,
    re.VERBOSE,
)
_SIZE_STEM = re.compile(
    r"""
    (job)?
    (
        sizes? | work | durations?
      | (service | run | processing | execution | exec) (times? | demand)?
    )
    """,
    re.VERBOSE,
)
# This one matches a name's words with spaces between, so that "user id" is a label and "paid" isn't.
_LABEL_WORDS = re.compile(
    r"""
      (.*[ ])? (id | index | idx | no | nr | number | row | status | code | port | priority | class | holding | weight)
    | job
    | unnamed.*     # what pandas calls a column without a name
    """,
    re.VERBOSE,
)


def words(name: str) -> list[str]:
    """The words of a name in lower case, whether spaces, punctuation or capitals set them apart."""
    spaced = _CAMEL_CASE_BOUNDARY.sub(" ", unicodedata.normalize("NFKC", name))
    return _WORD.findall(spaced.casefold())


def stem(name: str) -> str:
    """The words of a name run together, without a unit or "UTC" at the end."""
    parts = words(name)
    if parts and (unit_in_name(name) or parts[-1] == "utc"):
        parts.pop()
    return "".join(parts)


def unit_in_name(name: str) -> Unit | None:
    """The unit of time that ends a name like `duration_ms` or `Time (min)`. A rate like `bytes/s` has none."""
    parts = words(name)
    is_rate = "per" in parts or "/" in name
    if len(parts) < 2 or is_rate:
        return None
    if _MIN_IN_BRACKETS.search(name.lower()):
        return "min"
    for unit, spellings in _UNIT_SPELLINGS.items():
        if parts[-1] in spellings:
            return unit
    return None


def means_gaps(name: str) -> bool:
    """Whether a name says that its column holds the gaps between arrivals."""
    return _GAP_STEM.fullmatch(stem(name)) is not None


def means_arrivals(name: str) -> bool:
    """Whether a name says that its column holds arrivals, as times or as gaps."""
    return _ARRIVAL_STEM.fullmatch(stem(name)) is not None or means_gaps(name)


def means_times(name: str) -> bool:
    """Whether a name says that its column holds times, of arrivals or of something unspecified."""
    return _TIME_STEM.fullmatch(stem(name)) is not None or means_arrivals(name)


def means_sizes(name: str) -> bool:
    """Whether a name is one that columns of sizes often have."""
    return _SIZE_STEM.fullmatch(stem(name)) is not None


def means_labels(name: str) -> bool:
    """Whether a name says that its numbers are ids, codes or weights, and so no sizes. One without words does too."""
    parts = words(name)
    return not parts or _LABEL_WORDS.fullmatch(" ".join(parts)) is not None
