"""PPO and LPI on the built-in scenarios, against the best baseline of any source and the optimum."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from ...agents.maps import decision_map, has_map
from ...agents.prices import price_plot
from ...envs.catalog import SCENARIOS
from ..outputs.tables import MISSING, markdown_table, marked, number, percent
from ..sweep import Cell, sweep
from .leaderboard_plot import plot_standings
from .standings import LEARNERS, Standing, cost_difference, standings_by_scenario
from .study import Study, chosen_scenarios, cost_of, marked_cost, require_complete, write_study

# Beside the usual baselines: slower or more special ones, so that the agents meet the best there is.
_SPECIAL_POLICIES = (
    "threshold",
    "krishnan",
    "fpi-sita:small=best",
    "myopic:ties=best",
    "fpi-sita-rr",
    "fpi-layered-rr",
    "fpi-rr-star-opt",
    "guardrails",
    "haproxy-random:d=3",
    "power-of-d:d=10",
)
# The baselines whose decisions are drawn beside the agents', where they apply.
_MAPPED_BASELINES = ("fpi-rr", "optimal")
_P99_DIGITS = 3


def run_leaderboard(
    out: str | os.PathLike[str],
    *,
    scenarios: Sequence[str] | None = None,
    seeds: int = 3,
    steps: int | None = None,
    jobs: int = 4_000_000,
    **running: Any,
) -> Study:
    """Train PPO and, where it applies, LPI on built-in scenarios, and rank them among the baselines on fresh jobs.

    Each one's median training seed is compared with the best baseline and with the optimum. In the sweep, PPO's cells
    have the variant "agent", and LPI's "lpi". A second call with the same `out` resumes the first.

    Args:
        out: The folder for the sweep, leaderboard.md and leaderboard.png; and for map-SCENARIO.png and
            prices-SCENARIO.png, for each scenario whose decisions can be drawn.
        scenarios: The names of built-in scenarios. By default all of them.
        seeds: How many agents of each kind to train on each scenario, with training seeds from 0 up.
        steps: Training steps for each agent. By default as many as `train` chooses.
        jobs: Measured jobs for each policy.
        **running: `scheduler`, `workers`, `recompute` and `progress`, which go to `sweep`.

    Returns:
        The tables as Markdown, the sweep, and the paths of the Markdown file and the figures.

    Raises:
        InputError: If a scenario isn't built in, a cell failed, or `sweep` raises it.
    """
    names = chosen_scenarios(scenarios, default=SCENARIOS)
    training: dict[str, Any] = {"seeds": list(range(seeds))}
    if steps is not None:
        training["steps"] = steps
    plan = {
        "scenarios": names,
        "policies": ["baselines", *_SPECIAL_POLICIES, "optimal"],
        "jobs": jobs,
        "train": {"agent": training, "lpi": training | {"algo": "lpi"}},
    }
    finished = sweep(plan, out, **running)
    require_complete(finished)
    standings = standings_by_scenario(finished.cells)
    figures = {"leaderboard": plot_standings(standings), **_policy_figures(standings)}
    return write_study(finished, "leaderboard", _markdown(standings), figures)


def _policy_figures(standings: Mapping[str, Standing]) -> dict[str, Figure]:
    """The median agents' decisions beside the baselines', and LPI's prices, for each scenario that has a map."""
    figures = {}
    for name, standing in standings.items():
        scenario = standing.best_baseline.measured
        if not has_map(scenario):
            continue
        agents = {learner: standing.median_agent(learner) for learner in standing.agents}
        runs = {learner: agent.run for learner, agent in agents.items() if agent.run is not None}
        policies: dict[str, Any] = {learner: run.policy() for learner, run in runs.items()}
        policies |= {baseline: baseline for baseline in _MAPPED_BASELINES if baseline in standing.baselines}
        figures[f"map-{name}"] = decision_map(scenario, policies)
        figures[f"prices-{name}"] = price_plot(runs["LPI"])
    return figures


def _markdown(standings: Mapping[str, Standing]) -> str:
    headlines = " ".join(filter(None, (_headline(standings, learner) for learner in LEARNERS.values())))
    return "\n\n".join([headlines, _cost_table(standings), _training_table(standings)])


def _headline(standings: Mapping[str, Standing], learner: str) -> str:
    verdicts = [standing.verdict(learner) for standing in standings.values() if learner in standing.agents]
    if not verdicts:
        return ""
    return (
        f"{learner} is better than the best baseline on {verdicts.count('better')} of its {len(verdicts)} scenarios, "
        f"and worse on {verdicts.count('worse')}."
    )


def _cost_table(standings: Mapping[str, Standing]) -> str:
    headers = ["Scenario", "Best baseline", "Its mean / p99", "Optimum"]
    for learner in LEARNERS.values():
        headers += [learner, "Against the baseline", "Against the optimum"]
    rows = []
    for name, standing in standings.items():
        best = standing.best_baseline
        row = [name, f"`{best.policy}`", _mean_and_p99(best), _mean_and_p99(standing.optimum)]
        for learner in LEARNERS.values():
            agent = standing.median_agent(learner) if learner in standing.agents else None
            row += [_mean_and_p99(agent), _against(agent, best), _against(agent, standing.optimum)]
        rows.append(row)
    return markdown_table(headers, rows)


def _training_table(standings: Mapping[str, Standing]) -> str:
    rows = []
    for name, standing in standings.items():
        for learner, cells in standing.agents.items():
            records = [cell.run.record for cell in cells if cell.run is not None]
            first = records[0]
            start = first.settings.critic_init if first.settings.algo == "lpi" else first.prior
            longest_seconds = max(record.evaluations[-1].seconds for record in records)
            costs = ", ".join(map(_cost_of_a_seed, cells))
            against_lwl = _against(standing.median_agent(learner), standing.baselines.get("lwl"))
            steps = f"{first.evaluations[-1].step:,}"
            rows.append([name, learner, f"`{start}`", steps, f"{longest_seconds:.0f}", costs, against_lwl])
    headers = ["Scenario", "Learner", "Start", "Steps", "Longest training, CPU s", "Each seed's cost", "Against LWL"]
    return markdown_table(headers, rows)


def _cost_of_a_seed(cell: Cell) -> str:
    """Its cost, with the name of the baseline that it handed back, if it did."""
    kept = "" if cell.run is None else cell.run.record.kept_baseline
    return number(cost_of(cell)) + (f" (`{kept}`)" if kept else "")


def _mean_and_p99(cell: Cell | None) -> str:
    if cell is None or cell.result is None:
        return MISSING
    if not cell.result.stable:
        return "unstable"
    p99 = marked(number(cell.result.p99_sojourn, _P99_DIGITS), reliable=cell.result.p99_sojourn_ci95 is not None)
    return f"{marked_cost(cell)} / {p99}"


def _against(agent: Cell | None, reference: Cell | None) -> str:
    """How far an agent's cost is above another, as a percentage with its interval."""
    difference = cost_difference(agent, reference)
    return MISSING if difference is None else percent(difference.share, difference.ci95)
