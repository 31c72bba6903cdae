"""Units of time, in nanoseconds. As 64-bit integers these keep digits of a timestamp that a float would lose."""

from typing import Literal

Unit = Literal["ns", "us", "ms", "s", "min", "h", "d"]

SECOND = 10**9
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

NANOSECONDS_IN: dict[Unit, int] = {"ns": 1, "us": 10**3, "ms": 10**6, "s": SECOND, "min": MINUTE, "h": HOUR, "d": DAY}
SECONDS_IN: dict[Unit, float] = {unit: length / SECOND for unit, length in NANOSECONDS_IN.items()}
