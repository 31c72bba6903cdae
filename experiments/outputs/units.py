"""Times and costs with their units. Only a trace can have any: a scenario's own unit is whatever its author meant."""

from ...envs.scenario import Scenario
from .tables import number

_SECONDS_IN = {"days": 86_400, "hours": 3600, "minutes": 60}
_SHARE_OF_A_SECOND = {"s": 1, "ms": 1e-3, "µs": 1e-6}
_DIGITS = 3


def cost_is_a_time(scenario: Scenario) -> bool:
    return not scenario.weighted and not scenario.fees.any()


def cost_name(scenario: Scenario) -> str:
    return f"mean {scenario.objective} time" if cost_is_a_time(scenario) else "mean cost"


def time_heading(scenario: Scenario, heading: str) -> str:
    """The heading of a column or an axis of times, with their unit if they have one."""
    return f"{heading} (s)" if scenario.counts_seconds else heading


def cost_heading(scenario: Scenario, heading: str) -> str:
    """The same for costs."""
    return time_heading(scenario, heading) if cost_is_a_time(scenario) else heading


def show_time(scenario: Scenario, time: float | None) -> str:
    """A time for a sentence, in the unit of the tables, the plots and the files."""
    unit = " s" if time is not None and scenario.counts_seconds else ""
    return number(time, _DIGITS) + unit


def show_cost(scenario: Scenario, cost: float | None) -> str:
    """A cost for a sentence."""
    return show_time(scenario, cost) if cost_is_a_time(scenario) else number(cost, _DIGITS)


def duration(seconds: float) -> str:
    """The length of a trace, in a unit that suits it.

    >>> [duration(seconds) for seconds in (0.0123, 1.5, 90, 3500, 1e6)]
    ['12.3 ms', '1.50 s', '90.0 s', '58.3 minutes', '11.6 days']
    """
    long_units = [(unit, length) for unit, length in _SECONDS_IN.items() if seconds >= 2 * length]
    short_units = [(unit, length) for unit, length in _SHARE_OF_A_SECOND.items() if seconds >= length]
    unit, length = [*long_units, *short_units, ("s", 1)][0]
    return f"{number(seconds / length, _DIGITS)} {unit}"
