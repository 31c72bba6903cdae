"""What a benchmark says about itself: which jobs it measured, and how far its figures can be trusted."""

import math

from ...baselines import optimal
from ...baselines.run_length import EPISODE_JOBS, episodic, warm_up_jobs
from ...envs.scenario import Scenario
from .planning import SAMPLES

# Sizes count as reaching down to 0 if more than `_RARE` of the jobs are below `_TINY` times the mean size.
_TINY = 1e-6
_RARE = 1e-7


def describe_measured_jobs(scenario: Scenario, jobs: int, replications: int) -> str:
    """The text of `Benchmark.covers`."""
    if scenario.trace is not None:
        skipped = scenario.trace.span.start
        in_trace = len(scenario.trace.whole.sizes)
        return f"jobs {skipped + 1:,} to {skipped + jobs:,} of the trace's {in_trace:,}, replayed once from empty"
    if episodic(scenario):
        return f"{jobs:,} jobs in episodes of {EPISODE_JOBS:,} that start empty"
    return f"{jobs:,} jobs in {replications} replications, each after a warm-up of {warm_up_jobs(scenario):,}"


def caveats(scenario: Scenario, wants_optimum: bool) -> list[str]:
    """The notes that follow from the scenario, whatever the policies do."""
    notes = _caveats_of_drawn_jobs(scenario) if scenario.trace is None else _caveats_of_a_trace()
    if wants_optimum:
        obstacle = optimal.applies(scenario)
        if obstacle:
            notes.append(f"No optimum was solved: {obstacle}.")
    return notes


def _caveats_of_a_trace() -> list[str]:
    return [
        f"Intervals come from {SAMPLES} consecutive stretches of the trace, "
        "and are too narrow if a busy spell spans several."
    ]


def _caveats_of_drawn_jobs(scenario: Scenario) -> list[str]:
    notes = []
    if math.isinf(scenario.size_scv):
        notes.append("The sizes have infinite variance, so means converge slowly and the intervals are rough.")
    if episodic(scenario):
        notes.append("No long-run mean exists here, so policies are compared on episodes of fixed length.")
    if scenario.objective == "slowdown" and scenario.blocking and _has_sizes_near_zero(scenario):
        notes.append("Jobs near size 0 wait behind others, so the mean slowdown is infinite: the figures won't settle.")
    return notes


def _has_sizes_near_zero(scenario: Scenario) -> bool:
    for stream in scenario.streams:
        tiny_size = _TINY * stream.sizes.moment(1)
        if stream.sizes.tail(tiny_size) < 1 - _RARE:
            return True
    return False
