"""Measured figures beside their targets."""

import json
from dataclasses import dataclass
from typing import Literal

from rich.console import Group, RenderableType
from rich.table import Table

from ..outputs.tables import grid, number, plain, with_interval

FORMAT = 1
AGREEMENT_LEVEL = 0.99  # of the intervals by which two models are compared


@dataclass(frozen=True)
class Row:
    """A measured figure and its target.

    Attributes:
        work: What was measured, in words.
        measured: The figure, or None if it was too small to measure.
        unit: The unit of the figure and of the target, such as "s" or "x SimPy".
        bound: Whether the figure is to be "at least" or "at most" the target.
        target: The target, which is set for an effort of 1.
        basis: For a ratio, the measurements that it comes from, under their labels.
    """

    work: str
    measured: float | None
    unit: str
    bound: Literal["at least", "at most"]
    target: float
    basis: dict[str, float]

    @property
    def met(self) -> bool:
        """Whether the figure was measured, and meets its target."""
        if self.measured is None:
            return False
        if self.bound == "at least":
            return self.measured >= self.target
        return self.measured <= self.target


@dataclass(frozen=True)
class Agreement:
    """A check that a peer's model does the same work as ours, by their mean sojourn times.

    Attributes:
        work: The system that both simulate, in words.
        peer: The other simulator's name.
        ours: Our mean sojourn time.
        ours_width: The half-width of its 99% interval.
        theirs: The peer's mean sojourn time.
        theirs_width: The half-width of its 99% interval.
    """

    work: str
    peer: str
    ours: float
    ours_width: float
    theirs: float
    theirs_width: float

    @property
    def agrees(self) -> bool:
        """Whether the two intervals overlap."""
        return abs(self.ours - self.theirs) <= self.ours_width + self.theirs_width


@dataclass(frozen=True)
class Report:
    """One run of `dispatchgym speed`.

    Attributes:
        rows: The figures, in the order in which they were measured.
        agreements: A check for each comparison with a peer.
        effort: The factor by which the work was scaled.
        machine: The "processor", "cores" and "system", in words.
        versions: The versions of Python and of the packages that the figures depend on.
    """

    rows: tuple[Row, ...]
    agreements: tuple[Agreement, ...]
    effort: float
    machine: dict[str, str]
    versions: dict[str, str]

    def to_json(self) -> str:
        """The report as a JSON document with a "format", each row with its "met" and each check with its "agrees"."""
        document = {
            "format": FORMAT,
            "rows": [vars(row) | {"met": row.met} for row in self.rows],
            "agreements": [vars(agreement) | {"agrees": agreement.agrees} for agreement in self.agreements],
            "effort": self.effort,
            "machine": self.machine,
            "versions": self.versions,
        }
        return json.dumps(document, indent=2, allow_nan=False)

    def table(self) -> RenderableType:
        """The report for a Rich console: the targets, any checks against the peers, and notes on the machine."""
        parts: list[RenderableType] = [self._target_table(), ""]
        if self.agreements:
            parts += [self._agreement_table(), ""]
        parts.append(plain("\n".join(self._notes()), "dim"))
        return Group(*parts)

    def _target_table(self) -> Table:
        table = grid("work", "from", "measured", "target", "", left=2)
        for row in self.rows:
            basis = "; ".join(f"{label}: {number(value, digits=3)}" for label, value in row.basis.items())
            measured = f"{number(row.measured, digits=3)} {row.unit}"
            target = f"{row.bound} {round(row.target, 2):,g}"
            verdict = plain("met") if row.met else plain("missed", "bold")
            table.add_row(row.work, basis, measured, target, verdict)
        return table

    def _agreement_table(self) -> Table:
        table = grid(f"mean sojourn time, {AGREEMENT_LEVEL:.0%} intervals", "peer", "ours", "theirs", "", left=2)
        for agreement in self.agreements:
            ours = with_interval(agreement.ours, agreement.ours_width)
            theirs = with_interval(agreement.theirs, agreement.theirs_width)
            verdict = "agree" if agreement.agrees else "DIFFER"
            table.add_row(agreement.work, agreement.peer, ours, theirs, verdict)
        return table

    def _notes(self) -> list[str]:
        notes = [
            "; ".join(f"{name}: {value}" for name, value in self.machine.items()),
            ", ".join(f"{name} {version}" for name, version in self.versions.items()),
            "Rates are in CPU time, and seconds by the clock. Our rates include drawing the jobs and the statistics.",
        ]
        if self.effort < 1:
            notes.append(f"At effort {self.effort:g} the work is smaller than the targets are set for.")
        return notes
