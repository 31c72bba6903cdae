"""What was read from a trace, and what to do about a load that makes no sense."""

from itertools import product

from ...envs.scenario import Scenario
from ...envs.traces.data import AssumedSizeUnit, Guess, TraceData
from ...envs.traces.options import spell_option
from ...envs.traces.units import SECONDS_IN, Unit
from .tables import number
from .units import duration

# Beyond the first pair a load suggests a wrong unit, and a unit is suggested if it gives one within the second.
_ABSURD_BELOW = 0.005
_ABSURD_ABOVE = 5
_SENSIBLE_FROM = 0.02
_SENSIBLE_UP_TO = 1.5
_OTHER_UNITS: tuple[Unit, ...] = ("ms", "us", "ns", "min", "h")  # from the commonest in logs down
_MOST_SUGGESTIONS = 2


def describe_trace(scenario: Scenario, *at_other_loads: Scenario) -> list[str]:
    """Lines on what was read: jobs, span, load, variability and burstiness, then the reader's notes.

    They are about the whole trace, whichever part is used. A scenario that has no trace gets none.
    """
    if scenario.trace is None:
        return []
    data = scenario.trace.whole
    is_scaled = scenario.trace.load is not None
    seconds = float(data.times[-1])
    if not seconds:
        return [f"Read {_count_jobs(data)} at one instant.", *_describe_jobs(data, is_scaled)]

    size_scales = [each.size_scale for each in (scenario, *at_other_loads)]
    unscaled_load = _load_as_recorded(data, scenario.capacity)
    loads = [unscaled_load * scale for scale in size_scales]
    load_text = ", ".join(f"{load:.3g}" for load in loads)
    if is_scaled:
        load_text += f" (sizes multiplied by {', '.join(number(scale) for scale in size_scales)})"

    opening = f"Read {_count_jobs(data)} over {duration(seconds)}: load {load_text}."
    return [opening, *_describe_jobs(data, is_scaled), *_advice_on_load(scenario)]


def doubts_about_trace(scenario: Scenario) -> list[str]:
    """Those lines of `describe_trace` that may make nonsense of an answer: a guessed column, and an odd load."""
    if scenario.trace is None:
        return []
    guesses = [_as_sentence(note) for note in scenario.trace.whole.notes if isinstance(note, Guess)]
    return guesses + _advice_on_load(scenario)


def _load_as_recorded(data: TraceData, capacity: float) -> float:
    if not capacity:  # every server is a pool
        return 0.0
    return data.arrival_rate * float(data.sizes.mean()) / capacity


def _advice_on_load(scenario: Scenario) -> list[str]:
    assert scenario.trace is not None
    data = scenario.trace.whole
    if scenario.trace.load is not None or scenario.pools.any() or not data.times[-1]:
        return []
    load = _load_as_recorded(data, scenario.capacity)
    is_absurd = not _ABSURD_BELOW <= load <= _ABSURD_ABOVE
    suggestions = _units_that_make_sense(data, load) if is_absurd else []
    if suggestions:
        return [f"A load of {load:.3g} suggests a wrong unit: {'; '.join(suggestions)}."]
    if load >= 1:
        return ["At this load queues grow all through the trace: add servers, or scale the sizes with --load."]
    if is_absurd:
        return ["At this load the servers are nearly always idle: use fewer, or scale the sizes with --load."]
    return []


def _units_that_make_sense(data: TraceData, load: float) -> list[str]:
    """Phrases that offer another unit where seconds were assumed."""
    phrases = []
    for unit, option in product(_OTHER_UNITS, data.assumed_units):
        length = SECONDS_IN[unit]
        what = "sizes" if option == "size_unit" else "times"
        new_load = load * length if option == "size_unit" else load / length
        if _SENSIBLE_FROM <= new_load <= _SENSIBLE_UP_TO:
            phrases.append(f"with {what} in {unit} it is {new_load:.3g} ({spell_option(option, unit)})")
    return phrases[:_MOST_SUGGESTIONS]


def _count_jobs(data: TraceData) -> str:
    count = len(data.sizes)
    return "1 job" if count == 1 else f"{count:,} jobs"


def _describe_jobs(data: TraceData, is_scaled: bool) -> list[str]:
    size_scv = number(data.size_scv, digits=3)
    gap_scv = number(data.gap_scv, digits=3)
    lines = [f"Squared coefficient of variation: sizes {size_scv}, gaps {gap_scv}."]
    if data.dispersion is not None:
        lines.append(f"Burstiness {number(data.dispersion, digits=3)} (Poisson is 1).")
    notes = [note for note in data.notes if not (is_scaled and isinstance(note, AssumedSizeUnit))]
    return lines + [_as_sentence(note) for note in notes]


def _as_sentence(note: str) -> str:
    capitalised = note[0].upper() + note[1:]
    return capitalised if capitalised.endswith(".") else f"{capitalised}."
