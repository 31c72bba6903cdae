"""What the shared network is told about each action: a row of dimensionless numbers, computed from a view.

Stored weights depend on these definitions, so a change here needs a new run format.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...baselines.loop import classes_in
from ...baselines.policies.blind import LENGTHS, add_to_belief, age_belief, mean_of_belief
from ...baselines.policies.thresholds import open_server
from ...baselines.policy import NotApplicable, Policy, beats, require
from ...baselines.registry import make_policy
from ...envs.compiler.decorators import inline, methods, specialised
from ...envs.scenario import Scenario
from ...envs.simulator.observation import Layout, server_table
from ...envs.simulator.state import FCFS, LCFS_NP, POOL
from ...envs.simulator.views import Columns, Observed, View
from .scales import Scales, scales_of

# A row has INPUTS numbers for the network. Then come the prior's logit, and three sizes that grow without a
# logarithm, by which the critic multiplies its outputs.
INPUTS = 18
PRIOR, WORK, JOBS, JOB, WIDTH = range(INPUTS, INPUTS + 5)
_EXCESS, _CHOSEN = 16, 17


@inline
def _soft(x: float) -> float:
    return math.log(np.float32(1.0 + max(x, 0.0)))


@inline
def _above_least(costs: np.ndarray, unit: float, rows: np.ndarray, column: int) -> None:
    lowest = np.inf
    for i in range(len(rows)):
        lowest = min(lowest, costs[i])
    for i in range(len(rows)):
        rows[i, column] = _soft((costs[i] - lowest) / unit)


@inline
def _advise(rows: np.ndarray, choice: int) -> None:
    """Mark the prior's choice, and turn the excess costs into its logits."""
    for i in range(len(rows)):
        rows[i, _CHOSEN] = i == choice
        rows[i, PRIOR] = -rows[i, _EXCESS] - (i != choice) * 0.02


@methods
class NoAdvice(NamedTuple):
    unit: float

    def advise(self, view: View, memory: np.ndarray, costs: np.ndarray, rows: np.ndarray) -> None:
        for i in range(len(rows)):
            rows[i, _EXCESS] = rows[i, _CHOSEN] = rows[i, PRIOR] = 0.0


@methods
class CostAdvice(NamedTuple):
    """An FPI policy as the prior: an action's logit falls with its cost above the cheapest."""

    rule: Any
    unit: float

    def advise(self, view: View, memory: np.ndarray, costs: np.ndarray, rows: np.ndarray) -> None:
        self.rule.appraise(view, memory, costs)
        _above_least(costs, self.unit, rows, _EXCESS)
        choice = self.rule.ties.order[0]
        for i in self.rule.ties.order:
            choice = i if beats(costs[i], costs[choice]) else choice
        _advise(rows, choice)


@methods
class ChoiceAdvice(NamedTuple):
    """Any other policy as the prior: every action but its choice has the same low logit."""

    rule: Any
    penalty: float

    def advise(self, view: View, memory: np.ndarray, costs: np.ndarray, rows: np.ndarray) -> None:
        choice = self.rule.choose(view, memory)
        for i in range(len(rows)):
            rows[i, _EXCESS] = (i != choice) * self.penalty
        _advise(rows, choice)


@methods
class Queues(NamedTuple):
    """A row for each of the parallel queues, when they can be seen. `yardstick` is FPI-RND or a stand-in."""

    scales: Scales
    advice: Any
    yardstick: Any
    by_size: bool

    def describe(self, view: View, memory: np.ndarray, scratch: np.ndarray, rows: np.ndarray) -> None:
        m, (speed, unit, typical, slack, stake) = len(rows), self.scales
        holding, lowest, highest, cheapest = view.holding() / typical, np.inf, 0.0, np.inf
        for i in range(m):
            scratch[i] = view.backlog(i) / unit
            lowest, highest = min(lowest, scratch[i]), max(highest, scratch[i])
            cheapest = min(cheapest, view.servers[i].fee)
        for i in range(m):
            server, backlog, service, number = view.servers[i], scratch[i], view.service(i) / unit, view.number(i)
            weight, rank = view.total_holding(i) / typical, 0.0
            for other in range(m):
                rank += (scratch[other] < backlog) - (scratch[other] > backlog)
            # Jobs that will be out of the way before this one, their work, the rest's holding rates, the next to end.
            smaller, ahead, behind, first = 0.0, 0.0, 0.0, 0.0
            if self.by_size and server.discipline != FCFS:
                for k in range(min(number, 1) if server.discipline == LCFS_NP else number):
                    left, rate, _ = view.job(i, k)
                    left /= unit
                    smaller += 1 / (1 + left)
                    ahead += min(left, service)
                    behind += rate / typical * min(left, 1.0 + service)
                    first = left if k == 0 else first
            row = rows[i]
            row[0], row[1], row[2] = _soft(backlog), _soft(backlog + service), _soft(service)
            row[3] = _soft(number) if server.discipline != FCFS or not self.by_size else _soft(backlog - lowest)
            row[4] = _soft(weight) if server.discipline != FCFS else _soft(highest - backlog)
            row[5], row[6], row[7] = number == 0, rank / m, math.log(np.float32(server.speed / speed)) / 2
            row[8], row[9] = _soft((server.fee - cheapest) / (unit * typical)), _soft(holding)
            row[10], row[11], row[12], row[13] = _soft(smaller), _soft(ahead), _soft(behind), _soft(first)
            row[14] = -1.0 if server.discipline == POOL else server.discipline != FCFS
            row[WORK] = slack * backlog * server.speed / speed
            row[JOBS] = slack * weight * (server.discipline != FCFS)
            row[JOB] = slack * holding * view.size() / (unit * speed) / m
        self.yardstick.appraise(view, memory, scratch)
        _above_least(scratch, stake, rows, 15)
        self.advice.advise(view, memory, scratch, rows)


@methods
class History(NamedTuple):
    """A row for each queue when none can be seen: beliefs rebuilt from the listed gaps and decisions.

    They start empty at the oldest decision, and take sizes to be exponential. The prior is the least expected queue.
    """

    scales: Scales
    depth: int
    advised: bool

    def describe(self, view: View, memory: np.ndarray, scratch: np.ndarray, rows: np.ndarray) -> None:
        m, (speed, unit, _, slack, _) = len(rows), self.scales
        belief = scratch[m:]
        for i in range(m):
            rate = view.servers[i].speed / (speed * unit)
            top, passed, fluid, share, since, turns = 0, 0.0, 0.0, 0.0, 0.0, 0.0
            belief[0] = 1.0
            for k in range(self.depth - 1, -2, -1):
                if k < 0 or view.decision(k) == i:
                    top, fluid = age_belief(belief, top, passed * rate), max(fluid - passed * rate, 0.0)
                    if k < 0:
                        break
                    top, passed, fluid = add_to_belief(belief, top), 0.0, fluid + 1
                    share, since, turns = share + 1 / self.depth, 0.0, 0.0
                passed += view.gap(k)
                since, turns = since + view.gap(k), turns + 1
            number = scratch[i] = mean_of_belief(belief, top)
            row, service = rows[i], 1 / (rate * unit)
            for column in range(WIDTH):
                row[column] = 0.0
            row[0], row[1], row[2] = _soft(number * service), _soft((number + 1) * service), _soft(service)
            row[3], row[4], row[5], row[6] = 2 * _soft(number), _soft(fluid), 2 * belief[0] - 1, share * m / 2
            row[7], row[8] = math.log(view.servers[i].speed / speed), _soft(abs(view.servers[i].fee) / unit)
            row[9], row[10], row[11] = _soft(since * rate), _soft(turns / m), view.servers[i].discipline != FCFS
            row[WORK], row[JOBS] = slack * number, slack * number * number
        choice = view.servers[0].ranked
        for k in range(m):
            choice = view.servers[k].ranked if scratch[view.servers[k].ranked] < scratch[choice] else choice
        _above_least(scratch, 0.1, rows, 15)
        if self.advised:
            _above_least(scratch, 0.1, rows, _EXCESS)
            _advise(rows, choice)


@methods
class Central(NamedTuple):
    """Two rows, to hold and to start, which differ in the first input and in the advice."""

    scales: Scales
    advice: Any
    thresholds: np.ndarray

    def describe(self, view: View, memory: np.ndarray, scratch: np.ndarray, rows: np.ndarray) -> None:
        speed, unit, typical, slack, _ = self.scales
        idle = max(open_server(view), 0)
        own, faster, capacity, spare, spares, soonest, work = view.servers[idle].speed, 0.0, 0.0, 0.0, 0.0, 1e6, 0.0
        for i in range(view.width()):
            server = view.servers[i]
            if server.speed > own:
                faster, capacity = faster + 1, capacity + server.speed
                soonest = min(soonest, (view.backlog(i) + view.service(i)) / unit)
            elif i != idle and view.number(i) == 0:
                spare, spares = spare + server.speed, spares + 1
            work += view.backlog(i) * server.speed / (unit * speed)
        waiting, margin = view.waiting(), view.waiting() - 0.5 - min(self.thresholds[idle], 1e6)
        for action in range(2):
            row, sign = rows[action], 2 * action - 1
            row[0], row[1], row[2] = sign, _soft(waiting), _soft(view.service(idle) / unit)
            row[3], row[4], row[5] = _soft(faster), _soft(capacity / speed), math.log(own / speed) / 2
            row[6], row[7], row[8] = _soft(spare / own), _soft(spares), _soft(soonest) if faster else 0.0
            row[9], row[10] = _soft(view.holding() / typical), _soft(view.waiting_holding() / typical)
            row[11], row[12] = _soft(work), _soft(abs(view.servers[idle].fee) / (unit * typical))
            row[13], row[14] = sign * math.copysign(_soft(abs(margin)), margin), sign * (faster == 0)
            row[15] = sign * math.log((waiting + 0.5) / (min(self.thresholds[idle], 1e6) + 1))
            row[WORK], row[JOBS], row[JOB] = (
                slack * work,
                slack * view.waiting_holding() / typical,
                (slack * waiting) ** 2,
            )
        self.advice.advise(view, memory, scratch, rows)


class Features(NamedTuple):
    """A describer with the memory that its advice starts from, and the scratch space that it needs."""

    describer: Any
    memory: np.ndarray
    scratch: int
    listed_jobs: bool


def features_for(scenario: Scenario, prior: str) -> Features:
    """The features of a scenario. `prior` is a baseline's name or "none"; without observations only `leq` can be."""
    scales, m = scales_of(scenario), len(scenario.speeds)
    if scenario.information == "none":
        require(prior in ("none", "leq"), f"with information = 'none' the prior is 'leq' or 'none', not {prior!r}")
        return Features(
            History(scales, Layout(scenario).columns.depth, prior != "none"), np.zeros(0), m + LENGTHS, False
        )
    advice: Any = NoAdvice(scales.cost)
    policy = Policy(None)
    if prior != "none":
        policy = make_policy(prior, scenario)
        require(not policy.remembers, f"{prior!r} depends on its past decisions, so it can't be a prior")
        costed = hasattr(policy.rule, "appraise")
        advice = CostAdvice(policy.rule, scales.stake) if costed else ChoiceAdvice(policy.rule, 0.5 + math.log(m) / 2)
    if scenario.queue == "central":
        return Features(Central(scales, advice, make_policy("d", scenario).rule.thresholds), policy.memory, m, False)
    yardstick = _yardstick(scenario)
    describer = Queues(scales, advice, yardstick.rule, scenario.information == "size")
    return Features(describer, policy.memory, m, policy.listed_jobs or yardstick.listed_jobs)


def _yardstick(scenario: Scenario) -> Policy:
    for name in ("fpi-me", "fpi-rnd", "fpi-rnd-opt", "myopic"):
        try:
            return make_policy(name, scenario)
        except NotApplicable:
            continue
    # SPT and SRPT have no value function for hidden sizes, so the costs are those of PS.
    servers = [server.replace(discipline="ps") for server in scenario.servers]
    return _yardstick(scenario.replace(servers=servers))


def _describe_all(
    describer: Any,
    observations: np.ndarray,
    at: Columns,
    servers: np.ndarray,
    mean_size: float,
    memory: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    for k in range(len(observations)):
        describer.describe(Observed(observations[k], at, servers, mean_size), memory, scratch, out[k])


class Describer:
    """Turns a batch of observations into rows of features, [observation, action, feature]."""

    def __init__(self, scenario: Scenario, prior: str) -> None:
        self.features, self.layout = features_for(scenario, prior), Layout(scenario)
        self._fixed = self.layout.columns, server_table(scenario), scenario.mean_size

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        describer, memory, scratch, _ = self.features
        rows = self.layout.rows(observations)
        out = np.empty((len(rows), self.layout.actions, WIDTH), np.float32)
        kernel = specialised(_describe_all, *classes_in(describer))
        kernel(describer, rows, *self._fixed, np.append(0.0, memory), np.zeros(scratch), out)
        return out
