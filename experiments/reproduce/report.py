"""The verdict tables, for the terminal and as Markdown."""

import math
from collections import Counter
from typing import NamedTuple

from rich.console import Group, RenderableType

from ..outputs.tables import grid, markdown_table, percent, plain
from .outcome import Outcome, Reproduction
from .samples import interval_text
from .verdicts import FAILS, HOLDS, UNDECIDED, ValueVerdict, Verdict

_VALUE_HEADERS = ("policy", "case", "printed", "ours", "off by", "allowed", "verdict")
_CLAIM_HEADERS = ("claim", "verdict", "evidence")
_SUMMARY_COLUMNS = (HOLDS, UNDECIDED, FAILS)
_TERMINAL_STYLES: dict[str, str] = {FAILS: "bold red", UNDECIDED: "yellow"}  # by the text of the cell


class _Table(NamedTuple):
    """The text of a table, before it is laid out for the terminal or as Markdown."""

    headers: tuple[str, ...]
    rows: list[tuple[str, ...]]


def outcome_tables(outcome: Outcome) -> RenderableType:
    """One experiment's heading, verdicts and remarks, for the terminal."""
    title = plain(f"{outcome.experiment.name}. {_heading(outcome)}", "bold")
    tables = [_for_terminal(table) for table in _verdict_tables(outcome)]
    remarks = [plain(remark, "dim") for remark in _remarks(outcome)]
    return Group(title, *tables, *remarks, "")


def summary_table(reproduction: Reproduction) -> RenderableType:
    """How often each experiment got each verdict, for the terminal."""
    return _for_terminal(_summary(reproduction))


def markdown(reproduction: Reproduction) -> str:
    """The content of verdicts.md: the summary, and then a section for each experiment."""
    blocks = [
        "# Verdicts",
        f"Written by `dispatchgym reproduce` with effort {reproduction.effort:g} and seed {reproduction.seed}. "
        "Intervals are 95%, and those of ratios are paired. The evidence for a claim is the point that weighs most in "
        "its weakest check, and the number of that check's points on each side.",
        _as_markdown(_summary(reproduction)),
    ]
    for outcome in reproduction.outcomes:
        blocks.append(f"## {outcome.experiment.name}")
        blocks.append(f"{_heading(outcome)}.")
        blocks += [_as_markdown(table) for table in _verdict_tables(outcome)]
        blocks += _remarks(outcome)
    return "\n\n".join(blocks) + "\n"


def _heading(outcome: Outcome) -> str:
    return f"{outcome.experiment.source}: {outcome.experiment.about}"


def _remarks(outcome: Outcome) -> list[str]:
    """Our reading of the paper, if it needed one, and the caveats of the simulations."""
    notes = [f"{note}." for note in outcome.notes]
    if outcome.experiment.reading:
        return [outcome.experiment.reading, *notes]
    return notes


def _verdict_tables(outcome: Outcome) -> list[_Table]:
    """The table of printed numbers and that of claims, without one that would be empty."""
    values = _Table(_VALUE_HEADERS, [_value_row(judged) for judged in outcome.values])
    claims = _Table(_CLAIM_HEADERS, [(judged.claim, judged.verdict, judged.evidence) for judged in outcome.claims])
    return [table for table in (values, claims) if table.rows]


def _value_row(judged: ValueVerdict) -> tuple[str, ...]:
    ours = interval_text(judged.value, judged.ci95)
    if math.isinf(judged.printed):
        return judged.curve, str(judged.x), "unstable", ours, "-", "-", judged.verdict
    off_by = percent(judged.value / judged.printed - 1) if math.isfinite(judged.value) else "-"
    allowed = f"{judged.tolerance / judged.printed:.1%}"
    return judged.curve, str(judged.x), f"{judged.printed:g}", ours, off_by, allowed, judged.verdict


def _summary(reproduction: Reproduction) -> _Table:
    rows = [_summary_row(outcome.experiment.name, outcome.counts) for outcome in reproduction.outcomes]
    total = sum((outcome.counts for outcome in reproduction.outcomes), Counter[Verdict]())
    rows.append(_summary_row("all", total))
    return _Table(("experiment", *_SUMMARY_COLUMNS), rows)


def _summary_row(name: str, counts: Counter[Verdict]) -> tuple[str, ...]:
    cells = [str(counts[verdict]) for verdict in _SUMMARY_COLUMNS]
    return name, *cells


def _for_terminal(table: _Table) -> RenderableType:
    laid_out = grid(*table.headers, left=len(table.headers))
    for row in table.rows:
        cells = [plain(cell, _TERMINAL_STYLES.get(cell, "")) for cell in row]
        laid_out.add_row(*cells)
    return laid_out


def _as_markdown(table: _Table) -> str:
    rows = [[_markdown_cell(cell) for cell in row] for row in table.rows]
    return markdown_table(table.headers, rows)


def _markdown_cell(text: str) -> str:
    """A failure in bold, and any other text with its stars escaped, as in FPI-RR(*)."""
    if text == FAILS:
        return f"**{text}**"
    return text.replace("*", r"\*")
