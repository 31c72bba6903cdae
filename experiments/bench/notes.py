"""What a benchmark says about itself: which jobs it measured, and how far its figures can be trusted."""

import math

from ...baselines import optimal
from ...baselines.running.run_length import episode_jobs, episodic
from ...envs.scenario import Scenario
from .planning import Plan
from .tails import slowdown_tails

_ENDLESS_SLOWDOWN = "The mean slowdown rests on rare tiny jobs that wait, and doesn't settle in a run of this length."


class EndlessSlowdown(str):
    """The note that puts the mean slowdown in doubt."""


class Method(str):
    """A note on how the figures were made, which puts none of them in doubt."""


def describe_measured_jobs(scenario: Scenario, jobs: int, plan: Plan) -> str:
    """The text of `Benchmark.covers`, after `jobs` jobs of which the last were measured by this `plan`."""
    if scenario.trace is not None:
        skipped = scenario.trace.span.start
        in_trace = len(scenario.trace.whole.sizes)
        return f"jobs {skipped + 1:,} to {skipped + jobs:,} of the trace's {in_trace:,}, replayed once from empty"
    if episodic(scenario):
        return f"{jobs:,} jobs in episodes of {episode_jobs(scenario):,} that start empty"
    return f"{jobs:,} jobs in {plan.samples} replications, each after a warm-up of {plan.warm_up:,} or more"


def caveats(scenario: Scenario, plan: Plan, wants_optimum: bool) -> list[str]:
    """The notes that follow from the scenario and the first round's `plan`, whatever the policies do."""
    notes = _caveats_of_drawn_jobs(scenario, plan.jobs) if scenario.trace is None else _caveats_of_a_trace(plan)
    if wants_optimum:
        obstacle = optimal.applies(scenario)
        if obstacle:
            notes.append(f"No optimum was solved: {obstacle}.")
    return notes


def _caveats_of_a_trace(plan: Plan) -> list[str]:
    note = Method(f"Intervals come from {plan.samples} consecutive stretches of the trace.")
    return [note] if plan.samples > 1 else []


def _caveats_of_drawn_jobs(scenario: Scenario, jobs: int) -> list[str]:
    notes = []
    if math.isinf(scenario.size_scv):
        notes.append("The sizes have infinite variance, so means converge slowly.")
    if episodic(scenario):
        notes.append(
            "The long-run mean is infinite under a random split, and may be under other policies. "
            "So the figures are those of episodes, and depend on their length."
        )
    if scenario.arrivals is not None and scenario.arrivals.has_fixed_start:
        notes.append(
            "Every run starts at the same moment of the arrivals' cycle. So the figures are those of the stretch that "
            "was measured, and not of the long run: for that, leave start out."
        )
    if not all(tail.is_covered_by(jobs) for tail in slowdown_tails(scenario)):
        notes.append(EndlessSlowdown(_ENDLESS_SLOWDOWN))
    return notes
