"""Reasons for doubt that hold for every policy of a benchmark. They are said once, and not marked on each row."""

from dataclasses import replace

from ..bench.reliability import TooShort, too_short
from ..bench.results import Benchmark, Result, ranked_results


def shared_doubt(benchmark: Benchmark) -> str:
    """The sentence on what puts every figure in doubt, or "" if nothing does."""
    shared = _shared_reasons(benchmark)
    if not shared:
        return ""
    results = ranked_results(benchmark)
    note = results[0].notes[-1]
    if not isinstance(note, TooShort):
        return f"Every policy: {note}."
    if benchmark.scenario.trace is not None:
        return f"For every policy, {too_short(benchmark.scenario, shared)}, so another trace may give other figures."
    needed = [result.jobs_needed for result in results if result.jobs_needed is not None]
    remedy = f"; about {max(needed):,} jobs would do" if len(needed) == len(results) else ""
    return f"No figure is reliable: {too_short(benchmark.scenario, shared)}{remedy}."


def without_shared_doubt(benchmark: Benchmark) -> Benchmark:
    """The benchmark as its tables show it: a result is marked only if it has a reason for doubt of its own."""
    shared = _shared_reasons(benchmark)
    results = [
        replace(result, reliable=None) if shared and set(_reasons(result)) == set(shared) else result
        for result in benchmark.results
    ]
    return replace(benchmark, results=tuple(results))


def own_doubt(benchmark: Benchmark, result: Result) -> str:
    """A note on a result's reasons for doubt but the shared ones, or "" if it has no others."""
    shared = _shared_reasons(benchmark)
    own = [reason for reason in _reasons(result) if reason not in shared]
    if not own:
        return ""
    note = result.notes[-1]
    if isinstance(note, TooShort) and (shared or benchmark.scenario.trace is not None):
        return f"not reliable: {too_short(benchmark.scenario, own)}"
    return note


def _reasons(result: Result) -> tuple[str, ...]:
    """What a run was too short for, or else its note of doubt as a whole. That is the last of its notes."""
    if not result.is_doubtful or not result.notes:
        return ()
    note = result.notes[-1]
    return note.causes if isinstance(note, TooShort) else (note,)


def _shared_reasons(benchmark: Benchmark) -> list[str]:
    first, *others = [_reasons(result) for result in ranked_results(benchmark)] or [()]
    return [reason for reason in first if all(reason in reasons for reasons in others)]
