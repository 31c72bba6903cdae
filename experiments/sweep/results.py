"""What a sweep found."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from operator import attrgetter
from pathlib import Path
from typing import Any

from ...agents.runs.run import Run
from ...envs.scenario import Scenario
from ..bench.results import Result
from .tasks import UNRECORDED, Status


@dataclass(frozen=True)
class Cell:
    """One policy on one scenario, load and seed of the jobs.

    Attributes:
        scenario: The scenario's name.
        load: The load that the plan asks for, or else the scenario's own.
        policy: As the plan names it, or an agent's `variant` with its `varied` settings, as in "ppo:prior=none".
        seed: The seed of the measured jobs.
        measured: The scenario that was benchmarked. Of a trace that agents train on, it has only the held-out part.
        variant: The label of an agent's training table. None for a baseline.
        varied: An agent's values of the settings that its table gives as lists.
        train_seed: An agent's training seed. None for a baseline.
        status: "ok"; "unstable" if the policy's queues grow without bound; "not-applicable" if the policy or the
            agent's settings don't suit the scenario; or "failed" after an error.
        note: Why the policy failed or doesn't apply, or else the notes of its result.
        covers: Which jobs were measured, in words.
        result: The figures, or None if the policy failed or doesn't apply. Its `costs` pair with those of every cell
            with the same scenario, load and seed, and its `vs_best` is against the best baseline among them.
        run: An agent's training run. None for a baseline, or if training gave no agent.
        code: The code that measured it, as in `Sweep.code`, or "unrecorded" if its file doesn't say. None if it failed.
        training_code: The same for the code that trained its `run`, if it has one.
        other_code: Whether either of those isn't `Sweep.code`.
        from_file: Whether the policy is a user's own, as in "FILE.py:NAME" or "MODEL.zip".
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
    code: str | None = None
    training_code: str | None = None
    other_code: bool = False
    from_file: bool = False

    @property
    def is_baseline(self) -> bool:
        """Whether the policy is neither an agent that the sweep trained nor a user's own."""
        return self.variant is None and not self.from_file


@dataclass(frozen=True)
class Summary:
    """A policy on one scenario and load, over all seeds: a row of summary.csv.

    The fields from `mean_cost` to `jobs_needed` are None unless `status` is "ok". If a cell's mean cost isn't finite,
    the row has no costs either.

    Attributes:
        scenario: The scenario's name.
        load: The load, as in its cells.
        policy: The policy's name, as in its cells.
        status: The worst status of its cells. From the worst: "failed", "not-applicable", "unstable" and "ok".
        train_seeds: The number of training seeds, which is 0 for a baseline.
        mean_cost: The mean of its cells' mean costs.
        ci95: The half-width of the 95% interval of `mean_cost`, or None if there is only one sample.
        interval: What that interval is across: "training seeds" if there are several, or else "jobs".
        best_baseline: The baseline with the lowest `mean_cost` on this scenario and load, if any has one.
        above_best: The share by which the cost is above the best baseline's, on the same jobs. None if there is no
            such baseline, or it costs nothing.
        above_best_ci95: The half-width of the 95% interval of `above_best`. It holds both the spread of the training
            seeds and the paired noise of the jobs.
        reliable: False if any of its cells' results is unreliable, True if all are reliable, and None if that isn't
            known. `above_best` also rests on the best baseline's row.
        jobs_needed: The most jobs that any of its unreliable cells needs, if each of them has an estimate.
        other_code_cells: How many of its cells have `other_code`.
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
    reliable: bool | None = None
    jobs_needed: int | None = None
    other_code_cells: int = 0


@dataclass(frozen=True)
class Sweep:
    """A finished sweep.

    Attributes:
        folder: Where its tables, cells and training runs are.
        cells: The cells, in the plan's order.
        summary: A row for each scenario, load and policy, in the same order.
        computed: How many benchmarks and training runs were run this time.
        reused: How many were found finished in the folder.
        code: The code that was installed when it began: the release, a plus sign and a hash of the package's source.
        omitted: The cells that are left out of `cells`, of baselines that don't apply and that the plan doesn't name.
        reused_files: The users' Python files whose cells were reused. What they read may have changed.
    """

    folder: Path
    cells: tuple[Cell, ...]
    summary: tuple[Summary, ...]
    computed: int
    reused: int
    code: str = UNRECORDED
    omitted: tuple[Cell, ...] = field(default=(), repr=False)
    reused_files: tuple[str, ...] = ()

    @property
    def failed(self) -> list[Cell]:
        """The cells that ended in an error. The next sweep in the same folder tries them again."""
        return self.select(status="failed")

    @property
    def from_other_code(self) -> list[Cell]:
        """The cells that other or unrecorded code measured or trained. A sweep with `recompute` runs them again."""
        return self.select(other_code=True)

    def select(self, **wanted: Any) -> list[Cell]:
        """Pick cells by their fields, as in `select(scenario="fcfs-2", variant="ppo")`.

        Args:
            **wanted: Fields of `Cell`, each with the value that it must have.

        Returns:
            The cells that have all of these values, in the plan's order.
        """
        return [cell for cell in self.cells if all(getattr(cell, name) == value for name, value in wanted.items())]


def group_by(cells: Iterable[Cell], *fields: str) -> dict[Any, list[Cell]]:
    """The cells, in their order, under their value of one field or their tuple of the values of several."""
    key_of = attrgetter(*fields)
    groups = defaultdict(list)
    for cell in cells:
        groups[key_of(cell)].append(cell)
    return dict(groups)
