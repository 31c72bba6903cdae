"""The first policy iteration step from round robin and its relatives (Hyytiä and Aalto 2016, 5.1 and 6).

An action is a server for the job and, for the sake of the valuation alone, where each round goes on from. When every
server has one turn a round, any order of turns may be chosen, which is an assignment problem.
"""

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...envs.compiler.decorators import inline, matrix, methods
from ...envs.scenario import Scenario
from ...envs.simulator.state import FCFS
from ...envs.simulator.views import View
from ..policy import Policy, Ties, least, require, tie_break
from ..splits import loads, traffic
from ..values.erlang import CycleValues, cycle_values, fee_values
from . import assignment
from .static import Plan, rr_plan

LONGEST_ROUND = 64
_POINTS = 2048
# A member is a server in its round. Its table gives curvature u^2 + slope u + a remainder, at even u / (u + scale).
_MEMBER = np.dtype([("holding", "f8"), ("curvature", "f8"), ("scale", "f8"), ("server", "i8"), ("table", "i8")])
_ROUND = np.dtype([("first", "i8"), ("members", "i8"), ("phases", "i8"), ("any_order", "i8")])


@inline
def _add_values(rule: Any, k: int, backlog: float, weight: float, values: np.ndarray, row: int, phases: int) -> None:
    member = rule.members[k]
    point = backlog / (backlog + member.scale) * (_POINTS - 1)
    cell = min(int(point), _POINTS - 2)
    for phase in range(phases):
        low, high = rule.remainders[member.table, cell, phase], rule.remainders[member.table, cell + 1, phase]
        growth = (member.curvature * backlog + rule.slopes[member.table, phase]) * backlog
        values[row, phase] += weight * (growth + low + (point - cell) * (high - low))


@methods
class FpiRounds(NamedTuple):
    """Memory holds each action's cost, the values [member, phase] without and with the job, and scratch space."""

    ties: Ties
    rounds: np.ndarray
    members: np.ndarray
    empty: np.ndarray  # [member, phase]: the value of an empty queue, with the fees to come
    slopes: np.ndarray
    remainders: np.ndarray
    waiting_cost: bool

    def appraise(self, view: View, memory: np.ndarray, costs: np.ndarray) -> None:
        """Write each action's cost: what is charged at once, plus the value of the whole system after it."""
        m, longest = self.empty.shape
        values = matrix(memory[1 + m :], 2 * m, longest)
        scratch, holding, others = memory[1 + m + 2 * m * longest :], view.holding(), 0.0
        for cycle in self.rounds:
            first, phases = cycle.first, cycle.phases
            for k in range(first, first + cycle.members):
                i = self.members[k].server
                service = view.service(i)
                costs[i] = view.servers[i].fee - (holding * service if self.waiting_cost else 0.0)
                for phase in range(phases):
                    values[k, phase] = values[m + k, phase] = self.empty[k, phase]
                if view.servers[i].discipline == FCFS:
                    backlog = view.backlog(i)
                    costs[i] += holding * (backlog + service)
                    _add_values(self, k, backlog, self.members[k].holding, values, k, phases)
                    _add_values(self, k, backlog + service, self.members[k].holding, values, m + k, phases)
                else:
                    ahead = 0.0
                    _add_values(self, k, service, holding, values, m + k, phases)
                    for j in range(view.number(i)):
                        left, weight, _ = view.job(i, j)
                        ahead += left
                        _add_values(self, k, ahead, weight, values, k, phases)
                        _add_values(self, k, ahead + service, weight, values, m + k, phases)
            if cycle.any_order:
                unchanged = assignment.solve(values, first, phases, scratch)
            else:
                unchanged = np.inf
                for phase in range(phases):
                    scratch[phase] = 0.0
                    for k in range(first, first + cycle.members):
                        scratch[phase] += values[k, phase]
                    unchanged = min(unchanged, scratch[phase])
            others += unchanged
            for k in range(first, first + cycle.members):
                best = np.inf
                if cycle.any_order:
                    for phase in range(phases):
                        values[k, phase], values[m + k, phase] = values[m + k, phase], values[k, phase]
                    best = assignment.resolve(values, first, phases, k - first, scratch)
                    for phase in range(phases):
                        values[k, phase] = values[m + k, phase]
                else:
                    for phase in range(phases):
                        best = min(best, scratch[phase] - values[k, phase] + values[m + k, phase])
                costs[self.members[k].server] += best - unchanged
        for i in range(m):
            costs[i] += others

    def worth(self, view: View) -> float:
        """What `appraise` leaves out of the state's value: the coming cost of the jobs in FCFS queues."""
        total = 0.0
        for i in range(view.width()):
            if view.servers[i].discipline == FCFS:
                ahead = 0.0
                for k in range(view.number(i)):
                    left, weight, _ = view.job(i, k)
                    ahead += left
                    total += weight * ahead
        return total

    def score(self, view: View, memory: np.ndarray, i: int) -> float:
        return memory[1 + i]

    def choose(self, view: View, memory: np.ndarray) -> int:
        self.appraise(view, memory, memory[1:])
        return least(self, view, memory)


def improve_rounds(scenario: Scenario, plan: Plan, ties: str = "fastest", **solver: Any) -> Policy:
    m, flows = len(scenario.speeds), traffic(scenario)
    require(scenario.disciplines <= {"fcfs", "lcfs"}, "its value functions are for FCFS and preemptive LCFS")
    require(not scenario.pools.any() and not flows.dedicated, "it allows neither pools nor dedicated classes")
    longest = max(map(len, plan.sequences))
    require(longest <= LONGEST_ROUND, f"its round has {longest} turns, and the limit is {LONGEST_ROUND}")
    require(len(np.unique(np.concatenate(plan.sequences))) == m, "its base policy leaves a server unused")
    worst = loads(scenario, plan.routing())
    require(worst.max() < 1 - 1e-9, f"its base policy puts a load of {worst.max():.3g} on server {worst.argmax()}")
    empty, waiting = np.zeros((m, longest)), scenario.objective == "waiting"
    rounds, members = [], list[tuple[Any, ...]]()
    tables: dict[tuple[CycleValues, int], int] = {}
    slopes, remainders = list[np.ndarray](), []
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always")
        for band, sequence in enumerate(plan.sequences):
            feed, servers = flows.flexible.thinned(plan.intervals.band(band)), np.unique(sequence)
            rate, phases = float(feed.rate.sum()), len(sequence)
            any_order = len(servers) == phases > 2
            rounds.append((len(members), len(servers), phases, any_order))
            for i in servers:
                server, pattern = scenario.each_server[i], sequence == i
                shift = int(np.flatnonzero(pattern)[-1]) + 1  # rotations of one pattern share a solution
                pattern = np.roll(pattern, -shift)
                solution = cycle_values(rate, feed.bins(), pattern, server.discipline, speed=server.speed, **solver)
                shift = 0 if any_order else shift
                scale = 4 * float(feed.work.sum()) / rate / server.speed
                if (solution, shift) not in tables:
                    tables[solution, shift] = len(slopes)
                    phase = (np.arange(longest) - shift) % phases
                    share = np.minimum(np.linspace(0, 1, _POINTS), 1 - 0.5 / _POINTS)[:, None]
                    remainder = replace(solution, curvature=0.0, slopes=np.zeros(phases))
                    start = solution.value(phase, 0.0)
                    remainders.append(remainder.value(phase, scale * share / (1 - share)) - start)
                    slopes.append(solution.slopes[phase])
                # FCFS values count waiting and LCFS values sojourn; the difference in service time acts as a fee.
                service = float(feed.weighted_work.sum()) / rate / server.speed
                fee = server.fee + service * ((server.discipline == "fcfs") - waiting)
                holding = float(feed.weight.sum()) / rate
                coming = holding * solution.empty + fee_values(pattern, fee)
                empty[len(members), :phases] = np.roll(coming, shift)
                members.append((holding, solution.curvature, scale, i, tables[solution, shift]))
    rule = FpiRounds(
        tie_break(scenario, ties),
        np.array(rounds, _ROUND),
        np.array(members, _MEMBER),
        empty,
        np.array(slopes),
        np.array(remainders),
        waiting,
    )
    memory = np.zeros(m + 2 * m * longest + assignment.scratch_length(longest))
    notes = tuple(dict.fromkeys(str(doubt.message) for doubt in doubts))
    return Policy(rule, memory, notes, listed_jobs="lcfs" in scenario.disciplines)


def fpi_rr_star(scenario: Scenario, *, limit: float = 9.0, continuation: str = "tangent") -> Policy:
    """FPI-RR(*) of 5.2.3: the value function is solved up to `limit` mean service times, and is linear past that."""
    require(scenario.disciplines == {"fcfs"}, "it is defined for FCFS")
    end = limit * scenario.mean_size / float(scenario.speeds.mean())
    return improve_rounds(scenario, rr_plan(scenario), truncate=end, continuation=continuation, tolerance=0.01)


def spi(scenario: Scenario) -> Policy:
    """The second step from RND, 5.2.1: with equal servers and constant sizes the first gives RR, so this is FPI-RR."""
    equal = len({(server.speed, server.discipline, server.fee) for server in scenario.servers}) == 1
    require(equal and scenario.size_scv < 1e-12, "the first step gives round robin only for equal servers and one size")
    return improve_rounds(scenario, rr_plan(scenario))
