"""What a benchmark found, as records and as JSON."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from ...envs.scenario import Information, Scenario
from ...envs.support.errors import InputError, unknown

FORMAT = 1  # of every output of a benchmark; docs/benchmarks.md describes it


@dataclass(frozen=True)
class Result:
    """One policy's figures. One that doesn't exist or isn't finite is None, and an unstable policy has none.

    Attributes:
        policy: The policy's label.
        stable: False if its queues were found to grow without end.
        jobs: How many jobs were measured.
        mean_cost: The mean over those jobs of holding rate times the objective, plus the fee.
        ci95: Half the width of that mean's 95% interval.
        vs_best: The mean cost minus that of the best policy on the same jobs.
        vs_best_ci95: Half the width of that difference's paired 95% interval.
        gap: The share by which the mean cost is above the benchmark's yardstick: 0.05 is 5%. Where that is the
            optimum, the gap is to the optimal policy's cost on the same jobs.
        mean_sojourn: The mean time from a job's arrival to its departure.
        mean_waiting: The same without the time that the job would take alone on its server.
        mean_slowdown: The mean of sojourn time over size, without the jobs of size 0.
        median_sojourn, p95_sojourn, p99_sojourn: Percentiles of the sojourn time, to within 0.8%.
        utilisation: For each server, the share of the time in which it is busy; None for a pool.
        share: For each server, its share of the jobs.
        jobs_per_second: How fast one core simulated the policy.
        notes: What to keep in mind about these figures, or why there are none.
        costs: The mean cost in each replication, or in each stretch of a trace. These pair with the `costs` of any
            benchmark that has the same scenario, seed and jobs.
        per_job: If it was asked for, an array with a record for each measured job. Its fields are `replication`,
            `arrival`, `size`, `server`, `service`, `departure`, `sojourn` and `cost`.
        reliable: Whether the mean cost and its interval can be trusted. If not, as after a run that was too short for
            the policy's slowest queue or for the tail of the sizes, a note says why. It is False for an unstable
            policy, and None in a stored result that doesn't say.
        jobs_needed: About how many jobs would make the result reliable, if it isn't and some number would.
        gap_ci95: Half the width of the gap's 95% interval, which is paired if the gap is to the optimum.
        p95_sojourn_ci95, p99_sojourn_ci95: Half the width of those percentiles' 95% intervals. None if too few of the
            samples reach so far into the tail.
        exact: Whether the jobs are a trace's, and neither the scenario nor the policy drew a random number, so that
            every seed gives these figures. That is never known of a policy of your own.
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
    reliable: bool | None = None
    jobs_needed: int | None = None
    gap_ci95: float | None = None
    p95_sojourn_ci95: float | None = None
    p99_sojourn_ci95: float | None = None
    exact: bool = False

    @property
    def is_doubtful(self) -> bool:
        """Whether the policy is stable, and its figures are known not to be reliable."""
        return self.stable and self.reliable is False

    def to_dict(self) -> dict[str, Any]:
        """Every attribute but `per_job`, by name."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.name != "per_job"}


def ranking_cost(result: Result) -> float:
    """The key that sorts results from the lowest mean cost up, with those that have none last."""
    return math.inf if result.mean_cost is None else result.mean_cost


@dataclass(frozen=True)
class Yardstick:
    """The cost to which a benchmark gives its gaps.

    Attributes:
        name: Where it comes from, in words.
        mean_cost: A long-run mean cost per job that no policy is below.
        exact: True for the optimum, and False for a lower bound on it.
        measured_cost: For the optimum, the optimal policy's mean cost on the benchmark's jobs.
    """

    name: str
    mean_cost: float
    exact: bool
    measured_cost: float | None = None


class Description(NamedTuple):
    """What a policy is.

    Attributes:
        uses: The level of information that it uses in the scenario. An agent or a user's policy may use all there is.
        about: Its rule in a few words, if that is known.
        is_own: Whether it is an agent or a user's policy, and not a baseline.
        setting: What selects it in the balancer that it comes from, if any.
        improves: The rule from which it takes a step of policy iteration, in a few words, if any.
        baseline: Its name with any parameters, if it was given as a baseline's name. Its label may be another.
    """

    uses: Information
    about: str = ""
    is_own: bool = False
    setting: str = ""
    improves: str = ""
    baseline: str = ""


@dataclass(frozen=True)
class Benchmark:
    """The results of policies that met the same jobs. `benchmark["lwl"]` gives one of them by its label.

    Attributes:
        scenario: The scenario as it was measured: at the load asked for, and on the part of a trace that was used.
        seed: The seed of the jobs.
        results: A `Result` for each policy, in the order asked.
        covers: Which jobs were measured, in words.
        yardstick: The optimum or lower bound that the gaps are to, if there is one. It has a `name` and a
            `mean_cost`. If it is `exact`, it is the optimum, whose policy has the `measured_cost` on these jobs.
        notes: What to keep in mind about all the results.
        descriptions: By label, the level of information that each policy `uses`, what it is `about`, and whether it
            `is_own` or a baseline.
    """

    scenario: Scenario
    seed: int
    results: tuple[Result, ...]
    covers: str
    yardstick: Yardstick | None = None
    notes: tuple[str, ...] = ()
    descriptions: Mapping[str, Description] = field(default_factory=dict, repr=False, compare=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"descriptions": {}} | state)  # the pickle may be older than that field

    def __getitem__(self, policy: str) -> Result:
        for result in self.results:
            if result.policy == policy:
                return result
        raise unknown("policy", policy, (result.policy for result in self.results))

    @property
    def ranked(self) -> list[Result]:
        """The results from the lowest mean cost up, with the unstable policies and any others that have none last."""
        return sorted(self.results, key=ranking_cost)

    @property
    def load(self) -> float:
        """The load that was asked for, or else the scenario's own. A part of a trace may have another."""
        source = self.scenario.trace or self.scenario.arrivals
        if source is None or source.load is None:
            return self.scenario.load
        return source.load

    def to_dict(self) -> dict[str, Any]:
        """The attributes but `descriptions` as plain values, with `format` and `load`. Each result has the load too."""
        return {
            "format": FORMAT,
            "scenario": self.scenario.to_dict(),
            "load": self.load,
            "seed": self.seed,
            "covers": self.covers,
            "yardstick": None if self.yardstick is None else asdict(self.yardstick),
            "notes": self.notes,
            "results": [result.to_dict() | {"load": self.load} for result in self.results],
        }

    def to_json(self) -> str:
        """The document that `dispatchgym bench --json` prints."""
        return to_json(self)


# One benchmark, or those of one system at several loads.
Benchmarks = Benchmark | Sequence[Benchmark]


def as_list(benchmarks: Benchmarks) -> list[Benchmark]:
    """One benchmark or several as a list, which must not be empty."""
    found = [benchmarks] if isinstance(benchmarks, Benchmark) else list(benchmarks)
    if not found:
        raise InputError("the list of benchmarks is empty: give at least one")
    return found


def at_highest_load(benchmarks: Sequence[Benchmark]) -> Benchmark:
    return max(benchmarks, key=lambda benchmark: benchmark.load)


def ranked_results(benchmark: Benchmark) -> list[Result]:
    """The results that have a mean cost, from the lowest up."""
    return [result for result in benchmark.ranked if result.mean_cost is not None]


def results_by_policy(benchmarks: Sequence[Benchmark]) -> dict[str, list[Result | None]]:
    """Each policy's result in each benchmark, or None where it didn't run; the best at the highest load first."""
    highest_load_first = sorted(benchmarks, key=lambda benchmark: benchmark.load, reverse=True)
    policies = dict.fromkeys(result.policy for benchmark in highest_load_first for result in benchmark.ranked)
    by_label = [{result.policy: result for result in benchmark.results} for benchmark in benchmarks]
    return {policy: [results.get(policy) for results in by_label] for policy in policies}


def to_json(benchmarks: Benchmarks, interrupted: bool = False) -> str:
    """Put benchmarks into one JSON document. docs/benchmarks.md lists its keys.

    Args:
        benchmarks: One benchmark, or a list of them for several loads.
        interrupted: Whether to mark the document as cut short by Ctrl-C.

    Returns:
        Strict JSON, with null for a figure that isn't finite. "results" has an entry for each load and policy. What
        else a benchmark holds stands beside it or, if a list was given, in the list "loads".

    Example:
        >>> from dispatchgym.experiments import benchmark
        >>> document = json.loads(to_json(benchmark("fcfs-2", "lwl", jobs=1000)))
        >>> [(result["policy"], result["load"]) for result in document["results"]]
        [('lwl', 0.8)]
    """
    if isinstance(benchmarks, Benchmark):
        about = benchmarks.to_dict()
        results = about.pop("results")
    else:
        loads = [benchmark.to_dict() for benchmark in benchmarks]
        results = []
        for load in loads:
            results += load.pop("results")
        about = {"loads": loads}
    document = {"format": FORMAT, **about, "interrupted": interrupted, "results": results}
    return json.dumps(none_for_non_finite(document), indent=2, allow_nan=False)


def none_for_non_finite(data: Any) -> Any:
    """Nested lists and dicts with None in place of infinity and NaN, which JSON lacks."""
    if isinstance(data, dict):
        return {key: none_for_non_finite(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [none_for_non_finite(value) for value in data]
    if isinstance(data, float) and not math.isfinite(data):
        return None
    return data
