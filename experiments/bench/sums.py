"""One policy's sums over its measured jobs, and the figures that they give."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib import recfunctions

from ...baselines.running.replication import Replica
from ...envs.scenario import Scenario
from ...envs.simulator.state import BINS, TALLY
from .results import none_for_non_finite
from .statistics import half_width, percentile


class Sums:
    """Sums to which rounds of replications are added.

    They are kept apart for some `samples`, whose spread gives the intervals. A sample is a replication, with those of
    the same number in later rounds; or, for a trace, one of the consecutive stretches of its only replication.

    Attributes:
        tally: A record of `TALLY` for each sample.
        histograms: Of the sojourn times, as [sample, bin, (count, sum)].
        stranded: The measured jobs that were still there when arrivals stopped.
    """

    def __init__(self, scenario: Scenario, samples: int, per_job: bool) -> None:
        self.scenario = scenario
        self.per_job = per_job
        self.tally = np.zeros(samples, TALLY)
        self.histograms = np.zeros((samples, BINS, 2))
        self.stranded = 0

        servers = len(scenario.speeds)
        self._admitted = np.zeros(servers)  # each server's number of jobs
        self._busy_time = np.zeros(servers)
        self._elapsed_time = 0.0  # the simulated time that those two cover
        self._simulated_jobs = 0  # measured or not
        self._cpu_seconds = 0.0
        self._job_records: list[np.ndarray] = []  # an array for each replication, if `per_job`

    def add(self, replicas: Sequence[Replica]) -> None:
        """Add a round, whose replications together have one batch for each sample."""
        round_tally = np.concatenate([replica.tally for replica in replicas])
        for name in TALLY.names or ():
            self.tally[name] += round_tally[name]
        self.histograms += np.concatenate([replica.histogram for replica in replicas])
        for replica in replicas:
            self.stranded += replica.stranded
            self._admitted += replica.admitted
            self._busy_time += replica.busy
            self._elapsed_time += replica.span
            self._simulated_jobs += replica.simulated
            self._cpu_seconds += replica.seconds
            if self.per_job:
                self._job_records.append(replica.outcomes)

    @property
    def jobs(self) -> int:
        return int(self.tally["jobs"].sum())

    @property
    def server_shares(self) -> np.ndarray:
        """Each server's share of the jobs."""
        return self._admitted / max(self._admitted.sum(), 1)

    @property
    def has_finite_cost(self) -> bool:
        return math.isfinite(self.mean("cost"))

    def mean(self, name: str) -> float:
        """A field of `TALLY`, per job."""
        return float(self.tally[name].sum()) / self.jobs

    def sample_means(self, name: str) -> np.ndarray:
        """The same in each sample."""
        return self.tally[name] / self.tally["jobs"]

    def figures(self) -> dict[str, Any]:
        """The attributes of a `Result` that these sums give, with None for a figure that isn't finite."""
        sample_costs = self.sample_means("cost") if self.has_finite_cost else np.zeros(0)
        jobs_with_size = float(self.tally["sized"].sum())
        p95 = percentile(self.histograms, 0.95)
        p99 = percentile(self.histograms, 0.99)
        numbers = {
            "mean_cost": self.mean("cost"),
            "ci95": half_width(sample_costs),
            "mean_sojourn": self.mean("sojourn"),
            "mean_waiting": self.mean("waiting"),
            "mean_slowdown": float(self.tally["slowdown"].sum()) / jobs_with_size if jobs_with_size else None,
            "median_sojourn": percentile(self.histograms, 0.5).mean,
            "p95_sojourn": p95.mean,
            "p95_sojourn_ci95": p95.ci95,
            "p99_sojourn": p99.mean,
            "p99_sojourn_ci95": p99.ci95,
            "jobs_per_second": self._simulated_jobs / self._cpu_seconds if self._cpu_seconds else None,
        }
        return none_for_non_finite(numbers) | {
            "jobs": self.jobs,
            "utilisation": self._utilisation(),
            "share": tuple(self.server_shares.tolist()),
            "costs": tuple(sample_costs.tolist()),
            "per_job": self._numbered_job_records() if self.per_job else None,
        }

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
