"""Results as tables for the terminal. Names come from users, so they are never read as markup."""

import math
import re

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from ..envs.scenario import Scenario
from .results import Benchmark, Result


def plain(text: str, style: str = "") -> Text:
    """Text that can't steer the terminal."""
    return Text(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "\ufffd", text), style)


def number(value: float | None, digits: int = 4) -> str:
    """A figure with `digits` significant digits, without an exponent unless it is extreme."""
    if value is None:
        return "-"
    if value == 0 or not 1e-5 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def with_interval(value: float | None, width: float | None) -> str:
    return number(value) if value is None or width is None else f"{number(value)} ± {number(width, 2)}"


def percent(share: float | None, width: float | None = None) -> str:
    if share is None:
        return "-"
    digits = 0 if abs(share) >= 1 else 1 if abs(share) >= 0.05 else 2
    return f"{share:+,.{digits}%}" + ("" if width is None else f" ± {100 * width:,.{digits}f}")


def against_best(result: Result, best: Result) -> str:
    """The paired difference, as a share of the best cost."""
    if result is best or result.vs_best is None:
        return "best" if result.stable else "-"
    if not best.mean_cost:
        return with_interval(result.vs_best, result.vs_best_ci95)
    width = result.vs_best_ci95
    return percent(result.vs_best / abs(best.mean_cost), None if width is None else width / abs(best.mean_cost))


def grid(*headers: str, left: int = 1) -> Table:
    """A table whose first `left` columns are text, and whose others are figures."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for k, header in enumerate(headers):
        table.add_column(header, justify="left" if k < left else "right", overflow="fold")
    return table


def describe_trace(scenario: Scenario) -> list[str]:
    """What was read: jobs, span, load, size variability and burstiness, then the reader's notes."""
    if scenario.trace is None:
        return []
    data = scenario.trace.whole
    span = float(data.times[-1])
    length, unit = next(
        ((n, u) for n, u in ((86400, "days"), (3600, "hours"), (60, "minutes")) if span >= 2 * n), (1, "s")
    )
    load = data.arrival_rate * float(data.sizes.mean()) * scenario.size_scale / (scenario.capacity or math.inf)
    scaled = "" if scenario.trace.load is None else f" (sizes multiplied by {number(scenario.size_scale)})"
    lines = [
        f"Read {len(data.sizes):,} jobs over {number(span / length, 3)} {unit}: load {load:.3g}{scaled}.",
        f"Squared coefficient of variation: sizes {number(data.size_scv, 3)}, gaps {number(data.gap_scv, 3)}. "
        f"Burstiness {number(data.dispersion, 3)} (Poisson is 1).",
        *(note[0].upper() + note[1:] + "." * (not note.endswith(".")) for note in data.notes),
    ]
    if load >= 1 and not scenario.pools.any():
        lines.append("At this load queues grow all through the trace: add servers, or scale the sizes with --load.")
    return lines


def footnotes(benchmark: Benchmark) -> list[str]:
    lines = [f"Measured: {benchmark.covers}. Intervals are 95%; those against the best are paired."]
    if yardstick := benchmark.yardstick:
        kind = "" if yardstick.exact else "a lower bound, "
        lines.append(f"The gap is to {kind}{yardstick.name}: {number(yardstick.mean_cost)}.")
    lines += benchmark.notes
    by_note: dict[str, list[str]] = {}
    for result in benchmark.results:
        for note in result.notes:
            by_note.setdefault(note, []).append(result.policy)
    return lines + [f"{', '.join(names)}: {note}." for note, names in by_note.items()]


def ranking(benchmark: Benchmark, details: bool = False) -> RenderableType:
    """The ranked table. `details` adds the distribution of sojourn times, and each server's use."""
    scenario, ranked = benchmark.scenario, benchmark.ranked
    table = grid("policy", "mean cost", "vs best", *["gap"] * bool(benchmark.yardstick), "sojourn", "p99")
    more = grid("policy", "waiting", "slowdown", "median", "p95", "utilisation %", "share of jobs %")
    for result in ranked:
        if not result.stable:
            table.add_row(plain(result.policy), "unstable")
            continue
        table.add_row(
            plain(result.policy, "bold" if result is ranked[0] else ""),
            with_interval(result.mean_cost, result.ci95),
            against_best(result, ranked[0]),
            *[percent(result.gap)] * bool(benchmark.yardstick),
            *map(number, (result.mean_sojourn, result.p99_sojourn)),
        )
        times = (result.mean_waiting, result.mean_slowdown, result.median_sojourn, result.p95_sojourn)
        more.add_row(plain(result.policy), *map(number, times), *map(_by_server, (result.utilisation, result.share)))
    title = plain(f"{scenario.name}, load {scenario.load:.3g}: mean {scenario.objective} cost per job", "bold")
    notes = plain("\n".join(footnotes(benchmark)), "dim")
    return Group(title, table, *["", more] * details, "", notes)


def _by_server(shares: tuple[float | None, ...] | None) -> str:
    cells = ["-" if share is None else f"{100 * share:.0f}" for share in shares or ()]
    known = [share for share in shares or () if share is not None]
    return " ".join(cells) if len(cells) <= 12 or not known else f"{100 * min(known):.2g} to {100 * max(known):.2g}"
