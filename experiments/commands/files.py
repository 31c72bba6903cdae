"""The files that `bench` was asked for. Matplotlib loads only if one of them needs it."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from ...envs.scenario import Scenario
from ...envs.support.errors import InputError
from ..bench.results import Benchmark
from ..outputs.destinations import writable_file
from ..outputs.exports import save_csv, save_per_job
from .terminal import command_line, say


class OutputFiles:
    """Files that are checked when this is made, so that no simulation is run in vain, and written later.

    Args:
        paths: Each file by its flag, or None where it wasn't asked for.
        overwrite: Whether files that exist may be replaced.
        source: The SCENARIO argument. If it is a file, it is never replaced.
        scenario: What was opened from it. The file of its trace is never replaced either.
    """

    def __init__(self, paths: Mapping[str, str | None], overwrite: bool, source: str, scenario: Scenario) -> None:
        self.paths = {flag: path for flag, path in paths.items() if path is not None}
        self.overwrite = overwrite
        self._check(_input_files(source, scenario))

    def write(self, benchmarks: list[Benchmark]) -> None:
        for flag, path in self.paths.items():
            save = _saver(flag)
            save(benchmarks, path, overwrite=self.overwrite)
            say(f"Wrote {path}")

    def _check(self, inputs: list[str]) -> None:
        flag_by_file: dict[Path, str] = {}
        for flag, path in self.paths.items():
            file = writable_file(path, self.overwrite, inputs)
            if file in flag_by_file:
                raise InputError(f"{flag_by_file[file]} and {flag} both name {path}: give each a file of its own")
            flag_by_file[file] = flag
        if "--plot" in self.paths:
            from ..outputs.plots import picture_format

            picture_format(self.paths["--plot"])  # refuses an unknown suffix


def _input_files(source: str, scenario: Scenario) -> list[str]:
    paths = [source]
    if scenario.trace is not None and scenario.trace.path is not None:
        paths.append(scenario.trace.path)
    return [os.path.expanduser(path) for path in paths]


def _saver(flag: str) -> Callable[..., None]:
    """The function that writes the file of this flag."""
    if flag == "--plot":
        from ..outputs.plots import save_plot

        return save_plot
    if flag == "--report":
        from ..outputs.report import save_report

        return partial(save_report, command=command_line())
    return {"--csv": save_csv, "--per-job": save_per_job}[flag]
