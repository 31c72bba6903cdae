"""`dispatchgym bench`"""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from .source import Source, numbers, open_scenario, scenario_options

if TYPE_CHECKING:
    from ...envs.scenario import Scenario
    from ..results import Benchmark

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
    details: Annotated[bool, Option("--details", help="Also show percentiles and each server's use.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print JSON instead of the table.")] = False,
    workers: Annotated[int | None, Option(help="Threads to use.  [default: all cores]")] = None,
    **options: Any,
) -> None:
    """Rank policies on the same jobs, with 95% intervals."""
    from ..bench import Interrupted
    from ..tables import describe_trace, ranking
    from .terminal import say, show

    base = open_scenario(source, options)
    scenarios = [base.with_load(value) for value in numbers(",".join(load), "--load")] if load else [base]
    for line in describe_trace(scenarios[0]):
        (say if as_json else show)(line)
    request = {"jobs": jobs, "seed": seed, "optimum": optimum, "workers": workers}
    request["precision"] = numbers(precision, "--precision")[0] if precision else None
    for scenario in scenarios:
        try:
            result = measure(scenario, policies, **request)
        except Interrupted as interrupted:
            show(ranking(interrupted.benchmark, details))
            raise
        print(result.to_json()) if as_json else show(ranking(result, details))


def measure(scenario: "Scenario", policies: Any, **request: Any) -> "Benchmark":
    """`benchmark` with a progress bar."""
    from ..bench import benchmark
    from .terminal import progress_bars

    with progress_bars() as bars:
        task = bars.add_task("setting up", total=1.0)

        def progress(policy: str, share: float) -> None:
            if bars.finished:  # another round begins
                bars.reset(task)
            bars.update(task, advance=share, description=policy)

        return benchmark(scenario, policies, progress=progress, **request)
