"""Jobs a second in the compiled loop: against the peers, and against itself on harder work."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, get_args

import numpy as np

from ...baselines.making import make_policy
from ...baselines.running.replication import replicate
from ...envs.catalog import load_scenario
from ...envs.dispatchers import Dispatchers, Sight
from ...envs.distributions import Exponential
from ...envs.scenario import Discipline, Scenario
from ..bench.benchmark import benchmark
from ..bench.statistics import half_width
from .report import AGREEMENT_LEVEL, Agreement, Row
from .timing import Trial, median_rates, race, ratio_row, repeats, scaled

# The system that is measured, wherever a row says nothing else.
_SERVERS = 10
_LOAD = 0.8
_DISPATCHERS = 10

# By label: a policy, and the share of its speed with 10 servers that it is to keep with 1,000.
_AT_MANY_SERVERS = {
    "RND": ("rnd", 1 / 3),
    "Power-of-d": ("power-of-d", 1 / 3),
    "JSQ": ("jsq", 1 / 6),
    "LWL": ("lwl", 1 / 6),
    "JIQ": ("jiq", 1 / 6),
}

_BATCHES = 10  # into which a peer's run is cut, for the interval of its mean
# With fewer jobs than these, the two means would say little about whether the models agree.
_LEAST_PEER_JOBS = 5000
_LEAST_AGREEMENT_JOBS = 20_000


class _Peer(NamedTuple):
    """Another simulator's model of the same system."""

    name: str  # the simulator's name
    model: Callable[..., list[float]]  # one of the functions in `peers`
    jobs: int  # how many jobs it simulates in each trial, at an effort of 1
    target: float  # how many times as fast as it we are to be


def measure_fcfs(effort: float) -> Iterator[Row | Agreement]:
    """JSQ on FCFS servers, against SimPy and Ciw."""
    from .peers import ciw_fcfs, simpy_fcfs  # SimPy and Ciw are optional

    peers = [_Peer("SimPy", simpy_fcfs, jobs=60_000, target=100), _Peer("Ciw", ciw_fcfs, jobs=15_000, target=500)]
    return _compare_with_peers("fcfs", peers, effort)


def measure_ps(effort: float) -> Iterator[Row | Agreement]:
    """JSQ on processor-sharing servers, against Ciw."""
    from .peers import ciw_ps  # SimPy and Ciw are optional

    return _compare_with_peers("ps", [_Peer("Ciw", ciw_ps, jobs=15_000, target=400)], effort)


def measure_fpi(effort: float) -> Iterator[Row]:
    """FPI-RR, which evaluates value functions for every job, against plain LWL."""
    scenario = load_scenario("fcfs-2")
    jobs = scaled(4_000_000, effort)
    trials = {policy.upper(): _our_trial(scenario, policy, jobs) for policy in ("fpi-rr", "lwl")}
    yield race("FPI-RR, 2 FCFS servers", trials, repeats(5, effort), unit="jobs", target=1 / 3)


def measure_many_servers(effort: float) -> Iterator[Row]:
    """Two policies that look at few servers, and three that rank them all, on 1,000 servers against 10."""
    jobs = scaled(3_000_000, effort)
    for label, (policy, target) in _AT_MANY_SERVERS.items():
        trials = {f"{count:,} servers": _our_trial(_equal_servers(count=count), policy, jobs) for count in (1000, 10)}
        yield race(f"{label}, 1,000 servers", trials, repeats(5, effort), unit="jobs", target=target)


def measure_dispatchers(effort: float) -> Iterator[Row]:
    """Power-of-d with ten dispatchers under each view, against one with a live view."""
    jobs = scaled(3_000_000, effort)
    one_live = _equal_servers()
    for sees in get_args(Sight):
        dispatchers = Dispatchers(count=_DISPATCHERS, sees=sees, period=1.0)
        trials = {
            sees: _our_trial(one_live.replace(dispatchers=dispatchers), "power-of-d", jobs),
            "one live": _our_trial(one_live, "power-of-d", jobs),
        }
        yield race(f"Power-of-d, {dispatchers.in_words()}", trials, repeats(5, effort), unit="jobs", target=1 / 3)


def measure_high_load(effort: float) -> Iterator[Row]:
    """JSQ under every discipline, with the long queues of load 0.99 against the short ones of load 0.8."""
    jobs = scaled(3_000_000, effort)
    for discipline in get_args(Discipline):
        trials = {
            "load 0.99": _our_trial(_equal_servers(discipline=discipline, load=0.99), "jsq", jobs),
            "load 0.8": _our_trial(_equal_servers(discipline=discipline, load=0.8), "jsq", jobs),
        }
        work = f"JSQ, {_SERVERS} {discipline.upper()} servers, load 0.99"
        yield race(work, trials, repeats(3, effort), unit="jobs", target=0.5)


def batch_means(sojourns: list[float]) -> list[float]:
    """The means of consecutive stretches, without the first, in which the system fills."""
    _, *batches = np.array_split(np.array(sojourns), _BATCHES + 1)
    return [float(batch.mean()) for batch in batches]


def _compare_with_peers(discipline: str, peers: list[_Peer], effort: float) -> Iterator[Row | Agreement]:
    """For each peer, our speed under JSQ against its speed, and then our mean sojourn time against its mean."""
    scenario = _equal_servers(discipline=discipline)
    our_trial = _our_trial(scenario, "jsq", scaled(5_000_000, effort))
    mean_sojourns: dict[str, list[float]] = {peer.name: [] for peer in peers}
    peer_trials = {peer.name: partial(_peer_rate, peer, effort, mean_sojourns[peer.name]) for peer in peers}
    rates = median_rates({"ours": our_trial, **peer_trials}, repeats(5, effort))

    # Our timed runs have no warm-up, so our mean comes from a benchmark, whose cost here is the sojourn time.
    agreement_jobs = scaled(2_000_000, effort, least=_LEAST_AGREEMENT_JOBS)
    (result,) = benchmark(scenario, ["jsq"], jobs=agreement_jobs, workers=1).results
    our_mean, our_width = _mean_and_half_width(result.costs)

    work = f"JSQ, {_SERVERS} {discipline.upper()} servers"
    for peer in peers:
        yield ratio_row(work, rates, subject="ours", reference=peer.name, unit="jobs", target=peer.target)
        their_mean, their_width = _mean_and_half_width(mean_sojourns[peer.name])
        yield Agreement(work, peer.name, our_mean, our_width, their_mean, their_width)


def _equal_servers(*, count: int = _SERVERS, discipline: str = "fcfs", load: float = _LOAD) -> Scenario:
    """The system that the peers model: equal servers, Poisson arrivals and Exp(1) sizes."""
    servers = [{"count": count, "discipline": discipline}]
    return Scenario(servers=servers, arrivals={"load": load}, sizes=Exponential())


def _our_trial(scenario: Scenario, policy_name: str, jobs: int) -> Trial:
    """The loop of `bench`, with no warm-up: every job is drawn, dispatched and counted in the statistics."""
    policy = make_policy(policy_name, scenario)

    def trial(seed: int) -> float:
        replica = replicate(scenario, policy, seed, jobs, warm_up=0, percentiles=True)
        return replica.simulated / replica.seconds

    return trial


def _peer_rate(peer: _Peer, effort: float, mean_sojourns: list[float], seed: int) -> float:
    """One trial of a peer's model, which also adds the batch means of its run to `mean_sojourns`."""
    jobs = scaled(peer.jobs, effort, least=_LEAST_PEER_JOBS)
    began = time.thread_time()
    sojourns = peer.model(servers=_SERVERS, load=_LOAD, jobs=jobs, seed=seed)
    seconds = time.thread_time() - began
    mean_sojourns.extend(batch_means(sojourns))
    return len(sojourns) / seconds


def _mean_and_half_width(samples: Sequence[float]) -> tuple[float, float]:
    width = half_width(samples, AGREEMENT_LEVEL)
    assert width is not None  # there are always several replications or batches
    return float(np.mean(samples)), width
