"""What a sweep found."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...agents.runs.run import Run
from ...envs.scenario import Scenario
from ..bench.results import Result
from .tasks import Status


@dataclass(frozen=True)
class Cell:
    """One policy on one scenario, load and seed of the jobs.

    For an agent, `policy` is the `variant`'s label with the `varied` settings, as in "ppo:prior=none". `result` is
    None if the policy failed or doesn't apply, and `note` then says why. Its `costs` pair with those of every cell
    with the same scenario, load and seed, and its `vs_best` is against the best baseline among them.
    `measured` is the scenario that was benchmarked: for a trace with agents, its held-out part.
    """

    scenario: str
    load: float
    policy: str
    seed: int
    measured: Scenario = field(repr=False)
    variant: str | None = None
    varied: dict[str, Any] = field(default_factory=dict)
    train_seed: int | None = None
    status: Status = "failed"
    note: str = ""
    covers: str = ""
    result: Result | None = None
    run: Run | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Summary:
    """A policy on a scenario and load, over all seeds. It has figures only if every one of its cells is "ok".

    `interval` says what the half-width `ci95` is across: "training seeds" if there are several, or else "jobs".
    `above_best` is the share by which the cost is above that of `best_baseline`, on the same jobs. Its interval
    holds both the spread of the training seeds and the paired noise of the jobs.
    """

    scenario: str
    load: float
    policy: str
    status: Status
    train_seeds: int
    mean_cost: float | None = None
    ci95: float | None = None
    interval: str | None = None
    best_baseline: str | None = None
    above_best: float | None = None
    above_best_ci95: float | None = None


@dataclass(frozen=True)
class Sweep:
    """The cells in the plan's order. Of the benchmarks and training runs, `reused` were found and `computed` run."""

    folder: Path
    cells: tuple[Cell, ...]
    summary: tuple[Summary, ...]
    computed: int
    reused: int

    @property
    def failed(self) -> list[Cell]:
        return self.select(status="failed")

    def select(self, **wanted: Any) -> list[Cell]:
        """The cells with these values, as in `select(scenario="fcfs-2", variant="ppo")`."""
        return [cell for cell in self.cells if all(getattr(cell, key) == value for key, value in wanted.items())]
