"""The default agent on the built-in scenarios, against the papers' best policy, the later ones and the optimum."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from ...agents.maps import decision_map, has_map
from ...baselines.optimal import lower_bound
from ...baselines.run_length import episodic
from ...envs.catalog import SCENARIOS
from ..outputs.tables import markdown_table, marked, number, percent, with_interval
from ..sweep import Cell, sweep
from .leaderboard_plot import plot_standings
from .standings import LATER_POLICIES, Standing, cost_difference, standings_by_scenario
from .study import Study, chosen_scenarios, cost_of, marked_cost, require_complete, write_study

# Beside the usual baselines: the papers' slower or more special policies, so that the agent meets the best of them.
_SPECIAL_POLICIES = (
    "threshold",
    "krishnan",
    "fpi-sita:small=best",
    "myopic:ties=best",
    "fpi-sita-rr",
    "fpi-layered-rr",
    "fpi-rr-star-opt",
)
# The baselines whose decisions are drawn beside the agent's, where they apply.
_MAPPED_BASELINES = ("fpi-rr", "optimal")


def run_leaderboard(
    out: str | os.PathLike[str],
    *,
    scenarios: Sequence[str] | None = None,
    seeds: int = 3,
    steps: int | None = None,
    jobs: int = 4_000_000,
    **running: Any,
) -> Study:
    """Train the default agent on built-in scenarios, and rank it among the baselines on fresh jobs.

    The agent of the median training seed is compared with the best policy of the five papers, with the later
    policies, and with the optimum or a lower bound. A second call with the same `out` resumes the first.

    Args:
        out: The folder for the sweep, leaderboard.md, leaderboard.png, and a map-SCENARIO.png for each scenario whose
            decisions can be drawn.
        scenarios: The names of built-in scenarios. By default all of them.
        seeds: How many agents to train on each scenario, with training seeds from 0 up.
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
        "policies": ["baselines", *_SPECIAL_POLICIES, *LATER_POLICIES, "optimal"],
        "jobs": jobs,
        "train": {"agent": training},
    }
    finished = sweep(plan, out, **running)
    require_complete(finished)
    standings = standings_by_scenario(finished.cells)
    figures = {"leaderboard": plot_standings(standings), **_decision_maps(standings)}
    return write_study(finished, "leaderboard", _markdown(standings), figures)


def _decision_maps(standings: Mapping[str, Standing]) -> dict[str, Figure]:
    """The median agent's decisions beside the baselines', for each scenario that has such a map."""
    figures = {}
    for name, standing in standings.items():
        agent = standing.median_agent
        if not has_map(agent.measured) or agent.run is None:
            continue
        policies: dict[str, Any] = {"agent": agent.run.policy()}
        for baseline in _MAPPED_BASELINES:
            if baseline in standing.baselines:
                policies[baseline] = baseline
        figures[f"map-{name}"] = decision_map(agent.measured, policies)
    return figures


def _markdown(standings: Mapping[str, Standing]) -> str:
    verdicts = [standing.verdict for standing in standings.values()]
    headline = (
        f"The agent is better than the papers' best policy on {verdicts.count('better')} of {len(standings)} "
        f"scenarios, and worse on {verdicts.count('worse')}."
    )
    paragraphs = [
        headline,
        _verdict_table(standings),
        "Each later policy's cost, and the agent against it:",
        _later_policy_table(standings),
        _training_table(standings),
    ]
    return "\n\n".join(paragraphs)


def _verdict_table(standings: Mapping[str, Standing]) -> str:
    rows = []
    for name, standing in standings.items():
        result = standing.median_agent.result
        agent_cost = "-" if result is None else marked(with_interval(result.mean_cost, result.ci95), result.reliable)
        best = standing.papers_best
        best_cost = f"`{best.policy}` {marked_cost(best)}"
        difference = _agent_against(standing, best)
        rows.append([name, agent_cost, best_cost, difference, standing.verdict, _optimum_or_bound(standing)])
    headers = ["Scenario", "Agent", "Papers' best", "Agent against it", "Verdict", "Optimum or bound"]
    return markdown_table(headers, rows)


def _later_policy_table(standings: Mapping[str, Standing]) -> str:
    rows = []
    for name, standing in standings.items():
        if standing.later_best is not None:
            entries = [_cost_and_difference(standing, standing.baselines.get(policy)) for policy in LATER_POLICIES]
            rows.append([name, *entries])
    return markdown_table(["Scenario", *LATER_POLICIES.values()], rows)


def _training_table(standings: Mapping[str, Standing]) -> str:
    rows = []
    for name, standing in standings.items():
        records = [cell.run.record for cell in standing.agents if cell.run is not None]
        prior = records[0].prior
        steps = records[0].evaluations[-1].step
        longest_seconds = max(record.evaluations[-1].seconds for record in records)
        costs = ", ".join(number(cost_of(cell)) for cell in standing.agents)
        rows.append([name, f"`{prior}`", f"{steps:,}", f"{longest_seconds:.0f}", costs])
    return markdown_table(["Scenario", "Prior", "Steps", "Longest training, CPU s", "Each seed's cost"], rows)


def _agent_against(standing: Standing, baseline: Cell) -> str:
    """How far the median agent's cost is above a baseline's, as a percentage with its interval."""
    difference = cost_difference(standing.median_agent, baseline)
    return "unstable" if difference is None else percent(difference.share, difference.ci95)


def _cost_and_difference(standing: Standing, baseline: Cell | None) -> str:
    """A baseline's cost, with the median agent against it in brackets."""
    if baseline is None:
        return "-"
    return f"{marked_cost(baseline)} ({_agent_against(standing, baseline)})"


def _optimum_or_bound(standing: Standing) -> str:
    if standing.optimum is not None:
        return _cost_and_difference(standing, standing.optimum)
    scenario = standing.median_agent.measured
    if episodic(scenario):  # the bounds are on the long-run mean, which episodes don't measure
        return "-"
    bound = lower_bound(scenario)
    return "-" if bound is None else f"bound {number(bound.mean_cost)}"
