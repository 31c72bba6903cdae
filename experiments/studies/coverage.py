"""How often a benchmark's intervals cover a known truth, and how often an ordinary result is marked as unreliable."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from ...envs.catalog import SCENARIOS
from ..bench.benchmark import benchmark
from ..bench.results import Result
from ..outputs.tables import MISSING, markdown_table
from .closed_forms import FAMILIES, PER_SERVER

LEAST_COVERAGE = 0.9  # of the intervals that are not marked
MOST_MARKED = 0.05  # of the ordinary results

_HEAVY_TAILED = ("fcfs-heavy-tail", "fcfs-lognormal", "fcfs-slowdown", "park-10", "reports-ps-12")
LIGHT_TAILED = tuple(name for name in SCENARIOS if name not in _HEAVY_TAILED)
_ORDINARY_LOAD = 0.95  # a result is ordinary if its policy keeps every server below it


class Case(NamedTuple):
    """A system of one of the `FAMILIES`, and the length of its benchmark."""

    family: str
    servers: int
    load: float
    jobs: int


_SERVERS = (2, 20, 200)
_LOADS = (0.5, 0.8, 0.95, 0.99)
_JOBS = (10_000, 100_000, 1_000_000)
_MOST_SIZES_FOR_A_JOB = 20  # under `per_server`; drawing 200 would take longer than all the other cases together

GRID = tuple(
    case
    for case in itertools.starmap(Case, itertools.product(FAMILIES, _SERVERS, _LOADS, _JOBS))
    if case.family != PER_SERVER or case.servers <= _MOST_SIZES_FOR_A_JOB
)


class Trial(NamedTuple):
    """One benchmark of a case. `p99_covers` is None unless both the truth and an interval are there."""

    case: Case
    reliable: bool
    covers: bool
    p99_covers: bool | None


def run_trials(cases: Sequence[Case], runs: int, first_seed: int = 0) -> Iterator[Trial]:
    """Benchmark each case `runs` times. No two trials have the same seed, so all are independent."""
    for seed, (case, _) in enumerate(itertools.product(cases, range(runs)), start=first_seed):
        system = FAMILIES[case.family](case.servers, case.load)
        (result,) = benchmark(system.scenario, system.policy, jobs=case.jobs, seed=seed, gaps=False).results
        yield Trial(
            case,
            reliable=bool(result.reliable),
            covers=bool(_covers(result.mean_cost, result.ci95, system.mean)),
            p99_covers=_covers(result.p99_sojourn, result.p99_sojourn_ci95, system.p99),
        )


def _covers(figure: float | None, half_width: float | None, truth: float | None) -> bool | None:
    if figure is None or half_width is None or truth is None:
        return None
    return abs(figure - truth) <= half_width


def built_in_results(names: Iterable[str], seed: int = 0) -> Iterator[tuple[str, Result]]:
    """The result of every usual baseline that is stable, at the default size, with its scenario's name."""
    for name in names:
        for result in benchmark(name, seed=seed, gaps=False).results:
            if result.stable:
                yield name, result


def is_ordinary(result: Result) -> bool:
    """Whether the policy keeps every server below load 0.95."""
    return all(busy is None or busy < _ORDINARY_LOAD for busy in result.utilisation or ())


class Coverage(NamedTuple):
    """The `trials` of known systems, and the `built_in` results of the light-tailed scenarios."""

    trials: list[Trial]
    built_in: list[tuple[str, Result]]

    @property
    def meets_targets(self) -> bool:
        covered = [trial.covers for trial in self.trials if trial.reliable]
        marked = [not result.reliable for _, result in self.built_in if is_ordinary(result)]
        return sum(covered) >= LEAST_COVERAGE * len(covered) and sum(marked) <= MOST_MARKED * len(marked)

    def markdown(self) -> str:
        """A table of the trials, whole and by each part of their case, and a paragraph on the built-in scenarios."""
        labels: list[Callable[[Case], str]] = [
            lambda case: "All",
            lambda case: case.family,
            lambda case: f"{case.servers} servers",
            lambda case: f"Load {case.load}",
            lambda case: f"{case.jobs:,} jobs",
        ]
        rows = []
        for label_of in labels:
            groups: dict[str, list[Trial]] = {}
            for trial in self.trials:
                groups.setdefault(label_of(trial.case), []).append(trial)
            rows += [[label, *_figures(trials)] for label, trials in groups.items()]
        headers = ["Systems", "Runs", "Marked", "Unmarked that cover", "Marked that cover", "Unmarked p99 that cover"]
        return f"{markdown_table(headers, rows)}\n\n{self._built_in_paragraph()}"

    def _built_in_paragraph(self) -> str:
        ordinary = [result for _, result in self.built_in if is_ordinary(result)]
        marked = [f"`{result.policy}` on {name}" for name, result in self.built_in if not result.reliable]
        text = (
            f"On the light-tailed built-in scenarios, {len(marked)} of {len(self.built_in)} results are marked, and "
            f"{sum(not result.reliable for result in ordinary)} of the {len(ordinary)} that keep every server below "
            f"load {_ORDINARY_LOAD}."
        )
        return f"{text} They are {', '.join(marked)}." if marked else text


def _figures(trials: list[Trial]) -> list[str]:
    unmarked = [trial for trial in trials if trial.reliable]
    return [
        f"{len(trials):,}",
        _share(not trial.reliable for trial in trials),
        _share(trial.covers for trial in unmarked),
        _share(trial.covers for trial in trials if not trial.reliable),
        _share(trial.p99_covers for trial in unmarked if trial.p99_covers is not None),
    ]


def _share(flags: Iterable[Any]) -> str:
    """The share of the flags that are true, with their number."""
    values = list(flags)
    return f"{sum(values) / len(values):.0%} of {len(values):,}" if values else MISSING
