"""`dispatchgym leaderboard`, `dispatchgym ablation` and `dispatchgym balancers`"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from ...registration import SCENARIO_NAMES
from .choices import with_choices
from .options import Group, given, option
from .source import OptionsButSight, Source, SystemOptions, TraceOptions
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


@dataclass(frozen=True)
class BalancerOptions:
    """How closely each rule is measured."""

    seeds: Annotated[
        int | None, option("--seeds N", Group.STUDY, "How often each rule is measured.", least=1, default="5")
    ] = None
    jobs: Annotated[
        int | None,
        option("--jobs N", Group.STUDY, "Measured jobs for each seed.", default="200,000, or the whole trace"),
    ] = None


def balancers(
    source: Source,
    *,
    options: BalancerOptions,
    load: Annotated[float | None, option("--load LOAD", Group.SCENARIO, "Compare them at this load.")] = None,
    system: OptionsButSight,
    reading: TraceOptions,
    running: SweepOptions,
) -> None:
    """Compare the rules of nginx, HAProxy and Envoy on a system.

    They run with 1 to 64 dispatchers that see their own jobs, and with ever older reports, which go to --dispatchers
    of them, or else to 4.
    """
    from ...envs.dispatchers import Dispatchers
    from ..studies.balancers import run_balancers
    from .measuring import print_opening
    from .opening import open_scenario

    scenario = open_scenario(source, SystemOptions(**vars(system)), reading, load)
    print_opening([scenario.replace(dispatchers=Dispatchers())], as_message=True)  # the study varies those
    _run_and_print(run_balancers, running, scenario=scenario, reported_to=system.dispatchers, **given(options))


def leaderboard(options: StudyOptions, running: SweepOptions) -> None:
    """Train and rank PPO and LPI on every built-in scenario."""
    from ..studies.leaderboard import run_leaderboard

    _run_and_print(run_leaderboard, running, **_arguments(options))


def ablation(options: StudyOptions, running: SweepOptions) -> None:
    """Measure what each use of value functions gives a learner."""
    from ..studies.ablation import run_ablation

    _run_and_print(run_ablation, running, **_arguments(options))


def _arguments(options: StudyOptions) -> dict[str, Any]:
    arguments = given(options)
    if options.scenarios:
        arguments["scenarios"] = options.scenarios.split(",")
    return arguments


def _run_and_print(run_study: Callable[..., "Study"], running: SweepOptions, **arguments: Any) -> None:
    from .terminal import say

    with cell_progress() as progress:
        study = run_study(progress=progress, **vars(running), **arguments)
    print(study.markdown)
    say(f"\nWrote {', '.join(str(file) for file in study.files)}.")
