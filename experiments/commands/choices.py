"""The values of the options that have a fixed set, for the help pages.

These are copies, since the modules that define the values are too slow to import for `--help`. They only inform: a
value is checked where it is used, which also suggests the nearest one. tests/experiments/test_help.py holds each copy
to its original.
"""

from collections.abc import Iterable

DISCIPLINES = ("fcfs", "lcfs", "lcfs-np", "ps", "spt", "spt-np", "srpt")
INFORMATION_LEVELS = ("none", "number", "time", "size")
SIGHTS = ("live", "own", "reports")
OBJECTIVES = ("sojourn", "waiting", "slowdown")

TIME_UNITS = ("ns", "us", "ms", "s", "min", "h", "d")
DATE_ORDERS = ("dmy", "mdy", "ymd")
DECIMAL_MARKS = (".", ",")

ALGORITHMS = ("ppo", "a2c", "dqn", "lpi")
PLOT_SUFFIXES = (".png", ".svg", ".pdf")
SPEED_GROUPS = (
    "fcfs",
    "ps",
    "fpi",
    "env",
    "vector",
    "servers",
    "dispatchers",
    "load",
    "training",
    "model",
    "memory",
    "start",
    "trace",
    "formats",
    "pattern",
)


def with_choices(about: str, choices: Iterable[str]) -> str:
    """An option's help, followed by its choices. Those that would pass for punctuation are quoted."""
    words = [f"'{choice}'" if choice in (".", ",") else choice for choice in choices]
    return f"{about}  [choices: {', '.join(words)}]"
