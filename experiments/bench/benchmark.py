"""Benchmarking policies on the same jobs."""

import math
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from ...baselines import optimal
from ...baselines.replication import EPISODE_JOBS, episodic, warm_up_jobs
from ...envs.catalog import ScenarioLike, load_scenario
from ...envs.scenario import Scenario
from ...envs.support.errors import InputError
from ...envs.support.spec import Count, Index, Number, Spec
from .contenders import Policies, expand, held_out, labelled
from .measurement import Measurement
from .results import Benchmark, Result, Yardstick
from .statistics import half_width

DEFAULT_JOBS = 1_000_000
MOST_JOBS = 2_000_000_000  # where `precision` gives up
MOST_RECORDS = 50_000_000
_SAMPLES = 20
_LEAST_LOAD = 1e-6

# Hears of the policy being measured, and of the share of the present round that more jobs have just made up.
Progress = Callable[[str, float], None]


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a benchmark. `benchmark` holds the policies that were finished."""

    def __init__(self, benchmark: Benchmark) -> None:
        super().__init__()
        self.benchmark = benchmark


class _Request(Spec):
    jobs: Annotated[Count, Field(le=10**13)] | None
    seed: Index
    precision: Annotated[Number, Field(gt=0, lt=1)] | None
    workers: Annotated[Count, Field(le=1024)] | None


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
) -> Benchmark:
    """Measure `jobs` jobs under each policy, all on the same jobs. docs/benchmarks.md gives the method.

    `policies` is a list, or a mapping from labels, of baseline names, run folders, functions from an observation to
    an action, and objects with `predict`. "baselines", the default, stands for all that apply and are quick.
    `precision`, such as 0.005, adds jobs until every interval is that share of its mean. `optimum` solves the
    scenario for the gaps if it can be; otherwise they are to an optimum solved earlier, or to a lower bound.
    The results don't depend on the number of `workers`, which is that of the cores by default.
    """
    _Request(jobs=jobs, seed=seed, precision=precision, workers=workers)
    scenario, named = load_scenario(scenario), labelled(policies)
    scenario = held_out(scenario if load is None else scenario.with_load(load), named)
    if precision and scenario.trace is not None:
        raise InputError("a trace has no more jobs to add, so precision doesn't apply: leave it out")
    if scenario.trace is None and scenario.capacity and scenario.load < _LEAST_LOAD:
        raise InputError(f"at load {scenario.load:g} sizes vanish in the clock's rounding: use {_LEAST_LOAD:g} or more")
    ready = expand(scenario, named)
    plan, samples = _plan(scenario, jobs)
    if per_job and (precision or sum(plan) * len(ready) > MOST_RECORDS):
        raise InputError(f"per-job records are limited to {MOST_RECORDS:,} in all: give fewer jobs, and no precision")
    yardstick, notes = _yardstick(scenario, optimum), _warnings(scenario)
    if optimum and (obstacle := optimal.applies(scenario)):
        notes.append(f"No optimum was solved: {obstacle}.")
    measurements = [Measurement(label, policy, scenario, seed, samples, per_job) for label, policy in ready.items()]
    workers = workers or cores()
    finished: list[Result] = []

    def summary() -> Benchmark:
        covers = _covers(scenario, max((result.jobs for result in finished), default=0) or sum(plan), samples)
        return Benchmark(scenario, seed, _compared(finished, yardstick), covers, yardstick, tuple(notes))

    try:
        while plan:
            extra = 0 if scenario.trace is not None or episodic(scenario) else warm_up_jobs(scenario)
            simulated = (sum(plan) + extra * len(plan)) * len(measurements)
            for each in measurements:
                each.add(plan, workers, partial(_tell, progress, each.label, simulated))
                if len(finished) < len(measurements):
                    finished.append(each.result())
            finished = [each.result() for each in measurements] if precision else finished
            plan = _next_round(finished, precision, len(plan), notes)
    except KeyboardInterrupt:
        raise Interrupted(summary()) from None
    return summary()


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _tell(progress: Progress, label: str, total: int, jobs: int) -> None:
    progress(label, jobs / total)


def _plan(scenario: Scenario, jobs: int | None) -> tuple[list[int], int]:
    """Each replication's jobs, and the number of samples behind an interval."""
    if scenario.trace is not None:
        jobs = min(jobs or 2**62, len(scenario.trace.data.sizes))
        return [jobs], _SAMPLES if jobs >= 10 * _SAMPLES else 1
    jobs = jobs or DEFAULT_JOBS
    unit = EPISODE_JOBS if episodic(scenario) else 1
    costly = unit == 1 and warm_up_jobs(scenario) > max(jobs // _SAMPLES, 20_000)
    count = min(_SAMPLES // 2 if costly else _SAMPLES, math.ceil(jobs / unit))
    each, spare = divmod(jobs // unit, count)
    plan = [unit * (each + (k < spare)) for k in range(count)]
    plan[-1] += jobs % unit
    return plan, count


def _next_round(results: list[Result], precision: float | None, count: int, notes: list[str]) -> list[int]:
    widths = [(r.ci95 or math.inf) / abs(r.mean_cost) for r in results if r.mean_cost and r.ci95 != 0]
    if not precision or max(widths, default=0.0) <= precision:
        return []
    done = max(result.jobs for result in results)
    if done >= MOST_JOBS or count < 2:
        notes.append(f"The precision asked for was not reached after {done:,} jobs.")
        return []
    wanted = done * min(max(1.1 * (max(widths) / precision) ** 2 - 1, 0.25), 9.0)
    return [EPISODE_JOBS * math.ceil(wanted / count / EPISODE_JOBS)] * count


def _yardstick(scenario: Scenario, solve: bool) -> Yardstick | None:
    if optimal.applies(scenario) is None and (solve or optimal.is_cached(scenario)):
        return Yardstick("the optimum by value iteration", optimal.solve(scenario).mean_cost, exact=True)
    bound = None if episodic(scenario) else optimal.lower_bound(scenario)
    return bound and Yardstick(bound.name, bound.mean_cost, exact=False)


def _compared(results: list[Result], yardstick: Yardstick | None) -> tuple[Result, ...]:
    best = min((result for result in results if result.stable), key=lambda r: r.mean_cost or 0.0, default=None)
    floor = yardstick.mean_cost if yardstick else 0.0
    # The optimal policy's own cost on these jobs shares their luck, so it gives the sharper gap.
    floor = next((r.mean_cost for r in results if r.policy == "optimal" and r.mean_cost and floor), floor)
    compared = []
    for result in results:
        if result.mean_cost is not None and best is not None and best.mean_cost is not None:
            result = replace(
                result,
                vs_best=result.mean_cost - best.mean_cost,
                vs_best_ci95=half_width(np.subtract(result.costs, best.costs)),
                gap=result.mean_cost / floor - 1 if floor > 0 else None,
            )
        compared.append(result)
    return tuple(compared)


def _covers(scenario: Scenario, jobs: int, samples: int) -> str:
    if scenario.trace is not None:
        first, whole = scenario.trace.span.start, len(scenario.trace.whole.sizes)
        return f"jobs {first + 1:,} to {first + jobs:,} of the trace's {whole:,}, replayed once from empty"
    if episodic(scenario):
        return f"{jobs:,} jobs in episodes of {EPISODE_JOBS:,} that start empty"
    return f"{jobs:,} jobs in {samples} replications, each after a warm-up of {warm_up_jobs(scenario):,}"


def _warnings(scenario: Scenario) -> list[str]:
    if scenario.trace is not None:
        return [
            f"Intervals come from {_SAMPLES} consecutive stretches of the trace, "
            "and are too narrow if a busy spell spans several."
        ]
    notes = []
    if math.isinf(scenario.size_scv):
        notes.append("The sizes have infinite variance, so means converge slowly and the intervals are rough.")
    if episodic(scenario):
        notes.append("No long-run mean exists here, so policies are compared on episodes of fixed length.")
    if scenario.objective == "slowdown" and scenario.blocking:
        small = [stream.sizes.tail(1e-6 * stream.sizes.moment(1)) for stream in scenario.streams]
        if min(small) < 1 - 1e-7:
            notes.append(
                "Jobs near size 0 wait behind others, so the mean slowdown is infinite: the figures won't settle."
            )
    return notes
