"""The optimal dispatching to two or three size-aware FCFS servers.

`backlog_model` makes the system finite, and `backlog_grid` states and solves Bellman's equation on one grid. This
module says which systems can be solved, refines the grid, and makes the table that the policy reads.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...envs.distributions import Distribution
from ...envs.scenario import Scenario
from ..assumptions import MEAN_COSTS, MIXED_JOBS, Assumptions, Feature
from .backlog_grid import BacklogGrid, affordable_steps
from .backlog_model import JobType, backlog_axes, job_types, most_work

BACKLOG_OPTIMUM = Assumptions("size", MEAN_COSTS | MIXED_JOBS | {Feature.UNEQUAL_SPEEDS}).without(Feature.SERVER_SIZES)

# The points on each axis, by the number of servers. The table is finer than the grid that is solved, since the policy
# interpolates it only linearly.
_DEFAULT_POINTS = {2: 56, 3: 32}
_TABLE_POINTS = {2: 400, 3: 96}
_FEWEST_POINTS = 12
_FEWEST_COARSE_POINTS = 8

_MOST_STATES = 300_000
_FEWEST_STEPS = 500  # a grid on which the time allowed buys fewer is refused
_LONGEST_DRAIN = 16_000  # in arrivals; beyond it the cells are so much larger than the jobs that nothing settles

# Slowdown is refused if sizes below this share of the mean have more than this probability.
_TINY_SIZE = 1e-8
_NEGLIGIBLE_PROBABILITY = 1e-10


@dataclass(frozen=True, eq=False)
class BacklogOptimum:
    """The optimum of size-aware FCFS servers.

    The optimal policy sends a job where its own cost plus the value of the backlogs afterwards is least.

    Attributes:
        mean_cost: The least mean cost per job.
        error: An estimate of the absolute error of `mean_cost`.
        axes: For each server, a grid of its backlog, in time.
        values: The relative value of the backlogs just after a decision, on the product of `axes`. It is meant for
            multilinear interpolation.
        curvature: How the value goes on past the grid. At a distance d past the end of axis i, it is the last cell's
            straight line plus `curvature[i] * d^2`.
    """

    mean_cost: float
    error: float
    axes: tuple[np.ndarray, ...]
    values: np.ndarray
    curvature: np.ndarray


def backlog_obstacle(scenario: Scenario, resolution: int | None) -> str | None:
    """Return why `solve_backlogs` can't take a size-aware scenario, or None if it can."""
    servers = len(scenario.speeds)
    if refusal := BACKLOG_OPTIMUM.refusal(scenario):
        return f"with known sizes, {refusal}"
    if servers not in _DEFAULT_POINTS:
        return f"with known sizes the optimum needs two or three servers, not {servers}"
    if not math.isfinite(scenario.size_scv):
        return "the sizes have infinite variance, so every policy's mean cost is infinite"
    if scenario.objective == "slowdown" and any(_comes_near_zero(stream.sizes) for stream in scenario.streams):
        return "sizes come so close to 0 that the mean slowdown under FCFS is infinite or rests on rare jobs"
    return _size_obstacle(scenario, _points(scenario, resolution))


def solve_backlogs(scenario: Scenario, resolution: int | None) -> BacklogOptimum:
    """Solve on three ever finer grids, each from the solution before. Their disagreement gives the error."""
    points = _points(scenario, resolution)
    coarse_grid = BacklogGrid(scenario, max(points * 7 // 16, _FEWEST_COARSE_POINTS))
    coarse = coarse_grid.solve(coarse_grid.pooled_value(coarse_grid.work))
    medium_grid = BacklogGrid(scenario, points * 3 // 4)
    medium = medium_grid.solve(coarse_grid.resample(coarse.values, medium_grid.axes))
    fine_grid = BacklogGrid(scenario, points)
    fine = fine_grid.solve(medium_grid.resample(medium.values, fine_grid.axes))

    # The two finer grids may agree by chance, so the coarse one has a say too.
    grid_error = max(abs(fine.gain - medium.gain), abs(fine.gain - coarse.gain) / 4)
    table_axes = backlog_axes(scenario, _TABLE_POINTS[len(scenario.speeds)])
    return BacklogOptimum(
        mean_cost=fine.gain,
        error=grid_error + fine.gain_error,
        axes=table_axes,
        values=fine_grid.resample(fine.values, table_axes),
        curvature=_curvature(scenario, fine_grid.jobs),
    )


def _points(scenario: Scenario, resolution: int | None) -> int:
    return resolution or _DEFAULT_POINTS[len(scenario.speeds)]


def _comes_near_zero(sizes: Distribution) -> bool:
    return bool(1 - sizes.tail(_TINY_SIZE * sizes.moment(1)) > _NEGLIGIBLE_PROBABILITY)


def _size_obstacle(scenario: Scenario, points: int) -> str | None:
    """Why a grid with `points` on each axis would be too coarse, too large or too slow."""
    servers = len(scenario.speeds)
    if points < _FEWEST_POINTS:
        return f"a resolution of {points} is too coarse: give at least {_FEWEST_POINTS} points for each server"
    if points**servers > _MOST_STATES or points > _TABLE_POINTS[servers]:
        return f"a resolution of {points} is too large for {servers} servers"
    if _arrivals_while_draining(scenario) > _LONGEST_DRAIN:
        return "the system is too large to solve: at this load and with these sizes the backlogs reach too far"
    if affordable_steps(job_types(scenario, points), points=points, servers=servers) < _FEWEST_STEPS:
        return "the system is too large to solve: it has too many kinds of jobs for this resolution"
    return None


def _arrivals_while_draining(scenario: Scenario) -> float:
    """How many jobs arrive while the grid's largest backlog drains. Value iteration takes about as many steps."""
    return most_work(scenario) / scenario.mean_size * scenario.load / (1 - scenario.load)


class _Flow(NamedTuple):
    """The arrivals of one type of job that have one cost rate."""

    job: JobType
    cost_rate: float
    arrival_rate: float

    def cost_rate_per_size(self) -> float:
        return self.cost_rate / self.job.size if self.job.size else math.inf


def _curvature(scenario: Scenario, jobs: list[JobType]) -> np.ndarray:
    """For each server, half the value's second derivative in its backlog, when that alone is very long."""
    flows = []
    for job in jobs:
        for cost_rate, prob in zip(job.cost_rates, job.probs, strict=True):
            flows.append(_Flow(job=job, cost_rate=cost_rate, arrival_rate=prob * scenario.arrival_rate))
    flows.sort(key=_Flow.cost_rate_per_size)
    return np.array([_long_queue_curvature(scenario, server, flows) for server in range(len(scenario.speeds))])


def _long_queue_curvature(scenario: Scenario, server: int, cheapest_first: list[_Flow]) -> float:
    """The factor of backlog^2 in the value of a very long queue: cost_inflow / (2 * (1 - work_inflow / speed)).

    The other servers then run flat out. The long queue gets its dedicated jobs, and the work that the others can't
    take, in the jobs that cost least for their size. That makes it an M/G/1 queue, into which cost rates flow at
    `cost_inflow` and work at `work_inflow`.
    """
    speed = scenario.speeds[server]
    dedicated = [flow for flow in cheapest_first if flow.job.servers == (server,)]
    movable = [flow for flow in cheapest_first if len(flow.job.servers) > 1 and flow.job.size > 0]
    cost_inflow = sum(flow.cost_rate * flow.arrival_rate for flow in dedicated)
    work_inflow = scenario.dedicated_loads[server] * speed
    spare_capacity = scenario.capacity * (1 - scenario.load)
    least_work_inflow = speed - spare_capacity
    for flow in movable:
        if work_inflow >= least_work_inflow:
            break
        rate_taken = min(flow.arrival_rate, (least_work_inflow - work_inflow) / flow.job.size)
        cost_inflow += rate_taken * flow.cost_rate
        work_inflow += rate_taken * flow.job.size
    return cost_inflow / (2 * (1 - work_inflow / speed))
