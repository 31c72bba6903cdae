"""The sentences around a benchmark's tables: what the system is, and how to read the figures."""

import math
from collections.abc import Sequence

from ...envs.scenario import Scenario, Server
from ..bench.notes import EndlessSlowdown
from ..bench.results import Benchmark
from .rows import merged_rows
from .sheets import shown_yardstick
from .tables import DOUBTFUL, number

_IDENTICAL = "Policies with = between them gave identical results."
_MOST_NAMED = 4  # policies before a note, if there is a shorter way
_MOST_LISTED = 12  # groups of servers, or classes, in one sentence


def title(benchmark: Benchmark) -> str:
    """The scenario, its load and what is measured. A part of a trace gives its own load too, if that differs."""
    scenario = benchmark.scenario
    load = f"load {benchmark.load:.4g}"
    if not math.isclose(scenario.load, benchmark.load):
        load += f" ({scenario.load:.3g} in this part)"
    return f"{scenario.name}, {load}{dispatchers_suffix(scenario)}: mean {scenario.objective} cost per job"


def dispatchers_suffix(scenario: Scenario) -> str:
    """What a title says of the dispatchers, after a comma; nothing of one with a live view."""
    return "" if scenario.dispatchers.one_live else f", {_describe_dispatchers(scenario)}"


def _describe_dispatchers(scenario: Scenario) -> str:
    unit = " s" if scenario.dispatchers.report_period and scenario.counts_seconds else ""
    return scenario.dispatchers.in_words() + unit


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
    dispatchers = benchmark.scenario.dispatchers
    if dispatchers.count > 1 and not dispatchers.partial:
        lines.append(
            "All dispatchers see the true state. For balancers that count only their own jobs, set sees to own."
        )
    lines += _describe_yardstick(benchmark)
    shows_slowdown = details or benchmark.scenario.objective == "slowdown"
    lines += [note for note in benchmark.notes if shows_slowdown or not isinstance(note, EndlessSlowdown)]

    if any(len(row.names) > 1 for row in merged_rows([benchmark])):
        lines.append(_IDENTICAL)
    return lines + _notes_on_policies(benchmark)


def footnotes_of_loads(benchmarks: Sequence[Benchmark]) -> list[str]:
    """The lines under a table of costs at several loads."""
    lines = ["Intervals are 95%. Percentages are paired against the best at that load."]
    if any(result.is_doubtful for benchmark in benchmarks for result in benchmark.results):
        lines.append(f"{DOUBTFUL} marks a figure that isn't reliable. The details of its load say why.")
    if any(len(row.names) > 1 for row in merged_rows(benchmarks)):
        lines.append(_IDENTICAL)
    return lines


def _notes_on_policies(benchmark: Benchmark) -> list[str]:
    policies_by_note: dict[str, list[str]] = {}
    for result in benchmark.results:
        for note in result.notes:
            policies_by_note.setdefault(note, []).append(result.policy)
    return [f"{_name_all(policies, benchmark)}: {note}." for note, policies in policies_by_note.items()]


def _name_all(policies: list[str], benchmark: Benchmark) -> str:
    """Some of the benchmark's policies: by name or, if they are many, by the few that aren't among them."""
    others = [result.policy for result in benchmark.results if result.policy not in policies]
    if len(policies) <= _MOST_NAMED or len(others) > _MOST_NAMED:
        return ", ".join(policies)
    return f"Every policy but {', '.join(others)}" if others else "Every policy"


def _describe_yardstick(benchmark: Benchmark) -> list[str]:
    yardstick = benchmark.yardstick
    if yardstick is None:
        return []
    cost = number(yardstick.mean_cost)
    if shown_yardstick(benchmark) is None:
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
    if not scenario.dispatchers.one_live:
        lines.append(f"Dispatchers: {_describe_dispatchers(scenario)}.")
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
