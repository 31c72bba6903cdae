"""The compiled rule of FPI from round robin and its relatives (Hyytiä and Aalto 2016, 5.1 and 6).

The base policy sends each size interval round its own sequence of servers: a round. The servers of a round are its
members, and each member's value depends on its jobs and on the phase of the round.

An action is a server for the job and, for the sake of the valuation alone, where each round goes on from. When every
server has one turn a round, any order of turns may be chosen, which is an assignment problem. Otherwise all members
share one phase.
"""

from typing import NamedTuple

import numpy as np

from ...envs.compiler.arrays import keep_loops_scalar
from ...envs.compiler.decorators import inline, methods
from ...envs.simulator.state import FCFS, Record
from ...envs.simulator.views import View
from ..memory import Area, MatrixArea
from ..policy import Ties, least
from . import assignment

ROUND = np.dtype(
    [
        ("first_member", "i8"),  # its members are members[first_member:stop_member]
        ("stop_member", "i8"),
        ("phases", "i8"),  # the length of its sequence
        ("any_order", "i8"),  # 1 if its members' turns may be put in any order, else 0
    ]
)

MEMBER = np.dtype(
    [
        ("mean_holding", "f8"),  # of the jobs that the round will bring
        ("curvature", "f8"),  # the coefficient of the squared backlog in its value function
        ("scale", "f8"),  # the backlog in the middle of its table
        ("server", "i8"),
        ("table", "i8"),  # its index in `slopes` and `remainders`, which equal servers share
    ]
)

# A table's points are evenly spaced in backlog / (backlog + scale), so they cover all backlogs and need no search.
_TABLE_POINTS = 2048


def tabulated_backlogs(scale: float) -> np.ndarray:
    """The backlogs at the points of a table. The last would be infinite, and is taken about half a step earlier."""
    position = np.minimum(np.linspace(0, 1, _TABLE_POINTS), 1 - 0.5 / _TABLE_POINTS)
    return scale * position / (1 - position)


@methods
class FpiRounds(NamedTuple):
    """Chooses the server with the least sum of what the job is charged at once and the system's value afterwards.

    With `f(phase, u) = curvature u^2 + slopes[phase] u + remainders[u, phase]`, a member's value in a phase is

        FCFS   empty[phase] + mean_holding f(phase, backlog)
        LCFS   empty[phase] + the sum over its jobs of holding f(phase, the remaining time up to and with that job)

    These are Corollaries 5 and 11. The FCFS value counts only future jobs, so a job is charged its holding rate times
    its sojourn time when it joins such a queue.

    Attributes:
        ties: Which server wins among equal costs.
        rounds: A `ROUND` for each size interval.
        members: A `MEMBER` for each server, round by round.
        empty: [member, phase]: the value of the empty queue, with the fees to come.
        slopes: [table, phase]: the coefficient of the backlog.
        remainders: [table, point, phase]: the rest of the function, at `tabulated_backlogs`. It is 0 at backlog 0.
        waiting_cost: Whether only waiting costs, so that the job's own service time is free.
        action_costs: Scratch, [server]: what `choose` has `appraise` write, and `score` reads.
        without_job: Scratch, [member, phase]: the value of the queue as it is.
        with_job: Scratch, [member, phase]: its value if it got the job.
        phase_totals: Scratch, [phase]: the sum of `without_job` over the members of one round.
        workspace: Scratch for the assignment problem.
    """

    ties: Ties
    rounds: np.ndarray
    members: np.ndarray
    empty: np.ndarray
    slopes: np.ndarray
    remainders: np.ndarray
    waiting_cost: bool
    action_costs: Area
    without_job: MatrixArea
    with_job: MatrixArea
    phase_totals: Area
    workspace: MatrixArea

    def appraise(self, view: View, memory: np.ndarray, costs: np.ndarray) -> None:
        """Write each action's cost into `costs`: what is charged at once, plus the whole system's value after it."""
        system_value = 0.0
        for round_ in self.rounds:
            for member in range(round_.first_member, round_.stop_member):
                costs[self.members[member].server] = _evaluate_member(self, view, memory, member, round_.phases)
            if round_.any_order:
                system_value += _add_rises_in_best_order(self, memory, round_, costs)
            else:
                system_value += _add_rises_in_best_phase(self, memory, round_, costs)
        for server in range(len(self.members)):
            costs[server] += system_value

    def common_cost(self, view: View) -> float:
        """What `appraise` leaves out of the state's value: the coming cost of the jobs in FCFS queues."""
        value = 0.0
        for server in range(view.width()):
            if view.servers[server].discipline == FCFS:
                departs_in = 0.0
                for place in range(view.number(server)):
                    remaining, holding, _ = view.job(server, place)
                    departs_in += remaining
                    value += holding * departs_in
        return value

    def score(self, view: View, memory: np.ndarray, i: int) -> float:
        return self.action_costs.of(memory)[i]

    def choose(self, view: View, memory: np.ndarray) -> int:
        keep_loops_scalar()
        self.appraise(view, memory, self.action_costs.of(memory))
        return least(self, view, memory)


@inline
def _evaluate_member(rule: FpiRounds, view: View, memory: np.ndarray, member: int, phases: int) -> float:
    """Fill a member's rows of `without_job` and `with_job`, and return what the job would be charged there at once."""
    without_job = rule.without_job.of(memory)[member]
    with_job = rule.with_job.of(memory)[member]
    for phase in range(phases):
        empty = rule.empty[member, phase]
        without_job[phase] = empty
        with_job[phase] = empty

    record = rule.members[member]
    server = record.server
    service = view.service(server)
    holding = view.holding()
    charge = view.servers[server].fee
    if rule.waiting_cost:
        charge -= holding * service

    if view.servers[server].discipline == FCFS:
        backlog = view.backlog(server)
        _add_function(rule, record, backlog, record.mean_holding, without_job[:phases])
        _add_function(rule, record, backlog + service, record.mean_holding, with_job[:phases])
        return charge + holding * (backlog + service)

    # Under LCFS the new job goes first, so every job present has its service ahead of it too.
    _add_function(rule, record, service, holding, with_job[:phases])
    work_to_departure = 0.0
    for place in range(view.number(server)):
        remaining, its_holding, _ = view.job(server, place)
        work_to_departure += remaining
        _add_function(rule, record, work_to_departure, its_holding, without_job[:phases])
        _add_function(rule, record, work_to_departure + service, its_holding, with_job[:phases])
    return charge


@inline
def _add_function(rule: FpiRounds, member: Record, backlog: float, weight: float, values: np.ndarray) -> None:
    """Add `weight f(phase, backlog)` to `values[phase]`, for each of its phases."""
    point = backlog / (backlog + member.scale) * (_TABLE_POINTS - 1)
    cell = min(int(point), _TABLE_POINTS - 2)
    for phase in range(len(values)):
        low = rule.remainders[member.table, cell, phase]
        high = rule.remainders[member.table, cell + 1, phase]
        polynomial = (member.curvature * backlog + rule.slopes[member.table, phase]) * backlog
        values[phase] += weight * (polynomial + low + (point - cell) * (high - low))


@inline
def _add_rises_in_best_phase(rule: FpiRounds, memory: np.ndarray, round_: Record, costs: np.ndarray) -> float:
    """Add to each member's cost how much the job raises the round's value there, and return that value without it.

    The round's value is the least, over its phases, of the sum of its members' values.
    """
    without_job = rule.without_job.of(memory)
    with_job = rule.with_job.of(memory)
    phase_totals = rule.phase_totals.of(memory)
    value = np.inf
    for phase in range(round_.phases):
        total = 0.0
        for member in range(round_.first_member, round_.stop_member):
            total += without_job[member, phase]
        phase_totals[phase] = total
        value = min(value, total)
    for member in range(round_.first_member, round_.stop_member):
        value_with_job = np.inf
        for phase in range(round_.phases):
            total = phase_totals[phase] - without_job[member, phase] + with_job[member, phase]
            value_with_job = min(value_with_job, total)
        costs[rule.members[member].server] += value_with_job - value
    return value


@inline
def _add_rises_in_best_order(rule: FpiRounds, memory: np.ndarray, round_: Record, costs: np.ndarray) -> float:
    """As `_add_rises_in_best_phase`, but the least is over all ways to give each member a phase of its own."""
    without_job = rule.without_job.of(memory)[round_.first_member : round_.stop_member]
    with_job = rule.with_job.of(memory)
    workspace = rule.workspace.of(memory)
    value = assignment.solve(without_job, workspace)
    for row in range(len(without_job)):
        member = round_.first_member + row
        value_with_job = assignment.solve_with_row(without_job, row, with_job[member], workspace)
        costs[rule.members[member].server] += value_with_job - value
    return value
