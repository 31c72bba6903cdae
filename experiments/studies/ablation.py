"""What the analytical value functions are worth to a learner: each use of them against none."""

import math
import os
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ...agents.network.prices import STARTS
from ...agents.runs.run import Record
from ..bench.statistics import half_width
from ..outputs.tables import markdown_table, marked, with_interval
from ..sweep import Cell, Sweep, sweep
from ..sweep.runner import add_cells
from .learning_curves import plot_learning_curves, steps_to_reach
from .stock_ppo import STOCK_STEPS, STOCK_VARIANTS, stock_tasks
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
_DEFAULT_STOCK_SCENARIOS = ("fcfs-2", "fcfs-mixed")  # equal servers, and unequal ones

# PPO's training settings that use no value function, and what each variant changes in them.
_NO_VALUE_FUNCTION = {"prior": "none", "critic_init": "none", "shaping": "none"}
VARIANTS: dict[str, dict[str, str]] = {
    "none": {},
    "critic-fpi-rnd": {"critic_init": "fpi-rnd"},
    "critic-fpi-rr": {"critic_init": "fpi-rr"},
    "shaping": {"shaping": "fpi-rnd"},
    "prior": {"prior": "best"},
    "prior-and-critic": {"prior": "best", "critic_init": "fpi-rnd"},
}
LPI_VARIANTS = {f"lpi-{start}": {"algo": "lpi", "critic_init": start} for start in reversed(STARTS)}
_ALL_VARIANTS = (*VARIANTS, *LPI_VARIANTS)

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

    For our PPO the uses are the critic's initial values, reward shaping, and a prior on the actions. LPI has its three
    starts, and a stock PPO is trained with and without `initialise_critic`. No agent falls back on a baseline. A second
    call with the same `out` resumes the first.

    Args:
        out: The folder for the sweep, the tables in ablation.md, and the learning curves in ablation.png and,
            if LPI applies, ablation-lpi.png.
        scenarios: The names of built-in scenarios. By default fcfs-2, fcfs-priorities, lcfs-2 and fcfs-heavy-tail,
            and for the stock PPO fcfs-2 and fcfs-mixed.
        seeds: How many agents to train for each variant and scenario.
        steps: Training steps for each agent; for the stock PPO at most 100,000.
        jobs: Measured jobs for each agent and baseline.
        **running: `scheduler`, `workers`, `recompute` and `progress`, which go to `sweep`.

    Returns:
        The tables as Markdown, the sweep, and the paths of the Markdown file and the figures.

    Raises:
        InputError: If a scenario isn't built in, a cell failed, or `sweep` raises it.
    """
    names = chosen_scenarios(scenarios, default=DEFAULT_SCENARIOS)
    stock_names = chosen_scenarios(scenarios, default=_DEFAULT_STOCK_SCENARIOS)
    training_seeds = list(range(_FIRST_SEED, _FIRST_SEED + seeds))
    shared_settings = {"seeds": training_seeds, "steps": steps, "evaluations": _EVALUATIONS, "fallback": False}
    changes = {variant: _NO_VALUE_FUNCTION | uses for variant, uses in VARIANTS.items()} | LPI_VARIANTS
    plan = {
        "scenarios": list(dict.fromkeys(names + stock_names)),
        "seeds": _FIRST_SEED,
        "jobs": jobs,
        "train": {variant: {"scenarios": names} | shared_settings | changes[variant] for variant in _ALL_VARIANTS},
    }
    finished = sweep(plan, out, **running)
    stock_steps = min(steps, STOCK_STEPS)
    tasks = stock_tasks(stock_names, training_seeds, steps=stock_steps, jobs=jobs, seed=_FIRST_SEED)
    finished = add_cells(finished, tasks, **running)
    require_complete(finished)
    paragraphs = [
        f"Final mean cost on fresh jobs, with a 95% interval across {seeds} training seeds:",
        _final_cost_table(finished, names, _ALL_VARIANTS),
        "Steps until an evaluation matches the papers' best policy: the median, and how many seeds got there.",
        _steps_table(finished, names),
        f"A stock PPO after {stock_steps:,} steps:",
        _final_cost_table(finished, stock_names, STOCK_VARIANTS),
    ]
    figures = {}
    for stem, variants in (("ablation", VARIANTS), ("ablation-lpi", LPI_VARIANTS)):
        records = {name: _records_by_variant(finished, name, variants) for name in names}
        trained = {name: by_variant for name, by_variant in records.items() if any(by_variant.values())}
        if trained:
            figures[stem] = plot_learning_curves(trained)
    return write_study(finished, "ablation", "\n\n".join(paragraphs), figures)


def _final_cost_table(finished: Sweep, scenarios: list[str], variants: Iterable[str]) -> str:
    rows = []
    for variant in variants:
        entries = [_final_cost(finished.select(scenario=name, variant=variant)) for name in scenarios]
        rows.append([variant, *entries])
    papers_best = [best_of_the_papers(finished.select(scenario=name)) for name in scenarios]
    entries = [f"{marked_cost(cell)} `{cell.policy}`" for cell in papers_best]
    rows.append(["papers' best", *entries])
    return markdown_table(["Variant", *scenarios], rows)


def _final_cost(cells: list[Cell]) -> str:
    """The mean cost of a variant's stable agents with its interval, and how many others were unstable."""
    costs = [cost_of(cell) for cell in cells if cell.status != "not-applicable"]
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
    columns = [_records_by_variant(finished, name, _ALL_VARIANTS) for name in scenarios]
    rows = []
    for variant in _ALL_VARIANTS:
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


def _records_by_variant(finished: Sweep, scenario: str, variants: Iterable[str]) -> dict[str, list[Record]]:
    records = {}
    for variant in variants:
        cells = finished.select(scenario=scenario, variant=variant)
        records[variant] = [cell.run.record for cell in cells if cell.run is not None]
    return records
