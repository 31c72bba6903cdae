"""What every render mode shows. It is the true state, and beside it any partial view."""

import math
from typing import NamedTuple

import numpy as np

from ..simulator.central import HOLD
from ..simulator.driver import Simulator
from ..simulator.jobs import server_sizes
from ..simulator.state import END
from ..support.labels import short

_LEAST_SCALE = 4  # mean sizes
_MOST_NAME_CHARACTERS = 36
_MOST_LISTED_SIZES = 6


class Stack(NamedTuple):
    """A server or the central queue."""

    name: str
    kind: str  # its discipline or "pool"; empty where neither applies
    speed: str  # empty for the central queue
    jobs: np.ndarray  # the work left in each job, in units of size, oldest first
    chosen: bool  # whether the last action chose it
    seen_jobs: int | None = None  # this and the next: what a dispatcher with a partial view sees there
    seen_work: float | None = None

    @property
    def work(self) -> float:
        return float(self.jobs.sum())

    def edges(self, cells_per_work: float) -> np.ndarray:
        """The cells at which jobs begin and end, from 0. Jobs that end in the same cell merge."""
        ends = np.maximum(np.rint(np.cumsum(self.jobs) * cells_per_work), 1)
        return np.unique(np.append(ends, 0)).astype(int)


class Snapshot(NamedTuple):
    """One moment of one copy."""

    heading: str
    arrival: str  # a line about the job to decide on
    choice: str  # a line about the last action
    view: str  # what the stacks' `seen_work` is; empty with a live view
    stacks: list[Stack]
    size: float | None  # of the job to decide on
    scale: float  # the work that fills a stack


def take_snapshot(simulator: Simulator, copy: int) -> Snapshot:
    scenario = simulator.scenario_of(copy)
    system = simulator.state.systems[copy]
    action = int(system["action"]) if system["steps"] else None
    stacks = _stacks(simulator, copy, action)
    size, arrival = _awaiting(simulator, copy)
    most_work = max(
        _LEAST_SCALE * scenario.mean_size, size or 0.0, *(max(stack.work, stack.seen_work or 0.0) for stack in stacks)
    )
    return Snapshot(
        heading=f"{short(scenario.name, _MOST_NAME_CHARACTERS)}   step {system['steps']:,}   time {system['now']:,.6g}",
        arrival=arrival,
        choice=f"Last choice: {_in_words(action, scenario.queue)}",
        view=_describe_view(simulator, copy),
        stacks=stacks,
        size=size,
        scale=_rounded_up(most_work),
    )


def _stacks(simulator: Simulator, copy: int, action: int | None) -> list[Stack]:
    """The central queue, if there is one, and then the servers."""
    scenario = simulator.scenario_of(copy)
    central = scenario.queue == "central"
    *at_servers, in_central_queue = simulator.remaining_times(copy)
    stacks = []
    if central:
        stacks.append(Stack("queue", kind="", speed="", jobs=in_central_queue, chosen=action == HOLD))
    for i, (server, times) in enumerate(zip(scenario.each_server, at_servers, strict=True)):
        discipline = "" if central else server.discipline
        stack = Stack(
            name=str(i),
            kind="pool" if server.pool else discipline,
            speed=f"x{server.speed:.3g}",
            jobs=times * server.speed,
            chosen=not central and action == i,
        )
        stacks.append(stack)
    return _with_partial_view(stacks, simulator, copy) if scenario.dispatchers.partial else stacks


def _with_partial_view(stacks: list[Stack], simulator: Simulator, copy: int) -> list[Stack]:
    scenario = simulator.scenario_of(copy)
    seen = simulator.layout.split(simulator.observations[copy])
    works = seen["backlog"] * scenario.speeds if "backlog" in seen else seen["number"] * scenario.mean_size
    return [
        stack._replace(seen_jobs=int(jobs), seen_work=float(work))
        for stack, jobs, work in zip(stacks, seen["number"], works, strict=True)
    ]


def _describe_view(simulator: Simulator, copy: int) -> str:
    sees = simulator.scenario_of(copy).dispatchers.sees
    if sees == "reports":
        age = simulator.layout.split(simulator.observations[copy])["report_age"]
        return f"a report that is {age:.3g} old"
    return "its own jobs" if sees == "own" else ""


def _in_words(action: int | None, queue: str) -> str:
    if action is None:
        return "none yet"
    if queue == "parallel":
        return f"server {action}"
    return "hold" if action == HOLD else "start on the fastest idle server"


def _awaiting(simulator: Simulator, copy: int) -> tuple[float | None, str]:
    """The size of the job that awaits a decision (its least, if each server has its own), and a line about it."""
    scenario = simulator.scenario_of(copy)
    system = simulator.state.systems[copy]
    if system["status"] == END:
        return None, "The trace has ended"
    size = float(system["job_size"])
    job = "First in the queue" if scenario.queue == "central" else "Arriving job"
    if scenario.dispatchers.count > 1:
        job += f" at dispatcher {system['dispatcher']}"
    if scenario.per_server:
        true_sizes, _ = server_sizes(simulator.state.blocks[copy])
        sizes = true_sizes[:, system["job_column"]]
        listed = ", ".join(f"{each:.3g}" for each in sizes[:_MOST_LISTED_SIZES])
        more = " ..." if len(sizes) > _MOST_LISTED_SIZES else ""
        return size, f"{job}: sizes {listed}{more}"
    return size, f"{job}: size {size:.3g}"


def _rounded_up(value: float) -> float:
    """The next of 1, 2, 5, 10 and so on: coarse steps keep the scale still from one frame to the next."""
    power = 10.0 ** math.floor(math.log10(value))
    for step in (1, 2, 5):
        if step * power >= value:
            return step * power
    return 10 * power
