"""Results as tables for the terminal. Names come from users, so they are never read as markup."""

import math
from typing import NamedTuple

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from ...envs.scenario import Scenario
from ...envs.support.labels import printable
from ..bench.results import Benchmark, Benchmarks, Result, curves, listed

_LOADS_ACROSS = 4
_SERVERS_ACROSS = 5


class Sheet(NamedTuple):
    """A table's cells, for the terminal and the report alike. The first column holds the policies."""

    headers: list[str]
    rows: list[list[str]]


def plain(text: str, style: str = "") -> Text:
    """Text that can't steer the terminal."""
    return Text(printable(text), style)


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
    if result.costs == best.costs:
        return "same"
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


def describe_trace(scenario: Scenario, *at_other_loads: Scenario) -> list[str]:
    """What was read: jobs, span, load, size variability and burstiness, then the reader's notes."""
    if scenario.trace is None:
        return []
    data = scenario.trace.whole
    span = float(data.times[-1])
    length, unit = next(
        ((n, u) for n, u in ((86400, "days"), (3600, "hours"), (60, "minutes")) if span >= 2 * n), (1, "s")
    )
    load = data.arrival_rate * float(data.sizes.mean()) / (scenario.capacity or math.inf) if span else math.inf
    scales = [each.size_scale for each in (scenario, *at_other_loads)]
    loads = ", ".join(f"{load * scale:.3g}" for scale in scales)
    scaled = "" if scenario.trace.load is None else f" (sizes multiplied by {', '.join(map(number, scales))})"
    when = f"over {number(span / length, 3)} {unit}: load {loads}{scaled}" if span else "at one instant"
    lines = [
        f"Read {len(data.sizes):,} job{'s' * (len(data.sizes) > 1)} {when}.",
        f"Squared coefficient of variation: sizes {number(data.size_scv, 3)}, gaps {number(data.gap_scv, 3)}.",
        *[f"Burstiness {number(data.dispersion, 3)} (Poisson is 1)."] * (data.dispersion is not None),
        *(note[0].upper() + note[1:] + "." * (not note.endswith(".")) for note in data.notes),
    ]
    if span and load * max(scales) >= 1 and not scenario.pools.any():
        lines.append("At this load queues grow all through the trace: add servers, or scale the sizes with --load.")
    return lines


def title(benchmark: Benchmark) -> str:
    scenario = benchmark.scenario
    in_part = "" if math.isclose(scenario.load, benchmark.load) else f" ({scenario.load:.3g} in this part)"
    return f"{scenario.name}, load {benchmark.load:.4g}{in_part}: mean {scenario.objective} cost per job"


def footnotes(benchmark: Benchmark) -> list[str]:
    lines = [
        f"Measured: {benchmark.covers}.",
        "Intervals are 95%, and paired against the best. Percentiles are of sojourn time.",
    ]
    if yardstick := benchmark.yardstick:
        kind = "" if yardstick.exact else "a lower bound, "
        lines.append(f"The gap is to {kind}{yardstick.name}: {number(yardstick.mean_cost)}.")
    lines += benchmark.notes
    by_note: dict[str, list[str]] = {}
    for result in benchmark.results:
        for note in result.notes:
            by_note.setdefault(note, []).append(result.policy)
    return lines + [f"{', '.join(names)}: {note}." for note, names in by_note.items()]


def cost_sheet(benchmark: Benchmark) -> Sheet:
    """The policies from the best down, with percentiles of sojourn time."""
    ranked, gaps = benchmark.ranked, benchmark.yardstick is not None
    rows = [
        [
            result.policy,
            _cost(result),
            against_best(result, ranked[0]),
            *[percent(result.gap)] * gaps,
            *(number(time, 3) for time in (result.median_sojourn, result.p95_sojourn, result.p99_sojourn)),
        ]
        for result in ranked
    ]
    return Sheet(["policy", "mean cost", "vs best", *["gap"] * gaps, "median", "p95", "p99"], rows)


def use_sheet(benchmark: Benchmark) -> Sheet:
    """The stable policies' mean times, and each server's utilisation and share of the jobs."""
    rows = [
        [
            result.policy,
            *map(number, (result.mean_sojourn, result.mean_waiting, result.mean_slowdown)),
            *map(_by_server, (result.utilisation, result.share)),
        ]
        for result in benchmark.ranked
        if result.stable
    ]
    return Sheet(["policy", "sojourn", "waiting", "slowdown", "utilisation %", "jobs %"], rows)


def load_sheet(benchmarks: Benchmarks) -> Sheet:
    """Each policy's mean cost at each load."""
    rows = [[policy, *map(_cost, results)] for policy, results in curves(benchmarks).items()]
    return Sheet(["policy", *(f"load {each.load:.4g}" for each in listed(benchmarks))], rows)


def ranking(benchmark: Benchmark, details: bool = False) -> RenderableType:
    """The ranked table. `details` adds mean times, slowdown and each server's use."""
    pieces: list[RenderableType] = [plain(title(benchmark), "bold"), _table(cost_sheet(benchmark)), ""]
    if details and any(result.stable for result in benchmark.results):
        pieces += [_table(use_sheet(benchmark)), ""]
    return Group(*pieces, plain("\n".join(footnotes(benchmark)), "dim"))


def cost_by_load(benchmarks: Benchmarks) -> RenderableType:
    """The table of cost against load, in as many pieces as 80 columns need."""
    headers, rows = load_sheet(benchmarks)
    pieces: list[RenderableType] = [plain("Mean cost by load", "bold")]
    for start in range(1, len(headers), _LOADS_ACROSS):
        cut = [[row[0], *row[start : start + _LOADS_ACROSS]] for row in (headers, *rows)]
        pieces += [_table(Sheet(cut[0], cut[1:])), ""]
    return Group(*pieces)


def _table(sheet: Sheet) -> Table:
    """Where room is short, names fold and figures stay whole."""
    table = grid(*sheet.headers)
    for column in table.columns[1:]:
        column.no_wrap = True
    for row in sheet.rows:
        table.add_row(*map(plain, row), style="bold" if "best" in row[1:] else None)
    return table


def _cost(result: Result | None) -> str:
    if result is None:
        return "-"
    return with_interval(result.mean_cost, result.ci95) if result.stable else "unstable"


def _by_server(shares: tuple[float | None, ...] | None) -> str:
    """Percentages, a few servers to a line; for more than twelve servers, their range."""
    known = [100 * share for share in shares or () if share is not None]
    if len(shares or ()) > 12 and known:
        return f"{min(known):.3g} to {max(known):.3g}"
    cells = [" -" if share is None else f"{100 * share:2.0f}" for share in shares or ()]
    across = math.ceil(len(cells) / math.ceil(len(cells) / _SERVERS_ACROSS))
    cells += ["  "] * (-len(cells) % across)
    return "\n".join(" ".join(cells[start : start + across]) for start in range(0, len(cells), across))
