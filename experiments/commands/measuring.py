"""Benchmarks as the commands run them: with a progress bar, and with their results printed."""

from collections.abc import Sequence
from typing import Any

from ...envs.scenario import Scenario
from ..bench.benchmark import Interrupted, benchmark
from ..bench.contenders import EVERY, Contenders, Policies
from ..bench.results import Benchmark, to_json
from ..bench.setting_up import set_up_policies
from ..bench.unseen_jobs import without_training_jobs
from ..outputs.answer import answer
from ..outputs.console import cost_by_load, ranking
from ..outputs.opening import scaling_note, system_line
from ..outputs.tables import plain
from ..outputs.trace_summary import describe_trace, doubts_about_trace
from .terminal import progress_bars, say, show


def measure(scenario: Scenario, policies: Policies, **arguments: Any) -> Benchmark:
    """`benchmark` with a progress bar."""
    with progress_bars() as bars:
        task = bars.add_task("setting up", total=1.0)

        def progress(policy: str, share: float) -> None:
            if bars.finished:  # another round begins
                bars.reset(task)
            bars.update(task, advance=share, description=policy)

        return benchmark(scenario, policies, progress=progress, **arguments)


def check_policies(scenarios: Sequence[Scenario], policies: Contenders) -> None:
    """Refuse a policy that doesn't apply to one of the scenarios now, and not after the earlier ones have run."""
    named = {label: policy for label, policy in policies.items() if policy != EVERY}
    with progress_bars() as bars:
        for scenario in bars.track(scenarios, description="setting up"):
            list(set_up_policies(without_training_jobs(scenario, named), named))


def print_opening(scenarios: Sequence[Scenario], details: bool = False, as_message: bool = False) -> None:
    """Before a long run, tell which system it is of, what to check first, and what was read.

    Args:
        scenarios: One system at one or more loads.
        details: Whether to tell how variable a trace's jobs are.
        as_message: Whether to keep it out of the standard output, so that a document there still parses. Then
            only a trace has an opening.
    """
    first = scenarios[0]
    system = f"{first.name}: {system_line(scenarios)}"
    doubts = [f"Check first: {doubt}" for doubt in doubts_about_trace(first)]
    lines = [*doubts, *scaling_note(scenarios), *describe_trace(first, details)]
    if as_message:
        if first.trace is not None:
            say("\n".join([system, *lines]))
        return
    show(plain(system, "bold"))
    for line in lines:
        show(line)


class ResultPrinter:
    """Collects a benchmark for each load. At the end it prints the answer and the tables, or else one JSON document."""

    def __init__(self, as_json: bool, several_loads: bool, details: bool) -> None:
        self.details = details
        self.as_json = as_json
        self.several_loads = several_loads
        self.benchmarks: list[Benchmark] = []

    def finish(self, has_pictures: bool) -> None:
        """Print the results, and how to get more."""
        if self.as_json:
            self._print_json(interrupted=False)
            return
        self._print_tables()
        if not self.details:
            more = "each load's tables" if self.several_loads else "more figures"
            say(f"For {more}, tuned constants and the method, add --details.")
        if self.several_loads and not has_pictures:
            say("To draw this, add --plot FILE.png or --report FILE.html.")

    def finish_early(self, interrupt: KeyboardInterrupt) -> None:
        """After Ctrl-C, print the policies that were finished."""
        unfinished = []
        if isinstance(interrupt, Interrupted) and interrupt.benchmark.results:
            unfinished.append(interrupt.benchmark)
        if self.benchmarks and not self.as_json:
            self._print_tables()
        self.benchmarks += unfinished
        if self.as_json:
            self._print_json(interrupted=True)
        elif unfinished:
            show(ranking(unfinished[0], lead=[], details=self.details), gap=True)
        if self.benchmarks:
            say("Stopped; the results shown were finished. No file was written.")
        else:
            say("Stopped. No file was written.")

    def _print_tables(self) -> None:
        first, *others = self.benchmarks
        if not others:
            show(ranking(first, answer(first), self.details), gap=True)
            return
        show(cost_by_load(self.benchmarks), gap=True)
        if self.details:
            for each in self.benchmarks:
                show(ranking(each, answer(each), details=True), gap=True)

    def _print_json(self, interrupted: bool) -> None:
        if self.several_loads or not self.benchmarks:
            print(to_json(self.benchmarks, interrupted))
        else:
            print(to_json(self.benchmarks[0], interrupted))
