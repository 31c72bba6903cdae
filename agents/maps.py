"""Decision maps: which of two servers a policy picks, by their backlogs, for a few job sizes."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..baselines import optimal
from ..baselines.agent import BaselineAgent
from ..baselines.assumptions import Feature, NotApplicable
from ..baselines.making import make_policy
from ..baselines.policy import Policy
from ..envs.catalog import ScenarioLike, load_scenario
from ..envs.scenario import Scenario
from ..envs.simulator.layout import Layout
from ..envs.support.errors import InputError
from .network.prices import FOR_LPI
from .network.scales import scales_of

_SERVER_COLOURS = ("#0072b2", "#e69f00")  # blue and orange, which colour-blind readers can tell apart
_GRID_POINTS = 120  # along each axis
# By default the maps are for the sizes that these shares of the jobs exceed: from a small job to a rare large one.
_SHARES_OF_LARGER_JOBS = (0.8, 0.4, 0.15, 0.02)
_NEGLIGIBLE_SIZE = 1e-9  # times the mean size
_LARGEST_SCV = 10  # the axes grow with the sizes' squared coefficient of variation, which may be infinite

_PANEL_INCHES = 2.1
_LEGEND_INCHES = 3.5  # its width
_LABEL_INCHES = 0.9  # the room for labels and titles, in each direction

_BACKLOGS_ONLY = FOR_LPI.without(Feature.POOLS, Feature.SERVER_SIZES)


def has_map(scenario: Scenario) -> bool:
    """Whether two backlogs and a size are the whole state, but for the holding rate."""
    return len(scenario.speeds) == 2 and _BACKLOGS_ONLY.refusal(scenario) is None


def reference_policies(scenario: Scenario) -> dict[str, Policy]:
    """Return the policies to show beside an agent: FPI-RR where it applies, and the optimum if it has been solved."""
    names = ["fpi-rr", "optimal"] if optimal.is_cached(scenario) else ["fpi-rr"]
    policies = {}
    for name in names:
        with suppress(NotApplicable):
            policies[name] = make_policy(name, scenario)
    return policies


def decisions(scenario: Scenario, policy: str | Policy, size: float, backlogs: np.ndarray) -> np.ndarray:
    """Return the server that a job of `size` goes to, as [server 1's backlog, server 0's backlog].

    Each server's backlog takes every value in `backlogs`, and is made up of jobs of at most the mean size. All jobs
    have the holding rate of the one to place, which is the mean of the first class's.
    """
    backlog_pairs = np.stack(np.meshgrid(backlogs, backlogs), axis=-1).reshape(-1, 2)
    numbers = np.ceil(backlog_pairs * scenario.speeds / scenario.mean_size)
    holding = scenario.streams[0].holding.moment(1)
    if scenario.objective == "slowdown":
        holding /= size
    fields = {
        "size": size,
        "holding": holding,
        "backlog": backlog_pairs,
        "number": numbers,
        "total_holding": numbers * holding,
    }
    layout = Layout(scenario)
    observations = np.zeros((len(backlog_pairs), layout.length))
    for name, values in fields.items():
        if name in layout.slices:
            observations[:, layout.slices[name]] = values
    actions, _ = BaselineAgent(policy, scenario).predict(observations)
    return actions.reshape(len(backlogs), -1)


def decision_map(
    scenario: ScenarioLike, policies: Mapping[str, str | Policy], sizes: Sequence[float] | None = None
) -> Figure:
    """Draw which of two servers each policy picks, by the backlogs of both.

    Args:
        scenario: A system of two size-aware FCFS servers with parallel queues: a built-in name, a TOML file, a mapping
            or a `Scenario`.
        policies: The policies by the labels of their rows. Each is a baseline's name, or a `Policy` such as
            `Run.policy` gives.
        sizes: The sizes of the job to place, one for each column. By default up to four, from small to rarely large.

    Returns:
        A Matplotlib figure with a map for each policy and size.

    Raises:
        InputError: If the scenario is of another kind, a size isn't a finite number above 0, or a policy doesn't apply.

    Example:
        >>> figure = decision_map("fcfs-2", {"LWL": "lwl", "Myopic": "myopic"}, sizes=[0.5, 4])
        >>> figure.savefig("map.png")
    """
    scenario = load_scenario(scenario)
    if not has_map(scenario):
        raise InputError(
            f"a decision map needs two size-aware FCFS servers with parallel queues, unlike {scenario.name}"
        )
    if sizes is None:
        sizes = _typical_sizes(scenario)
    if not sizes or not all(0 < size < np.inf for size in sizes):
        raise InputError(f"sizes must be one or more numbers above 0, not {sizes}")
    return _draw(scenario, policies, sizes)


def _typical_sizes(scenario: Scenario) -> list[float]:
    """Distinct quantiles of the first class's sizes, to two digits."""
    quantiles = scenario.streams[0].sizes.upper_quantile(_SHARES_OF_LARGER_JOBS)
    rounded = {float(f"{size:.2g}") for size in quantiles if size > _NEGLIGIBLE_SIZE * scenario.mean_size}
    return sorted(rounded)


def longest_backlog(scenario: Scenario) -> float:
    """Where the axes end: about twice the mean backlog of a busy server under a random split."""
    scales = scales_of(scenario)
    return scales.time * (1 + min(scenario.size_scv, _LARGEST_SCV)) / scales.slack


def _draw(scenario: Scenario, policies: Mapping[str, str | Policy], sizes: Sequence[float]) -> Figure:
    longest = longest_backlog(scenario)
    backlogs = (np.arange(_GRID_POINTS) + 0.5) / _GRID_POINTS * longest  # the middle of each cell
    colours = ListedColormap(_SERVER_COLOURS)

    width = max(_PANEL_INCHES * len(sizes), _LEGEND_INCHES) + _LABEL_INCHES
    height = _PANEL_INCHES * len(policies) + _LABEL_INCHES
    figure = Figure(figsize=(width, height), layout="constrained")
    panels = figure.subplots(len(policies), len(sizes), sharex=True, sharey=True, squeeze=False)
    for row, (label, policy) in zip(panels, policies.items(), strict=True):
        row[0].set_ylabel(label, fontweight="bold", parse_math=False)
        for panel, size in zip(row, sizes, strict=True):
            chosen = decisions(scenario, policy, size, backlogs)
            panel.imshow(chosen, colours, vmin=0, vmax=1, origin="lower", extent=(0, longest, 0, longest))

    for panel, size in zip(panels[0], sizes, strict=True):
        panel.set_title(f"size {size:g}", fontsize="medium")
    figure.supxlabel("backlog of server 0", fontsize="medium")
    figure.supylabel("backlog of server 1", fontsize="medium")
    handles = [Patch(color=colour, label=f"job goes to server {index}") for index, colour in enumerate(_SERVER_COLOURS)]
    figure.legend(handles=handles, loc="outside upper center", ncols=2, frameon=False)
    return figure
