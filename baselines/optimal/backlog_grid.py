"""Bellman's equation for size-aware FCFS servers, on one grid of backlogs.

The state is the vector of the servers' `backlogs`, in time. `values` is its relative value just after a decision, and
`at_arrival` its value as a job arrives, before the job is seen. With `gain` as the mean cost per job,

    at_arrival(backlogs) = E min over servers i of [own_cost(i) + values(backlogs with service_time(i) added to i)]
    values(backlogs) + gain = E at_arrival(max(backlogs - gap, 0))
    own_cost(i) = cost_rate * (backlogs[i] + service_time(i)) + fees[i]

The first mean is over the job and the second over the gap. Under the waiting objective `own_cost` leaves out the
service time. Both means are Gauss quadratures over cubic interpolation, which, unlike linear interpolation, adds no
variance to the work and so no bias at high load.
"""

import math
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
import scipy  # it loads `scipy.sparse` on first use, which keeps importing the baselines quick

from ...envs.scenario import Scenario
from ..values.erlang_grids import interpolation_weights
from .backlog_model import JobType, backlog_axes, gap_quadrature, job_types, mean_work_when_busy, node_count
from .iteration import Solution, better_of, iterate_values

_TOLERANCE = 1e-5  # as a share of a typical job's cost
_MOST_OPERATIONS = 4e10  # states x passes over them x steps, on one grid: about a minute
_MOST_STEPS = 3000
_TRIAL_STEPS = 80  # of value iteration, before policy iteration and after each of its steps

_MOST_DENSE_STATES = 3200  # policy iteration solves a dense linear system with a row for each state
_MOST_POLICY_STEPS = 8
_DIVERGENCE_FACTOR = 10  # policy iteration is given up when its residual is this many times the best


class _Assignment(NamedTuple):
    """Sending one type of job to one server, from every state.

    Attributes:
        server: That server.
        shift: The matrix that interpolates along the server's axis, at each backlog plus the job's service time.
        value_past_grid: The value of whatever work then lies past the end of the axis.
        own_costs: The job's own cost, by cost rate and then by state.
    """

    server: int
    shift: np.ndarray
    value_past_grid: np.ndarray
    own_costs: np.ndarray

    def total_costs(self, values: np.ndarray) -> np.ndarray:
        """The job's own cost plus the value afterwards, by cost rate and then by state."""
        return _multiply_along(self.shift, values, self.server) + self.value_past_grid + self.own_costs


class BacklogGrid:
    """The equation at one resolution, as small matrices that each act along one server's axis.

    Arrays of values have a dimension for each server.

    Attributes:
        scenario: The system.
        points: The length of each axis.
        axes: Each server's grid of backlogs.
        backlogs: The same, each shaped to broadcast along its own dimension.
        work: The total work in each state.
        jobs: The types of job.
        mean_cost_rate: The mean cost rate of an arriving job.
        assignments: For each type of job, an assignment for each server that it may be sent to.
        gap_probs: The probability of each gap.
        drains: For each gap, a matrix for each server that interpolates at its backlogs less that gap.
        error_weights: How much an error in each state counts. States with much work are rare, and count little.
        tolerance: The weighted error at which the equation counts as solved.
    """

    def __init__(self, scenario: Scenario, points: int) -> None:
        self.scenario = scenario
        self.points = points
        self.axes = backlog_axes(scenario, points)
        self.backlogs = np.meshgrid(*self.axes, indexing="ij", sparse=True)
        work_by_server = [speed * backlog for speed, backlog in zip(scenario.speeds, self.backlogs, strict=True)]
        self.work = reduce(np.add, work_by_server)

        self.jobs = job_types(scenario, points)
        self.mean_cost_rate = sum(float(job.probs @ job.cost_rates) for job in self.jobs)
        self.assignments = [[self._assignment(job, server) for server in job.servers] for job in self.jobs]
        gaps, self.gap_probs = gap_quadrature(scenario, points)
        self.drains = [[interpolation_weights(axis, axis - gap) for axis in self.axes] for gap in gaps]

        typical_work = mean_work_when_busy(scenario) + scenario.mean_size
        typical_cost = self.mean_cost_rate * typical_work / scenario.capacity
        self.error_weights = (1 + self.work / typical_work) ** -3.0
        self.tolerance = _TOLERANCE * typical_cost

    def solve(self, start: np.ndarray) -> Solution:
        """Return the best solution that the steps allowed can reach from the values `start`."""
        best = self._iterate_values(start, _TRIAL_STEPS)
        if start.size <= _MOST_DENSE_STATES:
            best = self._iterate_policies(best)
        if best.residual <= self.tolerance:
            return best
        steps = min(affordable_steps(self.jobs, points=self.points, servers=len(self.axes)), _MOST_STEPS)
        return better_of(best, self._iterate_values(best.values, steps))

    def bellman(self, values: np.ndarray) -> np.ndarray:
        """Return the right side of the equation for `values + gain`."""
        at_arrival = np.zeros(values.size)
        for job, assignments in zip(self.jobs, self.assignments, strict=True):
            least = reduce(np.minimum, (assignment.total_costs(values) for assignment in assignments))
            at_arrival += np.dot(job.probs, least.reshape(len(job.probs), -1))
        result = np.zeros(values.shape)
        for prob, drains in zip(self.gap_probs, self.drains, strict=True):
            result += prob * _multiply_along_each(drains, at_arrival.reshape(values.shape))
        return result

    def pooled_value(self, work: np.ndarray) -> np.ndarray:
        """Return the value of `work` in one FCFS server of the whole capacity.

            mean_cost_rate * arrival_rate * (work / capacity)^2 / (2 * (1 - load))

        It is the first guess, and it prices work past the grid. Extrapolating the values themselves there would let
        the iteration feed on its own slope, and never settle.
        """
        scenario = self.scenario
        backlog = work / scenario.capacity
        return self.mean_cost_rate * scenario.arrival_rate * backlog**2 / (2 * (1 - scenario.load))

    def resample(self, values: np.ndarray, axes: tuple[np.ndarray, ...]) -> np.ndarray:
        """Return this grid's `values`, interpolated on the product of other `axes`."""
        matrices = [interpolation_weights(own, other) for own, other in zip(self.axes, axes, strict=True)]
        return _multiply_along_each(matrices, values)

    def _assignment(self, job: JobType, server: int) -> _Assignment:
        axis = self.axes[server]
        speed = self.scenario.speeds[server]
        service_time = job.size / speed
        waiting = self.backlogs[server]
        sojourn = waiting + service_time
        time_charged = waiting if self.scenario.objective == "waiting" else sojourn
        work_after = self.work + job.size
        work_past_grid = np.maximum(sojourn - axis[-1], 0.0) * speed
        return _Assignment(
            server=server,
            shift=interpolation_weights(axis, axis + service_time),
            value_past_grid=self.pooled_value(work_after) - self.pooled_value(work_after - work_past_grid),
            own_costs=np.multiply.outer(job.cost_rates, time_charged) + self.scenario.fees[server],
        )

    def _iterate_values(self, start: np.ndarray, max_steps: int) -> Solution:
        return iterate_values(
            self.bellman, start, error_weights=self.error_weights, tolerance=self.tolerance, max_steps=max_steps
        )

    def _iterate_policies(self, start: Solution) -> Solution:
        """Policy iteration, which unlike value iteration is quick where queues take thousands of arrivals to drain.

        Cubic weights can be negative, so that on a coarse grid it may diverge: only its best step is returned.
        """
        best = start
        latest = start
        for _ in range(_MOST_POLICY_STEPS):
            if best.residual <= self.tolerance or latest.residual > _DIVERGENCE_FACTOR * best.residual:
                break
            latest = self._iterate_values(self._evaluate_greedy_policy(latest.values), _TRIAL_STEPS)
            best = better_of(best, latest)
        return best

    def _evaluate_greedy_policy(self, values: np.ndarray) -> np.ndarray:
        """The exact values of the policy that is best for `values`.

        They are `values + correction`, where (identity - transitions) @ correction + gain = bellman(values) - values.
        """
        transitions = self._gap_transitions() @ self._greedy_transitions(values)
        system = (scipy.sparse.eye_array(values.size) - transitions).toarray()
        # The empty state's correction is 0, which frees its column and its unknown for the gain.
        system[:, 0] = 1
        correction = np.linalg.solve(system, (self.bellman(values) - values).ravel())
        correction[0] = 0
        return values + correction.reshape(values.shape)

    def _gap_transitions(self) -> "scipy.sparse.csr_array":
        """The matrix from the state just after a decision to the state that the next job finds."""
        transitions = scipy.sparse.csr_array((self.work.size, self.work.size))
        for prob, drains in zip(self.gap_probs, self.drains, strict=True):
            transitions += prob * _kronecker_product(drains)
        return transitions

    def _greedy_transitions(self, values: np.ndarray) -> "scipy.sparse.csr_array":
        """The matrix from the state that a job finds to the state after the decision that is best for `values`."""
        transitions = scipy.sparse.csr_array((values.size, values.size))
        for job, assignments in zip(self.jobs, self.assignments, strict=True):
            costs = [assignment.total_costs(values) for assignment in assignments]
            chosen = np.argmin(costs, axis=0).reshape(len(job.probs), -1)
            for index, assignment in enumerate(assignments):
                prob_by_state = job.probs @ (chosen == index)
                shifts = [np.eye(self.points) for _ in self.axes]
                shifts[assignment.server] = assignment.shift
                transitions += scipy.sparse.diags_array(prob_by_state) @ _kronecker_product(shifts)
        return transitions


def affordable_steps(jobs: list[JobType], *, points: int, servers: int) -> int:
    """Return how many steps of value iteration fit in the time allowed for a grid.

    For each server, a step passes over the states once for each type of job, each of its cost rates and each gap.
    """
    passes = servers * (sum(1 + len(job.probs) for job in jobs) + node_count(points))
    return int(_MOST_OPERATIONS / (points**servers * passes))


def _multiply_along(matrix: np.ndarray, values: np.ndarray, axis: int) -> np.ndarray:
    """Multiply by `matrix` every line of `values` that runs along `axis`. Reshaping, unlike transposing, is free."""
    before = values.shape[:axis]
    length = values.shape[axis]
    after = values.shape[axis + 1 :]
    if not after:
        return (values.reshape(-1, length) @ matrix.T).reshape(*before, -1)
    product = matrix @ values.reshape(math.prod(before), length, -1)
    return product.reshape(*before, -1, *after)


def _multiply_along_each(matrices: list[np.ndarray], values: np.ndarray) -> np.ndarray:
    """Multiply `values` along each axis by that axis's matrix."""
    for axis, matrix in enumerate(matrices):
        values = _multiply_along(matrix, values, axis)
    return values


def _kronecker_product(matrices: list[np.ndarray]) -> "scipy.sparse.csr_array":
    """The one matrix that does to flattened values what `_multiply_along_each` does."""
    return reduce(partial(scipy.sparse.kron, format="csr"), map(scipy.sparse.csr_array, matrices))
