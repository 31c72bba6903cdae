"""The optimal dispatching to two or three size-aware FCFS servers, on a grid of backlogs.

With a gap A, the value just after a decision is w(u) = E v((u - A)+) - mean cost, and the value as a job arrives is
v(u) = E min_i [its cost at server i + w(u + its service time there)]. Both expectations are Gauss quadratures over
cubic interpolation, which, unlike linear interpolation, adds no variance to the work and so no bias at high load.
"""

import math
from dataclasses import dataclass
from functools import partial, reduce
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ...envs.distributions import Distribution, Exponential
from ...envs.scenario import Scenario
from ..values.erlang_grids import gauss_nodes, interpolation, point_masses
from .iteration import Solution, iterate

_RESOLUTION = {2: 56, 3: 32}
_TABLE_POINTS = {2: 400, 3: 96}
_MOST_WORK = 4e10  # states x alternatives x steps at the finest resolution: about a minute
_MOST_STEPS = 3000
_LONGEST_DRAIN = 16_000  # beyond it the cells are so much larger than the jobs that the iteration doesn't settle
_MOST_STATES = 300_000
_DENSE_STATES = 3200


@dataclass(frozen=True, eq=False)
class BacklogOptimum:
    """`values` is w on the product of `axes`, the servers' backlogs in time, for multilinear interpolation.

    At a distance d past the end of axis i, w goes on with the last cell's slope plus `curvature[i] * d^2`.
    `error` estimates the absolute error of `mean_cost`.
    """

    mean_cost: float
    error: float
    axes: tuple[np.ndarray, ...]
    values: np.ndarray
    curvature: np.ndarray


class _Job(NamedTuple):
    """One size of one class: the cost rates it may have, the probability of each, and where it may go."""

    size: float
    weights: np.ndarray
    probs: np.ndarray
    servers: tuple[int, ...]


class _Option(NamedTuple):
    """Sending a job to a server: the shift along its axis, the value of work past its end, and the job's own costs."""

    server: int
    shift: np.ndarray
    beyond: np.ndarray
    costs: np.ndarray

    def total(self, values: np.ndarray) -> np.ndarray:
        return _along(self.shift, values, self.server) + self.beyond + self.costs


def backlog_obstacle(scenario: Scenario, resolution: int | None) -> str | None:
    """Why this solver can't take a size-aware scenario with Poisson arrivals, if it can't."""
    servers = len(scenario.speeds)
    if scenario.queue != "parallel" or scenario.disciplines != {"fcfs"} or scenario.pools.any():
        return "with known sizes the optimum needs parallel FCFS queues and no pool"
    if servers not in _RESOLUTION:
        return f"with known sizes the optimum needs two or three servers, not {servers}"
    if scenario.size_noise or scenario.per_server:
        return "the optimum needs one exact size for each job, so neither size_noise nor per_server"
    if not math.isfinite(scenario.size_scv):
        return "the sizes have infinite variance, so every policy's mean cost is infinite"
    if scenario.objective == "slowdown":
        for stream in scenario.streams:
            if 1 - stream.sizes.tail(1e-8 * stream.sizes.moment(1)) > 1e-10:
                return "sizes come so close to 0 that the mean slowdown under FCFS is infinite or rests on rare jobs"
    points = resolution or _RESOLUTION[servers]
    if points < 12:
        return f"a resolution of {points} is too coarse: give at least 12 points for each server"
    if points**servers > _MOST_STATES or points > _TABLE_POINTS[servers]:
        return f"a resolution of {points} is too large for {servers} servers"
    if _drain_steps(scenario) > _LONGEST_DRAIN:
        return "the system is too large to solve: at this load and with these sizes the backlogs reach too far"
    if _step_limit(_jobs(scenario, points), points, servers) < 500:
        return "the system is too large to solve: it has too many kinds of jobs for this resolution"
    return None


def solve_backlogs(scenario: Scenario, resolution: int | None) -> BacklogOptimum:
    """Solve at three resolutions, each from the one before. Their differences give the error."""
    servers = len(scenario.speeds)
    points = resolution or _RESOLUTION[servers]
    grid = _Grid(scenario, max(points * 7 // 16, 8))
    solution = grid.solve(grid.pooled(grid.work))
    gains = [solution.gain]
    for count in (points * 3 // 4, points):
        start = grid.resample(solution.values, count)
        grid = _Grid(scenario, count)
        solution = grid.solve(start)
        gains.append(solution.gain)
    table = _TABLE_POINTS[servers]
    error = max(abs(gains[2] - gains[1]), abs(gains[2] - gains[0]) / 4) + 10 * solution.residual
    axes, values = _axes(scenario, table), grid.resample(solution.values, table)
    return BacklogOptimum(solution.gain, error, axes, values, _curvature(scenario, grid.jobs))


class _Grid:
    """Bellman's operator at one resolution, as small matrices that act along one axis each."""

    def __init__(self, scenario: Scenario, points: int) -> None:
        self.scenario, self.axes, self.jobs = scenario, _axes(scenario, points), _jobs(scenario, points)
        self.mean_weight = sum(float(job.probs @ job.weights) for job in self.jobs)
        self.backlogs = np.meshgrid(*self.axes, indexing="ij", sparse=True)
        self.work = reduce(np.add, (speed * u for speed, u in zip(scenario.speeds, self.backlogs, strict=True)))
        masses = point_masses(Exponential(mean=1 / scenario.arrival_rate).bins())
        gaps, self.gap_probs = gauss_nodes(*masses, scenario.mean_size / scenario.capacity, _nodes(points))
        self.drains = [interpolation(axis, axis - gaps[:, None]) for axis in self.axes]
        self.options = [[self._option(job, server) for server in job.servers] for job in self.jobs]

    def _option(self, job: _Job, server: int) -> _Option:
        axis, time = self.axes[server], job.size / self.scenario.speeds[server]
        delay = self.backlogs[server] + (0.0 if self.scenario.objective == "waiting" else time)
        excess = np.maximum(self.backlogs[server] + time - axis[-1], 0.0) * self.scenario.speeds[server]
        beyond = self.pooled(self.work + job.size) - self.pooled(self.work + job.size - excess)
        return _Option(
            server,
            interpolation(axis, axis + time),
            beyond,
            np.multiply.outer(job.weights, delay) + self.scenario.fees[server],
        )

    def bellman(self, values: np.ndarray) -> np.ndarray:
        arrival, result = np.zeros(values.size), np.zeros(values.shape)
        for job, options in zip(self.jobs, self.options, strict=True):
            least = reduce(np.minimum, (option.total(values) for option in options))
            arrival += np.dot(job.probs, least.reshape(len(job.probs), -1))
        for gap, prob in enumerate(self.gap_probs):
            result += prob * _transform([drain[gap] for drain in self.drains], arrival.reshape(values.shape))
        return result

    def pooled(self, work: np.ndarray) -> np.ndarray:
        """The value of `work` in one pooled FCFS server: the first guess, and the price of work past the grid.

        Extrapolating w itself would let the iteration feed on its own slope there, and never settle.
        """
        scenario = self.scenario
        backlog = work / scenario.capacity
        return self.mean_weight * scenario.arrival_rate * backlog**2 / (2 * (1 - scenario.load))

    def solve(self, start: np.ndarray) -> Solution:
        typical = _mean_work(self.scenario) + self.scenario.mean_size
        cost = self.mean_weight * typical / self.scenario.capacity
        steps = min(_step_limit(self.jobs, len(start), start.ndim), _MOST_STEPS)
        weights, tolerance = (1 + self.work / typical) ** -3.0, 1e-5 * cost
        best = solution = iterate(self.bellman, start, weights, tolerance, 80)
        # Value iteration is slow where queues take thousands of arrivals to drain; policy iteration is not. But cubic
        # weights can be negative, so that on a coarse grid it may diverge: only its best step is kept.
        for _ in range(8 if start.size <= _DENSE_STATES else 0):
            if best.residual <= tolerance or solution.residual > 10 * best.residual:
                break
            solution = iterate(self.bellman, self.evaluate_greedy(solution.values), weights, tolerance, 80)
            best = min(best, solution, key=attrgetter("residual"))
        if best.residual <= tolerance:
            return best
        return min(best, iterate(self.bellman, best.values, weights, tolerance, steps), key=attrgetter("residual"))

    def evaluate_greedy(self, values: np.ndarray) -> np.ndarray:
        """A step of policy iteration: the exact values of the policy that is best for `values`."""
        from scipy import sparse

        def product(matrices: list[np.ndarray]) -> sparse.csr_array:
            return reduce(partial(sparse.kron, format="csr"), map(sparse.csr_array, matrices))

        admit, drain = (sparse.csr_array((values.size, values.size)) for _ in range(2))
        for job, options in zip(self.jobs, self.options, strict=True):
            choice = np.argmin([option.total(values) for option in options], axis=0).reshape(len(job.probs), -1)
            for place, option in enumerate(options):
                shifts = [option.shift if axis == option.server else np.eye(len(values)) for axis in range(values.ndim)]
                admit += sparse.diags_array(job.probs @ (choice == place)) @ product(shifts)
        for gap, prob in enumerate(self.gap_probs):
            drain += prob * product([matrices[gap] for matrices in self.drains])
        system = (sparse.eye_array(values.size) - drain @ admit).toarray()
        system[:, 0] = 1  # the value at 0 is pinned, which frees its column for the mean cost
        change = np.linalg.solve(system, (self.bellman(values) - values).ravel())
        change[0] = 0
        return values + change.reshape(values.shape)

    def resample(self, values: np.ndarray, points: int) -> np.ndarray:
        pairs = zip(self.axes, _axes(self.scenario, points), strict=True)
        return _transform([interpolation(old, new) for old, new in pairs], values)


def _along(matrix: np.ndarray, values: np.ndarray, axis: int) -> np.ndarray:
    if axis == values.ndim - 1:
        flat = values.reshape(-1, values.shape[axis]) @ matrix.T
    else:
        flat = matrix @ values.reshape(math.prod(values.shape[:axis]), values.shape[axis], -1)
    return flat.reshape(*values.shape[:axis], -1, *values.shape[axis + 1 :])


def _transform(matrices: list[np.ndarray], values: np.ndarray) -> np.ndarray:
    for axis, matrix in enumerate(matrices):
        values = _along(matrix, values, axis)
    return values


def _median(sizes: Distribution) -> float:
    """The median of the values above 0."""
    return float(sizes.upper_quantile(sizes.tail(0.0) / 2))


def _mean_work(scenario: Scenario) -> float:
    """The mean work in one pooled server, by Pollaczek and Khinchine, without the factor of the load."""
    return scenario.mean_size * (1 + scenario.size_scv) / (2 * (1 - scenario.load))


def _reach(scenario: Scenario) -> float:
    """An amount of work that the system hardly ever holds."""
    largest = max(float(stream.sizes.upper_quantile(1e-3, 2)) for stream in scenario.streams)
    return 16 * _mean_work(scenario) + 2 * largest


def _axes(scenario: Scenario, points: int) -> tuple[np.ndarray, ...]:
    """Even steps up to about a job's service time, and geometric ones from there."""
    reach, small = _reach(scenario), min(_median(stream.sizes) for stream in scenario.streams)
    small = max(small, scenario.mean_size / 4)
    return tuple(
        small / speed * np.expm1(np.linspace(0, math.log1p(reach / small), points)) for speed in scenario.speeds
    )


def _nodes(points: int) -> int:
    """The size of a quadrature rule. It grows with the grid, so that the estimate of the error covers both."""
    return 8 + points // 4


def _jobs(scenario: Scenario, points: int) -> list[_Job]:
    jobs, everywhere = [], tuple(range(len(scenario.speeds)))
    for stream in scenario.streams:
        sizes, size_probs = gauss_nodes(*point_masses(stream.sizes.bins()), _median(stream.sizes), _nodes(points))
        count = _nodes(points) if len(sizes) <= 4 else _nodes(points) // 2
        rates, rate_probs = gauss_nodes(*point_masses(stream.holding.bins()), _median(stream.holding) / 4, count)
        for size, prob in zip(sizes, size_probs * stream.rate / scenario.arrival_rate, strict=True):
            weights = rates / size if scenario.objective == "slowdown" else rates
            jobs.append(
                _Job(size, weights, prob * rate_probs, everywhere if stream.server is None else (stream.server,))
            )
    return jobs


def _curvature(scenario: Scenario, jobs: list[_Job]) -> np.ndarray:
    """Half of w's second derivative when one backlog is very long.

    The other servers then run flat out, and the long queue gets its dedicated jobs and what they can't take: the
    jobs that cost least for their size.
    """
    rows = [(job, *pair) for job in jobs for pair in zip(job.weights, job.probs * scenario.arrival_rate, strict=True)]
    rows.sort(key=lambda row: row[1] / row[0].size if row[0].size else math.inf)
    curvature = np.zeros(len(scenario.speeds))
    for server, speed in enumerate(scenario.speeds):
        cost = sum(weight * rate for job, weight, rate in rows if job.servers == (server,))
        work = scenario.dedicated_loads[server] * speed
        needed = speed - scenario.capacity * (1 - scenario.load)
        for job, weight, rate in rows:
            if len(job.servers) > 1 and job.size and work < needed:
                taken = min(rate, (needed - work) / job.size)
                cost, work = cost + taken * weight, work + taken * job.size
        curvature[server] = cost / (2 * (1 - work / speed))
    return curvature


def _step_limit(jobs: list[_Job], points: int, servers: int) -> int:
    alternatives = servers * (sum(1 + len(job.probs) for job in jobs) + _nodes(points))
    return int(_MOST_WORK / (points**servers * alternatives))


def _drain_steps(scenario: Scenario) -> float:
    """The number of arrivals while the grid's largest backlog drains, which news from there takes to reach 0."""
    return _reach(scenario) / scenario.mean_size * scenario.load / (1 - scenario.load)
