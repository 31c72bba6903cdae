"""What the leaderboard and the ablation share: they are sweeps over built-in scenarios, summed up in Markdown."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

from ...baselines.registry import BASELINES, FIVE_PAPERS
from ...envs.catalog import SCENARIOS
from ...envs.support.errors import InputError, unknown
from ...envs.support.storage import write_atomic
from ..outputs.plots import encode
from ..sweep import Cell, Sweep


@dataclass(frozen=True)
class Study:
    """A study's summary and the sweep that it was drawn from."""

    markdown: str
    sweep: Sweep
    files: tuple[Path, ...]


def chosen_scenarios(names: Sequence[str] | None, default: Iterable[str]) -> list[str]:
    for name in names or ():
        if name not in SCENARIOS:
            raise unknown("built-in scenario", name, SCENARIOS)
    return list(dict.fromkeys(names or default))


def from_the_papers(policy: str) -> bool:
    """Whether a baseline, perhaps with parameters, is from the five papers that the package implements."""
    entry = BASELINES.get(policy.partition(":")[0])
    return entry is not None and entry.source in FIVE_PAPERS


def cost_of(cell: Cell) -> float:
    """The mean cost, which is infinite for a policy that is unstable."""
    return float("inf") if cell.result is None or cell.result.mean_cost is None else cell.result.mean_cost


def require_complete(found: Sweep) -> None:
    for cell in found.failed:
        raise InputError(f"{cell.policy} failed on {cell.scenario}: {cell.note}. Run the same command to try it again.")


def markdown_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join("| " + " | ".join(row) + " |" for row in (headers, ["---"] * len(headers), *rows))


def publish(found: Sweep, name: str, markdown: str, figures: dict[str, Figure]) -> Study:
    """Write the summary and the figures into the sweep's folder."""
    files = {found.folder / f"{name}.md": (markdown + "\n").encode()}
    files |= {found.folder / f"{stem}.png": encode(figure, "png") for stem, figure in figures.items()}
    for path, content in files.items():
        write_atomic(path, content)
    return Study(markdown, found, tuple(files))
