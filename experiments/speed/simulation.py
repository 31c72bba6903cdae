"""Jobs a second in the compiled loop: against the peers, and against itself on harder work."""

import time
from collections.abc import Callable, Iterator
from typing import get_args

import numpy as np

from ...baselines.registry import make_policy
from ...baselines.replication import replicate
from ...envs.catalog import load_scenario
from ...envs.scenario import Discipline, Scenario
from ..bench.benchmark import benchmark
from ..bench.statistics import half_width
from .report import LEVEL, Agreement, Row
from .timing import Side, interleaved, ratio, repeats, scaled

_SERVERS, _LOAD, _BATCHES = 10, 0.8, 10


def equal_servers(count: int = _SERVERS, discipline: str = "fcfs", load: float = _LOAD) -> Scenario:
    servers = [{"count": count, "discipline": discipline}]
    return load_scenario({"servers": servers, "arrivals": {"load": load}, "sizes": {"kind": "exponential", "mean": 1}})


def batch_means(sojourns: list[float]) -> list[float]:
    """The means of consecutive stretches, without the first, in which the system fills."""
    return [float(part.mean()) for part in np.array_split(np.array(sojourns), _BATCHES + 1)[1:]]


def _ours(scenario: Scenario, name: str, jobs: int) -> Side:
    """The loop of `bench`, with no warm-up: every job is drawn, dispatched and counted in the statistics."""
    policy = make_policy(name, scenario)

    def side(seed: int) -> float:
        replica = replicate(scenario, policy, seed, jobs, warm_up=0, percentiles=True)
        return replica.simulated / replica.seconds

    return side


def _peer(model: Callable[[int, float, int, int], list[float]], jobs: int, means: list[float]) -> Side:
    def side(seed: int) -> float:
        began = time.thread_time()
        sojourns = model(_SERVERS, _LOAD, jobs, seed)
        seconds = time.thread_time() - began
        means.extend(batch_means(sojourns))
        return len(sojourns) / seconds

    return side


def _beside(
    discipline: str, effort: float, peers: dict[str, tuple[Callable[..., list[float]], int, float]]
) -> Iterator[Row | Agreement]:
    """JSQ against each peer's model, which comes with its number of jobs and our target."""
    work, scenario = f"JSQ, {_SERVERS} {discipline.upper()} servers", equal_servers(discipline=discipline)
    means: dict[str, list[float]] = {name: [] for name in peers}
    sides = {name: _peer(model, scaled(jobs, effort, 5000), means[name]) for name, (model, jobs, _) in peers.items()}
    rates = interleaved({"ours": _ours(scenario, "jsq", scaled(5_000_000, effort))} | sides, repeats(5, effort))
    costs = benchmark(scenario, ["jsq"], jobs=scaled(2_000_000, effort, 20_000), workers=1).results[0].costs
    ours = float(np.mean(costs)), half_width(costs, LEVEL) or 0.0
    for name, (_, _, target) in peers.items():
        yield ratio(work, rates, "ours", name, "jobs", target)
        yield Agreement(work, name, *ours, float(np.mean(means[name])), half_width(means[name], LEVEL) or 0.0)


def fcfs(effort: float) -> Iterator[Row | Agreement]:
    from .peers import ciw_fcfs, simpy_fcfs

    return _beside("fcfs", effort, {"SimPy": (simpy_fcfs, 60_000, 100), "Ciw": (ciw_fcfs, 15_000, 500)})


def ps(effort: float) -> Iterator[Row | Agreement]:
    from .peers import ciw_ps

    return _beside("ps", effort, {"Ciw": (ciw_ps, 15_000, 400)})


def fpi(effort: float) -> Iterator[Row]:
    scenario, jobs = load_scenario("fcfs-2"), scaled(4_000_000, effort)
    sides = {name.upper(): _ours(scenario, name, jobs) for name in ("fpi-rr", "lwl")}
    yield ratio("FPI-RR, 2 FCFS servers", interleaved(sides, repeats(5, effort)), "FPI-RR", "LWL", "jobs", 1 / 3)


def servers(effort: float) -> Iterator[Row]:
    for name, shown in (("rnd", "RND"), ("power-of-d", "Power-of-d")):
        sides = {f"{n:,} servers": _ours(equal_servers(n), name, scaled(3_000_000, effort)) for n in (1000, 10)}
        yield ratio(
            f"{shown}, 1,000 servers",
            interleaved(sides, repeats(5, effort)),
            "1,000 servers",
            "10 servers",
            "jobs",
            1 / 3,
        )


def load(effort: float) -> Iterator[Row]:
    jobs = scaled(3_000_000, effort)
    for discipline in get_args(Discipline):
        sides = {f"load {x}": _ours(equal_servers(discipline=discipline, load=x), "jsq", jobs) for x in (0.99, 0.8)}
        work = f"JSQ, {_SERVERS} {discipline.upper()} servers, load 0.99"
        yield ratio(work, interleaved(sides, repeats(3, effort)), "load 0.99", "load 0.8", "jobs", 0.5)
