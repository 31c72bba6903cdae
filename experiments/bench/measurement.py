"""One policy's replications: running them on all cores, judging stability, and summing them up."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor

import numpy as np
from numpy.lib import recfunctions

from ...baselines.policy import Policy
from ...baselines.replication import MEASURING, AnyPolicy, Replica, overflow_limit, prepare, replicate, warm_up_jobs
from ...envs.scenario import Scenario
from ...envs.simulator.jobs import derive
from ...envs.simulator.state import BINS, TALLY
from .results import Result
from .statistics import half_width, percentile

_LONGEST_PROBE = 20_000_000


class Measurement:
    """Sums for each of `count` independent samples: replications or, for a trace, consecutive stretches of it."""

    def __init__(self, label: str, policy: AnyPolicy, scenario: Scenario, seed: int, count: int, per_job: bool) -> None:
        self.label, self.policy, self.scenario, self.seed, self.per_job = label, policy, scenario, seed, per_job
        self.compiled = isinstance(policy, Policy)
        self.notes = [*policy.notes] if self.compiled else []
        if self.compiled and policy.tuned:
            self.notes.append(f"tuned on other jobs: {policy.tuned}")
        self.stable = not (self.compiled and policy.overloaded and scenario.trace is None)
        if not self.stable:
            self.notes.append("it gives a server a load of 1 or more")
        self.tally, self.histogram = np.zeros(count, TALLY), np.zeros((BINS, 2))
        self.busy, self.admitted = np.zeros((2, len(scenario.speeds)))
        self.span = self.seconds = self.simulated = 0.0
        self.outcomes: list[np.ndarray] = []
        self.rounds = 0

    def add(self, jobs: list[int], workers: int, progress: Callable[[int], None]) -> None:
        """Run one more round, with `jobs[k]` measured jobs added to sample k."""
        if not self.stable:
            return
        stop, batches = threading.Event(), len(self.tally) // len(jobs)

        def heard(count: int) -> None:
            if stop.is_set():
                raise CancelledError
            progress(count)

        def run(k: int) -> Replica:
            seed = derive(self.seed, MEASURING, self.rounds, k)
            options = {"percentiles": True, "outcomes": self.per_job}
            return replicate(self.scenario, self.policy, seed, jobs[k], batches=batches, progress=heard, **options)

        # A user's policy may keep state of its own, so it gets one replication at a time.
        with ThreadPoolExecutor(workers) as pool:
            try:
                if self.compiled:  # here, where Ctrl-C is heard, and not in the threads
                    prepare(self.scenario, self.policy)
                growth = []
                for k, replica in enumerate((pool.map if self.compiled else map)(run, range(len(jobs)))):
                    if replica.overflowed:
                        return self._unstable()
                    self._absorb(k, batches, replica)
                    growth.append(replica.growth)
            finally:
                stop.set()
        self.rounds += 1
        if self.rounds == 1:
            self._check_growth(np.array(growth), jobs[0])

    def _absorb(self, k: int, batches: int, replica: Replica) -> None:
        for name in TALLY.names or ():
            self.tally[name][k * batches : (k + 1) * batches] += replica.tally[name]
        self.histogram += replica.histogram
        self.busy, self.admitted = self.busy + replica.busy, self.admitted + replica.admitted
        self.span, self.seconds = self.span + replica.span, self.seconds + replica.seconds
        self.simulated += replica.simulated
        if self.per_job:
            self.outcomes.append(replica.outcomes)

    def _unstable(self) -> None:
        self.stable = False
        self.notes.append(f"stopped when over {overflow_limit(self.scenario):,.0f} jobs were present")

    def _check_growth(self, growth: np.ndarray, jobs: int) -> None:
        """If the queues grew in nearly every replication, find out with one long run whether they ever stop."""
        limit, noise = overflow_limit(self.scenario), half_width(growth, 0.99)
        if noise is None or np.isinf(limit) or growth.mean() <= max(noise, 1.0):
            return
        needed = 2 * limit * (jobs + warm_up_jobs(self.scenario) / 2) / growth.mean()
        probe = int(min(needed, _LONGEST_PROBE if self.compiled else _LONGEST_PROBE / 20))
        if replicate(self.scenario, self.policy, derive(self.seed, MEASURING), probe, warm_up=0).overflowed:
            self._unstable()
        elif growth.mean() > (half_width(growth, 0.9999) or 0.0):
            self.notes.append("its queues were still growing, so its cost is too low: measure more jobs")

    @property
    def costs(self) -> np.ndarray:
        return self.tally["cost"] / self.tally["jobs"]

    def result(self) -> Result:
        if not self.stable:
            return Result(self.label, stable=False, notes=tuple(self.notes))
        jobs, cost, sojourn, waiting, slowdown, sized = (float(self.tally[name].sum()) for name in TALLY.names or ())
        busy = np.minimum(self.busy / (self.span or 1.0), 1.0).tolist()
        per_job = None
        if self.per_job:
            numbers = np.repeat(np.arange(len(self.outcomes)), [len(part) for part in self.outcomes])
            per_job = recfunctions.append_fields(np.concatenate(self.outcomes), "replication", numbers, usemask=False)
        return Result(
            self.label,
            stable=True,
            jobs=int(jobs),
            mean_cost=cost / jobs,
            ci95=half_width(self.costs),
            mean_sojourn=sojourn / jobs,
            mean_waiting=waiting / jobs,
            mean_slowdown=slowdown / sized if sized else None,
            median_sojourn=percentile(self.histogram, 0.5),
            p95_sojourn=percentile(self.histogram, 0.95),
            p99_sojourn=percentile(self.histogram, 0.99),
            utilisation=tuple(None if pool else share for pool, share in zip(self.scenario.pools, busy, strict=True)),
            share=tuple((self.admitted / max(self.admitted.sum(), 1)).tolist()),
            jobs_per_second=self.simulated / self.seconds if self.seconds else None,
            notes=tuple(self.notes),
            costs=tuple(self.costs.tolist()),
            per_job=per_job,
        )
