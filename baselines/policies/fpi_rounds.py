"""The first policy iteration step from round robin and its relatives (Hyytiä and Aalto 2016, 5.1 and 6).

This module solves each server's value function, and tabulates it for the compiled rule in `fpi_rounds_rule`.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...envs.scenario import Scenario
from ..assumptions import BEYOND_THEORY, MEAN_COSTS, MIXED_JOBS, Assumptions, Feature, require
from ..memory import MemoryLayout
from ..policy import Policy, tie_break
from ..splits import FULL_LOAD, loads, traffic
from ..tuning.search import as_tuned, best_constant
from ..tuning.trials import Trials
from ..values.binned_arrivals import BinnedArrivals
from ..values.erlang import cycle_values, fee_values
from ..values.erlang_cycle import CycleValues
from ..values.erlang_truncated import CONTINUATIONS
from . import assignment
from .fpi_rounds_rule import MEMBER, ROUND, FpiRounds, tabulated_backlogs
from .static import Plan, rr_plan

ERLANG_VALUES = Assumptions(
    "size", MEAN_COSTS | MIXED_JOBS | {Feature.UNEQUAL_SPEEDS, Feature.LCFS}, heuristic_for=BEYOND_THEORY
).without(Feature.DEDICATED)

# The most turns in a sequence. Solving its value functions takes time that grows faster than their cube.
LONGEST_ROUND = 64
# Half of a table's points lie below this many mean service times, where the function bends most.
_TABLE_SCALE = 4
# FPI-RR(*) is a heuristic, so its value function needs less precision than the default.
_TRUNCATED_TOLERANCE = 0.01
# Its tuned limit lies between these numbers of mean service times. Past the second, a solution takes seconds.
_LOWEST_LIMIT = 0.5
_HIGHEST_LIMIT = 150.0
# The search starts at `2 * (1 + size_scv)`, or at this if that is more.
_HIGHEST_GUESS = 16.0
# How long a decision takes, as `Trials` counts it, for each pair of a server and a phase.
_STEPS_PER_PAIR = 20
# Near limits send the same jobs to different servers, so their costs differ by much luck. The last trials are longer.
_PATIENCE = 40
# Sizes whose squared coefficient of variation is below this are constant but for rounding.
_CONSTANT_SCV = 1e-12


class _Member(NamedTuple):
    """A server in its round, with its value function."""

    server: int
    solution: CycleValues
    shift: int  # phase p of the solution is phase p + shift of the round
    mean_holding: float  # of the round's jobs
    scale: float  # the backlog in the middle of its table
    empty: np.ndarray  # [phase of the round]: the value of the empty queue, with the fees to come


def improve_rounds(scenario: Scenario, plan: Plan, **solver: Any) -> Policy:
    """FPI from the periodic sequences of `plan`. The `solver` options go to `cycle_values`; its warnings are notes."""
    _check_applies(scenario, plan)
    members = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for band, sequence in enumerate(plan.sequences):
            arrivals = traffic(scenario).flexible.thinned(plan.intervals.band(band))
            members += [_solve_member(scenario, arrivals, sequence, server, solver) for server in np.unique(sequence)]
    notes = tuple(dict.fromkeys(str(warning.message) for warning in caught))

    most_phases = max(map(len, plan.sequences))
    tabulated, tables = _share_tables(members)
    layout = MemoryLayout()
    rule = FpiRounds(
        ties=tie_break(scenario),
        rounds=_round_records(plan.sequences),
        members=_member_records(members, tables),
        empty=np.array([np.pad(member.empty, (0, most_phases - len(member.empty))) for member in members]),
        slopes=np.array([member.solution.slopes[_solution_phases(member, most_phases)] for member in tabulated]),
        remainders=np.array([_remainder_table(member, most_phases) for member in tabulated]),
        waiting_cost=scenario.objective == "waiting",
        action_costs=layout.zeros(len(members)),
        without_job=layout.matrix(len(members), most_phases),
        with_job=layout.matrix(len(members), most_phases),
        phase_totals=layout.zeros(most_phases),
        workspace=assignment.reserve_workspace(layout, most_phases),
    )
    return Policy(rule, layout.initial(), notes=notes, listed_jobs="lcfs" in scenario.disciplines)


def fpi_rr_star(scenario: Scenario, *, limit: float = 9.0, continuation: str = "tangent") -> Policy:
    """FPI-RR(*) of 5.2.3: the value function is solved up to `limit` mean service times, and is linear past that."""
    end = limit * scenario.mean_service_time
    plan = rr_plan(scenario)
    return improve_rounds(scenario, plan, truncate=end, continuation=continuation, tolerance=_TRUNCATED_TOLERANCE)


def fpi_rr_star_opt(scenario: Scenario, *, limit: float = math.nan, continuation: str = "") -> Policy:
    """FPI-RR(*) with the `limit` and the `continuation` that cost least in simulation, where they aren't given."""
    if continuation and not math.isnan(limit):
        return fpi_rr_star(scenario, limit=limit, continuation=continuation)
    steps = _STEPS_PER_PAIR * len(scenario.speeds) ** 2
    rough_trials = Trials(scenario, steps=steps)
    guess = min(2 * (1 + scenario.size_scv), _HIGHEST_GUESS)

    def builder(line: str) -> Callable[[float], Policy]:
        return lambda end: fpi_rr_star(scenario, limit=end, continuation=line)

    limits = dict.fromkeys([continuation] if continuation else CONTINUATIONS, limit)
    if math.isnan(limit):
        for line in limits:
            limits[line] = best_constant(rough_trials, builder(line), guess, _LOWEST_LIMIT, _HIGHEST_LIMIT)
    trials = Trials(scenario, steps=steps, patience=_PATIENCE)
    best_line = min(limits, key=lambda line: trials.cost(builder(line)(limits[line])))
    best_limit = limits[best_line]
    if math.isnan(limit):
        highest = min(2 * best_limit, _HIGHEST_LIMIT)
        best_limit = best_constant(trials, builder(best_line), best_limit, best_limit / 2, highest)
    return as_tuned(trials, builder(best_line)(best_limit), {"limit": best_limit, "continuation": best_line})


def spi(scenario: Scenario) -> Policy:
    """The second step from RND, 5.2.1: with equal servers and constant sizes the first gives RR, so this is FPI-RR."""
    kinds_of_server = {(server.speed, server.discipline, server.fee) for server in scenario.servers}
    require(
        len(kinds_of_server) == 1 and scenario.size_scv < _CONSTANT_SCV,
        "the first step gives round robin only for equal servers and one size",
    )
    return improve_rounds(scenario, rr_plan(scenario))


def _check_applies(scenario: Scenario, plan: Plan) -> None:
    longest = max(map(len, plan.sequences))
    require(longest <= LONGEST_ROUND, f"its round has {longest} turns, and the limit is {LONGEST_ROUND}")
    used_servers = np.unique(np.concatenate(plan.sequences))
    require(len(used_servers) == len(scenario.speeds), "its base policy leaves a server unused")
    base_loads = loads(scenario, plan.routing())
    busiest = base_loads.argmax()
    load = base_loads[busiest]
    require(load < FULL_LOAD, f"its base policy puts a load of {load:.3g} on server {busiest}")


def _allows_any_order(sequence: np.ndarray) -> bool:
    """Whether each server has one turn, and there are more orders of the turns than rotations of the sequence."""
    return len(np.unique(sequence)) == len(sequence) and len(sequence) > 2


def _solve_member(
    scenario: Scenario, arrivals: BinnedArrivals, sequence: np.ndarray, index: int, solver: dict[str, Any]
) -> _Member:
    """The server at `index`, in a round that deals `arrivals` out by `sequence`."""
    server = scenario.each_server[index]
    rate = float(arrivals.rate.sum())
    # The pattern is rotated to end with the server's turn, so that equal servers share one solution.
    turns = sequence == index
    rotation = int(np.flatnonzero(turns)[-1]) + 1
    pattern = np.roll(turns, -rotation)
    solution = cycle_values(rate, arrivals.bins(), pattern, server.discipline, speed=server.speed, **solver)

    # FCFS values count waiting times and LCFS values sojourn times. Where the objective is the other, the cost of a
    # job's service time makes up the difference, as a fee.
    service_cost = float(arrivals.weighted_work.sum()) / rate / server.speed
    waiting_cost = scenario.objective == "waiting"
    fee = server.fee
    if server.discipline == "fcfs" and not waiting_cost:
        fee += service_cost
    elif server.discipline == "lcfs" and waiting_cost:
        fee -= service_cost

    mean_holding = float(arrivals.weight.sum()) / rate
    empty = mean_holding * solution.empty + fee_values(pattern, fee)
    shift = 0 if _allows_any_order(sequence) else rotation  # a member that gets a phase of its own keeps its count
    return _Member(
        server=index,
        solution=solution,
        shift=shift,
        mean_holding=mean_holding,
        scale=_TABLE_SCALE * float(arrivals.work.sum()) / rate / server.speed,
        empty=np.roll(empty, shift),
    )


def _share_tables(members: Sequence[_Member]) -> tuple[list[_Member], list[int]]:
    """Return the members whose functions need a table, and for every member the index of its table among them."""
    tabulated: list[_Member] = []
    table_of: dict[tuple[CycleValues, int], int] = {}
    for member in members:
        if (member.solution, member.shift) not in table_of:
            table_of[member.solution, member.shift] = len(tabulated)
            tabulated.append(member)
    return tabulated, [table_of[member.solution, member.shift] for member in members]


def _solution_phases(member: _Member, count: int) -> np.ndarray:
    """The phases of the member's solution that the first `count` phases of its round stand for."""
    return (np.arange(count) - member.shift) % len(member.empty)


def _remainder_table(member: _Member, most_phases: int) -> np.ndarray:
    """[point, phase]: the member's function without its polynomial, and less its value at backlog 0."""
    solution = member.solution
    phases = _solution_phases(member, most_phases)
    remainder_only = replace(solution, curvature=0.0, slopes=np.zeros_like(solution.slopes))
    backlogs = tabulated_backlogs(member.scale)[:, None]
    return remainder_only.value(phases, backlogs) - solution.value(phases, 0.0)


def _round_records(sequences: Sequence[np.ndarray]) -> np.ndarray:
    member_counts = [len(np.unique(sequence)) for sequence in sequences]
    records = np.zeros(len(sequences), ROUND)
    records["stop_member"] = np.cumsum(member_counts)
    records["first_member"] = records["stop_member"] - member_counts
    records["phases"] = [len(sequence) for sequence in sequences]
    records["any_order"] = [_allows_any_order(sequence) for sequence in sequences]
    return records


def _member_records(members: Sequence[_Member], tables: Sequence[int]) -> np.ndarray:
    records = np.zeros(len(members), MEMBER)
    records["mean_holding"] = [member.mean_holding for member in members]
    records["curvature"] = [member.solution.curvature for member in members]
    records["scale"] = [member.scale for member in members]
    records["server"] = [member.server for member in members]
    records["table"] = tables
    return records
