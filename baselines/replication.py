"""One simulation run of one policy, with every measured job followed to its completion."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..envs.scenario import Scenario
from ..envs.simulator.driver import Simulator
from ..envs.simulator.jobs import Seed, derive
from ..envs.simulator.state import BINS, END, NEED_ROOM, OUTCOME, TALLY
from ..envs.simulator.stepping import update_servers
from .loop import BAD_ACTION, run_kernel
from .memory import FIRST_OWN
from .policy import Policy
from .run_length import EPISODE_JOBS, episodic, overflow_limit, warm_up_jobs

# Seeds for these purposes are derived under different keys, so none of them shares jobs with another.
MEASURING = 1
TUNING = 2
SELECTING = 3
TRAINING = 4
_POLICY_STREAM = 100  # the key of a policy's own random numbers

# Jobs are dispatched in blocks, which are as large as they can be while Ctrl-C is still heard in time.
_BLOCK_SECONDS = 0.05
_SMALLEST_BLOCK = 16
_FIRST_BLOCK = 256
_LARGEST_BLOCK = 16_384
_LARGEST_PYTHON_BLOCK = 1000

_FIRST_EXTRA_JOBS = 64  # after the measured ones; doubled until the last of those has left

# A compiled policy, a function from an observation to an action, or an object with SB3's `predict`.
AnyPolicy = Any
Progress = Callable[[int], None]


@dataclass
class Replica:
    """Sums over the measured jobs of a run. A run that `overflowed` was cut short, and its sums mean nothing."""

    tally: np.ndarray  # of TALLY, for equal batches of jobs
    histogram: np.ndarray  # [bin, (count, sum)] of sojourn times, if they were asked for
    outcomes: np.ndarray  # of OUTCOME, if they were asked for
    busy: np.ndarray  # each server's busy time
    admitted: np.ndarray  # each server's number of jobs
    span: float = 0.0  # the time that those two cover
    growth: int = 0  # how many more jobs were present at the measurement's end than halfway through the warm-up
    simulated: int = 0  # all jobs, measured or not
    seconds: float = 0.0  # of CPU time, without compiling
    overflowed: bool = False

    @property
    def mean_cost(self) -> float:
        if self.overflowed:
            return math.inf
        return float(self.tally["cost"].sum() / self.tally["jobs"].sum())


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
    progress: Progress = lambda jobs: None,
) -> Replica:
    """Measure some jobs after a warm-up, while arrivals go on until the last of them has left.

    A trace is replayed from empty. Where the scenario is `episodic`, the jobs come in episodes of 1,000 that start
    empty and are served to the end. Neither has a warm-up.

    Args:
        scenario: The system.
        policy: A `Policy`, a function from an observation to an action, or an object with `predict`.
        seed: Decides the jobs, and a compiled policy's own random numbers.
        jobs: How many are measured; at most those of a trace.
        warm_up: How many come before them. The default is `warm_up_jobs`.
        limit: The run is cut short when more jobs than this are present. The default is `overflow_limit`.
        batches: Into how many tallies the measured jobs are split.
        percentiles: Whether to keep the histogram of sojourn times.
        outcomes: Whether to keep a record of each measured job.
        progress: Hears of the number of jobs in each block, and may raise to stop the run.
    """
    if scenario.trace is not None:
        jobs = min(jobs, len(scenario.trace.data.sizes))
    runs_empty = scenario.trace is not None or episodic(scenario)
    if runs_empty:
        warm_up = 0
    elif warm_up is None:
        warm_up = warm_up_jobs(scenario)
    episode_jobs = EPISODE_JOBS if episodic(scenario) else jobs

    servers = len(scenario.speeds)
    replica = Replica(
        tally=np.zeros(batches, TALLY),
        histogram=np.zeros((BINS if percentiles else 0, 2)),
        outcomes=np.zeros(jobs if outcomes else 0, OUTCOME),
        busy=np.zeros(servers),
        admitted=np.zeros(servers, np.int64),
    )
    run = _Run(scenario, policy, seed, limit or overflow_limit(scenario), progress)
    try:
        for done in range(0, jobs, episode_jobs):
            run.restart()
            run.measure_into(replica, done)
            _measure_episode(run, replica, warm_up, min(episode_jobs, jobs - done), runs_empty)
    except _Overflow:
        replica.overflowed = True
    replica.simulated = run.simulated
    replica.seconds = run.seconds
    return replica


def prepare(scenario: Scenario, policy: Policy) -> None:
    """Compile the policy's loop, or load it from the cache."""
    _Run(scenario, policy, seed=0, limit=math.inf, progress=lambda jobs: None).restart()


def _measure_episode(run: "_Run", replica: Replica, warm_up: int, jobs: int, runs_empty: bool) -> None:
    """Warm up, and measure `jobs` jobs. With `runs_empty` no more come after them."""
    system = run.system
    system["measure_from"] = warm_up
    system["measure_to"] = warm_up + jobs
    system["tallies_per_job"] = len(replica.tally) / jobs

    run.dispatch(warm_up // 2)
    present_halfway = run.count_present()
    run.dispatch(warm_up - warm_up // 2)

    before = run.usage()
    run.dispatch(jobs, last=runs_empty)
    replica.growth = run.count_present(drain=runs_empty) - present_halfway
    after = run.usage()
    replica.busy += after.busy - before.busy
    replica.admitted += after.admitted - before.admitted
    replica.span += after.time - before.time

    extra_jobs = _FIRST_EXTRA_JOBS
    while system["measured"] < jobs:
        run.dispatch(extra_jobs)
        run.count_present()
        extra_jobs = min(2 * extra_jobs, _LARGEST_BLOCK)


class _Overflow(Exception):
    """More jobs are present than the run's limit."""


class _Usage(NamedTuple):
    """Each server's busy time and number of jobs, from the start up to `time`."""

    busy: np.ndarray
    admitted: np.ndarray
    time: float


class _CompiledDispatcher:
    """Runs a `Policy` in its compiled loop."""

    largest_block = _LARGEST_BLOCK

    def __init__(self, policy: Policy, scenario: Scenario, seed: Seed) -> None:
        policy.check(scenario)
        self.policy = policy
        self.kernel = run_kernel(policy.rule, central=scenario.queue == "central")
        self.memory = policy.new_memory(derive(seed, _POLICY_STREAM))

    def restart(self) -> None:
        self.memory[FIRST_OWN:] = self.policy.memory  # its random numbers go on

    def dispatch_block(self, simulator: Simulator) -> None:
        while (status := self.kernel(simulator.state, self.policy.rule, self.memory)) == NEED_ROOM:
            simulator.grow_store()
        if status == BAD_ACTION:
            simulator.checked_action(int(simulator.state.systems["action"][0]))  # which raises


class _PythonDispatcher:
    """Asks a function, or an object's `predict`, about each observation."""

    largest_block = _LARGEST_PYTHON_BLOCK

    def __init__(self, policy: AnyPolicy) -> None:
        self.policy = policy
        self.state: Any = None  # what `predict` carries from one call to the next
        self.episode_start = True

    def restart(self) -> None:
        self.state = None
        self.episode_start = True
        if hasattr(self.policy, "reset"):
            self.policy.reset()

    def dispatch_block(self, simulator: Simulator) -> None:
        system = simulator.state.systems[0]
        while simulator.proceed(load_jobs=False) and system["status"] != END:
            action = self._decide(simulator.observations[0].copy())
            simulator.actions[0] = simulator.checked_action(action)
            self.episode_start = False

    def _decide(self, observation: np.ndarray) -> Any:
        if not hasattr(self.policy, "predict"):
            return self.policy(observation)
        action, self.state = self.policy.predict(
            observation, state=self.state, episode_start=np.array([self.episode_start]), deterministic=True
        )
        return action


class _Run:
    """A simulator with its policy, which dispatches a given number of jobs at a time."""

    def __init__(self, scenario: Scenario, policy: AnyPolicy, seed: Seed, limit: float, progress: Progress) -> None:
        self.dispatcher = (
            _CompiledDispatcher(policy, scenario, seed) if isinstance(policy, Policy) else _PythonDispatcher(policy)
        )
        self.simulator = Simulator(scenario, block=self.dispatcher.largest_block)
        self.simulator.seed(0, seed)
        self.system = self.simulator.state.systems[0]
        self.limit = limit
        self.progress = progress
        self.simulated = 0
        self._block_jobs = _FIRST_BLOCK
        self._began: float | None = None

    @property
    def seconds(self) -> float:
        """The CPU time since the compiled code was ready."""
        return 0.0 if self._began is None else time.thread_time() - self._began

    def restart(self) -> None:
        """Begin an episode, with an empty system."""
        self.simulator.reset(0)
        self.dispatcher.restart()
        self.dispatcher.dispatch_block(self.simulator)  # with no jobs yet, these two only load the compiled code
        self.count_present()
        if self._began is None:
            self._began = time.thread_time()

    def measure_into(self, replica: Replica, first_outcome: int) -> None:
        self.simulator.state = self.simulator.state._replace(
            tallies=replica.tally, histogram=replica.histogram, outcomes=replica.outcomes[first_outcome:]
        )

    def dispatch(self, jobs: int, last: bool = False) -> None:
        """Dispatch the next `jobs` jobs. With `last`, none comes after them."""
        while jobs:
            stride = _overflow_stride(self.simulated)
            until_check = stride - self.simulated % stride
            block_jobs = min(jobs, until_check, self._block_jobs, self.simulator.block_jobs)
            self._dispatch_block(block_jobs, last and block_jobs == jobs)
            jobs -= block_jobs
            if block_jobs == until_check:
                self._check_overflow()

    def _dispatch_block(self, jobs: int, last: bool) -> None:
        began = time.perf_counter()
        self.simulator.load_jobs(0, jobs, last)
        self.dispatcher.dispatch_block(self.simulator)
        self.simulated += jobs
        self.progress(jobs)
        if time.perf_counter() - began < _BLOCK_SECONDS:
            self._block_jobs = min(4 * self._block_jobs, _LARGEST_BLOCK)
        else:
            self._block_jobs = max(self._block_jobs // 2, _SMALLEST_BLOCK)

    def _check_overflow(self) -> None:
        # The first count may include jobs that are done, but it costs nothing.
        if self.system["present"] > self.limit and self.count_present() > self.limit:
            raise _Overflow

    def count_present(self, drain: bool = False) -> int:
        """Bring every server up to now or, with `drain`, to its end, and return the number of jobs present."""
        update_servers(self.simulator.state, drain)
        return int(self.system["present"])

    def usage(self) -> _Usage:
        servers = self.simulator.state.servers[0, : self.system["server_count"]]
        now = float(self.system["now"])
        backlogs = np.maximum(servers["empty_at"] - now, 0.0)
        return _Usage(busy=servers["admitted_service"] - backlogs, admitted=servers["admitted"].copy(), time=now)


def _overflow_stride(simulated: int) -> int:
    """Overflow is looked for after 256, 512, 1,024 ... 16,384 jobs, and then after every 16,384.

    The numbers are fixed, so that the verdict doesn't depend on the clock as the sizes of the blocks do.
    """
    highest_power_of_2 = 2 ** simulated.bit_length() // 2
    return min(max(highest_power_of_2, _FIRST_BLOCK), _LARGEST_BLOCK)
