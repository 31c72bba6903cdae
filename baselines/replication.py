"""One simulation run of one policy, with every measured job followed to its completion."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..envs.scenario import Scenario
from ..envs.simulator import state, stepping
from ..envs.simulator.jobs import Seed, derive
from ..envs.simulator.system import Simulator
from .loop import BAD_ACTION, run_kernel
from .policy import Policy

# Seeds for these purposes are derived under different keys, so none of them shares jobs with another.
MEASURING, TUNING, SELECTING, TRAINING = range(1, 5)
EPISODE_JOBS = 1000
_POLICY_STREAM = 100
_BLOCK = 16_384

# A compiled policy, a function from an observation to an action, or an object with SB3's `predict`.
AnyPolicy = Any


@dataclass
class Replica:
    """Sums over the measured jobs of a run. A run that `overflowed` was cut short, and its sums mean nothing."""

    tally: np.ndarray  # of TALLY, for equal batches of jobs
    histogram: np.ndarray  # [bin, (count, sum)] of sojourn times
    outcomes: np.ndarray  # of OUTCOME, if they were asked for
    busy: np.ndarray  # each server's busy time
    admitted: np.ndarray  # each server's number of jobs
    span: float = 0.0  # the time that those two cover
    growth: int = 0  # how many more jobs were present at the measurement's end than halfway through the warm-up
    simulated: int = 0
    seconds: float = 0.0
    overflowed: bool = False

    @property
    def mean_cost(self) -> float:
        return math.inf if self.overflowed else float(self.tally["cost"].sum() / self.tally["jobs"].sum())


def episodic(scenario: Scenario) -> bool:
    """Whether sizes have infinite variance and some job waits out another, so that no long-run mean exists."""
    return (scenario.queue == "central" or scenario.blocking) and math.isinf(scenario.size_scv)


def _slack(scenario: Scenario) -> float:
    """One minus the load. With a pool the finite servers may be kept as busy as the policy likes."""
    slack = 1 - max(scenario.load, float(scenario.dedicated_loads.max()))
    return max(slack, 0.05) if scenario.pools.any() or scenario.trace is not None else slack


def relaxation_jobs(scenario: Scenario) -> float:
    """Roughly how many arrivals one queue at this load takes to forget its state, by the heavy-traffic limit."""
    burstiness = scenario.burstiness if math.isfinite(scenario.burstiness) else 100.0
    return (burstiness + min(scenario.size_scv, 100.0)) / _slack(scenario) ** 2


def warm_up_jobs(scenario: Scenario) -> int:
    """Four relaxation times of each queue under a random split, the slowest of the usual policies to settle."""
    queues = (scenario.speeds / scenario.speeds.min())[~scenario.pools].sum() if scenario.capacity else 1.0
    queues = min(queues, 4 * len(scenario.speeds))
    return int(200 + 4 * queues * relaxation_jobs(scenario))


def overflow_limit(scenario: Scenario) -> float:
    """A number of jobs present that a stable policy doesn't reach: some 100 times a random split's mean."""
    if scenario.trace is not None or episodic(scenario):
        return math.inf
    spread = scenario.burstiness + (scenario.size_scv if scenario.blocking else 1.0)
    in_pools = scenario.arrival_rate * scenario.mean_size / scenario.speeds.min()
    return 2000 + 4 * in_pools + (100 + 5 * len(scenario.speeds)) * (1 + spread) / _slack(scenario)


class _Overflow(Exception):
    pass


class _Run:
    """A simulator with its policy, fed a given number of jobs at a time."""

    def __init__(self, scenario: Scenario, policy: AnyPolicy, seed: Seed, progress: Callable[[int], None]) -> None:
        self.policy, self.progress, self.limit = policy, progress, overflow_limit(scenario)
        self.compiled = isinstance(policy, Policy)
        if self.compiled:
            policy.check(scenario)
        self.simulator = Simulator(scenario, block=_BLOCK if self.compiled else 1000)
        self.simulator.seed(0, seed)
        self.world = self.simulator.batch.worlds[0]
        self.start = policy.new_memory(derive(seed, _POLICY_STREAM)) if self.compiled else None
        self.memory: Any = self.start
        self.simulated = 0
        self.next_block = 256

    def restart(self) -> None:
        self.simulator.reset(0)
        self.memory = np.append(self.memory[0], self.start[1:]) if self.start is not None else None
        self.first = True
        if hasattr(self.policy, "reset"):
            self.policy.reset()
        self._dispatch()  # with no jobs yet, this only loads the compiled code
        self.settle()

    def feed(self, jobs: int, final: bool = False) -> None:
        while jobs:
            # Overflow is looked for after fixed numbers of jobs, so that the verdict doesn't depend on the clock.
            stride = min(max(1 << self.simulated.bit_length() >> 1, 256), _BLOCK)
            began = time.perf_counter()
            size = min(jobs, self.next_block, self.simulator.block, stride - self.simulated % stride)
            self.simulator.feed(0, size, final and size == jobs)
            self._dispatch()
            jobs -= size
            self.simulated += size
            self.progress(size)
            # Blocks are as large as they can be while Ctrl-C is still heard in time.
            quick = time.perf_counter() - began < 0.05
            self.next_block = min(4 * self.next_block, _BLOCK) if quick else max(self.next_block // 2, 16)
            if self.simulated % stride == 0 and self.world["present"] > self.limit and self.settle() > self.limit:
                raise _Overflow

    def settle(self, drain: bool = False) -> int:
        """Bring every server up to date, and return the number of jobs present."""
        stepping.settle(self.simulator.batch, drain)
        return int(self.world["present"])

    def usage(self) -> tuple[np.ndarray, np.ndarray, float]:
        """Each server's busy time and number of jobs so far, and the time."""
        servers, now = self.simulator.batch.servers[0, :-1], float(self.world["now"])
        return servers["work"] - np.maximum(servers["drain"] - now, 0.0), servers["admitted"].copy(), now

    def _dispatch(self) -> None:
        simulator = self.simulator
        if self.compiled:
            run = run_kernel(self.policy.rule, simulator.scenario.queue == "central")
            while (status := run(simulator.batch, self.policy.rule, self.memory)) == state.NEED_ROOM:
                simulator.grow()
            if status == BAD_ACTION:
                simulator.checked(int(self.world["action"]))
            return
        while simulator.proceed(feed=False) and self.world["status"] != state.END:
            observation = simulator.observations[0].copy()
            if hasattr(self.policy, "predict"):
                action, self.memory = self.policy.predict(
                    observation, state=self.memory, episode_start=np.array([self.first]), deterministic=True
                )
            else:
                action = self.policy(observation)
            simulator.actions[0], self.first = simulator.checked(action), False


def prepare(scenario: Scenario, policy: Policy) -> None:
    """Compile the policy's loop, or load it from the cache."""
    _Run(scenario, policy, 0, lambda jobs: None).restart()


def replicate(
    scenario: Scenario,
    policy: AnyPolicy,
    seed: Seed,
    jobs: int,
    *,
    warm_up: int | None = None,
    limit: float | None = None,
    batches: int = 1,
    percentiles: bool = False,
    outcomes: bool = False,
    progress: Callable[[int], None] = lambda jobs: None,
) -> Replica:
    """Measure `jobs` jobs after a warm-up, while arrivals go on until the last of them has left.

    A trace is replayed from empty for at most `jobs` jobs. Where the scenario is `episodic`, the jobs come in episodes
    of 1,000 that start empty and are served to the end. `progress` hears of each block of jobs, and may raise.
    The run is cut short when over `limit` jobs are present, by default the `overflow_limit`.
    """
    run, m = _Run(scenario, policy, seed, progress), len(scenario.speeds)
    run.limit = limit or run.limit
    if scenario.trace is not None:
        jobs = min(jobs, len(scenario.trace.data.sizes))
    result = Replica(
        tally=np.zeros(batches, state.TALLY),
        histogram=np.zeros((state.BINS * percentiles, 2)),
        outcomes=np.zeros(jobs * outcomes, state.OUTCOME),
        busy=np.zeros(m),
        admitted=np.zeros(m, np.int64),
    )
    finite = scenario.trace is not None or episodic(scenario)
    length = EPISODE_JOBS if episodic(scenario) else jobs
    warm_up = 0 if finite else warm_up_jobs(scenario) if warm_up is None else warm_up
    simulator, world, began = run.simulator, run.world, None
    try:
        for done in range(0, jobs, length):
            count = min(length, jobs - done)
            sinks = {"tally": result.tally, "histogram": result.histogram.ravel(), "outcomes": result.outcomes[done:]}
            simulator.batch = simulator.batch._replace(**sinks)
            run.restart()
            began = time.thread_time() if began is None else began
            world["first"], world["last"], world["batches_per_job"] = warm_up, warm_up + count, batches / count
            run.feed(warm_up // 2)
            present = run.settle()
            run.feed(warm_up - warm_up // 2)
            before = run.usage()
            run.feed(count, final=finite)
            result.growth = run.settle(drain=finite) - present
            after = run.usage()
            result.busy += after[0] - before[0]
            result.admitted += after[1] - before[1]
            result.span += after[2] - before[2]
            extra = 64
            while world["measured"] < count:
                run.feed(extra)
                run.settle()
                extra = min(2 * extra, _BLOCK)
    except _Overflow:
        result.overflowed = True
    result.simulated, result.seconds = run.simulated, time.thread_time() - (began or 0.0)
    return result
