"""What a reproduction found."""

import json
import math
from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import Any

from ...envs.support.errors import unknown
from .experiment import Experiment
from .verdicts import ClaimVerdict, Samples, ValueVerdict, Verdict, interval

FORMAT = 1


@dataclass(frozen=True)
class Outcome:
    """One experiment's verdicts. `samples` holds each point's replications, or its one exact value."""

    experiment: Experiment = field(repr=False)
    claims: tuple[ClaimVerdict, ...]
    values: tuple[ValueVerdict, ...]
    notes: tuple[str, ...]
    cpu_seconds: float
    samples: Samples = field(repr=False)

    @property
    def counts(self) -> Counter[Verdict]:
        return Counter([each.verdict for each in self.claims] + [each.verdict for each in self.values])

    def to_dict(self) -> dict[str, Any]:
        """Plain data, in which the cost of an unstable system is None."""
        points = [
            point._asdict() | dict(zip(("value", "ci95"), interval(values), strict=True), samples=values.tolist())
            for point, values in self.samples.items()
        ]
        return {
            **{key: getattr(self.experiment, key) for key in ("name", "source", "about", "reading")},
            "claims": [asdict(claim) for claim in self.claims],
            "values": _finite([asdict(value) for value in self.values]),
            "notes": self.notes,
            "cpu_seconds": self.cpu_seconds,
            "points": _finite(points),
        }


@dataclass(frozen=True)
class Reproduction:
    """The outcomes in the order in which they were run."""

    effort: float
    seed: int
    outcomes: tuple[Outcome, ...] = ()

    def __getitem__(self, name: str) -> Outcome:
        by_name = {outcome.experiment.name: outcome for outcome in self.outcomes}
        if name not in by_name:
            raise unknown("experiment", name, by_name)
        return by_name[name]

    def to_dict(self) -> dict[str, Any]:
        experiments = [outcome.to_dict() for outcome in self.outcomes]
        return {"format": FORMAT, "effort": self.effort, "seed": self.seed, "experiments": experiments}

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False)


def _finite(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _finite(value) for key, value in data.items()}
    if isinstance(data, list):
        return [_finite(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data
