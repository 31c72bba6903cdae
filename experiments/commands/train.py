"""`dispatchgym train`"""

import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from .bench import Optimum, measure
from .source import Source, open_scenario, scenario_options


@scenario_options
def train(
    source: Source,
    out: Annotated[Path | None, Option(help="The run folder.  [default: a new one under runs/]")] = None,
    steps: Annotated[int | None, Option(help="Decisions to train on.  [default: by the number of servers]")] = None,
    seed: Annotated[int | None, Option(help="The training seed.  [default: 0]")] = None,
    algo: Annotated[str | None, Option(help="ppo, a2c or dqn.  [default: ppo]")] = None,
    critic_init: Annotated[str | None, Option(help="fpi-rnd, fpi-rr, fpi-sita or none.  [default: fpi-rnd]")] = None,
    prior: Annotated[
        str | None, Option(help="The baseline that the actor starts as, or none.  [default: best]")
    ] = None,
    shaping: Annotated[str | None, Option(help="Shape the reward by this FPI policy's value.  [default: none]")] = None,
    load: Annotated[float | None, Option(help="Train at this load.")] = None,
    resume: Annotated[bool, Option("--resume", help="Go on from the last checkpoint in --out.")] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the run in --out.")] = False,
    jobs: Annotated[
        int | None, Option(min=0, help="Jobs for the final table; 0 for none.  [default: a million]")
    ] = None,
    optimum: Optimum = False,
    **options: Any,
) -> None:
    """Train an agent, and rank it against the baselines on fresh jobs."""
    from ...agents.runs.run import TENSORBOARD, Run
    from ...baselines import optimal
    from ..outputs.tables import describe_trace, number, ranking
    from .terminal import command_line, progress_bars, say, show

    scenario = open_scenario(source, options)
    scenario = scenario if load is None else scenario.with_load(load)
    for line in describe_trace(scenario):
        show(line)
    given = {"steps": steps, "seed": seed, "algo": algo, "critic_init": critic_init, "prior": prior, "shaping": shaping}
    settings = {key: value for key, value in given.items() if value is not None}
    reached: list[Run] = []
    with progress_bars() as bars:
        task = bars.add_task("measuring the baselines", total=None)

        def progress(done: int, total: int, run: Run) -> None:
            reached[:] = [run]
            cost = number(run.record.evaluations[-1].mean_cost)
            bars.update(task, completed=done, total=total, description=f"training, mean cost {cost}")

        from ...agents.training import train as run_training

        if optimum and optimal.applies(scenario) is None:
            optimal.solve(scenario)  # before training, so that TensorBoard's decision map has it
        try:
            run = run_training(
                scenario, out, resume=resume, overwrite=overwrite, progress=progress, command=command_line(), **settings
            )
        except KeyboardInterrupt:
            for run in reached:
                say(f"Stopped. To go on from the last checkpoint, add: --resume --out {shlex.quote(str(run.folder))}")
            raise
    record = run.record
    if jobs != 0:
        show(ranking(measure(scenario, [run, "baselines"], jobs=jobs)))
    start = "from scratch" if record.prior == "none" else f"starting from {record.prior}"
    show(
        f"\nTrained {record.evaluations[-1].step:,} steps, {start}; the weights of step {record.best_step:,} were best."
    )
    if record.trace is not None:
        show(f"Training and selection used the trace up to {record.trace.seen:.0%} of its jobs.")
    viewer = Path(sys.executable).with_name("tensorboard")
    viewer = viewer.relative_to(Path.cwd()) if viewer.is_relative_to(Path.cwd()) else viewer
    program = str(viewer) if viewer.exists() else "tensorboard"
    show(f"Curves: {shlex.join([program, '--logdir', str(run.folder / TENSORBOARD)])}")
