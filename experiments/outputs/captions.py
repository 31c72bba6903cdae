"""The sentences around a benchmark's tables: what the system is, what was read, and how to read the figures."""

import math
from collections.abc import Sequence

from ...envs.scenario import Scenario, Server
from ...envs.traces.data import TraceData
from ..bench.notes import ENDLESS_SLOWDOWN
from ..bench.results import Benchmark
from .sheets import shown_yardstick
from .tables import DOUBTFUL, number

_MOST_LISTED = 12  # groups of servers, or classes, in one sentence
_SECONDS_IN = {"days": 86_400, "hours": 3600, "minutes": 60}


def title(benchmark: Benchmark) -> str:
    """The scenario, its load and what is measured. A part of a trace gives its own load too, if that differs."""
    scenario = benchmark.scenario
    load = f"load {benchmark.load:.4g}"
    if not math.isclose(scenario.load, benchmark.load):
        load += f" ({scenario.load:.3g} in this part)"
    return f"{scenario.name}, {load}: mean {scenario.objective} cost per job"


def footnotes(benchmark: Benchmark, details: bool = True) -> list[str]:
    """The lines under the table of costs and, with `details`, that of times. Policies with one note share a line."""
    lines = [
        f"Measured: {benchmark.covers}.",
        "Intervals are 95%, and paired against the best. Percentiles are of sojourn time.",
    ]
    stable = [result for result in benchmark.results if result.stable]
    if any(result.is_doubtful for result in stable):
        lines.append(f"{DOUBTFUL} after a cost: none of that policy's figures is reliable, for the reason below.")
    if any(result.p99_sojourn_ci95 is None or result.p95_sojourn_ci95 is None for result in stable):
        lines.append(f"{DOUBTFUL} after a percentile: too few spells reach it for an interval.")
    lines += _describe_yardstick(benchmark)
    shows_slowdown = details or benchmark.scenario.objective == "slowdown"
    lines += [note for note in benchmark.notes if shows_slowdown or note != ENDLESS_SLOWDOWN]

    policies_by_note: dict[str, list[str]] = {}
    for result in benchmark.results:
        for note in result.notes:
            policies_by_note.setdefault(note, []).append(result.policy)
    for note, policies in policies_by_note.items():
        lines.append(f"{', '.join(policies)}: {note}.")
    return lines


def _describe_yardstick(benchmark: Benchmark) -> list[str]:
    yardstick = benchmark.yardstick
    if yardstick is None:
        return []
    cost = number(yardstick.mean_cost)
    is_shown = shown_yardstick(benchmark) is not None
    if not is_shown:
        return [f"In the long run no policy costs less than {cost} ({yardstick.name})."]
    if yardstick.exact:
        return [
            f"The gap is to the optimal policy on the same jobs, and paired. It costs "
            f"{number(yardstick.measured_cost)} on them, and {cost} in the long run by value iteration."
        ]
    return [f"The gap is to a lower bound, {yardstick.name}: {cost}."]


def describe_system(scenario: Scenario) -> list[str]:
    """Lines on the servers, on what the dispatcher sees and pays, and on the sizes or a trace's classes."""
    lines = [
        f"Servers: {_first_few([_describe_servers(group) for group in scenario.servers])}.",
        f"Queue: {scenario.queue}. Information: {scenario.information}. Objective: {scenario.objective}.",
    ]
    if scenario.trace is None:
        variation = f"squared coefficient of variation {number(scenario.size_scv, digits=3)}"
        lines.append(f"Sizes: mean {number(scenario.mean_size)}, {variation}.")
    elif scenario.trace.whole.class_names:
        lines.append(f"Classes: {_first_few(scenario.trace.whole.class_names)}.")
    return lines


def _describe_servers(group: Server) -> str:
    kind = "an unlimited pool" if group.pool else f"{group.count} {group.discipline.upper()}"
    text = f"{kind} of speed {group.speed:g}"
    if group.fee:
        text += f" with fee {group.fee:g}"
    return text


def _first_few(names: Sequence[str]) -> str:
    text = ", ".join(names[:_MOST_LISTED])
    if len(names) > _MOST_LISTED:
        text += " and more"
    return text


def describe_trace(scenario: Scenario, *at_other_loads: Scenario) -> list[str]:
    """Lines on what was read: jobs, span, load, variability and burstiness, then the reader's notes.

    They are about the whole trace, whichever part is used. A scenario that has no trace gets none.
    """
    if scenario.trace is None:
        return []
    data = scenario.trace.whole
    seconds = float(data.times[-1])
    if not seconds:
        return [f"Read {_count_jobs(data)} at one instant.", *_describe_jobs(data)]

    size_scales = [each.size_scale for each in (scenario, *at_other_loads)]
    unscaled_load = _load_as_recorded(data, scenario.capacity)
    loads = [unscaled_load * scale for scale in size_scales]
    load_text = ", ".join(f"{load:.3g}" for load in loads)
    if scenario.trace.load is not None:
        load_text += f" (sizes multiplied by {', '.join(number(scale) for scale in size_scales)})"

    lines = [f"Read {_count_jobs(data)} over {_duration(seconds)}: load {load_text}.", *_describe_jobs(data)]
    if max(loads) >= 1 and not scenario.pools.any():
        lines.append("At this load queues grow all through the trace: add servers, or scale the sizes with --load.")
    return lines


def _load_as_recorded(data: TraceData, capacity: float) -> float:
    if not capacity:  # every server is a pool
        return 0.0
    return data.arrival_rate * float(data.sizes.mean()) / capacity


def _count_jobs(data: TraceData) -> str:
    count = len(data.sizes)
    return "1 job" if count == 1 else f"{count:,} jobs"


def _duration(seconds: float) -> str:
    """A time in the largest unit of which it has at least two."""
    fitting = [unit for unit, length in _SECONDS_IN.items() if seconds >= 2 * length]
    if not fitting:
        return f"{number(seconds, digits=3)} s"
    unit = max(fitting, key=lambda unit: _SECONDS_IN[unit])
    return f"{number(seconds / _SECONDS_IN[unit], digits=3)} {unit}"


def _describe_jobs(data: TraceData) -> list[str]:
    size_scv = number(data.size_scv, digits=3)
    gap_scv = number(data.gap_scv, digits=3)
    lines = [f"Squared coefficient of variation: sizes {size_scv}, gaps {gap_scv}."]
    if data.dispersion is not None:
        lines.append(f"Burstiness {number(data.dispersion, digits=3)} (Poisson is 1).")
    return lines + [_as_sentence(note) for note in data.notes]


def _as_sentence(note: str) -> str:
    capitalised = note[0].upper() + note[1:]
    return capitalised if capitalised.endswith(".") else f"{capitalised}."
