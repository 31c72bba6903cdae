"""What the analytical value functions are worth to a learner: each use of them against none."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...agents.runs.run import Record
from ..bench.statistics import half_width
from ..outputs.tables import markdown_table, marked, with_interval
from ..sweep import Cell, Sweep, sweep
from .learning_curves import plot_learning_curves, steps_to_reach
from .study import (
    Study,
    best_of_the_papers,
    chosen_scenarios,
    cost_of,
    is_doubtful,
    marked_cost,
    require_complete,
    write_study,
)

DEFAULT_SCENARIOS = ("fcfs-2", "fcfs-priorities", "lcfs-2", "fcfs-heavy-tail")

# The training settings that use no value function, and what each variant changes in them.
_NO_VALUE_FUNCTION = {"prior": "none", "critic_init": "none", "shaping": "none"}
VARIANTS: dict[str, dict[str, str]] = {
    "none": {},
    "critic-fpi-rnd": {"critic_init": "fpi-rnd"},
    "critic-fpi-rr": {"critic_init": "fpi-rr"},
    "shaping": {"shaping": "fpi-rnd"},
    "prior": {"prior": "best"},
    "prior-and-critic": {"prior": "best", "critic_init": "fpi-rnd"},
}

_FIRST_SEED = 100  # the result sets a default, so it keeps clear of the leaderboard's training seeds and jobs
_EVALUATIONS = 8  # during each run: they are the points of its learning curve


def run_ablation(
    out: str | os.PathLike[str],
    *,
    scenarios: Sequence[str] | None = None,
    seeds: int = 5,
    steps: int = 524_288,
    jobs: int = 400_000,
    **running: Any,
) -> Study:
    """Train agents with and without each use of the value functions, and compare how well and how fast they learn.

    The uses are the critic's initial values, reward shaping, and a prior on the actions. A second call with the same
    `out` resumes the first.

    Args:
        out: The folder for the sweep, the tables in ablation.md, and the learning curves in ablation.png.
        scenarios: The names of built-in scenarios. By default fcfs-2, fcfs-priorities, lcfs-2 and fcfs-heavy-tail.
        seeds: How many agents to train for each variant and scenario.
        steps: Training steps for each agent.
        jobs: Measured jobs for each agent and baseline.
        **running: `scheduler`, `workers`, `recompute` and `progress`, which go to `sweep`.

    Returns:
        The tables as Markdown, the sweep, and the paths of the Markdown file and the figure.

    Raises:
        InputError: If a scenario isn't built in, a cell failed, or `sweep` raises it.
    """
    names = chosen_scenarios(scenarios, default=DEFAULT_SCENARIOS)
    shared_settings = {
        "seeds": list(range(_FIRST_SEED, _FIRST_SEED + seeds)),
        "steps": steps,
        "evaluations": _EVALUATIONS,
        **_NO_VALUE_FUNCTION,
    }
    plan = {
        "scenarios": names,
        "seeds": _FIRST_SEED,
        "jobs": jobs,
        "train": {variant: shared_settings | changes for variant, changes in VARIANTS.items()},
    }
    finished = sweep(plan, out, **running)
    require_complete(finished)
    paragraphs = [
        f"Final mean cost on fresh jobs, with a 95% interval across {seeds} training seeds:",
        _final_cost_table(finished, names),
        "Steps until an evaluation matches the papers' best policy: the median, and how many seeds got there.",
        _steps_table(finished, names),
    ]
    figure = plot_learning_curves({name: _records_by_variant(finished, name) for name in names})
    return write_study(finished, "ablation", "\n\n".join(paragraphs), {"ablation": figure})


def _final_cost_table(finished: Sweep, scenarios: list[str]) -> str:
    rows = []
    for variant in VARIANTS:
        entries = [_final_cost(finished.select(scenario=name, variant=variant)) for name in scenarios]
        rows.append([variant, *entries])
    papers_best = [best_of_the_papers(finished.select(scenario=name)) for name in scenarios]
    entries = [f"{marked_cost(cell)} `{cell.policy}`" for cell in papers_best]
    rows.append(["papers' best", *entries])
    return markdown_table(["Variant", *scenarios], rows)


def _final_cost(cells: list[Cell]) -> str:
    """The mean cost of a variant's stable agents with its interval, and how many others were unstable."""
    costs = [cost_of(cell) for cell in cells if cell.run is not None]
    if not costs:
        return "n/a"
    stable_costs = [cost for cost in costs if math.isfinite(cost)]
    text = with_interval(float(np.mean(stable_costs)), half_width(stable_costs)) if stable_costs else "-"
    text = marked(text, reliable=not any(is_doubtful(cell) for cell in cells))
    unstable_count = len(costs) - len(stable_costs)
    if unstable_count > 0:
        text += f" ({unstable_count} unstable)"
    return text


def _steps_table(finished: Sweep, scenarios: list[str]) -> str:
    columns = [_records_by_variant(finished, name) for name in scenarios]
    rows = []
    for variant in VARIANTS:
        entries = [_median_steps(records_by_variant[variant]) for records_by_variant in columns]
        rows.append([variant, *entries])
    return markdown_table(["Variant", *scenarios], rows)


def _median_steps(records: list[Record]) -> str:
    """The median steps until a variant matched the papers' best policy, and how many of its seeds ever did."""
    if not records:
        return "n/a"
    steps = [steps_to_reach(record) for record in records]
    median = float(np.median(steps))
    median_text = "never" if math.isinf(median) else f"{median:,.0f}"
    reached_count = np.count_nonzero(np.isfinite(steps))
    return f"{median_text} ({reached_count}/{len(steps)})"


def _records_by_variant(finished: Sweep, scenario: str) -> dict[str, list[Record]]:
    records = {}
    for variant in VARIANTS:
        cells = finished.select(scenario=scenario, variant=variant)
        records[variant] = [cell.run.record for cell in cells if cell.run is not None]
    return records
