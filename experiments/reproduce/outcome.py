"""What a reproduction found."""

import json
from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ...envs.support.errors import unknown
from ..bench.results import none_for_non_finite
from .experiment import Experiment
from .samples import Point, Samples, interval
from .verdicts import ClaimVerdict, ValueVerdict, Verdict

FORMAT = 1  # of results.json


@dataclass(frozen=True)
class Outcome:
    """One experiment's verdicts, and the figures behind them.

    Attributes:
        experiment: What was run, with its `name`, its `source` in the paper and what it is `about`.
        claims: For each claim, its text as `claim`, the `verdict` and the `evidence`.
        values: For each number in the paper, the `printed` one, our `value` with its `ci95`, and the `verdict`.
        notes: Caveats of the simulations, such as constants that were tuned.
        cpu_seconds: The processor time that it took. A simulation that an earlier experiment ran costs nothing.
        samples: For each (panel, curve, x), a figure from every replication. An exact point has only one, and an
            unstable one a single infinity.
    """

    experiment: Experiment = field(repr=False)
    claims: tuple[ClaimVerdict, ...]
    values: tuple[ValueVerdict, ...]
    notes: tuple[str, ...]
    cpu_seconds: float
    samples: Samples = field(repr=False)

    @property
    def counts(self) -> Counter[Verdict]:
        """How many claims and printed numbers got each verdict: "holds", "undecided" or "does not hold"."""
        counts = Counter(claim.verdict for claim in self.claims)
        counts.update(value.verdict for value in self.values)
        return counts

    def to_dict(self) -> dict[str, Any]:
        """The outcome as plain data, in which the cost of an unstable system is None."""
        values = [asdict(value) for value in self.values]
        points = [_point_record(point, figures) for point, figures in self.samples.items()]
        return {
            "name": self.experiment.name,
            "source": self.experiment.source,
            "about": self.experiment.about,
            "reading": self.experiment.reading,
            "claims": [asdict(claim) for claim in self.claims],
            "values": none_for_non_finite(values),
            "notes": self.notes,
            "cpu_seconds": self.cpu_seconds,
            "points": none_for_non_finite(points),
        }


@dataclass(frozen=True)
class Reproduction:
    """The outcomes of one call of `reproduce`. Index it by an experiment's name to get that one's `Outcome`.

    Attributes:
        effort: What the number of measured jobs was multiplied by.
        seed: The seed of the jobs.
        outcomes: One for each experiment, in the order in which they were run.
    """

    effort: float
    seed: int
    outcomes: tuple[Outcome, ...] = ()

    def __getitem__(self, name: str) -> Outcome:
        """The outcome of the experiment of that whole name. Raises `InputError` if it wasn't run."""
        by_name = {outcome.experiment.name: outcome for outcome in self.outcomes}
        if name not in by_name:
            raise unknown("experiment", name, by_name)
        return by_name[name]

    def to_dict(self) -> dict[str, Any]:
        """Plain data: the `format`, `effort` and `seed`, and each outcome's `to_dict` under `experiments`."""
        experiments = [outcome.to_dict() for outcome in self.outcomes]
        return {"format": FORMAT, "effort": self.effort, "seed": self.seed, "experiments": experiments}

    def to_json(self) -> str:
        """`to_dict` as JSON, which is the content of results.json."""
        return json.dumps(self.to_dict(), allow_nan=False)


def _point_record(point: Point, figures: np.ndarray) -> dict[str, Any]:
    mean, width = interval(figures)
    return {**point._asdict(), "value": mean, "ci95": width, "samples": figures.tolist()}
