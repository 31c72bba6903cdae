"""Systems whose mean sojourn time is known exactly. All have Poisson arrivals and servers of speed 1."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from scipy import optimize, stats

from ...envs.catalog import load_scenario
from ...envs.distributions import Distribution
from ...envs.scenario import Scenario

_EXPONENTIAL = {"kind": "exponential", "mean": 1.0}
_ONE_IN_A_HUNDRED = 0.01


class KnownSystem(NamedTuple):
    """A scenario and a policy, with their long-run mean and, where that is known too, 99th percentile of sojourn."""

    scenario: Scenario
    policy: str
    mean: float
    p99: float | None = None


def _scenario(servers: int, load: float, sizes: Mapping[str, Any], discipline: str = "fcfs", **more: Any) -> Scenario:
    rate = servers * load / Distribution.parse(sizes).moment(1)
    group = {"count": servers, "discipline": discipline}
    return load_scenario({"servers": [group], "arrivals": {"rate": rate}, "sizes": sizes, **more})


def _with_exponential_sojourn(scenario: Scenario, policy: str, mean: float) -> KnownSystem:
    return KnownSystem(scenario, policy, mean, p99=-mean * math.log(_ONE_IN_A_HUNDRED))


def split_mm1(servers: int, load: float, per_server: bool = False) -> KnownSystem:
    """A random split into M/M/1 queues, whose sojourn time is exponential with mean 1 / (1 - load).

    With `per_server` the scenario's own load is `servers` times lower, since that counts each job's least size.
    """
    return _with_exponential_sojourn(
        _scenario(servers, load, _EXPONENTIAL, per_server=per_server), "rnd", 1 / (1 - load)
    )


def split_fcfs(servers: int, load: float, sizes: Mapping[str, Any]) -> KnownSystem:
    """A random split into M/G/1 queues. By Pollaczek and Khinchine, the mean is

    E[X] + load * E[X^2] / (2 E[X] (1 - load))
    """
    size = Distribution.parse(sizes)
    waiting = load * size.moment(2) / (2 * size.moment(1) * (1 - load))
    return KnownSystem(_scenario(servers, load, sizes), "rnd", size.moment(1) + waiting)


def split_preemptive(servers: int, load: float, sizes: Mapping[str, Any], discipline: str) -> KnownSystem:
    """A random split into PS or preemptive LCFS queues, whose mean is E[X] / (1 - load) for any sizes."""
    mean = Distribution.parse(sizes).moment(1) / (1 - load)
    return KnownSystem(_scenario(servers, load, sizes, discipline), "rnd", mean)


def round_robin(servers: int, load: float) -> KnownSystem:
    """Erlang/M/1 queues. The sojourn time is exponential with mean 1 / (1 - z), where z is the root below 1 of

    z = (rate / (rate + 1 - z))^servers,    rate = servers * load
    """
    rate = servers * load
    root = optimize.brentq(lambda z: z - (rate / (rate + 1 - z)) ** servers, 0, load)
    return _with_exponential_sojourn(_scenario(servers, load, _EXPONENTIAL), "rr", 1 / (1 - root))


def least_work_left(servers: int, load: float) -> KnownSystem:
    """LWL, which is the M/M/m queue. The mean is 1 + C / (servers * (1 - load)), where C is Erlang's delay formula."""
    offered = stats.poisson(servers * load)
    blocking = offered.pmf(servers) / offered.cdf(servers)
    delayed = blocking / (1 - load * (1 - blocking))
    return KnownSystem(_scenario(servers, load, _EXPONENTIAL), "lwl", 1 + delayed / (servers * (1 - load)))


def _lognormal(sigma: float) -> dict[str, Any]:
    return {"kind": "lognormal", "mean": 1.0, "sigma": sigma}


def _pareto(shape: float) -> dict[str, Any]:
    return {"kind": "pareto", "shape": shape, "scale": 1.0}


PER_SERVER = "FCFS, exponential, `per_server`"

# Each takes the number of servers, and the load that each has under the policy.
FAMILIES: Mapping[str, Callable[[int, float], KnownSystem]] = {
    "FCFS, constant": partial(split_fcfs, sizes={"kind": "constant", "value": 1.0}),
    "FCFS, exponential": split_mm1,
    PER_SERVER: partial(split_mm1, per_server=True),
    "FCFS, exponential, `rr`": round_robin,
    "FCFS, exponential, `lwl`": least_work_left,
    "FCFS, lognormal 1": partial(split_fcfs, sizes=_lognormal(1.0)),
    "FCFS, lognormal 1.5": partial(split_fcfs, sizes=_lognormal(1.5)),
    "FCFS, lognormal 2.5": partial(split_fcfs, sizes=_lognormal(2.5)),
    "FCFS, Pareto 3.5": partial(split_fcfs, sizes=_pareto(3.5)),
    "FCFS, Pareto 2.2": partial(split_fcfs, sizes=_pareto(2.2)),
    "LCFS, exponential": partial(split_preemptive, sizes=_EXPONENTIAL, discipline="lcfs"),
    "PS, lognormal 1.5": partial(split_preemptive, sizes=_lognormal(1.5), discipline="ps"),
    "PS, Pareto 2.2": partial(split_preemptive, sizes=_pareto(2.2), discipline="ps"),
    "PS, Pareto 1.5": partial(split_preemptive, sizes=_pareto(1.5), discipline="ps"),
}
