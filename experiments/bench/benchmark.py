"""Benchmarking policies on the same jobs."""

import os
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Annotated

from pydantic import Field

from ...baselines.making import make_policy
from ...baselines.policy import Policy
from ...baselines.running.drivers import CompiledDriver
from ...envs.catalog import ScenarioLike, load_scenario
from ...envs.compiler.ahead import CompilerAhead
from ...envs.scenario import Scenario
from ...envs.support.errors import InputError
from ...envs.support.spec import Count, Index, Number, Spec
from .comparison import compare, find_yardstick
from .contenders import Policies, label_policies
from .measurement import Measurement
from .notes import caveats, describe_measured_jobs
from .planning import plan_first_round, plan_next_round, widest_interval
from .results import Benchmark, Result
from .setting_up import Ready, set_up_policies
from .unseen_jobs import without_training_jobs

MOST_JOBS = 2_000_000_000  # for each policy; here `precision` gives up
MOST_RECORDS = 50_000_000  # of single jobs, over all policies; they stay in memory, at 64 bytes each
_LEAST_LOAD = 1e-6  # below it, the formulas that set the baselines up lose their digits

JobCount = Annotated[Count, Field(le=10**13)]
WorkerCount = Annotated[Count, Field(le=1024)]

# Takes the label of the policy being measured, and the share of the present round that was done since the last call.
Progress = Callable[[str, float], None]


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a benchmark. `benchmark` holds the policies that were finished."""

    def __init__(self, benchmark: Benchmark) -> None:
        super().__init__()
        self.benchmark = benchmark


class _Request(Spec):
    """What `benchmark` was asked for, checked."""

    jobs: JobCount | None
    seed: Index
    precision: Annotated[Number, Field(gt=0, lt=1)] | None
    workers: WorkerCount | None
    per_job: bool
    optimum: bool
    gaps: bool


def benchmark(
    scenario: ScenarioLike,
    policies: Policies = None,
    *,
    jobs: int | None = None,
    seed: int = 0,
    load: float | None = None,
    precision: float | None = None,
    optimum: bool = False,
    per_job: bool = False,
    workers: int | None = None,
    progress: Progress = lambda policy, share: None,
    gaps: bool = True,
    sample: bool = False,
) -> Benchmark:
    """Rank policies on the same jobs, with 95% intervals. docs/benchmarks.md gives the method.

    Args:
        scenario: A built-in name, a TOML file, a mapping or a `Scenario`.
        policies: A list of policies, a mapping from labels to policies, or names with commas between them. A policy
            is a baseline's name as in "caa:d=5", a run or its folder, a compiled `Policy`, a function from an
            observation to an action, or an object with `predict`, such as a Stable-Baselines3 model. "FILE.py:NAME"
            and "MODEL.zip" load one, which runs the code in that file. The default, "baselines", stands for all the
            baselines that apply and are quick. If an agent was trained on the scenario's trace, every policy is
            measured on the part that it never saw.
        jobs: Measured jobs for each policy. By default a million, or the whole trace.
        seed: The seed of the jobs.
        load: A load in place of the scenario's. It sets the arrival rate, or scales a trace's sizes.
        precision: Add jobs until half of every interval is at most this share of its mean, such as 0.005.
        optimum: Solve the scenario, if it can be solved, and give the gaps to its optimum. Otherwise they are to an
            optimum that was solved earlier, or to a lower bound. The optimal policy is run on the same jobs.
        per_job: Keep a record of each measured job in the results.
        workers: How many cores to use, by default all: for threads, and for processes that help to compile. The
            results don't depend on it.
        progress: Called, perhaps from other threads, with a policy's label and the share of the present round of
            jobs that was done since the last call.
        gaps: False leaves the gaps out, and so saves the run of the optimal policy.
        sample: Let runs and objects with `predict` draw their actions, in place of taking the likeliest. `seed` decides
            the draws.

    Returns:
        Each policy's mean cost and other figures, with its paired difference from the best, and whether they are
        `reliable`.

    Raises:
        InputError: If an argument can't be used, or a policy is unknown or doesn't apply to the scenario.
        KeyboardInterrupt: On Ctrl-C. Once measuring has begun, its attribute `benchmark` holds what was finished.

    Example:
        >>> found = benchmark("fcfs-2", ["rnd", "lwl"], jobs=20_000)
        >>> found.ranked[0].policy
        'lwl'
        >>> found["rnd"].vs_best > found["rnd"].vs_best_ci95  # more than chance explains
        True
    """
    request = _Request(
        jobs=jobs,
        seed=seed,
        precision=precision,
        workers=workers,
        per_job=bool(per_job),
        optimum=bool(optimum),
        gaps=bool(gaps),
    )
    scenario = load_scenario(scenario)
    contenders = label_policies(policies)
    if load is not None:
        scenario = scenario.with_load(load)
    scenario = without_training_jobs(scenario, contenders)
    _check_measurable(scenario, request)

    with closing(CompilerAhead(request.workers or cores())) as compiler:
        ready = {}
        for label, contender in set_up_policies(scenario, contenders, sample):
            ready[label] = contender
            if isinstance(contender.policy, Policy):
                compiler.add(label, CompiledDriver(contender.policy, scenario, seed).loop.kernel)
        rounds = _Rounds(scenario, ready, request, progress)
        try:
            rounds.run(compiler)
        except KeyboardInterrupt:
            raise Interrupted(rounds.summary(interrupted=True)) from None
    return rounds.summary()


def cores() -> int:
    """How many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _check_measurable(scenario: Scenario, request: _Request) -> None:
    if scenario.trace is not None:
        if request.precision is not None:
            raise InputError("a trace has no more jobs to add, so precision doesn't apply: leave it out")
    elif scenario.capacity and scenario.load < _LEAST_LOAD:
        raise InputError(f"at load {scenario.load:g} rounding spoils the baselines: use {_LEAST_LOAD:g} or more")


class _Rounds:
    """A benchmark under way. A round gives every policy the same jobs, and only `precision` asks for a second one.

    Ctrl-C can come at any time, so `finished` and `optimum` only ever hold results that are about the same jobs.
    """

    def __init__(self, scenario: Scenario, ready: dict[str, Ready], request: _Request, progress: Progress) -> None:
        self.scenario = scenario
        self.request = request
        self.progress = progress
        self.plan = plan_first_round(scenario, request.jobs)  # and later that of the present round
        if request.per_job and (request.precision is not None or self.plan.jobs * len(ready) > MOST_RECORDS):
            raise InputError(
                f"per-job records are limited to {MOST_RECORDS:,} in all: give fewer jobs, and no precision"
            )

        measurement_of = partial(Measurement, scenario=scenario, seed=request.seed, samples=self.plan.samples)
        self.measurements = [
            measurement_of(label, each.policy, per_job=request.per_job, notes=each.notes, seeds_globally=each.samples)
            for label, each in ready.items()
        ]
        self.yardstick = find_yardstick(scenario, solve=request.optimum) if request.gaps else None
        self.reference: Measurement | None = None  # of the optimal policy, which may be among the `measurements`
        if self.yardstick is not None and self.yardstick.exact:
            optimal_policy = make_policy("optimal", scenario)
            listed = [measurement for measurement in self.measurements if measurement.policy is optimal_policy]
            self.reference = listed[0] if listed else measurement_of("optimal", optimal_policy, per_job=False)
        self.notes = caveats(scenario, self.plan, wants_optimum=request.optimum)
        self.descriptions = {label: each.description for label, each in ready.items()}
        self.finished: list[Result] = []
        self.optimum: Result | None = None  # the result of `reference`

    def run(self, compiler: CompilerAhead) -> None:
        self.optimum = self._add_round_of_optimum()
        waiting = {measurement.label: measurement for measurement in self.measurements}
        order_asked = list(waiting)
        while waiting:
            result = self._add_round_of(waiting.pop(compiler.choose(list(waiting))))
            self.finished = sorted([*self.finished, result], key=lambda each: order_asked.index(each.policy))
        if self.request.precision is not None:
            self._reach(self.request.precision)

    def summary(self, interrupted: bool = False) -> Benchmark:
        """The results that are finished, compared with each other."""
        jobs = self._measured_jobs()
        if interrupted and jobs == 0:  # no stable policy was finished, so describe the jobs that were planned
            jobs = self.plan.jobs
        yardstick = self.yardstick
        notes = list(self.notes)
        if yardstick is not None and self.optimum is not None:
            yardstick = replace(yardstick, measured_cost=self.optimum.mean_cost)
            if not self.optimum.reliable:
                notes.append(f"The gaps are to a run of the optimal policy with the note: {self.optimum.notes[-1]}.")
        return Benchmark(
            scenario=self.scenario,
            seed=self.request.seed,
            results=compare(self.finished, yardstick, self.optimum),
            covers=describe_measured_jobs(self.scenario, jobs, self.plan),
            yardstick=yardstick,
            notes=tuple(notes),
            descriptions=self.descriptions,
        )

    def _reach(self, precision: float) -> None:
        """Add rounds until every interval is tight enough, or note that it can't be done."""
        while True:
            widest = widest_interval(self.finished)
            if widest <= precision:
                return
            done = self._measured_jobs()
            if done >= MOST_JOBS or self.plan.samples < 2:  # one sample never gives an interval
                self.notes.append(f"The precision asked for was not reached after {done:,} jobs.")
                return
            self.plan = plan_next_round(self.scenario, self.plan, done, times_too_wide=widest / precision)
            optimum = self._add_round_of_optimum()
            finished = [self._add_round_of(measurement) for measurement in self.measurements]
            self.optimum, self.finished = optimum, finished

    def _add_round_of_optimum(self) -> Result | None:
        """The optimal policy goes first, so that every finished result has its gap."""
        if self.reference is None:
            return None
        self._add_round(self.reference)
        return self.reference.result()

    def _add_round_of(self, measurement: Measurement) -> Result:
        if measurement is not self.reference:
            self._add_round(measurement)
        return measurement.result()

    def _add_round(self, measurement: Measurement) -> None:
        policies = len({*self.measurements, self.reference} - {None})
        jobs_left = self.plan.simulated_jobs  # a lead-in or a second attempt adds jobs that no progress is left for

        def report(jobs: int) -> None:
            nonlocal jobs_left
            counted = min(jobs, max(jobs_left, 0))
            jobs_left -= counted
            self.progress(measurement.label, counted / (self.plan.simulated_jobs * policies))

        measurement.add(self.plan.replication_jobs, self.request.workers or cores(), report)

    def _measured_jobs(self) -> int:
        return max((result.jobs for result in self.finished), default=0)
