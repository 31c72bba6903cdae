"""`dispatchgym train`"""

import shlex
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from .bench import Optimum
from .choices import ALGORITHMS, with_choices
from .options import Group, given, option
from .source import Source, SystemOptions, TraceOptions

if TYPE_CHECKING:
    from ...agents.runs.run import Run
    from ...envs.scenario import Scenario

Load = Annotated[float | None, option("--load LOAD", Group.SCENARIO, "Train at this load.")]
Jobs = Annotated[
    int | None,
    option(
        "--jobs N",
        Group.BENCHMARK,
        "Jobs for the final table; 0 for no table.",
        default="a million, or the rest of the trace",
        least=0,
    ),
]


@dataclass(frozen=True)
class TrainingOptions:
    """How to train. Each sets the field of its name in `Settings`."""

    algo: Annotated[
        str | None, option("--algo NAME", Group.TRAINING, with_choices("The learner.", ALGORITHMS), default="ppo")
    ] = None
    steps: Annotated[
        int | None, option("--steps N", Group.TRAINING, "Decisions to train on.", default="by the number of servers")
    ] = None
    seed: Annotated[int | None, option("--seed N", Group.TRAINING, "The training seed.", default="0")] = None
    prior: Annotated[
        str | None,
        option("--prior POLICY", Group.TRAINING, "The baseline that the actor starts as, or none.", default="best"),
    ] = None
    critic_init: Annotated[
        str | None,
        option(
            "--critic-init POLICY",
            Group.TRAINING,
            "The FPI policy whose value function the critic starts from, such as fpi-rnd, fpi-rr or fpi-sita; or none. "
            "LPI takes fpi-switch, fpi-rnd or none.",
            default="fpi-rnd where it applies; fpi-switch for LPI",
        ),
    ] = None
    shaping: Annotated[
        str | None,
        option("--shaping POLICY", Group.TRAINING, "Shape the reward by this FPI policy's value.", default="none"),
    ] = None
    fallback: Annotated[
        bool | None,
        option(
            "--fallback/--no-fallback",
            Group.TRAINING,
            "Hand back the best baseline if the agent doesn't beat it.",
            default="fallback",
        ),
    ] = None


@dataclass(frozen=True)
class FolderOptions:
    """Where the run is kept, and what becomes of one that is there."""

    out: Annotated[
        Path | None, option("--out FOLDER", Group.OUTPUT, "The run folder.", default="a new one under runs/")
    ] = None
    resume: Annotated[bool, option("--resume", Group.OUTPUT, "Go on from the last checkpoint in --out.")] = False
    overwrite: Annotated[bool, option("--overwrite", Group.OUTPUT, "Replace the run in --out.")] = False


def train(
    source: Source,
    *,
    settings: TrainingOptions,
    jobs: Jobs = None,
    optimum: Optimum = False,
    load: Load = None,
    system: SystemOptions,
    reading: TraceOptions,
    folder: FolderOptions,
) -> None:
    """Train an agent, and rank it against the baselines.

    The ranking is on jobs that training never saw.
    """
    from ..bench.contenders import EVERY
    from ..outputs.answer import standings
    from ..outputs.console import ranking
    from .measuring import measure, print_opening
    from .opening import open_scenario
    from .terminal import show

    scenario = open_scenario(source, system, reading, load)
    print_opening([scenario])

    run = _train_with_progress(scenario, settings, folder, solve_optimum=optimum)
    if jobs != 0:
        found = measure(scenario, [run, EVERY], jobs=jobs)
        show(ranking(found, standings(found)), gap=True)
    _describe_run(run, scenario)
    _suggest_lpi(run, scenario)


def _train_with_progress(
    scenario: "Scenario", settings: TrainingOptions, folder: FolderOptions, solve_optimum: bool
) -> "Run":
    """Train with a progress bar. After Ctrl-C, say how to resume if there is a checkpoint."""
    from ...baselines import optimal
    from ..outputs.tables import number
    from .terminal import command_line, progress_bars, say

    checkpoint_folder: Path | None = None
    with progress_bars() as bars:
        task = bars.add_task("measuring the baselines", total=None)

        def progress(done: int, total: int, run: "Run") -> None:
            nonlocal checkpoint_folder
            checkpoint_folder = run.folder
            cost = number(run.record.evaluations[-1].mean_cost)
            bars.update(task, completed=done, total=total, description=f"training, mean cost {cost}")

        from ...agents.training import train as run_training  # torch takes seconds to load, so the bar comes first

        if solve_optimum and optimal.applies(scenario) is None:
            optimal.solve(scenario)  # into the cache, where TensorBoard's decision map and the final table find it
        try:
            return run_training(
                scenario,
                folder.out,
                resume=folder.resume,
                overwrite=folder.overwrite,
                progress=progress,
                command=command_line(),
                **given(settings),
            )
        except KeyboardInterrupt:
            if checkpoint_folder is not None:
                out = shlex.quote(str(checkpoint_folder))
                say(f"Stopped. To go on from the last checkpoint, add: --resume --out {out}")
            raise


def _describe_run(run: "Run", scenario: "Scenario") -> None:
    from ...agents.runs.run import TENSORBOARD
    from ...agents.selection import ways_to_act
    from .terminal import show

    record = run.record
    steps = record.evaluations[-1].step
    first_policy = record.settings.critic_init if record.settings.algo == "lpi" else record.prior
    start = "from scratch" if first_policy == "none" else f"starting from {first_policy}"
    algo = record.settings.algo.upper()
    show(
        f"{algo} trained for {steps:,} steps, {start}; the weights of step {record.best_step:,} were selected.",
        gap=True,
    )
    if not record.kept_baseline and len(ways_to_act(scenario, record.settings)) > 1:
        show("It draws its actions." if record.samples else "It takes the likeliest action, which beat drawing one.")
    if record.kept_baseline:
        show(f"Nothing beat the baseline {record.kept_baseline} on the evaluation jobs, so the run hands that back.")
    for note in record.notes:
        show(note)
    if record.trace is not None:
        show(f"Training and selection used the trace up to {record.trace.seen:.0%} of its jobs.")
    show(f"Curves: {shlex.join([_tensorboard_program(), '--logdir', str(run.folder / TENSORBOARD)])}")


def _suggest_lpi(run: "Run", scenario: "Scenario") -> None:
    from ...agents.network.prices import FOR_LPI
    from .terminal import show

    if run.record.settings.algo != "lpi" and FOR_LPI.refusal(scenario) is None:
        show("--algo lpi applies here too, and usually ends lower in less time.")


def _tensorboard_program() -> str:
    """How to start the TensorBoard that is installed beside this Python, whose environment may not be active."""
    program = Path(sys.executable).with_name("tensorboard")
    if not program.exists():
        return "tensorboard"
    if program.is_relative_to(Path.cwd()):
        program = program.relative_to(Path.cwd())
    return str(program)
