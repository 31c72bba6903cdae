"""The verdict tables, for the terminal and as Markdown."""

import math
from collections import Counter
from typing import NamedTuple

from rich.console import Group, RenderableType

from ..outputs.tables import grid, percent, plain
from .outcome import Outcome, Reproduction
from .verdicts import FAILS, HOLDS, UNDECIDED, ValueVerdict, Verdict, figure

_STYLES: dict[str, str] = {FAILS: "bold red", UNDECIDED: "yellow"}


class Rows(NamedTuple):
    headers: tuple[str, ...]
    cells: list[tuple[str, ...]]


def _value_row(found: ValueVerdict) -> tuple[str, ...]:
    ours = figure(found.value, found.ci95)
    if math.isinf(found.printed):
        return found.curve, str(found.x), "unstable", ours, "-", "-", found.verdict
    off = percent(found.value / found.printed - 1) if math.isfinite(found.value) else "-"
    allowed = f"{found.tolerance / found.printed:.1%}"
    return found.curve, str(found.x), f"{found.printed:g}", ours, off, allowed, found.verdict


def _tables(outcome: Outcome) -> list[Rows]:
    values = Rows(
        ("policy", "case", "printed", "ours", "off by", "allowed", "verdict"), list(map(_value_row, outcome.values))
    )
    claims = Rows(("claim", "verdict", "evidence"), [(c.claim, c.verdict, c.evidence) for c in outcome.claims])
    return [rows for rows in (values, claims) if rows.cells]


def _summary(reproduction: Reproduction) -> Rows:
    counts = {outcome.experiment.name: outcome.counts for outcome in reproduction.outcomes}
    counts["all"] = sum(counts.values(), Counter[Verdict]())
    order = (HOLDS, UNDECIDED, FAILS)
    return Rows(("experiment", *order), [(name, *(str(n[key]) for key in order)) for name, n in counts.items()])


def _heading(outcome: Outcome) -> str:
    return f"{outcome.experiment.source}: {outcome.experiment.about}"


def _remarks(outcome: Outcome) -> list[str]:
    return [text for text in (outcome.experiment.reading, *(f"{note}." for note in outcome.notes)) if text]


def _drawn(rows: Rows) -> RenderableType:
    table = grid(*rows.headers, left=len(rows.headers))
    for row in rows.cells:
        table.add_row(*(plain(cell, _STYLES.get(cell, "")) for cell in row))
    return table


def outcome_tables(outcome: Outcome) -> RenderableType:
    title = plain(f"{outcome.experiment.name}. {_heading(outcome)}", "bold")
    return Group(title, *map(_drawn, _tables(outcome)), *(plain(text, "dim") for text in _remarks(outcome)), "")


def summary_table(reproduction: Reproduction) -> RenderableType:
    return _drawn(_summary(reproduction))


def _piped(rows: Rows) -> str:
    body = [[f"**{cell}**" if cell == FAILS else cell.replace("*", r"\*") for cell in row] for row in rows.cells]
    return "\n".join(f"| {' | '.join(line)} |" for line in (rows.headers, ["---"] * len(rows.headers), *body))


def markdown(reproduction: Reproduction) -> str:
    parts = [
        "# Verdicts",
        f"Written by `dispatchgym reproduce` with effort {reproduction.effort:g} and seed {reproduction.seed}. "
        "Intervals are 95%, and those of ratios are paired. The evidence for a claim is the point that weighs most in "
        "its weakest check, and the number of that check's points on each side.",
        _piped(_summary(reproduction)),
    ]
    for outcome in reproduction.outcomes:
        parts += [f"## {outcome.experiment.name}", f"{_heading(outcome)}.", *map(_piped, _tables(outcome))]
        parts += _remarks(outcome)
    return "\n\n".join(parts) + "\n"
