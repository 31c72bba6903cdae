"""Where a reproduction's numbers come from: simulations that share their jobs and are never run twice."""

from collections.abc import Callable

import numpy as np

from ...baselines import make_policy, shared_srpt
from ...baselines.replication import MEASURING, warm_up_jobs
from ...envs.scenario import Scenario
from ...envs.simulator.jobs import JobStream, block_rows, derive
from ...envs.simulator.state import GAP, SIZE
from ..bench.measurement import Measurement

REPLICATIONS = 10
_FEWEST_JOBS = 100


class Lab:
    """Gives one figure for each replication. Replication k has the same seed everywhere, so all figures pair.

    `notes` collects the caveats of the simulations that are asked for, until its reader clears it.
    """

    def __init__(self, effort: float, seed: int, workers: int) -> None:
        self.effort, self.seed, self.workers = effort, seed, workers
        self.notes: list[str] = []
        self._done: dict[tuple[Scenario, str, int], tuple[np.ndarray | None, list[str]]] = {}

    def simulate(
        self, scenario: Scenario, policy: str, jobs: int, total: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """The mean per job of a `total` from the replications' tallies; infinite if the policy is unstable."""
        key = (scenario, policy, self._each(jobs))
        if key not in self._done:
            self._done[key] = self._measure(*key)
        tally, notes = self._done[key]
        self.notes += notes
        return np.array([np.inf]) if tally is None else total(tally) / tally["jobs"]

    def shared_queue(self, scenario: Scenario, jobs: int) -> np.ndarray:
        """The mean sojourn time of the same jobs when the servers, of speed 1, share one SRPT queue."""
        warm_up, each, means = warm_up_jobs(scenario), self._each(jobs), []
        for k in range(REPLICATIONS):
            block = np.empty((block_rows(scenario), warm_up + each + warm_up))  # later jobs still get in the way
            JobStream(scenario, derive(self.seed, MEASURING, 0, k)).fill(block)
            means.append(shared_srpt(block[GAP], block[SIZE], len(scenario.speeds))[warm_up:-warm_up].mean())
        return np.array(means)

    def _each(self, jobs: int) -> int:
        return max(round(jobs * self.effort / REPLICATIONS), _FEWEST_JOBS)

    def _measure(self, scenario: Scenario, policy: str, each: int) -> tuple[np.ndarray | None, list[str]]:
        run = Measurement(policy, make_policy(policy, scenario), scenario, self.seed, REPLICATIONS, per_job=False)
        run.add([each] * REPLICATIONS, self.workers, lambda jobs: None)
        if not run.stable:
            return None, []
        return run.tally, [f"{policy} at load {scenario.load:.3g}: {note}" for note in run.notes]
