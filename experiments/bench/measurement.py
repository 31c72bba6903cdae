"""One policy's replications: running them on all cores, judging stability, and summing them up."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor

import numpy as np
from numpy.lib import recfunctions

from ...baselines.policy import Policy
from ...baselines.replication import MEASURING, AnyPolicy, Replica, prepare, replicate
from ...baselines.run_length import overflow_limit, warm_up_jobs
from ...envs.scenario import Scenario
from ...envs.simulator.jobs import derive
from ...envs.simulator.state import BINS, TALLY
from .results import Result
from .statistics import half_width, percentile

# How sure it must be that the queues grew, before a long run probes the policy's stability, and before a policy that
# passes the probe gets a note. A needless probe only costs time, while a needless note misleads.
_LEVEL_FOR_PROBE = 0.99
_LEVEL_FOR_NOTE = 0.9999
_LEAST_GROWTH = 1.0  # jobs; a mean growth up to this is ignored, however certain it is

# The most jobs in a probe. A policy that is called from Python is far slower, and gets fewer.
_LONGEST_PROBE = 20_000_000
_LONGEST_PYTHON_PROBE = 1_000_000


class Measurement:
    """One policy's sums over its measured jobs, to which rounds of replications are added.

    The sums are kept apart for some `samples`, whose means give the interval. A sample is a replication, with those
    of the same number in later rounds; or, for a trace, one of the consecutive stretches of its only replication.

    Attributes:
        stable: False once the policy is known to be unstable. The sums then mean nothing.
        notes: What to keep in mind about this policy's figures.
        tally: A record of `TALLY` for each sample.
    """

    def __init__(
        self, label: str, policy: AnyPolicy, scenario: Scenario, seed: int, samples: int, per_job: bool
    ) -> None:
        self.label = label
        self.policy = policy
        self.scenario = scenario
        self.seed = seed
        self.per_job = per_job
        self.stable = True
        self.notes: list[str] = []
        self.tally = np.zeros(samples, TALLY)

        servers = len(scenario.speeds)
        self._rounds = 0
        self._histogram = np.zeros((BINS, 2))  # the count and the sum of the sojourn times in each bin
        self._admitted = np.zeros(servers)  # each server's number of jobs
        self._busy_time = np.zeros(servers)
        self._elapsed_time = 0.0  # the simulated time that those two cover
        self._simulated_jobs = 0  # measured or not
        self._cpu_seconds = 0.0
        self._job_records: list[np.ndarray] = []  # an array for each replication, if `per_job`

        self._compiled = isinstance(policy, Policy)
        if self._compiled:
            self._note_what_is_known(policy)

    def add(self, jobs: list[int], workers: int, progress: Callable[[int], None]) -> None:
        """Run one more round, unless the policy is known to be unstable.

        Args:
            jobs: The jobs to measure in each replication.
            workers: How many replications may run at once.
            progress: Called, perhaps from other threads, with the number of jobs simulated since the last call.
        """
        if not self.stable:
            return
        replicas = self._run_round(jobs, workers, progress)
        if replicas is None:
            self._mark_overflowed()
            return
        self._add_to_sums(replicas)
        self._rounds += 1
        if self._rounds == 1:
            growth = np.array([replica.growth for replica in replicas])
            self._check_growth(growth, replication_jobs=jobs[0])

    def result(self) -> Result:
        """The figures so far, without those that compare policies."""
        if not self.stable:
            return Result(self.label, stable=False, notes=tuple(self.notes))
        jobs = self._total("jobs")
        jobs_with_size = self._total("sized")
        sample_costs = self.tally["cost"] / self.tally["jobs"]
        server_shares = self._admitted / max(self._admitted.sum(), 1)
        return Result(
            self.label,
            stable=True,
            jobs=int(jobs),
            mean_cost=self._total("cost") / jobs,
            ci95=half_width(sample_costs),
            mean_sojourn=self._total("sojourn") / jobs,
            mean_waiting=self._total("waiting") / jobs,
            mean_slowdown=self._total("slowdown") / jobs_with_size if jobs_with_size else None,
            median_sojourn=percentile(self._histogram, 0.5),
            p95_sojourn=percentile(self._histogram, 0.95),
            p99_sojourn=percentile(self._histogram, 0.99),
            utilisation=self._utilisation(),
            share=tuple(server_shares.tolist()),
            jobs_per_second=self._simulated_jobs / self._cpu_seconds if self._cpu_seconds else None,
            notes=tuple(self.notes),
            costs=tuple(sample_costs.tolist()),
            per_job=self._numbered_job_records() if self.per_job else None,
        )

    # Running

    def _run_round(self, jobs: list[int], workers: int, progress: Callable[[int], None]) -> list[Replica] | None:
        """The next round's replications in their order, or None as soon as one of them has overflowed."""
        abandoned = threading.Event()

        def report_or_stop(simulated: int) -> None:
            if abandoned.is_set():
                raise CancelledError
            progress(simulated)

        def run_replication(number: int) -> Replica:
            return replicate(
                self.scenario,
                self.policy,
                derive(self.seed, MEASURING, self._rounds, number),
                jobs[number],
                batches=len(self.tally) // len(jobs),
                percentiles=True,
                outcomes=self.per_job,
                progress=report_or_stop,
            )

        if self._compiled:
            prepare(self.scenario, self.policy)  # compile here, where Ctrl-C is heard, and not in the threads
        replicas = []
        with ThreadPoolExecutor(workers) as threads:
            # A user's policy may keep state of its own, so it gets one replication at a time.
            run_each = threads.map if self._compiled else map
            try:
                for replica in run_each(run_replication, range(len(jobs))):
                    if replica.overflowed:
                        return None
                    replicas.append(replica)
            finally:
                abandoned.set()  # or leaving the block would wait for replications that nobody needs
        return replicas

    def _add_to_sums(self, replicas: list[Replica]) -> None:
        round_tally = np.concatenate([replica.tally for replica in replicas])
        for name in TALLY.names or ():
            self.tally[name] += round_tally[name]
        for replica in replicas:
            self._histogram += replica.histogram
            self._admitted += replica.admitted
            self._busy_time += replica.busy
            self._elapsed_time += replica.span
            self._simulated_jobs += replica.simulated
            self._cpu_seconds += replica.seconds
            if self.per_job:
                self._job_records.append(replica.outcomes)

    # Stability

    def _note_what_is_known(self, policy: Policy) -> None:
        """Take over what was found out when the policy was set up."""
        self.notes += policy.notes
        if policy.tuned:
            self.notes.append(f"tuned on other jobs: {policy.tuned}")
        if policy.overloaded and self.scenario.trace is None:  # a trace ends, so it has a cost at any load
            self._mark_unstable("it gives a server a load of 1 or more")

    def _check_growth(self, growth: np.ndarray, replication_jobs: int) -> None:
        """If the queues grew in nearly every replication, find out with one long run whether they ever stop.

        `growth` is how many more jobs were present at each replication's end than halfway through its warm-up.
        """
        limit = overflow_limit(self.scenario)
        if math.isinf(limit) or growth.mean() <= _LEAST_GROWTH or not _is_above_zero(growth, _LEVEL_FOR_PROBE):
            return
        jobs_while_growing = replication_jobs + warm_up_jobs(self.scenario) / 2
        jobs_to_twice_the_limit = 2 * limit * jobs_while_growing / growth.mean()
        longest = _LONGEST_PROBE if self._compiled else _LONGEST_PYTHON_PROBE
        probe_jobs = int(min(jobs_to_twice_the_limit, longest))
        probe = replicate(self.scenario, self.policy, derive(self.seed, MEASURING), probe_jobs, warm_up=0)
        if probe.overflowed:
            self._mark_overflowed()
        elif _is_above_zero(growth, _LEVEL_FOR_NOTE):
            self.notes.append("its queues were still growing, so its cost is too low: measure more jobs")

    def _mark_overflowed(self) -> None:
        self._mark_unstable(f"stopped when over {overflow_limit(self.scenario):,.0f} jobs were present")

    def _mark_unstable(self, reason: str) -> None:
        self.stable = False
        self.notes.append(reason)

    # Summing up

    def _total(self, name: str) -> float:
        return float(self.tally[name].sum())

    def _utilisation(self) -> tuple[float | None, ...]:
        """Each server's share of the time in which it was busy; None for a pool."""
        elapsed = self._elapsed_time or 1.0  # if no time passed, no server was busy
        shares = np.minimum(self._busy_time / elapsed, 1.0).tolist()
        return tuple(None if is_pool else share for is_pool, share in zip(self.scenario.pools, shares, strict=True))

    def _numbered_job_records(self) -> np.ndarray:
        """The records of all replications in one array, with the field "replication" added."""
        lengths = [len(records) for records in self._job_records]
        numbers = np.repeat(np.arange(len(lengths)), lengths)
        return recfunctions.append_fields(np.concatenate(self._job_records), "replication", numbers, usemask=False)


def _is_above_zero(samples: np.ndarray, level: float) -> bool:
    """Whether the samples' mean has an interval of this level, and all of it is above 0."""
    noise = half_width(samples, level)
    return noise is not None and samples.mean() > noise
