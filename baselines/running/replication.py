"""Simulation runs of one policy, with every measured job followed to its completion.

A run is written as a generator, which pauses whenever it has loaded a block of jobs for a driver to place. So
several runs can advance together, and share their calls to a policy.
"""

import math
import time
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...envs.scenario import Scenario
from ...envs.simulator.jobs import Seed, derive
from ...envs.simulator.state import BINS, OUTCOME, TALLY
from ...envs.simulator.stepping import update_servers
from ..policy import Policy
from .drivers import AnyPolicy, CompiledDriver, Driver, Pause, PythonDriver, run_together
from .run_length import cool_down_jobs, episode_jobs, episodic, overflow_limit, warm_up_jobs

# Seeds for these purposes are derived under different keys, so none of them shares jobs with another.
MEASURING = 1
TUNING = 2
SELECTING = 3
TRAINING = 4
SAMPLING = 5  # no jobs, but the actions that a model draws
_POLICY_STREAM = 100  # the key of a policy's own random numbers
_LEAD_IN_STREAM = 101  # the key of the jobs before the warm-up

# Jobs are dispatched in blocks, which are as large as they can be while Ctrl-C is still heard in time.
_BLOCK_SECONDS = 0.05
_SMALLEST_BLOCK = 16
_FIRST_BLOCK = 256
_LARGEST_BLOCK = CompiledDriver.largest_block

_FIRST_EXTRA_JOBS = 64  # after the measured ones; doubled until the last of those has left

Progress = Callable[[int], None]
_Steps = Generator[Pause, None, None]


class Snapshot(NamedTuple):
    """The system at one moment."""

    backlogs: np.ndarray  # the time until each server would idle; meaningless for a pool
    present: int  # the number of jobs


@dataclass
class Replica:
    """Sums over the measured jobs of a run. A run that `overflowed` was cut short, and its sums mean nothing."""

    tally: np.ndarray  # of TALLY, for equal batches of jobs
    histogram: np.ndarray  # [batch, bin, (count, sum)] of sojourn times, if they were asked for
    outcomes: np.ndarray  # of OUTCOME, if they were asked for
    busy: np.ndarray  # each server's busy time
    admitted: np.ndarray  # each server's number of jobs
    span: float = 0.0  # the time that those two cover
    snapshots: list[Snapshot] = field(default_factory=list)  # from the start of the measurement on, if asked for
    growth: int = 0  # how many more jobs were present at the measurement's end than halfway through the warm-up
    stranded: int = 0  # measured jobs that were still there when arrivals stopped, and so may have left too soon
    simulated: int = 0  # all jobs, measured or not
    seconds: float = 0.0  # of CPU time, without compiling
    overflowed: bool = False
    is_exact: bool = False  # neither the scenario nor the policy drew anything, so every seed gives these sums

    @property
    def mean_cost(self) -> float:
        if self.overflowed:
            return math.inf
        return float(self.tally["cost"].sum() / self.tally["jobs"].sum())


def replicate(scenario: Scenario, policy: AnyPolicy, seed: Seed, jobs: int, **options: Any) -> Replica:
    """Make one run. The `options` are those of `_replication`, which says what a run is."""
    (replica,) = replicate_together(scenario, policy, [seed], [jobs], **options)
    return replica


def replicate_together(
    scenario: Scenario, policy: AnyPolicy, seeds: Sequence[Seed], jobs: Sequence[int], **options: Any
) -> list[Replica]:
    """Make a run for each seed, with its number of `jobs`. Several need a policy that `takes_batches`.

    Returns their results in order, up to the first that has overflowed. Each has its share of the CPU time.
    """
    runs = [_replication(scenario, policy, seed, count, **options) for seed, count in zip(seeds, jobs, strict=True)]
    replicas = run_together(runs, policy, ends_later_runs=lambda replica: replica.overflowed)
    seconds = max(replica.seconds for replica in replicas)
    simulated = sum(replica.simulated for replica in replicas)
    for replica in replicas:
        replica.seconds = seconds * replica.simulated / max(simulated, 1)
    return replicas


def _replication(
    scenario: Scenario,
    policy: AnyPolicy,
    seed: Seed,
    jobs: int,
    *,
    warm_up: int | None = None,
    lead_in: int = 0,
    cool_down: int | None = None,
    limit: float | None = None,
    batches: int = 1,
    percentiles: bool = False,
    outcomes: bool = False,
    snapshot_every: int | None = None,
    progress: Progress = lambda jobs: None,
) -> Generator[Pause, None, Replica]:
    """Measure some jobs after a warm-up, while arrivals go on until the last of them has left.

    A trace is replayed from empty. Where the scenario is `episodic`, the jobs come in episodes of `episode_jobs` that
    start empty and are served to the end. Neither has a lead-in, a warm-up, or jobs after the measured ones.

    Args:
        scenario: The system.
        policy: A `Policy`, a function from an observation to an action, or an object with `predict`.
        seed: Decides the jobs, and a compiled policy's own random numbers.
        jobs: How many are measured; at most those of a trace.
        warm_up: How many come before them. The default is `warm_up_jobs`.
        lead_in: How many come before the warm-up. They have a stream of their own, so they change no later job, and
            times are counted from their end.
        cool_down: At most how many come after the measured ones. The default is `cool_down_jobs`.
        limit: The run is cut short when more jobs than this are present. The default is `overflow_limit`.
        batches: Into how many tallies the measured jobs are split.
        percentiles: Whether to keep the histograms of sojourn times.
        outcomes: Whether to keep a record of each measured job.
        snapshot_every: Keep a `Snapshot` each time that this many jobs were measured, and one before the first.
        progress: Hears of the number of jobs in each block, and may raise to stop the run.
    """
    if scenario.trace is not None:
        jobs = min(jobs, len(scenario.trace.data.sizes))
    if warm_up is None:
        warm_up = warm_up_jobs(scenario, jobs)
    if cool_down is None:
        cool_down = cool_down_jobs(scenario, jobs)

    servers = len(scenario.speeds)
    replica = Replica(
        tally=np.zeros(batches, TALLY),
        histogram=np.zeros((batches, BINS if percentiles else 0, 2)),
        outcomes=np.zeros(jobs if outcomes else 0, OUTCOME),
        busy=np.zeros(servers),
        admitted=np.zeros(servers, np.int64),
    )
    run = _Run(scenario, policy, seed, limit or overflow_limit(scenario), progress)
    try:
        if scenario.trace is not None:
            yield from _measure_replay(run, replica, jobs, snapshot_every)
        elif episodic(scenario):
            yield from _measure_episodes(run, replica, jobs)
        else:
            yield from _measure_long_run(run, replica, _Stages(lead_in, warm_up, jobs, cool_down), snapshot_every)
    except _Overflow:
        replica.overflowed = True
    replica.simulated = run.simulated
    replica.seconds = run.seconds
    replica.is_exact = scenario.draws_nothing and not run.driver.may_have_drawn
    return replica


def prepare(scenario: Scenario, policy: Policy) -> None:
    """Compile the policy's loop, or load it from the cache."""
    _Run(scenario, policy, seed=0, limit=math.inf, progress=lambda jobs: None).restart()


class _Stages(NamedTuple):
    """The numbers of jobs in the parts of a long run; see `replicate`."""

    lead_in: int
    warm_up: int
    measured: int
    cool_down: int


def _measure_long_run(run: "_Run", replica: Replica, stages: _Stages, snapshot_every: int | None) -> _Steps:
    run.restart()
    run.measure_into(replica, first=stages.lead_in + stages.warm_up, jobs=stages.measured)
    yield from run.lead_in(stages.lead_in)
    start_time = float(run.system["now"])

    first_half = stages.warm_up // 2
    yield from run.dispatch(first_half)
    present_halfway = run.count_present()
    yield from run.dispatch(stages.warm_up - first_half)

    before = run.usage()
    yield from _dispatch_with_snapshots(run, replica, stages.measured, snapshot_every, last=False)
    replica.growth = run.count_present() - present_halfway
    _add_usage(replica, before, run.usage())

    replica.stranded = yield from _cool_down(run, stages)
    for time_field in ("arrival", "departure"):
        replica.outcomes[time_field] -= start_time


def _cool_down(run: "_Run", stages: _Stages) -> Generator[Pause, None, int]:
    """Let jobs arrive until the measured ones have left. Returns how many of those outlasted all that may come."""
    if run.scenario.queue == "parallel" and run.scenario.disciplines <= {"fcfs"}:  # no later job can delay them
        run.count_present(drain=True)
        return 0
    jobs_left = stages.cool_down
    block_jobs = _FIRST_EXTRA_JOBS
    while run.system["measured"] < stages.measured and block_jobs <= jobs_left:
        yield from run.dispatch(block_jobs)
        run.count_present()
        jobs_left -= block_jobs
        block_jobs = min(2 * block_jobs, _LARGEST_BLOCK)
    stranded = stages.measured - int(run.system["measured"])
    if stranded:
        yield from run.dispatch(1, last=True)  # which empties a central queue
        run.count_present(drain=True)
    return stranded


def _measure_replay(run: "_Run", replica: Replica, jobs: int, snapshot_every: int | None) -> _Steps:
    """The servers' use is counted until the last job has left."""
    run.restart()
    run.measure_into(replica, first=0, jobs=jobs)
    before = run.usage()
    yield from _dispatch_with_snapshots(run, replica, jobs, snapshot_every, last=True)
    run.count_present(drain=True)
    _add_usage(replica, before, run.usage())


def _measure_episodes(run: "_Run", replica: Replica, jobs: int) -> _Steps:
    """The servers' use is counted while jobs come: one huge job may go on for many times as long."""
    whole_episode = episode_jobs(run.scenario)
    for done in range(0, jobs, whole_episode):
        episode = min(whole_episode, jobs - done)
        run.restart()
        run.measure_into(replica, first=0, jobs=episode, first_outcome=done)
        before = run.usage()
        yield from run.dispatch(episode - 1)
        _add_usage(replica, before, run.usage())
        yield from run.dispatch(1, last=True)
        run.count_present(drain=True)


def _dispatch_with_snapshots(run: "_Run", replica: Replica, jobs: int, every: int | None, last: bool) -> _Steps:
    if every is None:
        yield from run.dispatch(jobs, last)
        return
    for jobs_left in range(jobs, 0, -every):
        replica.snapshots.append(run.snapshot())
        yield from run.dispatch(min(every, jobs_left), last and jobs_left <= every)


def _add_usage(replica: Replica, before: "_Usage", after: "_Usage") -> None:
    replica.busy += after.busy - before.busy
    replica.admitted += after.admitted - before.admitted
    replica.span += after.time - before.time


class _Overflow(Exception):
    """More jobs are present than the run's limit."""


class _Usage(NamedTuple):
    """Each server's busy time and number of jobs, from the start up to `time`."""

    busy: np.ndarray
    admitted: np.ndarray
    time: float


class _Run:
    """A simulator with its policy, which dispatches a given number of jobs at a time."""

    def __init__(self, scenario: Scenario, policy: AnyPolicy, seed: Seed, limit: float, progress: Progress) -> None:
        self.scenario = scenario
        self.driver: Driver
        if isinstance(policy, Policy):
            self.driver = CompiledDriver(policy, scenario, derive(seed, _POLICY_STREAM))
        else:
            self.driver = PythonDriver(scenario)
        self.simulator = self.driver.simulator
        self.seed = seed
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
        self.driver.restart()
        self.count_present()  # with no jobs yet, this only loads the compiled code
        if self._began is None:
            self._began = time.thread_time()

    def measure_into(self, replica: Replica, first: int, jobs: int, first_outcome: int = 0) -> None:
        """Have `jobs` jobs of this episode measured, from the one with the index `first` on."""
        self.system["measure_from"] = first
        self.system["measure_to"] = first + jobs
        self.system["tallies_per_job"] = len(replica.tally) / jobs
        self.simulator.state = self.simulator.state._replace(
            tallies=replica.tally, histogram=replica.histogram.reshape(-1, 2), outcomes=replica.outcomes[first_outcome:]
        )

    def lead_in(self, jobs: int) -> _Steps:
        """Dispatch `jobs` jobs of another stream, and then begin the run's own jobs and random numbers."""
        if not jobs:
            return
        own_stream = self.simulator.streams[0]
        self.simulator.seed(0, derive(self.seed, _LEAD_IN_STREAM))
        yield from self.dispatch(jobs)
        self.simulator.streams[0] = own_stream
        if isinstance(self.driver, CompiledDriver):
            self.driver.rewind_random_numbers()

    def dispatch(self, jobs: int, last: bool = False) -> _Steps:
        """Dispatch the next `jobs` jobs. With `last`, none comes after them."""
        while jobs:
            stride = _overflow_stride(self.simulated)
            until_check = stride - self.simulated % stride
            block_jobs = min(jobs, until_check, self._block_jobs, self.simulator.block_jobs)
            yield from self._dispatch_block(block_jobs, last and block_jobs == jobs)
            jobs -= block_jobs
            if block_jobs == until_check:
                self._check_overflow()

    def _dispatch_block(self, jobs: int, last: bool) -> _Steps:
        began = time.perf_counter()
        self.simulator.load_jobs(0, jobs, last)
        yield from self.driver.dispatch_block()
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

    def snapshot(self) -> Snapshot:
        return Snapshot(backlogs=self._backlogs(), present=self.count_present())

    def usage(self) -> _Usage:
        servers = self._servers()
        busy = servers["admitted_service"] - self._backlogs()
        return _Usage(busy=busy, admitted=servers["admitted"].copy(), time=float(self.system["now"]))

    def _servers(self) -> np.ndarray:
        return self.simulator.state.servers[0, : self.system["server_count"]]

    def _backlogs(self) -> np.ndarray:
        return np.maximum(self._servers()["empty_at"] - self.system["now"], 0.0)


def _overflow_stride(simulated: int) -> int:
    """Overflow is looked for after 256, 512, 1,024 ... 16,384 jobs, and then after every 16,384.

    The numbers are fixed, so that the verdict doesn't depend on the clock as the sizes of the blocks do.
    """
    highest_power_of_2 = 2 ** simulated.bit_length() // 2
    return min(max(highest_power_of_2, _FIRST_BLOCK), _LARGEST_BLOCK)
