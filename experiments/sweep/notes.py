"""What a sweep says about itself: which cells other code computed, and which figures aren't reliable."""

from collections import Counter

from ..outputs.tables import DOUBTFUL
from .results import Cell, Sweep


def other_code_note(sweep: Sweep) -> str | None:
    """Say how many cells of a sweep other code computed, and what to do about it; None if there are none."""
    listed = sweep.from_other_code
    omitted = [cell for cell in sweep.omitted if cell.other_code]
    if not listed and not omitted:
        return None
    note = f"{len(listed):,} of {len(sweep.cells):,} cells came from other code than the installed {sweep.code}"
    if listed:
        note += f" ({_count_by_code(listed, sweep.code)})"
    if omitted:
        note += f", as did {len(omitted):,} that are left out because their baselines didn't apply"
    return f"{note}. To replace them, use --recompute, or recompute=True in Python."


def _count_by_code(cells: list[Cell], own_code: str) -> str:
    """As in "unrecorded: 2". An agent that one other code trained and another measured counts for both."""
    codes = [code for cell in cells for code in {cell.code, cell.training_code} if code not in (None, own_code)]
    return ", ".join(f"{code}: {count:,}" for code, count in sorted(Counter(codes).items()))


def reused_files_note(sweep: Sweep) -> str | None:
    """Say that cells of users' Python files were reused; None if none was."""
    if not sweep.reused_files:
        return None
    return (
        f"The cells of {', '.join(sweep.reused_files)} were reused, since that text is unchanged. If it reads weights "
        "or modules that have changed, use --recompute, or recompute=True in Python."
    )


def unreliable_note(sweep: Sweep) -> str | None:
    """Explain the mark on the summary's unreliable figures; None if there are none."""
    rows = [row for row in sweep.summary if row.reliable is False]
    if not rows:
        return None
    note = f"{DOUBTFUL} marks a figure that rests on an unreliable cell, whose note in results.csv says why."
    jobs_needed = [row.jobs_needed for row in rows if row.jobs_needed is not None]
    if len(jobs_needed) == len(rows):
        note += f" About {max(jobs_needed):,} jobs in each cell would do."
    return note
