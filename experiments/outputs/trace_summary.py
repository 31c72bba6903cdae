"""What was read from a trace, and what to do about a load that makes no sense."""

from itertools import product

from ...envs.scenario import Scenario
from ...envs.traces.data import AssumedSizeUnit, Guess, TraceData
from ...envs.traces.options import spell_option
from ...envs.traces.preparation import is_coarse
from ...envs.traces.units import SECONDS_IN, Unit
from .phrases import show_load
from .tables import number
from .units import duration, show_time

# Beyond the first pair a load suggests a wrong unit, and a unit is suggested if it gives one within the second.
_ABSURD_BELOW = 0.005
_ABSURD_ABOVE = 5
_SENSIBLE_FROM = 0.02
_SENSIBLE_UP_TO = 1.5
_OTHER_UNITS: tuple[Unit, ...] = ("ms", "us", "ns", "min", "h")  # from the commonest in logs down
_MOST_SUGGESTIONS = 2


def describe_trace(scenario: Scenario, details: bool = False) -> list[str]:
    """Lines on what was read: jobs and span, with `details` their variability, and the reader's notes but its guesses.

    They are about the whole trace, whichever part is used. A scenario that has no trace gets none.
    """
    if scenario.trace is None:
        return []
    data = scenario.trace.whole
    seconds = float(data.times[-1])
    span = f"over {duration(seconds)}" if seconds else "at one instant"
    left_out = Guess if scenario.trace.load is None else (Guess, AssumedSizeUnit)
    notes = [_as_sentence(note) for note in data.notes if not isinstance(note, left_out)]
    return [f"Read {_count_jobs(data)} {span}.", *notes, *(_describe_variability(data) if details else [])]


def doubts_about_trace(scenario: Scenario) -> list[str]:
    """Lines on what may make nonsense of an answer: an odd load, a guessed column, and coarse times."""
    if scenario.trace is None:
        return []
    guesses = [_as_sentence(note) for note in scenario.trace.whole.notes if isinstance(note, Guess)]
    return _doubt_about_load(scenario) + guesses + _doubt_about_ticks(scenario)


def has_senseless_load(scenario: Scenario) -> bool:
    """Whether a trace's load is absurd and rests on a guess, so that the trace was most likely misread."""
    load = _load_as_recorded(scenario)
    if scenario.trace is None or load is None:
        return False
    return _is_absurd(load) and bool(_guesses_behind_load(scenario.trace.whole))


def _load_as_recorded(scenario: Scenario) -> float | None:
    """The whole trace's load, or None if it was set, if a pool takes any excess, or if all jobs come at once."""
    trace = scenario.trace
    if trace is None or trace.load is not None or scenario.pools.any() or not trace.whole.times[-1]:
        return None
    return trace.whole.arrival_rate * float(trace.whole.sizes.mean()) / scenario.capacity


def _is_absurd(load: float) -> bool:
    return not _ABSURD_BELOW <= load <= _ABSURD_ABOVE


def _sizes_are_no_times(data: TraceData) -> bool:
    """Whether amounts such as bytes or tokens were taken for seconds."""
    return "size_unit" not in data.assumed_units and any(isinstance(note, AssumedSizeUnit) for note in data.notes)


def _guesses_behind_load(data: TraceData) -> list[str]:
    """What the load rests on that nothing told, in words."""
    guesses = {
        "times that were only assumed to be seconds": "unit" in data.assumed_units,
        "sizes that were only assumed to be seconds": "size_unit" in data.assumed_units,
        "sizes that are no times but were taken for seconds": _sizes_are_no_times(data),
        "a column that is in doubt": any(isinstance(note, Guess) for note in data.notes),
    }
    return [guess for guess, was_made in guesses.items() if was_made]


def _doubt_about_load(scenario: Scenario) -> list[str]:
    """A line on a load that is absurd, or 1 or more. It advises on servers only if the load rests on no guess."""
    load = _load_as_recorded(scenario)
    if scenario.trace is None or load is None or not (load >= 1 or _is_absurd(load)):
        return []
    data = scenario.trace.whole
    effect = "queues grow all through the trace" if load >= 1 else "the servers are nearly always idle"
    finding = f"At a load of {show_load(load)} {effect}"
    guesses = _guesses_behind_load(data)
    if not guesses:
        return [f"{finding}: {'add servers' if load >= 1 else 'use fewer'}, or scale the sizes with --load."]
    return [f"{finding}. That load rests on {', and on '.join(guesses)}. {_remedy(data, load)}"]


def _doubt_about_ticks(scenario: Scenario) -> list[str]:
    """A line on a file's times, if they are coarse beside the jobs as they are simulated, and weren't spread."""
    trace = scenario.trace
    if trace is None or trace.path is None or trace.spread is False or not trace.whole.gap_step:
        return []
    tick = trace.whole.gap_step
    if not is_coarse(trace.whole.times, float(tick), scenario.mean_service_time):
        return []
    remedy = f" If so, set {spell_option('spread')}." if tick.denominator == 1 else ""
    finding = f"The times step by {show_time(scenario, float(tick))}, and many jobs share one"
    return [f"{finding}. Waits come out too long if those times were rounded.{remedy}"]


def _remedy(data: TraceData, load: float) -> str:
    if _sizes_are_no_times(data):
        return "Scale them to a load that you choose, as in --load 0.8."
    suggestions = _units_that_make_sense(data, load)
    if suggestions:
        return f"Another unit would fit: {'; '.join(suggestions)}."
    confirmations = [spell_option(option, "s") for option in data.assumed_units]
    if confirmations:
        return f"Check the columns, and name the unit even if it is seconds ({'; '.join(confirmations)})."
    return "Check the columns."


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


def _describe_variability(data: TraceData) -> list[str]:
    size_scv = number(data.size_scv, digits=3)
    gap_scv = number(data.gap_scv, digits=3)
    lines = [f"Squared coefficient of variation: sizes {size_scv}, gaps {gap_scv}."]
    if data.dispersion is not None:
        lines.append(f"Burstiness {number(data.dispersion, digits=3)} (Poisson is 1).")
    return lines


def _as_sentence(note: str) -> str:
    capitalised = note[0].upper() + note[1:]
    return capitalised if capitalised.endswith(".") else f"{capitalised}."
