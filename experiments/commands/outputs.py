"""The files that `bench` was asked for. Matplotlib loads only if one of them needs it."""

import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path

from ...envs.support.errors import InputError
from ..bench.results import Benchmark
from ..outputs.destinations import vacant
from ..outputs.exports import save_csv, save_per_job
from .terminal import command_line, say


class Outputs:
    """Paths by their options. Making this checks them all, so that no simulation is run in vain."""

    def __init__(self, files: Mapping[str, str | None], overwrite: bool, inputs: Iterable[str | None]) -> None:
        self.files = {option: path for option, path in files.items() if path is not None}
        self.overwrite = overwrite
        sources = [os.path.expanduser(path) for path in inputs if path]
        taken: dict[Path, str] = {}
        for option, path in self.files.items():
            other = taken.setdefault(vacant(path, overwrite, sources), option)
            if other != option:
                raise InputError(f"{other} and {option} both name {path}: give each a file of its own")
        if "--plot" in self.files:
            from ..outputs.plots import picture_format

            picture_format(self.files["--plot"])

    def write(self, benchmarks: list[Benchmark]) -> None:
        for option, path in self.files.items():
            _writer(option)(benchmarks, path, overwrite=self.overwrite)
            say(f"Wrote {path}")


def _writer(option: str) -> Callable[..., None]:
    if option == "--plot":
        from ..outputs.plots import save_plot

        return save_plot
    if option == "--report":
        from ..outputs.report import save_report

        return partial(save_report, command=command_line())
    return save_csv if option == "--csv" else save_per_job
