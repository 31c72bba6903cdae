"""What a benchmark found."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ...envs.scenario import Scenario
from ...envs.support.errors import InputError, unknown

FORMAT = 1


@dataclass(frozen=True)
class Result:
    """One policy's figures. A policy that isn't `stable` has none, and a figure that doesn't exist is None.

    `ci95` and `vs_best_ci95` are half-widths. `vs_best` is the cost above the best policy's, on the same jobs, and
    `gap` the share by which the cost is above the benchmark's yardstick. `jobs_per_second` is for one core.
    `costs` holds the replications' mean costs, which pair with those of any benchmark with the same scenario, seed
    and jobs. `per_job` is a record array (replication, arrival, size, server, service, departure, cost), if asked for.
    """

    policy: str
    stable: bool
    jobs: int = 0
    mean_cost: float | None = None
    ci95: float | None = None
    vs_best: float | None = None
    vs_best_ci95: float | None = None
    gap: float | None = None
    mean_sojourn: float | None = None
    mean_waiting: float | None = None
    mean_slowdown: float | None = None
    median_sojourn: float | None = None
    p95_sojourn: float | None = None
    p99_sojourn: float | None = None
    utilisation: tuple[float | None, ...] | None = None
    share: tuple[float, ...] | None = None
    jobs_per_second: float | None = None
    notes: tuple[str, ...] = ()
    costs: tuple[float, ...] = field(default=(), repr=False)
    per_job: np.ndarray | None = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self) if each.name != "per_job"}


@dataclass(frozen=True)
class Yardstick:
    """The optimum, or a lower bound on it."""

    name: str
    mean_cost: float
    exact: bool


@dataclass(frozen=True)
class Benchmark:
    """Results in the order asked. `covers` says which jobs they are about, and `notes` what to keep in mind."""

    scenario: Scenario
    seed: int
    results: tuple[Result, ...]
    covers: str
    yardstick: Yardstick | None = None
    notes: tuple[str, ...] = ()

    def __getitem__(self, policy: str) -> Result:
        for result in self.results:
            if result.policy == policy:
                return result
        raise unknown("policy", policy, (result.policy for result in self.results))

    @property
    def ranked(self) -> list[Result]:
        """The results from the lowest mean cost up, with the unstable policies last."""
        return sorted(self.results, key=lambda result: np.inf if result.mean_cost is None else result.mean_cost)

    @property
    def load(self) -> float:
        """The load that was asked for, or else the scenario's own. A part of a trace may have another."""
        source = self.scenario.trace or self.scenario.arrivals
        return (source and source.load) or self.scenario.load

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "scenario": self.scenario.to_dict(),
            "load": self.load,
            "seed": self.seed,
            "covers": self.covers,
            "yardstick": self.yardstick and vars(self.yardstick),
            "notes": self.notes,
            "results": [result.to_dict() | {"load": self.load} for result in self.results],
        }

    def to_json(self) -> str:
        return to_json(self)


# One benchmark, or those of one system at several loads.
Benchmarks = Benchmark | Sequence[Benchmark]


def listed(benchmarks: Benchmarks) -> list[Benchmark]:
    found = [benchmarks] if isinstance(benchmarks, Benchmark) else list(benchmarks)
    if not found:
        raise InputError("the list of benchmarks is empty: give at least one")
    return found


def curves(benchmarks: Benchmarks) -> dict[str, list[Result | None]]:
    """Each policy's result in each benchmark, or None where it didn't run; the best at the highest load first."""
    every = listed(benchmarks)
    names = [result.policy for each in sorted(every, key=lambda each: -each.load) for result in each.ranked]
    return {name: [next((r for r in each.results if r.policy == name), None) for each in every] for name in names}


def to_json(benchmarks: Benchmarks, interrupted: bool = False) -> str:
    """One strict JSON document. For a list of benchmarks, what each has beside its results is under "loads"."""
    parts = [each.to_dict() for each in ([benchmarks] if isinstance(benchmarks, Benchmark) else benchmarks)]
    results = [result for part in parts for result in part.pop("results")]
    about = parts[0] if isinstance(benchmarks, Benchmark) else {"loads": parts}
    document = {"format": FORMAT, **about, "interrupted": interrupted, "results": results}
    finite = json.loads(json.dumps(document), parse_constant=lambda name: None)
    return json.dumps(finite, indent=2)
