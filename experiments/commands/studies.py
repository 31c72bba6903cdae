"""`dispatchgym leaderboard` and `dispatchgym ablation`"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from ...registration import SCENARIO_NAMES
from .choices import with_choices
from .options import Group, given, option
from .sweep import SweepOptions, cell_progress

if TYPE_CHECKING:
    from ..studies.study import Study


@dataclass(frozen=True)
class StudyOptions:
    """The size of a study. Each study has its own defaults."""

    scenarios: Annotated[
        str | None,
        option(
            "--scenarios NAMES",
            Group.STUDY,
            with_choices("Built-in scenarios, with commas, instead of the usual ones.", SCENARIO_NAMES),
        ),
    ] = None
    seeds: Annotated[int | None, option("--seeds N", Group.STUDY, "How many training seeds.", least=1)] = None
    steps: Annotated[int | None, option("--steps N", Group.STUDY, "Training steps for each agent.")] = None
    jobs: Annotated[int | None, option("--jobs N", Group.STUDY, "Measured jobs for each policy.")] = None


def leaderboard(options: StudyOptions, running: SweepOptions) -> None:
    """Train and rank PPO and LPI on every built-in scenario."""
    from ..studies.leaderboard import run_leaderboard

    _run_and_print(run_leaderboard, options, running)


def ablation(options: StudyOptions, running: SweepOptions) -> None:
    """Measure what each use of value functions gives a learner."""
    from ..studies.ablation import run_ablation

    _run_and_print(run_ablation, options, running)


def _run_and_print(run_study: Callable[..., "Study"], options: StudyOptions, running: SweepOptions) -> None:
    from .terminal import say

    arguments = given(options)
    if options.scenarios:
        arguments["scenarios"] = options.scenarios.split(",")
    with cell_progress() as progress:
        study = run_study(progress=progress, **vars(running), **arguments)
    print(study.markdown)
    say(f"\nWrote {', '.join(str(file) for file in study.files)}.")
