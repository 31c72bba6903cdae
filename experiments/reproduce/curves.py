"""The kinds of curve: simulated means, formulas, and the places where a policy changes its mind."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...baselines import BaselineAgent
from ...envs.scenario import Scenario
from ...envs.simulator.jobs import derive
from .experiment import Curve

System = Callable[[Any], Scenario]


def system(servers: Any, sizes: Any, by: str = "load", **rest: Any) -> System:
    """Poisson arrivals to these servers, as a function of their "load" or their "rate"."""
    return lambda x: Scenario(servers=servers, sizes=sizes, arrivals={by: x}, **rest)


def cost(scenario: System, policy: str, jobs: int) -> Curve:
    """The mean cost of a job, from `jobs` measured jobs at an effort of 1."""
    return lambda lab, x: lab.simulate(scenario(x), policy, jobs, lambda tally: tally["cost"])


def costs(scenario: System, policies: Mapping[str, str], jobs: int) -> dict[str, Curve]:
    return {label: cost(scenario, policy, jobs) for label, policy in policies.items()}


def service_time(scenario: System, policy: str, jobs: int) -> Curve:
    """The mean service time of a job on the server that it was sent to."""
    return lambda lab, x: lab.simulate(scenario(x), policy, jobs, lambda tally: tally["sojourn"] - tally["waiting"])


def exact(formula: Callable[[Any], ArrayLike]) -> Curve:
    return lambda lab, x: np.array(formula(x), dtype=float, ndmin=1)


def only_at(xs: Collection[Any], curve: Curve) -> Curve:
    return lambda lab, x: curve(lab, x) if x in xs else np.empty(0)


def decisions(scenario: Scenario, policy: str, backlogs: tuple[ArrayLike, ArrayLike], **job: ArrayLike) -> np.ndarray:
    """Which of two FCFS servers the policy picks along a line of states. `job` gives the size and holding rate."""
    agent = BaselineAgent(policy, scenario)
    first, second, *values = np.broadcast_arrays(*backlogs, *job.values())
    rows, where = np.zeros((len(first), agent.layout.length)), agent.layout.slices
    rows[:, where["backlog"]] = np.column_stack([first, second])
    rows[:, where["number"]] = rows[:, where["backlog"]] > 0
    for name, value in zip(job, values, strict=True):
        rows[:, where[name].start] = value
    memory = np.tile(agent.policy.new_memory(derive(0)), (len(rows), 1))  # far quicker than a seed for each row
    return agent.predict(rows, (memory,))[0]


def first_where(grid: np.ndarray, found: np.ndarray) -> float:
    """The first point of the grid at which something is `found`, or the grid's end."""
    return float(grid[found.argmax() if found.any() else -1])


def switches(actions: np.ndarray) -> int:
    return int(np.count_nonzero(np.diff(actions)))
