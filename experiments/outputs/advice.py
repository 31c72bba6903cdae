"""The answer for a trace: what to configure in a balancer, what that gains over round robin, and how sure that is."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ...baselines.products import PRODUCTS, common_name, is_round_robin, settings_by_product
from ..bench.results import Benchmark, Result, ranking_cost
from ..bench.statistics import Estimate, paired_difference, paired_share
from .phrases import Line, interval, introduce, listed, percentage
from .rows import ranked_rows
from .units import cost_is_a_time, show_cost, show_time

_MATERIAL = 0.02  # the share by which two mean costs must differ to matter for the choice of a rule
_MATERIAL_IN_P99 = 0.1  # which is far noisier
_TIE = 1e-4  # mean costs that are closer are spoken of as equal


class Rule(NamedTuple):
    """One policy, as the advice speaks of it.

    Attributes:
        name: What engineers call it, if a product has it; and otherwise its label with its rule in brackets.
        label: What the tables call it.
        result: Its figures.
        settings: What selects it in each of the `PRODUCTS` that has it.
        is_round_robin: Whether it is the round robin that they all have.
    """

    name: str
    label: str
    result: Result
    settings: dict[str, str]
    is_round_robin: bool

    @property
    def short_name(self) -> str:
        return self.name if self.settings else self.label


class Advice(NamedTuple):
    """The rules that the advice rests on.

    Attributes:
        use: The best that needs no sizes; or a product's, if that is nearly as good.
        round_robin: The best round robin, if one was run. On unequal servers that is as a rule the weighted one.
        with_sizes: The best that uses sizes, if one was run.
        without_sizes: All that need none, from the best down.
    """

    use: Rule
    round_robin: Rule | None
    with_sizes: Rule | None
    without_sizes: list[Rule]


def find_advice(benchmark: Benchmark) -> Advice | None:
    """None unless a trace's jobs go to parallel queues and some rule needs no sizes. An old pickle may not tell."""
    descriptions = benchmark.descriptions.values()
    knows_its_rules = descriptions and all(each.is_own or each.baseline for each in descriptions)
    if benchmark.scenario.trace is None or benchmark.scenario.queue == "central" or not knows_its_rules:
        return None
    rules = [_rule(benchmark, label) for row in ranked_rows(benchmark) for label in row.names]
    with_sizes = [rule for rule in rules if benchmark.descriptions[rule.label].uses == "size"]
    without_sizes = [rule for rule in rules if benchmark.descriptions[rule.label].uses != "size"]
    if not without_sizes:
        return None
    best = without_sizes[0]
    as_good = (rule for rule in without_sizes if rule.settings and not _differ(rule.result, best.result))
    return Advice(
        use=next(as_good, best),
        round_robin=next((rule for rule in without_sizes if rule.is_round_robin), None),
        with_sizes=next(iter(with_sizes), None),
        without_sizes=without_sizes,
    )


def advise(benchmark: Benchmark, advice: Advice) -> list[Line]:
    """The rule to use, its setting in each product, what sizes would add, and how sure that is."""
    return [
        Line("Use", _describe_use(benchmark, advice)),
        *_settings(benchmark, advice),
        *_lower_p99(benchmark, advice),
        Line("Knowing the sizes", _describe_sizes(benchmark, advice)),
        Line("How sure", _describe_certainty(advice)),
    ]


def change_in_cost(result: Result, reference: Result) -> Estimate | None:
    """By what share a mean cost is above another, with its paired interval. None if the other is 0."""
    if result.mean_cost is None or not reference.mean_cost:
        return None
    share = (result.mean_cost - reference.mean_cost) / abs(reference.mean_cost)
    if len(result.costs) < 2:
        return Estimate(share, None)
    width = paired_share(result.costs, reference.costs).ci95
    difference = paired_difference(result.costs, reference.costs)
    if width is not None and difference.ci95 is not None and abs(difference.mean) <= difference.ci95:
        # The ratio's interval is too narrow where a few stretches have all of the cost.
        width = max(width, difference.ci95 / abs(reference.mean_cost))
    return Estimate(share, width)


def _rule(benchmark: Benchmark, label: str) -> Rule:
    description = benchmark.descriptions[label]
    baseline = description.baseline
    name = common_name(baseline, benchmark.scenario) if baseline else ""
    if not name:
        return Rule(introduce(label, description), label, benchmark[label], {}, is_round_robin=False)
    settings = settings_by_product(baseline, benchmark.scenario)
    return Rule(name, label, benchmark[label], settings, is_round_robin(baseline))


def _differ(result: Result, reference: Result, least_share: float = _MATERIAL) -> bool:
    """Whether two mean costs differ by enough to matter."""
    change = change_in_cost(result, reference)
    return result.mean_cost != reference.mean_cost if change is None else abs(change.mean) > least_share


# The lines


def _describe_use(benchmark: Benchmark, advice: Advice) -> str:
    use = advice.use
    standing = "the best rule here that needs no job sizes"
    best = advice.without_sizes[0]
    lead = change_in_cost(best.result, use.result)
    if lead is not None and _differ(best.result, use.result, _TIE):
        name = best.label if best.settings else best.name
        standing = f"within {percentage(abs(lead.mean))} of {name}, {standing}"
    if not use.settings:
        standing += f", though none of {listed(PRODUCTS)} has exactly this rule"
    text = f"{use.name}, {standing}. {_against_round_robin(benchmark, use, advice)}"
    return text if advice.round_robin else f"{text} For its gain over round robin, add rr to --policies."


def _best_of(product: str, advice: Advice) -> Rule | None:
    """A product's best rule. Round robin counts only if it is advised, or some other rule of the product was run."""
    rules = [rule for rule in advice.without_sizes if product in rule.settings]
    if advice.use.is_round_robin or not all(rule.is_round_robin for rule in rules):
        return next(iter(rules), None)
    return None


def _settings(benchmark: Benchmark, advice: Advice) -> list[Line]:
    """A line for each product. Its rule has figures of its own unless it is the advised one, and does as well."""
    lines = []
    not_compared = []
    for product in PRODUCTS:
        rule = _best_of(product, advice)
        if rule is None:
            not_compared.append(product)
            continue
        text = rule.settings[product]
        if rule.name != advice.use.name or _differ(rule.result, advice.use.result):
            text += f" ({rule.name}). {_against_round_robin(benchmark, rule, advice)}"
        lines.append(Line(f"In {product}", text))
    if not_compared:
        text = "not compared. --policies baselines runs every rule that applies."
        lines.append(Line(f"In {listed(not_compared)}", text))
    return lines


def _lower_p99(benchmark: Benchmark, advice: Advice) -> list[Line]:
    """A line on another rule without sizes, if its p99 is much lower."""
    use = advice.use
    limit = (1 - _MATERIAL_IN_P99) * (use.result.p99_sojourn or 0.0)
    lower = [rule for rule in advice.without_sizes if 0 < (rule.result.p99_sojourn or 0.0) < limit]
    if not lower:
        return []
    rival = min(lower, key=lambda rule: rule.result.p99_sojourn or 0.0)
    name = f"{rival.name} ({rival.label})" if rival.settings else rival.name
    return [Line("If p99 matters most", f"{name}. {_against(benchmark, rival, use)}")]


def _describe_sizes(benchmark: Benchmark, advice: Advice) -> str:
    rule = advice.with_sizes
    if rule is None:
        return "no rule that uses them was run."
    is_better = ranking_cost(rule.result) < ranking_cost(advice.use.result)
    verdict = "would allow" if is_better else "gains nothing here, even with"
    return f"{verdict} {rule.name}. {_against(benchmark, rule, advice.use)}"


def _describe_certainty(advice: Advice) -> str:
    """On the advised rule against round robin or, where that can't be, against the best other rule without sizes."""
    use = advice.use
    if use.result.ci95 is None:
        return "not at all. The trace is too short for an interval, so any of these differences could be chance."
    rival = advice.round_robin
    if rival is None or use.is_round_robin:
        others = (rule for rule in advice.without_sizes if rule.name != use.name)
        rival = next((rule for rule in others if _differ(rule.result, use.result, _TIE)), None)
    lead = "no other rule without sizes gave a different mean." if rival is None else _describe_lead(use, rival)
    if use.result.is_doubtful or (rival is not None and rival.result.is_doubtful):
        return f"{lead} Gains in p99 have no interval, and the trace is too short to vouch for other traffic."
    return f"{lead} Gains in p99 have no interval."


def _describe_lead(use: Rule, rival: Rule) -> str:
    ours = use.result
    theirs = rival.result
    wins = sum(our_cost < their_cost for our_cost, their_cost in zip(ours.costs, theirs.costs, strict=True))
    record = f"was lower in {wins} of the trace's {len(ours.costs)} stretches"
    ties = sum(our_cost == their_cost for our_cost, their_cost in zip(ours.costs, theirs.costs, strict=True))
    if ties:
        record += f", and the same in {ties}"
    change = change_in_cost(ours, theirs)
    if change is None or change.ci95 is None:
        return f"against {rival.short_name}, its mean {record}."
    gain = -change.mean
    if gain <= change.ci95:
        verdict = "the lead could be chance" if gain > 0 else "a close call"
    elif ours.is_doubtful or theirs.is_doubtful:
        verdict = "clear on these jobs" if ours.exact and theirs.exact else "likely but not certain"
    else:
        verdict = "clear"
    highest = gain + change.ci95
    if gain <= 1:  # the interval is symmetric, but a time can't fall by more than all of it
        highest = min(highest, 1.0)
    return (
        f"{verdict}. The gain in the mean over {rival.short_name} is {percentage(gain)} "
        f"{interval(gain - change.ci95, highest)}, and its mean {record}."
    )


# Figures in words


def _mean_name(benchmark: Benchmark) -> str:
    scenario = benchmark.scenario
    if not cost_is_a_time(scenario):
        return "mean cost"
    return "mean response time" if scenario.objective == "sojourn" else "mean waiting time"


def _p99_name(benchmark: Benchmark) -> str:
    return "p99" if _mean_name(benchmark) == "mean response time" else "p99 response time"


def _against_round_robin(benchmark: Benchmark, rule: Rule, advice: Advice) -> str:
    """A sentence on a rule's gain or, if there is no round robin to compare with, on its figures alone."""
    if advice.round_robin is not None and not rule.is_round_robin:
        return _against(benchmark, rule, advice.round_robin)
    mean = show_cost(benchmark.scenario, rule.result.mean_cost)
    p99 = show_time(benchmark.scenario, rule.result.p99_sojourn)
    return f"Its {_mean_name(benchmark)} is {mean}, and its {_p99_name(benchmark)} {p99}."


def _against(benchmark: Benchmark, rule: Rule, reference: Rule) -> str:
    """A sentence on how the mean and p99 change from the `reference` to a rule."""
    new = rule.result
    old = reference.result
    mean = _describe_change(_mean_name(benchmark), old.mean_cost, new.mean_cost, partial(show_cost, benchmark.scenario))
    change = change_in_cost(new, old)
    if change is not None and change.ci95 is not None and 0 < abs(change.mean) <= change.ci95:
        mean += ", which could be chance,"
    p99 = _describe_change(
        _p99_name(benchmark), old.p99_sojourn, new.p99_sojourn, partial(show_time, benchmark.scenario)
    )
    return f"Against {reference.short_name} it {mean} and {p99}."


def _describe_change(name: str, old: float | None, new: float | None, show: Callable[[float | None], str]) -> str:
    """As in "cuts the p99 by 22% (8.53 s to 6.62 s)"."""
    if show(old) == show(new):
        return f"leaves the {name} at {show(new)}"
    if new is None or not old:
        return f"takes the {name} from {show(old)} to {show(new)}"
    share = abs(new - old) / abs(old)
    return f"{'cuts' if new < old else 'raises'} the {name} by {percentage(share)} ({show(old)} to {show(new)})"
