"""The servers in the order of their backlogs, for rules that give each a role by its rank."""

from typing import NamedTuple

import numpy as np

from ...envs.compiler.decorators import inline
from ...envs.simulator.views import View
from ..memory import Area, MemoryLayout


class BacklogOrder(NamedTuple):
    """The servers from the least backlog to the most, and by index among equal ones, as of the last decision."""

    servers: Area
    backlogs: Area  # in the same order


def reserve_backlog_order(layout: MemoryLayout, servers: int) -> BacklogOrder:
    return BacklogOrder(servers=layout.reserve(np.arange(servers)), backlogs=layout.zeros(servers))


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
