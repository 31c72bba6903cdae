"""Where a policy for two FCFS servers changes its choice, found by asking it along a line of states."""

import numpy as np
from numpy.typing import ArrayLike

from ...baselines import BaselineAgent
from ...envs.scenario import Scenario
from ...envs.simulator.jobs import derive

# The actions for the servers that the papers number from 1.
SERVER_1 = 0
SERVER_2 = 1


def chosen_servers(
    scenario: Scenario,
    policy: str,
    *,
    backlog_1: ArrayLike,
    backlog_2: ArrayLike,
    size: ArrayLike,
    holding: float | None = None,
) -> np.ndarray:
    """The action of a baseline in each of a line of states, where a busy server holds one job.

    Args:
        scenario: A size-aware system of two FCFS servers.
        policy: The baseline's name.
        backlog_1: The backlog of server 1. At least one of the backlogs and the size is an array, with an entry for
            each state; a number is the same in all states.
        backlog_2: The backlog of server 2.
        size: The size of the arriving job.
        holding: Its holding rate, if the scenario has such rates.
    """
    agent = BaselineAgent(policy, scenario)
    columns = agent.layout.slices
    backlog_1, backlog_2, size = np.broadcast_arrays(backlog_1, backlog_2, size)
    backlogs = np.column_stack([backlog_1, backlog_2])

    observations = np.zeros((len(backlogs), agent.layout.length))
    observations[:, columns["backlog"]] = backlogs
    observations[:, columns["number"]] = backlogs > 0
    observations[:, columns["size"].start] = size
    if holding is not None:
        observations[:, columns["holding"].start] = holding

    # Copies of one memory are far quicker to make than a seeded one for each state.
    memory = np.tile(agent.policy.new_memory(derive(0)), (len(observations), 1))
    actions, _ = agent.predict(observations, state=(memory,))
    return actions


def first_where(grid: np.ndarray, condition: np.ndarray) -> float:
    """The first point of the grid at which the condition is true, or the grid's end if there is none."""
    if not condition.any():
        return float(grid[-1])
    return float(grid[condition.argmax()])


def count_switches(actions: np.ndarray) -> int:
    """How often the action changes from one state to the next."""
    return int(np.count_nonzero(np.diff(actions)))
