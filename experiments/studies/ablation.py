"""What the analytical value functions are worth to a learner: each use of them against none."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...agents.runs.run import Record
from ..bench.statistics import half_width
from ..outputs.tables import with_interval
from ..sweep import Cell, sweep
from .study import Study, chosen_scenarios, cost_of, from_the_papers, markdown_table, publish, require_complete

SCENARIOS = ("fcfs-2", "fcfs-priorities", "lcfs-2", "fcfs-heavy-tail")
VARIANTS = {
    "none": {"prior": "none"},
    "critic-fpi-rnd": {"prior": "none", "critic_init": "fpi-rnd"},
    "critic-fpi-rr": {"prior": "none", "critic_init": "fpi-rr"},
    "shaping": {"prior": "none", "shaping": "fpi-rnd"},
    "prior": {"prior": "best"},
    "prior-and-critic": {"prior": "best", "critic_init": "fpi-rnd"},
}
_FIRST_SEED = 100  # the result sets a default, so it keeps clear of the leaderboard's training seeds and jobs
_EVALUATIONS = 8


def run_ablation(
    out: str | os.PathLike[str],
    *,
    scenarios: Sequence[str] | None = None,
    seeds: int = 5,
    steps: int = 524_288,
    jobs: int = 400_000,
    **running: Any,
) -> Study:
    """Train each variant with each seed, and write the table and the learning curves to `out`.

    `running` goes to `sweep`, so a second call resumes the first.
    """
    common = {"seeds": list(range(_FIRST_SEED, _FIRST_SEED + seeds)), "steps": steps, "evaluations": _EVALUATIONS}
    plain = {"critic_init": "none", "shaping": "none"}
    plan = {
        "scenarios": chosen_scenarios(scenarios, SCENARIOS),
        "seeds": _FIRST_SEED,
        "jobs": jobs,
        "train": {name: common | plain | settings for name, settings in VARIANTS.items()},
    }
    found = sweep(plan, out, **running)
    require_complete(found)
    names = list(dict.fromkeys(cell.scenario for cell in found.cells))
    runs = {(name, each): found.select(scenario=name, variant=each) for name in names for each in VARIANTS}
    rivals = [min((c for c in found.select(scenario=name) if from_the_papers(c.policy)), key=cost_of) for name in names]
    costs = [[each, *(_final_cost(runs[name, each]) for name in names)] for each in VARIANTS]
    costs.append(["papers' best", *(f"{with_interval(cost_of(cell), None)} `{cell.policy}`" for cell in rivals)])
    reached = [[each, *(_reached(runs[name, each]) for name in names)] for each in VARIANTS]
    markdown = "\n\n".join(
        [
            f"Final mean cost on fresh jobs, with a 95% interval across {seeds} training seeds:",
            markdown_table(["Variant", *names], costs),
            "Steps until an evaluation matches the papers' best policy: the median, and how many seeds got there.",
            markdown_table(["Variant", *names], reached),
        ]
    )
    return publish(found, "ablation", markdown, {"ablation": _plot(names, runs)})


def _target(record: Record) -> float:
    return min(cost for name, cost in record.baselines.items() if cost is not None and from_the_papers(name))


def steps_to_reach(record: Record) -> float:
    """The first evaluated step at which the agent costs no more than the papers' best policy; else infinity."""
    target = _target(record) * (1 + 1e-6)
    return next((e.step for e in record.evaluations if e.mean_cost is not None and e.mean_cost <= target), math.inf)


def _reached(cells: list[Cell]) -> str:
    steps = [steps_to_reach(cell.run.record) for cell in cells if cell.run]
    if not steps:
        return "n/a"
    median = float(np.median(steps))
    return f"{'never' if math.isinf(median) else f'{median:,.0f}'} ({np.isfinite(steps).sum()}/{len(steps)})"


def _final_cost(cells: list[Cell]) -> str:
    costs = [cost_of(cell) for cell in cells if cell.run]
    stable = [cost for cost in costs if math.isfinite(cost)]
    figure = with_interval(float(np.mean(stable)), half_width(stable)) if stable else "-"
    return "n/a" if not costs else figure + f" ({len(costs) - len(stable)} unstable)" * (len(stable) < len(costs))


def _plot(names: list[str], runs: dict[tuple[str, str], list[Cell]]) -> Figure:
    columns = min(len(names), 2)
    rows = math.ceil(len(names) / columns)
    figure = Figure(figsize=(9, 0.9 + 2.8 * rows), layout="constrained")
    lines = {}
    for k, name in enumerate(names):
        axes = figure.add_subplot(rows, columns, k + 1)
        for colour, variant in enumerate(VARIANTS):
            records = [cell.run.record for cell in runs[name, variant] if cell.run]
            if records:
                # An unstable agent is drawn far above the chart.
                curves = [[(e.mean_cost or math.inf) / _target(r) for e in r.evaluations] for r in records]
                low, middle, high = np.quantile(np.minimum(curves, 1e3), [0.25, 0.5, 0.75], axis=0)
                steps = [evaluation.step / 1000 for evaluation in records[0].evaluations]
                (lines[variant],) = axes.plot(steps, middle, color=f"C{colour}")
                axes.fill_between(steps, low, high, color=f"C{colour}", alpha=0.15, linewidth=0)
        drawn = np.array([line.get_ydata() for line in axes.lines], dtype=float)
        axes.set_ylim(min(drawn.min(), 1.0) - 0.03, float(np.clip(1.3 * drawn[:, -1].max() - 0.3, 1.15, 4)))
        axes.axhline(1, color="0.3", linewidth=1, linestyle="--")
        axes.set_title(name)
    figure.supxlabel("thousands of steps", fontsize="medium")
    figure.supylabel("cost over the papers' best (median and quartiles)", fontsize="medium")
    figure.legend(lines.values(), lines.keys(), loc="outside upper center", ncols=6, frameon=False, fontsize="small")
    return figure
