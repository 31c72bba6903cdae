"""Real balancers' rules on one system, against the number of dispatchers and against the period of reports."""

import os
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...baselines.products import product_setting
from ...baselines.registry import BASELINES
from ...envs.catalog import ScenarioLike, load_scenario
from ...envs.dispatchers import Dispatchers
from ...envs.scenario import Scenario
from ...envs.support.errors import InputError
from ..bench.statistics import half_width
from ..outputs.axes import LITERAL, PLAIN_NUMBER, curve_style, label_log_axis, lighten_frame, needs_log_scale, wrapped
from ..outputs.rows import BETWEEN_TWINS
from ..outputs.tables import DOUBTFUL, MISSING, markdown_table, marked, number
from ..outputs.units import cost_heading, cost_name, time_heading
from ..sweep import Cell, sweep
from ..sweep.dispatchers import swept_name
from ..sweep.results import group_by
from .study import Study, is_doubtful, require_complete, write_study

_RULES = (*(name for name, baseline in BASELINES.items() if baseline.setting), "li")
_COUNTS = (1, 2, 4, 8, 16, 32, 64)
_PERIODS_IN_SERVICES = (0.03, 0.1, 0.3, 1, 3, 10)  # each is then rounded to one digit
_USUAL_REPORTED_COUNT = 4
_DRAWN_JOBS = 200_000
_DIGITS = 3
_FIGURES = ("mean_cost", "p99_sojourn")
_LOWEST_SHARE_SHOWN = 0.8  # of the least mean, on a logarithmic axis, which a wide bar would stretch towards 0
_FIGURE_INCHES = (9, 7.5)


class _Axis(NamedTuple):
    """One of the two series of systems, with the value that each stands at."""

    heading: str
    label: str
    kinds: dict[float, Dispatchers]


class _Point(NamedTuple):
    """A figure's mean over the seeds, with its 95% interval across them. Both are NaN where there is none."""

    mean: float
    ci95: float


def run_balancers(
    scenario: ScenarioLike,
    out: str | os.PathLike[str],
    *,
    reported_to: int | None = None,
    seeds: int = 5,
    jobs: int | None = None,
    **running: Any,
) -> Study:
    """Measure the rules of real balancers, and `li`, as dispatchers grow in number and as reports grow old.

    First 1 to 64 dispatchers see their own jobs. Then reports come every 0.03 to 10 mean service times. A second call
    with the same `out` resumes the first.

    Args:
        scenario: A built-in name, a TOML file, a mapping or a `Scenario`, with parallel queues that can be seen.
        out: The folder for the sweep, balancers.md and balancers.png.
        reported_to: How many dispatchers get the reports. By default the scenario's, or 4 if that has just one.
        seeds: How often each is measured. On a trace a seed decides only the jobs' dispatchers and the rules' draws.
        jobs: Measured jobs for each seed. By default 200,000, or the whole trace.
        **running: `scheduler`, `workers`, `recompute` and `progress`, which go to `sweep`.

    Returns:
        The tables as Markdown, the sweep, and the paths of the Markdown file and the figure.

    Raises:
        InputError: If the scenario can't have such dispatchers, a cell failed, or `sweep` raises it.
    """
    system = load_scenario(scenario)
    if seeds < 1:
        raise InputError(f"seeds must be 1 or more, not {seeds}")
    axes = [_count_axis(), _period_axis(system, reported_to)]
    plan = {
        "scenarios": [system],
        "dispatchers": [kind.model_dump(exclude_none=True) for axis in axes for kind in axis.kinds.values()],
        "policies": _RULES,
        "seeds": list(range(seeds)),
        "jobs": _DRAWN_JOBS if jobs is None and system.trace is None else jobs,
    }
    finished = sweep(plan, out, **running)
    require_complete(finished)
    results = _Results(system, finished.cells)
    tables = [_table(results, axis) for axis in axes]
    markdown = "\n\n".join([*tables, _footnote(results, seeds), _settings_table(system)])
    return write_study(finished, "balancers", markdown, {"balancers": _plot(results, axes)})


def _count_axis() -> _Axis:
    kinds = {float(count): Dispatchers(count=count, sees="own") for count in _COUNTS}
    return _Axis("Dispatchers that see their own jobs", "number of dispatchers", kinds)


def _period_axis(system: Scenario, count: int | None) -> _Axis:
    if count is None:
        count = _USUAL_REPORTED_COUNT if system.dispatchers.count == 1 else system.dispatchers.count
    periods = [float(f"{services * system.mean_service_time:.1g}") for services in _PERIODS_IN_SERVICES]
    kinds = {period: Dispatchers(count=count, sees="reports", period=period) for period in periods}
    who = "One dispatcher" if count == 1 else f"{count:,} dispatchers"
    return _Axis(f"{who} with reports", time_heading(system, "period of the reports"), kinds)


class _Results:
    """The sweep's cells, by the dispatchers and the rule."""

    def __init__(self, system: Scenario, cells: Sequence[Cell]) -> None:
        self.system = system
        self.has_doubts = any(map(is_doubtful, cells))
        self._cells = group_by(cells, "scenario", "policy")

    def of(self, kind: Dispatchers, rule: str) -> list[Cell]:
        return self._cells[swept_name(self.system.name, kind), rule]

    def rules_on(self, axis: _Axis) -> list[str]:
        kind = next(iter(axis.kinds.values()))
        return [rule for rule in _RULES if self.of(kind, rule)[0].status != "not-applicable"]

    def point(self, kind: Dispatchers, rule: str, figure: str) -> _Point:
        values = [getattr(cell.result, figure) if cell.status == "ok" else None for cell in self.of(kind, rule)]
        if None in values:
            return _Point(np.nan, np.nan)
        samples = np.array(values, float)
        width = half_width(samples)
        return _Point(float(samples.mean()), np.nan if width is None else width)


def _heading(system: Scenario, figure: str) -> str:
    if figure == "mean_cost":
        return cost_heading(system, cost_name(system))
    return time_heading(system, "p99 of sojourn time")


def _table(results: _Results, axis: _Axis) -> str:
    rows = [
        [f"`{rule}`", *(_entry(results, kind, rule) for kind in axis.kinds.values())] for rule in results.rules_on(axis)
    ]
    headers = ["Rule", *(f"{value:g}" for value in axis.kinds)]
    figures = " / ".join(_heading(results.system, figure) for figure in _FIGURES)
    caption = f"{axis.heading}, by {axis.label}. Each cell has the {figures}:"
    return f"{caption}\n\n{markdown_table(headers, rows)}"


def _entry(results: _Results, kind: Dispatchers, rule: str) -> str:
    cells = results.of(kind, rule)
    if any(cell.result is not None and not cell.result.stable for cell in cells):
        return "unstable"
    means = [results.point(kind, rule, figure).mean for figure in _FIGURES]
    text = " / ".join(MISSING if np.isnan(mean) else number(mean, _DIGITS) for mean in means)
    return marked(text, reliable=results.system.trace is not None or not any(map(is_doubtful, cells)))


def _footnote(results: _Results, seeds: int) -> str:
    text = f"Each figure is the mean over {seeds} seeds." if seeds > 1 else "Each figure is from one seed."
    if results.system.trace is not None:
        return f"{text} All replay the same jobs, so another trace may differ by more than they do."
    return f"{text} {DOUBTFUL} marks those whose runs were too short." if results.has_doubts else text


def _settings_table(system: Scenario) -> str:
    settings = {rule: product_setting(rule, system) for rule in _RULES}
    return markdown_table(["Rule", "What selects it"], [[f"`{rule}`", text] for rule, text in settings.items() if text])


def _plot(results: _Results, axes: Sequence[_Axis]) -> Figure:
    figure = Figure(figsize=_FIGURE_INCHES, layout="constrained")
    columns = figure.subplots(len(_FIGURES), len(axes), sharex="col").T
    curves: dict[str, Any] = {}
    for panels, axis in zip(columns, axes, strict=True):
        for panel, name in zip(panels, _FIGURES, strict=True):
            curves |= _draw_panel(panel, results, axis, name)
        top, bottom = panels
        top.set_title(axis.heading, fontsize=10)
        bottom.set_xlabel(axis.label)
    heading = f"{results.system.name}, {len(results.system.speeds):,} servers, load {results.system.load:.3g}"
    figure.suptitle(wrapped(f"{heading}. Bars: 95% across seeds", compact=False, most=100), fontsize=11, **LITERAL)
    figure.legend(list(curves.values()), list(curves), loc="outside lower center", ncols=3, frameon=False)
    return figure


def _draw_panel(panel: Axes, results: _Results, axis: _Axis, figure: str) -> dict[str, Any]:
    """Draw one figure of every rule, and return the curves by their labels. Rules that give the same share one."""
    twins: dict[bytes, list[str]] = defaultdict(list)
    points = {}
    for rule in results.rules_on(axis):
        points[rule] = np.array([results.point(kind, rule, figure) for kind in axis.kinds.values()])
        twins[points[rule].tobytes()].append(rule)
    curves = {}
    for rules in twins.values():
        means, widths = points[rules[0]].T
        style = curve_style(_RULES.index(rules[0]))
        curves[BETWEEN_TWINS.join(rules)] = panel.errorbar(list(axis.kinds), means, yerr=widths, capsize=2, **style)

    _set_up_panel(panel, axis)
    panel.set_ylabel(_heading(results.system, figure))
    all_means = np.array([mean for each in points.values() for mean, _ in each])
    if needs_log_scale(all_means):
        panel.set_yscale("log")
        panel.set_ylim(bottom=_LOWEST_SHARE_SHOWN * np.nanmin(all_means))
        label_log_axis(panel.yaxis)
    return curves


def _set_up_panel(panel: Axes, axis: _Axis) -> None:
    panel.set_xscale("log")
    panel.set_xticks(list(axis.kinds))
    panel.set_xticks([], minor=True)
    panel.xaxis.set_major_formatter(PLAIN_NUMBER)
    lighten_frame(panel)
