"""`dispatchgym bench`"""

import sys
from contextlib import redirect_stdout
from dataclasses import dataclass
from typing import Annotated, Any

from .choices import PLOT_SUFFIXES, with_choices
from .options import Group, option, parse_numbers
from .source import Source, SystemOptions, TraceOptions

Optimum = Annotated[
    bool, option("--optimum", Group.BENCHMARK, "Solve for the optimum, if the system is small, and show the gaps.")
]
Loads = Annotated[
    list[str] | None,
    option("--load LOADS", Group.SCENARIO, "The load. Several, with commas or repeated, give a curve."),
]


@dataclass(frozen=True)
class BenchmarkOptions:
    """What to measure, and how closely."""

    policies: Annotated[
        str | None,
        option(
            "--policies NAMES",
            Group.BENCHMARK,
            "Baselines (see 'dispatchgym list') and run folders, with commas. Parameters are given as in "
            "caa:d=5:r=10. 'baselines' is all that apply and are quick. FILE.py:NAME is a policy of your own, and "
            "MODEL.zip a Stable-Baselines3 model: both run the code in that file.",
            default="baselines",
        ),
    ] = None
    sample: Annotated[
        bool, option("--sample", Group.BENCHMARK, "Let agents draw their actions, in place of taking the likeliest.")
    ] = False
    jobs: Annotated[
        int | None,
        option("--jobs N", Group.BENCHMARK, "Measured jobs for each policy.", default="a million, or the whole trace"),
    ] = None
    seed: Annotated[int, option("--seed N", Group.BENCHMARK, "The seed of the jobs.")] = 0
    precision: Annotated[
        str | None,
        option("--precision SHARE", Group.BENCHMARK, "Add jobs until every interval is this tight, as in 0.5%."),
    ] = None
    optimum: Optimum = False
    workers: Annotated[int | None, option("--workers N", Group.BENCHMARK, "Cores to use.", default="all")] = None


@dataclass(frozen=True)
class OutputOptions:
    """Where the results go."""

    details: Annotated[
        bool,
        option("--details", Group.OUTPUT, "Also print times, each server's use, tuned constants and the method."),
    ] = False
    as_json: Annotated[bool, option("--json", Group.OUTPUT, "Print one JSON document instead of the tables.")] = False
    csv: Annotated[str | None, option("--csv FILE", Group.OUTPUT, "Write a CSV row for each policy and load.")] = None
    per_job: Annotated[str | None, option("--per-job FILE", Group.OUTPUT, "Write a CSV row for each measured job.")] = (
        None
    )
    plot: Annotated[
        str | None,
        option(
            "--plot FILE",
            Group.OUTPUT,
            with_choices("Draw cost against load, or one load's ranking. The suffix picks the format.", PLOT_SUFFIXES),
        ),
    ] = None
    report: Annotated[
        str | None, option("--report FILE", Group.OUTPUT, "Write one HTML page with tables and plots.")
    ] = None
    overwrite: Annotated[bool, option("--overwrite", Group.OUTPUT, "Replace those files if they exist.")] = False

    @property
    def paths(self) -> dict[str, str | None]:
        """The files by their flags."""
        return {"--csv": self.csv, "--per-job": self.per_job, "--plot": self.plot, "--report": self.report}


def bench(
    source: Source,
    *,
    options: BenchmarkOptions,
    load: Loads = None,
    system: SystemOptions,
    reading: TraceOptions,
    output: OutputOptions,
) -> None:
    """Rank policies on the same jobs, with 95% intervals."""
    from ..bench.contenders import label_policies
    from .files import OutputFiles
    from .measuring import ResultPrinter, check_policies, measure, print_opening
    from .opening import open_scenario

    loads = _parse_loads(load)
    printer = ResultPrinter(as_json=output.as_json, several_loads=len(loads) > 1, details=output.details)
    try:
        arguments = _benchmark_arguments(options, per_job=output.per_job is not None)
        scenario = open_scenario(source, system, reading, seed=options.seed)
        scenarios = [scenario.with_load(each) for each in loads] if loads else [scenario]
        files = OutputFiles(output.paths, output.overwrite, source=source, scenario=scenario)
        print_opening(scenarios, details=output.details, as_message=output.as_json)
        with redirect_stdout(sys.stderr):  # what a user's file prints is no part of the results
            policies = label_policies(options.policies)
        check_policies(scenarios[1:], policies)  # at the first load, `measure` does so at once
        for each in scenarios:
            printer.benchmarks.append(measure(each, policies, **arguments))
    except KeyboardInterrupt as interrupt:
        printer.finish_early(interrupt)
        raise
    printer.finish(has_pictures=output.plot is not None or output.report is not None)
    files.write(printer.benchmarks)


def _parse_loads(values: list[str] | None) -> list[float]:
    """The loads of every --load in the order given, each once."""
    if not values:
        return []
    return list(dict.fromkeys(parse_numbers(",".join(values), "--load")))


def _benchmark_arguments(options: BenchmarkOptions, per_job: bool) -> dict[str, Any]:
    """The keyword arguments for `benchmark`, which have the names of the options."""
    arguments = vars(options) | {"per_job": per_job}
    del arguments["policies"]
    if options.precision is not None:
        arguments["precision"] = _parse_precision(options.precision)
    return arguments


def _parse_precision(text: str) -> float:
    from ...envs.support.errors import InputError

    share, *others = parse_numbers(text, "--precision")
    if others or not 0 < share < 1:
        raise InputError(f"--precision takes one share between 0 and 1, as in 0.005 or 0.5%, not {text!r}")
    return share
