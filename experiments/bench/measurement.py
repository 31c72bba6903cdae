"""One policy's replications: running them on all cores, after a warm-up that suits it, unless it is unstable."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, NamedTuple

from ...agents.global_state import borrowed_generators, one_torch_thread
from ...baselines.policy import Policy, is_known_unstable, notes_in
from ...baselines.running.drivers import AnyPolicy, takes_batches
from ...baselines.running.replication import MEASURING, SAMPLING, Replica, prepare, replicate, replicate_together
from ...baselines.running.run_length import (
    WARM_UP_SHARE,
    cool_down_jobs,
    episodic,
    longest_warm_up,
    overflow_limit,
    warm_up_jobs,
)
from ...envs.scenario import Scenario
from ...envs.simulator.jobs import derive
from ...envs.support.activity import working_on
from .relaxation import Relaxation, Round, estimate_relaxation, is_settled, snapshot_spacing
from .reliability import find_doubt
from .results import Result
from .stability import jobs_to_overflow, keeps_growing, most_present
from .sums import Sums

_WARM_UP_GROWTH = 4  # from one attempt at a round to the next, so that the earlier attempts take little time


class _Work(NamedTuple):
    """What `Measurement.add` was asked for."""

    jobs: list[int]
    workers: int
    progress: Callable[[int], None]


class _Unstable(Exception):
    """The policy's queues grow without end."""


class Measurement:
    """One policy's results, to which rounds of replications are added.

    With `seeds_globally`, the `seed` also decides the global random numbers that a policy in Python draws.

    Attributes:
        stable: False once the policy is known to be unstable. The sums then mean nothing.
        notes: What was found out about the policy when it was set up, or why it is unstable.
        sums: Over the measured jobs.
    """

    def __init__(
        self,
        label: str,
        policy: AnyPolicy,
        scenario: Scenario,
        seed: int,
        samples: int,
        per_job: bool,
        notes: Sequence[str] = (),
        seeds_globally: bool = False,
    ) -> None:
        self.label = label
        self.policy = policy
        self.scenario = scenario
        self.seed = seed
        self.stable = True
        self.notes = list(notes)
        self.sums = Sums(scenario, samples, per_job)

        self._rounds: list[Round] = []
        self._relaxation = Relaxation()  # as the last round showed it
        self._limit = overflow_limit(scenario)  # of the jobs present in a replication
        self._probed = False
        self._is_exact = False
        self._seeds_globally = seeds_globally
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
        try:
            with self._global_state(), working_on(self.label):
                self._add_settled_round(_Work(jobs, workers, progress))
        except _Unstable:
            self._mark_unstable(f"stopped when over {self._limit:,.0f} jobs were present, and more kept coming")

    def result(self) -> Result:
        """The figures so far, without those that compare policies."""
        if not self.stable:
            return Result(self.label, stable=False, reliable=False, notes=tuple(self.notes))
        result = Result(self.label, stable=True, exact=self._is_exact, notes=tuple(self.notes), **self.sums.figures())
        doubt = find_doubt(self.scenario, self.sums, self._rounds, self._relaxation, self._is_exact)
        if doubt is None:
            return replace(result, reliable=True)
        return replace(result, reliable=False, jobs_needed=doubt.jobs_needed, notes=(*self.notes, doubt.note))

    def _global_state(self) -> ExitStack:
        """What a policy in Python runs under. A compiled one uses none of it."""
        state = ExitStack()
        if not self._compiled:
            state.enter_context(one_torch_thread())
            if self._seeds_globally:
                (seed,) = derive(self.seed, SAMPLING, len(self._rounds)).generate_state(1).tolist()
                state.enter_context(borrowed_generators(seed))
        return state

    # The warm-up

    def _add_settled_round(self, work: _Work) -> None:
        """Run a round, and run it again after a longer lead-in while its queues need one and one can be afforded."""
        jobs = sum(work.jobs)
        attempt = Round(replications=len(work.jobs), jobs=jobs, warm_up=warm_up_jobs(self.scenario, jobs))
        longest = self._longest_warm_up(jobs)
        while True:
            replicas = self._run_while_stable(work, attempt)
            self._relaxation = estimate_relaxation(self.scenario, replicas, self._snapshot_spacing(work))
            if attempt.warm_up >= longest or is_settled([attempt], self._relaxation):
                break
            attempt = self._with_longer_warm_up(attempt, longest)
        self._rounds.append(attempt)
        self.sums.add(replicas)
        self._is_exact = all(replica.is_exact for replica in replicas)

    def _longest_warm_up(self, jobs: int) -> int:
        if self.scenario.trace is not None or episodic(self.scenario):
            return 0
        if not self._compiled:  # it is too slow for the jobs that a compiled one can always afford
            return int(WARM_UP_SHARE * jobs)
        return longest_warm_up(self.scenario, jobs)

    def _with_longer_warm_up(self, attempt: Round, longest: int) -> Round:
        while True:
            attempt = attempt._replace(warm_up=min(_WARM_UP_GROWTH * attempt.warm_up, longest))
            if attempt.warm_up == longest or is_settled([attempt], self._relaxation):
                return attempt

    def _snapshot_spacing(self, work: _Work) -> int:
        return snapshot_spacing(sum(work.jobs) // len(self.sums.tally))

    # Stability

    def _note_what_is_known(self, policy: Policy) -> None:
        """Take over what was found out when the policy was set up."""
        self.notes += notes_in(policy, self.scenario)
        if is_known_unstable(policy, self.scenario):
            self._mark_unstable("it gives a server a load of 1 or more")

    def _run_while_stable(self, work: _Work, attempt: Round) -> list[Replica]:
        """The replications of one attempt at a round. The first sign of growing queues has the policy probed."""
        shared_warm_up = warm_up_jobs(self.scenario, attempt.jobs)
        lead_in = attempt.warm_up - shared_warm_up
        replicas = self._run(work, shared_warm_up, lead_in)
        if replicas[-1].overflowed and not self._probed:
            self._probe(jobs_to_limit=replicas[-1].simulated)
            replicas = self._run(work, shared_warm_up, lead_in)
        if replicas[-1].overflowed:
            raise _Unstable
        if not self._probed:
            growing_jobs = work.jobs[0] + shared_warm_up / 2
            jobs_to_limit = jobs_to_overflow(self.scenario, self.policy, replicas, growing_jobs)
            if jobs_to_limit is not None:
                self._probe(jobs_to_limit)
        return replicas

    def _probe(self, jobs_to_limit: float) -> None:
        if keeps_growing(self.scenario, self.policy, self.seed, jobs_to_limit):
            raise _Unstable
        self._probed = True
        self._limit = most_present(self.scenario, self.policy)

    def _mark_unstable(self, reason: str) -> None:
        self.stable = False
        self.notes.append(reason)

    # Running

    def _run(self, work: _Work, warm_up: int, lead_in: int) -> list[Replica]:
        """The next round's replications in their order, up to the first that has overflowed."""
        abandoned = threading.Event()

        def report_or_stop(simulated: int) -> None:
            if abandoned.is_set():
                raise CancelledError
            work.progress(simulated)

        seeds = [derive(self.seed, MEASURING, len(self._rounds), number) for number in range(len(work.jobs))]
        options: dict[str, Any] = {
            "warm_up": warm_up,
            "lead_in": lead_in,
            "cool_down": cool_down_jobs(self.scenario, sum(work.jobs)),
            "limit": self._limit,
            "batches": len(self.sums.tally) // len(work.jobs),
            "percentiles": True,
            "outcomes": self.sums.per_job,
            "snapshot_every": self._snapshot_spacing(work),
            "progress": report_or_stop,
        }
        if takes_batches(self.policy):
            return replicate_together(self.scenario, self.policy, seeds, work.jobs, **options)

        def run_replication(number: int) -> Replica:
            return replicate(self.scenario, self.policy, seeds[number], work.jobs[number], **options)

        if self._compiled:
            prepare(self.scenario, self.policy)  # compile here, where Ctrl-C is heard, and not in the threads
        replicas = []
        with ThreadPoolExecutor(work.workers) as threads:
            # Any other policy in Python may keep state of its own, so it gets one replication at a time.
            run_each = threads.map if self._compiled else map
            try:
                for replica in run_each(run_replication, range(len(work.jobs))):
                    replicas.append(replica)
                    if replica.overflowed:
                        break
            finally:
                abandoned.set()  # or leaving the block would wait for replications that nobody needs
        return replicas
