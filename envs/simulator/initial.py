"""The state of a scenario's system before its first job."""

from dataclasses import dataclass

import numpy as np

from ..scenario import Scenario
from ..support.errors import InputError
from . import state as records
from .jobs import block_rows
from .knowledge import COMPLETION, CONTACT, DISPATCHER, Knowledge
from .layout import Layout
from .state import State
from .ticks import Ticks, choose_ticks
from .views import Observed

_MAX_GIB = 4
_FIRST_CAPACITY = 4  # of each queue
_SPARE_SLOTS = 256  # so that the store of a small system seldom has to grow
_RESIDUAL_POINTS = 4097
_KEPT_COMPLETIONS = 2**14  # by all dispatchers of all copies together, if that is more than their observations list
_MOST_SERVICES_ON_CLOCK = 2**30  # which leaves a job's service time 23 of a float's 53 bits, or seven digits


@dataclass(frozen=True, eq=False)
class Blueprint:
    """What a copy of a scenario's system begins each episode with."""

    scenario: Scenario
    ticks: Ticks
    system: np.ndarray  # [1] of SYSTEM
    idle_servers: np.ndarray  # of SERVER
    residuals: np.ndarray  # see `residual_table`


def blueprint_of(scenario: Scenario, layout: Layout, reward: str | None) -> Blueprint:
    """Accounts are kept only if there is a `reward`."""
    ticks = choose_ticks(scenario)
    return Blueprint(
        scenario=scenario,
        ticks=ticks,
        system=_system_record(scenario, layout, ticks, reward),
        idle_servers=server_table(scenario, ticks.whole_gaps),
        residuals=residual_table(scenario),
    )


def server_table(scenario: Scenario, whole_ticks: bool = False) -> np.ndarray:
    """The records of idle servers, with the central queue's after them. None has a place in a store yet.

    `whole_ticks` says that jobs arrive at whole ticks.
    """
    count = len(scenario.speeds)
    table = np.zeros(count + 1, records.SERVER)
    table["next_departure"] = np.inf
    table["index"] = np.arange(count + 1)
    table["speed"][count] = 1.0
    table["discipline"][count] = records.FCFS

    servers = table[:count]
    servers["speed"] = scenario.speeds
    servers["fee"] = scenario.fees
    servers["has_whole_ticks"] = whole_ticks
    servers["discipline"] = [records.DISCIPLINES[server.discipline] for server in scenario.each_server]
    servers["discipline"][scenario.pools] = records.POOL
    if scenario.queue == "central":  # of equally fast servers, a job starts on the cheapest
        servers["ranked"] = np.lexsort((scenario.fees, -scenario.speeds))
    else:
        servers["ranked"] = np.argsort(-scenario.speeds, kind="stable")
    return table


def blank_view(scenario: Scenario) -> Observed:
    """All that it takes to read the scenario's observations. A kernel puts each of them in by `with_row`."""
    return Observed(np.zeros(0), Layout(scenario).columns, server_table(scenario), scenario.mean_size)


def _system_record(scenario: Scenario, layout: Layout, ticks: Ticks, reward: str | None) -> np.ndarray:
    """The SYSTEM record at time 0, as an array of one."""
    system = np.zeros(1, records.SYSTEM)
    system["status"] = records.NEED_JOBS
    system["tick"] = 1 / ticks.per_unit
    system["ticks_per_unit"] = ticks.per_unit
    system["has_ticks"] = ticks.exist
    system["clock_per_size"] = _MOST_SERVICES_ON_CLOCK * ticks.per_unit / scenario.speeds.max()
    system["server_count"] = len(scenario.speeds)
    system["action_count"] = layout.actions
    system["has_central_queue"] = scenario.queue == "central"
    system["belief"] = _belief(scenario)
    system["only_waiting_costs"] = scenario.objective == "waiting"
    system["has_server_sizes"] = scenario.per_server
    system["has_classes"] = len(scenario.streams) > 1
    system["has_dedicated"] = scenario.has_dedicated_classes
    system["history_length"] = layout.columns.depth
    system["has_weights"] = scenario.weighted
    system["keeps_accounts"] = reward is not None
    system["accrues"] = reward == "accrued"
    system["sees"] = records.SIGHTS[scenario.dispatchers.sees]
    system["period"] = scenario.dispatchers.report_period * ticks.per_unit
    return system


def _belief(scenario: Scenario) -> int:
    if scenario.information == "size":
        return records.BELIEF_ESTIMATE if scenario.size_noise else records.BELIEF_EXACT
    if scenario.information == "time":
        return records.BELIEF_GIVEN_ATTAINED
    return records.BELIEF_MEAN


def residual_table(scenario: Scenario) -> np.ndarray:
    """E[X - s | X > s] for each class's size X, as [class, point]; empty unless the dispatcher sees attained service.

    The points are evenly spaced in s / (s + E[X]), from 0 to 1, so that they cover every attained service s.
    """
    if scenario.information != "time":
        return np.zeros((0, _RESIDUAL_POINTS))
    last_point = 1 - 0.5 / _RESIDUAL_POINTS  # at 1 itself s is infinite
    points = np.minimum(np.linspace(0, 1, _RESIDUAL_POINTS), last_point)
    rows = []
    for stream in scenario.streams:
        mean = stream.sizes.moment(1)
        attained = mean * points / (1 - points)
        in_means = stream.sizes.residual(attained) / mean
        rows.append(mean * in_means.round(9))  # so that exponential sizes tie exactly
    return np.array(rows)


def empty_state(blueprint: Blueprint, layout: Layout, copies: int, block_jobs: int) -> State:
    """Allocate `copies` of a system, each with a block for `block_jobs` coming jobs."""
    scenario = blueprint.scenario
    check_memory(scenario, layout, copies, block_jobs)
    servers = np.tile(blueprint.idle_servers, (copies, 1))
    servers["capacity"] = _FIRST_CAPACITY
    servers["start"] = np.arange(servers.size).reshape(servers.shape) * _FIRST_CAPACITY
    used = servers.size * _FIRST_CAPACITY
    allocator = np.zeros(1, records.ALLOCATOR)
    allocator["used"] = used
    allocator["largest"] = _FIRST_CAPACITY
    return State(
        systems=np.repeat(blueprint.system, copies),
        servers=servers,
        store=np.zeros(2 * used + _SPARE_SLOTS, records.JOB),
        allocator=allocator,
        blocks=np.zeros((copies, block_rows(scenario), block_jobs)),
        history=np.zeros((copies, layout.dispatchers * layout.columns.depth, 2)),
        residuals=blueprint.residuals,
        tallies=np.zeros(1, records.TALLY),
        histogram=np.zeros((0, 2)),
        outcomes=np.zeros(0, records.OUTCOME),
    )


def empty_knowledge(scenario: Scenario, layout: Layout, copies: int) -> Knowledge | None:
    """Allocate what the dispatchers of `copies` of a system know. One live dispatcher needs nothing."""
    dispatchers = scenario.dispatchers
    if dispatchers.one_live:
        return None
    each = (copies, dispatchers.count)
    servers = len(scenario.speeds) if dispatchers.partial else 0
    listed = layout.columns.completion_slots
    kept = max(listed, _KEPT_COMPLETIONS // (copies * dispatchers.count)) if listed else 0
    return Knowledge(
        dispatchers=np.zeros(each, DISPATCHER),
        contacts=np.zeros((*each, servers), CONTACT),
        completions=np.zeros((*each, kept), COMPLETION),
        report=np.zeros((copies, layout.length if dispatchers.sees == "reports" else 0)),
    )


def _dispatcher_bytes(scenario: Scenario, layout: Layout) -> int:
    """What one dispatcher's knowledge and history take."""
    contacts = len(scenario.speeds) * CONTACT.itemsize if scenario.dispatchers.partial else 0
    history = layout.columns.depth * 2 * np.dtype(float).itemsize
    return DISPATCHER.itemsize + contacts + layout.columns.completion_slots * COMPLETION.itemsize + history


def check_memory(scenario: Scenario, layout: Layout, copies: int, block_jobs: int) -> None:
    """Refuse so many copies that their state wouldn't fit."""
    servers = len(scenario.speeds)
    queue_bytes = records.SERVER.itemsize + 2 * _FIRST_CAPACITY * records.JOB.itemsize
    floats = block_jobs * block_rows(scenario) + layout.length
    copy_bytes = (servers + 1) * queue_bytes + floats * np.dtype(float).itemsize
    if not scenario.dispatchers.one_live:
        copy_bytes += layout.dispatchers * _dispatcher_bytes(scenario, layout)
    gib = copies * copy_bytes / 2**30
    if gib > _MAX_GIB:
        dispatchers = f" and {layout.dispatchers:,} dispatchers" if layout.dispatchers > 1 else ""
        raise InputError(
            f"{copies:,} environments of {servers:,} servers{dispatchers} need {gib:.0f} GiB, over the limit of "
            f"{_MAX_GIB}: use fewer"
        )
