"""Keeping a benchmark to the jobs of a trace that no agent in it has seen."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from ...agents.outside.policy import WrappedPolicy
from ...agents.runs.run import Run, RunPolicy, part_seen_by_run
from ...agents.runs.seen_jobs import Part, find_part
from ...envs.scenario import Scenario
from ...envs.support.errors import InputError
from ...envs.traces.trace import Trace
from .contenders import Contenders


def without_training_jobs(scenario: Scenario, contenders: Contenders) -> Scenario:
    """The scenario, cut to the part of its trace that comes after all that any of the agents has seen of that part."""
    trace = scenario.trace
    if trace is None:
        return scenario
    asked = Part(*trace.part)
    start = asked.start
    for label, policy in contenders.items():
        for seen in _parts_seen(label, policy, trace):
            if seen is None or not seen.overlaps(asked):
                continue
            if seen.stop >= asked.stop:
                raise InputError(
                    f"the agent {label!r} was trained or selected on this trace up to {seen.stop:.0%} of its jobs, "
                    "which leaves none to measure: set part to reach past that, or train it on an earlier part"
                )
            start = max(start, seen.stop)
    if start == asked.start:
        return scenario
    return scenario.replace(trace=trace.replace(part=(start, asked.stop)))


def notes_on_jobs_seen(model: Any, scenario: Scenario) -> list[str]:
    """A warning if a stock model, which doesn't declare its jobs, is measured on some of its environment's."""
    learned_on = _trace_of_attached_env(model.policy if isinstance(model, WrappedPolicy) else model)
    if learned_on is None or scenario.trace is None:
        return []
    seen = find_part(learned_on, scenario.trace)
    if seen is None or not seen.overlaps(Part(*scenario.trace.part)):
        return []
    return ["it has learned on jobs that are measured here, which flatters it: set its trained_on to leave them out"]


def _parts_seen(label: str, policy: Any, trace: Trace) -> Iterator[Part | None]:
    """For each set of jobs that a policy is known to have seen, where it lies in the trace, or None if it doesn't."""
    inner = getattr(policy, "policy", None)  # agents and Stable-Baselines3's models hold what decides for them
    if isinstance(policy, WrappedPolicy):
        yield from _parts_seen(label, inner, trace)
    for holder in (policy, inner):
        run = holder.run if isinstance(holder, RunPolicy) else holder
        if isinstance(run, Run):
            yield part_seen_by_run(run, trace)
        trained_on = getattr(holder, "trained_on", None)
        if isinstance(trained_on, Trace):
            yield find_part(trained_on, trace)
        elif trained_on is not None:
            raise InputError(f"trained_on of {label!r} must be a Trace or None, not {type(trained_on).__name__}")
    if hasattr(inner, "trained_on") and (learning_on := _trace_of_attached_env(policy)):
        yield find_part(learning_on, trace)


def _trace_of_attached_env(model: Any) -> Trace | None:
    """The trace of the environment that a Stable-Baselines3 model last learned in, which may not be its policy's."""
    if getattr(model, "_last_obs", None) is None:  # loading and `set_env` clear it, and `learn` sets it
        return None
    with suppress(AttributeError, EOFError, OSError):  # there is no environment, or its processes have ended
        if model.env.has_attr("scenario"):
            (scenario,) = model.env.get_attr("scenario", indices=0)
            return scenario.trace
    return None
