"""`dispatchgym leaderboard` and `dispatchgym ablation`"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from .sweep import Out, Scheduler, Workers, cell_progress

if TYPE_CHECKING:
    from ..studies.study import Study

Scenarios = Annotated[str | None, Option(help="Built-in scenarios, with commas, instead of the usual ones.")]
Seeds = Annotated[int | None, Option(min=1, help="How many training seeds.")]
Steps = Annotated[int | None, Option(help="Training steps for each agent.")]
Jobs = Annotated[int | None, Option(help="Measured jobs for each policy.")]


def _command(about: str, study: Callable[[], Callable[..., "Study"]]) -> Callable[..., None]:
    def command(
        out: Out,
        scenarios: Scenarios = None,
        seeds: Seeds = None,
        steps: Steps = None,
        jobs: Jobs = None,
        scheduler: Scheduler = None,
        workers: Workers = None,
    ) -> None:
        from .terminal import say

        given: dict[str, Any] = {
            "scenarios": scenarios and scenarios.split(","),
            "seeds": seeds,
            "steps": steps,
            "jobs": jobs,
        }
        options = {key: value for key, value in given.items() if value is not None}
        with cell_progress() as progress:
            found = study()(out, scheduler=scheduler, workers=workers, progress=progress, **options)
        print(found.markdown)
        say(f"\nWrote {', '.join(map(str, found.files))}.")

    command.__doc__ = about
    return command


def _leaderboard() -> Callable[..., "Study"]:
    from ..studies.leaderboard import run_leaderboard

    return run_leaderboard


def _ablation() -> Callable[..., "Study"]:
    from ..studies.ablation import run_ablation

    return run_ablation


leaderboard = _command("Train the default agent on every built-in scenario, and rank it.", _leaderboard)
ablation = _command("Measure what each use of the value functions is worth to a learner.", _ablation)
