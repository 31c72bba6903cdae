"""The tick, in which the simulator's clock counts: a time of which the scenario's gaps and service times are multiples.

In floats 0.1 + 0.2 is above 0.3, but in ticks of 0.1 it is 1 + 2 = 3. Whole numbers up to 2^53 add without rounding, so
times that are equal in the user's numbers are equal on the clock, in any unit and after any number of events.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..algorithms.steps import as_fraction, common_step, step_of_amounts
from ..arrivals import Renewal
from ..compiler.decorators import inline
from ..scenario import Scenario

_MOST_TICKS = 2**50  # in the time that a run takes, which leaves some room for its backlogs
_DRAWN_JOBS = 2**20  # the length of a run of drawn jobs, for that purpose


class Ticks(NamedTuple):
    """How a scenario's times are counted."""

    exist: bool  # whether gaps or service times have a step to count in
    per_unit: float  # the ticks in the scenario's unit of time
    whole_gaps: bool  # whether every gap is a whole number of them


class _Steps(NamedTuple):
    """What the gaps, and the sizes of each class, are multiples of. What has no such step is left out."""

    gap: Fraction | None
    sizes: list[Fraction]
    horizon: float  # the longest time that the clock has to count


def choose_ticks(scenario: Scenario) -> Ticks:
    """The longest tick that divides the gaps and the service times, or the unit of time if none of them has a step.

    Where such a tick would be too short to count the run in, it divides as many as it can, and first the service times
    at the speeds that are the simplest fractions.
    """
    steps = _drawn_steps(scenario) if scenario.trace is None else _traced_steps(scenario)
    speeds = np.unique(scenario.speeds).tolist()
    if steps.sizes:
        speeds.sort(key=lambda speed: as_fraction(speed).numerator)
    services = [size / as_fraction(speed) for speed in speeds for size in steps.sizes]
    gaps = [steps.gap] if steps.gap else []

    tick = Fraction(0)
    for step in [*services[:1], *gaps, *services[1:]]:
        shorter = common_step(tick, step)
        if steps.horizon <= _MOST_TICKS * shorter:
            tick = shorter
    if not tick:
        return Ticks(exist=False, per_unit=1.0, whole_gaps=False)
    return Ticks(exist=True, per_unit=float(1 / tick), whole_gaps=any(gap % tick == 0 for gap in gaps))


def _traced_steps(scenario: Scenario) -> _Steps:
    assert scenario.trace is not None
    data = scenario.trace.whole
    sizes = [data.size_step * as_fraction(scenario.size_scale)] if data.size_step else []
    return _Steps(data.gap_step, sizes, horizon=max(float(data.times[-1]), scenario.mean_size / scenario.speeds.max()))


def _drawn_steps(scenario: Scenario) -> _Steps:
    horizon = _DRAWN_JOBS / scenario.arrival_rate
    arrivals = scenario.arrivals
    gap = None
    if isinstance(arrivals, Renewal) and arrivals.gaps.atoms is not None:
        shapes, _ = arrivals.gaps.atoms
        gap = step_of_amounts(shapes / arrivals.gaps.moment(1) / scenario.arrival_rate)
    atoms = [stream.sizes.atoms for stream in scenario.streams]
    sizes = [step_of_amounts(values) for values, _ in filter(None, atoms)]
    return _Steps(gap, list(filter(None, sizes)), horizon)


def count_in_ticks(gaps: np.ndarray, ticks: Ticks) -> None:
    """Turn gaps into ticks, in place."""
    if ticks.per_unit != 1:
        gaps *= ticks.per_unit
    if ticks.whole_gaps:
        np.rint(gaps, out=gaps)


@inline
def whole_if_near(ticks: float, tolerance: float) -> float:
    """The nearest whole number if it is within the relative `tolerance`, and else `ticks` itself."""
    whole = np.rint(ticks)
    return whole if abs(ticks - whole) <= tolerance * ticks else ticks
