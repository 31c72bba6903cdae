"""The simulations by which a policy's constants are compared, on jobs that no measurement uses."""

import numpy as np

from ...envs.scenario import Scenario
from ...envs.simulator.jobs import derive
from ...envs.support.activity import announce
from ..policy import Policy
from ..running.replication import TUNING, replicate
from ..running.run_length import episodic, overflow_limit, relaxation_jobs
from .stand_in import stand_in

BATCHES = 20

# A trial measures this many relaxation times of a queue, and at least the usual number of jobs, if there is time.
_MEASURED_RELAXATIONS = 1000
_USUAL_JOBS = 200_000
_FEWEST_JOBS = 2000
# A short trace says too little of its source to be worth imitating more often than this.
_MOST_IMITATIONS = 50

# Time is counted in steps, of which one is a look at a server. A trial may take about a tenth of a second.
_STEPS_PER_TRIAL = 10_000_000
_STEPS_TO_SIMULATE_A_JOB = 10

# Before its measured jobs, each queue gets this many relaxation times to fill, up to half as many jobs.
_WARM_UP_RELAXATIONS = 4
_TOO_SHORT = "its tuning trials were too short for the queues to fill, so other constants may do better"

# A trial ends at a tenth of the jobs present that would end a measurement: a constant so bad needs no exact cost.
_OVERFLOW_DIVISOR = 10
# A policy also fails if its measured jobs outlast this many times as many later ones, plus so many for each server.
_LONGEST_COOL_DOWN = 3
_COOL_DOWN_PER_SERVER = 100


class Trials:
    """Runs policies on the same tuning jobs. For a trace, those are its `stand_in`.

    Args:
        scenario: The scenario that the policies are for.
        steps: How long a decision takes, in looks at a server. By default it looks at each once.
        patience: How many times the usual time a trial may take.
        jobs: The measured jobs of a trial. By default as many as the load calls for and the time allows.

    Attributes:
        notes: Remarks for the policy that these trials choose.
    """

    def __init__(
        self, scenario: Scenario, *, steps: int | None = None, patience: int = 1, jobs: int | None = None
    ) -> None:
        announce("Tuning %s.")
        servers = len(scenario.speeds)
        self.jobs = jobs or _trial_jobs(scenario, servers if steps is None else steps, patience)
        self.scenario = scenario
        self.warm_up = 0
        jobs_to_fill = 0.0 if episodic(scenario) else servers * relaxation_jobs(scenario)
        if scenario.trace is None:
            self.warm_up = int(min(_WARM_UP_RELAXATIONS * jobs_to_fill, self.jobs / 2))
        else:
            jobs_to_fill = min(jobs_to_fill, len(scenario.trace.data.sizes))
            self.scenario = stand_in(scenario, self.jobs)
            assert self.scenario.trace is not None
            self.jobs = len(self.scenario.trace.data.sizes)
        self.notes = (_TOO_SHORT,) if jobs_to_fill > self.warm_up + self.jobs else ()

    def batch_costs(self, policy: Policy) -> np.ndarray:
        """The mean costs of `BATCHES` equal batches of jobs; infinite if queues grow long or jobs never leave."""
        servers = len(self.scenario.speeds)
        replica = replicate(
            self.scenario,
            policy,
            derive(0, TUNING),
            self.jobs,
            warm_up=self.warm_up,
            cool_down=_LONGEST_COOL_DOWN * (self.warm_up + self.jobs) + _COOL_DOWN_PER_SERVER * servers,
            limit=overflow_limit(self.scenario) / _OVERFLOW_DIVISOR,
            batches=BATCHES,
        )
        if replica.overflowed or replica.stranded:
            return np.full(BATCHES, np.inf)
        return replica.tally["cost"] / replica.tally["jobs"]

    def cost(self, policy: Policy) -> float:
        """The mean cost of a job."""
        return float(self.batch_costs(policy).mean())


def _trial_jobs(scenario: Scenario, steps: int, patience: int) -> int:
    """How many jobs to measure if a decision takes so many `steps`."""
    wanted = max(_MEASURED_RELAXATIONS * relaxation_jobs(scenario), _USUAL_JOBS)
    if scenario.trace is not None:
        wanted = min(wanted, _MOST_IMITATIONS * len(scenario.trace.data.sizes))
    affordable = patience * _STEPS_PER_TRIAL / (_STEPS_TO_SIMULATE_A_JOB + steps)
    return int(max(min(wanted, affordable), _FEWEST_JOBS))
