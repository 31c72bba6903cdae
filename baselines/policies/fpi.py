"""The first policy iteration step (FPI) from any static policy, under any discipline.

A static policy gives each server Poisson arrivals, so the value of the system is a sum of M/G/1 values. FPI sends a job
where it raises that sum least. Myopic is the case in which no more jobs are expected.
"""

from typing import NamedTuple

import numpy as np

from ...envs.arrivals import Poisson
from ...envs.compiler.decorators import inline, methods
from ...envs.distributions import Exponential
from ...envs.scenario import Scenario
from ...envs.simulator.initial import server_table
from ...envs.simulator.state import FCFS, LCFS, LCFS_NP, PS
from ...envs.simulator.views import View
from ..assumptions import BEYOND_THEORY, DISCIPLINES, MEAN_COSTS, MIXED_JOBS, MIXED_SERVERS, Assumptions, require
from ..policy import USUAL_TIES, Policy, Ties, least, tie_break
from ..splits import FULL_LOAD, Routing, least_effort_routing, optimal_split, require_formulas, traffic
from ..values.binned_arrivals import BY_PRIORITY, BinnedArrivals
from ..values.priority_tables import priority_tables
from ..values.residuals import residuals_by_number
from ..values.terms import Job, fcfs_pair_term, job_term, lcfs_pair_term, pair_term, plain_job_term, queue_record
from .greedy import ByNumber
from .static import Split, sita_plan

MG1_VALUES = Assumptions("number", MIXED_SERVERS | DISCIPLINES | MEAN_COSTS | MIXED_JOBS, heuristic_for=BEYOND_THEORY)

# The service that the first job has had is tabulated for queues up to this long. Longer ones take the last entry.
_LONGEST_TABULATED = 32
# It stands in for E[X^2] / E[X]^2 where the variance is infinite, so that the servers' costs can still be compared.
_LARGEST_MOMENT_RATIO = 1e6
_APPROXIMATE_PS = "no PS value function is known for these jobs: the M/M/1-PS or M/D/1-PS one approximates it"


@methods
class Fpi(NamedTuple):
    """Chooses the server with the least admission cost: the job's fee plus the rise in that queue's value.

    Attributes:
        ties: Which server wins among equal costs.
        queues: Each server's `QUEUE` record, with the arrivals that the base policy would send it.
        tables: The priority tables that those records point to.
        moment_ratios: For each class of jobs, E[X^2] / E[X]^2 of its sizes if they are hidden, and else 1.
        served_shares: [server, number of jobs]: by how many mean service times the job in service is expected to be
            shorter than a new one. It has no rows where the view's own belief is used.
        waiting_cost: Whether only waiting costs, so that the job's own service time is free.
        hidden: Whether sizes are hidden, so that the view's times are means.
    """

    ties: Ties
    queues: np.ndarray
    tables: np.ndarray
    moment_ratios: np.ndarray
    served_shares: np.ndarray
    waiting_cost: bool
    hidden: bool

    def score(self, view: View, memory: np.ndarray, i: int) -> float:
        """The admission cost at server `i`: the fee, the job's own term, and its pair term with each job there.

        Where the pair term is linear in the other job, the queue's totals give the sum without a loop.
        """
        queue = self.queues[i]
        service = view.service(i)
        holding = view.holding()
        job = Job(remaining=service, holding=holding, priority=service)
        cost = job_term(queue, self.tables, job, self.moment_ratios[view.job_class()]) + view.servers[i].fee
        if self.waiting_cost:
            cost -= holding * service

        if queue.discipline == LCFS:
            return cost + lcfs_pair_term(queue, service, view.total_holding(i))
        if queue.discipline == FCFS:
            served = _time_served(self, view, i, service)
            return cost + fcfs_pair_term(queue, view.backlog(i) - served, service, holding)
        number = view.number(i)
        if number == 0:
            return cost
        if queue.discipline == LCFS_NP:  # the job goes behind the one in service, and ahead of all that wait
            in_service = _present_job(view, i, 0)
            waiting_holding = view.total_holding(i) - in_service.holding if number > 1 else 0.0
            cost += lcfs_pair_term(queue, service, waiting_holding)
            return cost + lcfs_pair_term(queue, in_service.remaining - _time_served(self, view, i, service), holding)
        if self.hidden:  # the discipline is then PS, and its term linear
            average = Job(remaining=view.backlog(i) / number, holding=view.total_holding(i) / number, priority=0.0)
            return cost + number * pair_term(queue, self.tables, average, job, first_in_service=False)
        for k in range(number):
            cost += pair_term(queue, self.tables, _present_job(view, i, k), job, first_in_service=k == 0)
        return cost

    def choose(self, view: View, memory: np.ndarray) -> int:
        return least(self, view, memory)

    def appraise(self, view: View, memory: np.ndarray, costs: np.ndarray) -> None:
        """Write each action's cost into `costs`, without the part that all share, which `common_cost` gives."""
        for i in range(view.width()):
            costs[i] = self.score(view, memory, i)

    def common_cost(self, view: View) -> float:
        """What `appraise` leaves out: the value of the queues as they are. Hidden sizes are taken at their means."""
        value = 0.0
        for i in range(view.width()):
            queue = self.queues[i]
            for k in range(view.number(i)):
                job = _present_job(view, i, k)
                value += job_term(queue, self.tables, job, moment_ratio=1.0)
                for earlier in range(k):
                    other = _present_job(view, i, earlier)
                    value += pair_term(queue, self.tables, other, job, first_in_service=earlier == 0)
        return value


@methods
class FcfsFpi(Fpi):
    """The same for FCFS servers alone, where it takes a third of the time to compile."""

    def score(self, view: View, memory: np.ndarray, i: int) -> float:
        queue = self.queues[i]
        service = view.service(i)
        holding = view.holding()
        job = Job(remaining=service, holding=holding, priority=service)
        cost = plain_job_term(queue, job, self.moment_ratios[view.job_class()]) + view.servers[i].fee
        if self.waiting_cost:
            cost -= holding * service
        return cost + fcfs_pair_term(queue, view.backlog(i) - _time_served(self, view, i, service), service, holding)


@inline
def _present_job(view: View, server: int, place: int) -> Job:
    remaining, holding, whole_service = view.job(server, place)
    return Job(remaining=remaining, holding=holding, priority=whole_service)


@inline
def _time_served(rule: Fpi, view: View, server: int, mean_service: float) -> float:
    """What to take off the view's remaining time for the job in service, which counts as new if only numbers show."""
    if rule.served_shares.size == 0:
        return 0.0
    return mean_service * rule.served_shares[server, min(view.number(server), _LONGEST_TABULATED)]


def improve_static(scenario: Scenario, routing: Routing | None, ties: str = USUAL_TIES) -> Policy:
    """FPI from the static policy that `routing` describes, or Myopic for None."""
    require_formulas(scenario)
    hidden = scenario.information != "size"
    by_priority = not scenario.disciplines.isdisjoint(BY_PRIORITY)
    require(not (hidden and by_priority), "under SPT and SRPT it needs information = 'size'")
    disciplines = server_table(scenario)["discipline"][:-1].tolist()  # the last row is the central queue
    number_tells_remaining = _number_tells_remaining(scenario)

    queues = []
    tabulated: list[BinnedArrivals] = []
    served_shares = []
    approximate = False
    for i, (server, discipline) in enumerate(zip(scenario.each_server, disciplines, strict=True)):
        arrivals = _base_arrivals(scenario, routing, i).at_speed(server.speed)
        load = arrivals.work.sum()
        require(load < FULL_LOAD or server.pool, f"its base policy puts a load of {load:.3g} on server {i}")
        if server.discipline in BY_PRIORITY and not _repeats_last(arrivals, tabulated):
            tabulated.append(arrivals)
        queues.append(queue_record(arrivals, discipline, hidden=hidden, table=max(len(tabulated) - 1, 0)))
        if number_tells_remaining:
            served_shares.append(_served_shares(scenario, server.speed, arrivals.rate.sum(), discipline))
        if discipline == PS and not _ps_is_exact(scenario, arrivals, is_myopic=routing is None):
            approximate = True

    kind = FcfsFpi if set(disciplines) == {FCFS} else Fpi
    rule = kind(
        ties=tie_break(scenario, ties),
        queues=np.array(queues),
        tables=priority_tables(tabulated),
        moment_ratios=_moment_ratios(scenario, hidden),
        served_shares=np.array(served_shares).reshape(-1, _LONGEST_TABULATED + 1),
        waiting_cost=scenario.objective == "waiting",
        hidden=hidden,
    )
    reads_every_job = not hidden and (by_priority or PS in disciplines)
    return Policy(rule, notes=(_APPROXIMATE_PS,) if approximate else (), listed_jobs=reads_every_job)


def _base_arrivals(scenario: Scenario, routing: Routing | None, server: int) -> BinnedArrivals:
    """The jobs that a server would get in future. Myopic expects none, not even dedicated ones."""
    jobs = traffic(scenario)
    if routing is None:
        return jobs.flexible.thinned(0.0)
    return jobs.arrivals_at(server, routing(server))


def _repeats_last(arrivals: BinnedArrivals, tabulated: list[BinnedArrivals]) -> bool:
    """Whether the last priority table serves for these `arrivals` too, as it does for a run of equal servers."""
    return len(tabulated) > 0 and all(map(np.array_equal, arrivals, tabulated[-1]))


def _moment_ratios(scenario: Scenario, hidden: bool) -> np.ndarray:
    if not hidden:
        return np.ones(len(scenario.streams))
    return np.array([min(1 + stream.sizes.scv, _LARGEST_MOMENT_RATIO) for stream in scenario.streams])


def _is_memoryless(scenario: Scenario) -> bool:
    """Whether all classes have the same exponential sizes."""
    distributions = {stream.sizes for stream in scenario.streams}
    return len(distributions) == 1 and scenario.streams[0].sizes.memoryless


def _number_tells_remaining(scenario: Scenario) -> bool:
    """Whether a queue's length is the only hint at its remaining service. The formula holds for one class only."""
    return scenario.information == "number" and len(scenario.streams) == 1 and not _is_memoryless(scenario)


def _served_shares(scenario: Scenario, speed: float, rate: float, discipline: int) -> np.ndarray:
    """`1 - E[Y | n] / E[X]` for the remaining time Y of the job in service, given n jobs, at a server of `speed`.

    It is 0 for n = 0, and under the disciplines that preempt.
    """
    shares = np.zeros(_LONGEST_TABULATED + 1)
    if discipline in (FCFS, LCFS_NP):
        sizes = traffic(scenario).flexible.at_speed(speed).bins()
        mean_remaining = residuals_by_number(rate, sizes, _LONGEST_TABULATED).mean
        shares[1:] = 1 - mean_remaining / (sizes.prob @ sizes.mean)
    return shares


def _ps_is_exact(scenario: Scenario, arrivals: BinnedArrivals, is_myopic: bool) -> bool:
    """Whether a PS server with these `arrivals` is one of the cases whose value function is known."""
    if scenario.information != "size":
        return _is_memoryless(scenario)
    has_one_size = np.count_nonzero(arrivals.rate) <= 1
    if is_myopic or has_one_size:
        return True
    # Exponential sizes stay so if the server gets the same share of every bin. The bins' rates may be 0.
    shares = arrivals.rate / traffic(scenario).flexible.rate.clip(1e-300)
    return _is_memoryless(scenario) and scenario.objective != "slowdown" and np.allclose(shares, shares[0])


def myopic(scenario: Scenario, *, ties: str = USUAL_TIES) -> Policy:
    """The least added cost if no more jobs came."""
    return improve_static(scenario, None, ties)


def fpi_rnd(split: Split, scenario: Scenario, *, ties: str = USUAL_TIES) -> Policy:
    """FPI from the random split whose probabilities `split` gives."""
    shares = split(scenario)
    return improve_static(scenario, lambda server: float(shares[server]), ties)


def fpi_sita(scenario: Scenario, *, small: str = "fastest", ties: str = USUAL_TIES) -> Policy:
    """FPI from SITA-E, which sends the `small` jobs to the fastest or the slowest server."""
    return improve_static(scenario, sita_plan(scenario, small=small).routing(), ties)


def fpi_me(scenario: Scenario, *, ties: str = USUAL_TIES) -> Policy:
    """FPI from ME, which sends each job to the server where its service time is least."""
    return improve_static(scenario, least_effort_routing(scenario), ties)


def krishnan(scenario: Scenario, *, ties: str = USUAL_TIES) -> Policy:
    """Krishnan's (1987) rule: FPI from the best random split, as if every queue were M/M/1.

    It chooses the least `(number + 1) / (service_rate - arrival_rate)`, with each server's rates under that split.
    """
    sizes = Exponential(mean=scenario.mean_size)
    arrivals = Poisson(rate=scenario.arrival_rate)
    servers = [server.replace(discipline="fcfs", fee=0.0) for server in scenario.servers]
    is_stable = scenario.pools.any() or scenario.arrival_rate * sizes.mean < scenario.capacity
    require(is_stable, "no random split is stable")
    shares = optimal_split(Scenario(servers=servers, sizes=sizes, arrivals=arrivals))

    service_rates = scenario.speeds / scenario.mean_size
    arrival_rates = np.where(scenario.pools, 0.0, shares * scenario.arrival_rate)  # in a pool no job delays another
    numbers = np.arange(2)  # two are enough, since the rule goes on in a straight line past its table
    scores = (numbers + 1) / (service_rates - arrival_rates)[:, None]
    return Policy(ByNumber(tie_break(scenario, ties), scores))
