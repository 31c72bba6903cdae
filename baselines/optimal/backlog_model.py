"""A size-aware FCFS system made finite: a grid for the backlogs, and quadrature rules for the jobs and the gaps.

One number sets how fine all three are: `points`, the length of each server's axis. So a comparison of two resolutions
shows the error of the quadrature as well as that of the grid.
"""

import math
from typing import NamedTuple

import numpy as np

from ...envs.distributions import Distribution, Exponential
from ...envs.scenario import Scenario
from ..values.erlang_grids import gauss_nodes, point_masses

# The grid has room for this many times the mean work of a busy system, and on top of that for two very large jobs.
_MEAN_WORKS_COVERED = 16
_LARGE_JOBS_COVERED = 2
_LARGE_JOB_SHARE = 1e-3  # the share of E[size^2] that lies above a very large job

# With more sizes than this, the holding rates get half the nodes, since the work grows with the product of the two.
_FEW_SIZES = 4


class JobType(NamedTuple):
    """The jobs of one class that have one size."""

    size: float
    cost_rates: np.ndarray  # what such a job may cost per unit of time: its holding rate, over its size under slowdown
    probs: np.ndarray  # for each cost rate, the probability that an arrival is of this type and has that rate
    servers: tuple[int, ...]  # the servers that it may be sent to


def job_types(scenario: Scenario, points: int) -> list[JobType]:
    """Return the types of job that stand in for all arrivals. Their `probs` sum to 1 between them."""
    all_servers = tuple(range(len(scenario.speeds)))
    nodes = node_count(points)
    types = []
    for stream in scenario.streams:
        servers = all_servers if stream.server is None else (stream.server,)
        sizes, size_probs = _quadrature(stream.sizes, scale=_positive_median(stream.sizes), nodes=nodes)
        holding_rates, holding_probs = _quadrature(
            stream.holding,
            scale=_positive_median(stream.holding) / 4,
            nodes=nodes if len(sizes) <= _FEW_SIZES else nodes // 2,
        )
        shares_of_arrivals = size_probs * stream.rate / scenario.arrival_rate
        for size, share in zip(sizes, shares_of_arrivals, strict=True):
            cost_rates = holding_rates / size if scenario.objective == "slowdown" else holding_rates
            types.append(JobType(size=size, cost_rates=cost_rates, probs=share * holding_probs, servers=servers))
    return types


def gap_quadrature(scenario: Scenario, points: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the gaps that stand in for the exponential time between arrivals, and their probabilities."""
    gaps = Exponential(mean=1 / scenario.arrival_rate)
    return _quadrature(gaps, scale=scenario.mean_size / scenario.capacity, nodes=node_count(points))


def node_count(points: int) -> int:
    """Return about how many nodes a quadrature rule has beside axes of `points` points."""
    return 8 + points // 4


def backlog_axes(scenario: Scenario, points: int) -> tuple[np.ndarray, ...]:
    """Return each server's grid of backlogs, from 0 to the time that it needs for `most_work`.

    The points are evenly spaced in log(1 + work / small_size). So the steps are about even up to a small job's service
    time, and geometric from there.
    """
    least_median = min(_positive_median(stream.sizes) for stream in scenario.streams)
    small_size = max(least_median, scenario.mean_size / 4)  # very skewed sizes must not draw all the points to 0
    in_small_sizes = np.expm1(np.linspace(0, math.log1p(most_work(scenario) / small_size), points))
    return tuple(small_size / speed * in_small_sizes for speed in scenario.speeds)


def most_work(scenario: Scenario) -> float:
    """Return the work at which each server's axis ends: an amount that the system hardly ever holds."""
    large_size = max(float(stream.sizes.upper_quantile(_LARGE_JOB_SHARE, 2)) for stream in scenario.streams)
    return _MEAN_WORKS_COVERED * mean_work_when_busy(scenario) + _LARGE_JOBS_COVERED * large_size


def mean_work_when_busy(scenario: Scenario) -> float:
    """Return the mean work in one server of the whole capacity, given that it is busy (Pollaczek and Khinchine)."""
    return scenario.mean_size * (1 + scenario.size_scv) / (2 * (1 - scenario.load))


def _quadrature(law: Distribution, *, scale: float, nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """About `nodes` values with their probabilities, spaced evenly up to `scale` and geometrically from there."""
    values, probs = point_masses(law.bins())
    return gauss_nodes(values, probs, scale, nodes)


def _positive_median(law: Distribution) -> float:
    """The median of the values above 0."""
    return float(law.upper_quantile(law.tail(0.0) / 2))
