"""The first policy iteration step from any static policy, under any discipline. Myopic is the case of no arrivals."""

from typing import NamedTuple

import numpy as np

from ...envs.arrivals import Poisson
from ...envs.compiler.decorators import methods
from ...envs.distributions import Exponential
from ...envs.scenario import Scenario
from ...envs.simulator.observation import server_table
from ...envs.simulator.state import FCFS, LCFS, LCFS_NP, PS
from ...envs.simulator.views import View
from ..policy import Policy, Ties, least, require, tie_break
from ..splits import Routing, least_effort_routing, optimal_split, traffic
from ..values.feed import BY_PRIORITY, Feed
from ..values.mg1 import residuals_by_number
from ..values.terms import QUEUE, pair, priority_tables, queue_record, ring_pair, single
from .greedy import ByNumber
from .static import Split, sita_plan

_COUNTS = 32


@methods
class Fpi(NamedTuple):
    """The least admission cost: the job's fee plus the rise in its queue's value."""

    ties: Ties
    queues: np.ndarray
    tables: np.ndarray
    spreads: np.ndarray  # by class: E[X^2] / E[X]^2 of a size that is hidden, else 1
    served: np.ndarray  # [server, number]: the share of a mean service that is behind the job in service
    waiting_cost: bool
    hidden: bool

    def score(self, view: View, memory: np.ndarray, i: int) -> float:
        queue, service, holding = self.queues[i], view.service(i), view.holding()
        job = (service, holding, service)
        cost = single(queue, self.tables, job, self.spreads[view.job_class()]) + view.servers[i].fee
        if self.waiting_cost:
            cost -= holding * service
        if queue.discipline == LCFS:
            return cost + ring_pair(queue, service, 0.0, view.total_holding(i))
        done = service * self.served[i, min(view.number(i), _COUNTS)] if self.served.size else 0.0
        if queue.discipline == FCFS:
            return cost + ring_pair(queue, view.backlog(i) - done, service, holding)
        number = view.number(i)
        if number == 0:
            return cost
        if queue.discipline == LCFS_NP:
            left, served_holding, _ = view.job(i, 0)
            cost += ring_pair(queue, service, 0.0, view.total_holding(i) - served_holding if number > 1 else 0.0)
            return cost + ring_pair(queue, left - done, service, holding)
        if self.hidden:  # PS, whose term is then linear in the other job
            other = (view.backlog(i) / number, view.total_holding(i) / number, 0.0)
            return cost + number * pair(queue, self.tables, other, job, False)
        for k in range(number):
            cost += pair(queue, self.tables, view.job(i, k), job, k == 0)
        return cost

    def choose(self, view: View, memory: np.ndarray) -> int:
        return least(self, view, memory)

    def appraise(self, view: View, memory: np.ndarray, costs: np.ndarray) -> None:
        """Write each action's cost, up to a constant that `worth` makes up."""
        for i in range(view.width()):
            costs[i] = self.score(view, memory, i)

    def worth(self, view: View) -> float:
        """The value of the queues as they are. Hidden sizes are taken at their means."""
        total = 0.0
        for i in range(view.width()):
            queue = self.queues[i]
            for k in range(view.number(i)):
                job = view.job(i, k)
                total += single(queue, self.tables, job, 1.0)
                for j in range(k):
                    total += pair(queue, self.tables, view.job(i, j), job, j == 0)
        return total


def improve(scenario: Scenario, routing: Routing | None, ties: str = "fastest") -> Policy:
    """FPI from the static policy that `routing` describes, or Myopic for None."""
    hidden, flows = scenario.information != "size", traffic(scenario)
    ordered = scenario.disciplines & set(BY_PRIORITY)
    require(not (hidden and ordered), "under SPT and SRPT it needs information = 'size'")
    disciplines = server_table(scenario)["discipline"][:-1].tolist()
    by_number = scenario.information == "number" and len(scenario.streams) == 1 and not _memoryless(scenario)
    records, tabulated, served, notes = [], list[Feed](), [], set()
    for i, (server, discipline) in enumerate(zip(scenario.each_server, disciplines, strict=True)):
        feed = (flows.flexible.thinned(0.0) if routing is None else flows.feed(i, routing(i))).at_speed(server.speed)
        load = feed.work.sum()
        require(load < 1 - 1e-9 or server.pool, f"its base policy puts a load of {load:.3g} on server {i}")
        repeated = tabulated and all(map(np.array_equal, feed, tabulated[-1]))
        if server.discipline in BY_PRIORITY and not repeated:
            tabulated.append(feed)
        records.append(queue_record(feed, discipline, hidden, max(len(tabulated) - 1, 0)))
        if by_number:
            served.append(_served(flows.flexible.at_speed(server.speed), feed.rate.sum(), discipline))
        if discipline == PS and not _ps_is_exact(scenario, feed, routing is None):
            notes.add("no PS value function is known for these jobs: the M/M/1-PS or M/D/1-PS one approximates it")
    spreads = [min(1 + stream.sizes.scv, 1e6) if hidden else 1.0 for stream in scenario.streams]
    rule = Fpi(
        tie_break(scenario, ties),
        np.array(records, QUEUE),
        priority_tables(tabulated),
        np.array(spreads),
        np.array(served).reshape(-1, _COUNTS + 1),
        scenario.objective == "waiting",
        hidden,
    )
    return Policy(rule, notes=tuple(notes), listed_jobs=not hidden and bool(ordered or PS in disciplines))


def _memoryless(scenario: Scenario) -> bool:
    return len({stream.sizes for stream in scenario.streams}) == 1 and scenario.streams[0].sizes.memoryless


def _served(sizes: Feed, rate: float, discipline: int) -> np.ndarray:
    if discipline not in (FCFS, LCFS_NP):
        return np.zeros(_COUNTS + 1)
    bins = sizes.bins()
    return np.append(0.0, 1 - residuals_by_number(rate, bins, _COUNTS)[0] / (bins.prob @ bins.mean))


def _ps_is_exact(scenario: Scenario, feed: Feed, myopic: bool) -> bool:
    if scenario.information != "size":
        return _memoryless(scenario)
    if myopic or np.count_nonzero(feed.rate) <= 1:
        return True
    shares = feed.rate / traffic(scenario).flexible.rate.clip(1e-300)
    return _memoryless(scenario) and scenario.objective != "slowdown" and np.allclose(shares, shares[0])


def myopic(scenario: Scenario, *, ties: str = "fastest") -> Policy:
    return improve(scenario, None, ties)


def fpi_rnd(split: Split, scenario: Scenario, *, ties: str = "fastest") -> Policy:
    return improve(scenario, split(scenario).item, ties)


def fpi_sita(scenario: Scenario, *, small: str = "fastest", ties: str = "fastest") -> Policy:
    return improve(scenario, sita_plan(scenario, small=small).routing(), ties)


def fpi_me(scenario: Scenario, *, ties: str = "fastest") -> Policy:
    require(scenario.per_server, "it needs sizes drawn for each server (per_server = true)")
    return improve(scenario, least_effort_routing(scenario), ties)


def krishnan(scenario: Scenario, *, ties: str = "fastest") -> Policy:
    """Krishnan's (1987) rule: FPI-RND-opt as if every queue were M/M/1: the least (n + 1) / (mu - lambda_i)."""
    sizes, arrivals = Exponential(mean=scenario.mean_size), Poisson(rate=scenario.arrival_rate)
    servers = [server.replace(discipline="fcfs", fee=0.0) for server in scenario.servers]
    require(scenario.pools.any() or scenario.arrival_rate * sizes.mean < scenario.capacity, "no random split is stable")
    shares = optimal_split(Scenario(servers=servers, sizes=sizes, arrivals=arrivals))
    spare = scenario.speeds / scenario.mean_size - np.where(scenario.pools, 0.0, shares * scenario.arrival_rate)
    return Policy(ByNumber(tie_break(scenario, ties), np.array([1, 2]) / spare[:, None]))
