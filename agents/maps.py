"""Decision maps: which of two servers a policy picks, by their backlogs, for a few job sizes."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..baselines import optimal
from ..baselines.agent import BaselineAgent
from ..baselines.policy import NotApplicable, Policy
from ..baselines.registry import make_policy
from ..envs.catalog import ScenarioLike, load_scenario
from ..envs.scenario import Scenario
from ..envs.simulator.observation import Layout
from ..envs.support.errors import InputError
from .network.scales import scales_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = ("#0072b2", "#e69f00")
_POINTS = 120


def has_map(scenario: Scenario) -> bool:
    """Whether two backlogs and a size are the whole state, but for the holding rate."""
    plain = scenario.queue == "parallel" and not scenario.per_server and not scenario.pools.any()
    return plain and len(scenario.speeds) == 2 and scenario.information == "size" and scenario.disciplines == {"fcfs"}


def references(scenario: Scenario) -> dict[str, Policy]:
    """FPI-RR where it applies, and the optimum if it has been solved."""
    found = {}
    for name in ("fpi-rr", *["optimal"] * optimal.is_cached(scenario)):
        try:
            found[name] = make_policy(name, scenario)
        except NotApplicable:
            continue
    return found


def decisions(scenario: Scenario, policy: str | Policy, size: float, backlogs: np.ndarray) -> np.ndarray:
    """The server chosen, as [server 1's backlog, server 0's backlog], for a job of a typical holding rate."""
    layout = Layout(scenario)
    grid = np.stack(np.meshgrid(backlogs, backlogs), axis=-1).reshape(-1, 2)
    number = np.ceil(grid * scenario.speeds / scenario.mean_size)
    holding = scenario.streams[0].holding.moment(1) / (size if scenario.objective == "slowdown" else 1.0)
    fields = {"size": size, "holding": holding, "backlog": grid, "number": number, "total_holding": number * holding}
    rows = np.zeros((len(grid), layout.length))
    for name in fields.keys() & layout.slices.keys():
        rows[:, layout.slices[name]] = fields[name]
    return BaselineAgent(policy, scenario).predict(rows)[0].reshape(len(backlogs), -1)


def decision_map(
    scenario: ScenarioLike, policies: Mapping[str, str | Policy], sizes: Sequence[float] | None = None
) -> "Figure":
    """A row of maps for each policy and a column for each job size, for two size-aware FCFS servers."""
    from matplotlib.colors import ListedColormap
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

    scenario = load_scenario(scenario)
    if not has_map(scenario):
        raise InputError(
            f"a decision map needs two size-aware FCFS servers with parallel queues, unlike {scenario.name}"
        )
    if sizes is None:
        quantiles = scenario.streams[0].sizes.upper_quantile([0.8, 0.4, 0.15, 0.02])
        sizes = sorted({float(f"{size:.2g}") for size in quantiles if size > 1e-9 * scenario.mean_size})
    if not sizes or not all(0 < size < np.inf for size in sizes):
        raise InputError(f"sizes must be one or more numbers above 0, not {sizes}")
    scales = scales_of(scenario)
    reach = scales.time * (1 + min(scenario.size_scv, 10)) / scales.slack
    backlogs = (np.arange(_POINTS) + 0.5) / _POINTS * reach
    figure = Figure(figsize=(max(2.1 * len(sizes), 3.5) + 0.9, 2.1 * len(policies) + 0.9), layout="constrained")
    panels = figure.subplots(len(policies), len(sizes), sharex=True, sharey=True, squeeze=False)
    for row, (name, policy) in zip(panels, policies.items(), strict=True):
        row[0].set_ylabel(name, fontweight="bold", parse_math=False)
        for panel, size in zip(row, sizes, strict=True):
            chosen = decisions(scenario, policy, size, backlogs)
            panel.imshow(chosen, ListedColormap(_COLOURS), vmin=0, vmax=1, origin="lower", extent=(0, reach, 0, reach))
    for panel, size in zip(panels[0], sizes, strict=True):
        panel.set_title(f"size {size:g}", fontsize="medium")
    figure.supxlabel("backlog of server 0", fontsize="medium")
    figure.supylabel("backlog of server 1", fontsize="medium")
    handles = [Patch(color=colour, label=f"job goes to server {k}") for k, colour in enumerate(_COLOURS)]
    figure.legend(handles=handles, loc="outside upper center", ncols=2, frameon=False)
    return figure
