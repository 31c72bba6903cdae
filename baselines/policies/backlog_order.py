"""The servers in the order of their backlogs, for rules that give each a role by its rank."""

from typing import NamedTuple

import numpy as np

from ...envs.compiler.decorators import inline
from ...envs.scenario import Scenario
from ...envs.simulator.views import View
from ..memory import Area, MemoryLayout
from ..policy import tie_break, uniform


class BacklogOrder(NamedTuple):
    """The servers from the least backlog to the most, as of the last decision."""

    servers: Area
    backlogs: Area  # in the same order
    random_ties: bool  # whether equal ones are in a random order, and not by index


def reserve_backlog_order(layout: MemoryLayout, scenario: Scenario) -> BacklogOrder:
    servers = len(scenario.speeds)
    return BacklogOrder(layout.reserve(np.arange(servers)), layout.zeros(servers), tie_break(scenario).random)


@inline
def sort_by_backlog(order: BacklogOrder, view: View, memory: np.ndarray) -> None:
    """Bring the `order` up to date, by insertion, since that of the last decision is nearly right."""
    servers = order.servers.of(memory)
    backlogs = order.backlogs.of(memory)
    for k in range(view.width()):
        server = servers[k]
        backlog = view.backlog(int(server))
        place = k
        while place > 0 and (backlog, server) < (backlogs[place - 1], servers[place - 1]):
            servers[place] = servers[place - 1]
            backlogs[place] = backlogs[place - 1]
            place -= 1
        servers[place] = server
        backlogs[place] = backlog
    if order.random_ties:
        _shuffle_equals(servers, backlogs, memory)


@inline
def _shuffle_equals(servers: np.ndarray, backlogs: np.ndarray, memory: np.ndarray) -> None:
    """Shuffle each run of equal backlogs, by Fisher and Yates's method."""
    first_equal = 0
    for place in range(1, len(servers)):
        if backlogs[place] != backlogs[first_equal]:
            first_equal = place
        else:
            other = first_equal + int(uniform(memory) * (place - first_equal + 1))
            servers[place], servers[other] = servers[other], servers[place]
