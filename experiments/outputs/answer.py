"""What a benchmark says to do: the best policy, the best that need less information, and how sure that is."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..bench.results import Benchmark, Result
from .advice import advise, find_advice
from .phrases import Line, interval, introduce, percentage, what_it_uses
from .rows import FAMILIAR, Row, ranked_rows
from .tables import MISSING, percent, with_interval
from .trace_summary import has_senseless_load
from .units import cost_is_a_time, cost_name, show_cost, show_time

MOST_CURVES = 8  # in a plot

BEST = "best"  # the best policy's cell under "vs best"
WITHOUT_SIZES = "Without sizes"
WITHOUT_STATE = "Without sizes or state"
IN_A_BALANCER = "In a balancer"

_NO_SUCH_POLICY = "no such baseline has a result here."
_LEAST_P99_TO_MENTION = 0.05  # the share by which an uncertain p99 must be lower


class Choices(NamedTuple):
    """The rows to choose from in one benchmark.

    Attributes:
        best: The one with the lowest mean cost.
        second: The one with the next lowest, if there is another.
        without_sizes: The best of those that don't use the jobs' sizes, if there is one.
        without_state: The best of those that use neither sizes nor the state of the queues.
        in_a_balancer: The best of those that a real balancer offers.
        lowest_p99: The one with the lowest p99 among those clearly below the best's, or else among those well below.
    """

    best: Row
    second: Row | None
    without_sizes: Row | None
    without_state: Row | None
    in_a_balancer: Row | None
    lowest_p99: Row | None


def choices(benchmark: Benchmark) -> Choices | None:
    """The rows that the answer names, or None if no policy has a cost."""
    rows = ranked_rows(benchmark)
    if not rows:
        return None
    best, *others = rows
    clearly_lower = [row for row in others if _has_clearly_lower_p99(row.result, best.result)]
    well_lower = [row for row in others if _p99_saving(row.result, best.result) >= _LEAST_P99_TO_MENTION]
    return Choices(
        best=best,
        second=next(iter(others), None),
        without_sizes=next((row for row in rows if row.uses_at_most("time")), None),
        without_state=next((row for row in rows if row.uses_at_most("none")), None),
        in_a_balancer=next((row for row in rows if _with_settings(benchmark, row)), None),
        lowest_p99=max(clearly_lower or well_lower, key=lambda row: _p99_saving(row.result, best.result), default=None),
    )


def answer(benchmark: Benchmark) -> list[Line]:
    """The lines that lead a benchmark's output: for a trace what to configure, and otherwise the `standings`."""
    if len(benchmark.results) < 2:
        return []
    if has_senseless_load(benchmark.scenario):
        return [Line("No advice", "the load rests on a guess and makes no sense, so neither does the ranking below.")]
    advice = find_advice(benchmark)
    return standings(benchmark) if advice is None else advise(benchmark, advice)


def standings(benchmark: Benchmark) -> list[Line]:
    """The best policy, and the best of those that need less information. A single policy needs no such lines."""
    if len(benchmark.results) < 2:
        return []
    chosen = choices(benchmark)
    if chosen is None:
        return [Line("Best", "none, since no policy has a finite cost here.")]
    lines = [Line("Best", _describe_best(benchmark, chosen.best))]
    if chosen.second is not None and chosen.second not in (chosen.without_sizes, chosen.without_state):
        lines.append(Line("Next", _describe_other(benchmark, chosen.second, chosen.best)))
    if chosen.without_sizes is None:
        lines.append(Line(WITHOUT_SIZES, _NO_SUCH_POLICY))
    elif chosen.without_sizes not in (chosen.best, chosen.without_state):
        lines.append(Line(WITHOUT_SIZES, _describe_other(benchmark, chosen.without_sizes, chosen.best)))
    if chosen.without_state is None and chosen.without_sizes is not None:
        lines.append(Line(WITHOUT_STATE, _NO_SUCH_POLICY))
    elif chosen.without_state is not None and chosen.without_state != chosen.best:
        lines.append(Line(WITHOUT_STATE, _describe_other(benchmark, chosen.without_state, chosen.best)))
    if chosen.in_a_balancer is not None:
        lines.append(Line(IN_A_BALANCER, _describe_product(benchmark, chosen.in_a_balancer, chosen)))
    if chosen.second is not None and chosen.best.result.p99_sojourn is not None:
        lines.append(Line("p99", _describe_p99(benchmark, chosen)))

    if any(row is not None and row.result.is_doubtful for row in chosen):
        lines.append(Line("Caution", _caution(benchmark, chosen)))
    return lines


def rows_that_matter(rows: Sequence[Row], benchmarks: Sequence[Benchmark], most: int | None) -> list[Row]:
    """At most `most` of the rows, in their order.

    First come those that the answer names at the highest load, then users' own, the best at the other loads, the
    familiar rules, and the others by their rank.
    """
    from_the_highest_load = sorted(benchmarks, key=lambda benchmark: benchmark.load, reverse=True)
    chosen = [each for each in map(choices, from_the_highest_load) if each is not None]
    named = [row.names[0] for each in chosen[:1] for row in each if row is not None]
    own = [
        label for benchmark in benchmarks for label, description in benchmark.descriptions.items() if description.is_own
    ]
    labels = [*named, *own, *(each.best.names[0] for each in chosen), *FAMILIAR]

    def urgency(row: Row) -> int:
        return min((labels.index(name) for name in row.names if name in labels), default=len(labels))

    shown = sorted(rows, key=urgency)[:most]
    return [row for row in rows if row in shown]


def _introduce(row: Row) -> str:
    return introduce(row.names[0], row.description)


def _describe_best(benchmark: Benchmark, best: Row) -> str:
    cost = f"{cost_name(benchmark.scenario)} of {show_cost(benchmark.scenario, best.result.mean_cost)}"
    verb = "may use" if best.description.is_own and best.description.uses != "none" else "uses"
    text = f"{_introduce(best)}, with a {cost}. It {verb} {what_it_uses(best.description)}."
    twins = best.names[1:]
    if len(twins) > 2:
        return f"{text} {len(twins)} others give the same results."
    return f"{text} The same results come from {' and '.join(twins)}." if twins else text


def _describe_other(benchmark: Benchmark, row: Row, best: Row) -> str:
    return f"{_introduce(row)}, {_beside_the_best(benchmark, row, best)}"


def _beside_the_best(benchmark: Benchmark, row: Row, best: Row) -> str:
    cost = show_cost(benchmark.scenario, row.result.mean_cost)
    excess = _excess(benchmark, row.result, best.result)
    return f"with {cost}: {excess}{_reservation(row.result, best.result)}."


def _with_settings(benchmark: Benchmark, row: Row) -> list[str]:
    """Those of a row's policies that a real balancer offers, each with what selects it there."""
    settings = {name: benchmark.descriptions[name].setting for name in row.names if name in benchmark.descriptions}
    return [f"{name} ({setting})" for name, setting in settings.items() if setting]


def _describe_product(benchmark: Benchmark, row: Row, chosen: Choices) -> str:
    names = " or ".join(_with_settings(benchmark, row))
    if row == chosen.best:
        return f"{names}, which is the best."
    if row in (chosen.second, chosen.without_sizes, chosen.without_state):
        return f"{names}, as above."
    return f"{names}, {_beside_the_best(benchmark, row, chosen.best)}"


def against_best(result: Result, best: Result) -> str:
    """The paired difference from the best policy, as a share of its cost unless that is 0."""
    if result.mean_cost is None:
        return MISSING
    if result is best or result.vs_best is None:
        return BEST
    if not best.mean_cost:
        return with_interval(result.vs_best, result.vs_best_ci95)
    scale = abs(best.mean_cost)
    width = None if result.vs_best_ci95 is None else result.vs_best_ci95 / scale
    return percent(result.vs_best / scale, width)


def _excess(benchmark: Benchmark, result: Result, best: Result) -> str:
    """The same for a sentence, as in "6.7% slower (95% interval: 3.6% to 9.8%)"."""
    if result.vs_best is None or not best.mean_cost:
        return f"{with_interval(result.vs_best, result.vs_best_ci95)} more"
    share = result.vs_best / abs(best.mean_cost)
    text = f"{percentage(share)} {'slower' if cost_is_a_time(benchmark.scenario) else 'costlier'}"
    if result.vs_best_ci95 is None:
        return text
    width = result.vs_best_ci95 / abs(best.mean_cost)
    return f"{text} {interval(share - width, share + width)}"


def _reservation(result: Result, best: Result) -> str:
    """What follows a difference from the best that isn't certain."""
    if result.vs_best is None or result.vs_best_ci95 is None:
        return ", from too few jobs to be sure"
    if result.vs_best <= result.vs_best_ci95:
        return ", which could be chance"
    if result.is_doubtful or best.is_doubtful:
        return ", which is clear on these jobs" if result.exact and best.exact else ", which is likely but not certain"
    return ""


def _p99_saving(result: Result, best: Result) -> float:
    """The share by which a p99 is below the best policy's."""
    if result.p99_sojourn is None or not best.p99_sojourn:
        return 0.0
    return 1 - result.p99_sojourn / best.p99_sojourn


def _has_clearly_lower_p99(result: Result, best: Result) -> bool:
    """Whether the difference passes its interval for independent runs. Runs on the same jobs differ less by chance."""
    if result.p99_sojourn is None or result.p99_sojourn_ci95 is None or result.is_doubtful:
        return False
    if best.p99_sojourn is None or best.p99_sojourn_ci95 is None or best.is_doubtful:
        return False
    return best.p99_sojourn - result.p99_sojourn > math.hypot(result.p99_sojourn_ci95, best.p99_sojourn_ci95)


def _describe_p99(benchmark: Benchmark, chosen: Choices) -> str:
    best = chosen.best
    own_p99 = show_time(benchmark.scenario, best.result.p99_sojourn)
    text = f"under {best.names[0]}, 1 job in 100 stays over {own_p99}."
    rival = chosen.lowest_p99
    if rival is None:
        return f"{text} No other is clearly better."
    p99 = show_time(benchmark.scenario, rival.result.p99_sojourn)
    price = f"On average it is {_excess(benchmark, rival.result, best.result)}."
    if _has_clearly_lower_p99(rival.result, best.result):
        return f"{text} Clearly better is {_introduce(rival)}, with {p99}. {price}"
    return f"{text} Under {rival.names[0]} it was {p99}, but such long stays are too few to be sure. {price}"


def _caution(benchmark: Benchmark, chosen: Choices) -> str:
    another_trace = "another trace may fall outside the intervals."
    if all(row.result.exact for row in chosen if row is not None):
        return f"the figures above are exact for these jobs, but {another_trace}"
    if benchmark.scenario.trace is not None:
        return f"another seed may move some of the figures above, and {another_trace}"
    return "the run was too short for some of these figures; the notes on the table say why."
