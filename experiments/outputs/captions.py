"""The sentences around a benchmark's tables: what the system is, and how to read the figures."""

import math
from collections.abc import Callable, Sequence

from ...envs.scenario import Scenario
from ..bench.notes import EndlessSlowdown, Method
from ..bench.results import Benchmark, Result, ranked_results
from .doubts import own_doubt, shared_doubt, without_shared_doubt
from .phrases import listed
from .rows import merged_rows
from .sheets import shown_yardstick
from .tables import DOUBTFUL, number

_IDENTICAL = "Policies with = between them gave identical results."
_FEW_BUSY_PERIODS = "too few separate busy periods had such long waits."
_MOST_NAMED = 4  # policies before a note, if there is a shorter way
_MOST_LISTED = 12  # kinds of servers, speeds or classes, in one sentence


def title(benchmark: Benchmark) -> str:
    """The scenario, its load and what is measured. A part of a trace gives its own load too, if that differs."""
    scenario = benchmark.scenario
    load = f"load {benchmark.load:.4g}"
    if not math.isclose(scenario.load, benchmark.load):
        load += f" ({scenario.load:.3g} in this part)"
    return f"{scenario.name}, {load}{dispatchers_suffix(scenario)}: mean {scenario.objective} cost per job"


def dispatchers_suffix(scenario: Scenario) -> str:
    """What a title says of the dispatchers, after a comma; nothing of one with a live view."""
    if scenario.dispatchers.one_live:
        return ""
    unit = " s" if scenario.dispatchers.report_period and scenario.counts_seconds else ""
    return f", {scenario.dispatchers.in_words()}{unit}"


def footnotes(benchmark: Benchmark, details: bool = True) -> list[str]:
    """What one must know to read the table of costs and, with `details`, that of times. The rest is in `method`."""
    lines = [shared_doubt(benchmark)]
    if any(result.is_doubtful for result in without_shared_doubt(benchmark).results):
        lines.append(f"{DOUBTFUL} after a cost: that policy's figures are in doubt, for the reason below.")
    lines += _notes_on_policies(benchmark, lambda result: _warnings(benchmark, result))
    lines += _describe_percentiles(benchmark, details)
    lines += _describe_view(benchmark.scenario)
    lines += _describe_yardstick(benchmark)
    shows_slowdown = details or benchmark.scenario.objective == "slowdown"
    left_out = Method if shows_slowdown else (Method, EndlessSlowdown)
    lines += [note for note in benchmark.notes if not isinstance(note, left_out)]
    if _is_part_of_a_trace(benchmark):
        lines.append(f"Measured: {benchmark.covers}.")
    if any(len(row.names) > 1 for row in merged_rows([benchmark])):
        lines.append(_IDENTICAL)
    lines.append("± is half a 95% interval. A job's sojourn time, or response time, runs from its arrival to its end.")
    return [line for line in lines if line]


def method(benchmark: Benchmark) -> list[str]:
    """How the figures were made, with the policies' notes that `footnotes` leaves out, such as tuned constants."""

    def other_notes(result: Result) -> list[str]:
        return [note for note in result.notes if note not in _warnings(benchmark, result)]

    return [
        *([] if _is_part_of_a_trace(benchmark) else [f"Measured: {benchmark.covers}."]),
        "Differences are paired, since every policy met the same jobs. Percentiles are of sojourn time.",
        *(note for note in benchmark.notes if isinstance(note, Method)),
        *_notes_on_policies(benchmark, other_notes),
    ]


def footnotes_of_loads(benchmarks: Sequence[Benchmark]) -> list[str]:
    """The lines under a table of costs at several loads."""
    loads_by_doubt: dict[str, list[str]] = {}
    for benchmark in benchmarks:
        loads_by_doubt.setdefault(shared_doubt(benchmark), []).append(f"{benchmark.load:.4g}")
    lines = [f"{DOUBTFUL} after load {listed(loads)}. {doubt}" for doubt, loads in loads_by_doubt.items() if doubt]
    if any(result.is_doubtful for benchmark in benchmarks for result in without_shared_doubt(benchmark).results):
        lines.append(f"{DOUBTFUL} marks a figure with a doubt of its own. The details of its load say why.")
    lines += _describe_view(benchmarks[0].scenario)
    if any(len(row.names) > 1 for row in merged_rows(benchmarks)):
        lines.append(_IDENTICAL)
    return [*lines, "± is half a 95% interval. Percentages are paired, on the same jobs."]


def _is_part_of_a_trace(benchmark: Benchmark) -> bool:
    trace = benchmark.scenario.trace
    return trace is not None and any(result.jobs < len(trace.whole.sizes) for result in ranked_results(benchmark))


def _describe_percentiles(benchmark: Benchmark, details: bool) -> list[str]:
    """Why percentiles lack intervals. A column in which all do has no marks."""
    results = ranked_results(benchmark)
    widths = {"p95": [result.p95_sojourn_ci95 for result in results]} if details else {}
    widths["p99"] = [result.p99_sojourn_ci95 for result in results]
    without_any = [name for name, column in widths.items() if set(column) == {None}]
    lines = [f"No interval for {listed(without_any)}: {_FEW_BUSY_PERIODS}"] if without_any else []
    if any(None in column for name, column in widths.items() if name not in without_any):
        lines.append(f"{DOUBTFUL} after a percentile: it has no interval, since {_FEW_BUSY_PERIODS}")
    return lines


def _describe_view(scenario: Scenario) -> list[str]:
    """A reminder where real balancers may well see less than the simulated ones."""
    remedy = "For several that count only their own jobs, add"
    if scenario.dispatchers.one_live:
        is_like_production = scenario.trace is not None and scenario.queue == "parallel"
        return [f"One balancer sees every job here. {remedy} --dispatchers N --sees own."] if is_like_production else []
    return [] if scenario.dispatchers.partial else [f"All dispatchers see the true state. {remedy} --sees own."]


def _warnings(benchmark: Benchmark, result: Result) -> list[str]:
    """The notes that stand under the table: why a result is missing or marked, and all on a user's own policy."""
    description = benchmark.descriptions.get(result.policy)
    is_baseline = description is not None and not description.is_own
    if not result.stable:
        return list(result.notes[-1:] if is_baseline else result.notes)
    remarks = result.notes[:-1] if result.is_doubtful else result.notes
    return [note for note in (*(() if is_baseline else remarks), own_doubt(benchmark, result)) if note]


def _notes_on_policies(benchmark: Benchmark, notes_of: Callable[[Result], list[str]]) -> list[str]:
    """A line for each note, after the policies that have it."""
    policies_by_note: dict[str, list[str]] = {}
    for result in benchmark.results:
        for note in notes_of(result):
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


def describe_jobs(scenario: Scenario) -> list[str]:
    """Lines on what the dispatcher sees of the jobs and pays for them, and on the sizes or a trace's classes."""
    lines = [f"Information: {scenario.information}. Objective: {scenario.objective}."]
    if scenario.trace is None:
        variation = f"squared coefficient of variation {number(scenario.size_scv, digits=3)}"
        lines.append(f"Sizes: mean {number(scenario.mean_size)}, {variation}.")
    elif scenario.trace.whole.class_names:
        lines.append(f"Classes: {first_few(scenario.trace.whole.class_names)}.")
    return lines


def first_few(names: Sequence[str]) -> str:
    """A list for a sentence, which ends in "and more" if it is long."""
    return listed(names if len(names) <= _MOST_LISTED else [*names[:_MOST_LISTED], "more"])
