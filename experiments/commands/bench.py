"""`dispatchgym bench`"""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from .source import Source, numbers, open_scenario, scenario_options

if TYPE_CHECKING:
    from ...envs.scenario import Scenario
    from ..bench.results import Benchmark

Optimum = Annotated[bool, Option("--optimum", help="Solve for the optimum, if the system is small, and show the gaps.")]


@scenario_options
def bench(
    source: Source,
    policies: Annotated[
        str | None, Option(help="Names (caa:d=5:r=10) and run folders, with commas; 'baselines' is all that apply.")
    ] = None,
    jobs: Annotated[
        int | None, Option(help="Measured jobs for each policy.  [default: a million, or the trace]")
    ] = None,
    seed: Annotated[int, Option(help="The seed of the jobs.")] = 0,
    load: Annotated[list[str] | None, Option(help="The load; several, with commas or repeated, give a curve.")] = None,
    precision: Annotated[str | None, Option(help="Add jobs until every interval is this tight, as in 0.5%.")] = None,
    optimum: Optimum = False,
    as_json: Annotated[bool, Option("--json", help="Print one JSON document instead of the tables.")] = False,
    csv: Annotated[str | None, Option(metavar="FILE", help="Write a CSV row for each policy and load.")] = None,
    per_job: Annotated[str | None, Option(metavar="FILE", help="Write a CSV row for each measured job.")] = None,
    plot: Annotated[
        str | None, Option(metavar="FILE", help="Draw cost against load, or one load's ranking: .png, .svg or .pdf.")
    ] = None,
    report: Annotated[str | None, Option(metavar="FILE", help="Write one HTML page with tables and plots.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace those files if they exist.")] = False,
    workers: Annotated[int | None, Option(help="Threads to use.  [default: all cores]")] = None,
    **options: Any,
) -> None:
    """Rank policies on the same jobs, with 95% intervals."""
    from ..bench.benchmark import Interrupted
    from ..bench.results import to_json
    from ..outputs.tables import cost_by_load, describe_trace, ranking
    from .outputs import Outputs
    from .terminal import say, show

    finished: list[Benchmark] = []
    loads = dict.fromkeys(numbers(",".join(load), "--load") if load else ())

    def document(interrupted: bool = False) -> str:
        return to_json(finished[0] if finished and len(loads) < 2 else finished, interrupted)

    def keep(benchmark: "Benchmark") -> None:
        finished.append(benchmark)
        if not as_json:
            show(ranking(benchmark, details=True), gap=len(finished) > 1 or benchmark.scenario.trace is not None)

    try:
        request: dict[str, Any] = {"jobs": jobs, "seed": seed, "optimum": optimum, "workers": workers}
        request |= {"precision": _precision(precision), "per_job": per_job is not None}
        base = open_scenario(source, options)
        scenarios = [base.with_load(value) for value in loads] or [base]
        files = {"--csv": csv, "--per-job": per_job, "--plot": plot, "--report": report}
        outputs = Outputs(files, overwrite, inputs=[source, base.trace.path if base.trace else None])
        for line in describe_trace(*scenarios):
            (say if as_json else show)(line)
        _check_named(scenarios[1:], policies)
        for scenario in scenarios:
            keep(measure(scenario, policies, **request))
    except KeyboardInterrupt as stop:
        if isinstance(stop, Interrupted) and stop.benchmark.results:
            keep(stop.benchmark)
        if as_json:
            print(document(interrupted=True))
        say(f"Stopped{'; the results shown were finished' * bool(finished)}. No file was written.")
        raise
    if as_json:
        print(document())
    elif len(finished) > 1:
        show(cost_by_load(finished), gap=True)
        if plot is None and report is None:
            say("To draw this, add --plot FILE.png or --report FILE.html.")
    outputs.write(finished)


def _check_named(scenarios: list["Scenario"], policies: str | None) -> None:
    """Refuse a policy that doesn't apply at a later load now, and not after the earlier ones have run."""
    from ..bench.contenders import EVERY, expand, held_out, labelled
    from .terminal import progress_bars

    named = {label: policy for label, policy in labelled(policies).items() if policy != EVERY}
    with progress_bars() as bars:
        for scenario in bars.track(scenarios, description="setting up"):
            expand(held_out(scenario, named), named)


def _precision(text: str | None) -> float | None:
    from ...envs.support.errors import InputError

    if text is None:
        return None
    share, *more = numbers(text, "--precision")
    if more or not 0 < share < 1:
        raise InputError(f"--precision takes one share between 0 and 1, as in 0.005 or 0.5%, not {text!r}")
    return share


def measure(scenario: "Scenario", policies: Any, **request: Any) -> "Benchmark":
    """`benchmark` with a progress bar."""
    from ..bench.benchmark import benchmark
    from .terminal import progress_bars

    with progress_bars() as bars:
        task = bars.add_task("setting up", total=1.0)

        def progress(policy: str, share: float) -> None:
            if bars.finished:  # another round begins
                bars.reset(task)
            bars.update(task, advance=share, description=policy)

        return benchmark(scenario, policies, progress=progress, **request)
