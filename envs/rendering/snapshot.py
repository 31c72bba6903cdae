"""What every render mode shows. It is the true state, whatever the dispatcher may see."""

import math
from typing import NamedTuple

import numpy as np

from ..simulator import state
from ..simulator.system import Simulator
from ..support.labels import short


class Stack(NamedTuple):
    """A server or the central queue. `jobs` holds the work left in each job, in units of size, oldest first."""

    name: str
    kind: str
    speed: str
    jobs: np.ndarray
    chosen: bool

    @property
    def work(self) -> float:
        return float(self.jobs.sum())

    def edges(self, cells_per_work: float) -> np.ndarray:
        """The cells at which jobs begin and end, from 0. Jobs that end in the same cell merge."""
        ends = np.maximum(np.rint(np.cumsum(self.jobs) * cells_per_work), 1)
        return np.unique(np.append(ends, 0)).astype(int)


class Snapshot(NamedTuple):
    """Three lines of text, the queues, the size of the job to decide on, and the work that fills a stack."""

    heading: str
    arrival: str
    choice: str
    stacks: list[Stack]
    size: float | None
    scale: float


def take_snapshot(simulator: Simulator, copy: int) -> Snapshot:
    scenario, world = simulator.scenario, simulator.batch.worlds[copy]
    *queues, shared = simulator.queues(copy)
    central, action = scenario.queue == "central", int(world["action"]) if world["steps"] else None
    stacks = [Stack("queue", "", "", shared, chosen=action == 0)] * central
    for i, (server, times) in enumerate(zip(scenario.each_server, queues, strict=True)):
        kind = "pool" if server.pool else "" if central else server.discipline
        stacks.append(Stack(str(i), kind, f"x{server.speed:.3g}", times * server.speed, not central and action == i))
    if action is None:
        choice = "none yet"
    else:
        choice = ("hold", "start on the fastest idle server")[action] if central else f"server {action}"
    size, arrival = _awaiting(simulator, copy)
    most = max(4 * scenario.mean_size, size or 0.0, *(stack.work for stack in stacks))
    heading = f"{short(scenario.name, 36)}   step {world['steps']:,}   time {world['now']:,.6g}"
    return Snapshot(heading, arrival, f"Last choice: {choice}", stacks, size, _rounded_up(most))


def _rounded_up(value: float) -> float:
    """The next of 1, 2, 5, 10 and so on: coarse steps keep the scale still from one frame to the next."""
    power = 10.0 ** math.floor(math.log10(value))
    return next((step * power for step in (1, 2, 5) if step * power >= value), 10 * power)


def _awaiting(simulator: Simulator, copy: int) -> tuple[float | None, str]:
    """The size of the job that awaits a decision (its least, if each server has its own), and a line about it."""
    scenario, world = simulator.scenario, simulator.batch.worlds[copy]
    if world["status"] == state.END:
        return None, "The trace has ended"
    if scenario.per_server:
        sizes = simulator.batch.jobs[copy, state.OWN_SIZES :, world["column"]][: len(scenario.speeds)]
        listed = ", ".join(f"{size:.3g}" for size in sizes[:6]) + " ..." * (len(sizes) > 6)
        return float(sizes.min()), f"Arriving job: sizes {listed}"
    job = "First in the queue" if scenario.queue == "central" else "Arriving job"
    return float(world["size"]), f"{job}: size {world['size']:.3g}"
