"""The features of a central queue: one row for holding the first job back, and one for starting it."""

import math
from typing import NamedTuple

import numpy as np

from ...baselines.making import make_policy
from ...baselines.policies.thresholds import open_server
from ...envs.compiler.decorators import inline, methods
from ...envs.scenario import Scenario
from ...envs.simulator.central import HOLD, START
from ...envs.simulator.views import View
from .priors import Prior
from .rows import CRITIC_JOBS, CRITIC_WAITING, CRITIC_WORK, compress
from .scales import Scales, scales_of

# The columns of an action's row; `rows` declares the rest. Times, speeds, holding rates and costs are in the units of
# `Scales`. A column holds `compress` of what is described, unless it is marked as plain. "The job" is the first in the
# queue, and "the server" is the fastest idle one, on which it would start.
SIGN = 0  # plain: -1 to hold, 1 to start
WAITING = 1  # the number of jobs in the queue, with the job
SERVICE = 2  # the job's service time at the server
FASTER_SERVERS = 3  # the number of faster servers, all of which are busy
FASTER_SPEED = 4  # their total speed
SPEED = 5  # plain: half the logarithm of the server's speed
OTHER_IDLE_SPEED = 6  # the total speed of the other idle servers, over the server's own
OTHER_IDLE_SERVERS = 7  # their number
SOONEST_FASTER_FINISH = 8  # the least time in which a faster server could finish the job; 0 if none is faster
JOB_HOLDING = 9  # the job's holding rate
WAITING_HOLDING = 10  # the sum of the holding rates in the queue
WORK_IN_SERVICE = 11  # the work left on all servers
FEE = 12  # the absolute value of the server's fee
# These three are multiplied by the sign. `threshold` is the queue length above which the D policy uses the server.
THRESHOLD_MARGIN = 13  # waiting - 1/2 - threshold, compressed on either side of 0
IS_FASTEST = 14  # plain: 1 if no server is faster, else 0
THRESHOLD_RATIO = 15  # plain: log((waiting + 1/2) / (threshold + 1))

# Thresholds and times are cut off here, since they may be infinite and an input mustn't be.
_LARGE = 1e6


@methods
class CentralFeatures(NamedTuple):
    """Describes the queue and the fastest idle server. The two rows differ only in the sign and the prior's columns."""

    scales: Scales
    prior: Prior
    thresholds: np.ndarray  # [server]: those of the D policy

    def describe(self, view: View, memory: np.ndarray, rows: np.ndarray) -> None:
        offered = max(open_server(view), 0)  # server 0 stands in if none is idle
        others = _survey_servers(self.scales, view, offered)
        threshold = min(self.thresholds[offered], _LARGE)
        for action in (HOLD, START):
            sign = 1 if action == START else -1
            _describe_state(self.scales, view, offered, others, rows[action])
            _describe_action(sign, view.waiting(), threshold, others, rows[action])
        self.prior.advise(view, memory, rows)


class _Survey(NamedTuple):
    """The servers as seen from the one on offer. Speeds are the scenario's, and the rest is in units of `Scales`."""

    faster_servers: int
    faster_speed: float
    soonest_faster_finish: float
    other_idle_servers: int
    other_idle_speed: float
    work_in_service: float


@inline
def _survey_servers(scales: Scales, view: View, offered: int) -> _Survey:
    offered_speed = view.servers[offered].speed
    faster_servers = 0
    faster_speed = 0.0
    soonest_finish = _LARGE
    other_idle_servers = 0
    other_idle_speed = 0.0
    work = 0.0
    for index in range(view.width()):
        speed = view.servers[index].speed
        if speed > offered_speed:
            faster_servers += 1
            faster_speed += speed
            soonest_finish = min(soonest_finish, (view.backlog(index) + view.service(index)) / scales.time)
        elif index != offered and view.number(index) == 0:
            other_idle_servers += 1
            other_idle_speed += speed
        work += view.backlog(index) * speed / (scales.time * scales.speed)
    return _Survey(
        faster_servers=faster_servers,
        faster_speed=faster_speed,
        soonest_faster_finish=soonest_finish if faster_servers > 0 else 0.0,
        other_idle_servers=other_idle_servers,
        other_idle_speed=other_idle_speed,
        work_in_service=work,
    )


@inline
def _describe_state(scales: Scales, view: View, offered: int, others: _Survey, row: np.ndarray) -> None:
    """Fill the columns that are the same for both actions."""
    server = view.servers[offered]
    row[WAITING] = compress(view.waiting())
    row[SERVICE] = compress(view.service(offered) / scales.time)
    row[FASTER_SERVERS] = compress(others.faster_servers)
    row[FASTER_SPEED] = compress(others.faster_speed / scales.speed)
    row[SPEED] = math.log(server.speed / scales.speed) / 2
    row[OTHER_IDLE_SPEED] = compress(others.other_idle_speed / server.speed)
    row[OTHER_IDLE_SERVERS] = compress(others.other_idle_servers)
    row[SOONEST_FASTER_FINISH] = compress(others.soonest_faster_finish)
    row[JOB_HOLDING] = compress(view.holding() / scales.holding)
    row[WAITING_HOLDING] = compress(view.waiting_holding() / scales.holding)
    row[WORK_IN_SERVICE] = compress(others.work_in_service)
    row[FEE] = compress(abs(server.fee) / (scales.time * scales.holding))

    row[CRITIC_WORK] = scales.slack * others.work_in_service
    row[CRITIC_JOBS] = scales.slack * view.waiting_holding() / scales.holding
    row[CRITIC_WAITING] = (scales.slack * view.waiting()) ** 2


@inline
def _describe_action(sign: int, waiting: int, threshold: float, others: _Survey, row: np.ndarray) -> None:
    """Fill the columns that change sign with the action."""
    margin = waiting - 0.5 - threshold
    row[SIGN] = sign
    row[THRESHOLD_MARGIN] = sign * math.copysign(compress(abs(margin)), margin)
    row[IS_FASTEST] = sign if others.faster_servers == 0 else 0
    row[THRESHOLD_RATIO] = sign * math.log((waiting + 0.5) / (threshold + 1))


def central_features(scenario: Scenario, prior: Prior) -> CentralFeatures:
    """Set the features up for a scenario."""
    thresholds = make_policy("d", scenario).rule.thresholds
    return CentralFeatures(scales=scales_of(scenario), prior=prior, thresholds=thresholds)
