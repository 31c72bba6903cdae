"""The default agent on the built-in scenarios, against the papers' best policy, the later ones and the optimum."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from ...agents.maps import decision_map, has_map
from ...baselines.optimal import lower_bound
from ...baselines.replication import episodic
from ...envs.catalog import SCENARIOS, load_scenario
from ..bench.statistics import paired_share
from ..outputs.tables import number, percent, with_interval
from ..sweep import Cell, sweep
from .study import Study, chosen_scenarios, cost_of, from_the_papers, markdown_table, publish, require_complete

LATER = ("card", "dice", "guardrails")
# Beside the usual baselines: the papers' slower or more special policies, so that the agent meets the best of them.
_SPECIAL = (
    "threshold",
    "krishnan",
    "fpi-sita:small=slowest",
    "fpi-sita-rr",
    "fpi-layered-rr",
    *(f"fpi-rr-star:continuation={reading}" for reading in ("tangent", "chord", "flat")),
)
_BLIND = tuple(f"caa:d={d}" for d in (10, 15, 20))


class Difference(NamedTuple):
    """How far one cost is above another on the same jobs, as a share, with a 95% half-width."""

    share: float
    width: float

    def __str__(self) -> str:
        return percent(self.share, self.width)


def difference(cell: Cell, reference: Cell | None) -> Difference | None:
    if reference is None or not (cell.result and cell.result.stable and reference.result and reference.result.stable):
        return None
    share, width = paired_share(cell.result.costs, reference.result.costs)
    return Difference(share, float("inf") if width is None else width)


class Standing(NamedTuple):
    """One scenario: its agents from the best to the worst, and its stable baselines by name."""

    agents: list[Cell]
    baselines: dict[str, Cell]

    @property
    def agent(self) -> Cell:
        """The median agent; of an even number, the worse of the middle two."""
        return self.agents[len(self.agents) // 2]

    @property
    def rival(self) -> Cell:
        return min((cell for name, cell in self.baselines.items() if from_the_papers(name)), key=cost_of)

    @property
    def verdict(self) -> str:
        lead = difference(self.agent, self.rival)
        if lead is None or lead.share - lead.width > 0:
            return "worse"
        return "better" if lead.share + lead.width < 0 else "no difference"


def standings(cells: Sequence[Cell]) -> dict[str, Standing]:
    found = {name: Standing([], {}) for name in dict.fromkeys(cell.scenario for cell in cells)}
    for cell in sorted(cells, key=cost_of):
        if cell.train_seed is not None:
            found[cell.scenario].agents.append(cell)
        elif cell.status == "ok":
            found[cell.scenario].baselines[cell.policy] = cell
    return found


def run_leaderboard(
    out: str | os.PathLike[str],
    *,
    scenarios: Sequence[str] | None = None,
    seeds: int = 3,
    steps: int | None = None,
    jobs: int = 4_000_000,
    **running: Any,
) -> Study:
    """Train the default agent with each seed, measure it on fresh jobs, and write the tables and figures to `out`.

    `running` goes to `sweep`, so a second call resumes the first.
    """
    names = chosen_scenarios(scenarios, SCENARIOS)
    training = {"seeds": list(range(seeds))} | ({} if steps is None else {"steps": steps})
    plan = {"policies": ["baselines", *_SPECIAL, *LATER, "optimal"], "jobs": jobs, "train": {"agent": training}}
    found = sweep(plan | {"scenarios": names}, out, **running)
    require_complete(found)
    cells = list(found.cells)
    if blind := [name for name in names if load_scenario(name).information == "none"]:
        deeper = sweep({"scenarios": blind, "policies": _BLIND, "jobs": jobs}, Path(out, "blind"), **running)
        require_complete(deeper)
        cells += deeper.cells
    table = standings(cells)
    figures = {"leaderboard": _plot(table)}
    for name, standing in table.items():
        if has_map(scenario := standing.agent.measured) and standing.agent.run is not None:
            others: dict[str, Any] = {
                policy: policy for policy in ("fpi-rr", "optimal") if policy in standing.baselines
            }
            figures[f"map-{name}"] = decision_map(scenario, {"agent": standing.agent.run.policy(), **others})
    return publish(found, "leaderboard", _markdown(table), figures)


def _markdown(table: dict[str, Standing]) -> str:
    main, later, runs = [], [], []
    for name, standing in table.items():
        agent, rival = standing.agent, standing.rival
        cost = with_interval(agent.result.mean_cost, agent.result.ci95) if agent.result else "-"
        lead = str(difference(agent, rival) or "unstable")
        main.append(
            [name, cost, f"`{rival.policy}` {number(cost_of(rival))}", lead, standing.verdict, _floor(standing)]
        )
        if standing.baselines.keys() & set(LATER):
            later.append([name, *(_against(standing, policy) for policy in LATER)])
        records = [cell.run.record for cell in standing.agents if cell.run]
        costs = ", ".join(number(cost_of(cell)) for cell in standing.agents)
        seconds = max(record.evaluations[-1].seconds for record in records)
        runs.append([name, f"`{records[0].prior}`", f"{records[0].evaluations[-1].step:,}", f"{seconds:.0f}", costs])
    verdicts = [standing.verdict for standing in table.values()]
    return "\n\n".join(
        [
            f"The agent is better than the papers' best policy on {verdicts.count('better')} of {len(table)} "
            f"scenarios, and worse on {verdicts.count('worse')}.",
            markdown_table(
                ["Scenario", "Agent", "Papers' best", "Agent against it", "Verdict", "Optimum or bound"], main
            ),
            "Each later policy's cost, and the agent against it:",
            markdown_table(["Scenario", "CARD", "Dice", "Guardrails"], later),
            markdown_table(["Scenario", "Prior", "Steps", "Longest training, CPU s", "Each seed's cost"], runs),
        ]
    )


def _against(standing: Standing, policy: str) -> str:
    cell = standing.baselines.get(policy)
    return "-" if cell is None else f"{number(cost_of(cell))} ({difference(standing.agent, cell) or 'unstable'})"


def _floor(standing: Standing) -> str:
    scenario = standing.agent.measured
    if "optimal" in standing.baselines:
        return _against(standing, "optimal")
    bound = None if episodic(scenario) else lower_bound(scenario)
    return "-" if bound is None else f"bound {number(bound.mean_cost)}"


def _plot(table: dict[str, Standing]) -> Figure:
    figure = Figure(figsize=(8, 1.4 + 0.32 * len(table)), layout="constrained")
    axes = figure.subplots()
    marks: dict[str, tuple[dict[str, Any], list[tuple[float, int, float]]]] = {
        "agent, with its paired 95% interval": ({"fmt": "o", "color": "#0072b2", "zorder": 3, "capsize": 3}, []),
        "best of CARD, Dice and Guardrails": ({"fmt": "^", "color": "#e69f00"}, []),
        "optimum": ({"fmt": "|", "color": "black", "markersize": 14, "markeredgewidth": 2}, []),
    }
    for row, standing in enumerate(table.values()):
        later = min((cell for name, cell in standing.baselines.items() if name in LATER), key=cost_of, default=None)
        for (_, points), cell in zip(
            marks.values(), (standing.agent, later, standing.baselines.get("optimal")), strict=True
        ):
            lead = cell and difference(cell, standing.rival)
            if lead and (cell is standing.agent or lead.share < 0.05):
                points.append((100 * lead.share, row, 100 * lead.width * (cell is standing.agent)))
    for label, (style, points) in marks.items():
        if points:
            shares, rows, widths = zip(*points, strict=True)
            axes.errorbar(shares, rows, xerr=widths if any(widths) else None, label=label, **style)
    axes.axvline(0, color="0.4", linewidth=1)
    axes.set_yticks(range(len(table)), list(table))
    axes.set_ylim(len(table) - 0.5, -0.5)
    axes.set_xlabel("mean cost against the best policy of the five papers, % (lower is better)")
    axes.grid(color="0.92")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize="small")
    return figure
