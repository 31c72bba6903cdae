"""The lines before a benchmark's answer: which system is simulated, at what load, and what to check first."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...envs.arrivals import Phased
from ...envs.scenario import Scenario, Server
from ...envs.traces.data import TraceData
from .captions import dispatchers_suffix, first_few
from .phrases import listed, show_load
from .tables import number

# The lengths in seconds of the spells among which the busiest is found. The first that suits a trace is taken.
_SPELLS = {"5 minutes": 300, "minute": 60, "10 seconds": 10, "second": 1, "hour": 3600, "day": 86_400}
_SPELLS_WITHOUT_A_UNIT = 20  # in a trace whose times may not be seconds
_FEWEST_SPELLS = 4  # in a trace
# In a shorter spell, a few jobs would make a peak.
_FEWEST_ARRIVALS = 50
_FEWEST_SERVICES = 5


def system_line(scenarios: Sequence[Scenario]) -> str:
    """One system at one or more loads: its servers, any special dispatchers, its mean load and its busiest spell."""
    first = scenarios[0]
    queue = ", with one central queue" if first.queue == "central" else ""
    return f"{_describe_servers(first)}{queue}{dispatchers_suffix(first)}{_describe_loads(scenarios)}."


def scaling_note(scenarios: Sequence[Scenario]) -> list[str]:
    """A line on how a load changed a trace's sizes, and how to keep them; or none if it didn't."""
    trace = scenarios[0].trace
    if trace is None or trace.load is None:
        return []
    factors = listed([number(scenario.size_scale) for scenario in scenarios])
    return [
        f"The sizes were scaled to give these servers that load (multiplied by {factors}). "
        "To hold them fixed, halve --load when you double the servers."
    ]


def _describe_servers(scenario: Scenario) -> str:
    """Finite servers that differ only in speed are one phrase, as in "3 FCFS servers of speeds 4, 8 and 16"."""
    speeds_by_kind: dict[tuple[str, float], list[float]] = {}
    for server in scenario.each_server:
        if not server.pool:
            speeds_by_kind.setdefault((server.discipline, server.fee), []).append(server.speed)
    phrases = [_describe_kind(discipline, fee, speeds) for (discipline, fee), speeds in speeds_by_kind.items()]
    phrases += [_describe_pool(server) for server in scenario.servers if server.pool]
    return first_few(phrases)


def _describe_kind(discipline: str, fee: float, speeds: list[float]) -> str:
    servers = f"{len(speeds):,} {discipline.upper()} server{'s' if len(speeds) > 1 else ''}"
    counts = Counter(speeds)
    if len(counts) == 1:
        return f"{servers} of speed {speeds[0]:g}{_with_fee(fee)}"
    each = [f"{speed:g}" if count == 1 else f"{speed:g} ({count:,} of them)" for speed, count in counts.items()]
    return f"{servers} of speeds {first_few(each)}{_with_fee(fee)}"


def _describe_pool(pool: Server) -> str:
    return f"an unlimited pool of speed {pool.speed:g}{_with_fee(pool.fee)}"


def _with_fee(fee: float) -> str:
    return f" with fee {fee:g}" if fee else ""


def _describe_loads(scenarios: Sequence[Scenario]) -> str:
    """The end of the line on the system. Pools alone have no load, nor have jobs that all come at once."""
    first = scenarios[0]
    if not first.capacity or (first.trace is not None and not np.ptp(first.trace.data.times)):
        return ""
    text = f"; mean load {listed([show_load(scenario.load) for scenario in scenarios])}"
    if first.trace is not None and first.trace.part != (0, 1):
        text += " in this part of the trace"
    busiest = _busiest_spell(max(scenarios, key=lambda scenario: scenario.load))
    if busiest is None:
        return text
    spell, times_the_mean = busiest
    peaks = listed([show_load(scenario.load * times_the_mean) for scenario in scenarios])
    return f"{text}, rising to {peaks} in the busiest {spell}"


def _busiest_spell(scenario: Scenario) -> tuple[str, float] | None:
    """A spell in words, with the highest load in one over the mean load. None for steady arrivals or a short trace."""
    if isinstance(scenario.arrivals, Phased):
        levels = scenario.arrivals.levels
        return "phase", max(levels) / float(np.average(levels, weights=scenario.arrivals.durations))
    if scenario.trace is None:
        return None
    data = scenario.trace.data
    span = float(np.ptp(data.times))
    shortest = max(_FEWEST_ARRIVALS / scenario.arrival_rate, _FEWEST_SERVICES * scenario.mean_service_time)
    share_of_the_time = {f"{1 / _SPELLS_WITHOUT_A_UNIT:.0%} of the time": span / _SPELLS_WITHOUT_A_UNIT}
    for spell, length in (_SPELLS if scenario.counts_seconds else share_of_the_time).items():
        if shortest <= length <= span / _FEWEST_SPELLS:
            return spell, _most_work_within(data, length) / (length * data.arrival_rate * float(data.sizes.mean()))
    return None


def _most_work_within(data: TraceData, length: float) -> float:
    """The most work that arrives in any spell of this length."""
    work_before = np.concatenate([[0.0], np.cumsum(data.sizes)])
    first_job_after = np.searchsorted(data.times, data.times + length)
    return float((work_before[first_job_after] - work_before[:-1]).max())
