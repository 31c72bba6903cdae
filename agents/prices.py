"""What learned policy iteration has learned: a server's price against its backlog, beside the analytical price."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.interpolate import RegularGridInterpolator

from ..baselines import optimal
from ..baselines.optimal.backlogs import BacklogOptimum
from ..baselines.policy import Policy
from ..baselines.running.loop import classes_in
from ..envs.compiler.decorators import specialised
from ..envs.scenario import Scenario
from ..envs.simulator.initial import blank_view
from ..envs.simulator.layout import Layout
from ..envs.simulator.views import Observed, with_row
from ..envs.support.errors import InputError
from .maps import longest_backlog
from .network.prices import LearnedPrices, PriceAgent
from .runs.run import Run

_POINTS = 400  # on a curve
_PEER_BACKLOGS = (0.05, 0.2, 0.5)  # one for each panel, as shares of the longest backlog that is drawn
_SLOPE_STEP = 0.01  # for the optimum's slope, as a share of the longest backlog
_FIGURE_INCHES = (9, 3.4)
_LEARNED_STYLE: dict[str, Any] = {"label": "learned", "color": "#0072b2", "linewidth": 2}
_ANALYTICAL_STYLE: dict[str, Any] = {"label": "analytical start", "color": "#e69f00"}
_OPTIMUM_STYLE: dict[str, Any] = {"label": "optimum", "color": "black", "linestyle": "--", "linewidth": 1}


def price_plot(run: Run, server: int | None = None) -> Figure:
    """Draw the price that an LPI run has learned against a server's backlog, beside the one that it started from.

    A price is the slope of the value function: the total holding rate of the jobs that will join the server before it
    next idles. The optimum's slope is drawn too, if the scenario has been solved.

    Args:
        run: A run of `train` with `algo="lpi"`.
        server: Whose price to draw, counted from 0. By default the first that isn't a pool.

    Returns:
        A Matplotlib figure with three panels. In each, all other servers have one fixed backlog.

    Raises:
        InputError: If the run has no learned prices, or the server doesn't exist or is a pool.

    Example:
        >>> from dispatchgym.agents import train
        >>> run = train("fcfs-2", "runs/prices", algo="lpi", steps=20_000)
        >>> price_plot(run).savefig("prices.png")
    """
    scenario = run.scenario
    policy = run.policy(scenario, weights="last" if run.record.kept_baseline else "best")
    if learned_prices_of(policy) is None:
        raise InputError(f"the agent in {run.folder} has no prices: train it with --algo lpi")
    finite_servers = np.flatnonzero(~scenario.pools).tolist()
    if server is not None and server not in finite_servers:
        raise InputError(f"server must be from 0 to {len(scenario.speeds) - 1}, and not a pool, unlike {server!r}")
    return draw_prices(scenario, policy, server)


def learned_prices_of(policy: Policy) -> LearnedPrices | None:
    return policy.rule.greedy.prices if isinstance(policy.rule, PriceAgent) else None


def draw_prices(scenario: Scenario, policy: Policy, server: int | None = None) -> Figure:
    """`price_plot`, for a policy that has learned prices."""
    server = int(np.argmin(scenario.pools) if server is None else server)
    longest = longest_backlog(scenario)
    optimum = optimal.solve(scenario) if optimal.is_cached(scenario) else None
    figure = Figure(figsize=_FIGURE_INCHES, layout="constrained")
    panels = figure.subplots(1, len(_PEER_BACKLOGS), sharey=True)
    for panel, share in zip(panels, _PEER_BACKLOGS, strict=True):
        peer_backlog = float(f"{share * longest:.2g}")
        levels = np.linspace(0, longest, _POINTS)
        backlogs = np.tile(np.where(scenario.pools, 0.0, peer_backlog), (_POINTS, 1))
        backlogs[:, server] = levels
        analytical, learned = prices_in_states(scenario, policy, backlogs, server)
        panel.plot(levels, analytical, **_ANALYTICAL_STYLE)
        panel.plot(levels, learned, **_LEARNED_STYLE)
        if isinstance(optimum, BacklogOptimum):
            panel.plot(levels, optimal_prices(optimum, backlogs, server, _SLOPE_STEP * longest), **_OPTIMUM_STYLE)
        panel.axvline(peer_backlog, color="0.8", linewidth=1, zorder=0)
        panel.set_title(f"other backlogs {peer_backlog:g}", fontsize="medium")
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("price")
    figure.supxlabel(f"backlog of server {server}", fontsize="medium")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure


def prices_in_states(
    scenario: Scenario, policy: Policy, backlogs: np.ndarray, server: int
) -> tuple[np.ndarray, np.ndarray]:
    """A server's analytical and learned price for each row of `backlogs[state, server]`, at the mean arrival rate."""
    layout = Layout(scenario)
    observations = np.zeros((len(backlogs), layout.length))
    observations[:, layout.slices["backlog"]] = backlogs
    prices = learned_prices_of(policy)
    analytical = np.empty(len(backlogs))
    learned = np.empty(len(backlogs))
    write_prices = specialised(_write_prices, *classes_in(prices))
    write_prices(prices, blank_view(scenario), observations, server, policy.new_memory(0), analytical, learned)
    return analytical, learned


def _write_prices(
    prices: Any,
    blank: Observed,
    observations: np.ndarray,
    server: int,
    memory: np.ndarray,
    analytical: np.ndarray,
    learned: np.ndarray,
) -> None:
    for state in range(len(observations)):
        view = with_row(blank, observations[state])
        prices.survey_backlogs(view, memory)
        analytical[state] = prices.analytical.price_of_work(memory, server, view.backlog(server))
        learned[state] = prices.price_of_work(memory, server, view.backlog(server))


def optimal_prices(optimum: BacklogOptimum, backlogs: np.ndarray, server: int, step: float) -> np.ndarray:
    """The slope of the optimum's value in a server's backlog, over a `step` round each row; NaN outside its table."""
    value = RegularGridInterpolator(optimum.axes, optimum.values, bounds_error=False)
    half_step = np.zeros(len(optimum.axes))
    half_step[server] = step / 2
    return (value(backlogs + half_step) - value(backlogs - half_step)) / step
