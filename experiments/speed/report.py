"""Measured figures beside their targets."""

import json
from dataclasses import dataclass
from typing import Literal

from rich.console import Group, RenderableType

from ..outputs.tables import grid, number, plain, with_interval

FORMAT = 1
LEVEL = 0.99  # of the intervals by which two models are compared


@dataclass(frozen=True)
class Row:
    """A figure, None if it was too small to measure, and its target. `basis` holds the medians that it comes from."""

    work: str
    measured: float | None
    unit: str
    bound: Literal["at least", "at most"]
    target: float
    basis: dict[str, float]

    @property
    def met(self) -> bool:
        if self.measured is None:
            return False
        return self.measured >= self.target if self.bound == "at least" else self.measured <= self.target


@dataclass(frozen=True)
class Agreement:
    """The mean sojourn time in our model and in a peer's, each with its interval's half-width."""

    work: str
    peer: str
    ours: float
    ours_width: float
    theirs: float
    theirs_width: float

    @property
    def agrees(self) -> bool:
        return abs(self.ours - self.theirs) <= self.ours_width + self.theirs_width


@dataclass(frozen=True)
class Report:
    """One run of `dispatchgym speed`."""

    rows: tuple[Row, ...]
    agreements: tuple[Agreement, ...]
    effort: float
    machine: dict[str, str]
    versions: dict[str, str]

    def to_json(self) -> str:
        rows = [vars(row) | {"met": row.met} for row in self.rows]
        agreements = [vars(each) | {"agrees": each.agrees} for each in self.agreements]
        fields = {"format": FORMAT} | vars(self) | {"rows": rows, "agreements": agreements}
        return json.dumps(fields, indent=2, allow_nan=False)

    def table(self) -> RenderableType:
        targets = grid("work", "from", "measured", "target", "", left=2)
        for row in self.rows:
            targets.add_row(
                row.work,
                "; ".join(f"{name}: {number(value, 3)}" for name, value in row.basis.items()),
                f"{number(row.measured, 3)} {row.unit}",
                f"{row.bound} {round(row.target, 2):,g}",
                plain("met") if row.met else plain("missed", "bold"),
            )
        means = grid(f"mean sojourn time, {LEVEL:.0%} intervals", "peer", "ours", "theirs", "", left=2)
        for each in self.agreements:
            figures = with_interval(each.ours, each.ours_width), with_interval(each.theirs, each.theirs_width)
            means.add_row(each.work, each.peer, *figures, "agree" if each.agrees else "DIFFER")
        notes = [
            "; ".join(f"{name}: {value}" for name, value in self.machine.items()),
            ", ".join(f"{name} {value}" for name, value in self.versions.items()),
            "Rates are in CPU time, and seconds by the clock. Our rates include drawing the jobs and the statistics.",
            *[f"At effort {self.effort:g} the work is smaller than the targets are set for."] * (self.effort < 1),
        ]
        tables: list[RenderableType] = [targets, "", means] if self.agreements else [targets]
        return Group(*tables, "", plain("\n".join(notes), "dim"))
