"""Where a reproduction's numbers come from: simulations that share their jobs and are never run twice."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...baselines import make_policy, shared_srpt
from ...baselines.running.replication import MEASURING
from ...baselines.running.run_length import warm_up_jobs
from ...envs.scenario import Scenario
from ...envs.simulator.jobs import JobStream, block_rows, derive
from ...envs.simulator.state import GAP, SIZE
from ..bench.measurement import Measurement

REPLICATIONS = 10
_FEWEST_JOBS = 100  # in a replication, however low the effort
_FIRST_ROUND = 0  # a `Measurement` seeds its replications by round, and here it has only one


class Simulated(NamedTuple):
    """The replications of one policy in one scenario.

    Attributes:
        tally: A record of sums over the measured jobs for each replication; None if the policy is unstable.
        notes: Caveats, such as that the queues were still growing.
    """

    tally: np.ndarray | None
    notes: list[str]


class Lab:
    """Gives one figure for each replication. Replication k has the same seed everywhere, so all figures pair.

    Args:
        effort: Multiplies the number of jobs that a curve asks for.
        seed: The seed of all jobs.
        workers: The number of threads, on which no figure depends.
    """

    def __init__(self, *, effort: float, seed: int, workers: int) -> None:
        self.effort = effort
        self.seed = seed
        self.workers = workers
        self._notes: list[str] = []
        self._simulated: dict[tuple[Scenario, str, int], Simulated] = {}

    def mean_per_job(
        self, scenario: Scenario, policy: str, jobs: int, *, total: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """Each replication's mean of some quantity, or a single infinity if the policy is unstable.

        Args:
            scenario: The system.
            policy: A baseline's name.
            jobs: The measured jobs of all replications together, at an effort of 1.
            total: Gives the quantity's sum in each replication, from their tallies.
        """
        jobs_each = self._jobs_per_replication(jobs)
        key = (scenario, policy, jobs_each)
        if key not in self._simulated:
            self._simulated[key] = self._simulate(scenario, policy, jobs_each)
        tally, notes = self._simulated[key]
        self._notes += notes
        if tally is None:
            return np.array([np.inf])
        return total(tally) / tally["jobs"]

    def shared_queue_sojourn(self, scenario: Scenario, jobs: int) -> np.ndarray:
        """Each replication's mean sojourn time when the servers, of speed 1, share one SRPT queue.

        The jobs are those that `mean_per_job` measures for the same scenario and number.
        """
        measured = self._jobs_per_replication(jobs)
        warm_up = warm_up_jobs(scenario, REPLICATIONS * measured)
        cool_down = warm_up  # under SRPT, later jobs still delay the measured ones
        means = []
        for replication in range(REPLICATIONS):
            block = np.empty((block_rows(scenario), warm_up + measured + cool_down))
            JobStream(scenario, derive(self.seed, MEASURING, _FIRST_ROUND, replication)).fill(block)
            sojourns = shared_srpt(block[GAP], block[SIZE], servers=len(scenario.speeds))
            means.append(sojourns[warm_up : warm_up + measured].mean())
        return np.array(means)

    def take_notes(self) -> tuple[str, ...]:
        """The caveats of the figures that were asked for since the last call, each once."""
        notes = tuple(dict.fromkeys(self._notes))
        self._notes.clear()
        return notes

    def _jobs_per_replication(self, jobs: int) -> int:
        return max(round(jobs * self.effort / REPLICATIONS), _FEWEST_JOBS)

    def _simulate(self, scenario: Scenario, policy: str, jobs_each: int) -> Simulated:
        measurement = Measurement(
            label=policy,
            policy=make_policy(policy, scenario),
            scenario=scenario,
            seed=self.seed,
            samples=REPLICATIONS,
            per_job=False,
        )
        measurement.add([jobs_each] * REPLICATIONS, self.workers, progress=lambda jobs: None)
        if not measurement.stable:
            return Simulated(tally=None, notes=[])
        notes = [f"{policy} at load {scenario.load:.3g}: {note}" for note in measurement.result().notes]
        return Simulated(measurement.sums.tally, notes)
