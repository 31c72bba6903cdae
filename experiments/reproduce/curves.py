"""The kinds of curve, simulated or exact, and the scenarios along which the simulated ones run."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...envs.scenario import Scenario
from .experiment import Curve

# The scenario for each place on a panel's x axis.
ScenarioFamily = Callable[[Any], Scenario]


def scenarios_by_load(**fields: Any) -> ScenarioFamily:
    """The scenarios with these fields and Poisson arrivals, where x is the load."""
    return lambda load: Scenario(arrivals={"load": load}, **fields)


def scenarios_by_rate(**fields: Any) -> ScenarioFamily:
    """The scenarios with these fields and Poisson arrivals, where x is the arrival rate."""
    return lambda rate: Scenario(arrivals={"rate": rate}, **fields)


def cost_curve(scenarios: ScenarioFamily, policy: str, *, jobs: int) -> Curve:
    """The mean cost of a job under a baseline, from `jobs` measured jobs at an effort of 1."""
    return lambda lab, x: lab.mean_per_job(scenarios(x), policy, jobs, total=lambda tally: tally["cost"])


def cost_curves(scenarios: ScenarioFamily, policies: Mapping[str, str], *, jobs: int) -> dict[str, Curve]:
    """A `cost_curve` for each of `policies`, which maps the curve's label to the baseline's name."""
    return {label: cost_curve(scenarios, policy, jobs=jobs) for label, policy in policies.items()}


def service_time_curve(scenarios: ScenarioFamily, policy: str, *, jobs: int) -> Curve:
    """The mean service time of a job on the server that it was sent to."""
    return lambda lab, x: lab.mean_per_job(scenarios(x), policy, jobs, total=_total_service_time)


def shared_queue_curve(scenarios: ScenarioFamily, *, jobs: int) -> Curve:
    """The mean sojourn time when the servers, of speed 1, share one SRPT queue."""
    return lambda lab, x: lab.shared_queue_sojourn(scenarios(x), jobs)


def exact_curve(formula: Callable[..., ArrayLike], *arguments: Any, **parameters: Any) -> Curve:
    """The curve of `formula(x, *arguments, **parameters)`, which needs no simulation."""
    return lambda lab, x: np.array(formula(x, *arguments, **parameters), dtype=float, ndmin=1)


def exact_curves(formula: Callable[[Any, Any], ArrayLike], cases: Mapping[str, Any]) -> dict[str, Curve]:
    """The curve of `formula(x, case)` for each of `cases`, which maps the curve's label to its case."""
    return {label: exact_curve(formula, case) for label, case in cases.items()}


def only_at(xs: Collection[Any], curve: Curve) -> Curve:
    """The curve at these `xs`, with gaps elsewhere."""
    return lambda lab, x: curve(lab, x) if x in xs else np.empty(0)


def _total_service_time(tally: np.ndarray) -> np.ndarray:
    return tally["sojourn"] - tally["waiting"]
