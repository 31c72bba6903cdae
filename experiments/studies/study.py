"""What the leaderboard, the ablation and the comparison of balancers share: they are sweeps, summed up in Markdown."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

from ...baselines.names import baseline_named
from ...baselines.registry import FIVE_PAPERS
from ...envs.catalog import SCENARIOS
from ...envs.support.errors import InputError, unknown
from ...envs.support.storage import write_atomic
from ..outputs.plots import encode
from ..outputs.tables import marked, number
from ..sweep import Cell, Sweep
from ..sweep.notes import other_code_note


@dataclass(frozen=True)
class Study:
    """A finished study.

    Attributes:
        markdown: Its tables, with the sentences that go with them.
        sweep: The sweep that they were drawn from.
        files: The Markdown file and the figures, which are in the sweep's folder.
    """

    markdown: str
    sweep: Sweep
    files: tuple[Path, ...]


def chosen_scenarios(names: Sequence[str] | None, default: Iterable[str]) -> list[str]:
    """The built-in scenarios in `names`, each once, or the `default` ones if it has none."""
    if not names:
        return list(default)
    for name in names:
        if name not in SCENARIOS:
            raise unknown("built-in scenario", name, SCENARIOS)
    return list(dict.fromkeys(names))


def is_from_the_papers(policy: str) -> bool:
    """Whether a policy is a baseline, perhaps with parameters, from the five papers that the package implements."""
    baseline = baseline_named(policy)
    return baseline is not None and baseline.source in FIVE_PAPERS


def cost_of(cell: Cell) -> float:
    """The mean cost, or infinity for a policy that has none because it is unstable or doesn't apply."""
    if cell.result is None or cell.result.mean_cost is None:
        return math.inf
    return cell.result.mean_cost


def is_doubtful(cell: Cell) -> bool:
    """Whether the cell has figures that are known not to be reliable."""
    return cell.result is not None and cell.result.is_doubtful


def marked_cost(cell: Cell) -> str:
    """The mean cost as text, with a mark if it isn't reliable."""
    return marked(number(cost_of(cell)), reliable=not is_doubtful(cell))


def best_of_the_papers(cells: Iterable[Cell]) -> Cell:
    """The cell with the lowest cost among those whose policy is from the five papers."""
    return min((cell for cell in cells if is_from_the_papers(cell.policy)), key=cost_of)


def require_complete(sweep: Sweep) -> None:
    """Raise an `InputError` that names the first failed cell, if there is one."""
    if sweep.failed:
        cell = sweep.failed[0]
        raise InputError(f"{cell.policy} failed on {cell.scenario}: {cell.note}. Run the same command to try it again.")


def write_study(sweep: Sweep, name: str, markdown: str, figures: Mapping[str, Figure]) -> Study:
    """Write the `markdown` to NAME.md in the sweep's folder, and each figure beside it as a PNG under its key.

    A note is added if other code computed cells of the sweep.
    """
    if note := other_code_note(sweep):
        markdown += f"\n\n{note}"
    contents = {sweep.folder / f"{name}.md": (markdown + "\n").encode()}
    for stem, figure in figures.items():
        contents[sweep.folder / f"{stem}.png"] = encode(figure, "png")
    for path, content in contents.items():
        write_atomic(path, content)
    return Study(markdown=markdown, sweep=sweep, files=tuple(contents))
